"""Zone temperatures from a one-node heat balance."""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.building.schema.zones import HeatBalance
from leakcfd.building.steps import DAY, HOUR, Clock, Steps

_SETTLING_TIME_CONSTANTS = 15
_MOST_REHEARSALS = 500


@dataclass(frozen=True, eq=False)
class Thermal:
    temperature: Steps
    load: Steps | None = None
    """The heating or cooling that holds the set point, in W; None where it is unknown."""
    cooling_set_point: float | None = None


def balance_heat(balance: HeatBalance, outdoor: Steps, sunshine: Steps, clock: Clock) -> Thermal:
    """τ dT/dt = T_outdoor + (gains + solar_area × sunshine) / conductance − T, within the set points."""
    starts = clock.within(clock.every(HOUR), outdoor.starts, sunshine.starts)
    durations = np.diff(starts, append=clock.duration)
    gains = balance.gains + balance.solar_area * sunshine.at(starts)
    target = outdoor.at(starts) + gains / (balance.conductance or 1.0)
    limits = (balance.heating or 0.0, balance.cooling or math.inf)
    held = np.clip(target, *limits)
    mean, floating = held, np.zeros_like(durations)

    if lag := balance.time_constant:
        ends = _march(starts, durations, target, limits, lag)
        before, after = ends[:-1], ends[1:]
        stopped = (after == held) & (held != target)
        approach = np.divide(before - target, after - target, out=np.ones_like(target), where=stopped)
        floating = np.where(stopped, lag * np.log(approach), durations)
        mean = after + ((target - after) * floating + (before - after) * lag) / durations

    load = None
    if balance.conductance:
        load = Steps(starts, balance.conductance * np.abs(target - held) * (1 - floating / durations))
    return Thermal(Steps(starts, mean), load, balance.cooling)


def _march(
    starts: Floats, durations: Floats, target: Floats, limits: tuple[float, float], lag: float
) -> Floats:
    """The temperature at each start and at the end, after repeating the first day until it has settled."""
    low, high = limits

    def relax(temperature: float, interval: tuple[float, float]) -> float:
        towards, memory = interval
        return min(max(towards + (temperature - towards) * memory, low), high)

    intervals = list(zip(target.tolist(), np.exp(-durations / lag).tolist(), strict=True))
    day = int(np.searchsorted(starts, DAY))
    repeats = min(math.ceil(_SETTLING_TIME_CONSTANTS * lag / durations[:day].sum()), _MOST_REHEARSALS)
    guess = float(np.clip(np.average(target[:day], weights=durations[:day]), low, high))
    return np.array(
        list(accumulate(intervals[:day] * repeats + intervals, relax, initial=guess))[day * repeats :]
    )
