"""The algebraic equations that every implicit step and every steady state comes down to."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from femdae.arrays import Array, Sparse
from femdae.dae.system import Equations
from femdae.errors import InputError, SingularError, SolverError
from femdae.linalg.layout import Layout
from femdae.linalg.solver import Solver, compact


class NewtonError(SolverError):
    """Newton's method gave up. A shorter step or a weaker source may succeed."""


@dataclass
class Work:
    """The back end to use, and a count of what it has done."""

    backend: str = "auto"
    factorisations: int = 0
    solves: int = 0
    steps: int = 0
    rejected_steps: int = 0
    solvers: list[str] = field(default_factory=list)  # within the back end, in the order of first use

    def note(self, solver: Solver) -> None:
        self.solvers = list(dict.fromkeys([*self.solvers, *solver.methods]))


class Implicit:
    """Solves P x + Q w = b for x, where w = (u, f(x, u)), for one or several coupled stages.

    `subset` picks equations and unknowns; the other unknowns are zero. `operator` gives the left-hand side
    from z more accurately than P and Q can.
    """

    def __init__(
        self,
        equations: Equations,
        P: Sparse,
        Q: Sparse,
        layout: Layout,
        work: Work,
        subset: tuple[Array, Array] | None = None,
        operator: Callable[[Array], Array] | None = None,
    ) -> None:
        self._operator = operator
        self._equations, self._work = equations, work
        self._rows: Any = subset[0] if subset else slice(None)
        self._columns: Any = subset[1] if subset else slice(None)
        self._P = P[self._rows] if subset else P
        self._Q = compact(Q[self._rows] if subset else Q)
        self._layout = layout.restricted(subset[1]) if subset else layout
        self._subset = subset is not None
        self.corrections: list[float] = []  # the relative sizes of the last solve's Newton corrections
        self.solver: Solver | None = None
        self._chain: tuple[Sparse, ...] | None = None  # the constant factors of the tangent
        if not equations.nonlinear:
            self._factorise(self._P)
            self._P = None

    def solve(self, b: Array, u: Array, guess: Array | None = None) -> Array:
        """The extended vector z. With several stages, u, the guess and z have one row for each."""
        if not self._equations.nonlinear:
            operator = self._operator
            residual = operator and (lambda x: b - operator(np.concatenate([x, u])))
            load = b[self._rows] - self._equations.ranks.sum(self._Q @ u)
            return np.concatenate([self._inverse(load, residual), u])
        assert guess is not None
        return self._newton(b[self._rows], np.atleast_2d(u), np.atleast_2d(guess)).reshape(guess.shape)

    def _factorise(self, matrix: Sparse) -> None:
        matrix = matrix[:, self._columns] if self._subset else matrix
        self._work.factorisations += 1
        previous, self.solver = self.solver, None
        try:
            self.solver = Solver(matrix, self._layout, self._work.backend, previous)
        except SingularError as error:
            cause = self._equations.structure.singular_cause
            raise SingularError(f"The system is singular: {error}. Likely cause: {cause}.") from error
        self._work.note(self.solver)

    def _inverse(self, b: Array, residual: Any = None) -> Array:
        assert self.solver is not None
        self._work.solves += 1
        solution = self.solver.solve(b, residual)
        if not self._subset:
            return solution
        x = np.zeros(self._equations.size, dtype=solution.dtype)
        x[self._columns] = solution
        return x

    def _newton(self, b: Array, u: Array, z: Array) -> Array:
        """Damped by Deuflhard's test: the next correction, with the same tangent, must be the shorter one.

        The inputs move to their targets with the unknowns, so that damping ramps the sources too.
        """
        equations, stages = self._equations, len(z)
        n, known = equations.size, equations.size + equations.inputs.size
        self.corrections = []
        if self._chain is None:
            unit, arguments = (
                sp.eye_array(stages),
                sp.vstack([term.argument for term in equations.nonlinear], format="csr"),
            )
            is_input, Q = np.tile(np.arange(z.shape[1] - n) < known - n, stages), sp.csr_array(self._Q)
            self._chain = (
                Q[:, is_input],
                Q[:, ~is_input],
                *(sp.kron(unit, part, format="csr") for part in (arguments[:, :n], arguments[:, n:])),
            )
        Q_inputs, Q_laws, from_unknowns, from_inputs = self._chain
        for _ in range(80):
            tangents = [
                term.law.tangent(term.argument @ stage[:known]) for stage in z for term in equations.nonlinear
            ]
            by_arguments = Q_laws @ (
                tangents[0] if len(tangents) == 1 else sp.block_diag(tangents, format="csr")
            )
            try:
                self._factorise(self._P + by_arguments @ from_unknowns)
            except SolverError as error:
                raise NewtonError(str(error)) from error

            def correction(z: Array, by_arguments: Sparse = by_arguments) -> Array:
                gap = u - z[:, n:known]
                residual = self._P @ z[:, :n].ravel() + self._Q @ z[:, n:].ravel() - b
                residual += Q_inputs @ gap.ravel() + by_arguments @ (from_inputs @ gap.ravel())
                if not np.abs(residual).max(initial=0) < 1e150:
                    return np.full((stages, known), np.inf)
                return np.hstack([-self._inverse(residual).reshape(stages, n), gap])

            def moved(z: Array, step: Array) -> Array:
                return np.array([equations.extend(*np.split(stage, [n])) for stage in z[:, :known] + step])

            step = correction(z)
            norm = _Norm(equations, z[:, :known], step)
            size = norm(step)
            self.corrections.append(size)
            # At rest the tangent of a power law is a stand-in, so all that can be asked there is no harm.
            gain = 0.1 if z.any() else -1e-9
            for damping in 0.5 ** np.arange(60):
                with np.errstate(all="ignore"):
                    trial = moved(z, damping * step)
                    following = correction(trial)
                    left = norm(following)
                if damping == 1 and (left < 1e-10 or (size < 1e-7 and left < 1e-7)):
                    return moved(trial, following)
                if left <= (1 - gain * damping) * size:
                    break
            else:
                break
            z = trial
        raise NewtonError(f"Newton's method does not converge in {norm.worst(step)}")


class _Norm:
    """Of a correction, relative and in the laws' arguments: all else is linear, and exact after one step."""

    def __init__(self, equations: Equations, z: Array, step: Array) -> None:
        self._terms = equations.nonlinear
        self._scales = [
            max(
                np.linalg.norm(term.argument @ z.T),
                np.linalg.norm(term.argument @ (z + step).T),
                1e-5 * np.linalg.norm(abs(term.argument) @ np.abs(z + step).T),
                1e-150,
            )
            for term in self._terms
        ]

    def _parts(self, step: Array) -> list[Array]:
        return [term.argument @ step.T / scale for term, scale in zip(self._terms, self._scales, strict=True)]

    def __call__(self, step: Array) -> float:
        return float(np.sqrt(sum(np.square(part).sum() for part in self._parts(step))))

    def worst(self, step: Array) -> str:
        parts = [np.abs(part).max(axis=1) for part in self._parts(step)]
        k = int(np.argmax([np.linalg.norm(part) for part in parts]))
        law = self._terms[k].law
        return f"{law.name} {law.place(int(parts[k].argmax()))}".strip()


class Shifted:
    """Solves s (M x + M_rest w) + K x + K_rest w = b, for a number s or a matrix s that couples stages."""

    def __init__(self, equations: Equations, s: complex | Array, work: Work) -> None:
        structure = equations.structure
        self._weights: Array | None = None
        if structure.layout.semidefinite:
            _require_visible(equations, float(np.abs(s).max()))
        if isinstance(s, np.ndarray):
            unit = sp.eye_array(len(s))
            P = sp.kron(s, equations.M, format="csr") + sp.kron(unit, equations.K, format="csr")
            Q = sp.kron(s, equations.M_rest, format="csr") + sp.kron(unit, equations.K_rest, format="csr")
            layout = structure.layout.repeated(len(s))
        else:
            P, Q = s * equations.M + equations.K, s * equations.M_rest + equations.K_rest
            layout = structure.layout
            if work.backend == "petsc" and layout.edges:
                _require_felt(equations, s)
            if structure.integrated is not None:
                self._weights = np.where(structure.integrated, s, 1)
                P, Q = sp.diags_array(self._weights) @ P, sp.diags_array(self._weights) @ Q
        operator = partial(equations.by_factors, s) if structure.cancels and structure.products else None
        self.implicit = Implicit(equations, sp.csr_array(P), sp.csr_array(Q), layout, work, operator=operator)

    def solve(self, b: Array, u: Array, guess: Array | None = None) -> Array:
        return self.implicit.solve(b if self._weights is None else self._weights * b, u, guess)


def _require_felt(equations: Equations, s: complex) -> None:
    """A factorisation finds that rounding has lost M beside K. AMS would take that for a freedom of gauge."""
    M, K = (np.abs(equations.ranks.sum(matrix.diagonal())) for matrix in (equations.M, equations.K))
    if ((M > 0) & (abs(s) * M < 1e-12 * K)).any():
        raise SingularError(
            "The system is singular: a conductor is so poor that, at this step or frequency, rounding errors "
            "decide its currents. Remove its sigma, which has no effect on the magnetic field."
        )


def _require_visible(equations: Equations, s: float) -> None:
    """A solver that gauges weakly cannot tell a tiny s M from the kernel of K."""
    mass, stiffness = (equations.structure.layout.ranks.sum(A.diagonal()) for A in (equations.M, equations.K))
    if np.count_nonzero((mass > 0) & (s * mass < 1e-10 * stiffness)) > 0.05 * np.count_nonzero(mass):
        raise InputError(
            "problem.gauge: at this step or frequency, some eddy currents lie near the rounding errors "
            'of the ungauged system. Use gauge = "tree-cotree".'
        )


class Pencil:
    """The factorisations of s M + K that were used last."""

    def __init__(self, equations: Equations, work: Work) -> None:
        self.equations, self.work = equations, work
        self._kept: OrderedDict[object, Shifted] = OrderedDict()
        self._room = 4 if equations.size > 30_000 else 16
        self._charge = compact(sp.hstack([equations.M, equations.M_rest], format="csr"))

    def at(self, s: complex | Array) -> Shifted:
        key = s.tobytes() if isinstance(s, np.ndarray) else s
        if key not in self._kept:
            if len(self._kept) == self._room:
                self._kept.popitem(last=False)
            self._kept[key] = Shifted(self.equations, s, self.work)
        self._kept.move_to_end(key)
        return self._kept[key]

    def charge(self, z: Array) -> Array:
        return self.equations.ranks.sum(self._charge @ z)
