"""The electric scalar potential between grounded walls and electrodes."""

from collections.abc import Sequence

import numpy as np

from femdae.arrays import Array, Sparse, components, mask_of
from femdae.dae.expression import Expr
from femdae.errors import InputError, warn
from femdae.formulations.fields import Part
from femdae.formulations.setup import Setup
from femdae.spaces.potentials import Potentials, potentials
from femdae.spaces.space import Closure


class ScalarPotential:
    """Declares the block "phi". Electrodes that float or carry a given current are among its unknowns."""

    def __init__(self, setup: Setup, ground: Closure, floating: Sequence[Closure] = ()) -> None:
        self._setup, complex, drives = setup, setup.complex, setup.drives
        self._fixed = [name for name in setup.electrodes if drives.kind(name) != "current"]
        free = [name for name in setup.electrodes if name not in self._fixed]
        fixed = [ground, *(setup.electrodes[name] for name in self._fixed)]
        _require_reference(setup, fixed)
        self.basis: Potentials = potentials(
            complex, fixed, [*floating, *(setup.electrodes[n] for n in free)], setup.sigma.sizes
        )
        self.G = complex.G @ self.basis.free
        self.size = self.G.shape[1]
        self._lifts = {name: self.basis.lifts[:, [k]] for k, name in enumerate(self._fixed, 1)}
        unknown = setup.builder.unknown(
            "phi",
            self.size,
            "electric potential (V); inside a conductor, against the potential of its first node",
        )
        self.value, self.gradient = self.basis.free @ unknown, self.G @ unknown
        for name, lift in self._lifts.items():
            voltage = drives.given(name, "voltage")
            self.value += lift @ voltage
            self.gradient += (complex.G @ lift) @ voltage
        self._at = {
            name: mask_of(complex.nodes.size, setup.electrodes[name].node.argmax())[:, None] * 1
            for name in free
        }
        self._fed = sum(
            (self._at[name] @ drives.given(name, "current") for name in free), Expr(complex.nodes.size)
        )
        drives.ungrounded = () if ground.node.any() else self._fixed
        setup.fields.potential = Part(complex.nodes, self.value)

    def balance(self, current: Expr, tests: Sparse = None) -> Expr:
        """Zero where the current on the edges, with what the electrodes feed in, is free of divergence."""
        G, tests = (self.G, self.basis.free) if tests is None else (self._setup.complex.G @ tests, tests)
        return -(G.T @ current) - tests.T @ self._fed

    def charge(self, displacement: Expr) -> Expr:
        """Gauss's law: the charge of each free node or floating electrode."""
        return -((self._setup.complex.G @ self.basis.plain).T @ displacement)

    def report(self, current: Expr, displacement: Expr) -> None:
        setup, G = self._setup, self._setup.complex.G
        for name, electrode in setup.electrodes.items():
            if name in self._lifts:
                lift = self._lifts[name]
                response = -((G @ lift).T @ current) - lift.T @ self._fed
            else:
                response = self._at[name].T @ self.value
            setup.drives.respond(name, response, "capacitive")
            around = G @ setup.complex.nodes.padded(electrode.node.astype(np.int64))
            setup.builder.signal(f"{name}.charge", "C", -(around[None] @ displacement))


def _require_reference(setup: Setup, fixed: Sequence[Closure]) -> None:
    topology = setup.complex.topology
    part = components(topology.node_count, topology.edges)
    held = np.concatenate([part[closure.node] for closure in fixed])
    for node in np.flatnonzero(~np.isin(part, held))[:1]:
        where = (
            "the model" if part.max() == 0 else f"the part of the mesh around {setup.model.mesh.place(node)}"
        )
        raise InputError(
            f"The system would be singular: nothing fixes the potential of {where}, which floats as a whole. "
            'Ground a surface by making it an "electric" boundary, or give an electrode a voltage.'
        )


def wall_pieces(setup: Setup) -> tuple[Array, int]:
    """The connected wall of each node, and the one that potentials are measured from.

    With a magnetic field, a port's current must return within walls where n x A = 0: no net current
    can cross a magnetic wall's rim, so a voltage against a wall beyond it has no meaning.
    """
    topology = setup.complex.topology
    piece = components(topology.node_count, topology.edges[setup.wall.edge])
    driven = {
        name: int(piece[closure.node.argmax()])
        for name, closure in setup.electrodes.items()
        if setup.model.ports[name].drive is not None or setup.drives.kind(name) == "circuit"
    }
    for name, own in driven.items():
        partners = list(driven.values()).count(own) - 1 + int((piece[setup.electric.node] == own).any())
        if (
            not partners
            or own != next(iter(driven.values()))
            or (piece[setup.electrodes[name].node] != own).any()
        ):
            raise InputError(
                f"ports.{name}: the electrode is cut off from ground and the other electrodes by magnetic "
                "walls (every outer surface that is not named is magnetic) or lies inside the mesh, so no "
                'net current could reach it. Make the walls between them "insulating" under [boundaries], '
                'or use the formulation "eqs".'
            )
    if driven:
        return piece, next(iter(driven.values()))
    free = ~np.any(
        [np.zeros(len(piece), dtype=bool), *(closure.node for closure in setup.electrodes.values())], axis=0
    )
    nodes = next(nodes for nodes in (setup.electric.node, setup.wall.node & free, free) if nodes.any())
    return piece, int(np.bincount(piece[nodes]).argmax())


def on_piece(setup: Setup, closure: Closure, nodes: Array) -> Closure:
    topology = setup.complex.topology
    return Closure(
        closure.node & nodes,
        closure.edge & nodes[topology.edges[:, 0]],
        closure.face & nodes[topology.faces[:, 0]],
    )


def walled_potential(setup: Setup) -> tuple[ScalarPotential, Potentials]:
    """The potential of a formulation with a magnetic field, and the functions that can regauge it.

    The latter are constant on every connected wall.
    """
    complex, topology = setup.complex, setup.complex.topology
    if components(topology.node_count, topology.edges).max():
        raise InputError(
            "The mesh is in several separate parts, which this formulation cannot couple. Mesh the space "
            "between them."
        )
    piece, reference = wall_pieces(setup)
    home, ground = piece == reference, on_piece(setup, setup.electric, piece == reference)
    if not ground.node.any() and all(setup.drives.kind(name) == "current" for name in setup.electrodes):
        if any(setup.model.ports[name].drive for name in setup.electrodes):
            _require_reference(setup, [ground])
        spare = home & ~np.any([~home, *(closure.node for closure in setup.electrodes.values())], axis=0)
        ground = ground._replace(node=mask_of(len(home), spare.argmax()))
    floating = [
        on_piece(setup, setup.electric, piece == k) for k in np.unique(piece[setup.electric.node & ~home])
    ]
    if floating and setup.electrodes:
        place = setup.model.mesh.place(floating[0].node.argmax())
        warn(
            f"The electric wall at {place} is not joined to the ports' ground by electric or insulating "
            "walls, so it floats."
        )
    others = [on_piece(setup, setup.wall, piece == k) for k in np.unique(piece[setup.wall.node & ~home])]
    fixed = on_piece(setup, setup.wall, home)._replace(node=home)
    return ScalarPotential(setup, ground, floating), potentials(complex, [fixed], others, setup.sigma.sizes)
