"""A cable termination under a polarity reversal: electroquasistatics in axisymmetry.

At 1 S/m the field follows the voltage at once. At 1e-7 S/m it relaxes from capacitive to resistive.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import femdae as fd

MESH = Path(__file__).resolve().parents[1] / "meshes" / "cable_termination.msh"
OUTPUT = Path("results/cable_termination")
NAMES = ("electric_energy", "core.current", "core.charge", "surface.potential")
REFERENCE = {  # by conductivity and time in ms; from NGSolve at order 4, with the same steps
    (1, 1): (8.310e-6, 158.63, 8.427e-9, 936.1),
    (1e-7, 1.5): (1.851e-6, -2.585e-5, -2.618e-9, 223.0),
    (1e-7, 2): (6.738e-6, -4.331e-5, -1.2671e-8, -582.3),
    (1e-7, 3): (6.226e-6, -1.790e-5, -1.0235e-8, -806.3),
    (1e-7, 5): (6.878e-6, -1.662e-5, -8.970e-9, -908.1),
}

mesh = fd.read_mesh(MESH, unit="mm", symmetry="axisymmetric")
results = {}
for sigma in (1, 1e-7):
    model = fd.Model(
        mesh,
        materials={"insulation": fd.Material(eps_r=6, sigma=sigma), "air": fd.Material()},
        boundaries={"shield": "electric"},
        ports={"core": fd.Electrode("core", voltage=fd.Ramp([(1e-3, 1000), (2e-3, -1000)]))},
        probes={"surface": (12, 19.5)},
    )
    system = fd.discretize(model, "eqs", order=2)
    results[sigma] = fd.integrate(system, end=5e-3, step=1e-5, initial="steady", frames=11)
results[1].write(OUTPUT, plots=False)

print(f"{'sigma (S/m)':>11} {'t (ms)':>7}  {'signal':<22}{'computed':>12}{'reference':>12}{'deviation':>11}")
for (sigma, ms), row in REFERENCE.items():
    result = results[sigma]
    for name, reference in zip(NAMES, row, strict=True):
        value = np.interp(ms / 1e3, result.time, result.signals[name])
        label = f"{name} ({result.units[name]})"
        print(f"{sigma:11g} {ms:7g}  {label:<22}{value:12.5g}{reference:12.5g}{value / reference - 1:+11.2%}")

figure = Figure(figsize=(9, 5), layout="constrained")
axes = figure.subplot_mosaic([["voltage", "field"], ["energy", "field"]], width_ratios=[5, 3])
time = 1e3 * results[1].time
axes["voltage"].plot(time, results[1].signals["core.voltage"], "k", label="core")
for sigma, result in results.items():
    axes["voltage"].plot(time, result.signals["surface.potential"], label=f"surface, {sigma:g} S/m")
    axes["energy"].plot(time, 1e6 * result.signals["electric_energy"], label=f"{sigma:g} S/m")
energies = [(ms, 1e6 * row[0]) for (_, ms), row in REFERENCE.items()]
axes["energy"].plot(*np.transpose(energies), "ko", markersize=4, label="reference")
axes["voltage"].set(ylabel="voltage (V)", title="Cable termination: polarity reversal")
axes["energy"].set(xlabel="time (ms)", ylabel="electric energy (µJ)")
axes["voltage"].legend()
axes["energy"].legend()
results[1e-7].draw(axes["field"], "E")
axes["field"].set_title("|E| and equipotentials\n1e-7 S/m, 5 ms")
figure.align_ylabels()
figure.savefig(OUTPUT / "cable_termination.png")
print(f"Pictures, signals.csv and fields.pvd are in {OUTPUT}")
