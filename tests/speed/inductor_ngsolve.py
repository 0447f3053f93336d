"""The inductor in NGSolve with tuned PARDISO. Prints its answers as JSON.

    python inductor_ngsolve.py MESH.msh ORDER steps COUNT          the magnetic energy at each step
    python inductor_ngsolve.py MESH.msh ORDER frequencies F1 F2 ...   the flux, real and imaginary part

MESH comes from inductor_mesh.py. ORDER counts as in femdae: 1 is Whitney's element.
"""

import json
import sys

import ngsolve as ng
import numpy as np
from netgen.read_gmsh import ReadGmsh
from pyngcore import Flags
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import breadth_first_tree, connected_components

NU, SIGMA, STEP, DENSITY = 1 / (4e-7 * np.pi), 35e6, 2e-5, 120 / (1e-3 * 12e-3)
TUNED = {"ordering": "parallel_metis", "refinement": 0, "iparm23": 1}


def gauged(mesh, space):
    """The free unknowns, less a spanning tree of the graph in which core and wall are one node each."""
    lowest = ng.HCurl(mesh, order=0, dirichlet="outer")
    gradient = lowest.CreateGradient()[0]  # CSR() gives views, which die with it
    ends = np.array(gradient.CSR()[1]).reshape(-1, 2)
    in_core = np.array(list(lowest.GetDofs(mesh.Materials("core"))), bool)
    on_wall = ~np.array(list(lowest.FreeDofs()), bool)
    held = ends[in_core | on_wall]
    count, labels = connected_components(
        coo_matrix((np.ones(len(held)), held.T), (mesh.nv,) * 2), directed=False
    )
    pairs = np.sort(labels[ends], axis=1).astype(np.int64)
    _, edges = np.unique(pairs[:, 0] * count + pairs[:, 1], return_index=True)
    graph = coo_matrix((edges + 1.0, pairs[edges].T), (count, count)).tocsr()
    free = ng.BitArray(space.FreeDofs())
    for edge in breadth_first_tree(graph, labels[ends[on_wall][0, 0]], directed=False).data.astype(int) - 1:
        free[int(edge)] = False
    return free


def main(path, order, task, *values):
    ng.SetNumThreads(2)
    mesh, order = ng.Mesh(ReadGmsh(path)), int(order)
    higher = {
        "order": order,
        "type1": True,
        "gradientdomains": [int(name == "core") for name in mesh.GetMaterials()],
    }
    answers = []
    with ng.TaskManager():
        space = ng.HCurl(
            mesh, dirichlet="outer", complex=task == "frequencies", **(higher if order > 1 else {"order": 0})
        )
        (u, v), free, x, y = space.TnT(), gauged(mesh, space), ng.x, ng.y
        stiffness, mass = NU * ng.curl(u) * ng.curl(v) * ng.dx, SIGMA * u * v * ng.dx("core")
        j = DENSITY * ng.IfPos(
            x * x - y * y, ng.CF((0, ng.IfPos(x, 1, -1), 0)), ng.CF((ng.IfPos(y, -1, 1), 0, 0))
        )
        source = ng.LinearForm(j * v * ng.dx("coil")).Assemble().vec
        a, r = source.CreateVector(), source.CreateVector()
        if task == "frequencies":
            s = ng.ParameterC(0j)
            form = ng.BilinearForm(stiffness + s * SIGMA * u * v * ng.dx("core"), symmetric=True)
            for frequency in map(float, values):
                s.Set(2j * np.pi * frequency)
                a.data = form.Assemble().mat.Inverse(free, inverse="pardiso", flags=Flags(TUNED)) * source
                flux = ng.InnerProduct(source, a, conjugate=False)
                answers += [flux.real, flux.imag]
        else:
            A = ng.BilinearForm(stiffness + (1 / STEP) * mass, symmetric=True).Assemble().mat
            K = ng.BilinearForm(stiffness).Assemble().mat
            M = ng.BilinearForm((1 / STEP) * mass, check_unused=False).Assemble().mat
            inverse = A.Inverse(free, inverse="pardisospd", flags=Flags(TUNED))
            a[:] = 0
            for k in range(1, int(values[0]) + 1):
                r.data = M * a + float(np.sin(2 * np.pi * 500 * k * STEP)) * source
                a.data = inverse * r
                r.data = K * a
                answers.append(0.5 * ng.InnerProduct(a, r))
    print(json.dumps(answers))


if __name__ == "__main__":
    main(*sys.argv[1:])
