"""Choosing the reader for a source, and turning whatever goes wrong in it into an InputError."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np

from femdae.errors import InputError
from femdae.mesh.formats.abaqus import read_abaqus
from femdae.mesh.formats.exodus import read_exodus
from femdae.mesh.formats.geo import mesh_script
from femdae.mesh.formats.meshio_files import read_with_meshio
from femdae.mesh.formats.meshio_objects import from_meshio
from femdae.mesh.formats.msh import read_msh
from femdae.mesh.formats.netgen import read_netgen
from femdae.mesh.raw import RawMesh

if TYPE_CHECKING:
    import meshio

Source: TypeAlias = Union[str, os.PathLike[str], "meshio.Mesh"]


def label_of(source: Source) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "The meshio mesh"


def load(source: Source) -> RawMesh:
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not (hasattr(source, "points") and hasattr(source, "cell_sets")):
        raise InputError(f"A mesh is read from a path or a meshio.Mesh, not from a {type(source).__name__}.")
    label = label_of(source)
    if is_path and not os.path.isfile(label):
        problem = "is not a file" if os.path.exists(label) else "does not exist"
        raise InputError(f"The mesh file {label} {problem} (looked for {os.path.abspath(label)}).")
    try:
        with np.errstate(all="ignore"):
            return _validated(_read(Path(label)) if is_path else from_meshio(source))
    except ImportError as error:
        if error.name in ("h5py", "netCDF4"):
            cure = f"the package {error.name}. Install it with: pip install 'femdae[formats]'"
        else:
            cure = f"a package that does not load: {error}"
        raise InputError(f"Reading {label} needs {cure}") from None
    except PermissionError:
        raise InputError(f"{label} cannot be read: permission is denied.") from None
    except InputError as error:
        # A reader gives either a cause alone, or whole sentences with their own cure.
        cure = "" if str(error).endswith(".") else ". Save it again from the mesher."
        raise InputError(f"{label} cannot be read: {error}{cure}") from None
    except Exception as error:  # Parsers meet damage in too many ways to list.
        raise InputError(
            f"{label} cannot be read: it is damaged, or not in the format that its name says "
            f"({type(error).__name__}: {str(error)[:200]}). Save it again from the mesher."
        ) from error


def _read(path: Path) -> RawMesh:
    name = path.name.lower()
    with path.open("rb") as file:
        start = file.read(1024)
    if not start.strip():
        raise InputError("it is empty")
    if name.endswith(".geo"):
        return read_msh(mesh_script(path))
    if b"$MeshFormat" in start or start.startswith(b"$Comments"):
        return read_msh(path.read_bytes())
    if name.endswith(".msh") and not start.lstrip().startswith(b"("):  # Fluent's .msh opens with a bracket
        raise InputError("it does not begin with $MeshFormat, as a Gmsh file of version 2.2 or 4.1 does")
    if name.endswith(".inp"):
        return read_abaqus(path)
    if name.endswith((".vol", ".vol.gz")):
        return read_netgen(path)
    if name.endswith((".e", ".exo", ".ex2", ".g")):
        return read_exodus(path)
    return from_meshio(read_with_meshio(path))


def _validated(raw: RawMesh) -> RawMesh:
    if not raw.points.size:
        raise InputError("it has no nodes")
    if raw.points.ndim != 2 or raw.points.shape[1] not in (2, 3):
        raise InputError(f"its points need 2 or 3 coordinates each, but have the shape {raw.points.shape}.")
    for nodes in [*(block.nodes for block in raw.blocks), *raw.node_sets.values()]:
        if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(raw.points):
            wrong = nodes.min() if nodes.min() < 0 else nodes.max()
            raise InputError(f"it refers to node {wrong}, but its nodes run from 0 to {len(raw.points) - 1}")
    return raw
