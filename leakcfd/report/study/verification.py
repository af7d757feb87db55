"""The verification of a formula as a summary for the terminal, as charts, and as a page."""

from itertools import combinations

import numpy as np
from markupsafe import Markup

from leakcfd.arrays import Floats
from leakcfd.report import html
from leakcfd.report.chart.browser import figure
from leakcfd.report.chart.marks import (
    ALARM,
    COLOURS,
    SOFT,
    Chart,
    Line,
    Mark,
    Points,
    Rules,
    Scale,
    Span,
    numbers,
)
from leakcfd.report.labels import explained
from leakcfd.report.study.sweep_charts import CaptionedCharts, scale_of, scatter_map
from leakcfd.report.text import MISSING, TextTable, columns, number, with_bar
from leakcfd.study.grid import Axis
from leakcfd.study.points import Record
from leakcfd.study.verification.misses import JUDGED

_TERMINAL_ROWS, _PAGE_ROWS, _MAX_COORDINATES_MAPPED = 5, 500, 3


def summary(document: Record) -> str:
    """Return the text that ``leakcfd verify`` prints."""
    tables = (
        _statistics_table(document),
        _constants_table(document),
        _points_table(document, _TERMINAL_ROWS),
    )
    statistics, constants, points = (columns([header, *rows]) if rows else "" for header, rows in tables)
    heading = "\n".join(filter(None, [document["title"], _subtitle(document), _tally(document)]))
    blocks = [heading, statistics, constants, _region(document), f"The worst points, in SI:\n{points}"]
    return "\n\n".join(filter(None, blocks))


def overview(document: Record) -> Markup:
    """Return the HTML that a notebook shows."""
    return html.render_fragment(document["title"], _findings(document), _subtitle(document))


def page(document: Record, drawn: list[CaptionedCharts]) -> str:
    """Return the text of ``report.html``, with the charts that `figures` gave."""
    sections = [
        html.Section("", _findings(document)),
        html.Section("Misses", [figure(*one) for one in drawn]),
        html.Section("Points, worst first, in SI", [html.table(*_points_table(document, _PAGE_ROWS))]),
    ]
    return html.render_page(document["title"] or "Verification", sections, _subtitle(document))


def figures(document: Record) -> list[CaptionedCharts]:
    """Return the misses against each coordinate, their maps over each pair, and the parity chart.

    The first figure, which stands for all, has the first two coordinates and the map over them.
    """
    rows = [row for row in document["misses"] if row["status"] in (JUDGED, "no formula")]
    axes = [Axis(name, [row[name] for row in rows]) for name in document["coordinates"]]
    axes = [axis for axis in axes if len(axis.distinct) > 1]
    against = [_against(document, rows, axis) for axis in axes]
    pairs = list(combinations([axis for axis in axes if axis.is_numeric][:_MAX_COORDINATES_MAPPED], 2))
    maps = [
        _map(document, rows, pair, "miss", "map" if pair is pairs[0] else f"map_{pair[0].key}_{pair[1].key}")
        for pair in pairs
    ]
    if pairs and document["fitted"]:
        maps.append(_map(document, rows, pairs[0], "held_out_miss", "fitted_map"))
    caption = (
        "The bars are the solver's numerical errors."
        + " On a map, each place has the nearest point's miss." * bool(maps)
    )
    first = [*against[:2], maps[0] if maps else _parity(document, rows)]
    rest = against[2:] + maps[1:] + [_parity(document, rows)] * bool(maps)
    return [
        CaptionedCharts(first, caption),
        *(CaptionedCharts(rest[at : at + 3], "") for at in range(0, len(rest), 3)),
    ]


def _against(document: Record, rows: list[Record], axis: Axis) -> Chart:
    """Return the chart of the misses, with the solver's bars, against one coordinate."""
    across, x = scale_of(axis)
    reach = document["accuracy"] * _factor(document)
    marks: list[Mark] = [
        Span(f"Within {_amount(document, document['accuracy'])}", "y", -reach, reach, colour=COLOURS[2]),
        Points(
            "As given",
            x,
            _column(document, rows, "miss"),
            _column(document, rows, "miss_error"),
        ),
        Rules("Resolved", "y", 0, "dashed", colour=SOFT),
    ]
    if document["fitted"]:
        held_out = _column(document, rows, "held_out_miss")
        marks.append(
            Points("Refitted, held out", x, held_out, marker="square", hollow=True, colour=COLOURS[1])
        )
    if blanks := [at for at, row in zip(x, rows, strict=True) if row["status"] != JUDGED]:
        marks.append(Rules("The formula has no value", "x", np.unique(blanks), "dotted", colour=ALARM))
    return Chart(axis.key, f"Miss in {document['quantity']}", across, Scale(_miss_label(document)), marks)


def _map(document: Record, rows: list[Record], pair: tuple[Axis, Axis], key: str, name: str) -> Chart:
    title = "Map of the miss" if key == "miss" else "Refitted, held out"
    return scatter_map(name, title, *pair, _miss_label(document), _column(document, rows, key))


def _parity(document: Record, rows: list[Record]) -> Chart:
    """Return the chart of the formula against the resolved answer, on whose diagonal it would be exact."""
    resolved, formula, bars = (
        numbers([row[key] for row in rows]) for key in ("resolved", "formula", "resolved_error")
    )
    ends = np.array([resolved.min(), resolved.max()])
    is_wide = document["relative"] and np.nanmin(formula) > 0 and 0 < 20 * ends[0] < ends[1]
    across, up = (
        Scale(f"{label} {document['quantity']}", "log" if is_wide else "linear")
        for label in ("Resolved", "Formula's")
    )
    marks = [
        Line("Exact", ends, ends, "dashed", 1, colour=SOFT),
        Points("As given", resolved, formula, x_bar=bars),
    ]
    return Chart("parity", "Formula against solver", across, up, marks)


def _findings(document: Record) -> list[Markup]:
    return [
        html.paragraph(_tally(document)),
        html.notices(document["warnings"]),
        html.table(*_statistics_table(document)),
        html.table(*_constants_table(document)),
        html.paragraph(_region(document)),
        html.footnotes(explained("Numerical error")),
    ]


def _subtitle(document: Record) -> str:
    miss = "formula ÷ resolved − 1" if document["relative"] else "formula − resolved"
    return f"{document['formula']} against the resolved {document['quantity']}; a miss is {miss}"


def _tally(document: Record) -> str:
    """Return a sentence that counts the points that were judged, and those that were not."""
    statuses = [row["status"] for row in document["misses"]]
    judged, blank, unresolved = (statuses.count(one) for one in (JUDGED, "no formula", "unresolved"))
    counts = {
        "judged": judged,
        "WITH NO VALUE FROM THE FORMULA": blank,
        "NOT RESOLVED": unresolved,
        "FAILED": len(statuses) - judged - blank - unresolved,
    }
    return f"{len(statuses):,} points: " + ", ".join(f"{n:,} {what}" for what, n in counts.items() if n) + "."


def _statistics_table(document: Record) -> TextTable:
    def row(label: str, own: Record) -> list[str]:
        return [
            label,
            _amount(document, own["worst"]),
            _amount(document, own["rms"]),
            _amount(document, own["bias"], "+"),
        ]

    rows = [row("As given", document)]
    if document["held_out"]:
        rows.append(row("Refitted, on points held out", document["held_out"]))
    bars = [one["miss_error"] for one in document["misses"] if one["status"] == JUDGED]
    largest = None if None in bars else max(bars)
    rows.append(
        ["The solver's own bars", _amount(document, largest), _amount(document, document["rms_error"]), ""]
    )
    return TextTable(["", "Worst", "R.m.s.", "Mean"], rows)


def _constants_table(document: Record) -> TextTable:
    rows = [[name, number(value, ".6g")] for name, value in document["constants"].items()]
    if not (fitted := document["fitted"]):
        return TextTable(["Constant", "As given"], rows)
    for row in rows:
        row += [number(fitted.get(row[0]), ".6g"), number(document["fitted_error"].get(row[0]), ".2g")]
    return TextTable(["Constant", "As given", "Refitted", "Standard error"], rows)


def _region(document: Record) -> str:
    """Return the sentences that say where the formula as given is within the accuracy."""
    region, accuracy = document["region"], _amount(document, document["accuracy"])
    text = f"As given, it is within {accuracy} at {region['within']:,} of {region['resolved']:,} points"
    if not region["ranges"]:
        return f"{text}."
    ranges = [
        f"{name} from {number(low)} to {number(high)}" for name, (low, high) in region["ranges"].items()
    ]
    return f"{text}, and at all {region['points']:,} with {' and '.join(ranges)}."


def _points_table(document: Record, max_rows: int) -> TextTable:
    """Return the points with the largest misses, the largest first."""
    judged = [row for row in document["misses"] if row["status"] == JUDGED]
    names = document["coordinates"] or list(document["points"][0]["point"])
    rows = [
        [
            *(number(row[name]) for name in names),
            with_bar(row["resolved"], row["resolved_error"]),
            number(row["formula"], ".5g"),
            _amount(document, row["miss"], "+")
            if abs(row["miss"]) >= (row["miss_error"] or 0)
            else "within its bar",
        ]
        for row in sorted(judged, key=lambda row: -abs(row["miss"]))[:max_rows]
    ]
    return TextTable([*names, "Resolved", "Formula", "Miss"], rows)


def _amount(document: Record, miss: float | None, sign: str = "") -> str:
    """Return a miss as text, in per cent if it is relative."""
    if miss is None:
        return MISSING
    return f"{100 * miss:{sign}.3g} %" if document["relative"] else f"{miss:{sign}.3g}"


def _column(document: Record, rows: list[Record], key: str) -> Floats:
    return _factor(document) * numbers([row[key] for row in rows])


def _factor(document: Record) -> int:
    return 100 if document["relative"] else 1


def _miss_label(document: Record) -> str:
    return "Formula ÷ resolved − 1 (%)" if document["relative"] else "Formula − resolved"
