"""The pollutant's table, and what particles add to a building: size distributions, filters and deposition."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from leakcfd import units
from leakcfd.arrays import Floats
from leakcfd.building.schema.common import Fraction, Name, NotNegative, Positive
from leakcfd.case.document import CasePath, Table, load_document
from leakcfd.case.records import Several
from leakcfd.case.tables import MEDIANS, Aerosol, Diameter, Pollutant
from leakcfd.errors import InputError
from leakcfd.properties.air import air_at
from leakcfd.properties.filters import HEPA_EFFICIENCY, MERV_CURVES
from leakcfd.properties.particles import settling_velocity
from leakcfd.readers.channels import channel_edges
from leakcfd.readers.sizes import read_distribution, read_efficiency

_EXAMPLE = 'aerosol = { mass_median_diameter = "0.3 um", geometric_sd = 2 }'
_USUAL_SIZES, _SMALLEST, _LARGEST = 20, 1e-8, 2e-5

_MOST_OUTSIDE = 0.05


def cut_size(fraction: str) -> float:
    """Return the aerodynamic cut in m of a fraction such as ``"PM2.5"``, or infinity for ``"total"``."""
    if fraction.lower() == "total":
        return np.inf
    if not (match := re.fullmatch(r"pm\s*(\d+(?:\.\d+)?)", fraction.strip().lower())) or not float(match[1]):
        raise InputError(f'"{fraction}" is no size fraction. Write "PM2.5", "PM10" or "total".')
    return 1e-6 * float(match[1])


SizeFraction = Annotated[str, AfterValidator(lambda fraction: cut_size(fraction) and fraction)]


class AerosolMode(Table):
    """A part of an aerosol's size distribution, given as a lognormal mode or as a measured table."""

    count_median_diameter: Diameter | None = None
    """Half of the particles are smaller than this diameter."""
    mass_median_diameter: Diameter | None = None
    """Half of the mass is in particles smaller than this diameter."""
    geometric_sd: units.Number | None = None
    """The lognormal mode has this geometric standard deviation."""
    file: CasePath | None = None
    """This table of measured size channels takes the place of a lognormal mode."""
    number: Positive[Annotated[float, units.quantity("1/m3")]] | None = None
    """This number concentration, such as ``"4000 /cm3"``, weights the mode against the others."""
    mass: Positive[units.Density] | None = None
    """This mass concentration, such as ``"8 ug/m3"``, weights the mode against the others."""

    @property
    def lognormal(self) -> Aerosol:
        """The mode's medians and spread are also given as the aerosol of a case."""
        return Aerosol.model_validate(self.model_dump(include={*MEDIANS, "geometric_sd"}, exclude_none=True))

    @model_validator(mode="before")
    @classmethod
    def _check_as_a_case_does(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "file" not in data and data.keys() <= cls.model_fields.keys():
            load_document(Aerosol, {key: data[key] for key in data if key in Aerosol.model_fields})
        return data

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        self.require_one_of(*MEDIANS, "file")
        if self.file and self.geometric_sd:
            raise InputError("geometric_sd is for a lognormal mode, not a file. Remove it.")
        if self.number and self.mass:
            self.require_one_of("number", "mass")
        return self


def _check_weights(modes: tuple[AerosolMode, ...]) -> tuple[AerosolMode, ...]:
    if len(modes) > 1 and not all(mode.file or mode.number or mode.mass for mode in modes):
        raise InputError('give each of several modes its number or mass, such as "4000 /cm3" or "8 ug/m3".')
    return modes


Modes = Annotated[Several[AerosolMode], AfterValidator(_check_weights)]


class BuildingPollutant(Pollutant):
    """The ``[pollutant]`` table.

    It has the keys of a case's pollutant, and its aerosol may have several modes.
    """

    name: Name | None = None
    """The results, and any value that is given by pollutant, call the pollutant by this name."""
    aerosol: Modes | None = None  # type: ignore[assignment]
    """These modes say how the mass is spread over the sizes in ``particle_diameter``.

    By default there are 20 sizes, from 10 nm to the fraction's cut or to 20 µm.
    """
    fraction: SizeFraction | None = None
    """Only the particles in this size fraction, such as ``"PM2.5"``, are followed. By default all are."""

    @model_validator(mode="before")
    @classmethod
    def _fill_sizes(cls, data: Any) -> Any:
        """Give an aerosol that lists no sizes the middles of equal log bins, from 10 nm to its cut."""
        if not (isinstance(data, Mapping) and "aerosol" in data) or data.keys() & {
            "gas",
            "particle_diameter",
        }:
            return data
        density = max(units.to_si(data.get("particle_density", 1000.0), "kg/m3"), 1.0)
        top = min(cut_size(str(data.get("fraction") or "total")) * (1000 / density) ** 0.5, _LARGEST)
        sizes = np.geomspace(min(_SMALLEST, top / 10), top, 2 * _USUAL_SIZES + 1)[1::2]
        return {**data, "particle_diameter": [float(f"{size:.4g}") for size in sizes]}

    @model_validator(mode="before")
    @classmethod
    def _point_to_an_aerosol(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and re.fullmatch(r"pm\s*[\d.]+", str(data.get("gas")), re.IGNORECASE):
            raise InputError(
                f'"{data["gas"]}" is not a gas. Write fraction = "{data["gas"]}" and {_EXAMPLE}.'
            )
        if isinstance(data, Mapping) and data.get("fraction") and "aerosol" not in data:
            raise InputError(f"give the sizes in {data['fraction']}, as in {_EXAMPLE}.")
        return data

    @model_validator(mode="after")
    def _check_distribution(self) -> Self:
        if len(self.diameters) > 1 and not self.aerosol:
            raise InputError(f"say how the mass is spread over the sizes, as in {_EXAMPLE}.")
        if len(set(self.diameters)) < len(self.diameters):
            raise InputError("particle_diameter lists a size twice. Keep one.")
        return self

    def as_in_a_case(self) -> dict[str, Any]:
        """Return the keys that were given and that a leak's case also takes, without the aerosol."""
        return self.model_dump(exclude_unset=True, include=set(Pollutant.model_fields) - {"aerosol"})


def _read_rating(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if match := re.fullmatch(r"\s*merv[\s-]*(\d+)\s*", given, re.IGNORECASE):
        return {"merv": int(match[1])}
    if given.strip().upper() == "HEPA":
        return {"hepa": True}
    raise InputError(
        f'"{given}" is no rating such as "MERV 13" or "HEPA". For a curve, write {{ file = "curve.csv" }}.'
    )


class FilterCurve(Table):
    """A filter's efficiency against particle size: linear in log size, and level beyond its ends."""

    merv: units.Count | None = None
    """The filter has the curve of this MERV rating, from 4 to 16."""
    hepa: Literal[True] | None = None
    """The filter has the efficiency of a HEPA filter at every size."""
    file: CasePath | None = None
    """This table gives the efficiency against the diameter."""
    diameter: Several[Annotated[Diameter, Field(le=1e-3)]] | None = None
    """The curve passes through these particle diameters."""
    efficiency: Several[Fraction] | None = None
    """The filter removes this share of the particles at each of the diameters."""

    def efficiency_at(self, diameter: float) -> float:
        """Return the share that the filter removes of particles of a diameter in m."""
        if self.hepa:
            return HEPA_EFFICIENCY
        diameters, efficiencies = self._points
        order = diameters.argsort()
        return float(np.interp(np.log(diameter), np.log(diameters[order]), efficiencies[order]))

    @cached_property
    def _points(self) -> tuple[Floats, Floats]:
        if self.merv:
            microns, percentages = np.array(list(MERV_CURVES[self.merv].items())).T
            return 1e-6 * microns, percentages / 100
        return (
            read_efficiency(self.file) if self.file else (np.array(self.diameter), np.array(self.efficiency))
        )

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        self.require_one_of("merv", "hepa", "file", "diameter")
        if len(self.diameter or ()) != len(self.efficiency or ()):
            raise InputError("give one efficiency for each diameter.")
        if self.merv is not None and self.merv not in MERV_CURVES:
            raise InputError(
                f'there are curves for MERV 4 to 16, not {self.merv}. Write "HEPA", or give its own curve.'
            )
        return self


Filter = Annotated[FilterCurve, BeforeValidator(_read_rating)]


class Deposition(Table):
    """The smooth indoor surfaces on which particles deposit, in the model of Lai & Nazaroff.

    Areas that are left out are those of a bare, square room.
    """

    friction_velocity: Annotated[units.Velocity, Field(gt=0, le=0.5)] = 0.01
    """The air beside the surfaces has this friction velocity."""
    upward: NotNegative[units.Area] | None = None
    """This area faces up, as a floor does. Each area is by default that of a bare, square room."""
    downward: NotNegative[units.Area] | None = None
    """This area faces down, as a ceiling does."""
    vertical: NotNegative[units.Area] | None = None
    """This area is upright, as a wall is."""

    def areas(self, volume: float, height: float) -> list[float]:
        """Return the areas in m² that face up, down and sideways in a zone of this volume and height."""
        floor = volume / height
        pairs = ((self.upward, floor), (self.downward, floor), (self.vertical, 4 * floor**0.5 * height))
        return [bare if given is None else given for given, bare in pairs]


class _Cumulative(NamedTuple):
    """The cumulative distribution of one mode, and the notes from reading its file."""

    below: Callable[[Floats], Floats]
    """This function returns two rows: the number (1/m³) and the mass (kg/m³) below each diameter."""
    notes: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class SizeDistribution:
    """An aerosol's mass and number, shared among the sizes that a run simulates.

    Each size stands for the particles that are nearest to it in the logarithm of diameter. The smallest and
    the largest also stand for all beyond them.
    """

    pollutant: BuildingPollutant
    modes: Sequence[_Cumulative]

    @classmethod
    def of(cls, pollutant: BuildingPollutant, modes: Sequence[AerosolMode]) -> Self:
        """Return the sum of the modes, binned to the pollutant's sizes."""
        distribution = cls(pollutant, [_cumulative(mode, pollutant.particle_density) for mode in modes])
        if not distribution._total > 1e-9 * distribution._mass_below(np.inf):
            raise InputError(
                f"none of its mass is in {pollutant.fraction}. Check the units of its diameters."
            )
        return distribution

    @cached_property
    def diameters(self) -> Floats:
        """The simulated sizes have these diameters in m, smallest first."""
        return np.sort(self.pollutant.diameters)

    @cached_property
    def shares(self) -> Floats:
        """Each size holds this share of the simulated mass."""
        return self._binned(self._top)[1] / self._total

    @cached_property
    def numbers(self) -> Floats:
        """One kg of the whole aerosol holds this many particles of each size."""
        return self._binned(self._top)[0] / self._total

    def part_in(self, fraction: str) -> Floats:
        """Return the share of each size's mass that belongs to a fraction such as ``"PM2.5"``."""
        cut = self._largest_in(fraction)
        inside, whole = self._binned(min(cut, self._top))[1], self._binned(self._top)[1]
        return np.divide(inside, whole, out=1.0 * (self.diameters <= cut), where=whole > 0)

    def per_unit_of(self, fraction: str) -> float:
        """Return the simulated mass divided by the aerosol's mass in a fraction such as ``"PM2.5"``."""
        if not (measured := self._mass_below(self._largest_in(fraction))) > 1e-6 * self._total:
            raise InputError(f"the aerosol has next to no {fraction}, so that cannot scale it.")
        return self._total / measured

    def cautions(self) -> Iterator[str]:
        """Yield the notes on the modes' files, and a warning if the sizes leave out much of the mass."""
        yield from (note for mode in self.modes for note in mode.notes)
        low, high = channel_edges(self.diameters)[[0, -1]]
        inside = self._mass_below(min(high, self._top)) - self._mass_below(min(low, self._top))
        if (outside := 1 - inside / self._total) > _MOST_OUTSIDE:
            yield (
                f"{outside:.0%} of the aerosol's mass lies beyond the sizes in particle_diameter, and is "
                "carried by the nearest. Widen their range."
            )

    @cached_property
    def _top(self) -> float:
        return self._largest_in(self.pollutant.fraction or "total")

    @cached_property
    def _total(self) -> float:
        return self._mass_below(self._top)

    def _largest_in(self, fraction: str) -> float:
        """Return the diameter in m of the particle that settles as fast as a sphere of water at the cut."""
        if np.isinf(cut := cut_size(fraction)):
            return cut
        return float(_from_aerodynamic(np.array(cut), self.pollutant.particle_density))

    def _mass_below(self, diameter: float) -> float:
        return float(sum(mode.below(np.array([diameter]))[1, 0] for mode in self.modes))

    def _binned(self, top: float) -> Floats:
        """Return the number and mass in each size's bin below the diameter ``top``, of shape (2, sizes)."""
        edges = np.minimum(np.append(channel_edges(self.diameters)[1:-1], np.inf), top)
        return np.diff(np.sum([mode.below(edges) for mode in self.modes], axis=0), prepend=0.0).clip(min=0)


def particle_mass(diameter: Floats | float, density: float) -> Floats:
    """Return the mass in kg of a sphere, given its diameter in m and its density in kg/m³."""
    return density * np.pi / 6 * np.asarray(diameter) ** 3


def _from_aerodynamic(diameters: Floats, density: float) -> Floats:
    """Return the diameters of the spheres that settle as fast as spheres of water of `diameters`."""
    trials, air = np.geomspace(1e-2 * diameters.min(), 1e2 * diameters.max(), 1001), air_at()
    speeds = np.log(settling_velocity(trials, density, air))
    return np.exp(np.interp(np.log(settling_velocity(diameters, 1000, air)), speeds, np.log(trials)))


def _cumulative(mode: AerosolMode, density: float) -> _Cumulative:
    """Return a mode's cumulative distribution, scaled to its stated number or mass."""
    shape, notes = _measured(mode, density) if mode.file else _lognormal(mode, density)
    number, mass = shape(np.array([np.inf]))[:, 0]
    factor = mode.number / number if mode.number else mode.mass / mass if mode.mass else 1.0
    return _Cumulative(lambda diameters: factor * shape(diameters), notes)


def _lognormal(mode: AerosolMode, density: float) -> _Cumulative:
    """Return the cumulative distribution of a lognormal mode that has one particle in each m³."""
    from scipy.special import ndtr

    lognormal = mode.lognormal
    medians, spread = (
        np.array([[lognormal.count_median], [lognormal.mass_median]]),
        np.log(lognormal.geometric_sd),
    )
    totals = np.array([[1.0], [particle_mass(np.sqrt(medians.prod()), density)]])  # Hatch and Choate
    return _Cumulative(lambda diameters: totals * ndtr(np.log(diameters / medians) / spread))


def _measured(mode: AerosolMode, density: float) -> _Cumulative:
    """Return the cumulative distribution of a table of channels, linear in log diameter within each."""
    assert mode.file is not None
    channels = read_distribution(mode.file)
    stated, edges = channels.diameters, channels.edges.ravel()
    masses = particle_mass(_from_aerodynamic(stated, density) if channels.is_aerodynamic else stated, density)
    edges = np.log(_from_aerodynamic(edges, density) if channels.is_aerodynamic else edges)
    each = {
        "number": np.ones_like(stated),
        "diameter": stated,
        "surface": np.pi * stated**2,
        "volume": np.pi / 6 * stated**3,
    }
    number = channels.amounts / each.get(channels.moment, masses)
    # The sums below the lower and the upper edge of each channel.
    sums = np.pad(np.cumsum([number, number * masses], axis=1).repeat(2, axis=1), ((0, 0), (1, 0)))[:, :-1]
    return _Cumulative(
        lambda diameters: np.array([np.interp(np.log(diameters), edges, row) for row in sums]), channels.notes
    )
