"""The points of a blower-door test, corrected for the baseline: the building's pressure with the fan off."""

import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from leakcfd.arrays import Bools, Floats
from leakcfd.errors import InputError
from leakcfd.readers.tables.cells import CellKind, kind_of, known_unit, name_key, split_heading
from leakcfd.readers.tables.files import Row
from leakcfd.readers.tables.statements import is_label, listed_lines
from leakcfd.readers.tables.table import Column, DataTable, read_sheet, table_with_statements
from leakcfd.units import to_si

_PRESSURES = ("building pressure", "house pressure", "envelope pressure", "pressure difference", "pressure")
_ADJUSTED = [
    f"{word} {name}"
    for word in ("adjusted", "baseline adjusted", "corrected", "baseline corrected", "induced", "net")
    for name in _PRESSURES
]
_AS_READ = [f"{word} {name}".strip() for word in ("", "nominal", "measured") for name in _PRESSURES]
_AS_READ += ["pressure drop", "dp", "Δp"]
_FLOWS = ("flow", "airflow", "flow rate", "fan flow", "total flow", "Q", "nominal flow", "measured flow")
_ADJUSTED_FLOWS = ("adjusted flow", "temperature adjusted flow", "corrected flow")

_BASELINE = r"baseline|zeroflow|fanoff|bias"
_QUALIFIERS = (
    r"(pre|post|test|initial|final|before|after|start|end|mean|average|avg|building|house|pressure|\d)*"
)
_BASELINE_NAME = re.compile(rf"{_QUALIFIERS}({_BASELINE}){_QUALIFIERS}")
_ALREADY_APPLIED = re.compile(r"\b(adjusted|corrected|subtracted|removed)\b", re.IGNORECASE)
_NOT_YET = re.compile(r"\b(no|not|false|be)\b", re.IGNORECASE)
_AMOUNT = re.compile(r"(?<![\w.])([-+−]?\d+(?:[.,]\d+)?)(?![\d:/.-]) ?([a-zA-Z]\w*)?")
_PLUS_OR_MINUS = re.compile(r"\s*(±|\+/?[-−])\s*[\d.,]*\d\)?")
_PASCALS = re.compile(r"(\d+(?:[.,]\d+)?)\)?\s*Pa\b|\bPa[)\]][\s:=]*[-+−]?(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_OTHER_PRESSURE = re.compile(
    r"@|\bat\s+\d+\s*Pa|\b(e[fq]?la|sd|std\w*|err|sigma)\b|area|reference|accuracy|resolution|precision|uncertainty"
    r"|error|deviation|tolerance|step|fan pressure",
    re.IGNORECASE,
)
"""These words show that a small pressure is no baseline, as in "Leakage area at 4 Pa"."""
_DEPRESSURISED = re.compile(r"de-?press", re.IGNORECASE)
_LEAST_SPAN = 1.5  # the highest pressure over the lowest
_HIGHEST, _HIGHEST_UNLABELLED_BASELINE = 500.0, 10.0  # Pa


def read_blower_door(path: Path) -> tuple[Floats, Floats, list[str]]:
    """Return the pressures that the fan induced (Pa), its flows (m³/s), and warnings.

    Both arrays are positive, and have shape (points,).
    """
    sheet = read_sheet(path)
    stated = [row for row in sheet.rows if _states_baseline(row)]
    table = table_with_statements(path, replace(sheet, rows=[row for row in sheet.rows if row not in stated]))
    table = table.unflagged()
    adjusted = table.find(*_ADJUSTED)
    pressures, flows = (
        adjusted or table.column(*_AS_READ),
        table.find(*_ADJUSTED_FLOWS) or table.column(*_FLOWS),
    )
    if flows.unit_for("m3/s", "flow") is None:
        raise InputError(
            f"{path} does not give the unit of {flows.label}. Write it in the heading, as in "
            "'flow (m3/h)' or 'flow (cfm)'."
        )
    pressures = replace(pressures, unit=pressures.unit_for("Pa", "pressure"))
    flow = np.abs(replace(flows, unit=flows.unit_for("m3/s", "flow")).si("m3/s", missing=True))
    pressure = pressures.si("Pa", missing=True)
    running = (flow > 0) & ~np.isnan(pressure)
    if not running.any():
        raise flows.error(0, "should be a flow, and no row has one with its pressure")
    idle = _fan_is_off(pressures, pressure, flow, running)
    if (lacking := ~running & ~idle).any():
        table.notes.append(
            f"{path.name}: line {listed_lines(table.lines[lacking])} lacks a reading, and is left out."
        )
    _require_one_test(table.where(running), pressure[running])
    if not (adjusted or _says_it_is_adjusted(table, stated)):
        readings = [*zip(table.lines[idle].tolist(), pressure[idle].tolist(), strict=True)]
        readings += [(row[0], value) for row in stated for value in _stated_baselines(row, pressures)]
        baselines = _baselines(table, readings, running)
        if baselines is None:
            refuse_unread_baseline(
                pressures,
                "Write a line such as 'baseline: -4 Pa' (0 Pa if there is none) or, if it has been "
                "subtracted, head the pressures 'adjusted pressure (Pa)'.",
            )
        elif baselines[running].any():
            _require_signs(pressures, np.where(running, pressure, np.nan))
            pressure = pressure - baselines
    pressure = np.abs(pressure)
    if (odd := running & ~((pressure > 0) & (pressure <= _HIGHEST))).any():
        raise pressures.error(
            int(odd.argmax()), f"is no test pressure, which is above 0 and to {_HIGHEST:g} Pa"
        )
    pressure, flow = pressure[running], flow[running]
    if pressure.max() < _LEAST_SPAN * pressure.min():
        raise InputError(
            f"{path}: the pressures are too close together to give an exponent. "
            "For a test at one pressure, give air_change_rate_50 instead."
        )
    return pressure, flow, table.notes


def _require_one_test(table: DataTable, pressure: Floats) -> None:
    """Refuse points that a column, or a title between them, divides into tests over the same pressures.

    A test's two directions are pooled, and so are a fan's rings, which each serve their own pressures.
    """
    titles = ["", *(" ".join(cells).strip() for _, cells in table.remarks)]
    above = np.searchsorted([line for line, _ in table.remarks], table.lines)
    labellings = [one.cells for one in table.columns if one.kind is not CellKind.NUMBER or is_label(one.name)]
    for labels in map(np.array, [*labellings, [titles[index] for index in above]]):
        names, counts = np.unique(labels, return_counts=True)
        for first, second in combinations(names[counts > 2].tolist(), 2):
            if bool(_DEPRESSURISED.search(first)) != bool(_DEPRESSURISED.search(second)):
                continue
            for signed in (pressure, -pressure):
                tests = [signed[(labels == name) & (signed > 0)] for name in (first, second)]
                if all(map(len, tests)) and min(map(max, tests)) > _LEAST_SPAN * max(map(min, tests)):
                    raise InputError(
                        f"{table.path} holds two tests, {first!r} and {second!r}. Keep one or, if they are "
                        "to be pooled, delete these labels."
                    )


def _require_signs(pressures: Column, pressure: Floats) -> None:
    """Refuse a depressurisation whose pressures are magnitudes, since its baseline could go either way."""
    table = pressures.table
    around = " ".join([pressures.heading, *(cell for _, cells in table.remarks for cell in cells)])
    said_of_all = bool(_DEPRESSURISED.search(around)) and not (pressure < 0).any()
    said = np.array([said_of_all or bool(_DEPRESSURISED.search(" ".join(cells))) for _, cells in table.rows])
    if (unsigned := said & (pressure > 0)).any():
        raise pressures.error(
            int(unsigned.argmax()),
            "is positive in a depressurisation test, so the baseline could be added or subtracted. Write the "
            "pressures and the baseline with their signs, as indoors minus outdoors",
        )


def _is_baseline(label: str) -> bool:
    return bool(_BASELINE_NAME.fullmatch(name_key(split_heading(label)[0])))


def _label_and_rest(row: Row) -> tuple[str, str]:
    """Divide a line at its first colon, equals sign or number."""
    label, *rest = re.split(r"[:=]|\t(?=[^\t]*\d)| (?=[-+−]?\d)", "\t".join(row[1]), maxsplit=1)
    return " ".join(label.split()), "".join(rest)


def _states_baseline(row: Row) -> bool:
    """Tell whether a line is such as "Baseline: -4 Pa", or a row of the table with that label."""
    label, rest = _label_and_rest(row)
    return _is_baseline(label) and bool(_AMOUNT.search(rest))


def _stated_baselines(row: Row, pressures: Column) -> list[float]:
    """Return the baselines in a line, in Pa. A row of the table has its own under the pressures."""
    label, rest = _label_and_rest(row)
    cell = "".join(row[1][pressures.position : pressures.position + 1])
    if pressures.position and row[0] > pressures.table.header_line and kind_of(cell) is CellKind.NUMBER:
        rest = cell
    rest = re.sub(r"\t(?!\d)", " ", _PLUS_OR_MINUS.sub("", rest))
    amounts, words = _AMOUNT.findall(rest), name_key(_AMOUNT.sub("", rest))
    if len(amounts) > 1 and not re.fullmatch(_QUALIFIERS, re.sub(f"{_BASELINE}|and", "", words)):
        raise InputError(
            f"{pressures.table.path}, line {row[0]}: {rest.strip()!r} has several numbers, and not all may "
            "be baselines. Write a line such as 'baseline: -4 Pa'."
        )
    usual = split_heading(label)[1] or pressures.unit or "Pa"
    try:
        return [
            to_si(f"{number.replace(',', '.').replace('−', '-')} {known_unit(unit) or usual}", "Pa")
            for number, unit in amounts
        ]
    except InputError as error:
        raise InputError(f"{pressures.table.path}, line {row[0]}, a baseline: {error}") from None


def _says_it_is_adjusted(table: DataTable, stated: list[Row]) -> bool:
    lines = (" ".join(cells) for _, cells in (*table.remarks, *stated))
    return any(
        re.search(_BASELINE, name_key(line)) and _ALREADY_APPLIED.search(line) and not _NOT_YET.search(line)
        for line in lines
    )


def _fan_is_off(pressures: Column, pressure: Floats, flow: Floats, running: Bools) -> Bools:
    """Return which rows are baselines, as against test points whose flow was not written down."""
    size, least = np.abs(pressure), np.abs(pressure[running]).min()
    labelled = np.array([any(map(_is_baseline, cells)) for _, cells in pressures.table.rows])
    slight = (size < _HIGHEST_UNLABELLED_BASELINE) & (size <= least / 2)
    idle = ~running & ~np.isnan(pressure) & (labelled | slight | ((flow == 0) & (size < least)))
    if (unclear := ~running & ~idle & (size < least)).any():
        raise pressures.error(
            int(unclear.argmax()),
            "has no flow, and could be a baseline or a test point. Give a baseline a flow of 0, or delete "
            "the row",
        )
    return idle


def _baselines(table: DataTable, readings: list[tuple[int, float]], running: Bools) -> Floats | None:
    """Return each row's baseline in Pa: its own, or the mean of those before and after its run of points.

    The result is None if the table gives no baseline.
    """
    columns = [one for one in table.columns if _is_baseline(one.name) and one.sample]
    if not (readings or columns):
        return None
    baselines = np.zeros(len(table))
    if readings:
        lines, values = np.array(readings).T
        # Readings with no test point between them form one group.
        groups = np.searchsorted(table.lines[running], lines)
        places = np.unique(groups)
        means = np.array([values[groups == place].mean() for place in places])
        after = np.searchsorted(places, np.arange(running.sum()), side="right")
        baselines[running] = means[np.clip([after - 1, after], 0, len(places) - 1)].mean(axis=0)
    if columns:
        own = np.array([one.si("Pa", missing=True) for one in columns])
        baselines = np.where(np.isnan(own), np.nanmean(own, axis=1, keepdims=True), own).mean(axis=0)
    sources = [one.label for one in columns] or [f"line {listed_lines(line for line, _ in readings)}"]
    table.notes.append(
        f"{table.path.name}: the baseline of {baselines[running].mean():.3g} Pa ({', '.join(sources)}) was "
        "subtracted from the pressures."
    )
    return baselines


def refuse_unread_baseline(pressures: Column, advice: str) -> None:
    """Refuse a remark or a column that may give a baseline of the `pressures`, and end with `advice`.

    It may if it is called a baseline, or if it gives a pressure that is smaller than any that was measured.
    """
    table, measured = pressures.table, np.abs(pressures.si("Pa", missing=True))
    if _says_it_is_adjusted(table, []):
        return
    least = measured[measured > 0].min(initial=_HIGHEST)
    sizes = {}
    for _, cells in table.remarks:
        text = " ".join(cells).strip()
        numbers = _PASCALS.findall(_PLUS_OR_MINUS.sub("", text))
        sizes[text] = min((float("".join(number).replace(",", ".")) for number in numbers), default=0)
    for column in table.columns:
        may_be_pressure = column.unit == "Pa" or (not column.unit and "baseline" in name_key(column.name))
        is_other = column.kind is CellKind.NUMBER and column.position != pressures.position
        if is_other and (may_be_pressure or _is_baseline(column.name)):
            sizes[column.heading] = np.nanmax(np.abs(column.numbers(missing=True)), initial=0)
    for text, size in sizes.items():
        is_small = size < least and not _OTHER_PRESSURE.search(text.replace("_", " "))
        if size and (is_small or re.search(_BASELINE, name_key(text))):
            raise InputError(f"{table.path}: {text!r} may give a baseline, which was not applied. {advice}")
