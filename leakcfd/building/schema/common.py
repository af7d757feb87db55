"""The kinds of value, and the schedule, that several tables of a building file share."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from leakcfd import units
from leakcfd.case.document import Table, split_key
from leakcfd.case.records import Several
from leakcfd.errors import InputError

OUTDOORS_NAME = "outdoors"
FILE_KEYS = ("file", "case", "blower_door")
"""A key that ends in one of these words names a file."""
NAMED_LISTS = ("zones", "leaks", "windows", "fans", "air_handlers", "sources", "pollutants")
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

_CLOCK = r"(\d{1,2})(?::([0-5]\d))?(?::([0-5]\d))?"
_SPAN = re.compile(rf"\s*{_CLOCK}\s*(?:-|–|—|to)\s*{_CLOCK}\s*")
_DAY = r"(\d{4}-)?(\d\d-\d\d)"
_DAYS = re.compile(rf"\s*{_DAY}(?:\s*(?:-|–|—|to|/)\s*{_DAY})?\s*")
_LEAP_YEAR = "2000-"


def key_words(key: str) -> tuple[str, ...]:
    """Return the parts of a dotted key without the user's name for its zone, fan or other entry."""
    parts = split_key(key)
    return (parts[0], *parts[2:]) if parts[0] in NAMED_LISTS else parts


def position_key(index: int, names: Sequence[object]) -> str:
    """Return a position in a list for a dotted key, with leading zeros if an entry has it as a name."""
    key = str(index)
    while key in names:
        key = f"0{key}"
    return key


def clock_span(text: str) -> tuple[float, float]:
    """Return the seconds after midnight at which ``"07:30-08:00"`` begins and ends. It may pass midnight."""
    if match := _SPAN.fullmatch(text):
        numbers = [int(part or 0) for part in match.groups()]
        begin, end = (3600.0 * h + 60 * m + s for h, m, s in (numbers[:3], numbers[3:]))
        if begin < 86400 and end <= 86400 and begin != end:
            return begin, end
    raise InputError(f'"{text}" is not a span of the day. Write two different times, as in "07:30-18:00".')


def _checked_span(text: str) -> str:
    clock_span(text)
    return text


class DateSpan(NamedTuple):
    """The first and the last day of a span of dates."""

    first: date
    last: date
    is_yearly: bool
    """A yearly span holds in every year, and may pass New Year. Its dates' own year means nothing."""


def date_span(text: str) -> DateSpan:
    """Read a day or a span of days, such as ``"2020-09-08 to 2020-09-14"``, or ``"12-24"`` of every year."""
    if match := _DAYS.fullmatch(text):
        begin, end = match.group(1, 2), match.group(3, 4) if match[4] else match.group(1, 2)
        with suppress(ValueError):
            first, last = (date.fromisoformat((year or _LEAP_YEAR) + day) for year, day in (begin, end))
            if (begin[0] and end[0] and first <= last) or not (begin[0] or end[0]):
                return DateSpan(first, last, not begin[0])
    raise InputError(
        f'"{text}" is not a day or a span of days. Write "2020-09-08", "2020-09-08 to 2020-09-14" with the '
        'earlier first, or "06-15 to 09-15" (month, then day) for every year.'
    )


def _checked_dates(given: Any) -> str:
    """Return a span of dates as text. TOML gives a date without quotes as a date."""
    date_span(str(given))
    return str(given)


def _levels(given: Any) -> Any:
    return (
        {name: _as_written(one) for name, one in given.items()}
        if isinstance(given, Mapping)
        else _as_written(given)
    )


def _as_written(value: Any) -> Any:
    return value if isinstance(value, str) else units.to_si(value, "")


def _weekday(name: Any) -> Any:
    return name.strip().lower()[:3] if isinstance(name, str) else name


Item = TypeVar("Item")
Positive = Annotated[Item, Field(gt=0)]
NotNegative = Annotated[Item, Field(ge=0)]

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Fraction = Annotated[units.Number, Field(ge=0, le=1)]
AirTemperature = Annotated[
    units.Temperature,
    units.within(180, 370, '{:g} K is outside 180 to 370 K. A bare number is in kelvin; write "20 degC".'),
]
Power = Annotated[float, units.quantity("W")]
Concentration = Annotated[str | float, BeforeValidator(_as_written)]
"""A concentration is kept as written, because its unit depends on the pollutant."""
Span = Annotated[str, AfterValidator(_checked_span)]
Dates = Annotated[str, BeforeValidator(_checked_dates)]
Threshold = Annotated[str | float | dict[str, str | float], BeforeValidator(_levels)]
"""A threshold is a concentration as written, or a table of them by the pollutant's name."""
Yields = dict[Name, Annotated[units.Number, Field(ge=0, le=10)]]
"""Each mole of the first pollutant that is taken up makes this many moles of each named further one."""
Month = Annotated[units.Count, Field(ge=1, le=12)]
Weekday = Annotated[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"], BeforeValidator(_weekday)]
Control = Literal["enthalpy", "economizer", "thermostat"]


class Schedule(Table):
    """The times at which something is on, which is while every condition that is given holds.

    A bare span, or a list of spans, stands for ``hours``.
    """

    hours: Several[Span] | None = None
    """The schedule is on during these spans of each day, such as ``"07:30-18:00"``."""
    days: Several[Weekday] | None = None
    """The schedule is on during these days of the week."""
    months: Several[Month] | None = None
    """The schedule is on during these months, numbered from 1."""
    dates: Several[Dates] | None = None
    """The schedule is on during these days, such as ``"2020-09-08 to 2020-09-14"``, with both ends included.

    A span such as ``"06-15 to 09-15"`` holds in every year. The run needs a date.
    """
    outdoor_above: Threshold | None = None
    """The schedule is on while the outdoor concentration is above this one.

    With several pollutants, name one or more, as in ``{ pm = "35 ug/m3" }``.
    """
    outdoor_below: Threshold | None = None
    """The schedule is on while the outdoor concentration is at or below this one."""
    minutes_per_hour: Annotated[units.Number, Field(gt=0, le=60)] | None = None
    """The schedule is on for this many minutes at the start of each hour."""
    after: NotNegative[units.Time] | None = None
    """The schedule begins this long after the start of the run."""
    duration: Annotated[units.Time, Field(ge=0.01)] | None = None
    """The schedule ends this long after it begins."""

    @model_validator(mode="before")
    @classmethod
    def _read_bare_hours(cls, data: Any) -> Any:
        return data if isinstance(data, Mapping | Schedule) else {"hours": data}


class ReactiveSurface(Table):
    """A surface that takes up a gas, described by one of the keys that describe a wall of a case."""

    material: str | None = None
    """The surface has the reaction probability of this named material."""
    gamma: Fraction | None = None
    """The surface has this reaction probability γ."""
    uptake_velocity: NotNegative[units.Velocity] | None = None
    """The flux to the surface is this velocity times the concentration at the surface."""

    @model_validator(mode="after")
    def _check_one_law(self) -> Self:
        if sum(law is not None for law in (self.material, self.gamma, self.uptake_velocity)) > 1:
            self.require_one_of("material", "gamma", "uptake_velocity")
        return self
