import numpy as np
import pytest
from mesh.measures import area, ball, bricks, facet_corners, made, mapped, outer_facets, volumes
from mesh.two_cubes import save
from scipy.spatial.transform import Rotation

from femdae.errors import InputError
from femdae.mesh.read import read_mesh

LINES = {
    "uniform": [np.linspace(0, 1, 4)] * 3,
    "needles": [np.linspace(0, 1e-3, 4), np.linspace(0, 1e-3, 4), [0, 50, 100]],
    "sheets": [[0, 1, 2], [0, 1, 2], np.linspace(0, 1e-6, 9)],
    "graded": [np.append(0, np.geomspace(1e-5, 1, 6))] * 3,
}


@pytest.mark.parametrize("kind", LINES)
def test_points_in_cells_and_on_their_faces_edges_and_corners_are_found(kind):
    points, cells = bricks(*LINES[kind])
    mesh = made(Rotation.random(random_state=3).apply(points), hexahedron=cells)
    every = np.arange(mesh.cell_count)
    found, xi = mesh.locate(mapped(mesh, every, [0.1, 0.2, 0.3]))
    assert np.array_equal(found, every)
    assert np.abs(xi - [0.1, 0.2, 0.3]).max() < 1e-5
    for place in ([0, 0, 0], [0, 0, 1], [0.5, 0, 0], [0.3, 0.3, 0], [0.2, 0.3, 0.5]):
        wanted = mapped(mesh, every, place)
        found, xi = mesh.locate(wanted)
        assert (found >= 0).all()
        assert xi.min() > -1e-5
        assert np.abs(mapped(mesh, found, xi) - wanted).max() < 1e-10 * points.max()


def test_points_outside_are_in_no_cell():
    points, cells = bricks([0, 1, 2], [0, 1, 2], [0, 1])
    mesh = made(points, hexahedron=cells[:3])
    outside = [[1.5, 1.5, 0.5], [1 + 1e-6, 1.5, 0.5], [-1e-6, 0, 0], [np.nan, 0, 0], [np.inf, 0, 0]]
    assert list(mesh.locate(outside)[0]) == [-1] * 5
    assert mesh.locate(np.zeros((0, 3)))[1].shape == (0, 3)
    with pytest.raises(InputError, match="3 coordinates, not 2"):
        mesh.locate([[0, 0]] * 3)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_true_surface_of_a_ball_lies_in_its_curved_cells(dim, tmp_path):
    mesh = ball(tmp_path, dim)
    directions = np.random.default_rng(0).normal(size=(1000, dim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for radius in (0.5, 0.98, 1):
        cells, xi = mesh.locate(radius * directions)
        assert (cells >= 0).all()
        assert mapped(mesh, cells, xi) == pytest.approx(radius * directions, abs=1e-11)
    assert (mesh.locate(1.02 * directions)[0] == -1).all()


def test_points_are_found_in_a_thin_curved_layer():
    polar = np.array([[0, 0], [0, 2], [2, 2], [2, 0], [0, 1], [1, 2], [2, 1], [1, 0], [1, 1]]) / 2
    z = (1 + 1e-4 * polar[:, 0]) * np.exp(0.3j * polar[:, 1])
    mesh = made(np.column_stack([z.real, z.imag]), "planar", quad9=[range(9)])
    for xi in np.random.default_rng(0).dirichlet([1, 1, 1], 20)[:, 1:]:
        cells, found = mesh.locate(mapped(mesh, [0, 1], xi))
        assert list(cells) == [0, 1]
        assert np.abs(found - xi).max() < 1e-8


def test_refinement_keeps_regions_and_surfaces(tmp_path):
    source = save("msh4.1-text-overlapping", tmp_path).source
    coarse, mesh = read_mesh(source, unit="m"), read_mesh(source, unit="m", refine=2)
    assert mesh.cell_count == 64 * coarse.cell_count
    assert (np.diff(mesh.cells, axis=1) > 0).all()
    assert volumes(mesh)[mesh.region(2)].sum() == pytest.approx(1)
    assert mesh.points[mesh.cells[mesh.region("right")], 0].min() == pytest.approx(1)
    assert area(mesh, outer_facets(mesh)) == pytest.approx(10)
    assert area(mesh, mesh.surface("middle")) == pytest.approx(1)
    assert facet_corners(mesh, mesh.surface("middle"))[..., 0] == pytest.approx(1)


@pytest.mark.parametrize("dim", [2, 3])
def test_refinement_keeps_the_curved_shape_exactly(dim, tmp_path):
    coarse = ball(tmp_path, dim)
    fine = coarse.refined()
    assert volumes(fine).reshape(coarse.cell_count, -1).sum(axis=1) == pytest.approx(
        volumes(coarse), rel=1e-11
    )
    assert np.array_equal(fine.surface("boundary"), outer_facets(fine))


def test_cells_do_not_flatten_under_repeated_refinement():
    def quality(mesh):
        edges = np.linalg.norm(np.diff(mesh.points[mesh.topology.edges], axis=1)[:, 0], axis=1)
        return (volumes(mesh) / edges[mesh.topology.cell_edges].max(axis=1) ** 3).min()

    mesh = made(np.random.default_rng(2).normal(size=(4, 3)), tetra=[range(4)])
    assert quality(mesh.refined(4)) > 0.99 * quality(mesh.refined(1))


@pytest.mark.parametrize(
    ("times", "message"), [(8, "100,663,296 cells"), (1000, "refinements"), (-1, "0 or more")]
)
def test_refinement_past_the_limits_is_refused_at_once(times, message):
    points, cells = bricks([0, 1], [0, 1], [0, 1])
    with pytest.raises(InputError, match=message):
        made(points, hexahedron=cells).refined(times)
