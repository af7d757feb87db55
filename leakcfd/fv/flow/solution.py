"""A steady flow in one space: how it is found, and its adjoints and error estimates."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakcfd.arrays import Floats, add_at, inner_products
from leakcfd.cache import Cache
from leakcfd.errors import ConvergenceError
from leakcfd.fv import fluxes
from leakcfd.fv.error_estimator import FLOW_MARGINS, DualWeightedResidual, ErrorMap, has_thin_brinkman_layer
from leakcfd.fv.flow.boundary_conditions import pressure_of, velocity_of
from leakcfd.fv.flow.navier_stokes import Drive, FlowState, NavierStokes
from leakcfd.fv.flow.newton import Newton, Stalled, stage_tolerance
from leakcfd.fv.reference import line_basis
from leakcfd.fv.space import BoundarySides, Space
from leakcfd.mesh.mesh import CORNERS

NEWTON_TOLERANCE = 1e-9
_FACTORISATION_BUDGET = 1e6
"""A flow and the finer ones that start from it may factorise this many volumes in searching: some 20 s."""
_MAX_DISSIPATION = 0.05
"""A flow that loses more of its driving power than this to upwinding is not resolved."""
_PAST_BRANCH_END = 1.5
"""Where a branch of solutions ends, the flow is left to settle at this multiple of its inertia."""
_RUNAWAY_EXPONENT = 1.2
"""Only regained pressure gives such an exponent of flow on pressure: viscosity gives 1, and losses less."""
_WALL_MARGIN, _WALL_DECAY = 1.2, 0.5
"""The error from a wall's finer detail has this margin, and one order more leaves this share of it."""
_SIDE_MIDPOINTS = (CORNERS[4] + np.roll(CORNERS[4], -1, axis=0)) / 2


@dataclass(eq=False)
class FlowPolynomials:
    """A flow's values in SI: its nodal velocity, (2, cells, nodes), and pressure, (cells, nodes)."""

    space: Space
    drive: Drive
    flow_rate: float
    pressure_drop: float
    velocity: Floats
    pressure: Floats

    def polynomials(self) -> "FlowPolynomials":
        """Return these values alone, so that keeping them keeps no equations, matrices or factors."""
        values = self.flow_rate, self.pressure_drop, self.velocity, self.pressure
        return FlowPolynomials(self.space.without_caches(), self.drive, *values)


class FlowField(FlowPolynomials):
    """The flow that a state of some equations stands for."""

    def __init__(self, equations: NavierStokes, state: FlowState) -> None:
        space, drive, conditions = equations.space, equations.drive, equations.conditions
        super().__init__(
            space,
            drive,
            flow_rate=state.evaluate(conditions.flow_rate),
            pressure_drop=drive.density * state.evaluate(conditions.pressure_drop),
            velocity=np.ascontiguousarray(velocity_of(state.cells, space.order)),
            pressure=drive.density * pressure_of(state.cells, space.order),
        )
        self.equations, self.state = equations, state
        self.transport_cache = Cache(capacity=1)
        """Holds the advection–diffusion matrices of the last diffusivity, for the next gas that shares it."""

    @cached_property
    def volume_flux(self) -> Floats:
        """u · n on the faces of the owned cells' mass volumes, on which it is free of divergence."""
        return self.equations.mass_faces.volume_flux(self.velocity[:, self.space.owned])

    def boundary_flux(self, sides: BoundarySides) -> Floats:
        """Return the outward u · n on some sides, of shape (sides, Gauss points)."""
        order = self.space.order
        velocity = self.velocity[:, *sides.nodes(order)] @ line_basis(order, self.space.gauss_count).T
        return fluxes.volume_flux(velocity, sides.normal)

    def interpolated_to(self, space: Space) -> FlowState:
        """Return this flow's state in another space on the same base mesh."""
        velocity = space.interpolate(self.velocity, self.space)
        pressure = space.interpolate(pressure_of(self.state.cells, self.space.order), self.space)
        return FlowState(np.hstack([*velocity, pressure]), self.state.scalars)


class FlowSolution(FlowField):
    """A converged flow, with the factors of the last Jacobian that Newton's method used for it.

    ``inertia`` is less than 1 for the last flow of a continuation that stalled. The flow's own goal is the
    logarithm of whichever of flow rate and pressure drop was not given.
    """

    def __init__(self, newton: Newton, state: FlowState, inertia: float = 1.0) -> None:
        super().__init__(newton.equations, state)
        equations, space, order = self.equations, self.space, self.space.order
        self.inertia, self.factors, self.remaining_budget = inertia, newton.factors, newton.remaining_budget
        self.reynolds = inertia * abs(self.flow_rate) / equations.viscosity
        self._last_step, self._cache = newton.last_step, Cache()

        upwinding = equations.upwind_residual(state, inertia)
        self._estimator = DualWeightedResidual(
            space,
            newton.jacobian,
            upwinding,
            state.cells,
            orders=(order, order, order - 1),
            margins=FLOW_MARGINS,
            is_singular=has_thin_brinkman_layer(space, equations.resistance),
            divergence_residual=equations.divergence_residual(state),
        )
        power = np.zeros((len(space.cells), 2))
        power[space.owned] = np.abs((upwinding * state.cells[space.owned]).sum(axis=-1)).T
        driving_power = abs(self.flow_rate * self.pressure_drop) / self.drive.density
        self.numerical_dissipation = space.backend.global_sum(power) / driving_power
        """The share of the driving power that goes into upwinding, of shape (cells, 2 coordinates)."""

    @cached_property
    def residual(self) -> FlowState:
        """The residual that Newton's method left."""
        return self.equations.residual(self.state, self.inertia)

    @property
    def is_resolved(self) -> bool:
        """Whether the cells are fine enough for the flow, and for its error map, to be roughly right."""
        return self.space.order > 2 and self.numerical_dissipation.sum() < _MAX_DISSIPATION

    def nears_pressure_peak(self) -> bool:
        """Return whether the static pressure drop levels off as the flow grows, as where a leak widens."""
        conditions = self.equations.conditions
        if not len(conditions.opening_flows):
            return False
        more = np.zeros_like(self.state.scalars)
        more[0] = self.equations.target
        change = FlowState(*self.factors.solve(np.zeros_like(self.state.cells), more))
        return change.evaluate(conditions.flow_rate) / self.flow_rate > _RUNAWAY_EXPONENT

    def goal_derivatives(self) -> tuple[Floats, float]:
        """Return the derivatives of the flow's own goal by the cells' unknowns and the drive's strength."""
        conditions = self.equations.conditions
        functional = conditions.pressure_drop if self.drive.flow_rate else conditions.flow_rate
        value = self.state.evaluate(functional)
        return functional.cells[None] / value, functional.strength / value

    def solve_adjoints(self, derivatives: Floats, by_strength: float = 0.0) -> Floats:
        """Solve Jᵀ z = g for goals with the derivatives g, of shape (goals, cells, unknowns).

        Each adjoint z says what a unit force on each volume would add to its goal.
        """
        scalars = np.zeros((len(derivatives), len(self.state.scalars)))
        scalars[:, 0] = by_strength
        return self.equations.zero_prescribed(self.factors.solve_transposed(derivatives, scalars))

    def solve_own_adjoint(self) -> Floats:
        """Solve for the adjoint of the flow's own goal, of shape (1, cells, unknowns)."""
        return self._cache.get("adjoint", lambda: self.solve_adjoints(*self.goal_derivatives()))

    def estimate_error(self) -> ErrorMap:
        """Estimate the relative error in whichever of flow rate and pressure drop was not given."""
        return self._cache.get(
            ErrorMap, lambda: self._weighted_error(self.solve_own_adjoint(), *self.goal_derivatives())
        )

    def estimate_error_in(self, derivatives: Floats) -> ErrorMap:
        """Estimate what this flow's error does to goals that have these derivatives by its unknowns."""
        return self._weighted_error(self.solve_adjoints(derivatives), derivatives)

    def _weighted_error(self, adjoints: Floats, derivatives: Floats, by_strength: float = 0.0) -> ErrorMap:
        """Sum the dual-weighted residual, Newton's last step and the walls' unresolved detail."""
        error = self._estimator.estimate(adjoints)
        if (step := self._last_step) is not None:
            change = inner_products(derivatives, step.cells[None])[:, 0] + by_strength * step.scalars[0]
            error = error.plus_uniform(np.abs(change))
        return error if self.space.cells.family.curves is None else error + self._wall_shape_error(adjoints)

    def _wall_shape_error(self, adjoints: Floats) -> ErrorMap:
        """Apply the shape derivative: moving a wall by δ changes a goal by ν ∫ δ |∇u| |∇z| ds."""
        space, sides = self.space, self.space.boundary
        weights = space.cache.get(
            "wall gradients", lambda: space.gradient_weights(sides.cell, _SIDE_MIDPOINTS[sides.side])
        )
        velocities = np.concatenate(
            [self.velocity[None, :, sides.cell], velocity_of(adjoints[:, sides.cell], space.order)]
        )
        shear, *adjoint_shears = np.sqrt((np.einsum("dsn,kcsn->ksdc", weights, velocities) ** 2).sum((2, 3)))
        area = space.wall_fit.offset * (sides.length @ space.gauss_weights)
        errors = np.zeros((*adjoints.shape[:2], 2))
        effect = _WALL_MARGIN * self.equations.viscosity * area * shear * np.array(adjoint_shears)
        add_at(errors, (slice(None), sides.cell, sides.side % 2), effect)
        return ErrorMap(errors, _WALL_DECAY * errors)


class NoSteadyFlow(ConvergenceError):
    """No solution was found at the full inertia. ``reached`` has as much of it as could be followed."""

    def __init__(self, reached: FlowSolution) -> None:
        self.reached = reached
        super().__init__(f"no steady flow was found beyond a Reynolds number of {reached.reynolds:.3g}")


def solve_flow(
    equations: NavierStokes,
    start: FlowSolution | None = None,
    tolerance: float = NEWTON_TOLERANCE,
    at_branch_end: Callable[[FlowSolution], None] | None = None,
) -> FlowSolution:
    """Solve the equations by Newton's method, falling back on continuation and pseudo-transient steps.

    Args:
        equations: The equations to solve.
        start: A flow on the same base mesh to start from. Without one, the air starts from rest.
        tolerance: The relative size of Newton's last correction.
        at_branch_end: Is shown the last flow of a branch of solutions before another is sought, and may
            raise to end the search there.

    Raises:
        NoSteadyFlow: The solution could not be followed to the full inertia.
        BudgetExhausted: The search used all of its factorisations.
    """
    newton = Newton(equations, start.remaining_budget if start else _FACTORISATION_BUDGET)
    # A diverging iterate may overflow; it is then rejected by its correction.
    with np.errstate(over="ignore", invalid="ignore"):
        try:
            state = _solve_from(newton, start, tolerance) if start else newton.solve_from_rest(tolerance)
            return FlowSolution(newton, state)
        except Stalled as stalled:
            reached = _last_reached(newton, stalled)
        # If that flow is resolved, it is the branch of solutions that ends, not the cells that fail.
        while reached.is_resolved:
            if at_branch_end:
                at_branch_end(reached)
            inertia = min(_PAST_BRANCH_END * reached.inertia, 1.0)
            try:
                state = newton.pseudo_transient(reached.state, stage_tolerance(inertia, tolerance), inertia)
            except Stalled:
                break
            try:
                state = state if inertia == 1 else newton.continuation(state, inertia, tolerance)
                return FlowSolution(newton, state)
            except Stalled as stalled:
                reached = _last_reached(newton, stalled)
    raise NoSteadyFlow(reached)


def switch_branch(flow: FlowSolution, mode: Floats, growth_rate: float, tolerance: float) -> FlowSolution:
    """Find the steady flow that an unstable one gives way to, along the velocity of a growing ``mode``."""
    newton = Newton(flow.equations, flow.remaining_budget)
    with np.errstate(over="ignore", invalid="ignore"):
        return FlowSolution(newton, newton.switch_branch(flow.state, mode, growth_rate, tolerance))


def _solve_from(newton: Newton, start: FlowSolution, tolerance: float) -> FlowState:
    state = start.interpolated_to(newton.equations.space)
    try:
        state = newton.solve(state, stage_tolerance(start.inertia, tolerance), start.inertia)
    except Stalled:
        with suppress(Stalled):
            if start.numerical_dissipation.sum() < _MAX_DISSIPATION:
                return newton.pseudo_transient(state, tolerance)
        return newton.solve_from_rest(tolerance)
    return state if start.inertia == 1 else newton.continuation(state, start.inertia, tolerance)


def _last_reached(newton: Newton, stalled: Stalled) -> FlowSolution:
    newton.linearise(stalled.state, stalled.inertia)
    return FlowSolution(newton, stalled.state, stalled.inertia)
