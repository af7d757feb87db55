"""The penetration at other uptakes, without factorising again.

A change in uptake is a source in proportion to the concentration where the gas is taken up. So only that
concentration is unknown, and a few shapes on each absorber hold it. Each costs one solve with the factors
at hand; they are added, from the residual, until the adjoint says that the rest cannot matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from leakcfd.arrays import Floats
from leakcfd.errors import ConvergenceError
from leakcfd.fv.sensitivity.absorbers import Absorber, absorbers_of
from leakcfd.fv.transport.equation import Transport

_BOUND = 4e-3
"""On the residual weighted by the adjoint, summed without its signs. They cancel, so far less is lost."""
_PROBES, _BATCH = 40, 512
_MAX_ROUNDS = 80
_NOTHING_NEW = 1e-9
_UNCANCELLED = 0.1
"""Of a source that the shapes miss, what is taken to tell. They hold its smooth part, so far less does."""


def slopes(fate: Transport) -> Floats:
    """The derivatives of the penetration by the logarithm of each of its species' ``rates``."""
    losses = [one.load(one.values(fate.concentration[None])) for one in absorbers_of(fate)]
    return 0.0 - fate.species.rates * [np.vdot(fate.adjoints[0], loss) for loss in losses]


def penetrations(fate: Transport, absorbers: Sequence[Absorber], changes: Floats) -> Floats:
    """For each row of ``changes`` in the absorbers' rates."""
    model, extremes = _Reduced(fate, absorbers), [*changes.argmin(axis=0), *changes.argmax(axis=0)]
    model.prepare_for(np.vstack([changes[extremes], changes[:: 1 + len(changes) // _PROBES]]))
    return np.concatenate(
        [model.penetrations(part) for part in np.array_split(changes, 1 + len(changes) // _BATCH)]
    )


def _known(fate: Transport) -> Floats:
    return np.array([fate.concentration, fate.adjoints[0]])


class _Reduced:
    def __init__(self, fate: Transport, absorbers: Sequence[Absorber]) -> None:
        self._fate, self._absorbers = fate, absorbers
        parts = [one.values(_known(fate)) for one in absorbers]
        self._on = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        """The absorber that each point is on."""
        self._start = np.concatenate(parts)[:, 0]
        self._shapes, self._responses = np.empty((2, len(self._on), 0))
        self._owner, (self._effects, self._returned) = np.empty(0, dtype=np.int64), np.empty((2, 0))
        self._coupling: np.ndarray = np.empty((0, 0))
        self.learn(_known(fate))

    def learn(self, fields: Floats) -> None:
        self._extend(*np.vstack([one.values(fields) for one in self._absorbers]).T[..., None])

    def prepare_for(self, changes: Floats) -> None:
        for _ in range(_MAX_ROUNDS):
            matrices, amounts, by_shape = self._solved(changes)
            missed = self._missed(amounts, by_shape)
            # The adjoint at the new rates obeys the transposed equations.
            adjoints = np.linalg.solve(matrices.swapaxes(1, 2), (self._effects * by_shape)[..., None])[..., 0]
            bound = np.abs(missed * (self._shapes @ adjoints.T)).sum(axis=0)
            if bound.max() < _BOUND or not self._extend(missed * bound):
                return
        raise ConvergenceError("the penetration at other reaction probabilities did not settle")

    def penetrations(self, changes: Floats) -> Floats:
        _, amounts, by_shape = self._solved(changes)
        sinks = amounts * by_shape
        # Where less returns outdoors, more has entered, and the adjoint's change is a smaller share of it.
        return (self._fate.penetration - sinks @ self._effects / (1 + sinks @ self._returned)).clip(0, 1)

    def _missed(self, amounts: Floats, by_shape: Floats) -> Floats:
        """The concentration that the shapes do not hold, shaped (points, rows)."""
        return self._start[:, None] - self._shapes @ amounts.T - self._responses @ (amounts * by_shape).T

    def _solved(self, changes: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row: its equations, the amount of each shape, and the change that acts on each."""
        by_shape = changes[:, self._owner]
        matrices = np.eye(len(self._owner)) + self._coupling * by_shape[:, None]
        return (
            matrices,
            np.linalg.solve(matrices, (self._start @ self._shapes)[None, :, None])[..., 0],
            by_shape,
        )

    def _extend(self, *wanted: Floats) -> bool:
        """For each set, add on each absorber the one shape that holds most of what is new in it."""
        known, owners = self._shapes.shape[1], []
        for columns in wanted:
            new, added = columns - self._shapes @ (self._shapes.T @ columns), []
            for index in range(len(self._absorbers)):
                here = (self._on == index)[:, None]
                part = new * here
                shape = part[:, np.argmax((part**2).sum(axis=0))]
                shape = shape - self._shapes @ (self._shapes.T @ shape)
                if (size := np.linalg.norm(shape)) > _NOTHING_NEW * np.linalg.norm(columns * here):
                    added.append(shape / size)
                    owners.append(index)
            self._shapes = np.column_stack([self._shapes, *added])
        if not owners:
            return False
        shapes = self._shapes.T[known:]
        loads = np.array(
            [self._absorbers[k].load(shape[self._on == k]) for k, shape in zip(owners, shapes, strict=True)]
        )
        fields = self._fate.response_to(loads)
        self._owner = np.append(self._owner, owners)
        self._responses = np.hstack([self._responses, np.vstack([a.values(fields) for a in self._absorbers])])
        self._coupling = self._shapes.T @ self._responses
        self._effects = np.append(self._effects, (loads * self._fate.adjoints[0]).sum(axis=(1, 2)))
        self._returned = np.append(self._returned, self._fate.returned(fields))
        return True


@dataclass(frozen=True, eq=False)
class Forecast:
    shares: Floats
    """Penetration, then each absorber's uptake."""
    slopes: Floats
    doubts: Floats
    """In each share, from the source that the shapes miss."""


class Forecaster(_Reduced):
    """Of all that becomes of a gas with other ``rates``. It learns its shapes from gases that are solved."""

    def __init__(self, fate: Transport) -> None:
        super().__init__(fate, absorbers_of(fate))
        even = np.ones_like(fate.concentration)[None]
        self._even = np.vstack([one.values(even) for one in self._absorbers])[:, 0]
        self.learn(even)  # with it, the balance closes

    @property
    def size(self) -> int:
        return len(self._owner)

    def learn_from(self, fate: Transport) -> None:
        self.learn(_known(fate))

    def forecast(self, rates: Floats) -> Forecast:
        fate, changes = self._fate, rates - self._fate.species.rates
        by_shape = changes[self._owner]
        factors, pivots, _ = dgetrf(np.eye(self.size) + self._coupling * by_shape)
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
