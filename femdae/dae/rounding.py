"""The index that a pencil has if whatever lies at the level of rounding errors counts as zero."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from femdae.arrays import Array, Sparse


def rounded_index(M: Sparse, K: Sparse) -> int | None:
    """Luenberger's shuffle: rotate rows until some of M vanish, and differentiate those."""
    M, K = _balanced(M, K)
    for index in range(len(M) + 1):
        rotation, values, _ = np.linalg.svd(M)
        rounding = 1e-14 * 100 ** min(index, 3)  # each rotation adds its own
        rank = int((values > rounding * max(1.0, values[0])).sum())
        if rank == len(M):
            return index
        M, K = rotation.T @ M, rotation.T @ K
        _, values, constraints = np.linalg.svd(K[rank:], full_matrices=False)
        if values[-1] < 10 * rounding:
            return None
        M[rank:], K[rank:] = constraints, 0
    return None


def _balanced(M: Sparse, K: Sparse) -> tuple[Array, Array]:
    """Units of time, equations and unknowns that bring the entries nearest to 1.

    The fit is on a logarithmic scale and discounts outliers, so that it cannot blow up a rounding error.
    """
    size, parts = M.shape[0], (M.tocoo(), K.tocoo())
    rows, columns, data = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("row", "col", "data")
    )
    in_M = np.arange(len(data)) < M.nnz
    pick = sp.eye_array(size, format="csr")
    design = sp.hstack([pick[rows], pick[columns], sp.csr_array(in_M[:, None].astype(float))], format="csr")
    logarithms, weights = np.log2(np.abs(data)), np.ones(len(data))
    for _ in range(4):
        fit = lsqr(sp.diags_array(weights) @ design, -weights * logarithms, iter_lim=200)[0]
        weights = 1 / (1 + np.maximum(0, -(logarithms + design @ fit)))
    factors = np.exp2(np.round(fit))
    M, K = (factors[:size, None] * matrix.toarray() * factors[size:-1] for matrix in (factors[-1] * M, K))
    rates = np.abs(M).max(axis=1), np.abs(K).max(axis=1)
    M /= (rates[0][rates[1] > 0] / rates[1][rates[1] > 0]).max(
        initial=0
    ) or 1  # time in units of the slowest row
    for axis in (1, 0):
        largest = np.maximum(np.abs(M), np.abs(K)).max(axis=axis, keepdims=True)
        M, K = (matrix / np.where(largest, largest, 1) for matrix in (M, K))
    return M, K
