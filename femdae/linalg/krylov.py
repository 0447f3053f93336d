"""A Krylov solver for a singular symmetric matrix: it gauges weakly, by staying in the range."""

import numpy as np
import scipy.sparse as sp

from femdae.arrays import Array, Sparse
from femdae.errors import SolverError
from femdae.linalg.direct import Direct
from femdae.linalg.scaling import equilibrate, scaled

# The preconditioner amplifies the rounding errors that lie in the kernel by the reciprocal of this shift.
_SHIFT = 1e-10


class WeaklyGauged:
    """Conjugate gradients (their bilinear form if complex), preconditioned by the slightly shifted matrix."""

    positive = True

    def __init__(self, matrix: Sparse, backend: str) -> None:
        self._factors, _ = equilibrate(matrix, "positive")
        self._matrix = scaled(matrix, self._factors, self._factors)
        self._shifted = Direct(sp.csr_array(self._matrix + _SHIFT * sp.eye_array(matrix.shape[0])), backend)

    def solve(self, b: Array) -> Array:
        residual = (self._factors * b).astype(self._matrix.dtype)
        x, size = np.zeros_like(residual), np.abs(residual).max()
        direction, previous = x, 1.0
        for _ in range(200):
            if np.abs(residual).max() <= 1e-13 * (size + np.abs(x).max()):
                return self._factors * x
            z = self._shifted.solve(residual)
            product = np.einsum("i,i", residual, z)
            direction, previous = z + (product / previous) * direction, product
            image = self._matrix @ direction
            length = product / np.einsum("i,i", direction, image)
            x, residual = x + length * direction, residual - length * image
        raise SolverError(
            'The Krylov solver did not converge on the ungauged system. Use gauge = "tree-cotree".'
        )
