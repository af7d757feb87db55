"""A case's airflow: a steady flow, refined to the tolerance, that would last if any does."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from leakcfd.cache import Cache
from leakcfd.case.schema import Case
from leakcfd.errors import ConvergenceError
from leakcfd.fv.adaptivity import NEWTON_SHARE, AdaptiveSolver, RefinementHistory, SpaceHierarchy
from leakcfd.fv.convergence import Progress
from leakcfd.fv.flow.solution import switch_branch
from leakcfd.fv.flow.stability import Eigenmode
from leakcfd.fv.linear.backend import backend_named
from leakcfd.geometry.domain import Domain
from leakcfd.models.section.flow_problem import FlowProblem, build_domain, refuse_turbulence
from leakcfd.models.section.stability import (
    has_symmetric_shape,
    is_asymmetric,
    least_damped_mode,
    reason_to_skip,
    stability_warnings,
    verdict,
)
from leakcfd.models.solution import Stability

_MAX_BRANCH_SWITCHES = 2
_MAX_EXTRA_REFINEMENTS = 2


@dataclass(frozen=True, eq=False)
class Airflow:
    """The flow through a section, on its own. Whatever it carries is refined onwards from ``history``."""

    problem: FlowProblem
    solver: AdaptiveSolver
    history: RefinementHistory
    stability: Stability
    mode: Eigenmode | None = None
    """The least damped disturbance, if the flow was tested."""
    warnings: tuple[str, ...] = ()
    cache: Cache = field(default_factory=Cache)
    """Holds what follows from the flow alone, for the next gas or wall."""

    @property
    def needs_whole_domain(self) -> bool:
        """Whether half of a leak was solved, and its flow gives way to a steady asymmetric one."""
        mode = self.mode
        return self.stability.stable is False and mode is not None and mode.is_odd and not mode.frequency


class Workspace:
    """The domain, the spaces and the airflow of the last case, which the next reuses if they are the same.

    Reuse never changes a result: each case gets exactly what it would get alone.
    """

    def __init__(self) -> None:
        # A straight crack may be solved both as a half and whole.
        self._domains, self._spaces, self._airflows = Cache(capacity=1), Cache(capacity=2), Cache(capacity=2)
        self.reduced = Cache(capacity=1)
        """This cache keeps the meshes and the flows of the last front view or map."""

    def domain(self, case: Case) -> Domain:
        """Return the case's domain as it is solved."""
        key = repr(case.geometry), case.flow.reverse, case.flow.entrance == "plenum"
        return self._domains.get(key, lambda: build_domain(case))

    def airflow(
        self,
        case: Case,
        progress: Progress | None = None,
        resistance: Mapping[str, float] | None = None,
        may_halve: bool = True,
    ) -> Airflow:
        """Return the case's airflow, with ``resistance`` as 1 / permeability by porous region.

        If it ``may_halve`` a leak that has a mirror, it solves one half, unless the flow is asymmetric.
        """
        domain, settings = self.domain(case), case.solver
        halved = may_halve and domain.mirror is not None
        layout = domain, halved, case.flow.entrance, settings.backend

        def solve() -> Airflow:
            problem = FlowProblem(case, domain, resistance, halved)
            refuse_turbulence(problem.expected_reynolds())
            spaces = self._spaces.get(
                layout, lambda: SpaceHierarchy(problem.cells(), backend_named(settings.backend))
            )
            solver = AdaptiveSolver(spaces, problem.solve, settings.tolerance, settings.max_cells)
            return self.find_flow(problem, solver, progress)

        key = layout, case.flow, case.air, settings, *(resistance or {}).items()
        airflow = self._airflows.get(key, solve)
        if halved and airflow.needs_whole_domain:
            return self.airflow(case, progress, resistance, may_halve=False)
        return airflow

    def find_flow(self, problem: FlowProblem, solver: AdaptiveSolver, progress: Progress | None) -> Airflow:
        """Solve a flow that is not in the cache. A subclass may know a better start than rest."""
        return find_stable_flow(problem, solver, progress)


def find_stable_flow(
    problem: FlowProblem, solver: AdaptiveSolver, progress: Progress | None = None
) -> Airflow:
    """Refine the flow, test its stability, and follow any steady instability to the flow that it leads to.

    An unstable flow that leads to no other steady one is returned, and marked as such.
    """
    domain, history = problem.domain, solver.refine(problem.flow_goal, progress)
    if reason := reason_to_skip(domain, history.flow, problem.reynolds_of(history.flow)):
        return Airflow(problem, solver, history, Stability.untested(reason))
    is_straight = domain.mirror is not None
    is_symmetric = (is_straight or not domain.is_plain) and has_symmetric_shape(history.flow.space, domain)
    for switches in range(_MAX_BRANCH_SWITCHES + 1):
        if progress:
            progress("testing the flow's stability")
        if is_symmetric:
            history = _refine_until_symmetry_is_clear(problem, solver, history, progress)
        search = partial(
            least_damped_mode,
            history.flows,
            problem.reynolds_of(history.flow),
            problem.symmetry,
            is_symmetric=is_symmetric,
            is_straight=is_straight,
        )
        may_switch = switches < _MAX_BRANCH_SWITCHES
        mode = search(stop_at_steady_mode=may_switch)
        if may_switch and mode.leads_to_steady_flow:
            with suppress(ConvergenceError):
                other = switch_branch(
                    mode.flow, mode.velocity, mode.rate.real, NEWTON_SHARE * solver.tolerance
                )
                history = solver.refine(problem.flow_goal, progress, RefinementHistory.starting_at(other))
                continue
            mode = search()
        break
    followed = switches > 0
    # In a long crack, the eddies of the mouth are too small a part of the flow to show in its moments.
    asymmetric = (is_straight and followed) or (is_symmetric and bool(is_asymmetric(history.flows, domain)))
    warnings = tuple(stability_warnings(mode, asymmetric, followed))
    return Airflow(problem, solver, history, verdict(mode, asymmetric, followed), mode, warnings)


def _refine_until_symmetry_is_clear(
    problem: FlowProblem, solver: AdaptiveSolver, history: RefinementHistory, progress: Progress | None
) -> RefinementHistory:
    """Refine further, if that is needed to tell an asymmetric flow from the unevenness of the cells."""
    for _ in range(_MAX_EXTRA_REFINEMENTS):
        if is_asymmetric(history.flows, problem.domain) is not None or history.convergence.shortfall:
            break
        finer = solver.refine(problem.flow_goal, progress, history, tolerance=history.widest_bar / 2)
        if finer.convergence.shortfall:
            break
        history = finer
    return history
