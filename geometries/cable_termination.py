"""A cable termination with a stress cone: axisymmetric (x is r, y is z), in mm."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pygmsh
from _meshing import MESHES, QUIET, Point, Shape, write

# P0 to P5 of the shield's outline, and the angles in degrees of the four arcs between P1 and P5.
CONE = ((12, 10), (12.03, 11), (14.24, 18.94), (17.3, 19.52), (17.2, 16.4), (14, 10))
ANGLES = (25.06, 102.53, 102.53, 53.13)


def arc_centre(start: Sequence[float], end: Sequence[float], degrees: float) -> Point:
    chord = np.subtract(end, start)
    to_the_left = np.array([-chord[1], chord[0]])
    return np.add(start, (chord + to_the_left / np.tan(np.radians(degrees) / 2)) / 2)


def add_arc(geometry: pygmsh.geo.Geometry, start: Shape, end: Shape, degrees: float) -> Shape:
    """The arc that runs counter-clockwise from start to end."""
    centre = arc_centre(start.x[:2], end.x[:2], degrees)
    return geometry.add_circle_arc(start, geometry.add_point(centre), end)


def build(
    path: str | Path,
    core_radius: float = 7,
    outer_radius: float = 25,
    height: float = 40,
    cone: Sequence[tuple[float, float]] = CONE,
    angles: Sequence[float] = ANGLES,
    layer: float = 0,
    tip_size: float = 0.001,
    growth: float = 0.22,
    size: float = 0.85,
) -> None:
    """Cells are `tip_size` long at P1, where the field is singular, and gain `growth` per distance.

    A `layer` of that thickness covers the bare insulation, from the cone to the top. It adds the region
    `layer`, and the surface `lid`, which is the whole top.
    """
    if layer and not cone[1][0] < cone[0][0] + layer < cone[2][0]:
        raise ValueError(f"A layer of {layer} mm does not meet the cone between P1 and P2.")
    with pygmsh.geo.Geometry(QUIET) as geometry:
        point, line = geometry.add_point, geometry.add_line
        p0, p1, p2, p3, p4, p5 = (point(corner) for corner in cone)
        bottom = [point((r, 0)) for r in (core_radius, cone[0][0], cone[5][0], outer_radius)]
        top = [point((r, height)) for r in (core_radius, cone[0][0], outer_radius)]

        core, interface = line(top[0], bottom[0]), line(p1, top[1])
        inner_shield = [line(bottom[1], p0), line(p0, p1)]
        if layer:
            centre, r = arc_centre(cone[2], cone[1], angles[0]), cone[0][0] + layer
            foot = point((r, centre[1] + np.sqrt(np.sum((cone[1] - centre) ** 2) - (r - centre[0]) ** 2)))
            flank = [geometry.add_circle_arc(a, point(centre), b) for a, b in ((p1, foot), (foot, p2))]
            corner = point((r, height))
            skin, cap = line(foot, corner), [line(corner, top[1])]
        else:
            flank, corner, skin, cap = [-add_arc(geometry, p2, p1, angles[0])], top[1], interface, []
        outer_shield = [
            flank[-1],
            -add_arc(geometry, p3, p2, angles[1]),
            -add_arc(geometry, p4, p3, angles[2]),
            add_arc(geometry, p4, p5, angles[3]),
            line(p5, bottom[2]),
        ]
        walls = [line(bottom[2], bottom[3]), line(bottom[3], top[2]), line(top[2], corner)]
        loops = {
            "insulation": [core, line(bottom[0], bottom[1]), *inner_shield, interface, line(top[1], top[0])],
            "air": [*outer_shield, *walls, -skin],
        }
        if layer:
            loops["layer"] = [flank[0], skin, *cap, -interface]
        groups = {
            name: [geometry.add_plane_surface(geometry.add_curve_loop(curves)).dim_tag]
            for name, curves in loops.items()
        }
        groups["core"] = [core.dim_tag]
        groups["shield"] = [(1, abs(curve._id)) for curve in inner_shield + flank[:-1] + outer_shield]
        if layer:
            groups["lid"] = [curve.dim_tag for curve in (loops["insulation"][-1], *cap, walls[-1])]
        geometry.synchronize()

        def local_size(x: Point) -> float:
            return min(size, tip_size + growth * float(np.linalg.norm(x[:2] - cone[1])))

        write(path, groups, local_size, order=2, arc_segments=8)


if __name__ == "__main__":
    build(MESHES / "cable_termination.msh")
    build(MESHES / "field_grading.msh", layer=1, tip_size=0.05, growth=0.2, size=1.2)
