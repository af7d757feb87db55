"""Tabulate a leak over pressure, in one direction, with as few solves as give the accuracy.

A table grows by decades, down to creeping flow and up to the highest pressure. Its steps are then halved in
the logarithm of pressure until cross-validation passes: the curves must hardly move when solves are left out.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import inf, sqrt
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import entr

from leakcfd.arrays import Bools, Floats
from leakcfd.case.schema import PRESSURE_RANGE
from leakcfd.errors import ConvergenceError, LeakError
from leakcfd.interpolation import monotone_spline
from leakcfd.study.calibration.leak_model import (
    UNITS_MARGIN,
    ModelErrors,
    PenetrationScale,
    PressureTable,
    interpolate_penetrations,
)
from leakcfd.study.calibration.other_walls import CalibrationPoint, OtherWalls

ACCURACY = 0.005
"""The curves should predict a solve's flow and penetration to this relative error."""
SMALL_PENETRATION = 0.1
"""A miss in penetration is relative to the penetration, or to this value if the penetration is smaller."""
OTHER_WALLS_ACCURACY = 0.01
"""The penetration with other walls should be predicted to this absolute error."""
LAMINAR_REYNOLDS = 1400
"""A slit turns turbulent near this Reynolds number on the gap, so no table goes further."""

# A step is the ratio of two neighbouring pressures.
_WIDEST_STEP = 10.0
_WIDEST_UNCHECKED_STEP = 3.5
"""A wider step is always halved unless it is flat, since a whole peak of penetration could hide in it."""
_SHORT_STEP = 2.5
"""Other walls are not checked on a shorter step."""
_NOISY_STEP = {"losses": 2.5, "transfer units": 1.35}
"""On a shorter step, an error within the solves' bars is accepted. A gas scatters far less than its bars."""
_FINEST_STEP = 1.003
_WORTHWHILE_STEP = 1.05
"""The table is not extended by less than this step to reach `LAMINAR_REYNOLDS`."""
_LOWEST_PRESSURE = 1e-7  # Pa
_LINEAR_FLOW = 0.01
"""Flow is creeping where it is in proportion to the pressure drop within this relative error."""
_NEGLIGIBLE_PENETRATION = 0.002
_ROUND_OFF = 1e-9
_FOLDS = 3
"""Cross-validation leaves out every third solve, in each of the three ways."""
_SMOOTH_GAIN = 2.0
"""A smooth curve errs this many times less than cross-validation moves it. On short steps it would be 16."""
_CORNER_SHARE = 1 / 3
"""The curves may miss a corner by this share of the rise over its step."""
_PLACES_IN_STEP = np.linspace(0, 1, 7)
"""Cross-validation compares the curves at these shares of each step."""
_LEAST_SENSITIVITY = 0.02
"""A model's error in P is divided by −P ln P plus this, which keeps the divisor positive at 0 and 1."""


class UnstableFlowError(ConvergenceError):
    """A steady flow was found, but it is unstable, so the table must end below its pressure."""


@dataclass(frozen=True)
class Tabulation:
    """A finished table, with the solves that it holds and what went wrong in making it."""

    table: PressureTable
    solutions: list[CalibrationPoint]
    stop: str | None
    """The reason why the table ends below the pressure that was asked for, if it does."""
    shortfalls: list[str]
    """Each text names a pressure near which the curves may miss their accuracy."""
    obstacle: LeakError | None
    """The error of the solve that ended the table, if one did."""


class TabulatedPollutant(NamedTuple):
    """A pollutant in a leak, for which a table is wanted."""

    solve_at: Callable[[float, bool], CalibrationPoint]
    """This solves it at a pressure drop in Pa and, if told so, estimates a reduced model's own error."""
    scale: PenetrationScale
    least_error: float = ACCURACY * SMALL_PENETRATION
    """The curves are never asked for a smaller absolute error in penetration."""


class _Request(NamedTuple):
    """A solve that a table asks for."""

    drop: float
    step: float = inf
    """This is the step that the solve halves. It is infinite while the table grows."""
    estimates_model_error: bool = False

    @property
    def priority(self) -> tuple[float, bool, float]:
        """The key that sorts requests: down from the first pressure, then up, then by ever shorter steps."""
        is_upward = self.drop > PRESSURE_RANGE[0] or self.step < inf
        return -self.step, is_upward, self.drop if is_upward else -self.drop


Answer = TypeVar("Answer")
_Requesting = Generator[_Request, CalibrationPoint, Answer]
"""A coroutine that yields requests. It is sent each one's solution, or thrown its `LeakError`."""


def tabulate(pollutants: Sequence[TabulatedPollutant], highest: float) -> list[Tabulation]:
    """Return a table for each pollutant in one leak, up to the ``highest`` pressure drop in Pa.

    Each table is what it would be alone. But all of them halve the same steps, and the widest steps are
    served first, so the solves at one pressure follow one another and can share its flow.
    """
    tables = [_AdaptiveTable(one.scale, one.least_error).make(highest) for one in pollutants]
    waiting, finished = {index: next(table) for index, table in enumerate(tables)}, {}
    while waiting:
        index = min(waiting, key=lambda one: waiting[one].priority)
        request = waiting.pop(index)
        try:
            try:
                solution = pollutants[index].solve_at(request.drop, request.estimates_model_error)
            except LeakError as error:
                waiting[index] = tables[index].throw(error)
            else:
                waiting[index] = tables[index].send(solution)
        except StopIteration as end:
            finished[index] = end.value
    return [finished[index] for index in range(len(tables))]


class _AdaptiveTable:
    """The solves of a table that is being made."""

    def __init__(self, scale: PenetrationScale, least_error: float) -> None:
        self._scale, self._least_error = scale, least_error
        self._solved: dict[float, CalibrationPoint] = {}
        self._with_model_error: set[float] = set()
        self._stop: str | None = None
        self._obstacle: LeakError | None = None

    def make(self, highest: float) -> _Requesting[Tabulation]:
        """Ask for every solve that the table needs, and return it."""
        yield from self._begin(min(PRESSURE_RANGE[0], highest / _WIDEST_STEP))
        yield from self._extend_down()
        yield from self._extend_up(highest)
        worst_error, shortfalls = yield from self._bisect()
        extras = {"other_walls": OtherWalls.of(self._solutions), "model_error": self._model_errors()}
        table = self._table(worst_error).model_copy(update=extras)
        return Tabulation(table, self._solutions, self._stop, shortfalls, self._obstacle)

    @property
    def _solutions(self) -> list[CalibrationPoint]:
        """The solutions so far, in order of rising pressure."""
        return [self._solved[drop] for drop in sorted(self._solved)]

    def _begin(self, drop: float) -> _Requesting[None]:
        """Make the first solve, at a hundredth of ``drop`` if a wide opening is unsteady even there."""
        try:
            yield from self._add(_Request(drop, estimates_model_error=True))
        except LeakError:
            yield from self._add(_Request(drop / _WIDEST_STEP**2, estimates_model_error=True))

    def _extend_down(self) -> _Requesting[None]:
        """Go down by decades, until the flow is linear and the penetration is either negligible or 1."""
        while True:
            above = self._solutions[0]
            request = _Request(above.pressure_drop / _WIDEST_STEP, inf, not _is_at_limit(above))
            below = yield from self._add(request)
            is_linear = abs(below.flow_rate * _WIDEST_STEP / above.flow_rate - 1) < _LINEAR_FLOW
            if (is_linear and _is_at_limit(below)) or below.pressure_drop < _LOWEST_PRESSURE:
                return

    def _extend_up(self, highest: float) -> _Requesting[None]:
        """Go up to ``highest`` in equal steps of a decade at most, or until turbulence or a failed solve."""
        while (top := max(self._solved)) < highest:
            steps = np.ceil(np.log(highest / top) / np.log(_WIDEST_STEP) - _ROUND_OFF)
            wanted = top * (highest / top) ** (1 / steps) if steps > 1 else highest
            drop = self._highest_laminar(wanted)
            if drop > _WORTHWHILE_STEP * top or drop == wanted:
                try:
                    yield from self._add(_Request(drop, estimates_model_error=True))
                except LeakError as error:
                    with suppress(LeakError):
                        yield from self._add(_Request(sqrt(drop * top), estimates_model_error=True))
                    self._end_below(drop, error)
                    return
            if drop < wanted:
                self._stop = f"flow turns turbulent near a Reynolds number of {LAMINAR_REYNOLDS:,}."
                return

    def _bisect(self) -> _Requesting[tuple[float, list[str]]]:
        """Halve the widest step that is not accurate enough, until there is none.

        Returns:
            The curves' relative error, and the shortfalls of `Tabulation`.
        """
        failed: list[float] = []
        while True:
            drops = np.array(sorted(self._solved))
            steps, middles = (drops[1:] / drops[:-1]).round(6), np.sqrt(drops[1:] * drops[:-1])
            errors, is_accurate = _judge_steps(self._solutions, self._scale, self._least_error)
            has_failed = np.isin(middles, failed)
            if not (to_halve := ~is_accurate & ~has_failed & (steps > _FINEST_STEP)).any():
                break
            place = np.argmax(steps * to_halve)
            middle = float(middles[place])
            try:
                yield from self._add(_Request(middle, steps[place]))
            except UnstableFlowError as error:
                self._end_below(middle, error)
            except LeakError:
                failed.append(middle)
        shortfalls = [
            f"the solve at {middles[place]:.3g} Pa failed, so the curves are unchecked there"
            if has_failed[place]
            else f"near {middles[place]:.3g} Pa the curves may miss by {errors[place]:.1%}"
            for place in np.flatnonzero(~is_accurate | has_failed)
        ]
        # An estimate that passed may be lucky, so no table claims more than it was held to.
        return max(float(errors.max()), ACCURACY), shortfalls

    def _table(self, interpolation_error: float = 0.0) -> PressureTable:
        """Return the table of the solves so far."""
        solutions = self._solutions
        return PressureTable(
            pressure_drop=[one.pressure_drop for one in solutions],
            flow_rate=[one.flow_rate for one in solutions],
            flow_rate_error=[one.flow_rate_error for one in solutions],
            penetration=[_penetration(one) for one in solutions],
            penetration_error=[one.penetration_error for one in solutions],
            interpolation_error=interpolation_error,
            penetration_scale=self._scale,
        )

    def _add(self, request: _Request) -> _Requesting[CalibrationPoint]:
        """Ask for a solve, and add the solution if its flow is stable and keeps the table rising."""
        solution, drop = (yield request), request.drop
        if solution.stability and solution.stability.is_unstable:
            raise UnstableFlowError("The steady flow is unstable there, or cannot be shown to be stable.")
        for other_drop, other in self._solved.items():
            if (solution.flow_rate - other.flow_rate) * (drop - other_drop) <= 0:
                raise ConvergenceError(f"The flow does not rise from {other_drop:.3g} Pa to {drop:.3g} Pa.")
        self._solved[drop] = solution
        if request.estimates_model_error:
            self._with_model_error.add(drop)
        return solution

    def _end_below(self, drop: float, error: LeakError) -> None:
        """End the table below a pressure drop that has no answer, and record why."""
        self._solved = {lower: solution for lower, solution in self._solved.items() if lower < drop}
        self._stop, self._obstacle = f"there is no answer at {drop:.3g} Pa. {error}", error

    def _highest_laminar(self, drop: float) -> float:
        """Return ``drop``, or the lower one at which the extrapolated flow reaches `LAMINAR_REYNOLDS`."""
        top = self._solutions[-1]
        drops = np.geomspace(top.pressure_drop, drop, 200)
        reynolds = self._table().curves.flow(drops) * top.reynolds / top.flow_rate
        return float(np.interp(LAMINAR_REYNOLDS, reynolds, drops))

    def _model_errors(self) -> ModelErrors | None:
        """Return a reduced model's own errors at every solve, from those at which they were estimated.

        The relative errors in the flow and in −ln P are interpolated linearly in ln Q.
        """
        solutions = self._solutions
        if solutions[0].reduced is None:
            return None
        flows, passed = np.transpose([(one.flow_rate, one.penetration) for one in solutions])
        known = np.isin(sorted(self._solved), list(self._with_model_error))

        def interpolated(key: str, scale: Floats) -> list[float]:
            relative = np.array([one.model_error(key) for one in solutions]) / scale
            return list((scale * np.interp(np.log(flows), np.log(flows[known]), relative[known])).tolist())

        return ModelErrors(
            flow_rate=interpolated("flow_rate", flows),
            penetration=interpolated("penetration", entr(passed) + _LEAST_SENSITIVITY),
        )


def _judge_steps(
    solutions: Sequence[CalibrationPoint], scale: PenetrationScale, least_error: float
) -> tuple[Floats, Bools]:
    """Return each step's relative error in flow or penetration, and whether the step is accurate enough."""
    drops, flows, flow_bars, bars = np.transpose(
        [(one.pressure_drop, one.flow_rate, one.flow_rate_error, one.penetration_error) for one in solutions]
    )
    passed = np.array([_penetration(one) for one in solutions])
    other_walls = np.array([() if one.other_walls is None else one.other_walls for one in solutions])
    is_gas = scale == "transfer units"
    flow_moves, moves = _cross_validate(drops, flows, np.column_stack([passed, other_walls]), scale)
    moves /= _SMOOTH_GAIN if is_gas else 1  # particles have a corner at their cut-off

    # A monotone curve cannot stray further than the ends of its step lie apart.
    nonlinearity, rise = np.abs(np.diff(np.log(flows / drops))), np.abs(np.diff(passed))
    peak = int(passed.argmax())  # but a peak may lie on either side of the highest solve
    rise[max(peak - 1, 0) : peak + 1] = rise[max(peak - 2, 0) : peak + 2].max()
    flow_error, error = np.minimum(flow_moves / _SMOOTH_GAIN, nonlinearity), np.minimum(moves[:, 0], rise)
    # A penetration of zero does not say where the curve leaves zero, and neither does cross-validation.
    # A gas's small penetration keeps its digits, whatever its bar.
    zeros = _ends(passed <= np.maximum(0 if is_gas else bars, UNITS_MARGIN)).sum(axis=0)
    error = np.select([zeros == 2, zeros == 1], [0, np.maximum(error, _CORNER_SHARE * rise)], error)

    # The curves cannot be asked to predict the solves' own scatter.
    steps, size = drops[1:] / drops[:-1], np.maximum(_ends(passed).min(axis=0), SMALL_PENETRATION)
    is_noisy = steps < _NOISY_STEP[scale]
    allowed = np.maximum(ACCURACY * size, is_noisy * _ends(bars).sum(axis=0)).clip(min=least_error)
    if not is_gas:  # a cliff of impaction cannot be placed more finely than the flow is known
        allowed = np.maximum(allowed, least_error * np.abs(np.diff(passed) / np.diff(np.log(flows))))
    allowed_in_flow = np.maximum(ACCURACY, is_noisy * _ends(flow_bars / flows).max(axis=0))
    is_flat = (nonlinearity < ACCURACY) & ((rise <= allowed) | (zeros == 2))
    is_accurate = (error <= allowed) & (flow_error <= allowed_in_flow)
    is_accurate &= is_flat | (steps < _WIDEST_UNCHECKED_STEP)
    # Other walls matter to buildings only above a tenth of the lowest working pressure.
    misses_other_walls = moves[:, 1:].max(axis=1, initial=0) > OTHER_WALLS_ACCURACY
    is_accurate &= ~misses_other_walls | (steps < _SHORT_STEP) | (drops[1:] < PRESSURE_RANGE[0] / 9)
    return np.maximum(flow_error, error / size), is_accurate


def _ends(values: np.ndarray) -> np.ndarray:
    """Return the values at the two ends of each step, of shape (2, steps), given one for each solve."""
    return np.array([values[:-1], values[1:]])


def _cross_validate(
    drops: Floats, flows: Floats, passed: Floats, scale: PenetrationScale
) -> tuple[Floats, Floats]:
    """Return the most that the curves move within each step when every third solve is left out.

    ``passed`` has shape (solves, columns). The moves are relative in flow, of shape (steps,), and absolute in
    penetration, of shape (steps, columns). They overstate the error of the curves through all the solves.
    """
    places, log_drops = np.arange(len(drops)), np.log(drops)
    within = log_drops[:-1] + np.outer(_PLACES_IN_STEP, np.diff(log_drops))

    def curves(kept: Bools) -> tuple[Floats, Floats]:
        log_flow = monotone_spline(log_drops[kept], np.log(flows[kept]), first_slope=1.0)(within)
        return log_flow, interpolate_penetrations(flows[kept], passed[kept], scale, np.exp(log_flow))

    folds = [np.isin(places, places[1 + fold : -1 : _FOLDS], invert=True) for fold in range(_FOLDS)]
    log_flows, penetrations = map(np.array, zip(*map(curves, [places >= 0, *folds]), strict=True))
    return np.abs(log_flows - log_flows[0]).max(axis=(0, 1)), np.abs(penetrations - penetrations[0]).max(
        axis=(0, 1)
    )


def _penetration(solution: CalibrationPoint) -> float:
    """Return the penetration, as exactly 1 if only round-off keeps it from that, as between inert walls."""
    return 1.0 if solution.penetration > 1 - _ROUND_OFF else solution.penetration


def _is_at_limit(solution: CalibrationPoint) -> bool:
    """Return whether the penetration is negligible or 1."""
    return not _NEGLIGIBLE_PENETRATION < _penetration(solution) < 1
