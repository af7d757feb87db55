"""The tables of fans, air handlers, their ducts, whole-house ventilation and controls."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from leakcfd import units
from leakcfd.building.schema.common import (
    OUTDOORS_NAME,
    AirTemperature,
    Control,
    Fraction,
    Month,
    Name,
    NotNegative,
    Positive,
    Power,
    ReactiveSurface,
    Schedule,
)
from leakcfd.building.schema.particles import Filter
from leakcfd.case.document import Table
from leakcfd.case.records import Several
from leakcfd.errors import InputError

OZONE_FILTER_EFFICIENCY = 0.05
"""A ventilation system's filter removes this share of ozone, after Walker & Sherman 2013."""
Strategy = Literal[
    "none",
    "continuous-exhaust",
    "intermittent-exhaust",
    "hrv",
    "central-fan-supply",
    "continuous-supply",
    "economizer",
    "open-windows",
]


class LinedDuct(ReactiveSurface):
    """A round duct whose lining takes up a gas."""

    length: Positive[units.Length]
    """The duct is this long."""
    diameter: Positive[units.Length]
    """The duct has this inner diameter."""
    count: units.Count = Field(default=1, ge=1)
    """This many equal ducts side by side share the flow."""

    @model_validator(mode="after")
    def _check_lining(self) -> Self:
        self.require_one_of("material", "gamma", "uptake_velocity")
        return self


class Fan(Table):
    """An entry of ``[[fans]]``, which moves a fixed flow. From a zone to itself, it is an air cleaner."""

    name: Name | None = None
    """The results call the fan by this name."""
    source: Name = Field(default=OUTDOORS_NAME, alias="from")
    """The fan draws from this zone."""
    to: Name = OUTDOORS_NAME
    """The fan blows into this zone."""
    flow: NotNegative[units.VolumeFlow]
    """The fan moves this flow of air at 20 °C."""
    filter_efficiency: Fraction = 0.0
    """The fan's filter removes this share of a gas, or of particles if there is no ``filter``."""
    filter: Filter | None = None
    """This curve or rating gives the filter's efficiency for each size of particle."""
    duct: LinedDuct | None = None
    """The air passes through this duct."""
    schedule: Schedule | None = None
    """The fan runs only during this schedule."""
    control: Control | None = None
    """The fan runs only while this control calls for outdoor air."""

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.source == self.to == OUTDOORS_NAME:
            raise InputError("give the zone that it draws from, the zone that it blows to, or both.")
        return self


class AirHandler(Table):
    """An entry of ``[[air_handlers]]``.

    Air passes the return duct, the intake, the filter and the supply duct.
    """

    name: Name | None = None
    """The results call the air handler by this name."""
    zones: Several[Name] | None = None
    """These zones share the flow in proportion to their volumes, and the first has the thermostat.

    By default the air handler serves the first zone of the file.
    """
    flow: Positive[units.VolumeFlow]
    """The blower moves this flow of air at 20 °C."""
    outdoor_air: NotNegative[units.VolumeFlow] = 0.0
    """This part of the flow is drawn from outdoors."""
    filter_efficiency: Fraction = 0.0
    """The filter removes this share of a gas, or of particles if there is no ``filter``."""
    filter: Filter | None = None
    """This curve or rating gives the filter's efficiency for each size of particle."""
    duct_zone: Name = OUTDOORS_NAME
    """The ducts leak to and from this zone."""
    supply_leakage: Fraction = 0.0
    """This share of the supply air leaks out to the duct zone."""
    return_leakage: Fraction = 0.0
    """This share of the return air is drawn from the duct zone."""
    supply_duct: LinedDuct | None = None
    """The air that reaches the zones passes through this duct."""
    return_duct: LinedDuct | None = None
    """The air that comes from the zones passes through this duct."""
    capacity: Positive[Power] | None = None
    """The coil heats or cools at this power. By default it changes the air by 11 K."""
    schedule: Schedule | None = None
    """The air handler runs only during this schedule."""
    control: Control | None = None
    """The air handler runs only while this control calls for it."""

    @model_validator(mode="after")
    def _check_flows(self) -> Self:
        if self.outdoor_air > self.flow:
            raise InputError("outdoor_air is part of flow, so it cannot be the larger. Lower it.")
        return self


class Ventilation(Table):
    """The ``[ventilation]`` table, which adds the equipment of one whole-house strategy."""

    strategy: Strategy = "none"
    """This strategy of Walker & Sherman 2013 decides which fans or windows are added."""
    zone: Name | None = None
    """The equipment serves this zone, by default the first."""
    floor_area: Positive[units.Area] | None = None
    """ASHRAE 62.2 sizes the fan for this floor area."""
    bedrooms: Annotated[units.Count, Field(ge=0)] | None = None
    """ASHRAE 62.2 sizes the fan for this many bedrooms."""
    flow: Positive[units.VolumeFlow] | None = None
    """This whole-house flow takes the place of the ASHRAE 62.2 rate."""
    economizer_flow: Positive[units.VolumeFlow] | None = None
    """The economizer moves this flow.

    By default it moves the air handler's flow, or 5 L/s for each m² of floor.
    """
    filter_efficiency: Fraction | None = None
    """Supply fans remove this share of the pollutant: by default 0.05 of ozone, and none of anything else."""
    filter: Filter | None = None
    """This curve or rating gives the supply fans' efficiency for each size of particle."""
    duct: LinedDuct | None = None
    """The air of every supply fan but the economizer passes through this duct."""
    kitchen_and_bath: bool = True
    """If true, exhausts of 50 L/s run from 07:30 to 08:00, and of 80 L/s from 17:00 to 18:00."""
    summer_months: Several[Month] = (5, 6, 7, 8, 9, 10)
    """In these months the intermittent exhaust rests in the afternoon, and in the others at night."""


class Controls(Table):
    """The ``[controls]`` table, which says when outdoor air is let in to cool a zone."""

    cool_above: AirTemperature = 294.15
    """A zone is cooled only above this temperature."""
    coldest_window: AirTemperature = 288.15
    """The enthalpy control admits no air that is colder than this temperature."""
    indoor_humidity: Fraction = 0.5
    """The enthalpy control takes the zone's air to have this relative humidity."""
    economizer_margin: Annotated[units.Temperature, Field(ge=0, le=30)] = 3.3
    """The economizer needs outdoor air that is this much cooler than the cooling set point."""
