"""Flows a little way from a solved one: under another drive, or on cells that have moved.

Differences of residuals on moved cells stay finite at sharp corners, where the formulas that integrate
along the walls are singular.
"""

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.errors import ConvergenceError
from leakcfd.fv.flow.conditions import Conditions, velocity_of
from leakcfd.fv.flow.navier_stokes import NavierStokes, State
from leakcfd.fv.flow.solver import Flow
from leakcfd.fv.scheme.space import Space
from leakcfd.fv.scheme.walls import boundary
from leakcfd.fv.transport.equation import Carriage

_SETTLED = 2e-3
"""Of the whole change in the velocity, the last correction."""
_MAX_STEPS = 30


class MovedSpace(Space):
    """With its nodes moved by ``step``. Whatever depends only on how the cells are joined is shared."""

    def __init__(self, space: Space, step: Floats) -> None:
        self.cells, self.order, self.backend, self.own = space.cells, space.order, space.backend, space.own
        self.samples, self.weights, self._numbers = space.samples, space.weights, space._numbers
        self.points, self._shape = space.points + step, space._shape + (step - step[..., :1])
        self._faces, self._kept = {}, {Carriage: space._kept.get(Carriage)}
        self._kept[boundary] = self.sides(self.cells.names), boundary(space)[1]


class NearbyFlow(Flow):
    """It has a velocity, a flow rate and a pressure drop, but no factors or errors of its own."""

    def __init__(
        self, flow: Flow, space: Space, conditions: Conditions, resistance: Floats | None, push: float = 1.0
    ) -> None:
        """``push`` multiplies the flow rate or the pressure drop, whichever drives ``flow``."""
        old, self.drive, self.space, self.kept = flow.equations, flow.drive, space, None
        space.kept(conditions, lambda: old.skeleton)
        gauge = conditions.flow_rate if flow.drive.flow_rate else conditions.pressure_drop
        self.equations = NavierStokes(space, conditions, old.viscosity, gauge, push * old.target, resistance)
        self.state = state = _followed(flow, self.equations)
        self.flow_rate = state.read(conditions.flow_rate)
        self.pressure_drop = flow.drive.density * state.read(conditions.pressure_drop)
        self.velocity = np.ascontiguousarray(velocity_of(state.cells, space.order))


def _followed(flow: Flow, equations: NavierStokes) -> State:
    """The state with the residual that ``flow`` was left with, so that its iteration's error cancels.

    The factors may be of an earlier iterate, so one step is not enough.
    """
    left, state = flow.equations.residual(flow.state, 1.0), flow.state
    for _ in range(_MAX_STEPS):
        excess = left.moved(equations.residual(state, 1.0), -1)
        step = State(*flow.inverse.solve(excess.cells, excess.extras))
        state = state.moved(step)
        last, whole = (
            np.linalg.norm(velocity_of(change.cells, flow.space.order))
            for change in (step, state.moved(flow.state, -1))
        )
        if last <= _SETTLED * whole:
            return state
    raise ConvergenceError("the flow's response to a small change did not settle")
