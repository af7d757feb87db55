"""All that becomes of a gas at other rates of uptake, from the shapes of gases that were solved."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from leakcfd.arrays import Floats
from leakcfd.fv.sensitivity.absorbers import absorbers_of
from leakcfd.fv.sensitivity.shapes import Shapes, probes
from leakcfd.fv.transport.equation import Transport

_UNCANCELLED = 0.1
"""Of a source that the shapes miss, what is taken to tell. They hold its smooth part, so far less does."""


class Forecast(NamedTuple):
    values: Floats
    doubts: Floats
    missed: Floats
    """The source that the shapes do not hold, from which the worst doubt comes."""


class _Gas(NamedTuple):
    """One at other rates."""

    rates: Floats
    factors: list[np.ndarray]
    by_shape: Floats
    amounts: Floats
    adjoint: Floats
    """For each shape: the change of rate that acts on it, and its amount in the gas and in the adjoint."""
    changes: Floats
    missed: Floats
    """At each point: the change of rate, and the concentration that the shapes do not hold."""
    penetration: float
    entered: float


class Forecaster(Shapes):
    def __init__(self, fate: Transport) -> None:
        absorbers, ones = absorbers_of(fate), np.ones_like(fate.concentration)[None]
        even = np.hstack([one.values(ones) for one in absorbers])
        self._even, self._sums = even[0], np.empty(0)
        """A concentration of 1, and the integral of each shape."""
        self._last: _Gas | None = None
        super().__init__(fate, absorbers)
        self._extend(even)  # with it, the balance closes

    def shares(self, rates: Floats) -> Forecast:
        """Penetration, then each absorber's uptake."""
        gas = self._at(rates)
        source = gas.missed * gas.changes
        shares, doubts, size = np.empty(1 + len(rates)), np.empty(1 + len(rates)), np.abs(source)
        shares[0] = gas.penetration
        shares[1:] = rates / gas.entered * np.bincount(self._owner, gas.amounts * self._sums, len(rates))
        doubts[:] = anywhere = _UNCANCELLED * size.dot(self._even) / abs(gas.entered)
        # Less of it passes, by the adjoint. But the shapes hold that less well, so it is only half believed.
        doubts[0] = math.sqrt(anywhere * _UNCANCELLED * size.dot(np.abs(gas.adjoint.dot(self._shapes))))
        return Forecast(shares, doubts, source)

    def slopes(self, rates: Floats) -> Forecast:
        """Of the penetration, by the logarithm of each rate."""
        gas = self._at(rates)
        # More uptake on one absorber is a sink there, which lowers the concentration on all of them.
        added = (self._owner == np.arange(len(rates))[:, None]) * gas.amounts * rates[:, None]
        sinks = added - gas.by_shape * dgetrs(*gas.factors, self._coupling.dot(added.T))[0].T
        sources = sinks.dot(self._unheld) * gas.changes
        for source, rate, span in zip(sources, rates.tolist(), self._spans, strict=True):
            source[span] += rate * gas.missed[span]
        doubts = np.abs(sources).dot(self._even) * (_UNCANCELLED / abs(gas.entered))
        return Forecast(0.0 - added.dot(gas.adjoint), doubts, sources[doubts.argmax()])

    def penetrations(self, rates: Floats) -> Forecast:
        """For each row. The doubts are those of the rows that are probed."""
        changes, probed = rates - self.fate.species.rates, probes(rates)
        sinks = self._sinks(changes)
        sources = sinks[probed] @ self._unheld * changes[probed].take(self._on, axis=1)
        entered = np.abs(1 + sinks[probed] @ self._returned) * self.fate.entered
        doubts = _UNCANCELLED * np.abs(sources).dot(self._even) / entered
        return Forecast(self._passed(sinks), doubts, sources[doubts.argmax()])

    def mend(self, found: Forecast) -> bool:
        """Add the shapes that it missed, if they are new."""
        return self._extend(found.missed[None])

    def _extend(self, *wanted: Floats) -> bool:
        has_grown = super()._extend(*wanted)
        self._sums = np.append(self._sums, self._shapes[len(self._sums) :] @ self._even)
        return has_grown

    def _at(self, rates: Floats) -> _Gas:
        """The last is kept, since its slopes are asked for after its shares."""
        if self._last and self._last.rates is rates and len(self._last.amounts) == len(self):
            return self._last
        changes = rates - self.fate.species.rates
        by_shape = changes.take(self._owner)
        *factors, _ = dgetrf(self._matrices(by_shape))
        amounts = dgetrs(*factors, self._held)[0]
        sinks = amounts * by_shape
        gain = 1 + float(sinks.dot(self._returned))
        fall = float(sinks.dot(self._effects)) / gain
        adjoint = self._effects / gain - fall / gain * self._returned
        adjoint -= dgetrs(*factors, by_shape * adjoint, 1)[0].dot(self._coupling)
        at_points = changes.take(self._on), sinks.dot(self._unheld)
        totals = self.fate.penetration - fall, gain * self.fate.entered
        self._last = _Gas(rates, factors, by_shape, amounts, adjoint, *at_points, *totals)
        return self._last
