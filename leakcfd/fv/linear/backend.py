"""Backends: which process owns which cells, and which solver factorises the equations that join them."""

import math
from typing import Protocol

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.linear.banded import BandedFactoriser
from leakcfd.fv.linear.frontal import MultifrontalFactoriser
from leakcfd.fv.linear.ordering import patches
from leakcfd.fv.linear.petsc import Petsc
from leakcfd.fv.linear.sparse import Factoriser, sum_blocks, superlu
from leakcfd.mesh.cells import Cells

_WIDEST_BAND = 135
"""A matrix with a wider band than this is factorised by fronts, or by SuperLU."""
_PER_PATCH = 70
"""Patches with fewer unknowns than this cost more in calls than they save in arithmetic."""


class Backend(Protocol):
    """All that the scheme needs to know of MPI and of the linear solver."""

    def owned(self, cells: int) -> slice:
        """Return which of so many cells this process works on."""

    def global_sum(self, values: Floats) -> Floats:
        """Return the sum of an array over all processes."""

    def factoriser(self, cells: Cells, numbers: Ints, size: int) -> Factoriser:
        """Plan the factorisation of the cells' unknowns, leaving out those whose number is ``size``."""


class Serial:
    """The `Backend` of one process: a banded solver for thin leaks, and a multifrontal one for the rest."""

    def owned(self, cells: int) -> slice:
        return slice(0, cells)

    def global_sum(self, values: Floats) -> Floats:
        return values

    def factoriser(self, cells: Cells, numbers: Ints, size: int) -> Factoriser:
        if (band := BandedFactoriser(numbers, size, cells.frontal_rank)).bandwidth <= _WIDEST_BAND:
            return band
        if (patch := cells.cache.get(patches, lambda: patches(cells.neighbours))) is None:
            return lambda blocks: superlu(sum_blocks(blocks, numbers, size))
        mergers = round(math.log2(max(_PER_PATCH * (patch.max() + 1) / size, 1)))
        return MultifrontalFactoriser(numbers, size, patch >> mergers)


SERIAL = Serial()


def backend_named(name: str) -> Backend:
    """Return the backend for a case's ``solver.backend``."""
    return SERIAL if name == "scipy" else Petsc(krylov=name == "petsc-krylov")
