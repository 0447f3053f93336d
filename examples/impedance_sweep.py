"""The impedance of the Darwin benchmark's capacitor by four models. Two of them miss its resonance.

The eddy-current model has no displacement current, so nothing would cross the dielectric. For that
model alone the gap is bridged by the conductor, which leaves the resistance and inductance of the leads.
"""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import femdae as fd

MESH = Path(__file__).resolve().parents[1] / "meshes" / "darwin_capacitor.msh"
OUTPUT = Path("results/impedance_sweep")
# The quasistatic models are taken beyond their range on purpose, and femdae would say so.
warnings.filterwarnings("ignore", ".* may be outside its range", fd.FemdaeWarning)

mesh = fd.read_mesh(MESH, unit="mm", symmetry="axisymmetric")
conductor, dielectric = fd.Material(sigma=2e3), fd.Material(eps_r=100)
frequencies = 4.71e6 * 10 ** (np.sinh(np.linspace(-3, 3, 41)) / np.sinh(3))  # densest at the resonance

figure = Figure(figsize=(7, 6), layout="constrained")
magnitude, phase = figure.subplots(2, sharex=True, height_ratios=[2, 1])
impedances = {}
for formulation, gap, label, style in (
    ("eqs", dielectric, "eqs: electroquasistatic", "-"),
    ("a-star", conductor, "a-star: eddy currents, gap bridged", "-"),
    ("darwin", dielectric, "darwin", "-"),
    ("a-phi", dielectric, "a-phi: full wave", "k--"),
):
    model = fd.Model(
        mesh,
        materials={
            "conductor": conductor,
            "dielectric": gap,
            "ferrite": fd.Material(mu_r=100),
            "air": fd.Material(),
        },
        boundaries={"ground": "electric", "wall": "insulating"},
        ports={"contact": fd.Electrode("contact", voltage=1)},
    )
    result = fd.sweep(fd.discretize(model, formulation, order=2), frequencies, frames=0)
    impedance = impedances[formulation] = 1 / result.signals["contact.current"]
    magnitude.loglog(frequencies / 1e6, abs(impedance), style, label=label)
    phase.plot(frequencies / 1e6, np.angle(impedance, deg=True), style)

print(f"{'|Z| (ohm) at':<14}" + "".join(f"{f / 1e6:8.3g} MHz" for f in frequencies[::10]))
for formulation, impedance in impedances.items():
    print(f"{formulation:<14}" + "".join(f"{z:12.5g}" for z in abs(impedance[::10])))
difference = abs(impedances["darwin"] / impedances["a-phi"] - 1).max()
print(f"darwin differs from the full wave by at most {difference:.1e}")

magnitude.set(ylabel="|Z| (Ω)", ylim=(2, 1e3), title="A capacitor with ferrite rings on its leads")
phase.set(xlabel="frequency (MHz)", ylabel="phase (°)", yticks=range(-90, 91, 45))
magnitude.legend(loc="upper center", frameon=False)
OUTPUT.mkdir(parents=True, exist_ok=True)
figure.savefig(OUTPUT / "impedance_sweep.png")
