"""Banded factorisations, which suit leaks that are only a few cells across."""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs, dpbtrf, dpbtrs
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from leakcfd.arrays import Floats, Ints, summed_at
from leakcfd.errors import ConvergenceError
from leakcfd.fv.linear.sparse import Factors, superlu

_WIDEST_BAND = 60
"""With a wider band than this, SuperLU is the quicker for a factorisation and a few solves."""


class BandedFactoriser:
    """A `Factoriser` that numbers the unknowns by ``rank``, each cell's place in a sweep along the mesh."""

    def __init__(self, numbers: Ints, size: int, rank: Ints) -> None:
        weights = np.repeat(rank * 1.0, numbers.shape[1])
        middle = np.bincount(numbers.ravel(), weights)[:size] / np.bincount(numbers.ravel())[:size]
        self.size, self._order = size, np.argsort(middle, kind="stable")
        self._place = np.append(np.argsort(self._order), -1)
        self._places = self._place[numbers]
        lowest = np.where(self._places < 0, size, self._places).min(axis=1)
        self.bandwidth = int((self._places.max(axis=1) - lowest).max())
        """The most by which the numbers of two coupled unknowns differ."""

    @cached_property
    def _entries(self) -> Ints:
        """The flat place of each cell's entries in LAPACK's band storage.

        Those left out go to a spare column.
        """
        places, height = self._places, 3 * self.bandwidth + 1
        spare = height * self.size
        rows, columns = (
            np.where(places < 0, spare, part) for part in (places, (height - 1) * places + 2 * self.bandwidth)
        )
        return np.minimum(rows[:, :, None] + columns[:, None], spare)

    def __call__(self, blocks: Floats) -> Factors:
        bandwidth, height = self.bandwidth, 3 * self.bandwidth + 1
        band = summed_at(self._entries, blocks, (self.size + 1, height))[:-1].T
        factors, pivots, singular = dgbtrf(band, bandwidth, bandwidth, overwrite_ab=True)
        if singular:
            raise ConvergenceError("the discrete equations are singular")

        def solve(right: Floats, transposed: bool = False) -> Floats:
            return dgbtrs(factors, bandwidth, bandwidth, right[self._order], pivots, int(transposed))[0][
                self._place[:-1]
            ]

        return solve


def factorise_definite(matrix: csr_array) -> Factors:
    """Factorise a symmetric, positive definite matrix that has no duplicate entries.

    Cholesky's method is used if the reverse Cuthill–McKee order leaves a narrow band, as in a thin crack.
    """
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    rows, columns = np.repeat(place, np.diff(matrix.indptr)), place[matrix.indices]
    if (bandwidth := (rows - columns).max()) <= _WIDEST_BAND:
        band = np.zeros((len(order), bandwidth + 1))
        band[np.minimum(rows, columns), np.abs(rows - columns)] = matrix.data
        factors, indefinite = dpbtrf(band.T, lower=True, overwrite_ab=True)
        if not indefinite:
            return lambda right, transposed=False: dpbtrs(factors, right[order], lower=True)[0][place]
    return superlu(matrix.tocsc())
