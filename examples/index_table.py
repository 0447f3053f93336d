"""The differential index of every formulation and gauge, computed from the matrices in exact arithmetic."""

import warnings
from itertools import permutations

import meshio
import numpy as np

import femdae as fd

# The index does not depend on the right-hand side, so the formulations that want charges get none.
warnings.filterwarnings("ignore", "This formulation takes the charges as given", fd.FemdaeWarning)
EXPECTED = [
    ("eqs", None, 0, "paper"),
    ("eqs-mixed", None, 1, "paper"),
    ("a-star", "tree-cotree", 1, "paper"),
    ("a-star", "grad-div", 1, "paper"),
    ("a-star", "mixed", 1, "as for the other gauges"),
    ("a-star", "none", "singular", "paper"),
    ("t-omega", None, 1, "paper"),
    ("e-h", None, 0, "paper"),
    ("a-phi", "lorenz", 1, "paper"),
    ("a-phi", "coulomb", 2, "paper"),
    ("a-phi-waves", None, 0, "paper"),
    ("darwin", None, 1, "not proved"),
    ("darwin-gauss", None, 1, "not proved"),
]


def tetrahedra(planes):
    """A cube whose cells are cut into six tetrahedra each, with the same names as the grid."""
    n = len(planes)
    points = np.stack(np.meshgrid(planes, planes, planes, indexing="ij"), axis=-1).reshape(-1, 3)
    origins = np.flatnonzero((points < planes[-1]).all(axis=1))
    cells = np.vstack([origins[:, None] + np.cumsum([0, *path]) for path in permutations([1, n, n * n])])
    faces = np.vstack([cells[:, :3], cells[:, 1:]])
    floor = faces[(points[faces, 2] == planes[0]).all(axis=1)]
    in_core = ((points[cells] >= 1) & (points[cells] <= 2)).all(axis=(1, 2))
    data = meshio.Mesh(
        points,
        [("tetra", cells), ("triangle", floor)],
        cell_data={"gmsh:physical": [1 + in_core, np.full(len(floor), 3)]},
        field_data={"air": [1, 3], "core": [2, 3], "zmin": [3, 2]},
    )
    return fd.read_mesh(data, unit="mm")


# A block of copper in air, above a ground plane.
planes = [0, 1, 1.5, 2, 3]
boxes = {"air": [[0, 0, 0], [3, 3, 3]], "core": [[1, 1, 1], [2, 2, 2]]}
meshes = {
    "tetrahedra": tetrahedra([0.0, 1.0, 2.0, 3.0]),
    "grid": fd.Grid(planes, planes, [0, 1, 2, 3], unit="mm", regions=boxes),
}
materials = {"air": fd.Material(), "core": fd.Material(sigma=5.7e7)}
models = {name: fd.Model(mesh, materials, {"zmin": "electric"}) for name, mesh in meshes.items()}

reports = {}
print(
    f"{'formulation':<14}{'gauge':<13}"
    + "".join(f"{name + ' (unknowns)':<24}" for name in models)
    + "expected"
)
for formulation, gauge, expected, source in EXPECTED:
    row = f"{formulation:<14}{gauge or '':<13}"
    for name, model in models.items():
        report = reports[formulation, gauge, name] = fd.index(fd.discretize(model, formulation, gauge=gauge))
        row += f"{report.index if report.regular else 'singular'} ({report.unknowns})".ljust(24)
    print(f"{row}{expected} ({source})")
print(f"\na-phi with Coulomb's gauge, on the grid:\n{reports['a-phi', 'coulomb', 'grid']}")
