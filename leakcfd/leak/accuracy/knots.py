"""Rates of uptake at which a sweep maps its error, so that the maps can be interpolated between them."""

import math
from bisect import bisect, insort
from collections import defaultdict
from itertools import pairwise

CLOSE = 5.0
"""A rate that is further than this ratio from every knot becomes one."""
_SHORT = 1.6
"""There are two knots to a decade if most steps are within this ratio, and otherwise one."""
_FEW = 4
"""So many cases cost less to solve than to infer."""
_FREE_NODES = 2
"""A case may map so many new nodes, and one more for each that was solved for want of them."""
_SAME = 1 + 1e-9

Rates = tuple[float, ...]


class Knots:
    """Each rate has its own. They are laid as they are needed, so a rate that stands alone is a knot."""

    def __init__(self) -> None:
        self._laid = defaultdict[int, list[float]](list)
        self._mapped, self._last = set[Rates](), Rates()
        self._cases, self._short_steps, self._credit = 0, 0, 0

    def for_next(self, rates: Rates) -> dict[Rates, float] | None:
        """The nodes and weights for the next case, or None if that is better solved and mapped itself."""
        self._short_steps += bool(self._last) and all(
            max(pair) <= _SHORT * min(pair) for pair in zip(self._last, rates, strict=True)
        )
        self._cases, self._last = self._cases + 1, rates
        weights = self.around(rates, math.sqrt(10) if 2 * self._short_steps >= self._cases else 10)
        new = weights.keys() - self._mapped
        outlay = max(len(new) - _FREE_NODES, 0)
        if self._cases <= _FEW or new == {rates} or outlay > self._credit:
            self._mapped.add(rates)
            self._credit += outlay > self._credit
            return None
        self._mapped |= new
        self._credit -= outlay
        return weights

    def around(self, rates: Rates, spacing: float) -> dict[Rates, float]:
        """The corners of Kuhn's simplex round these rates, and their weights.

        Rates that stay, or that move together, thus add no corners.
        """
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
