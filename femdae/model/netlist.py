"""Netlists in the style of SPICE."""

import cmath
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

from femdae.dae.circuit import Element
from femdae.errors import InputError, unknown, warn
from femdae.model import checks
from femdae.model.sources import Pulse, Sine
from femdae.model.text import plain
from femdae.model.waveforms import Constant, Ramp, Waveform

GROUND = "0"
_FORMS = {
    "R": "Rname node node ohms",
    "L": "Lname node node henries",
    "C": "Cname node node farads",
    "D": "Dname anode cathode [model]",
    "V": "Vname node+ node- source",
    "I": "Iname node+ node- source",
    "X": "Xname node+ node- PORT",
}
_SOURCES = {
    "DC": (1, 1, "DC value"),
    "AC": (0, 2, "AC magnitude [phase]"),
    "SIN": (3, 6, "SIN(offset amplitude frequency [delay damping phase])"),
    "PULSE": (2, 7, "PULSE(low high [delay rise fall width period])"),
    "PWL": (2, math.inf, "PWL(time value time value ...)"),
}
_SUFFIXES = {"meg": "1e6", "mil": "25.4e-6", "t": "1e12", "g": "1e9", "k": "1e3", "m": "1e-3"}
_SUFFIXES |= {"u": "1e-6", "μ": "1e-6", "n": "1e-9", "p": "1e-12", "f": "1e-15", "": "1"}
_NUMBER = re.compile(
    rf"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]{{1,3}})?)({'|'.join(_SUFFIXES)})"
    r"(|v|volts?|a|amps?|ohms?|ω|h|henry|f|farads?|s|sec|hz|deg)"
)
_DIODE = {"IS": 1e-14, "N": 1.0}


def parse_netlist(text: str, *, titled: bool = False) -> tuple[Element, ...]:
    """The elements of a netlist. With `titled`, as for a file, a first line that is no element is skipped."""
    statements = list(_statements(plain(text)))
    if titled and statements and statements[0][0] == 1 and _is_title(statements):
        del statements[0]
    models: dict[str, dict[str, float]] = {}
    for line, statement in statements:
        if statement.startswith("."):
            with checks.located(f"line {line}"):
                _command(statement, models)
    nodes = {GROUND: GROUND, "gnd": GROUND}
    elements: dict[str, Element] = {}
    for line, statement in statements:
        if statement.startswith("."):
            continue
        with checks.located(f"line {line}"):
            element = _element(statement, nodes, models)
            if earlier := elements.get(element.name.casefold()):
                raise InputError(
                    f"the name {element.name!r} is already used in line {earlier.line}. Rename one."
                )
        elements[element.name.casefold()] = replace(element, line=line)
    if not elements:
        raise InputError("the netlist holds no elements. Add some, or remove the circuit.")
    _check_connections(list(elements.values()))
    return tuple(elements.values())


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without comments and with its continuations, and the line where it starts."""
    start, parts = 0, list[str]()
    for line, content in enumerate(text.split("\n"), 1):
        content = re.split(r";|(?:^|\s)\$", content, maxsplit=1)[0].strip()
        if content.lower() == ".end":
            break
        if content.startswith("+"):
            if not parts:
                raise InputError(f"line {line}: '+' continues a line, but there is none before it.")
            parts.append(content[1:])
        elif content and not content.startswith("*"):
            if parts:
                yield start, " ".join(parts)
            start, parts = line, [content]
    if parts:
        yield start, " ".join(parts)


def _is_title(statements: list[tuple[int, str]]) -> bool:
    """Judged by its look and not by whether it parses, so that a mistyped element is not dropped."""
    first, *others = [statement.casefold().split() for _, statement in statements]
    if first[0].startswith(".") or re.fullmatch(r"[rlcdvix][0-9]+", first[0]):
        return False
    nodes = {word for words in others for word in words[1:3]}
    ends = set(first[1:3])
    grounded = first[0][0].upper() in _FORMS and ends & {GROUND, "gnd"}
    return len(first) < 3 or not (ends <= nodes or grounded)


def _number(word: str) -> float:
    match = _NUMBER.fullmatch(word.casefold())
    value = float(Decimal(match[1]) * Decimal(_SUFFIXES[match[2]])) if match else math.nan
    if not math.isfinite(value):
        raise InputError(
            f"{checks.shown(word)} is not a number. Write it like 4.7k, 10uF or 1e-3; the suffixes are "
            "f, p, n, u, m, mil, k, meg, g and t."
        )
    if re.search(r"[0-9.](F|M(Hz|[oO]hms?|Ω))$", word):
        warn(f"In a netlist, {word} means {value:g}: M is milli and F is femto. Write meg, or omit the F.")
    return value


def _command(statement: str, models: dict[str, dict[str, float]]) -> None:
    words = re.sub(r"[(),]", " ", "=".join(part.strip() for part in statement.split("="))).split()
    if words[0].lower() != ".model":
        raise InputError(
            f"the command {words[0]!r} is not supported; only .model and .end are. Remove it: the analysis "
            "is set under [time] or [frequency]."
        )
    if len(words) < 3 or words[2].upper() != "D":
        raise InputError("only diodes have models. Write '.model NAME D(IS=1e-14 N=1)'.")
    if words[1].casefold() in models:
        raise InputError(f"the model {words[1]!r} is defined twice. Remove one.")
    given: dict[str, float] = {}
    for word in words[3:]:
        key, _, value = word.partition("=")
        if (key := key.upper()) not in _DIODE:
            raise unknown("diode parameter", key, _DIODE)
        if key in given:
            raise InputError(f"{key} is given twice. Remove one.")
        given[key] = checks.positive(_number(value), key)
    models[words[1].casefold()] = _DIODE | given


def _element(statement: str, nodes: dict[str, str], models: dict[str, dict[str, float]]) -> Element:
    name, *words = statement.split(maxsplit=3)
    kind: Any = name[0].upper()
    if kind not in _FORMS:
        raise InputError(
            f"unknown element {checks.shown(name)}. A name starts with one of {', '.join(_FORMS)}, and a "
            "comment with *."
        )
    malformed = InputError(f"cannot read {checks.shown(statement)}. The form is '{_FORMS[kind]}'.")
    if len(words) < (2 if kind == "D" else 3) or re.search(r"[(),=]", "".join([name, *words[:2]])):
        raise malformed
    plus, minus = (nodes.setdefault(word.casefold(), word) for word in words[:2])
    if plus == minus:
        raise InputError(f"both ends of {name} are at the node {plus!r}. Connect it to two different nodes.")
    element = Element(kind=kind, name=name, plus=plus, minus=minus)
    rest = "".join(words[2:])
    if kind == "X":
        return replace(element, port=rest.strip("\"'"))
    if kind in "VI":
        waveform, phasor = _source(rest, name)
        return replace(element, waveform=waveform, phasor=phasor)
    if re.search(r"(?i)\bic\s*=", rest):
        raise InputError(
            "IC= is not supported. A run starts from zero, or from the state initial = 'steady'."
        )
    if len(rest.split()) > 1:
        raise malformed
    if kind != "D":
        return replace(element, value=checks.positive(_number(rest), f"the value of {name}"))
    if rest and rest.casefold() not in models:
        raise unknown("diode model", rest, models)
    model = models.get(rest.casefold(), _DIODE)
    return replace(element, value=model["IS"], emission=model["N"])


def _source(text: str, name: str) -> tuple[Waveform, complex | None]:
    parts = _source_parts(text)
    phasor = None
    if "AC" in parts:
        magnitude, phase, *_ = (*(parts.pop("AC") or [1.0]), 0.0)
        phasor = cmath.rect(magnitude, math.radians(phase))
    level = parts.pop("DC", None)
    if not parts:
        return Constant(level[0] if level else 0.0), phasor
    if len(parts) > 1:
        raise InputError(f"{name} has both {' and '.join(parts)}. Give each a source of its own.")
    kind, values = parts.popitem()
    waveform: Waveform
    if kind == "PWL":
        waveform = Ramp(list(zip(values[::2], values[1::2], strict=True)))
    else:
        waveform = Sine(*values) if kind == "SIN" else Pulse(*values)
    if level and level[0] not in (0, waveform(0.0)):
        warn(f"The DC value of {name} is not used: as in a transient run of SPICE, its {kind} replaces it.")
    return waveform, phasor


def _source_parts(text: str) -> dict[str, list[float]]:
    if text.count("(") != text.count(")"):
        raise InputError(f"the brackets in {checks.shown(text)} do not match.")
    # Pairs in PWL are often written "0,0 1m,5". Anywhere else, such a mix hints at a decimal comma.
    if "pwl" not in text.lower() and re.search(r"\w\s+[-+]?[0-9]+,[0-9]|[0-9],[0-9]\w*\s+[-+0-9]", text):
        raise InputError(
            f"a comma in {checks.shown(text)} is ambiguous. Use decimal points, and spaces between."
        )
    parts: dict[str, list[float]] = {}
    key = "DC"
    for word in re.sub(r"[(),=]", " ", text).split():
        if not word[0].isalpha():
            parts.setdefault(key, []).append(_number(word))
            continue
        key = word.upper().replace("SINE", "SIN")
        if key not in _SOURCES:
            raise unknown("kind of source", word, _SOURCES)
        if key in parts:
            raise InputError(f"{key} is given twice. Remove one.")
        parts[key] = []
    for key, values in (parts or {"DC": []}).items():
        least, most, form = _SOURCES[key]
        if not least <= len(values) <= most or (key == "PWL" and len(values) % 2):
            raise InputError(f"{key} has {len(values)} numbers. The form is '{form}'.")
    return parts


def _check_connections(elements: list[Element]) -> None:
    parent: dict[str, str] = {}

    def root(node: str) -> str:
        while parent.setdefault(node, node) != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    # Voltage sources are joined first, so that only a loop of nothing else closes on itself.
    for element in sorted((e for e in elements if e.kind != "I"), key=lambda e: e.kind != "V"):
        plus, minus = root(element.plus), root(element.minus)
        if plus == minus and element.kind == "V":
            raise InputError(
                f"line {element.line}: {element.name} closes a loop of voltage sources, whose current is "
                "undetermined. Remove a source, or put a resistor in the loop."
            )
        parent[plus] = minus
    attached: dict[str, list[Element]] = {}
    for element in elements:
        for node in (element.plus, element.minus):
            attached.setdefault(node, []).append(element)
    for node, (first, *others) in attached.items():
        if node == GROUND:
            continue
        if not others:
            raise InputError(
                f"line {first.line}: the node {node!r} is floating: only {first.name} connects to it. "
                "Check its spelling, or connect it."
            )
        if root(node) != root(GROUND):
            raise InputError(
                f"line {first.line}: the node {node!r} is floating: it has no path to ground (node 0), "
                "current sources aside. Ground one node of this part, directly or through a resistor."
            )
