"""Streams a run's results into a folder, so that whatever ends the run leaves them readable."""

import contextlib
import errno
import os
import time
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from femdae.arrays import Array
from femdae.errors import FemdaeError, InputError, SolverError
from femdae.output import files
from femdae.output.canvas import Canvas, Snapshot
from femdae.output.field_plot import FieldPlot
from femdae.output.frames import list_frame, write_frame
from femdae.output.manifest import write_manifest
from femdae.output.ownership import check_folder, checksum, clear, reserved
from femdae.output.signal_plot import SignalPlot
from femdae.output.table import RowAppender, header_line, signals_in

__all__ = ["ResultWriter", "check_folder"]


class ResultWriter:
    """A context manager that replaces the folder's earlier results with a new run's.

    `columns` are the headers of signals.csv, such as "coil.voltage (V)"; the first is "time (s)" or
    "frequency (Hz)". `record` goes into run.json, and may be changed until the exit.

    A file is entered in run.json before it is made. Whenever a run is killed, the next one
    can therefore tell its leftovers from the user's files.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        columns: list[str],
        record: dict[str, Any],
        canvas: Canvas | None = None,
        plots: bool = True,
    ) -> None:
        self.folder = Path(folder)
        self.record = record
        self.failure: str | None = None  # set it if the rows are those of a run that failed earlier
        self._columns = list(columns)
        self._canvas = canvas
        signals = signals_in(columns)
        self._signal_plot = SignalPlot(signals) if plots else None
        self._field_plot = FieldPlot(canvas, signals[0]) if plots and canvas else None
        self._files = [files.RUN, files.SIGNALS]
        self._frames = 0
        self._frames_claimed = 0

    def __enter__(self) -> Self:
        check_folder(self.folder)
        try:
            with contextlib.ExitStack() as stack:
                self.folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(reserved(self.folder))
                clear(self.folder)
                self._write_manifest()
                with files.replacing(self.folder, files.SIGNALS) as path:
                    path.write_bytes(header_line(self._columns))
                self._table = RowAppender(self.folder / files.SIGNALS)
                stack.callback(self._table.close)
                self._held = stack.pop_all()
        except OSError as error:
            raise self._failure("the results", error) from error
        return self

    def row(self, values: Sequence[float] | Array) -> None:
        """Append a row to signals.csv, with one real number per column."""
        array = np.asarray(values)
        if array.shape != (len(self._columns),) or array.dtype.kind not in "fiu":
            raise InputError(
                f"A row of {files.SIGNALS} takes {len(self._columns)} real numbers, "
                f"not {array.dtype} of shape {array.shape}. Give a phasor as its two parts."
            )
        numbers = array.tolist()
        try:
            self._table.append(numbers)
        except OSError as error:
            raise self._failure(files.SIGNALS, error) from error
        if self._signal_plot:
            self._signal_plot.add(numbers)

    def snapshot(self, snapshot: Snapshot) -> None:
        """Write a frame and add it to fields.pvd. The snapshot's arrays may be reused afterwards."""
        if self._canvas is None:
            raise InputError("Fields cannot be written without their mesh. Give the ResultWriter a canvas.")
        snapshot.check(self._canvas)
        try:
            self._frames_claimed = self._frames + 1
            self._claim(files.COLLECTION)
            write_frame(self.folder, self._frames, self._canvas, snapshot)
            list_frame(self.folder, self._frames, snapshot.at)
        except OSError as error:
            raise self._failure(files.frame_name(self._frames), error) from error
        self._frames += 1
        if self._field_plot:
            self._field_plot.add(snapshot)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        with self._held:
            if error is not None:
                self._abandon(error)
                return
            try:
                self._finish()
            except BaseException as late_error:
                self._abandon(late_error)
                raise

    def _finish(self) -> None:
        try:
            self._table.close()  # network file systems report a full disk only now
            if self._signal_plot:
                self._draw({files.SIGNALS_PLOT: self._signal_plot, files.FIELDS_PLOT: self._field_plot})
            self._write_manifest(complete=self.failure is None, error=self.failure, **self._inventory())
        except OSError as error:
            raise self._failure("the last files", error) from error

    def _draw(self, plots: dict[str, SignalPlot | FieldPlot | None]) -> None:
        start = time.perf_counter()
        for name, plot in plots.items():
            if plot and not plot.empty:
                self._claim(name)
                with files.replacing(self.folder, name) as path:
                    plot.save(path)
        seconds = self.record.setdefault("seconds", {})
        seconds["plots"] = seconds.get("plots", 0.0) + time.perf_counter() - start

    def _abandon(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt):
            text = "Interrupted by Ctrl-C."
        else:
            text = str(error) if isinstance(error, FemdaeError) else f"{type(error).__name__}: {error}"
        # Failing here must not hide the first error, and run.json already says "incomplete".
        with contextlib.suppress(OSError):
            self._write_manifest(error=text, **self._inventory())

    def _claim(self, name: str) -> None:
        if name not in self._files:
            self._files.append(name)
        self._write_manifest()

    def _inventory(self) -> dict[str, Any]:
        """The files that came to exist. Checksums let the next run see which ones a user has edited."""
        names = [name for name in self._files if (self.folder / name).exists()]
        frames = self._frames_claimed
        if frames and not (self.folder / files.frame_name(frames - 1)).exists():
            frames -= 1
        return {
            "frames": frames,
            "files": [*names, *map(files.frame_name, range(frames))],
            "checksums": {name: checksum(self.folder / name) for name in names if name != files.RUN},
        }

    def _write_manifest(self, **final: Any) -> None:
        mesh = {"unit": self._canvas.unit, "regions": self._canvas.region_names} if self._canvas else {}
        state = {"complete": False, "error": None}
        listing = {"frames": self._frames_claimed, "files": self._files, "checksums": {}}
        # The state comes twice: first for its place at the top, then so that the record cannot override it.
        write_manifest(self.folder, state | mesh | self.record | state | listing | final)

    def _failure(self, what: str, error: OSError) -> SolverError:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "Free some space or lower output.frames" if full else "Check the folder or choose another"
        return SolverError(
            f"Could not write {what} in {self.folder}: {error.strerror or error}. "
            f"The rows and frames written so far are readable. {cure}, and run again."
        )
