"""A sweep of a leak or of a building as a summary for the terminal, and as a page."""

from collections.abc import Mapping, Sequence

from markupsafe import Markup

from leakcfd.report import html
from leakcfd.report.building.tables import with_band
from leakcfd.report.chart.browser import figure
from leakcfd.report.labels import BUILDING_LABELS, LABELS, explained, key_label, key_unit
from leakcfd.report.leak.tables import interval_in_words, interval_of, nominal_in_words
from leakcfd.report.study.sweep_charts import (
    CaptionedCharts,
    answered_keys,
    first_zone,
    first_zone_note,
    is_building_sweep,
)
from leakcfd.report.text import MISSING, TextTable, amount_with_bar, columns, number
from leakcfd.study.points import Record, group_warnings
from leakcfd.study.sweep import Sweep, describe_group

_FAILURES = {
    "closed": "the walls touch",
    "input": "refused as bad input",
    "convergence": "did not converge",
    "crash": "crashed",
}
_NOTEBOOK_ROWS, _TERMINAL_ROWS, _PAGE_ROWS = 12, 40, 500


def summary(sweep: Sweep) -> str:
    """Return the text that ``leakcfd sweep`` prints."""
    header, rows = point_table(sweep.records, _TERMINAL_ROWS)
    blocks = [
        sweep.title,
        columns([header, *rows]),
        first_zone_note(sweep.records),
        _ageing_note(sweep),
        tally(sweep.records),
    ]
    return "\n\n".join(filter(None, blocks))


def _ageing_note(sweep: Sweep) -> str:
    has_history = any("history" in record for record in sweep.records)
    return "The penetration is that at the end of the exposure. sweep.csv has each history." * has_history


def overview(sweep: Sweep) -> Markup:
    """Return the HTML that a notebook shows."""
    blocks = [_labelled_table(sweep, _NOTEBOOK_ROWS), *_outcome(sweep)]
    return html.render_fragment(sweep.title, blocks, _subtitle(sweep))


def page(sweep: Sweep, figures: Sequence[CaptionedCharts]) -> str:
    """Return the text of ``report.html``."""
    if is_building_sweep(sweep.records):
        note = f"Settings are in SI. {first_zone_note(sweep.records)}"
    else:
        note = "In SI. sweep.csv has every point, with each wall and each correlation. " + _ageing_note(sweep)
    sections = [
        html.Section("", _outcome(sweep)),
        html.Section("Results", [figure(charts, caption) for charts, caption in figures]),
        html.Section("Points", [html.paragraph(note.strip()), _labelled_table(sweep, _PAGE_ROWS)]),
    ]
    return html.render_page(sweep.title or "Sweep", sections, _subtitle(sweep))


def tally(records: Sequence[Record]) -> str:
    """Return a sentence that counts the points that met the tolerance, missed it and failed."""
    failed = sum("failure" in record for record in records)
    met = sum(record["converged"] for record in records)
    counts = {"met the tolerance": met, "DID NOT CONVERGE": len(records) - met - failed, "FAILED": failed}
    return f"{len(records):,} points: " + ", ".join(f"{n:,} {what}" for what, n in counts.items() if n) + "."


def failures(records: Sequence[Record]) -> list[str]:
    """Return the messages of the points that failed, with those that are alike given once."""
    failed = [record for record in records if "failure" in record]
    return [describe_group(group, failed) for group in group_warnings([record["error"]] for record in failed)]


def remark(record: Record) -> str:
    """Return a few words on why a point failed or fell short, or nothing if it did neither."""
    if "failure" in record:
        return _FAILURES[record["failure"]]
    if record["converged"]:
        return ""
    if record.get("failed"):  # of an ensemble's seeds
        return f"{record['failed']} failed"
    return "unstable flow" if (record.get("stability") or {}).get("stable") is False else "tolerance not met"


def point_table(records: Sequence[Record], max_rows: int) -> TextTable:
    """Return each point's settings and answers. A table of more than ``max_rows`` keeps its two ends."""
    header, rows = _building_table(records) if is_building_sweep(records) else _leak_table(records)
    if len(rows) > max_rows:
        ellipsis = ["..."] * (len(header) - 1) + [""]
        rows = [*rows[: max_rows // 2], ellipsis, *rows[-(max_rows // 2) :]]
    return TextTable(header, rows)


def _leak_table(records: Sequence[Record]) -> TextTable:
    """Return a leak's answers at each point. An answer that has an interval takes two columns."""
    labels: dict[tuple[str, bool], str] = {}
    for key in answered_keys(records):
        if any(interval_of(record, key) for record in records):
            labels[key, True] = f"{LABELS[key]}, 90 % interval"
            labels[key, False] = f"Nominal {LABELS[key][0].lower()}{LABELS[key][1:]}"
        else:
            labels[key, False] = LABELS[key]

    def cell(record: Record, key: str, is_interval: bool) -> str:
        value, ends, bar = record[key], interval_of(record, key), record[f"{key}_error"]
        if is_interval:
            return interval_in_words(key, ends, bar) if ends else MISSING
        return nominal_in_words(key, value, ends, bar) if ends else amount_with_bar(value, bar)

    def row(record: Record) -> list[str]:
        settings = map(_setting, record["point"].values())
        return [*settings, *(cell(record, *column) for column in labels), remark(record)]

    header = [*records[0]["point"], *labels.values(), ""]
    return TextTable(header, list(map(row, records)))


def _building_table(records: Sequence[Record]) -> TextTable:
    """Return the figures of a building's first zone at each point."""
    pollutant = next((record["pollutant"] for record in records if "pollutant" in record), None)
    mean = {f"mean_{pollutant['suffix']}": f"Mean, {pollutant['unit']}"} if pollutant else {}
    labels = mean | BUILDING_LABELS

    def cell(record: Record, key: str) -> str:
        bands = first_zone(record["uncertainty"]) if record.get("uncertainty") else {}
        return with_band(first_zone(record).get(key), bands.get(key))

    rows = [
        [
            *map(number, record["point"].values()),
            *(cell(record, key) for key in labels),
            remark(record),
        ]
        for record in records
    ]
    return TextTable([*records[0]["point"], *labels.values(), ""], rows)


def _setting(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_setting(item)}" for key, item in value.items())
    return str(value) if isinstance(value, int) else number(value)


def _labelled_table(sweep: Sweep, max_rows: int) -> Markup:
    """Return the table of points as HTML, with each swept key named in words and with its SI unit."""
    header, rows = point_table(sweep.records, max_rows)
    units = {axis.key: key_unit(axis.key, 1.0)[1].replace("/h", "/s") for axis in sweep.axes}
    names = {key: key_label(key, unit) for key, unit in units.items()}
    return html.table([names.get(heading, heading) for heading in header], rows)


def _outcome(sweep: Sweep) -> list[Markup]:
    cautions = [html.notices(failures(sweep.records), severe=True), html.notices(sweep.warnings())]
    has_interval = any(interval_of(one, key) for one in sweep.records for key in LABELS)
    kinds = [] if is_building_sweep(sweep.records) else [*["90 % interval"] * has_interval, "Numerical error"]
    return [html.paragraph(tally(sweep.records)), *cautions, html.footnotes(explained(*kinds))]


def _subtitle(sweep: Sweep) -> str:
    return "Sweep over " + ", ".join(axis.key for axis in sweep.axes)
