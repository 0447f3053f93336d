"""Splitting quadrilaterals, hexahedra, prisms and pyramids into simplices that fit together.

Every quadrilateral face is cut from its lowest-numbered corner, so the two cells at a face agree without
knowing of each other. A cell is then the cone from its own lowest corner over the faces away from it.
"""

import numpy as np

from femdae.arrays import Array
from femdae.mesh.geometry import determinants
from femdae.mesh.shapes import Corners, Shape

_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])


def split_facets(corners: Array) -> Array:
    """The nodes of the lines or triangles that these surface elements become."""
    if corners.shape[1] < 4:
        return corners
    triangles = _side_triangles(corners, (0, 1, 2, 3))
    triangles = corners[np.arange(len(corners))[:, None, None], triangles].reshape(-1, 3)
    return triangles[_distinct(triangles)]


def split_cells(shape: Shape, corners: Array, points: Array) -> tuple[Array, Array]:
    """For each simplex, in the order of the cells: its cell, and which of that cell's corners it joins.

    The corner numbered `shape.corners` is the cell's centre.
    """
    rows = np.arange(len(corners))
    if shape.corners == shape.dim + 1:
        return rows, np.broadcast_to(np.arange(shape.corners), corners.shape)
    parents, local = (
        _split_quads(corners, points) if shape.dim == 2 else _split_solids(shape, corners, points)
    )
    # Some meshers write a prism or a triangle as a hexahedron or a quadrilateral with repeated nodes.
    nodes = np.column_stack([corners, np.full(len(corners), -1)])[parents[:, None], local]
    keep = _distinct(nodes)
    # A cell that would vanish whole is left for the checks to refuse.
    keep |= (np.bincount(parents[keep], minlength=len(corners)) == 0)[parents]
    return parents[keep], local[keep]


def _split_quads(corners: Array, points: Array) -> tuple[Array, Array]:
    """In the plane either diagonal fits the neighbours, but only one lies inside a dart."""
    areas = determinants(points, corners[:, _HALVES].reshape(-1, 3)).reshape(-1, 2, 2)
    balance = areas.prod(axis=2)
    second = balance[:, 1] > balance[:, 0] + 1e-9 * np.abs(balance[:, 0])
    return np.repeat(np.arange(len(corners)), 2), _HALVES[second.astype(int)].reshape(-1, 3)


def _split_solids(shape: Shape, corners: Array, points: Array) -> tuple[Array, Array]:
    by_side = [_side_triangles(corners, side) for side in shape.sides]
    triangles = np.concatenate(by_side, axis=1)
    apex = corners.argmin(axis=1)
    holds = np.array([[corner in side for side in shape.sides] for corner in range(shape.corners)])
    used = ~np.repeat(holds, [part.shape[1] for part in by_side], axis=1)[apex]

    def cones() -> tuple[Array, Array]:
        parents, which = np.nonzero(used)
        return parents, np.column_stack([triangles[parents, which], apex[parents]])

    parents, local = cones()
    nodes = corners[parents[:, None], local]
    volumes = determinants(points, nodes)
    whole = np.bincount(parents, volumes)[parents]
    # A warped cell may not be wholly visible from its corner, while it is from its centre.
    warped = parents[(volumes * whole <= 1e-6 * whole**2) & _distinct(nodes)]
    apex[warped], used[warped] = shape.corners, True
    return cones()


def _side_triangles(corners: Array, side: Corners) -> Array:
    if len(side) == 3:
        return np.broadcast_to(np.array(side, dtype=np.int8), (len(corners), 1, 3))
    return np.array(side, dtype=np.int8)[_HALVES][corners[:, side].argmin(axis=1) % 2]


def _distinct(nodes: Array) -> Array:
    return (np.diff(np.sort(nodes, axis=1), axis=1) != 0).all(axis=1)
