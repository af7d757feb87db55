"""A gas at other uptakes, as a few shapes on its absorbers.

A change in uptake is a source in proportion to the concentration where the gas is taken up. So only that
concentration is unknown, and a few shapes on each absorber hold it. Each costs one solve with the factors
at hand.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.sensitivity.absorbers import Absorber
from leakcfd.fv.transport.equation import Transport

_NOTHING_NEW = 1e-9
_PROBES = np.arange(40) * (5**0.5 - 1) / 2 % 1
"""As shares of the way through some rows. Even steps could follow one line of a table."""
_BATCH = 512
_identity = lru_cache(maxsize=16)(np.eye)


def probes(rates: Floats) -> Ints:
    """Enough of these rows to show whether some shapes serve them all."""
    if len(rates) <= len(_PROBES):
        return np.arange(len(rates))
    spread = (_PROBES * len(rates)).astype(np.int64)
    return np.unique(np.concatenate([spread, rates.argmin(axis=0), rates.argmax(axis=0), [len(rates) - 1]]))


class Shapes:
    """They are orthonormal, and start with those of ``fate`` itself."""

    def __init__(self, fate: Transport, absorbers: Sequence[Absorber]) -> None:
        self._fate, self._absorbers = fate, absorbers
        parts = [one.values(fate.concentration[None])[:, 0] for one in absorbers]
        self._start = np.concatenate(parts)
        self._on = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        """The absorber that each point is on."""
        self._shapes, self._responses = np.empty((2, len(self._on), 0))
        self._owner, (self._effects, self._returned) = np.empty(0, dtype=np.int64), np.empty((2, 0))
        self._coupling: np.ndarray = np.empty((0, 0))
        self._held, self._unheld = np.empty(0), self._responses
        """The amounts that make up ``fate``; and the part of each shape's response that no shape holds."""
        self.learn_from(fate)

    def __len__(self) -> int:
        return len(self._owner)

    def learn_from(self, fate: Transport) -> None:
        """Add the shapes of a gas that was solved in the same flow, and those of its adjoint."""
        self._extend(*self._values(np.array([fate.concentration, fate.adjoints[0]])).T[..., None])

    def _values(self, fields: Floats) -> Floats:
        return np.vstack([one.values(fields) for one in self._absorbers])

    def _passed(self, sinks: Floats) -> Floats:
        # Where less returns outdoors, more has entered, and the adjoint's change is a smaller share of it.
        return (self._fate.penetration - sinks @ self._effects / (1 + sinks @ self._returned)).clip(0, 1)

    def _sinks(self, changes: Floats) -> Floats:
        """For each row of changes in the absorbers' rates, how much more each shape takes up."""
        by_shape, held = changes[:, self._owner], self._held[None, :, None]
        batches = (by_shape[first : first + _BATCH] for first in range(0, len(changes), _BATCH))
        return by_shape * np.vstack([np.linalg.solve(self._matrices(one), held)[..., 0] for one in batches])

    def _matrices(self, by_shape: Floats) -> Floats:
        """Those that give the amount of each shape, where these changes act on them."""
        matrices = self._coupling * by_shape[..., None, :]
        matrices += _identity(len(self._owner))
        return matrices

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
        self._responses = np.hstack([self._responses, self._values(fields)])
        self._coupling, self._held = self._shapes.T @ self._responses, self._start @ self._shapes
        self._unheld = self._responses - self._shapes @ self._coupling
        self._effects = np.append(self._effects, (loads * self._fate.adjoints[0]).sum(axis=(1, 2)))
        self._returned = np.append(self._returned, self._fate.returned(fields))
        return True
