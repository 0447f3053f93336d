"""A square coil around a conducting core, centred in a box of air, in mm."""

from pathlib import Path

import pygmsh
from _meshing import MESHES, QUIET, Box, Point, add_box, boundary, distance_to_boxes, fragment, write


def centred(side: float, height: float) -> Box:
    return (-side / 2, -side / 2, -height / 2), (side / 2, side / 2, height / 2)


def build(
    path: str | Path,
    air_side: float = 14,
    air_height: float = 18,
    core_side: float = 4,
    core_height: float = 8,
    coil_inside: float = 6,
    coil_outside: float = 8,
    coil_height: float = 12,
    core_size: float = 0.85,
    coil_size: float = 1.15,
    growth: float = 0.4,
) -> None:
    """Cells are `core_size` long in the core and `coil_size` in the coil, and gain `growth` per distance."""
    core, outside = centred(core_side, core_height), centred(coil_outside, coil_height)
    with pygmsh.occ.Geometry(QUIET) as geometry:
        bore = add_box(geometry, centred(coil_inside, coil_height))
        regions = fragment(
            {
                "air": [add_box(geometry, centred(air_side, air_height))],
                "core": [add_box(geometry, core)],
                "coil": geometry.boolean_difference(add_box(geometry, outside), bore),
            }
        )
        to_core, to_coil = distance_to_boxes([core]), distance_to_boxes([outside])

        def size(x: Point) -> float:
            return min(core_size + growth * to_core(x), coil_size + growth * to_coil(x))

        write(path, regions | {"outer": boundary(*regions.values())}, size)


if __name__ == "__main__":
    build(MESHES / "inductor.msh")
