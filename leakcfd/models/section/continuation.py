"""Continuation in pressure: a flow between two known ones starts from one of them, and not from rest."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from leakcfd.errors import ConvergenceError
from leakcfd.fv.adaptivity import AdaptiveSolver, RefinementHistory
from leakcfd.fv.convergence import Convergence, Progress
from leakcfd.fv.flow.navier_stokes import FlowState
from leakcfd.fv.flow.newton import Newton
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.mesh.cells import Cells
from leakcfd.models.section.airflow import Airflow, Workspace
from leakcfd.models.section.flow_problem import FlowProblem
from leakcfd.models.solution import Stability

_WIDEST_BRACKET = 3.5
"""A flow is continued between two whose pressure drops differ by less than this factor."""
_BETWEEN_STABLE_FLOWS = Stability.untested("it lies between two stable flows, and continues from one of them")


@dataclass(frozen=True)
class _Waypoint:
    """What a stable flow leaves for its neighbours: its last two spaces, and its state in the coarser."""

    coarse: tuple[Cells, int]
    fine: tuple[Cells, int]
    state: FlowState
    factorisation_budget: float


class ContinuingWorkspace(Workspace):
    """A workspace for one leak in one air, which is solved at many pressure drops.

    A flow between two stable ones nearby is found by Newton's method from the faster, in the spaces that
    served that one, and is then refined as usual. Its stability is not tested again. So unlike that of a
    plain workspace, an answer depends on the earlier ones, though only within its error bar.
    """

    def __init__(self) -> None:
        super().__init__()
        # A straight crack's halves and wholes are kept apart.
        self._waypoints: dict[bool, dict[float, _Waypoint | None]] = {True: {}, False: {}}

    def find_flow(self, problem: FlowProblem, solver: AdaptiveSolver, progress: Progress | None) -> Airflow:
        drop, known = problem.drive.pressure_drop, self._waypoints[problem.mirror is None]
        assert drop is not None
        below = max((other for other in known if other < drop), default=0.0)
        above = min((other for other in known if other > drop), default=np.inf)
        airflow = None
        if above < _WIDEST_BRACKET * below and known[below] and (start := known[above]):
            with suppress(ConvergenceError):
                airflow = _continued(start, problem, solver, progress)
        airflow = airflow or super().find_flow(problem, solver, progress)
        known[drop] = _waypoint(airflow)
        return airflow


def _waypoint(airflow: Airflow) -> _Waypoint | None:
    """Return what a flow leaves, or None if it is unstable, or took the place of one that was."""
    if airflow.stability.is_unstable or airflow.stability.followed or len(airflow.history.flows) < 2:
        return None
    coarse, fine = airflow.history.flows[-2:]
    spaces = [(flow.space.cells, flow.space.order) for flow in (coarse, fine)]
    return _Waypoint(spaces[0], spaces[1], coarse.state, coarse.remaining_budget)


def _continued(
    start: _Waypoint, problem: FlowProblem, solver: AdaptiveSolver, progress: Progress | None
) -> Airflow:
    """Return the problem's flow, found from a waypoint, or raise `ConvergenceError`."""
    space = solver.spaces.space(*start.coarse)
    newton = Newton(problem.equations(space), start.factorisation_budget)
    with np.errstate(over="ignore", invalid="ignore"):  # a diverging iterate is rejected by its correction
        coarse = FlowSolution(newton, newton.solve(start.state, solver.newton_tolerance(space.order)))
    flows = coarse, solver.flow_in(*start.fine, coarse)
    history = solver.refine(
        problem.flow_goal, progress, RefinementHistory(flows, Convergence((), {}, None), np.inf)
    )
    return Airflow(problem, solver, history, _BETWEEN_STABLE_FLOWS)
