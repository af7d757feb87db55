"""The tables of zones, with their surfaces and temperatures, and of the sources in them."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from leakcfd import units
from leakcfd.building.schema.common import (
    AirTemperature,
    Concentration,
    Fraction,
    Name,
    NotNegative,
    Positive,
    Power,
    ReactiveSurface,
    Schedule,
    Yields,
)
from leakcfd.building.schema.openings import Envelope
from leakcfd.building.schema.particles import Deposition, Modes
from leakcfd.case.ageing import Ageing
from leakcfd.case.document import Table
from leakcfd.case.records import SeriesFile, Several
from leakcfd.errors import InputError


class IndoorSurface(ReactiveSurface):
    """A surface in a zone that takes up the pollutant."""

    name: Name | None = None
    """Dotted keys and messages call the surface by this name."""
    area: NotNegative[units.Area]
    """The surface has this area."""
    deposition_velocity: NotNegative[units.Velocity] | None = None
    """The flux to the surface is this velocity times the zone's concentration."""
    transport_velocity: Positive[units.Velocity] | None = None
    """This transport-limited deposition velocity takes the place of the zone's."""
    settling: bool | None = None
    """If true, the surface faces up, and particles fall on it at their settling velocity."""
    ageing: Ageing | None = None
    """The surface's γ changes by this law as it takes up the gas."""
    yields: Yields | None = None
    """Each mole that the surface takes up makes this many moles of each named pollutant.

    A pollutant that is not named has the zone's yield.
    """

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        self.require_one_of("material", "gamma", "uptake_velocity", "deposition_velocity", "settling")
        if self.ageing and (self.deposition_velocity is not None or self.settling is not None):
            raise InputError("ageing changes γ, so give the surface a material, gamma or uptake_velocity.")
        return self


class HeatBalance(Table):
    """A zone's temperature as one heat capacity, joined to outdoors and held between two set points."""

    heating: AirTemperature | None = None
    """Heating keeps the zone at or above this temperature."""
    cooling: AirTemperature | None = None
    """Cooling keeps the zone at or below this temperature."""
    conductance: Positive[Annotated[float, units.quantity("W/K")]] | None = None
    """The zone has this thermal conductance to outdoors."""
    time_constant: NotNegative[units.Time] = 0.0
    """The zone's heat capacity divided by its conductance is this time."""
    gains: NotNegative[Power] = 0.0
    """People and appliances give the zone this heat."""
    solar_area: NotNegative[units.Area] = 0.0
    """The zone gains the sunshine that falls on this area of level ground."""

    @model_validator(mode="after")
    def _check_balance(self) -> Self:
        if self.heating and self.cooling and self.heating > self.cooling:
            raise InputError("the heating set point is above the cooling one. Swap them.")
        if (self.gains or self.solar_area) and self.conductance is None:
            raise InputError('gains and solar_area need a conductance to outdoors, such as "250 W/K".')
        return self


def _temperature_form(given: Any) -> str:
    if isinstance(given, SeriesFile) or (isinstance(given, Mapping) and "file" in given):
        return "series"
    return "balance" if isinstance(given, Mapping | HeatBalance) else "daily"


ZoneTemperature = Annotated[
    Annotated[Several[AirTemperature], Tag("daily")]
    | Annotated[HeatBalance, Tag("balance")]
    | Annotated[SeriesFile, Tag("series")],
    Discriminator(_temperature_form),
]


class Period(Table):
    """The rates that replace a zone's own while a schedule is on."""

    schedule: Schedule
    """The rates hold during this schedule."""
    air_change_rate: NotNegative[units.Rate] | None = None
    """The zone then has this air change rate."""
    penetration: Fraction | None = None
    """This share of the outdoor pollutant then survives the air change."""
    loss_rate: NotNegative[units.Rate] | None = None
    """The zone then loses the pollutant to its surfaces at this rate."""


class Zone(Table):
    """An entry of ``[[zones]]``: well-mixed air, with a given air change rate or a place in the network."""

    name: Name
    """The results and the other tables call the zone by this name."""
    volume: Positive[units.Volume]
    """The zone holds this volume of air."""
    floor: units.Length = 0.0
    """The zone's floor is this far above the ground."""
    height: Positive[units.Length] = 2.5
    """The zone's ceiling is this far above its floor."""
    air_change_rate: NotNegative[units.Rate] | None = None
    """The zone exchanges its air with outdoors at this rate, and has no leaks or windows."""
    penetration: Fraction = 1.0
    """This share of the outdoor pollutant survives the given air change."""
    envelope: Envelope | None = None
    """This measured leakage joins the zone to the airflow network."""
    loss_rate: NotNegative[units.Rate] | None = None
    """The zone loses the pollutant at this first-order rate, besides what ``surfaces`` take up.

    A zone with neither key takes the rate measured in homes.
    """
    surfaces: tuple[IndoorSurface, ...] = ()
    """Each indoor surface of the zone takes up the pollutant."""
    yields: Yields | None = None
    """Each mole that the zone loses makes this many moles of each named pollutant."""
    deposition: Deposition | None = None
    """Particles deposit on these smooth surfaces, by their size, besides any other loss."""
    transport_velocity: Positive[units.Velocity] = 0.003
    """Transport through the room's air limits the deposition velocity of each reactive surface to this one.

    Usual values are 0.1 to 0.7 cm/s.
    """
    periods: tuple[Period, ...] = ()
    """Each period changes the zone's rates. Where several are on, the last that is listed wins."""
    temperature: ZoneTemperature = (293.15,)
    """The zone's temperature is a value, a daily list, a heat balance or a record."""
    initial: Concentration | None = None
    """The zone starts at this concentration.

    By default it starts in balance with the first outdoor air, with its sources off.
    """

    @property
    def states_loss(self) -> bool:
        """This is true if the zone gives its own loss, even of 0, in place of the one measured in homes.

        Settling and ``deposition`` do not count, as their theory misses most of the loss of fine particles.
        """
        return self.loss_rate is not None or any(not surface.settling for surface in self.surfaces)

    @model_validator(mode="before")
    @classmethod
    def _read_surfaces_given_as_loss(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and isinstance(data.get("loss_rate"), list) and "surfaces" not in data:
            return {**data, "surfaces": data["loss_rate"], "loss_rate": 0.0}
        return data

    @model_validator(mode="before")
    @classmethod
    def _read_no_surfaces_as_no_loss(cls, data: Any) -> Any:
        return (
            {"loss_rate": 0.0, **data} if isinstance(data, Mapping) and data.get("surfaces") == [] else data
        )

    @model_validator(mode="after")
    def _check_airflow(self) -> Self:
        if self.air_change_rate is not None:
            return self
        if self.penetration != 1:
            raise InputError("penetration goes with air_change_rate. In a network, give it to each leak.")
        if any(
            period.air_change_rate is not None or period.penetration is not None for period in self.periods
        ):
            raise InputError(
                "a period changes air_change_rate or penetration, but the zone has no such rate."
            )
        return self


class IndoorSource(Table):
    """An entry of ``[[sources]]``, which emits a pollutant into a zone."""

    name: Name | None = None
    """Dotted keys and messages call the source by this name."""
    zone: Name | None = None
    """The source is in this zone, by default the first."""
    rate: NotNegative[Annotated[float, units.quantity("kg/s")]] | None = None
    """The source emits at this rate, such as ``"5 mg/h"``."""
    device: str | None = None
    """The source emits ozone at the measured rate of this listed device."""
    pollutant: Name | None = None
    """The source emits the pollutant of this name, in a building that has several."""
    aerosol: Modes | None = None
    """The emitted particles have these modes, by default those of the outdoor aerosol."""
    count: units.Count = Field(default=1, ge=0)
    """There are this many equal sources."""
    schedule: Schedule | None = None
    """The source emits only during this schedule."""

    @model_validator(mode="after")
    def _check_strength(self) -> Self:
        self.require_one_of("rate", "device")
        return self
