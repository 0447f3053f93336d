"""A square coil around an aluminium core: eddy currents by A* and by T-Ω, at second order."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import femdae as fd

MESH = Path(__file__).resolve().parents[1] / "meshes" / "inductor.msh"
OUTPUT = Path("results/inductor")
# From NGSolve at order 4, with the same steps.
INDUCTANCE = 4.0860e-5
REFERENCE = [("magnetic_energy", 0.5, 2.0367e-5), ("loss", 1, 1.6801e-3), ("coil.flux", 1, 5.422e-7)]

model = fd.Model(
    fd.read_mesh(MESH, unit="mm"),
    materials={"air": fd.Material(), "core": fd.Material(sigma=35e6), "coil": fd.Material(sigma=1e6)},
    boundaries={"outer": "electric"},
    ports={"coil": fd.Stranded("coil", turns=120, axis=(0, 0, 1), current="sin(2*pi*500*t)")},
)

figure = Figure(figsize=(10, 5), layout="constrained")
axes = figure.subplot_mosaic([["energy", "field"], ["loss", "field"]], width_ratios=[4, 3])
results, inductances = {}, {}
for formulation, style in (("a-star", "-"), ("t-omega", "--")):
    system = fd.discretize(model, formulation, order=2)
    result = results[formulation] = fd.integrate(system, end=2e-3, step=2e-5, output=OUTPUT / formulation)
    inductances[formulation] = fd.port_matrices(model, formulation, order=2).inductance[0, 0]

    rows = [("inductance (H)", inductances[formulation], INDUCTANCE)]
    for name, ms, reference in REFERENCE:
        value = np.interp(ms / 1e3, result.time, result.signals[name])
        rows.append((f"{name} ({result.units[name]}) at {ms} ms", value, reference))
    print(f"{f'{formulation}, {system.size:,} unknowns':<32}{'computed':>12}{'reference':>12}")
    for label, value, reference in rows:
        print(f"  {label:<30}{value:12.4e}{reference:12.4e}{value / reference - 1:+9.2%}")

    axes["energy"].plot(1e3 * result.time, 1e6 * result.signals["magnetic_energy"], style, label=formulation)
    axes["loss"].plot(1e3 * result.time, 1e3 * result.signals["loss"], style)

axes["energy"].plot(0.5, 1e6 * REFERENCE[0][2], "ko", markersize=4, label="reference")
axes["loss"].plot(1, 1e3 * REFERENCE[1][2], "ko", markersize=4)
axes["energy"].set(ylabel="magnetic energy (µJ)", title="Inductor: 1 A at 500 Hz")
axes["loss"].set(xlabel="time (ms)", ylabel="loss in the core (mW)")
axes["energy"].set_ylim(top=26)
axes["energy"].legend(loc="upper center", ncols=3)
results["a-star"].draw(axes["field"], "B", 6, normal="y", position=0)
figure.savefig(OUTPUT / "inductor.png")
