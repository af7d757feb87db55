"""A record's table, and the description of a publisher's files by which it is read.

Whatever a `RecordSource` leaves unsaid follows the rules for a plain table. It names columns by patterns such
as "Site Name | Daily * Concentration": the first alternative that a heading fits is taken, `*` stands for
anything, and case, punctuation and units do not count.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path

from leakcfd.arrays import Bools, Floats
from leakcfd.errors import InputError
from leakcfd.readers.records.options import Choice, DateOrder, Mark, RecordOptions, Role
from leakcfd.readers.tables.cells import name_key, split_heading
from leakcfd.readers.tables.files import Row
from leakcfd.readers.tables.table import Column, DataTable

STANDARD_TIME = "standard"

Signature = Callable[[list[Row]], bool]
"""A test of a file's first rows."""
Tidy = Callable[[list[Row]], list[Row]]
"""A function that makes an ordinary table of a file's rows. It may add columns, but not move them."""

_HOUR_HEADING = re.compile(r"(?:hour|hr|h)?[ _]?(\d\d?)(?::00){0,2}h?", re.IGNORECASE)
_PARAMETER = ("parameter name", "parameter", "variable", "pollutant", "air pollutant", "species")
VALUE_NAMES = ("value", "concentration", "conc", "measurement", "reading", "outdoor")


@dataclass(frozen=True)
class FlagRule:
    """The meaning of a source's quality flags. A blank flag rejects nothing.

    `valid` and `invalid` are regular expressions in lower case. Where the meaning depends on who supplied
    each reading, `valid_by_origin` gives the valid flags, in their own case, for each supplier's code.
    """

    column: str
    valid: str = ".*"
    invalid: str = ""
    origin: str = ""  # what follows a quantity's heading in that of its column of suppliers
    valid_by_origin: Mapping[str, str] = field(default_factory=dict)

    def rejects(self, mark: str) -> bool:
        """Tell whether a flag, in lower case, rejects its reading."""
        return bool(mark and (re.fullmatch(self.invalid, mark) or not re.fullmatch(self.valid, mark)))


@dataclass(frozen=True)
class WeatherColumn:
    """A source's column for one quantity of weather. A unit in its heading overrules `unit`."""

    column: str
    unit: str | None = None
    stamps: Mark | None = None
    warning: str = ""  # given unless the user chose the column


@dataclass(frozen=True, eq=False)
class RecordSource:
    """The rules by which one publisher's files are recognised and read."""

    name: str  # the value of the key `source` that chooses it
    title: str
    signatures: tuple[Signature, ...] = ()  # a file that passes any of these tests is the source's
    encoding: str | None = None  # the code page of its files, where they are not Unicode
    tidy: Tidy = list
    is_users_own: bool = False  # the user chose the columns, so any of them may label a series or flag it

    # These fields say how the source writes the time.
    time: Mapping[Role, str] = field(default_factory=dict)  # the column for each part of the time
    date_order: DateOrder | None = None  # the order of day and month, unless the year comes first
    stamps: Mark | None = None  # what the stamps mark
    day_stamps: Mark = "start"  # what the stamps mark if all are at midnight
    # Given a column's heading and processing, this tells instantaneous samples from means.
    is_sample: Callable[[str, str], bool] | None = None
    zone: str | None = None  # the stamps' zone: a fixed offset, or STANDARD_TIME
    keeps_standard_time: bool = False  # the clock ignores summer time, unless the stamps show otherwise
    zone_warning: str = ""  # why some files may be in another zone
    standard_time: str = ""  # the zone that is standard at all the source's sites
    site_zone: str = ""  # the column that gives the site's zone

    # These fields say which series a row belongs to.
    site_code: tuple[str, ...] = ()  # the columns that together identify a site
    site_names: tuple[str, ...] = ()  # the columns that name a site
    sites_in_columns: bool = False  # each site heads a column
    sites_above: bool = False  # each site is named above the first of its columns
    instrument: tuple[str, ...] = ()  # the columns that tell apart instruments at one site
    # A row is no reading if its cell in one of these columns matches the regular expression.
    other_rows: Mapping[str, str] = field(default_factory=dict)

    # These fields say how to read the values.
    parameter: str = ""  # the column that says what each row measures
    codes: Mapping[str, str] = field(default_factory=dict)  # the pollutant that each parameter code means
    value: str = ""  # the column of readings
    cautions: Mapping[str, str] = field(default_factory=dict)  # the warning to give when a column is read
    unit: str = ""  # the column of units
    units: Mapping[str, str] = field(default_factory=dict)  # the unit of "gas", "particles" or a named gas
    # Given times (s since 1970), this returns the temperature (K) that µg/m³ of a gas refer to, if not 20 °C.
    reference_temperature: Callable[[Floats], Floats] | None = None
    # Given a column, its numbers and their times, this undoes a known fault of the source.
    correct: Callable[[Column, Floats, Floats], Floats] | None = None
    missing: tuple[float, ...] | None = None  # the missing-value codes, or None if they vary between files
    flags: FlagRule | None = None
    unused: str = ""  # the columns that only look like readings or flags

    # These fields say how to read weather.
    weather: Mapping[str, WeatherColumn] = field(default_factory=dict)  # the column of each quantity
    elevation: str = ""  # the column of the site's elevation, in metres
    units_vary: bool = False  # the same headings are also used with other units

    def meaning(self, parameter: str) -> str:
        """Return the pollutant that a parameter's code stands for, or the parameter itself."""
        return self.codes.get(name_key(parameter), parameter)


PLAIN = RecordSource("plain", "a plain table", is_users_own=True)


def matches_heading(pattern: str, *headings: str) -> bool:
    """Tell whether any of the headings matches a pattern such as "Site Name | Daily * Concentration"."""
    return bool(_expression(pattern).search(_names(headings)))


@cache
def _expression(pattern: str) -> re.Pattern[str]:
    choices = "|".join(".*".join(map(name_key, each.split("*"))) for each in pattern.split("|"))
    return re.compile(f"^(?=.)(?:{choices})$", re.MULTILINE)


@lru_cache(maxsize=4096)
def _names(headings: tuple[str, ...]) -> str:
    """Return the headings as `key` spells them, with and without their units, one to a line."""
    return "\n".join(name_key(name) for each in set(headings) for name in (each, split_heading(each)[0]))


def header_among(rows: list[Row], *patterns: str) -> int | None:
    """Return the index of the first row that has a heading for each pattern, or None."""
    has_all = (all(matches_heading(pattern, *cells) for pattern in patterns) for _, cells in rows[:100])
    return next((index for index, found in enumerate(has_all) if found), None)


def signature(*headings: str, text: str = "") -> Signature:
    """Return a test that one row has all the `headings`, and that the rows, as CSV, match `text`."""

    def shows(rows: list[Row]) -> bool:
        if header_among(rows, *headings) is None:
            return False
        return bool(re.search(text, "\n".join(",".join(cells) for _, cells in rows), re.IGNORECASE))

    return shows


def headerless(first_cells: str, *headers: str) -> tuple[Signature, Tidy]:
    """Return a signature for files that have no header, and a function that gives them one.

    `first_cells` is a regular expression for the start of a row of data, with commas between its cells. Of
    the `headers`, the one as wide as the file is added.
    """
    by_width = {len(names): names for names in (header.split(",") for header in headers)}

    def header_and_place(rows: list[Row]) -> tuple[list[str], int] | None:
        """Return the header and the index of the first row of data, ignoring titles and empty last cells."""
        for index, (_, cells) in enumerate(rows[:20]):
            if sum(map(bool, cells)) > 3:
                widths = (each for each in by_width if not any(any(row[each:]) for _, row in rows[index:100]))
                width = min((each for each in widths if each <= len(cells)), default=0)
                line = ",".join(cell.replace(",", ".").replace("−", "-") for cell in cells[:width])
                return (by_width[width], index) if re.match(first_cells, line, re.IGNORECASE) else None
        return None

    def with_header(rows: list[Row]) -> list[Row]:
        if (found := header_and_place(rows)) is None:
            return rows
        header, index = found
        return [*rows[:index], (0, header), *rows[index:]]

    return lambda rows: header_and_place(rows) is not None, with_header


@dataclass(frozen=True, eq=False)
class RecordTable:
    """A table of readings, with its source's rules, the user's keys, and a list of what was left out."""

    table: DataTable
    source: RecordSource
    options: RecordOptions
    saved_as: str  # the file's encoding or format
    site: str | None = None
    left_out: list[str] = field(default_factory=list)

    @property
    def path(self) -> Path:
        return self.table.path

    @property
    def preamble(self) -> str:
        """Return the text above the table, as one line."""
        return " ".join(cell for cells in self.table.preamble for cell in cells)

    @property
    def remarks(self) -> list[str]:
        """Return the lines above and below the table."""
        return [" ".join(cells).strip() for cells in self.table.preamble + self.table.footer]

    def find(self, pattern: str, *plain_names: str) -> Column | None:
        """Return the column that fits a source's `pattern`, or else one with any of the `plain_names`."""
        declared = (
            column
            for each in filter(None, pattern.split("|"))
            for column in self.table.columns
            if matches_heading(each, column.heading)
        )
        return next(declared, None) or self.table.find(*plain_names)

    def named(self, choice: Choice) -> Column | None:
        """Return the column with the user's heading or number, if any. Quoted digits may be either."""
        numbered = next((each for each in self.table.columns if str(each.position + 1) == str(choice)), None)
        if isinstance(choice, int) and numbered:
            return numbered
        try:
            return self.table.find(str(choice)) or numbered
        except InputError as error:
            raise InputError(f"{error}, or choose one by its number") from None

    def chosen(self, choice: Choice, key: str) -> Column:
        """Return the column that the user's `key` names, or raise an `InputError` that lists the columns."""
        if found := self.named(choice):
            return found
        raise InputError(f"{self.path} has no column {choice!r} for {key}; {self.describe_columns()}")

    def same_column(self, column: Column) -> Column:
        """Return a column again, after rows have been dropped."""
        return next(each for each in self.table.columns if each.position == column.position)

    def describe_columns(self) -> str:
        """Return a clause that lists the columns as the user may choose them, for a message."""
        columns = self.table.columns
        if not self.table.has_header:
            cells = (f"{column.position + 1} ({column.cells[0]})" for column in columns[:40])
            return f"it has no header, so its columns go by number: {', '.join(cells)}"
        more = f" and {len(columns) - 40} more" * (len(columns) > 40)
        return f"its columns are {', '.join(repr(column.heading) for column in columns[:40])}{more}"

    def where(self, keep: Bools, others: str) -> "RecordTable":
        """Return the record with only the rows to `keep`. `others` describes the rest: "of other sites"."""
        if keep.all():
            return self
        self.leave_out(f"{len(keep) - keep.sum():,} rows {others}")
        return replace(self, table=self.table.where(keep))

    def warn(self, text: str) -> None:
        """Add a warning that starts with the file's name."""
        self.table.notes.append(f"{self.path.name}: {text}")

    def leave_out(self, what: str, advice: str | None = None) -> None:
        """List something as left out. With `advice` on how to keep it, also warn of it."""
        self.left_out.append(what)
        if advice:
            self.warn(f"{what} are left out{advice}")


def choice_of(column: Column) -> str:
    """Return the value, as TOML, with which a key such as `column` chooses this column."""
    return f'"{column.heading}"' if column.heading else str(column.position + 1)


def hour_columns(table: DataTable) -> dict[int, int]:
    """Return the hour of each column, by position, if the table has a row a day; otherwise return nothing."""
    matches = ((column.position, _HOUR_HEADING.fullmatch(column.heading)) for column in table.columns)
    hours = {position: int(match[1]) for position, match in matches if match}
    return hours if sorted(hours.values()) in (list(range(24)), list(range(1, 25))) else {}


def parameter_column(record: RecordTable) -> Column | None:
    """Return the column that names what each row measures, if the table has a single column of values."""
    source = record.source
    if source.sites_in_columns or record.find(source.value, *VALUE_NAMES) or hour_columns(record.table):
        return record.find(source.parameter, *_PARAMETER)
    return None
