import dataclasses
import pickle

import meshio
import numpy as np
import pytest

from femdae.errors import InputError
from femdae.mesh.grid import Grid
from femdae.mesh.read import read_mesh
from femdae.model.materials import Material
from femdae.model.model import Model
from femdae.model.ports import Electrode, Lumped, Solid, Stranded

GRID = Grid(
    *[[0, 1, 2, 3]] * 3,
    unit="mm",
    regions={"air": [[0, 0, 0], [3, 3, 3]], "rod": [[1, 1, 0], [2, 2, 3]]},
    surfaces={
        "foot": [[1, 1, 0], [2, 2, 0]],
        "head": [[1, 1, 3], [2, 2, 3]],
        "sheet": [[0, 0, 1], [3, 3, 1]],
        "left": [[0, 0, 3], [2, 3, 3]],
        "right": [[1, 0, 3], [3, 3, 3]],
    },
)
MATERIALS = {"air": Material(), "rod": Material(sigma=1)}
ENDS = {"a": Electrode("foot"), "b": Electrode("head")}


@pytest.fixture(scope="module")
def square():
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]]), ("line", [[0, 3], [1, 2], [0, 1], [2, 3]])]
    sets = {"all": [[0, 1], []], "half": [[0], []], "axis": [[], [0]], "outline": [[], [0, 1, 2, 3]]}
    sets = {name: [np.array(block, dtype=int) for block in blocks] for name, blocks in sets.items()}
    mesh = meshio.Mesh([[0.0, 0], [1, 0], [1, 1], [0, 1]], cells, cell_sets=sets)
    return read_mesh(mesh, unit="m", symmetry="axisymmetric")


def test_every_cell_gets_its_material():
    assert np.bincount(Model(GRID, MATERIALS).cell_material).tolist() == [24, 3]
    with pytest.raises(InputError, match=r"3 cells have no material.*'rod'"):
        Model(GRID, {"air": Material()})


def test_overlapping_regions_must_agree_on_the_material(square):
    Model(square, {"all": Material(eps_r=2), "half": Material(eps_r=[2, 2, 2])})
    with pytest.raises(InputError, match="'all' and 'half' overlap"):
        Model(square, {"all": Material(), "half": Material(eps_r=2)})


def test_a_surface_within_a_larger_one_overrides_it():
    model = Model(GRID, MATERIALS, {"zmax": "magnetic", "boundary": "electric", "sheet": "electric"})
    assert len(model.wall_facets("electric")) == 5 * 9 + 9


def test_electrodes_and_terminals_are_cut_out_of_insulating_walls():
    model = Model(GRID, MATERIALS, {"boundary": "insulating"}, ENDS)
    assert (len(model.wall_facets("insulating")), len(model.wall_facets("electric"))) == (52, 0)
    model = dataclasses.replace(model, ports={"rod": Solid("rod", terminals=["foot", "head"])})
    assert (len(model.wall_facets("insulating")), len(model.wall_facets("electric"))) == (52, 2)


def test_an_electric_region_is_a_perfect_conductor():
    assert len(Model(GRID, MATERIALS, {"rod": "electric"}).perfect_cells) == 3


def test_the_axis_is_no_wall(square):
    materials = {"all": Material()}
    assert len(Model(square, materials, {"outline": "electric"}).wall_facets("electric")) == 3
    with pytest.raises(InputError, match="wholly on the axis"):
        Model(square, materials, ports={"wire": Electrode("axis")})


def test_a_2d_model_takes_no_direction_and_no_third_coordinate(square):
    materials = {"all": Material()}
    assert Model(square, materials, probes={"p": [0.5, 0.1, 0]}).probes["p"] == (0.5, 0.1)
    with pytest.raises(InputError, match=r"\[r, z\]"):
        Model(square, materials, probes={"p": [0.5, 0, 0.1]})
    with pytest.raises(InputError, match=r"\+theta"):
        Model(square, materials, ports={"c": Solid("half", axis=[0, 0, -1])})


def test_probes_are_in_the_unit_of_the_mesh():
    model = Model(GRID, MATERIALS, probes={"p": [1.5, 1.5, 0.25]})
    assert model.probe_cells[0] in GRID.region("rod")
    np.testing.assert_allclose(model.probe_coordinates, [[0.5, 0.5, 0.25]])


def test_a_circuit_finds_its_ports_in_any_letter_case_also_after_pickling():
    model = Model(GRID, MATERIALS, ports=ENDS, circuit="V1 n 0 1\nX1 n 0 A")
    assert pickle.loads(pickle.dumps(model)).elements[1].port == "a"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"boundaries": {"zmx": "electric"}}, "Did you mean 'zmax'"),
        ({"boundaries": {"zmax": "pec"}}, "electric, magnetic, insulating"),
        ({"boundaries": {"sheet": "magnetic"}}, "inside of the mesh"),
        ({"boundaries": {"rod": "insulating"}}, "is a region"),
        ({"boundaries": {"left": "electric", "right": "magnetic"}}, "overlap"),
        ({"boundaries": {"foot": "electric"}, "ports": ENDS}, "also the electrode"),
        ({"boundaries": {"zmin": "electric"}, "ports": ENDS}, r"'zmin' at \(1, 1, 0\) mm: a short circuit"),
        ({"ports": {"a": Electrode("zmax"), "b": Electrode(region="rod")}}, "touches the electrode 'a'"),
        ({"ports": {"c": Solid("rod")}}, "needs an axis"),
        ({"ports": {"c": Solid("rod", terminals=["foot", "xmin"])}}, "does not touch"),
        ({"ports": {"c": Solid("rod", axis=[0, 0, 1], return_region="air")}}, "2D"),
        ({"ports": dict.fromkeys("cd", Solid("rod", axis=[0, 0, 1]))}, "ports.d.region overlaps ports.c"),
        ({"ports": {"p": Lumped([0, 0, 0], [0, 0, 4])}}, "ports.p.end.*outside"),
        ({"ports": {"p": {"type": "solid"}}}, "must be an Electrode"),
        ({"probes": {"p": [0, 0, 9]}}, "probes.p.*outside"),
        ({"ports": ENDS, "circuit": "V1 n 0 1\nX1 n 0 c"}, "line 2: unknown port"),
        ({"ports": ENDS, "circuit": "X1 n 0 a\nX2 n 0 a"}, "already connected"),
        ({"ports": ENDS, "circuit": "X1 n 0 a\nX2 0 n b"}, "field's ground"),
        ({"ports": {"a": Electrode("foot", voltage=1)}, "circuit": "V1 n 0 1\nX1 n 0 a"}, "of its own"),
    ],
)
def test_an_inconsistent_model_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Model(GRID, MATERIALS, **keys)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Electrode(),
        lambda: Electrode(True),
        lambda: Electrode("a", voltage=1, current=1),
        lambda: Electrode("a", phase=90),
        lambda: Stranded("a", turns=0),
        lambda: Stranded("a", turns=1, resistance=-1),
        lambda: Solid("a", axis=[0, 0, 0]),
        lambda: Solid("a", terminals="ab"),
        lambda: Solid("a", axis=[0, 0, 1], terminals=["a", "b"]),
        lambda: Lumped([0, 0, 0], [0, 0, 0]),
        lambda: Lumped([0, 0, 0], [0, 0, 1], voltage=1),
    ],
)
def test_an_impossible_port_is_refused(build):
    with pytest.raises(InputError):
        build()


def test_a_changed_copy_of_a_port_has_the_new_drive():
    port = Stranded("a", turns=3, current={"points": [[0, 0], [1, 2]]})
    assert dataclasses.replace(port, turns=4).drive[1](0.5) == 1
    assert dataclasses.replace(port, current=None, voltage=2).drive[0] == "voltage"
    assert dataclasses.replace(port, current=None).drive is None
