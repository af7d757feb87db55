"""The charts of one leak, bar those along its walls. Each function returns those that the leak has."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from leakcfd.case.ranges import at_middles
from leakcfd.models.solution import Solution
from leakcfd.report.chart.marks import (
    COLOURS,
    INK,
    Band,
    Chart,
    Line,
    Mark,
    Marker,
    Points,
    Rules,
    Scale,
    Span,
    named,
    numbers,
)
from leakcfd.report.labels import LABELS, without_unit
from leakcfd.report.leak.surfaces import surfaces
from leakcfd.report.leak.tables import author
from leakcfd.report.text import length_unit

_MARKERS: dict[str, Marker] = {
    "finite volumes": "circle",
    "finite volumes + tracking": "square",
    "tracking": "triangle",
    "Brownian tracking": "diamond",
    "periodic mode": "inverted_triangle",
    "stream tubes": "circle",
    "developed flow": "circle",
}


def convergence_charts(solution: Solution) -> list[Chart]:
    """Chart each goal's value on each mesh, beside the answer."""
    levels, given = solution.levels, solution.case["flow"]
    keys = [key for key in LABELS if len({level.values.get(key) for level in levels} - {None}) > 1]
    keys = [key for key in keys if key != ("pressure_drop" if "pressure_drop" in given else "flow_rate")]
    if solution.history:  # these solves are of walls that do not age
        keys = [key for key in keys if key in ("flow_rate", "pressure_drop")]
    solves = range(1, len(levels) + 1)
    order = Scale("Solve", "names", (0.5, len(levels) + 0.5), {place: str(place) for place in solves})
    return [
        Chart(
            f"{key}_convergence",
            without_unit(LABELS[key]),
            order,
            Scale(LABELS[key]),
            [
                *_answer_marks(solution, key, "y"),
                Points("Each solve", solves, numbers([one.values.get(key) for one in levels]), joined=True),
            ],
        )
        for key in keys
    ]


def comparison_charts(solution: Solution) -> list[Chart]:
    """Chart the correlations as dots beside the resolved answer."""
    charts = []
    for key in ("penetration", "flow_rate"):
        rows = {name: row for name, row in solution.correlations.items() if getattr(row, key) is not None}
        values = numbers([getattr(row, key) for row in rows.values()])[::-1]
        in_range = np.array([row.in_range for row in rows.values()], bool)[::-1]
        dots = [
            Points(label, values[chosen], np.flatnonzero(chosen), hollow=chosen is not in_range)
            for label, chosen in (("Within its range", in_range), ("Outside its range", ~in_range))
            if chosen.any()
        ]
        if dots:
            names = named([author(name) for name in rows][::-1], "Correlation")
            marks = [*_answer_marks(solution, key, "x"), *dots]
            charts.append(
                Chart(f"{key}_correlations", without_unit(LABELS[key]), Scale(LABELS[key]), names, marks)
            )
    return charts


def _answer_marks(solution: Solution, key: str, axis: Literal["x", "y"]) -> list[Mark]:
    value, bar = numbers([getattr(solution, key), getattr(solution, f"{key}_error")])
    line = Rules("The answer", axis, value, colour=COLOURS[1])
    band = Span("Its numerical error", axis, value - bar, value + bar, colour=COLOURS[1])
    return [line, band] if 0 < bar < np.inf else [line]


def spread_charts(solution: Solution) -> list[Chart]:
    """Chart the cumulative distribution of the penetration over the uncertain inputs."""
    spread, ends = solution.spread, solution.interval("penetration")
    if not (spread and ends):
        return []
    percentiles, bar = spread.percentiles, solution.penetration_error
    marks = [
        Span("90 % interval", "x", *ends),
        Span(
            "numerical error", "x", solution.penetration - bar, solution.penetration + bar, colour=COLOURS[1]
        ),
        Rules("nominal value", "x", [solution.penetration], colour=COLOURS[1]),
        Line("over the uncertain inputs", percentiles, np.linspace(0, 100, len(percentiles)), colour=INK),
    ]
    axes = Scale("Penetration"), Scale("Chance that it is lower (%)", limits=(0, 100))
    return [Chart("spread", "How uncertain the penetration is", *axes, marks)]


def curve_charts(solution: Solution) -> list[Chart]:
    """Chart the penetration by particle size, with the walls' shares or a fibre's efficiency."""
    given = solution.curve.columns() if solution.curve else {}
    if len(given.get("diameter", [])) < 2:
        return []
    order = np.argsort(given["diameter"])
    curve = {key: np.array(values)[order] for key, values in given.items() if not isinstance(values, dict)}
    sizes, across = 1e6 * curve["diameter"], Scale("Particle diameter (µm)", "log")
    blanket = "single_fibre_efficiency" in curve
    formula = "Liu & Nazaroff" if blanket else "De Marcus × Fuchs × impaction"

    def chart(key: str, title: str, up: Scale, formula_key: str) -> Chart:
        marks = _resolved_marks(sizes, curve, key)
        if f"{key}_interval" in curve:
            marks.append(Band("90 % interval", sizes, *numbers(curve[f"{key}_interval"]).T))
        if formula_key in curve:
            marks.append(Line(formula, sizes, numbers(curve[formula_key]), "dashed", colour=COLOURS[1]))
        return Chart(key, title, across, up, marks)

    passed = chart("penetration", "What gets through", Scale("Penetration"), "formula")
    if blanket:
        up = Scale("Single-fibre efficiency", "log")
        return [passed, chart("single_fibre_efficiency", "What one fibre catches", up, "formula_efficiency")]
    uptake = {name: numbers(shares)[order] for name, shares in given["uptake"].items()}
    lines = _deposit_lines(solution, sizes, uptake)
    return [passed, Chart("uptake", "Where the rest go", across, Scale("Share of the particles"), lines)]


def _resolved_marks(sizes: np.ndarray, curve: Mapping[str, np.ndarray], key: str) -> list[Mark]:
    values, bars = numbers(curve[key]), numbers(curve[f"{key}_error"])
    marks: list[Mark] = [Line("Resolved", sizes, values, width=1)]
    for method in dict.fromkeys(curve["method"].tolist()):
        used, marker = curve["method"] == method, _MARKERS.get(method, "circle")
        hollow = marker not in ("circle", "diamond")
        marks.append(
            Points(f"Resolved by {method}", sizes[used], values[used], bars[used], None, marker, hollow)
        )
    return marks


def _deposit_lines(solution: Solution, sizes: np.ndarray, uptake: Mapping[str, np.ndarray]) -> list[Mark]:
    """Return a line for each of the walls that take most, since there are only so many colours."""
    styles = surfaces(solution)
    return [
        Line(name, sizes, uptake[name], styles[name].dash, colour=styles[name].colour)
        for name in sorted(uptake, key=lambda name: -np.abs(uptake[name]).sum())[: len(COLOURS)]
    ]


def profile_charts(solution: Solution) -> list[Chart]:
    """Chart the mean concentration through a blanket, from its decay rate."""
    if (properties := solution.blanket) is None:
        return []
    rate = properties.decay_rate
    thickness = at_middles(solution.case)["geometry"]["thickness"]
    size, unit = length_unit(thickness)
    # A fast decay is over within the first hundredth, so the points crowd there.
    depth = thickness * np.linspace(0, 1, 80) ** 3
    marks: list[Mark] = [
        Line("At the resolved decay rate", depth / size, np.exp(-rate * depth)),
        *(
            Line(author(name), depth / size, np.exp(-value * depth), "dashed", colour=COLOURS[1])
            for name, value in properties.formulas.get("decay_rate", {}).items()
        ),
        Points("Penetration", [thickness / size], [solution.penetration], [solution.penetration_error or 0]),
    ]
    across = Scale(f"Depth into the blanket ({unit})")
    left = Scale("Concentration ÷ outdoors", limits=(0, 1.03))
    return [Chart("profile", "Mean concentration", across, left, marks)]
