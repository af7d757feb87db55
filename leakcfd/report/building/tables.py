"""A building's results as tables of text, for the terminal and the page alike."""

import math
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

from leakcfd.building.results import BuildingSolution
from leakcfd.json_data import AttributeDict
from leakcfd.report.text import TextTable

Show = Callable[[float | None], str]
Quantities = dict[str, tuple[str, Show]]
"""This maps a result key to its label, and to the function that writes its value."""
_MAX_DECIMALS = 6
_ROUND_OFF = 1e-10
"""A smaller relative imbalance of mass is reported as round-off."""
_COMPARED = {"models": "Leak model", "strategies": "Strategy", "scenarios": "Scenario"}


def three_digits(value: float | None) -> str:
    """Return a value to three significant digits, or as a whole number from 100 upwards."""
    if value is None:
        return "–"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}" if value else "0"


def band(figure: Mapping[str, float] | None, show: Show = three_digits) -> str | None:
    """Return a figure's 5th to 95th percentiles to the digits that their spread allows, if it has any."""
    if figure is None or show(low := figure["p05"]) == show(high := figure["p95"]):
        return None
    if show is _duration:
        size, unit = _time_unit(high)
        return f"{_within(low, figure, size)} to {_within(high, figure, size)} {unit}"
    return f"{_within(low, figure)} to {_within(high, figure)}"


def _within(value: float, figure: Mapping[str, float], unit: float = 1) -> str:
    """Return value / unit to the second digit of its band's width, but to one digit of its own at least."""
    if not value:
        return "0"
    value, spread = value / unit, (figure["p95"] - figure["p05"]) / unit
    own, width = (math.floor(math.log10(abs(one))) for one in (value, spread))
    decimals = -max(min(width - 1, own), own - 2)
    return f"{value:.0e}" if decimals > _MAX_DECIMALS else f"{round(value, decimals):,.{max(decimals, 0)}f}"


def central(value: float | None, figure: Mapping[str, float] | None, show: Show = three_digits) -> str:
    """Return the run's own value, with no more digits than its band allows."""
    if value is None or not (figure and band(figure, show)):
        return show(value)
    if show is _duration:
        size, unit = _time_unit(figure["p95"])
        return f"{_within(value, figure, size)} {unit}"
    return _within(value, figure)


def with_band(value: float | None, figure: Mapping[str, float] | None, show: Show = three_digits) -> str:
    """Return the band and then the run's own value in brackets, or that value alone if it has no band."""
    return f"{ends} ({central(value, figure, show)})" if (ends := band(figure, show)) else show(value)


def _percent(value: float | None) -> str:
    return "–" if value is None else f"{100 * value:.1f} %"


def _duration(seconds: float | None) -> str:
    """Return a length of time in minutes, hours or days, whichever suits it."""
    if seconds is None:
        return "–"
    size, unit = _time_unit(seconds)
    return f"{seconds / size:.4g} {unit}"


def _time_unit(seconds: float) -> tuple[int, str]:
    """Return the length in seconds and the symbol of the unit that suits a length of time."""
    return (86400, "d") if seconds >= 2 * 86400 else (3600, "h") if seconds >= 3 * 3600 else (60, "min")


def _change(share: float | None, figure: Mapping[str, float] | None) -> str:
    """Return a relative change as a signed percentage, after its band if it has one."""
    if share is None:
        return "–"
    if figure is None or (width := 100 * (figure["p95"] - figure["p05"])) < 0.1:
        return f"{100 * share:+z.1f} %"
    decimals = min(1 - math.floor(math.log10(width)), 1)
    low, high, own = (
        f"{round(100 * one, decimals):+z.{max(decimals, 0)}f}"
        for one in (figure["p05"], figure["p95"], share)
    )
    return f"{low} to {high} % ({own} %)"


def describe_run(solution: BuildingSolution) -> str:
    """Return a line that names the pollutant, and the kind and the length of the run."""
    time = solution.time
    since = f" from {time.start[:16].replace('T', ' ')}" if time.dated else ""
    length = f"{_duration(time.duration)}{since}"
    kinds = {
        "steady": "steady state",
        "quasi-steady": f"steady state at each moment of {length}",
        "periodic": f"a repeating {length} in {time.steps:,} steps",
        "transient": f"{length} in {time.steps:,} steps",
    }
    return f"{solution.pollutant.name}, {kinds[time.kind]}"


def when(solution: BuildingSolution, seconds: float | None) -> str:
    """Return a time in s from the start as an hour and a date or, without dates, the day's number."""
    if seconds is None or solution.time.kind == "steady":
        return ""
    start = datetime.fromisoformat(solution.time.start)
    moment = start + timedelta(seconds=round(seconds))
    day = f"{moment:%Y-%m-%d}" if solution.time.dated else f"day {(moment.date() - start.date()).days + 1},"
    return f"{day} {moment:%H:%M}"


def zone_table(solution: BuildingSolution) -> TextTable:
    """Return the main figures, with a column for each zone and one for outdoors."""
    outdoor = solution.outdoor
    outside = AttributeDict(outdoor, **{key[4:]: outdoor[key] for key in outdoor if key.startswith("run_")})
    places = {**solution.zones, "outdoors": outside}
    bands = solution.uncertainty.zones if solution.uncertainty else {}

    rows = [
        [
            label,
            *(
                with_band(figures.get(key), bands.get(place, {}).get(key), show)
                for place, figures in places.items()
            ),
        ]
        for key, (label, show) in _quantities(solution).items()
        if any(figures.get(key) is not None for figures in solution.zones.values())
    ]
    return TextTable(["", *places], rows)


def entry_table(solution: BuildingSolution) -> TextTable:
    """Return the shares of each zone's air and pollutant that enter by each path."""
    rows = [
        [zone, path, _percent(entry.air_share), three_digits(entry.penetration), _percent(entry.share)]
        for zone, figures in solution.zones.items()
        for path, entry in figures.entry_by_path.items()
    ]
    return TextTable(["Zone", "Path", "Share of air", "Penetration", "Share of pollutant"], rows)


def leak_table(solution: BuildingSolution) -> TextTable:
    """Return each leak's model and width, and its flow and penetration at 4 Pa."""
    rows = [
        [
            name,
            leak.model,
            three_digits(leak.width),
            three_digits(1e3 * leak.flow_at_4_pa),
            three_digits(leak.penetration_at_4_pa),
            three_digits(leak.get("inflow_pressure")),
        ]
        for name, leak in solution.leaks.items()
    ]
    header = [
        "Leak",
        "Model",
        "Crack width, m",
        "Flow at 4 Pa, L/s",
        "Penetration at 4 Pa",
        "Air enters at, Pa",
    ]
    return TextTable(header, rows)


def mix_table(leaks: Mapping[str, Any]) -> TextTable:
    """Return the width of each crack in a mix, and its share of the air at 4 Pa and at 50 Pa."""
    rows = [
        [
            name,
            kind["name"],
            three_digits(kind["width"]),
            _percent(kind["share_at_4_pa"]),
            _percent(kind["share_at_50_pa"]),
        ]
        for name, leak in leaks.items()
        for kind in leak.get("mix") or ()
    ]
    return TextTable(["Mix", "Crack", "Width, m", "Share of air at 4 Pa", "At 50 Pa"], rows)


def envelope_table(solution: BuildingSolution) -> TextTable:
    """Return each envelope's blower-door figures, as modelled and as given."""
    keys = ("air_change_rate_50", "given_air_change_rate_50", "exponent", "given_exponent")
    rows = [
        [name, *(three_digits(zone.envelope[key]) for key in keys)]
        for name, zone in solution.zones.items()
        if "envelope" in zone
    ]
    return TextTable(["Blower door", "ACH50 modelled", "given", "Exponent modelled", "given"], rows)


def size_table(solution: BuildingSolution) -> TextTable:
    """Return an aerosol's figures in the first zone, with a row for each particle size."""
    name, zone = next(iter(solution.zones.items()))
    keys = (
        "mean_ug_m3",
        "mean_number_per_cm3",
        "envelope_penetration",
        "loss_per_hour",
        "infiltration_factor",
    )
    columns = [
        [1e6 * size for size in zone.sizes.diameter],
        solution.outdoor.sizes.mean_ug_m3,
        *(zone.sizes[key] for key in keys),
    ]
    header = [
        "Diameter, µm",
        "Outdoors, µg/m³",
        f"{name}, µg/m³",
        "Number, /cm³",
        "Envelope penetration",
        "Surface loss/h",
        "Infiltration factor",
    ]
    return TextTable(header, [list(map(three_digits, row)) for row in zip(*columns, strict=True)])


def budget_table(solution: BuildingSolution) -> TextTable:
    """Return the pollutant's gains and losses over the whole run, in mg."""
    labels = {
        "stopped_on_entry": "Stopped on the way in (outside the balance)",
        "entered": "+ Entered from outdoors",
        "emitted": "+ Emitted indoors",
        "produced": "+ Made by the first pollutant's uptake",
        "exhausted": "− Left with outgoing air",
        "deposited": "− Lost to indoor surfaces",
        "removed_in_paths": "− Lost in filters, ducts and leaks between zones",
        "stored": "− Rise in the zones' air",
    }
    total = solution.budget.entered + solution.budget.emitted + solution.budget.get("produced", 0.0)
    masses = {label: solution.budget[key] for key, label in labels.items() if key in solution.budget}
    rows = [
        [label, three_digits(1e6 * mass if abs(mass) > 1e-9 * total else 0)] for label, mass in masses.items()
    ]
    return TextTable(["", "mg"], rows)


def comparison_table(solution: BuildingSolution) -> TextTable:
    """Return each zone's figures in each run of a comparison. Without one there are no rows."""
    if solution.comparison is None:
        return TextTable([], [])
    suffix, quantities = solution.pollutant.suffix, _quantities(solution)
    keys = (f"mean_{suffix}", f"peak_{suffix}", "io_ratio", "air_changes_per_hour", "envelope_penetration")
    several = len(solution.zones) > 1
    rows = []
    for zone in solution.zones:
        for name, run in solution.comparison.runs.items():
            figures = run.zones[zone]
            bands = run.uncertainty.zones[zone] if run.get("uncertainty") else {}
            rows.append(
                [
                    f"{zone}: {name}" if several else name,
                    *(with_band(figures[key], bands.get(key)) for key in keys),
                    _change(figures.get("mean_difference"), bands.get("mean_difference")),
                ]
            )
    first = _COMPARED[solution.comparison.of]
    return TextTable([first, *(quantities[key][0] for key in keys), "Change in mean"], rows)


def change_table(solution: BuildingSolution) -> TextTable:
    """Return each run's mean and its change from the baseline, for all of several pollutants side by side."""
    if solution.comparison is None or not solution.pollutants:
        return TextTable([], [])
    pollutants, rows = [one.pollutant for one in solution.each_pollutant()], []
    for zone in solution.zones:
        for name, run in solution.comparison.runs.items():
            rows.append([f"{zone}: {name}" if len(solution.zones) > 1 else name])
            for pollutant, one in zip(pollutants, [run, *run.pollutants.values()], strict=True):
                figures, key = one.zones[zone], f"mean_{pollutant.suffix}"
                bands = one.uncertainty.zones[zone] if one.get("uncertainty") else {}
                rows[-1] += [
                    with_band(figures[key], bands.get(key)),
                    _change(figures.get("mean_difference"), bands.get("mean_difference")),
                ]
    headings = (text for one in pollutants for text in (f"Mean {one.name}, {one.unit}", "Change"))
    return TextTable([_COMPARED[solution.comparison.of], *headings], rows)


def band_table(solution: BuildingSolution) -> TextTable:
    """Return the 5th, 50th and 95th percentiles of each figure that varies among the samples."""
    rows = [
        [f"{zone}: {label}", *(central(value, bands[key], show) for value in bands[key].values())]
        for zone, bands in (solution.uncertainty.zones.items() if solution.uncertainty else ())
        for key, (label, show) in _quantities(solution).items()
        if band(bands.get(key), show)
    ]
    return TextTable(["Percentile of the samples", "5th", "50th", "95th"], rows)


def band_note(solution: BuildingSolution) -> str:
    """Return what the bands are, and which inputs they cover."""
    runs = solution.comparison.runs.values() if solution.comparison else ()
    spreads = [*filter(None, [solution.uncertainty, *(run.get("uncertainty") for run in runs)])]
    if not spreads:
        return ""
    spread = spreads[0]
    given = solution.case.get("uncertainty") or {}
    labels = {"gamma": "every γ", "air_change": "air change", "loss_rate": "loss rate"}
    inputs = [
        *(
            f"{label} (geometric SD {given[key]:g})"
            for key, label in labels.items()
            if given.get(key, 1) != 1
        ),
        *dict.fromkeys(name for one in spreads for name in one.get("inputs", ())),
    ]
    return (
        f"Bands hold 90 % of {spread.samples} samples (seed {spread.seed}); in brackets is the run with "
        f"central inputs.\nThey cover {'; '.join(inputs) or 'nothing'}."
    )


def outdoor_note(solution: BuildingSolution) -> str:
    """Return a note on which column of a record was read, and which of its two means is shown."""
    outdoor, unit, suffix = solution.outdoor, solution.pollutant.unit, solution.pollutant.suffix
    if "column" not in outdoor:
        return ""
    mean = three_digits(outdoor[f"mean_{suffix}"])
    return (
        f'Outdoors is "{outdoor.column}" over the run, with short gaps filled and long gaps left out.\n'
        f"The file's {outdoor.readings:,} valid readings average {mean} {unit}."
    )


def default_notes(solution: BuildingSolution) -> list[str]:
    """Return a sentence for each loss that the file left unstated, which says what stood in for it."""
    words = {
        "envelope_penetration": ("cracks or penetration", "a penetration of {:g}", "a lower penetration"),
        "loss_per_hour": ("loss to surfaces", "a loss of {:g} /h", "a higher loss"),
    }
    notes = []
    for default in solution.defaults:
        lacking, amount, at_other_sizes = words[default.quantity]
        taken = f"{', '.join(default.tables)}: with no {lacking} stated, the run takes "
        taken += f"{amount.format(default.value)} for {solution.pollutant.name}"
        if default.source is None:
            notes.append(f"{taken}, as for an inert gas. leakcfd holds no measurement of it.")
            continue
        low, high = default.interval
        notes.append(f"{taken}, as measured ({low:g} to {high:g}; {default.source}).")
        if solution.pollutant.suffix == "ug_m3":
            notes[-1] += f" Coarse and ultrafine particles have {at_other_sizes}, by theory."
    return notes


def summary(solution: BuildingSolution) -> str:
    """Return the text that ``leakcfd building`` prints."""
    blocks = [_pollutant_summary(one, one is solution) for one in solution.each_pollutant()]
    if (changes := change_table(solution)).rows:
        blocks.append("\n".join(["All pollutants", "", *_right_aligned(changes)]))
    return "\n".join(filter(None, [solution.case.get("title"), "\n\n\n".join(blocks)]))


def _pollutant_summary(solution: BuildingSolution, is_first: bool) -> str:
    tables = (
        zone_table(solution),
        *[envelope_table(solution)] * is_first,
        comparison_table(solution),
    )
    blocks = ["\n".join(_right_aligned(table)) for table in tables if table.rows]
    blocks.insert(1, band_note(solution))
    imbalance = solution.budget.balance_error
    within = "round-off" if imbalance < _ROUND_OFF else f"{imbalance:.0e} of what entered"
    closing = f"The pollutant's mass balances to within {within}."
    if not solution.converged:
        closing += "\nA leak model did not reach its tolerance."
    notes = ["\n".join(default_notes(solution)), outdoor_note(solution), closing]
    return "\n\n".join(filter(None, [describe_run(solution), *blocks, *notes]))


def _quantities(solution: BuildingSolution) -> Quantities:
    """Return the figures of a zone that apply to this run, each with its label and its format."""
    unit, suffix = solution.pollutant.unit, solution.pollutant.suffix
    quantities: Quantities = {
        f"mean_{suffix}": (f"Mean, {unit}", three_digits),
        f"peak_{suffix}": (f"Peak, {unit}", three_digits),
        f"final_{suffix}": (f"Final, {unit}", three_digits),
        f"max_8h_{suffix}": (f"Highest 8 h mean, {unit}", three_digits),
        "max_8h_start": ("Those 8 h begin", lambda seconds: when(solution, seconds) or "–"),
        "mean_pm2_5_ug_m3": ("Mean PM2.5, µg/m³", three_digits),
        "mean_number_per_cm3": ("Mean number, /cm³", three_digits),
        "infiltration_factor": ("Infiltration factor", three_digits),
        "io_ratio": ("Indoor/outdoor", three_digits),
        "air_changes_per_hour": ("Air changes/h", three_digits),
        "loss_per_hour": ("Surface loss/h", three_digits),
        "envelope_penetration": ("Envelope penetration", three_digits),
        "hours_above_limit": (f"Hours above {solution.pollutant.limit or 0:g} {unit}", three_digits),
        "re_entry_time": ("Wait after a source", _duration),
    }
    if solution.time.kind == "steady":
        for key in (f"final_{suffix}", f"max_8h_{suffix}", "max_8h_start", "hours_above_limit"):
            del quantities[key]
    return quantities


def _right_aligned(table: TextTable) -> Iterator[str]:
    """Yield the lines of a table, with its labels aligned left and its figures aligned right."""
    rows = [table.header, *table.rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for label, *cells in rows:
        yield "  ".join([label.ljust(first), *map(str.rjust, cells, widths)])
