"""Cell-centred finite volumes on a grid of pixels, for coefficients that jump by orders between cells.

Every face joins just two unknowns, so a closed face cuts them apart exactly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.fv.linear.sparse import Factors, factorise_in_order
from leakcfd.fv.low_order.median_dual import fixed_width
from leakcfd.mesh.topology import components

_OUTWARD = np.array([-1.0, 1, -1, 1])
"""The flux through each of a cell's four faces, times its sign here, is an outflow."""


@dataclass(frozen=True)
class Raster:
    """A grid of equal rectangular cells, and the operators between its cells and its faces.

    Cells are numbered as an array of shape (rows, columns), with x along the rows. The faces normal to x
    come first, and then those normal to y.
    """

    rows: int
    columns: int

    @property
    def count(self) -> int:
        """The number of cells."""
        return self.rows * self.columns

    def joined(self, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """Return one value for each face, from those on the faces normal to x and normal to y."""
        return np.concatenate([along.ravel(), across.ravel()])

    def split(self, on_faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return views of the faces normal to x, (rows, columns + 1), and to y, (rows + 1, columns)."""
        along, across = np.split(on_faces, [self.rows * (self.columns + 1)])
        return along.reshape(self.rows, -1), across.reshape(-1, self.columns)

    def beside(self, step: int) -> Ints:
        """Return the cell 1 or 2 steps ahead of each face, or −1 or −2 behind it. Outside it is −1."""
        number = np.pad(np.arange(self.count).reshape(self.rows, -1), 2, constant_values=-1)
        first = 2 + step - (step > 0)
        along, across = (
            number[2:-2, first : first + self.columns + 1],
            number[first : first + self.rows + 1, 2:-2],
        )
        return self.joined(along, across)

    @cached_property
    def first(self) -> Ints:
        """The indices of the faces at the least x."""
        return np.arange(self.rows) * (self.columns + 1)

    @property
    def last(self) -> Ints:
        """The indices of the faces at the greatest x."""
        return self.first + self.columns

    @cached_property
    def divergence(self) -> csr_array:
        """The operator from the fluxes through the faces to the net outflow of each cell."""
        return fixed_width(np.tile(_OUTWARD, (self.count, 1)), self._faces_round, self._face_count)

    @cached_property
    def drop(self) -> csr_array:
        """The operator from the cells' values to their fall across each face, with 0 outside."""
        return self.divergence.T.tocsr()

    @property
    def _face_count(self) -> int:
        return 2 * self.count + self.rows + self.columns

    @cached_property
    def _faces_round(self) -> Ints:
        """Each cell's faces at lesser x, greater x, lesser y and greater y, of shape (cells, 4)."""
        along, across = self.split(np.arange(self._face_count, dtype=np.int32))
        return np.stack([along[:, :-1], along[:, 1:], across[:-1], across[1:]], axis=-1).reshape(-1, 4)

    def at_centres(self, on_faces: Floats) -> Floats:
        """Return the means of each cell's two faces along x and along y, of shape (2, rows, columns)."""
        along, across = self.split(on_faces)
        return np.array([along[:, 1:] + along[:, :-1], across[1:] + across[:-1]]) / 2

    def at_faces(self, along: Floats, across: Floats) -> Floats:
        """Return the mean on each face of its two cells' x or y components, each of shape (rows, columns).

        Values outside the grid count as 0, so this is the transpose of `at_centres`.
        """
        along, across = np.pad(along, ((0, 0), (1, 1))), np.pad(across, ((1, 1), (0, 0)))
        return self.joined(along[:, 1:] + along[:, :-1], across[1:] + across[:-1]) / 2

    def spanning(self, is_open: Bools) -> tuple[Bools, Bools]:
        """Return which cells, and which open faces, lie in clusters that percolate from end to end in x."""
        behind, ahead = self.beside(-1), self.beside(1)
        inner = is_open & (behind >= 0) & (ahead >= 0)
        cluster = components(self.count, behind[inner], ahead[inner])
        fed, drained = (
            cluster[ahead[self.first]][is_open[self.first]],
            cluster[behind[self.last]][is_open[self.last]],
        )
        cells = np.isin(cluster, np.intersect1d(fed, drained))
        return cells, is_open & cells[np.maximum(behind, ahead)]

    def outflow(self, flux: Floats) -> csr_array:
        """Return the operator from values on the faces to what each cell loses if ``flux`` carries them."""
        return fixed_width(flux[self._faces_round] * _OUTWARD, self._faces_round, self._face_count)

    def diffusion(self, conductance: Floats) -> csr_array:
        """Return the five-point matrix of −∇·(k ∇φ) for each face's conductance k, with φ = 0 outside."""
        return self.outflow(conductance) @ self.drop

    def inverse(self, matrix: csr_array) -> Factors:
        """Return the LU factors of a matrix that couples only cells which share a face."""
        return factorise_in_order(matrix, self._dissection)

    @cached_property
    def _dissection(self) -> Ints:
        """The nested-dissection order of the cells: two halves, then the cut between them, recursively.

        The cuts are diagonal, since those hold the fewest cells for the area that they enclose.
        """
        bits = (self.rows + self.columns).bit_length()
        row, column = np.indices((self.rows, self.columns)).reshape(2, -1)
        row, column = row - self.rows // 2 + (1 << bits - 1), column - self.columns // 2
        u, v = row + column, row - column
        spaced = (np.arange(1 << bits)[:, None] >> np.arange(bits) & 1) @ 4 ** np.arange(bits)
        # Along Morton's curve, a cut waits for the end of the block that it halves.
        block = np.maximum(4 * (u & -u) ** 2, 2 * (v & -v) ** 2)
        return np.lexsort((block, (2 * spaced[u] + spaced[v]) | (block - 1)))
