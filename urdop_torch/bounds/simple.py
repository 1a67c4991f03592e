"""A bound for any region, from each user's best rate alone."""

import torch

from urdop_torch.model.energy import Link, squared_distance
from urdop_torch.model.scenario import Scenario

# Taken off every bound, to cover rounding in it and in the energies that it is compared with.
SAFETY = 1e-9


def simple_bound(scenario: Scenario) -> float:
    """The i N + 1 slowest users need at least i + 1 points, so ranks 1, N + 1, ... are paid for."""
    link, region, users = Link.of(scenario), scenario.region, scenario.users
    down = scenario.demand_bits * link.down_per_bit(squared_distance(users, region.nearest(users)))
    by_base = region.nearest(users.new_tensor([link.base_x, link.base_y]))
    feed = scenario.demand_bits * link.feed_per_bit(by_base)
    hover_s = torch.stack((down, feed)).sort(descending=True).values[:, :: link.capacity].sum()
    return (link.hover_w * hover_s + link.transmit_w * down.sum()).item() * (1 - SAFETY)
