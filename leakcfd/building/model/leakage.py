"""A building's leakage: how much of each crack it has, so that it meets its blower-door tests."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.building.model.filters_and_surfaces import uptake_velocity
from leakcfd.building.model.law_store import LawStore
from leakcfd.building.model.leak_laws import LeakLaw
from leakcfd.building.model.measured_defaults import InputSample, default_penetration
from leakcfd.building.network import OUTDOORS, ROOM_AIR, AirflowNetwork, DrivingForces, LeakCurves
from leakcfd.building.schema.building import Building, keyed
from leakcfd.building.schema.common import OUTDOORS_NAME
from leakcfd.building.schema.openings import RATING_PRESSURE, TEST_PRESSURE, Crack, Leak, MixMember
from leakcfd.building.schema.zones import Zone
from leakcfd.building.step_functions import HOUR
from leakcfd.case.kinds.mesh import MeshGeometry
from leakcfd.case.schema import load_case
from leakcfd.errors import InputError
from leakcfd.properties.air import Air
from leakcfd.readers.blower_door import read_blower_door
from leakcfd.study.calibration.leak_model import read_leak_tables
from leakcfd.study.points import group_warnings

_TILT_PER_EXPONENT = 20.0

FLOW_ALLOWANCE, EXPONENT_ALLOWANCE = 0.05, 0.02
"""The modelled envelope may miss the test's flow by this share, and its exponent by this much, unremarked."""
_USUAL_PRESSURES = np.array([10.0, 20.0, 30.0, 40.0, 50.0, 60.0])
_PLAUSIBLE_LEAKAGE = (0.05, 200.0)  # ACH50
_PLAUSIBLE_EXPONENTS = (0.45, 1.05)

_STEEPEST_TILT = 30.0
_MOST_PASSES, _SETTLED = 20, 1e-4


@dataclass(frozen=True, eq=False)
class CrackKind:
    """One kind of crack in a leak."""

    name: str
    law: LeakLaw
    height: float | None = None
    """The crack has this height, in m, if it is one point of a distribution of heights."""
    copies: int = 1
    """The whole crack is this many copies of the one that the law describes: 2 if half of it is meshed."""


@dataclass(frozen=True, eq=False)
class ParallelCracks:
    """The cracks of one leak, side by side under one pressure. Only a mix has several kinds."""

    kinds: Sequence[CrackKind]
    sizes: Floats
    """Each kind's flow is multiplied by this size: a width in m × its ``copies``, or C in m³/(s Paⁿ)."""

    def sized(self, sizes: Floats) -> Self:
        """Return the same kinds of crack at other sizes."""
        return replace(self, sizes=sizes)

    def drawn(self, inputs: InputSample) -> Self:
        """Return the cracks with each uncertain input at its value in the sample."""
        return replace(self, kinds=[replace(kind, law=kind.law.drawn(inputs)) for kind in self.kinds])

    def flows(self, difference: Floats, air: Air = ROOM_AIR) -> Floats:
        """Return each kind's signed flow in m³/s at each pressure difference, of shape (kinds, pressures)."""
        return self.sizes[:, None] * np.array([kind.law.flow(difference, air) for kind in self.kinds])

    def flow(self, difference: Floats, air: Air = ROOM_AIR) -> Floats:
        """Return the signed flow of all the cracks together, in m³/s, at each pressure difference."""
        return self.flows(difference, air).sum(axis=0)

    def penetration(self, difference: Floats, reactivity: float = 1, air: Air = ROOM_AIR) -> Floats:
        """Return the kinds' mean penetration, weighted by their flows, at each pressure difference."""
        passed = np.array([kind.law.penetration(difference, reactivity, air) for kind in self.kinds])
        if len(self.kinds) == 1:
            return passed[0]
        return np.average(passed, axis=0, weights=np.abs(self.flows(difference, air)) + np.finfo(float).tiny)

    def cautions(self) -> Iterator[tuple[str, str]]:
        """Yield the kinds of a mix that each caution concerns, and the caution. Like cautions are joined."""
        if len(self.kinds) == 1:
            yield from (("", caution) for caution in self.kinds[0].law.cautions)
            return
        for group in group_warnings(kind.law.cautions for kind in self.kinds):
            first, caution = next(iter(group.items()))
            others = f" (and likewise {len(group) - 1} more)" * (len(group) > 1)
            yield self.kinds[first].name + others, caution

    def describe(self) -> dict[str, Any]:
        """Return the leak's result keys: its model, width, flow at 4 Pa and mix."""
        rating, test = self.flows(np.array([RATING_PRESSURE, TEST_PRESSURE])).T
        rows: list[dict[str, Any]] = [
            {
                "name": kind.name,
                "model": kind.law.name,
                "height": kind.height,
                "width": None if kind.law.name == "constant" else float(self.sizes[index]) / kind.copies,
                "share_at_4_pa": float(rating[index] / rating.sum()),
                "share_at_50_pa": float(test[index] / test.sum()),
            }
            for index, kind in enumerate(self.kinds)
        ]
        resolved = [kind.law.name for kind in self.kinds if kind.law.name != "constant"]
        return {
            "model": "cfd" if "cfd" in resolved else resolved[0] if resolved else "constant",
            "width": sum(row["width"] or 0.0 for row in rows) if resolved else None,
            "flow_at_4_pa": float(rating.sum()),
            "mix": rows if len(rows) > 1 else None,
        }


def copies_of(crack: Crack) -> int:
    """Return 2 if a crack's case or model file is of a mesh of half of the leak, and otherwise 1."""
    case = crack.case
    if case is None and crack.model_file:
        tables = read_leak_tables(crack.model_file).case
        if "inlet" not in tables["geometry"] or "symmetry" not in tables["geometry"]:
            return 1
        try:
            case = load_case(tables, {"flow.pressure_drop": RATING_PRESSURE})
            return 1 + case.geometry.domain().is_half
        except InputError:  # the mesh's file is gone, so its line of symmetry is taken at its word
            return 2
    geometry = case and case.geometry
    return 1 + (
        isinstance(geometry, MeshGeometry) and geometry.symmetry is not None and geometry.domain().is_half
    )


def crack_kinds(mix: Sequence[MixMember], laws: LawStore, building: Building) -> list[CrackKind]:
    """Return a mix's kinds of crack. A distribution of heights has one for each point of its quadrature."""
    kinds = []
    for index, member in enumerate(mix):
        name = member.name or (member.case and member.case.title) or f"member {index + 1}"
        with keyed(f"mix.{index}"):
            if member.heights is None:
                kinds.append(CrackKind(name, laws.law(member, building), copies=copies_of(member)))
                continue
            for height in member.heights.quadrature[0].tolist():
                law = laws.law(_at_height(member, height), building)
                kinds.append(CrackKind(f"{name}, {1e3 * height:.3g} mm", law, height))
    return kinds


def mix_proportions(
    mix: Sequence[MixMember], flows: Floats, exponent: Callable[[Floats], float], tilt: float
) -> Floats:
    """Return each kind's share of a mix's flow at 50 Pa.

    ``flows``, of shape (kinds, pressures), are those in a test whose last pressure is 50 Pa, and ``exponent``
    returns the exponent of one such row.

    What the file leaves open follows one number, ``tilt``, which favours wide cracks as it rises. It is the
    power of a distribution of heights. Members without a share get weights that are exponential in their
    exponents, which is the mix of greatest entropy for a given mean exponent.
    """
    from scipy.special import softmax

    ends = np.cumsum([member.heights.count if member.heights else 1 for member in mix])
    within, exponents = [], []
    for member, own in zip(mix, np.split(flows, ends[:-1]), strict=True):
        shares = np.ones(1)
        if member.heights:
            heights, weights = member.heights.quadrature
            power = tilt if member.heights.power is None else member.heights.power
            shares = softmax(np.log(weights * own[:, -1]) + power * np.log(heights))
        within.append(shares)
        exponents.append(exponent(shares @ (own / own[:, -1:])))
    between = np.array([np.nan if member.share is None else member.share for member in mix])
    if (free := np.isnan(between)).any():
        left = max(1 - np.nansum(between), 0.0)
        between[free] = left * softmax(-_TILT_PER_EXPONENT * tilt * np.array(exponents)[free])
    return (
        np.concatenate([share * shares for share, shares in zip(between, within, strict=True)])
        / between.sum()
    )


def stated_cracks(building: Building) -> Iterator[Leak | MixMember]:
    """Yield everything for which `place_leaks` will ask a law: the leaks, and the members of their mixes."""
    tests = {zone.name: BlowerDoor.of(zone) for zone in building.zones if zone.envelope}
    leaks = [leak for _, _, leak in _listed_leaks(building, tests)]
    yield from (leak for leak in leaks if not _mix(building, leak))
    for member in {id(member): member for leak in leaks for member in _mix(building, leak)}.values():
        heights = member.heights.quadrature[0].tolist() if member.heights else []
        yield from [_at_height(member, height) for height in heights] or [member]


def _at_height(member: MixMember, height: float) -> MixMember:
    assert member.case is not None
    return member.model_copy(update={"case": member.case.changed({"geometry.height": height})})


@dataclass(frozen=True, eq=False)
class PlacedLeak:
    """A leak of the file, or a part of an envelope, with its dotted key, its name and its cracks."""

    key: str
    name: str
    leak: Leak
    cracks: ParallelCracks

    @property
    def ages(self) -> bool:
        """This is true if any of its cracks, or its insulation, ages."""
        insulation = self.leak.insulation
        return any(kind.law.ageing for kind in self.cracks.kinds) or bool(insulation and insulation.ageing)


@dataclass(frozen=True, eq=False)
class BlowerDoor:
    """A zone's blower-door test as the file gives it: Q = coefficient × Δp^exponent, in m³/s and Pa."""

    coefficient: float
    exponent: float
    points: Floats
    """The test was made at these pressures, in Pa."""
    flows: Floats | None = None
    """These flows, in m³/s, were measured at ``points``. A test that is not a table has None."""
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, zone: Zone) -> Self:
        """Return the test that a zone's envelope states, or that is fitted to its table."""
        envelope = zone.envelope
        assert envelope is not None
        if envelope.blower_door:
            with keyed(f"zones.{zone.name}.envelope.blower_door"):
                return cls._fitted(*read_blower_door(envelope.blower_door), zone.volume)
        if envelope.air_change_rate_50:
            coefficient = envelope.air_change_rate_50 * zone.volume / TEST_PRESSURE**envelope.exponent
        else:
            coefficient = envelope.flow_coefficient or area_coefficient(
                envelope.leakage_area, envelope.exponent
            )
        return cls(coefficient, envelope.exponent, _USUAL_PRESSURES)

    @classmethod
    def _fitted(cls, points: Floats, flows: Floats, notes: Sequence[str], volume: float) -> Self:
        """Fit the power law to measured points by least squares in the logarithms, and check it."""
        exponent, level = np.polyfit(np.log(points), np.log(flows), 1).tolist()
        if not _PLAUSIBLE_EXPONENTS[0] <= exponent <= _PLAUSIBLE_EXPONENTS[1]:
            raise InputError(
                f"its points give an exponent of {exponent:.2f}, but leaks have 0.5 to 1. Check the columns: "
                "the pressure is that across the envelope, and not the fan's."
            )
        leakage = HOUR * np.exp(level) * TEST_PRESSURE**exponent / volume
        if not _PLAUSIBLE_LEAKAGE[0] <= leakage <= _PLAUSIBLE_LEAKAGE[1]:
            raise InputError(
                f"its points give an ACH50 of {leakage:.3g} /h, which no building has. Check the zone's "
                "volume, the unit of the flows, and that they have no thousands separators."
            )
        return cls(float(np.exp(level)), exponent, points, flows, notes)

    @property
    def pressures(self) -> Floats:
        """The test is simulated at these pressures in Pa: its own points, and then 50 Pa."""
        return np.append(self.points, TEST_PRESSURE)

    def exponent_of(self, flows: Floats) -> float:
        """Return the exponent of flows at ``pressures``, by least squares in the logarithms."""
        spread = np.log(self.points) - np.log(self.points).mean()
        return float(spread @ np.log(flows[:-1]) / (spread @ spread))

    def excess(self, flows: Floats) -> float:
        """Return ln(modelled / given leakage) for flows at ``pressures``: at 50 Pa, or a table's mean."""
        ratios = np.log(flows / (self.coefficient * self.pressures**self.exponent))
        return float(ratios[-1] if self.flows is None else ratios[:-1].mean())


def area_coefficient(leakage_area: float | None, exponent: float) -> float:
    """Return the flow coefficient C of Q = C Δpⁿ that has an effective leakage area, in m², at 4 Pa."""
    return (leakage_area or 0.0) * (2 * RATING_PRESSURE / ROOM_AIR.density) ** 0.5 / RATING_PRESSURE**exponent


def depressurise(building: Building, leaks: Sequence[PlacedLeak], zone: int, pressures: Floats) -> Floats:
    """Simulate a blower-door test of a zone, and return the fan's flow in m³/s at each pressure in Pa.

    The air is still and at room conditions, windows are shut and equipment is off. Other zones with an
    envelope are held at the same pressure, as in a test of the whole house. The rest, and any on the far side
    of an envelope, find their own.
    """
    outer, inner = np.array([[building.node(one.leak.to), building.node(one.leak.zone)] for one in leaks]).T
    held = [zone, *_tested_with(building, zone)]
    # A held zone is outdoors to the network, and its pressure a wind.
    ends = (np.where(np.isin(nodes, held), OUTDOORS, nodes) for nodes in (outer, inner))
    suction = np.outer(pressures, 1.0 * np.isin(inner, held) - np.isin(outer, held))
    count, curves = len(building.zones), LeakCurves.tabulate([one.cracks.flow for one in leaks])
    network = AirflowNetwork(count, next(ends), next(ends), np.zeros(len(leaks)), curves, np.zeros(0))
    still = np.zeros((len(pressures), count))
    nodes = np.ones((len(pressures), count + 1))
    forces = DrivingForces(ROOM_AIR.density * nodes, ROOM_AIR.viscosity * nodes, suction, still[:, :0], still)
    inward, outward, _ = network.exchange(network.solve(forces), forces)
    entering = (inward - outward) @ (1.0 * (inner == zone) - (outer == zone))
    return np.maximum(entering / ROOM_AIR.density, np.finfo(float).tiny)


def _tested_with(building: Building, zone: int) -> list[int]:
    """Return the zones that have an envelope, and that no envelope parts from this zone."""
    beyond = {
        index: {building.node(part.to) for part in other.envelope.parts.values()}
        for index, other in enumerate(building.zones)
        if other.envelope
    }
    return [index for index in beyond if index not in beyond[zone] and zone not in beyond[index]]


@dataclass(frozen=True, eq=False)
class TestedEnvelope:
    """A zone's blower-door test as the file gives it, beside the same test of the modelled leaks."""

    zone: Zone
    given: BlowerDoor
    flows: Floats
    """The modelled leaks pass these flows, in m³/s, at the test's ``pressures``."""
    reach: tuple[float, float] | None = None
    """The envelope's mixes could give it any exponent from the first of these to the second."""

    def describe(self) -> dict[str, Any]:
        """Return the envelope's result keys: the modelled and the given ACH50, exponent and points."""
        given, per_hour = self.given, HOUR / self.zone.volume
        points = None
        if given.flows is not None:
            columns = {"pressure": given.points, "measured": given.flows, "modelled": self.flows[:-1]}
            points = {key: column.tolist() for key, column in columns.items()}
        return {
            "air_change_rate_50": float(per_hour * self.flows[-1]),
            "exponent": given.exponent_of(self.flows),
            "given_air_change_rate_50": per_hour * given.coefficient * TEST_PRESSURE**given.exponent,
            "given_exponent": given.exponent,
            "points": points,
        }

    def cautions(self) -> Iterator[str]:
        """Yield the notes on the test, and a warning if the modelled leaks do not reproduce it."""
        yield from self.given.notes
        found, envelope = self.describe(), self.zone.envelope
        assert envelope is not None
        if envelope.blower_door and envelope.exponent != type(envelope).model_fields["exponent"].default:
            yield f"zones.{self.zone.name}.envelope.exponent is not used: the blower_door table gives it."
        leakage = found["given_air_change_rate_50"]
        is_stated = envelope.blower_door or "exponent" in envelope.model_fields_set
        is_bent = (self.reach or is_stated) and abs(
            found["exponent"] - self.given.exponent
        ) > EXPONENT_ALLOWANCE
        if not is_bent and abs(np.expm1(self.given.excess(self.flows))) <= FLOW_ALLOWANCE:
            return
        if is_bent and self.reach:
            mend = (
                "No such mix can meet both: with this leakage its exponent runs from "
                f"{self.reach[0]:.2f} to {self.reach[1]:.2f}. Add "
                f"{'wider' if found['exponent'] > self.given.exponent else 'narrower'} cracks to it."
            )
        else:
            mend = (
                "One kind of crack can match the test at only one pressure, which is 4 Pa. Any other leaks "
                "of the zone add to it. To match at 50 Pa too, give the envelope narrow and wide leaks, "
                "which the run will balance, as in "
                'mix = [{ case = "crack.toml" }, { name = "holes", exponent = 0.5 }].'
            )
        yield (
            f"zones.{self.zone.name}.envelope: a blower door would measure an ACH50 of "
            f"{found['air_change_rate_50']:.3g} /h and an exponent of {found['exponent']:.2f} on the "
            f"modelled leaks, not the {leakage:.3g} /h given and the {self.given.exponent:.2f} "
            f"{'given' if is_stated else 'assumed by default'}. {mend}"
        )


@dataclass(frozen=True, eq=False)
class Leakage:
    """All the leaks of a building at their sizes, and the test of each envelope by the name of its zone."""

    leaks: list[PlacedLeak]
    envelopes: dict[str, TestedEnvelope]

    @classmethod
    def of(cls, building: Building, laws: LawStore) -> "Leakage":
        """Return a building's leaks, sized to its stated leakage."""
        tests = {zone.name: BlowerDoor.of(zone) for zone in building.zones if zone.envelope}
        return cls._meeting(tests, building, place_leaks(building, laws, tests))

    @classmethod
    def _meeting(
        cls, tests: Mapping[str, BlowerDoor], building: Building, leaks: list[PlacedLeak]
    ) -> "Leakage":
        """Size each zone's mixes to meet its test, and then simulate every test."""
        zones, reach = {index: zone for index, zone in enumerate(building.zones) if zone.envelope}, {}
        for index, zone in zones.items():
            with keyed(f"zones.{zone.name}.envelope"):
                leaks, reach[index] = _size_mixes(building, leaks, index, tests[zone.name])
        envelopes = {}
        for index, zone in zones.items():
            test = tests[zone.name]
            flows = depressurise(building, leaks, index, test.pressures)
            envelopes[zone.name] = TestedEnvelope(zone, test, flows, reach[index])
        return cls(leaks, envelopes)

    def carrying(self, building: Building, laws: LawStore) -> "Leakage":
        """Return the same sizes of crack, with the penetrations of another building's pollutant."""
        return self.with_laws_of(place_leaks(building, laws, self._tests))

    def drawn(self, inputs: InputSample) -> "Leakage":
        """Return the same sizes of crack, with each uncertain input at its value in the sample."""
        return replace(self, leaks=[replace(one, cracks=one.cracks.drawn(inputs)) for one in self.leaks])

    def resized(self, building: Building) -> "Leakage":
        """Return the leaks at the sizes that give their stated leakage, after their laws have changed."""
        leaks = [
            replace(one, cracks=one.cracks.sized(_sizes(one.leak, one.cracks.kinds))) for one in self.leaks
        ]
        with keyed("within the ranges of its leaks"):
            return self._meeting(self._tests, building, leaks)

    @property
    def _tests(self) -> dict[str, BlowerDoor]:
        return {name: one.given for name, one in self.envelopes.items()}

    def with_laws_of(self, others: Sequence[PlacedLeak]) -> "Leakage":
        """Return the same sizes of crack, with the laws of the other leaks."""
        pairs = zip(self.leaks, others, strict=True)
        return replace(
            self, leaks=[replace(new, cracks=new.cracks.sized(old.cracks.sizes)) for old, new in pairs]
        )


def place_leaks(building: Building, laws: LawStore, tests: Mapping[str, BlowerDoor]) -> list[PlacedLeak]:
    """Return every leak with its cracks, beginning with the parts of the envelopes.

    A mix has its share of the leakage, but not yet its proportions.
    """
    listed = _listed_leaks(building, tests)
    placed, mixes = [], {}
    for key, name, leak in listed:
        with keyed(key):
            if sum(name == other for _, other, _ in listed) > 1:
                raise InputError(f'two leaks are called "{name}". Rename one.')
            if (mix := _mix(building, leak)) and id(mix) not in mixes:
                mixes[id(mix)] = crack_kinds(mix, laws, building)
            kinds = (
                mixes[id(mix)] if mix else [CrackKind(name, laws.law(leak, building), copies=copies_of(leak))]
            )
            placed.append(PlacedLeak(key, name, leak, ParallelCracks(kinds, _sizes(leak, kinds))))
            if leak.insulation and building.species.gas:
                uptake_velocity(building.species, leak.insulation, InputSample(), default="fibreglass")
    return placed


def _listed_leaks(building: Building, tests: Mapping[str, BlowerDoor]) -> list[tuple[str, str, Leak]]:
    """Return the dotted key, the name and the leak of each part of an envelope, and then of each leak."""
    zones = (zone for zone in building.zones if zone.envelope)
    parts = [part for zone in zones for part in _envelope_leaks(zone, tests[zone.name], building)]
    return [*parts, *building.named_paths("leaks", building.leaks)]


class _EnvelopeLeak(Leak):
    """A part of an envelope, in the form of a leak."""

    mix: tuple[MixMember, ...] | None = None
    is_unstated: bool = False
    """If true, the file says nothing of the part's penetration, and the measured default serves."""


def takes_home_penetration(leak: Leak) -> bool:
    """Return whether the leak is a part of an envelope whose penetration is that measured in homes."""
    return isinstance(leak, _EnvelopeLeak) and leak.is_unstated


def _mix(building: Building, leak: Leak) -> Sequence[MixMember]:
    """Return the members of a leak's mix, or none if it has no mix or follows the constant model."""
    is_modelled = (leak.model or building.leak_model) != "constant"
    return (leak.mix or ()) if isinstance(leak, _EnvelopeLeak) and is_modelled else ()


def _envelope_leaks(zone: Zone, test: BlowerDoor, building: Building) -> Iterator[tuple[str, str, Leak]]:
    """Yield the dotted key, the name and the leak of each part of a zone's envelope that has a share."""
    envelope = zone.envelope
    assert envelope is not None
    places = {"floor": ("walls", 0.0), "walls": ("walls", None), "ceiling": ("vented", zone.height)}
    typical = default_penetration(building.species, InputSample())
    for (name, part), share in zip(envelope.parts.items(), envelope.shares().values(), strict=True):
        usual_face, level = places[name]
        if share:
            is_unstated = name in envelope.unstated_parts()
            passed = typical if is_unstated else envelope.penetration_of(part)
            leak = _EnvelopeLeak.model_construct(
                **{key: getattr(part, key) for key in Crack.model_fields if key != "penetration"},
                penetration=passed,
                is_unstated=is_unstated,
                mix=envelope.mix_of(part),
                zone=zone.name,
                to=part.to,
                face=part.face or usual_face if part.to == OUTDOORS_NAME else None,
                level=level,
                flow_coefficient=share * test.coefficient,
                exponent=test.exponent,
            )
            yield f"zones.{zone.name}.envelope.{name}", building.free_name(f"{zone.name} {name}"), leak


def _sizes(leak: Leak, kinds: Sequence[CrackKind]) -> Floats:
    """Return the stated width, or else the sizes at which the kinds share the leakage equally at 4 Pa."""
    if leak.width is None:
        coefficient = leak.flow_coefficient or area_coefficient(leak.leakage_area, leak.exponent)
        each = np.concatenate([kind.law.flow(np.array([RATING_PRESSURE])) for kind in kinds])
        return coefficient * RATING_PRESSURE**leak.exponent / (len(kinds) * each)
    if kinds[0].law.name == "constant":
        raise InputError(
            "a width needs a case or model_file, and a model other than constant. "
            "For a constant leak, give a flow_coefficient or leakage_area."
        )
    return np.array([leak.width * kinds[0].copies])


def _size_mixes(
    building: Building, leaks: list[PlacedLeak], zone: int, test: BlowerDoor
) -> tuple[list[PlacedLeak], tuple[float, float] | None]:
    """Scale and tilt a zone's mixes until its test is met. Return the leaks, and the exponents within reach.

    This is a fixed-point iteration. Each pass holds still what the other leaks add to the test, and what
    neighbouring zones take from it.
    """
    mixed = [one for one in leaks if _mix(building, one.leak) and building.node(one.leak.zone) == zone]
    if not mixed:
        return leaks, None
    unit = [one.cracks.flows(test.pressures) / one.cracks.sizes[:, None] for one in mixed]
    shares = np.array([one.leak.flow_coefficient or 0.0 for one in mixed])

    def sizes(tilt: float) -> list[Floats]:
        """Return the sizes at which the mixes together pass 1 m³/s at 50 Pa."""
        return [
            share * mix_proportions(_mix(building, one.leak), flows, test.exponent_of, tilt) / flows[:, -1]
            for one, flows, share in zip(mixed, unit, shares / shares.sum(), strict=True)
        ]

    def flow(sizes: Sequence[Floats]) -> Floats:
        return np.sum([size @ flows for size, flows in zip(sizes, unit, strict=True)], axis=0)

    def exponent(tilt: float) -> float:
        return test.exponent_of(np.maximum(rest + room * flow(sizes(tilt)), np.finfo(float).tiny))

    current, measured = (
        [one.cracks.sizes for one in mixed],
        depressurise(building, leaks, zone, test.pressures),
    )
    for _ in range(_MOST_PASSES):
        rest = measured - flow(current)
        if (room := measured[-1] * np.exp(-test.excess(measured)) - rest[-1]) <= 0:
            raise InputError(
                "the zone's other leaks already pass more than the test found, so no mix can meet it. "
                "Make them smaller."
            )
        reach = exponent(_STEEPEST_TILT), exponent(-_STEEPEST_TILT)
        current = [room * size for size in sizes(_tilt(exponent, test.exponent, reach))]
        resized = {one.name: one.cracks.sized(size) for one, size in zip(mixed, current, strict=True)}
        leaks = [replace(one, cracks=resized.get(one.name, one.cracks)) for one in leaks]
        measured = depressurise(building, leaks, zone, test.pressures)
        is_as_foreseen = np.allclose(measured, rest + flow(current), rtol=_SETTLED, atol=0)
        if is_as_foreseen and abs(test.excess(measured)) < _SETTLED:
            break
    return leaks, reach if reach[1] - reach[0] > _SETTLED else None


def _tilt(exponent: Callable[[float], float], wanted: float, reach: tuple[float, float]) -> float:
    """Return the tilt that gives the wanted exponent, by Brent's method, or the steepest if none does."""
    from scipy.optimize import brentq

    if not reach[0] < wanted < reach[1]:
        return _STEEPEST_TILT if wanted <= reach[0] else -_STEEPEST_TILT
    return float(brentq(lambda tilt: exponent(tilt) - wanted, -_STEEPEST_TILT, _STEEPEST_TILT, xtol=1e-9))
