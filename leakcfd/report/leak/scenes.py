"""The scenes of a solved leak: which fields to show, on what scales, and with which lines and close-ups.

A section is shown in a cut along its flow. A front view and an aperture map are shown in the planes in which
they were solved. `leakcfd.report.fields` draws the scenes.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from leakcfd.arrays import Floats, Ints
from leakcfd.case.kinds.image import PictureGeometry
from leakcfd.case.schema import load_case
from leakcfd.errors import InputError
from leakcfd.mesh.mesh import cross, reentrant_corners, signed_areas
from leakcfd.mesh.topology import summed_from_roots
from leakcfd.models.solution import PointFields, Solution
from leakcfd.report.chart.marks import Line, broken
from leakcfd.report.fields.scene import Backdrop, Contours, Layer, Scene, Shading, concentration_layer
from leakcfd.report.fields.view import TriangulatedLeak, View, close_view, plan_view, whole_view
from leakcfd.report.leak.surfaces import surfaces, wall_lines

_STREAMLINES = 9
_MAX_CLOSE_UPS = 3
_SLOW, _FLAT = 0.03, 0.15
"""A speed or a pressure that nearly everywhere keeps within this share of its range gets a special scale."""
_PLAN_LAYERS: dict[str, tuple[str, str, Any]] = {
    "opening": ("Opening", "mm", "cividis"),
    "width": ("Width", "mm", "cividis"),
    "flow": ("Flow per width", "m²/s", "viridis"),
    "speed": ("Speed", "m/s", "viridis"),
    "pressure": ("Pressure", "Pa", "cividis"),
    "uptake": ("Uptake ÷ outdoor value", "m/s", "inferno"),
}
TRACE = "#ff2d95"
_MAX_PIXELS = 1400
"""A picture is thinned to this many pixels along its longer side, which is all that a page can show."""


def scene_along(solution: Solution, fields: PointFields) -> Scene:
    """Return a section's scene: its speed, pressure and concentration, with streamlines and close-ups."""
    leak_mesh, mesh = TriangulatedLeak(fields.mesh), fields.mesh
    view = whole_view(leak_mesh)
    every = {
        "speed": _speed_layer(leak_mesh, np.linalg.norm(fields.velocity, axis=1)),
        "pressure": _pressure_layer(leak_mesh, fields.pressure),
        "concentration": concentration_layer(fields.concentration),
    }
    layers = {name: layer for name, layer in every.items() if np.isfinite(layer.values).all()}
    if (stream := fields.extra.get("stream_function")) is None:
        stream = stream_function(mesh.points, mesh.sides, fields.velocity)
    places = _crack_close_ups(solution.case["geometry"], leak_mesh) or (
        [] if view.to_scale else _corner_close_ups(leak_mesh, fields)
    )
    shown = [name for name in layers if name != "pressure"] if len(places) < _MAX_CLOSE_UPS else ["speed"]
    return Scene(
        view,
        leak_mesh,
        layers,
        main=list(layers),
        walls=wall_lines(solution, mesh),
        stream=stream,
        streamlines=_streamlines(leak_mesh, stream),
        streamed=["speed"],
        shadings=_porous_shadings(solution, leak_mesh),
        close_ups=[(place, close, name) for place, close in places for name in shown],
    )


def _area_quantiles(leak_mesh: TriangulatedLeak, values: Floats, shares: list[float]) -> Floats:
    """Return the values of a point field below which these shares of the leak's area lie."""
    leak = leak_mesh.triangles[~leak_mesh.outdoors]
    means, areas = values[leak].mean(axis=1), signed_areas(leak_mesh.mesh.points, leak)
    order = np.argsort(means)
    return np.interp(shares, np.cumsum(areas[order]) / leak_mesh.area, means[order])


def _speed_layer(leak_mesh: TriangulatedLeak, speed: Floats) -> Layer:
    """Return the layer of speed, on a logarithmic scale if most of the leak is nearly still."""
    (slow, usual), fastest = _area_quantiles(leak_mesh, speed, [0.1, 0.75]), float(speed.max()) or 1.0
    log = bool(usual < _SLOW * fastest)
    lowest = 10 ** math.floor(math.log10(max(slow, 1e-5 * fastest))) if log else 0.0
    return Layer("Speed", "m/s", speed, "viridis", (lowest, fastest), log)


def _pressure_layer(leak_mesh: TriangulatedLeak, pressure: Floats) -> Layer:
    """Return the layer of pressure, with its colours spread over the bulk of the leak."""
    # Pressure is singular at sharp corners; a few points there must not take all the colours.
    low, bulk_low, bulk_high, high = _area_quantiles(leak_mesh, pressure, [0.001, 0.02, 0.98, 0.999])
    if leak_mesh.outdoors.any():
        high = max(high, np.percentile(pressure[~leak_mesh.in_leak], 90))
    spread, drop = bulk_high - bulk_low, np.ptp(np.percentile(pressure, [0.1, 99.9]))
    if 1e-9 * drop < spread < _FLAT * drop:  # This is a chamber, whose cracks take the whole drop.
        decimals = -math.floor(math.log10(spread))
        datum = round(float(bulk_low), decimals) if spread < 0.02 * abs(bulk_low) else 0.0
        return Layer(
            "Pressure", "Pa", pressure, "cividis", (bulk_low - datum, bulk_high - datum), datum=datum
        )
    low = 0.0 if abs(low) < 0.01 * high else low
    if high - low <= 1e-6 * max(abs(high), abs(low)):
        low, high = (0.0, high) if high > 0 else (low, low + 1)
    return Layer("Pressure", "Pa", pressure, "cividis", (float(low), float(high)))


def _streamlines(leak_mesh: TriangulatedLeak, stream: Floats) -> list[Contours]:
    """Return contours of the stream function at equal shares of the flow, and a few more inside any eddy."""
    rim = leak_mesh.mesh.outer_edges[:, 0]
    walls, inside = stream[rim[leak_mesh.in_leak[rim]]], stream[leak_mesh.in_leak]
    low, high = walls.min(), walls.max()
    if not high > low:
        return []
    eddies = [
        wall + (core - wall) * share
        for wall, core in ((low, inside.min()), (high, inside.max()))
        for share in (0.25, 0.7)
        if abs(core - wall) > 2e-3 * (high - low)
    ]
    through = np.linspace(low, high, _STREAMLINES + 2)[1:-1]
    lines = Contours(f"Streamlines, 1/{_STREAMLINES + 1} of the air apart", through)
    return [lines, *[Contours("Eddies", np.sort(eddies), "dotted")] * bool(eddies)]


def _porous_shadings(solution: Solution, leak_mesh: TriangulatedLeak) -> list[Shading]:
    """Return a hatching for each porous region, in the colour of its material."""
    mesh, shadings = leak_mesh.mesh, []
    for name, surface in surfaces(solution).items():
        if solution.insulation and name in solution.insulation.porous and name in mesh.regions:
            # Inside values are barely positive, so that a triangle is shaded only if all its corners are.
            inside = np.where(leak_mesh.points_in(name), 0.001, -1.0)
            shadings.append(Shading(f"{name}: {surface.material}", inside, surface.colour, hatched=True))
    return shadings


def _crack_close_ups(geometry: Mapping[str, Any], leak_mesh: TriangulatedLeak) -> list[tuple[str, View]]:
    """Return a titled close view of each crack of a cavity, where it opens into the chamber."""
    if geometry["kind"] != "cavity":
        return []
    places = []
    for name in ("entry", "exit"):
        points = leak_mesh.mesh.points[leak_mesh.mesh.boundaries[name].ravel()]
        (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
        gap = top - bottom
        centre = np.array([right + 3 * gap if name == "entry" else left, (bottom + top) / 2])
        places.append((f"{name.capitalize()} crack", close_view(centre, 7 * gap)))
    return places


def _corner_close_ups(leak_mesh: TriangulatedLeak, fields: PointFields) -> list[tuple[str, View]]:
    """Return titled close views of the mouth, and of the sharp corners that lie furthest upstream."""
    reach, places = 2.5 * leak_mesh.gap, []
    if len(leak_mesh.mouth) and np.ptp(leak_mesh.mouth, axis=0).max() < 2 * reach:
        places.append(("Mouth", (leak_mesh.mouth.min(axis=0) + leak_mesh.mouth.max(axis=0)) / 2))
    corners = reentrant_corners(fields.mesh, min_turn_degrees=75)
    for corner in fields.mesh.points[corners[np.argsort(-fields.pressure[corners])]]:
        if len(places) < _MAX_CLOSE_UPS and all(np.linalg.norm(corner - at) > reach for _, at in places):
            places.append(("Corner", corner))
    return [(title, close_view(centre, reach)) for title, centre in places]


def stream_function(points: Floats, edges: Ints, velocity: Floats) -> Floats:
    """Return the stream function at each point, in m²/s, as accurately as a picture needs.

    It is the flow that passes between point 0 and each point, summed by the trapezium rule along a minimum
    spanning tree of the edges. The tree prefers edges on which that rule errs least, and so runs along walls
    and streamlines where it can.

    Args:
        points: Coordinates in m, of shape (points, 2).
        edges: Pairs of indices into ``points``, of shape (edges, 2).
        velocity: The velocity in m/s, of shape (points, 2).
    """

    def flow_across(start: Ints, end: Ints, sign: int = 1) -> Floats:
        return cross(velocity[start] + sign * velocity[end], points[end] - points[start]) / 2

    start, end = edges.T
    uncertainty = np.abs(flow_across(start, end, -1)) + 0.1 * np.abs(flow_across(start, end))
    # The graph routines drop edges of zero weight.
    graph = coo_matrix(
        (uncertainty / max(uncertainty.max(), 1e-300) + 1e-12, (start, end)), shape=(len(points),) * 2
    )
    _, parent = breadth_first_order(minimum_spanning_tree(graph), 0, directed=False)
    own = np.arange(len(points))
    parent = np.where(parent < 0, own, parent)
    return summed_from_roots(parent, flow_across(parent, own))


def scene_in_plan(solution: Solution, fields: PointFields) -> Scene:
    """Return the scene of a front view or of an aperture map, over the user's picture if there is one."""
    values = {"speed": np.linalg.norm(fields.velocity, axis=1), "pressure": fields.pressure, **fields.extra}
    layers = {name: _plan_layer(name, values[name]) for name in _PLAN_LAYERS if name in values}
    layers["concentration"] = concentration_layer(fields.concentration)
    is_map, points = "opening" in layers, fields.mesh.points
    main = ("opening", "flow") if is_map else ("width", "speed")
    scene = Scene(
        plan_view(points.min(axis=0), points.max(axis=0)),
        TriangulatedLeak(fields.mesh),
        layers,
        main=[name for name in (*main, "concentration", "uptake") if name in layers],
    )
    if is_map:
        return _with_map_streamlines(scene, fields)
    scene = replace(scene, walls=[replace(line, width=3) for line in wall_lines(solution, fields.mesh)])
    if picture := picture_of(solution):
        backdrop = _backdrop(picture, faded=True)
        return replace(scene, view=plan_view(np.zeros(2), backdrop.size), backdrop=backdrop)
    return scene


def _plan_layer(name: str, values: Floats) -> Layer:
    title, unit, colours = _PLAN_LAYERS[name]
    values = values * (1e3 if unit == "mm" else 1)
    return Layer(title, unit, values, colours, (0.0, float(np.percentile(values, 99.8)) or 1.0))


def _with_map_streamlines(scene: Scene, fields: PointFields) -> Scene:
    """Return an aperture map's scene with its streamlines, and with its contacts shaded."""
    from scipy.ndimage import distance_transform_edt  # a plain crack's run starts sooner without it

    opening, rows = fields.extra["opening"], len(np.unique(fields.mesh.points[:, 1]))
    along = (opening * fields.velocity[:, 0]).reshape(rows, -1)
    stream = (np.cumsum(along, axis=0) - along / 2) / along.sum(axis=0)
    touching = opening <= 1e-3 * opening.mean()
    enclosed = ~touching & (fields.extra["flow"] == 0) & (fields.pressure == 0)
    closed = touching | enclosed
    # A closed point is stored with zeros, which must not be interpolated into the air beside it.
    indices = distance_transform_edt(closed.reshape(rows, -1), return_distances=False, return_indices=True)
    nearest = np.ravel_multi_index(tuple(indices), along.shape).ravel()
    filled = {
        name: replace(scene.layers[name], values=scene.layers[name].values[nearest])
        for name in ("pressure", "concentration")
    }
    label = "The faces touch" + ", or shut the air in" * bool(enclosed.any())
    return replace(
        scene,
        layers={**scene.layers, **filled},
        stream=stream.ravel(),
        streamlines=[Contours("Streamlines, 1/10 of the air apart", np.arange(0.05, 1, 0.1))],
        streamed=list(scene.layers),
        shadings=[Shading(label, closed - 0.5, TRACE)] * bool(closed.any()),
    )


def picture_of(solution: Solution) -> PictureGeometry | None:
    """Return the geometry of a leak that was traced from a picture, if the picture can still be read."""
    if solution.case["geometry"]["kind"] != "image":
        return None
    try:
        geometry = load_case(solution.case).geometry
        assert isinstance(geometry, PictureGeometry)
        geometry.tracing()
    except InputError:  # The result is a stored one, and its picture has gone or changed.
        return None
    return geometry


def _backdrop(geometry: PictureGeometry, faded: bool = False) -> Backdrop:
    """Return the user's picture, thinned to suit a page. A faded one is grey, to lie beneath a field."""
    tracing = geometry.tracing()
    step = 1 + max(tracing.picture.pixels.shape) // _MAX_PIXELS
    shown = tracing.picture.pixels[::step, ::step]
    # Transparent masks, and labels such as 0 and 1, show only as stretched shades.
    if faded or shown.ndim == 2 or np.ptp(shown[..., 3]) or np.ptp(shown[..., :3]) < 32:
        shades = tracing.picture.contrast[::step, ::step].astype(float)
        shown = 255 * (shades - shades.min()) / (np.ptp(shades) or 1)
    else:
        shown = shown[..., :3]
    size = geometry.traced_pixel * np.array(tracing.openness.shape[::-1])
    return Backdrop(shown.astype(np.uint8), size, faded)


def traced_scene(geometry: PictureGeometry) -> Scene:
    """Return a scene of the user's picture, with a line round everything that was taken for air."""
    from contourpy import contour_generator

    openness, backdrop = geometry.tracing().openness[::-1], _backdrop(geometry)
    x, y = (geometry.traced_pixel * (np.arange(count) + 0.5) for count in openness.shape[::-1])
    step = 1 + max(openness.shape) // (2 * _MAX_PIXELS)
    pieces = contour_generator(x[::step], y[::step], openness[::step, ::step]).lines(0)
    edge = broken([np.asarray(piece) for piece in pieces] or [np.empty((0, 2))])
    line = Line("Edge of what was taken for air", edge[:, 0], edge[:, 1], width=2.5, colour=TRACE)
    return Scene(plan_view(np.zeros(2), backdrop.size), walls=[line], backdrop=backdrop)
