"""A limit and its error bar, from the values on a sequence of ever finer meshes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leakcfd.arrays import Floats

_SAFETY = 1.25  # Roache's factor for a study that has observed its order
_UNOBSERVED = 2.5  # the tail of a first-order remainder, assumed until a rate has been seen
_FASTEST, _SLOWEST = 0.75, 4.0
_PREVIOUS_SHARE = 1 / 8  # a fifth-order remainder shrinks less than this from level to level
_CORRECTION_SHARE = 0.02
_ORDERS = np.linspace(0.1, 8, 80)


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float
    order: float | None = None
    """Of the unextrapolated values, on the last three meshes; None if they do not converge steadily."""


def richardson(divisions: Floats, values: Floats) -> Floats:
    """Each pair of neighbouring values, with their second-order error removed."""
    return values[1:] + np.diff(values) / ((divisions[1:] / divisions[:-1]) ** 2 - 1)


def extrapolate(divisions: Sequence[int], values: Sequence[float]) -> Estimate:
    """The last Richardson value; its bar sums the changes still to come, at the rate seen so far.

    Two extrapolated values can agree by chance, so the bar never falls below a share of the change
    before, nor of the correction itself.
    """
    n, raw = np.asarray(divisions, dtype=float), np.asarray(values, dtype=float)
    if len(raw) == 1:
        return Estimate(float(raw[0]), np.inf)
    limits = richardson(n, raw)
    if len(raw) == 2:
        first_order_error = abs(raw[1] - raw[0]) / (n[1] / n[0] - 1)
        return Estimate(float(limits[0]), float(3 * first_order_error))
    *earlier, last = np.diff(limits)
    tail, floor = _UNOBSERVED, _CORRECTION_SHARE * abs(limits[-1] - raw[-1])
    if earlier and last != 0:
        shrink = abs(earlier[-1] / last)
        tail = float(np.clip(_SAFETY / max(shrink - 1, 1e-9), _FASTEST, _SLOWEST))
        if earlier[-1] * last < 0:  # a turning point says nothing of the rate
            tail = _SAFETY
        floor = max(floor, _PREVIOUS_SHARE * abs(earlier[-1]))
    return Estimate(float(limits[-1]), float(max(tail * abs(last), floor)), observed_order(n[-3:], raw[-3:]))


def observed_order(divisions: Floats, values: Floats) -> float | None:
    """The p for which three values fit a + b / nᵖ."""
    first, second = np.diff(values)
    if first * second <= 0 or abs(second) < 1e-12 * abs(values[-1]):
        return None
    steps = np.diff(np.exp(-np.log(divisions)[:, None] * _ORDERS), axis=0)
    order = np.interp(np.log(first / second), np.log(steps[0] / steps[1]), _ORDERS, np.nan, np.nan)
    return None if np.isnan(order) else float(order)
