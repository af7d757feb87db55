"""A building's results as an HTML page, and as an overview for a notebook."""

import json
from dataclasses import replace

from markupsafe import Markup

from leakcfd.building.results import BuildingSolution
from leakcfd.report.building import charts, tables
from leakcfd.report.chart.browser import figure
from leakcfd.report.html import (
    Section,
    folded,
    notices,
    paragraph,
    render_fragment,
    render_page,
    table,
    tiles,
)

_COMPARISON_TITLES = {
    "models": "Leak models compared",
    "strategies": "Strategies compared",
    "scenarios": "Scenarios compared",
}


def page(solution: BuildingSolution) -> str:
    """Return the text of ``report.html``. With several pollutants, each has sections of its own."""
    sections = [*filter(None, [_changes(solution)])]
    sections += [
        section._replace(title=f"{one.pollutant.name}: {section.title}") if solution.pollutants else section
        for one in solution.each_pollutant()
        for section in _pollutant_sections(one, one is solution)
        if section
    ]
    sections += [
        Section(
            "Envelope", [table(*tables.envelope_table(solution)), table(*tables.mix_table(solution.leaks))]
        ),
        Section("Input", [folded("The building file, in SI, with its defaults", solution.case)]),
    ]
    return render_page(solution.case.get("title") or "Building", sections, tables.describe_run(solution))


def overview(solution: BuildingSolution) -> Markup:
    """Return the HTML that a notebook shows."""
    blocks = list(_headline(solution).blocks)
    blocks += [
        table(*make(solution)) for make in (tables.change_table, tables.comparison_table, tables.band_table)
    ]
    for other in solution.each_pollutant()[1:]:
        blocks += [paragraph(tables.describe_run(other)), table(*tables.zone_table(other))]
        blocks += map(paragraph, tables.default_notes(other))
    return render_fragment(solution.case.get("title") or "", blocks, tables.describe_run(solution))


def _pollutant_sections(solution: BuildingSolution, is_first: bool) -> list[Section | None]:
    """Return one pollutant's sections. The warnings and the charts of the air are shown with the first."""
    return [
        _headline(solution if is_first else replace(solution, warnings=())),
        _comparison(solution),
        _sizes(solution),
        _over_time(solution, is_first),
        _uncertainty(solution),
        Section("Entry by path", [table(*tables.entry_table(solution)), table(*tables.leak_table(solution))]),
        _budget(solution),
    ]


def _sizes(solution: BuildingSolution) -> Section | None:
    if "sizes" not in solution.outdoor:
        return None
    caption = "Means over the run. The end sizes carry all beyond them. Infiltration leaves out sources."
    return Section(
        "By size", [figure(charts.size_charts(solution), caption), table(*tables.size_table(solution))]
    )


def _headline(solution: BuildingSolution) -> Section:
    """Return the first section: the first zone's main figures as tiles, and the table of all zones."""
    (name, zone), unit, suffix = (
        next(iter(solution.zones.items())),
        solution.pollutant.unit,
        solution.pollutant.suffix,
    )
    bands = solution.uncertainty.zones[name] if solution.uncertainty else {}

    def tile(label: str, key: str, after: str = "") -> tuple[str, str, str]:
        label, figure = f"{label}, {name}" if len(solution.zones) > 1 else label, bands.get(key)
        value = f"{tables.central(zone[key], figure)} {after}"
        if ends := tables.band(figure):
            return label, f"{ends} {after}", f"90 % band; {value.strip()} with central inputs"
        return label, value, ""

    headline = [
        tile("Mean", f"mean_{suffix}", unit),
        tile("Peak", f"peak_{suffix}", unit),
        tile("Indoor/outdoor", "io_ratio"),
        tile("Air change", "air_changes_per_hour", "/h"),
    ]
    if when := tables.when(solution, zone.get("max_8h_start")):
        label, value, note = tile("Highest 8-hour mean", f"max_8h_{suffix}", unit)
        headline.insert(2, (label, value, "; ".join(filter(None, [note, f"from {when}"]))))
    unconverged = notices(
        ["A leak model did not reach its tolerance."] * (not solution.converged), severe=True
    )
    notes = (tables.band_note(solution), *tables.default_notes(solution), tables.outdoor_note(solution))
    origin = [paragraph(note) for note in notes if note]
    zones = table(*tables.zone_table(solution))
    return Section("Results", [unconverged, tiles(headline), zones, *origin, notices(solution.warnings)])


def _changes(solution: BuildingSolution) -> Section | None:
    """Return the section that leads a comparison, with every pollutant's change from the baseline."""
    if solution.comparison is None:
        return None
    caption = f"Changes are from {solution.comparison.baseline}."
    if any(map(tables.band_note, solution.each_pollutant())):
        caption += " Lines span 90 % of the paired samples."
    rows = [
        [
            name,
            "; ".join(
                f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in run.changes.items()
            )
            or "Nothing",
        ]
        for name, run in solution.comparison.runs.items()
        if solution.comparison.of == "scenarios"
    ]
    blocks = [
        table(*tables.change_table(solution)),
        figure(charts.change_charts(solution), caption),
        table(["Scenario", "What it changes"], rows),
    ]
    return Section("Changes", blocks)


def _comparison(solution: BuildingSolution) -> Section | None:
    if solution.comparison is None:
        return None
    caption = f"The same building under each alternative. Changes are from {solution.comparison.baseline}."
    return Section(
        _COMPARISON_TITLES[solution.comparison.of],
        [table(*tables.comparison_table(solution)), figure(charts.comparison_charts(solution), caption)],
    )


def _over_time(solution: BuildingSolution, with_air: bool) -> Section | None:
    if solution.time.kind == "steady":
        return None
    hours = ", ".join(solution.case["exposure"]["hours"])
    exposure = f"The concentration summed over {hours}, on the hours with a record."
    drawn = [one for one in charts.time_charts(solution) if with_air or one.name in ("outdoors", "indoors")]
    blocks = [
        figure(charts.daily_charts(solution)),
        figure(drawn, "The whole run. All charts against time zoom together."),
        figure(charts.monthly_charts(solution), exposure),
    ]
    return Section("Over time", blocks)


def _uncertainty(solution: BuildingSolution) -> Section | None:
    if solution.uncertainty is None:
        return None
    return Section("Uncertainty", [table(*tables.band_table(solution))])


def _budget(solution: BuildingSolution) -> Section:
    error = solution.budget.balance_error
    closing = f"Gains and losses differ by {error:.0e} of the gains." if error else "Gains equal losses."
    return Section("Budget", [table(*tables.budget_table(solution)), paragraph(closing)])
