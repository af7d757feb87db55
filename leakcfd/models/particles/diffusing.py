"""A size that mainly diffuses in a section: a gas that settles, between walls that are perfect sinks.

The adaptive high-order scheme solves it in the frozen flow. What the scheme lacks is bounded, and the bound
goes into the error bar.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import cast

import numpy as np
from scipy.special import entr

from leakcfd.fv.adaptivity import GoalValues, RefinementHistory
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.reference import square_basis
from leakcfd.fv.tracking.frozen_flow import FrozenFlow
from leakcfd.fv.tracking.tracked_flow import Particle
from leakcfd.fv.transport.advection_diffusion import TransportCoefficients
from leakcfd.fv.transport.solution import TransportSolution
from leakcfd.models.particles.porous import PorousLossRates
from leakcfd.models.particles.section_flows import ParticleFlows, SizeShares, with_outdoors
from leakcfd.models.particles.sizes import PERFECT_SINK, ParticleMethod
from leakcfd.models.section.fields import GasPolynomials

_MAINLY_DIFFUSING, _DIFFUSING_IN_PLAIN_CRACK = 2.5, 0.8
"""Tracking a size that loses this many tolerances by diffusion costs about as much as solving it. A plain
crack is cheaper to solve, since it has few cells and no layers that leave its walls."""
_MOST_LEFT_OUT = 0.35
"""What the scheme lacks may take this share of the tolerance."""
_DOUBLING_PECLET, _MAX_PECLET = 700.0, 3000.0
"""Settling makes a front, which sharpens as vₛ × gap / D grows. At the first value the scheme costs twice as
much, and past the second its error estimate understates the smearing."""
_INERTIA_ERROR = 0.15
"""First-order inertia is right to this multiple of the inertia number to the power 3/2."""
_INTERCEPTION_ERROR = 0.05
"""At corners, where it is not smooth in the radius, interception is extrapolated to within this fraction."""
_FLOW_ERROR_GAIN = 1.5
"""The flow's relative error changes the rate of loss by diffusion by at most this many times itself."""
_ORDER_FOR_PROFILES = 6
"""A plain crack's fields and wall profiles are solved at this order or higher."""


def mainly_diffuses(flows: ParticleFlows, particle: Particle, tolerance: float) -> bool:
    """Return whether the high-order scheme suits a particle better than tracking does."""
    least = _DIFFUSING_IN_PLAIN_CRACK if flows.domain.is_plain else _MAINLY_DIFFUSING
    peclet = np.hypot(*particle.settling_velocity) * flows.domain.gap / particle.diffusivity
    return bool(
        flows.mechanisms.diffusion(particle) > least * tolerance * (1 + peclet / _DOUBLING_PECLET)
        and _left_out(flows, particle) < _MOST_LEFT_OUT * tolerance
        and peclet < _MAX_PECLET
    )


def solve_diffusing(
    flows: ParticleFlows, particle: Particle, loss_rates: PorousLossRates, tolerance: float
) -> SizeShares:
    """Solve a particle's advection, diffusion and settling, refining until its shares meet the tolerance."""
    transport_in = cache(partial(_transport, flows, particle, loss_rates))
    # The adaptive loop is typed for solved flows, but refining by a goal's error reads only their spaces.
    first = cast(FlowSolution, flows.frozen)

    @cache
    def evaluate(flow: FlowSolution) -> GoalValues:
        solved = transport_in(flow)
        return GoalValues(
            dict(zip(flows.keys, solved.shares.tolist(), strict=True)), solved.estimate_own_error
        )

    # By Jensen's inequality, a loss rate that is out by the fraction ε moves P by at most ε P ln(1/P).
    sensitivity = float(entr(np.clip(transport_in(first).penetration, 0, 1)))
    left_out = _left_out(flows, particle) + _FLOW_ERROR_GAIN * flows.flow_error * sensitivity
    entered = max(1 + flows.mechanisms.fallen_in(particle), 0)
    # The first space is judged by its error estimate alone, so it stands for the one before it too.
    start = replace(RefinementHistory.starting_at(first), flows=(first, first))
    allowed = max(tolerance - left_out, tolerance / 10) / max(entered, 1)
    history = flows.frozen_solver.refine(evaluate, after=start, tolerance=allowed)

    finest = transport_in(history.flow)
    shares, by_rates = finest.shares, np.zeros_like(finest.shares)
    if particle.radius:
        # Walls that recede by one and two radii are extrapolated to walls that advance by one.
        once, twice = (transport_in(history.flow, setback=k * particle.radius).shares for k in (1, 2))
        shares = 3 * (shares - once) + twice
    if rate_error := loss_rates.relative_error(particle):
        by_rates = np.abs(transport_in(history.flow, rate_factor=1 / (1 + rate_error)).shares - finest.shares)
    errors = np.array([estimate.error for estimate in history.convergence.estimates.values()])
    return SizeShares(
        ParticleMethod.VOLUMES,
        with_outdoors(shares, entered),
        np.append(entered * (errors + by_rates) + left_out, left_out),
        float(by_rates[0]),
        tuple(flows.level(None, flow.space, transport_in(flow).shares) for flow in history.flows[1:]),
        history.convergence.shortfall is not None,
        lambda: _keep_fields(flows, transport_in, history),
        finest.balance_error,
    )


def _left_out(flows: ParticleFlows, particle: Particle) -> float:
    """Return a bound on the rest of inertia and of interception, and on falling back out of the mouth."""
    mechanisms = flows.mechanisms
    inertia, ratio = _INERTIA_ERROR * mechanisms.inertia(particle) ** 1.5, particle.radius / flows.domain.gap
    # This bounds the cubic term of the exact march along a slit, in which the layer goes as √loss.
    interception = 32 * ratio**3 / min(mechanisms.diffusion(particle), 0.4) ** 0.5
    interception += _INTERCEPTION_ERROR * mechanisms.interception(particle)
    return inertia + interception + abs(mechanisms.fallen_in(particle)) ** 1.5


def _transport(
    flows: ParticleFlows,
    particle: Particle,
    loss_rates: PorousLossRates,
    flow: FrozenFlow,
    setback: float = 0.0,
    rate_factor: float = 1.0,
) -> TransportSolution:
    """Solve for a particle as for a gas, in air that moves at u + vₛ − τ (u·∇)u.

    That is the equilibrium Eulerian velocity, which holds inertia to first order.
    Outdoors as many particles fall into any volume as fall out of it, so settling starts at the mouth. The
    concentration is nil at ``setback`` behind the walls, in m, and the loss rates are times ``rate_factor``.
    """
    space, domain, (velocity, acceleration) = flow.space, flows.domain, flows.motion(flow)
    in_leak = 1 - space.cells.region_values({flows.plenum: 1} if flows.plenum else {})
    sinking = flow.sinking(np.outer(particle.settling_velocity, in_leak))
    sinking = replace(sinking, slip_flux=-particle.relaxation_time * acceleration)
    walls = dict.fromkeys(domain.walls, particle.diffusivity / (setback + domain.gap / PERFECT_SINK))
    coefficients = TransportCoefficients(
        particle.diffusivity, walls, dict.fromkeys(domain.porous, rate_factor)
    )
    if domain.porous:
        speeds = np.hypot(*velocity @ square_basis(space.order, space.gauss_count).T)
        rates = loss_rates.rates(particle, speeds, domain.porous)
        is_inside = np.array([space.cells.region_values({name: 1}) for name in domain.porous])
        coefficients = replace(coefficients, sink_factors=(is_inside[..., None] * rates).sum(axis=0))
    # A frozen flow serves for the solve and for `estimate_own_error`, but not for `estimate_error`.
    return TransportSolution(cast(FlowSolution, sinking), coefficients, domain.inlet, domain.outlet)


def _keep_fields(
    flows: ParticleFlows,
    transport_in: Callable[[FlowSolution | FrozenFlow], TransportSolution],
    history: RefinementHistory,
) -> GasPolynomials:
    """Return the finest concentration and its flow. A plain crack can afford a finer one for its profiles."""
    finest, source = history.flow, flows.tracked.flow
    order = max(finest.space.order, _ORDER_FOR_PROFILES)
    transport = transport_in(flows.lined(finest.space, order) if flows.domain.is_plain else finest)
    space = transport.flow.space
    velocity, pressure = (
        space.interpolate(field, source.space) for field in (source.velocity, source.pressure)
    )
    flow = replace(source, space=space.without_caches(), velocity=velocity, pressure=pressure)
    return GasPolynomials(
        flows.domain, None, flow, transport.coefficients, transport.concentration, history.display_divisions
    )
