"""A window of trials for every run: mutation, crossover and repair."""

from typing import NamedTuple

import torch
from torch import Tensor

from urdop_torch.engines import population as slot
from urdop_torch.engines.population import Population, Rules
from urdop_torch.engines.random import normal, uniform
from urdop_torch.engines.tensor.problem import Problem


class Trials(NamedTuple):
    points: Tensor  # [R, T, 2]
    rand2: Tensor  # [R, T] made by rand/2
    cr: Tensor  # [R, T]
    dropped: Tensor  # [R, T, 2] the points that P2 replaces and P3 removes


def make_trials(problem: Problem, rules: Rules, state: Population, window: int) -> Trials:
    """Each run's next `window` trials, as they are if P stays the same until then."""
    ahead = torch.arange(window, device=state.count.device)
    u = uniform(problem.keys[:, None], state.trials[:, None] + ahead, slot.SLOTS)
    noise = normal(u[..., slot.SCALE : slot.RATE + 1], problem.quantiles)
    scale = (noise[..., 0] * rules.f_sd + rules.f_mean)[..., None]
    cr = (noise[..., 1] * rules.cr_sd + state.cra[:, None]).clamp(0, 1)
    rand2 = u[..., slot.STRATEGY] >= state.p1[:, None]

    # A window may run into later generations, whose parents are then the present P.
    count, parent_count = state.count[:, None], state.parent_count[:, None]
    position = state.cursor[:, None] + ahead
    later = position >= parent_count
    target = torch.where(later, (position - parent_count) % count, position)
    needed = (2 if rules.around_target else 3) + 2 * rand2
    size = torch.where(later, count, parent_count)
    rows = draw_donors(u[..., slot.FIRST_DONOR :], target, size, needed)
    rows = rows.flatten(1)[..., None].expand(-1, -1, 2)
    now, then = (p.gather(1, rows).view(-1, window, 6, 2) for p in (state.points, state.parents))
    parent, a, b, c, d, e = torch.where(later[..., None, None], now, then).unbind(2)

    mutant = parent + scale * (a - b) if rules.around_target else a + scale * (b - c)
    mutant = torch.where(rand2[..., None], mutant + scale * (d - e), mutant)
    forced_x, both = u[..., slot.FORCED_AXIS] < 0.5, u[..., slot.CROSSING] < cr
    crossed = torch.where(torch.stack((forced_x | both, ~forced_x | both), -1), mutant, parent)
    dropped = (u[..., slot.REPLACED : slot.REMOVED + 1] * count[..., None]).long()
    return Trials(problem.region.repair(crossed, parent), rand2, cr, dropped)


def draw_donors(u: Tensor, target: Tensor, size: Tensor, needed: Tensor) -> Tensor:
    """The target and five donors [..., 6] below `size`; distinct if `needed` of them can be."""
    size = size[..., None]
    left = (size - torch.arange(1, 6, device=u.device)).clamp(min=0)
    rows = torch.cat((target[..., None], (u * left).long()), -1)
    # Each draw is a rank among those left; stepping over the earlier draws makes it an index.
    for i in range(4, -1, -1):
        rows[..., i + 1 :] += rows[..., i + 1 :] >= rows[..., i : i + 1]
    repeating = torch.cat((target[..., None], (u * size).long()), -1)
    return torch.where(size > needed[..., None], rows.minimum(size - 1), repeating)
