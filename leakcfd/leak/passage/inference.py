"""What becomes of one gas after another in a passage: solved, or inferred from solved ones.

Once the cases are many, as those of a sweep over the walls are, their shares come from a few shapes on those
walls. Their errors are mapped only at knots, and interpolated.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.fv.flow.solver import Flow
from leakcfd.fv.recent import Recent
from leakcfd.fv.scheme.errors import ErrorMap
from leakcfd.fv.sensitivity.absorbers import Part
from leakcfd.fv.sensitivity.forecast import Forecast, Forecaster
from leakcfd.fv.sensitivity.uptake import Variations, slopes
from leakcfd.fv.transport.equation import Species, Transport
from leakcfd.leak.accuracy.knots import Knots, Rates
from leakcfd.leak.accuracy.ladder import LEAST_BAR
from leakcfd.leak.passage.fate import Fate

_MOST_DOUBT = 0.01
"""Of the tolerance. Where a forecast is less sure than this, the case is solved."""
_DIGITS = 0.05
"""Likewise of a small penetration, down to the least bar that is ever claimed."""
_MOST_SHAPES = 120
_ALIKE = 10.0
"""Gases whose penetrations are within this factor are varied on the same shapes."""
_MARGIN = 0.4
"""Half of it is added midway between two knots, so that an interpolated error is seldom the smaller."""


class Lessons:
    """What the gases of one diffusivity have taught about one flow."""

    def __init__(self) -> None:
        self._forecaster: Forecaster | None = None
        self._variations: Variations | None = None
        self._unread = deque[Transport](maxlen=3)
        """The latest gases that were solved for their errors. Their shapes are taken only if needed."""
        self._errors: dict[tuple[Rates, int | None], ErrorMap] = {}
        """For each unit that is taken up, since they vanish with it."""

    def forecast(self, fate: Fate, tolerance: float) -> Forecast:
        if self._forecaster and _is_sure(found := self._forecaster.forecast(fate.species.rates), tolerance):
            return found
        if self._unread:
            self._learn_from(self._unread.pop())
            return self.forecast(fate, tolerance)
        self._learn_from(solved := fate.transport)
        return Forecast(solved.shares, slopes(solved), np.zeros_like(solved.shares))

    def error_at(self, node: Rates, like: Fate) -> ErrorMap:
        if (key := (node, like.followed)) not in self._errors:
            if node != tuple(like.species.rates):
                like = replace(like, species=like.species.with_rates(node))
            self._errors[key] = like.transport.error * (1 / _taken(like.transport.shares))
            self._unread.append(like.transport)
        return self._errors[key]

    def variations(self, fate: Fate, parts: Sequence[Part]) -> Variations:
        kept = self._variations
        if not (kept and kept.parts == parts and 1 / _ALIKE < fate.shares[0] / kept.penetration < _ALIKE):
            kept = self._variations = Variations(fate.transport, parts)
        return kept

    def _learn_from(self, solved: Transport) -> None:
        if self._forecaster and len(self._forecaster) < _MOST_SHAPES:
            self._forecaster.learn_from(solved)
        else:
            self._forecaster = Forecaster(solved)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Solved(Fate):
    """It leaves its error and its shapes for those that will come near it."""

    lessons: Lessons

    @property
    def error(self) -> ErrorMap:
        return self.lessons.error_at(tuple(self.species.rates.tolist()), self) * _taken(self.shares)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Inferred(Fate):
    """Its error lies between those at some nodes, which have these ``weights``."""

    lessons: Lessons
    tolerance: float
    weights: dict[Rates, float]

    @cached_property
    def _forecast(self) -> Forecast:
        return self.lessons.forecast(self, self.tolerance)

    @property
    def shares(self) -> Floats:
        return self._forecast.shares

    @property
    def slopes(self) -> Floats:
        return self._forecast.slopes

    @cached_property
    def error(self) -> ErrorMap:
        maps = [self.lessons.error_at(node, self) for node in self.weights]
        weights = list(self.weights.values())
        margin = 1 + _MARGIN * (1 - sum(weight**2 for weight in weights))
        between = ErrorMap.between(maps, weights) * (margin * _taken(self.shares))
        return between.widened(self._forecast.doubts[: self.followed])

    def of(self, species: Species) -> Fate:
        return replace(self, species=species, followed=1, weights={tuple(species.rates.tolist()): 1.0})

    def varied(self, parts: Sequence[Part], rates: Floats) -> Floats:
        """What stays in this case may differ from that in the case whose shapes are kept."""
        staying = {
            name: rate for name, rate in self.species.named_rates.items() if all(name not in p for p in parts)
        }
        variations = self.lessons.variations(self, [*parts, *({name: 1.0} for name in staying)])
        return variations.penetrations(np.hstack([rates, np.tile(list(staying.values()), (len(rates), 1))]))


def _is_sure(found: Forecast, tolerance: float) -> bool:
    has_digits = found.doubts[0] < _DIGITS * found.shares[0] + LEAST_BAR
    is_balanced = abs(1 - found.shares.sum()) < LEAST_BAR
    return found.doubts.max() < _MOST_DOUBT * tolerance and has_digits and is_balanced


def _taken(shares: Floats) -> float:
    return max(float(shares[1:].sum()), LEAST_BAR)


class Fates:
    """Those of one series of gases in a passage. Several series may share their ``lessons``."""

    def __init__(self, ends: tuple[str, str], lessons: Recent[Lessons], followed: int | None = None) -> None:
        self._ends, self._lessons, self._followed = ends, lessons, followed
        self._diffusivity, self._knots = 0.0, Knots()
        self.are_inferred = False
        """Whether the latest gas is."""

    def of(self, species: Species, tolerance: float) -> Callable[[Flow], Fate]:
        """The next gas's, in any flow."""
        if species.diffusivity != self._diffusivity:
            self._diffusivity, self._knots = species.diffusivity, Knots()
        weights = self._knots.for_next(tuple(species.rates.tolist()))
        self.are_inferred = weights is not None

        def fate_in(flow: Flow) -> Fate:
            given = flow, species, self._ends, self._followed
            key = flow, species.diffusivity
            lessons = self._lessons.keep(key, self._lessons.get(key) or Lessons(), flow.space.volume_count)
            if weights is None:
                return _Solved(*given, lessons=lessons)
            return _Inferred(*given, lessons=lessons, tolerance=tolerance, weights=weights)

        return fate_in
