import numpy as np
import pytest
from mesh.measures import bricks, made, meshed
from mesh.two_cubes import by_gmsh
from scipy.spatial.transform import Rotation

from femdae.errors import FemdaeWarning, InputError
from femdae.mesh.read import read_mesh

pytestmark = pytest.mark.filterwarnings("error::femdae.errors.FemdaeWarning")
CORNERS = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
CUBE = "Box(1) = {0, 0, 0, 1, 1, 1};"
SQUARE = "Rectangle(1) = {0, 0, 0, 1, 1};"
COARSE = {"MeshSizeMin": 0.5, "MeshSizeMax": 0.5}


@pytest.mark.parametrize(
    ("more", "cells", "message"),
    [
        ([[1, 1, 1e-17]], [[0, 1, 2, 4]], r"degenerate.* at \(0.5, 0.5, 0\) m"),
        ([], [[0, 1, 2, 2]], "degenerate"),
        ([[np.nan, 0, 0]], [[0, 1, 2, 4]], "not finite"),
        ([[0, 0, -1], [0, 0, -2]], [[0, 1, 2, 3], [0, 1, 2, 4], [0, 1, 2, 5]], "three or more"),
        ([[0, 0, 2]], [[0, 1, 2, 3], [0, 1, 2, 4]], r"tangled.* at \(0.333333, 0.333333, 0\) m"),
    ],
)
def test_broken_cells_are_refused_with_their_place(more, cells, message):
    with pytest.raises(InputError, match=message):
        made(CORNERS + more, tetra=cells)


def test_a_mid_node_that_turns_its_cell_inside_out_is_refused():
    points = [[0, 0], [1, 0], [0, 1], [0.5, 0.6], [0.5, 0.5], [0, 0.5]]
    with pytest.raises(InputError, match=r"curved cell is tangled.*HighOrderOptimize"):
        made(points, "planar", triangle6=[range(6)])


def test_an_unused_node_may_be_anything():
    assert len(made([*CORNERS, [np.inf, 0, 0]], tetra=[range(4)]).points) == 4


@pytest.mark.parametrize(
    ("script", "symmetry", "order"),
    [
        (CUBE + "Box(2) = {1, 0, 0, 1, 1, 1};", None, 1),
        (CUBE + "Box(2) = {1, 0.21, 0.33, 1, 0.1, 0.1};", None, 1),
        (CUBE + "Box(2) = {0.45, 0.45, 0.45, 0.1, 0.1, 0.1};", None, 1),
        (SQUARE + "Rectangle(2) = {1, 0, 0, 1, 1};", "planar", 1),
        (SQUARE + "Rectangle(2) = {1, 0.13, 0, 1, 0.7};", "planar", 1),
        (
            "Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1}; Disk(3) = {0, 0, 0, 1};"
            "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"
            "Rotate {{0, 0, 1}, {0, 0, 0}, 0.2} {Surface{3};}",
            "planar",
            2,
        ),
    ],
    ids=["same faces", "other faces", "one within another", "same edges", "other edges", "curved edges"],
)
def test_parts_that_were_not_fragmented_are_refused(script, symmetry, order, tmp_path):
    with pytest.raises(InputError, match=r"without sharing nodes at \(.*\) mm.*Fragment"):
        read_mesh(meshed(tmp_path, script, ElementOrder=order, **COARSE), unit="mm", symmetry=symmetry)


def test_a_hanging_node_is_refused():
    points = [[0, 0], [0, 2], [-1, 1], [1, 1], [0, 1]]
    with pytest.raises(InputError, match="without sharing nodes"):
        made(points, "planar", triangle=[[0, 1, 2], [0, 3, 4], [1, 3, 4]])


def test_a_narrow_gap_is_no_contact():
    points, cells = bricks([0, 1], [0, 1], [0, 1])
    points = Rotation.random(random_state=1).apply(np.vstack([points, points + np.array([1.0001, 0, 0])]))
    assert made(points, hexahedron=np.vstack([cells, cells + 8])).cell_count == 12


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_surface_whose_volume_was_left_out_is_refused(version, tmp_path):
    path = by_gmsh(tmp_path, groups="left only", MshFileVersion=version).source
    with pytest.raises(InputError, match=r"'outlet' is no facet of any cell at \(2, .*Physical Volume"):
        read_mesh(path, unit="m")


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("faces", ["1", "1:6"])
def test_a_file_with_only_the_surfaces_of_a_volume_says_why(faces, version, tmp_path):
    path = meshed(tmp_path, f"{CUBE} Physical Surface(1) = {{{faces}}};", MshFileVersion=version, **COARSE)
    with pytest.raises(InputError, match=r"volumes are missing.*Physical Volume"):
        read_mesh(path, unit="m")


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(
    ("script", "kind", "symmetry"),
    [
        (CUBE + "Box(2) = {-1, -1, -1, 3, 3, 3};", "Volume", None),
        (SQUARE + "Rectangle(2) = {-1, -1, 0, 3, 3};", "Surface", "planar"),
    ],
)
def test_a_cavity_left_by_an_ungrouped_part_gives_a_warning(script, kind, symmetry, version, tmp_path):
    script += f"Coherence; Physical {kind}(1) = {{2}};"
    path = meshed(tmp_path, script, MshFileVersion=version, MeshSizeMin=2)
    with pytest.warns(FemdaeWarning, match=f"no physical group.*Physical {kind}"):
        read_mesh(path, unit="m", symmetry=symmetry)
