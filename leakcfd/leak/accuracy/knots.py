"""Rates of uptake at which a sweep maps its error, so that the maps can be interpolated between them."""

import math
from bisect import bisect, insort
from collections import defaultdict
from itertools import pairwise

CLOSE = 5.0
"""The longest step, as a ratio, at which the knots are far fewer than the cases."""
_SHORT = 1.6
"""Up to this step there are two knots to a decade, and past it one."""
_SAME = 1 + 1e-9

Rates = tuple[float, ...]


class Knots:
    """Each rate has its own. They are laid as they are needed, so a rate that stands alone is a knot."""

    def __init__(self) -> None:
        self._laid = defaultdict[int, list[float]](list)

    def around(self, rates: Rates, step: float) -> dict[Rates, float]:
        """The corners of Kuhn's simplex round these rates, and their weights.

        Rates that stay, or that move together, thus add no corners.
        """
        spacing = 10 if step > _SHORT else math.sqrt(10)
        spans = [_span(self._laid[which], rate, spacing) for which, rate in enumerate(rates)]
        return {
            tuple(above if past >= high else below for below, above, past in spans): high - low
            for low, high in pairwise(sorted({0, 1, *(past for *_, past in spans)}))
        }


def _span(knots: list[float], rate: float, spacing: float) -> tuple[float, float, float]:
    """Two knots, and how far the rate lies from one to the other in the logarithm."""
    place = bisect(knots, rate * _SAME)
    below, above = (0.0, *knots, math.inf)[place : place + 2]
    if rate <= below * _SAME:
        return below, below, 0.0
    if above <= below * spacing * _SAME:
        return below, above, round(math.log(rate / below) / math.log(above / below), 9)
    if rate < below * CLOSE:
        insort(knots, below * spacing)
    else:
        insort(knots, above / spacing if above < rate * CLOSE else rate)
    return _span(knots, rate, spacing)
