"""`urdop evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from urdop_torch.cli.display import show, show_plan
from urdop_torch.cli.options import Users, with_scenario_options
from urdop_torch.text import counted


@with_scenario_options
def evaluate(
    points: Annotated[
        Path, typer.Option(help="Hover points: plan.csv, or any table.", metavar="FILE")
    ],
    users: Users = None,
    **options: Any,
) -> None:
    """Score hover points that you have."""
    from urdop_torch.bounds import lower_bound
    from urdop_torch.inputs.config import Config
    from urdop_torch.inputs.points_file import read_points
    from urdop_torch.model.plan import flight_plan

    wanted, how = Config.read(options.pop("config")).settings(options | {"file": users})
    scenario = wanted.build()
    places = read_points(points, scenario)
    show("Users", scenario.description)
    show(
        "Points",
        f"{counted(len(places), 'point')} from {points.name}, at {scenario.physics.altitude_m:g} m",
    )
    off_m = (scenario.region.nearest(places) - places).norm(dim=1).max().item()
    plan = flight_plan(scenario, places, how.speed)
    # The bound is for deployments in the region.
    show_plan("Energy", plan, lower_bound(scenario) if off_m < 1e-3 else None)
    if off_m >= 1e-3:
        show(
            "Note",
            f"a point lies {off_m:,.3f} m outside the region (--region); it was scored where it is",
        )
