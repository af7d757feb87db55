"""Sections with fibrous regions: Darcy–Brinkman flow, and a sink for a gas, both from the fibre cell."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import entr

from leakcfd.case.kinds.fibres import Fibres
from leakcfd.case.schema import Case
from leakcfd.correlations.fibres import blanket_penetration
from leakcfd.fv.adaptivity import RefinementHistory
from leakcfd.fv.convergence import Estimate, Progress
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.flow.stream_function import shares_through
from leakcfd.geometry.domain import Domain
from leakcfd.models.fibres.cell import FibrousMedium, medium
from leakcfd.models.section.airflow import Airflow, Workspace
from leakcfd.models.section.gas import transport_gas
from leakcfd.models.section.response import SectionResponse
from leakcfd.models.solution import Comparison, Insulation, PorousRegion, Solution, compare
from leakcfd.properties.gases import Gas

_CELL_SHARE = 0.1
"""The fibre cell may take this share of the tolerance."""
_DILUTE = 0.02
"""Fibres of a greater solidity than this are not dilute."""
_NOTABLE = 0.02
"""A smaller share of the pollutant, or a smaller change in one, is not worth a remark."""
_SHARE_SAFETY = 2.0
"""The bar on a share of the air is this multiple of its change between the last two flows."""


def porous_media(case: Case) -> dict[str, FibrousMedium]:
    """Return the medium in each porous region of the case's mesh. Most leaks have none."""
    tables: Mapping[str, Fibres] = getattr(case.geometry, "porous", {})
    air, tolerance = case.resolved_air(), _CELL_SHARE * case.solver.tolerance
    return {name: medium(fibres, air, tolerance) for name, fibres in tables.items()}


def porous_airflow(case: Case, workspace: Workspace, progress: Progress | None = None) -> Airflow:
    """Return the airflow of any section, with the resistance of its porous regions if it has any."""
    resistance = {name: 1 / one.permeability().value for name, one in porous_media(case).items()}
    return workspace.airflow(case, progress, resistance)


def solve_porous(
    case: Case, gas: Gas, workspace: Workspace, progress: Progress | None, fields: bool
) -> tuple[Solution, SectionResponse]:
    """Solve a gas in a section with porous regions, whose coefficients' errors widen the bars."""
    domain, diffusivity = workspace.domain(case), gas.diffusivity
    velocities = case.uptake_velocities(domain.surfaces)
    if progress:
        progress("solving the fibre cell")
    media, airflow = porous_media(case), porous_airflow(case, workspace, progress)
    rates = {name: one.loss_rate(diffusivity, velocities[name]) for name, one in media.items()}
    sinks = {name: one.sink(diffusivity, velocities[name], rates[name].value) for name, one in media.items()}
    solution, response = transport_gas(case, gas, airflow, sinks, progress, fields)
    history, cautions = response.history, _density_cautions(media)
    solution = with_porous_flow(solution, airflow, history, media, rates)
    effects = {
        name: one.speed_effect(_typical_speed(history.flow, name), diffusivity, velocities[name])
        for name, one in media.items()
        if solution.uptake[name] >= _NOTABLE
    }
    # The sinks are those of slow air, so what the air's speed does to them is an error of the model.
    effect, sensitivity = max(map(abs, effects.values()), default=0.0), _loss_sensitivity(solution)
    permeabilities = {name: one.permeability() for name, one in media.items()}
    error = solution.penetration_error + sensitivity * _relative_error(permeabilities)
    error += sensitivity * _relative_error(rates)
    if cell_fell_short := solution.converged and error > (1 + _CELL_SHARE) * case.solver.tolerance:
        cautions.append(f"The fibre cell could not be solved to the tolerance, so the bar is ± {error:.2g}.")
    formula = _walker_sherman(solution, domain, media, velocities)
    solution = replace(
        solution,
        penetration_error=error,
        penetration_model_error=sensitivity * effect if effect > _NOTABLE else None,
        converged=solution.converged and not cell_fell_short,
    )
    return solution.with_warnings(*cautions).with_correlations(walker_sherman=formula), response


def with_porous_flow(
    solution: Solution,
    airflow: Airflow,
    history: RefinementHistory,
    media: Mapping[str, FibrousMedium],
    loss_rates: Mapping[str, Estimate] | None = None,
) -> Solution:
    """Add the porous regions' figures, and widen the flow's bar by the errors of their permeabilities."""
    by_flow = (_air_shares(airflow, flow) for flow in history.flows[:-3:-1])
    whole, *shares = map(_share_estimate, zip(*by_flow, strict=True))
    permeabilities = {name: media[name].permeability() for name in airflow.problem.resistance}
    regions = {
        name: PorousRegion(share.value, share.error, permeability.value, permeability.error)
        for (name, permeability), share in zip(permeabilities.items(), shares, strict=True)
    }
    for name, rate in (loss_rates or {}).items():
        regions[name] = replace(regions[name], loss_rate=rate.value, loss_rate_error=rate.error)
    error, by_pressure = _relative_error(permeabilities), airflow.problem.drive.pressure_drop is not None
    return replace(
        solution,
        flow_rate_error=solution.flow_rate_error + by_pressure * error * solution.flow_rate,
        pressure_drop_error=solution.pressure_drop_error + (not by_pressure) * error * solution.pressure_drop,
        insulation=Insulation(whole.value, whole.error, regions),
    )


def _air_shares(airflow: Airflow, flow: FlowSolution) -> list[float]:
    """Return the share of the air that meets any porous region, and then the share that meets each."""

    def trace() -> list[float]:
        domain, cells = airflow.problem.domain, flow.space.cells
        regions = [cells.region_values({name: 1.0}) > 0 for name in airflow.problem.resistance]
        return shares_through(flow, (domain.inlet, domain.outlet), [np.any(regions, axis=0), *regions])

    return airflow.cache.get((shares_through, flow), trace)


def _share_estimate(values: tuple[float, ...]) -> Estimate:
    """Give a share a bar from the last two flows.

    The dividing streamline falls between points, and scatters.
    """
    error = _SHARE_SAFETY * abs(values[0] - values[1]) if len(values) > 1 else 1.0
    return Estimate(values[0], float(np.clip(error, 1e-6, 1)))


def _relative_error(coefficients: Mapping[str, Estimate]) -> float:
    return max((one.error / one.value for one in coefficients.values() if one.value), default=0.0)


def _loss_sensitivity(solution: Solution) -> float:
    """Return a bound on dP / d ln(loss rate), which is plug flow's P ln(1/P)."""
    return float(entr(solution.penetration))


def _typical_speed(flow: FlowSolution, region: str) -> float:
    """Return the mean speed in a region, in m/s, weighted by the speed itself."""
    space, speed = flow.space, np.hypot(*flow.velocity)
    weights = space.cells.region_values({region: 1.0})[:, None] * space.integration_weights(space.order)
    return float(np.vdot(weights, speed**2) / np.vdot(weights, speed))


def _walker_sherman(
    solution: Solution, domain: Domain, media: Mapping[str, FibrousMedium], velocities: Mapping[str, float]
) -> Comparison:
    """Compare P = (1 − f) + f exp(−4αvL / (U d)), with the resolved f and L/U = volume / flow."""
    assert solution.insulation
    mesh, share = domain.family.base, solution.insulation.insulation_share
    clearance = sum(
        velocities[name] * one.fibres.specific_surface * mesh.cell_areas[mesh.regions[name]].sum()
        for name, one in media.items()
    )
    penetration = blanket_penetration(clearance / (max(share, 1e-12) * solution.flow_rate), 1.0, 1 - share)
    objections = []
    if sum(taken for name, taken in solution.uptake.items() if name not in media) > _NOTABLE:
        objections.append("the formula leaves out uptake by the walls and cracks")
    if sum(solution.uptake[name] for name in media) > share + _NOTABLE:
        objections.append("gas also diffuses into the insulation from the air that goes round it")
    elif abs(penetration - solution.penetration) > _NOTABLE and not objections:
        objections.append("the formula has the air cross all the insulation evenly, with no diffusion")
    return compare(solution, None, penetration, objections)


def _density_cautions(media: Mapping[str, FibrousMedium]) -> list[str]:
    """Warn of each region whose fibres are too dense for the continuum to be a good likeness of them."""
    return [
        f"In {name}, the gas diffuses and the air has inertia as if no fibres were in the way. At a "
        f"solidity of {one.fibres.solidity:g} that is approximate, and the error bars do not show it."
        for name, one in media.items()
        if one.fibres.solidity > _DILUTE
    ]
