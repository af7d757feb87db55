"""Sparse LU factorisation by SciPy's SuperLU."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from leakcfd.arrays import Floats, Ints
from leakcfd.errors import ConvergenceError
from leakcfd.fv.linear.ordering import nested_dissection

_WORTH_DISSECTING = 12_000  # rows


class Factors(Protocol):
    """A factorised matrix, which is called to solve with it."""

    def __call__(self, right: Floats, transposed: bool = False, /) -> Floats:
        """Solve for one right-hand side, or for each column of several."""


Factoriser = Callable[[Floats], Factors]
"""A function from this process's cell matrices to the factors of the sum of every process's."""


def sum_blocks(blocks: Floats, numbers: Ints, size: int) -> csc_array:
    """Sum square blocks at the rows and columns that ``numbers`` lists, leaving out those at ``size``."""
    numbers32 = numbers.astype(np.int32)
    rows, columns = np.broadcast_arrays(numbers32[:, :, None], numbers32[:, None])
    kept = (rows < size) & (columns < size)
    return csc_array((blocks[kept], (rows[kept], columns[kept])), shape=(size, size))


def factorise_sparse(matrix: csr_array) -> Factors:
    """Factorise a matrix that has a symmetric pattern and a sound diagonal.

    Keeping the pivots on the diagonal preserves a symmetric ordering, which fills in far less than
    SuperLU's default.
    """
    order = nested_dissection(matrix) if matrix.shape[0] > _WORTH_DISSECTING else None
    return superlu(matrix.tocsc()) if order is None else factorise_in_order(matrix, order)


def factorise_in_order(matrix: csr_array, order: Ints) -> Factors:
    """Factorise a matrix with its unknowns eliminated in this order."""
    solve, back = superlu(matrix[order][:, order].tocsc(), "NATURAL"), np.empty_like(order)
    back[order] = np.arange(len(order))
    return lambda right, transposed=False: solve(right[order], transposed)[back]


def superlu(matrix: csc_array, ordering: str = "MMD_AT_PLUS_A") -> Factors:
    """Factorise a matrix in one of SuperLU's own orderings, pivoting on the diagonal."""
    try:
        # Relaxed supernodes are padded with zeros, which on triangles can cost many times the rest.
        factors = splu(
            matrix, ordering, diag_pivot_thresh=0, relax=1, panel_size=8, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        raise ConvergenceError(f"the discrete equations are singular ({error})") from error
    return lambda right, transposed=False: factors.solve(right, "T" if transposed else "N")
