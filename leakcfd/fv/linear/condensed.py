"""Solving a sum of cell matrices: each cell's inner unknowns are eliminated, and the rest factorised."""

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.errors import ConvergenceError
from leakcfd.fv.linear.backend import Backend
from leakcfd.mesh.adaptive.cells import Cells


class Skeleton:
    """``numbers`` is negative for a cell's inner unknowns. Those that are ``zero`` have no equation."""

    def __init__(self, cells: Cells, numbers: Ints, backend: Backend, zero: Bools | None = None) -> None:
        self.backend, self.own = backend, backend.own(len(numbers))
        self.outer, self.inner = np.flatnonzero(numbers[0] >= 0), np.flatnonzero(numbers[0] < 0)
        self.back = np.argsort(np.append(self.outer, self.inner))
        shared = numbers[:, self.outer]
        free = np.zeros(shared.max() + 1, dtype=bool)
        free[shared] = True
        if zero is not None:
            free[numbers[zero]] = False
        self.size = int(free.sum())
        self.numbers = np.where(free, np.cumsum(free) - 1, self.size)[shared]
        self.factorise = backend.factoriser(cells, self.numbers, self.size)


class Condensed:
    """The inverse of the sum of ``matrices``, which are those of this process's cells."""

    def __init__(self, skeleton: Skeleton, matrices: Floats) -> None:
        self.skeleton = skeleton
        outer, inner = skeleton.outer, skeleton.inner
        flat, width = matrices.reshape(len(matrices), matrices.shape[1] ** 2), matrices.shape[1]

        def block(rows: Ints, columns: Ints) -> Floats:
            return flat.take(width * rows[:, None] + columns, axis=1)

        try:
            self._inverse = np.linalg.inv(block(inner, inner))
        except np.linalg.LinAlgError as error:
            raise ConvergenceError("the discrete equations are singular") from error
        self._up, self._down = block(outer, inner), self._inverse @ block(inner, outer)
        remainder = block(outer, outer)
        remainder -= self._up @ self._down
        self._shared = skeleton.factorise(remainder)

    def solve(self, loads: Floats, transposed: bool = False) -> Floats:
        """Loads are shaped (count, cells, unknowns), and only those on own cells are read."""
        skeleton = self.skeleton
        numbers, size, own = skeleton.numbers[skeleton.own], skeleton.size, loads[:, skeleton.own]
        outer, inner = own.take(skeleton.outer, axis=2), own.take(skeleton.inner, axis=2)
        if transposed:
            outer -= _each(inner, self._down)
        else:
            inner = _each(inner, self._inverse.swapaxes(1, 2))
            outer -= _each(inner, self._up.swapaxes(1, 2))
        right = np.array(
            [np.bincount(numbers.ravel(), part.ravel(), size + 1) for part in outer], dtype=float
        )
        shared = skeleton.backend.total(right)
        shared[:, :-1], shared[:, -1] = self._shared(shared[:, :-1].T, transposed).T, 0
        outer = shared.take(numbers, axis=1)
        if transposed:
            inner = _each(inner - _each(outer, self._up), self._inverse)
        else:
            inner -= _each(outer, self._down.swapaxes(1, 2))
        solution = np.zeros(loads.shape)
        solution[:, skeleton.own] = np.concatenate([outer, inner], axis=2).take(skeleton.back, axis=2)
        return skeleton.backend.total(solution)


def _each(fields: Floats, matrices: np.ndarray) -> Floats:
    """Every field times each cell's matrix, which is thus read only once."""
    return (fields.swapaxes(0, 1) @ matrices).swapaxes(0, 1)


class Bordered:
    """The inverse of [[A, columns], [rows, corner]], for a few unknowns that belong to no cell."""

    def __init__(self, inverse: Condensed, columns: Floats, rows: Floats, corner: Floats) -> None:
        self._inverse, self._rows, self._responses = inverse, rows, inverse.solve(columns)
        self._corner = np.linalg.inv(corner - products(rows, self._responses))

    def solve(self, load: Floats, extra: Floats) -> tuple[Floats, Floats]:
        inner = self._inverse.solve(load[None])
        border = self._corner @ (extra - products(self._rows, inner)[:, 0])
        return inner[0] - _combined(border, self._responses), np.asarray(border, dtype=float)

    def solve_transposed(self, loads: Floats, extras: Floats) -> Floats:
        """The cells' part of the solution, for each of several loads."""
        border = (extras - products(loads, self._responses)) @ self._corner
        return self._inverse.solve(loads - _combined(border, self._rows), transposed=True)


def products(first: Floats, second: Floats) -> Floats:
    """The inner product of each field in one stack with each in another."""
    return first.reshape(len(first), -1) @ second.reshape(len(second), -1).T


def _combined(weights: np.ndarray, fields: Floats) -> Floats:
    return (weights @ fields.reshape(len(fields), -1)).reshape(*weights.shape[:-1], *fields.shape[1:])
