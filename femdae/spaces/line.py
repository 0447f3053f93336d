"""Line integrals of the edge functions."""

from itertools import pairwise

import numpy as np

from femdae.arrays import Array
from femdae.errors import InputError
from femdae.spaces.complex import Complex

_SLACK = 1e-9


def line_integrals(complex: Complex, ends: Array) -> Array:
    """Along the line between two points in metres, which need not follow the mesh's edges."""
    mesh, shape = complex.mesh, complex.shape
    cells, local = mesh.locate(ends)
    origins, jacobians = shape.affine(cells)
    start, end = origins + np.einsum("cxk,ck->cx", jacobians, local)  # where they lie if cells are straight
    sides = mesh.node_points() >= np.minimum(start, end) - _SLACK * np.abs(end - start).max()
    sides = np.hstack(
        [sides, mesh.node_points() <= np.maximum(start, end) + _SLACK * np.abs(end - start).max()]
    )
    cells = np.flatnonzero(sides[complex.topology.cells].max(axis=1).min(axis=1))
    origins, jacobians = shape.affine(cells)
    first, last = (np.linalg.solve(jacobians, (point - origins)[..., None])[..., 0] for point in (start, end))
    margins, slopes = shape.margins(first), shape.margins(last) - shape.margins(first)
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = np.where(np.abs(slopes) > _SLACK, -margins / slopes, np.nan)
    enter = np.where(slopes > _SLACK, crossings, 0).max(axis=1).clip(0, 1)
    leave = np.where(slopes < -_SLACK, crossings, 1).min(axis=1).clip(0, 1)
    met = (leave - enter > _SLACK) & ((np.abs(slopes) > _SLACK) | (margins > -_SLACK)).all(axis=1)
    breaks = np.unique(np.concatenate([[0, 1], enter[met], leave[met]]))
    breaks = breaks[np.append(True, np.diff(breaks) > 100 * _SLACK)]
    breaks[-1] = 1
    integrals = np.zeros(complex.edges.size)
    for low, high in pairwise(breaks):
        holding = np.flatnonzero(met & (enter < (low + high) / 2) & ((low + high) / 2 < leave))
        if not len(holding):
            place = np.round((start + (low + high) / 2 * (end - start)) / mesh.scale, 9).tolist()
            raise InputError(f"the line from start to end leaves the mesh, as at {place}.")
        k = holding[0]
        gauss = low + (high - low) * (0.5 + np.array([-1, 1]) / 12**0.5)
        basis = complex.edges.basis(first[k, :, None] + np.outer(last[k] - first[k], gauss)).mean(axis=2)
        integrals[complex.edges.dofs(cells[[k]])[0]] += (high - low) * basis @ (last[k] - first[k])
    return np.where(np.abs(integrals) > 1e-9 * np.abs(integrals).max(), integrals, 0)
