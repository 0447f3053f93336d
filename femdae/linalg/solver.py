"""A factorised matrix whose solutions are checked."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from femdae.arrays import Array, Sparse
from femdae.errors import SingularError, SolverError
from femdae.linalg.blocks import invert
from femdae.linalg.layout import Layout
from femdae.linalg.ranks import ALONE
from femdae.linalg.scaling import equilibrate

SMALL = 150  # up to this size, dense products and SuperLU beat the start-up of threaded libraries


def compact(matrix: Sparse) -> Sparse:
    """The form of a matrix that multiplies fastest."""
    return matrix.toarray() if max(matrix.shape) <= SMALL else sp.csr_array(matrix)


class Solver:
    """Raises SingularError for a matrix that is singular in double precision, and never returns NaN.

    `previous` is a solver for a matrix of much the same pattern. It gives up its symbolic factorisation.
    """

    def __init__(
        self,
        matrix: Sparse,
        layout: Layout | None = None,
        backend: str = "auto",
        previous: "Solver | None" = None,
    ) -> None:
        layout = layout or Layout()
        matrix = sp.csr_array(matrix, dtype=np.result_type(matrix.dtype, float))
        self.size, self.dtype, self.positive = matrix.shape[0], matrix.dtype, False
        self._dense: Array | None = None
        self.methods: tuple[str, ...] = ()
        self.refinable = True  # a residual may be solved for, though it is all rounding errors
        if layout.ranks.any(not np.isfinite(matrix.data).all()):
            raise SolverError("The matrix holds infinite or undefined entries.")
        if not self.size:
            return
        if self.size <= SMALL:
            if layout.ranks.size > 1:
                matrix, layout = (
                    sp.csr_array(layout.ranks.sum(matrix.toarray())),
                    replace(layout, ranks=ALONE),
                )
            backend, layout = "superlu", layout if layout.semidefinite else Layout()
        self._matrix, self._ranks = compact(matrix), layout.ranks
        try:
            self._factorise(matrix, layout, backend, getattr(previous, "_inverse", None))
        except SingularError:
            if self.positive:
                raise
            self._factorise(matrix, replace(layout, permute=True), backend, None)
        if self.size <= SMALL and not layout.semidefinite:
            balanced = self._rows[:, None] * self._matrix * self._columns
            inverse = np.linalg.inv(balanced)
            if np.abs(inverse).max() < 1e5:  # so well conditioned that one refinement leaves nothing to check
                self._dense = self._columns[:, None] * inverse * self._rows

    def _factorise(self, matrix: Sparse, layout: Layout, backend: str, previous: object) -> None:
        self._inverse = invert(matrix, layout, backend, previous)
        self.positive, self.methods = self._inverse.positive, self._inverse.methods
        iterative = self._inverse.iterative
        # Cholesky's method is backward stable for every right-hand side, so samples of the residual will do.
        self._stable = self.positive and not (iterative or layout.semidefinite or self.dtype.kind == "c")
        self._solves = 0
        self.refinable = not (iterative and layout.edges)  # such errors are not in a singular matrix's range
        self._rows, self._columns = equilibrate(
            matrix, "positive" if self.positive else "general", layout.ranks
        )
        self._magnitudes = (
            None if (self.positive and not iterative) or not self.refinable else abs(self._matrix)
        )
        if self.refinable and not layout.semidefinite and previous is None:
            self._require_regular()

    def solve(self, b: Array, accurate: Callable[[Array], Array] | None = None) -> Array:
        """`accurate` gives the residual of x with less rounding than the matrix can."""
        if self._dense is not None and accurate is None:
            x = self._dense @ b
            if np.isfinite(x.sum()):
                return x + self._dense @ (b - self._matrix @ x)
        if np.iscomplexobj(b) and self.dtype.kind != "c":
            return self.solve(b.real) + 1j * self.solve(b.imag)
        if not b.any():
            return np.zeros(self.size, dtype=self.dtype)
        x, last = self._inverse.solve(b), np.inf
        if accurate is not None:
            x = self._polished(x, accurate)
        self._solves += 1
        if self._stable and self._solves % 10 != 1 and np.isfinite(x.sum()):
            return x
        for attempt in range(6):
            residual = b - self.multiply(x)
            size = np.abs(x / self._columns).max() + np.abs(self._rows * b).max()
            if not np.isfinite(size):
                raise SolverError("The solution is no longer finite: an input or the system itself blows up.")
            error = overall = np.abs(self._rows * residual).max() / size
            if self._magnitudes is not None:
                # Rows of very different physical size must each hold, not only the largest.
                terms = self._ranks.sum(self._magnitudes @ np.abs(x)) + np.abs(b)
                error = (np.abs(residual) / (terms + 1e-16 * size / self._rows)).max()
            if (
                error < 1e-11
                or error > last / 4
                or attempt == 5
                or accurate is not None
                or not self.refinable
            ):
                break
            x, last = x + self._inverse.solve(residual), error
        if overall > 1e-8:
            raise SingularError(f"the residual stays at {overall:.0e}")
        return x

    def _polished(self, x: Array, residual: Callable[[Array], Array]) -> Array:
        """Refine until the next correction, judged by the last two, would be a rounding error."""
        last = 1.0
        for _ in range(12):
            correction = self._inverse.solve(residual(x))
            x = x + correction
            change = np.abs(correction / self._columns).max() / np.abs(x / self._columns).max()
            if not (change * change > 1e-15 * last and change < last / 2):
                break
            last = change
        return x

    def multiply(self, x: Array) -> Array:
        return self._ranks.sum(self._matrix @ x)

    def _require_regular(self) -> None:
        """One step of refinement is as large as the solution if, and only if, rounding decided it."""
        b = np.random.default_rng(0).uniform(0.5, 1.5, self.size) / self._rows
        with np.errstate(all="ignore"):
            x = self._inverse.solve(b)
            if self._stable and np.abs(x / self._columns).max() < 1e9:
                return  # a pivot of rounding errors would have made it far larger
            for _ in range(2):
                correction = self._inverse.solve(b - self.multiply(x))
                x = x + correction
                size = np.abs(x / self._columns).max()
                if np.abs(correction / self._columns).max() < 1e-3 * size and (
                    size < 1e15 or not self.positive
                ):
                    return
        raise SingularError("its solutions are decided by rounding errors")
