"""Named matrices, arrays and texts in a .mat file, an .npz file or a folder of Matrix Market files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from femdae.arrays import Sparse
from femdae.errors import InputError


def write_contents(contents: Mapping[str, Any], path: Path) -> None:
    try:
        if path.suffix.lower() == ".mat":
            path.parent.mkdir(parents=True, exist_ok=True)
            cells = {k: np.array(v, dtype=object) if isinstance(v, list) else v for k, v in contents.items()}
            scipy.io.savemat(path, cells, oned_as="column", do_compression=True)
        elif path.suffix.lower() == ".npz":
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                np.savez_compressed(file, **_flattened(contents))
        else:
            _write_folder(contents, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def check_path(path: Path) -> None:
    if path.suffix.lower() not in (".mat", ".npz"):
        if path.suffix and not path.is_dir():
            raise InputError(
                f"{path}: the name must end in .mat or .npz, or have no ending for a folder of .mtx files."
            )
        if path.exists() and not (path / "system.json").is_file() and (path.is_file() or any(path.iterdir())):
            raise InputError(
                f"{path} holds something other than an exported system. Choose a new or empty folder."
            )


def read_contents(path: Path) -> dict[str, Any]:
    return _read_folder(path) if path.is_dir() else _read_file(path)


def read_matrix(path: str | Path) -> Sparse:
    try:
        return sp.csr_array(scipy.io.mmread(path))
    except Exception as error:
        raise InputError(f"Cannot read {path} as a Matrix Market file: {error}") from error


def _flattened(contents: Mapping[str, Any]) -> dict[str, Any]:
    """An .npz file has no sparse type: M becomes M_data, M_indices, M_indptr and M_shape of its CSR form."""
    arrays: dict[str, Any] = {}
    for name, value in contents.items():
        if sp.issparse(value):
            arrays |= {
                f"{name}_{part}": getattr(value, part) for part in ("data", "indices", "indptr", "shape")
            }
        else:
            arrays[name] = np.array(value, dtype=str) if isinstance(value, list) else value
    return arrays


def _read_file(path: Path) -> dict[str, Any]:
    if path.suffix.lower() != ".npz":
        return scipy.io.loadmat(path, appendmat=False)
    with np.load(path) as file:
        arrays = dict(file)
    for name in [name.removesuffix("_indptr") for name in arrays if name.endswith("_indptr")]:
        *parts, shape = (arrays.pop(f"{name}_{part}") for part in ("data", "indices", "indptr", "shape"))
        arrays[name] = sp.csr_array(tuple(parts), shape=tuple(shape))
    return arrays


def _write_folder(contents: Mapping[str, Any], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / "system.json").is_file():
        for name in json.loads((folder / "system.json").read_text("utf-8")).get("matrices", ()):
            (folder / f"{Path(name).name}.mtx").unlink(missing_ok=True)
    matrices = {
        k: v for k, v in contents.items() if sp.issparse(v) or k in ("x0", "input_values", "input_times")
    }
    rest = {
        k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in contents.items() if k not in matrices
    }
    (folder / "system.json").write_text(json.dumps(rest | {"matrices": list(matrices)}), "utf-8")
    for name, value in matrices.items():
        value = value if sp.issparse(value) or value.ndim == 2 else value[:, None]
        # A dense file without entries cannot be read back.
        scipy.io.mmwrite(
            folder / f"{name}.mtx", value if 0 not in value.shape else sp.coo_array(value), symmetry="general"
        )


def _read_folder(folder: Path) -> dict[str, Any]:
    listing = folder / "system.json"
    contents: dict[str, Any] = (
        json.loads(listing.read_text("utf-8")) if listing.is_file() else {"matrices": ["M", "K"]}
    )
    contents |= {name: scipy.io.mmread(folder / f"{Path(name).name}.mtx") for name in contents["matrices"]}
    if sp.issparse(contents.get("input_values")):
        contents["input_values"] = contents["input_values"].toarray()
    return contents
