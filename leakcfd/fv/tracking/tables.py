"""The plain arrays in which the compiled integrator is given a flow's cells and walls."""

from typing import NamedTuple

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints

AIRBORNE = -1
"""This label stands for the boundary of a particle that reached none."""
WALL_SIDE, OPEN_SIDE, MIRROR_SIDE = range(3)
"""A boundary catches particles, lets them leave, or reflects them."""
LATTICE = 2
"""The nearest wall is looked up at the corners of so many intervals along each coordinate of a cell."""


class CellTables(NamedTuple):
    """The cells as the integrator reads them. A polynomial holds the coefficient of aⁱbʲ at [cell, i, j]."""

    psi: Floats
    x: Floats
    y: Floats
    degree: Ints
    """The degree of each cell's x and y, which is 1 if its sides are straight."""
    beyond: Ints
    """4 × the cell + its side that lie across each side, or −1 − the boundary's label; shape (cells, 4)."""
    role: Ints
    """`WALL_SIDE`, `OPEN_SIDE` or `MIRROR_SIDE`, by the boundary's label."""
    region: Ints
    """The porous region of each cell, or −1."""
    is_outdoors: Bools
    is_triangle: Bools


class WallSegments(NamedTuple):
    """The walls as short straight segments, for measuring distances. Vectors are x + iy."""

    start: np.ndarray
    along: np.ndarray
    label: Ints
    side: Ints
    """A number that the segments of one cell's side share."""
    beside: Ints
    """The segments before and after each, or itself at a wall's end; shape (segments, 2)."""
    guess: Ints
    """A segment that is nearest, or nearly so, to each point of each cell's `LATTICE`."""
