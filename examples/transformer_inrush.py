"""Switching on a transformer with a rectifier load: a saturating 2D field coupled to a circuit.

Switched on at a zero of the voltage, the flux heads for twice its rated peak and the core saturates.
Switched on at a crest, only the smoothing capacitor draws a surge.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import femdae as fd

MESH = Path(__file__).resolve().parents[1] / "meshes" / "transformer.msh"
OUTPUT = Path("results/transformer_inrush")
STEEL = [(50, 0.5), (100, 1.0), (200, 1.3), (800, 1.5), (5e3, 1.7), (3e4, 1.95), (1e5, 2.1)]  # illustrative
NETLIST = """
V1 mains 0 SIN(0 325 50 0 0 {phase})
X1 mains 0 primary
X2 a b secondary
D1 a out
D2 b out
D3 0 a
D4 0 b
C1 out 0 1000u
R1 out 0 20
"""

mesh = fd.read_mesh(MESH, unit="mm", symmetry="planar", depth=0.04)
figure = Figure(figsize=(11, 6), layout="constrained")
axes = figure.subplot_mosaic([["current", "field"], ["flux", "field"], ["load", "field"]])
results = {}
print(f"{'switched on at':<16}{'peak current (A)':>18}{'peak flux (Wb)':>16}{'settled load peak (V)':>23}")
for name, phase in (("zero", 0), ("crest", 90)):
    model = fd.Model(
        mesh,
        materials=dict.fromkeys(mesh.regions, fd.Material()) | {"core": fd.Material(bh=STEEL)},
        boundaries={"outer": "electric"},
        ports={
            "primary": fd.Stranded("primary", return_region="primary_return", turns=620, resistance=8),
            "secondary": fd.Stranded("secondary", return_region="secondary_return", turns=62, resistance=0.1),
        },
        circuit=NETLIST.format(phase=phase),
    )
    result = results[name] = fd.integrate(fd.discretize(model, "a-star"), end=0.04, step=2e-4, method="bdf2")
    current, flux, load = (result.signals[key] for key in ("primary.current", "primary.flux", "v(out)"))
    settled = load[result.time > 0.02].max()  # at first, leakage inductance and capacitor can overshoot
    print(f"{name:<16}{abs(current).max():18.2f}{abs(flux).max():16.3f}{settled:23.2f}")
    for key, values in (("current", current), ("flux", flux), ("load", load)):
        axes[key].plot(1e3 * result.time, values, label=f"switched on at a {name}")
print(f"{'ideal limits':<16}{325 / 8:18.2f}{2 * 325 / (100 * np.pi):16.3f}{325 * 62 / 620:23.2f}")

inrush = results["zero"]
inrush.write(OUTPUT)
strongest = np.interp(inrush.frame_times, inrush.time, inrush.signals["primary.flux"]).argmax()
inrush.draw(axes["field"], "B", strongest)
axes["field"].set(
    title=f"|B| at {1e3 * inrush.frame_times[strongest]:.1f} ms", xlim=(-60, 60), ylim=(-60, 60)
)
axes["current"].set(ylabel="primary current (A)", title="Transformer with a bridge rectifier")
axes["flux"].set(ylabel="flux linkage (Wb)")
axes["load"].set(xlabel="time (ms)", ylabel="load voltage (V)")
axes["current"].legend()
figure.align_ylabels()
figure.savefig(OUTPUT / "transformer_inrush.png")
