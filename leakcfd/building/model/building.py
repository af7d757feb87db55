"""The model of a building: its links, its equipment, and the distinct states that they meet during a run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.building.model.conditions import RunConditions
from leakcfd.building.model.equipment import Equipment, Switched, add_ventilation, scheduled
from leakcfd.building.model.filters_and_surfaces import (
    deposition_rate,
    insulation_penetration,
    surface_loss_rate,
)
from leakcfd.building.model.law_store import LawStore
from leakcfd.building.model.leakage import Leakage, PlacedLeak, stated_cracks
from leakcfd.building.model.measured_defaults import InputSample, default_loss_rate, emission_rate
from leakcfd.building.network import OUTDOORS, ROOM_AIR, LeakCurves
from leakcfd.building.schema.building import Building, entries, keyed
from leakcfd.building.schema.common import OUTDOORS_NAME
from leakcfd.building.schema.openings import Placement, Window
from leakcfd.building.schema.particles import SizeDistribution
from leakcfd.building.schema.pollutants import PollutantSpecies
from leakcfd.building.step_functions import StepFunction, merge_times
from leakcfd.building.wind_and_stack import WALLS
from leakcfd.errors import InputError
from leakcfd.properties.air import GAS_CONSTANT, MOLAR_MASS, ROOM_TEMPERATURE, Air

_MOST_VALUES = 400_000_000  # about 3 GB

_JOISTS = 0.5  # m by which zones may miss or overlap one another
_STRIP_LEVELS = (np.arange(6) + 0.5) / 6  # about 1 % from an even spread, under the stack effect alone


@dataclass(frozen=True, eq=False)
class Link:
    """A link of the airflow network, from an outer node to an inner one, on one face, at a height in m."""

    name: str
    outer: int
    inner: int
    face: str
    height: float


@dataclass(frozen=True, eq=False)
class LeakLink(Link):
    """The part of a leak that lies on one face at one height."""

    whole: PlacedLeak
    share: float
    """The link has this share of the ``whole`` leak's size."""

    def penetration(
        self, difference: Floats, species: PollutantSpecies, inputs: InputSample, air: Air
    ) -> Floats:
        """Return the share that gets through the cracks, and any insulation behind them."""
        passed = self.whole.cracks.penetration(difference, inputs.gamma, air)
        return passed * self.through_insulation(difference, species, inputs, air)

    def through_insulation(
        self, difference: Floats, species: PollutantSpecies, inputs: InputSample, air: Air
    ) -> Floats:
        """Return the share that gets through the insulation alone, which is 1 if there is none."""
        if (insulation := self.whole.leak.insulation) is None:
            return np.ones_like(difference)
        flow = np.abs(self.whole.cracks.flow(difference, air))
        return insulation_penetration(species, insulation, flow, inputs, air)


@dataclass(frozen=True, eq=False)
class OpeningLink(Link):
    """A window or a door, which is open while ``on`` is 1."""

    area: float
    """This is the open area times the discharge coefficient, in m²."""
    extent: float
    """The opening is this many metres tall."""
    discharge_coefficient: float
    on: StepFunction


class BuildingModel:
    """A building with one pollutant, ready to simulate.

    A state is one combination of the weather, the zones' temperatures and what is switched on. Airflow and
    loss depend on time only through the state, so each distinct state is solved once. ``state`` gives the
    number of the state at any time, and ``state_times`` the time at which each first occurs.
    """

    precursor: "BuildingModel | None" = None
    """If the pollutant is a by-product, this is the model of the one whose uptake makes it."""

    def __init__(
        self, building: Building, conditions: RunConditions, laws: LawStore, sized: Leakage | None = None
    ) -> None:
        """Build the model. If the leaks were already sized for another pollutant, ``sized`` holds them."""
        self.building, self.conditions = building, conditions
        self.step, self.output_interval = building.time.lengths(conditions.clock.duration)
        self.equipment = Equipment.of(building, conditions)
        with keyed("ventilation"):
            add_ventilation(self.equipment, building, conditions)
        self.emission = self.emission_in(InputSample())
        """Each zone's sources emit this many kg/s."""
        self.openings: list[OpeningLink] = list(opening_links(building, self.equipment.windows))
        alone = (
            [building.of_size(size) for size in sorted(building.pollutant.diameters)]
            if building.distribution
            else [building]
        )
        laws.calibrate_ahead(stated_cracks(building), alone)
        middle = alone[len(alone) // 2]
        self.leakage = sized.carrying(middle, laws) if sized else Leakage.of(middle, laws)
        self.leaks: list[LeakLink] = list(leak_links(building, self.leakage.leaks))
        self.links: list[Link] = [*self.leaks, *self.openings]
        self._check_connections()
        self.curves = self._tabulated()
        self._periods = [
            [(period, scheduled(period.schedule, conditions)) for period in zone.periods]
            for zone in building.zones
        ]
        self.state, self.state_times = _distinct_states(self._influences())
        self._check_size()
        self._sizes: list[BuildingModel] = (
            [self._of_size(place, one, laws) for place, one in enumerate(alone)]
            if building.distribution
            else []
        )

    @property
    def sizes(self) -> list["BuildingModel"]:
        """An aerosol has one model for each size, smallest first. Any other pollutant has only this one."""
        return self._sizes or [self]

    @property
    def converged(self) -> bool:
        """This is true if every leak model met its tolerance."""
        leaks = (leak for size in self.sizes for leak in size.leakage.leaks)
        return all(kind.law.converged for leak in leaks for kind in leak.cracks.kinds)

    @property
    def ageing_keys(self) -> list[str]:
        """Return the building file's dotted key of each leak and each indoor surface that ages."""
        surfaces = (
            key
            for zone in self.building.zones
            for key, _, surface in entries(f"zones.{zone.name}.surfaces", zone.surfaces)
            if surface.ageing
        )
        leaks = (one.key for one in self.leakage.leaks if one.ages)
        return [*leaks, *surfaces] if self.building.species.gas else []

    def drawn(self, inputs: InputSample) -> "BuildingModel":
        """Return the model with its leaks as they are in the sample.

        If no flow changes, it shares ``curves``.
        """
        leakage = self.leakage.drawn(inputs)
        changes_flow = any(kind.law.changes_flow for one in leakage.leaks for kind in one.cracks.kinds)
        model = self._with(leakage.resized(self.building) if changes_flow else leakage)
        if changes_flow:
            model.curves = model._tabulated()
        model._sizes = [
            size._with(model.leakage.with_laws_of(size.leakage.drawn(inputs).leaks)) for size in self._sizes
        ]
        model.precursor = self.precursor and self.precursor.drawn(inputs)
        return model

    def links_of(self, name: str) -> list[int]:
        """Return the indices in ``leaks`` of the links that make up the named leak."""
        return [index for index, link in enumerate(self.leaks) if link.name == name]

    def mean_over_sizes(self, figure: Callable[["BuildingModel"], float]) -> float:
        """Return the mean of a figure over an aerosol's sizes, weighted by their outdoor mass."""
        distribution = self.building.distribution
        return float(
            np.average(
                [figure(one) for one in self.sizes], weights=distribution.shares if distribution else None
            )
        )

    def fan_penetration(self, links: Sequence[int], pressure: float) -> float:
        """Return the penetration of some links together, in room air, with one pressure across them all."""
        drop = np.array([pressure])
        flows = np.array(
            [self.leaks[link].share * self.leaks[link].whole.cracks.flow(drop) for link in links]
        )

        def passed(model: "BuildingModel") -> float:
            each = [
                model.leaks[link].penetration(drop, model.building.species, InputSample(), ROOM_AIR)
                for link in links
            ]
            return float(np.average(each, weights=flows))

        return self.mean_over_sizes(passed)

    @cached_property
    def state_durations(self) -> Floats:
        """The run spends this many seconds in each state."""
        lengths = np.diff(self.state.starts, append=self.conditions.clock.duration)
        return np.bincount(self.state.values.astype(np.int64), lengths).astype(float)

    @cached_property
    def temperature(self) -> Floats:
        """The air's temperature in K has the shape (states, zones + 1), with outdoors last."""
        signals = [
            *(thermal.temperature for thermal in self.conditions.thermals),
            self.conditions.weather.temperature,
        ]
        return np.column_stack([signal.at(self.state_times) for signal in signals])

    @cached_property
    def barometric_pressure(self) -> Floats:
        """The barometric pressure in Pa has the shape (states,)."""
        return self.conditions.weather.pressure.at(self.state_times)

    @cached_property
    def density(self) -> Floats:
        """The air's density in kg/m³ has the shape (states, zones + 1), with outdoors last."""
        return _density(self.barometric_pressure[:, None], self.temperature)

    @cached_property
    def air_mass(self) -> Floats:
        """Each zone holds this many kg of air.

        Its flows always balance, so its mean temperature sets the mass.
        """
        kelvin = np.array([self._mean(thermal.temperature) for thermal in self.conditions.thermals])
        volumes = np.array([zone.volume for zone in self.building.zones])
        return volumes * _density(self._mean(self.conditions.weather.pressure), kelvin)

    @cached_property
    def fan_density(self) -> float:
        """Fan flows are rated at this density in kg/m³, that of air at 20 °C and the site's mean pressure."""
        return float(_density(self._mean(self.conditions.weather.pressure), np.array(ROOM_TEMPERATURE)))

    def zone_setting(self, index: int, key: str, unstated: float = 0.0) -> Floats:
        """Return a zone's ``air_change_rate``, ``penetration`` or ``loss_rate`` in each state."""
        stated = getattr(self.building.zones[index], key)
        values = np.full(len(self.state_times), unstated if stated is None else stated)
        for period, on in self._periods[index]:
            if getattr(period, key) is not None:
                values[on.at(self.state_times) > 0] = getattr(period, key)
        return values

    def loss_rates(self, inputs: InputSample) -> Floats:
        """Return the first-order loss rates to indoor surfaces in 1/s, of shape (states, zones).

        Homes lose fine particles far faster than the theory of smooth surfaces allows, and coarse ones settle
        as it says. So that theory adds to the measured loss, unless the zone states a loss of its own.
        """
        species, rates = self.building.species, []
        for index, zone in enumerate(self.building.zones):
            usual = 0.0 if zone.states_loss else default_loss_rate(species, inputs)
            rate = self.zone_setting(index, "loss_rate", usual)
            rate += deposition_rate(species, zone)
            for key, _, surface in entries(f"zones.{zone.name}.surfaces", zone.surfaces):
                with keyed(key):
                    rate += surface_loss_rate(species, zone, surface, inputs)
            rates.append(rate)
        return inputs.loss_rate * np.column_stack(rates)

    def _with(self, leakage: Leakage) -> "BuildingModel":
        """Return a copy of the model that has other leaks."""
        model = copy(self)
        model.leakage, model.leaks = leakage, list(leak_links(self.building, leakage.leaks))
        return model

    def _tabulated(self) -> LeakCurves:
        curves = LeakCurves.tabulate([leak.whole.cracks.flow for leak in self.leaks])
        return curves.scaled([leak.share for leak in self.leaks])

    def _mean(self, signal: StepFunction) -> float:
        duration = self.conditions.clock.duration
        return float(np.diff(signal.integral(np.array([0.0, duration])))[0]) / duration

    def _of_size(self, place: int, building: Building, laws: LawStore) -> "BuildingModel":
        """Return a copy of the model for the size at index ``place``, which is ``building``'s pollutant."""
        self.density  # noqa: B018 - so that every size shares it
        model = self._with(self.leakage.carrying(building, laws))
        model.building, model.emission, model._sizes = building, self.emission_in(InputSample(), place), []
        return model

    def emission_in(self, inputs: InputSample, size: int | None = None) -> list[StepFunction]:
        """Return each zone's emission in a sample, in kg/s, of one size of an aerosol or of all."""
        totals = [StepFunction.constant(0) for _ in self.building.zones]
        for key, source in self.building.own_sources():
            with keyed(key):
                rate = emission_rate(source, self.building.species, inputs)
                if size is not None and (outdoors := self.building.distribution):
                    own = (
                        SizeDistribution.of(self.building.pollutant, source.aerosol)
                        if source.aerosol
                        else outdoors
                    )
                    rate *= own.shares[size]
            on, zone = scheduled(source.schedule, self.conditions), self.building.node(source.zone)
            totals[zone] = StepFunction.combine(
                np.add, totals[zone], StepFunction(on.starts, rate * on.values)
            )
        return totals

    def _influences(self) -> Iterable[StepFunction]:
        """Yield every signal whose change begins another state."""
        yield from (machine.on for machine in self.equipment.fans)
        yield from (machine.on for machine in self.equipment.handlers)
        yield from (opening.on for opening in self.openings)
        yield from (on for periods in self._periods for _, on in periods)
        if self.links:
            weather = self.conditions.weather
            yield from (weather.temperature, weather.pressure, weather.wind_speed, weather.wind_direction)
            yield from (thermal.temperature for thermal in self.conditions.thermals)

    def _check_size(self) -> None:
        states, zones = len(self.state_times), len(self.building.zones)
        if states * (6 * len(self.links) + 12 * zones**2) > _MOST_VALUES:
            raise InputError(
                f"{states:,} states of the airflow are too many to hold for {zones} zones. "
                "Lengthen weather.interval or shorten time.duration."
            )

    def _check_connections(self) -> None:
        """Refuse a zone that has both an air change rate and links, or neither that nor a way outdoors."""
        zones, reached = self.building.zones, {OUTDOORS}
        for _ in zones:
            ends = ({link.outer, link.inner} for link in self.links)
            reached = reached.union(*(pair for pair in ends if pair & reached))
        for index, zone in enumerate(zones):
            link = next((link for link in self.links if index in (link.outer, link.inner)), None)
            if zone.air_change_rate is not None and link:
                raise InputError(
                    f'zones.{zone.name}: it has both an air_change_rate and "{link.name}". Remove the rate, '
                    "so that leaks and windows set the airflow, or join zones of given rates with fans."
                )
            if zone.air_change_rate is None and index not in reached:
                raise InputError(
                    f"zones.{zone.name}: no air can reach it from outdoors. Give it an air_change_rate "
                    "(0 if it is sealed), an envelope, leaks or windows."
                )


def _density(pressure: Floats | float, temperature: Floats) -> Floats:
    return pressure * MOLAR_MASS / (GAS_CONSTANT * temperature)


def _distinct_states(influences: Iterable[StepFunction]) -> tuple[StepFunction, Floats]:
    """Return the number of the state as a function of time, and the time at which each state first occurs."""
    signals = [StepFunction.constant(0), *influences]
    starts = merge_times(signal.starts for signal in signals)
    state = np.zeros(len(starts), dtype=np.int64)
    for signal in signals:
        _, level = np.unique(signal.at(starts), return_inverse=True)
        _, first, state = np.unique(state * len(starts) + level, return_index=True, return_inverse=True)
    return StepFunction(starts, state.astype(float)), starts[first]


def leak_links(building: Building, leaks: Iterable[PlacedLeak]) -> Iterator[LeakLink]:
    """Yield each leak's links: one on each face, at its level or in each of six strips up the zone."""
    for whole in leaks:
        leak = whole.leak
        zone, ends = (
            building.zones[building.node(leak.zone)],
            (building.node(leak.to), building.node(leak.zone)),
        )
        levels = zone.height * _STRIP_LEVELS if leak.level is None else [leak.level]
        places = list(product(_faces(leak), levels))
        for face, level in places:
            yield LeakLink(whole.name, *ends, face, zone.floor + level, whole, 1 / len(places))


def opening_links(building: Building, windows: list[Switched[Window]]) -> Iterator[OpeningLink]:
    """Yield a link for each face that each window is on."""
    for switched in windows:
        window = switched.item
        zone, faces = building.zones[building.node(window.zone)], _faces(window)
        centre = zone.height / 2 if window.sill is None else window.sill + window.height / 2
        area = window.discharge_coefficient * window.width * window.height / len(faces)
        for face in faces:
            ends = building.node(window.to), building.node(window.zone)
            yield OpeningLink(
                switched.name,
                *ends,
                face,
                zone.floor + centre,
                area,
                window.height,
                window.discharge_coefficient,
                switched.on,
            )


def placement_cautions(building: Building, links: list[Link]) -> Iterator[str]:
    """Yield a warning where zones are not stacked as their links imply, since the stack effect errs."""
    for link in links:
        for zone in (building.zones[node] for node in (link.inner, link.outer) if node != OUTDOORS):
            if not zone.floor - _JOISTS <= link.height <= zone.floor + zone.height + _JOISTS:
                yield f'"{link.name}" lies above or below "{zone.name}". Check that zone\'s floor and height.'
    for zone in building.zones:
        for part, leak in zone.envelope.parts.items() if zone.envelope else ():
            if part != "walls" and leak.to != OUTDOORS_NAME and leak.share != 0:
                other = building.zones[building.node(leak.to)]
                lower, upper = (zone, other) if part == "ceiling" else (other, zone)
                if upper.floor < lower.floor + lower.height - _JOISTS:
                    yield f'"{upper.name}" is over "{lower.name}" but begins below its top. Raise its floor.'


def _faces(place: Placement) -> list[str]:
    return list(WALLS) if place.face == "walls" else [place.face or "sheltered"]
