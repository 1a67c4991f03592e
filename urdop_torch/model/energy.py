"""The objective. For user k with demand D, served by its nearest point m:

rate(P, d) = B log2(1 + P g0 / (noise (d^2 + H^2)))
down_k     = D / rate(P_uav, |user - m|)
feed_k     = D / rate(P_bs, |base station - m|)
hover_m    = max feed_k + max down_k
energy     = P_hover sum(hover_m) + weight P_uav sum(down_k)
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from urdop_torch.errors import InputError
from urdop_torch.model.scenario import Scenario

# Energies closer than this, relatively, are equal, so that the order of a sum decides nothing.
TOLERANCE = 1e-12


class Link(NamedTuple):
    """A scenario's constants, folded as far as they go."""

    altitude_sq: float
    seconds_per_nat: float  # ln 2 / B
    down_snr: float
    feed_snr: float  # 0 without a base station
    base_x: float
    base_y: float
    hover_w: float
    transmit_w: float  # weight x P_uav
    capacity: int  # at most K

    @classmethod
    def of(cls, scenario: Scenario) -> "Link":
        physics = scenario.physics
        return cls(
            physics.altitude_m**2,
            math.log(2) / physics.bandwidth_hz,
            physics.snr_at_1m(physics.uav_power_w),
            physics.snr_at_1m(physics.base_power_w) if scenario.base_station else 0.0,
            *(scenario.base_station or (0.0, 0.0)),
            physics.hovering_w,
            physics.weight * physics.uav_power_w,
            min(physics.capacity, scenario.num_users),
        )

    def down_per_bit(self, distance_sq: Tensor) -> Tensor:
        """Seconds a bit to a user at this squared ground distance."""
        return self.seconds_per_nat / torch.log1p(self.down_snr / (distance_sq + self.altitude_sq))

    def feed_per_bit(self, points: Tensor) -> Tensor:
        """Seconds a bit from the base station to `points` [..., 2]."""
        if not self.feed_snr:
            return torch.zeros_like(points[..., 0])
        x, y = points[..., 0] - self.base_x, points[..., 1] - self.base_y
        return self.seconds_per_nat / torch.log1p(
            self.feed_snr / (x * x + y * y + self.altitude_sq)
        )


class Service(NamedTuple):
    """How deployments [B] serve the users."""

    nearest: Tensor  # [B, K] each user's point
    down_s: Tensor  # [B, K]
    load: Tensor  # [B, M] users at each point
    hover_s: Tensor  # [B, M]
    hover_j: Tensor  # [B]
    transmit_j: Tensor  # [B] weighted
    excess: Tensor  # [B] users beyond the capacity, over all points


def squared_distance(a: Tensor, b: Tensor) -> Tensor:
    """Between places [..., 2] that broadcast. Every engine rounds exactly as this does."""
    x = a[..., 0].contiguous() - b[..., 0].contiguous()
    y = a[..., 1].contiguous() - b[..., 1].contiguous()
    return x * x + y * y if x.requires_grad else x.mul_(x).add_(y.mul_(y))


def pairs_at_once(device: torch.device) -> int:
    """How many user-point pairs to hold: a cache's worth on a CPU, a device's worth elsewhere."""
    return 1 << (20 if device.type == "cpu" else 24)


def nearest_point(users: Tensor, points: Tensor) -> Tensor:
    """Index [B, K] into `points` [B, M, 2], the lowest on a tie, in bounded memory."""
    nearest = users.new_empty((len(points), len(users)), dtype=torch.int64)
    columns = max(1, pairs_at_once(points.device) // points.shape[1])
    rows = max(1, columns // len(users))
    for b in range(0, len(points), rows):
        for k in range(0, len(users), columns):
            distance = squared_distance(users[k : k + columns, None], points[b : b + rows, None])
            nearest[b : b + rows, k : k + columns] = distance.min(-1).indices
    return nearest


def serve(
    scenario: Scenario, points: Tensor, mask: Tensor, on_device: tuple[Tensor, Tensor] | None = None
) -> Service:
    """Score `points` [B, M, 2] where `mask` [B, M] holds, whether feasible or not.

    `on_device` holds the users and their demands, for a caller that has copied them already.
    """
    link = Link.of(scenario)
    users, demand = (
        t.to(points.device) for t in on_device or (scenario.users, scenario.demand_bits)
    )
    nearest = nearest_point(users, points.detach().masked_fill(~mask[..., None], math.inf))
    points = points.masked_fill(~mask[..., None], 0.0)
    served_from = points.gather(1, nearest[..., None].expand(-1, -1, 2))
    down = demand * link.down_per_bit(squared_distance(users, served_from))
    nothing = torch.zeros_like(points[..., 0])
    largest = nothing.scatter_reduce(1, nearest, demand.expand_as(down), "amax")
    hover = largest * link.feed_per_bit(points) + nothing.scatter_reduce(1, nearest, down, "amax")
    load = torch.zeros_like(mask, dtype=torch.int64).scatter_add(
        1, nearest, torch.ones_like(nearest)
    )
    return Service(
        nearest,
        down,
        load,
        hover,
        link.hover_w * ordered_sum(hover),
        link.transmit_w * ordered_sum(down),
        (load - link.capacity).clamp(min=0).sum(1),
    )


def serve_one(scenario: Scenario, points: Tensor) -> Service:
    """`serve` for the one deployment `points` [M, 2], without the batch axis."""
    mask = torch.ones_like(points[None, :, 0], dtype=torch.bool)
    return Service(*(part[0] for part in serve(scenario, points[None], mask)))


def ordered_sum(values: Tensor) -> Tensor:
    """Sum the last axis from left to right, so that padding and batching change no bit."""
    return values.cumsum(-1)[..., -1]


def energy(scenario: Scenario, points: Any, mask: Any = None) -> Tensor:
    """The energy [...] in joules of deployments `points` [..., M, 2]; inf where infeasible.

    `mask` [..., M] marks the points that exist; the padding may hold anything. A deployment is
    feasible when its points are finite, number ceil(K/N) to K, and serve at most N users each.
    The region is not checked. The work is done in float64 on the device of `points`.
    """
    points = torch.as_tensor(points, dtype=torch.float64)
    if points.ndim < 2 or points.shape[-1] != 2:
        raise InputError(f"points must have shape [..., M, 2], not {list(points.shape)}")
    shape = points.shape[:-1]
    mask = torch.as_tensor(True if mask is None else mask, device=points.device).bool()
    try:
        shape = torch.broadcast_tensors(points[..., 0], mask)[0].shape
    except RuntimeError:
        raise InputError(f"mask has shape {list(mask.shape)}; {list(shape)} is needed") from None
    if 0 in shape:
        return points.new_full(shape[:-1], math.inf)
    points = points.expand(*shape, 2).reshape(-1, shape[-1], 2)
    mask = mask.expand(shape).reshape(-1, shape[-1])
    service = serve(scenario, points, mask)
    count = mask.sum(1)
    feasible = (
        (service.excess == 0) & (count >= scenario.min_points) & (count <= scenario.num_users)
    )
    feasible &= (points.isfinite().all(-1) | ~mask).all(1)
    total = service.hover_j + service.transmit_j
    return total.masked_fill(~feasible, math.inf).reshape(shape[:-1])
