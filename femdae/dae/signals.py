"""States of a system, and the outputs that follow from them.

Everything is a function of the extended vector z = (x, u, f) and its rate: the unknowns, the inputs
and the values of the nonlinear terms. Rates are the integrator's own difference quotients, so that
the discrete conservation laws hold between outputs, and no waveform needs a derivative.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from femdae.arrays import Array, Sparse
from femdae.linalg.ranks import ALONE, Ranks


class State(NamedTuple):
    """At a time; or complex, at a frequency."""

    at: float
    z: Array
    rate: Array


class Sample(NamedTuple):
    """One output row. The state may be costly to form, and can be had only until the next sample is drawn."""

    at: float
    signals: Array
    state: Callable[[], State]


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
    ranks: Ranks = ALONE  # each holds a summand of every signal

    @staticmethod
    def none(size: int) -> "Signals":
        return Signals({}, (), Linear(sp.csr_array((0, size)), sp.csr_array((0, size))))

    def __call__(self, state: State) -> Array:
        sums = [sum(term(state) for term in terms) for terms in self.sums]
        return self.ranks.sum(np.concatenate([sums, self.linear(state)]))

    def sample(self, state: State) -> Sample:
        return Sample(state.at, self(state), lambda: state)

    @property
    def linear_names(self) -> list[str]:
        return list(self.units)[len(self.sums) :]

    def noise(self, size: State, values: Array) -> Array:
        """The rounding errors of the signals `values`, for a state and a rate of these magnitudes."""
        linear, sums = self._magnitudes
        squares = self.ranks.sum(np.array([sum(term(size) for term in terms) for terms in sums]))
        spread = 2 * np.sqrt(squares * np.abs(values[: len(sums)])) + 1e-10 * squares
        return 1e-14 * np.concatenate([spread, self.ranks.sum(linear(size))])

    @cached_property
    def _magnitudes(self) -> tuple[Linear, list[list[Quadratic]]]:
        sums = [
            [
                Quadratic(term.argument.mapped(abs), abs(term.weight))
                for term in terms
                if isinstance(term, Quadratic)
            ]
            for terms in self.sums
        ]
        return self.linear.mapped(abs), sums

    def projected(self, lift: Callable[[Sparse], Array], size: int) -> "Signals":
        """In a subspace of `size` entries of z. `lift` multiplies a matrix by the subspace's basis."""

        def project(term: Any) -> Quadratic:
            parts = (term.argument.of_state, term.argument.of_rate)
            w = np.hstack([np.zeros((term.weight.shape[0], 0))] + [lift(part) for part in parts if part.size])
            pick = np.eye(2 * size)[np.repeat([part.size > 0 for part in parts], size)]
            return Quadratic(Linear(pick[:, :size], pick[:, size:]), w.T @ (term.weight @ w))

        sums = tuple(tuple(map(project, terms)) for terms in self.sums)
        if self.ranks.size > 1:  # small now, so every rank takes them whole
            sums = tuple((self._gathered(terms, size),) for terms in sums)
        return Signals(self.units, sums, self.linear.mapped(lambda matrix: self.ranks.sum(lift(matrix))))

    def _gathered(self, terms: tuple[Quadratic, ...], size: int) -> Quadratic:
        """One form in (z, z') for the terms of all ranks, which need not have equally many."""
        weight, pick = np.zeros((2 * size, 2 * size)), np.eye(2 * size)
        for term in terms:
            both = np.hstack([term.argument.of_state, term.argument.of_rate])
            weight += both.T @ term.weight @ both
        return Quadratic(Linear(pick[:, :size], pick[:, size:]), self.ranks.sum(weight))
