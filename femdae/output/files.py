"""The names in a result folder, and a way to write a file that never shows half of it."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

RUN = "run.json"
SIGNALS = "signals.csv"
COLLECTION = "fields.pvd"
SIGNALS_PLOT = "signals.png"
FIELDS_PLOT = "fields.png"
RESULTS = (SIGNALS, COLLECTION, SIGNALS_PLOT, FIELDS_PLOT)
FRAMES = "fields"
FRAME_PATTERN = re.compile(r"frame_([0-9]{6})\.vtu")
SCRATCH = ".femdae-partial"


def frame_name(index: int) -> str:
    return f"{FRAMES}/frame_{index:06d}.vtu"


@contextlib.contextmanager
def replacing(folder: Path, name: str) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `name` in one step if all goes well."""
    scratch = folder / SCRATCH
    scratch.unlink(missing_ok=True)  # a killed run may have left it
    try:
        yield scratch
        scratch.replace(folder / name)
    except BaseException:
        with contextlib.suppress(OSError):
            scratch.unlink()
        raise
