"""A finished convergence study of a through-flow, as a Solution."""

from leakcfd.case.schema import Case
from leakcfd.leak.accuracy.extrapolation import Estimate
from leakcfd.leak.accuracy.refine import Convergence
from leakcfd.leak.passage.compare import Resolved, flow_comparisons
from leakcfd.leak.passage.flows import Passage
from leakcfd.leak.passage.regime import refuse_turbulence, transition_warnings
from leakcfd.leak.solution import Solution

UPTAKE = "uptake."


def resolved_values(solution: Solution) -> Resolved:
    return Resolved(solution.flow_rate, solution.pressure_drop, solution.penetration)


def fractions(penetration: float, uptake: dict[str, float]) -> tuple[float, dict[str, float]]:
    """Extrapolation can carry a fraction just below zero; bring it back, keeping their sum at 1."""
    passed, *taken = shares = [max(float(share), 0.0) for share in (penetration, *uptake.values())]
    return passed / sum(shares), {name: one / sum(shares) for name, one in zip(uptake, taken, strict=True)}


def answer(case: Case, passage: Passage, study: Convergence, balance_error: float) -> Solution:
    """Everything that does not depend on the kind of pollutant."""
    domain, drive, estimates = passage.domain, passage.drive, study.estimates
    flow = Estimate(drive.flow_rate, 0.0) if drive.flow_rate else estimates["flow_rate"]
    drop = Estimate(drive.pressure_drop, 0.0) if drive.pressure_drop else estimates["pressure_drop"]
    reynolds = passage.reynolds(flow.value)
    refuse_turbulence(reynolds)
    taken = {key.removeprefix(UPTAKE): e.value for key, e in estimates.items() if key.startswith(UPTAKE)}
    penetration, uptake = fractions(estimates["penetration"].value, taken)
    stability = passage.stability
    warnings = [
        *stability.warnings(),
        *case.cautions(),
        *domain.notes,
        *transition_warnings(passage, reynolds),
    ]
    if study.shortfall:
        warnings.append(study.shortfall)
    return Solution(
        penetration=penetration,
        penetration_error=estimates["penetration"].error,
        flow_rate=flow.value,
        flow_rate_error=flow.error,
        pressure_drop=drop.value,
        pressure_drop_error=drop.error,
        mean_velocity=flow.value / domain.gap,
        reynolds=reynolds,
        uptake=uptake,
        balance_error=balance_error,
        cells=study.levels[-1].cells,
        converged=study.shortfall is None,
        warnings=tuple(warnings),
        correlations=flow_comparisons(passage, Resolved(flow.value, drop.value, penetration)),
        case=case.filled(),
        levels=study.levels,
        observed_order={key: estimate.order for key, estimate in estimates.items()},
        details={**_shape(passage, flow.value / drop.value), "stability": stability.document()},
    )


def _shape(passage: Passage, conductance: float) -> dict[str, dict[str, float]]:
    """The geometry's own measures, and the slit that would pass the same flow by viscosity alone."""
    measures = dict(passage.domain.measures)
    if "length" in measures:
        measures["hydraulic_aperture"] = (12 * passage.air.viscosity * measures["length"] * conductance) ** (
            1 / 3
        )
    return {"geometry": measures} if measures else {}
