"""Files that meshio parses, with its prints and exits kept from the user."""

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from femdae.errors import InputError
from femdae.mesh.raw import decode


def read_with_meshio(path: Path) -> Any:
    import meshio  # here, as the import takes longer than reading a Gmsh file

    name = path.name.lower()
    kinds = [kinds for ending, kinds in meshio.extension_to_filetypes.items() if name.endswith(ending)]
    if not kinds:
        raise InputError(
            f"the ending {path.suffix!r} names no known mesh format. Use .msh, .geo, .med, .inp, .bdf, .vol, "
            ".exo, .vtu, .xdmf or another format that meshio reads."
        )
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            mesh = _nastran(path) if kinds[0] == ["nastran"] else meshio.read(path, kinds[0][0])
    except SystemExit:
        cause = printed.getvalue().partition("\n")[0].strip()[:200] or "meshio gives no cause"
        raise InputError(f"it is damaged, or not in the {kinds[0][0]} format ({cause})") from None
    if "cannot handle" in printed.getvalue():
        raise InputError("it holds cells of a type that meshio skips. Save it with standard cells.")
    return mesh


def _nastran(path: Path) -> Any:
    import meshio

    text = decode(path.read_bytes())
    bulk = re.split(r"(?m)^\s*BEGIN BULK.*$", text, maxsplit=1)[-1]
    # meshio never returns from bulk data that ends at once.
    if not re.search(r"(?m)^ENDDATA", bulk):
        raise InputError("it ends before ENDDATA")
    if re.search(r"(?m)^INCLUDE", bulk):
        raise InputError("INCLUDE is not supported in Nastran files. Export the mesh as one file.")
    mesh = meshio.read(io.StringIO("BEGIN BULK\n" + bulk, newline=None), "nastran")
    if "nastran:ref" in mesh.point_data and mesh.point_data["nastran:ref"].any():
        raise InputError("some nodes are in local coordinate systems. Export them in the basic system.")
    return mesh
