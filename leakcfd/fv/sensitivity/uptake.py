"""The penetration at other uptakes, without factorising again."""

from collections.abc import Sequence

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.errors import ConvergenceError
from leakcfd.fv.sensitivity.absorbers import Part, absorbers_of
from leakcfd.fv.sensitivity.shapes import Shapes, probes
from leakcfd.fv.transport.equation import Transport

_BOUND = 4e-3
"""On the residual weighted by the adjoint, summed without its signs. They cancel, so far less is lost."""
_MAX_ROUNDS = 80
_DEPLETION = 0.6
"""To first order, at the worst place."""


def slopes(fate: Transport) -> Floats:
    """The derivatives of the penetration by the logarithm of each of its species' ``rates``."""
    losses = [one.load(one.values(fate.concentration[None])) for one in absorbers_of(fate)]
    return 0.0 - fate.species.rates * [np.vdot(fate.adjoints[0], loss) for loss in losses]


def weak_rates(inert: Transport) -> Floats:
    """For each of its species' ``rates``, one so low that the gas is nowhere much depleted by it.

    All the walls have the same, so that rates which are equal stay so in its units.
    """
    walls, sinks = inert.species.uptake_velocity, inert.species.sinks
    parts = [dict.fromkeys(walls, 1.0)] * bool(walls) + [{name: 1.0} for name in sinks]
    weak = []
    for part, absorber in zip(parts, absorbers_of(inert, parts), strict=True):
        even = absorber.values(inert.concentration[None])
        depletion = absorber.values(inert.response_to(absorber.load(even)[None])) / even
        weak += [_DEPLETION / depletion.max()] * len(part)
    return np.array(weak)


class Variations(Shapes):
    """Of a gas, in the rates of some ``parts``.

    Shapes are added, from the residual, until the adjoint says that the rest cannot matter.
    """

    def __init__(self, fate: Transport, parts: Sequence[Part]) -> None:
        super().__init__(fate, absorbers_of(fate, parts))
        self._rates = [max(map(fate.species.named_rates.__getitem__, part)) for part in parts]

    def penetrations(self, rates: Floats) -> Floats:
        """For each row, which has a rate for each part."""
        changes = rates - self._rates
        self._prepare_for(changes[probes(rates)])
        return self._passed(self._sinks(changes))

    def _prepare_for(self, changes: Floats) -> None:
        for _ in range(_MAX_ROUNDS):
            missed, by_shape = self._sinks(changes) @ self._unheld, changes[:, self._owner]
            # The adjoint at the new rates obeys the transposed equations.
            transposed = self._matrices(by_shape).swapaxes(1, 2)
            adjoints = np.linalg.solve(transposed, (self._effects * by_shape)[..., None])[..., 0]
            bound = np.abs(missed * (adjoints @ self._shapes)).sum(axis=1)
            if bound.max() < _BOUND or not self._extend(missed * bound[:, None]):
                return
        raise ConvergenceError("the penetration at other reaction probabilities did not settle")
