"""Split the cells of a mesh into compact parts of equal size."""

import numpy as np

from femdae.arrays import Array, mask_of
from femdae.mesh.base import Domain


def part_of(mesh: Domain, part: int, parts: int) -> Array:
    """The mask of one part's cells, by recursive bisection of the coordinates of their first nodes."""
    points, cells = mesh.node_points()[mesh.topology.cells[:, 0]], np.arange(mesh.cell_count)
    while parts > 1 and len(cells):
        order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
        lower = parts // 2
        below, above = np.split(order, [len(cells) * lower // parts])
        kept, part, parts = (below, part, lower) if part < lower else (above, part - lower, parts - lower)
        points, cells = points[kept], cells[kept]
    return mask_of(mesh.cell_count, cells)
