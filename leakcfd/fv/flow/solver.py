"""Steady incompressible flow in one space."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakcfd.arrays import Floats, add_at
from leakcfd.errors import ConvergenceError
from leakcfd.fv.flow.conditions import Conditions, pressure_of, velocity_of
from leakcfd.fv.flow.lending import Lender
from leakcfd.fv.flow.navier_stokes import NavierStokes, State
from leakcfd.fv.flow.newton import PATH_TOLERANCE, Newton, Stalled
from leakcfd.fv.linear.condensed import products
from leakcfd.fv.scheme.errors import ErrorMap, HighestModes
from leakcfd.fv.scheme.reference import on_line
from leakcfd.fv.scheme.space import Sides, Space
from leakcfd.fv.scheme.walls import boundary
from leakcfd.mesh.lattice import CORNERS

TOLERANCE = 1e-9
_SMEARED = 0.05
_PAST_THE_END = 1.5
"""The factor on the inertia at which a flow is left to settle, where its branch has ended."""
_RUNNING_AWAY = 1.2
"""An exponent of flow on pressure that only regained pressure gives: viscosity gives 1, and losses less."""
_PATIENCE = 1e6
"""Volumes factorised in searching for a flow and those that follow from it: some twenty seconds."""
_MIDDLES = (CORNERS[4] + np.roll(CORNERS[4], -1, axis=0)) / 2
"""Of a cell's sides."""


@dataclass(frozen=True)
class Drive:
    """A fluid and one of the two ways to push it."""

    density: float
    viscosity: float
    pressure_drop: float | None = None
    flow_rate: float | None = None


class Flow:
    """A solution with this share of the inertia. ``newton`` holds factors of its derivative, or one near."""

    def __init__(self, newton: Newton, state: State, drive: Drive, inertia: float = 1.0) -> None:
        self.equations, self.state, self.drive, self.inertia = newton.equations, state, drive, inertia
        self.space, conditions = self.equations.space, self.equations.conditions
        self.flow_rate = state.read(conditions.flow_rate)
        self.pressure_drop = drive.density * state.read(conditions.pressure_drop)
        self.reynolds = inertia * abs(self.flow_rate) / self.equations.viscosity
        self.velocity = np.ascontiguousarray(velocity_of(state.cells, self.space.order))
        self.pressure = drive.density * pressure_of(state.cells, self.space.order)
        self.kept: tuple[float, Floats] | None = None
        """A diffusivity, and the cells' matrices that carry a gas of it in this flow."""
        order = self.space.order
        self.inverse, self._last_step, self.patience = newton.inverse, newton.last_step, newton.patience
        self._upwinding = self.equations.upwinding(state, inertia)
        self._modes = HighestModes(
            self.space,
            newton.matrix,
            self._upwinding,
            state.cells,
            order,
            order,
            order - 1,
            steep=self.equations.steep,
        )

    @cached_property
    def flux(self) -> Floats:
        """At the samples on the faces of the pressure's volumes, where it is free of divergence."""
        return self.equations.mass_faces.volume_flux(self.velocity[:, self.space.own])

    def outflux(self, sides: Sides) -> Floats:
        order = self.space.order
        return (
            self.velocity[:, *sides.nodes(order)] @ on_line(order, self.space.samples).T * sides.normal
        ).sum(0)

    @cached_property
    def error(self) -> ErrorMap:
        """Relative, in whichever of flow rate and pressure drop was not given."""
        return self.effect_on(*self.goal)

    @property
    def goal(self) -> tuple[Floats, float]:
        """The derivatives of that answer's logarithm by the unknowns, and by the drive's strength."""
        conditions = self.equations.conditions
        gauge = conditions.pressure_drop if self.drive.flow_rate else conditions.flow_rate
        value = self.state.read(gauge)
        return gauge.cells[None] / value, gauge.strength / value

    def adjoints(self, derivatives: Floats, by_strength: float = 0.0) -> Floats:
        """What a unit force on each volume would add to answers with these derivatives by the unknowns."""
        extras = np.zeros((len(derivatives), len(self.state.extras)))
        extras[:, 0] = by_strength
        return self.equations.free(self.inverse.solve_transposed(derivatives, extras))

    def effect_on(self, derivatives: Floats, by_strength: float = 0.0) -> ErrorMap:
        """What this flow's error does to answers with these derivatives by its unknowns."""
        adjoints = self.adjoints(derivatives, by_strength)
        found = self._modes.weighted(adjoints)
        if (step := self._last_step) is not None:
            left = np.abs(products(derivatives, step.cells[None]) + by_strength * step.extras[0])
            found = found.widened(left[:, 0])
        return found if self.space.cells.family.curves is None else found + self._by_walls(adjoints)

    @cached_property
    def smearing(self) -> Floats:
        """By cell and coordinate, the share of the driving power that goes into upwinding, not viscosity."""
        space, power = self.space, np.zeros((len(self.space.cells), 2))
        power[space.own] = np.abs((self._upwinding * self.state.cells[space.own]).sum(axis=-1)).T
        return space.backend.total(power) * self.drive.density / abs(self.flow_rate * self.pressure_drop)

    @property
    def is_resolved(self) -> bool:
        """Whether the cells are fine enough for the flow, and the map of its error, to be roughly right."""
        return self.space.order > 2 and self.smearing.sum() < _SMEARED

    @property
    def levels_off(self) -> bool:
        """Whether the static pressure drop nears a peak as the flow grows, as it does where a leak widens."""
        if not len(self.equations.conditions.inflows):
            return False
        more = np.zeros_like(self.state.extras)
        more[0] = self.equations.target
        change = State(*self.inverse.solve(np.zeros_like(self.state.cells), more))
        return change.read(self.equations.conditions.flow_rate) / self.flow_rate > _RUNNING_AWAY

    def carried_to(self, space: Space) -> State:
        velocity = space.carried(self.velocity, self.space)
        pressure = space.carried(self.pressure / self.drive.density, self.space, less=1)
        return State(np.hstack([*velocity, pressure]), self.state.extras)

    @cached_property
    def _wall_weights(self) -> tuple[Floats, Floats]:
        """What gives a gradient in the middle of each outer side; and the force there × its offset."""
        (sides, fit), space = boundary(self.space), self.space
        slopes = space.kept(Flow, lambda: space.gradient_weights(sides.cell, _MIDDLES[sides.side]))
        shear = np.sqrt(
            (np.einsum("dsn,csn->dcs", slopes, self.velocity[:, sides.cell]) ** 2).sum(axis=(0, 1))
        )
        return slopes, self.equations.viscosity * shear * fit.offset * (sides.length @ space.weights)

    def _by_walls(self, adjoints: Floats) -> ErrorMap:
        """Moving a wall changes an answer by the viscosity × the flow's shear × the adjoint's."""
        sides, order = boundary(self.space)[0], self.space.order
        slopes, weights = self._wall_weights
        gradients = np.einsum("dsn,kcsn->ksdc", slopes, velocity_of(adjoints[:, sides.cell], order))
        effect = weights * np.sqrt((gradients**2).sum(axis=(2, 3)))
        errors = np.zeros((*adjoints.shape[:2], 2))
        add_at(errors, (slice(None), sides.cell, sides.side % 2), effect)
        return ErrorMap(errors, errors / 2)


class NoSteadyFlow(ConvergenceError):
    """``reached`` is the solution with as much of the inertia as could be followed."""

    def __init__(self, reached: Flow) -> None:
        self.reached = reached
        super().__init__(f"no steady flow was found beyond a Reynolds number of {reached.reynolds:.3g}")


def solve_flow(
    space: Space,
    conditions: Conditions,
    drive: Drive,
    *,
    resistance: Floats | None = None,
    start: Flow | None = None,
    tolerance: float = TOLERANCE,
    at_branch_end: Callable[[Flow], None] | None = None,
    lender: Lender | None = None,
) -> Flow:
    """From ``start``, a flow on the same base mesh, or else from rest. Raises NoSteadyFlow or Exhausted.

    ``at_branch_end`` sees the last flow of a branch before another is sought, and may raise to stop there.
    """
    if drive.flow_rate:
        gauge, target = conditions.flow_rate, drive.flow_rate
    else:
        gauge, target = conditions.pressure_drop, (drive.pressure_drop or 0) / drive.density
    equations = NavierStokes(space, conditions, drive.viscosity / drive.density, gauge, target, resistance)
    newton = Newton(equations, start.patience if start else _PATIENCE, lender)
    # A diverging iterate may overflow; it is then rejected by its correction.
    with np.errstate(over="ignore", invalid="ignore"):
        try:
            return Flow(newton, _followed(newton, start, tolerance), drive)
        except Stalled as stalled:
            reached = _reached(newton, stalled, drive)
        # If it is resolved, it is the branch of solutions that ends, not the cells that fail.
        while reached.is_resolved:
            if at_branch_end:
                at_branch_end(reached)
            inertia = min(_PAST_THE_END * reached.inertia, 1.0)
            try:
                state = newton.march(reached.state, tolerance if inertia == 1 else PATH_TOLERANCE, inertia)
            except Stalled:
                break
            try:
                return Flow(
                    newton, state if inertia == 1 else newton.follow(state, inertia, tolerance), drive
                )
            except Stalled as stalled:
                reached = _reached(newton, stalled, drive)
    raise NoSteadyFlow(reached)


def _reached(newton: Newton, stalled: Stalled, drive: Drive) -> Flow:
    newton.linearise(stalled.state, stalled.inertia)
    return Flow(newton, stalled.state, drive, stalled.inertia)


def departed(flow: Flow, velocity: Floats, growth_rate: float, tolerance: float) -> Flow:
    """The steady flow that an unstable one gives way to along this mode. Raises Stalled or Exhausted."""
    newton = Newton(flow.equations, flow.patience)
    with np.errstate(over="ignore", invalid="ignore"):
        return Flow(newton, newton.depart(flow.state, velocity, growth_rate, tolerance), flow.drive)


def _followed(newton: Newton, start: Flow | None, tolerance: float) -> State:
    if start is None:
        return newton.from_rest(tolerance)
    state = start.carried_to(newton.equations.space)
    try:
        state = newton.solve(state, tolerance if start.inertia == 1 else PATH_TOLERANCE, start.inertia)
    except Stalled:
        with suppress(Stalled):
            if start.smearing.sum() < _SMEARED:
                return newton.march(state, tolerance)
        return newton.from_rest(tolerance)
    return state if start.inertia == 1 else newton.follow(state, start.inertia, tolerance)
