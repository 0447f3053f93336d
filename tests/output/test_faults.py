import contextlib
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

from femdae.errors import InputError, SolverError
from femdae.output.canvas import Snapshot
from femdae.output.folder import ResultWriter, check_folder
from femdae.output.read import read_result

COLUMNS = ["time (s)", "loss (W)"]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks, links and limits")

ENDLESS_RUN = """
import itertools, pickle, sys
from femdae.output.canvas import Snapshot
from femdae.output.folder import ResultWriter

canvas = pickle.load(sys.stdin.buffer)
with ResultWriter(sys.argv[1], ["time (s)", "loss (W)"], {}, canvas) as writer:
    for step in itertools.count():
        writer.row([step, step / 3])
        writer.snapshot(Snapshot(step, {"potential": step * canvas.points[:, 0]}))
        if step == 5:
            print("running", flush=True)
"""


def run(folder, canvas, steps):
    with ResultWriter(folder, COLUMNS, {}, canvas, plots=False) as writer:
        for step in range(steps):
            writer.row([step, step / 3])
            writer.snapshot(Snapshot(step))


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def assert_refused_untouched(folder, match):
    before = contents(folder)
    with pytest.raises(InputError, match=match):
        check_folder(folder)
    with pytest.raises(InputError, match=match), ResultWriter(folder, COLUMNS, {}):
        pass
    assert contents(folder) == before


@pytest.fixture
def limit_file_size():
    """Past this limit the system cuts a write short and then fails it, just as on a full disk."""
    resource = pytest.importorskip("resource")
    original = resource.getrlimit(resource.RLIMIT_FSIZE)

    @contextlib.contextmanager
    def limited(size):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, original[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, original)

    return limited


def test_a_killed_run_is_readable_and_a_rerun_leaves_nothing_of_it(tmp_path, block):
    canvas = block()
    command = [sys.executable, "-c", ENDLESS_RUN, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        try:
            pickle.dump(canvas, child.stdin)
            child.stdin.close()
            assert child.stdout.readline().strip() == b"running"
        finally:
            child.kill()

    result = read_result(tmp_path)
    assert not result.complete
    assert len(result.time) >= len(result.frame_times) >= 6
    assert np.array_equal(result.signals["loss"], result.time / 3)
    for index, t in enumerate(result.frame_times):
        assert np.array_equal(result.fields(index)["potential"], t * canvas.points[:, 0])

    run(tmp_path, canvas, steps=1)
    assert contents(tmp_path).keys() == {"run.json", "signals.csv", "fields.pvd", "fields/frame_000000.vtu"}


@pytest.mark.parametrize(
    ("error", "text"),
    [(KeyboardInterrupt(), "Interrupted by Ctrl-C."), (SolverError("Step 2 diverged."), "Step 2 diverged.")],
)
def test_an_error_is_recorded_and_passed_on(tmp_path, block, error, text):
    with pytest.raises(type(error)), ResultWriter(tmp_path, COLUMNS, {}, block()) as writer:
        writer.row([0, 1])
        writer.snapshot(Snapshot(0.0))
        raise error
    result = read_result(tmp_path)
    assert (result.complete, result.record["error"]) == (False, text)
    assert (len(result.time), len(result.frame_times)) == (1, 1)


def test_a_full_disk_leaves_whole_rows(tmp_path, limit_file_size):
    with (
        pytest.raises(SolverError, match=r"signals\.csv.*Free some space") as caught,
        limit_file_size(2000),
        ResultWriter(tmp_path, COLUMNS, {}) as writer,
    ):
        for step in range(1000):
            writer.row([step, 1 / 3])
    assert isinstance(caught.value.__cause__, OSError)
    assert (tmp_path / "signals.csv").read_bytes().endswith(b",0.3333333333333333\n")
    result = read_result(tmp_path)
    assert result.time.tolist() == list(range(step))
    assert "signals.csv" in result.record["error"]


def test_a_full_disk_leaves_whole_frames(tmp_path, block, limit_file_size):
    with (
        pytest.raises(SolverError, match="frame_000001"),
        ResultWriter(tmp_path, COLUMNS, {}, block()) as writer,
    ):
        writer.snapshot(Snapshot(0.0))
        with limit_file_size(2000):
            writer.snapshot(Snapshot(1.0))
    result = read_result(tmp_path)
    assert (result.complete, result.frame_times.tolist()) == (False, [0])
    assert "region" in result.fields(0)
    assert contents(tmp_path).keys() == set(result.record["files"])


def test_a_disk_too_full_for_the_error_still_says_incomplete(tmp_path, limit_file_size):
    with contextlib.ExitStack() as stack, pytest.raises(SolverError), ResultWriter(tmp_path, COLUMNS, {}):
        stack.enter_context(limit_file_size(0))
    assert not read_result(tmp_path).complete


def test_a_rerun_removes_old_results_and_keeps_the_users_files(tmp_path, block):
    run(tmp_path, block(), steps=3)
    own = {"notes.txt": b"mine", "fields/slice.vtu": b"mine too"}
    for name, data in own.items():
        (tmp_path / name).write_bytes(data)
    run(tmp_path, block(), steps=0)
    assert contents(tmp_path).keys() == {"run.json", "signals.csv", *own}
    assert own.items() <= contents(tmp_path).items()


@pytest.mark.parametrize(
    "name", ["run.json", "signals.csv", "fields.pvd", "signals.png", "fields", "fields/frame_000007.vtu"]
)
def test_a_foreign_file_in_the_way_is_refused(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"format": 1}')
    assert_refused_untouched(tmp_path, f"{name.split('/')[-1]} is in the way")


@pytest.mark.parametrize("name", ["signals.csv", "signals.png", "fields/frame_000002.vtu"])
def test_a_file_that_the_user_saved_among_results_is_refused(tmp_path, block, name):
    run(tmp_path, block(), steps=2)
    (tmp_path / name).write_text("mine")
    assert_refused_untouched(tmp_path, "is in the way")


def test_other_files_named_in_the_record_are_not_deleted(tmp_path, block):
    folder, outside = tmp_path / "out", tmp_path / "thesis.tex"
    outside.write_text("mine")
    run(folder, block(), steps=1)
    record = json.loads((folder / "run.json").read_text())
    record["files"] += ["../thesis.tex", str(outside)]
    (folder / "run.json").write_text(json.dumps(record))
    run(folder, block(), steps=1)
    assert outside.read_text() == "mine"


@posix_only
def test_a_link_is_not_written_through(tmp_path):
    (tmp_path / "signals.csv").symlink_to(tmp_path / "elsewhere.csv")
    assert_refused_untouched(tmp_path, "is in the way")


@posix_only
def test_two_runs_cannot_share_a_folder(tmp_path):
    with ResultWriter(tmp_path, COLUMNS, {}):
        assert_refused_untouched(tmp_path, "Another run")


def test_checking_creates_nothing_and_refuses_a_file_as_folder(tmp_path):
    check_folder(tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())
    (tmp_path / "a").touch()
    with pytest.raises(InputError, match="is no folder"):
        check_folder(tmp_path / "a" / "b")
