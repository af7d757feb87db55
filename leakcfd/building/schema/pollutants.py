"""The species that a run simulates, and the further pollutants that share the airflow but not the losses."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from leakcfd.building.network import ROOM_AIR
from leakcfd.building.schema.common import Name, key_words, position_key
from leakcfd.building.schema.equipment import OZONE_FILTER_EFFICIENCY
from leakcfd.building.schema.particles import BuildingPollutant
from leakcfd.building.schema.run import Outdoor
from leakcfd.case.document import apply_overrides
from leakcfd.case.tables import WALL_LAWS
from leakcfd.errors import InputError
from leakcfd.properties.air import MOLAR_MASS
from leakcfd.properties.gases import KNOWN_GASES, Gas
from leakcfd.study.points import resolve_paths
from leakcfd.units import to_si

_BILLION = 1e9  # ppb in a mole fraction, and µg in a kg
_MOST = {"ppb": 1e8, "µg/m³": 1e6}

_DUCTS = ("duct", "supply_duct", "return_duct")
_TABLES = (*_DUCTS, "ageing", "yields")
"""The value of each of these keys is a table of its own, and never one of values by pollutant."""
OWN_KEYS = (
    *("loss_rate", "surfaces", "penetration", "leak_gamma", *WALL_LAWS),
    *("filter_efficiency", *_TABLES, "initial", "limit"),
)
"""Wherever one of these keys stands in a building file, its value belongs to one pollutant."""
_SETTABLE = (*OWN_KEYS, "filter", "deposition")
_KEPT_WHOLE = ("case", "uncertainty", "weather", "temperature")


@dataclass(frozen=True)
class PollutantSpecies:
    """A gas, counted in ppb, or particles, counted in µg/m³. An aerosol also has a species for each size."""

    pollutant: BuildingPollutant
    gas: Gas | None
    """The gas has these properties in room air. Particles have None."""

    @classmethod
    def of(cls, pollutant: BuildingPollutant) -> "PollutantSpecies":
        """Return the species that a ``[pollutant]`` table describes."""
        return cls(pollutant, pollutant.gas_in(ROOM_AIR))

    @property
    def name(self) -> str:
        """The name says what the species is, such as "ozone", "PM2.5" or "1 µm particles"."""
        if self.pollutant.aerosol:
            return self.pollutant.fraction or "particles"
        return self.gas.name if self.gas else f"{self.pollutant.diameters[0] * 1e6:g} µm particles"

    @property
    def is_ozone(self) -> bool:
        return self.gas is not None and self.gas.name == "ozone"

    @property
    def is_reactive_gas(self) -> bool:
        """Every built-in gas is one that surfaces take up. A user's own gas may be an inert tracer."""
        return self.gas is not None and self.gas.name in KNOWN_GASES

    @property
    def label(self) -> str:
        """The label is the user's name for the pollutant, or else its ``name``."""
        return self.pollutant.name or self.name

    @property
    def unit(self) -> str:
        return "ppb" if self.gas else "µg/m³"

    @property
    def suffix(self) -> str:
        """Result keys end in this spelling of the unit."""
        return "ppb" if self.gas else "ug_m3"

    def per_mass_fraction(self, air_density: float) -> float:
        """Return the concentration, in the species' unit, of one kg of pollutant in each kg of air."""
        return _BILLION * (MOLAR_MASS / self.gas.molar_mass if self.gas else air_density)

    def concentration(self, given: str | float) -> float:
        """Convert ``"80 ppb"``, ``"160 ug/m3"`` (at 20 °C and 1 atm) or an SI number to the species' unit."""
        if self.gas is None:
            value = _BILLION * to_si(given, "kg/m3")
        elif isinstance(given, str) and "g" in given.lower():
            value = to_si(given, "kg/m3") / ROOM_AIR.density * self.per_mass_fraction(ROOM_AIR.density)
        else:
            value = _BILLION * to_si(given, "")
        if not 0 <= value <= _MOST[self.unit]:
            raise InputError(
                f"{given} is {value:g} {self.unit}, outside 0 to {_MOST[self.unit]:g}. "
                f'A bare number is SI; write, for example, "80 {self.unit}".'
            )
        return float(f"{value:.14g}")

    @property
    def particle(self) -> tuple[float, float]:
        """Particles of one size have this diameter, in m, and this density, in kg/m³."""
        return self.pollutant.diameters[0], self.pollutant.particle_density


class FurtherPollutant(BuildingPollutant):
    """An entry of ``[[pollutants]]``, which the same airflow carries beside the first pollutant."""

    name: Name
    """The results, and any value that is given by pollutant, call the pollutant by this name."""
    outdoor: Outdoor
    """This table gives the pollutant's own outdoor concentration."""
    settings: dict[str, Any] = Field(default_factory=dict, alias="set")
    """This table gives the pollutant its own losses, filters and limit by dotted key, as in ``{ leak_gamma =
    1e-6 }``.
    """

    @field_validator("settings")
    @classmethod
    def _check_settings(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        folder = Path((info.context or {}).get("folder", ".")).absolute()
        return resolve_paths(dict(_dotted(given, "")), folder, ("file",))


def _dotted(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield each dotted key and its value. TOML gives a dotted key without quotes as nested tables."""
    for key, value in table.items():
        path = key_words(prefix + key)
        if any(part in _SETTABLE for part in path) and not any(part in _KEPT_WHOLE for part in path):
            yield prefix + key, value
        elif isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            raise InputError(
                f"{prefix}{key} is shared by all pollutants. Each can have its own {', '.join(_SETTABLE)}."
            )


def own_keys(value: Any, prefix: str = "") -> Iterator[tuple[str, dict[str, Any], str]]:
    """Yield the dotted path, the table and the key of each of ``OWN_KEYS`` in a building's tables."""
    if isinstance(value, list):
        names = [item.get("name") if isinstance(item, dict) else None for item in value]
        for index, (name, item) in enumerate(zip(names, value, strict=True)):
            is_plain = isinstance(name, str) and names.count(name) == 1 and not set(name) & set(".\"'")
            yield from own_keys(item, f"{prefix}{name if is_plain else position_key(index, names)}.")
    elif isinstance(value, dict):
        for key, item in list(value.items()):
            if key in OWN_KEYS:
                yield prefix + key, value, key
            elif key not in (*_KEPT_WHOLE, "pollutants", "scenarios", "sweep"):
                is_lone_member = key == "mix" and isinstance(item, dict)
                yield from own_keys([item] if is_lone_member else item, f"{prefix}{key}.")


def without_own_keys(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return the tables without ``OWN_KEYS``. An efficiency of 0 stays, as it suits any pollutant."""
    shared = apply_overrides(tables, {})
    for _, table, key in own_keys(shared):
        if (key, table[key]) != ("filter_efficiency", 0):
            del table[key]
    return shared


def split_by_pollutant(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """Return the tables with each value such as ``{ ozone = 0.05, pm = 0.99 }`` given to its pollutants.

    The first pollutant's stays in place, and the others' join their ``set``, as None if they are not named.
    Also returned are the dotted key and name of each value that was taken to be the first pollutant's.
    """
    tables, taken_as_first = apply_overrides(given, {}), []
    listed = tables.get("pollutants")
    further = [
        one
        for one in (listed if isinstance(listed, list) else ())
        if isinstance(one, dict) and isinstance(one.get("set", {}), dict)
    ]
    for path, table, key in own_keys(tables):
        if key not in _TABLES and isinstance(table[key], dict):
            by_name = table.pop(key)
            for one in further:
                value = by_name.pop(str(one.get("name")).strip(), None)
                one["set"] = {path: value, **one.get("set", {})}
            for name, value in by_name.items():
                table[key] = value
                taken_as_first.append((path, name))
    return tables, taken_as_first


def refuse_ambiguous_values(
    first: PollutantSpecies, tables: Mapping[str, Any], other: PollutantSpecies, own_tables: Mapping[str, Any]
) -> None:
    """Refuse a value of the first pollutant that could be meant for another, which has none of its own."""
    settled = {path for path, table, _ in own_keys(own_tables)}
    for path, table, key in own_keys(tables):
        parent = path.removesuffix(key)
        has_own = any(parent + rival in settled for rival in (WALL_LAWS if key in WALL_LAWS else [key]))
        if has_own or not _could_be_meant_for(other, first, table, key_words(path)):
            continue
        if key in _DUCTS:
            mend = f'Give {other.label} its own, as in set = {{ "{path}" = {{ length = ... }} }}.'
        else:
            names = ", ".join(f"{_toml_key(one.label)} = ..." for one in (first, other))
            mend = f"Write {key} = {{ {names} }}, and leave out any that it is not for."
        raise InputError(f"{path}: with several pollutants, say which it is for. {mend}")


def _could_be_meant_for(
    other: PollutantSpecies, first: PollutantSpecies, table: Mapping[str, Any], path: Sequence[str]
) -> bool:
    """Return whether the first pollutant's value at ``path`` could also be meant for the ``other``.

    A zone's own loss could not: a pollutant without one takes a measured loss, or is refused.
    """
    key = path[-1]
    if (value := table[key]) is None:
        return False
    if key == "filter_efficiency":
        is_default = value == 0 or ("ventilation" in path and value == OZONE_FILTER_EFFICIENCY)
        return not is_default and not (other.gas is None and "filter" in table)
    if key in ("penetration", "loss_rate"):
        return "periods" in path or (key == "penetration" and value != 1)
    if key in ("initial", "limit"):
        is_mass = "g" in str(value).lower()
        return first.unit == other.unit or (other.gas is None and is_mass)
    return key in (*WALL_LAWS, *_DUCTS) and other.is_reactive_gas


def _toml_key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else f'"{name}"'
