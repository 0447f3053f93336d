"""The fields of a state, on the mesh as ParaView wants it."""

from functools import cached_property
from itertools import combinations

import numpy as np

from femdae.dae.signals import State
from femdae.formulations.discretize import FieldSystem
from femdae.mesh.base import find_group
from femdae.mesh.simplex import Mesh
from femdae.output.canvas import Canvas, Snapshot

_VTK_EDGES = {2: [(0, 1), (1, 2), (0, 2)], 3: [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]}
_VTK_CORNERS = [0, 4, 6, 2, 1, 5, 7, 3]


class Painter:
    def __init__(self, system: FieldSystem) -> None:
        self._system, self._mesh = system, system.model.mesh
        mesh, self._fields = self._mesh, system._fields
        curved = isinstance(mesh, Mesh) and mesh.midpoints is not None
        self._quadratic = curved or (system.order == 2 and self._fields.potential is not None)

    @cached_property
    def canvas(self) -> Canvas:
        mesh, model = self._mesh, self._system.model
        points, topology = mesh.node_points(), mesh.topology
        kind, cells = "hexahedron", topology.cells
        if isinstance(mesh, Mesh):
            kind = "triangle" if mesh.dim == 2 else "tetra"
            mirrored = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
            straight = list(range(mesh.dim + 1))
            orders = [straight, [1, 0, *straight[2:]]]
            if self._quadratic:
                kind += "6" if mesh.dim == 2 else "10"
                pairs: list[tuple[int, ...]] = list(combinations(straight, 2))
                middles = points[topology.edges].mean(axis=1) if mesh.midpoints is None else mesh.midpoints
                cells, points = (
                    np.hstack([cells, len(points) + topology.cell_edges]),
                    np.vstack([points, middles]),
                )
                orders = [
                    o + [len(o) + pairs.index(tuple(sorted((o[a], o[b])))) for a, b in _VTK_EDGES[mesh.dim]]
                    for o in orders
                ]
            cells = np.where(mirrored[:, None], cells[:, orders[1]], cells[:, orders[0]])
        else:
            cells = cells[:, _VTK_CORNERS]
        numbers = self._region_numbers()
        names = dict(zip(numbers, model.materials, strict=True))
        return Canvas(
            points / mesh.scale,
            kind,
            cells,
            np.array(numbers)[model.cell_material],
            names,
            mesh.unit,
            mesh.symmetry,
        )

    def snapshot(self, state: State) -> Snapshot:
        on_cells = self._fields.at_centres(state)
        if self._mesh.symmetry == "axisymmetric":
            on_cells = {
                name: values[:, [0, 2, 1]] if values.ndim == 2 else values
                for name, values in on_cells.items()
            }
        potential = self._fields.nodal_potential(state)
        if potential is None:
            return Snapshot(state.at, {}, on_cells)
        topology = self._mesh.topology
        at_nodes, bubbles = np.split(potential, [topology.node_count])
        if self._quadratic:
            at_nodes = np.concatenate(
                [at_nodes, at_nodes[topology.edges].mean(axis=1) + (bubbles if len(bubbles) else 0)]
            )
        return Snapshot(state.at, {"potential": at_nodes}, on_cells)

    def _region_numbers(self) -> list[int]:
        """The mesh's own, if each material's region has one."""
        groups = [find_group(self._mesh.regions, name) for name in self._system.model.materials]
        numbers = [group.number for group in groups if group is not None and group.number is not None]
        return numbers if len(set(numbers)) == len(groups) else list(range(1, len(groups) + 1))
