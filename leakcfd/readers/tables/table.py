"""The reader of users' tables, however they were saved (see docs/case-files.md).

    table = read_table("walls.csv")
    x = table.column("x", "distance", position=0).si("m", assume="mm")
    error = table.find("error", "uncertainty")  # None if there is no such column
    warnings += table.notes

Names match in any letter case, with or without spaces, punctuation and a unit. Every failure is an
`InputError` that names the file and, where there is one, the line and the value.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.errors import InputError
from leakcfd.readers.tables.cells import (
    AMBIGUOUS_NUMBER,
    MISSING_WORDS,
    NUMBER,
    CellKind,
    decimal_marks,
    kind_of,
    known_unit,
    name_key,
    parse_numbers,
    split_heading,
    unit_in_row,
)
from leakcfd.readers.tables.files import (
    Row,
    Sheet,
    TableFile,
    in_ascii_forms,
    require_within_limits,
    sample_evenly,
)
from leakcfd.readers.tables.layout import find_layout
from leakcfd.readers.tables.statements import Statements, flag_rejects, is_flag, listed_lines, usual_codes
from leakcfd.units import parse_unit

_USUAL_COLUMNS = 3
"""An array with more columns than this, and than it has rows, is surely lying on its side."""


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table, held as the text that was in the file."""

    table: "DataTable" = field(repr=False)
    position: int
    heading: str  # as written; "" without a header
    name: str  # the heading without its unit
    unit: str | None  # as the file gives it: "" for a pure number, None if it gives none

    @cached_property
    def cells(self) -> list[str]:
        """Return the text of each row's cell."""
        return [cells[self.position] for _, cells in self.table.rows]

    @property
    def label(self) -> str:
        """Return the words that name the column in a message, such as "column 'x (mm)'"."""
        return f"column {self.heading!r}" if self.heading else f"column {self.position + 1}"

    @property
    def processing(self) -> str:
        """Return how a logger made the values, such as "Avg" or "Smp", or "" if the file does not say."""
        return _at(self.table.processing, self.position)

    @property
    def title(self) -> str:
        """Return the heading or, without one, words such as "column 2"."""
        return self.heading or self.label

    @cached_property
    def kind(self) -> CellKind:
        """Return what most of the filled cells hold."""
        kinds = [*map(kind_of, self.sample)]
        return max(CellKind, key=kinds.count)

    @cached_property
    def sample(self) -> list[str]:
        """Return some of the filled cells, from all along the column."""
        some = (cells[self.position] for _, cells in sample_evenly(self.table.rows, 1000))
        filled = [cell for cell in some if cell.lower() not in MISSING_WORDS]
        return sample_evenly(filled or [cell for cell in self.cells if cell.lower() not in MISSING_WORDS])

    def is_called(self, *names: str) -> bool:
        """Tell whether the column has any of the `names`, whatever its case, punctuation and unit."""
        return not {name_key(self.name), name_key(self.heading)}.isdisjoint(map(name_key, names))

    def error(self, row: int, problem: str) -> InputError:
        """Return the error to raise about one cell. `problem` follows its value, as in "is negative"."""
        cell = repr(self.cells[row]) if self.cells[row] else "the empty cell"
        return InputError(f"{self.table.place(row)}: {cell} in {self.label} {problem}")

    def numbers(self, *, missing: bool = False) -> Floats:
        """Return the numbers as written, of shape (rows,).

        An empty cell, NA and the like are NaN with `missing`, and otherwise an error.
        """
        cells, stated = self._without_unit(), self.table.statements
        cells = stated.blanked(cells, zero_too=missing) if stated else cells
        values = parse_numbers(cells, self.table.decimal_marks, self.error)
        if stated and (coded := usual_codes(values, expected=missing)).any():
            note = f"{self.table.path.name}: {values[coded][0]:g} was taken to mean a missing value."
            self.table.notes.extend({note} - {*self.table.notes})
            values[coded] = np.nan
        if not missing and np.isnan(values).any():
            raise self.error(int(np.isnan(values).argmax()), "should be a number; fill it in or drop the row")
        return values

    def unit_for(self, unit: str, *subjects: str) -> str | None:
        """Return the column's own unit, or else the one of the kind of SI `unit` that the file states.

        A line such as "Height units: mm" counts if it names the column or one of `subjects`.
        """
        if self.unit is not None:
            return self.unit
        return self.table.stated_unit(unit, *filter(None, [self.name]), *subjects)

    def si(self, unit: str, *, assume: str | None = None, missing: bool = False) -> Floats:
        """Return the numbers in the SI `unit` ("" for a pure number), of shape (rows,).

        If the file gives no unit, they are taken to be in `assume`, or else in `unit` already. `missing` is
        as in `numbers`.
        """
        return self.convert(self.numbers(missing=missing), unit, assume)

    def convert(self, values: Floats, unit: str, assume: str | None = None) -> Floats:
        """Convert `values` from the column's unit to the SI `unit`. `assume` is as in `si`."""
        written = self.unit_for(unit)
        if written is None or (assume and _conversion(written, unit) is None and not known_unit(written)):
            written = unit if assume is None else known_unit(assume) or assume
        conversion = _conversion(written, unit)
        if conversion is None:
            raise InputError(
                f"{self.table.path}: {self.label} is in {written!r}, which cannot be converted to "
                f"{unit or 'a pure number'}; if the column is the right one, correct the unit in its heading"
            )
        if assume and not np.allclose(
            _conversion(known_unit(assume) or assume, unit) or 0, conversion, atol=0
        ):
            self.table.notes.append(
                f"{self.table.path.name}: {self.label} is read in {written}, not in {assume}"
            )
        return conversion[0] * values + conversion[1]

    def with_cells(self, cells: list[str]) -> "Column":
        """Return the column with its text replaced, such as compass points by degrees."""
        rows = [(line, [cell]) for (line, _), cell in zip(self.table.rows, cells, strict=True)]
        return replace(self, table=replace(self.table, rows=rows), position=0)

    def _without_unit(self) -> list[str]:
        """Return the cells without the column's unit, where each carries it, as in "3 mm"."""
        if not any(_unit_of_cell(cell) for cell in sample_evenly(self.cells)):
            return self.cells
        matches = ((cell, NUMBER.fullmatch(cell)) for cell in self.cells)
        return [m["digits"] if m and _unit_of_cell(cell) == self.unit else cell for cell, m in matches]


@dataclass(frozen=True, eq=False)
class DataTable:
    """A table's headings and rows of text, with the lines around them and the warnings from reading it."""

    path: Path
    headings: list[tuple[str, str, str | None]]  # heading, name and unit of each column
    rows: list[Row] = field(repr=False)
    preamble: list[list[str]]  # the cells of each row above the header
    footer: list[list[str]]
    decimal_marks: set[str]
    notes: list[str]  # what was assumed while reading, to pass on as warnings
    row_word: str = "line"  # what messages call a row
    processing: list[str] = field(default_factory=list)  # a logger's row under the units
    remarks: list[Row] = field(default_factory=list, repr=False)  # the lines that are not header or data
    header_line: int = 0
    statements: Statements | None = None  # None in a time series, which has its own rules

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def columns(self) -> list[Column]:
        """Return every column that has a heading or a value."""
        columns = (Column(self, position, *heading) for position, heading in enumerate(self.headings))
        return [column for column in columns if column.heading or any(column.cells)]

    @property
    def has_header(self) -> bool:
        """Tell whether any column has a name."""
        return any(name for _, name, _ in self.headings)

    @property
    def lines(self) -> Ints:
        """Return the line of the file that each row came from, of shape (rows,)."""
        return np.array([line for line, _ in self.rows], dtype=np.int64)

    def place(self, row: int) -> str:
        """Return the file and the line of a row, for a message."""
        return f"{self.path}, {self.row_word} {self.rows[row][0]}"

    def find(self, *names: str) -> Column | None:
        """Return the column with the first of `names` that any column has, or None.

        Two columns with that name and different values are an error.
        """
        for name in names:
            found = [column for column in self.columns if column.is_called(name)]
            found = [column for column in found if name in (column.heading, column.name)] or found
            if any(column.cells != found[0].cells for column in found[1:]):
                places = " and ".join(f"{column.position + 1} ({column.heading!r})" for column in found)
                raise InputError(f"{self.path}: columns {places} could each be {name!r}; rename all but one")
            if found:
                return found[0]
        return None

    def column(self, *names: str, position: int | None = None) -> Column:
        """Return the column that `find` gives, or raise an `InputError` that lists the columns.

        A table with no header gives the column at `position`, counted from 0.
        """
        if found := self.find(*names):
            return found
        if not self.has_header and position is not None and position < len(self.columns):
            return self.columns[position]
        others = f" (or {', '.join(names[1:5])})" if names[1:] else ""
        raise InputError(f"{self.path} has no column {names[0]!r}{others}; {self.describe_columns()}")

    def describe_columns(self) -> str:
        """Return a clause that lists the columns, for a message."""
        if self.has_header:
            return "its columns are " + ", ".join(repr(column.heading) for column in self.columns)
        return f"it has {len(self.columns)} columns and no header, so add a line that names them"

    def where(self, keep: Bools) -> "DataTable":
        """Return the table with only the rows to `keep`, a mask of shape (rows,)."""
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])

    def stated_unit(self, unit: str, *subjects: str) -> str | None:
        """Return the unit of the kind of SI `unit` that a line states for `subjects`, or for all values."""
        if not (stated := self.statements and self.statements.unit_of(*subjects)):
            return None
        if re.fullmatch(r"\d\S* \S+", stated.value) and _conversion(stated.value, unit):
            return stated.value
        words = (word for word in re.findall(r"[^\s,;:=()\[\]]+", stated.value) if not word[0].isdigit())
        units = {known_unit(word) or word for word in words if word != "in" or stated.value == "in"}
        fitting = sorted(one for one in units if _conversion(one, unit))
        if len(fitting) > 1:
            raise InputError(
                f"{self.path}, line {stated.line} states both {fitting[0]} and {fitting[1]}. Write each "
                "column's unit in its heading, as in 'x (mm)', or delete the line."
            )
        return fitting[0] if fitting else None

    def flagged(self) -> tuple["DataTable", Bools]:
        """Return the table without its columns of flags, and a mask of the rows that they reject."""
        flags = [column for column in self.columns if is_flag(column.name)]
        # "Errors" of 0.02 and a "valid" share of 0.97 are measurements.
        flags = [one for one in flags if not any(re.fullmatch(r"\d*[.,]\d*[1-9]\d*", c) for c in one.sample)]
        rejected = np.zeros(len(self), dtype=bool)
        for column in flags:
            verdict = {cell: flag_rejects(column.name, cell) for cell in set(column.cells)}
            verdicts = [verdict[cell] for cell in column.cells]
            if len(verdict) > 1 and None in verdicts:
                raise column.error(
                    verdicts.index(None),
                    "may or may not reject its row. Write 'ok' or 'bad', or remove the column",
                )
            rejected |= [bool(one) for one in verdicts]
        if rejected.all():
            raise InputError(f"{self.path}: every row is flagged as bad in {flags[0].label}.")
        if rejected.any():
            self.notes.append(
                f"{self.path.name}: line {listed_lines(self.lines[rejected])} is flagged, and is left out."
            )
        if not flags:
            return self, rejected
        kept = [place for place in range(len(self.headings)) if place not in {one.position for one in flags}]
        headings = [one if place in kept else ("", "", None) for place, one in enumerate(self.headings)]
        rows = [(line, [cell * (at in kept) for at, cell in enumerate(cells)]) for line, cells in self.rows]
        return replace(self, headings=headings, rows=rows), rejected

    def unflagged(self) -> "DataTable":
        """Return the table without its columns of flags and the rows that they reject."""
        table, rejected = self.flagged()
        return table.where(~rejected)


def read_table(path: str | PathLike[str], *, sheet: str | None = None) -> DataTable:
    """Read delimited text (also gzipped or zipped), Parquet, or one `sheet` of an .xlsx workbook."""
    return table_with_statements(Path(path), read_sheet(Path(path), sheet))


def read_sheet(path: Path, sheet: str | None = None) -> Sheet:
    """Read a file's rows of cells, and refuse a workbook in which several sheets could be meant."""
    file = TableFile(path, sheet)
    source = file.read()
    if len(source.alike) > 1:
        raise InputError(
            f"{path} has tables of one kind on the sheets {', '.join(map(repr, source.alike))}. Save the one "
            "that is meant by itself or, for a geometry, choose it with geometry.sheet."
        )
    return source


def table_with_statements(path: Path, source: Sheet) -> DataTable:
    """Return the table among some rows, with the units and missing values that its other lines state."""
    table = table_from(path, source)
    return replace(table, statements=Statements.among(path, table.remarks))


def table_from(path: Path, source: Sheet) -> DataTable:
    """Return the table among rows that have been read already, ignoring any settings around it."""
    layout = find_layout(path, source)
    sample = [cells for _, cells in sample_evenly(layout.body)]
    headings = [
        describe_heading(_at(layout.headings, position), _at(layout.units, position), cells)
        for position, cells in enumerate(zip(*sample, strict=True))
    ]
    marks = decimal_marks(cell for cells in sample for cell in cells)
    if not marks and source.separator == ";" and any(map(_suggests_commas, zip(*sample, strict=True))):
        marks = {","}  # the reason that such files use semicolons
    preamble, footer = ([cells for _, cells in rows] for rows in (layout.preamble, layout.footer))
    notes = [*filter(None, [source.note]), *layout.notes]
    return DataTable(
        path,
        headings,
        layout.body,
        preamble,
        footer,
        marks,
        notes,
        processing=layout.processing,
        remarks=layout.remarks,
        header_line=layout.header_line,
    )


def _suggests_commas(column: tuple[str, ...]) -> bool:
    """Return whether a column has a comma, or numbers such as 980 and 1.003 whose point may group digits."""
    has_hundreds = any(len(cell) == 3 and cell.isdecimal() for cell in column)
    return any("," in cell or (has_hundreds and AMBIGUOUS_NUMBER.fullmatch(cell)) for cell in column)


def _at(cells: list[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def describe_heading(heading: str, unit_cell: str, cells: Sequence[str]) -> tuple[str, str, str | None]:
    """Return a column's heading, name and unit.

    The unit comes from the heading, or else from the row of units, or else from the `cells`.
    """
    name, unit = split_heading(heading)
    if unit is None:
        unit = unit_in_row(unit_cell)
    if unit is None:
        unit = next(filter(None, map(_unit_of_cell, cells)), None)
    return heading, name, unit


def _unit_of_cell(cell: str) -> str | None:
    number = NUMBER.fullmatch(cell)
    return known_unit(number["unit"]) if number and number["unit"] else None


def _conversion(written: str, unit: str) -> tuple[float, float] | None:
    """Return the scale and offset from the `written` unit to `unit`, or None if their dimensions differ."""
    if written == unit:
        return 1.0, 0.0
    if multiple := re.fullmatch(r"(\d+(?:\.\d+)?) +(\S+)", written):  # such as tenths of a degree
        conversion = _conversion(known_unit(multiple[2]) or multiple[2], unit)
        return conversion and (float(multiple[1]) * conversion[0], conversion[1])
    try:
        given, wanted = parse_unit(written), parse_unit(unit)
    except InputError:
        return None
    if given.powers != wanted.powers:
        return None
    return given.scale / wanted.scale, (given.offset - wanted.offset) / wanted.scale


def table_from_arrays(name: str, arrays: np.ndarray | Mapping[str, Any]) -> DataTable:
    """Return a table that was given as arrays, to be read as a file's is but with no layout guessed.

    `arrays` has shape (rows, columns), or maps headings to columns, of which any may be one value for all
    rows. Messages call the table `name`.
    """
    if isinstance(arrays, Mapping):
        headings, columns = list(arrays), _of_one_length(name, arrays)
    else:
        _require_rows(name, arrays)
        headings, columns = [""] * arrays.shape[1], list(arrays.T)
    path = Path(name)
    require_within_limits(path, len(columns[0]), len(columns[0]) * len(columns))
    cells = [_as_text(column) for column in columns]
    described = [
        describe_heading(in_ascii_forms(heading).strip(), "", sample_evenly(column))
        for heading, column in zip(headings, cells, strict=True)
    ]
    rows = list(enumerate(map(list, zip(*cells, strict=True))))
    return DataTable(path, described, rows, [], [], {"."}, [], row_word="index", statements=Statements(path))


def _of_one_length(name: str, columns: Mapping[str, Any]) -> list[np.ndarray]:
    for heading, column in columns.items():
        if not isinstance(column, np.ndarray) or column.ndim > 1:
            found = f"an array of shape {column.shape}" if isinstance(column, np.ndarray) else "a table"
            raise InputError(f"{name}: '{heading}' should be one list of values, not {found}.")
    lengths = {heading: len(column) for heading, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"'{heading}' has {length}" for heading, length in lengths.items())
        raise InputError(f"{name}: the columns differ in length: {listed}.")
    return [np.broadcast_to(column, max(lengths.values(), default=1)) for column in columns.values()]


def _require_rows(name: str, array: np.ndarray) -> None:
    if array.ndim != 2 or array.shape[1] > max(len(array), _USUAL_COLUMNS):
        raise InputError(
            f"{name} has shape {array.shape}, but a table has a row for each point. Give rows, or name the "
            "columns, as in { x = [...], lower = [...], upper = [...] }."
        )


def _as_text(column: np.ndarray) -> list[str]:
    """Return a column as cells. Python prints a float with enough digits to read it back exactly."""
    if column.dtype.kind == "U":
        return [in_ascii_forms(cell).strip() for cell in column.tolist()]
    return ["" if cell == "nan" else cell for cell in map(str, column.tolist())]
