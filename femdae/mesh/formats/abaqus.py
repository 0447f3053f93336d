"""Abaqus input files: nodes, elements, their sets, and surfaces.

meshio's reader puts sets on the wrong elements when only some blocks name one, and keeps only the last of
several lists of nodes.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np

from femdae import limits
from femdae.arrays import Array
from femdae.errors import InputError
from femdae.mesh import shapes
from femdae.mesh.raw import Block, Numbering, RawMesh, decode, rows_by_value

Card: TypeAlias = tuple[str, dict[str, str], str]  # keyword, parameters, data lines

_SOLIDS = {n: shapes.TETRA for n in (4, 10)} | {n: shapes.PYRAMID for n in (5, 13)}
_SOLIDS |= {n: shapes.WEDGE for n in (6, 15)} | {n: shapes.HEXAHEDRON for n in (8, 20, 27)}
_SHEETS = {n: shapes.TRIANGLE for n in (3, 6)} | {n: shapes.QUAD for n in (4, 8, 9)}
_FAMILIES = {
    r"(?:C|DC|AC|EMC|Q|F)3D(\d+)": _SOLIDS,
    r"(?:CPS|CPEG?|CAX|DCAX|ACAX|(?:DC|AC|EMC)2D|(?:R|M|SFM)3D|STRI|DS|S)(\d)": _SHEETS,
    r"(?:T[23]D|DC1D|R2D|RAX)(\d)": {2: shapes.LINE, 3: shapes.LINE},
}
_ALIASES = {"B21": "T2D2", "B23": "T2D2", "B31": "T3D2", "B33": "T3D2", "B22": "T2D3", "B32": "T3D3"}
_UNSUPPORTED = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_FLATTEN = "Export a flat input file, with all nodes and elements listed in global coordinates."


class _Sets:
    """Abaqus ignores the case of names, and a set that is defined again grows."""

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self._parts: dict[str, list[Array]] = defaultdict(list)

    def add(self, name: str | None, numbers: Array) -> None:
        if name:
            self.names.setdefault(name.upper(), name)
            self._parts[name.upper()].append(numbers)

    def members(self, word: str) -> Array:
        """Of a set or a single number, with or without its instance's name in front."""
        word = word.strip().strip('"').upper()
        word = word if word in self.names else word.rpartition(".")[2]
        if word in self.names:
            return np.concatenate(self._parts[word])
        if not word.isdigit():
            raise InputError(f"it uses the set {word!r} without defining it")
        return np.array([int(word)])

    def listed(self, parameters: dict[str, str], data: str) -> Array:
        if "GENERATE" in parameters:
            spans = [[*_numbers(line, int).tolist(), 1] for line in data.splitlines() if line.strip()]
            count = sum(max(stop - start, 0) // step for start, stop, step, *_ in spans)
            limits.require(count, limits.CELLS, "members of a set", "Check its GENERATE line.")
            parts = [np.arange(start, stop + 1, step) for start, stop, step, *_ in spans]
        elif re.search(r"[^\d\s,]", data):
            parts = [self.members(word) for word in re.split(r"[,\n]", data) if word.strip()]
        else:
            parts = [_numbers(data, int)]
        return np.concatenate([np.zeros(0, dtype=int), *parts])


def read_abaqus(path: Path) -> RawMesh:
    node_tables, element_tables, surfaces = [], [], []
    node_sets, element_sets = _Sets(), _Sets()
    instances = 0
    for keyword, parameters, data in _cards(path):
        instances += keyword == "INSTANCE"
        if instances > 1 or (keyword in ("INSTANCE", "SYSTEM") and _numbers(data, float).any()):
            raise InputError(f"it has several instances, or a moved one. {_FLATTEN}")
        if keyword in _UNSUPPORTED or parameters.get("SYSTEM", "R").upper() != "R":
            raise InputError(
                f"*{keyword} generates or transforms the mesh, which is not supported. {_FLATTEN}"
            )
        if keyword == "NODE" and data.strip():
            width = len(_numbers(data.strip().partition("\n")[0], float))
            table = _numbers(data, float).reshape(len(re.findall(r"(?m)^[ \t]*\d", data)), width)[:, :4]
            node_tables.append(np.pad(table, [(0, 0), (0, 4 - table.shape[1])]))
            node_sets.add(parameters.get("NSET"), table[:, 0].astype(int))
        elif keyword == "ELEMENT":
            shape, count = _element_type(parameters["TYPE"].upper())
            table = _numbers(data, int).reshape(-1, count + 1)
            element_tables.append((shape, table))
            element_sets.add(parameters.get("ELSET"), table[:, 0])
        elif keyword in ("NSET", "ELSET") and not (keyword == "NSET" and "ELSET" in parameters):
            sets = node_sets if keyword == "NSET" else element_sets
            sets.add(parameters[keyword], sets.listed(parameters, data))
        elif keyword == "SURFACE":
            surfaces.append((parameters["NAME"], parameters.get("TYPE", "ELEMENT").upper(), data))
    if not node_tables or not element_tables:
        raise InputError("it has no *NODE or no *ELEMENT lines")

    table = np.vstack(node_tables)
    raw, nodes = RawMesh(table[:, 1:]), Numbering(table[:, 0].astype(int))
    for shape, table in element_tables:
        corners = table[:, [1, -1]] if shape is shapes.LINE else table[:, 1:]
        raw.add(Block(shape, nodes.rows(corners), shape.order_of(corners.shape[1]) or 1))
    elements = Numbering(np.concatenate([table[:, 0] for _, table in element_tables]), "element")
    starts = np.cumsum([0, *(len(table) for _, table in element_tables)])

    def by_block(word: str) -> list[tuple[int, Array]]:
        rows = elements.rows(element_sets.members(word))
        blocks = np.searchsorted(starts, rows, side="right") - 1
        return [(block, rows[which] - starts[block]) for block, which in rows_by_value(blocks)]

    for name in element_sets.names.values():
        if not name.startswith("_"):  # Abaqus/CAE's own sets, from which it makes surfaces
            for block, rows in by_block(name):
                raw.assign(block, rows, name)
    for name, kind, data in surfaces:
        for word, _, side in (line.partition(",") for line in data.splitlines() if line.strip()):
            number = re.fullmatch(r"S(\d)", side.strip(" ,").upper())
            if kind == "NODE":
                node_sets.add(name, node_sets.members(word))
            elif kind == "ELEMENT":
                for block, rows in by_block(word):
                    if number:
                        raw.assign_sides(block, rows, int(number[1]) - 1, name)
                    elif raw.blocks[block].shape.dim < raw.dim:
                        raw.assign(block, rows, name)
                    else:
                        raw.notes.append(
                            f"Part of the surface {name!r} names no faces (S1, ...) and is left out."
                        )
    raw.node_sets = {name: nodes.rows(node_sets.members(name)) for name in node_sets.names.values()}
    return raw


def _cards(path: Path) -> Iterator[Card]:
    for card in re.split(r"(?m)^[ \t]*\*", _text(path))[1:]:
        heading, _, data = card.partition("\n")
        while heading.rstrip().endswith(",") and "=" in data.partition("\n")[0]:
            more, _, data = data.partition("\n")
            heading += more
        keyword, *rest = heading.split(",")
        pairs = (parameter.partition("=") for parameter in rest)
        parameters = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
        if "INPUT" in parameters and keyword.strip().upper() in ("NODE", "ELEMENT"):
            data = _text(path.parent / parameters["INPUT"])
        yield keyword.strip().upper(), parameters, data


def _text(path: Path, depth: int = 0) -> str:
    """Without comments, and with the included files in place."""
    if not path.is_file() or depth > 10:
        raise InputError(f"the included file {path} is missing, or includes itself. Mend the *INCLUDE line.")
    text = re.sub(r"(?m)^\*\*.*\n?", "", re.sub(r"\r\n?", "\n", decode(path.read_bytes())))
    return re.sub(
        r"(?mi)^\*INCLUDE\s*,\s*INPUT\s*=(.*)$",
        lambda line: _text(path.parent / line[1].strip().strip('"'), depth + 1),
        text,
    )


def _numbers(data: str, dtype: type) -> Array:
    return np.array(data.replace(",", " ").split(), dtype=dtype)


def _element_type(name: str) -> tuple[shapes.Shape, int]:
    for pattern, family in _FAMILIES.items():
        match = re.match(pattern, _ALIASES.get(name[:3], name))
        if match and int(match[1]) in family:
            return family[int(match[1])], int(match[1])
    raise InputError(
        f"the element type {name} is not supported. Export solid, plane or shell elements, such as C3D4, "
        "C3D10, C3D8, CPS3 or CAX4."
    )
