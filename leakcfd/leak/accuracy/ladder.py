"""Raise the order, and refine where the error comes from, until every bar is within the tolerance.

The constants were set on random leaks; validation/solver/error_bars.py judges them on others.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from leakcfd.errors import ConvergenceError, InputError
from leakcfd.fv.flow.newton import Exhausted
from leakcfd.fv.flow.solver import Flow, NoSteadyFlow
from leakcfd.fv.scheme.errors import ErrorMap
from leakcfd.fv.scheme.space import Space, volume_count
from leakcfd.leak.accuracy.extrapolation import Estimate, observed_order
from leakcfd.leak.accuracy.marking import refined, unsmeared
from leakcfd.leak.accuracy.refine import RELATIVE_KEYS, Convergence, Progress, unreached
from leakcfd.leak.accuracy.spaces import KEPT_VOLUMES, Key, Spaces, key_of
from leakcfd.leak.solution import Level
from leakcfd.mesh.adaptive.cells import Cells
from leakcfd.mesh.adaptive.splitting import halved

LOWEST_ORDER, HIGHEST_ORDER = 2, 8
_SAFETY, _FOR_FRACTIONS = 3.0, 4.0
"""A gas has one order less than its flow, so its series is judged from earlier terms."""
_CHANGE_SHARE = 0.25
"""No bar is less than this share of the last change."""
_STAGNANT = 0.7
"""A refinement that leaves more of the bar than this is followed by a higher order."""
_MOST_DOUBT = 10.0
_AIM = 0.7
"""Of the tolerance, what a refinement aims at."""
_ITERATION_SHARE = 0.03
"""Of the tolerance, the last correction that Newton's method makes."""
LEAST_BAR = 1e-9
"""Round-off leaves about this much."""
_FIRST_STEP, _LOOSEST_STEP = 1e-2, 1e-3
_SURELY_STEADY = 3.0
_MOST_RUNGS, _MOST_ATTEMPTS = 30, 10
_FEWEST_SHOWN = 2000
_KEPT_VOLUMES = 3 * KEPT_VOLUMES
"""Factors are held for reuse up to this many volumes in all."""


@dataclass(frozen=True, eq=False)
class Reading:
    """Some answers in one space. Their errors are mapped on demand, as the tolerance measures them."""

    values: Mapping[str, float]
    error: Callable[[], ErrorMap]


Measure = Callable[[Flow], Reading]
Solver = Callable[[Space, Flow | None, float], Flow]
"""The flow in a space, from a start, to a tolerance."""


@dataclass(eq=False)
class Rung:
    flow: Flow
    above: dict[Key, "Rung"] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Climb:
    rungs: tuple[Rung, ...]
    study: Convergence
    worst: float
    """The widest bar, as the tolerance measures it."""

    @property
    def flow(self) -> Flow:
        return self.rungs[-1].flow

    @property
    def display_divisions(self) -> int:
        """For a plain mesh that shows about as much as the finest space holds."""
        space = self.flow.space
        cells = space.cells.family.base.cell_count
        return 2 * math.ceil(math.sqrt(max(space.volume_count, _FEWEST_SHOWN) / cells) / 2)


class Ladder:
    """The flows of one leak in ever finer spaces. They are kept, for whatever else it carries."""

    def __init__(
        self, spaces: Spaces, solver: Solver, tolerance: float, max_cells: int, lenient: bool = False
    ) -> None:
        """A ``lenient`` one makes do with a kept refinement that is like the one it wants."""
        self.spaces, self.solver, self.tolerance, self.max_cells = spaces, solver, tolerance, max_cells
        self.base, self._lenient = spaces.base, lenient
        self.highest = int(np.clip(np.ceil(0.9 - np.log10(tolerance)), 4, HIGHEST_ORDER))
        self._foot: Rung | None = None
        self._kept = 0

    def climb(
        self,
        measure: Measure,
        progress: Progress | None = None,
        after: Climb | None = None,
        relative: Collection[str] = RELATIVE_KEYS,
        tolerance: float | None = None,
        retrace: bool = False,
    ) -> Climb:
        """``after`` is a climb to go on from, for other answers or to a tighter ``tolerance``.

        To ``retrace`` is to take the rungs that were added last, for answers much like theirs.
        """
        tolerance = tolerance or self.tolerance
        rungs = list(after.rungs if after else [self._first(progress)])
        readings = [measure(rung.flow) for rung in rungs[-2:]]
        worst = np.inf
        while True:
            bars = _bars(readings, relative)
            before, (key, worst) = worst, max(bars.items(), key=lambda item: item[1])
            if worst <= tolerance:
                shortfall = None
                break
            if retrace and rungs[-1].above:
                rungs.append([*rungs[-1].above.values()][-1])
                readings.append(measure(rungs[-1].flow))
                continue
            cells, order = self._next(
                rungs[-1].flow, readings[-1], worst, tolerance, worst > _STAGNANT * before
            )
            if volume_count(cells, order) > self.max_cells or len(rungs) == _MOST_RUNGS:
                shortfall = unreached(tolerance, self.max_cells, key, worst)
                break
            if progress:
                so_far = f"; error bar so far {worst:.1e}" if len(readings) > 1 else ""
                progress(f"solving on {volume_count(cells, order):,} cells at order {order}{so_far}")
            rungs.append(self._above(rungs[-1], cells, order))
            readings.append(measure(rungs[-1].flow))
        spaces, earlier = (
            (rung.flow.space for rung in rungs[-len(readings) :]),
            after.study.levels[:-2] if after else (),
        )
        levels = (
            *earlier,
            *(
                Level(s.order, s.volume_count, r.values, s.order)
                for s, r in zip(spaces, readings, strict=True)
            ),
        )
        estimates = {
            key: Estimate(
                value, bars[key] * (abs(value) if key in relative else 1), _observed_order(levels, key)
            )
            for key, value in readings[-1].values.items()
        }
        return Climb(tuple(rungs), Convergence(levels, estimates, shortfall), worst)

    def rough_flow(self) -> Flow:
        """The first that is good to a few per cent."""
        return self._above(self._first(None), self._first(None).flow.space.cells, LOWEST_ORDER + 1).flow

    def _first(self, progress: Progress | None) -> Rung:
        if self._foot is None:
            count = volume_count(self.base, LOWEST_ORDER)
            if self.base.family.base.cell_count > self.max_cells:
                raise InputError(
                    f"solver.max_cells is {self.max_cells:,}, but the coarsest mesh has {count:,} cells. "
                    f"Raise it to {9 * count:,} or more, which leaves room to refine."
                )
            if progress:
                progress(f"solving on {count:,} cells at order {LOWEST_ORDER}")
            self._foot = Rung(self._solved(self.base, LOWEST_ORDER, None))
        return self._foot

    def _next(
        self, flow: Flow, reading: Reading, worst: float, tolerance: float, stagnant: bool
    ) -> tuple[Cells, int]:
        cells, order = flow.space.cells, flow.space.order
        if order == LOWEST_ORDER:  # a parabola is its highest mode, so its map says nothing
            return cells, order + 1
        if not flow.is_resolved:
            return unsmeared(cells, flow.smearing), order
        error, raised = reading.error(), order < (HIGHEST_ORDER if stagnant else self.highest)
        present, later = error.present.max(axis=0), error.at_next_order.max(axis=0)
        target = _AIM * tolerance / min(worst, _MOST_DOUBT * error.present.sum(axis=(1, 2)).max() + LEAST_BAR)
        target = present.sum() * (target if raised else min(target, _AIM))
        rates = later / np.maximum(present, 1e-300)
        wanted = refined(cells, later if raised else present, rates, target, order + raised)
        if self._lenient:
            wanted = self.spaces.like(wanted, order + raised, cells, self.max_cells)
        return wanted, order + raised

    def _above(self, rung: Rung, cells: Cells, order: int) -> Rung:
        key = key_of(cells, order)
        found = rung.above.get(key) or Rung(self._solved(cells, order, rung.flow))
        if key not in rung.above and self._kept + found.flow.space.volume_count < _KEPT_VOLUMES:
            rung.above[key] = found
            self._kept += found.flow.space.volume_count
        return found

    def _solved(self, cells: Cells, order: int, start: Flow | None) -> Flow:
        """A coarse space may lack a solution that finer ones have, so refine a stalled one."""
        last_step = float(np.clip(_ITERATION_SHARE * self.tolerance, LEAST_BAR, _LOOSEST_STEP))
        for _ in range(_MOST_ATTEMPTS):
            if start and volume_count(cells, order) > self.max_cells:
                raise ConvergenceError(
                    _no_flow(start, f"Finer cells would pass solver.max_cells ({self.max_cells:,}).")
                )
            space = self.spaces(cells, order)
            if (folded := (space.jacobian <= 0).any(axis=1)).any():
                cells = halved(cells, np.column_stack([folded, folded]))
                continue
            try:
                return self.solver(space, start, _FIRST_STEP if order == LOWEST_ORDER else last_step)
            except NoSteadyFlow as failure:
                start = failure.reached
            except Exhausted:
                break
            if order > LOWEST_ORDER:
                cells = unsmeared(cells, start.smearing)
            # A small error in the pressure drop can put its peak below the one given.
            if order == LOWEST_ORDER or (order < self.highest and start.is_resolved and start.levels_off):
                order += 1
        raise ConvergenceError(_no_flow(start, "Neither finer cells nor steps in time led to one."))


def _no_flow(last: Flow | None, tried: str) -> str:
    reynolds = last.reynolds if last else 0.0
    if reynolds < _SURELY_STEADY:
        return (
            f"No flow was found. {tried} The air is too slow to be unsteady, so the shape's proportions are "
            "probably past what the arithmetic can hold: check the units."
        )
    return (
        f"No steady flow was found near a Reynolds number of {reynolds:.3g} on the gap. {tried} "
        "Jets and eddies this fast are probably unsteady: try a lower pressure drop or flow."
    )


def _bars(readings: list[Reading], relative: Collection[str]) -> dict[str, float]:
    """The mapped error with a margin, unless the last change says that it is too soon to believe that."""
    now = readings[-1]
    if len(readings) == 1:
        return dict.fromkeys(now.values, 1.0)
    bars, mapped = {}, now.error().present.sum(axis=(1, 2)).tolist()
    for (key, value), earlier, error in zip(
        now.values.items(), readings[-2].values.values(), mapped, strict=True
    ):
        safety, unit = (_SAFETY, max(abs(value), 1e-300)) if key in relative else (_FOR_FRACTIONS, 1.0)
        bars[key] = min(max(safety * error, _CHANGE_SHARE * abs(value - earlier) / unit, LEAST_BAR), 1.0)
    return bars


def _observed_order(levels: tuple[Level, ...], key: str) -> float | None:
    """In the volumes' mean size."""
    last = [level for level in levels if key in level.values][-3:]
    if len(last) < 3:
        return None
    return observed_order([math.sqrt(level.cells) for level in last], [level.values[key] for level in last])
