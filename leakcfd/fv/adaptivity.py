"""Goal-oriented hp-adaptivity: solve, estimate, mark and refine, until every bar is within the tolerance.

The order rises first. From order 3 on, the cells that the error estimator blames are refined too: by
geometric layers round a singular corner, or else by halving a strip of cells in one direction.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.cache import Cache
from leakcfd.errors import ConvergenceError, InputError
from leakcfd.fv.convergence import (
    TRANSFER_UNITS,
    Convergence,
    Estimate,
    Level,
    Progress,
    observed_order,
    tolerance_not_reached,
    tolerance_unit,
    transfer_units,
)
from leakcfd.fv.error_estimator import LEAST_BAR, ErrorMap, error_bar
from leakcfd.fv.flow.newton import BudgetExhausted
from leakcfd.fv.flow.solution import FlowSolution, NoSteadyFlow
from leakcfd.fv.linear.backend import Backend
from leakcfd.fv.space import Space, volume_count
from leakcfd.mesh.cells import Cells, add_corner_layers, bisect_strips

LOWEST_ORDER, HIGHEST_ORDER = 2, 8
NEWTON_SHARE = 0.1
"""Newton's last correction is at most this share of the tolerance."""

_FIRST_NEWTON_TOLERANCE, _LOOSEST_NEWTON_TOLERANCE = 5e-2, 1e-3
"""The lowest order is only a start, and takes the first tolerance. Other orders take at most the second."""
_MAX_LEVELS, _MAX_ATTEMPTS = 30, 10
_SURELY_STEADY = 3.0
"""No flow is unsteady below this Reynolds number."""
_CACHED_SPACES, _CACHED_FLOWS = 50_000, 150_000  # control volumes in all
_FEWEST_SHOWN = 2000

_ANGLE_PER_LAYER = np.radians(100)
"""A corner starts with one layer of cells for each such angle by which it juts into the flow."""
_AIM = 0.7
"""A refinement aims at this share of the tolerance."""
_STAGNANT = 0.7
"""A refinement that leaves more of the bar than this is followed by a higher order."""
_MAX_BAR_OVER_MAP = 3.0
"""In setting a refinement's target, a bar counts as at most this multiple of the mapped error."""
_UNMARKED, _UNMARKED_AT_HIGH_ORDER = 0.5, 0.7
"""This share of the target may stay in cells that are not refined. Past order 4 the others keep little."""
_MAX_BULK = 0.97
"""One step marks at most this share of the error: while that is large, its map is not to be trusted far."""
_GAIN_PER_LAYER, _MAX_LAYERS = 4.0, 3
_SINGULAR_DECAY = 0.3
"""A cell at a mild corner feels its singularity if its error falls more slowly than this with the order."""
_DISSIPATION_UNMARKED = 0.2


@dataclass(frozen=True, eq=False)
class GoalValues:
    """The values of some goals in one space, by result key, and a function that maps their errors.

    The errors are in the same order. Each is a multiple of its goal's `tolerance_unit`.
    """

    values: Mapping[str, float]
    estimate_error: Callable[[], ErrorMap]

    def with_transfer_units(self) -> "GoalValues":
        """Return these goals and also −ln P, whose error is the penetration's over P.

        A concentration falls along a leak as its adjoint rises, so every cell's indicator is in proportion to
        P. Elimination makes errors in proportion to the local values too, so a tiny P keeps all its digits.
        """
        penetration, keys = self.values["penetration"], list(self.values)
        units, same = transfer_units(penetration), np.eye(len(keys))
        weights = same[keys.index("penetration")] * math.exp(units) / tolerance_unit(TRANSFER_UNITS, units)
        return GoalValues(
            {**self.values, TRANSFER_UNITS: units},
            lambda: self.estimate_error().combined(np.vstack([same, weights])),
        )


FlowSolver = Callable[[Space, FlowSolution | None, float], FlowSolution]
"""A function that solves the flow in a space, from a coarser flow or from rest, to a Newton tolerance."""


@dataclass(frozen=True, eq=False)
class RefinementHistory:
    """The flows that a refinement went through, from coarse to fine, and what its goals came to."""

    flows: tuple[FlowSolution, ...]
    convergence: Convergence
    widest_bar: float
    """The widest error bar, as the tolerance measures it."""

    @classmethod
    def starting_at(cls, flow: FlowSolution) -> "RefinementHistory":
        """Return a history to go on from, for a flow that was found in some other way."""
        return cls((flow,), Convergence((), {}, None), math.inf)

    @property
    def flow(self) -> FlowSolution:
        """The finest flow."""
        return self.flows[-1]

    @property
    def display_divisions(self) -> int:
        """The divisions of a plain mesh that shows about as much as the finest space holds."""
        space = self.flow.space
        cells = space.cells.family.base.cell_count
        return 2 * math.ceil(math.sqrt(max(space.volume_count, _FEWEST_SHOWN) / cells) / 2)


class SpaceHierarchy:
    """The spaces on one base mesh. The latest are cached, since a sweep's next case often needs the same."""

    def __init__(self, cells: Cells, backend: Backend) -> None:
        layers = np.round(cells.reentrant_angle / _ANGLE_PER_LAYER).astype(np.int64)
        self.coarsest = add_corner_layers(cells.in_frontal_order(), layers)
        self._backend, self._cache = backend, Cache(_CACHED_SPACES)

    def space(self, cells: Cells, order: int) -> Space:
        """Return the space of this order on a refinement of the coarsest cells."""
        size = volume_count(cells, order)
        return self._cache.get(_key(cells, order), lambda: Space(cells, order, self._backend), size)


class AdaptiveSolver:
    """The adaptive loop for one flow problem, and for whatever that flow carries.

    A flow depends only on its space and on the flow that it started from, and is cached by those two. So
    goals that refine alike share their flows, and yet each gets exactly what it would get alone.
    """

    def __init__(
        self, spaces: SpaceHierarchy, solve_flow: FlowSolver, tolerance: float, max_cells: int
    ) -> None:
        self.tolerance, self.max_cells = tolerance, max_cells
        self.spaces, self._solve_flow, self._flows = spaces, solve_flow, Cache(_CACHED_FLOWS)
        self._usual_order = int(np.clip(np.ceil(0.9 - np.log10(tolerance)), 4, HIGHEST_ORDER))

    def refine(
        self,
        evaluate: Callable[[FlowSolution], GoalValues],
        progress: Progress | None = None,
        after: RefinementHistory | None = None,
        tolerance: float | None = None,
    ) -> RefinementHistory:
        """Refine until the bar on every goal is within the tolerance, or the cells run out.

        Args:
            evaluate: Gives the goals in one flow.
            progress: Is told of each solve.
            after: An earlier refinement to go on from. The goals are evaluated in its last two flows.
            tolerance: Stands in for the solver's own.
        """
        tolerance = tolerance or self.tolerance
        flows = list(after.flows) if after else [self._coarsest_flow(progress)]
        goals, widest, shortfall = [evaluate(flow) for flow in flows[-2:]], np.inf, None
        while True:
            estimate_error = cache(goals[-1].estimate_error)
            bars = _error_bars(flows, goals, estimate_error)
            before, (key, widest) = widest, max(bars.items(), key=lambda item: item[1])
            if widest <= tolerance:
                break
            is_stagnant = widest > _STAGNANT * before
            cells, order = self._next_space(flows[-1], estimate_error, widest, tolerance, is_stagnant)
            if len(flows) >= _MAX_LEVELS:
                shortfall = (
                    f"The tolerance {tolerance:g} was not reached in {_MAX_LEVELS} refinements. "
                    f"The error bar on {key} is {widest:.2g}. Raise the tolerance."
                )
                break
            if volume_count(cells, order) > self.max_cells:
                shortfall = tolerance_not_reached(tolerance, self.max_cells, key, widest)
                break
            if progress:
                so_far = f"; error bar so far {widest:.1e}" if len(goals) > 1 else ""
                progress(f"solving on {volume_count(cells, order):,} cells at order {order}{so_far}")
            flows.append(self.flow_in(cells, order, flows[-1]))
            goals.append(evaluate(flows[-1]))
        spaces = [flow.space for flow in flows[-len(goals) :]]
        levels = (after.convergence.levels[:-2] if after else ()) + tuple(
            level_in(space, one.values) for space, one in zip(spaces, goals, strict=True)
        )
        estimates = {
            key: Estimate(value, bars[key] * tolerance_unit(key, value), _observed_order(levels, key))
            for key, value in goals[-1].values.items()
        }
        return RefinementHistory(tuple(flows), Convergence(levels, estimates, shortfall), widest)

    def solve_roughly(self) -> FlowSolution:
        """Return the first flow that is good to a few per cent: that of order 3 on the coarsest cells."""
        return self.raise_order(self._coarsest_flow(None))

    def raise_order(self, flow: FlowSolution) -> FlowSolution:
        """Return the flow on the same cells at one order more."""
        return self.flow_in(flow.space.cells, flow.space.order + 1, flow)

    def ever_finer(self, flow: FlowSolution) -> Iterator[FlowSolution]:
        """Yield flows that are each finer everywhere than the last, until the cells run out.

        This serves a goal that has no error map. The order rises, with one more layer round each corner that
        juts into the flow, and at a high order every cell is halved instead.
        """
        while True:
            cells, order = flow.space.cells, flow.space.order
            if order <= min(self._usual_order + 1, HIGHEST_ORDER - 1):
                layers = (cells.reentrant_angle > _ANGLE_PER_LAYER / 2).astype(np.int64)
                cells, order = add_corner_layers(cells, layers), order + 1
            else:
                cells = bisect_strips(cells, np.ones((len(cells), 2), dtype=bool))
            if volume_count(cells, order) > self.max_cells:
                return
            yield (flow := self.flow_in(cells, order, flow))

    def _coarsest_flow(self, progress: Progress | None) -> FlowSolution:
        cells = self.spaces.coarsest
        count = volume_count(cells, LOWEST_ORDER)
        if cells.family.base.cell_count > self.max_cells:
            raise InputError(
                f"solver.max_cells is {self.max_cells:,}, but the coarsest mesh has {count:,} cells. "
                f"Raise it to {9 * count:,} or more, which leaves room to refine."
            )
        if progress:
            progress(f"solving on {count:,} cells at order {LOWEST_ORDER}")
        return self.flow_in(cells, LOWEST_ORDER, None)

    def _next_space(
        self,
        flow: FlowSolution,
        estimate_error: Callable[[], ErrorMap],
        widest_bar: float,
        tolerance: float,
        is_stagnant: bool,
    ) -> tuple[Cells, int]:
        """Choose the cells and the order that should bring the widest bar within the tolerance."""
        cells, order = flow.space.cells, flow.space.order
        if order == LOWEST_ORDER:  # a parabola is its highest mode, so its error map says nothing
            return cells, order + 1
        if not flow.is_resolved:
            return _refine_by_dissipation(cells, flow.numerical_dissipation), order
        error, is_raised = estimate_error(), order < (HIGHEST_ORDER if is_stagnant else self._usual_order)
        present, later = error.present.max(axis=0), error.at_next_order.max(axis=0)
        reduction = _AIM * tolerance / min(widest_bar, _MAX_BAR_OVER_MAP * error.totals.max() + LEAST_BAR)
        target = present.sum() * (reduction if is_raised else min(reduction, _AIM))
        decay, order = later / np.maximum(present, 1e-300), order + is_raised
        return _refine_by_error(cells, later if is_raised else present, decay, target, order), order

    def newton_tolerance(self, order: int) -> float:
        """Return the relative size of the last correction to a flow of this order."""
        if order == LOWEST_ORDER:
            return _FIRST_NEWTON_TOLERANCE
        return float(np.clip(NEWTON_SHARE * self.tolerance, LEAST_BAR, _LOOSEST_NEWTON_TOLERANCE))

    def flow_in(self, cells: Cells, order: int, start: FlowSolution | None) -> FlowSolution:
        """Return the flow on these cells at this order, from a coarser flow or else from rest."""
        key, size = (start, _key(cells, order)), volume_count(cells, order)
        return self._flows.get(key, lambda: self._solve_or_refine(cells, order, start), size)

    def _solve_or_refine(self, cells: Cells, order: int, start: FlowSolution | None) -> FlowSolution:
        """Solve the flow on these cells. If it stalls, refine them, since finer ones may have a solution."""
        for _ in range(_MAX_ATTEMPTS):
            if start and volume_count(cells, order) > self.max_cells:
                raise _no_flow(start, f"Finer cells would pass solver.max_cells ({self.max_cells:,}).")
            space = self.spaces.space(cells, order)
            if (is_folded := (space.jacobian <= 0).any(axis=1)).any():
                cells = bisect_strips(cells, np.column_stack([is_folded, is_folded]))
                continue
            try:
                return self._solve_flow(space, start, self.newton_tolerance(order))
            except NoSteadyFlow as failure:
                start = failure.reached
            except BudgetExhausted:
                break
            if order == LOWEST_ORDER:
                order += 1
                continue
            cells = _refine_by_dissipation(cells, start.numerical_dissipation)
            # A small error in the pressure drop can put its peak below the one given.
            if order < self._usual_order and start.is_resolved and start.nears_pressure_peak():
                order += 1
        raise _no_flow(start, "Neither finer cells nor steps in time led to one.")


def _error_bars(
    flows: Sequence[FlowSolution], goals: Sequence[GoalValues], estimate_error: Callable[[], ErrorMap]
) -> dict[str, float]:
    """Return the bar on each goal of the last level, as the tolerance measures it.

    One level alone gives 1. The lowest order is only a start, so the change from it says nothing.
    """
    if len(goals) == 1:
        return dict.fromkeys(goals[-1].values, 1.0)
    now, before = goals[-1].values, goals[-1 if flows[-2].space.order == LOWEST_ORDER else -2].values
    return {
        key: error_bar(error, (now[key] - before[key]) / max(tolerance_unit(key, now[key]), 1e-300))
        for key, error in zip(now, estimate_error().totals.tolist(), strict=True)
    }


def _refine_by_error(cells: Cells, errors: Floats, decay: Floats, target: float, order: int) -> Cells:
    """Refine where most error is removed for each cell added, until the rest is within ``target``.

    ``errors`` and their ``decay`` from one order to the next have shape (cells, 2). ``order`` is the next.
    Each error is blamed either on a singular corner, which gets layers, or on a strip, which is halved.
    """
    if errors.sum() <= target:
        return cells
    vertex = _singular_corners(cells, (errors * decay).sum(axis=1) > _SINGULAR_DECAY * errors.sum(axis=1))
    strip, corners = cells.strips, len(cells.reentrant_angle)
    remedy = np.where(vertex[:, None] >= 0, vertex[:, None], corners + strip)
    cost = np.bincount(np.append(cells.corners[cells.corners < corners], corners + strip))
    blame = np.bincount(remedy.ravel(), errors.ravel(), len(cost))
    left = max(
        (_UNMARKED if order <= 4 else _UNMARKED_AT_HIGH_ORDER) * target, (1 - _MAX_BULK) * errors.sum()
    )
    marked = _dorfler_marking(blame, cost, left)
    excess = blame[:corners] * marked.sum() / max(target - left, left / 2)
    layers = np.round(np.log(np.maximum(excess, 1)) / np.log(_GAIN_PER_LAYER)).clip(1, _MAX_LAYERS)
    return add_corner_layers(
        bisect_strips(cells, marked[corners + strip]), (marked[:corners] * layers).astype(np.int64)
    )


def _refine_by_dissipation(cells: Cells, dissipation: Floats) -> Cells:
    """Halve the strips of cells that hold most of what upwinding dissipates."""
    strip = cells.strips
    blame, cost = np.bincount(strip.ravel(), dissipation.ravel()), np.bincount(strip.ravel())
    return bisect_strips(cells, _dorfler_marking(blame, cost, _DISSIPATION_UNMARKED * blame.sum())[strip])


def _dorfler_marking(error: np.ndarray, cost: np.ndarray, left: float) -> Bools:
    """Mark the items with the most error for their cost, until the unmarked hold no more than ``left``."""
    order, marked = np.argsort(error / np.maximum(cost, 1)), np.zeros(len(cost), dtype=bool)
    marked[order[np.cumsum(error[order]) > left]] = True
    return marked


def _singular_corners(cells: Cells, decays_slowly: Bools) -> Ints:
    """Return for each cell the most re-entrant of its vertices, if that is to blame for its error, or −1."""
    angles = cells.corner_angles
    vertex = cells.corners[np.arange(len(cells)), angles.argmax(axis=1)]
    return np.where((angles.max(axis=1) > 0) & decays_slowly, vertex, -1)


def level_in(space: Space, values: Mapping[str, float]) -> Level:
    """Return the record of the goals that were found in a high-order space."""
    return Level(space.order, space.volume_count, values, space.order)


def _no_flow(last: FlowSolution | None, tried: str) -> ConvergenceError:
    reynolds = last.reynolds if last else 0.0
    if reynolds < _SURELY_STEADY:
        return ConvergenceError(
            f"No flow was found. {tried} The air is too slow to be unsteady, so the shape's proportions are "
            "probably past what the arithmetic can hold: check the units."
        )
    return ConvergenceError(
        f"No steady flow was found near a Reynolds number of {reynolds:.3g} on the gap. {tried} "
        "Jets and eddies this fast are probably unsteady: try a lower pressure drop or flow."
    )


def _observed_order(levels: tuple[Level, ...], key: str) -> float | None:
    """Return a goal's order of convergence in the mean size of the control volumes."""
    last = [level for level in levels if key in level.values][-3:]
    if len(last) < 3:
        return None
    return observed_order([math.sqrt(level.cells) for level in last], [level.values[key] for level in last])


def _key(cells: Cells, order: int) -> tuple[int, bytes]:
    return order, cells.corners.tobytes() + cells.places.tobytes()
