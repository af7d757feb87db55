"""The tables that describe a run: outdoor air, weather, site, time, exposure and uncertainty."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from leakcfd import units
from leakcfd.building.schema.common import (
    AirTemperature,
    Concentration,
    Fraction,
    Positive,
    Span,
)
from leakcfd.building.schema.particles import SizeFraction
from leakcfd.building.step_functions import DAY, HOUR, MINUTE
from leakcfd.case.document import Table
from leakcfd.case.records import RecordFile, SeriesFile, Several
from leakcfd.errors import InputError
from leakcfd.readers.records.options import Choice

Interval = Annotated[units.Time, Field(ge=0.01)]
Degrees = Annotated[units.Number, Field(ge=-360, le=360)]
WindSpeed = Annotated[units.Velocity, Field(ge=0, le=100)]
SitePressure = Annotated[units.Pressure, Field(ge=3e4, le=1.2e5)]
Elevation = Annotated[units.Length, Field(ge=-500, le=9000)]
Sunshine = Annotated[float, units.quantity("W/m2"), Field(ge=0, le=1500)]
Spread = Annotated[units.Number, Field(ge=1, le=30)]

_MOST_ROWS = 3000
_MOST_VALUES = 12_000_000  # of steps × (zones + 2): under 2 GB
_ROUND_INTERVALS = (MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR)


class Outdoor(SeriesFile):
    """The ``[outdoor]`` table, which states the outdoor concentration or names a record of it."""

    concentration: Several[Concentration] | None = None
    """The outdoor concentration is a constant, such as ``"80 ppb"``, or a daily list.

    A gas in ``"ug/m3"`` is at 20 °C and 1 atm.
    """
    fraction: SizeFraction | None = None
    """The concentration of an aerosol is that of this size fraction, such as ``"PM2.5"``."""
    reference_temperature: AirTemperature | None = None
    """A record of a gas in mass per volume refers to air at this temperature."""

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        self.require_one_of("concentration", "file")
        self.refuse_options_without_file("concentration", "fraction")
        return self


class WeatherTable(RecordFile):
    """The ``[weather]`` table.

    A quantity that is stated here, as a value or a daily list, replaces the file's.
    """

    columns: dict[str, Choice] | None = None
    """Each named quantity is read from this column of the file, as in ``{ wind_speed = "ws" }``."""
    units: dict[str, str] | None = None
    """Each named quantity is in this unit, unless the file states one."""
    elevation: Elevation | None = None
    """The site is this far above sea level."""
    interval: Annotated[Interval, Field(le=HOUR)] | None = None
    """Files of weather and of zone temperatures are sampled at this interval.

    The default is the time step, but at least 30 minutes in a run of more than 7 days.
    """
    temperature: Several[AirTemperature] | None = None
    """The outdoor air has this temperature. The default is 20 °C."""
    pressure: Several[SitePressure] | None = None
    """The site has this barometric pressure. The default is 1 atm."""
    relative_humidity: Several[Fraction] | None = None
    """The outdoor air has this relative humidity."""
    wind_speed: Several[WindSpeed] | None = None
    """The wind has this speed at 10 m in open country. By default the air is calm."""
    wind_direction: Several[Degrees] | None = None
    """The wind blows from this bearing, in degrees clockwise from north."""
    solar: Several[Sunshine] | None = None
    """Level ground receives this solar irradiance."""

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        self.refuse_options_without_file(*WEATHER_QUANTITIES)
        return self


WEATHER_QUANTITIES = ("temperature", "pressure", "relative_humidity", "wind_speed", "wind_direction", "solar")


class Site(Table):
    """The ``[site]`` table, which says how the wind meets the building."""

    orientation: Degrees = 0.0
    """The wall that is called north really faces this bearing, in degrees."""
    terrain: Literal["city", "suburban", "open", "water"] = "suburban"
    """This terrain sets the profile of the wind speed with height."""
    height: Positive[units.Length] | None = None
    """The wind speed is taken at this height, by default the top of the highest zone."""
    shelter: Several[Fraction] = (1.0,)
    """One factor multiplies the wind speed.

    Four factors apply to wind on the north, east, south and west walls.
    """
    row: Literal["east-west", "north-south"] | None = None
    """The house is in a row that runs in this direction."""

    @field_validator("shelter")
    @classmethod
    def _check_shelter(cls, factors: tuple[float, ...]) -> tuple[float, ...]:
        if len(factors) not in (1, 4):
            raise InputError("give one factor, or four: for wind on the north, east, south and west walls.")
        return factors


class TimeTable(Table):
    """The ``[time]`` table, which gives the span, the steps and the kind of the run."""

    start: datetime | None = None
    """The run starts at this local standard time, such as ``"2017-07-01 06:00"``.

    By default it starts with its record, or else on a Monday, 1 January.
    """
    duration: Annotated[units.Time, Field(ge=1, le=100 * 366 * DAY)] | None = None
    """The run lasts this long.

    By default it lasts to the end of the outdoor record, or else of the weather file, or else for one
    periodic day.
    """
    step: Interval | None = None
    """No time step is longer than this.

    The default is 1 minute, but 1 second in a run of under 10 minutes, and 15 minutes in a run of over a
    year.
    """
    output: Interval | None = None
    """The rows of the series are this far apart. By default there are up to 3,000 rows, or one an hour."""
    steady: bool = False
    """If true, each moment is at its own steady state."""
    periodic: bool = False
    """If true, the run ends with the concentrations with which it begins, as a design day should."""

    @field_validator("start", mode="before")
    @classmethod
    def _read_start(cls, given: Any) -> Any:
        if given is None:
            return None
        try:
            start = datetime.fromisoformat(given.isoformat() if isinstance(given, date) else given.strip())
        except (ValueError, AttributeError):
            raise InputError(f'"{given}" is not a date. Write, for example, "2017-07-01 06:00".') from None
        if start.tzinfo:
            raise InputError("a run keeps local standard time. Remove the time zone.")
        return start

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.steady and self.periodic:
            raise InputError("a run is steady or periodic, not both. Remove one.")
        return self

    def lengths(self, duration: float) -> tuple[float, float]:
        """Return the time step and the time between rows of the series, in s, for a run of this duration."""
        usual = 1.0 if duration < 10 * MINUTE else MINUTE if duration <= 366 * DAY else 15 * MINUTE
        step = self.step or min(usual, self.output or usual)
        sparse = (max(step, size) for size in (step, *_ROUND_INTERVALS) if duration <= _MOST_ROWS * size)
        return step, self.output or next(sparse, max(step, HOUR))

    def require_few_enough_steps(self, duration: float, zones: int, weather_interval: float | None) -> None:
        """Raise `InputError` if the run's steps would not fit in memory."""
        steps = duration / min(*self.lengths(duration), weather_interval or HOUR, HOUR)
        if steps * (zones + 2) > _MOST_VALUES:
            raise InputError(
                f"time: {steps:.3g} steps are too many to hold. Lengthen step or shorten duration."
            )


class Exposure(Table):
    """The ``[exposure]`` table, which defines the figures of exposure."""

    limit: Concentration | None = None
    """Hours above the limit and re-entry times refer to this concentration.

    For ozone the default is 70 ppb.
    """
    hours: Several[Span] = ("07:00-23:00",)
    """These spans of each day count toward the monthly exposure. The default is Cano-Ruiz's."""


class MonteCarloTable(Table):
    """The ``[uncertainty]`` table. Each spread is a geometric standard deviation, so 1 means certain."""

    gamma: Spread = 1.0
    """Every reaction probability has this spread, and all vary together."""
    air_change: Spread = 1.0
    """Given air change rates and the sizes of leaks have this spread. Fans and windows do not."""
    loss_rate: Spread = 1.0
    """Each zone's whole loss to surfaces has this spread."""
    samples: units.Count = Field(default=200, ge=0, le=100_000)
    """The bands rest on this many samples, and with 0 there are no bands.

    A file without this table takes 32 to 128.
    """
    seed: units.Count = Field(default=0, ge=0)
    """The random samples follow from this seed."""

    @field_validator("samples")
    @classmethod
    def _refuse_one_sample(cls, count: int) -> int:
        if count == 1:
            raise InputError("one sample makes no band. Give 2 or more, or 0 for no bands.")
        return count
