"""A plate capacitor in a rod that carries two ferrite rings: axisymmetric (x is r, y is z), in mm.

The device is that of Koch and Weiland (2011). The dimensions are a reconstruction.
"""

from pathlib import Path

import pygmsh
from _meshing import (
    MESHES,
    QUIET,
    Point,
    Shape,
    boundary,
    distance_to_edges,
    fragment,
    on_plane,
    without,
    write,
)


def build(
    path: str | Path,
    length: float = 60,
    radius: float = 25,
    rod_radius: float = 2,
    plate_radius: float = 15,
    plate_thickness: float = 1,
    gap: float = 0.5,
    ring_radii: tuple[float, float] = (4, 16),
    ring_length: float = 16,
    surface_size: float = 0.5,
    growth: float = 1.0,
    size: float = 2.5,
) -> None:
    """The gap is centred on z = 0, and each ring on its half of the rod. `contact` is the lower end."""
    end, plate_back = length / 2, gap / 2 + plate_thickness
    ring_start = (plate_back + end - ring_length) / 2
    with pygmsh.occ.Geometry(QUIET) as geometry:

        def rectangle(r0: float, r1: float, z0: float, z1: float) -> Shape:
            return geometry.add_rectangle([r0, min(z0, z1), 0], r1 - r0, abs(z1 - z0))

        def electrode(sign: int) -> Shape:
            rod = rectangle(0, rod_radius, sign * plate_back, sign * end)
            plate = rectangle(0, plate_radius, sign * gap / 2, sign * plate_back)
            return geometry.boolean_union([rod, plate])[0]

        def ring(sign: int) -> Shape:
            return rectangle(*ring_radii, sign * ring_start, sign * (ring_start + ring_length))

        regions = fragment(
            {
                "air": [rectangle(0, radius, -end, end)],
                "conductor": [electrode(-1), electrode(1)],
                "dielectric": [rectangle(0, plate_radius, -gap / 2, gap / 2)],
                "ferrite": [ring(-1), ring(1)],
            }
        )
        outer, metal = boundary(*regions.values()), boundary(regions["conductor"])
        ends = {"contact": on_plane(metal, 1, -end), "ground": on_plane(metal, 1, end)}
        axis = on_plane(outer, 0, 0)
        surfaces = ends | {"wall": without(outer, axis, *ends.values()), "axis": axis}
        to_surface = distance_to_edges(without(metal, outer))

        def local_size(x: Point) -> float:
            return min(size, surface_size + growth * to_surface(x))

        write(path, regions | surfaces, local_size)


if __name__ == "__main__":
    build(MESHES / "darwin_capacitor.msh")
