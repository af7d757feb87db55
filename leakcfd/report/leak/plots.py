"""Everything that can be drawn of one leak, by name."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from leakcfd.errors import InputError
from leakcfd.models.solution import Solution
from leakcfd.report.chart import static
from leakcfd.report.chart.marks import Chart
from leakcfd.report.fields.scene import Layer, Scene
from leakcfd.report.fields.static import draw, lay_out
from leakcfd.report.leak.ageing import front_charts, history_charts
from leakcfd.report.leak.charts import (
    comparison_charts,
    convergence_charts,
    curve_charts,
    profile_charts,
    spread_charts,
)
from leakcfd.report.leak.scenes import scene_along, scene_in_plan
from leakcfd.report.leak.wall_charts import wall_charts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NO_FIELDS = "This result has no fields. They are in fields.vtu, which `leakcfd run` writes."
_CHARTS = (
    history_charts,
    front_charts,
    spread_charts,
    curve_charts,
    profile_charts,
    wall_charts,
    comparison_charts,
    convergence_charts,
)


def scene_of(solution: Solution) -> Scene | None:
    """Return the solution's fields as a scene to draw, or None if it has none."""
    if solution.fields is None:
        return None
    if solution.reduced is None:
        return scene_along(solution, solution.fields)
    return scene_in_plan(solution, solution.fields)


def plot(solution: Solution, name: str | None, ax: Axes | None, limits: tuple[float, float] | None) -> Figure:
    """Draw the field or the chart of this name, as `Result.plot` describes, and return its figure."""
    scene = scene_of(solution)
    if scene is None and name in (None, "speed", "pressure", "concentration"):
        raise InputError(NO_FIELDS)
    if name is None and (ax is not None or limits is not None):
        name = "concentration"
    if scene is None or (name is not None and name not in scene.layers):
        charts: list[Chart] = [chart for make in _CHARTS for chart in make(solution)]
        static.require_plot(str(name), [*(scene.layers if scene else ()), *(chart.name for chart in charts)])
        if limits is not None:
            raise InputError(f"limits sets the colours of a field, but '{name}' is a chart. Use ax.set_ylim.")
        return static.plot(charts, name, ax)
    if name is not None and limits is not None:
        scene = replace(scene, layers={name: _with_limits(scene.layers[name], limits)})
    if name is not None and ax is not None:
        draw(static.require_axes(ax), scene, name)
        return static.figure_of(ax)
    figure = static.pyplot_figure()
    with static.styled():
        lay_out(figure, scene, [name] if name else scene.main)
    return figure


def _with_limits(layer: Layer, limits: tuple[float, float]) -> Layer:
    """Return a field's layer with its colours between a user's limits, once those are checked."""
    try:
        low, high = map(float, limits)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(f"limits should be two numbers, the lower first, such as (0.5, 1); not {limits!r}.")
    return replace(layer, limits=(low, high), datum=0.0, log=layer.log and low > 0)
