"""The case file: one leak, the air that flows through it and what the air carries."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from leakcfd.case.ageing import LeakExposure
from leakcfd.case.document import Source, Table, load_document, suggest
from leakcfd.case.kinds import geometry_class
from leakcfd.case.kinds.base import OUT_OF_RANGE, Geometry
from leakcfd.case.kinds.crack import LENGTHS
from leakcfd.case.ranges import (
    InputRange,
    Place,
    UncertainInput,
    dotted,
    read_ranges,
    with_ranges,
    with_values,
)
from leakcfd.case.tables import (
    DRIVERS,
    GAS_KEYS,
    MEDIANS,
    WALL_LAWS,
    AirTable,
    CaseUncertainty,
    Flow,
    Pollutant,
    Solver,
    Wall,
)
from leakcfd.errors import InputError
from leakcfd.geometry.domain import Domain
from leakcfd.properties.ageing import AgeingLaw, TabulatedAgeing
from leakcfd.properties.air import Air, air_at
from leakcfd.properties.gases import Gas
from leakcfd.properties.materials import Material, find_material

MAP_CELLS = 1_500_000
"""This is the default of ``solver.max_cells`` for an aperture map, whose cells have one unknown each."""
PRESSURE_RANGE = (0.1, 50.0)
"""A pressure drop outside this working range, in Pa, draws a caution."""
WIDE_DISAGREEMENT = 10
"""Users are told if a material's highest measured γ is this many times its lowest."""
NO_SPREAD = "The error bars do not include this spread."

ALTERNATIVES = (
    DRIVERS,
    (*WALL_LAWS, "biot"),
    LENGTHS,
    ("gas", "particle_diameter"),
    ("diffusivity", "schmidt"),
    MEDIANS,
    ("times", "duration"),
    ("concentration", "file"),
)
"""The keys in each of these groups exclude one another."""

_UNITS = {
    "m²": "area leakage_area floor_area permeability",
    "m³": "volume",
    "m³/s": "flow outdoor_air volume_flow",
    "m": "height length roughness shear amplitude wavelength shortest_wavelength exit_height thickness "
    "particle_diameter fibre_diameter pixel_size mean_free_path depth width diameter elevation legs spacing",
    "Pa": "pressure_drop pressure",
    "Pa s": "viscosity",
    "m/s": "mean_velocity uptake_velocity mean_speed wind_speed deposition_velocity",
    "m²/s": "flow_rate diffusivity",
    "K": "temperature",
    "kg/m³": "density particle_density",
    "kg/mol": "molar_mass",
    "s": "duration step recovery times",
    "mol/m²": "capacity",
}


class Case(Table):
    """A checked case file, in SI.

    A number that is given as a range holds the range's middle, and dumps write the range again.
    """

    title: str = ""
    """The summary and the report carry this title."""
    geometry: SerializeAsAny[Geometry]
    """This table gives the shape of the leak. Its ``kind`` decides which other keys it takes."""
    flow: Flow
    """This table says what drives the air."""
    air: AirTable = Field(default_factory=AirTable)
    """This table gives the state of the air."""
    pollutant: Pollutant = Field(default_factory=lambda: Pollutant(gas="ozone"))
    """This table names a gas or particles. Without it, the pollutant is ozone."""
    walls: dict[str, Wall] = Field(default_factory=dict)
    """Each wall's uptake of a gas is given under the wall's name. The name ``all`` covers the others."""
    exposure: LeakExposure | None = None
    """Walls that age are followed through this exposure."""
    solver: Solver = Field(default_factory=Solver, validate_default=True)
    """This table sets the accuracy of the solution."""
    uncertainty: CaseUncertainty | None = None
    """This table controls the sampling of uncertain inputs."""
    sweep: dict[str, Any] = Field(default_factory=dict)
    """``leakcfd sweep`` solves the case at each point of this table. A single run ignores it."""
    _ranges: dict[Place, InputRange] = PrivateAttr(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _refuse_building(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "zones" in data and "geometry" not in data:
            raise InputError("this describes a building, not one leak. Use `leakcfd building`.")
        return data

    @field_validator("geometry", mode="before")
    @classmethod
    def _read_as_its_kind(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, Mapping):
            return table
        return (
            geometry_class(table.get("kind")).variant_for(table).model_validate(table, context=info.context)
        )

    @field_validator("flow")
    @classmethod
    def _fill_entrance(cls, flow: Flow, info: ValidationInfo) -> Flow:
        if "entrance" in flow.model_fields_set or "geometry" not in info.data:
            return flow
        filled = dict(flow) | {"entrance": info.data["geometry"].default_entrance}
        return Flow.model_construct(flow.model_fields_set, **filled)  # a default still counts as not given

    @field_validator("solver")
    @classmethod
    def _allow_for_maps(cls, solver: Solver, info: ValidationInfo) -> Solver:
        is_map = "geometry" in info.data and info.data["geometry"].solved_as == "aperture"
        if not is_map or "max_cells" in solver.model_fields_set:
            return solver
        return solver.model_copy(update={"max_cells": MAP_CELLS})

    @model_validator(mode="after")
    def _refuse_groups_without_gap(self) -> Self:
        if self.geometry.solved_as != "blanket":
            return self
        if self.flow.reynolds:
            raise InputError("flow.reynolds is on the gap, which a fibre array lacks. Give mean_velocity.")
        for name in (name for name, wall in self.walls.items() if wall.biot is not None):
            raise InputError(f"walls.{name}.biot is on the gap, which a fibre array lacks. Give gamma.")
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _read_ranges(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(data, Mapping):
            return validate(data)
        ranges = read_ranges(data, lambda tables: validate(tables).model_dump(by_alias=True))
        case = validate(with_values(data, {place: one.middle for place, one in ranges.items()}))
        case._ranges = {place: one for place, one in ranges.items() if one.low < one.high}
        return case

    @model_serializer(mode="wrap")
    def _write_ranges(self, dump: Callable[[Self], Any]) -> Any:
        return with_ranges(dump(self), self._ranges)

    def resolved_air(self) -> Air:
        """Return the air with all its properties, given or computed from its temperature and pressure."""
        return air_at(**self.air.model_dump())

    def resolved_gas(self) -> Gas | None:
        """Return the gas with all its properties, or None for particles."""
        air = self.resolved_air()
        try:
            return self.pollutant.gas_in(air)
        except InputError as error:
            raise InputError(f"pollutant.gas: {error}") from None

    @property
    def is_dimensionless(self) -> bool:
        """Return whether the groups alone decide the answer, so that the leak's size does not matter."""
        walls = all(wall.is_dimensionless for wall in self.walls.values())
        return bool(self.flow.reynolds and self.pollutant.gas and walls)

    def given_flow_rate(self, domain: Domain) -> float | None:
        """Return the flow rate through the case's domain in m²/s, or None if the pressure drop is given."""
        flow = self.flow
        if flow.reynolds:
            return flow.reynolds * self.resolved_air().kinematic_viscosity / domain.inlets_per_gap
        return flow.mean_velocity * domain.gap if flow.mean_velocity else flow.flow_rate

    def entry_velocities(self) -> dict[str, float]:
        """Return the uptake velocity of each entry of ``walls``, in m/s. Particles have none."""
        if (gas := self.resolved_gas()) is None:
            return {}
        needs_gap = any(wall.biot is not None for wall in self.walls.values())
        gap, velocities = self.geometry.gap(self.flow.reverse) if needs_gap else math.nan, {}
        for name, wall in self.walls.items():
            try:
                velocities[name] = wall.velocity_for(gas, gap)
            except InputError as error:
                raise InputError(f"walls.{name}.material: {error}") from None
        return velocities

    def uptake_velocities(self, wall_names: Iterable[str]) -> dict[str, float]:
        """Return each wall's uptake velocity in m/s. It is infinite for particles, which stick on contact."""
        names = list(wall_names)
        if self.resolved_gas() is None:
            return dict.fromkeys(names, math.inf)
        listed = f"The walls are: {', '.join(names)}." if names else "It has none."
        for name in self.walls:
            if name not in (*names, "all"):
                near = suggest(name, names)
                hint = f"{near} " if near.endswith("?") else ""
                raise InputError(f"walls.{name}: this leak has no such wall. {hint}{listed}")
        if "all" not in self.walls and (missing := [name for name in names if name not in self.walls]):
            raise InputError(
                f"walls: no entry for {', '.join(missing)}. {listed} Give each a material, gamma or "
                "uptake_velocity, or cover the rest with all = { gamma = 0 }."
            )
        velocities = self.entry_velocities()
        return {name: velocities[name if name in velocities else "all"] for name in names}

    @property
    def ages(self) -> bool:
        """Return whether the answer changes with time, as it does for a gas if any wall has ``ageing``."""
        return self.pollutant.gas is not None and any(wall.ageing for wall in self.walls.values())

    def ageing_laws(self, wall_names: Iterable[str]) -> dict[str, AgeingLaw]:
        """Return the law of each of these walls that ages."""
        gas, laws = self.resolved_gas(), {}
        for name, velocity in self.uptake_velocities(wall_names).items():
            entry = name if name in self.walls else "all"
            if gas and (ageing := self.walls[entry].ageing):
                try:
                    laws[name] = ageing.law(velocity / gas.uptake_velocity(1))
                except InputError as error:
                    raise InputError(f"walls.{entry}.ageing: {error}") from None
        return laws

    def fresh(self) -> Case:
        """Return this case with walls that stay as they are at the start, and with no exposure."""
        tables = self.model_dump(by_alias=True, exclude_unset=True, exclude={"exposure"})
        for name, wall in self.walls.items():
            tables["walls"][name].pop("ageing", None)
            if wall.ageing and all(value is None for value in tables["walls"][name].values()):
                tables["walls"][name] = {"gamma": wall.ageing.fresh}
        return load_case(tables)

    def between_still_air(self) -> Case:
        """Return this case as a building's leak, which draws still air at either end and pays for that.

        A mesh that states no entrance therefore takes the plenum, unless an end is bent and cannot have one.
        """
        is_open = self.geometry.solved_as != "blanket" and "entrance" not in self.flow.model_fields_set
        if not is_open or self.flow.entrance == "plenum":
            return self
        from leakcfd.geometry.plenum import with_plenum

        try:
            for reverse in (False, True):
                with_plenum(self.geometry.domain(reverse))
        except InputError:  # the solve reports a faulty mesh, and a calibration warns of the missing loss
            return self
        return self.changed({"flow.entrance": "plenum"})

    def most_reactive(self, wall_names: Sequence[str]) -> Case:
        """Return `fresh`, but with any of these walls whose table of γ rises held at its greatest."""
        fresh, gas = self.fresh(), self.resolved_gas()
        risen = {
            name: Wall(uptake_velocity=float(gas.uptake_velocity(max(law.gammas))))
            for name, law in self.ageing_laws(wall_names).items()
            if gas and isinstance(law, TabulatedAgeing) and max(law.gammas) > law.gammas[0]
        }
        return fresh.model_copy(update={"walls": fresh.walls | risen}) if risen else fresh

    def biot_numbers(self, wall_names: Iterable[str], gap: float) -> dict[str, float]:
        """Return each wall's Biot number on the gap, in m. It is infinite for a perfect sink."""
        if (gas := self.resolved_gas()) is None:
            return dict.fromkeys(wall_names, math.inf)
        walls = {name: self.walls.get(name) or self.walls["all"] for name in wall_names}
        return {
            name: wall.velocity_for(gas) * gap / gas.diffusivity if wall.biot is None else wall.biot
            for name, wall in walls.items()
        }

    def uncertain_keys(self) -> list[UncertainInput]:
        """Return the inputs outside ``walls`` that are given as ranges."""
        outside = {dotted(place): one for place, one in self._ranges.items() if place[0] != "walls"}
        return [UncertainInput(key, one, one.middle) for key, one in outside.items()]

    def uncertain_walls(self, wall_names: Iterable[str]) -> list[UncertainInput]:
        """Return the walls' uncertain uptakes. Walls of one material, or under one entry, vary together."""
        gas, found = self.resolved_gas(), dict[str, UncertainInput]()
        for name in wall_names:
            if gas and (own := self._uncertain_entry(name if name in self.walls else "all", gas)):
                shared = found.get(own.name, own)
                found[own.name] = replace(shared, walls=(*shared.walls, name))
        return list(found.values())

    def uncertain_ageing(self, wall_names: Iterable[str]) -> list[UncertainInput]:
        """Return the constants of these walls' laws of ageing that are given as ranges."""
        entries = {name: name if name in self.walls else "all" for name in wall_names}
        return [
            UncertainInput(dotted(place), one, one.middle, walls=walls)
            for place, one in self._ranges.items()
            if place[0] == "walls" and place[2] == "ageing"
            if (walls := tuple(name for name, entry in entries.items() if entry == place[1]))
        ]

    def walls_alike(self, wall_names: Iterable[str]) -> bool:
        """Return whether the walls all have the same uptake, at any value of what is uncertain."""
        velocities = self.uptake_velocities(wall_names)
        return len(set(velocities.values())) == 1 and all(
            len(one.walls) == len(velocities) for one in self.uncertain_walls(velocities)
        )

    def _uncertain_entry(self, entry: str, gas: Gas) -> UncertainInput | None:
        if material := self._material(entry, gas):
            basis: Literal["assumed", "measured"] = "assumed" if material.is_lone else "measured"
            return UncertainInput(material.name, InputRange(*material.plausible), material.gamma, basis)
        own = (item for item in self._ranges.items() if item[0][:-1] == ("walls", entry))
        return next((UncertainInput(dotted(place), one, one.middle) for place, one in own), None)

    def _material(self, entry: str, gas: Gas) -> Material | None:
        try:
            return None if (name := self.walls[entry].material) is None else find_material(name, gas.name)
        except InputError as error:
            raise InputError(f"walls.{entry}.material: {error}") from None

    def cautions(self) -> list[str]:
        """Return a caution for each input that is a likely slip, out of working range or poorly known."""
        found = list(self.geometry.cautions())
        if self.is_dimensionless:
            found = [caution for caution in found if OUT_OF_RANGE not in caution]
        elif getattr(self.geometry, "slenderness", None) and "height" not in self.geometry.model_fields_set:
            found.append(
                f"geometry.height is taken as {1e3 * self.geometry.gap():g} mm. The answer depends on it, "
                "since the flow, a wall or the pollutant is not given as a dimensionless group."
            )
        low, high = PRESSURE_RANGE
        if self.flow.pressure_drop and not low <= self.flow.pressure_drop <= high:
            found.append(
                f"flow.pressure_drop is {self.flow.pressure_drop:g} Pa, "
                f"outside the working range of {low:g} to {high:g} Pa."
            )
        if self.exposure and not self.ages:
            found.append("exposure is not used: it applies to a gas on walls that have ageing.")
        gas = self.resolved_gas()
        if gas is None:
            found += self.pollutant.particle_cautions()
            return found + ["walls is not used: particles stick to every wall they touch."] * bool(self.walls)
        sections = [one.name for one in getattr(self.geometry, "sections", ())]
        if self.geometry.wall_names and {"all", *self.geometry.wall_names, *sections} <= set(self.walls):
            found.append("walls.all has no effect, because every wall has an entry of its own.")
        return found + list(dict.fromkeys(self.spread_cautions()))

    def spread_cautions(self) -> Iterable[str]:
        """Yield a sentence for each wall whose uptake is poorly known, for a result that has no interval."""
        gas = self.resolved_gas()
        for material in (self._material(entry, gas) for entry in self.walls if gas):
            if material and material.high >= WIDE_DISAGREEMENT * material.low:
                yield (
                    f"Measured γ for {material.name} ranges from {material.low:.2g} to {material.high:.2g}; "
                    f"{material.gamma:.2g} is used. {NO_SPREAD}"
                )
        for place, one in self._ranges.items():
            if place[0] == "walls" and gas:
                ends = f"{one.low:.2g} to {one.high:.2g}"
                yield f"{dotted(place)} ranges from {ends}; {one.middle:.2g} is used. {NO_SPREAD}"

    def filled(self) -> dict[str, Any]:
        """Return the case in SI with its defaults written out. Loading that again gives the same answer."""
        tables = self.model_dump(mode="json", by_alias=True, exclude_none=True, exclude={"sweep"})
        if any(place[0] in ("air", "pollutant") for place in self._ranges):
            return tables  # properties that follow from a range have no one value
        air, gas = self.resolved_air(), self.resolved_gas()
        tables["air"] = {key: float(getattr(air, key)) for key in AirTable.model_fields}
        if gas is not None:
            properties = {key: getattr(gas, key) for key in GAS_KEYS}
            known = {key: float(value) for key, value in properties.items() if value is not None}
            if self.pollutant.schmidt:
                del known["diffusivity"]
                known["schmidt"] = self.pollutant.schmidt
            tables["pollutant"] = {"gas": gas.name, **known}
        return tables

    def changed(self, overrides: Mapping[str, Any]) -> Case:
        """Return this case with some dotted keys set. Properties left to follow the air still do."""
        return load_case(self.model_dump(by_alias=True, exclude_unset=True), overrides)


def load_case(source: Source, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case.

    Args:
        source: The path of a TOML file, or a mapping of its tables.
        overrides: Values by dotted key, as in ``{"flow.pressure_drop": "4 Pa"}``. A bare number is in SI.
            Setting one of several alternatives, such as what drives the flow, drops the others.
    """
    return load_document(Case, source, overrides, alternatives=ALTERNATIVES)


def unit_of(parts: Sequence[str]) -> str:
    """Return the SI unit of a case's or a building's key, given in parts, or "" for a pure number.

    The key may end with a position in a list.
    """
    name = next((part for part in reversed(parts) if not part.isdigit()), "")
    return next((unit for unit, names in _UNITS.items() if name in names.split()), "")
