"""Leapfrog on a tensor grid, compiled and threaded.

Every component lies in one flat array with an entry for each node, so that neighbours are fixed strides
apart and the loops are long. Entries for edges and faces that do not exist, or lie in a perfect conductor,
have the coefficient zero.
"""

from dataclasses import replace
from typing import Any

import numba
import numpy as np
import scipy.sparse as sp

from femdae.arrays import Array, Sparse, selection
from femdae.dae.leapfrog import Leapfrog, inverse_of
from femdae.dae.signals import Quadratic, State
from femdae.linalg.solver import compact
from femdae.mesh.grid import Grid

_BLOCK = 4096  # entries that stay in the cache while all three components pass


@numba.njit(cache=True, fastmath=True, error_model="numpy", inline="always")
def _update(
    field: Any, gain: Any, a: Any, b: Any, start: int, stop: int, along: int, across: int, paired: bool
) -> Any:
    """Adds gain times a curl. Returns the sum of field² / gain, with old times new values if `paired`."""
    f, g = field[start:stop], gain[start:stop]
    a0, a1 = a[start:stop], a[start + along : stop + along]
    b0, b1 = b[start:stop], b[start + across : stop + across]
    zero = total = g[0] - g[0]
    for i in range(len(f)):
        old = f[i]
        new = old + g[i] * (a0[i] - a1[i] - b0[i] + b1[i])
        f[i] = new
        total += (old if paired else new) * new / g[i] if g[i] > zero else zero
    return total


@numba.njit(cache=True, fastmath=True, error_model="numpy", parallel=True)
def _half_step(field: Any, gain: Any, other: Any, strides: Any, margin: int, paired: bool) -> float:
    """The strides point forwards for h and backwards for e, which also turns the curl's sign."""
    total, end = 0.0, field.shape[1] - margin
    for block in numba.prange((end - margin + _BLOCK - 1) // _BLOCK):
        start = margin + block * _BLOCK
        stop = min(start + _BLOCK, end)
        for k in range(3):
            i, j = (k + 1) % 3, (k + 2) % 3
            total += _update(
                field[k], gain[k], other[j], other[i], start, stop, strides[i], strides[j], paired
            )
    return total


class GridStepper:
    def __init__(
        self, grid: Grid, edges: Array, faces: Array, parts: Leapfrog, x: Array, step: float, precision: str
    ) -> None:
        self._parts, self._step = parts, step
        _, ny, nz = shape = np.add(grid.shape, 1)
        self._strides = np.array([ny * nz, nz, 1])
        self._margin = margin = -(-int(self._strides[0]) // 16) * 16  # keeps the vectors aligned
        length = -(-int(shape.prod()) // 16) * 16 + 2 * margin

        def places(shape_of: Any, free: Array) -> Array:
            nodes = np.arange(shape.prod()).reshape(shape)
            return np.concatenate(
                [k * length + margin + nodes[tuple(map(slice, shape_of(k)))].ravel() for k in range(3)]
            )[free]

        self._at_e, self._at_h = places(grid.edge_shape, edges), places(grid.face_shape, faces)
        self._e, self._h, self._gain_e, self._gain_h = np.zeros(
            (4, 3, length), dtype=np.float32 if precision == "single" else float
        )
        self._flat_e, self._flat_h = self._e.reshape(-1), self._h.reshape(-1)
        self._flat_e[self._at_e] = x[parts.e]
        self._flat_h[self._at_h] = x[parts.h] - step / 2 * (parts.faraday @ x[parts.e])
        self._gain_e.reshape(-1)[self._at_e] = step / parts.M_e.diagonal()
        self._gain_h.reshape(-1)[self._at_h] = step / parts.equations.M.diagonal()[parts.h]
        self._prepare_corrections()
        self._prepare_signals()
        self._electric = float(x[parts.e] @ (parts.M_e @ x[parts.e])) / 2
        self._advance_h()

    def advance(self, u: Array) -> None:
        before = self._flat_e[self._at_special].astype(float)
        self._electric = (
            self._step / 2 * _half_step(self._e, self._gain_e, self._h, -self._strides, self._margin, False)
        )
        # The kernel knows neither sources nor losses: correct the few edges that have them.
        plain = self._flat_e[self._at_special].astype(float)
        after = before + self._inverse(
            self._mass * (plain - before) + self._step * (self._B @ u - self._K @ before)
        )
        self._flat_e[self._at_special] = after
        self._electric += np.einsum("i,i", self._mass, after**2 - plain**2) / 2
        self._advance_h()

    def signals(self, u: Array) -> Array:
        z = np.concatenate([self._flat_e[self._watched_e], self._flat_h[self._watched_h], u])
        values = self._signals(State(0.0, z, z))
        values[:2] = self._electric, self._magnetic
        return values

    def unknowns(self) -> Array:
        parts, e = self._parts, self._flat_e[self._at_e].astype(float)
        return np.concatenate([e, self._flat_h[self._at_h] - self._step / 2 * (parts.faraday @ e)])

    def _advance_h(self) -> None:
        self._magnetic = (
            self._step / 2 * _half_step(self._h, self._gain_h, self._e, self._strides, self._margin, True)
        )

    def _prepare_corrections(self) -> None:
        parts = self._parts
        B = -parts.equations.K_rest[parts.e]
        special = (np.diff(parts.K_ee.indptr) > 0) | (np.diff(B.indptr) > 0)
        K = parts.K_ee[special][:, special]
        self._at_special, self._mass = self._at_e[special], parts.M_e.diagonal()[special]
        self._B, self._K = compact(B[special]), compact(K)
        self._inverse = inverse_of(sp.csr_array(sp.diags_array(self._mass) + self._step / 2 * K), parts.work)

    def _prepare_signals(self) -> None:
        """All but the two energies, from the few entries that they depend on."""
        parts, signals = self._parts, self._parts.equations.signals
        count, inputs = len(self._at_e), parts.equations.inputs.size
        mean = sp.block_diag(
            [
                sp.block_array(
                    [
                        [sp.eye_array(count), None],
                        [-self._step / 2 * parts.faraday, sp.eye_array(len(self._at_h))],
                    ]
                ),
                sp.eye_array(inputs),
            ],
            format="csr",
        )
        others: Any = signals.sums[2:]
        terms = [term for terms in others for term in terms]
        matrices = [signals.linear.of_state, *(term.argument.of_state for term in terms)]
        watched = np.unique(
            np.concatenate(
                [(matrix @ mean).indices for matrix in matrices]
                + [np.arange(parts.equations.size, mean.shape[0])]
            )
        )
        narrow = mean @ selection(mean.shape[0], watched)

        def narrowed(matrix: Sparse) -> Sparse:
            return compact(matrix @ narrow) if matrix.nnz else sp.csr_array((matrix.shape[0], len(watched)))

        sums = [
            tuple(Quadratic(t.argument.mapped(narrowed), t.weight) for t in terms if t.weight.nnz)
            for terms in others
        ]
        self._signals = replace(signals, sums=((), (), *sums), linear=signals.linear.mapped(narrowed))
        self._watched_e = self._at_e[watched[watched < count]]
        self._watched_h = self._at_h[watched[(watched >= count) & (watched < parts.equations.size)] - count]
