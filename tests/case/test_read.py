import json
from contextlib import suppress

import meshio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femdae.case.read import parse_override, read_case
from femdae.case.settings import TimeSettings
from femdae.errors import InputError

CASE = """
[mesh]
unit = "mm"
x = [0, 1, 2]
y = [0, 1]
z = { start = 0, stop = 2, cells = 2 }
[mesh.regions]
air = [[0, 0, 0], [2, 1, 2]]
"Kühler 1.5" = [[0, 0, 0], [1, 1, 2]]
[problem]
formulation = "eqs"
[materials]
air = {}
"Kühler 1.5" = { sigma = 2 }
[boundaries]
zmin = "electric"
[ports.top]
type = "electrode"
surface = "zmax"
voltage = 1
[probes]
centre = [1, 0.5, 1]
"""
TIME = {"time.end": 1, "time.step": 0.1}
AC = {"frequency.values": [50]}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("case") / "case.toml"
    path.write_text(CASE, encoding="utf-8")
    return path


def test_defaults_are_filled_in(case):
    read = read_case(case, TIME)
    assert (read.order, read.gauge, read.backend, read.frames, read.plots) == (1, None, "auto", None, True)
    assert read.time == TimeSettings(1, 0.1, None, "zero", None, "double")
    recorded = json.loads(json.dumps(read.settings))
    assert recorded["time"]["method"] == "implicit-euler"
    assert recorded["materials"]["air"]["eps_r"] == 1
    assert read_case(case, TIME | {"time.tolerance": 1e-6}).settings["time"]["method"] == "radau"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_saved_on_windows_reads_alike(case, tmp_path, encoding):
    (tmp_path / "case.toml").write_text(CASE, encoding=encoding, newline="\r\n")
    assert read_case(tmp_path / "case.toml").settings == read_case(case).settings


def test_files_are_found_beside_the_case(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "table.csv").write_text("t (ms);U (kV)\n0;0\n2;1,5\n")
    (tmp_path / "data" / "steel.csv").write_text("100,1\n")
    (tmp_path / "data" / "load.cir").write_text("A load\nV1 a 0 1\nR1 a 0 1\n")
    (tmp_path / "case.toml").write_text(CASE.replace("voltage = 1", r'voltage = { file = "data\table.csv" }'))
    overrides = {"circuit.file": r"data\load.cir", "materials.air.bh": "data/steel.csv"}
    model = read_case(tmp_path / "case.toml", overrides).model
    assert model.ports["top"].drive[1](1e-3) == 750
    assert model.materials["air"].reluctivity(1.0)[0] == pytest.approx(100)
    assert len(model.elements) == 2


def test_the_mesh_may_lie_in_another_folder(case, tmp_path):
    groups = {"gmsh:physical": [[7]], "gmsh:geometrical": [[1]]}
    mesh = meshio.Mesh([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]], [("triangle", [[0, 1, 2]])], cell_data=groups)
    mesh.write(tmp_path / "one.msh", "gmsh22", binary=False)
    overrides = dict.fromkeys(["boundaries", "ports", "probes"]) | {
        "mesh": {"file": "one.msh", "unit": "cm", "symmetry": "planar", "refine": 1},
        "materials": {"7": {}},
    }
    assert read_case(case, overrides, mesh_folder=tmp_path).model.mesh.cell_count == 4


def test_a_grid_can_be_refined(case):
    assert read_case(case, {"mesh.refine": 1}).model.mesh.cell_count == 32


def test_sweeps_are_logarithmic_or_linear(case):
    sweep = {"frequency": {"start": 1, "stop": 100, "count": 3}}
    assert read_case(case, sweep).frequencies == pytest.approx((1, 10, 100))
    assert read_case(case, sweep | {"frequency.spacing": "linear"}).frequencies == (1, 50.5, 100)
    assert "spacing" not in sweep["frequency"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time.step=1e-6", ("time.step", 1e-6)),
        ("time.step = .5", ("time.step", 0.5)),
        ("problem.gauge=tree-cotree", ("problem.gauge", "tree-cotree")),
        ("ports.a.voltage=t>=1", ("ports.a.voltage", "t>=1")),
        ('probes."a=b"=[1, 2]', ('probes."a=b"', [1, 2])),
    ],
)
def test_an_override_is_a_toml_value_or_else_a_string(text, expected):
    assert parse_override(text) == expected


def test_an_override_reaches_a_quoted_name(case):
    read = read_case(case, dict([parse_override('materials."Kühler 1.5".sigma=7')]))
    assert read.model.materials["Kühler 1.5"].sigma == 7


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"tme.end": 1}, "Did you mean 'time'"),
        ({"materials.air.sigm": 1}, "materials.air: unknown key 'sigm'. Did you mean 'sigma'"),
        ({"materials.air.sigma": -1}, "materials.air: sigma must be"),
        ({"ports.top.turns": 1}, "ports.top: unknown key 'turns'"),
        ({"ports.top.type": None}, "type is missing"),
        ({"ports.c": {"type": "stranded", "region": "air"}}, "ports.c.turns is missing"),
        ({"ports.top.phase": 30}, "only under"),
        ({"boundaries.zmin": "ground"}, "electric, magnetic, insulating"),
        ({"mesh.unit": None}, "mesh.unit is missing"),
        ({"mesh.x": [0, 1]}, "either a file"),
        ({"mesh.depth": 1}, "planar"),
        ({"mesh.refine": 99}, "limit"),
        ({"problem.order": True}, "problem.order must be"),
        ({"problem.formulation": None}, "formulation is missing"),
        ({"output.plots": "no"}, "true or false"),
        ({"time.end": 1}, "time.step is missing"),
        (TIME | {"time.step": 1e-30}, "limit"),
        (TIME | {"time.step": 2}, "longer than"),
        (TIME | AC, "both"),
        (AC | {"ports.top.voltage": "sin(t)"}, "must be a number"),
        (AC | {"materials.air.sigma": "E"}, "materials.air.sigma is nonlinear"),
        ({"frequency.values": [-1]}, "zero or positive"),
        ({"circuit": {}}, "either netlist"),
    ],
)
def test_a_wrong_key_is_named_before_the_mesh_is_read(case, overrides, message):
    with pytest.raises(InputError, match=message):
        read_case(case, {"mesh": {"file": "absent.msh", "unit": "m"}} | overrides)


def test_a_diode_has_no_frequency_response(case):
    with pytest.raises(InputError, match="line 2: the diode D1"):
        read_case(case, AC | {"circuit.netlist": "V1 a 0 AC 1\nD1 a 0"})


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("unit = mm", "in quotes"),
        ("unit = “mm”", "straight quotes"),
        ("depth = 0,5", "decimal point"),
        ("depth = 5 mm", "without a unit"),
        ("iron core = {}", "names with spaces"),
        (r'file = "meshes\my.msh"', "single quotes"),
    ],
)
def test_broken_toml_gets_its_line_and_a_cure(tmp_path, line, hint):
    (tmp_path / "case.toml").write_text(f"[mesh]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 2.*{hint}"):
        read_case(tmp_path / "case.toml")


KEYS = {
    "mesh": "file unit x z refine regions regions.air surfaces surfaces.s symmetry",
    "problem": "formulation gauge order",
    "materials": "air air.eps_r air.mu_r air.sigma air.bh air.remanence air.bh.points air.sigma.file",
    "ports": "top top.type top.surface top.region top.voltage top.phase",
    "ports.coil": "region turns axis terminals return_region resistance current",
    "time": "end step method initial tolerance",
    "boundaries": "zmin air",
    "probes": "centre",
    "circuit": "netlist file",
    "output": "frames plots",
}
ATOMS = st.sampled_from(
    [0, 1, -1, 0.5, 1e308, 10**400, float("nan"), True, "", "air", "zmax", "t", "E", "a\0b"]
)
VALUES = st.recursive(
    ATOMS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["points", "file"]), inner),
)


@settings(max_examples=400)
@given(st.sampled_from([f"{table}.{key}" for table, keys in KEYS.items() for key in keys.split()]), VALUES)
def test_any_value_gives_a_case_or_an_input_error(case, key, value):
    coil = {"ports.coil": {"type": "stranded", "region": "air", "turns": 1, "axis": [0, 0, 1]}}
    with suppress(InputError):
        json.dumps(read_case(case, TIME | coil | {key: value}).settings, allow_nan=False)


@settings(max_examples=100)
@given(st.integers(0, len(CASE)), st.integers(0, 9), st.text(max_size=5))
def test_any_damage_gives_a_case_or_an_input_error(case, start, length, text):
    damaged = case.with_name("damaged.toml")
    damaged.write_text(CASE[:start] + text + CASE[start + length :], encoding="utf-8")
    with suppress(InputError):
        read_case(damaged)
    with suppress(InputError):
        read_case(case, dict([parse_override(text + CASE[start : start + length])]))
