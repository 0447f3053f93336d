"""Error against linear solves for the four implicit integrators, with fixed and with adaptive steps.

The system is the cable termination at 1e-7 S/m, at first order. The error is that of the potential at the
probe, at its worst over 20 times, relative to the 1000 V applied.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import femdae as fd

OUTPUT = Path("results/work_precision")
END, ROWS = 5e-3, 20
METHODS = {  # the order, then the step counts and the tolerances to try
    "implicit-euler": (1, (40, 160, 640), (3e-2, 1e-2)),
    "bdf2": (2, (40, 160, 640), (1e-2, 1e-3, 1e-4)),
    "trapezoidal": (2, (40, 160, 640), (1e-2, 1e-3, 1e-4)),
    "radau": (5, (20, 40, 80), (1e-4, 1e-6, 1e-8)),
}
system = fd.load_benchmark(
    "cable-termination", order=1, overrides={"materials.insulation.sigma": 1e-7}
).system


def run(method, steps=ROWS, tolerance=None):
    # Without reduction, so that every step is a solve with the full system.
    result = fd.integrate(
        system,
        END,
        END / steps,
        method=method,
        tolerance=tolerance,
        initial="steady",
        reduction="none",
        frames=0,
    )
    return result.record["work"]["solves"], result.signals["surface.potential"][:: steps // ROWS]


_, reference = run("radau", 320)
figure = Figure(figsize=(9, 5), layout="constrained")
axes = figure.subplots()
orders, errors = {}, {}
for colour, (method, (order, counts, tolerances)) in enumerate(METHODS.items()):
    for kind, style, runs in (
        ("fixed", "o-", {count: run(method, count) for count in counts}),
        ("adaptive", "s--", {tolerance: run(method, tolerance=tolerance) for tolerance in tolerances}),
    ):
        solves = [count for count, _ in runs.values()]
        error = errors[method, kind] = [abs(values - reference).max() / 1000 for _, values in runs.values()]
        axes.loglog(solves, error, style, color=f"C{colour}", markersize=4, label=f"{method}, {kind}")
        print(f"{method}, {kind} " + ("(steps)" if kind == "fixed" else "(tolerance)"))
        for row in zip(runs, solves, error, strict=True):
            print("{:10g}{:8} solves, error {:.1e}".format(*row))
    fixed = errors[method, "fixed"]
    orders[method] = np.log(fixed[-2] / fixed[-1]) / np.log(counts[-1] / counts[-2])
    print(f"{method} shows order {orders[method]:.2f} (theory: {order})\n")

axes.set(xlabel="linear solves", ylabel="relative error", title="Cable termination at 1e-7 S/m")
axes.grid(alpha=0.3)
figure.legend(loc="outside right center")
OUTPUT.mkdir(parents=True, exist_ok=True)
figure.savefig(OUTPUT / "work_precision.png")
