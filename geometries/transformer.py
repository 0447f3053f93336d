"""A shell-type transformer on an EI core: a planar section, in mm."""

from pathlib import Path

import pygmsh
from _meshing import MESHES, QUIET, Point, Shape, boundary, distance_to_boxes, fragment, write


def build(
    path: str | Path,
    leg: float = 32,
    window_width: float = 16,
    window_height: float = 48,
    clearance: float = 1,
    air_side: float = 200,
    size: float = 5,
    growth: float = 0.6,
) -> None:
    """The outer legs and the yokes are half as wide as the centre `leg`, on which the primary lies first."""
    width, height = 2 * (leg + window_width), leg + window_height
    winding_width = (window_width - 3 * clearance) / 2
    with pygmsh.occ.Geometry(QUIET) as geometry:

        def rectangle(x: float, wide: float, high: float) -> Shape:
            return geometry.add_rectangle([x - wide / 2, -high / 2, 0], wide, high)

        middle = (leg + window_width) / 2
        windows = [rectangle(x, window_width, window_height) for x in (-middle, middle)]
        parts = {
            "air": [rectangle(0, air_side, air_side)],
            "core": geometry.boolean_difference(rectangle(0, width, height), windows),
        }
        for name, side in (("primary", -1), ("secondary", 1)):
            x = middle + side * (winding_width + clearance) / 2
            parts[name] = [rectangle(-x, winding_width, window_height - 2 * clearance)]
            parts[f"{name}_return"] = [rectangle(x, winding_width, window_height - 2 * clearance)]
        regions = fragment(parts)
        to_core = distance_to_boxes([((-width / 2, -height / 2, 0), (width / 2, height / 2, 0))])

        def local_size(x: Point) -> float:
            return size + growth * to_core(x)

        write(path, regions | {"outer": boundary(*regions.values())}, local_size)


if __name__ == "__main__":
    build(MESHES / "transformer.msh")
