"""A leak's law, which is its flow and penetration at any pressure in any air.

A law follows one of five models: a constant penetration, the unified correlation, the papers' correlations,
those calibrated to the resolved crack, or the resolved crack's own tables. Pressure differences are in Pa,
and are positive when they drive air into the leak's zone.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from leakcfd.arrays import Bools, Floats
from leakcfd.building.model.compartments import Compartments
from leakcfd.building.model.measured_defaults import InputSample, range_name
from leakcfd.building.network import ROOM_AIR
from leakcfd.building.schema.openings import ModelName
from leakcfd.case.ageing import Ageing
from leakcfd.case.ranges import InputRange, Place, UncertainInput, dotted, ranges_in, with_values
from leakcfd.case.schema import Case
from leakcfd.properties.air import Air
from leakcfd.study.calibration import similarity
from leakcfd.study.calibration.leak_model import LeakTables, PressureTable
from leakcfd.study.calibration.other_walls import vary_apart
from leakcfd.study.calibration.slit_formulas import SlitFormulas, UnifiedFormulas

_TINY = np.finfo(float).tiny
_CLIPPED = (1e-6, 1 - 1e-12)
"""Penetrations are clipped to this range before ln(−ln P) is blended."""


@dataclass(frozen=True)
class ConstantLeak:
    """A power law with a fixed penetration. Its other fields match those of a `CrackLaw`."""

    exponent: float
    fixed_penetration: float

    name: ModelName = "constant"
    cautions: tuple[str, ...] = ()
    converged: bool = True
    highest_pressure: float = math.inf
    changes_flow: bool = False
    provisional_case: None = None
    limit: None = None
    ageing: None = None

    def flow(self, difference: Floats, air: Air = ROOM_AIR) -> Floats:
        """Return the signed flow in m³/s for a flow coefficient of 1, which is rated in room air."""
        return similarity.similar_flow(
            lambda drop: np.sign(drop) * np.abs(drop) ** self.exponent, ROOM_AIR, difference, air
        )

    def penetration(self, difference: Floats, reactivity: float = 1, air: Air = ROOM_AIR) -> Floats:
        """Return the fixed penetration at each pressure difference."""
        return np.full_like(difference, self.fixed_penetration)

    def drawn(self, inputs: InputSample) -> ConstantLeak:
        """Return the law itself, since nothing about it is uncertain."""
        return self


@dataclass(frozen=True, eq=False)
class LawsAcrossRange:
    """A crack's laws at several values of one uncertain key of its case, other than the middle value."""

    key: str
    range: InputRange
    laws: Mapping[float, CrackLaw]

    def weighted(self, inputs: InputSample) -> Iterator[tuple[float, CrackLaw]]:
        """Yield each law's weight, and the law, in a cubic spline that is read at the key's sampled value."""
        value = self.range.at(inputs.share(range_name(self.key, self.range)))
        weights = self._spline(self.range.stretched.share_below(value))
        return zip(weights.tolist(), self.laws.values(), strict=True)

    @cached_property
    def _spline(self) -> Callable[[Floats], Floats]:
        from scipy.interpolate import CubicSpline

        places = self.range.stretched.share_below(np.array([*self.laws, self.range.middle]))
        order = places.argsort()
        return CubicSpline(places[order], np.eye(len(places))[order, :-1])


@dataclass(frozen=True, eq=False)
class CrackUncertainty:
    """The inputs of a crack that are uncertain."""

    walls: Sequence[UncertainInput] = ()
    """Each of these reaction probabilities has a range."""
    keys: Sequence[LawsAcrossRange] = ()
    """Each of these other keys of the case has a range."""
    width: tuple[float, float] | None = None
    """A picture's true gap over its traced gap has these 5th and 95th percentiles."""


@dataclass(frozen=True, eq=False)
class WallAgeing:
    """The ``ageing`` of a crack's walls, whose constants may have ranges."""

    written: Mapping[str, Any]
    """This holds the case's ``walls`` in SI, with their ranges."""
    values: Mapping[Place, float]
    """The ranges have these values."""
    per_gamma: float
    """A wall's uptake velocity is its γ times this speed, ⟨v⟩/4, in m/s."""
    compartments: Compartments | None
    """A calibrated cavity's insulation lies in these compartments."""

    @classmethod
    def of(cls, case: Case, tables: LeakTables | None) -> WallAgeing:
        """Return the ageing of a case's walls, with each constant at the middle of any range."""
        written = {"walls": case.filled()["walls"]}
        ranges = {place: one for place, one in ranges_in(written).items() if place[2] == "ageing"}
        gas = case.resolved_gas()
        assert gas is not None
        porous = getattr(case.geometry, "porous", {})
        compartments = Compartments.fitted(tables, porous) if tables and porous else None
        middles = {place: one.middle for place, one in ranges.items()}
        return cls(written, middles, gas.uptake_velocity(1), compartments)

    def drawn(self, inputs: InputSample) -> WallAgeing:
        """Return the ageing with each uncertain constant at its value in the sample."""
        ranges = {place: one for place, one in ranges_in(self.written).items() if place in self.values}
        shares = {place: inputs.share(range_name(dotted(place), one)) for place, one in ranges.items()}
        return replace(self, values={place: float(one.at(shares[place])) for place, one in ranges.items()})

    def of_wall(self, name: str) -> Ageing | None:
        """Return the ageing of the named wall, or None if it has none."""
        walls = with_values(self.written, self.values)["walls"]
        table = walls[name if name in walls else "all"].get("ageing")
        return Ageing.model_validate(table) if table else None


@dataclass(frozen=True, eq=False)
class CrackSample:
    """The ways in which one Monte Carlo sample of a crack differs from the central crack."""

    walls: Sequence[float] = ()
    """Each uncertain γ is multiplied by one of these factors."""
    others: Sequence[tuple[float, CrackLaw]] = ()
    """These weights and laws, at other values of the uncertain keys, are blended with the central law."""
    gap: float = 1.0
    """The gap is multiplied by this factor."""
    flow_error: float = 0.0
    """The flow is off by this share, from −1 to 1, of a reduced model's own error."""
    penetration_error: float = 0.0
    """The penetration is off by this share, from −1 to 1, of a reduced model's own error."""


@dataclass(frozen=True, eq=False)
class CrackLaw:
    """A crack's flow per metre of width, and its penetration, by formulas or by resolved tables."""

    name: ModelName
    formulas: SlitFormulas
    tables: LeakTables | None = None
    cautions: tuple[str, ...] = ()
    converged: bool = True
    highest_pressure: float = math.inf
    """The crack was calibrated up to this pressure drop, in Pa."""
    uptake_velocity: float | None = None
    """This uptake velocity, in m/s in the air of the formulas, takes the place of every wall's own."""
    by_gamma: bool = True
    """If true, the walls are given by γ, so that their uptake follows the molecules' speed."""
    uncertainty: CrackUncertainty = field(default_factory=CrackUncertainty)
    sample: CrackSample = field(default_factory=CrackSample)
    provisional_case: str | None = None
    """This text identifies the case if its correlation was chosen by default.

    Such a choice stands only while the building keeps the crack within the correlation's range.
    """
    limit: tuple[float, str] | None = None
    """The tables cannot be extrapolated beyond this pressure drop in Pa, for the reason that follows it."""
    ageing: WallAgeing | None = None
    """This says how the walls age, if any does. The rest of the law is that of the fresh crack."""

    @property
    def changes_flow(self) -> bool:
        """This is true of a sample whose flow differs from that of the central crack."""
        return bool(self.sample.others or self.sample.gap != 1 or self.sample.flow_error)

    def flow(self, difference: Floats, air: Air = ROOM_AIR) -> Floats:
        """Return the signed flow per metre of width, in m²/s, at each pressure difference."""
        own = similarity.similar_flow(
            self._calibrated_flow, self.formulas.air, difference, air, self.sample.gap
        )
        flow = own
        for weight, other in self.sample.others:
            ratio = np.divide(other.flow(difference, air), own, out=np.ones_like(own), where=own != 0)
            flow = flow * ratio**weight
        return flow

    def penetration(self, difference: Floats, reactivity: float = 1, air: Air = ROOM_AIR) -> Floats:
        """Return the share that gets through. ``reactivity`` multiplies every wall's γ."""
        flow = self.flow(difference, air)
        own = self._passed(flow, reactivity, air)
        if not self.sample.others:
            return own
        # At one flow the gap matters little, so the laws are far more alike than at one pressure.
        units = -np.log(own.clip(*_CLIPPED))
        change = sum(
            weight * np.log(-np.log(other._passed(flow, reactivity, air).clip(*_CLIPPED)) / units)
            for weight, other in self.sample.others
        )
        return np.exp(-units * np.exp(change))

    def holds_at(self, drop: Floats) -> Bools:
        """Return whether the unified formulas hold at each pressure drop, to the ends of every range."""
        ends = [law.formulas for key in self.uncertainty.keys for law in key.laws.values()]
        own = self._uptake([1.0] * len(self.uncertainty.walls), 1.0)
        for one in self.uncertainty.walls:
            for end in (one.range.low, one.range.high):
                ends.append(
                    self.formulas.with_uptake(own | {name: own[name] * end / one.value for name in one.walls})
                )
        middle = self.formulas.with_uptake(own) if own else self.formulas
        unified = [one for one in (middle, *ends) if isinstance(one, UnifiedFormulas)]
        return np.all([one.holds_at(drop) for one in unified], axis=0)

    def drawn(self, inputs: InputSample) -> CrackLaw:
        """Return this crack with each uncertain input at its value in the sample."""
        sample = CrackSample([inputs.uptake_factor(one) for one in self.uncertainty.walls])
        if ends := self.uncertainty.width:
            deviate = NormalDist().inv_cdf(inputs.share(range_name("traced width", InputRange(*ends))))
            sample = replace(sample, gap=ends[deviate > 0] ** abs(deviate / NormalDist().inv_cdf(0.95)))
        if self.tables and self.tables.inward.model_error:
            flow, passed = (
                2 * inputs.share(f"a reduced model's {what}") - 1 for what in ("flow", "penetration")
            )
            sample = replace(sample, flow_error=flow, penetration_error=passed)
        others = [
            (weight, replace(law, sample=sample))
            for key in self.uncertainty.keys
            for weight, law in key.weighted(inputs)
        ]
        ageing = self.ageing and self.ageing.drawn(inputs)
        return replace(self, sample=replace(sample, others=others), ageing=ageing)

    def wall_velocities(self) -> dict[str, float]:
        """Return each fresh wall's uptake velocity in this sample, in m/s in the air of the formulas."""
        return self._uptake(self.sample.walls, 1.0)

    def _calibrated_flow(self, difference: Floats) -> Floats:
        if self.tables is None:
            return self.formulas.flow(difference)
        flow = self.tables.flow(difference)
        if not self.sample.flow_error:
            return flow
        tables = self.tables.inward, self.tables.outward
        inward, outward = (table.model_error_at(np.abs(flow))[0] for table in tables)
        return flow * (1 + np.where(flow < 0, outward, inward)) ** self.sample.flow_error

    def _passed(self, flow: Floats, reactivity: float, air: Air) -> Floats:
        """Return the penetration at each signed flow."""
        if self.tables is None:
            return self._passed_one_way(None, np.abs(flow), reactivity, air)
        passed = np.empty_like(flow)
        for table, way in ((self.tables.inward, flow >= 0), (self.tables.outward, flow < 0)):
            if (size := np.abs(flow[way])).size:
                found = self._passed_beyond(table, size, reactivity, air)
                if self.sample.penetration_error:
                    found = found + self.sample.penetration_error * table.model_error_at(size)[1]
                passed[way] = found.clip(0, 1)
        return passed

    def _passed_beyond(self, table: PressureTable, flow: Floats, reactivity: float, air: Air) -> Floats:
        """Return the table's penetration at each flow, extrapolated above its top by the formulas.

        The formulas' error at the top is carried on, and fades in inverse proportion to the flow.
        """
        top = table.flow_rate[-1]
        if flow.max() <= top or table.curves.clearest_flow < top:  # the formulas know little of impaction
            return self._passed_one_way(table, flow, reactivity, air)
        within = np.minimum(flow, top)
        tabled, at_top, beyond = (
            self._passed_one_way(source, at, reactivity, air)
            for source, at in ((table, within), (None, within), (None, flow))
        )
        return np.where(flow > top, beyond + (tabled - at_top) * top / np.maximum(flow, top), tabled)

    def _passed_one_way(
        self, table: PressureTable | None, flow: Floats, reactivity: float, air: Air
    ) -> Floats:
        """Return the penetration at each positive flow, from the table or, if that is None, the formulas."""
        formulas, gap = self.formulas, self.sample.gap
        if formulas.gas is None:
            if table:
                return similarity.particle_penetration(table.curves, formulas, flow, air, gap)
            changes = {"air": air, "hydraulic_aperture": gap * formulas.hydraulic_aperture}
            return formulas.model_copy(update=changes).penetration_at(flow)

        scale = similarity.gas_scale(formulas.air, air, gap)
        faster = math.sqrt(air.temperature / formulas.air.temperature) if self.by_gamma else 1.0
        flow, factor, walls = scale * flow, scale * faster * reactivity, self.sample.walls
        if table and table.other_walls:
            apart = table.other_walls.apart
            if walls and apart:
                return table.curves_with(factor * apart.equivalent_to(walls), None).penetration_at(flow)
            if not vary_apart(self.uncertainty.walls if walls else (), formulas.uptake_velocities):
                return table.curves_with(factor * math.prod(walls), self.uptake_velocity).penetration_at(flow)
        changed = formulas.with_uptake(self._uptake(walls, factor)).penetration_at(flow)
        if table is None:
            return changed
        # The tables lack these walls, which scale ln P as they do in the formulas.
        before, after = np.log(np.maximum([formulas.penetration_at(flow), changed], _TINY))
        power = np.divide(after, before, out=np.ones_like(before), where=before < 0)
        return np.where(before < 0, table.curves.penetration_at(flow) ** power, changed)

    def _uptake(self, walls: Sequence[float], factor: float) -> dict[str, float]:
        """Return each wall's uptake velocity, given a factor on each uncertain γ and one on all."""
        drawn = {
            name: own for one, own in zip(self.uncertainty.walls, walls, strict=False) for name in one.walls
        }
        return {
            name: factor
            * drawn.get(name, 1.0)
            * (velocity if self.uptake_velocity is None else self.uptake_velocity)
            for name, velocity in self.formulas.uptake_velocities.items()
        }


LeakLaw = ConstantLeak | CrackLaw
