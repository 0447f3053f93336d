"""Which files in a folder a new run may replace: those that the last run listed, and no others."""

import contextlib
import os
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from femdae.errors import InputError
from femdae.output.files import FRAME_PATTERN, FRAMES, RESULTS, RUN
from femdae.output.manifest import read_manifest, write_manifest


def check_folder(folder: str | os.PathLike[str]) -> None:
    """Raise the InputError that writing results to this folder would raise. Nothing is changed."""
    folder = Path(folder)
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"Cannot write results to {folder}: {nearest} is no folder. Choose another.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"Cannot write results to {folder}: {nearest} is read-only. Choose another.")
        if folder.exists():
            with reserved(folder):
                _old_results(folder, read_manifest(folder))
    except OSError as error:
        raise InputError(f"Cannot write results to {folder}: {error}. Choose another folder.") from error


def clear(folder: Path) -> None:
    """Delete the last run's results. Its run.json stays, so that a kill midway orphans no file."""
    manifest = read_manifest(folder)
    old = _old_results(folder, manifest)
    if manifest is None:
        return
    with contextlib.suppress(OSError):  # on a full disk, the deletions below are what makes room
        write_manifest(folder, manifest | {"complete": False, "error": "A later run deleted the results."})
    for path in old:
        path.unlink()
    if manifest["frames"]:
        with contextlib.suppress(OSError):  # the user's files may be in it
            (folder / FRAMES).rmdir()


@contextlib.contextmanager
def reserved(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder. The system lifts the lock when its holder dies."""
    if sys.platform == "win32":  # there, a live run's open signals.csv cannot be deleted
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another run is writing to {folder}. Wait, or choose another folder.") from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(handle)


def checksum(path: Path) -> str:
    crc = 0
    with path.open("rb") as file:
        while block := file.read(1 << 16):
            crc = zlib.crc32(block, crc)
    return f"{crc:08x}"


def _old_results(folder: Path, manifest: dict[str, Any] | None) -> list[Path]:
    """The files under result names, all of which must be femdae's own.

    They are found on disk and looked up in the manifest, so no entry there can point at another file.
    """
    if manifest is None:
        if os.path.lexists(folder / RUN):
            raise _in_the_way(folder / RUN)
        manifest = {"files": [], "frames": 0, "checksums": {}}

    results = [folder / name for name in RESULTS if os.path.lexists(folder / name)]
    for path in results:
        if path.name not in manifest["files"] or not _is_plain_file(path):
            raise _in_the_way(path)
        if path.name in manifest["checksums"] and manifest["checksums"][path.name] != checksum(path):
            raise _in_the_way(path, "it has changed since femdae wrote it")

    frames = folder / FRAMES
    if frames.is_symlink() or (frames.exists() and not frames.is_dir()):
        raise _in_the_way(frames)
    for path in sorted(frames.glob("*.vtu")):
        if match := FRAME_PATTERN.fullmatch(path.name):
            if int(match[1]) >= manifest["frames"] or not _is_plain_file(path):
                raise _in_the_way(path)
            results.append(path)
    return results


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _in_the_way(path: Path, reason: str = "femdae has no record of writing it") -> InputError:
    return InputError(
        f"{path} is in the way of the results, and {reason}. Move it, or choose another output folder."
    )
