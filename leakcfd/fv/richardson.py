"""Uniform refinement with Richardson extrapolation, for what is solved at second order.

Front views and aperture maps use it. A mesh of n divisions has each base cell cut into n × n. `refine_goals`
is the loop, and `extrapolate` turns the values from its meshes into an answer and a bar.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, dropwhile, pairwise, takewhile

from leakcfd.errors import ConvergenceError, InputError
from leakcfd.fv.convergence import (
    Convergence,
    Estimate,
    Level,
    Progress,
    observed_order,
    tolerance_not_reached,
    tolerance_unit,
)

_FEWEST_MESHES = 3
"""Two meshes can agree by chance, so a bar is believed only from the third."""
_FEWEST_CELLS = 100
_MAX_FAILURES = 3
_ROUND_OFF = 1e-9

# The bar is a multiple of the last change in the extrapolated value: the tail of a geometric series.
_SAFETY = 1.6
_SHORTEST_TAIL, _LONGEST_TAIL = 1.0, 4.0
_UNOBSERVED_TAIL = 2.5  # A first-order remainder is assumed until a rate has been seen.

# The bar never falls below these shares of the change before the last, and of the Richardson correction.
_PREVIOUS_SHARE = 1 / 4  # A fourth-order remainder shrinks by this factor from mesh to mesh.
_CORRECTION_SHARE, _UNOBSERVED_SHARE = 0.02, 0.25


def planned_divisions(base_cells: int, max_cells: int, fewest: int = 1) -> list[int]:
    """Return the divisions of the meshes that fit in ``max_cells``, from coarse to fine.

    Meshes of under ``fewest`` divisions or under 100 cells are left out, so long as three others remain.
    """
    fitting = list(takewhile(lambda n: base_cells * n**2 <= max_cells, _all_divisions()))
    if not fitting:
        raise InputError(
            f"solver.max_cells is {max_cells:,}, but the coarsest mesh has {base_cells:,} cells. "
            f"Raise it to {9 * base_cells:,} or more, which allows three meshes."
        )
    worthwhile = list(dropwhile(lambda n: n < fewest or base_cells * n**2 < _FEWEST_CELLS, fitting))
    return worthwhile if len(worthwhile) >= _FEWEST_MESHES else fitting[-_FEWEST_MESHES:]


def _all_divisions() -> Iterator[int]:
    """Yield 1, 2, 3, 4, 6, 8, 12 and so on, so that each mesh has about twice the cells of the last."""
    yield 1
    for doubling in count():
        yield from (2 << doubling, 3 << doubling)


def richardson(divisions: Sequence[int], values: Sequence[float]) -> list[float]:
    """Return the Richardson extrapolation of each pair of neighbouring meshes.

    For values fₘ and fₙ on meshes of m < n divisions, that is fₙ + (fₙ − fₘ) / ((n/m)² − 1), which removes
    an error of second order.
    """
    meshes = pairwise(zip(divisions, map(float, values), strict=True))
    return [fine + (fine - coarse) / ((n / m) ** 2 - 1) for (m, coarse), (n, fine) in meshes]


def extrapolate(divisions: Sequence[int], values: Sequence[float]) -> Estimate:
    """Return the Richardson extrapolation of the two finest meshes, with an error bar.

    The bar is the sum of the changes in the extrapolated value that are still to come, taken as a geometric
    series at the rate seen so far. Two extrapolated values can agree by chance, so the bar never falls below
    a share of the change before, nor of the correction itself. With two meshes the bar is three times a
    first-order error, and with one it is infinite.
    """
    if len(values) == 1:
        return Estimate(float(values[0]), math.inf)
    limits = richardson(divisions, values)
    if len(values) == 2:
        first_order_error = abs(values[1] - values[0]) / (divisions[1] / divisions[0] - 1)
        return Estimate(limits[0], float(3 * first_order_error))
    *earlier, last = (after - before for before, after in pairwise(limits))
    correction = abs(limits[-1] - values[-1])
    if earlier:
        floor = max(_CORRECTION_SHARE * correction, _PREVIOUS_SHARE * abs(earlier[-1]))
        error = max(_geometric_tail(earlier[-1], last) * abs(last), floor)
    else:
        error = max(_UNOBSERVED_TAIL * abs(last), _UNOBSERVED_SHARE * correction)
    return Estimate(limits[-1], float(error), observed_order(divisions[-3:], values[-3:]))


def _geometric_tail(previous: float, last: float) -> float:
    """Return the sum of the changes to come, as a multiple of the last: safety / (previous / last − 1)."""
    if previous * last <= 0:  # A turning point says nothing of the rate.
        return _SAFETY
    return min(max(_SAFETY / max(previous / last - 1, 1e-9), _SHORTEST_TAIL), _LONGEST_TAIL)


def refine_goals(
    measure: Callable[[int], Mapping[str, float]],
    base_cells: int,
    tolerance: float,
    max_cells: int,
    progress: Progress | None = None,
    fewest: int = 1,
    is_rough: bool = False,
    unresolved: Callable[[], Mapping[str, float]] = dict,
    is_enough: Callable[[Mapping[str, Estimate]], bool] | None = None,
) -> Convergence:
    """Refine a problem uniformly until the bars on all its goals meet the tolerance.

    ``measure(n)`` solves the problem on the mesh of n divisions, and returns its goals by result key. If it
    raises ConvergenceError, the coarser meshes are discarded too: a coarse mesh may lack a solution that
    finer ones have, or have one that they lack.

    A problem ``is_rough`` if it may have detail finer than its first meshes. Until a fourth mesh shows the
    rate of convergence, its bars then cover the whole Richardson correction. ``unresolved`` returns what
    to add to any goal's bar for the mesh that was measured last. ``is_enough`` may accept estimates that miss
    the tolerance.
    """
    plan = planned_divisions(base_cells, max_cells, fewest)
    levels: list[Level] = []
    failures, so_far = 0, ""
    for divisions in plan:
        cells = base_cells * divisions**2
        if progress:
            progress(f"solving on {cells:,} cells{so_far}")
        try:
            levels.append(Level(divisions, cells, dict(measure(divisions))))
        except ConvergenceError as error:
            failures += 1
            if failures == _MAX_FAILURES or divisions == plan[-1]:
                raise ConvergenceError(f"On {cells:,} cells, {error}.") from error
            levels, so_far = [], ""
            continue
        estimates = _extrapolate_goals(levels, is_rough and len(levels) <= _FEWEST_MESHES, unresolved())
        key, bar = _widest_bar(estimates)
        is_believed = len(levels) >= min(_FEWEST_MESHES, len(plan))
        if is_believed and (bar <= tolerance or (is_enough and is_enough(estimates))):
            return Convergence(tuple(levels), estimates, None)
        so_far = f"; error bar so far {min(bar, 1):.1e}" if len(levels) > 1 else ""
    return Convergence(tuple(levels), estimates, tolerance_not_reached(tolerance, max_cells, key, bar))


def _extrapolate_goals(
    levels: Sequence[Level], covers_correction: bool, added: Mapping[str, float]
) -> dict[str, Estimate]:
    """Extrapolate each goal, and keep its bar between round-off and the whole of its possible range.

    With ``covers_correction``, each bar reaches back to the finest mesh's own value. Any error that is
    ``added`` for a goal widens its bar.
    """
    estimates = {}
    for key, finest in levels[-1].values.items():
        estimate = extrapolate([level.divisions for level in levels], [level.values[key] for level in levels])
        whole = tolerance_unit(key, estimate.value)
        error = max(estimate.error, covers_correction * abs(estimate.value - finest), _ROUND_OFF * whole)
        estimates[key] = replace(estimate, error=min(error + added.get(key, 0.0), whole))
    return estimates


def _widest_bar(estimates: Mapping[str, Estimate]) -> tuple[str, float]:
    """Return the goal with the widest bar, and that bar, which is relative where the tolerance is."""
    bars = {key: one.error / (tolerance_unit(key, one.value) or 1.0) for key, one in estimates.items()}
    return max(bars.items(), key=lambda item: item[1])
