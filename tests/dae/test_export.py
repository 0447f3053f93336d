import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from devices import bar, cavity, inductor, layers
from scipy.sparse.linalg import spsolve

import femdae as fd

FILES = ["system.mat", "system.npz", "folder"]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    ("make", "end", "initial"),
    [
        (
            lambda: fd.discretize(replace(layers(voltage="1+t"), probes={"größe": [0.5, 0.5, 0.5]}), "eqs"),
            0.1,
            "steady",
        ),
        (lambda: fd.discretize(bar("grid"), "a-phi", gauge="coulomb"), 0.01, "zero"),
        (lambda: fd.discretize(inductor("grid"), "a-star", gauge="none"), 1e-4, "zero"),
        (lambda: fd.discretize(cavity("grid"), "e-h"), 1e-8, "zero"),
        (lambda: fd.reduce(fd.discretize(inductor(), "t-omega"), 1e-4, 1e-5), 1e-4, None),
        (lambda: fd.DAE([[1, 0], [0, 0]], [[1, 1], [0, 1]], x0=[1, 0]), 1, None),
    ],
)
def test_a_system_that_is_read_back_behaves_as_before(tmp_path, name, make, end, initial):
    system = make()
    fd.export(system, tmp_path / name, end, end / 10, initial=initial)
    stored = fd.read_system(tmp_path / name)
    assert (stored.M != system.M).nnz == (stored.K != system.K).nnz == 0
    assert (stored.blocks, stored.inputs, stored.signals) == (system.blocks, system.inputs, system.signals)
    before, after = fd.integrate(system, end, end / 10, initial=initial), fd.integrate(stored, end, end / 10)
    for key, values in before.signals.items():
        assert after.signals[key][1:] == pytest.approx(
            values[1:],
            rel=1e-7,
            abs=1e-9
            * max(np.abs(v).max() for k, v in before.signals.items() if before.units[k] == before.units[key]),
        ), key
    if not system.signals:
        assert after.states == pytest.approx(before.states)


def test_the_description_in_the_file_is_enough_to_integrate_it(tmp_path):
    system = fd.discretize(layers(voltage="sin(30*t)"), "eqs")
    fd.export(system, tmp_path / "system.mat", 0.1, 0.01)
    file = scipy.io.loadmat(tmp_path / "system.mat")
    M, K, B0, B1, x, u = *(file[name] for name in ("M", "K", "B0", "B1")), file["x0"][:, 0], np.zeros(1)
    for t in np.arange(1, 11) / 100:
        un = np.atleast_1d(np.interp(t, file["input_times"][:, 0], file["input_values"][0]))
        xn = spsolve(M / 0.01 + K, B0 @ un + (M @ x + B1 @ (un - u)) / 0.01)
        y = file["C0"] @ xn + file["C1"] @ (xn - x) / 0.01 + file["D0"] @ un + file["D1"] @ (un - u) / 0.01
        x, u = xn, un
    signals, names = (
        fd.integrate(system, 0.1, 0.01).signals,
        [str(name[0]) for name in file["output_names"].ravel()],
    )
    assert y[names.index("top.current")] == pytest.approx(signals["top.current"][-1], rel=1e-9, abs=0)
    w = file["Q1_0"] @ np.concatenate([x, u])
    assert w @ file["Q1_W"] @ w == pytest.approx(signals["electric_energy"][-1], rel=1e-9, abs=0)


def test_stored_inputs_are_not_continued_past_their_end(tmp_path):
    fd.export(fd.discretize(layers(voltage="t"), "eqs"), tmp_path / "system.npz", 1, 0.1)
    with pytest.raises(fd.InputError, match="end at t = 1"):
        fd.integrate(fd.read_system(tmp_path / "system.npz"), 2, 0.1)


def test_a_damaged_file_a_later_format_and_a_foreign_folder_are_refused(tmp_path):
    system = fd.discretize(layers(voltage=1), "eqs")
    (tmp_path / "bad.mat").write_bytes(b"MATLAB 5.0" + bytes(200))
    with pytest.raises(fd.InputError, match=r"bad\.mat"):
        fd.read_system(tmp_path / "bad.mat")
    with pytest.raises(fd.InputError, match="new or empty folder"):
        fd.export(system, tmp_path)
    fd.export(system, tmp_path / "later")
    listing = tmp_path / "later" / "system.json"
    listing.write_text(json.dumps(json.loads(listing.read_text()) | {"format": 2}))
    with pytest.raises(fd.InputError, match="Upgrade"):
        fd.read_system(tmp_path / "later")
