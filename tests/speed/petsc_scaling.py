"""How time and memory grow with the PETSc back end, from about 200,000 edges to two million.

    python tests/speed/petsc_scaling.py [--folder DIR] [--steps N]

The work is the inductor at first order, without field output. Times are of the whole process, and memory is
the peak of the largest rank. The exit status is 1 if a goal is missed. It needs Gmsh, and Linux.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

MOST_GROWTH = 15
STEP = 2e-5
FEMDAE = [sys.executable, "-m", "femdae"]
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


class Run(NamedTuple):
    unknowns: int
    seconds: float
    megabytes: float
    energy: float


def mesh_of(size, folder):
    path = folder / f"inductor-{size}.msh"
    if not path.exists():
        print(f"Meshing with cells of {size} mm.", flush=True)
        partial = folder / "partial.msh"
        script = Path(__file__).with_name("inductor_mesh.py")
        subprocess.run([sys.executable, script, str(size), partial], check=True)
        partial.rename(path)
    return path


def measure(case, mesh, ranks, steps):
    output = case.parent / "results"
    keys = {
        "mesh.file": mesh,
        "mesh.unit": "m",
        "problem.order": 1,
        "solver.backend": "petsc",
        "time.step": STEP,
        "time.end": steps * STEP,
        "output.frames": 0,
        "output.plots": "false",
    }
    command = [*FEMDAE, "run", case, "-o", output, *(f"--set={key}={value}" for key, value in keys.items())]
    launcher = ["mpiexec", "-n", str(ranks), "--oversubscribe"] if ranks > 1 else []
    start = time.perf_counter()
    process = subprocess.Popen(launcher + command, stdout=subprocess.DEVNULL, env=os.environ | AS_ROOT)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"The run on {mesh.name} with {ranks} ranks failed.")
    header, *_, last = (output / "signals.csv").read_text().splitlines()
    energy = float(last.split(",")[header.split(",").index("magnetic_energy (J)")])
    return Run(
        json.loads((output / "run.json").read_text())["unknowns"], seconds, usage.ru_maxrss / 1024, energy
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, help="keeps the meshes for the next time")
    parser.add_argument("--steps", type=int, default=2, help="of implicit Euler, one solve each (default: 2)")
    parser.add_argument("--sizes", type=float, nargs=2, default=[0.45, 0.215], help="of the cells, in mm")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.folder or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        meshes = [mesh_of(size, folder) for size in options.sizes]
        case = Path(scratch) / "inductor" / "case.toml"
        subprocess.run([*FEMDAE, "example", "inductor", case.parent], check=True, stdout=subprocess.DEVNULL)
        print(" unknowns  ranks  wall (s)  peak per rank (MB)  energy (J)")
        runs = {1: [], 2: []}
        for mesh in meshes:
            for ranks, found in runs.items():
                found.append(run := measure(case, mesh, ranks, options.steps))
                print(
                    f"{run.unknowns:9,} {ranks:6} {run.seconds:9.1f} {run.megabytes:19.0f}  {run.energy:.9e}",
                    flush=True,
                )
    met = True
    for ranks, (small, large) in runs.items():
        size, seconds, memory, _ = np.divide(large, small)
        print(f"Growth on {ranks} rank(s): unknowns {size:.1f}, time {seconds:.1f}, memory {memory:.1f}.")
        met &= max(seconds, memory) <= MOST_GROWTH
    for one, two in zip(*runs.values(), strict=True):
        print(f"Time of two ranks over one, at {one.unknowns:,} unknowns: {two.seconds / one.seconds:.2f}.")
        met &= two.seconds < one.seconds and abs(two.energy / one.energy - 1) < 1e-6
    print("All goals are met." if met else "A goal is missed, or the energies disagree.")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
