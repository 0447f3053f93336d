"""States of a system, and the outputs that follow from them.

Everything is a function of the extended vector z = (x, u, f) and its rate: the unknowns, the inputs
and the values of the nonlinear terms. Rates are the integrator's own difference quotients, so that
the discrete conservation laws hold between outputs, and no waveform needs a derivative.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from femdae.arrays import Array, Sparse


class State(NamedTuple):
    """At a time; or complex, at a frequency."""

    at: float
    z: Array
    rate: Array


@dataclass(frozen=True, eq=False)
class Linear:
    """The vector `of_state @ z + of_rate @ z'`."""

    of_state: Sparse
    of_rate: Sparse

    def __call__(self, state: State) -> Array:
        if not self.of_rate.size:
            return self.of_state @ state.z
        if not self.of_state.size:
            return self.of_rate @ state.rate
        return self.of_state @ state.z + self.of_rate @ state.rate

    def mapped(self, change: Callable[[Sparse], Sparse]) -> "Linear":
        return Linear(change(self.of_state), change(self.of_rate))


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The number w' W w for a linear output w. Of phasors, its mean over a period."""

    argument: Linear
    weight: Sparse

    def __call__(self, state: State) -> float:
        w = self.argument(state)
        if np.iscomplexobj(w):
            return float(np.einsum("i,i", w.conj(), self.weight @ w).real) * (0.5 if state.at else 1.0)
        return float(np.einsum("i,i", w, self.weight @ w))


Summand: TypeAlias = Quadratic | Callable[[State], float]


@dataclass(frozen=True, eq=False)
class Signals:
    """Named numbers: first the sums (energies and losses), then the rows of one linear output."""

    units: Mapping[str, str]
    sums: tuple[tuple[Summand, ...], ...]
    linear: Linear

    @staticmethod
    def none(size: int) -> "Signals":
        return Signals({}, (), Linear(sp.csr_array((0, size)), sp.csr_array((0, size))))

    def __call__(self, state: State) -> Array:
        sums = [sum(term(state) for term in terms) for terms in self.sums]
        return np.concatenate([sums, self.linear(state)])

    @property
    def linear_names(self) -> list[str]:
        return list(self.units)[len(self.sums) :]

    def noise(self, state: State) -> Array:
        """The size of the terms that each linear signal sums up: its rounding error is a tiny part of that."""
        magnitudes = State(state.at, np.abs(state.z), np.abs(state.rate))
        return self.linear.mapped(abs)(magnitudes)

    def projected(self, lift: Callable[[Sparse], Array], size: int) -> "Signals":
        """In a subspace of `size` entries of z. `lift` multiplies a matrix by the subspace's basis."""

        def project(term: Any) -> Quadratic:
            parts = (term.argument.of_state, term.argument.of_rate)
            w = np.hstack([np.zeros((term.weight.shape[0], 0))] + [lift(part) for part in parts if part.size])
            pick = np.eye(2 * size)[np.repeat([part.size > 0 for part in parts], size)]
            return Quadratic(Linear(pick[:, :size], pick[:, size:]), w.T @ (term.weight @ w))

        sums = tuple(tuple(map(project, terms)) for terms in self.sums)
        return replace(self, sums=sums, linear=self.linear.mapped(lift))
