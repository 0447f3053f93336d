"""Leapfrog on a tensor grid, compiled and threaded.

Every component lies in one flat array with an entry for each node, so that neighbours are fixed strides
apart and the loops are long. Entries for edges and faces that do not exist, or lie in a perfect conductor,
have the coefficient zero.
"""

import os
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

_BLOCK = 2048  # entries that stay in the cache while all three components pass

if "NUMBA_THREADING_LAYER_PRIORITY" not in os.environ:
    # OpenMP keeps each span on one core and in its cache. With TBB, a step takes two thirds longer.
    vars(numba.config)["THREADING_LAYER_PRIORITY"] = ["omp", "tbb", "workqueue"]


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _sweep(field: Any, gain: Any, other: Any, strides: Any, start: int, stop: int, paired: bool) -> float:
    """Adds gain times a curl. Returns the sum of field² / gain, with old times new values if `paired`.

    The strides point forwards for h and backwards for e, which also turns the curl's sign.
    Unsigned indices spare the checks for negative ones, which would keep the loop from being vectorised.
    """
    total, first = 0.0, np.uint64(start)
    for k in range(3 if stop > start else 0):
        i, j = (k + 1) % 3, (k + 2) % 3
        along, across = np.uint64(start + strides[i]), np.uint64(start + strides[j])
        zero = part = gain[0, 0]  # in the margin
        for n in range(np.uint64(stop - start)):
            old, g = field[k, first + n], gain[k, first + n]
            curl = other[j, first + n] - other[j, along + n] - other[i, first + n] + other[i, across + n]
            field[k, first + n] = new = old + g * curl
            part += (old if paired else new) * new / g if g > zero else zero
        total += part
    return total


@numba.njit(cache=True, fastmath=True, error_model="numpy", parallel=True)
def _step(e: Any, gain_e: Any, h: Any, gain_h: Any, strides: Any, cuts: Any, lag: int) -> tuple[float, float]:
    """One thread for each span between cuts. h follows one plane behind e, while both are in the cache."""
    electric = magnetic = 0.0
    backwards = -strides
    for span in numba.prange(len(cuts) - 1):
        low, high = cuts[span], cuts[span + 1]
        for start in range(low, high, _BLOCK):
            stop = min(start + _BLOCK, high)
            electric += _sweep(e, gain_e, h, backwards, start, stop, False)
            magnetic += _sweep(h, gain_h, e, strides, max(low, start - lag), stop - lag, True)
    for span in numba.prange(len(cuts) - 1):  # the last plane of each span had to wait for the next span's e
        low, high = cuts[span], cuts[span + 1]
        magnetic += _sweep(h, gain_h, e, strides, max(low, high - lag), high, True)
    return electric, magnetic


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
        self._prepare_special()
        self._prepare_signals()
        spans = min(numba.get_num_threads(), 1 + length // 30_000)  # a thread must be worth waking
        self._cuts = np.linspace(margin, length - margin, spans + 1).astype(int) // 16 * 16
        self._electric = float(x[parts.e] @ (parts.M_e @ x[parts.e])) / 2
        first_half = _sweep(self._h, self._gain_h, self._e, self._strides, margin, length - margin, True)
        self._magnetic = step / 2 * first_half

    def advance(self, u: Array) -> None:
        # The kernel knows neither sources nor losses, and skips the edges that have them.
        e = self._flat_e[self._at_special].astype(float)
        e += self._step * self._inverse(self._B @ u - self._K @ e - self._curl @ self._flat_h[self._around])
        self._flat_e[self._at_special] = e
        arrays = self._e, self._gain_e, self._h, self._gain_h
        electric, magnetic = _step(*arrays, self._strides, self._cuts, self._margin)
        self._electric = (self._step * electric + np.einsum("i,i,i", e, self._mass, e)) / 2
        self._magnetic = self._step * magnetic / 2

    def signals(self, u: Array) -> Array:
        z = np.concatenate([self._flat_e[self._watched_e], self._flat_h[self._watched_h], u])
        values = self._signals(State(0.0, z, z))
        values[:2] = self._electric, self._magnetic
        return values

    def unknowns(self) -> Array:
        parts, e = self._parts, self._flat_e[self._at_e].astype(float)
        return np.concatenate([e, self._flat_h[self._at_h] - self._step / 2 * (parts.faraday @ e)])

    def _prepare_special(self) -> None:
        parts = self._parts
        B = -parts.equations.K_rest[parts.e]
        special = (np.diff(parts.K_ee.indptr) > 0) | (np.diff(B.indptr) > 0)
        K = parts.K_ee[special][:, special]
        self._at_special, self._mass = self._at_e[special], parts.M_e.diagonal()[special]
        self._gain_e.reshape(-1)[self._at_special] = 0
        curl = parts.K_eh[special]
        around = np.unique(curl.indices)
        self._around = self._at_h[around]
        self._B, self._K, self._curl = map(compact, (B[special], K, curl[:, around]))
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
