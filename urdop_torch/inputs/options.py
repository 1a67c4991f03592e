"""What a file may leave unsaid, and how a scenario is asked for."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from urdop_torch.errors import InputError
from urdop_torch.model.scenario import Scenario
from urdop_torch.settings import Settings

DEFAULT_DEMAND_MB = 500.0


class ReadOptions(Settings):
    """A column is given by its name, or by its number from 1."""

    x_column: str | int | None = None
    y_column: str | int | None = None
    demand_column: str | int | None = None
    id_column: str | int | None = None
    third_column: Literal["height", "demand"] | None = None
    unit: str | None = None
    demand: float | None = Field(None, gt=0)
    demand_unit: str | None = None
    demand_file: Path | None = None
    sheet: str | None = None
    variable: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None


class ScenarioSettings(ReadOptions):
    """The scenario options of the command line, of a config file and of an experiment."""

    file: Path | None = None
    num_users: int | None = None
    instance_seed: int | None = None
    preset: str = "relay"
    region: str | None = None
    radius: float | None = None
    base_station: Any = None
    capacity: int | None = None
    physics: dict[str, Any] = Field(default_factory=dict)

    def build(self) -> Scenario:
        given = self.model_dump(exclude_none=True, exclude={"file"})
        generated = ("num_users", "instance_seed")
        unusable = generated if self.file else ReadOptions.model_fields
        if extra := next((name for name in unusable if name in given), None):
            kind = (
                "generated users, not to a file"
                if self.file
                else "a file of users, and none is given"
            )
            raise InputError(f"--{extra.replace('_', '-')} applies to {kind}")
        if self.file:
            return Scenario.from_file(self.file, **given)
        if self.base_station is not None:
            given["base_station"] = two_parts(self.base_station)
        return Scenario.random(seed=given.pop("instance_seed", 1), **given)


def two_parts(place: Any) -> list[Any]:
    """A base station, given as "X,Y" or as a pair."""
    parts = place.split(",") if isinstance(place, str) else place
    if not hasattr(parts, "__len__") or len(parts) != 2:
        raise InputError(f"the base station must be two numbers, X,Y, not {place!r}")
    return list(parts)
