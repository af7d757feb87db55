"""A gas at other uptakes, as a few shapes on its absorbers.

A change in uptake is a source in proportion to the concentration where the gas is taken up. So only that
concentration is unknown, and a few shapes on each absorber hold it. Each costs one solve with the factors
at hand.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.linear.condensed import products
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
    """Orthonormal rows of values at the absorbers' points. They start with those of ``fate`` itself."""

    def __init__(self, fate: Transport, absorbers: Sequence[Absorber]) -> None:
        self.fate, self._absorbers = fate, absorbers
        self._spans = [slice(*ends) for ends in pairwise([0, *accumulate(map(len, absorbers))])]
        self._on = np.repeat(np.arange(len(absorbers)), list(map(len, absorbers)))
        """The absorber that each point is on."""
        self._start = self._values(fate.concentration[None])[0]
        self._room = np.zeros((2, 0, len(self._on)))
        self._shapes, self._unheld = self._room
        """With each, the part of the response to it that no shape holds."""
        self._owner, self._coupling = np.empty(0, dtype=np.int64), np.empty((0, 0))
        self._held, self._effects, self._returned = np.empty((3, 0))
        """For each, its amount in ``fate``, and what a sink of that shape keeps from each end."""
        self.learn_from(fate)

    def __len__(self) -> int:
        return len(self._owner)

    def learn_from(self, fate: Transport) -> None:
        """Add the shapes of a gas that was solved in the same flow, and those of its adjoint."""
        self._extend(*self._values(np.array([fate.concentration, fate.adjoints[0]]))[:, None])

    def _values(self, fields: Floats) -> Floats:
        return np.hstack([one.values(fields) for one in self._absorbers])

    def _passed(self, sinks: Floats) -> Floats:
        # Where less returns outdoors, more has entered, and the adjoint's change is a smaller share of it.
        return (self.fate.penetration - sinks @ self._effects / (1 + sinks @ self._returned)).clip(0, 1)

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
        """For each set of rows, add on each absorber the one shape that holds most of what is new in it."""
        known = len(self)
        for rows in wanted:
            self._add_shapes(rows)
        if len(self) == known:
            return False
        new, owners = self._shapes[known:], self._owner[known:]
        loads = np.array(
            [self._absorbers[k].load(one[self._spans[k]]) for k, one in zip(owners, new, strict=True)]
        )
        fields = self.fate.response_to(loads)
        responses, coupling = self._values(fields), np.empty((len(self), len(self)))
        coupling[:known, :known], coupling[:, known:] = self._coupling, self._shapes @ responses.T
        for row, k in enumerate(owners, known):
            shape, unheld = self._shapes[row, self._spans[k]], self._unheld[:known, self._spans[k]]
            coupling[row, :known] = unheld @ shape
            unheld -= coupling[row, :known, None] * shape
        self._coupling, self._unheld[known:] = coupling, responses - coupling[:, known:].T @ self._shapes
        self._held = np.append(self._held, new @ self._start)
        self._effects = np.append(self._effects, products(loads, self.fate.adjoints[:1]))
        self._returned = np.append(self._returned, self.fate.returned(fields))
        return True

    def _add_shapes(self, rows: Floats) -> None:
        count, owners = len(self), list[int]()
        if count + len(self._spans) > self._room.shape[1]:
            room = np.zeros((2, 2 * count + 4 * len(self._spans), len(self._on)))
            room[:, :count], self._room = self._room[:, :count], room
        for k, span in enumerate(self._spans):
            own, wanted = self._shapes[self._owner == k, span], rows[:, span]
            new = wanted - wanted @ own.T @ own
            shape = new[np.einsum("rp,rp->r", new, new).argmax()]
            shape -= own @ shape @ own
            if (size := math.sqrt(shape @ shape)) > _NOTHING_NEW * math.sqrt(np.vdot(wanted, wanted)):
                self._room[0, count + len(owners), span] = shape / size
                owners.append(k)
        self._owner = np.append(self._owner, np.array(owners, dtype=np.int64))
        self._shapes, self._unheld = self._room[:, : len(self)]
