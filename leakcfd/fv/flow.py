"""Steady incompressible flow on one mesh."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.errors import ConvergenceError
from leakcfd.fv.conditions import Conditions
from leakcfd.fv.linear import LinearSolver, direct
from leakcfd.fv.navier_stokes import NavierStokes
from leakcfd.fv.newton import Target, continuation, newton
from leakcfd.fv.volumes import Volumes


@dataclass(frozen=True)
class Drive:
    """A fluid and one of the two ways to push it."""

    density: float
    viscosity: float
    pressure_drop: float | None = None
    flow_rate: float | None = None

    def target(self, conditions: Conditions) -> Target:
        if self.pressure_drop is not None:
            return Target(conditions.pressure_drop, self.pressure_drop / self.density)
        assert self.flow_rate is not None
        return Target(conditions.flow_rate, self.flow_rate)


@dataclass(frozen=True, eq=False)
class Flow:
    """A converged flow. ``flux`` is the volume per second through each face, and is free of divergence."""

    volumes: Volumes
    state: Floats
    flux: Floats
    friction: Floats
    """The viscous force on the wall at each wall node, N per metre of width."""
    density: float
    flow_rate: float
    pressure_drop: float

    @property
    def point_state(self) -> Floats:
        return self.state[:-1].reshape(-1, 3)[self.volumes.node_of]

    @property
    def velocity(self) -> Floats:
        """At the mesh's points."""
        return self.point_state[:, :2]

    @property
    def pressure(self) -> Floats:
        return self.density * self.point_state[:, 2]


def solve_flow(
    volumes: Volumes,
    conditions: Conditions,
    drive: Drive,
    *,
    resistance: Floats | None = None,
    start: Floats | None = None,
    solver: LinearSolver = direct,
) -> Flow:
    """Solve from ``start``, a state such as a coarser mesh gave, or failing that from creeping flow.

    Raises ConvergenceError if no steady solution is found.
    """
    equations = NavierStokes(volumes, conditions, drive.viscosity / drive.density, resistance)
    target, state = drive.target(conditions), None
    # A diverging iterate may overflow; it is then rejected by its residual.
    with np.errstate(over="ignore", invalid="ignore"):
        if start is not None:
            with suppress(ConvergenceError):
                state = newton(equations, target, start, solver)
        if state is None:
            state = continuation(equations, target, solver)
    solved = equations.at(state)
    return Flow(
        volumes,
        state,
        solved.flux,
        drive.density * solved.friction(),
        drive.density,
        flow_rate=float(conditions.flow_rate @ state),
        pressure_drop=float(drive.density * conditions.pressure_drop @ state),
    )
