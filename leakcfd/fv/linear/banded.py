"""A sum of cell matrices as one band, which suits leaks that are only a few cells across."""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from leakcfd.arrays import Floats, Ints, summed_at
from leakcfd.errors import ConvergenceError
from leakcfd.fv.linear.direct import Inverse


class Band:
    """``rank`` is each cell's place in a sweep along the mesh."""

    def __init__(self, numbers: Ints, size: int, rank: Ints) -> None:
        weights = np.repeat(rank * 1.0, numbers.shape[1])
        middle = np.bincount(numbers.ravel(), weights)[:size] / np.bincount(numbers.ravel())[:size]
        self.size, self._order = size, np.argsort(middle, kind="stable")
        self._place = np.append(np.argsort(self._order), -1)
        self._places = self._place[numbers]
        lowest = np.where(self._places < 0, size, self._places).min(axis=1)
        self.reach = int((self._places.max(axis=1) - lowest).max())
        """The most by which two coupled unknowns are apart."""

    @cached_property
    def _entries(self) -> Ints:
        """LAPACK keeps entry (i, j) at 2 × reach + i − j of column j. Those left out go to a spare one."""
        places, height = self._places, 3 * self.reach + 1
        spare = height * self.size
        rows, columns = (
            np.where(places < 0, spare, part) for part in (places, (height - 1) * places + 2 * self.reach)
        )
        return np.minimum(rows[:, :, None] + columns[:, None], spare)

    def __call__(self, blocks: Floats) -> Inverse:
        reach, height = self.reach, 3 * self.reach + 1
        band = summed_at(self._entries, blocks, (self.size + 1, height))[:-1].T
        factors, pivots, singular = dgbtrf(band, reach, reach, overwrite_ab=True)
        if singular:
            raise ConvergenceError("the discrete equations are singular")

        def inverse(right: Floats, transposed: bool = False) -> Floats:
            return dgbtrs(factors, reach, reach, right[self._order], pivots, int(transposed))[0][
                self._place[:-1]
            ]

        return inverse
