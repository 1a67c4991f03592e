"""Proven lower bounds on the energy. docs/bounds.md has the proofs."""

import functools

from urdop_torch.bounds.simple import simple_bound
from urdop_torch.model.geometry import obstacle
from urdop_torch.model.region import Circle
from urdop_torch.model.scenario import Scenario


@functools.lru_cache(maxsize=8)
def lower_bound(scenario: Scenario) -> float | None:
    """No deployment in the region takes fewer joules. None if no deployment is feasible.

    This is the tightest bound that takes about a second, or a few for the largest instances.
    """
    if obstacle(scenario):
        return None
    if isinstance(scenario.region, Circle):
        from urdop_torch.bounds.search import Search

        return Search(scenario, scenario.region).quick_bound()
    return simple_bound(scenario)
