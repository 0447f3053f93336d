"""Small meshes and models that several tests share."""

from contextlib import contextmanager
from functools import cache
from itertools import permutations

import meshio
import numpy as np

import femdae as fd

EPS0, MU0 = 8.8541878128e-12, 4e-7 * np.pi
AIR, COPPER = fd.Material(), fd.Material(sigma=5.7e7)


def simplices(axes, regions=None, surfaces=None, shuffle=None, **options):
    """A box in triangles or tetrahedra. Regions and surfaces are boxes; later regions override."""
    dim, shape = len(axes), [len(axis) for axis in axes]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, dim).astype(float)
    corners = np.arange(len(points)).reshape(shape)[(slice(-1),) * dim].ravel()
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]
    cells = np.vstack(
        [corners[:, None] + np.cumsum([0, *strides[list(p)]]) for p in permutations(range(dim))]
    )
    facets = np.unique(np.vstack([np.delete(cells, k, axis=1) for k in range(dim + 1)]), axis=0)
    low, high = points.min(axis=0), points.max(axis=0)
    slack = 1e-9 * (high - low)

    def within(nodes, boxes):
        boxes = np.reshape(boxes, (-1, 2, dim))
        return np.any(
            [
                ((points[nodes] >= a - slack) & (points[nodes] <= b + slack)).all(axis=(1, 2))
                for a, b in boxes
            ],
            axis=0,
        )

    sides = {}
    for k in range(dim):
        sides[f"{'xyz'[k]}min"] = [low, np.where(np.arange(dim) == k, low, high)]
        sides[f"{'xyz'[k]}max"] = [np.where(np.arange(dim) == k, high, low), high]
    owner = np.full(len(cells), "", dtype=object)
    for name, boxes in (regions or {"domain": [low, high]}).items():
        owner[within(cells, boxes)] = name
    named = {**sides, "boundary": list(sides.values()), **(surfaces or {})}
    none = np.zeros(0, dtype=int)
    sets = {name: [np.flatnonzero(owner == name), none] for name in dict.fromkeys(owner)}
    sets |= {name: [none, np.flatnonzero(within(facets, boxes))] for name, boxes in named.items()}
    if shuffle is not None:
        order = np.random.default_rng(shuffle).permutation(len(points))
        points, cells, facets = points[np.argsort(order)], order[cells], order[facets]
    kinds = ("tetra", "triangle") if dim == 3 else ("triangle", "line")
    source = meshio.Mesh(points, list(zip(kinds, (cells, facets), strict=True)), cell_sets=sets)
    return fd.read_mesh(source, **{"unit": "m", **options})


def box(kind, axes, regions=None, surfaces=None, unit="m"):
    """The same device as a "grid" or in "tetrahedra"."""
    if kind == "grid":
        return fd.Grid(*axes, unit=unit, regions=regions, surfaces=surfaces)
    return simplices(axes, regions, surfaces, shuffle=1, unit=unit)


@contextmanager
def gmsh_model(path, dim, size, order=2):
    """Yields Gmsh's OpenCASCADE kernel and a dict to fill with name: entities; then meshes and saves."""
    import gmsh

    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        groups = {}
        yield gmsh.model.occ, groups
        gmsh.model.occ.synchronize()
        for name, entities in groups.items():
            entities = entities(gmsh.model) if callable(entities) else entities
            gmsh.model.addPhysicalGroup(entities[0][0], [abs(tag) for _, tag in entities], name=name)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.model.mesh.setSizeCallback(lambda d, tag, x, y, z, _: size(x, y, z) if callable(size) else size)
        gmsh.model.mesh.generate(dim)
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def entities_where(dim, test):
    """For `gmsh_model`: those whose bounding box (low, high) passes the test."""
    return lambda model: [
        e for e in model.getEntities(dim) if test(*np.reshape(model.getBoundingBox(*e), (2, 3)))
    ]


def ring(inner, outer, z0, z1):
    """A square frame about the z axis, as four boxes."""
    return [
        [[-outer, -outer, z0], [outer, -inner, z1]],
        [[-outer, inner, z0], [outer, outer, z1]],
        [[-outer, -outer, z0], [-inner, outer, z1]],
        [[inner, -outer, z0], [outer, outer, z1]],
    ]


EVERYWHERE = [[-1e9] * 3, [1e9] * 3]


@cache
def inductor_mesh(kind, unit="mm", scale=1.0):
    """A square coil around a core, in few enough cells for exact arithmetic."""
    across, along = scale * np.array([-5, -3, -2, -1, 1, 2, 3, 5]), scale * np.array([-3, -1, 1, 3])
    regions = {"air": [[-5, -5, -3], [5, 5, 3]], "coil": ring(2, 3, -1, 1), "core": [[-1, -1, -1], [1, 1, 1]]}
    return box(
        kind, [across, across, along], {name: scale * np.array(b) for name, b in regions.items()}, unit=unit
    )


def inductor(kind="tetrahedra", port=None, mesh=None, core=None, **extras):
    port = port or fd.Stranded("coil", turns=10, axis=[0, 0, 1], current="sin(2*pi*5e3*t)")
    materials = {"air": AIR, "coil": COPPER, "core": core or fd.Material(sigma=35e6)}
    return fd.Model(
        mesh or inductor_mesh(kind), materials, {"boundary": "electric"}, {"coil": port}, **extras
    )


@cache
def bar_mesh(kind, layers=3):
    """The copper bar's geometry, with one cell across the bar and one across the air."""
    half = 1.5**0.5 / 2
    across = [-half - 1, -half, half, half + 1]
    regions = {
        "air": [[across[0], across[0], 0], [across[3], across[3], 3000]],
        "bar": [[-half, -half, 0], [half, half, 3000]],
    }
    ends = {name: [[-half, -half, z], [half, half, z]] for name, z in (("contact", 0), ("ground", 3000))}
    return box(kind, [across, across, np.linspace(0, 3000, layers + 1)], regions, ends, unit="mm")


def bar(kind="tetrahedra", mesh=None, probes=None, circuit=None, **drive):
    drive = drive or ({} if circuit else {"voltage": "sin(2*pi*t)"})
    boundaries = {"boundary": "insulating", "ground": "electric"}
    ports = {"contact": fd.Electrode("contact", **drive)}
    return fd.Model(
        mesh or bar_mesh(kind), {"air": AIR, "bar": COPPER}, boundaries, ports, probes or {}, circuit
    )


def layers(kind="tetrahedra", first=None, second=None, circuit=None, **drive):
    """Two slabs of 1 m² between plates: 0.4 m of `first` on the ground, then 0.6 m of `second`."""
    regions = {"first": [[0, 0, 0], [1, 1, 0.4]], "second": [[0, 0, 0.4], [1, 1, 1]]}
    mesh = box(kind, [[0, 0.5, 1], [0, 1], [0, 0.2, 0.4, 0.7, 1]], regions)
    materials = {
        "first": first or fd.Material(eps_r=2, sigma=1e-9),
        "second": second or fd.Material(eps_r=5, sigma=4e-10),
    }
    ports = {"top": fd.Electrode("zmax", **drive)}
    return fd.Model(mesh, materials, {"zmin": "electric"}, ports, {"joint": [0.3, 0.3, 0.4]}, circuit)


def cavity(kind, cells=3, current="sin(2*pi*2e8*t)", material=AIR, **port):
    """A box of 1 m x 0.8 m x 0.5 m with a line current from floor to ceiling."""
    mesh = box(kind, [np.linspace(0, 1, cells + 1), np.linspace(0, 0.8, cells + 1), [0, 0.25, 0.5]])
    drive = {} if "voltage" in port else {"current": current}
    feed = fd.Lumped([1 / 3, 0.8 / 3, 0], [1 / 3, 0.8 / 3, 0.5], **drive, **port)
    return fd.Model(
        mesh, {"domain": material}, {"boundary": "electric"}, {"feed": feed}, {"p": [0.6, 0.5, 0.2]}
    )


def deviation(values, reference):
    """The largest difference, over the reference's largest magnitude."""
    return np.abs(np.asarray(values) - reference).max() / np.abs(reference).max()


def orders(errors):
    """Of convergence, where each error belongs to half the size of the one before."""
    return -np.diff(np.log2(errors))


def energy_defect(result, power, dissipated=0):
    """Energy fed in, less that lost and stored, over the largest energy. The rule is the trapezoidal one."""
    signals, net = result.signals, power - result.signals["loss"] - dissipated
    stored = signals.get("electric_energy", 0) + signals.get("magnetic_energy", 0)
    fed = np.concatenate([[0], np.cumsum((net[1:] + net[:-1]) / 2 * np.diff(result.time))])
    return np.abs(fed - (stored - stored[0])).max() / np.abs(stored).max()
