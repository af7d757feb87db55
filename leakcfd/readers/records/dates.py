"""Dates and times of day, in the many ways that people write them.

pandas' parser is not used. It refuses 24:00 and PDT, reads GMT+2 as two hours behind UTC, and may take
the day first in one row and the month first in the next."""

import re
import sys
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from leakcfd.arrays import Floats, Ints
from leakcfd.readers.records.options import DateOrder
from leakcfd.readers.records.timeline import DAY, EPOCH, HOUR
from leakcfd.readers.records.zones import fixed_offset
from leakcfd.readers.tables.cells import CLOCK, DATE, ZONE
from leakcfd.readers.tables.table import Column

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATETIME = re.compile(
    rf"(?:(?P<date>{DATE}|\d{{8}})(?:T|,?\s+|[_:-])?)?(?P<clock>{CLOCK}|\d{{2}}|\d{{4}}|\d{{6}})?"
    rf"(?P<zone>{ZONE})",
    re.IGNORECASE,
)
_EXAMPLE = "write it as 2024-07-31 14:00"


@dataclass(frozen=True)
class DateTimeParts:
    """A column of dates, times of day, or both; NaN stands for a part that a cell does not have."""

    dates: list[str]
    clock: Floats  # seconds after midnight, up to 24:00
    offsets: Floats  # seconds ahead of UTC
    zone: str  # as the first cell writes it


def split_datetimes(column: Column) -> DateTimeParts:
    """Return the date, time of day and zone of each cell, or raise an `InputError` at one that has none."""
    dates, clock, offsets, zone = [], [], [], ""
    for row, cell in enumerate(column.cells):
        match = _DATETIME.fullmatch(cell) if cell else None
        seconds = _seconds(match["clock"]) if match else None
        if match is None or seconds is None or (match["date"] and seconds > DAY):
            raise column.error(row, f"is not a date or time; {_EXAMPLE}")
        offset = fixed_offset(match["zone"]) if match["zone"] else np.nan
        if offset is None:
            raise column.error(
                row, "has a time zone that is unknown or has several meanings; write it as +01:00"
            )
        dates.append(sys.intern(match["date"] or ""))
        zone = zone or match["zone"].strip()
        clock.append(seconds)
        offsets.append(offset)
    return DateTimeParts(dates, np.array(clock), np.array(offsets), zone)


@lru_cache(maxsize=100_000)
def _seconds(clock: str | None) -> float | None:
    """Return a time of day in seconds: NaN if there is none, and None if it is impossible."""
    if clock is None:
        return np.nan
    fields = re.findall(r"\d\d" if clock.isdigit() else r"\d+(?:\.\d+)?", clock)
    hours, minutes, seconds = (*map(float, fields), 0.0, 0.0)[:3]
    if half := re.search("[ap]", clock.lower()):
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (half[0] == "p")
    return hours * HOUR + minutes * 60 + seconds if minutes < 60 and seconds <= 60 else None


def days_of(column: Column, dates: list[str], order: DateOrder | None, *, several_a_day: bool) -> Floats:
    """Return the dates as days since 1970. With no `order` for 01/02/2024, the column must settle it."""
    distinct = list(dict.fromkeys(dates))
    readings = {each: [_day(text, each) for text in distinct] for each in _possible_orders(distinct, order)}
    best = min(readings.values(), key=lambda days: np.isnan(days).sum())
    if np.isnan(best).any():
        row = dates.index(distinct[int(np.isnan(best).argmax())])
        raise column.error(
            row, f"is not a date, with day and month in the order of the other rows; {_EXAMPLE}"
        )
    valid = {each: days for each, days in readings.items() if not np.isnan(days).any()}
    if any(days != best for days in valid.values()):
        best = _in_consecutive_order(column, valid, several_a_day)
    lookup = dict(zip(distinct, best, strict=True))
    return np.array([lookup[text] for text in dates])


def _possible_orders(dates: list[str], order: DateOrder | None) -> tuple[DateOrder, ...]:
    if order:
        return (order,)
    if re.fullmatch(r"\d+\.\d+\.\d+", dates[0]):
        return ("dmy",)  # nobody who writes dots puts the month first
    return ("dmy", "mdy", "ymd") if re.fullmatch(r"\d\d-\d\d-\d\d", dates[0]) else ("dmy", "mdy")


def _in_consecutive_order(
    column: Column, readings: dict[DateOrder, list[float]], several_a_day: bool
) -> list[float]:
    """Return the days in the order that keeps an hourly record unbroken, as from 01/02 into 02/02."""
    spans = {order: np.ptp(days) for order, days in readings.items()}
    order, rival = sorted(spans, key=spans.__getitem__)[:2]
    if not (several_a_day and 0 < 4 * spans[order] < spans[rival]):
        raise column.error(
            0,
            'can be read day first or month first, and no other row settles it; set date_order to "dmy" or '
            f'"mdy", or {_EXAMPLE}',
        )
    column.table.notes.append(
        f"{column.table.path.name}: the dates are read as {order}, the one order in which the days follow "
        "one another; set date_order if that is wrong"
    )
    return readings[order]


def _day(text: str, order: DateOrder) -> float:
    """Return a date as days since 1970, or NaN if it is impossible in this `order`."""
    fields = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    names = [index for index, name in enumerate(MONTHS, 1) if name in text.lower()]
    if len(fields) + len(names) != 3:
        return np.nan
    if names:
        fields.insert(1, str(names[0]))
    named = dict(
        zip("ymd" if len(fields[0]) == 4 else "dmy" if names else order, map(int, fields), strict=True)
    )
    return day_number(full_year(named["y"]), named["m"], named["d"])


def full_year(year: int) -> int:
    """Return a year in four digits, taking one of two digits to lie from 1970 to 2069."""
    return year if not 0 <= year <= 99 else 1970 + (year - 70) % 100


@lru_cache(maxsize=1024)
def day_number(year: int, month: int, day: int) -> float:
    """Return a date as days since 1970, or NaN if the calendar has no such day."""
    try:
        return (date(year, month, day) - EPOCH.date()).days if 1800 < year < 2300 else np.nan
    except (ValueError, OverflowError):
        return np.nan


def as_one_year(days: Floats) -> Floats:
    """Return the days (since 1970) moved into one year, if they are a typical year's patchwork of months."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    month = months.astype(int) % 12
    leaps = np.diff(months.astype(int))
    is_patchwork = np.all(np.isin(np.diff(month), (0, 1, -11))) and np.any((leaps < 0) | (leaps > 1))
    if not is_patchwork or np.count_nonzero(leaps) > 12:
        return days
    day = (dates - months).astype(int)
    months = (12 * (typical_years(month + 1, day + 1) - 1970) + month).astype("datetime64[M]")
    return (months.astype("datetime64[D]").astype(int) + day).astype(float)


def typical_years(month: Ints, day: Ints) -> Ints:
    """Return years for dates that have none. They count from 2001, or so that a 29 February falls in 2004."""
    year = np.append(0, np.cumsum(np.diff(month) < 0))
    leap_days = (month == 2) & (day == 29)
    return year + (2004 - year[leap_days][0] if leap_days.any() else 2001)
