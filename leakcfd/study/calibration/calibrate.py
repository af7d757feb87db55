"""Calibrate a case of any geometry as a leak model, and cache the models that buildings ask for."""

import itertools
import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from leakcfd.case.kinds.image import TracedGeometry
from leakcfd.case.ranges import UncertainInput
from leakcfd.case.schema import PRESSURE_RANGE, Case
from leakcfd.errors import ConvergenceError, InputError, LeakError
from leakcfd.files import write_unrecorded
from leakcfd.fv.convergence import Progress
from leakcfd.models.section.continuation import ContinuingWorkspace
from leakcfd.models.size_curve import microns
from leakcfd.models.solve import solve_with_response
from leakcfd.study.calibration.adaptive_table import (
    ACCURACY,
    SMALL_PENETRATION,
    TabulatedPollutant,
    Tabulation,
    tabulate,
)
from leakcfd.study.calibration.leak_model import KeyRange, LeakTables, PressureTable, read_leak_tables
from leakcfd.study.calibration.other_walls import CalibrationPoint, with_other_walls
from leakcfd.study.calibration.slit_formulas import FittedCorrelations, fit_constants
from leakcfd.study.journal import fingerprint
from leakcfd.study.parallel import Crash, Say, run_tasks
from leakcfd.study.points import group_warnings
from leakcfd.version import __version__

CACHE_VARIABLE = "LEAKCFD_CACHE"
HIGHEST_PRESSURE = PRESSURE_RANGE[1]

_USUAL_SOLVES = (14, 20)
"""A gas's table, and that of a particle size, usually take about so many solves."""
_FIT_SAMPLES = 40
_POOR_FIT = 0.05
"""A warning is given if the fitted correlations miss the tables by more than this."""
POOR_FIT_OPENING = "Even fitted, the correlations miss"
"""That warning starts with these words, by which a building knows it in a stored model."""
_LOOSE_CURVES = 2.0
"""A warning is given if a table's interpolation error is more than this multiple of what was aimed at."""
_WIDEST_RANGE_STEP, _MAX_RANGE_STEPS = 2.1, 3
_CACHE_REVISION = 4
"""Raising this number has cached models made again, as is needed when what they hold changes."""


class ModelRequest(NamedTuple):
    """A leak model that is wanted: its case, and whether a gas's tables should hold other walls."""

    case: Case
    other_walls: bool = False


def calibrate(
    case: Case,
    highest: float = HIGHEST_PRESSURE,
    workers: int | None = None,
    progress: Progress | None = None,
    other_walls: bool = True,
) -> LeakTables:
    """Tabulate a leak both ways up to the ``highest`` pressure drop, in Pa, and fit the correlations to it.

    The case's own pressure drop, flow and direction play no part.
    """
    return calibrate_together([ModelRequest(case, other_walls)], highest, workers, progress)[0]


def calibrate_together(
    requests: Sequence[ModelRequest], highest: float, workers: int | None, progress: Progress | None
) -> list[LeakTables]:
    """Return the model of each request, as `calibrate` would give it alone.

    Cases that differ only in their pollutant and their walls share their flows. Each direction of each such
    leak is one task for the workers.
    """
    requests = [ModelRequest(_undriven(case), other_walls) for case, other_walls in requests]
    leaks: dict[str, list[int]] = {}
    for index, (case, _) in enumerate(requests):
        _refuse_unfit(case)
        leaks.setdefault(repr((case.geometry, case.flow, case.air, case.solver)), []).append(index)
    tasks = [
        (leak, direction) for leak in leaks.values() for direction in _directions(requests[leak[0]].case)
    ]
    tabulate_task = partial(_tabulate_one_way, requests, tasks, highest)
    tabulations: dict[tuple[int, str], Tabulation] = {}
    with closing(run_tasks(tabulate_task, range(len(tasks)), workers, progress)) as outcomes:
        for index, outcome in outcomes:
            if isinstance(outcome, Crash):
                raise ConvergenceError(f"The calibration failed. {outcome.message}")
            leak, direction = tasks[index]
            tabulations |= {(member, direction): table for member, table in zip(leak, outcome, strict=True)}
    ranges = _models_across_ranges(requests, highest, workers, progress)
    return [
        _leak_model(case, {name: tabulations[index, name] for name in _directions(case)}, ranges[index])
        for index, (case, _) in enumerate(requests)
    ]


def _refuse_unfit(case: Case) -> None:
    """Raise an `InputError`, before any solve, if no leak model can be made of the case."""
    if case.ages:
        raise InputError(
            "walls: a leak model is for walls that do not change, so it cannot hold ageing. Remove that, "
            "or give a building the case itself."
        )
    if len(case.pollutant.diameters) > 1:
        raise InputError(
            "pollutant.particle_diameter: a leak model is for one particle size. Calibrate once for each, "
            'as with --set "pollutant.particle_diameter=1 um".'
        )
    case.uptake_velocities(case.geometry.domain().surfaces)


def _leak_model(case: Case, ways: dict[str, Tabulation], ranges: dict[str, KeyRange]) -> LeakTables:
    """Return the model that a case's tables make, given them by the name of their direction."""
    inward, outward = (list(ways.values())[end] for end in (0, -1))
    solutions = [*inward.solutions, *outward.solutions]
    fitted = _fit_correlations(case, [inward.table, outward.table])
    warnings = [
        *(text for name in ways for text in _table_warnings(case, name, ways[name])),
        *_model_warnings(case, fitted),
    ]
    return LeakTables(
        title=case.title,
        inward=inward.table,
        outward=outward.table,
        fitted=fitted,
        converged=all(s.converged for s in solutions) and not (inward.shortfalls or outward.shortfalls),
        warnings=list(dict.fromkeys(warnings)),
        case={**case.filled(), "flow": {"entrance": case.flow.entrance}},
        version=__version__,
        ranges=ranges,
        refusal=_reason_to_stop(ways, InputError) if case.geometry.is_reduced else None,
        failure=_reason_to_stop(ways, ConvergenceError),
        width_range=case.geometry.width_range() if isinstance(case.geometry, TracedGeometry) else None,
    )


def _models_across_ranges(
    requests: Sequence[ModelRequest], highest: float, workers: int | None, progress: Progress | None
) -> list[dict[str, KeyRange]]:
    """Return each request's further models for the ranges in its case, by the range's dotted key."""
    across = [{key.name: (key, cases) for key, cases in cases_across_ranges(case)} for case, _ in requests]
    ranges: list[dict[str, KeyRange]] = [{} for _ in requests]
    for name in dict.fromkeys(name for own in across for name in own):
        wanted = {index: own[name] for index, own in enumerate(across) if name in own}
        further = [
            requests[index]._replace(case=case) for index in wanted for case in wanted[index][1].values()
        ]
        try:
            models = iter(calibrate_together(further, highest, workers, progress))
        except LeakError as error:
            error.args = (f"Within the range of {name}: {error}",)
            raise
        for index, (key, cases) in wanted.items():
            ranges[index][name] = KeyRange(
                range=key.range, values=list(cases), models=[next(models) for _ in cases]
            )
    return ranges


def cases_across_ranges(case: Case) -> Iterator[tuple[UncertainInput, dict[float, Case]]]:
    """Yield each range that acts on a leak model, outside ``walls``, with the case at values across it.

    The values leave out the middle. A building sets the flow and the air, so their ranges play no part.
    """
    middles = {one.name: one.value for one in case.uncertain_keys()}
    for one in case.uncertain_keys():
        if one.name.startswith(("geometry.", "pollutant.")):
            values = [value for end in (one.range.low, one.range.high) for value in _steps(one.value, end)]
            yield one, {value: case.changed(middles | {one.name: value}) for value in sorted(values)}


def _steps(middle: float, end: float) -> list[float]:
    """Return values from just past the middle to the end, about a factor of 2 apart."""
    if min(middle, end) <= 0:
        return [end]
    count = min(math.ceil(abs(math.log(end / middle, _WIDEST_RANGE_STEP))), _MAX_RANGE_STEPS)
    return [*(middle * (end / middle) ** (step / count) for step in range(1, count)), end]


def cached_leak_models(
    requests: Sequence[ModelRequest], workers: int | None = None, progress: Progress | None = None
) -> list[LeakTables]:
    """Return the model of each request from the user's cache. Those that it lacks are calibrated together.

    A damaged entry is made again, and a cache that cannot be written only costs time.
    """
    paths, models = [_cache_entry(request) for request in requests], {}
    for path in paths:
        with suppress(InputError, OSError):
            models[path] = read_leak_tables(path)
    if missing := {
        path: request for path, request in zip(paths, requests, strict=True) if path not in models
    }:
        made = calibrate_together(list(missing.values()), HIGHEST_PRESSURE, workers, progress)
        for path, model in zip(missing, made, strict=True):
            models[path] = model
            with suppress(InputError):
                write_unrecorded(path, model.to_json())
    return [
        models[path].model_copy(update={"title": request.case.title})
        for path, request in zip(paths, requests, strict=True)
    ]


def _cache_entry(request: ModelRequest) -> Path:
    """Return a model's file in the cache, named by the contents of its case and files, and by the version."""
    contents = _undriven(request.case).model_dump(exclude={"title", "sweep", "uncertainty"})
    name = fingerprint(__version__, contents, _CACHE_REVISION, request.other_walls)
    return cache_folder() / "leak-models" / f"{name}.json"


def cache_folder() -> Path:
    """Return the folder that ``LEAKCFD_CACHE`` names, or else the platform's usual one for a cache."""
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen).expanduser()
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "leakcfd"
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(base or Path.home() / ".cache") / "leakcfd"


def _reason_to_stop(ways: dict[str, Tabulation], kind: type[LeakError]) -> str | None:
    """Return why the first table that was ended by this kind of error stops, if any was."""
    return next((way.stop for way in ways.values() if isinstance(way.obstacle, kind)), None)


def _undriven(case: Case) -> Case:
    """Return the case as a building's leak, with a standard drive in place of its own."""
    return case.between_still_air().changed({"flow.pressure_drop": 1.0, "flow.reverse": False})


def _directions(case: Case) -> list[str]:
    """Return the names of the leak's tables. A leak that is the same both ways has one."""
    return ["Either way"] if case.geometry.same_both_ways else ["Inward", "Outward"]


def _tabulate_one_way(
    requests: Sequence[ModelRequest],
    tasks: Sequence[tuple[list[int], str]],
    highest: float,
    index: int,
    say: Say,
) -> list[Tabulation]:
    """Return the tables of one task, which lists the requests that share a leak, and names a direction."""
    (leak, direction), workspace = tasks[index], ContinuingWorkspace()
    reverse, solves = direction == "Outward", itertools.count(1)
    expected = sum(_USUAL_SOLVES[bool(requests[one].case.pollutant.diameters)] for one in leak)
    part = f" part {index + 1} of {len(tasks)}" * (len(tasks) > 1)

    def solve_at(request: ModelRequest, drop: float, model_error: bool) -> CalibrationPoint:
        size = f"{microns(sizes)} at " if (sizes := request.case.pollutant.diameters) else ""
        so_far = f"solve {(count := next(solves))} of about {max(count, expected)}"
        say(f"calibrating{part}: {size}{drop:.3g} Pa {'outward' if reverse else 'inward'}, {so_far}")
        driven = request.case.changed({"flow.pressure_drop": drop, "flow.reverse": reverse})
        solution, response = solve_with_response(
            driven, workspace=workspace, fields=False, model_error=model_error
        )
        if not (response and request.other_walls):
            return CalibrationPoint(**vars(solution))
        return with_other_walls(solution, response, request.case.uncertain_walls(response.velocities))

    pollutants = [
        TabulatedPollutant(
            partial(solve_at, request),
            "losses" if request.case.pollutant.diameters else "transfer units",
            _least_error(request.case),
        )
        for request in (requests[one] for one in leak)
    ]
    return tabulate(pollutants, highest)


def _least_error(case: Case) -> float:
    """Return the absolute error in penetration that a case's curves may always have.

    Particles are held to no less than their solves are, since their penetration has a corner at its cut-off.
    """
    return max(ACCURACY * SMALL_PENETRATION, case.solver.tolerance * bool(case.pollutant.diameters))


def _fit_correlations(case: Case, tables: list[PressureTable]) -> FittedCorrelations:
    """Fit the correlations to both directions, at working pressures that are even in the logarithm."""
    high = min(table.pressure_drop[-1] for table in tables)
    drops = np.geomspace(min(PRESSURE_RANGE[0], high / 10), high, _FIT_SAMPLES)
    flow = np.concatenate([table.curves.flow(drops) for table in tables])
    penetration = np.concatenate([table.curves.penetration(drops) for table in tables])
    return fit_constants(case, case.geometry.domain(), np.tile(drops, len(tables)), flow, penetration)


def _model_warnings(case: Case, fitted: FittedCorrelations) -> Iterator[str]:
    """Yield the warnings about using the model as a whole in a building."""
    if case.geometry.solved_as == "blanket":
        yield "A blanket's flow is that of one periodic cell. In a building, size it by leakage, not width."
    elif case.flow.entrance != "plenum":
        yield (
            f'flow.entrance is "{case.flow.entrance}", so the model has no entrance loss. For a leak that '
            'opens onto still air, set it to "plenum".'
        )
    flow, penetration = fitted.error_after.flow_rate.worst, fitted.error_after.penetration.worst
    if max(flow, penetration) > _POOR_FIT:
        yield (
            f"{POOR_FIT_OPENING} by up to {flow:.0%} in flow and {penetration:.2f} in "
            'penetration. For this leak prefer the tables, which are the "cfd" model.'
        )


def _table_warnings(case: Case, name: str, way: Tabulation) -> Iterator[str]:
    """Yield the warnings of one direction's table, and each kind of its solves' warnings once."""
    if way.stop:
        top = way.table.pressure_drop[-1]
        yield f"{name}, the table stops at {top:.3g} Pa and is extrapolated above: {way.stop}"
    yield from (f"{name}, {shortfall}." for shortfall in way.shortfalls)
    error, aim = way.table.interpolation_error, _least_error(case) / SMALL_PENETRATION
    if not way.shortfalls and error > _LOOSE_CURVES * aim:
        yield (
            f"{name}, the curves may miss by {error:.2%} (of the value, or of {SMALL_PENETRATION:g} for a "
            f"smaller penetration), not the {aim:.1%} aimed at. That is within the solves' own error "
            "bars: lower solver.tolerance to tighten it."
        )
    # The table leaves the working range of pressure on purpose.
    said = (
        [text for text in one.warnings if not text.startswith("flow.pressure_drop")] for one in way.solutions
    )
    for group in group_warnings(said):
        first, text = next(iter(group.items()))
        if len(group) < len(way.solutions) or len(set(group.values())) > 1:
            others = f" (and likewise at {len(group) - 1} higher)" if len(group) > 1 else ""
            text = f"{name}, at {way.solutions[first].pressure_drop:.3g} Pa{others}: {text}"
        yield text
