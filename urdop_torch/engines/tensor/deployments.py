"""Whole deployments, for the algorithms whose individuals are those."""

import math

import torch
from torch import Tensor

from urdop_torch.model.energy import pairs_at_once, serve
from urdop_torch.model.scenario import Scenario


class TensorDeployments:
    def __init__(self, scenario: Scenario, device: torch.device) -> None:
        self.scenario = scenario
        self.users, self.demand = scenario.users.to(device), scenario.demand_bits.to(device)

    def score(self, points: Tensor, count: Tensor) -> tuple[Tensor, Tensor]:
        """Energy [B], inf if overloaded, and excess users [B], of `points` [B, W, 2]."""
        mask = torch.arange(points.shape[1], device=points.device) < count[:, None]
        rows = max(1, pairs_at_once(points.device) // self.scenario.num_users)
        energy, excess = [], []
        for part in zip(points.split(rows), mask.split(rows), strict=True):
            service = serve(self.scenario, *part, on_device=(self.users, self.demand))
            energy.append((service.hover_j + service.transmit_j).masked_fill(service.excess > 0, math.inf))
            excess.append(service.excess)
        return torch.cat(energy), torch.cat(excess)

    def blend(self, pool: Tensor, rows: Tensor, weights: Tensor, kept: Tensor) -> Tensor:
        """Trials [B, M, 2]: the sum of `pool[rows[:, 1:]]` times `weights`, repaired.

        `rows[:, 0]` is the parent, whose coordinates `kept` [B, n] stay; 2 M there is padding.
        """
        parents = pool[rows[:, 0]]
        trials = pool[rows[:, 1]] * weights[:, 0, None, None]
        for term in range(1, weights.shape[1]):
            trials += pool[rows[:, term + 1]] * weights[:, term, None, None]
        keep = kept.new_zeros((len(rows), 2 * pool.shape[1] + 1), dtype=torch.bool)
        keep = keep.scatter_(1, kept, True)[:, :-1].reshape(trials.shape)
        return self.scenario.region.repair(torch.where(keep, parents, trials), parents)
