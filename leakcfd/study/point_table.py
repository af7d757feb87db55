"""Read ``sweep.points``: a table of points, its file, or the ranges of a Latin hypercube."""

import csv
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from leakcfd import units
from leakcfd.arrays import Floats
from leakcfd.case.document import Table, load_document, split_key
from leakcfd.case.ranges import InputRange, dotted
from leakcfd.errors import InputError
from leakcfd.readers.tables.cells import (
    MISSING_WORDS,
    NUMBER,
    CellKind,
    decimal_marks,
    kind_of,
    known_unit,
    parse_numbers,
    split_heading,
)
from leakcfd.readers.tables.files import Row
from leakcfd.readers.tables.table import Column, DataTable, read_sheet, table_with_statements

MAX_POINTS = 50_000

Columns = dict[str, list[Any]]
"""The value of each dotted key at every point."""

_INFINITE = "9e999"
"""A cell of "inf" is respelt as this, so that the table's reader takes its row for one of numbers."""
_QUANTITY = re.compile(r"\s*[-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+−]?\d+)?(.*)")
_EXAMPLE = '{ "geometry.height" = ["1 mm", "2 mm"], "flow.pressure_drop" = [4, 10] }'


class Hypercube(Table):
    """The settings of a Latin hypercube, which stand beside the ranges of its keys."""

    samples: units.Count = Field(ge=1, le=MAX_POINTS)
    """Each range is cut into this many equal parts, and each part gets one point."""
    seed: tuple[units.Count, ...] = Field((0,), min_length=1)
    """Each seed gives a hypercube of its own, so a further seed adds points. One seed needs no list."""
    ends: bool = False
    """If true, the outermost points lie on the ends of each range."""

    def shares(self, keys: int) -> Floats:
        """Return where each point lies in each range, from 0 to 1, of shape (keys, points)."""
        if min(self.seed) < 0 or len(self.seed) * self.samples > MAX_POINTS:
            raise InputError(f"seeds count from 0, and may give {MAX_POINTS:,} points in all.")
        cubes = []
        for random in map(np.random.default_rng, self.seed):
            strata = (np.arange(self.samples) + random.random((keys, self.samples))) / self.samples
            if self.ends and self.samples > 1:
                strata[:, [0, -1]] = 0, 1
            cubes.append(random.permuted(strata, axis=1))
        return np.hstack(cubes)


class SampledRange(Table):
    """An entry of the form ``{ from, to, spacing }``."""

    start: Any = Field(alias="from")
    """The range starts at this value."""
    to: Any
    """The range ends at this value."""
    spacing: Literal["linear", "log"] | None = None
    """The points' spacing is by default logarithmic if the range spans a decade or more, and else linear."""

    def at(self, shares: Floats, whole: bool) -> list[Any]:
        """Return the values at these shares of the range, with a unit if an end has one."""
        unit = si_unit(self.start) or si_unit(self.to) or ""
        low, high = sorted(units.to_si(end, unit) for end in (self.start, self.to))
        if whole:
            return [int(min(low + share * (high + 1 - low), high)) for share in shares]
        if self.spacing == "log" and low <= 0:
            raise InputError('with spacing = "log", both ends must be greater than 0.')
        spread = InputRange(low, high, self.spacing or ("log" if 0 < 10 * low <= high else "linear"))
        return [_with_unit(float(f"{number:.13g}"), unit) for number in spread.at(shares)]


def read_points(given: Any, folder: Path, notes: list[str]) -> Columns:
    """Return the columns of ``sweep.points``, and add to ``notes`` whatever was assumed in reading them.

    Args:
        given: A file's path, a DataFrame, a list of rows, a mapping of columns, or a mapping of ranges that
            has the key ``samples``.
        folder: The folder from which a relative path starts.
        notes: The warnings so far.
    """
    if isinstance(given, str | os.PathLike):
        columns = _file_columns(folder / Path(str(given).replace("\\", "/")).expanduser(), notes)
    elif isinstance(given, Mapping) and "samples" in given:
        columns = _latin_hypercube(given)
    else:
        columns = [_headed(heading, values) for heading, values in _given_columns(given)]
    keys = [dotted(split_key(key)) for key, _ in columns]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{twice[0]} has two columns. Keep one.")
    lengths = {len(values) for _, values in columns}
    if len(lengths) > 1:
        listed = ", ".join(f"{key} has {len(values)}" for key, values in columns)
        raise InputError(f"the columns differ in length: {listed}.")
    if not any(lengths):
        raise InputError(f"there are no points. Give a column for each key, as in {_EXAMPLE}.")
    return {key: values for key, (_, values) in zip(keys, columns, strict=True)}


def si_unit(value: Any) -> str | None:
    """Return the SI unit of a quantity such as "1 mm", or None for any other value."""
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(units.as_decimal(value))):
        with suppress(InputError):
            powers = units.parse_unit(match[1]).powers
            return next((unit for unit in units.KNOWN_AS if units.parse_unit(unit).powers == powers), None)
    return None


def column_values(column: Column) -> list[Any]:
    """Return a column's cells as values of any key of a case, which then checks their unit and meaning."""
    try:
        numbers = column.numbers().tolist()
    except InputError:
        return [_cell_value(column, row) for row in range(len(column.cells))]
    return [_with_unit(number, column.unit) for number in numbers]


def _cell_value(column: Column, row: int) -> Any:
    """Return one cell of a column that is not all numbers in one unit."""
    cell = column.cells[row]
    if cell == _INFINITE:
        return math.inf
    if kind_of(cell) is not CellKind.NUMBER or not (number := NUMBER.fullmatch(cell)):
        return {"true": True, "false": False}.get(cell.lower(), cell)
    marks = column.table.decimal_marks or decimal_marks([number["digits"]])
    value = parse_numbers([number["digits"]], marks, lambda _, problem: column.error(row, problem)).item()
    return _with_unit(value, known_unit(number["unit"]) if number["unit"] else column.unit)


def _with_unit(number: Any, unit: str | None) -> Any:
    if unit:
        return f"{number!r} {unit}"
    return int(number) if isinstance(number, float) and number.is_integer() and number < 2**53 else number


def _file_columns(path: Path, notes: list[str]) -> list[tuple[str, list[Any]]]:
    """Return the key and the values of each column of a file."""
    sheet = read_sheet(path)
    rows = [
        (line, [_INFINITE if cell.lower() in ("inf", "infinity", "∞") else cell for cell in cells])
        for line, cells in sheet.rows
    ]
    if len(rows) > 1 and not any(kind_of(cell) is CellKind.NUMBER for _, cells in rows for cell in cells):
        table = _table_of_words(path, rows)
    else:
        table = table_with_statements(path, replace(sheet, rows=rows))
    if not table.has_header:
        raise InputError(f"{path} has no header. Head each column with a key, such as geometry.height.")
    notes += table.notes
    # pandas and R write the rows' numbers in a first column with no heading.
    columns = [column for column in table.columns if column.heading or column.position]
    for column in columns:
        if not column.heading:
            raise InputError(f"{path}: {column.label} has no heading. Head it with a dotted key.")
        for row, cell in enumerate(column.cells):
            if cell.lower() in MISSING_WORDS - {"none"}:
                raise column.error(row, "should be a value; fill it in or drop the row")
        has_unit = {
            bool(found["unit"]): row for row, found in enumerate(map(NUMBER.fullmatch, column.cells)) if found
        }
        if len(has_unit) > 1 and column.unit and column.name == column.heading:
            raise column.error(has_unit[False], "has no unit, though other cells have one; add it")
    return [(column.name, column_values(column)) for column in columns]


def _table_of_words(path: Path, rows: list[Row]) -> DataTable:
    """Return a table that has no numbers to show its layout. Its first row is its header."""
    if len(first := rows[0][1]) == 1 and (mark := re.search("[,;\t]", first[0])):
        rows = [(line, next(csv.reader(cells[:1], delimiter=mark[0]))) for line, cells in rows]
    (_, header), *body = [(line, [cell.strip() for cell in cells]) for line, cells in rows]
    for line, cells in body:
        if len(cells) != len(header):
            raise InputError(f"{path}, line {line}: {len(cells)} cells under {len(header)} headings.")
    return DataTable(path, [(name, name, None) for name in header], body, [], [], set(), [])


def _given_columns(given: Any) -> list[tuple[str, Any]]:
    """Return the heading and the values of each column of a DataFrame, a mapping or a list of rows."""
    if hasattr(given, "columns"):
        has_keys = any("." in str(name) for name in given.index.names)
        return [(str(name), one) for name, one in (given.reset_index() if has_keys else given).items()]
    if isinstance(given, Mapping):
        return list(flattened(given))
    if isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given):
        rows = [dict(flattened(row)) for row in given]
        return [(key, [row.get(key) for row in rows]) for key in {key: 0 for row in rows for key in row}]
    raise InputError(f"should be the name of a file, a DataFrame, or a table such as {_EXAMPLE}.")


def flattened(table: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted keys and the entries of a table, in which TOML has nested the unquoted keys."""
    for key, entry in table.items():
        if isinstance(entry, Mapping) and not {"from", "to", "low", "high"} & set(entry):
            yield from flattened(entry, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", entry


def _headed(heading: str, column: Any) -> tuple[str, list[Any]]:
    """Return the key in a heading, and its column with the heading's unit on every number."""
    values = column.tolist() if hasattr(column, "tolist") else column
    if isinstance(values, str) or not isinstance(values, Sequence):
        raise InputError(
            f"{heading} should be a list, with a value for each point. To sample ranges, add `samples`."
        )
    for row, value in enumerate(values):
        if value is None or str(value) in ("nan", "<NA>"):
            raise InputError(f"{heading} has no value at index {row}. Fill it in, or drop the row.")
    key, unit = split_heading(heading)
    return key, [_with_unit(value, unit) if isinstance(value, int | float) else value for value in values]


def _latin_hypercube(table: Mapping[str, Any]) -> list[tuple[str, list[Any]]]:
    """Return a Latin hypercube: each range is cut into equal strata, and each stratum has one point."""
    settings = {key: value for key, value in table.items() if key in Hypercube.model_fields}
    if np.ndim(settings.get("seed", ())) == 0:
        settings["seed"] = [settings["seed"]]
    entries = list(flattened({key: value for key, value in table.items() if key not in settings}))
    shares = load_document(Hypercube, settings).shares(len(entries))
    columns = []
    for (key, entry), own in zip(entries, shares, strict=True):
        try:
            columns.append((key, _sampled(key, entry, own)))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return columns


def _sampled(key: str, entry: Any, shares: Floats) -> list[Any]:
    """Return the values of one key at these shares of its range, or of its list of choices."""
    if not isinstance(entry, Mapping):
        items = entry.tolist() if hasattr(entry, "tolist") else entry
        if isinstance(items, str) or not isinstance(items, Sequence) or not items:
            raise InputError('should be a range, such as ["1 mm", "3 mm"], or a list of choices.')
        if len(items) == 3 and items[2] in ("linear", "log"):
            entry = dict(zip(("from", "to", "spacing"), items, strict=True))
        elif len(items) == 2 and all(map(_is_quantity, items)):
            entry = dict(zip(("from", "to"), items, strict=True))
        else:
            return [items[min(int(share * len(items)), len(items) - 1)] for share in shares]
    return load_document(SampledRange, entry).at(shares, whole=key.endswith("seed"))


def _is_quantity(value: Any) -> bool:
    return si_unit(value) is not None or (isinstance(value, Real) and not isinstance(value, bool))
