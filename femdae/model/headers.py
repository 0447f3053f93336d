"""What the header of a table says: which column is which, and in what unit."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from femdae.errors import InputError
from femdae.model.constants import EPS0

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "mil": 2.54e-5}
_WORDS = {"nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "": 1.0, "kilo": 1e3}


def _prefixed(symbol: str, size: float = 1.0, prefixes: str = "fpnumkM") -> dict[str, float]:
    return {prefix + symbol: _PREFIXES[prefix] * size for prefix in ["", *prefixes]}


def _spelt(size: float, *words: str) -> dict[str, float]:
    return {p + word + s: factor * size for p, factor in _WORDS.items() for word in words for s in ("", "s")}


def _per_length(symbol: str, prefixes: str = "fpnumkM") -> dict[str, float]:
    units = _prefixed(symbol, prefixes=prefixes)
    return {
        f"{unit}/{per}": size / length for unit, size in units.items() for per, length in _LENGTHS.items()
    }


@dataclass(frozen=True)
class Quantity:
    symbol: str
    names: str  # a pattern for the names that mark its column
    units: Mapping[str, Mapping[str, float]]  # by SI unit: the size of each unit that converts to it
    examples: str


_OERSTED = 1e3 / (4 * math.pi)
_SECONDS = _prefixed("s", prefixes="fpnum") | _prefixed("sec", prefixes="fpnum") | _spelt(1, "second")
_HOURS = {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hr": 3600.0, "hours": 3600.0, "days": 86400.0}
_RATIO = dict.fromkeys(["1", "-", "relative"], 1.0)
_TESLA = _prefixed("T", prefixes="num") | _spelt(1, "tesla") | {"Vs/m2": 1.0, "Wb/m2": 1.0}
_GAUSS = _prefixed("G", 1e-4, "k") | _prefixed("Gs", 1e-4, "k") | _spelt(1e-4, "gauss")
_AMPERE_TURNS = _per_length("A", "k") | _per_length("At", "k") | {"Amp/m": 1.0, "Amps/m": 1.0}

TIME = Quantity("t", r"t|time|zeit|temps|tiempo|tempo", {"s": _SECONDS | _HOURS}, "s, ms, us, ns, min, h")
SIGNAL = Quantity(
    "value",
    r"value|voltage|current|u|i",
    {"V": _prefixed("V") | _spelt(1, "volt"), "A": _prefixed("A") | _spelt(1, "amp", "ampere")},
    "V, mV, kV, A, mA, kA",
)
FIELD_H = Quantity(
    "H",
    r"h(?![- ]?b\b)|(magnetic )?field (strength|intensity)",
    {"A/m": _AMPERE_TURNS | _prefixed("Oe", _OERSTED, "k") | _spelt(_OERSTED, "oersted")},
    "A/m, kA/m, A/cm, Oe",
)
FIELD_B = Quantity(
    "B", r"b(?![- ]?h\b)|(magnetic )?(flux density|induction)", {"T": _TESLA | _GAUSS}, "T, mT, G, kG"
)
FIELD_E = Quantity("E", r"e|(electric )?field", {"V/m": _per_length("V")}, "V/m, kV/m, kV/cm, kV/mm")
CONDUCTIVITY = Quantity("sigma", r"sigma|σ|conductivity", {"S/m": _per_length("S")}, "S/m, mS/m, S/cm")
PERMITTIVITY = Quantity(
    "eps_r", r"eps\w*|ε\w*|(relative )?permittivity", {"1": _RATIO | _prefixed("F/m", 1 / EPS0)}, "1, F/m"
)


@dataclass(frozen=True)
class Column:
    index: int
    scale: float = 1.0
    unit: str | None = None  # the SI unit, if the header states a unit


def read_header(cells: list[str], x: Quantity, y: Quantity) -> tuple[Column, Column]:
    """The columns of x and of y under these two headings."""
    if y is FIELD_B and any(_named(cell, r"j|m|polari[sz]ation|magneti[sz]ation") for cell in cells):
        raise InputError("the header names a polarisation or magnetisation. Give B = J + mu0 H instead.")
    roles = [_role(cell, x, y) for cell in cells]
    if roles[0] is not None and roles[0] is roles[1]:
        raise InputError(
            f"both {cells[0]!r} and {cells[1]!r} read as {roles[0].symbol}. "
            f"Head one column {x.symbol} and the other {y.symbol}."
        )
    if roles == [y, None]:
        raise InputError(
            f"cannot tell whether {cells[0]!r} and {cells[1]!r} head the columns, with {x.symbol} second. "
            f"Head one column {x.symbol} and the other {y.symbol}."
        )
    first = int(roles[0] is y or roles[1] is x)
    return _column(cells[first], first, x), _column(cells[1 - first], 1 - first, y)


def is_heading(cell: str, x: Quantity, y: Quantity) -> bool:
    return _role(cell, x, y) is not None


def is_unit(cell: str, x: Quantity, y: Quantity) -> bool:
    """Whether the cell holds a unit and nothing else."""
    return cell[0] in "([" or any(_units(f"[{cell}]", quantity) for quantity in (x, y))


def mentions_factor(line: str, x: Quantity, y: Quantity) -> bool:
    """Whether a line that is no header still speaks of a unit other than SI, as "times in ms" does."""
    words = re.findall(r"[^\s,;:()\[\]]+", re.sub(r"\b[0-9][0-9.,/]*\s*\S*", "", line))
    readings = [_units(f"[{word}]", quantity) for word in words if len(word) > 1 for quantity in (x, y)]
    return any(size != 1 for reading in readings for size, _ in reading)


def _named(cell: str, names: str) -> bool:
    return re.match(rf"({names})(?![^\W\d_])", cell.strip(), re.IGNORECASE) is not None


def _role(cell: str, x: Quantity, y: Quantity) -> Quantity | None:
    by_name = [quantity for quantity in (x, y) if _named(cell, quantity.names)]
    by_unit = [quantity for quantity in (x, y) if _units(cell, quantity)]
    return next(iter(by_name + by_unit), None)


def _brackets(cell: str) -> list[str]:
    # In "v(out)" and "B(H)" the brackets hold an argument, not a unit.
    cell = re.sub(r"(?i)^(?:[uvi]\((?![fpnumkµμ]?[va]\))\w+\)|b\(h\)|\w+\(e\))", "", cell)
    return re.findall(r"[(\[{]([^()\[\]{}]+)[)\]}]", cell)


def _units(cell: str, quantity: Quantity) -> list[tuple[float, str]]:
    """The readings of the unit in a heading. There are several if only its letter case would tell."""
    tails = [cell[match.end() :] for match in re.finditer(r"^|[ _/,:.-]|(?<=[a-z])(?=[A-Z])", cell)]
    for candidate in _brackets(cell)[::-1] or tails:
        spelling = re.sub(r"(?i)[ _]per[ _]|_", "/", candidate.strip()).replace("²", "2")
        spelling = re.sub(r"[ *·]?(c?m)\^?(-1|⁻¹)$", r"/\1", re.sub("[µμ]", "u", spelling))
        spelling = re.sub(r"[ ^]", "", spelling)
        for fold in (str, str.lower):
            found = [
                (size, unit)
                for unit, sizes in quantity.units.items()
                for name, size in sizes.items()
                if fold(name) == fold(spelling)
            ]
            if found:
                return sorted(set(found))
    return []


def _column(cell: str, index: int, quantity: Quantity) -> Column:
    readings = _units(cell, quantity)
    if re.search(r"(?i)10\s*[\^*⁻⁰¹²³⁴-⁹]|\de[-+]?\d|[x×*]\s*10|\b100+\b", cell):
        raise InputError(f"the heading {cell!r} holds a factor. Use a plain unit: {quantity.examples}.")
    if len({tuple(found) for part in _brackets(cell) if (found := _units(f"[{part}]", quantity))}) > 1:
        raise InputError(f"the heading {cell!r} has two different units. Remove one.")
    if len(readings) == 1:
        return Column(index, *readings[0])
    if readings:
        raise InputError(
            f"the unit in {cell!r} could be milli or mega. Mind the letter case, as in mV or MV."
        )
    if _brackets(cell) or re.search(r"/|[ _]((per|in)[ _]|[pnumkM][VAT]|[^ -~]{1,2}[sVAT]$)", cell):
        raise InputError(
            f"the heading {cell!r} has no known unit of {quantity.symbol}. Use one of {quantity.examples}."
        )
    return Column(index)
