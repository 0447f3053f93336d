"""TEAM problem 13, steel sheets around a coil: the half z >= 0, in mm (Nakata and Fujiwara, 1992)."""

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
    fragment,
    on_plane,
    without,
    write,
)


def turned(box: Box) -> Box:
    """The box after half a turn about z."""
    (x0, y0, z0), (x1, y1, z1) = box
    return (-x1, -y1, z0), (-x0, -y0, z1)


def build(
    path: str | Path,
    gap: float = 0.5,
    thickness: float = 3.2,
    sheet_width: float = 50,
    channel_offset: float = 15,
    channel_depth: float = 120,
    channel_height: float = 60,
    coil_height: float = 50,
    coil_side: float = 200,
    coil_radius: float = 50,
    coil_width: float = 25,
    air_reach: float = 500,
    gap_size: float = 0.8,
    steel_size: float = 7.5,
    coil_size: float = 20,
    growth: float = 0.55,
    arc_segments: int = 6,
) -> None:
    """A channel's depth and height are its inner ones. A wider `gap` moves the whole channel outward."""
    face, top = thickness / 2, channel_height + thickness
    tip, back = face + gap, face + gap + channel_depth
    near, far = channel_offset, channel_offset + sheet_width
    plate = (-face, -sheet_width / 2, 0), (face, sheet_width / 2, top)
    flange = (tip, near, channel_height), (back + thickness, far, top)
    web = (back, near, 0), (back + thickness, far, channel_height)
    slit = (face, near, channel_height), (tip, sheet_width / 2, top)
    sheets = [plate, flange, web, turned(flange), turned(web)]
    around_coil = (-coil_side / 2, -coil_side / 2, 0), (coil_side / 2, coil_side / 2, coil_height)
    graded = [
        (gap_size, distance_to_boxes([slit, turned(slit)])),
        (steel_size, distance_to_boxes(sheets)),
        (coil_size, distance_to_boxes([around_coil])),
    ]

    def size(point: Point) -> float:
        return min(smallest + growth * distance(point) for smallest, distance in graded)

    with pygmsh.occ.Geometry(QUIET) as geometry:
        regions = fragment(
            {
                "air": [add_box(geometry, ((-air_reach, -air_reach, 0), (air_reach, air_reach, air_reach)))],
                "steel": geometry.boolean_union([add_box(geometry, sheet) for sheet in sheets]),
                "coil": [
                    add_racetrack(geometry, (0, 0), (0, coil_height), coil_side, coil_radius, coil_width)
                ],
            }
        )
        walls = boundary(*regions.values())
        symmetry = on_plane(walls, 2, 0)
        surfaces = {"outer": without(walls, symmetry), "symmetry": symmetry}
        write(path, regions | surfaces, size, arc_segments=arc_segments)


if __name__ == "__main__":
    build(MESHES / "team13.msh")
