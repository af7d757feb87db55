"""The PETSc backend, which solves the equations that join cells on one process or across an MPI job."""

import ctypes
import sys
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from leakcfd import mpi
from leakcfd.arrays import Floats, Ints
from leakcfd.errors import ConvergenceError, InputError
from leakcfd.fv.linear.sparse import Factoriser, Factors
from leakcfd.mesh.cells import Cells

_KRYLOV_TOLERANCE = 1e-11
_BLOCK_ROWS = 60_000
_M_MMAP_MAX, _GLIBC_MMAP_MAX = -4, 65536  # the setting's number in malloc.h, and its default


def load_petsc() -> Any:
    """Import PETSc, or raise an `InputError` that says how to install it."""
    try:
        from petsc4py import PETSc
    except ImportError as error:
        raise InputError(
            f'solver.backend = "petsc" needs petsc4py, which did not load ({error}). On Debian or Ubuntu: '
            "apt-get install python3-petsc4py-real python3-mpi4py. Elsewhere: pip install petsc petsc4py "
            'mpi4py, which compiles PETSc. See docs/performance.md, or use backend = "scipy".'
        ) from None
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        # PETSc stops the whole process from returning freed arrays to the system, which swells the peak.
        libc.mallopt(_M_MMAP_MAX, _GLIBC_MMAP_MAX)
    return PETSc


@dataclass(frozen=True, eq=False)
class Petsc:
    """The `Backend` in which each rank owns a run of the cells.

    PETSC_OPTIONS overrides any of its choices.
    """

    krylov: bool = False
    petsc: Any = field(default_factory=load_petsc)
    ranks: Any = field(default_factory=mpi.world)

    def owned(self, cells: int) -> slice:
        rank, size = self._place
        return slice(cells * rank // size, cells * (rank + 1) // size)

    def global_sum(self, values: Floats) -> Floats:
        if self.ranks is None:
            return values
        total = np.empty(values.shape)
        self.ranks.Allreduce(np.ascontiguousarray(values), total)
        return total

    def factoriser(self, cells: Cells, numbers: Ints, size: int) -> Factoriser:
        # Rows follow the last cell that has them, so a rank holds its own cells' rows, bar the last few.
        last_cell = np.empty(size + 1, dtype=np.int64)
        last_cell[numbers] = np.arange(len(numbers))[:, None]
        order = np.argsort(last_cell[:-1], kind="stable")
        starts = np.searchsorted(
            last_cell[order], len(numbers) * np.arange(self._place[1] + 1) // self._place[1]
        )
        places = np.append(np.argsort(order), size).astype(np.int32)[numbers[self.owned(len(numbers))]]
        return lambda blocks: self._factorise(self._assembled(blocks, places, starts), order)

    @property
    def _place(self) -> tuple[int, int]:
        return (0, 1) if self.ranks is None else (self.ranks.rank, self.ranks.size)

    def _assembled(self, blocks: Floats, places: np.ndarray, starts: Ints) -> Any:
        communicator = self.petsc.COMM_SELF if self.ranks is None else self.petsc.COMM_WORLD
        self.petsc.garbage_cleanup(communicator)  # petsc4py frees old factors only when asked
        size, (rank, _) = int(starts[-1]), self._place
        rows, columns = np.broadcast_arrays(places[:, :, None], places[:, None])
        kept = (rows < size) & (columns < size)
        matrix = csr_array((blocks[kept], (rows[kept], columns[kept])), shape=(size, size))
        if self.ranks is not None:
            parts = [matrix[first:last] for first, last in pairwise(starts)]
            matrix, parts[rank] = parts[rank], None
            matrix = sum(
                (part for part in self.ranks.alltoall(parts) if part is not None and part.nnz), matrix
            )
        index = self.petsc.IntType
        return self.petsc.Mat().createAIJ(
            size=(matrix.shape, matrix.shape),
            csr=(matrix.indptr.astype(index), matrix.indices.astype(index), matrix.data),
            comm=communicator,
        )

    def _factorise(self, operator: Any, order: Ints) -> Factors:
        # Unit diagonals put velocities and pressures on one footing, for pivoting and for norms.
        diagonal = operator.getDiagonal()
        diagonal.setArray(scale := np.abs(diagonal.getArray()) ** -0.5)
        operator.diagonalScale(diagonal, diagonal)
        ksp, rows = self._configured(operator), order[slice(*operator.getOwnershipRange())]

        def solve(right: Floats, transposed: bool = False) -> Floats:
            solution = np.zeros(right.shape)
            for column in range(right.shape[1]):
                solution[rows, column] = scale * self._solve(ksp, scale * right[rows, column], transposed)
            return self.global_sum(solution)

        return solve

    def _configured(self, operator: Any) -> Any:
        ksp = self.petsc.KSP().create(operator.getComm())
        ksp.setOperators(operator)
        ksp.setTolerances(rtol=_KRYLOV_TOLERANCE, atol=0.0, max_it=2000)
        defaults: dict[str, object] = {"ksp_type": "preonly", "pc_type": "lu"}
        if self.krylov:
            # Exact solves on overlapping slices of the leak: memory grows only in step with the cells.
            blocks = 1 + operator.getLocalSize()[0] // _BLOCK_ROWS
            defaults = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "pc_type": "asm", "pc_asm_overlap": 2}
            defaults |= {"pc_asm_local_blocks": blocks, "sub_pc_type": "lu"}
        elif self.petsc.Sys.hasExternalPackage("mumps"):
            defaults |= {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 40}
        elif self.ranks is not None:
            defaults["pc_type"] = "redundant"  # PETSc's own LU runs on one rank only
        options = self.petsc.Options()
        added = [name for name in defaults if not options.hasName(name)]
        try:
            for name in added:
                options[name] = defaults[name]
            ksp.setFromOptions()
            ksp.setUp()
            ksp.solve(*operator.createVecs())  # blocks read their options only in the first solve
        except self.petsc.Error as error:
            reason = str(error).strip().splitlines()[-1]
            raise InputError(f"PETSc could not set up its solver ({reason}). Check PETSC_OPTIONS.") from None
        finally:
            for name in added:
                options.delValue(name)
        return ksp

    def _solve(self, ksp: Any, values: Floats, transposed: bool) -> Floats:
        operator = ksp.getOperators()[0]
        solution, right = operator.createVecs()
        right.setArray(values)
        (ksp.solveTranspose if transposed else ksp.solve)(right, solution)
        if (reason := ksp.getConvergedReason()) < 0:
            names = {
                code: name for name, code in vars(self.petsc.KSP.ConvergedReason).items() if name.isupper()
            }
            raise ConvergenceError(
                f"PETSc's linear solve failed with {names.get(reason, reason)} after "
                f"{ksp.getIterationNumber()} iterations; check PETSC_OPTIONS"
            )
        # Options can make PETSc report success for a mere approximation.
        product = right.duplicate()
        (operator.multTranspose if transposed else operator.mult)(solution, product)
        if not (miss := (product - right).norm()) <= 1e-4 * right.norm() + 1e-10 * solution.norm():
            raise ConvergenceError(
                f"PETSc's linear solve left {miss / right.norm():.1e} of the residual; check PETSC_OPTIONS"
            )
        return np.array(solution.getArray())
