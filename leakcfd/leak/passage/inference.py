"""What becomes of one gas after another in a passage: solved, or inferred from solved ones.

Once the cases are many, as those of a sweep over the walls are, their shares come from a few shapes on those
walls. Their errors are mapped only at knots, and interpolated.
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.fv.flow.solver import Flow
from leakcfd.fv.recent import Recent
from leakcfd.fv.scheme.errors import ErrorMap
from leakcfd.fv.sensitivity.absorbers import Part
from leakcfd.fv.sensitivity.uptake import weak_rates
from leakcfd.fv.transport.equation import Species
from leakcfd.leak.accuracy.knots import Knots, Rates
from leakcfd.leak.accuracy.spaces import KEPT_VOLUMES, are_close
from leakcfd.leak.passage.fate import Fate
from leakcfd.leak.passage.lessons import FEW_RATES, Lessons

MANY = 10
"""Fewer cases in one flow cost less to solve than to infer."""
_FEW = 4
"""Unless many are expected, at least so many are solved before more are taken to be coming."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Inferred(Fate):
    """Its error lies between those at some ``nodes``, each with its weight."""

    lessons: Lessons
    tolerance: float
    nodes: dict[Rates, float]
    knots: Knots

    @cached_property
    def _forecast(self) -> tuple[Floats, Floats]:
        return self.lessons.shares(self, self.tolerance)

    @property
    def shares(self) -> Floats:
        return self._forecast[0]

    @property
    def slopes(self) -> Floats:
        return self.lessons.slopes(self)

    @property
    def weak(self) -> Sequence[float]:
        return self.knots.weak

    @cached_property
    def error(self) -> ErrorMap:
        return self.lessons.error(self.nodes, self).widened(self._forecast[1][: self.followed])

    def of(self, species: Species) -> Fate:
        return replace(self, species=species, followed=1, nodes={tuple(species.rates.tolist()): 1.0})

    def varied(self, parts: Sequence[Part], rates: Floats) -> Floats:
        strengths = np.array([[part.get(name, 0) for name in self.species.named_rates] for part in parts])
        staying = np.where(strengths.any(axis=0), 0, self.species.rates)
        found = self.lessons.penetrations(rates @ strengths + staying, self)
        return super().varied(parts, rates) if found is None else found


class _Series:
    """The gases of one diffusivity so far, and what they share."""

    def __init__(self, first: Species, weak: Callable[[], Floats], expected: int) -> None:
        self.diffusivity, self._first, self._weak = first.diffusivity, first.rates.tolist(), weak
        self._expected, self._counts = expected, Counter[bool]()
        self._moved = {is_case: set[int]() for is_case in (True, False)}
        """The rates that have left their first value: in the cases' own gases, and in the others."""
        self._lessons = Recent[Lessons](3 * KEPT_VOLUMES)

    @cached_property
    def knots(self) -> Knots:
        return Knots(self._weak().tolist(), self._expected)

    def lessons(self, flow: Flow) -> Lessons:
        return self._lessons.keep(flow, self._lessons.get(flow) or Lessons(), flow.space.volume_count)

    def nodes_for(self, rates: list[float], is_case: bool) -> dict[Rates, float] | None:
        """With their weights; or None if this gas is better solved and mapped itself."""
        self._counts[is_case] += 1
        self._moved[is_case].update(k for k, rate in enumerate(rates) if rate != self._first[k])
        foreseen = self._expected * (1 if is_case else 2)  # an interval has two ends
        are_many = self._expected >= MANY or self._counts[is_case] > max(_FEW, foreseen)
        if not (are_many and any(rates)):
            return None
        nodes = self.knots.around(rates, self._moving(is_case))
        return nodes if self.knots.afforded(nodes.keys()) else None

    def _moving(self, is_case: bool) -> Collection[int]:
        if is_case and len(self._first) > FEW_RATES:
            return self._moved[True]
        if self._expected and self._counts[True] < 2:  # no second case has yet shown which rates stay
            return range(len(self._first))
        return self._moved[True] | self._moved[False]


class Fates:
    """Those of the gases in one passage. A ``rough_flow`` of it shows which rates are weak."""

    def __init__(self, ends: tuple[str, str], rough_flow: Callable[[], Flow], expected: int = 0) -> None:
        """``expected`` is how many cases of one gas are likely to come, if that is known."""
        self._ends, self._rough_flow, self._expected = ends, rough_flow, expected
        self._series: _Series | None = None
        self._is_close = False
        self.are_inferred = self.are_alike = False
        """Whether the latest gas is inferred; and whether it is like enough to the last to take its cells."""

    def of(self, species: Species, tolerance: float, is_case: bool = True) -> Callable[[Flow], Fate]:
        """The next gas's, in any flow. Of one that is no case's own, only the penetration has an error."""
        if not self._series or species.diffusivity != self._series.diffusivity:
            self._is_close = are_close(species.diffusivity, self._series.diffusivity if self._series else 0)
            weak = partial(_weak_in, self._rough_flow, species, self._ends)
            self._series = _Series(species, weak, self._expected)
        series = self._series
        nodes = series.nodes_for(species.rates.tolist(), is_case)
        self.are_inferred = nodes is not None
        self.are_alike = self.are_inferred or self._is_close

        def fate_in(flow: Flow) -> Fate:
            given = flow, species, self._ends, None if is_case else 1
            if nodes is None:
                return Fate(*given)
            lessons = series.lessons(flow)
            return _Inferred(*given, lessons=lessons, tolerance=tolerance, nodes=nodes, knots=series.knots)

        return fate_in


def _weak_in(flow: Callable[[], Flow], species: Species, ends: tuple[str, str]) -> Floats:
    return weak_rates(Fate(flow(), species.with_rates(0 * species.rates), ends).transport)
