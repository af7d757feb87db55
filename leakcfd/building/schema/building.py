"""The building file as a whole, and the checks that span its tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, ValidationInfo, model_validator

from leakcfd.building.network import OUTDOORS
from leakcfd.building.schema.common import OUTDOORS_NAME, Fraction, Schedule, Yields
from leakcfd.building.schema.equipment import AirHandler, Controls, Fan, Ventilation
from leakcfd.building.schema.openings import LEAK_PARTICLE_KEYS, Crack, Leak, ModelName, Window
from leakcfd.building.schema.particles import BuildingPollutant, SizeDistribution
from leakcfd.building.schema.plausible import check_units, state_absurd_units
from leakcfd.building.schema.pollutants import (
    FurtherPollutant,
    PollutantSpecies,
    refuse_ambiguous_values,
    split_by_pollutant,
    without_own_keys,
)
from leakcfd.building.schema.run import Exposure, MonteCarloTable, Outdoor, Site, TimeTable, WeatherTable
from leakcfd.building.schema.scenarios import read_scenarios
from leakcfd.building.schema.zones import IndoorSource, IndoorSurface, Zone
from leakcfd.case import document
from leakcfd.case.document import Table, apply_overrides, load_document, naming, read_document, suggest
from leakcfd.case.records import SeriesFile
from leakcfd.case.tables import WALL_LAWS
from leakcfd.errors import InputError

ALTERNATIVES = (
    (*WALL_LAWS, "deposition_velocity"),
    ("concentration", "file"),
    {"concentration": (*SeriesFile.model_fields, "reference_temperature")},  # A file's options go with it.
    ("gas", "particle_diameter"),
    ("flow_coefficient", "leakage_area", "air_change_rate_50", "blower_door", "width"),
    ("rate", "device"),
    ("steady", "periodic"),
)
"""The keys of each group exclude one another, so that setting one removes the others."""
_OZONE_LIMIT = 70.0  # ppb: the US 8-hour standard
_MOST_ZONES = 40
_MOST_SCENARIOS = 40

Listed = TypeVar("Listed", Leak, Window, Fan, AirHandler, IndoorSource, IndoorSurface)


@contextmanager
def keyed(key: str) -> Iterator[None]:
    """Put a key of the file in front of any ``InputError``."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def entries(key: str, items: Sequence[Listed]) -> Iterator[tuple[str, str, Listed]]:
    """Yield each item of a list, after its dotted key and its name in the results."""
    kind = key.rpartition(".")[2].removesuffix("s").replace("_", " ")
    for index, item in enumerate(items):
        unnamed = kind if len(items) == 1 else f"{kind} {index + 1}"
        yield f"{key}.{item.name or index}", item.name or unnamed, item


class Building(Table):
    """A whole building file. Only ``outdoor`` and one zone are required."""

    title: str = ""
    """Reports and exported files carry this title."""
    leak_model: ModelName = "auto"
    """Each leak that has a case or a model file, and no ``model`` of its own, follows this model."""
    leak_gamma: Fraction | None = None
    """This reaction probability takes the place of the walls of every modelled leak."""
    compare: Literal["models", "strategies", "scenarios"] | None = None
    """The run is repeated with each leak model, each ventilation strategy, or each of ``scenarios``."""
    scenarios: dict[str, dict[str, Any]] = Field(default_factory=dict, max_length=_MOST_SCENARIOS)
    """Each named scenario lists its changes to the rest of the file, by dotted key."""
    pollutant: BuildingPollutant = Field(default_factory=lambda: BuildingPollutant(gas="ozone"))
    """This table names a gas or particles. Without it, the pollutant is ozone."""
    pollutants: tuple[FurtherPollutant, ...] = ()
    """The same airflow also carries these further pollutants."""
    outdoor: Outdoor
    """This table gives the outdoor concentration."""
    weather: WeatherTable | None = None
    """This table gives the outdoor temperature, the wind and the sunshine."""
    site: Site = Field(default_factory=Site)
    """This table says how the wind meets the building."""
    time: TimeTable = Field(default_factory=TimeTable)
    """This table gives the span and the steps of the run."""
    zones: tuple[Zone, ...] = Field(min_length=1, max_length=_MOST_ZONES)
    """The building consists of these well-mixed zones."""
    leaks: tuple[Leak, ...] = ()
    """Each leak joins a zone to outdoors or to another zone."""
    windows: tuple[Window, ...] = ()
    """Each window or door joins a zone to outdoors or to another zone."""
    fans: tuple[Fan, ...] = ()
    """Each fan or air cleaner moves a fixed flow of air."""
    air_handlers: tuple[AirHandler, ...] = ()
    """Each air handler is a central fan that circulates the air of one or more zones."""
    sources: tuple[IndoorSource, ...] = ()
    """Each source emits a pollutant indoors."""
    ventilation: Ventilation | None = None
    """This table adds the equipment of a whole-house strategy."""
    controls: Controls = Field(default_factory=Controls)
    """This table says when outdoor air is let in to cool a zone."""
    exposure: Exposure = Field(default_factory=Exposure)
    """This table defines the figures of exposure."""
    uncertainty: MonteCarloTable | None = None
    """This table widens the bands, and sets how they are sampled."""
    sweep: dict[str, Any] = Field(default_factory=dict, exclude=True)
    """``leakcfd sweep`` runs the building at each point of this table. A single run ignores it."""

    @cached_property
    def species(self) -> PollutantSpecies:
        """This is the species of the first pollutant."""
        return PollutantSpecies.of(self.pollutant)

    @cached_property
    def distribution(self) -> SizeDistribution | None:
        """An aerosol has this size distribution outdoors. A gas or a single size has None."""
        with keyed("pollutant.aerosol"):
            return (
                SizeDistribution.of(self.pollutant, self.pollutant.aerosol)
                if self.pollutant.aerosol
                else None
            )

    @cached_property
    def further(self) -> list["Building"]:
        """Each of ``pollutants`` has one building here, in which it is the only pollutant."""
        return [self._carrying(pollutant) for pollutant in self.pollutants]

    def of_size(self, diameter: float) -> "Building":
        """Return the building with particles of one diameter, in m, in place of its aerosol."""
        alone = BuildingPollutant.model_validate(
            self.pollutant.as_in_a_case() | {"particle_diameter": diameter}
        )
        return self.changed(pollutant=alone)

    def changed(self, **fields: Any) -> "Building":
        """Return a copy with other fields. Unlike ``model_copy``, this drops the cached properties."""
        return Building.model_construct(**{key: getattr(self, key) for key in Building.model_fields} | fields)

    def __getstate__(self) -> dict[Any, Any]:
        """Leave out the cached properties, since a size distribution does not pickle."""
        return super().__getstate__() | {
            "__dict__": {key: getattr(self, key) for key in Building.model_fields}
        }

    def own_sources(self) -> Iterator[tuple[str, IndoorSource]]:
        """Yield the dotted key and the table of each source that emits the first pollutant."""
        others = {pollutant.name for pollutant in self.pollutants}
        return (
            (key, one) for key, _, one in entries("sources", self.sources) if self._emitted(one) not in others
        )

    def _emitted(self, source: IndoorSource) -> str | None:
        """Return the name of the pollutant that a source emits, or None if the file leaves that open.

        A device emits the first ozone, and a source with an aerosol emits the only aerosol.
        """
        if source.pollutant or not self.pollutants:
            return source.pollutant or self.species.label
        carried = [self.species, *map(PollutantSpecies.of, self.pollutants)]
        if source.device:
            return next((one for one in carried if one.is_ozone), self.species).label
        aerosols = [one.label for one in carried if one.pollutant.aerosol]
        return aerosols[0] if source.aerosol and len(aerosols) == 1 else None

    def free_name(self, name: str) -> str:
        """Return a name that leakcfd gives to a path, marked if the file uses it for one of its own."""
        paths: list[Leak | Window | Fan | AirHandler] = [
            *self.leaks,
            *self.windows,
            *self.fans,
            *self.air_handlers,
        ]
        taken = {one.name for one in paths}
        while name in taken:
            name += " (automatic)"
        return name

    def named_paths(self, key: str, items: Sequence[Listed]) -> Iterator[tuple[str, str, Listed]]:
        """Yield the `entries` of a list of paths, with a free name for each that the file leaves unnamed."""
        return (
            (dotted, item.name or self.free_name(name), item) for dotted, name, item in entries(key, items)
        )

    def _carrying(self, pollutant: FurtherPollutant) -> "Building":
        """Return the building with a further pollutant, and its own losses, in place of the first."""
        whole = self.changed(compare=None, scenarios={}).filled()
        tables = without_own_keys({key: whole[key] for key in whole if key != "pollutants"})
        tables["pollutant"] = pollutant.model_dump(exclude_unset=True, exclude={"outdoor", "settings"})
        tables["outdoor"] = pollutant.outdoor.model_dump(exclude_none=True)
        tables["sources"] = [
            table
            for source, table in zip(self.sources, tables["sources"], strict=True)
            if self._emitted(source) == pollutant.name
        ]
        for zone, table in zip(self.zones, tables["zones"], strict=True):
            # A part's own penetration, which is now gone, is what kept the envelope's mix from serving it.
            for name, part in zone.envelope.parts.items() if zone.envelope else ():
                if part.penetration not in (None, 1) and not (part.has_geometry or part.mix):
                    table["envelope"][name]["model"] = "constant"
        stated = {key: value for key, value in pollutant.settings.items() if value is not None}
        with keyed(f"pollutants.{pollutant.name}"):
            building = load_building(tables, stated)
            is_modelled = any(
                one.has_geometry and (one.model or self.leak_model) != "constant" for one in self.cracks()
            )
            if building.species.gas and is_modelled and building.leak_gamma is None:
                raise InputError(
                    "the walls of the leaks are described for the first pollutant. Give this gas its own "
                    "reaction probability, as in set = { leak_gamma = 1e-6 }."
                )
        refuse_ambiguous_values(
            self.species, whole, building.species, apply_overrides(tables, pollutant.settings)
        )
        return building

    @property
    def limit(self) -> float | None:
        """The exposure limit is in the species' unit, or None if there is none."""
        if self.exposure.limit is None:
            return _OZONE_LIMIT if self.species.name == "ozone" else None
        return self.species.concentration(self.exposure.limit)

    @property
    def volume(self) -> float:
        """All the zones together have this volume, in m³."""
        return sum(zone.volume for zone in self.zones)

    @property
    def eaves_height(self) -> float:
        """The wind speed on the building is taken at this height, in m."""
        return self.site.height or max(1.0, *(zone.floor + zone.height for zone in self.zones))

    def node(self, name: str | None) -> int:
        """Return the index of the named zone, or ``OUTDOORS``. No name means the first zone."""
        if name == OUTDOORS_NAME:
            return OUTDOORS
        return 0 if name is None else [zone.name for zone in self.zones].index(name)

    def cracks(self) -> Iterator[Crack]:
        """Yield every leak, every part of an envelope and every member of a mix."""
        yield from self.leaks
        for envelope in (zone.envelope for zone in self.zones if zone.envelope):
            for part in envelope.parts.values():
                yield from (part, *(envelope.mix_of(part) or ()))

    def yields(self) -> Iterator[tuple[str, Yields]]:
        """Yield the dotted key and the table of each ``yields`` in the zones and the leaks."""
        cracks: list[tuple[str, Crack]] = [(key, leak) for key, _, leak in entries("leaks", self.leaks)]
        tables = []
        for zone in self.zones:
            key, parts = f"zones.{zone.name}", zone.envelope.parts if zone.envelope else {}
            cracks += [(f"{key}.envelope.{name}", part) for name, part in parts.items()]
            tables += [(key, zone.yields)]
            tables += [(own, one.yields) for own, _, one in entries(f"{key}.surfaces", zone.surfaces)]
        for key, crack in cracks:
            tables += [(key, crack.yields)]
            tables += [(f"{key}.insulation", crack.insulation.yields)] if crack.insulation else []
        return ((f"{key}.yields", table) for key, table in tables if table)

    def makes(self, name: str) -> bool:
        """Return whether the named further pollutant is a by-product of the first."""
        return any(name in table for _, table in self.yields())

    def schedules(self) -> Iterator[tuple[str, Schedule]]:
        """Yield the dotted key and the table of each schedule."""
        for kind in ("windows", "fans", "air_handlers", "sources"):
            for key, _, item in entries(kind, getattr(self, kind)):
                if item.schedule:
                    yield f"{key}.schedule", item.schedule
        for zone in self.zones:
            for place, period in enumerate(zone.periods):
                yield f"zones.{zone.name}.periods.{place}.schedule", period.schedule

    def filled(self) -> dict[str, Any]:
        """Return the file's tables in SI with defaults written out. Running them gives the same answer."""
        tables = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        unset = set(LEAK_PARTICLE_KEYS) - self.pollutant.model_fields_set  # left to each leak's case
        for key in ("particle_density", *LEAK_PARTICLE_KEYS) if self.species.gas else unset:
            del tables["pollutant"][key]
        for zone, table in zip(self.zones, tables["zones"], strict=True):
            table.setdefault("loss_rate", None)  # no one number stands for a measured default
            for name in zone.envelope.parts if zone.envelope else ():
                table["envelope"][name].setdefault("penetration", None)
        if self.ventilation:
            tables["ventilation"].setdefault("filter_efficiency", None)
        tables["pollutants"] = [
            one.model_dump(mode="json", by_alias=True, exclude_unset=True) for one in self.pollutants
        ]
        if not self.scenarios:
            del tables["scenarios"]
        state_absurd_units(tables, self.volume)
        return tables

    def cautions(self) -> Iterator[str]:
        """Yield a warning for each key that is allowed but has no effect."""
        if self.scenarios and not self.compare:
            yield 'scenarios is not used. To run them, set compare = "scenarios".'
        for zone in self.zones:
            if zone.initial is not None and (self.time.steady or self.time.periodic):
                yield f"zones.{zone.name}.initial is not used: a steady or periodic run finds its own start."

    @model_validator(mode="before")
    @classmethod
    def _refuse_a_case(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "geometry" in data and "zones" not in data:
            raise InputError("this describes one leak, not a building. Solve it with `leakcfd run`.")
        return data

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [zone.name for zone in self.zones]
        for name in names:
            if name == OUTDOORS_NAME or names.count(name) > 1:
                raise InputError(f'zones: the name "{name}" is already taken. Choose another.')
        for key, named, may_be_outdoors in self._references():
            known = [*names, OUTDOORS_NAME] if may_be_outdoors else names
            if named is not None and named not in known:
                raise InputError(f'{key}: there is no zone "{named}". {suggest(named, known)}')
        for key, zone, other in self._links():
            if self.node(zone) == self.node(other):
                raise InputError(f'{key}: it leads from "{other}" to itself. Change to.')
        return self

    @model_validator(mode="after")
    def _check_concentrations(self) -> Self:
        given = [
            *(("outdoor.concentration", value) for value in self.outdoor.concentration or ()),
            *((f"zones.{zone.name}.initial", zone.initial) for zone in self.zones),
            ("exposure.limit", self.exposure.limit),
        ]
        species = self.species
        for key, value in given:
            if value is not None:
                with keyed(key):
                    species.concentration(value)
        return self

    @model_validator(mode="after")
    def _check_losses_are_known(self) -> Self:
        species = self.species
        if species.is_reactive_gas and not species.is_ozone:
            for zone in self.zones:
                if not zone.states_loss:
                    raise InputError(
                        f"zones.{zone.name}: surfaces take up {species.name}, and leakcfd has no measured "
                        "rate for it. Give the zone its loss_rate, which may be 0, or its surfaces."
                    )
        return self

    @model_validator(mode="after")
    def _check_yields(self) -> Self:
        gases = [one.name for one in self.pollutants if PollutantSpecies.of(one).gas]
        for key, table in self.yields():
            if self.species.gas is None:
                raise InputError(f"{key}: only a gas makes by-products, and it must be the first pollutant.")
            for name in sorted(table.keys() - gases):
                raise InputError(
                    f'{key}: "{name}" is not a gas among [[pollutants]]. A by-product must be listed there, '
                    f"and be made by the first pollutant. {suggest(name, gases) if gases else ''}".rstrip()
                )
        return self

    @model_validator(mode="after")
    def _check_pollutants(self) -> Self:
        names = [self.species.label, *(pollutant.name for pollutant in self.pollutants)]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f'pollutants: the name "{repeated}" is already taken. Choose another.')
        for key, _, source in entries("sources", self.sources):
            if source.pollutant not in (None, *names):
                hint = suggest(str(source.pollutant), names)
                raise InputError(f'{key}.pollutant: there is no "{source.pollutant}". {hint}')
            if self._emitted(source) is None:
                raise InputError(
                    f"{key}: with several pollutants, say which it emits. "
                    f"Set its pollutant to one of {', '.join(names)}."
                )
        given = [
            *((f"{key}.aerosol", one.aerosol) for key, one in self.own_sources()),
            ("outdoor.fraction", self.outdoor.fraction),
        ]
        for key, value in given:
            if value and not self.pollutant.aerosol:
                raise InputError(
                    f"{key} needs a pollutant with an aerosol. Remove it, or give the pollutant one."
                )
        self.further  # noqa: B018 - their errors are reported with the file's own
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _read_scenarios_and_values_by_pollutant(
        cls, data: Any, validate: Callable[[Any], Self], info: ValidationInfo
    ) -> Self:
        if not isinstance(data, Mapping):
            return validate(data)
        tables, taken_as_first = split_by_pollutant(data)
        if isinstance(scenarios := tables.get("scenarios"), Mapping):
            folder = Path((info.context or {}).get("folder", ".")).absolute()
            tables["scenarios"] = read_scenarios(scenarios, data, folder)
        building = validate(tables)
        for key, name in taken_as_first:
            if name != building.species.label:
                names = [building.species.label, *(one.name for one in building.pollutants)]
                raise InputError(f'{key}: there is no pollutant "{name}". {suggest(str(name), names)}')
        return building

    def _links(self) -> Iterator[tuple[str, str | None, str]]:
        """Yield the dotted key, the inner and the outer zone of each leak, window and part of an envelope."""
        yield from ((key, leak.zone, leak.to) for key, _, leak in entries("leaks", self.leaks))
        yield from ((key, window.zone, window.to) for key, _, window in entries("windows", self.windows))
        for zone in self.zones:
            for name, part in zone.envelope.parts.items() if zone.envelope else ():
                yield f"zones.{zone.name}.envelope.{name}", zone.name, part.to

    def _references(self) -> Iterator[tuple[str, str | None, bool]]:
        """Yield each key that names a zone, its value, and whether that may be outdoors."""
        for key, zone, other in self._links():
            yield from ((f"{key}.zone", zone, False), (f"{key}.to", other, True))
        for key, _, fan in entries("fans", self.fans):
            yield from ((f"{key}.from", fan.source, True), (f"{key}.to", fan.to, True))
        for key, _, handler in entries("air_handlers", self.air_handlers):
            yield from ((f"{key}.zones", zone, False) for zone in handler.zones or ())
            yield f"{key}.duct_zone", handler.duct_zone, True
        yield from (
            (f"{key}.zone", source.zone, False) for key, _, source in entries("sources", self.sources)
        )
        if self.ventilation:
            yield "ventilation.zone", self.ventilation.zone, False


def load_building(source: document.Source, overrides: Mapping[str, Any] | None = None) -> Building:
    """Read and check a building file, or a dictionary of the same form, after setting any dotted keys."""
    return load_document(Building, source, overrides, alternatives=ALTERNATIVES)


def load_with_unit_check(
    source: document.Source, overrides: Mapping[str, Any] | None = None
) -> tuple[Building, list[str]]:
    """Return the building, and the warnings about its bare numbers. An absurd one raises `InputError`."""
    building = load_building(source, overrides)
    written = apply_overrides(read_document(source), overrides or {}, ALTERNATIVES)
    with naming(source):
        return building, check_units(written, building.volume)
