"""How a gas's way through a passage responds to the walls, the drive and the gap."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.case.schema import Case
from leakcfd.fv.flow.conditions import velocity_of
from leakcfd.fv.flow.solver import Flow
from leakcfd.fv.scheme.space import Space
from leakcfd.fv.sensitivity.adjoint import smooth
from leakcfd.fv.sensitivity.nearby import MovedSpace, NearbyFlow
from leakcfd.fv.sensitivity.widening import widening
from leakcfd.fv.transport.equation import Species
from leakcfd.leak.accuracy.extrapolation import Estimate
from leakcfd.leak.accuracy.ladder import Climb, Reading
from leakcfd.leak.passage.fate import Fate
from leakcfd.leak.passage.flows import Passage
from leakcfd.leak.passage.walls import WallProfiles
from leakcfd.leak.solution import Solution
from leakcfd.leak.uncertainty.response import Groups, Response, Slopes, scaled
from leakcfd.leak.uncertainty.tabulation import tabulated
from leakcfd.mesh.adaptive.cells import KINK

Sink = Callable[[float], float]
"""A porous region's loss rate, from its fibres' uptake velocity."""

_STEP = 1e-5
_SINK_STEP = 1.01
_NIL = 1e-6
_BLIND = 0.01
"""Below this penetration the gas and its adjoint hardly meet, so they are no guide to other uptakes."""


class PassageResponse(Response):
    def __init__(
        self,
        case: Case,
        velocities: Mapping[str, float],
        passage: Passage,
        climb: Climb,
        fate: Fate,
        sinks: Mapping[str, Sink],
    ) -> None:
        self._gap = passage.domain.gap * passage.inlets_per_gap
        super().__init__(case, velocities, self._gap)
        self._passage, self._climb, self._fate, self._sinks = passage, climb, fate, sinks

    def varied(self, groups: Groups, factors: Floats) -> Floats:
        fate = self._fate_with(scaled(groups, np.ones(len(groups))))
        most = 1.0
        if fate.shares[0] < _BLIND:
            fate = self._fate_with(scaled(groups, factors.min(axis=0)))
            most = fate.shares[0]
        if most < _NIL:
            return np.zeros(len(factors))
        weak = [self._weak_factor(group) for group in groups]
        return tabulated(partial(self._varied, fate, groups), factors, weak).clip(0, most)

    def solved(self, velocities: Mapping[str, float]) -> Estimate:
        ladder, fates = self._passage.ladder, self._passage.fates
        fate_in = fates.of(self._species_with(velocities), self.accuracy, is_case=False)

        def measure(flow: Flow) -> Reading:
            fate = fate_in(flow)
            return Reading({"penetration": float(fate.shares[0])}, lambda: fate.error)

        climb = ladder.climb(measure, after=self._climb, tolerance=self.accuracy, retrace=fates.are_alike)
        return climb.study.estimates["penetration"]

    def by_gamma(self) -> dict[str, float]:
        # More uptake never passes more, whatever the error says where almost nothing does.
        slopes = np.minimum(self._fate.slopes, 0).tolist()
        by_rate = dict(zip(self._fate.species.named_rates, slopes, strict=True))
        found = {
            name: by_rate[name] * self._exponent(name, velocity) if velocity else 0.0
            for name, velocity in self.velocities.items()
        }
        # In half of a crack, one wall does what the two share in the whole.
        return dict.fromkeys(found, sum(found.values()) / 2) if self._passage.mirror else found

    def by_drive(self) -> Slopes:
        return self._slopes(self._climb.flow.space, 1 + _STEP)

    def by_gap(self) -> Slopes:
        space, domain = self._climb.flow.space, self._passage.domain
        step = widening(space, domain.gap_walls or domain.walls, domain.opens_along_y, domain.porous)
        return self._slopes(MovedSpace(space, _STEP * self._gap / 2 * step), 1.0)

    def detailed(self, solution: Solution, exponent: float) -> Solution:
        """A sink takes the concentration × its adjoint, and a shifted wall the shear × its adjoint's."""
        if solution.fields is None or not isinstance(solution.walls, WallProfiles):
            return solution
        flow, passage = self._climb.flow, self._passage
        sampled, share = passage.sampled(flow, self._climb.display_divisions), 0.5 if passage.mirror else 1.0
        gas = self._fate.transport
        concentration, adjoint = sampled.sample(np.array([gas.concentration, smooth(gas.adjoints[0])]))
        (response,) = velocity_of(flow.adjoints(*flow.goal), flow.space.order)
        shears = sampled.wall_shear * sampled.shear_of(smooth(response)) / flow.drive.viscosity
        corners = np.flatnonzero(flow.space.cells.juts > KINK)  # the base mesh's points keep their numbers
        shears[corners] = np.nan
        per_drop = -exponent if flow.drive.flow_rate else 1.0
        walls = solution.walls.with_values(
            removal=share * (concentration * adjoint).clip(0),
            throttling=share * per_drop * shears / flow.drive.density,
        )
        fields = replace(solution.fields, extra={**solution.fields.extra, "stream_function": sampled.psi})
        return replace(solution, walls=walls, fields=fields)

    def _exponent(self, name: str, velocity: float) -> float:
        """Of a surface's rate of uptake on its γ."""
        if (sink := self._sinks.get(name)) is None:
            return 1.0
        return math.log(sink(velocity * _SINK_STEP) / sink(velocity / _SINK_STEP)) / (
            2 * math.log(_SINK_STEP)
        )

    def _weak_factor(self, group: Mapping[str, float]) -> float:
        """One on its velocities below which the penetration is nearly linear in it."""
        weak = dict(zip(self._fate.species.named_rates, self._fate.weak, strict=True))
        rates = self._species_with(group).named_rates
        return min((weak[name] / rates[name] for name in group if rates[name]), default=0.0)

    def _varied(self, fate: Fate, groups: Groups, factors: Floats) -> Floats:
        parts, rates = [], []
        for group, column in zip(groups, factors.T, strict=True):
            if walls := {name: value for name, value in group.items() if value and name not in self._sinks}:
                strongest = max(walls.values())
                parts.append({name: velocity / strongest for name, velocity in walls.items()})
                rates.append(strongest * column)
            for name in filter(group.__contains__, self._sinks):
                parts.append({name: 1.0})
                rates.append(_loss_rates(self._sinks[name], group[name] * column))
        return fate.varied(parts, np.column_stack(rates))

    def _fate_with(self, changed: Mapping[str, float]) -> Fate:
        is_same = changed.items() <= self.velocities.items()
        return self._fate if is_same else self._fate.of(self._species_with(changed))

    def _species_with(self, changed: Mapping[str, float]) -> Species:
        species = self._fate.species
        rates = {name: self._sinks.get(name, float)(velocity) for name, velocity in changed.items()}
        return species.with_rates((species.named_rates | rates).values())

    def _slopes(self, space: Space, push: float) -> Slopes:
        flow = self._climb.flow
        nearby = NearbyFlow(flow, space, *self._passage.conditions(space), push)
        changes = Slopes(
            nearby.flow_rate / flow.flow_rate - 1,
            nearby.pressure_drop / flow.pressure_drop - 1,
            self._fate.transport.change_in(nearby),
        )
        return changes.per(_STEP)


def _loss_rates(sink: Sink, velocities: Floats) -> Floats:
    """Diffusion to the fibres and uptake on them act in series, so velocity ÷ rate is nearly a line."""
    low, high = velocities.min(), velocities.max()
    known = np.geomspace(low, high, 2 + int(np.log(high / low) / 2))
    return velocities / np.interp(
        velocities, known, [velocity / sink(velocity) for velocity in known.tolist()]
    )
