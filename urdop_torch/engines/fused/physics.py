"""The model's formulas for kernels: transfer times, and repair into the region."""

import math
from typing import NamedTuple

from urdop_torch.engines.fused.jit import inline
from urdop_torch.engines.fused.simd import bits_of, from_bits
from urdop_torch.model.energy import Link
from urdop_torch.model.region import ON_CIRCLE, SQRT_MASK, Circle, Region

_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)


class Shape(NamedTuple):
    """A region as numbers: a rectangle if `radius` is 0, otherwise a circle round (x, y)."""

    radius: float
    x: float
    y: float
    high_x: float
    high_y: float

    @classmethod
    def of(cls, region: Region) -> "Shape":
        if isinstance(region, Circle):
            return cls(region.radius_m, *region.centre, *region.centre)
        return cls(0.0, *region.low, *region.high)


@inline
def squared(dx: float, dy: float) -> float:
    return dx * dx + dy * dy


@inline
def seconds_per_bit(link: Link, snr: float, distance_sq: float) -> float:
    """1 / rate. The logarithm is written out, since a call would keep loops from vectorising.

    With 1 + q = 2^e m and m within [sqrt(1/2), sqrt(2)), ln m = 2 atanh((m - 1) / (m + 1)), whose
    series has reached the last bit after ten terms.
    """
    path = distance_sq + link.altitude_sq
    exponent = (bits_of(1 + snr / path) - _ROOT_HALF) >> 52
    scaled = path * from_bits((exponent + 1023) << 52)
    s = (snr + (path - scaled)) / (snr + path + scaled)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (1 + z * (1 / 3)) + z2 * (1 / 5 + z * (1 / 7))
    high = (1 / 9 + z * (1 / 11)) + z2 * (1 / 13 + z * (1 / 15))
    series = low + z4 * (high + z4 * (1 / 17 + z * (1 / 19)))
    return link.seconds_per_nat / (exponent * math.log(2) + 2 * s * series)


@inline
def feed_per_bit(link: Link, x: float, y: float) -> float:
    if link.feed_snr == 0:
        return 0.0
    return seconds_per_bit(link, link.feed_snr, squared(x - link.base_x, y - link.base_y))


@inline
def repair(
    shape: Shape, x: float, y: float, parent_x: float, parent_y: float
) -> tuple[float, float]:
    """`Region.repair`, bit for bit."""
    if shape.radius == 0:
        return min(max(x, shape.x), shape.high_x), min(max(y, shape.y), shape.high_y)
    dx, dy = x - shape.x, y - shape.y
    length_sq = squared(dx, dy)
    if not length_sq > 0:
        return parent_x, parent_y
    rough = from_bits(bits_of(math.sqrt(length_sq)) & SQRT_MASK)
    scale = 1 / ((rough + length_sq / rough) * 0.5) * shape.radius
    if abs(scale - 1) < ON_CIRCLE:
        return x, y
    return dx * scale + shape.x, dy * scale + shape.y
