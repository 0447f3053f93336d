"""The inductor on the paper's own grid: finite integration on 1 mm cubes, with no gauge.

As in the authors' published matrices, the top and bottom walls are magnetic.
"""

from pathlib import Path

import numpy as np

import femdae as fd

OUTPUT = Path("results/inductor_grid")
# Recomputed from the matrices at github.com/temf/daes_in_cem.
REFERENCE = [("magnetic_energy", 0.5, 1.91938812e-5), ("loss", 1, 2.08376e-3), ("coil.flux", 1, 6.72339e-7)]


def centred(side, height):
    return [[-side / 2, -side / 2, -height / 2], [side / 2, side / 2, height / 2]]


grid = fd.Grid(
    x=np.arange(-7, 8),
    y=np.arange(-7, 8),
    z=np.arange(-9, 10),
    unit="mm",
    # Later regions override earlier ones.
    regions={"air": centred(14, 18), "coil": centred(8, 12), "bore": centred(6, 12), "core": centred(4, 8)},
)
model = fd.Model(
    grid,
    materials={
        "air": fd.Material(),
        "bore": fd.Material(),
        "coil": fd.Material(sigma=1e6),
        "core": fd.Material(sigma=35e6),
    },
    boundaries=dict.fromkeys(["xmin", "xmax", "ymin", "ymax"], "electric"),
    ports={"coil": fd.Stranded("coil", turns=120, axis=(0, 0, 1), current="sin(2*pi*500*t)")},
)
system = fd.discretize(model, "a-star", gauge="none")
result = fd.integrate(system, end=2e-3, step=2e-5, frames=9, output=OUTPUT)

print(f"{'':<30}{'computed':>15}{'authors':>15}")
print(f"{'cells':<30}{grid.cell_count:15,}{3528:15,}")
print(f"{'unknowns':<30}{system.size:15,}{9958:15,}")
for name, ms, reference in REFERENCE:
    value = np.interp(ms / 1e3, result.time, result.signals[name])
    label = f"{name} ({result.units[name]}) at {ms} ms"
    print(f"{label:<30}{value:15.8g}{reference:15.8g}{value / reference - 1:+10.1e}")
