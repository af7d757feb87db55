"""The history of a front view or an aperture map whose walls age, with the model's own error."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import entr

from leakcfd.arrays import Floats
from leakcfd.case.schema import Case
from leakcfd.case.tables import Wall
from leakcfd.errors import InputError
from leakcfd.fv.convergence import Progress
from leakcfd.fv.richardson import planned_divisions
from leakcfd.models.ageing.history import solve_history
from leakcfd.models.ageing.leak import SampledLeak
from leakcfd.models.reduced.model import ReducedModel, SampledMesh
from leakcfd.models.reduced.solve import solve_reduced
from leakcfd.models.solution import History, Solution

_MOST_LEVELS = 6
_FASTEST = 100.0
"""A perfect sink is weakened from this uptake velocity, in m/s, which is about that of γ = 1."""
_TELLING_PENETRATION = 0.2
"""The model is checked with walls that let at least this share through, since it cannot miss by much at 0."""


def solve_reduced_ageing(
    case: Case, model: ReducedModel, progress: Progress | None, fields: bool
) -> Solution:
    """Follow a case through its exposure, given the ``model`` of its walls at their most reactive."""
    plan = _divisions(model)
    coarsest = model.solve(plan[0])
    assert coarsest.gas
    velocities, passed = model.velocities, coarsest.gas.penetration
    while passed < _TELLING_PENETRATION:
        velocities = {name: min(velocity, _FASTEST) / 2 for name, velocity in velocities.items()}
        passed = coarsest.gas.penetration_with(velocities)
    walls = {name: Wall(uptake_velocity=velocity) for name, velocity in velocities.items()}
    checked = type(model)(model.case.model_copy(update={"walls": walls}), model.domain, model.workspace)
    steady = solve_reduced(checked, progress, fields=False, quoted=False)[0]
    finest: SampledMesh

    def meshes() -> Iterator[SampledLeak]:
        nonlocal finest
        for level, divisions in enumerate(plan):
            result = model.solve(divisions) if level else coarsest
            finest = model.sample(result, level, model.width * steady.flow_rate)
            yield finest.leak

    aged = solve_history(case, meshes(), progress, steady.flow_rate_error / steady.flow_rate)
    history = _with_model_error(aged.history, steady, partial(model.ageing_error, coarsest))
    assert history.penetration_model_error and steady.reduced
    return replace(
        replace(aged, history=history).ending(steady),
        fields=finest.fields(aged.velocities) if fields else None,
        penetration_model_error=history.penetration_model_error[-1],
        reduced=replace(steady.reduced, widths=None),
    )


def _with_model_error(
    history: History, checked: Solution, further: Callable[[Floats, Floats], Floats]
) -> History:
    """Return a history with the model's error, of which `ReducedModel.ageing_error` is the ``further`` part.

    The error of the steady solution that was ``checked`` is taken as one in the flow, of the size that would
    explain it. That also moves the front, and so the half time.
    """
    relative = min(checked.model_error("penetration") / max(entr(checked.penetration), 1e-12), 1)
    passed = np.clip(history.penetration, 0, 1)
    by_flow = np.abs(history.at_flows(np.exp([-relative, relative])) - passed).max(axis=0)
    errors = by_flow + further(passed, passed - history.fresh_penetration)
    half, bar = history.half_time, history.half_time_error
    return replace(
        history,
        penetration_model_error=errors.tolist(),
        half_time_error=half and (bar or 0) + relative * half,
    )


def _divisions(model: ReducedModel) -> list[int]:
    """Return the divisions of meshes that fit, each of which has at least twice the cells of the last."""
    planned = planned_divisions(model.base_cells, model.case.solver.max_cells, model.fewest_divisions)
    chosen = planned[:1]
    for divisions in planned:
        if divisions**2 >= 2 * chosen[-1] ** 2:
            chosen.append(divisions)
    if len(chosen) < 2:
        raise InputError(
            "a history needs two meshes to find its error. "
            f"Raise solver.max_cells to {9 * model.base_cells:,} or more."
        )
    return chosen[:_MOST_LEVELS]
