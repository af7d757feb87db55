"""Calibrate a case of any geometry as a leak model, and cache the models that buildings ask for."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from leakcfd.case.kinds.image import TracedGeometry
from leakcfd.case.ranges import UncertainInput
from leakcfd.case.schema import PRESSURE_RANGE, Case
from leakcfd.errors import ConvergenceError, InputError, LeakError
from leakcfd.files import write_unrecorded
from leakcfd.fv.convergence import Progress
from leakcfd.geometry.domain import Domain
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.solve import solve_with_response
from leakcfd.study.calibration.adaptive_table import ACCURACY, SMALL_PENETRATION, Tabulation, tabulate
from leakcfd.study.calibration.leak_model import KeyRange, LeakTables, PressureTable, read_leak_tables
from leakcfd.study.calibration.other_walls import CalibrationPoint, with_other_walls
from leakcfd.study.calibration.slit_formulas import FittedCorrelations, fit_constants
from leakcfd.study.journal import fingerprint
from leakcfd.study.parallel import Crash, Say, run_tasks
from leakcfd.study.points import group_warnings
from leakcfd.version import __version__

CACHE_VARIABLE = "LEAKCFD_CACHE"
HIGHEST_PRESSURE = PRESSURE_RANGE[1]

_FIT_SAMPLES = 40
_POOR_FIT = 0.05
"""A warning is given if the fitted correlations miss the tables by more than this."""
_LOOSE_CHECK = 2 * ACCURACY
"""A warning is given if a table's worst check missed by more than this."""
_WIDEST_RANGE_STEP, _MAX_RANGE_STEPS = 2.1, 3
_CACHE_REVISION = 3
"""Raising this number has cached models made again, as is needed when what they hold changes."""


def calibrate(
    case: Case,
    highest: float = HIGHEST_PRESSURE,
    workers: int | None = None,
    progress: Progress | None = None,
    other_walls: bool = True,
) -> LeakTables:
    """Tabulate a leak both ways up to the ``highest`` pressure drop, in Pa, and fit the correlations to it.

    The case's own pressure drop, flow and direction play no part. A gas's tables for ``other_walls`` take at
    least as long again.
    """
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
    case = _undriven(case)
    domain = case.geometry.domain()
    case.uptake_velocities(domain.surfaces)  # a slip in the walls is reported before any solve
    ways = _tabulate_each_way(case, highest, other_walls, workers, progress)
    inward, outward = (list(ways.values())[end] for end in (0, -1))
    solutions = [*inward.solutions, *outward.solutions]
    fitted = _fit_correlations(case, domain, [inward.table, outward.table])
    warnings = [
        *(text for name in ways for text in _table_warnings(name, ways[name])),
        *_model_warnings(case, fitted),
    ]
    ranges = {}
    for key, cases in cases_across_ranges(case):
        try:
            models = [calibrate(one, highest, workers, progress, other_walls) for one in cases.values()]
        except LeakError as error:
            error.args = (f"Within the range of {key.name}: {error}",)
            raise
        ranges[key.name] = KeyRange(range=key.range, values=list(cases), models=models)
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


def cached_leak_model(case: Case, progress: Progress | None = None, other_walls: bool = False) -> LeakTables:
    """Return a case's leak model from the user's cache, calibrating it if it is not there.

    An entry is named by the contents of the case and of its files, and by leakcfd's version. A damaged entry
    is made again, and a cache that cannot be written only costs time.
    """
    name = fingerprint(
        __version__,
        _undriven(case).model_dump(exclude={"title", "sweep", "uncertainty"}),
        _CACHE_REVISION,
        other_walls,
    )
    path = cache_folder() / "leak-models" / f"{name}.json"
    with suppress(InputError, OSError):
        return read_leak_tables(path).model_copy(update={"title": case.title})
    model = calibrate(case, progress=progress, other_walls=other_walls)
    with suppress(InputError):
        write_unrecorded(path, model.to_json())
    return model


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


def _tabulate_each_way(
    case: Case, highest: float, other_walls: bool, workers: int | None, progress: Progress | None
) -> dict[str, Tabulation]:
    """Return the tables by the name of their direction. A leak that is the same both ways has one."""
    names = ["Either way"] if case.geometry.same_both_ways else ["Inward", "Outward"]
    task = partial(_tabulate_one_way, case, highest, other_walls)
    found = {}
    for index, outcome in list(run_tasks(task, range(len(names)), workers, progress)):
        if isinstance(outcome, Crash):
            raise ConvergenceError(f"The calibration failed. {outcome.message}")
        found[index] = outcome
    return {name: found[index] for index, name in enumerate(names)}


def _tabulate_one_way(case: Case, highest: float, other_walls: bool, way: int, say: Say) -> Tabulation:
    """Tabulate the leak inward if ``way`` is 0, and outward if it is 1."""
    workspace, reverse = Workspace(), way == 1

    def solve_at(drop: float) -> CalibrationPoint:
        say(f"calibrating: {drop:.3g} Pa {'outward' if reverse else 'inward'}")
        driven = case.changed({"flow.pressure_drop": drop, "flow.reverse": reverse})
        solution, response = solve_with_response(driven, workspace=workspace, fields=False)
        if not (response and other_walls):
            return CalibrationPoint(**vars(solution))
        return with_other_walls(solution, response, case.uncertain_walls(response.velocities))

    return tabulate(solve_at, highest)


def _fit_correlations(case: Case, domain: Domain, tables: list[PressureTable]) -> FittedCorrelations:
    """Fit the correlations to both directions, at working pressures that are even in the logarithm."""
    high = min(table.pressure_drop[-1] for table in tables)
    drops = np.geomspace(min(PRESSURE_RANGE[0], high / 10), high, _FIT_SAMPLES)
    flow = np.concatenate([table.curves.flow(drops) for table in tables])
    penetration = np.concatenate([table.curves.penetration(drops) for table in tables])
    return fit_constants(case, domain, np.tile(drops, len(tables)), flow, penetration)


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
            f"Even fitted, the correlations miss by up to {flow:.0%} in flow and {penetration:.2f} in "
            'penetration. For this leak prefer the tables, which are the "cfd" model.'
        )


def _table_warnings(name: str, way: Tabulation) -> Iterator[str]:
    """Yield the warnings of one direction's table, and each kind of its solves' warnings once."""
    if way.stop:
        top = way.table.pressure_drop[-1]
        yield f"{name}, the table stops at {top:.3g} Pa and is extrapolated above: {way.stop}"
    yield from (f"{name}, {shortfall}." for shortfall in way.shortfalls)
    if not way.shortfalls and (miss := way.table.interpolation_error) > _LOOSE_CHECK:
        yield (
            f"{name}, the worst check missed by {miss:.2%} (of the value, or of {SMALL_PENETRATION:g} for a "
            f"smaller penetration), not the {ACCURACY:.1%} aimed at. That is within the solves' own error "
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
