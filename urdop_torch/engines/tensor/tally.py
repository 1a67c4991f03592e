"""What each point of P costs, and its users in ranked order.

A point's hover time has two maxima: of downlink time, and of demand. They share an axis of
size 2. With each user's successor in both rankings, a maximum is found again without a scan.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from urdop_torch.engines.tensor.neighbours import Neighbours
from urdop_torch.engines.tensor.problem import Problem
from urdop_torch.model.energy import ordered_sum


class Tally(NamedTuple):
    values: Tensor  # [R, 2, K + 1] downlink time and demand
    order: Tensor  # [R, 2, K] users by point, then by falling value
    successor: Tensor  # [R, 2, K + 1] the next user of the same point, or nobody
    start: Tensor  # [R, W] where a point's users begin in `order`
    load: Tensor  # [R, W]
    leader: Tensor  # [R, 2, W] the user with the point's maximum, or nobody
    peak: Tensor  # [R, 2, W] that maximum
    feed: Tensor  # [R, W] seconds a bit
    hover_s: Tensor  # [R, W]
    energy: Tensor  # [R]


def count_up(problem: Problem, near: Neighbours, points: Tensor, hint: Tensor) -> Tally:
    """The tally of `points` [R, W, 2]. `hint`, an earlier order, only makes the sort faster."""
    link, nobody = problem.link, problem.nobody
    down = problem.demand * link.down_per_bit(near.near_sq.clamp(min=0))
    values = torch.stack((down, problem.demand.expand_as(down)), 1)

    # One integer sorts by both: the point above bit 48, and the value's share of the largest below.
    share = (values / values.amax(2, keepdim=True) * (2.0**48 - 1)).long()
    keys, moves = ((near.near[:, None] + 1 << 48) - 1 - share).gather(2, hint).sort(stable=True)
    order, owner = hint.gather(2, moves), keys >> 48
    following = order[..., 1:].masked_fill(owner[..., 1:] != owner[..., :-1], nobody)
    successor = torch.full_like(share, nobody).scatter_(2, order[..., :-1], following)

    load = torch.zeros_like(points[..., 0], dtype=torch.int64)
    load.scatter_add_(1, owner[:, 0], torch.ones_like(owner[:, 0]))
    start = load.cumsum(1) - load
    head = start.masked_fill(load == 0, nobody)[:, None].expand(-1, 2, -1)
    leader = pad(order, (0, 1), value=nobody).gather(2, head)
    peak, feed = values.gather(2, leader), link.feed_per_bit(points)
    hover_s = peak[:, 0].addcmul(peak[:, 1], feed)
    energy = link.hover_w * ordered_sum(hover_s) + link.transmit_w * ordered_sum(down)
    return Tally(values, order, successor, start, load, leader, peak, feed, hover_s, energy)
