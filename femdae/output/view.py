"""Chooses what a picture of a field shows: the part of the mesh, the planes, and the range of colours."""

import statistics
from dataclasses import dataclass

import numpy as np

from femdae.arrays import Array
from femdae.output.canvas import Canvas
from femdae.output.section import Section

CANDIDATES = 24
SATURATED = 0.03  # the share of a field's integral that may lie beyond the colour bar


@dataclass(frozen=True, eq=False)
class Extents:
    """The bounding box of each cell, as arrays of shape (dimension, cells)."""

    lower: Array
    upper: Array

    @classmethod
    def of(cls, canvas: Canvas) -> "Extents":
        nodes = np.ascontiguousarray(canvas.cells.T)
        along = (canvas.points[:, axis][nodes] for axis in range(canvas.dimension))
        lower, upper = np.array([(x.min(axis=0), x.max(axis=0)) for x in along]).transpose(1, 0, 2)
        return cls(lower, upper)

    def around(self, cells: Array | slice) -> Array:
        """The lower and the upper corner of the box around these cells."""
        return np.array([self.lower[:, cells].min(axis=1), self.upper[:, cells].max(axis=1)])


def window(extents: Extents, region: Array) -> Array:
    """The corners of the box to show. A region that surrounds the others from afar is cropped."""
    whole = extents.around(slice(None))
    outermost = region[np.concatenate([extents.lower.argmin(axis=1), extents.upper.argmax(axis=1)])]
    device = region != statistics.mode(outermost)
    if not device.any():
        return whole
    box = extents.around(device)
    box = np.clip(box + 0.25 * np.ptp(box, axis=0).max() * np.array([[-1], [1]]), whole[0], whole[1])
    far = (np.ptp(box, axis=0) < 0.6 * np.ptp(whole, axis=0)).sum() >= 2
    return box if far and np.array_equal(extents.around(~device), whole) else whole


def best_plane(extents: Extents, region: Array, strength: Array, normal: int) -> float:
    """Where to cut: through the most regions, and of those planes through most of them and of the field.

    The field's centre is preferred while it is nearly as good, since it finds planes of symmetry.
    """
    lower, upper = extents.lower[normal], extents.upper[normal]
    middles, volumes = (lower + upper) / 2, (extents.upper - extents.lower).prod(axis=0)
    top = robust_maximum(strength, volumes)
    energy = volumes * (np.minimum(strength / top, 1) ** 2 if top else 1)
    centre = np.average(middles, weights=energy)
    # Quantiles, as a mesh is fine where its author expects the field to matter.
    quantiles = np.quantile(middles, (np.arange(CANDIDATES) + 0.5) / CANDIDATES, method="nearest")
    candidates = np.append(centre, quantiles)

    labels, areas = np.unique(region, return_inverse=True)[1], volumes / (upper - lower)
    hits = [np.flatnonzero((lower <= position) & (position < upper)) for position in candidates]
    shown = np.array([np.bincount(labels[hit], areas[hit], labels.max() + 1) for hit in hits])
    # Each region counts alike, however small: a thin track matters as much as the air around it.
    coverage = (shown / np.where(shown.any(axis=0), shown.max(axis=0), 1)).sum(axis=1)
    score = coverage * np.sqrt([(energy[hit] / (upper[hit] - lower[hit])).sum() for hit in hits])
    score[0] *= 1.3
    best = float(candidates[np.lexsort((score, np.count_nonzero(shown, axis=1)))[-1]])

    # A round position reads better, but it must stay well within the thinnest cell that was cut.
    thinnest = (upper - lower)[(lower <= best) & (best < upper)].min()
    return round(best, int(np.ceil(-np.log10(thinnest / 2)))) + 0.0


def robust_maximum(strength: Array, sizes: Array) -> float:
    """The largest value, but for singular corners: they are high, and too small to add to the integral."""
    return _weighted_quantile(strength, sizes * strength, 1 - SATURATED)


def colour_range(samples: list[tuple[Section, Array]], box: Array) -> tuple[float, float, bool]:
    """The lowest and highest colour for values at the sections' corners, and whether to go by logarithm."""
    lowest, highest, typical = [], [], []
    for section, values in samples:
        lower, upper = box[:, section.axes]
        visible = ((section.corners.max(axis=1) > lower) & (section.corners.min(axis=1) < upper)).all(axis=1)
        visible &= np.isfinite(values).all(axis=1)
        areas, values = np.repeat(section.areas()[visible], 3), values[visible].ravel()
        lowest.append(-robust_maximum(np.maximum(-values, 0), areas))
        highest.append(robust_maximum(np.maximum(values, 0), areas))
        # Where a field is absent, as J is in air, it says nothing about its spread.
        typical.append(_weighted_quantile(values, areas * (values > 1e-9 * highest[-1]), 0.6))
    low, high = min(lowest) + 0.0, max(highest)
    if low == 0 and 0 < max(typical) < high / 15:
        return high / 1000, high, True
    return low, high if high > low else 1.0, False


def _weighted_quantile(values: Array, weights: Array, share: float) -> float:
    if not weights.sum() > 0:
        return 0.0
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, share * total[-1])]])
