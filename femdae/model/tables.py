"""Two-column tables, from lists of points or from files as people and spreadsheets save them."""

import csv
import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from femdae.arrays import Array
from femdae.errors import InputError
from femdae.model import checks
from femdae.model.headers import Column, Quantity, is_heading, is_unit, mentions_factor, read_header
from femdae.model.text import read_text

_SEPARATORS = (";", "\t", ",", "|", " ")
# A spreadsheet's "#DIV/0!", "#N/A" or "####" is a damaged number, not a comment.
_COMMENT = re.compile(r"\s*(?!#[A-Z/0]+[!?]|#N/?[AV]\b|#+[,;\t][-0-9])(#|%|//|!|\*)")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_NOTATIONS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+)(?:[{decimal}][0-9]*)?"
        rf"|[{decimal}][0-9]+)(?:[eEdD][-+]?[0-9]+)?"
    )
    for decimal, group in (".,", ",.")
}


@dataclass(frozen=True, eq=False)
class Table:
    x: Array
    y: Array
    unit: str | None = None  # the SI unit of y, if a header states one
    file: str = ""
    lines: tuple[int, ...] = ()

    def place(self, row: int) -> str:
        return f"{self.file}, line {self.lines[row]}" if self.file else f"row {row + 1} of the points"

    def require_rising(self, values: Array, name: str) -> None:
        for row in np.flatnonzero(values[1:] <= values[:-1])[:1] + 1:
            raise InputError(
                f"{self.place(row)}: the table is not monotone: {name} must increase from row to row, "
                f"but {values[row]:g} follows {values[row - 1]:g}. Correct or remove the row."
            )


def as_table(value: Any, x: Quantity, y: Quantity) -> Table:
    """From {"points": ...}, {"file": ...}, a path or a list of points."""
    if isinstance(value, str | os.PathLike):
        return read_table(value, x, y)
    if checks.is_list(value):
        return _from_points(value, x, y)
    if len(checks.mapping(value, "the table", ("points", "file"))) != 1:
        raise InputError(f"a table takes either points = [[{x.symbol}, {y.symbol}], ...] or file = 'NAME'.")
    if "points" in value:
        return _from_points(value["points"], x, y)
    if not isinstance(value["file"], str | os.PathLike):
        raise checks.wrong("file", "a path", value["file"])
    return read_table(value["file"], x, y)


def _from_points(points: Any, x: Quantity, y: Quantity) -> Table:
    if not checks.is_list(points) or not len(points):
        raise checks.wrong("points", f"a list [[{x.symbol}, {y.symbol}], ...]", points)
    rows = np.array([checks.vector(row, f"row {k} of the points", (2,)) for k, row in enumerate(points, 1)])
    return Table(rows[:, 0], rows[:, 1])


def read_table(path: str | os.PathLike[str], x: Quantity, y: Quantity) -> Table:
    """Read the columns x and y, in SI. Without a header that says otherwise, x comes first."""
    file = os.fspath(path)
    text = read_text(path).translate(_FULL_WIDTH)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    sample = [line for _, line in lines[:100] + lines[-100:]]
    separator = max(_SEPARATORS, key=lambda s: sum(_fit(_cells(line, s)) for line in sample))
    above: list[tuple[int, str]] = []
    rows: dict[int, list[str]] = {}
    for n, line in lines:
        cells = _cells(line, separator)
        if _is_data(cells[:2]):
            # Further columns may hold remarks, but nothing that could bear on the numbers.
            if any(separator == " " or not cell[0].isalpha() or is_unit(cell, x, y) for cell in cells[2:]):
                raise _bad_row(file, n, line)
            rows[n] = cells[:2]
        elif not rows:
            above.append((n, line))
        elif not _COMMENT.match(line):
            raise _bad_row(file, n, line)
    if not rows:
        error = InputError(f"{file} is empty. It needs rows of two numbers, {x.symbol} and {y.symbol}.")
        raise _bad_row(file, *lines[-1]) if lines else error
    # A damaged first row must not pass for a title.
    if above and not _COMMENT.match(above[-1][1]):
        cells = _cells(above[-1][1], separator)
        if any(map(_is_number, cells[:2])) and (len(cells) <= 2 or separator != " "):
            raise _bad_row(file, *above[-1])
    first, second = _header(file, above, separator, x, y)
    numbers = _numbers(file, rows, separator)
    with np.errstate(over="ignore"):
        numbers = numbers[:, [first.index, second.index]] * [first.scale, second.scale]
    table = Table(numbers[:, 0], numbers[:, 1], second.unit, file, tuple(rows))
    for row in np.flatnonzero(~np.isfinite(numbers).all(axis=1))[:1]:
        raise InputError(f"{table.place(row)}: a number is too large. Correct its exponent.")
    return table


def _bad_row(file: str, n: int, line: str) -> InputError:
    return InputError(
        f"{file}, line {n}: expected two numbers, but found {checks.shown(line.strip())}. Keep two columns, "
        "put units in the header, start remarks with #, and separate by semicolons if numbers hold commas."
    )


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ")
    if not _COMMENT.match(line):
        line = line.partition(" #")[0]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell for cell in (cell.strip().strip("'") for cell in cells) if cell]


def _is_number(cell: str) -> bool:
    return any(notation.fullmatch(cell) for notation in _NOTATIONS.values())


def _is_data(cells: list[str]) -> bool:
    return len(cells) == 2 and all(map(_is_number, cells))


def _fit(cells: list[str]) -> int:
    """How well a separator has split a line."""
    return _is_data(cells) + _is_data(cells[:2])


def _numbers(file: str, rows: dict[int, list[str]], separator: str) -> Array:
    """One decimal mark holds for the whole file, so that "0,5" settles what "1,250" means."""
    marks = list(_NOTATIONS)
    for n, cells in rows.items():
        for cell in cells:
            marks = [mark for mark in marks if _NOTATIONS[mark].fullmatch(cell)]
            if not marks:
                raise InputError(
                    f"{file}, line {n}: {cell!r} has another decimal mark than the numbers before it. "
                    "Use points throughout, or commas throughout."
                )
    if len(marks) == 2:
        doubtful = "[.,]" if separator == ";" else ","
        for n, cell in (
            (n, cell) for n, cells in rows.items() for cell in cells if re.search(doubtful, cell)
        ):
            raise InputError(
                f"{file}, line {n}: {cell!r} is ambiguous: the mark may set off decimals or thousands. "
                "Save the numbers without thousands separators, or with other than three decimals."
            )
    digits = str.maketrans({**dict.fromkeys(".,'’ ", ""), marks[0]: ".", "d": "e", "D": "e"})
    return np.array([[float(cell.translate(digits)) for cell in cells] for cells in rows.values()])


def _header(
    file: str, above: list[tuple[int, str]], separator: str, x: Quantity, y: Quantity
) -> tuple[Column, Column]:
    """The header is the lowest line that names a quantity or a unit, or two such: names, then units."""
    lines = [(n, line[:500].lstrip("#%/!* ")) for n, line in above[-20:]]
    for k in reversed(range(len(lines))):
        n, line = lines[k]
        cells = _headings(line, separator, x, y)
        evidence = sum(is_heading(cell, x, y) or cell.endswith((")", "]")) for cell in cells)
        # A title of two words must not pass for a header.
        if len(cells) != 2 or evidence < (1 if separator != " " and separator in line else 2):
            continue
        names = _headings(lines[k - 1][1], separator, x, y) if k else []
        units = sum(is_unit(cell, x, y) for cell in cells)
        if len(names) == 2 and (units == 2 or (units and all(is_heading(name, x, y) for name in names))):
            pairs = zip(names, cells, strict=True)
            cells = [f"{name} [{unit.strip('()[]')}]".removesuffix(" [-]") for name, unit in pairs]
        with checks.located(f"{file}, line {n}"):
            return read_header(cells, x, y)
    for n, line in lines:
        if mentions_factor(line, x, y):
            raise InputError(
                f"{file}, line {n}: {checks.shown(line.strip())} mentions a unit, but does not head two "
                f"columns. Add a header such as '{x.symbol} (unit), {y.symbol} (unit)'."
            )
    return Column(0), Column(1)


def _headings(line: str, separator: str, x: Quantity, y: Quantity) -> list[str]:
    for mark in (separator, *_SEPARATORS):
        if mark != " " and len(cells := _cells(line, mark)) == 2:
            return cells
    if separator != " " and len(cells := _cells(line, separator)) > 2:
        # Further headings belong to remarks, unless they show that the line was split in the wrong places.
        return cells if any(is_heading(cell, x, y) for cell in cells[2:]) else cells[:2]
    if len(cells := _cells(re.sub(r"\s{2,}", "\t", line), "\t")) == 2:
        return cells
    line = re.sub(r"\s+in\s+|\s*/\s+", "_", line)
    return _cells(re.sub(r"(?<=\w)\s+(?=[(\[])", "", line), " ")
