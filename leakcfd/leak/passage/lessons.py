"""What the gases that were solved in one flow teach about the others of their diffusivity."""

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.fv.scheme.errors import ErrorMap
from leakcfd.fv.sensitivity.forecast import Forecast, Forecaster
from leakcfd.fv.sensitivity.uptake import slopes
from leakcfd.fv.transport.equation import Transport
from leakcfd.leak.accuracy.knots import Rates
from leakcfd.leak.accuracy.ladder import LEAST_BAR
from leakcfd.leak.passage.fate import Fate

_MOST_DOUBT = 0.01
"""Of the tolerance. Where a forecast is less sure than this, it needs more shapes."""
_DIGITS = 0.05
"""Likewise of a small penetration, down to the least bar that is ever claimed."""
NIL = 1e-6
"""A penetration that has no digits worth finding, unless it is a case's own."""
_SAMPLE_DOUBT = 1e-3
_MOST_SHAPES, _MOST_MENDS = 120, 8
FEW_RATES = 2
"""With no more, every share's error costs little more than the first's, so all gases use the same nodes."""
_MARGIN = 1.22
"""With it, an interpolated error is seldom the smaller."""
_PLENTY = 0.2
"""Nodes count in proportion to the share that they take up, as far as this."""


class Lessons:
    def __init__(self) -> None:
        self.latest: Transport | None = None
        """The last gas that was solved, whose factors can serve for shapes."""
        self._fine: Forecaster | None = None
        self._rough: Forecaster | None = None
        """For samples. It has fewer shapes, so its equations are far quicker to solve."""
        self._nodes: dict[tuple[Rates, int | None], tuple[Floats, float]] = {}
        """For each, the fourth power of its scaled error, and the share that is taken up."""

    def forecast(self, fate: Fate, tolerance: float) -> Forecast:
        rates, shapes = fate.species.rates, self._fine or (self.latest and Forecaster(self.latest))
        if shapes:
            self._fine = shapes
            for _ in range(_MOST_MENDS):
                if _is_sure(found := shapes.forecast(rates), tolerance, fate.followed):
                    return found
                if len(shapes) >= _MOST_SHAPES or not shapes.mend(rates):
                    break
        self.latest = solved = fate.transport
        if shapes and len(shapes) < _MOST_SHAPES:
            shapes.learn_from(solved)
        else:
            self._fine = None
        return Forecast(solved.shares, slopes(solved), np.zeros_like(solved.shares))

    def penetrations(self, rates: Floats, near: Fate) -> Floats | None:
        """For each row; or None if the shapes that are kept have grown too many to serve them."""
        shapes = self._rough = self._rough or Forecaster(self.latest or near.transport)
        while len(shapes) < _MOST_SHAPES:
            passed, worst, doubt = shapes.penetrations(rates)
            if doubt < _SAMPLE_DOUBT:
                return passed
            if not shapes.mend(worst):
                break
        self._rough = None
        return None

    def error(self, nodes: dict[Rates, float], fate: Fate) -> ErrorMap:
        """The mean of order 4 of those at these nodes, which leans to the larger. Each has its weight."""
        powers, total = np.zeros(()), 0.0
        for node, nearness in nodes.items():
            mapped, taken = self._at(node, fate)
            weight = nearness * min(taken, _PLENTY)
            powers, total = powers + weight * mapped[:, : fate.followed], total + weight
        found = np.sqrt(np.sqrt(powers)) * (_MARGIN * _scale(fate.shares) / total**0.25)
        return ErrorMap(found[0], found[1])

    def _at(self, node: Rates, like: Fate) -> tuple[Floats, float]:
        followed = like.followed if len(node) > FEW_RATES else None
        if found := self._nodes.get((node, None)) or self._nodes.get((node, followed)):
            return found
        self.latest = solved = Fate(like.flow, like.species.with_rates(node), like.ends, followed).transport
        errors = np.array([solved.error.present, solved.error.at_next_order]) / _scale(solved.shares)
        return self._nodes.setdefault((node, followed), (errors**4, _taken(solved.shares)))


def _is_sure(found: Forecast, tolerance: float, followed: int | None) -> bool:
    shares, doubts = found.shares.tolist(), found.doubts[:followed].tolist()
    has_digits = doubts[0] < _DIGITS * shares[0] + (NIL if followed else LEAST_BAR)
    is_balanced = abs(1 - sum(shares)) < LEAST_BAR
    return max(doubts) < _MOST_DOUBT * tolerance and has_digits and is_balanced


def _taken(shares: Floats) -> float:
    return max(sum(shares.tolist()[1:]), LEAST_BAR)


def _scale(shares: Floats) -> float:
    """Errors vanish with the uptake, and grow less than it does once the gas is depleted."""
    taken = _taken(shares)
    return taken * (1.6 - taken)
