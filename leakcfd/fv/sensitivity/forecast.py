"""All that becomes of a gas at other rates of uptake, from the shapes of gases that were solved."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from leakcfd.arrays import Floats
from leakcfd.fv.sensitivity.absorbers import absorbers_of
from leakcfd.fv.sensitivity.shapes import Shapes, probes
from leakcfd.fv.transport.equation import Transport

_UNCANCELLED = 0.1
"""Of a source that the shapes miss, what is taken to tell. They hold its smooth part, so far less does."""
_FOR_SLOPES = 0.25
"""Of its rate, the least change that an absorber is taken to have. Its slope needs shapes even with none."""


@dataclass(frozen=True, eq=False)
class Forecast:
    shares: Floats
    """Penetration, then each absorber's uptake."""
    slopes: Floats
    doubts: Floats
    """In each share, from the source that the shapes miss."""


class Forecaster(Shapes):
    def __init__(self, fate: Transport) -> None:
        absorbers, ones = absorbers_of(fate), np.ones_like(fate.concentration)[None]
        even = np.hstack([one.values(ones) for one in absorbers])
        self._even, self._sums = even[0], np.empty(0)
        """A concentration of 1, and the integral of each shape."""
        super().__init__(fate, absorbers)
        self._extend(even)  # with it, the balance closes
        self._integrals = even * (self._on == np.arange(len(self._absorbers))[:, None])
        """From values at the points to their integral over each absorber."""

    def forecast(self, rates: Floats) -> Forecast:
        fate, changes = self._fate, rates - self._fate.species.rates
        by_shape = changes.take(self._owner)
        factors, pivots, _ = dgetrf(self._matrices(by_shape))
        amounts = dgetrs(factors, pivots, self._held)[0]
        sinks = amounts * by_shape
        gain = 1 + float(sinks.dot(self._returned))
        fall, entered = float(sinks.dot(self._effects)) / gain, gain * fate.entered
        adjoint = self._effects / gain - fall / gain * self._returned
        adjoint -= dgetrs(factors, pivots, by_shape * adjoint, 1)[0].dot(self._coupling)
        source = np.abs(sinks.dot(self._unheld)) * self._stakes(rates, changes)
        shares, doubts = np.empty(1 + len(rates)), np.empty(1 + len(rates))
        shares[0] = fate.penetration - fall
        shares[1:] = rates / entered * np.bincount(self._owner, amounts * self._sums, len(rates))
        doubts[0] = _UNCANCELLED * source.dot(np.abs(adjoint.dot(self._shapes)))
        doubts[1:] = _UNCANCELLED * source.dot(self._even) / entered
        return Forecast(shares, 0.0 - rates * np.bincount(self._owner, amounts * adjoint, len(rates)), doubts)

    def penetrations(self, rates: Floats) -> tuple[Floats, Floats, float]:
        """For each row. Also the row that is least sure, of those probed, and the doubt in its shares."""
        changes, probed = rates - self._fate.species.rates, probes(rates)
        sinks = self._sinks(changes)
        missed = np.abs(sinks[probed] @ self._unheld)
        sources = (missed @ self._integrals.T * np.abs(changes[probed])).sum(axis=1)
        doubts = _UNCANCELLED * sources / np.abs((1 + sinks[probed] @ self._returned) * self._fate.entered)
        return self._passed(sinks), rates[probed[doubts.argmax()]], float(doubts.max())

    def mend(self, rates: Floats) -> bool:
        """Add the shapes that are most missed at these rates, if there are any."""
        changes = rates - self._fate.species.rates
        return self._extend(self._sinks(changes[None]) @ self._unheld * self._stakes(rates, changes))

    def _extend(self, *wanted: Floats) -> bool:
        has_grown = super()._extend(*wanted)
        self._sums = np.append(self._sums, self._shapes[len(self._sums) :] @ self._even)
        return has_grown

    def _stakes(self, rates: Floats, changes: Floats) -> Floats:
        """At each point, the rate that acts on what is missed there."""
        return np.maximum(np.abs(changes), _FOR_SLOPES * rates).take(self._on)
