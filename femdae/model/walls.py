"""Which facets are electric or insulating walls, and which belong to electrodes."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from femdae.arrays import Array
from femdae.errors import InputError, unknown
from femdae.mesh.base import Domain, GroupNames, find_group
from femdae.model.ports import Coil, Electrode, Port

KINDS = ("electric", "magnetic", "insulating")
_ELECTRIC = KINDS.index("electric")
_NO_WALL = -1


@dataclass(frozen=True, eq=False)
class Walls:
    facets: Mapping[str, Array]  # by kind
    perfect_cells: Array
    electrode_facets: Mapping[str, Array]  # by port, for electrodes that are surfaces


def resolve_walls(mesh: Domain, boundaries: Mapping[str, str], ports: Mapping[str, Port]) -> Walls:
    topology = mesh.topology
    axis = _axis_facets(mesh)
    surfaces, volumes = _named_groups(mesh, boundaries, axis)
    kinds = np.where(topology.cells_per_facet == 1, KINDS.index("magnetic"), _NO_WALL).astype(np.int8)
    kinds[axis] = _NO_WALL
    for name in sorted(surfaces, key=lambda name: -len(surfaces[name])):
        kinds[surfaces[name]] = KINDS.index(boundaries[name])

    electrodes = {
        name: _off_axis(mesh, port.surface, f"ports.{name}.surface", axis)
        for name, port in ports.items()
        if isinstance(port, Electrode) and port.surface is not None
    }
    for name, facets in electrodes.items():
        kinds[facets] = _NO_WALL
        for wall in (wall for wall in surfaces if np.isin(surfaces[wall], facets).all()):
            raise InputError(
                f"boundaries.{wall}: this surface is also the electrode {name!r}. Remove it from the "
                "boundaries; to ground it and still see its current, give the electrode voltage = 0."
            )

    grounded = {
        f"the electric wall {name!r}": topology.facets[facets[kinds[facets] == _ELECTRIC]]
        for name, facets in surfaces.items()
        if boundaries[name] == "electric"
    }
    grounded |= {f"the grounded region {name!r}": topology.cells[cells] for name, cells in volumes.items()}
    for name, port in ports.items():
        if isinstance(port, Coil) and port.terminals is not None:
            facets = _terminal_facets(mesh, name, port)
            kinds[facets] = _ELECTRIC
            grounded[f"a terminal of {name!r}, which is an electric wall,"] = topology.facets[facets]
    _refuse_short_circuits(mesh, ports, electrodes, grounded)
    perfect = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *volumes.values()]))
    return Walls({kind: np.flatnonzero(kinds == k) for k, kind in enumerate(KINDS)}, perfect, electrodes)


def _axis_facets(mesh: Domain) -> Array:
    if mesh.symmetry != "axisymmetric":
        return np.zeros(0, dtype=np.int64)
    radii = mesh.node_points()[:, 0]
    return np.flatnonzero((radii <= 1e-12 * radii.max())[mesh.topology.facets].all(axis=1))


def _off_axis(mesh: Domain, names: GroupNames, where: str, axis: Array) -> Array:
    facets = np.setdiff1d(mesh.surface(names, where), axis)
    if not len(facets):
        raise InputError(
            f"{where}: the surface lies wholly on the axis r = 0, where it has no area. "
            "The axis needs no boundary condition; a conductor there needs a radius."
        )
    return facets


def _named_groups(
    mesh: Domain, boundaries: Mapping[str, str], axis: Array
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The facets of each named surface, and the cells of each named region."""
    surfaces, volumes = {}, {}
    for name, kind in boundaries.items():
        where = f"boundaries.{name}"
        if find_group(mesh.surfaces, name) or find_group(mesh.surfaces, name.rpartition("[")[0]):
            facets = surfaces[name] = _off_axis(mesh, name, where, axis)
            inside = facets[mesh.topology.cells_per_facet[facets] > 1]
            if len(inside) and kind != "electric":
                raise InputError(
                    f"{where}: the surface runs through the inside of the mesh, as at "
                    f"{mesh.place(mesh.topology.facets[inside[0]])}. There it can only be 'electric'."
                )
        elif not find_group(mesh.regions, name):
            raise unknown("surface", name, mesh.surfaces, "boundaries")
        elif kind == "electric":
            volumes[name] = mesh.region(name, where)
        else:
            raise InputError(
                f"{where}: this is a region, which can be 'electric' (a grounded perfect conductor) but not "
                f"{kind!r}. The surfaces are: {', '.join(mesh.surfaces) or 'none'}."
            )
    for a, b in combinations(surfaces, 2):
        if boundaries[a] != boundaries[b]:
            shared = np.intersect1d(surfaces[a], surfaces[b], assume_unique=True)
            smaller, larger = sorted([len(surfaces[a]), len(surfaces[b])])
            if len(shared) and not len(shared) == smaller < larger:
                raise InputError(
                    f"boundaries: {a!r} is {boundaries[a]} and {b!r} is {boundaries[b]}, but they overlap at "
                    f"{mesh.place(mesh.topology.facets[shared[0]])}. Give them the same kind, or split them; "
                    "only a surface that lies wholly within a larger one overrides it."
                )
    return surfaces, volumes


def _terminal_facets(mesh: Domain, name: str, coil: Coil) -> Array:
    where = f"ports.{name}.terminals"
    around = mesh.topology.cell_facets[mesh.region(coil.region, f"ports.{name}.region")]
    ends = []
    for terminal in coil.terminals or ():
        ends.append(mesh.surface(terminal, where))
        if not np.isin(ends[-1], around).any():
            raise InputError(
                f"{where}: {terminal!r} does not touch the coil. Name the surfaces at its two ends."
            )
    if len(shared := np.intersect1d(ends[0], ends[1])):
        raise InputError(
            f"{where}: the two terminals overlap at {mesh.place(mesh.topology.facets[shared[0]])}. "
            "Name two separate surfaces; a closed coil takes an axis instead."
        )
    return np.concatenate(ends)


def _refuse_short_circuits(
    mesh: Domain, ports: Mapping[str, Port], electrodes: Mapping[str, Array], grounded: Mapping[str, Array]
) -> None:
    owners = list(grounded)
    owner_of = np.full(mesh.topology.node_count, -1)
    for k, nodes in enumerate(grounded.values()):
        owner_of[nodes] = k
    for name, port in ports.items():
        if not isinstance(port, Electrode):
            continue
        if port.region is None:
            nodes = mesh.topology.facets[electrodes[name]]
        else:
            nodes = mesh.topology.cells[mesh.region(port.region, f"ports.{name}.region")]
        for node in nodes[owner_of[nodes] >= 0][:1]:
            raise InputError(
                f"ports.{name}: the electrode touches {owners[owner_of[node]]} at {mesh.place(node)}: "
                "a short circuit. Leave a gap, make the wall between them 'insulating' or 'magnetic', "
                "or list both surfaces in one electrode."
            )
        owner_of[nodes] = len(owners)
        owners.append(f"the electrode {name!r}")
