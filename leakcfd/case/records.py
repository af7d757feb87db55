"""The keys that name a file of timed readings, which cases and buildings share."""

from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field

from leakcfd import units
from leakcfd.case.document import CasePath, Table
from leakcfd.errors import InputError
from leakcfd.readers.records.options import Choice, DateOrder, LongGaps, Mark, Role


def as_list(given: Any) -> Any:
    """Return a list as it is, and any other value as a list of one."""
    return given if isinstance(given, list | tuple) else [given]


Item = TypeVar("Item")
Several = Annotated[tuple[Item, ...], BeforeValidator(as_list), Field(min_length=1, max_length=1440)]
"""A key of this type takes one value or a list of them."""
Seconds = Annotated[units.Time, Field(ge=0)]


class RecordFile(Table):
    """A file of timed readings, and the keys that settle what it leaves open (see docs/outdoor-data.md)."""

    file: CasePath | None = None
    """The readings are in this file."""
    source: str | None = None
    """The file is read by the rules of this publisher, or by ``"plain"`` rules.

    By default the publisher is recognised from the file.
    """
    encoding: str | None = None
    """The file has this encoding, such as ``"gb18030"``. UTF-8, UTF-16 and Windows-1252 need no key."""
    sheet: str | None = None
    """The readings are on this sheet of a workbook."""
    site: str | int | None = None
    """Only the readings of this site are read. Give its code, its name or a part of its name."""
    instrument: str | int | None = None
    """Only the readings of this instrument are read, from a table that holds several series.

    An empty name says that all the rows are one series.
    """
    time_columns: dict[Role, Choice] | Annotated[Several[Choice], Field(max_length=6)] | None = None
    """The record's date and time are in the columns that are named here.

    List them from the date or the year down, or name each part, as in ``{ year = "Y", day_of_year = "J" }``.
    """
    time_units: str | None = None
    """Elapsed times that state no unit are in this one, such as ``"min"``."""
    date_order: DateOrder | None = None
    """Dates give their day, month and year in this order.

    The key is needed if no row settles a date such as 01/02/2024.
    """
    stamps: Mark | None = None
    """Each time stamp marks the start or the end of its reading's interval, or an instant."""
    timezone: str | None = None
    """The site lies in this time zone, such as ``"Europe/Berlin"`` or ``"UTC-8"``."""
    file_timezone: str | None = None
    """The file's stamps are in this time zone, or with ``"standard"`` in the site's standard time."""
    missing: tuple[float, ...] | float | None = None
    """A reading that equals one of these codes is missing. They replace the usual codes, such as -999."""
    flag_column: Choice | None = None
    """This column holds each reading's quality flag. An empty name says that no flags apply."""
    valid_flags: Several[str | int] | None = None
    """Only readings with one of these flags are used."""
    max_gap: Seconds | None = None
    """A gap of up to this length is bridged by a straight line. The default is 3 hours."""
    long_gaps: LongGaps | None = None
    """A longer gap is filled with the usual daily cycle, filled with a straight line, or refused.

    The default is ``"daily"``.
    """

    def options(self, *others: str) -> dict[str, Any]:
        """Return the keys that were given for the reader, which are all but ``file`` and ``others``."""
        return self.model_dump(exclude={"file", *others}, exclude_none=True)

    def refuse_options_without_file(self, *others: str) -> None:
        """Raise `InputError` if there is no file, and any key but ``others`` is given."""
        if self.file is None and (given := self.options(*others)):
            raise InputError(
                f"{next(iter(given))} describes a file, and none is given. Add file or remove it."
            )


class SeriesFile(RecordFile):
    """A file from which one quantity is read."""

    column: Choice | None = None
    """This column, given by its heading or its number from 1, holds the quantity."""
    units: str | None = None
    """The readings are in this unit, unless the file states one."""
