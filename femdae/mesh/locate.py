"""Finding the cell that holds a point, and the point's reference coordinates there."""

from collections.abc import Iterator

import numpy as np

from femdae.arrays import Array
from femdae.mesh.boxes import BoxTree
from femdae.mesh.geometry import barycentric, cofactors, local_edges, position, tangents

# A parabola through three points of a quarter circle misses the circle by 4 % of its bulge; a quadratic
# triangle on a sphere misses by more.
_CURVED_SLACK = 0.15
_NEWTON_STEPS = 30


class Locator:
    def __init__(self, corners: Array, bulges: Array | None) -> None:
        self._corners, self._bulges = corners, bulges
        dim = corners.shape[2]
        hull = list(corners.swapaxes(0, 1))
        facet_bulges = np.zeros((1, dim + 1))
        if bulges is not None:
            edges = local_edges(dim)
            # A quadratic cell lies within the hull of its Bézier points.
            hull += [(hull[i] + hull[j]) / 2 + 2 * bulges[:, k] for k, (i, j) in enumerate(edges)]
            heights = np.linalg.norm(bulges, axis=2)
            facet_bulges = np.column_stack(
                [heights[:, (edges != corner).all(axis=1)].max(axis=1) for corner in range(dim + 1)]
            )
        low, high = np.minimum.reduce(hull), np.maximum.reduce(hull)
        self._rounding = 1e-9 * (high - low).max(axis=1) + 1e-14 * np.abs(low).max(axis=1)
        # Beyond the facet that faces each corner.
        self._slack = self._rounding[:, None] + _CURVED_SLACK * facet_bulges
        margin = self._slack.max(axis=1, keepdims=True)
        self._tree = BoxTree(low - margin, high + margin)

    def locate(self, points: Array) -> tuple[Array, Array]:
        found, xi = np.full(len(points), -1), np.zeros(points.shape)
        best = np.full(len(points), np.inf)
        for which, cells, local, outside in self.candidates(points):
            distance = outside.max(axis=1)
            near = np.flatnonzero((outside <= self._slack[cells]).all(axis=1))
            np.minimum.at(best, which[near], distance[near])
            winners = near[distance[near] == best[which[near]]]
            winners = winners[np.unique(which[winners], return_index=True)[1]]
            found[which[winners]], xi[which[winners]] = cells[winners], local[winners]
        return found, xi

    def candidates(self, points: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Batches of points, cells near them, ξ, and the distance beyond each facet (negative inside)."""
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        for which, cells in self._tree.hits(points[finite]):
            with np.errstate(all="ignore"):
                xi, gradients = self._invert(points[finite[which]], cells)
                gradients = np.concatenate([gradients.sum(axis=1, keepdims=True), gradients], axis=1)
                outside = -barycentric(xi) / np.linalg.norm(gradients, axis=2)
            yield finite[which], cells, xi, outside

    def _invert(self, points: Array, cells: Array) -> tuple[Array, Array]:
        """ξ and its gradient; ξ is NaN where Newton's method finds none."""
        corners = self._corners[cells]
        points, corners = points - corners[:, 0], corners - corners[:, :1]
        gradients = _gradients(corners[:, 1:])
        xi = np.einsum("nkd,nd->nk", gradients, points)
        # In a long thin cell the cofactors lose digits, which one correction wins back.
        xi += np.einsum("nkd,nd->nk", gradients, points - np.einsum("nk,nkd->nd", xi, corners[:, 1:]))
        if self._bulges is None:
            return xi, gradients
        active = np.flatnonzero(self._bulges[cells].any(axis=(1, 2)))
        # In a thin curved cell the straight cell's answer is many thicknesses off, so it is no start.
        xi[active] = 1 / corners.shape[1]
        for _ in range(_NEWTON_STEPS):
            geometry = corners[active], self._bulges[cells[active]], barycentric(xi[active])
            residual = points[active] - position(*geometry)
            gradients[active] = _gradients(tangents(*geometry))
            step = np.einsum("nkd,nd->nk", gradients[active], residual)
            xi[active] += step
            active = active[~(np.abs(residual).max(axis=1) <= 1e-3 * self._rounding[cells[active]])]
            if not len(active):
                break
        xi[active] = np.nan
        return xi, gradients


def _gradients(rows: Array) -> Array:
    normals, det = cofactors(rows)
    return normals / det[:, None, None]
