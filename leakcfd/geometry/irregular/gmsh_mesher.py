"""Fill polygons with triangles. The only module that touches gmsh."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from leakcfd.arrays import Floats, Ints
from leakcfd.errors import InputError
from leakcfd.geometry.irregular.outline import join
from leakcfd.geometry.irregular.polyline import norm
from leakcfd.mesh.mesh import signed_areas

GROWTH = 0.5
"""Of cell size with distance from a wall, so that a ragged wall does not fill a wide gap with cells."""

_LOCK = threading.Lock()  # gmsh has one global state.
_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.Smoothing": 5,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
}


def load_gmsh() -> Any:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        mend = "Install it with: pip install gmsh"
        if isinstance(error, OSError):
            mend = (
                "It needs system libraries; on Debian or Ubuntu: "
                "apt install libglu1-mesa libxcursor1 libxft2 libxinerama1"
            )
        raise InputError(
            f"images, outlines and steep walls are meshed with gmsh, which did not load ({error}). {mend}"
        ) from error
    return gmsh


def triangulate(regions: Sequence[Sequence[Floats]]) -> tuple[Floats, Ints]:
    """Points and anticlockwise triangles. The rings' points come first, and their edges are kept whole."""
    boundary, following = join([ring for region in regions for ring in region])
    origin, scale = boundary.mean(axis=0), np.ptp(boundary, axis=0).max()
    with _model() as model:
        for region in regions:
            model.geo.addPlaneSurface([_add_ring(model.geo, (ring - origin) / scale) for ring in region])
        model.geo.synchronize()
        model.mesh.setSizeCallback(_sizes((boundary - origin) / scale, following))
        try:
            model.mesh.generate(2)
        except Exception as error:  # gmsh raises nothing more specific.
            raise InputError(f"gmsh could not mesh the crack ({error}). Try geometry.smooth.") from error
        tags, coordinates, _ = model.mesh.getNodes()
        corners = model.mesh.getElementsByType(2)[1]

    points = coordinates.reshape(-1, 3)[:, :2] * scale + origin
    given = KDTree(points).query(boundary)[1]
    added = np.setdiff1d(np.flatnonzero(np.isin(tags, corners)), given)
    number = np.zeros(int(tags.max()) + 1, dtype=np.int64)
    number[tags[np.concatenate([given, added])]] = np.arange(len(given) + len(added))
    points, triangles = np.vstack([boundary, points[added]]), number[corners].reshape(-1, 3)
    return points, np.where(signed_areas(points, triangles)[:, None] > 0, triangles, triangles[:, ::-1])


def _sizes(points: Floats, following: Ints) -> Callable[..., float]:
    edges, lengths = KDTree((points + points[following]) / 2), norm(points[following] - points)

    def size(dimension: int, tag: int, x: float, y: float, *_: float) -> float:
        distance, near = edges.query((x, y), k=min(6, edges.n))
        sizes = lengths[near] + GROWTH * np.maximum(distance - lengths[near], 0)
        return float(np.average(sizes, weights=1 / (distance + 0.1 * sizes) ** 2))

    return size


def _add_ring(geo: Any, ring: Floats) -> int:
    corners = [geo.addPoint(x, y, 0) for x, y in ring]
    lines = [geo.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)]
    for line in lines:
        geo.mesh.setTransfiniteCurve(line, 2)
    return geo.addCurveLoop(lines)


@contextmanager
def _model() -> Iterator[Any]:
    """A silent, empty model. A gmsh session that the calling program has open is left as it was."""
    gmsh = load_gmsh()
    with _LOCK:
        borrowed = gmsh.isInitialized()
        if not borrowed:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        saved, current = {name: gmsh.option.getNumber(name) for name in _OPTIONS}, gmsh.model.getCurrent()
        try:
            for name, value in _OPTIONS.items():
                gmsh.option.setNumber(name, value)
            gmsh.model.add("leakcfd")
            yield gmsh.model
        finally:
            if borrowed:
                gmsh.model.remove()
                gmsh.model.setCurrent(current)
                for name, value in saved.items():
                    gmsh.option.setNumber(name, value)
            else:
                gmsh.finalize()
