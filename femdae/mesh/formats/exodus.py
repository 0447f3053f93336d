"""Exodus II files, with the element blocks and side sets that meshio's reader drops."""

from pathlib import Path
from typing import Any

import numpy as np

from femdae.errors import InputError
from femdae.mesh import shapes
from femdae.mesh.raw import Block, RawMesh, decode, rows_by_value

# By the first letters of the element type: the shape, and its sides in Exodus's order.
_TYPES: dict[str, tuple[shapes.Shape, tuple[int, ...]]] = {
    "TET": (shapes.TETRA, (1, 2, 3, 0)),
    "HEX": (shapes.HEXAHEDRON, (2, 3, 4, 5, 0, 1)),
    "WED": (shapes.WEDGE, (2, 3, 4, 0, 1)),
    "PYR": (shapes.PYRAMID, (1, 2, 3, 4, 0)),
    "TRI": (shapes.TRIANGLE, (0, 1, 2)),
    "QUA": (shapes.QUAD, (0, 1, 2, 3)),
    "SHE": (shapes.QUAD, (0, 1, 2, 3)),
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG"), (shapes.LINE, ())),
    "SPH": (shapes.VERTEX, ()),
}


def read_exodus(path: Path) -> RawMesh:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        return _read(file.variables)


def _read(variables: Any) -> RawMesh:
    if "coord" in variables:
        points = variables["coord"][:].T
    else:
        points = np.column_stack([variables[f"coord{x}"][:] for x in "xyz" if f"coord{x}" in variables])
    raw, side_orders = RawMesh(points.astype(float)), []
    for table, name, number in _entries(variables, "eb", "connect"):
        kind, nodes = variables[table].elem_type.upper(), variables[table][:].astype(np.int64) - 1
        shape, sides = _TYPES.get(kind[:3], (None, ()))
        if shape is shapes.QUAD and nodes.shape[1] in (3, 6):
            shape = shapes.TRIANGLE
        order = shape.order_of(nodes.shape[1]) if shape else None
        if shape is None or order is None:
            raise InputError(f"the element type {kind} is not supported. Export standard elements.")
        raw.assign(raw.add(Block(shape, nodes, order)), np.arange(len(nodes)), name, number)
        side_orders.append(sides)

    starts = np.cumsum([0, *(len(block.nodes) for block in raw.blocks)])
    for table, name, number in _entries(variables, "ss", "elem_ss"):
        elements, sides = variables[table][:] - 1, variables[table.replace("elem", "side")][:] - 1
        for block, which in rows_by_value(np.searchsorted(starts, elements, side="right") - 1):
            rows, dim = elements[which] - starts[block], raw.blocks[block].shape.dim
            if dim < raw.dim:
                raw.assign(block, rows, name, number)
                continue
            # In space, the first two sides of a flat element are its top and its bottom.
            skipped = 2 if dim < points.shape[1] else 0
            for side, some in rows_by_value(np.asarray(sides)[which] - skipped):
                if side >= 0:
                    raw.assign_sides(block, rows[some], side_orders[block][side], name, number)
    for table, name, _ in _entries(variables, "ns", "node_ns"):
        raw.node_sets[name] = variables[table][:].astype(np.int64) - 1
    return raw


def _entries(variables: Any, kind: str, prefix: str) -> list[tuple[str, str, int]]:
    """The variable, the name and the number of each block or set that is not empty."""
    numbers = variables[f"{kind}_prop1"][:].tolist() if f"{kind}_prop1" in variables else []
    rows = variables[f"{kind}_names"][:] if f"{kind}_names" in variables else []
    names = dict(enumerate((decode(row.tobytes().partition(b"\0")[0]).strip() for row in rows), 1))
    return [
        (f"{prefix}{k}", names.get(k) or str(number), number)
        for k, number in enumerate(numbers, 1)
        if f"{prefix}{k}" in variables
    ]
