"""Narrow an agency's table to one quantity at one site, with one reading a row."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from leakcfd.case.table import Column, DataTable
from leakcfd.case.tabular.cells import Kind
from leakcfd.case.tabular.headings import key, split_heading
from leakcfd.errors import InputError

_HOUR_HEADING = re.compile(r"(?:hour|hr|h)?[ _]?(\d\d?)(?::00){0,2}h?", re.IGNORECASE)
_PARAMETER = ("parameter name", "parameter", "variable", "par", "pollutant", "air pollutant", "species")
_PARAMETER += ("pollutant name", "parameter code")
_VALUE = ("sample measurement", "value", "concentration", "conc", "measurement", "reading", "outdoor")
_SITE_CODES = ("state code", "county code", "site num", "site number")
_SITE = ("site", "site id", "site code", "abbr", "station", "station id", "station code", "location id")
_SITE += ("sampling point", "aqsid", "site name", "station name", "location", "location name", "name")
_INSTRUMENT = ("poc", "sensors id", "sensor id", "sample duration")
_NOT_READINGS = (
    "no",
    "index",
    "id",
    "row",
    "record",
    "latitude",
    "longitude",
    "lat",
    "lon",
    *_SITE,
    *_SITE_CODES,
)
_ABOUT_A_READING = re.compile(r"flag|qc|qa|status|quality|valid|unit|error|uncertainty|aqi|indoor")


def one_reading_a_row(table: DataTable) -> DataTable:
    """Unfold a table that has a row for each day and a column for each hour."""
    matches = ((column.position, _HOUR_HEADING.fullmatch(column.heading)) for column in table.columns)
    hours = {position: int(match[1]) for position, match in matches if match}
    if sorted(hours.values()) not in (list(range(24)), list(range(1, 25))):
        return table
    others = [position for position in range(len(table.headings)) if position not in hours]
    headings = [
        *(table.headings[position] for position in others),
        ("hour", "hour", None),
        ("value", "value", None),
    ]
    rows = [
        (line, [*(cells[position] for position in others), str(hour), cells[place]])
        for line, cells in table.rows
        for place, hour in hours.items()
    ]
    return replace(table, headings=headings, rows=rows)


def parameter_column(table: DataTable) -> Column | None:
    """The column that names what each row measures, in a table that has all its values in one column."""
    return table.find(*_PARAMETER) if table.find(*_VALUE) else None


def keep_parameter(table: DataTable, names: Sequence[str]) -> DataTable:
    column = parameter_column(table)
    if column is None:
        return table
    present = list(dict.fromkeys(column.cells))
    wanted = {cell for cell in present if {key(cell), key(split_heading(cell)[0])} & set(map(key, names))}
    if not wanted:
        raise InputError(
            f"{table.path} has no rows of {names[0]}: {column.label} holds {_listed(present)}; "
            "set column to the one that is meant"
        )
    return table.where(np.array([cell in wanted for cell in column.cells]))


def keep_site(table: DataTable, site: str | None) -> tuple[DataTable, str | None]:
    """The rows of one site, and its name."""
    codes = [column.cells for name in _SITE_CODES if (column := table.find(name))]
    labels = [column.cells for name in _SITE if (column := table.find(name)) and any(column.cells)]
    if codes:
        labels.insert(0, ["-".join(parts) for parts in zip(*codes, strict=True)])
    if not labels:
        return table, None
    of_row = list(zip(*labels, strict=True))
    sites = {names: _known_as(table, names) for names in dict.fromkeys(of_row)}
    chosen = _choose_site(table, sites, site)
    return table.where(np.array([names == chosen for names in of_row])), " ".join(filter(None, chosen))


def _known_as(table: DataTable, names: tuple[str, ...]) -> list[str]:
    """A site's names in its rows, and in a list of sites above the table."""
    listed = (cell for cells in table.preamble if cells[0] == names[0] for cell in cells)
    return [*names, " ".join(names), *listed]


def _choose_site(
    table: DataTable, sites: dict[tuple[str, ...], list[str]], site: str | None
) -> tuple[str, ...]:
    found = list(sites) if site is None else [list(sites)[index] for index in _matches(site, sites.values())]
    if len(found) != 1:
        problem = f"holds {len(found)} sites" if found else f"has no site {site!r}"
        choices = _listed(" ".join(filter(None, names)) for names in found or sites)
        raise InputError(f"{table.path} {problem}; set site to one of {choices}")
    return found[0]


def _matches(site: str, candidates: Iterable[list[str]]) -> list[int]:
    """Which candidates have this name or, failing that, a name with this in it."""

    def plain(name: str) -> str:
        return key(re.sub(r"\b0+(?=\d)", "", name))  # spreadsheets drop the zeros of 06-037-0016

    known = [[plain(name) for name in names] for names in candidates]
    exact = [index for index, names in enumerate(known) if plain(site) in names]
    return exact or [index for index, names in enumerate(known) if any(plain(site) in name for name in names)]


def keep_one_instrument(table: DataTable) -> DataTable:
    """Where two instruments report at the same times, keep the one with the most rows."""
    columns = [column for name in (*_INSTRUMENT, "unit", "units") if (column := _only(table, name))]
    of_row = list(zip(*(column.cells for column in columns), strict=True))
    counts = Counter(of_row)
    clocks = [
        column.cells for column in table.columns if column.kind is Kind.MOMENT or column.is_called("hour")
    ]
    times = list(zip(*clocks[:2], strict=True))
    if len(counts) < 2 or not times or len(set(zip(times, of_row, strict=True))) == len(set(times)):
        return table
    [(best, _)] = counts.most_common(1)
    name = ", ".join(f"{column.heading} {cell}" for column, cell in zip(columns, best, strict=True))
    table.notes.append(
        f"{table.path}: of {len(counts)} instruments, the one with the most rows is read ({name})"
    )
    return table.where(np.array([each == best for each in of_row]))


def _only(table: DataTable, name: str) -> Column | None:
    found = [column for column in table.columns if column.is_called(name)]
    return found[0] if len(found) == 1 and parameter_column(table) else None


def value_column(
    table: DataTable, names: Sequence[str], clock: Sequence[Column], site: str | None, *, exact: bool
) -> tuple[Column, str | None]:
    """The column of readings, and the site named above it. Unless `exact`, the only candidate will do."""
    if parameter_column(table):
        return table.column(*_VALUE), None
    found = [column for column in table.columns if column.is_called(*names)]
    if exact and not found:
        return table.column(*names), None
    numbers = [
        column
        for column in table.columns
        if column not in clock and column.kind is Kind.NUMBER and not column.is_called(*_NOT_READINGS)
        if not _ABOUT_A_READING.search(key(column.heading)) and (column.heading or not table.has_header)
    ]
    found = found or [column for column in numbers if _mentions(column, names)]
    found = found or [column for column in numbers if column.is_called(*_VALUE)] or numbers
    return _choose_column(table, found, names[0], site)


def _mentions(column: Column, names: Sequence[str]) -> bool:
    words = {key(word) for word in re.split(r"[\s_()\[\],/-]+", column.heading)}
    return not words.isdisjoint(map(key, names))


def _choose_column(
    table: DataTable, found: list[Column], name: str, site: str | None
) -> tuple[Column, str | None]:
    sites = [_site_above(column) for column in found]
    if len(found) > 1 and site is not None:
        chosen = _matches(
            site, ([column.heading, above or ""] for column, above in zip(found, sites, strict=True))
        )
        if len(chosen) == 1:
            return found[chosen[0]], sites[chosen[0]] or site
    if len(found) == 1:
        return found[0], sites[0]
    if len(set(sites)) > 1:
        raise InputError(
            f"{table.path} holds {len(found)} sites; set site to one of {_listed(map(str, sites))}"
        )
    raise InputError(f"{table.path}: set column to the one that holds {name}; {table.describe_columns()}")


def _site_above(column: Column) -> str | None:
    """UK-AIR writes each site's name over the first of its columns."""
    rows = [cells for cells in column.table.preamble if not cells[0] or key(cells[0]) == "sitename"]
    return next(filter(None, rows[0][column.position : 0 : -1]), None) if rows else None


def _listed(names: Iterable[str], most: int = 12) -> str:
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")
