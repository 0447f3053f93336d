"""Darwin's model: resistive, inductive and capacitive, but without waves.

    C' M_nu C a + M_sigma (a' + G φ) + M_eps G φ' = X i

Its divergence is the continuity equation, so one more equation is needed at every node: Coulomb's gauge,
or Gauss's law with given charges. The vector potential is a cotree field plus a gradient from the space of
φ, on insulating walls too. Coulomb's gauge then makes -G φ the whole irrotational part of E. Only so does
the displacement current do no work on the rest, and the model is passive.
"""

import numpy as np

from femdae.dae.expression import d
from femdae.dae.structure import Structure, Theorem
from femdae.errors import InputError
from femdae.formulations.potential_form import GIVEN_CHARGE, POTENTIAL, SINGULAR_CAUSE, PotentialForm
from femdae.formulations.setup import Formulation, Setup
from femdae.model.ports import Electrode, Solid, Stranded

_REASON = (
    "M_eps and M_nu are positive definite and no loop of magnetic wall carries a curl-free field; so M x "
    "= 0 and the closing equation leave only an a outside the conductors, on which C' M_nu C is definite"
)


def _build(setup: Setup, gauss: bool) -> Structure:
    builder, form = setup.builder, PotentialForm(setup)
    phi = form.phi
    if form.loops.shape[1]:
        raise InputError(
            "boundaries: the model has a hole that is lined with magnetic walls, where Darwin's model "
            'leaves the field undetermined. Make those walls "insulating" or "electric", fill the hole, '
            'or use "a-phi".'
        )
    P = form.basis(phi.G)
    a = builder.unknown("a", P.shape[1], POTENTIAL)
    form.close(P, a, d(a), quasistatic=True)
    closing = form.given_charge() - phi.charge(form.flux) if gauss else phi.G.T @ (form.M_eps @ (P @ a))
    builder.equation("phi", form.continuity)
    builder.equation("a", form.ampere[0])
    builder.equation("a", closing)
    setup.drives.connect()
    return Structure(
        conserved=builder.mask("phi", phi.basis.insulated),
        theorem=Theorem(1, _REASON, _rank(setup, form, gauss), sparse=False),
        no_steady_state=GIVEN_CHARGE if gauss else "",
        cancels=True,
        singular_cause=SINGULAR_CAUSE,
    )


def _rank(setup: Setup, form: PotentialForm, gauss: bool) -> int:
    """Of M, for generic materials.

    It sees each a within the conductors. It sees each φ too, in Gauss's law a second time, unless the
    displacement current of that φ stays within the conductors, where an a can cancel it.
    """
    complex, basis, size = setup.complex, form.phi.basis, form.phi.size
    conducting, walls = complex.edges.on(setup.conductor), complex.edges.on(setup.wall)
    seen = int((conducting & ~walls).sum()) + size - basis.constant_along(complex.G, conducting & walls)
    movable = abs(form.phi.G) @ np.ones(size) > 0
    reached = abs(form.M_eps) @ (~conducting & (~walls | movable)) > 0
    return seen + (1 + gauss) * size - basis.constant_along(complex.G, reached)


DARWIN = Formulation(
    lambda setup: _build(setup, False), (Electrode, Stranded, Solid), ("retardation",), ("coulomb",)
)
DARWIN_GAUSS = Formulation(
    lambda setup: _build(setup, True), (Electrode, Stranded, Solid), ("retardation",), takes_charge=True
)
