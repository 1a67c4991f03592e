"""Generated instances: users [K, 2] in metres, demands [K] in bits, and their square."""

import numpy as np

from urdop_torch.model.physics import BITS_PER_MB
from urdop_torch.model.region import Area

Instance = tuple[np.ndarray, np.ndarray, Area]


def relay(count: int, seed: int) -> Instance:
    """Uniform between the centred squares of side 750 m and 1500 m, with 1 to 1000 MB each."""
    u = _uniform(seed, count, 4)
    # Four equal rectangles, each a quarter turn from the last, tile the frame.
    corner = (-750 + 1125 * u[:, 0]) + 1j * (375 + 375 * u[:, 1])
    place = corner * np.array([1, 1j, -1, -1j])[(4 * u[:, 2]).astype(int)]
    demand = (1 + 999 * u[:, 3]) * BITS_PER_MB
    return np.column_stack((place.real, place.imag)), demand, Area((-750, -750), (750, 750))


def iot(count: int, seed: int) -> Instance:
    """Uniform on a square of 1000 m, with 1e7 to 1e9 bits each."""
    u = _uniform(seed, count, 3)
    return 1000 * u[:, :2], 1e7 + 99e7 * u[:, 2], Area((0, 0), (1000, 1000))


def _uniform(seed: int, rows: int, columns: int) -> np.ndarray:
    # NumPy promises a stable stream for the raw bits only, and instances must never change.
    return (np.random.PCG64(seed).random_raw((rows, columns)) >> 11) * 2.0**-53
