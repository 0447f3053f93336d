"""Modified nodal analysis, stacked with whatever else the builder holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from femdae.arrays import Array, Sparse
from femdae.dae.builder import Builder
from femdae.dae.expression import Expr, d
from femdae.dae.inputs import Input

THERMAL_VOLTAGE = 1.380649e-23 * 300.15 / 1.602176634e-19  # at SPICE's 27 °C
GMIN = 1e-12  # SPICE's conductance across a junction


@dataclass(frozen=True)
class Element:
    """Its current flows from `plus` through it to `minus`. Ground is the node "0"."""

    kind: str  # R, L, C, D, V, I, or X for a port of the field model
    name: str
    plus: str
    minus: str
    value: float = 0.0  # ohm, henry, farad, or a diode's saturation current
    emission: float = 1.0
    waveform: Any = None
    phasor: complex | None = None
    port: str = ""
    line: int = 0


class Terminal(NamedTuple):
    """A port as the circuit sees it. It has one unknown, in `block`, which still lacks its equation."""

    block: str
    voltage: Expr
    current: Expr


@dataclass(frozen=True)
class Diode:
    """Shockley's law. Beyond a megaampere it goes on as its tangent, so that no trial step overflows."""

    name: str
    saturation: float
    emission: float

    def __call__(self, w: Array) -> Array:
        x, limited = self._exponents(w)
        return self.saturation * (np.expm1(limited) + np.exp(limited) * (x - limited)) + GMIN * w

    def tangent(self, w: Array) -> Sparse:
        slope = self.saturation * np.exp(self._exponents(w)[1]) / (self.emission * THERMAL_VOLTAGE)
        return sp.csr_array((slope + GMIN, [0], [0, 1]), shape=(1, 1))

    def place(self, entry: int) -> str:
        return ""

    def _exponents(self, w: Array) -> tuple[Array, Array]:
        x = w / (self.emission * THERMAL_VOLTAGE)
        return x, np.minimum(x, np.log(1e6 / self.saturation))


def add_circuit(builder: Builder, elements: Sequence[Element], terminals: Mapping[str, Terminal]) -> None:
    nodes = dict.fromkeys(node for e in elements for node in (e.plus, e.minus) if node != "0")
    potential = {n: builder.unknown(f"v({n})", 1, "node voltage (V)", border=True) for n in nodes}
    for node, value in potential.items():
        builder.signal(f"v({node})", "V", value)
    potential["0"] = Expr(1)
    leaving = dict.fromkeys(potential, Expr(1))
    for element in elements:
        current = _branch(builder, element, potential[element.plus] - potential[element.minus], terminals)
        leaving[element.plus] += current
        leaving[element.minus] -= current
        builder.signal(f"i({element.name})", "A", current)
    for node in nodes:
        builder.equation(f"v({node})", leaving[node])


def _branch(builder: Builder, element: Element, voltage: Expr, terminals: Mapping[str, Terminal]) -> Expr:
    """The element's current."""

    def source() -> Expr:
        return builder.input(Input(element.name, element.waveform, phasor=element.phasor))

    match element.kind:
        case "R":
            return (1 / element.value) * voltage
        case "C":
            return element.value * d(voltage)
        case "I":
            return source()
        case "D":
            return builder.nonlinear(
                Diode(f"the diode {element.name}", element.value, element.emission), voltage
            )
        case "X":
            terminal = terminals[element.port]
            builder.equation(terminal.block, terminal.voltage - voltage)
            return terminal.current
    name = f"i({element.name})"
    current = builder.unknown(name, 1, "branch current (A)", border=True)
    builder.equation(name, (element.value * d(current) if element.kind == "L" else source()) - voltage)
    return current
