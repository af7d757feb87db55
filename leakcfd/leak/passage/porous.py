"""Leaks with fibrous regions: Darcy–Brinkman flow, and a sink for a gas, both from the fibre cell."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from leakcfd.case.kinds.fibres import Fibres
from leakcfd.case.schema import Case
from leakcfd.correlations.fibres import blanket_penetration
from leakcfd.fv.flow.solver import Flow
from leakcfd.leak.accuracy.extrapolation import Estimate
from leakcfd.leak.accuracy.ladder import Climb
from leakcfd.leak.accuracy.refine import Progress
from leakcfd.leak.fibres.medium import Medium, medium
from leakcfd.leak.passage.answer import resolved_values
from leakcfd.leak.passage.flows import Passage, Workspace
from leakcfd.leak.passage.gas import solve_gas
from leakcfd.leak.passage.regime import expected_reynolds, refuse_turbulence
from leakcfd.leak.solution import Comparison, Solution
from leakcfd.properties.gases import Gas

_CELL_SHARE = 0.1
"""Of the tolerance, what the fibre cell may take."""
_DILUTE = 0.02
_NOTABLE = 0.02
_FEWEST_DIVISIONS, _SHARE_SAFETY = 4, 2.0
_WHOLE = "insulation_share"


def porous_media(case: Case) -> dict[str, Medium]:
    """The medium in each porous region of the case's mesh; none for most leaks."""
    tables: Mapping[str, Fibres] = getattr(case.geometry, "porous", {})
    air, tolerance = case.resolved_air(), _CELL_SHARE * case.solver.tolerance
    return {name: medium(fibres, air, tolerance) for name, fibres in tables.items()}


def porous_passage(case: Case, workspace: Workspace) -> Passage:
    """The passage of any through-flow, with the resistance of its porous regions."""
    media = porous_media(case)
    return workspace.passage(case, {name: 1 / one.permeability().value for name, one in media.items()})


def solve_porous(
    case: Case, gas: Gas, workspace: Workspace, progress: Progress | None, fields: bool
) -> Solution:
    domain = workspace.domain(case)
    velocities = case.uptake_velocities(domain.surfaces)
    if progress:
        progress("solving the fibre cell")
    media, passage = porous_media(case), porous_passage(case, workspace)
    refuse_turbulence(expected_reynolds(passage))
    sinks = {name: one.loss_rate(gas.diffusivity, velocities[name]) for name, one in media.items()}
    rates = {
        name: one.sink(gas.diffusivity, velocities[name], sinks[name].value) for name, one in media.items()
    }
    solution, climb = solve_gas(case, gas, passage, rates, progress, fields)
    solution = with_porous_flow(solution, passage, climb, media)

    regions = {
        name: {**figures, "loss_rate": sinks[name].value, "loss_rate_error": sinks[name].error}
        for name, figures in solution.details["porous"].items()
    }
    cautions = _cautions(solution, climb.flow, media, gas, velocities)
    formula = _walker_sherman(solution, passage, media, velocities)
    error = solution.penetration_error + _sensitivity(solution) * _doubt(sinks)
    if cell_fell_short := solution.converged and error > (1 + _CELL_SHARE) * case.solver.tolerance:
        cautions.append(f"The fibre cell could not be solved to the tolerance, so the bar is ± {error:.2g}.")
    return replace(
        solution,
        penetration_error=error,
        converged=solution.converged and not cell_fell_short,
        warnings=(*solution.warnings, *cautions),
        correlations={**solution.correlations, "walker_sherman": formula},
        details={**solution.details, "porous": regions},
    )


def with_porous_flow(
    solution: Solution, passage: Passage, climb: Climb, media: Mapping[str, Medium]
) -> Solution:
    """Add the share of the air that meets each region, and widen the bars by the cell's own error."""
    finer = max(_FEWEST_DIVISIONS, 2 * climb.display_divisions // 3)
    pairs = zip(climb.rungs[::-1], (finer, 3 * finer // 4), strict=False)
    found = (passage.porous_shares(rung.flow, divisions) for rung, divisions in pairs)
    whole, *shares = map(_share, zip(*found, strict=True))
    permeabilities = {name: media[name].permeability() for name in passage.resistance}
    regions = {
        name: {
            "share": share.value,
            "share_error": share.error,
            "permeability": permeability.value,
            "permeability_error": permeability.error,
        }
        for (name, permeability), share in zip(permeabilities.items(), shares, strict=True)
    }
    doubt, by_pressure = _doubt(permeabilities), passage.drive.pressure_drop is not None
    return replace(
        solution,
        penetration_error=solution.penetration_error + _sensitivity(solution) * doubt,
        flow_rate_error=solution.flow_rate_error + by_pressure * doubt * solution.flow_rate,
        pressure_drop_error=solution.pressure_drop_error + (not by_pressure) * doubt * solution.pressure_drop,
        details={**solution.details, _WHOLE: whole.value, f"{_WHOLE}_error": whole.error, "porous": regions},
    )


def _share(values: tuple[float, ...]) -> Estimate:
    """From the last flow and the one before. The dividing streamline falls between points, and scatters."""
    error = _SHARE_SAFETY * abs(values[0] - values[1]) if len(values) > 1 else 1.0
    return Estimate(values[0], float(np.clip(error, 1e-6, 1)))


def _doubt(coefficients: Mapping[str, Estimate]) -> float:
    return max((one.error / one.value for one in coefficients.values() if one.value), default=0.0)


def _sensitivity(solution: Solution) -> float:
    """The change in penetration for a relative change in a loss rate: at most plug flow's P ln(1/P)."""
    return float(-solution.penetration * np.log(max(solution.penetration, 1e-300)))


def _walker_sherman(
    solution: Solution, passage: Passage, media: Mapping[str, Medium], velocities: Mapping[str, float]
) -> Comparison:
    """P = (1 − f) + f exp(−4αvL / (U d)), with the resolved f, and L/U the fibres' volume ÷ that flow."""
    mesh, share = passage.domain.family.base, solution.details[_WHOLE]
    clearance = 0.0
    for name, one in media.items():
        surface = one.fibres.specific_surface * mesh.cell_areas[mesh.regions[name]].sum()
        clearance += velocities[name] * surface
    penetration = blanket_penetration(clearance / (max(share, 1e-12) * solution.flow_rate), 1.0, 1 - share)
    objections = []
    if sum(taken for name, taken in solution.uptake.items() if name not in media) > _NOTABLE:
        objections.append("the formula leaves out uptake by the walls and cracks")
    if sum(solution.uptake[name] for name in media) > share + _NOTABLE:
        objections.append("gas also diffuses into the insulation from the air that goes round it")
    elif abs(penetration - solution.penetration) > _NOTABLE and not objections:
        objections.append("the formula has the air cross all the insulation evenly, with no diffusion")
    return resolved_values(solution).beside(None, penetration, objections)


def _cautions(
    solution: Solution,
    flow: Flow,
    media: Mapping[str, Medium],
    gas: Gas,
    velocities: Mapping[str, float],
) -> list[str]:
    """Where the continuum, whose error the bars do not hold, is a poor likeness of the fibres."""
    space, speed, found = flow.space, np.hypot(*flow.velocity), []
    for name, one in media.items():
        if one.fibres.solidity > _DILUTE:
            found.append(
                f"In {name}, the gas diffuses and the air has inertia as if no fibres were in the way. At a "
                f"solidity of {one.fibres.solidity:g} that is approximate, and the error bars do not show it."
            )
        if solution.uptake[name] < _NOTABLE:
            continue
        volume = space.cells.in_cells({name: 1.0})[:, None] * space.integral(space.order)
        typical = float(np.vdot(volume, speed**2) / np.vdot(volume, speed))  # weighted by the flow
        effect = one.speed_effect(typical, gas.diffusivity, velocities[name])
        if abs(effect) > _NOTABLE:
            found.append(
                f"The sink in {name} is that of slow air. At its typical speed of {typical:.2g} m/s the "
                f"fibre cell gives {effect:+.0%}, which the error bars do not include."
            )
    return found
