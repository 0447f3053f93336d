"""The spiral inductor, in µm: its tetrahedral mesh, its packaged case on a FIT grid, and its drawing."""

import textwrap
from itertools import pairwise
from pathlib import Path

import gmsh
import numpy as np
import pygmsh
from _meshing import (
    MESHES,
    QUIET,
    ROOT,
    Box,
    Point,
    add_box,
    boundary,
    distance_to_boxes,
    distance_to_edges,
    fragment,
    on_plane,
    write,
)
from _spiral import Spiral
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

DEVICE = Spiral()
# A line port has an inductance of its own, which grows as the cells around it shrink.
# So that their voltages compare, the mesh and the grid resolve it alike: the mesh, which is meant for
# second-order elements, with cells of twice this size.
PORT_SIZE = 3.5

CASE = """\
# A square spiral with an air bridge on a substrate, driven at 50 GHz: full wave on a FIT grid.

# geometries/spiral_inductor.py writes this file. The shape is a reconstruction.
[mesh]
unit = "um"
{axes}

[mesh.regions]
air = {air}
substrate = {substrate}
spiral = [
{metal}
]

[problem]
formulation = "e-h"

[materials]
air = {{}}
spiral = {{}}
substrate = {{ eps_r = 12 }}

[boundaries]
zmin = "electric"
spiral = "electric"

[ports.feed]
type = "lumped"
start = {start}
end = {end}
current = "sin(2*pi*50e9*t)"

[time]
end = 20e-12
method = "leapfrog"

[output]
frames = 5
"""


def build(
    path: str | Path,
    device: Spiral = DEVICE,
    edge_size: float = 12,
    port_size: float = 2 * PORT_SIZE,
    growth: float = 0.8,
    size: float = 90,
) -> None:
    """Cells are `edge_size` long on the metal's edges, and gain `growth` per distance up to `size`."""
    with pygmsh.occ.Geometry(QUIET) as geometry:
        parts = {
            "air": [add_box(geometry, device.domain)],
            "substrate": [add_box(geometry, device.substrate)],
            "metal": geometry.boolean_union([add_box(geometry, box) for box in device.metal()]),
        }
        # Gmsh leaves long cells around an embedded line. Six more lines around the port pin their size.
        offsets = [0, *port_size * np.exp(2j * np.pi * np.arange(6) / 6)]
        lines = [np.add(device.port, [offset.real, offset.imag, 0]) for offset in offsets]
        regions = fragment(
            parts, embedded=[geometry.add_line(*map(geometry.add_point, line)) for line in lines]
        )
        metal = regions.pop("metal")
        skin = boundary(metal)
        # Taken from the model only: OpenCASCADE would renumber what is left.
        gmsh.model.removeEntities(metal)
        gmsh.model.removeEntities(on_plane(skin, 2, 0))
        walls = boundary(*regions.values())
        surfaces = {"ground": on_plane(walls, 2, 0), "spiral": [face for face in skin if face in walls]}
        to_edges, to_port = distance_to_edges(surfaces["spiral"]), distance_to_boxes([device.port])

        def local_size(x: Point) -> float:
            beyond_first_cell = max(to_port(x) - port_size, 0)
            return min(size, edge_size + growth * to_edges(x), port_size + growth * beyond_first_cell)

        write(path, regions | surfaces, local_size)


def graded_axis(length: float, sizes: dict[float, float], growth: float) -> list[float]:
    """Grid lines through every key of `sizes`, spaced by its value there and more widely further off."""
    marks, smallest = np.array(list(sizes.items())).T
    lines = [0.0]
    for start, end in pairwise(sorted({0, length, *sizes})):
        x = np.linspace(start, end, 1001)
        middles = (x[1:] + x[:-1])[:, None] / 2
        spacing = (smallest + growth * np.abs(middles - marks)).min(axis=1)
        cells = np.concatenate([[0], np.cumsum(np.diff(x) / spacing)])
        steps = np.linspace(0, cells[-1], max(round(cells[-1]), 1) + 1)
        lines += [*np.interp(steps[1:-1], cells, x).round(2).tolist(), float(end)]
    return lines


def write_case(
    path: str | Path,
    device: Spiral = DEVICE,
    edge_size: float = 2.4,
    layer_size: float = 1.4,
    port_size: float = PORT_SIZE,
    growth: float = 0.25,
) -> None:
    """Cells are `edge_size` wide at the metal's edges and `layer_size` high at its faces."""
    faces = np.array(device.metal(), dtype=float).reshape(-1, 3)
    sizes = [dict.fromkeys(faces[:, axis], edge_size) | {device.port[0][axis]: port_size} for axis in (0, 1)]
    sizes.append(dict.fromkeys(faces[faces[:, 2] > 0, 2], layer_size))
    axes = [graded_axis(length, own, growth) for length, own in zip(device.domain[1], sizes, strict=True)]

    def listed(values: Box | Point | list[float]) -> str:
        return str(np.array(values, dtype=float).tolist())

    def wrapped(name: str, lines: list[float]) -> str:
        rows = textwrap.fill(listed(lines)[1:-1], 108, initial_indent="  ", subsequent_indent="  ")
        return f"{name} = [\n{rows},\n]"

    start, end = np.array(device.port)
    text = CASE.format(
        axes="\n".join(map(wrapped, "xyz", axes)),
        air=listed(device.domain),
        substrate=listed(device.substrate),
        metal="\n".join(f"  {listed(box)}," for box in device.metal()),
        start=listed(start),
        end=listed(end),
    )
    Path(path).write_text(text, encoding="utf-8")
    shape = [len(lines) - 1 for lines in axes]
    print(f"{path}: {' x '.join(map(str, shape))} = {np.prod(shape):,} cells")


def draw(path: str | Path, device: Spiral = DEVICE) -> None:
    figure = Figure(figsize=(6.4, 6.2), layout="constrained")
    above, side = figure.subplots(2, sharex=True, height_ratios=[3.4, 1])
    for ax, up in ((above, 1), (side, 2)):
        for lower, upper in [device.substrate, *sorted(device.metal(), key=lambda box: box[1][2])]:
            colour = "#e0a050" if lower[2] > device.substrate_height else "#a85a20"
            if (lower, upper) == device.substrate:
                colour = "#dfe8ef"
            extent = upper[0] - lower[0], upper[up] - lower[up]
            ax.add_patch(Rectangle((lower[0], lower[up]), *extent, facecolor=colour))
        ax.plot(*np.array(device.port)[:, [0, up]].T, "o-", color="tab:blue", markersize=4)
        ax.set_ylabel(f"{'xyz'[up]} (µm)")
    via_x, via_y, _ = device.metal()[-1][1]
    above.text(device.port[0][0], device.port[0][1] + device.track, "feed", ha="center", color="tab:blue")
    above.text(via_x - device.track / 2, via_y + device.track / 2, "via to ground", ha="center")
    above.set(xlim=(0, device.length), ylim=(0, device.width), aspect="equal", title="Top view")
    side.set(ylim=(0, 1.6 * device.substrate_height), xlabel="x (µm)", title="Side view, heights stretched")
    figure.savefig(path, dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    build(MESHES / "spiral_inductor.msh")
    write_case(ROOT / "femdae" / "benchmarks" / "spiral-inductor.toml")
    draw(ROOT / "docs" / "spiral.png")
