"""What the geometry scripts share: named groups, distances for grading, and the file format."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import gmsh
import numpy as np
import pygmsh
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
MESHES = ROOT / "meshes"
QUIET = ["gmsh", "-v", "2"]  # a command line for Gmsh: warnings and errors only

Point: TypeAlias = NDArray[np.float64]
Box: TypeAlias = tuple[Sequence[float], Sequence[float]]  # the lower and the upper corner
Entity: TypeAlias = tuple[int, int]  # Gmsh's dimension and tag
Shape: TypeAlias = Any  # a pygmsh object; pygmsh has no common class for them
Distance: TypeAlias = Callable[[Point], float]


def add_box(geometry: pygmsh.occ.Geometry, box: Box) -> Shape:
    return geometry.add_box(box[0], np.subtract(box[1], box[0]))


def add_racetrack(
    geometry: pygmsh.occ.Geometry,
    centre: Sequence[float],
    heights: tuple[float, float],
    side: float,
    radius: float,
    width: float,
) -> Shape:
    """A square coil about z. `side` and the corners' `radius` are those of its outside."""

    def outline(inset: float) -> Shape:
        half = side / 2 - inset
        corner = [centre[0] - half, centre[1] - half, heights[0]]
        return geometry.add_rectangle(corner, 2 * half, 2 * half, corner_radius=radius - inset)

    (ring,) = geometry.boolean_difference(outline(0), outline(width))
    return geometry.extrude(ring, [0, 0, heights[1] - heights[0]])[1]


def fragment(parts: dict[str, list[Shape]], embedded: Sequence[Shape] = ()) -> dict[str, list[Entity]]:
    """Make the parts share their interfaces, and return their pieces. Later parts override earlier ones.

    pygmsh's own `boolean_fragments` does not tell which piece came from which part.
    """
    names = [name for name, shapes in parts.items() for _ in shapes]
    entities = [shape.dim_tag for shapes in [*parts.values(), embedded] for shape in shapes]
    _, pieces = gmsh.model.occ.fragment(entities, [])
    gmsh.model.occ.synchronize()
    owner = {piece: name for name, own in zip(names, pieces, strict=False) for piece in own}
    return {name: [piece for piece in owner if owner[piece] == name] for name in parts}


def boundary(*groups: list[Entity]) -> list[Entity]:
    """The boundary of the groups' union."""
    return gmsh.model.getBoundary([entity for group in groups for entity in group], oriented=False)


def on_plane(entities: Iterable[Entity], axis: int, position: float) -> list[Entity]:
    def lies_in_plane(entity: Entity) -> bool:
        extent = gmsh.model.getBoundingBox(*entity)[axis::3]
        return np.allclose(extent, position, rtol=0, atol=1e-4)

    return [entity for entity in entities if lies_in_plane(entity)]


def without(entities: Iterable[Entity], *others: list[Entity]) -> list[Entity]:
    return [entity for entity in entities if not any(entity in other for other in others)]


def distance_to_boxes(boxes: Sequence[Box]) -> Distance:
    """Zero inside a box. Flat boxes serve as rectangles, axis-parallel lines and points."""
    lower, upper = np.array(boxes, dtype=float).transpose(1, 0, 2)

    def distance(point: Point) -> float:
        offset = np.maximum(np.maximum(lower - point, point - upper), 0)
        return float((offset * offset).sum(axis=1).min() ** 0.5)

    return distance


def distance_to_edges(entities: list[Entity]) -> Distance:
    """The distance to the curves of the entities, all of which must be parallel to an axis."""
    while entities[0][0] > 1:
        entities = gmsh.model.getBoundary(entities, combined=False, oriented=False)
    extents = [gmsh.model.getBoundingBox(*curve) for curve in sorted(set(entities))]
    return distance_to_boxes([(extent[:3], extent[3:]) for extent in extents])


def write(
    path: str | Path,
    groups: dict[str, list[Entity]],
    size: Callable[[Point], float],
    order: int = 1,
    arc_segments: int = 0,
) -> None:
    """Mesh with edges of length `size(point)`, and at least `arc_segments` to a quarter circle."""
    for name, entities in groups.items():
        gmsh.model.addPhysicalGroup(entities[0][0], sorted(tag for _, tag in entities), name=name)
    options = {
        "General.Terminal": 0,
        "General.NumThreads": 1,  # with more, the mesh differs from run to run
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.MeshSizeFromCurvature": 4 * arc_segments,
        "Mesh.LcIntegrationPrecision": 1e-4,  # the default calls `size` a hundred times as often
        "Mesh.OptimizeThreshold": 0.4,
        "Mesh.MshFileVersion": 4.1,
        "Mesh.Binary": 1,
    }
    for option, value in options.items():
        gmsh.option.setNumber(option, value)
    gmsh.model.mesh.setSizeCallback(lambda _dim, _tag, x, y, z, limit: min(limit, size(np.array([x, y, z]))))
    dimension = gmsh.model.getDimension()
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(order)

    (cells,) = gmsh.model.mesh.getElements(dimension)[1]
    if order > 1 and gmsh.model.mesh.getElementQualities(cells, "minSJ").min() <= 0:
        raise ValueError(f"{path}: curving the cells turned one inside out. Raise `arc_segments`.")
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    gmsh.write(str(path))
    print(f"{path}: {len(cells):,} cells, {path.stat().st_size / 1e6:.2f} MB")
