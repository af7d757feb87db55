"""The file's envelopes, leaks and windows as links of the airflow network."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.building.equipment import Switched
from leakcfd.building.leak_laws import LawStore, LeakLaw
from leakcfd.building.network import OUTDOORS
from leakcfd.building.schema.building import Building, entries, keyed
from leakcfd.building.schema.common import OUTDOORS_NAME
from leakcfd.building.schema.openings import RATING_PRESSURE, Crack, Insulation, Leak, Place, Window
from leakcfd.building.schema.zones import Zone
from leakcfd.building.species import ROOM_AIR, Species
from leakcfd.building.steps import Steps
from leakcfd.building.wind import WALLS
from leakcfd.errors import InputError

_BLOWER_DOOR_PRESSURE = 50.0
_JOISTS = 0.5  # m by which zones may miss or overlap one another
_STRIP_LEVELS = (np.arange(6) + 0.5) / 6  # about 1 % from an even spread, under the stack effect alone


@dataclass(frozen=True, eq=False)
class Link:
    name: str
    outer: int
    inner: int
    face: str
    height: float


@dataclass(frozen=True, eq=False)
class LeakLink(Link):
    law: LeakLaw
    size: float
    """What the law's flow is multiplied by, for the whole leak: a width or a flow coefficient."""
    share: float
    """This link's part of the leak."""
    insulation: Insulation | None

    def flow(self, difference: Floats) -> Floats:
        return self.share * self.size * self.law.flow(difference)

    def penetration(self, difference: Floats, flow: Floats, species: Species, reactivity: float) -> Floats:
        """``flow`` is this link's, in m³/s."""
        through_crack = self.law.penetration(difference, reactivity)
        if self.insulation is None:
            return through_crack
        return through_crack * species.insulation_penetration(self.insulation, flow / self.share, reactivity)

    def describe(self, species: Species) -> dict[str, Any]:
        """The result keys of the whole leak."""
        rating = np.array([RATING_PRESSURE])
        return {
            "model": self.law.name,
            "width": None if self.law.name == "constant" else self.size,
            "flow_at_4_pa": float(self.flow(rating)[0] / self.share),
            "penetration_at_4_pa": float(self.penetration(rating, self.flow(rating), species, 1)[0]),
        }


@dataclass(frozen=True, eq=False)
class OpeningLink(Link):
    area: float
    """With the discharge coefficient."""
    extent: float
    on: Steps


def leak_links(building: Building, laws: LawStore) -> Iterator[LeakLink]:
    leaks = list(all_leaks(building))
    for key, name, leak in leaks:
        with keyed(key):
            if sum(name == other for _, other, _ in leaks) > 1:
                raise InputError(f'two leaks are called "{name}". Rename one.')
            law = laws.law(leak, building.leak_model)
            size = _size(leak, law)
            if leak.insulation and building.species.gas:
                building.species.uptake_velocity(leak.insulation, default="fibreglass")
        zone = building.zones[building.node(leak.zone)]
        levels = zone.height * _STRIP_LEVELS if leak.level is None else [leak.level]
        places = list(product(_faces(leak), levels))
        for face, level in places:
            ends = building.node(leak.to), building.node(leak.zone)
            yield LeakLink(name, *ends, face, zone.floor + level, law, size, 1 / len(places), leak.insulation)


def opening_links(building: Building, windows: list[Switched[Window]]) -> Iterator[OpeningLink]:
    for switched in windows:
        window = switched.item
        zone, faces = building.zones[building.node(window.zone)], _faces(window)
        centre = zone.height / 2 if window.sill is None else window.sill + window.height / 2
        area = window.discharge_coefficient * window.width * window.height / len(faces)
        for face in faces:
            ends = building.node(window.to), building.node(window.zone)
            yield OpeningLink(
                switched.name, *ends, face, zone.floor + centre, area, window.height, switched.on
            )


def placement_cautions(building: Building, links: list[Link]) -> Iterator[str]:
    """The stack effect is wrong where zones are not stacked as their links imply."""
    for link in links:
        for zone in (building.zones[node] for node in (link.inner, link.outer) if node != OUTDOORS):
            if not zone.floor - _JOISTS <= link.height <= zone.floor + zone.height + _JOISTS:
                yield f'"{link.name}" lies above or below "{zone.name}". Check that zone\'s floor and height.'
    for zone in building.zones:
        for part, leak in _envelope_leaks(zone):
            if part != "walls" and leak.to != OUTDOORS_NAME:
                other = building.zones[building.node(leak.to)]
                lower, upper = (zone, other) if part == "ceiling" else (other, zone)
                if upper.floor < lower.floor + lower.height - _JOISTS:
                    yield f'"{upper.name}" is over "{lower.name}" but begins below its top. Raise its floor.'


def all_leaks(building: Building) -> Iterator[tuple[str, str, Leak]]:
    """The key, name and description of each leak, those of the envelopes first."""
    for zone in building.zones:
        for part, leak in _envelope_leaks(zone):
            yield f"zones.{zone.name}.envelope.{part}", f"{zone.name} {part}", leak
    yield from entries("leaks", building.leaks)


def _envelope_leaks(zone: Zone) -> Iterator[tuple[str, Leak]]:
    if (envelope := zone.envelope) is None:
        return
    if envelope.air_change_rate_50:
        total = envelope.air_change_rate_50 * zone.volume / _BLOWER_DOOR_PRESSURE**envelope.exponent
    else:
        total = envelope.flow_coefficient or _coefficient(envelope.leakage_area or 0.0, envelope.exponent)
    places = {"floor": ("walls", 0.0), "walls": ("walls", None), "ceiling": ("vented", zone.height)}
    for (name, part), share in zip(envelope.parts.items(), envelope.shares().values(), strict=True):
        usual_face, level = places[name]
        if share:
            yield (
                name,
                Leak.model_construct(
                    **{key: getattr(part, key) for key in Crack.model_fields},
                    zone=zone.name,
                    to=part.to,
                    face=part.face or usual_face if part.to == OUTDOORS_NAME else None,
                    level=level,
                    flow_coefficient=share * total,
                    exponent=envelope.exponent,
                ),
            )


def _faces(place: Place) -> list[str]:
    return list(WALLS) if place.face == "walls" else [place.face or "sheltered"]


def _coefficient(leakage_area: float, exponent: float) -> float:
    return leakage_area * (2 * RATING_PRESSURE / ROOM_AIR.density) ** 0.5 / RATING_PRESSURE**exponent


def _size(leak: Leak, law: LeakLaw) -> float:
    """The stated width, or the size at which the law passes the stated leakage at 4 Pa."""
    if leak.width is None:
        coefficient = leak.flow_coefficient or _coefficient(leak.leakage_area or 0.0, leak.exponent)
        return coefficient * RATING_PRESSURE**leak.exponent / float(law.flow(np.array([RATING_PRESSURE]))[0])
    if law.name == "constant":
        raise InputError(
            "a width needs a case or model_file, and a model other than constant. "
            "For a constant leak, give a flow_coefficient or leakage_area."
        )
    return leak.width
