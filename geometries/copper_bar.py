"""A long square copper bar along z in a sleeve of air, in mm."""

from pathlib import Path

import gmsh
import pygmsh
from _meshing import MESHES, QUIET, Shape, boundary, fragment, on_plane, without, write


def build(
    path: str | Path,
    length: float = 3000,
    area: float = 1.5,
    clearance: float = 1,
    layers: int = 12,
    size: float = 0.82,
) -> None:
    """The cross-section has triangles of `size`. It is extruded, as the bar is too slender for free cells."""
    with pygmsh.occ.Geometry(QUIET) as geometry:

        def square(side: float) -> Shape:
            return geometry.add_rectangle([-side / 2, -side / 2, 0], side, side)

        section = fragment({"air": [square(area**0.5 + 2 * clearance)], "bar": [square(area**0.5)]})
        # One call for both faces, so that the two volumes share their interface.
        swept = gmsh.model.occ.extrude(section["bar"] + section["air"], 0, 0, length, numElements=[layers])
        geometry.synchronize()
        bar, air = ([entity] for entity in swept if entity[0] == 3)

        contact, ground = on_plane(boundary(bar), 2, 0), on_plane(boundary(bar), 2, length)
        wall = without(boundary(bar, air), contact, ground)
        write(
            path, {"bar": bar, "air": air, "contact": contact, "ground": ground, "wall": wall}, lambda _: size
        )


if __name__ == "__main__":
    build(MESHES / "copper_bar.msh")
