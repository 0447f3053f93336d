"""A tree of bounding boxes, which finds the few boxes that hold a point whatever their sizes and shapes."""

from collections.abc import Iterator

import numpy as np

from femdae.arrays import Array

_BRANCHES = 4
_BATCH = 1 << 15


class BoxTree:
    def __init__(self, low: Array, high: Array) -> None:
        self._order = _z_order(low + high)
        # With upper bounds negated, a parent is the minimum of its children, and all tests point one way.
        bounds = np.vstack([low[self._order].T, -high[self._order].T])
        self._levels: list[Array] = []
        while not self._levels or bounds.shape[1] > 1:
            padding = np.full((len(bounds), -bounds.shape[1] % _BRANCHES), np.inf)
            families = np.hstack([bounds, padding]).reshape(len(bounds), -1, _BRANCHES)
            self._levels.insert(0, families)
            bounds = np.minimum.reduce([families[:, :, k] for k in range(_BRANCHES)])

    def hits(self, points: Array) -> Iterator[tuple[Array, Array]]:
        """Every pair of a point and a box that holds it, in batches of bounded size."""
        signed = np.vstack([points.T, -points.T])
        pending = [(0, np.arange(len(points)), np.zeros(len(points), dtype=np.int64))]
        while pending:
            level, which, boxes = pending.pop()
            if len(which) > _BATCH:
                half = len(which) // 2
                pending += [(level, which[:half], boxes[:half]), (level, which[half:], boxes[half:])]
            elif level == len(self._levels):
                yield which, self._order[boxes]
            elif len(which):
                holds = np.ones((len(which), _BRANCHES), dtype=bool)
                for bounds, coordinates in zip(self._levels[level], signed, strict=True):
                    holds &= bounds.take(boxes, axis=0) <= coordinates.take(which)[:, None]
                pair, child = np.divmod(np.flatnonzero(holds), _BRANCHES)
                pending.append((level + 1, which[pair], boxes[pair] * _BRANCHES + child))


def _z_order(centres: Array) -> Array:
    """Ranks stand in for coordinates, so that a strongly graded mesh sorts as well as a uniform one."""
    count, dim = centres.shape
    bits = 30 // dim
    steps = np.arange(1 << bits)
    spread = np.sum([((steps >> bit) & 1) << (bit * dim) for bit in range(bits)], axis=0)
    codes = np.zeros(count, dtype=np.int64)
    for axis, values in enumerate(centres.T):
        quantiles = np.sort(values)[steps[1:] * count >> bits]
        codes |= spread[np.searchsorted(quantiles, values)] << axis
    return np.argsort(codes)
