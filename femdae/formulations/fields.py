"""Physical fields as functions of the state: at probes, and over the whole mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from femdae.arrays import Array
from femdae.dae.builder import Builder
from femdae.dae.expression import Expr
from femdae.dae.signals import Linear, State
from femdae.formulations.media import Medium
from femdae.model.model import Model
from femdae.spaces.space import Points, Space

UNITS = {"potential": "V", "E": "V/m", "B": "T", "H": "A/m", "J": "A/m^2", "loss_density": "W/m^3"}


class Part(NamedTuple):
    space: Space
    vector: Expr
    cells: Array | None = None  # a mask, outside which this part is zero


@dataclass(frozen=True, eq=False)
class Field:
    """medium(sum of parts - offset) + sum of sources; or, as a `product`, the parts' sum times its image."""

    parts: tuple[Part, ...]
    medium: Medium | None = None
    sources: tuple[Part, ...] = ()
    offset: tuple[Array, Expr] | None = None  # a vector for each of the medium's materials, and its factor
    product: bool = False


class Fields:
    def __init__(self, model: Model, builder: Builder) -> None:
        self._model, self._builder = model, builder
        self.named: dict[str, Field] = {}
        self.potential: Part | None = None
        self._centres: dict[Space, Points] = {}

    def add_probes(self) -> None:
        model = self._model
        components = ("r", "theta", "z") if model.mesh.symmetry == "axisymmetric" else ("x", "y", "z")
        for probe, cell, point in zip(model.probes, model.probe_cells, model.probe_coordinates, strict=True):
            if self.potential is not None:
                self._builder.signal(f"{probe}.potential", "V", _at((self.potential,), cell, point, 1))
            for name in sorted(self.named, key=list(UNITS).index):
                labels = (
                    [f"{probe}.{name}"]
                    if self.named[name].product
                    else [f"{probe}.{name}_{c}" for c in components]
                )
                self._probe(self.named[name], labels, UNITS[name], cell, point)

    def nodal_potential(self, state: State) -> Array | None:
        return None if self.potential is None else self._linear[self.potential.vector](state)

    def at_centres(self, state: State) -> dict[str, Array]:
        cells = np.arange(self._model.mesh.cell_count)
        known: dict[int, Array] = {}

        def total(parts: tuple[Part, ...]) -> Array:
            for part in parts:
                if id(part) not in known:
                    if part.space not in self._centres:
                        self._centres[part.space] = part.space.centres(cells)
                    values = self._centres[part.space].field(self._linear[part.vector](state))[:, 0]
                    known[id(part)] = values if part.cells is None else values * part.cells[:, None]
            return sum((known[id(part)] for part in parts), np.zeros((len(cells), 3)))

        fields = {}
        for name in sorted(self.named, key=list(UNITS).index):
            field = self.named[name]
            values = total(field.parts)
            if field.medium is not None:
                if field.offset is not None:
                    values = values - field.offset[0][field.medium.which] * self._linear[field.offset[1]](
                        state
                    )
                image = field.medium.apply(values, cells)
                mean = 0.5 if np.iscomplexobj(state.z) and state.at else 1.0
                values = mean * np.einsum("cx,cx->c", values.conj(), image).real if field.product else image
            fields[name] = values + total(field.sources) if field.sources else values
        return fields

    @cached_property
    def _linear(self) -> dict[Expr, Linear]:
        vectors = {part.vector for field in self.named.values() for part in field.parts + field.sources}
        vectors |= {field.offset[1] for field in self.named.values() if field.offset}
        vectors |= set() if self.potential is None else {self.potential.vector}
        return {vector: self._builder.linear(vector) for vector in vectors}

    def _probe(self, field: Field, labels: list[str], unit: str, cell: int, point: Array) -> None:
        value, medium, builder = _at(field.parts, cell, point), field.medium, self._builder
        if medium is not None and medium.which[cell] in medium.laws:
            for k, label in enumerate(labels):

                def component(w: Array, k: int = k) -> float:
                    image = medium.apply(w[None], np.array([cell]))[0]
                    return float(w @ image if field.product else image[k])

                builder.add_to_sum(label, unit, value, component)
            return
        if medium is not None:
            tensor = medium.tensors[medium.which[cell]]
            if field.product:
                return builder.add_to_sum(labels[0], unit, value, sp.csr_array(tensor))
            if field.offset is not None:
                value -= field.offset[0][medium.which[cell], :, None] @ field.offset[1]
            value = tensor @ value
        value += _at(field.sources, cell, point)
        for label, row in zip(labels, np.eye(3), strict=True):
            builder.signal(label, unit, row[None] @ value)


def _at(parts: tuple[Part, ...], cell: int, point: Array, size: int = 3) -> Expr:
    present = [part for part in parts if part.cells is None or part.cells[cell]]
    return sum((part.space.evaluation(cell, point) @ part.vector for part in present), Expr(size))
