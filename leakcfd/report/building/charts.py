"""Charts of a building's results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.building.results import BuildingSolution
from leakcfd.building.step_functions import DAY, HOUR
from leakcfd.case.document import suggest
from leakcfd.errors import InputError
from leakcfd.readers.channels import channel_edges
from leakcfd.report.chart import static
from leakcfd.report.chart.marks import (
    ALARM,
    COLOURS,
    INK,
    SOFT,
    Band,
    Boxes,
    Chart,
    Line,
    Mark,
    Rules,
    Scale,
    Span,
    named,
    numbers,
)
from leakcfd.report.text import time_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_EIGHT_HOURS = 8 * HOUR
_MOST_HOURS_APART = 2
"""Rows that are further apart than this are drawn as means over their intervals."""


def plot(solution: BuildingSolution, name: str | None, ax: Axes | None, pollutant: str | None) -> Figure:
    """Draw the named chart of a building, as `BuildingResult.plot` documents."""
    by_name = dict(
        zip([solution.pollutant.name, *solution.pollutants], solution.each_pollutant(), strict=True)
    )
    if pollutant is not None and pollutant not in by_name:
        raise InputError(f"This building has no pollutant '{pollutant}'. {suggest(str(pollutant), by_name)}")
    chosen = list(by_name.values()) if pollutant is None else [by_name[pollutant]]
    if name is None:
        return static.plot(time_charts(chosen[0]), None if ax is None else "indoors", ax)
    makers = (time_charts, daily_charts, monthly_charts, comparison_charts, change_charts, size_charts)
    return static.plot([chart for one in chosen for make in makers for chart in make(one)], name, ax)


def time_charts(solution: BuildingSolution) -> list[Chart]:
    """Return charts of outdoor and indoor concentration, then of air change and temperature, against time."""
    series, suffix = solution.series, solution.pollutant.suffix
    across, time = _time_scale(solution), _positions(solution, series["hours"] * HOUR)
    zones = _coloured(solution.zones)

    measured = np.where(series["measured"] > 0, series[f"outdoors.mean_{suffix}"], np.nan)
    inside: list[Mark] = [_indoor_line(zone, solution, zone, colour) for zone, colour in zones]
    for zone, colour in zones if solution.uncertainty and not _is_sparse(solution) else ():
        low, high = (series[f"{zone}.{end}_{suffix}"] for end in ("p05", "p95"))
        inside.append(Band("5th to 95th percentile", time, low, high, colour=colour))
    inside += _limit_rule(solution, [series[f"{zone}.{suffix}"] for zone in solution.zones])
    inside += _highest_8h_spans(solution)
    changes = [_stairs(zone, time, series[f"{zone}.air_changes_per_hour"], colour) for zone, colour in zones]
    panels: list[tuple[str, str, Scale, Sequence[Mark]]] = [
        ("outdoors", "Outdoors", _concentration_scale(solution), [_stairs("outdoors", time, measured, SOFT)]),
        ("indoors", "Indoors" + _as_means(solution), _concentration_scale(solution), inside),
        ("air_change", "Air change", Scale("Air change rate (/h)", limits=(0, None)), changes),
    ]
    if solution.leaks or "weather" in solution.case:
        places = [*zones, ("outdoors", SOFT)]
        warmth = [
            _stairs(name, time, series[f"{name}.temperature"] - 273.15, colour) for name, colour in places
        ]
        panels.append(("temperature", "Temperature", Scale("Temperature (°C)"), warmth))
    return [Chart(name, title, across, up, marks, wide=True) for name, title, up, marks in panels]


def _stairs(label: str, time: np.ndarray, means: Floats, colour: str) -> Line:
    """Return a stepped line, on which each mean holds over the interval that ends at its time."""
    return Line(label, time, np.append(means[1], means[1:]), width=1.2, steps=True, colour=colour)


def _indoor_line(label: str, solution: BuildingSolution, zone: str, colour: str) -> Line:
    """Return a zone's concentration at each row of the series or, if those are sparse, between them."""
    time, suffix = _positions(solution, solution.series["hours"] * HOUR), solution.pollutant.suffix
    if _is_sparse(solution):
        return _stairs(label, time, solution.series[f"{zone}.mean_{suffix}"], colour)
    return Line(label, time, solution.series[f"{zone}.{suffix}"], colour=colour)


def _is_sparse(solution: BuildingSolution) -> bool:
    """Return whether the rows are too far apart to follow a day: daily rows would show only midnight."""
    return bool(solution.series["hours"][1] > _MOST_HOURS_APART)


def _as_means(solution: BuildingSolution) -> str:
    """Return the words that a title needs if its concentrations are means between sparse rows."""
    return f", as means over {solution.series['hours'][1]:g} h" * _is_sparse(solution)


def _highest_8h_spans(solution: BuildingSolution) -> list[Mark]:
    """Return a span over the first zone's highest 8-hour mean, or two if it wraps round a periodic run."""
    (name, zone), duration = next(iter(solution.zones.items())), solution.time.duration
    if (start := zone.get("max_8h_start")) is None or duration <= _EIGHT_HOURS:
        return []
    ends = np.array([start, start + _EIGHT_HOURS])
    parts = [ends, ends - duration] if ends[1] > duration else [ends]
    label = f"Time of the highest 8-hour mean, {name}"
    return [Span(label, "x", *_positions(solution, part.clip(0, duration)), colour=ALARM) for part in parts]


def daily_charts(solution: BuildingSolution) -> list[Chart]:
    """Return a chart of each day's highest 8-hour mean, if the run lasts more than three days."""
    if solution.time.duration <= 3 * DAY:
        return []
    key, places = f"max_8h_{solution.pollutant.suffix}", [("outdoors", SOFT), *_coloured(solution.zones)]
    peaks = {name: solution.daily[f"{name}.{key}"] for name, _ in places}
    days = solution.daily["date"]
    midnights = (np.append(days, days[-1] + 1) - solution.series["time"][0]) / np.timedelta64(1, "s")
    edges = _positions(solution, midnights)
    lines = [
        Line(name, edges, np.append(peaks[name][0], peaks[name]), width=1.2, steps=True, colour=colour)
        for name, colour in places
    ]
    marks, title = (
        [*lines, *_limit_rule(solution, list(peaks.values()))],
        "The highest 8-hour mean of each day",
    )
    return [Chart("daily", title, _time_scale(solution), _concentration_scale(solution), marks, wide=True)]


def monthly_charts(solution: BuildingSolution) -> list[Chart]:
    """Return a bar chart of monthly exposure, if the run lasts more than 32 days.

    It has bars for each zone or, in a comparison, for the first zone in each run.
    """
    if solution.time.duration <= 32 * DAY:
        return []
    key, first = f"monthly_exposure_{solution.pollutant.suffix}_h", next(iter(solution.zones))
    groups = {name: run.zones[first] for name, run in solution.variants.items()} or solution.zones
    months, width = list(solution.outdoor[key]), 0.8 / len(groups)
    bars = []
    for index, (name, colour) in enumerate(_coloured(groups)):
        left, heights = (
            np.arange(len(months)) + index * width - 0.4,
            numbers(list(groups[name][key].values())),
        )
        bars.append(Boxes(name, left, left + width, np.zeros(len(months)), heights, colour=colour))
    across = named(months if solution.time.dated else [str(n + 1) for n in range(len(months))], "Month")
    up = Scale(f"Exposure ({solution.pollutant.unit} × h)", limits=(0, None))
    return [
        Chart(
            "monthly",
            "Monthly exposure" + f", {first}" * bool(solution.variants),
            across,
            up,
            bars,
            wide=True,
        )
    ]


def size_charts(solution: BuildingSolution) -> list[Chart]:
    """Return charts of an aerosol's mean size distributions, and of its infiltration factor by size."""
    if "sizes" not in solution.outdoor:
        return []
    sizes = 1e6 * np.array(solution.outdoor.sizes.diameter)
    widths = np.diff(np.log10(channel_edges(sizes)))
    zones = [(name, solution.zones[name].sizes, colour) for name, colour in _coloured(solution.zones)]
    places = [("outdoors", solution.outdoor.sizes, SOFT), *zones]
    panels: list[tuple[str, str, str, str, Floats | float, Any]] = [
        ("mass", "Mass", "dM/dlog d (µg/m³)", "mean_ug_m3", widths, places),
        ("number", "Number", "dN/dlog d (/cm³)", "mean_number_per_cm3", widths, places),
        (
            "infiltration_factor",
            "What gets in and stays",
            "Infiltration factor",
            "infiltration_factor",
            1,
            zones,
        ),
    ]
    return [
        Chart(
            name,
            title,
            Scale("Particle diameter (µm)", "log"),
            Scale(label, limits=(0, None)),
            [
                Line(place, sizes, numbers(figures[key]) / per, colour=colour)
                for place, figures, colour in drawn
            ],
        )
        for name, title, label, key, per, drawn in panels
    ]


def comparison_charts(solution: BuildingSolution) -> list[Chart]:
    """Return charts of the first zone in each run of a comparison: over time, and as a mean."""
    if not solution.variants:
        return []
    zone, suffix, across = next(iter(solution.zones)), solution.pollutant.suffix, _time_scale(solution)
    lines, bars = [], []
    for place, (name, colour) in enumerate(_coloured(solution.variants)):
        run, level = solution.variants[name], len(solution.variants) - 1 - place
        lines.append(_indoor_line(name, run, zone, colour))
        mean = run.zones[zone][f"mean_{suffix}"]
        bars.append(Boxes(name, [0], [mean], [level - 0.4], [level + 0.4], colour=colour))
    runs = named(list(solution.variants)[::-1], "Run")
    means = Chart(
        "comparison_means", f"Mean of the whole run, {zone}", _concentration_scale(solution), runs, bars
    )
    curve = Chart(
        "comparison",
        f"Over time, {zone}{_as_means(solution)}",
        across,
        _concentration_scale(solution),
        lines,
        wide=True,
    )
    return [means] if solution.time.kind == "steady" else [curve, means]


def change_charts(solution: BuildingSolution) -> list[Chart]:
    """Return a chart of each run's change from the baseline in the first zone's mean, for every pollutant."""
    if solution.comparison is None or len(solution.comparison.runs) < 2:
        return []
    zone, (baseline, *names) = next(iter(solution.zones)), solution.comparison.runs
    runs = {one.pollutant.name: one.comparison.runs for one in solution.each_pollutant() if one.comparison}
    height = 0.7 / len(runs)
    bars: list[Mark] = []
    for level, name in enumerate(reversed(names)):
        for place, (label, colour) in enumerate(_coloured(runs)):
            one, top = runs[label][name], level + 0.35 - place * height
            if (change := one.zones[zone].get("mean_difference")) is not None:
                left, right = sorted([0.0, 100 * change])
                bars.append(Boxes(label, [left], [right], [top - height], [top], colour=colour))
            if one.get("uncertainty") and (ends := one.uncertainty.zones[zone].get("mean_difference")):
                span = [100 * ends["p05"], 100 * ends["p95"]]
                bars.append(Line("5th to 95th percentile", span, [top - height / 2] * 2, colour=INK))
    across, title = Scale("Change in the mean (%)"), f"Change from {baseline}, {zone}"
    chart = Chart("comparison_changes", title, across, named(names[::-1], "Run"), bars, wide=True)
    return [chart] if bars else []


def _concentration_scale(solution: BuildingSolution) -> Scale:
    return Scale(f"Concentration, {solution.pollutant.name} ({solution.pollutant.unit})", limits=(0, None))


def _coloured(names: Any) -> list[tuple[str, str]]:
    return [(name, COLOURS[index % len(COLOURS)]) for index, name in enumerate(names)]


def _time_scale(solution: BuildingSolution) -> Scale:
    """Return the one axis of all charts against time: dates, or else the time from the start."""
    limits = tuple(_positions(solution, np.array([0, solution.time.duration])))
    if solution.time.dated:
        return Scale("Time", "time", limits, linked=True)
    return Scale(f"Time from the start ({_time_unit(solution)[1]})", limits=limits, linked=True)


def _positions(solution: BuildingSolution, seconds: Floats) -> np.ndarray:
    """Return the positions on the time axis of times that are given in s from the start."""
    if solution.time.dated:
        return solution.series["time"][0] + np.round(1e3 * seconds).astype("m8[ms]")
    return seconds / _time_unit(solution)[0]


def _time_unit(solution: BuildingSolution) -> tuple[float, str]:
    return time_unit(solution.time.duration / 4)


def _limit_rule(solution: BuildingSolution, curves: list[Floats]) -> list[Mark]:
    """Return a line at the exposure limit, unless it lies so far above that it would flatten the curves."""
    limit = solution.pollutant.limit
    is_near = limit and any((1.2 * curve > limit).any() for curve in curves)
    return [Rules("Limit", "y", limit, "dashed", colour=SOFT)] if is_near else []
