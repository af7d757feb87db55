"""Solve one case: choose the model that its geometry and pollutant call for.

A gas in a crack goes from here to `solve_gas`, which solves the flow and then the gas in that flow. Its
intervals and sensitivities are then added by `add_uncertainty`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from leakcfd.case.schema import Case
from leakcfd.fv.convergence import LEAST_PENETRATION, TRANSFER_UNITS, Progress, tolerance_unit, transfer_units
from leakcfd.fv.error_estimator import LEAST_BAR
from leakcfd.models.groups import with_groups
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.section.gas import solve_gas
from leakcfd.models.section.walls import with_wall_profiles
from leakcfd.models.solution import Solution
from leakcfd.models.uncertainty.analysis import add_uncertainty
from leakcfd.models.uncertainty.picture import with_picture_bounds
from leakcfd.models.uncertainty.response import Response

if TYPE_CHECKING:
    from leakcfd.models.reduced.model import ReducedModel


def solve(
    case: Case, progress: Progress | None = None, *, workspace: Workspace | None = None, fields: bool = True
) -> Solution:
    """Solve a case at its nominal values, refining until it meets its tolerance.

    A ``workspace`` keeps the mesh and the flow for the next case. Without ``fields`` only the numbers are
    returned, a little sooner.
    """
    return with_wall_profiles(solve_with_response(case, progress, workspace=workspace, fields=fields)[0])


def solve_with_uncertainty(case: Case, progress: Progress | None = None, *, fields: bool = True) -> Solution:
    """Solve a case as `leakcfd run` does, with its intervals and sensitivities, but its fields unsampled."""
    solution, response = solve_with_response(case, progress, fields=fields, quoted=True)
    return add_uncertainty(case, solution, response, _solver_of_variants(progress))


def solve_sweep_point(case: Case, workspace: Workspace) -> Solution:
    """Solve one point of a sweep, with as much of its uncertainty as ``uncertainty.in_sweeps`` asks for.

    By default it gets intervals, and only those sensitivities that need no further solve of the flow.
    """
    solution, response = solve_with_response(case, workspace=workspace, fields=False, quoted=True)
    wanted = case.uncertainty.in_sweeps if case.uncertainty else None
    if wanted is False:
        return solution
    return add_uncertainty(case, solution, response, _solver_of_variants(None), walls_only=wanted is None)


def solve_with_response(
    case: Case,
    progress: Progress | None = None,
    *,
    workspace: Workspace | None = None,
    fields: bool = True,
    quoted: bool = False,
    model_error: bool = True,
) -> tuple[Solution, Response | None]:
    """Return a case's solution and, for a gas, its response to other inputs, which holds the solver.

    A reduced model is stricter with an answer that is ``quoted`` by itself, and not as one point of a table.
    Without ``model_error`` it leaves its own error at 0, for a caller that knows it from nearby cases.
    """
    workspace = workspace or Workspace()
    solution, response = _solve_by_model(case, workspace, progress, fields, quoted, model_error)
    if case.geometry.solved_as != "blanket":
        domain = case.geometry.domain() if case.geometry.is_reduced else workspace.domain(case)
        solution = with_groups(case, domain, solution)
    if case.solver.relative:
        solution = _held_to_relative_tolerance(case, solution)
    return with_picture_bounds(case, solution), response


def _held_to_relative_tolerance(case: Case, solution: Solution) -> Solution:
    """Mark a solution as not converged if its bar on ln P is past the tolerance, and say why."""
    passed, bar = solution.penetration, solution.penetration_error
    allowed = passed * case.solver.tolerance * tolerance_unit(TRANSFER_UNITS, transfer_units(passed))
    if not solution.converged or bar <= max(allowed, LEAST_BAR * passed):
        return solution
    reason = "This model refines on P itself, so lower solver.tolerance."
    if passed < LEAST_PENETRATION and case.pollutant.gas:
        reason = f"The penetration is too small to resolve. The limit is {LEAST_PENETRATION:g} at best."
    warning = f"The tolerance was met on P, but not on ln P, as solver.relative asks. {reason}"
    return replace(solution, converged=False).with_warnings(warning)


def _solve_by_model(
    case: Case, workspace: Workspace, progress: Progress | None, fields: bool, quoted: bool, model_error: bool
) -> tuple[Solution, Response | None]:
    if case.ages:
        return _solve_ageing(case, workspace, progress, fields), None
    # The other models are imported only when they are needed, so that a gas in a crack starts sooner.
    if case.geometry.is_reduced:
        from leakcfd.models.reduced.solve import solve_reduced

        return solve_reduced(reduced_model(case, workspace), progress, fields, quoted, model_error)
    gas = case.resolved_gas()
    if gas is None and case.geometry.solved_as == "blanket":
        from leakcfd.models.particles.blanket import solve_blanket_particles

        return solve_blanket_particles(case, progress, fields), None
    if gas is None:
        from leakcfd.models.particles.section import solve_section_particles

        return solve_section_particles(case, workspace, progress, fields), None
    if case.geometry.solved_as == "blanket":
        from leakcfd.models.fibres.gas import solve_blanket

        return solve_blanket(case, gas, progress, fields)
    if workspace.domain(case).porous:
        from leakcfd.models.section.porous import solve_porous

        return solve_porous(case, gas, workspace, progress, fields)
    return solve_gas(case, gas, workspace, progress, fields)


def _solve_ageing(case: Case, workspace: Workspace, progress: Progress | None, fields: bool) -> Solution:
    if case.geometry.is_reduced:
        from leakcfd.models.reduced.ageing import solve_reduced_ageing

        steady = case.most_reactive(case.geometry.domain().walls)
        return solve_reduced_ageing(case, reduced_model(steady, workspace), progress, fields)
    if case.geometry.solved_as == "blanket":
        from leakcfd.models.fibres.ageing import solve_blanket_ageing

        return solve_blanket_ageing(case, progress, fields)
    from leakcfd.models.section.ageing import solve_ageing_section

    return solve_ageing_section(case, workspace, progress, fields)


def reduced_model(case: Case, workspace: Workspace | None = None) -> "ReducedModel":
    """Return the model of a front view or an aperture map. A case that it cannot take is refused at once."""
    from leakcfd.models.reduced.model import reduced_domain

    domain = reduced_domain(case)
    if case.geometry.solved_as == "front":
        from leakcfd.models.front.model import FrontModel

        return FrontModel(case, domain, workspace)
    from leakcfd.models.aperture.model import MapModel

    model = MapModel(case, domain, workspace)
    model.refuse_steep_faces()
    return model


def _solver_of_variants(progress: Progress | None) -> Callable[[Case], tuple[Solution, Response | None]]:
    """Return a function that solves the case at other values of its uncertain keys, in one workspace."""
    workspace = Workspace()

    def solve_variant(case: Case) -> tuple[Solution, Response | None]:
        if progress:
            progress("solving at other values of the uncertain keys")
        return solve_with_response(case, workspace=workspace, fields=False)

    return solve_variant
