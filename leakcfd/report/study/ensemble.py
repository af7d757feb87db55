"""An ensemble as a summary for the terminal, as charts, and as a page."""

from dataclasses import replace

import numpy as np
from markupsafe import Markup

from leakcfd.report import html
from leakcfd.report.chart.browser import figure
from leakcfd.report.chart.marks import (
    COLOURS,
    Boxes,
    Chart,
    Mark,
    Points,
    Rules,
    Scale,
    Span,
    numbers,
)
from leakcfd.report.labels import LABELS, explained, without_unit
from leakcfd.report.leak.summary import describe_case
from leakcfd.report.leak.tables import interval_in_words, nominal_in_words
from leakcfd.report.study.sweep import failures, point_table
from leakcfd.report.study.sweep_charts import CaptionedCharts, answered_keys, sweep_figures
from leakcfd.report.text import MISSING, TextTable, columns, number
from leakcfd.study.points import Record
from leakcfd.study.sweep import Sweep

_TERMINAL_ROWS, _PAGE_ROWS = 40, 200
_MEANS = "Each answer is the mean over the solved seeds, ± half of its 95 % interval."
_FURTHER_LABELS = {
    "flow_weighted_penetration": "Penetration, weighted by flow",
    "flow_rate_with_closed": "Flow rate, closed as 0 (m²/s)",
}
_SMOOTH_CORRELATIONS = {"penetration": ("unified", "two_faced"), "flow_rate": ("unified", "baker")}


def _statistics_table(document: Record) -> TextTable:
    """Return the mean, its interval and the scatter of each answer.

    If inputs have ranges, a further column gives the interval over both those ranges and the seeds.
    """
    names = {key: LABELS[key] for key in answered_keys(document["realisations"])} | _FURTHER_LABELS
    if not document["closed"]:
        del names["flow_rate_with_closed"]

    has_whole_interval = any(document[key].get("whole_interval") for key in names if key in document)

    def row(key: str) -> list[str]:
        figures = document[key]
        whole = figures.get("whole_interval")
        ends = whole or figures["interval"]

        def shown(*values: float | None) -> str:
            given = [value for value in values if value is not None]
            return (
                " to ".join(nominal_in_words(key, one, ends) if ends else number(one) for one in given)
                or MISSING
            )

        return [
            names[key],
            *[interval_in_words(key, whole) if whole else MISSING] * has_whole_interval,
            shown(figures["mean"]),
            shown(*figures["interval"] or ()),
            number(figures.get("standard_deviation"), ".2g"),
            shown(figures.get("minimum"), figures.get("maximum")),
            number(figures.get("solver_error"), ".1e"),
        ]

    header = (
        "",
        *["Mean, 90 % interval over all"] * has_whole_interval,
        "Nominal mean" if has_whole_interval else "Mean",
        f"{document['confidence']:.0%} interval" + " over seeds" * has_whole_interval,
        *("Std. dev.", "Range", "Solver's bar"),
    )
    return TextTable(header, [row(key) for key in names if key in document])


def _tally(document: Record) -> str:
    """Return a sentence that counts the realisations that were solved, were closed and failed."""
    counts = f"{document['seeds']} seeds: {document['solved']} solved, {document['closed']} closed"
    low, high = document["closed_fraction"]["interval"]
    share = f" ({low:.0%} to {high:.0%} of all such cracks)" if document["closed"] else ""
    aged = " The penetration is that at the end of the exposure." * bool(document["case"].get("exposure"))
    return f"{counts}{share}, {document['failed']} failed.{aged}"


def summary(document: Record) -> str:
    """Return the text that ``leakcfd ensemble`` prints."""
    table, case = _statistics_table(document), document["case"]
    heading = "\n".join(filter(None, [case["title"], describe_case(case)]))
    return "\n\n".join([heading, columns([table.header, *table.rows]), _tally(document)])


def charts(document: Record) -> list[Chart]:
    """Return a histogram of each answer, and a scatter chart of one against the other."""
    solved = [record for record in document["realisations"] if "failure" not in record]
    keys = answered_keys(solved)
    y, x, y_bar, x_bar = (
        numbers([one[key + end] for one in solved]) for end in ("", "_error") for key in keys
    )
    each = Points("Realisations, with their numerical errors", x, y, y_bar, x_bar)
    together = Chart(
        "scatter", "One against the other", Scale(LABELS[keys[1]]), Scale(LABELS[keys[0]]), [each]
    )
    return [*(_histogram(key, solved, document[key]) for key in keys), together]


def _histogram(key: str, solved: list[Record], figures: Record) -> Chart:
    values = [record[key] for record in solved]
    counts, edges = np.histogram(values, int(np.clip(1.5 * np.sqrt(len(values)), 3, 40)))
    marks: list[Mark] = [
        Boxes("Open realisations", edges[:-1], edges[1:], 0 * counts, counts, colour="#b8c2cc"),
        Rules("Mean", "x", figures["mean"]),
    ]
    if figures["interval"]:
        marks.append(Span("Its interval", "x", *figures["interval"]))
    by_name = (
        [record["correlations"].get(name, {}).get(key) for record in solved]
        for name in _SMOOTH_CORRELATIONS.get(key, ())
    )
    if formula := next((one for one in by_name if None not in one), None):
        smooth = float(np.mean(formula))
        marks.append(Rules("Correlation for a smooth crack", "x", smooth, "dashed", colour=COLOURS[1]))
    highest = int(counts.max())
    ticks = {float(count): str(count) for count in range(0, highest + 1, 1 + highest // 6)}
    up = Scale("Realisations", limits=(0, 1.05 * highest), ticks=ticks)
    return Chart(key, without_unit(LABELS[key]), Scale(LABELS[key]), up, marks)


def overview(document: Record) -> Markup:
    """Return the HTML that a notebook shows."""
    blocks = [
        html.table(*_statistics_table(document)),
        html.paragraph(_tally(document)),
        html.notices(document["warnings"]),
    ]
    return html.render_fragment(document["case"]["title"], blocks, describe_case(document["case"]))


def page(document: Record, drawn: list[Chart]) -> str:
    """Return the text of ``report.html``, with the charts that `charts` gave."""
    case = document["case"]
    explanation = (
        "The interval is that of the mean, and narrows with more seeds. The standard deviation is how much "
        "one crack differs from the next. Weighted by flow, penetration is that of many cracks side by side. "
        "The solver's bar is the numerical error."
    )
    sections = [
        html.Section("", [html.paragraph(_tally(document)), html.notices(document["warnings"])]),
        html.Section(
            "Statistics",
            [
                html.table(*_statistics_table(document)),
                html.paragraph(explanation),
                figure(drawn),
            ],
        ),
        html.Section(
            "Realisations",
            [
                html.footnotes(explained("Numerical error")),
                html.table(*point_table(document["realisations"], _PAGE_ROWS)),
            ],
        ),
    ]
    return html.render_page(case["title"] or "Ensemble", sections, describe_case(case))


# An ensemble at each point of a sweep


def swept_summary(means: Sweep) -> str:
    """Return the text that ``leakcfd ensemble`` prints for a sweep, given its `sweep_of_means`."""
    header, rows = _swept_table(means, _TERMINAL_ROWS)
    return "\n\n".join(filter(None, [means.title, columns([header, *rows]), _MEANS]))


def swept_figures(means: Sweep) -> list[CaptionedCharts]:
    """Return the figures of the means against the swept keys."""

    def relabelled(chart: Chart) -> Chart:
        marks = [replace(one, label="Mean") if one.label == "Resolved" else one for one in chart.marks]
        return replace(chart, marks=marks)

    return [CaptionedCharts([*map(relabelled, drawn)], caption) for drawn, caption in sweep_figures(means)]


def swept_overview(means: Sweep) -> Markup:
    """Return the HTML that a notebook shows."""
    blocks = [html.table(*_swept_table(means, _TERMINAL_ROWS)), html.paragraph(_MEANS)]
    return html.render_fragment(means.title, [*blocks, html.notices(swept_warnings(means))])


def swept_page(means: Sweep, figures: list[CaptionedCharts]) -> str:
    """Return the text of ``report.html``."""
    sections = [
        html.Section("", [html.paragraph(_MEANS), html.notices(swept_warnings(means))]),
        html.Section("Results", [figure(*one) for one in figures]),
        html.Section("Points, in SI", [html.table(*_swept_table(means, _PAGE_ROWS))]),
    ]
    return html.render_page(means.title or "Ensembles", sections)


def swept_warnings(means: Sweep) -> list[str]:
    """Return the ensembles' warnings and failures, with those that are alike given once."""
    return [*means.warnings(), *failures(means.records)]


def _swept_table(means: Sweep, max_rows: int) -> TextTable:
    counted = [
        record | {"point": record["point"] | {"Solved": f"{record['solved']} of {record['seeds']}"}}
        for record in means.records
    ]
    return point_table(counted, max_rows)
