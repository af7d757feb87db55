"""Refine a reduced model to the tolerance, estimate its own error, and build its solution."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import entr

from leakcfd.arrays import Floats
from leakcfd.case.schema import Case
from leakcfd.errors import InputError
from leakcfd.fv.convergence import (
    TRANSFER_UNITS,
    Convergence,
    Estimate,
    Level,
    Progress,
    resolved_penetration,
    tolerance_unit,
    transfer_units,
)
from leakcfd.fv.richardson import planned_divisions, refine_goals
from leakcfd.models.reduced.model import MeshResult, ModelError, ReducedModel
from leakcfd.models.section.flow_problem import DOUBTFUL_SEPARATED, refuse_turbulence
from leakcfd.models.size_curve import microns, with_curve
from leakcfd.models.solution import UPTAKE, ReducedFlow, SizeResult, Solution, build_solution
from leakcfd.models.uncertainty.response import MeshResponse, MultilevelResponse
from leakcfd.properties import particles

_POOR_RESISTANCE, _POOR_PENETRATION = 0.1, 0.05
"""Greater model errors than these are worth a warning."""
_USELESS_RESISTANCE = 2 / 3
"""A greater model error leaves a factor of five in the flow."""
_USELESS_TO_QUOTE, _USELESS_AT_ALL = 0.25, 0.5
"""Greater model errors leave open half of all possible penetrations, and all of them."""
_USEFUL_SHARE = 0.5
"""Unless the case states a tolerance, the flow's bar need not be less than this share of its model error."""


def solve_reduced(
    model: ReducedModel, progress: Progress | None, fields: bool, quoted: bool, model_error: bool = True
) -> tuple[Solution, MultilevelResponse | None]:
    """Solve a front view or an aperture map, and return its solution and a gas's response.

    With a list of sizes, the standard keys and the fields are those of the size that penetrates best. An
    answer that is ``quoted`` by itself is refused at a smaller model error than a point of a table is.
    Without ``model_error`` that error is not estimated, and is given as 0.
    """
    case, diameters = model.case, model.case.pollutant.diameters
    names = ["penetration", *(UPTAKE + wall for wall in model.domain.walls)]
    suffixes = [f" of {microns([size])} (size {n})" for n, size in enumerate(diameters, 1)] or [""]
    goals = [[name + suffix for name in names] for suffix in suffixes]
    errors: dict[MeshResult, ModelError] = {}

    def estimate_error(result: MeshResult, estimates: Mapping[str, Estimate]) -> ModelError:
        if result not in errors:
            if progress:
                progress("estimating the model error")
            errors[result] = model.model_error(result, _shares(estimates, goals)[:, 0])
        return errors[result]

    def useful_bar(result: MeshResult, estimates: Mapping[str, Estimate]) -> float:
        return _USEFUL_SHARE * estimate_error(next(iter(errors), result), estimates).resistance

    may_loosen = quoted and model_error and "tolerance" not in case.solver.model_fields_set
    study, finest, gases = _refine(model, goals, progress, useful_bar if may_loosen else None)
    if TRANSFER_UNITS in study.estimates:
        penetration = resolved_penetration(study.estimates)
        study = replace(study, estimates={**study.estimates, "penetration": penetration})

    shares = _shares(study.estimates, goals)
    shown = int(shares[:, 0].argmax())
    error = estimate_error(finest, study.estimates) if model_error else ModelError(0.0, np.zeros(len(shares)))
    penetration_errors = _with_flow_error(case, error, shares[:, 0])
    limit = _USELESS_TO_QUOTE if quoted else _USELESS_AT_ALL
    _refuse_useless(model, finest, error, penetration_errors, limit)

    own_study = _one_pollutant(study, _flow_goal(case), dict(zip(names, goals[shown], strict=True)))
    solution = _build(model, finest, own_study, shares[shown])
    solution = replace(
        solution,
        correlations=model.comparisons(solution, shown),
        fields=model.fields(finest, shown) if fields else None,
        penetration_model_error=float(penetration_errors[shown]),
        reduced=_reduced_flow(model, finest, solution, error.resistance, shown),
    ).with_warnings(*error.notes, *_cautions(model, finest, error.resistance, penetration_errors))
    solution = _with_tolerance_reached(solution, case, study.estimates[_flow_goal(case)])
    if not diameters:
        return solution, _response(model, solution, gases)
    bars = np.array([[study.estimates[goal].error for goal in row] for row in goals])
    by_size = zip(diameters, shares, bars, penetration_errors, strict=True)
    return with_curve(solution, case, [_size_result(model, solution, *one) for one in by_size], shown), None


def _flow_goal(case: Case) -> str:
    """Return the key of whichever of the flow and the pressure drop the case does not give."""
    return "flow_rate" if case.flow.pressure_drop else "pressure_drop"


def _shares(estimates: Mapping[str, Estimate], goals: Sequence[Sequence[str]]) -> Floats:
    """Return the converged `MeshResult.shares`, with any that extrapolation carried below zero put back."""
    shares = np.maximum([[estimates[goal].value for goal in row] for row in goals], 0)
    return shares / shares.sum(axis=1, keepdims=True)


def _with_tolerance_reached(solution: Solution, case: Case, flow: Estimate) -> Solution:
    """If refinement chose to stop short of the default tolerance, say so, and record the one that it met."""
    bar = flow.error / flow.value
    if not solution.converged or bar <= case.solver.tolerance:
        return solution
    solver = {**solution.case["solver"], "tolerance": math.ceil(1e4 * bar) / 1e4}
    return replace(solution, case={**solution.case, "solver": solver}).with_warnings(
        f"The mesh was refined only until the bar on {_flow_goal(case)}, {bar:.1%}, was well within the "
        "model's own error. Set solver.tolerance to refine further."
    )


def _refine(
    model: ReducedModel,
    goals: Sequence[Sequence[str]],
    progress: Progress | None,
    useful_bar: Callable[[MeshResult, Mapping[str, Estimate]], float] | None,
) -> tuple[Convergence, MeshResult, dict[int, MeshResponse | None]]:
    """Return the refinement, the result on its finest mesh, and the gas on each mesh by its divisions.

    ``goals`` names each entry of `MeshResult.shares`. Once those meet the tolerance, the flow need only meet
    the relative bar that ``useful_bar`` returns, if that function is given.
    """
    settings, flow_goal = model.case.solver, _flow_goal(model.case)
    gases: dict[int, MeshResponse | None] = {}
    finest: MeshResult

    def measure(divisions: int) -> dict[str, float]:
        nonlocal finest
        finest = model.solve(divisions)
        refuse_turbulence(model.reynolds(finest))
        gases[divisions] = finest.gas
        shares = zip(np.ravel(goals).tolist(), finest.shares.ravel().tolist(), strict=True)
        values = {flow_goal: getattr(finest, flow_goal), **dict(shares)}
        if settings.relative and model.gas and model.resolves_tiny_penetration:
            values[TRANSFER_UNITS] = transfer_units(values["penetration"])
        return values

    def unresolved() -> dict[str, float]:
        errors = np.broadcast_to(finest.unresolved, len(goals)).tolist()
        return {goal: error for row, error in zip(goals, errors, strict=True) for goal in row}

    def is_enough(estimates: Mapping[str, Estimate]) -> bool:
        flow, others = estimates[flow_goal], (key for key in estimates if key != flow_goal)
        units = ((estimates[key].error, tolerance_unit(key, estimates[key].value)) for key in others)
        if not useful_bar or any(bar > settings.tolerance * unit for bar, unit in units):
            return False
        return flow.error <= useful_bar(finest, estimates) * flow.value

    study = refine_goals(
        measure,
        model.base_cells,
        settings.tolerance,
        settings.max_cells,
        progress,
        fewest=model.fewest_divisions,
        is_rough=model.is_rough,
        unresolved=unresolved,
        is_enough=is_enough,
    )
    return study, finest, {level.divisions: gases[level.divisions] for level in study.levels}


def _one_pollutant(study: Convergence, flow_goal: str, goals: Mapping[str, str]) -> Convergence:
    """Return the study of the flow and of one pollutant. ``goals`` gives its goal for each result key."""
    goals = {flow_goal: flow_goal, **goals}
    levels = tuple(
        Level(level.divisions, level.cells, {key: level.values[goal] for key, goal in goals.items()})
        for level in study.levels
    )
    return Convergence(levels, {key: study.estimates[goal] for key, goal in goals.items()}, study.shortfall)


def _build(model: ReducedModel, finest: MeshResult, study: Convergence, shares: Floats) -> Solution:
    """Build the standard keys from one pollutant's study and its converged shares."""
    case, domain = model.case, model.domain
    flow = study.estimates.get("flow_rate") or Estimate(model.given_flow_rate or 0.0, 0.0)
    drop = study.estimates.get("pressure_drop") or Estimate(case.flow.pressure_drop or 0.0, 0.0)
    # The hydraulic aperture is the gap of the slit that would pass the same flow by viscosity alone.
    aperture = float(np.cbrt(12 * model.air.viscosity * domain.measures["length"] * flow.value / drop.value))
    return build_solution(
        case,
        study,
        flow_rate=flow,
        pressure_drop=drop,
        penetration=replace(study.estimates["penetration"], value=float(shares[0])),
        uptake=dict(zip(domain.walls, shares[1:].tolist(), strict=True)),
        mean_velocity=flow.value / domain.gap,
        reynolds=flow.value / model.air.kinematic_viscosity,
        balance_error=float(np.abs(finest.shares.sum(axis=1) - 1).max()),
        geometry={**domain.measures, **model.measures(finest), "hydraulic_aperture": aperture},
        notes=domain.notes,
    )


def _response(
    model: ReducedModel, solution: Solution, gases: Mapping[int, MeshResponse | None]
) -> MultilevelResponse:
    """Return a gas's response, which may go on to finer meshes than its own solution needed."""
    case = model.case
    finer = (n for n in planned_divisions(model.base_cells, case.solver.max_cells) if n > max(gases))
    plan = [*gases, *finer]

    @cache
    def on_level(level: int) -> MeshResponse:
        gas = gases.get(plan[level]) or model.solve(plan[level]).gas
        assert gas
        return gas

    return MultilevelResponse(
        case,
        model.velocities,
        Estimate(solution.penetration, solution.penetration_error),
        on_level,
        len(plan),
        model.domain.gap,
        plan[: model.meshes_for_derivatives],
        model.decay_formula,
    )


def _with_flow_error(case: Case, error: ModelError, penetration: Floats) -> Floats:
    """Return each penetration's whole model error, with that which comes from the flow's.

    Under a given pressure drop, an error in the flow changes ln P in proportion.
    """
    lever = entr(penetration) * bool(case.flow.pressure_drop)
    return np.minimum(error.penetration + lever * error.resistance, np.maximum(penetration, 1 - penetration))


def _reduced_flow(
    model: ReducedModel, finest: MeshResult, solution: Solution, resistance: float, pollutant: int
) -> ReducedFlow:
    by_pressure = bool(model.case.flow.pressure_drop)
    flow_error = resistance * solution.flow_rate * by_pressure
    return ReducedFlow(
        volume_flow=model.width * solution.flow_rate,
        volume_flow_error=model.width * solution.flow_rate_error,
        volume_flow_model_error=model.width * flow_error,
        flow_rate_model_error=flow_error,
        pressure_drop_model_error=resistance * solution.pressure_drop * (not by_pressure),
        widths=model.width_classes(finest, pollutant),
    )


def _refuse_useless(
    model: ReducedModel, finest: MeshResult, error: ModelError, penetration_errors: Floats, limit: float
) -> None:
    """Refuse an answer that the model's own error leaves without meaning."""
    sizes, useless = np.array(model.case.pollutant.diameters), penetration_errors > limit
    if error.resistance > _USELESS_RESISTANCE:
        fault = f"this flow: its own error would be {error.resistance:.0%}."
    elif not useless.any():
        return
    elif not len(sizes):
        fault = f"this gas: its own error in the penetration would be {penetration_errors.max():.2f}."
    else:
        fault = (
            f"particles of {microns(sizes[useless].tolist())}: it leaves out their inertia and size, and "
            f"its own error in the penetration would be up to {penetration_errors.max():.2f}. It serves for "
            "smaller particles, and in slower air."
        )
    raise InputError(f"the reduced model of this leak cannot answer for {fault} {model.advice(finest)}")


def _cautions(model: ReducedModel, finest: MeshResult, resistance: float, penetration: Floats) -> list[str]:
    """Return the warnings about an answer that the model can give, but not well."""
    found = []
    if (reynolds := model.reynolds(finest)) > DOUBTFUL_SEPARATED:
        found.append(
            f"The Reynolds number on the gap is {reynolds:,.0f} where most of the air passes. Above "
            f"about {DOUBTFUL_SEPARATED} the real flow may be unsteady, which neither kind of error allows "
            "for."
        )
    if resistance > _POOR_RESISTANCE or penetration.max() > _POOR_PENETRATION:
        found.append(
            f"The model fits this leak poorly: its own error is {resistance:.0%} in flow and up to "
            f"{penetration.max():.2f} in penetration."
        )
    if model.case.pollutant.interception:
        found.append("pollutant.interception is left out of this model, and counted in its model error.")
    return found


def _size_result(
    model: ReducedModel, solution: Solution, diameter: float, shares: Floats, bars: Floats, model_error: float
) -> SizeResult:
    case, gap, walls = model.case, model.domain.gap, model.domain.walls
    air, speed = model.air, solution.mean_velocity
    return SizeResult(
        diameter=diameter,
        penetration=float(shares[0]),
        penetration_error=float(bars[0]),
        penetration_model_error=float(model_error),
        uptake=dict(zip(walls, shares[1:].tolist(), strict=True)),
        uptake_error=dict(zip(walls, bars[1:].tolist(), strict=True)),
        method=model.method,
        stokes=float(particles.relaxation_time(diameter, case.pollutant.particle_density, air) * speed / gap),
        peclet=float(speed * gap / particles.diffusivity(diameter, air)),
        cells=solution.cells,
        converged=bool(bars[0] <= case.solver.tolerance),
    )
