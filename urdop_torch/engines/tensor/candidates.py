"""P1, P2 and P3 of every trial of every run, scored together.

A candidate is P's per-point tensors, padded to W, with a few users moved. The trial takes the
last column. In a feasible candidate at most N users join the trial and at most N leave a dropped
point, so after one look at all K users the work is on lists of N.
"""

import math

import torch
from torch import Tensor

from urdop_torch.engines.tensor.neighbours import Neighbours
from urdop_torch.engines.tensor.problem import Problem, first_few, pick
from urdop_torch.engines.tensor.tally import Tally
from urdop_torch.engines.tensor.trials import Trials
from urdop_torch.model.energy import squared_distance


def score_candidates(
    problem: Problem, near: Neighbours, tally: Tally, trials: Trials, resize: bool
) -> Tensor:
    """The change in energy [R, T, 3]; inf where a point is overloaded, or the rules forbid it."""
    link, window = problem.link, trials.cr.shape[1]
    distance = squared_distance(trials.points[:, :, None], problem.users)
    captured = distance < near.near_sq[:, None]
    peak, load, sending = _add_trial(problem, near, tally, distance, captured)
    if resize:
        # P2 drops a point from P1, and P3 drops one from P.
        peak = torch.stack((peak, peak, tally.peak[:, None].expand_as(peak)), 2)
        load = torch.stack((load, load, tally.load[:, None].expand_as(load)), 2)
        sending = torch.stack((sending, sending, torch.zeros_like(sending)), 2)
        dropping = slice(1, 3)
    else:
        peak, load, sending = peak[:, :, None], load[:, :, None], sending[:, :, None]
        dropping = slice(0, 1)
    dropped = trials.dropped[..., : 2 if resize else 1]
    sending[:, :, dropping] += _drop_points(
        problem, near, tally, distance, dropped, peak[:, :, dropping], load[:, :, dropping]
    )

    feed = tally.feed[:, None].repeat(1, window, 1)
    feed[..., -1] = link.feed_per_bit(trials.points)
    hover_s = peak[..., 0, :].addcmul(peak[..., 1, :], feed[:, :, None]).sum(-1)
    change = link.hover_w * (hover_s - tally.hover_s[:, None, None]) + link.transmit_w * sending
    change = change.masked_fill(load.amax(-1) > link.capacity, math.inf)
    return change if resize else torch.nn.functional.pad(change, (1, 1), value=math.inf)


def _add_trial(
    problem: Problem, near: Neighbours, tally: Tally, distance: Tensor, captured: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """P1: its maxima [R, T, 2, W], its loads [R, T, W] and its change in sending time [R, T]."""
    runs, window, _ = distance.shape
    movers, arrivals = first_few(captured, problem.link.capacity)
    origin = pick(near.near, movers)

    # What remains of a maximum belongs to its leader, or to the successor of a user who left.
    leader = tally.leader.view(runs, 1, -1).expand(-1, window, -1)
    gone = captured.gather(2, leader).view(runs, window, 2, -1)
    peak = tally.peak[:, None].masked_fill(gone, 0.0)
    for ranking in (0, 1):
        heirs = pick(tally.successor[:, ranking], movers)
        value = pick(tally.values[:, ranking], heirs).masked_fill_(captured.gather(2, heirs), 0.0)
        peak[:, :, ranking].scatter_reduce_(2, origin, value, "amax")
    load = tally.load[:, None].repeat(1, window, 1)
    load.scatter_add_(2, origin, (movers - problem.nobody).clamp_(min=-1))

    demand = problem.demand.take(movers)
    down = demand * problem.link.down_per_bit(distance.gather(2, movers))
    # Users are sorted by demand, so the first mover has the largest.
    peak[:, :, 0, -1], peak[:, :, 1, -1], load[..., -1] = down.amax(2), demand[..., 0], arrivals
    return peak, load, (down - pick(tally.values[:, 0], movers)).sum(2)


def _drop_points(
    problem: Problem,
    near: Neighbours,
    tally: Tally,
    distance: Tensor,
    dropped: Tensor,
    peak: Tensor,
    load: Tensor,
) -> Tensor:
    """Take `dropped` [R, T, C] out of P2 and P3, in place; give their change in sending time."""
    nobody, trial_column = problem.nobody, load.shape[-1] - 1
    rank = torch.arange(problem.link.capacity, device=dropped.device)
    place = (pick(tally.start, dropped)[..., None] + rank).clamp_(max=nobody - 1)
    movers = pick(tally.order[:, 0], place)
    movers.masked_fill_(rank >= pick(tally.load, dropped)[..., None], nobody)

    # In P2, those whom the trial has captured have moved already, and more may follow them.
    replaced = movers[:, :, 0]
    to_trial = distance.gather(2, replaced)
    replaced.masked_fill_(to_trial < pick(near.near_sq, replaced), nobody)
    goal, goal_sq = pick(near.second, movers), pick(near.second_sq, movers)
    goal[:, :, 0].masked_fill_(to_trial < goal_sq[:, :, 0], trial_column)
    goal_sq[:, :, 0].clamp_(max=to_trial)

    demand = problem.demand.take(movers)
    down = demand * problem.link.down_per_bit(goal_sq.clamp_(min=0))
    for ranking, value in enumerate((down, demand)):
        peak[..., ranking, :].scatter_(3, dropped[..., None], 0.0)
        peak[..., ranking, :].scatter_reduce_(3, goal, value, "amax")
    load.scatter_(3, dropped[..., None], 0).scatter_add_(3, goal, (nobody - movers).clamp_(max=1))
    return (down - pick(tally.values[:, 0], movers)).sum(3)
