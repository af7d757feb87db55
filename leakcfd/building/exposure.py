"""The figures of exposure to a simulated concentration. Gaps in the outdoor record count toward none."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leakcfd.arrays import Bools, Floats
from leakcfd.building.step_functions import DAY, HOUR, RunClock
from leakcfd.building.transport import Timeline

# As in the US ozone standard: a window needs 6 hours, and a day 13 of the 17 that begin from 07:00.
_WINDOW, _LEAST_MEASURED = 8 * HOUR, 6 * HOUR
_DAYTIME, _LEAST_WINDOWS = slice(7, 24), 13


@dataclass(frozen=True, eq=False)
class ConcentrationHistory:
    """One concentration at the start and the end of each step, and its time integral over the step."""

    clock: RunClock
    timeline: Timeline
    start: Floats
    end: Floats
    integral: Floats
    periodic: bool

    def mean(self) -> float:
        """Return the time mean over the measured steps."""
        measured = self.timeline.measured
        return float(self.integral[measured].sum() / self.timeline.durations[measured].sum())

    def peak(self) -> float:
        """Return the highest concentration at either end of a measured step."""
        return float(np.maximum(self.start, self.end)[self.timeline.measured].max())

    def highest_8h_mean(self, limit: float | None) -> tuple[float, float] | tuple[None, None]:
        """Return the highest valid 8-hour mean that begins on an hour, and that hour in s from the start.

        Of means that are equal but for rounding, the first gives the hour. Both are None if no mean is valid.
        """
        starts = self._window_starts()
        means = self._8h_means(starts, limit)
        if not np.isfinite(means).any():
            return None, None
        highest = float(np.nanmax(means))
        return highest, float((starts % self.clock.duration)[means >= highest - 1e-9 * abs(highest)].min())

    def daily_8h_maxima(self, limit: float | None) -> tuple[NDArray[np.datetime64], Floats]:
        """Return the days, and the highest 8-hour mean that begins in each, or NaN for an invalid day.

        A day with too few windows is still valid if its maximum is over the limit.
        """
        starts, duration = self._window_starts(), self.clock.duration
        means, midnights = self._8h_means(starts, limit), starts[:, 0]
        maxima = np.fmax.reduce(means, axis=1)
        # The end of the run is no gap: it spoils neither the last whole day nor a run of one day.
        is_whole = ((midnights >= 0) & (midnights + DAY <= duration)) | (duration <= DAY)
        due = (self._is_in_run(starts) | ~is_whole[:, None])[:, _DAYTIME]
        is_valid = np.isfinite(means[:, _DAYTIME]).sum(axis=1) >= _LEAST_WINDOWS * due.mean(axis=1)
        if limit is not None:
            is_valid |= maxima > limit
        return self.clock.dates(midnights).astype("M8[D]"), np.where(is_valid, maxima, np.nan)

    def _window_starts(self) -> Floats:
        """Return the time of every hour, of shape (days, 24).

        The hour in which the run starts begins with it.
        """
        first = -self.clock.time_of_day(np.zeros(1))[0]
        days = np.arange(first, self.clock.duration + first * self.periodic, DAY)
        starts = np.add.outer(days, np.arange(0, DAY, HOUR))
        return np.where((starts > -HOUR) & (starts < 0), 0, starts)

    def _is_in_run(self, starts: Floats) -> Bools:
        return ((starts >= 0) & (starts + _WINDOW <= self.clock.duration)) | self.periodic

    def _8h_means(self, starts: Floats, limit: float | None) -> Floats:
        """Return the mean over the 8 hours from each start.

        A window with too few measured hours has NaN, unless it is over the limit even with zeros for the
        rest.
        """
        measured = self.timeline.measured
        dose, time = (
            self._until(starts + _WINDOW, values * measured) - self._until(starts, values * measured)
            for values in (self.integral, self.timeline.durations)
        )
        has_enough = time >= _LEAST_MEASURED - 1e-3
        means = dose / np.where(has_enough, time, _WINDOW)
        is_valid = has_enough | (means > (np.inf if limit is None else limit))
        return np.where(is_valid & self._is_in_run(starts), means, np.nan)

    def monthly_exposure(self) -> dict[str, Any]:
        """Return each month's integral over its exposed and measured steps, in concentration × hours."""
        return self.monthly(self.integral * (self.timeline.exposed & self.timeline.measured) / HOUR)

    def monthly(self, amounts: Floats) -> dict[str, Any]:
        """Sum amounts of shape (steps,) over each month, which is named as in "2017-07"."""
        days = self.clock.every(DAY)
        months, first = np.unique(self.clock.dates(days).astype("M8[M]"), return_index=True)
        totals = np.add.reduceat(amounts, np.searchsorted(self.timeline.edges, days[first]))
        return dict(zip(months.astype(str).tolist(), totals.tolist(), strict=True))

    def hours_above(self, limit: float) -> float:
        """Return the measured hours during which the concentration exceeds the limit."""
        return float(
            (self._share_above(limit) * self.timeline.durations)[self.timeline.measured].sum() / HOUR
        )

    def re_entry_times(self, limit: float, emitting: Bools) -> Floats:
        """Return the seconds from each stop of the sources until the zone may be entered again.

        That is when the concentration is below the limit and no longer rising. The time is NaN if it is still
        above when the sources start again or the run ends.
        """
        edges, share = self.timeline.edges, self._share_above(limit)
        stops = np.flatnonzero(emitting[:-1] & ~emitting[1:]) + 1
        restarts = np.append(np.flatnonzero(emitting), len(emitting))
        # A neighbouring zone may rise through the limit only after the source has stopped.
        clear = np.flatnonzero((self.end <= limit) & (self.end <= self.start * (1 + 1e-12)))
        waits = np.full(len(stops), np.nan)
        for number, stop in enumerate(stops):
            last = restarts[np.searchsorted(restarts, stop)] - 1
            step = min([last, *clear[np.searchsorted(clear, stop) :][:1]])
            if self.end[step] <= limit:
                crossing = edges[step] + share[step] * self.timeline.durations[step]
                waits[number] = crossing - edges[stop] if share[step] else 0.0
        return waits

    def _until(self, times: Floats, amounts: Floats) -> Floats:
        """Return the sum of the steps' amounts up to each time, as if the run repeated."""
        rounds, within = np.divmod(times, self.clock.duration)
        totals = np.append(0.0, np.cumsum(amounts))
        return rounds * totals[-1] + np.interp(within, self.timeline.edges, totals)

    def _share_above(self, limit: float) -> Floats:
        """Return the share of each step that is above the limit.

        A crossing is placed on the exponential that has the step's two ends and its mean.
        """
        share = (np.minimum(self.start, self.end) > limit).astype(float)
        (crossing,) = np.nonzero((self.start > limit) != (self.end > limit))
        start, change = self.start[crossing], (self.end - self.start)[crossing]
        mean = self.integral[crossing] / self.timeline.durations[crossing]
        when = _time_to_reach((limit - start) / change, (mean - start) / change)
        share[crossing] = np.where(change < 0, when, 1 - when)
        return share


def _time_to_reach(level: Floats, mean: Floats) -> Floats:
    """Return the t at which y = (1 − e^−rt)/(1 − e^−r) reaches ``level``, where r gives y this ``mean``."""
    rates = np.geomspace(1e-3, 700, 2000)
    rates = np.concatenate([-rates[::-1], rates])
    rate = np.interp(mean, -1 / np.expm1(-rates) - 1 / rates, rates)
    rate = np.where(np.abs(rate) < 1e-9, 1e-9, rate)
    with np.errstate(divide="ignore"):
        return np.clip(-np.log1p(level * np.expm1(-rate)) / rate, 0.0, 1.0)
