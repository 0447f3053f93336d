"""Electroquasistatics: E = -grad φ, and conduction and displacement currents together have no divergence."""

from femdae.dae.expression import Expr, d
from femdae.dae.structure import Structure, Theorem
from femdae.formulations.electrodes import ScalarPotential
from femdae.formulations.fields import Field, Part
from femdae.formulations.setup import Formulation, Setup
from femdae.linalg.layout import Layout
from femdae.model.ports import Electrode

_DEFINITE = (
    "the permittivity is positive definite and a potential is fixed in every part of the mesh, so L_eps "
    "is regular"
)
_CAUSE = (
    "a part of the model is tied to no ground or voltage, or a nonlinear law does not grow with the field"
)


def _fields(setup: Setup) -> tuple[ScalarPotential, Expr, Expr]:
    """The potential, the electric flux M_eps e and the conduction current M_sigma e."""
    edges, phi = setup.complex.edges, ScalarPotential(setup, setup.electric)
    e = -phi.gradient
    flux, conduction = (
        setup.response(setup.eps, edges, e, "electric_energy"),
        setup.response(setup.sigma, edges, e, "loss"),
    )
    phi.report(conduction + d(flux), flux)
    parts = (Part(edges, e),)
    setup.fields.named["E"] = Field(parts)
    setup.show_currents(parts)
    return phi, flux, conduction


def _potential(setup: Setup) -> Structure:
    """L_eps φ' + L_sigma φ = 0."""
    phi, flux, conduction = _fields(setup)
    setup.builder.equation("phi", phi.balance(conduction + d(flux)))
    setup.drives.connect()
    conserved = setup.builder.mask("phi", phi.basis.insulated)
    layout = Layout(nodal=setup.builder.mask("phi"))
    return Structure(
        layout, conserved=conserved, theorem=Theorem(0, _DEFINITE, phi.size), singular_cause=_CAUSE
    )


def _mixed(setup: Setup) -> Structure:
    """q' + L_sigma φ = 0 and q = L_eps φ."""
    builder = setup.builder
    phi, flux, conduction = _fields(setup)
    q = builder.unknown("q", phi.size, "charge at the nodes (C)")
    builder.equation("phi", phi.basis.coordinates(phi.basis.free).T @ d(q) + phi.balance(conduction))
    builder.equation("q", q - phi.charge(flux))
    setup.drives.connect()
    return Structure(
        Layout(eliminate=(builder.mask("q"),), nodal=builder.mask("phi")),
        conserved=builder.mask("phi", phi.basis.insulated),
        theorem=Theorem(1, _DEFINITE, phi.size),
        singular_cause=_CAUSE,
    )


EQS = Formulation(_potential, (Electrode,), ("induction",), nonlinear=("sigma", "eps_r"), parallel=True)
EQS_MIXED = Formulation(_mixed, (Electrode,), ("induction",), nonlinear=("sigma", "eps_r"))
