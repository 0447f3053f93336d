"""Steps that adapt to a tolerance.

The error estimate is the difference between one step and two of half the length. Steps are the output
spacing over a power of two, so that few factorisations serve, and end on every output time and corner.
"""

from collections.abc import Iterator

import numpy as np

from femdae import limits
from femdae.arrays import Array
from femdae.dae.implicit import NewtonError, Pencil
from femdae.dae.integrators.euler import ImplicitEuler
from femdae.dae.integrators.method import Method
from femdae.dae.signals import State
from femdae.dae.stepping import Timeline, input_time, newton_failure
from femdae.errors import SolverError

_DEEPEST = 36
_ROUNDING = 1e-14


class _Monitor:
    """Measures errors in the signals, or in the unknowns if there are none, against their largest values."""

    def __init__(self, pencil: Pencil, start: State, index: int | None) -> None:
        self._pencil, self._index = pencil, index
        equations = pencil.equations
        self._signals = equations.signals if equations.signals.units else None
        self._scale = np.abs(self._values(start))
        units = list(equations.signals.units.values()) or [""] * len(self._scale)
        self._groups = np.unique(units, return_inverse=True)[1]
        self._tested = np.ones(len(start.z), dtype=bool)
        if index not in (0, 1):  # index-2 unknowns lie in the kernel of M
            self._tested[: equations.size] = equations.ranks.any(
                np.bincount(equations.M.indices, minlength=equations.size) > 0
            )

    def see(self, state: State) -> None:
        self._scale = np.maximum(self._scale, np.abs(self._values(state)))

    def errors(self, coarse: State, fine: State, h: float) -> tuple[float, float]:
        """The error of the state, which adds up from step to step, and that of the rates, which does not."""
        values = self._values(fine)
        scale = np.maximum(self._scale, np.abs(values))
        largest = np.zeros(self._groups.max() + 1)
        np.maximum.at(largest, self._groups, scale)
        scale = np.maximum(scale, 1e-3 * largest[self._groups]) + 1e-300
        if self._signals is None:
            return float((np.abs(self._values(coarse) - values) / scale).max()) - _ROUNDING, 0.0
        size, zero = np.abs(fine.z), np.zeros(len(fine.z))
        by_state = self._values(fine._replace(z=np.where(self._tested, coarse.z, fine.z))) - values
        by_rate = self._values(fine._replace(rate=coarse.rate)) - values
        noises = (
            self._signals.noise(State(0, *pair), values) for pair in ((size, zero), (zero, 10 * size / h))
        )
        state_error, rate_error = (
            float(((np.abs(error) - noise) / scale).max())
            for error, noise in zip((by_state, by_rate), noises, strict=True)
        )
        return state_error, rate_error

    def _values(self, state: State) -> Array:
        if self._signals is not None:
            return self._signals(state)
        return (
            state.z[: self._pencil.equations.size] if self._index in (0, 1) else self._pencil.charge(state.z)
        )


def adaptive_steps(
    pencil: Pencil, method: Method, start: State, timeline: Timeline, tolerance: float, index: int | None
) -> Iterator[State]:
    monitor, work = _Monitor(pencil, start, index), pencil.work
    _scout(pencil, start, timeline, monitor)
    past, last_h = [start], timeline.step
    for stop, length, is_row, is_corner in _stops(timeline):
        level = max(0, int(np.round(np.log2(length / last_h))))
        left = 2**level  # steps to the stop
        while left:
            h = float(f"{length:.12g}") / 2**level
            t = stop - (left - 1) * h
            # Each step may spend its share of the time span, and a share that shrinks with its number,
            # which lets it through an initial layer. Together they add up to a few tolerances.
            allowed = tolerance * min(1.0, 2 * h / timeline.end + 0.2 / (work.steps + 1))
            try:
                coarse = method.step(pencil, past, t, h)
                middle = method.step(pencil, past, t - h / 2, h / 2)
                fine = method.step(pencil, [*past, middle], t, h / 2)
                state_error, rate_error = monitor.errors(coarse, fine, h)
            except NewtonError as error:
                if level >= _DEEPEST // 2:
                    raise newton_failure(error, t, h) from error
                state_error = rate_error = np.inf
            if state_error > allowed or (left == 1 and is_row and rate_error > 2 * tolerance):
                work.rejected_steps += 1
                if level == _DEEPEST or work.steps > limits.STEPS:
                    raise SolverError(
                        f"At t = {t:.6g} s the tolerance {tolerance:g} is not met even with a step of "
                        f'{h:.3g} s. Loosen it, or use method = "radau".'
                    )
                level, left = level + 1, 2 * left
                continue
            work.steps += 1
            monitor.see(fine)
            past, left = [*past[-3:], middle, fine], left - 1
            growth = 1.5 * 2**method.order
            if (
                level
                and left % 2 == 0
                and growth * state_error < allowed
                and growth * rate_error < 4 * tolerance
            ):
                level, left = level - 1, left // 2
        last_h = length / 2**level if level else max(last_h, length)
        if is_corner:
            past = past[-1:]
        if is_row:
            yield past[-1]._replace(at=is_row)


def _stops(timeline: Timeline) -> Iterator[tuple[float, float, float, bool]]:
    """Each time to land on, the way there, the time of its output row (or 0), and whether it is a corner."""
    last = 0.0
    for t, h, corners in timeline.intervals():
        inner = [float(corner) for corner in corners if t - corner >= 1e-9 * h]
        for corner in inner:
            if corner - last > 1e-9 * h:
                yield corner, corner - last, 0.0, True
                last = corner
        yield input_time(t, h, corners), t - last if inner else h, t, len(inner) < len(corners)
        last = t


def _scout(pencil: Pencil, start: State, timeline: Timeline, monitor: _Monitor) -> None:
    """Learn the size of the solution from a rough pass: early on, its own size so far says nothing."""
    corners = timeline.corners if len(timeline.corners) <= 16 else np.zeros(0)
    state, last = start, 0.0
    count = 37 if len(corners) < 3 else 7  # primes, so that a periodic source is not sampled at its zeros
    try:
        for stop in [*corners, timeline.end]:
            for t in np.linspace(last, stop, count + 1)[1:]:
                state = ImplicitEuler().step(pencil, [state], t, (stop - last) / count)
                monitor.see(state)
            last = stop
    except SolverError:
        return  # the real pass will cope, or report it
