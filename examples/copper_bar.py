"""A copper bar, 3 m long, at 1 Hz: the full Maxwell equations near DC, in Lorenz's and Coulomb's gauge."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import femdae as fd

MESH = Path(__file__).resolve().parents[1] / "meshes" / "copper_bar.msh"
OUTPUT = Path("results/copper_bar")

model = fd.Model(
    fd.read_mesh(MESH, unit="mm"),
    materials={"bar": fd.Material(sigma=5.7e7), "air": fd.Material()},
    # No current could pass through a bar inside magnetic walls.
    boundaries={"ground": "electric", "wall": "insulating"},
    ports={"contact": fd.Electrode("contact", voltage="sin(2*pi*t)")},
)

figure = Figure(figsize=(7, 7), layout="constrained")
current_axes, electric_axes, magnetic_axes = figure.subplots(3, sharex=True)
results = {}
for gauge, style in (("lorenz", "-"), ("coulomb", "--")):
    system = fd.discretize(model, "a-phi", order=2, gauge=gauge)
    result = results[gauge] = fd.integrate(system, end=1, step=1e-4, frames=5, output=OUTPUT / gauge)
    time, signals = result.time, result.signals
    peak = {name: np.interp(0.25, time, values) for name, values in signals.items()}

    print(f"{f'{gauge} gauge, at 0.25 s':<28}{'computed':>14}{'reference':>14}")
    for label, value, reference in (
        ("current (A)", peak["contact.current"], 28.5),  # exact
        ("electric energy (J)", peak["electric_energy"], 1.53458e-17),  # exact
        ("inductance (H)", 2 * peak["magnetic_energy"] / peak["contact.current"] ** 2, 0.69398e-6),  # NGSolve
    ):
        print(f"  {label:<26}{value:14.7g}{reference:14.7g}{value / reference - 1:+10.1e}")

    current_axes.plot(time, signals["contact.current"], style, label=gauge)
    electric_axes.plot(time, 1e18 * signals["electric_energy"], style)
    magnetic_axes.plot(time, 1e6 * signals["magnetic_energy"], style)

current_axes.set(ylabel="current (A)", title="Copper bar: 1 V at 1 Hz")
electric_axes.set(ylabel="electric energy (aJ)")
magnetic_axes.set(xlabel="time (s)", ylabel="magnetic energy (µJ)")
current_axes.legend(title="gauge")
figure.savefig(OUTPUT / "copper_bar.png")
