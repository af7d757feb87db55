"""Tables over particle size: measured distributions, a particle sizer's scans, and filters' efficiencies."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.errors import InputError
from leakcfd.readers.channels import (
    AmountKind,
    SizeChannels,
    SizeRange,
    amount_kind_in,
    channels_of,
    in_metres,
    is_size_heading,
    is_unit_of,
    size_in,
)
from leakcfd.readers.tables.cells import (
    MISSING_WORDS,
    VALUE_KINDS,
    CellKind,
    decimal_marks,
    kind_of,
    name_key,
    parse_numbers,
    split_heading,
)
from leakcfd.readers.tables.files import Row, Sheet, sample_evenly
from leakcfd.readers.tables.layout import COMMENT, SUMMARY
from leakcfd.readers.tables.statements import (
    Statements,
    flag_rejects,
    is_flag,
    is_label,
    listed_lines,
    usual_codes,
)
from leakcfd.readers.tables.table import Column, DataTable, read_sheet, table_with_statements

_TSI_UNITS = {"surface": "nm2/cm3", "volume": "nm3/cm3"}
"""The units of an SMPS export that differ from the usual ones."""
_TSI_SIZE_UNITS = {"diametermidpoint": "nm", "aerodynamicdiameter": "um"}
_TSI_STEPS = {"dwdlogdp": np.log(10), "dw": None, "concentrationdw": None, "concentration": None}
_SOURCES = re.compile(
    r"(sample|sampling)?(location|site|station|sensor|instrument|inlet|valve|room|zone)(id|name)?"
)
_STATISTIC = re.compile(rf"{SUMMARY.pattern}|median|st\w*\.? ?dev\w*\.?|std", re.IGNORECASE)


class SizeScan(NamedTuple):
    """A particle sizer's reading of the size distribution at one time, with a cell for each heading."""

    place: int
    """The scan's line or, in a table with a column for each scan, its column."""
    cells: list[str]


@dataclass(frozen=True, eq=False)
class ScanTable:
    """A particle sizer's scans, one to a row. A file with a column for each scan is transposed to give it."""

    path: Path
    headings: list[str]
    sizes: slice
    """The positions of the headings that are sizes."""
    size_heading: str
    rows: list[SizeScan]
    settings: list[Row]
    """The lines around the table."""
    lines: list[int] | None = None
    """The line of each heading, if the file has a column for each scan."""

    def mean(self) -> SizeChannels:
        """Return the mean of the scans that the instrument did not flag."""
        filled = [
            row
            for row in self.rows
            if any(kind_of(cell) is CellKind.NUMBER for cell in row.cells[self.sizes])
        ]
        scans = self._scans_among(filled)
        flags = self._flags(scans)
        good = [scan for scan in scans if scan.place not in flags]
        if not good:
            why = (
                f"every scan is flagged, as with {next(iter(flags.values()))}" if flags else "it has no scan"
            )
            raise InputError(f"{self.path}: {why}.")
        kinds = {self._amount_kind(scan) for scan in good}
        if len(kinds) > 1:
            raise InputError(f"{self.path}: its scans hold different quantities. Keep those of one.")
        self._require_one_series(good)
        values = np.ma.masked_invalid([self._numbers(scan) for scan in good]).mean(axis=0).filled(np.nan)
        sizes = [size for size in map(size_in, self.headings[self.sizes]) if size]
        unit = split_heading(self.size_heading)[1] or _TSI_SIZE_UNITS.get(name_key(self.size_heading))
        try:
            channels = channels_of(sizes, self.size_heading, unit, values, kinds.pop())
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        notes = [f"the distribution is the mean of {len(good):,} scans."] * (len(good) > 1) + channels.notes
        word = "column" if self.lines else "line"
        if flags:
            first = next(iter(flags.values()))
            notes.append(f"the scan in {word} {listed_lines(flags)} is flagged ({first}), and is left out.")
        if others := {row.place for row in filled} - {scan.place for scan in scans}:
            notes.append(f"{word} {listed_lines(others)} is no scan, and is left out.")
        return replace(channels, notes=[f"{self.path.name}: {note}" for note in notes])

    @cached_property
    def _statements(self) -> Statements:
        return Statements.among(self.path, self.settings)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks(cell for row in sample_evenly(self.rows, 20) for cell in row.cells[self.sizes])

    def _described(self, scan: SizeScan) -> Iterator[tuple[str, str]]:
        """Yield the heading and the text of each cell of a scan that is not a channel's."""
        for part in (slice(self.sizes.start), slice(self.sizes.stop, None)):
            yield from zip(self.headings[part], scan.cells[part], strict=True)

    def _scans_among(self, rows: list[SizeScan]) -> list[SizeScan]:
        """Return the rows that are scans, and not means, totals or remarks.

        If any row has a time or a serial number, every scan has one.
        """
        places = [at for at in range(self.sizes.start) if sum(bool(row.cells[at]) for row in rows) > 1]
        if not self.lines:  # later columns may hold statistics, which a row of means has too
            places = list(range(self.sizes.start))[:3]
        rows = [
            row
            for row in rows
            if not COMMENT.match(row.cells[0]) or self.lines
            if not any(_STATISTIC.fullmatch(row.cells[at]) for at in places)
        ]
        for kind in (CellKind.DATETIME, CellKind.NUMBER):
            if known := [row for row in rows if any(kind_of(row.cells[at]) is kind for at in places)]:
                return known
        names = {name_key(re.sub(r"\d+", "", " ".join(row.cells[at] for at in places))): row for row in rows}
        if len(names) > 1:
            labels = " and ".join(repr(" ".join(row.cells[at] for at in places)) for row in names.values())
            raise InputError(f"{self.path} holds several distributions, {labels}. Keep one.")
        return rows

    def _flags(self, scans: list[SizeScan]) -> dict[int, str]:
        """Return the first flag of each scan that has one, by the scan's place."""
        flags: dict[int, str] = {}
        for at, heading in enumerate(self.headings):
            if not is_flag(heading):
                continue
            verdicts = [flag_rejects(heading, scan.cells[at]) for scan in scans]
            # A status that is never called normal is a setting, such as a neutraliser's "ON".
            is_setting = name_key(heading).endswith("status") and False not in verdicts
            for scan, verdict in zip(scans, verdicts, strict=True):
                if verdict or (verdict is None and not is_setting):
                    flags.setdefault(scan.place, f"{heading}: {scan.cells[at]!r}")
        return flags

    def _require_one_series(self, scans: list[SizeScan]) -> None:
        """Refuse scans that a column tells apart, as it may those of indoor and of outdoor air."""
        for place, heading in enumerate(self.headings):
            cells = [scan.cells[place] for scan in scans]
            if self.lines and not any(cells[1:]):  # a setting of the whole file
                continue
            if len(names := _series_names(heading, cells)) > 1:
                raise InputError(
                    f"{self.path} holds scans of {names[0]!r} and of {names[1]!r}, under {heading!r}. Keep "
                    "those of one or, if they are to be averaged, delete these labels."
                )

    def _amount_kind(self, scan: SizeScan) -> AmountKind:
        """Return what a scan holds, from TSI's Units and Weight or else from the name of an amount."""
        own = {name_key(heading): cell for heading, cell in self._described(scan) if cell}
        units, weight = (own.get(name) or self._setting(name) for name in ("units", "weight"))
        weighted = amount_kind_in("dD" if name_key(weight) == "diameter" else weight)
        if weighted and name_key(units) not in _TSI_STEPS:
            raise InputError(f"{self.path} is in {units!r}. Export it with Units of dw/dlogDp or dw.")
        kind = (
            weighted._replace(log_step=_TSI_STEPS[name_key(units)])
            if weighted
            else self._named_amount_kind(scan, units)
        )
        totals = [pair for pair in self._described(scan) if name_key(pair[0]).startswith("totalconc")]
        stated = [*(split_heading(text)[1] or "" for pair in totals for text in pair), units]
        unit = kind.unit or next((one for one in stated if is_unit_of(one, kind.moment)), None)
        if "aerodynamic" not in name_key(self.size_heading):
            return kind._replace(unit=unit or (_TSI_UNITS.get(kind.moment) if weighted else None))
        if kind.moment == "mass" and not unit:
            raise InputError(f"{self.path} does not give the unit of its mass. Export it by number.")
        return kind._replace(unit=unit)

    def _named_amount_kind(self, scan: SizeScan, units: str) -> AmountKind:
        if kind := amount_kind_in(scan.cells[self.sizes.start - 1]) or amount_kind_in(units):
            return kind
        texts = [cell.rpartition(":")[2].strip() for _, cells in self.settings for cell in cells]
        for kind in map(amount_kind_in, scan.cells[: self.sizes.start] + texts):
            # A bare word such as "Volume" may be any setting's name.
            if kind and (kind.log_step or is_unit_of(kind.unit or "", kind.moment)):
                return kind
        raise InputError(
            f"{self.path} does not say what its amounts are. Add a line above the table, such as "
            "'Units: dN/dlogDp (1/cm3)' or 'Units: count (1/L)'."
        )

    def _setting(self, name: str) -> str:
        stated = self._statements.get(name)
        return stated.value if stated else ""

    def _numbers(self, scan: SizeScan) -> Floats:
        """Return a scan's amounts as written, of shape (channels,), with NaN for missing ones."""
        cells = self._statements.blanked(scan.cells[self.sizes], zero_too=True)

        def error_at(channel: int, problem: str) -> InputError:
            line = self.lines[self.sizes][channel] if self.lines else scan.place
            return InputError(f"{self.path}, line {line}: {cells[channel]!r} {problem}")

        values = parse_numbers(cells, self._decimal_marks, error_at)
        values[usual_codes(values) & (values < 0)] = np.nan
        if (values < 0).any():
            raise error_at(int((values < 0).argmax()), "is a negative concentration")
        return values


def _series_names(heading: str, cells: list[str]) -> list[str]:
    """Return the different names that a column gives to the scans, or none if it holds no names."""
    names = sorted({cell.casefold(): cell for cell in cells}.values())
    if _SOURCES.fullmatch(name_key(heading)):
        return [name for name in names if name]
    if is_label(heading):
        is_serial = len(names) == len(cells) and len({re.sub(r"\d+", "", name) for name in names}) == 1
        return [] if is_serial else names
    are_words = all(kind_of(name) is CellKind.TEXT and not re.search(r"\d", name) for name in names)
    return names if are_words and not is_flag(heading) else []


def find_scans(path: Path, rows: list[Row]) -> ScanTable | None:
    """Return the table with sizes down its first column or along a row, if there is one."""
    rows = [(line, cells[1:]) for line, cells in rows] if not any(cells[0] for _, cells in rows) else rows
    runs = ((index, _size_run(cells)) for index, (_, cells) in enumerate(rows))
    top, run = next(((index, run) for index, run in runs if run), (len(rows), None))
    # Bare numbers along a row may be those of the scans, so sizes further down come first.
    for index in range(1, top if run and _is_named(rows[top][1], run) else len(rows)):
        size, above = size_in(rows[index][1][0]), rows[index - 1][1][0]
        if size and (size.unit or size.low < size.high or is_size_heading(above)):
            return _scans_in_columns(path, rows, index)
    return _scans_in_rows(path, rows, top, run) if run else None


def _is_named(cells: list[str], run: slice) -> bool:
    """Tell whether a run of cells is said to be sizes, by units or by the heading before it."""
    sizes = filter(None, map(size_in, cells[run][1:]))
    return any(size.unit for size in sizes) or (run.start > 0 and is_size_heading(cells[run.start - 1]))


def _size_run(cells: list[str]) -> slice | None:
    """Return where a header has its sizes: two or more that are named so, or four that rise or fall."""
    start = next((place for place, cell in enumerate(cells) if size_in(cell)), len(cells))
    sizes = [size.high for size in takewhile(bool, map(size_in, cells[start:])) if size]
    if len(sizes) < 2 or any(kind_of(cell) in VALUE_KINDS for cell in cells[:start]):
        return None
    run, steps = slice(start, start + len(sizes)), np.sign(np.diff(sizes[:4]))
    return run if _is_named(cells, run) or abs(steps.sum()) == 3 else None


def _require_unbroken(path: Path, labels: list[str], end: int, line: int) -> None:
    """Refuse a damaged size, which would cut the scans short. The sizes before `end` are sound."""
    if len(labels) > end + 1 and (size_in(labels[end + 1]) or re.match(r"\d", labels[end])):
        raise InputError(f"{path}, line {line}: {labels[end]!r} is not a number, but stands among the sizes.")


def _scans_in_columns(path: Path, rows: list[Row], start: int) -> ScanTable:
    """Return the table whose sizes run down the first column, from the row at index `start`."""
    labels = [cells[0] for _, cells in rows]
    end = start + len(list(takewhile(size_in, labels[start:])))
    if not labels[min(end, len(rows) - 1)].lower().startswith("raw"):
        _require_unbroken(path, labels, end, rows[min(end, len(rows) - 1)][0])
    if labels[start - 1] in labels[end:]:
        raise InputError(f"{path} holds a second table, after line {rows[end - 1][0]}. Keep one.")
    settings = rows[:start] + [row for row in rows[end:] if not size_in(row[1][0])]
    rows = rows[:end] + settings[start:]
    headings, *columns = map(list, zip_longest(*(cells for _, cells in rows), fillvalue=""))
    scans = [SizeScan(place, cells) for place, cells in enumerate(columns, 2)]
    # A setting that is repeated for each scan is read from the scan's own column.
    settings = [row for row in settings if sum(map(bool, row[1])) <= 2]
    return ScanTable(
        path, headings, slice(start, end), labels[start - 1], scans, settings, [line for line, _ in rows]
    )


def _scans_in_rows(path: Path, rows: list[Row], top: int, sizes: slice) -> ScanTable:
    """Return the table whose header, at index `top`, has its sizes at the positions `sizes`."""
    (line, headings), settings, scans = rows[top], rows[:top], []
    _require_unbroken(path, [*headings, ""], sizes.stop, line)
    # A band of titles over the header names the sizes, and marks where a second set of them starts.
    band = (rows[top - 1][1] if top and not rows[top - 1][1][0] else []) + [""] * len(headings)
    stop = next((place for place in range(sizes.start + 1, sizes.stop) if band[place]), sizes.stop)
    before = headings[sizes.start - 1] if sizes.start else ""
    size_heading = before if is_size_heading(before) else band[sizes.start]
    if not size_heading and sizes.start > 1 and is_size_heading(headings[sizes.start - 2]):
        raise InputError(f"{path}, line {line}: {before!r} is not a number, but stands among the sizes.")
    for line, cells in rows[top + 1 :]:
        cells = cells + [""] * (len(headings) - len(cells))
        if cells[: len(headings)] == headings:
            continue
        if sizes.start and cells[0] == headings[0] != "":
            raise InputError(f"{path}, line {line}: a second table starts, with other columns. Keep one.")
        if {cell.lower() for cell in cells[max(sizes.start, 2) : stop]} <= MISSING_WORDS:
            settings.append((line, cells))
        elif any(kind_of(cell) is CellKind.NUMBER for cell in cells[len(headings) :]):
            raise InputError(
                f"{path}, line {line} has more cells than the header; give every column a heading."
            )
        else:
            scans.append(SizeScan(line, cells[: len(headings)]))
    return ScanTable(path, headings, slice(sizes.start, stop), size_heading, scans, settings)


def read_distribution(path: Path) -> SizeChannels:
    """Read a table of sizes and amounts, or the mean of an instrument's scans."""
    sheet = read_sheet(path)
    is_export = any(cells[0] == "Sample #" for _, cells in sheet.rows)
    is_plain = any(
        any(map(is_size_heading, cells)) and any(map(amount_kind_in, cells)) for _, cells in sheet.rows[:100]
    )
    if (is_export or not is_plain) and (scans := find_scans(path, sheet.rows)):
        return scans.mean()
    table, heading, sizes, unit = _with_sizes(path, sheet)
    table, rejected = table.flagged()
    found = [(one, kind) for one in table.columns if (kind := amount_kind_in(one.heading))]
    if not found:
        raise InputError(
            f"{path} needs a column such as 'dN/dlogDp', 'dM/dlogDp', 'number' or 'mass'; "
            f"{table.describe_columns()}"
        )
    column, kind = found[0]
    rivals = [one for one, other in found[1:] if other[:2] == kind[:2] and one.cells != column.cells]
    if rivals := [
        one for one in rivals if not name_key(one.name).endswith(("sd", "std", "error", "uncertainty"))
    ]:
        raise InputError(
            f"{path}: {column.label} and {rivals[0].label} could each be the distribution. Keep one."
        )
    table.notes.extend(
        f"{path.name}: {one.label} is not used."
        for one in table.columns
        if one is not column and one.heading != heading
    )
    amounts = np.where(rejected, np.nan, column.numbers(missing=True))
    if (amounts < 0).any():
        raise column.error(int((amounts < 0).argmax()), "is negative")
    if np.isnan(amounts).any():
        raise column.error(
            int(np.isnan(amounts).argmax()), "is missing or flagged; fill it in or drop the row"
        )
    kind = kind._replace(unit=kind.unit or _unit_outside_heading(column, kind))
    try:
        channels = channels_of(sizes, heading, unit, amounts, kind)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(channels, notes=table.notes + [f"{path}: {note}" for note in channels.notes])


def read_efficiency(path: Path) -> tuple[Floats, Floats]:
    """Return a filter's diameters (m) and the fraction that it catches at each, both of shape (sizes,)."""
    table, _, sizes, unit = _with_sizes(path, read_sheet(path))
    column = table.column("efficiency", "removal efficiency", "filter efficiency")
    efficiency, kept = column.si(""), ~table.flagged()[1]
    if (odd := kept & ((efficiency < 0) | (efficiency > 1))).any():
        raise column.error(int(odd.argmax()), "is no fraction; for percentages, put (%) in the heading")
    try:
        diameters = np.sqrt(in_metres(sizes, unit).prod(axis=1))[kept]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(set(zip(diameters, efficiency[kept], strict=True))) > len(set(diameters)):
        raise InputError(f"{path} gives two efficiencies at one size. Keep one filter's curve.")
    return diameters, efficiency[kept]


def _unit_outside_heading(column: Column, kind: AmountKind) -> str | None:
    """Return the unit of amounts that a row of units or a line such as "Units: #/L" gives."""
    if column.unit and column.unit not in column.heading:
        return column.unit
    stated = column.table.statements and column.table.statements.unit_of(column.name, "concentration")
    return stated.value if stated and is_unit_of(stated.value, kind.moment) else None


def _with_sizes(path: Path, sheet: Sheet) -> tuple[DataTable, str, list[SizeRange], str | None]:
    """Return a table, the heading of its column of sizes, those sizes, and their unit if it is given."""
    table = table_with_statements(path, sheet)
    named = [column for column in table.columns if is_size_heading(column.heading)]
    column = table.find("diameter") or (named[0] if named else table.column("diameter", "size", "Dp"))
    return table, column.heading, _sizes(column), column.unit_for("m", "diameter", "size")


def _sizes(column: Column) -> list[SizeRange]:
    sizes = [size_in(cell) for cell in column.cells]
    if all(sizes) and any(size and (size.low < size.high or size.is_open) for size in sizes):
        return [size for size in sizes if size]
    return [SizeRange(value, value, None, False) for value in column.numbers().tolist()]
