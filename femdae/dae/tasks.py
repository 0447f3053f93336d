"""What can be asked of a system: its course in time, its response over frequency, or its steady state.

A task checks its arguments when it is made, and does its work as its samples are drawn.
"""

from collections.abc import Iterator, Sequence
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
from femdae.dae.reduction import MOST_INPUTS, Krylov, Reduced, Trial
from femdae.dae.signals import Sample, State
from femdae.dae.steady import Steady
from femdae.dae.stepping import IMPLICIT_METHODS, Timeline, fixed_steps
from femdae.dae.system import Equations, checked_state
from femdae.errors import InputError, unknown
from femdae.linalg.direct import resolve_backend

METHODS = (*IMPLICIT_METHODS, "leapfrog")
_FEWEST_UNKNOWNS = 500  # below this, a reduced step is hardly cheaper than a plain one
_LARGEST_SUBSPACE = 140


class Task:
    axis = "time (s)"
    count = 1  # of samples

    def __init__(self, equations: Equations, backend: str, reduction: str = "auto") -> None:
        if reduction not in ("auto", "none"):
            raise unknown("reduction", reduction, ("auto", "none"), "solver.reduction")
        self.equations, self.work = equations, Work(resolve_backend(backend))
        self.reduction: dict[str, Any] = {
            "used": False,
            "reason": "it is switched off" if reduction == "none" else "there is one solve",
        }
        self.settings: dict[str, Any] = {"solver": {"backend": backend, "reduction": reduction}}
        self._may_reduce = reduction == "auto"

    def samples(self) -> Iterator[Sample]:
        equations = self.equations
        yield equations.signals.sample(Steady(equations, self.work)(equations.inputs(0.0)))

    def highest_omega(self) -> float:
        return 0.0

    def _worth_reducing(self, solves: float) -> int:
        """The largest subspace to try, given the solves of the plain way; 0 if reduction cannot pay."""
        if not self._may_reduce:
            return 0
        equations = self.equations
        most = int(min(_LARGEST_SUBSPACE, solves / 2, equations.size / 4))
        if equations.nonlinear:
            reason = "the system is nonlinear"
        elif equations.inputs.size > MOST_INPUTS:
            reason = f"there are more than {MOST_INPUTS} inputs"
        elif equations.size < _FEWEST_UNKNOWNS or most < 12 * equations.inputs.size:
            reason = "the problem is too small for it to pay"
        else:
            return most
        self.reduction["reason"] = reason
        return 0

    def _reduce(self, krylov: Krylov, trial: Trial, most: int, pointwise: bool) -> Reduced | None:
        reduced = krylov.fit(trial, most, pointwise)
        if reduced is None:
            self.reduction["reason"] = f"no subspace of up to {most} vectors was accurate enough"
        else:
            self.reduction = {"used": True, "size": len(reduced.basis), "estimate": reduced.estimate}
        return reduced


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

    def highest_omega(self) -> float:
        """The steepest slope of an input between output times, over its amplitude."""
        inputs, timeline = self.equations.inputs, self._timeline
        if inputs.size > 100:
            return 0.0
        starts = np.unique(
            np.append(
                np.linspace(0, timeline.end - timeline.step, 500), timeline.corners[:500] - timeline.step / 2
            ).clip(0, timeline.end - timeline.step)
        )
        before, after = (np.array([inputs(t) for t in times]) for times in (starts, starts + timeline.step))
        changes = np.abs(after - before).max(axis=0)
        if isinstance(self._initial, str) and self._initial == "zero":
            changes = np.maximum(changes, np.abs(before[0] - inputs.at_rest()))
        return float(
            (changes / (np.abs([before, after]).max(axis=(0, 1)) + 1e-300)).max(initial=0) / timeline.step
        )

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
        return self._reduced(Pencil(self.equations, self.work), self.start(), _LARGEST_SUBSPACE)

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
        if (
            initial == "steady"
            and self.equations.inputs(0.0).any()
            and self.equations.structure.no_steady_state
        ):
            raise InputError(self.equations.structure.no_steady_state)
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
            return State(
                0.0, z, np.zeros_like(z)
            )  # with the rates from just before t = 0, as at every corner
        return consistent_state(equations, z, 0.0, self.work, self._timeline.step)


class Sweep(Task):
    axis = "frequency (Hz)"

    def __init__(
        self,
        equations: Equations,
        frequencies: Sequence[float] | float,
        backend: str = "auto",
        reduction: str = "auto",
    ) -> None:
        super().__init__(equations, backend, reduction)
        values = np.atleast_1d(frequencies)
        if (
            values.ndim != 1
            or not values.size
            or values.dtype.kind not in "fiu"
            or not (np.isfinite(values) & (values >= 0)).all()
        ):
            raise InputError(
                "frequency.values must be one or more finite frequencies in hertz, none negative."
            )
        limits.require(len(values), limits.FREQUENCIES, "frequencies", "Ask for fewer.")
        if equations.nonlinear:
            raise InputError(
                f"The frequency domain needs a linear system, and {equations.nonlinear[0].law.name} is not. Solve in time."
            )
        self._frequencies, self.count = values.astype(float), len(values)
        self._u = equations.inputs.phasors()

    def highest_omega(self) -> float:
        return float(2 * np.pi * self._frequencies.max())

    def samples(self) -> Iterator[Sample]:
        equations, reduced = self.equations, {}
        for band in self._bands():
            # A complex factorisation costs about as much as a hundred real solves.
            if (most := self._worth_reducing(100 * (len(band) - 2))) and (small := self._reduced(band, most)):
                reduced |= dict.fromkeys(band, small)
        if reduced:
            parts = set(reduced.values())
            self.reduction = {
                "used": True,
                "size": sum(len(part.basis) for part in parts),
                "estimate": max(part.estimate for part in parts),
                "frequencies": len(reduced),
            }
        for frequency in self._frequencies:
            if not frequency:
                steady = Steady(equations, self.work)
                z = steady(self._u.real).z + 1j * steady(self._u.imag).z
                yield equations.signals.sample(State(0.0, z, 0 * z))
            elif small := reduced.get(frequency):
                yield small.sample(self._phasor(small.equations, frequency, Work()))
            else:
                yield equations.signals.sample(self._phasor(equations, frequency, self.work))

    def reduced(self) -> Reduced | None:
        """One subspace for all frequencies. Where they span more than a band, its ends are checked directly."""
        bands = self._bands()
        if not bands:
            raise InputError("Reduction needs a frequency above 0.")
        reduced = self._reduced(np.concatenate(bands), _LARGEST_SUBSPACE)
        for frequency in (bands[0][0], bands[-1][-1]) if reduced and len(bands) > 1 else ():
            assert reduced is not None
            exact = self._phasor(self.equations, frequency, self.work)
            found = reduced.lift(self._phasor(reduced.equations, frequency, Work()))
            if np.abs(found.z - exact.z).max() > 1e-7 * np.abs(exact.z).max():
                self.reduction = {"used": False, "reason": f"rounding errors spoil it at {frequency:g} Hz"}
                return None
        return reduced

    def _bands(self) -> list[Array]:
        """Far from its shift, a subspace amplifies rounding errors that no residual shows."""
        positive = np.unique(self._frequencies[self._frequencies > 0])
        if not len(positive):
            return []
        decades = np.log10(positive / positive[0])
        count = max(1, int(np.ceil(decades[-1] / 3 - 1e-9)))
        band = np.minimum(count - 1, (decades * count / (decades[-1] or 1)).astype(int))
        return [positive[band == k] for k in np.unique(band)]

    def _reduced(self, band: Array, most: int) -> Reduced | None:
        shift = float(2 * np.pi * np.sqrt(band[0] * band[-1]))
        krylov = Krylov(self.equations, Shifted(self.equations, shift, self.work), shift, None)
        return self._reduce(
            krylov, lambda small: (self._phasor(small, f, Work()) for f in band), most, pointwise=True
        )

    def _phasor(self, equations: Equations, frequency: float, work: Work) -> State:
        s = 2j * np.pi * frequency
        z = Shifted(equations, s, work).solve(np.zeros(equations.size, dtype=complex), self._u)
        return State(frequency, z, s * z)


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
            "time.step is missing. With a tolerance, it is the spacing of the output rows. Only leapfrog finds its own."
        )
    elif precision != "double":
        raise InputError('time.precision: "single" is for leapfrog on a grid. Use "double".')
    limits.require(end / (step or end), limits.STEPS, "steps", "Check time.step and time.end.")
    return method


def _check_index(method: str, index: int | None) -> None:
    if index is not None and index > 2:
        raise InputError(
            f"The system has index {index}, and the integrators are sound up to 2. Differentiate its constraints first."
        )
    if method in IMPLICIT_METHODS and IMPLICIT_METHODS[method].highest_index < (
        2 if index is None else index
    ):
        known = "may have index 2 (it is too large to tell)" if index is None else f"has index {index}"
        raise InputError(
            f'time.method: "{method}" is unsound here. The system {known}, where its errors alternate and never '
            'decay. Use "bdf2", which has the same order, or "radau".'
        )


def _leapfrog_step(leapfrog: Leapfrog, end: float, step: float | None) -> float:
    limit = leapfrog.largest_step()
    if step is None:
        return end / float(np.ceil(end / (0.99 * limit)))
    if step > limit:
        shown = float(f"{0.9999 * limit:.5g}")
        raise InputError(
            f"time.step: leapfrog is unstable with a step of {step:g} s. Its limit on this mesh is {shown:g} s. "
            "Leave the step out to get a stable one, or use an implicit method."
        )
    return step
