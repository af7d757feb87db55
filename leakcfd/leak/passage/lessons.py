"""What the gases that were solved in one flow teach about the others of their diffusivity."""

import math
from bisect import bisect
from collections.abc import Callable
from functools import partial

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.fv.scheme.errors import ErrorMap
from leakcfd.fv.sensitivity.forecast import Forecast, Forecaster
from leakcfd.fv.sensitivity.uptake import slopes
from leakcfd.leak.accuracy.knots import Rates
from leakcfd.leak.accuracy.ladder import LEAST_BAR
from leakcfd.leak.passage.fate import Fate

_MOST_DOUBT = 0.01
"""Of the tolerance. Where a forecast is less sure than this, it needs more shapes."""
_DIGITS = 0.05
"""Likewise of a small penetration, down to the least bar that is ever claimed."""
_NO_DIGITS = 1e-5
"""That takes the least bar's place for a gas that is no case's own."""
_SAMPLE_DOUBT = 1e-3
_SLOPE_DOUBT, _LEAST_SLOPE = 0.015, 0.02
"""Relative. The true miss is seldom a third of it."""
_REGIMES = 5, 100
"""The limits between them, as multiples of a weak rate."""
_MOST_SHAPES, _MOST_MENDS = 120, 8
FEW_RATES = 2
"""With no more, every share's error costs little more than the first's, so all gases use the same nodes."""
_MARGIN = 1.26
"""With it, an interpolated error is seldom the smaller."""
_PLENTY = 0.2
"""Nodes count in proportion to the share that they take up, as far as this."""


class Lessons:
    def __init__(self) -> None:
        self._fine, self._rough = dict[int, Forecaster](), dict[int, Forecaster]()
        """By regime. The rough ones are for samples: they have fewer shapes, and so are far quicker."""
        self._nodes: dict[tuple[Rates, int | None], tuple[Floats, float]] = {}
        """For each, the square of its scaled error, and the share that is taken up."""

    def shares(self, fate: Fate, tolerance: float) -> tuple[Floats, Floats]:
        """With their doubts."""
        is_sure = partial(_are_shares_sure, tolerance=tolerance, followed=fate.followed)
        if found := self._sure(Forecaster.shares, is_sure, fate):
            return found.values, found.doubts
        return fate.transport.shares, np.zeros_like(fate.transport.shares)

    def slopes(self, fate: Fate) -> Floats:
        found = self._sure(Forecaster.slopes, _are_slopes_sure, fate)
        return found.values if found else slopes(fate.transport)

    def penetrations(self, rates: Floats, near: Fate) -> Floats | None:
        """For each row; or None if the shapes that are kept have grown too many to serve them."""
        fine = self._fine.get(regime := _regime(near))
        shapes = self._rough.pop(regime, None) or Forecaster(fine.fate if fine else near.transport)
        while len(shapes) < _MOST_SHAPES:
            if (found := shapes.penetrations(rates)).doubts.max() < _SAMPLE_DOUBT:
                self._rough[regime] = shapes
                return found.values
            if not shapes.mend(found):
                break
        return None

    def error(self, nodes: dict[Rates, float], fate: Fate) -> ErrorMap:
        """The root mean square of those at these nodes, each with its weight."""
        squares, total = np.zeros(()), 0.0
        for node, nearness in nodes.items():
            mapped, taken = self._at(node, fate)
            weight = nearness * min(taken, _PLENTY)
            squares, total = squares + weight * mapped[:, : fate.followed], total + weight
        found = np.sqrt(squares) * (_MARGIN * _scale(fate.shares) / math.sqrt(total))
        return ErrorMap(found[0], found[1])

    def _sure(
        self, ask: Callable[[Forecaster, Floats], Forecast], is_sure: Callable[[Forecast], bool], fate: Fate
    ) -> Forecast | None:
        """If a few more shapes do not make it so, the gas is solved, and adds its own."""
        shapes = self._fine.get(regime := _regime(fate))
        if not shapes or len(shapes) >= _MOST_SHAPES:
            self._fine[regime] = Forecaster(fate.transport)
            return None
        for _ in range(_MOST_MENDS):
            if is_sure(found := ask(shapes, fate.species.rates)):
                return found
            if not shapes.mend(found):
                break
        shapes.learn_from(fate.transport)
        return None

    def _at(self, node: Rates, like: Fate) -> tuple[Floats, float]:
        followed = like.followed if len(node) > FEW_RATES else None
        if found := self._nodes.get((node, None)) or self._nodes.get((node, followed)):
            return found
        solved = Fate(like.flow, like.species.with_rates(node), like.ends, followed).transport
        errors = np.array([solved.error.present, solved.error.at_next_order]) / _scale(solved.shares)
        return self._nodes.setdefault((node, followed), (errors**2, _taken(solved.shares)))


def _regime(fate: Fate) -> int:
    """Shapes for weak uptake are little use for strong, so each has its own."""
    strength = max(rate / weak for rate, weak in zip(fate.species.rates.tolist(), fate.weak, strict=True))
    return bisect(_REGIMES, strength)


def _are_shares_sure(found: Forecast, tolerance: float, followed: int | None) -> bool:
    shares, doubts = found.values.tolist(), found.doubts[:followed].tolist()
    has_digits = doubts[0] < _DIGITS * shares[0] + (_NO_DIGITS if followed else LEAST_BAR)
    is_balanced = abs(1 - sum(shares)) < LEAST_BAR
    return max(doubts) < _MOST_DOUBT * tolerance and has_digits and is_balanced


def _are_slopes_sure(found: Forecast) -> bool:
    return bool((found.doubts < _SLOPE_DOUBT * np.maximum(np.abs(found.values), _LEAST_SLOPE)).all())


def _taken(shares: Floats) -> float:
    return max(sum(shares.tolist()[1:]), LEAST_BAR)


def _scale(shares: Floats) -> float:
    """Errors vanish with the uptake, and grow less than it does once the gas is depleted."""
    taken = _taken(shares)
    return taken * (0.6 + math.sqrt(max(1 - taken, 0)))
