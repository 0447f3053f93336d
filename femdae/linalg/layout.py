"""What is known about a matrix beyond its entries."""

from dataclasses import dataclass, replace

import numpy as np

from femdae.arrays import Array


@dataclass(frozen=True, eq=False)
class Layout:
    """Hints that keep the factorised block small, symmetric and definite. Each is a mask over the unknowns."""

    eliminate: tuple[Array, ...] = ()  # blocks that are diagonal, in the order of their elimination
    border: Array | None = None  # a few unknowns with dense or unsymmetric coupling: ports and circuits
    split: Array | None = None  # the matrix may be block triangular between these and the others
    semidefinite: bool = False  # symmetric and singular, with right-hand sides in the range
    permute: bool = (
        False  # search for large pivots even if the diagonal is full: safer, but it can fill in far more
    )

    def restricted(self, keep: Array) -> "Layout":
        return replace(
            self,
            eliminate=tuple(mask[keep] for mask in self.eliminate if mask[keep].any()),
            border=_part(self.border, keep),
            split=_part(self.split, keep),
        )

    def padded(self, count: int) -> "Layout":
        """With more unknowns at the end."""
        border = None if self.border is None else np.pad(self.border, (0, count))
        return Layout(tuple(np.pad(mask, (0, count)) for mask in self.eliminate), border)

    def repeated(self, times: int) -> "Layout":
        """For the coupled stages of a Runge-Kutta method."""
        if times == 1:
            return self
        border = None if self.border is None else np.tile(self.border, times)
        return Layout(border=border, semidefinite=self.semidefinite)


def _part(mask: Array | None, keep: Array) -> Array | None:
    return None if mask is None or not mask[keep].any() else mask[keep]
