"""Two damped wave equations for a and φ, with the charges q known. Lorenz's gauge has been built in.

    L_eps φ'' + L_sigma φ' + L_eps M_N L_eps φ = L_eps M_N q

is the paper's equation for φ times L_eps M_N, which keeps it sparse. The paper's equation for a has a
grad-div term in place of M_sigma G φ + M_eps G φ'. The gauge makes these equal only in their divergence,
unless sigma / eps is uniform. So the exchange is made in the divergence rows alone.
"""

from femdae.dae.expression import d
from femdae.dae.structure import Structure, Theorem
from femdae.formulations.potential_form import GIVEN_CHARGE, POTENTIAL, SINGULAR_CAUSE, PotentialForm
from femdae.formulations.setup import Formulation, Setup
from femdae.linalg.layout import Layout
from femdae.model.ports import Electrode, Lumped, Solid, Stranded


def _build(setup: Setup) -> Structure:
    builder, form = setup.builder, PotentialForm(setup)
    phi, P, G_0, M_eps = form.phi, form.basis(form.G_0), form.G_0, form.M_eps
    a = builder.unknown("a", P.shape[1], POTENTIAL)
    pi = builder.unknown("pi", P.shape[1], "its rate (V)")
    p = builder.unknown("p", G_0.shape[1], "L_sigma phi + L_eps phi' (A)")
    form.close(P, a, pi, quasistatic=False)
    laplacian, rates = form.lorenz_terms()
    charge = phi.basis.coordinates(form.gauge.free).T @ form.given_charge()

    builder.equation("phi", rates - p)
    builder.equation("phi", phi.balance(form.current, form.wall_functions()))  # walls have no gauge
    divergence = phi.balance(form.current, form.gauge.free) - rates + laplacian(G_0.T @ (M_eps @ (P @ a)))
    for rows in (*form.ampere, divergence):
        builder.equation("pi", rows)
    builder.equation("a", d(a) - pi)
    builder.equation("p", d(p) + laplacian(G_0.T @ (M_eps @ phi.gradient) - charge))
    setup.drives.connect()
    return Structure(
        Layout(eliminate=(builder.mask("a"), builder.mask("p"))),
        theorem=Theorem(0, "M_eps is positive definite", phi.size + 2 * a.size + p.size),
        no_steady_state=GIVEN_CHARGE,
        cancels=True,
        singular_cause=SINGULAR_CAUSE,
    )


A_PHI_WAVES = Formulation(_build, (Electrode, Stranded, Solid, Lumped), gauges=("lorenz",), takes_charge=True)
