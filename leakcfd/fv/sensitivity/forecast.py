"""All that becomes of a gas at other rates of uptake, from the shapes of gases that were solved."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from leakcfd.arrays import Floats
from leakcfd.fv.sensitivity.absorbers import absorbers_of
from leakcfd.fv.sensitivity.shapes import Shapes
from leakcfd.fv.transport.equation import Transport

_UNCANCELLED = 0.1
"""Of a source that the shapes miss, what is taken to tell. They hold its smooth part, so far less does."""


@dataclass(frozen=True, eq=False)
class Forecast:
    shares: Floats
    """Penetration, then each absorber's uptake."""
    slopes: Floats
    doubts: Floats
    """In each share, from the source that the shapes miss."""


class Forecaster(Shapes):
    def __init__(self, fate: Transport) -> None:
        super().__init__(fate, absorbers_of(fate))
        even = self._values(np.ones_like(fate.concentration)[None])
        self._extend(even)  # with it, the balance closes
        self._even = even[:, 0]

    def forecast(self, rates: Floats) -> Forecast:
        fate, changes = self._fate, rates - self._fate.species.rates
        by_shape = changes[self._owner]
        factors, pivots, _ = dgetrf(np.eye(len(self)) + self._coupling * by_shape)
        amounts = dgetrs(factors, pivots, self._start @ self._shapes)[0]
        gain = 1 + amounts * by_shape @ self._returned
        fall = amounts * by_shape @ self._effects / gain
        adjoint = (self._effects - fall * self._returned) / gain
        adjoint -= dgetrs(factors, pivots, by_shape * adjoint, trans=1)[0] @ self._coupling
        taken, steepness = (
            rates * np.bincount(self._owner, amounts * weights, len(rates))
            for weights in (self._even @ self._shapes / (gain * fate.entered), adjoint)
        )
        source = _UNCANCELLED * np.abs(changes[self._on] * self._missed(amounts[None], by_shape[None])[:, 0])
        doubts = np.full(1 + len(rates), source @ self._even / (gain * fate.entered))
        doubts[0] = source @ np.abs(self._shapes @ adjoint)
        return Forecast(np.append(fate.penetration - fall, taken), 0.0 - steepness, doubts)
