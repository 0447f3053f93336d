"""Maxwell's equations in the potentials, with the unknowns (q, φ, a, π) and π = a'."""

import numpy as np
import scipy.sparse as sp

from femdae.arrays import Array, selection
from femdae.dae.expression import d
from femdae.dae.structure import Hidden, Structure, Theorem
from femdae.formulations.potential_form import POTENTIAL, SINGULAR_CAUSE, PotentialForm
from femdae.formulations.setup import Formulation, Setup
from femdae.linalg.layout import Layout
from femdae.model.ports import Electrode, Lumped, Solid, Stranded


def _build(setup: Setup) -> Structure:
    builder = setup.builder
    builder.unknown("q", 0, "")  # holds its place before phi
    form = PotentialForm(setup)
    phi, P, G_0, M_eps = form.phi, form.basis(form.G_0), form.G_0, form.M_eps
    q = builder.unknown("q", phi.size, "charge at the nodes (C)")
    a = builder.unknown("a", P.shape[1], POTENTIAL)
    pi = builder.unknown("pi", P.shape[1], "its rate (V)")
    form.close(P, a, pi, quasistatic=False)

    gauge = G_0.T @ (M_eps @ (P @ a))
    if setup.gauge == "lorenz":
        laplacian, rates = form.lorenz_terms()
        gauge = rates - laplacian(gauge)
    builder.equation("q", q - phi.charge(form.flux))
    builder.equation("phi", form.continuity)
    for rows in (*form.ampere, gauge):
        builder.equation("pi", rows)
    builder.equation("a", d(a) - pi)
    setup.drives.connect()

    kinds = np.repeat(
        ["cotree", "loop", "gradient"], [form.cotree.shape[1], form.loops.shape[1], G_0.shape[1]]
    )

    def steady_gauge() -> tuple[Array, Array]:
        """At rest pi is zero, and nothing fixes a curl-free field around a hole."""
        rows = builder.mask("a") | builder.mask("pi", kinds == "loop")
        return rows, builder.mask("pi") | builder.mask("a", kinds == "loop")

    hidden, constraints = None, G_0.shape[1] * (setup.gauge == "coulomb")
    if constraints:  # the gauge is a constraint on a, so its derivative is one on pi
        weights = sp.csr_array(G_0.T @ M_eps @ P @ selection(builder.size, builder.mask("a")).T)
        jumps = selection(builder.size, builder.mask("a", kinds == "gradient"))
        hidden = Hidden(builder.mask("pi", kinds == "gradient"), weights, jumps)
    reason = "M_eps is positive definite and the gauge removes every gradient from the vector potential"
    rank = phi.size + 2 * a.size - constraints
    return Structure(
        Layout(eliminate=(builder.mask("q"), builder.mask("a"))),
        conserved=builder.mask("phi", phi.basis.insulated),
        steady_gauge=steady_gauge,
        hidden=hidden,
        theorem=Theorem(2 if constraints else 1, reason, rank, constraints),
        cancels=True,
        singular_cause=SINGULAR_CAUSE,
        index_two_causes=("Coulomb's gauge constrains the vector potential, and so its rate too",)
        * bool(hidden),
    )


A_PHI = Formulation(_build, (Electrode, Stranded, Solid, Lumped), gauges=("lorenz", "coulomb"))
