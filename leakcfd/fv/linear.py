"""Sparse linear solvers, behind one signature."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from leakcfd.arrays import Floats
from leakcfd.errors import ConvergenceError

Inverse = Callable[[Floats], Floats]
LinearSolver = Callable[[csr_array], Inverse]
"""Prepares a matrix once, to be solved with many right-hand sides."""


def direct(matrix: csr_array) -> Inverse:
    """SciPy's sparse LU.

    Our matrices have symmetric patterns and sound diagonals. Keeping the pivots on the diagonal
    preserves a symmetric ordering, which fills in far less than SuperLU's default.
    """
    try:
        factors = splu(
            matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        raise ConvergenceError(f"the discrete equations are singular ({error})") from error
    return lambda right: np.asarray(factors.solve(right))


def linear_solver(backend: str) -> LinearSolver:
    if backend == "scipy":
        return direct
    from leakcfd.fv.petsc import PetscSolver

    return PetscSolver(krylov=backend == "petsc-krylov")
