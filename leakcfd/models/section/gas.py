"""A reactive gas carried through a section."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from leakcfd.case.schema import Case
from leakcfd.errors import ConvergenceError
from leakcfd.fv.adaptivity import GoalValues
from leakcfd.fv.convergence import Progress, resolved_penetration
from leakcfd.fv.error_estimator import ErrorMap
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.transport.advection_diffusion import TransportCoefficients
from leakcfd.fv.transport.solution import TransportSolution
from leakcfd.models.section.airflow import Airflow, Workspace
from leakcfd.models.section.comparisons import gas_comparisons
from leakcfd.models.section.fields import GasPolynomials
from leakcfd.models.section.response import SectionResponse, Sink
from leakcfd.models.section.result import section_solution
from leakcfd.models.solution import UPTAKE, Solution, normalised_shares
from leakcfd.properties.gases import Gas

_HALF_TO_WHOLE = np.array([[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]])
"""In half of a crack, one wall takes what the two share in the whole."""
_ORDER_FOR_PROFILES, _STRONG_BIOT = 4, 0.3
"""Order 3 may do for a penetration, but it gives the gas a parabola across a straight crack.

That makes the local Sherwood number 0.5 % high at this Biot number, and 2 % high on a perfect sink.
"""


def solve_gas(
    case: Case, gas: Gas, workspace: Workspace, progress: Progress | None, fields: bool
) -> tuple[Solution, SectionResponse]:
    """Solve the flow through a section that has no porous region, and then the gas in that flow."""
    airflow = workspace.airflow(case, progress, may_halve=case.walls_alike(workspace.domain(case).walls))
    return transport_gas(case, gas, airflow, {}, progress, fields)


def transport_gas(
    case: Case,
    gas: Gas,
    airflow: Airflow,
    sinks: Mapping[str, Sink],
    progress: Progress | None,
    fields: bool,
) -> tuple[Solution, SectionResponse]:
    """Refine onwards from the airflow until the penetration and every uptake meet the tolerance too.

    ``sinks`` are the porous regions' laws of uptake. The fields are kept only if asked for.
    """
    problem, domain = airflow.problem, airflow.problem.domain
    velocities = case.uptake_velocities(domain.surfaces)
    coefficients = TransportCoefficients(
        gas.diffusivity,
        {name: velocities[name] for name in domain.walls},
        {name: sink(velocities[name]) for name, sink in sinks.items()},
    )
    keys = ["penetration", *(UPTAKE + name for name in coefficients.rates)]
    to_whole = _HALF_TO_WHOLE if problem.mirror else np.eye(len(keys))
    transport: TransportSolution

    def evaluate(flow: FlowSolution) -> GoalValues:
        nonlocal transport
        transport = solved = TransportSolution(flow, coefficients, domain.inlet, domain.outlet)
        shares = dict(zip(keys, (to_whole @ solved.shares).tolist(), strict=True))
        goals = GoalValues(
            {**problem.flow_goal(flow).values, **shares},
            lambda: ErrorMap.stack(flow.estimate_error(), solved.estimate_error().combined(to_whole)),
        )
        return goals.with_transfer_units() if case.solver.relative else goals

    history = airflow.solver.refine(evaluate, progress, after=airflow.history)
    estimates = history.convergence.estimates
    uptake = {name: estimates[UPTAKE + name].value for name in coefficients.rates}
    shares = normalised_shares(resolved_penetration(estimates), uptake)
    solution = section_solution(case, airflow, history.convergence, *shares, transport.balance_error)
    formulas = gas_comparisons(problem, solution, gas.diffusivity, coefficients.uptake_velocity)
    response = SectionResponse(case, velocities, airflow, history, transport, sinks)
    solution = solution.with_correlations(**formulas)
    if fields:
        finest, biot = transport, max(velocities.values()) * domain.gap / gas.diffusivity
        if domain.is_straight and biot > _STRONG_BIOT and history.flow.space.order < _ORDER_FOR_PROFILES:
            with suppress(ConvergenceError):  # such as for want of cells, which must not cost the answer
                finer = airflow.solver.raise_order(history.flow)
                finest = TransportSolution(finer, coefficients, domain.inlet, domain.outlet)
        kept = GasPolynomials.of(problem, finest, history.display_divisions)
        solution = replace(solution, polynomials=kept)
    return solution, response
