"""Export a benchmark, read the file with scipy alone, and reduce it in pyMOR (`pip install pymor`)."""

from pathlib import Path

import numpy as np
import scipy.io
from matplotlib.figure import Figure
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.interpolation import LTIBHIReductor
from scipy.sparse.linalg import spsolve

import femdae as fd

OUTPUT = Path("results/pymor_export")
frequencies = np.geomspace(1, 1e4, 13)

overrides = {"materials.insulation.sigma": 1e-7, "ports.core.voltage": 1}
system = fd.load_benchmark("cable-termination", order=1, overrides=overrides).system
fd.export(system, OUTPUT / "cable_termination.mat")
reference = fd.sweep(system, frequencies, frames=0).signals["surface.potential"]

# From here on, femdae plays no part. The file's `description` explains its entries.
data = scipy.io.loadmat(OUTPUT / "cable_termination.mat")
row = [name.item() for name in data["output_names"].ravel()].index("surface.potential")
M, K = data["M"], data["K"]
B0, B1, C0, D0 = (data[name].toarray() for name in ("B0", "B1", "C0", "D0"))
# The system is d/dt (M x - B1 u) + K x = B0 u. An LTIModel has no u', so its state is x - M^-1 B1 u.
shift = spsolve(M, B1)[:, None]
full = LTIModel.from_matrices(-K, B0 - K @ shift, C0[[row]], D0[[row]] + C0[[row]] @ shift, E=M)

set_log_levels({"pymor": "WARN"})
shifts, directions = 2 * np.pi * np.geomspace(10, 1e3, 4), np.ones((4, 1))
reduced = LTIBHIReductor(full).reduce(shifts, directions, directions)

deviations = {}
for name, model in (("full", full), ("reduced", reduced)):
    response = model.transfer_function.freq_resp(2 * np.pi * frequencies).ravel()
    deviations[name] = abs(response / reference - 1).max()
    print(f"pyMOR's {name} model, {model.order:,} unknowns: within {deviations[name]:.1e} of femdae's sweep")

figure = Figure(figsize=(7, 4), layout="constrained")
axes = figure.subplots()
dense = np.geomspace(1, 1e4, 100)
response = reduced.transfer_function.freq_resp(2 * np.pi * dense).ravel()
axes.semilogx(dense, abs(response), label=f"pyMOR, {reduced.order} unknowns")
axes.semilogx(frequencies, abs(reference), "ko", markersize=4, label=f"femdae, {system.size:,} unknowns")
axes.set(xlabel="frequency (Hz)", ylabel="surface potential / core voltage")
axes.set_title("Cable termination at 1e-7 S/m: from resistive to capacitive")
axes.legend()
figure.savefig(OUTPUT / "pymor_export.png")
