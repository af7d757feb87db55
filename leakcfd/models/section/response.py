"""How a gas's way through a section responds to the walls, the drive and the gap."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.case.schema import Case
from leakcfd.fv.adaptivity import GoalValues, RefinementHistory
from leakcfd.fv.convergence import Estimate, resolved_penetration
from leakcfd.fv.flow.boundary_conditions import velocity_of
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.reference import adjoint_smoothing, order_change
from leakcfd.fv.sensitivity.shape import solve_nearby_flow, wall_displacement
from leakcfd.fv.sensitivity.uptake import WallReducedBasis, uptake_derivatives
from leakcfd.fv.space import Space
from leakcfd.fv.transport.solution import PENETRATION_ONLY, TransportSolution
from leakcfd.interpolation import interpolate_on_chebyshev_grid
from leakcfd.models.section.airflow import Airflow
from leakcfd.models.section.fields import GasPolynomials
from leakcfd.models.solution import Solution
from leakcfd.models.uncertainty.response import LogDerivatives, Response, SurfaceGroups, scale_velocities

Sink = Callable[[float], float]
"""A function from the uptake velocity on a porous region's fibres (m/s) to that region's loss rate (1/s)."""

_STEP = 1e-5
"""Derivatives by the drive and the gap are differences over this relative step."""
_SINK_STEP = 1.01
"""A sink is differentiated between uptake velocities that are this factor above and below its own."""
_NOTHING_PASSES = 1e-6
_LITTLE_PASSES = 0.01
"""Below this penetration the gas and its adjoint hardly meet, so they are no guide to other uptakes."""


class SectionResponse(Response):
    """The response of a section, from the factors and adjoints of its finest flow and gas."""

    def __init__(
        self,
        case: Case,
        velocities: Mapping[str, float],
        airflow: Airflow,
        history: RefinementHistory,
        transport: TransportSolution,
        sinks: Mapping[str, Sink],
    ) -> None:
        self.airflow, self._problem, self._solver = airflow, airflow.problem, airflow.solver
        self.history, self.transport, self._sinks = history, transport, sinks
        self._gap = self._problem.domain.full_gap
        self._is_relative = case.solver.relative
        super().__init__(case, velocities, self._gap)

    def interpolate_penetration(self, groups: SurfaceGroups, factors: Floats) -> Floats:
        transport, most = self._transport_with(scale_velocities(groups, np.ones(len(groups)))), 1.0
        if transport.penetration < _LITTLE_PASSES:
            transport = self._transport_with(scale_velocities(groups, factors.min(axis=0)))
            most = transport.penetration
        if most < _NOTHING_PASSES:
            return np.zeros(len(factors))
        return interpolate_on_chebyshev_grid(
            partial(self._by_reduced_basis, transport, groups), factors
        ).clip(0, most)

    def solve_penetration(self, velocities: Mapping[str, float]) -> Estimate:
        domain = self._problem.domain
        coefficients = self.transport.coefficients.with_rates(self._rates(velocities))

        def evaluate(flow: FlowSolution) -> GoalValues:
            gas = TransportSolution(flow, coefficients, domain.inlet, domain.outlet)
            goals = GoalValues({"penetration": gas.penetration}, lambda: gas.estimate_error(PENETRATION_ONLY))
            return goals.with_transfer_units() if self._is_relative else goals

        history = self._solver.refine(evaluate, after=self.history, tolerance=self.tolerance)
        return resolved_penetration(history.convergence.estimates)

    def gamma_derivatives(self) -> dict[str, float]:
        by_rate = uptake_derivatives(self.transport)
        # More uptake never passes more, whatever the error says where almost nothing does.
        found = {
            name: min(by_rate[name], 0.0) * self._rate_exponent(name, velocity) if velocity else 0.0
            for name, velocity in self.velocities.items()
        }
        # In half of a crack, one wall does what the two share in the whole.
        return dict.fromkeys(found, sum(found.values()) / 2) if self._problem.mirror else found

    def drive_derivatives(self) -> LogDerivatives:
        return self._slopes(self.history.flow.space, 1 + _STEP)

    def gap_derivatives(self) -> LogDerivatives:
        space, domain = self.history.flow.space, self._problem.domain
        step = wall_displacement(space, domain.gap_walls or domain.walls, domain.opens_along_y, domain.porous)
        return self._slopes(space.moved(_STEP * self._gap / 2 * step), 1.0)

    def add_local_sensitivities(self, solution: Solution, flow_exponent: float) -> Solution:
        if not isinstance(kept := solution.polynomials, GasPolynomials):
            return solution
        flow, order = self.history.flow, self.history.flow.space.order
        (adjoint,) = velocity_of(flow.solve_own_adjoint(), order) @ adjoint_smoothing(order)
        at_fixed_drop = adjoint * (-flow_exponent if flow.drive.flow_rate else 1.0)
        adjoints = (
            self.transport.solve_adjoints()[0] @ adjoint_smoothing(order - 1),
            at_fixed_drop @ order_change(order, kept.flow.space.order),  # a straight crack's may be higher
        )
        return replace(solution, polynomials=replace(kept, adjoints=adjoints))

    def _rates(self, velocities: Mapping[str, float]) -> dict[str, float]:
        """Turn uptake velocities into the transport's rates, which for a porous region are loss rates."""
        return {name: self._sinks.get(name, float)(velocity) for name, velocity in velocities.items()}

    def _rate_exponent(self, name: str, velocity: float) -> float:
        """Return d ln(rate) / d ln γ for a surface, which is 1 for a wall."""
        if (sink := self._sinks.get(name)) is None:
            return 1.0
        return math.log(sink(velocity * _SINK_STEP) / sink(velocity / _SINK_STEP), _SINK_STEP) / 2

    def _transport_with(self, velocities: Mapping[str, float]) -> TransportSolution:
        is_solved = velocities.items() <= self.velocities.items()
        return self.transport if is_solved else self.transport.with_rates(self._rates(velocities))

    def _by_reduced_basis(
        self, transport: TransportSolution, groups: SurfaceGroups, factors: Floats
    ) -> Floats:
        """Return the penetration for each row of factors on the groups' uptake velocities."""
        surfaces, rates = [], []
        for group, column in zip(groups, factors.T, strict=True):
            if walls := {name: value for name, value in group.items() if value and name not in self._sinks}:
                strongest = max(walls.values())
                surfaces.append({name: velocity / strongest for name, velocity in walls.items()})
                rates.append(strongest * column)
            for name in filter(group.__contains__, self._sinks):
                surfaces.append({name: 1.0})
                rates.append(_loss_rates(self._sinks[name], group[name] * column))
        return WallReducedBasis(transport, surfaces).penetrations(np.column_stack(rates))

    def _slopes(self, space: Space, drive_factor: float) -> LogDerivatives:
        flow = self.history.flow
        nearby = solve_nearby_flow(flow, self._problem.equations(space, drive_factor))
        changes = LogDerivatives(
            nearby.flow_rate / flow.flow_rate - 1,
            nearby.pressure_drop / flow.pressure_drop - 1,
            self.transport.penetration_change(nearby),
        )
        return changes.per(_STEP)


def _loss_rates(sink: Sink, velocities: Floats) -> Floats:
    """Interpolate a sink.

    Diffusion to the fibres and uptake act in series, so velocity / rate is near a line.
    """
    low, high = velocities.min(), velocities.max()
    known = np.geomspace(low, high, 2 + int(np.log(high / low) / 2))
    resistances = [velocity / sink(velocity) for velocity in known.tolist()]
    return velocities / np.interp(velocities, known, resistances)
