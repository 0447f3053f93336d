"""A system's course in time."""

from collections.abc import Iterator
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from femdae import limits
from femdae.arrays import Array
from femdae.dae.adaptive import adaptive_steps
from femdae.dae.implicit import Pencil, Shifted, Work
from femdae.dae.index import working_index
from femdae.dae.initial import consistent_state
from femdae.dae.leapfrog import Leapfrog
from femdae.dae.reduction import Krylov, Reduced
from femdae.dae.signals import Sample, State
from femdae.dae.steady import Steady, require_steady_state
from femdae.dae.stepping import IMPLICIT_METHODS, Timeline, fixed_steps
from femdae.dae.system import Equations, checked_state
from femdae.dae.task import LARGEST_SUBSPACE, UNDRIVEN, Task
from femdae.errors import InputError, unknown

METHODS = (*IMPLICIT_METHODS, "leapfrog")


class Transient(Task):
    def __init__(
        self,
        equations: Equations,
        end: float,
        step: float | None,
        method: str | None = None,
        initial: Any = None,
        tolerance: float | None = None,
        precision: str = "double",
        backend: str = "auto",
        reduction: str = "auto",
    ) -> None:
        super().__init__(equations, backend, reduction)
        self._method = method = check_time(end, step, method, tolerance, precision)
        self._tolerance, self._precision = tolerance, precision
        self._initial = self._checked_initial(initial)
        if method == "leapfrog":
            self._leapfrog = Leapfrog(equations, self.work)
            step = _leapfrog_step(self._leapfrog, end, step)
            limits.require(end / step, limits.STEPS, "steps", "Shorten time.end, or use an implicit method.")
            self.reduction["reason"] = "leapfrog solves no system with K"
        assert step is not None
        self._timeline = Timeline(float(end), float(step), equations.inputs.corners(end))
        self.count = self._timeline.count + 1
        start = self._initial if isinstance(self._initial, str) else "given"
        self.settings["time"] = dict(
            end=end, step=step, method=method, initial=start, tolerance=tolerance, precision=precision
        )
        self._index = working_index(equations, self.work.backend)
        _check_index(method, self._index)

    @cached_property
    def _glimpses(self) -> Array:
        """The inputs at the start, the golden section and the end of steps all over the run."""
        inputs, timeline = self.equations.inputs, self._timeline
        if inputs.size > 100:
            return np.zeros((3, 1, 0))
        last = timeline.end - timeline.step
        starts = np.append(np.linspace(0, last, 500), timeline.corners[:500] - timeline.step / 2).clip(
            0, last
        )
        return np.array([[inputs(t) for t in starts + part * timeline.step] for part in (0, 0.382, 1)])

    def highest_omega(self) -> float:
        """The steepest slope of an input between output times, over its amplitude."""
        before, _, after = self._glimpses
        changes = np.abs(after - before).max(axis=0)
        if isinstance(self._initial, str) and self._initial == "zero" and changes.size:
            changes = np.maximum(changes, np.abs(before[0] - self.equations.inputs.at_rest()))
        amplitudes = np.abs(self._glimpses).max(axis=(0, 1)) + 1e-300
        return float((changes / amplitudes).max(initial=0) / self._timeline.step)

    def doubts(self) -> list[str]:
        before, inside, after = self._glimpses
        if not self._glimpses.any():
            return [UNDRIVEN] * (isinstance(self._initial, str) and self.equations.inputs.size <= 100)
        missed = np.abs(0.618 * before + 0.382 * after - inside) > 0.25 * np.abs(self._glimpses).max(
            axis=(0, 1)
        )
        return [
            f"time.step is too long to follow {name}, so the results miss its shape. Shorten it, or give a "
            "tolerance."
            for name, share in zip(self.equations.inputs.names, missed[:500].mean(axis=0), strict=True)
            if share > 0.3 and self._tolerance is None
        ]

    def samples(self) -> Iterator[Sample]:
        equations, timeline = self.equations, self._timeline
        start = self.start()
        if self._method == "leapfrog":
            x = start.z[: equations.size]
            yield from self._leapfrog.samples(x, timeline.step, timeline.count, self._precision)
            return
        yield equations.signals.sample(start)
        pencil, method = Pencil(equations, self.work), IMPLICIT_METHODS[self._method]
        if self._tolerance is not None:
            self.reduction["reason"] = "the steps adapt"
            states = adaptive_steps(pencil, method, start, timeline, self._tolerance, self._index)
        elif (most := self._worth_reducing(timeline.count)) and (
            reduced := self._reduced(pencil, start, most)
        ):
            del pencil  # and with it the factorisation
            self.work.steps = timeline.count
            yield from map(reduced.sample, self._march(reduced.equations))
            return
        else:
            states = fixed_steps(pencil, method, start, timeline)
        yield from map(equations.signals.sample, states)

    def reduced(self) -> Reduced | None:
        return self._reduced(Pencil(self.equations, self.work), self.start(), LARGEST_SUBSPACE)

    def _reduced(self, pencil: Pencil, start: State, most: int) -> Reduced | None:
        # A short run shares the factorisation of implicit Euler, to fall back on. A long one needs far
        # fewer vectors with a shift halfway between its fastest and its slowest time scale.
        count = self._timeline.count
        shift = 1 / self._timeline.step / (1 if count <= 500 else min(100, count**0.5))
        shared = count <= 500 and self._method == "implicit-euler"
        shifted = pencil.at(shift) if shared else Shifted(self.equations, shift, self.work)
        krylov = Krylov(self.equations, shifted, shift, start.z)
        return self._reduce(krylov, self._march, most, pointwise=False)

    def _march(self, small: Equations) -> Iterator[State]:
        assert small.x0 is not None
        z = small.extend(small.x0, small.inputs(0.0))
        method = IMPLICIT_METHODS[self._method]
        return fixed_steps(Pencil(small, Work()), method, State(0.0, z, 0 * z), self._timeline)

    def _checked_initial(self, initial: Any) -> Any:
        if initial is None:
            return "zero" if self.equations.x0 is None else self.equations.x0
        if not isinstance(initial, str):
            return checked_state(initial, self.equations.size, "initial")
        if initial not in ("zero", "steady"):
            raise unknown("initial state", initial, ("zero", "steady"), "time.initial")
        if initial == "steady" and self.equations.inputs(0.0).any():
            require_steady_state(self.equations)
        return initial

    def start(self) -> State:
        equations, u = self.equations, self.equations.inputs(0.0)
        if not isinstance(self._initial, str):
            z = equations.extend(self._initial, u)
            resting = bool((np.abs(equations.force(z)) <= 1e-11 * equations.terms(z)).all())
        else:
            before = u if self._initial == "steady" else equations.inputs.at_rest()
            z = (
                Steady(equations, self.work)(before).z
                if before.any()
                else equations.extend(np.zeros(equations.size), before)
            )
            resting = np.array_equal(before, u)
        if resting and (self._index in (0, 1) or not equations.inputs.slope(0.0).any()):
            # The rates are those from just before t = 0, as at every corner.
            return State(0.0, z, np.zeros_like(z))
        return consistent_state(equations, z, 0.0, self.work, self._timeline.step)


def check_time(
    end: float, step: float | None, method: str | None, tolerance: float | None, precision: str
) -> str:
    """Returns the method, with its default filled in."""
    method = ("implicit-euler" if tolerance is None else "radau") if method is None else method
    if method not in METHODS:
        raise unknown("method", method, METHODS, "time.method")
    if precision not in ("double", "single"):
        raise unknown("precision", precision, ("double", "single"), "time.precision")
    for name, value in (("end", end), ("step", step), ("tolerance", tolerance)):
        absent = value is None and name != "end"
        if not absent and (
            isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf
        ):
            raise InputError(f"time.{name} must be a positive number, not {value!r}.")
    if step is not None and step > end * (1 + 1e-9):
        raise InputError(f"time.step ({step:g}) is longer than time.end ({end:g}). Shorten it.")
    if tolerance is not None and not 1e-12 <= tolerance <= 0.1:
        raise InputError(
            f"time.tolerance is relative, and must lie between 1e-12 and 0.1, not {tolerance:g}."
        )
    if method == "leapfrog":
        if tolerance is not None:
            raise InputError(
                'time.tolerance: leapfrog takes fixed steps. Leave it out, or use method = "radau".'
            )
    elif step is None:
        raise InputError(
            "time.step is missing. With a tolerance, it is the spacing of the output rows. Only leapfrog "
            "finds its own."
        )
    elif precision != "double":
        raise InputError('time.precision: "single" is for leapfrog on a grid. Use "double".')
    limits.require(end / (step or end), limits.STEPS, "steps", "Check time.step and time.end.")
    return method


def _check_index(method: str, index: int | None) -> None:
    if index is not None and index > 2:
        raise InputError(
            f"The system has index {index}, and the integrators are sound up to 2. Differentiate its "
            "constraints first."
        )
    if method in IMPLICIT_METHODS and IMPLICIT_METHODS[method].highest_index < (
        2 if index is None else index
    ):
        known = "may have index 2 (it is too large to tell)" if index is None else f"has index {index}"
        raise InputError(
            f'time.method: "{method}" is unsound here. The system {known}, where its errors alternate and '
            'never decay. Use "bdf2", which has the same order, or "radau".'
        )


def _leapfrog_step(leapfrog: Leapfrog, end: float, step: float | None) -> float:
    limit = leapfrog.largest_step()
    if step is None:
        return end / float(np.ceil(end / (0.99 * limit)))
    if step > limit:
        shown = float(f"{0.9999 * limit:.5g}")
        raise InputError(
            f"time.step: leapfrog is unstable with a step of {step:g} s. Its limit on this mesh is "
            f"{shown:g} s. Leave the step out to get a stable one, or use an implicit method."
        )
    return step
