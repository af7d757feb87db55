"""The penetration at other uptakes, without factorising again."""

from collections.abc import Sequence

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.errors import ConvergenceError
from leakcfd.fv.sensitivity.absorbers import Part, absorbers_of
from leakcfd.fv.sensitivity.shapes import Shapes
from leakcfd.fv.transport.equation import Transport

_BOUND = 4e-3
"""On the residual weighted by the adjoint, summed without its signs. They cancel, so far less is lost."""
_PROBES = np.arange(40) * (5**0.5 - 1) / 2 % 1
"""As shares of the way through the rows. Even steps could follow one line of a table."""
_BATCH, _MAX_ROUNDS = 512, 80


def slopes(fate: Transport) -> Floats:
    """The derivatives of the penetration by the logarithm of each of its species' ``rates``."""
    losses = [one.load(one.values(fate.concentration[None])) for one in absorbers_of(fate)]
    return 0.0 - fate.species.rates * [np.vdot(fate.adjoints[0], loss) for loss in losses]


class Variations(Shapes):
    """Of a gas, in the rates of some ``parts``.

    Shapes are added, from the residual, until the adjoint says that the rest cannot matter.
    """

    def __init__(self, fate: Transport, parts: Sequence[Part]) -> None:
        super().__init__(fate, absorbers_of(fate, parts))
        self.parts, self.penetration = parts, fate.penetration
        self._rates = [max(map(fate.species.named_rates.__getitem__, part)) for part in parts]

    def penetrations(self, rates: Floats) -> Floats:
        """For each row, which has a rate for each part."""
        changes, probes = rates - self._rates, (_PROBES * len(rates)).astype(np.int64)
        self._prepare_for(changes[np.unique([*probes, *rates.argmin(axis=0), *rates.argmax(axis=0)])])
        batches = range(0, len(changes), _BATCH)
        return np.concatenate([self._passed(changes[first : first + _BATCH]) for first in batches])

    def _prepare_for(self, changes: Floats) -> None:
        for _ in range(_MAX_ROUNDS):
            matrices, amounts, by_shape = self._solved(changes)
            missed = self._missed(amounts, by_shape)
            # The adjoint at the new rates obeys the transposed equations.
            adjoints = np.linalg.solve(matrices.swapaxes(1, 2), (self._effects * by_shape)[..., None])[..., 0]
            bound = np.abs(missed * (self._shapes @ adjoints.T)).sum(axis=0)
            if bound.max() < _BOUND or not self._extend(missed * bound):
                return
        raise ConvergenceError("the penetration at other reaction probabilities did not settle")

    def _passed(self, changes: Floats) -> Floats:
        _, amounts, by_shape = self._solved(changes)
        sinks = amounts * by_shape
        # Where less returns outdoors, more has entered, and the adjoint's change is a smaller share of it.
        return (self.penetration - sinks @ self._effects / (1 + sinks @ self._returned)).clip(0, 1)

    def _solved(self, changes: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row: its equations, the amount of each shape, and the change that acts on each."""
        by_shape = changes[:, self._owner]
        matrices = np.eye(len(self)) + self._coupling * by_shape[:, None]
        return (
            matrices,
            np.linalg.solve(matrices, (self._start @ self._shapes)[None, :, None])[..., 0],
            by_shape,
        )
