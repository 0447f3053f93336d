"""The steady state: where the system comes to rest when its inputs stand still."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from femdae.arrays import Array, Sparse
from femdae.dae.implicit import Implicit, NewtonError, Work
from femdae.dae.signals import State
from femdae.dae.system import Equations
from femdae.errors import InputError, SolverError


def mixed_rows(equations: Equations, from_M: Array) -> tuple[Sparse, Sparse]:
    """Rows of (M, M_rest) where the mask is set, and of (K, K_rest) elsewhere."""
    if not from_M.any():
        return equations.K, equations.K_rest
    of_M, of_K = sp.diags_array(from_M.astype(float)), sp.diags_array((~from_M).astype(float))
    return (
        sp.csr_array(of_M @ equations.M + of_K @ equations.K),
        sp.csr_array(of_M @ equations.M_rest + of_K @ equations.K_rest),
    )


def require_steady_state(equations: Equations) -> None:
    if equations.structure.no_steady_state:
        raise InputError(equations.structure.no_steady_state)


class Steady:
    """K x = B0 u leaves open what no current can change. That keeps the value that it had at rest."""

    def __init__(self, equations: Equations, work: Work) -> None:
        structure = equations.structure
        require_steady_state(equations)
        self._equations = equations
        conserved = (
            np.zeros(equations.size, dtype=bool) if structure.conserved is None else structure.conserved
        )
        self._unsolved, subset = conserved, None
        self._gauged = np.zeros(equations.size, dtype=bool)
        layout = replace(structure.layout, split=conserved if conserved.any() else structure.integrated)
        if work.backend == "petsc" and layout.edges:  # AMS needs all gradients, and so no gauge
            layout = replace(layout, semidefinite=True)
        elif structure.steady_gauge is not None:
            rows, columns = structure.steady_gauge()
            self._gauged = rows
            self._unsolved, subset = conserved | rows, (~rows, ~columns)
        cause = (
            "at DC nothing limits a current (a voltage across a coil without resistance) or fixes a voltage "
            f"(a node behind capacitors); or {structure.singular_cause}"
        )
        explained = replace(equations, structure=replace(structure, singular_cause=cause))
        self._implicit = Implicit(explained, *mixed_rows(equations, conserved), layout, work, subset)

    def __call__(self, u: Array) -> State:
        equations = self._equations
        z = self._ramp(u)
        terms, force = equations.terms(z), np.abs(equations.force(z))
        for name, block in equations.blocks.items():
            # A gauged row holds by the others, and so only as accurately as the largest of them.
            allowed = 1e-6 * np.where(self._gauged[block], terms[block].max(), terms[block])
            if (self._unsolved[block] & (force[block] > allowed)).any():
                raise InputError(
                    f"There is no steady state: with the sources held, {name!r} grows without end, as when a "
                    'current feeds an insulated electrode. Solve in time, with initial = "zero".'
                )
        return State(0.0, z, np.zeros_like(z))

    def _ramp(self, u: Array) -> Array:
        equations = self._equations
        b = np.zeros(equations.size)
        z = equations.extend(b, np.zeros(len(u)))
        reached, stride = 0.0, 1.0
        while reached < 1:
            target = min(1.0, reached + stride)
            try:
                z = self._implicit.solve(b, target * u, z)
                reached, stride = target, 2 * stride
            except NewtonError as error:
                stride /= 4
                if stride < 1e-3:
                    raise SolverError(
                        f"No steady state found beyond {reached:.1%} of the sources: "
                        f"{str(error).rstrip('.')}. Check that the law's flux grows with the field over "
                        "the whole range."
                    ) from error
        return z
