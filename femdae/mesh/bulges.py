"""Quadratic geometry from elements of any order: how far the middle of each edge lies off its chord."""

from itertools import combinations

import numpy as np

from femdae.arrays import Array
from femdae.mesh.raw import Block
from femdae.mesh.shapes import HEXAHEDRON, Corners, Layout


def block_bulges(block: Block, points: Array) -> tuple[Array, Array]:
    """A table of bulges by corner pair, element and axis; and the table's row for any two corners.

    Diagonals are included. Row 0 is zero, for the pairs with the cell's centre.
    """
    shape = block.shape
    layout = block.layout or _likeliest_layout(block, points)
    corners = points[block.nodes[:, : shape.corners].T]
    rounding = 1e-14 * np.abs(corners).max(axis=(0, 2))

    def beyond_rounding(offsets: Array, i: int, j: int) -> Array:
        return np.abs(offsets).max(axis=1) > 1e-9 * np.abs(corners[i] - corners[j]).max(axis=1) + rounding

    found: dict[Corners, Array] = {}
    for (i, j), middle in zip(layout.edges, _edge_middles(block, points, layout), strict=True):
        bulge = middle - (corners[i] + corners[j]) / 2
        found[min(i, j), max(i, j)] = bulge * beyond_rounding(bulge, i, j)[:, None]
    edges = dict(found)

    # A centre's lift is its offset from the mean of its corners.
    lifts: dict[Corners, Array] = {}
    first = shape.node_count(2, complete=False)
    given = block.order == 2 and block.nodes.shape[1] >= first + len(layout.centres)
    for centre in sorted(layout.centres, key=len):
        rim = [edges[pair] for pair in combinations(centre, 2) if pair in edges]
        mean = corners[list(centre)].mean(axis=0)
        if given:
            lifts[centre] = points[block.nodes[:, first + layout.centres.index(centre)]] - mean
        elif len(centre) == HEXAHEDRON.corners:
            lifts[centre] = np.sum(list(lifts.values()), axis=0) / 2 - np.sum(rim, axis=0) / 4
        else:
            lifts[centre] = np.sum(rim, axis=0) / 2
        for i, j in [pair for pair in combinations(centre, 2) if pair not in found]:
            curved = np.any(rim, axis=(0, 2)) | beyond_rounding(lifts[centre], i, j)
            bulge = mean + lifts[centre] - (corners[i] + corners[j]) / 2
            found[i, j] = bulge * (curved & beyond_rounding(bulge, i, j))[:, None]

    row_of = np.zeros((shape.corners + 1, shape.corners + 1), dtype=np.int8)
    for row, (i, j) in enumerate(found, 1):
        row_of[i, j] = row_of[j, i] = row
    return np.stack([np.zeros_like(corners[0]), *found.values()]), row_of


def _edge_middles(block: Block, points: Array, layout: Layout) -> list[Array]:
    """The weights are symmetric, so the direction in which a format runs along an edge does not matter."""
    order, steps = block.order, range(block.order + 1)
    weights = np.array([np.prod([(order / 2 - m) / (k - m) for m in steps if m != k]) for k in steps])
    middles = []
    for number, (i, j) in enumerate(layout.edges):
        start = block.shape.corners + number * (order - 1)
        middles.append(weights @ points[block.nodes[:, [i, *range(start, start + order - 1), j]]])
    return middles


def _likeliest_layout(block: Block, points: Array) -> Layout:
    """A meshio object may hold any format's order of nodes: pygmsh, for one, leaves Gmsh's as it is."""
    sample = Block(block.shape, block.nodes[:: 1 + len(block.nodes) // 500], block.order)

    def misfit(layout: Layout) -> float:
        chords = points[sample.nodes[:, layout.edges]].mean(axis=2).swapaxes(0, 1)
        return float(np.square(_edge_middles(sample, points, layout) - chords).sum())

    return min(block.shape.layouts, key=misfit)
