from itertools import permutations

import numpy as np
import pytest

from femdae.output.canvas import Canvas

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
MIDSIDES = {
    "triangle6": [(0, 1), (1, 2), (2, 0)],
    "tetra10": [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
}


def corner_offsets(cell_type):
    """The corners of the cells that fill a unit square or cube."""
    if cell_type == "hexahedron":
        return np.array([[(*corner, z) for z in (0, 1) for corner in SQUARE]])
    steps = np.eye(2 if cell_type.startswith("triangle") else 3, dtype=int)
    simplices = np.array([np.cumsum([0 * steps[0], *path], axis=0) for path in permutations(steps)])
    inverted = np.linalg.det(simplices[:, 1:]) < 0
    simplices[inverted, :2] = simplices[inverted, 1::-1]
    return simplices


def make_canvas(cell_type="tetra", n=4, core=(1, 3)):
    """A square or cube of side n, with a second region where all coordinates are within `core`."""
    offsets = corner_offsets(cell_type)
    dimension = offsets.shape[-1]
    origins = np.indices([n] * dimension).reshape(dimension, -1).T
    nodes = (origins[:, None, None] + offsets).reshape(-1, *offsets.shape[1:]).astype(float)
    if cell_type in MIDSIDES:
        nodes = np.hstack([nodes, nodes[:, MIDSIDES[cell_type]].mean(axis=2)])
    points, cells = np.unique(nodes.reshape(-1, dimension), axis=0, return_inverse=True)
    centres = nodes.mean(axis=1)
    region = 1 + ((centres > core[0]) & (centres < core[1])).all(axis=1)
    symmetry = "axisymmetric" if dimension == 2 else None
    return Canvas(
        points, cell_type, cells.reshape(len(nodes), -1), region, {1: "air", 2: "core"}, "mm", symmetry
    )


@pytest.fixture
def block():
    return make_canvas


@pytest.fixture(params=["triangle", "triangle6", "tetra", "tetra10", "hexahedron"])
def any_canvas(request):
    return make_canvas(request.param)
