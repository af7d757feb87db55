"""Rates of uptake at which a sweep maps its error, so that the maps can be interpolated between them."""

import math
from collections.abc import Iterable, Sequence, Set

_FREE_NODES = 2
"""A gas may map so many new nodes, and one more for each that was solved for want of them."""

Rates = tuple[float, ...]


class Knots:
    """A rate's are at 0, 1, 11, 111... times its ``weak`` one.

    Below that the error is nearly in proportion to the rate, however many decades that spans.
    """

    def __init__(self, weak: Sequence[float], credit: int = 0) -> None:
        """So many nodes may be mapped on ``credit``, beyond those that are free."""
        self.weak, self._credit, self._mapped = weak, credit, set[Rates]()

    def around(self, rates: Sequence[float], moving: Iterable[int]) -> dict[Rates, float]:
        """The corners of Kuhn's simplex round these rates, and their weights.

        A rate not listed as ``moving`` is its own knot. It adds no corner, nor does one that equals another.
        """
        corner, steps = list(rates), []
        for which in moving:
            unit = self.weak[which] / 9
            place, past = divmod(math.log1p(rates[which] / unit) / math.log(10), 1)
            corner[which] = unit * (10**place - 1)
            steps.append((past, which, unit * (10 ** (place + 1) - 1)))
        weights, left = {}, 1.0
        for past, which, above in [*sorted(steps, reverse=True), (0.0, 0, 0.0)]:
            if past < left and any(corner):  # where nothing is taken up there is no error to map
                weights[tuple(corner)] = left - past
            corner[which], left = above, past
        return weights

    def afforded(self, nodes: Set[Rates]) -> bool:
        """Whether to map those that are new. If not, the gas is better solved and mapped itself."""
        new = nodes - self._mapped
        if (outlay := max(len(new) - _FREE_NODES, 0)) > self._credit:
            self._credit += 1
            return False
        self._mapped |= new
        self._credit -= outlay
        return True
