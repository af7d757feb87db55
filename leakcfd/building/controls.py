"""When things are on: by the clock, by the thermostat, or when outdoor air would cool a zone."""

from functools import reduce
from operator import and_

import numpy as np

from leakcfd.arrays import Bools, Floats
from leakcfd.building.conditions import Weather
from leakcfd.building.schema.common import WEEKDAYS, Schedule, clock_span
from leakcfd.building.schema.equipment import Controls
from leakcfd.building.steps import DAY, HOUR, MINUTE, Clock, Steps
from leakcfd.building.temperatures import Thermal
from leakcfd.errors import InputError

ALWAYS = Steps.constant(1)
_FREEZING = 273.15


def scheduled(schedule: Schedule | None, clock: Clock) -> Steps:
    if schedule is None:
        return ALWAYS
    conditions = [ALWAYS]
    if schedule.hours:
        conditions.append(_during_hours(schedule.hours, clock))
    if schedule.days:
        week = [day in schedule.days for day in WEEKDAYS]
        conditions.append(
            Steps.sampled(clock.every(DAY), lambda t: np.is_busday(clock.dates(t).astype("M8[D]"), week))
        )
    if months := schedule.months:
        conditions.append(Steps.sampled(clock.every(DAY), lambda t: np.isin(clock.month(t), months)))
    if schedule.minutes_per_hour:
        conditions.append(_start_of_each_hour(Steps.constant(schedule.minutes_per_hour * MINUTE), clock))
    begin = schedule.after or 0.0
    end = begin + (schedule.duration or np.inf)
    conditions.append(Steps.sampled(clock.within(np.array([begin, end])), lambda t: (begin <= t) & (t < end)))
    return reduce(and_, conditions)


def thermostat(thermal: Thermal, capacity: float, clock: Clock) -> Steps:
    """On from the start of each hour for as many whole minutes as that hour's load needs."""
    if thermal.load is None:
        raise InputError(
            'control = "thermostat" needs the zone\'s load. Give its temperature a heat balance, '
            "with set points and a conductance."
        )
    hours = clock.every(HOUR)
    edges = np.append(hours, clock.duration)
    duty = np.minimum(np.diff(thermal.load.integral(edges)) / np.diff(edges) / capacity, 1.0)
    return _start_of_each_hour(Steps(hours, MINUTE * np.round(60 * duty)), clock)


def economizer(thermal: Thermal, weather: Weather, controls: Controls) -> Steps:
    """Walker & Sherman's rule: the zone is warm, and outdoors is well below the set point."""

    def cools(indoor: Floats, outdoor: Floats) -> Bools:
        cool_enough = outdoor <= (thermal.cooling_set_point or indoor) - controls.economizer_margin + 1e-9
        return (indoor > controls.cool_above) & (outdoor < indoor) & cool_enough

    return Steps.combine(cools, thermal.temperature, weather.temperature)


def lower_enthalpy(thermal: Thermal, weather: Weather, controls: Controls) -> Steps:
    """Cano-Ruiz's rule: the zone is warm, and outdoor air is cooler and holds less enthalpy."""
    if weather.relative_humidity is None:
        raise InputError('control = "enthalpy" needs the outdoor humidity. Give weather.relative_humidity.')

    def cools(indoor: Floats, outdoor: Floats, humidity: Floats, pressure: Floats) -> Bools:
        lower = enthalpy(outdoor, humidity, pressure) < enthalpy(indoor, controls.indoor_humidity, pressure)
        return (
            lower & (indoor > controls.cool_above) & (controls.coldest_window <= outdoor) & (outdoor < indoor)
        )

    air = (weather.temperature, weather.relative_humidity, weather.pressure)
    return Steps.combine(cools, thermal.temperature, *air)


def enthalpy(temperature: Floats, relative_humidity: Floats | float, pressure: Floats) -> Floats:
    """Of moist air, in J per kg of dry air, with Magnus's formula for the saturation pressure."""
    celsius = temperature - _FREEZING
    vapour = relative_humidity * 610.94 * np.exp(17.625 * celsius / (celsius + 243.04))
    humidity_ratio = 0.621945 * vapour / (pressure - vapour)
    return 1006 * celsius + humidity_ratio * (2.501e6 + 1860 * celsius)


def _during_hours(spans: tuple[str, ...], clock: Clock) -> Steps:
    begins, ends = np.array([clock_span(span) for span in spans]).T
    lengths = np.where(ends > begins, ends - begins, ends - begins + DAY)

    def within_any(times: Floats) -> Bools:
        return np.any((clock.time_of_day(times)[:, None] - begins) % DAY < lengths, axis=1)

    return Steps.sampled(clock.every(DAY, np.append(begins, ends)), within_any)


def _start_of_each_hour(seconds: Steps, clock: Clock) -> Steps:
    hours = clock.every(HOUR)
    stops = hours - clock.time_of_day(hours) % HOUR + seconds.at(hours)
    return Steps.sampled(clock.within(hours, stops), lambda t: clock.time_of_day(t) % HOUR < seconds.at(t))
