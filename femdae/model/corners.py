"""Finding the times at which a formula has a kink or a jump."""

from collections.abc import Callable, Iterable

import numpy as np

from femdae import limits
from femdae.arrays import Array

_SAMPLES = (10_007, 160_001, 2_560_021)  # primes, so that the samples fall in step with no round period
_RESOLUTION = 1e-13


def require_few_corners(count: float) -> None:
    limits.require(
        count, limits.STEPS // 20, "corners of a waveform", "Check its period against the end time."
    )


def find_corners(branches: Iterable[Callable[[Array], Array]], end: float) -> Array:
    """The times in (0, end) at which any of these functions has its old value for the last time."""
    corners = np.zeros(0)
    for branch in branches:
        for count in _SAMPLES:
            # Inner corners are sampled too: a narrow window such as abs(t - 1) < 1e-9 lies around one.
            early = np.geomspace(_RESOLUTION, 1, 500) * end
            times = np.unique(np.concatenate([np.linspace(0, end, count + 1)[1:], early, corners]))
            states = branch(times)
            changes = np.flatnonzero(states[1:] != states[:-1])
            if len(changes) < count / 20:
                break
        # With fewer than five samples to a corner, some would be missed.
        limits.require(
            len(changes), 500_000, "corners of a formula", "Check its period against the end time."
        )
        corners = np.union1d(corners, _bisect(branch, times[changes], times[changes + 1]))
    distinct = np.diff(corners, prepend=0.0) > _RESOLUTION * corners
    return corners[distinct & (corners < end * (1 - _RESOLUTION))]


def _bisect(branch: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Halve down to neighbouring floats. Both halves are kept if both hold a change."""
    found = [np.zeros(0)]
    while len(low):
        require_few_corners(len(low))
        middle = low + (high - low) / 2
        done = (middle == low) | (middle == high)
        found.append(low[done])
        low, middle, high = low[~done], middle[~done], high[~done]
        state = branch(middle)
        left, right = state != branch(low), state != branch(high)
        low, high = np.concatenate([low[left], middle[right]]), np.concatenate([middle[left], high[right]])
    return np.concatenate(found)
