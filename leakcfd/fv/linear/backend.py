"""Who holds which cells, and who solves the equations that join them."""

import math
from collections.abc import Callable
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csc_array

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.linear.banded import Band
from leakcfd.fv.linear.direct import Inverse, factorised
from leakcfd.fv.linear.frontal import Dissection
from leakcfd.fv.linear.ordering import patches
from leakcfd.mesh.adaptive.cells import Cells

_WIDEST_BAND = 100
_PER_PATCH = 80
"""Unknowns. Smaller patches cost more in calls than they save in arithmetic."""

Factoriser = Callable[[Floats], Inverse]
"""From this process's cell matrices to the inverse of the sum of every process's."""


class Backend(Protocol):
    def own(self, cells: int) -> slice:
        """The cells that this process works on."""

    def total(self, values: Floats) -> Floats:
        """The sum over all processes."""

    def factoriser(self, cells: Cells, numbers: Ints, size: int) -> Factoriser:
        """``numbers`` gives the unknowns of every cell; those numbered ``size`` are left out."""


class Serial:
    def __init__(self) -> None:
        self._patches: WeakKeyDictionary[Cells, Ints | None] = WeakKeyDictionary()

    def own(self, cells: int) -> slice:
        return slice(0, cells)

    def total(self, values: Floats) -> Floats:
        return values

    def factoriser(self, cells: Cells, numbers: Ints, size: int) -> Factoriser:
        if (band := Band(numbers, size, cells.sweep)).reach <= _WIDEST_BAND:
            return band
        if cells not in self._patches:
            self._patches[cells] = patches(cells.neighbours)
        if (patch := self._patches[cells]) is None:
            return lambda blocks: factorised(_summed(blocks, numbers, size))
        mergers = round(math.log2(max(_PER_PATCH * (patch.max() + 1) / size, 1)))
        return Dissection(numbers, size, patch >> mergers)


SERIAL = Serial()


def _summed(blocks: Floats, numbers: Ints, size: int) -> csc_array:
    rows, columns = np.broadcast_arrays(
        numbers.astype(np.int32)[:, :, None], numbers.astype(np.int32)[:, None]
    )
    kept = (rows < size) & (columns < size)
    return csc_array((blocks[kept], (rows[kept], columns[kept])), shape=(size, size))


def backend_named(name: str) -> Backend:
    if name == "scipy":
        return SERIAL
    from leakcfd.fv.linear.petsc import Petsc

    return Petsc(krylov=name == "petsc-krylov")
