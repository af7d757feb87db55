"""What becomes of one gas after another in a passage: solved, or inferred from solved ones.

Once the cases step closely, as those of a sweep over γ do, their shares come from a few shapes on the walls.
Their errors are mapped only at knots, and interpolated.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.fv.flow.solver import Flow
from leakcfd.fv.recent import Recent
from leakcfd.fv.scheme.errors import ErrorMap
from leakcfd.fv.sensitivity.forecast import Forecast, Forecaster
from leakcfd.fv.sensitivity.uptake import slopes
from leakcfd.fv.transport.equation import Carriage, Species, Transport
from leakcfd.leak.accuracy.knots import CLOSE, Knots, Rates
from leakcfd.leak.accuracy.ladder import LEAST_BAR
from leakcfd.leak.accuracy.spaces import KEPT_VOLUMES

_MOST_DOUBT = 0.01
"""Of the tolerance. Where a forecast is less sure than this, the case is solved."""
_DIGITS = 0.05
"""Likewise of a small penetration, down to the least bar that is ever claimed."""
_FEW = 3
"""So many short steps cost less to solve than to infer."""
_MOST_SHAPES = 120
_MARGIN = 0.4
"""Half of it is added midway between two knots, so that an interpolated error is seldom the smaller."""


class Fate:
    """Of one gas in one flow."""

    def __init__(self, flow: Flow, species: Species, ends: tuple[str, str]) -> None:
        self._flow, self.species, self._ends = flow, species, ends

    @cached_property
    def transport(self) -> Transport:
        return Transport(Carriage(self._flow, self.species.diffusivity), self.species, *self._ends)

    @property
    def shares(self) -> Floats:
        """Penetration, then each wall's uptake and each sink's."""
        return self.transport.shares

    @property
    def balance_error(self) -> float:
        return float(abs(1 - self.shares.sum()))

    @property
    def error(self) -> ErrorMap:
        return self.transport.error

    @property
    def slopes(self) -> Floats:
        """Of the penetration, by the logarithm of each of the species' ``rates``."""
        return slopes(self.transport)

    def with_rates(self, rates: Rates) -> "Fate":
        return Fate(self._flow, self.species.with_rates(rates), self._ends)


class _Lessons:
    """What the gases of one diffusivity have taught about one flow."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._forecaster: Forecaster | None = None
        self._errors: dict[Rates, ErrorMap] = {}
        """For each unit that is taken up, since they vanish with it."""

    def forecast(self, fate: Fate) -> Forecast:
        forecaster = self._forecaster
        if forecaster and self._is_sure(found := forecaster.forecast(fate.species.rates)):
            return found
        if forecaster and len(forecaster) < _MOST_SHAPES:
            forecaster.learn_from(fate.transport)
        else:
            self._forecaster = Forecaster(fate.transport)
        return Forecast(fate.shares, fate.slopes, np.zeros_like(fate.shares))

    def error_at(self, node: Rates, like: Fate) -> ErrorMap:
        if node not in self._errors:
            fate = like.with_rates(node)
            self._errors[node] = fate.error * (1 / _taken(fate))
        return self._errors[node]

    def _is_sure(self, found: Forecast) -> bool:
        has_digits = found.doubts[0] < _DIGITS * found.shares[0] + LEAST_BAR
        is_balanced = abs(1 - found.shares.sum()) < LEAST_BAR
        return found.doubts.max() < _MOST_DOUBT * self._tolerance and has_digits and is_balanced


class _Inferred(Fate):
    """Its error lies between those at some nodes, which have these ``weights``."""

    def __init__(
        self,
        flow: Flow,
        species: Species,
        ends: tuple[str, str],
        lessons: _Lessons,
        weights: dict[Rates, float],
    ) -> None:
        super().__init__(flow, species, ends)
        self._lessons, self._weights = lessons, weights
        self._forecast = lessons.forecast(Fate(flow, species, ends))

    @property
    def shares(self) -> Floats:
        return self._forecast.shares

    @property
    def slopes(self) -> Floats:
        return self._forecast.slopes

    @cached_property
    def error(self) -> ErrorMap:
        maps = [self._lessons.error_at(node, self) for node in self._weights]
        weights = list(self._weights.values())
        between = ErrorMap.between(maps, weights)
        margin = 1 + _MARGIN * (1 - sum(weight**2 for weight in weights))
        return (between * (margin * _taken(self))).widened(self._forecast.doubts)


def _taken(fate: Fate) -> float:
    return max(float(fate.shares[1:].sum()), LEAST_BAR)


class Fates:
    """Those of the cases that share a passage."""

    def __init__(self, inlet: str, outlet: str, tolerance: float) -> None:
        self._ends, self._tolerance = (inlet, outlet), tolerance
        self._knots, self._lessons = Knots(), Recent[_Lessons](3 * KEPT_VOLUMES)
        self._recent: list[Species] = []
        """The first case after the latest leap, which in a grid starts a row; and the latest case."""
        self._short_steps = 0
        self.are_close = False
        """Whether the latest case is one of many that are a short step from either of those."""

    def of(self, species: Species) -> Callable[[Flow], Fate]:
        """The next case's, in any flow."""
        steps = [_step(one, species) for one in self._recent] or [math.inf]
        self._recent = [self._recent[0] if steps[-1] <= CLOSE else species, species]
        step = steps[-1] if steps[-1] <= CLOSE else steps[0]
        self._short_steps += (is_short := 1 < step <= CLOSE)
        self.are_close = is_short and self._short_steps > _FEW
        nodes = self._knots.around(tuple(species.rates.tolist()), step)
        if not self.are_close:
            return lambda flow: Fate(flow, species, self._ends)

        def inferred(flow: Flow) -> Fate:
            key = flow, species.diffusivity
            lessons = self._lessons.get(key) or _Lessons(self._tolerance)
            self._lessons.keep(key, lessons, flow.space.volume_count)
            return _Inferred(flow, species, self._ends, lessons, nodes)

        return inferred


def _step(last: Species, species: Species) -> float:
    """The largest ratio by which a rate has changed. It is infinite if the diffusivity has."""
    pairs = (sorted(pair) for pair in zip(last.rates.tolist(), species.rates.tolist(), strict=True))
    ratios = (high / low if low else math.inf for low, high in pairs if low != high)
    return max(ratios, default=1) if last.diffusivity == species.diffusivity else math.inf
