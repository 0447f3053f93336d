"""Stranded coils, solid conductors and lumped ports, as currents on the edges."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from femdae.arrays import Array, Sparse, components
from femdae.dae.expression import Expr
from femdae.errors import InputError
from femdae.formulations.fields import Part
from femdae.formulations.media import Medium
from femdae.formulations.setup import Setup, about
from femdae.model.ports import Coil, Lumped, Solid, Stranded
from femdae.spaces.line import line_integrals
from femdae.spaces.winding import Route, solid_winding, stranded_winding


class StrandedCoil(NamedTuple):
    current: Expr
    X: Array  # the edge loads of one ampere
    resistance: float
    parts: tuple[tuple[Array, Part], ...]  # the density of one ampere, and as a field for output


class SolidPiece(NamedTuple):
    cells: Array  # a mask
    chi: Array  # the field of one volt
    M_sigma: Sparse


def route(setup: Setup, coil: Coil, cells: Array) -> Route:
    mesh, topology = setup.model.mesh, setup.complex.topology
    if cells[setup.model.perfect_cells].any():
        raise InputError(
            "the region is also an electric boundary, a perfect conductor. Remove it from the boundaries."
        )
    if coil.terminals is None:
        return Route(np.flatnonzero(cells), None if coil.axis is None else np.array(coil.axis))
    entry, exit = (mesh.surface(terminal) for terminal in coil.terminals)
    piece = components(topology.node_count, topology.edges[setup.wall.edge])
    if len(np.unique(piece[topology.facets[np.concatenate([entry, exit])]])) > 1:
        raise InputError(
            "its current has no way back from the second terminal to the first: magnetic walls lie "
            "between them (every outer surface that is not named is magnetic). Make the walls between "
            'them "electric" or "insulating".'
        )
    return Route(np.flatnonzero(cells), terminals=(entry, exit))


def sides(setup: Setup, coil: Coil) -> list[tuple[int, Array]]:
    """The sign of the current, and the mask of the cells, for the way out and any way back."""
    return [
        (sign, setup.cells(names))
        for sign, names in ((1, coil.region), (-1, coil.return_region))
        if names is not None
    ]


def stranded_coils(setup: Setup) -> dict[str, StrandedCoil]:
    coils, sigma = {}, Medium.of(setup.model, "conductivity")
    for name, coil in setup.ports(Stranded).items():
        current, resistance, parts = setup.drives.given(name, "current"), 0.0, []
        X = np.zeros(setup.complex.edges.size)
        for sign, cells in sides(setup, coil):
            with about(name):
                space, density, load = stranded_winding(
                    setup.complex, route(setup, coil, cells), setup.backend
                )
            density, X = sign * coil.turns * density, X + sign * coil.turns * load
            parts.append((density, Part(space, density[:, None] @ current, cells)))
            if coil.resistance is None:
                resistance += density @ (sigma.inverse().only(cells).matrix(space) @ density)
        resistance = resistance if coil.resistance is None else coil.resistance
        _report_loss(setup, name, current, resistance)
        coils[name] = StrandedCoil(current, X, float(resistance), tuple(parts))
    return coils


def _report_loss(setup: Setup, name: str, value: Expr, factor: float) -> None:
    """Of a port's own resistor."""
    if factor:
        setup.builder.add_to_sum(f"{name}.loss", "W", value, sp.csr_array([[float(factor)]]))


def solid_pieces(setup: Setup, name: str) -> list[SolidPiece]:
    coil, complex, pieces = setup.ports(Solid)[name], setup.complex, []
    conducts = setup.sigma.sizes > 0
    for sign, cells in sides(setup, coil):
        with about(name):
            way = route(setup, coil, cells)
            if not conducts[cells].all():
                raise InputError(
                    "a solid conductor needs a conductivity. Give its material a sigma, or make it stranded."
                )
            shared = complex.closure(cells=cells).node & complex.closure(cells=conducts & ~cells).node
            if complex.mesh.dim == 3 and shared.any():
                raise InputError(
                    f"the region touches another conductor at {complex.mesh.place(shared.argmax())}, so "
                    'its current would leak. List both in region = ["a", "b"], or leave a gap.'
                )
            M_sigma = setup.sigma.only(cells).matrix(complex.edges)
            pieces.append(
                SolidPiece(cells, sign * solid_winding(complex, way, M_sigma, setup.backend), M_sigma)
            )
    return pieces


class Currents:
    """All currents but the displacement current, given the electric field e that the formulation knows.

    `wound` is that of the stranded coils, which is free of divergence. `other` is the rest. With `a`, the
    vector potential, and `induced`, its rate, coils report their flux. A `displacement` current that follows
    from the rate of the scalar potential counts towards a solid port's current, as it does in Ampère's law.
    """

    def __init__(
        self,
        setup: Setup,
        e: Expr,
        induced: Expr,
        a: Expr | None,
        quasistatic: bool,
        displacement: Expr | None = None,
    ) -> None:
        self._setup, edges = setup, setup.complex.edges
        self.wound, self.other = Expr(edges.size), Expr(edges.size)
        self._parts, self._passive = [Part(edges, e)], np.ones(setup.model.mesh.cell_count, dtype=bool)
        self._e, self._a, self._displacement = e, a, displacement or Expr(edges.size)
        self.stranded = stranded_coils(setup)
        self.solid: list[tuple[str, Array]] = []  # the edge loads of one volt at DC
        for name, (current, X, resistance, _) in self.stranded.items():
            self.wound += X[:, None] @ current
            nature = "inductive" if quasistatic else "resistive" if resistance else "capacitive"
            setup.drives.respond(name, X[None] @ induced + resistance * current, nature)
            if a is not None:
                setup.builder.signal(f"{name}.flux", "Wb", X[None] @ a)
        for name in setup.ports(Solid):
            self._add_solid(name, "inductive" if quasistatic else "resistive")
        for name, port in setup.ports(Lumped).items():
            self._add_lumped(name, port)
        self.other += setup.response(setup.sigma.only(self._passive), edges, e, "loss")
        setup.show_currents(
            tuple(self._parts), tuple(part for coil in self.stranded.values() for _, part in coil.parts)
        )

    def _add_solid(self, name: str, nature: str) -> None:
        """A way back is in series: its share of the voltage keeps the two currents equal."""
        setup, edges = self._setup, self._setup.complex.edges
        pieces, voltages = solid_pieces(setup, name), [setup.drives.given(name, "voltage")]
        if len(pieces) == 2:
            back = setup.drives.given(f"{name} (way back)", "voltage")
            voltages = [voltages[0] - back, back]
        currents, flux = [], Expr(1)
        for (cells, chi, M_sigma), voltage in zip(pieces, voltages, strict=True):
            applied = chi[:, None] @ voltage
            j = setup.response(setup.sigma.only(cells), edges, self._e + applied, "loss", M_sigma)
            self.other += j
            self._parts.append(Part(edges, applied, cells))
            self._passive &= ~cells
            self.solid.append((name, M_sigma @ chi))
            currents.append(chi[None] @ (j + self._displacement))
            if self._a is not None:
                flux += (M_sigma @ chi / (chi @ (M_sigma @ chi)))[None] @ self._a
        setup.drives.respond(name, currents[0], nature)
        if len(pieces) == 2:
            setup.drives.respond(f"{name} (way back)", currents[1] - currents[0], nature)
        if self._a is not None:
            setup.builder.signal(f"{name}.flux", "Wb", flux)

    def _add_lumped(self, name: str, port: Lumped) -> None:
        setup, mesh = self._setup, self._setup.model.mesh
        with about(name):
            X = line_integrals(
                setup.complex, np.array([port.start[: mesh.dim], port.end[: mesh.dim]]) * mesh.scale
            )
            if not X[~setup.complex.edges.on(setup.wall)].any():
                raise InputError(
                    "the line lies in a wall or a perfect conductor. Let it cross the gap between two "
                    "conductors."
                )
        line = sp.csr_array(X[:, None])
        voltage = -(line.T @ self._e)
        conductance = 0.0 if port.resistance is None else 1 / port.resistance
        if setup.drives.kind(name) == "voltage":
            current = conductance * (setup.drives.given(name, "voltage") - voltage)
            setup.drives.respond(name, current, "resistive")
            _report_loss(setup, name, current, 1 / conductance)
        else:
            current = setup.drives.given(name, "current") - conductance * voltage
            setup.drives.respond(name, voltage, "capacitive")
            _report_loss(setup, name, voltage, conductance)
        self.other += line @ current
