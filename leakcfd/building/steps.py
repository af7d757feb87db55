"""Quantities that hold still between given times, and the calendar of a run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leakcfd.arrays import Floats, Ints

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0


def merged(times: Iterable[Floats]) -> Floats:
    """Sorted and distinct to the millisecond, so that rounding makes no slivers."""
    return np.unique(np.round(np.concatenate(list(times)), 3))


@dataclass(frozen=True, eq=False)
class Steps:
    """``values[k]`` holds from ``starts[k]``, in seconds from the start of the run, until the next."""

    starts: Floats
    values: Floats

    @classmethod
    def constant(cls, value: float) -> "Steps":
        return cls(np.zeros(1), np.array([float(value)]))

    @classmethod
    def sampled(cls, starts: Floats, function: Callable[[Floats], NDArray[Any]]) -> "Steps":
        """From a function of time that changes only at ``starts``."""
        return cls(starts, function(starts + 5e-4).astype(float)).compact()

    @classmethod
    def combine(cls, function: Callable[..., NDArray[Any]], *parts: "Steps") -> "Steps":
        starts = merged(part.starts for part in parts)
        return cls.sampled(starts, lambda times: function(*(part.at(times) for part in parts)))

    def compact(self) -> "Steps":
        """The same, without the starts at which nothing changes."""
        changed = np.append(True, self.values[1:] != self.values[:-1])
        return Steps(self.starts[changed], self.values[changed])

    def at(self, times: Floats) -> Floats:
        return self.values[self._index(times)]

    def integral(self, times: Floats) -> Floats:
        """From the first start up to each time."""
        before = np.append(0.0, np.cumsum(self.values[:-1] * np.diff(self.starts)))
        index = self._index(times)
        return before[index] + self.values[index] * (times - self.starts[index])

    def _index(self, times: Floats) -> Ints:
        return np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)

    def __and__(self, other: "Steps") -> "Steps":
        return Steps.combine(np.logical_and, self, other)

    def __or__(self, other: "Steps") -> "Steps":
        return Steps.combine(np.logical_or, self, other)

    def __invert__(self) -> "Steps":
        return Steps(self.starts, 1.0 - self.values)


@dataclass(frozen=True)
class Clock:
    """The span of a run, in local standard time."""

    start: datetime
    duration: float

    @property
    def _since_midnight(self) -> float:
        return (self.start - datetime.combine(self.start.date(), datetime.min.time())).total_seconds()

    def within(self, *times: Floats) -> Floats:
        """The start of the run and those of the times that fall inside it."""
        every = merged([np.zeros(1), *times])
        return every[(every >= 0) & (every < self.duration)]

    def every(self, period: float, offsets: Sequence[float] | Floats = (0.0,)) -> Floats:
        """The start of the run, then the given offsets into each period counted from midnight."""
        periods = np.arange(-self._since_midnight - period, self.duration, period)
        return self.within(np.add.outer(periods, offsets).ravel())

    def time_of_day(self, times: Floats) -> Floats:
        return (times + self._since_midnight) % DAY

    def dates(self, times: Floats) -> NDArray[np.datetime64]:
        return np.datetime64(self.start, "ms") + np.floor(times * 1e3 + 1e-3).astype("timedelta64[ms]")

    def month(self, times: Floats) -> Ints:
        """From 1 to 12."""
        return self.dates(times).astype("M8[M]").astype(np.int64) % 12 + 1

    def seconds(self, dates: NDArray[np.datetime64]) -> Floats:
        return (dates - np.datetime64(self.start, "ms")) / np.timedelta64(1, "s")

    def daily(self, values: float | Sequence[float]) -> Steps:
        """One value, or several that share each day equally, from midnight."""
        profile = np.atleast_1d(np.asarray(values, dtype=float))
        share = DAY / len(profile)
        starts = self.every(DAY, np.linspace(0, DAY, len(profile), endpoint=False))
        return Steps.sampled(starts, lambda times: profile[(self.time_of_day(times) // share).astype(int)])
