"""A short closed tour: nearest neighbour first, then 2-opt until no reversal helps."""

import numpy as np


def short_tour(points: np.ndarray, start: int) -> np.ndarray:
    """A visiting order [M] of `points` [M, 2] that begins at `start`."""
    places = points[:, 0] + 1j * points[:, 1]
    order, unvisited = np.full(len(places), start), np.ones(len(places), bool)
    for stop in range(1, len(places)):
        unvisited[order[stop - 1]] = False
        order[stop] = np.where(unvisited, abs(places - places[order[stop - 1]]), np.inf).argmin()
    order = np.append(order, start)
    path = places[order]
    improved = True
    while improved:
        improved = False
        for i in range(len(places) - 2):
            ends, nexts = path[i + 2 : -1], path[i + 3 :]
            before = abs(path[i] - path[i + 1]) + abs(ends - nexts)
            gain = before * (1 - 1e-9) - abs(path[i] - ends) - abs(path[i + 1] - nexts)
            if gain.max() > 0:
                stretch = slice(i + 1, i + 3 + int(gain.argmax()))
                path[stretch], order[stretch] = path[stretch][::-1], order[stretch][::-1]
                improved = True
    return order[:-1]
