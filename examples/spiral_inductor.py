"""A spiral inductor at 50 GHz: leapfrog on a FIT grid, checked against second-order tetrahedra."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid

import femdae as fd

MESH = Path(__file__).resolve().parents[1] / "meshes" / "spiral_inductor.msh"
OUTPUT = Path("results/spiral_inductor")

materials = {"air": fd.Material(), "substrate": fd.Material(eps_r=12)}
ports = {"feed": fd.Lumped((127.5, 147.5, 0), (127.5, 147.5, 25), current="sin(2*pi*50e9*t)")}

grid_model = fd.Model(
    fd.load_benchmark("spiral-inductor").model.mesh,  # the graded grid planes and the spiral's 13 boxes
    materials=materials | {"spiral": fd.Material()},
    boundaries={"zmin": "electric", "spiral": "electric"},
    ports=ports,
)
system = fd.discretize(grid_model, "e-h")
grid = fd.integrate(system, end=20e-12, method="leapfrog", frames=5, output=OUTPUT)
time, voltage = grid.time, grid.signals["feed.voltage"]
fed = cumulative_trapezoid(voltage * grid.signals["feed.current"], time, initial=0)
stored = grid.signals["electric_energy"] + grid.signals["magnetic_energy"]
print(f"grid: {system.size:,} unknowns, {len(time) - 1:,} steps of {1e15 * time[1]:.3f} fs")
print(f"energy fed in less energy stored: at most {abs(fed - stored).max() / stored.max():.1e} of the peak")

mesh_model = fd.Model(
    fd.read_mesh(MESH, unit="um"),
    materials=materials,
    boundaries={"ground": "electric", "spiral": "electric"},
    ports=ports,
)
mesh_system = fd.discretize(mesh_model, "e-h", order=2)
tetrahedra = fd.integrate(mesh_system, 20e-12, 1e-13, method="trapezoidal", reduction="none", frames=0)
sampled = np.interp(tetrahedra.time, time, voltage)
difference = np.linalg.norm(tetrahedra.signals["feed.voltage"] - sampled) / np.linalg.norm(sampled)
print(f"tetrahedra: {mesh_system.size:,} unknowns; the port voltage differs by {difference:.1%} rms")

figure = Figure(figsize=(11, 5), layout="constrained")
axes = figure.subplot_mosaic([["voltage", "field"], ["energy", "field"]])
axes["voltage"].plot(1e12 * time, voltage, label="grid, leapfrog")
axes["voltage"].plot(1e12 * tetrahedra.time, tetrahedra.signals["feed.voltage"], "--", label="tetrahedra")
axes["voltage"].set(ylabel="port voltage (V)", title="Spiral inductor: 1 A at 50 GHz")
axes["energy"].plot(1e12 * time, 1e12 * stored, label="stored")
axes["energy"].plot(1e12 * time, 1e12 * fed, "--", label="fed in")
axes["energy"].set(xlabel="time (ps)", ylabel="energy (pJ)")
axes["voltage"].legend()
axes["energy"].legend()
grid.draw(axes["field"], "B", 3, normal="z", position=24)
axes["field"].set_title("|B| at 15 ps, 1 µm below the spiral")
figure.savefig(OUTPUT / "spiral_inductor.png")
