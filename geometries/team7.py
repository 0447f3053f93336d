"""TEAM problem 7, an aluminium plate with a hole under a coil, in mm (Fujiwara and Nakata, 1990)."""

from itertools import pairwise
from pathlib import Path

import pygmsh
from _meshing import (
    MESHES,
    QUIET,
    Box,
    Point,
    add_box,
    add_racetrack,
    boundary,
    distance_to_boxes,
    distance_to_edges,
    fragment,
    write,
)


def build(
    path: str | Path,
    air: Box = ((-1353, -1353, -300), (1647, 1647, 449)),
    plate_side: float = 294,
    thickness: float = 19,
    skin: float = 5,
    hole: tuple[float, float] = (18, 126),
    coil_centre: tuple[float, float] = (194, 100),
    coil_heights: tuple[float, float] = (49, 149),
    coil_side: float = 200,
    coil_radius: float = 50,
    coil_width: float = 25,
    measured_line: Box = ((0, 72, 34), (288, 72, 34)),
    plate_size: float = 14,
    hole_size: float = 8,
    line_size: float = 7,
    coil_size: float = 28,
    growth: float = 0.65,
    arc_segments: int = 6,
) -> None:
    """Cells have the given sizes in the plate, on the hole's edges, on the measured line and in the coil.

    The top `skin` of the plate is a layer of flat cells: at 200 Hz the skin depth is only 6 mm.
    """
    layers = [
        ((0, 0, z0), (plate_side, plate_side, z1)) for z0, z1 in pairwise([0, thickness - skin, thickness])
    ]
    slab = (0, 0, 0), (plate_side, plate_side, thickness)
    x, y, half = *coil_centre, coil_side / 2
    around_coil = (x - half, y - half, coil_heights[0]), (x + half, y + half, coil_heights[1])
    with pygmsh.occ.Geometry(QUIET) as geometry:
        cutout = add_box(geometry, ((hole[0], hole[0], 0), (hole[1], hole[1], thickness)))
        geometry.synchronize()
        graded = [
            (hole_size, distance_to_edges([cutout.dim_tag])),
            (plate_size, distance_to_boxes([slab])),
            (line_size, distance_to_boxes([measured_line])),
            (coil_size, distance_to_boxes([around_coil])),
        ]
        regions = fragment(
            {
                "air": [add_box(geometry, air)],
                "plate": geometry.boolean_difference([add_box(geometry, box) for box in layers], cutout),
                "coil": [
                    add_racetrack(geometry, coil_centre, coil_heights, coil_side, coil_radius, coil_width)
                ],
            }
        )

        def size(point: Point) -> float:
            return min(smallest + growth * distance(point) for smallest, distance in graded)

        write(path, regions | {"outer": boundary(*regions.values())}, size, arc_segments=arc_segments)


if __name__ == "__main__":
    build(MESHES / "team7.msh")
