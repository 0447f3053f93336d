"""A capacitor with ferrite rings on its leads rings up at its series resonance.

Darwin's approximation keeps capacitance and inductance but no waves. The reference is the full wave.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import femdae as fd

MESH = Path(__file__).resolve().parents[1] / "meshes" / "darwin_capacitor.msh"
OUTPUT = Path("results/darwin_capacitor")

model = fd.Model(
    fd.read_mesh(MESH, unit="mm", symmetry="axisymmetric"),
    materials={
        "conductor": fd.Material(sigma=2e3),
        "dielectric": fd.Material(eps_r=100),
        "ferrite": fd.Material(mu_r=100),
        "air": fd.Material(),
    },
    boundaries={"ground": "electric", "wall": "insulating"},
    ports={"contact": fd.Electrode("contact", voltage="sin(2*pi*4.71e6*t)")},
)
darwin, full_wave = (
    fd.integrate(fd.discretize(model, formulation, order=2), end=4e-6, step=2e-9, method="bdf2", frames=20)
    for formulation in ("darwin", "a-phi")
)
darwin.write(OUTPUT)

figure = Figure(figsize=(10, 6.5), layout="constrained")
panels = [["contact.current", "B"], ["electric_energy", "B"], ["magnetic_energy", "B"]]
axes = figure.subplot_mosaic(panels, width_ratios=[5, 2])
print(f"{'peak of':<22}{'darwin':>12}{'a-phi':>12}   largest difference / peak")
for name, label, scale in (
    ("contact.current", "current (A)", 1),
    ("electric_energy", "electric energy (nJ)", 1e9),
    ("magnetic_energy", "magnetic energy (nJ)", 1e9),
):
    values, reference = scale * darwin.signals[name], scale * full_wave.signals[name]
    peak = abs(reference).max()
    print(f"{label:<22}{abs(values).max():12.6g}{peak:12.6g}{abs(values - reference).max() / peak:12.1e}")
    axes[name].plot(1e6 * darwin.time, values, label="darwin")
    axes[name].plot(1e6 * darwin.time, reference, "--", linewidth=1, label="a-phi")
    axes[name].set_ylabel(label)

axes["contact.current"].set_title("1 V at the series resonance, 4.71 MHz")
axes["electric_energy"].legend(loc="upper left")
axes["magnetic_energy"].set_xlabel("time (µs)")
strongest = np.interp(darwin.frame_times, darwin.time, darwin.signals["magnetic_energy"]).argmax()
darwin.draw(axes["B"], "B", strongest)
figure.align_ylabels()
figure.savefig(OUTPUT / "darwin_capacitor.png")
