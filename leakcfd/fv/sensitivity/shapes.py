"""A gas at other uptakes, as a few shapes on its absorbers.

A change in uptake is a source in proportion to the concentration where the gas is taken up. So only that
concentration is unknown, and a few shapes on each absorber hold it. Each costs one solve with the factors
at hand.
"""

from collections.abc import Sequence

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.fv.sensitivity.absorbers import Absorber
from leakcfd.fv.transport.equation import Transport

_NOTHING_NEW = 1e-9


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
        self.learn_from(fate)

    def __len__(self) -> int:
        return len(self._owner)

    def learn_from(self, fate: Transport) -> None:
        """Add the shapes of a gas that was solved in the same flow, and those of its adjoint."""
        self._extend(*self._values(np.array([fate.concentration, fate.adjoints[0]])).T[..., None])

    def _values(self, fields: Floats) -> Floats:
        return np.vstack([one.values(fields) for one in self._absorbers])

    def _missed(self, amounts: Floats, by_shape: Floats) -> Floats:
        """The concentration that the shapes do not hold, shaped (points, rows)."""
        return self._start[:, None] - self._shapes @ amounts.T - self._responses @ (amounts * by_shape).T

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
        self._coupling = self._shapes.T @ self._responses
        self._effects = np.append(self._effects, (loads * self._fate.adjoints[0]).sum(axis=(1, 2)))
        self._returned = np.append(self._returned, self._fate.returned(fields))
        return True
