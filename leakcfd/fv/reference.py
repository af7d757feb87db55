"""The reference square, from −1 to 1, with its polynomial bases and its control volumes.

A field of order p has its nodes at the Gauss–Lobatto points, the first coordinate varying slowest. The lines
through the p Gauss points cut the square into control volumes, one round each node. No face lies on a cell's
side, so each flux comes from one cell's polynomial. At p = 1 these are the volumes of `leakcfd.fv.low_order`.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats, Ints


@cache
def lobatto_points(order: int) -> Floats:
    """Return the order + 1 Gauss–Lobatto points, from −1 to 1."""
    inner = np.sort(legendre.Legendre.basis(order).deriv().roots().real) if order > 1 else np.empty(0)
    return np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]])


@cache
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """Return the points and weights of the Gauss–Legendre rule on −1 to 1."""
    return legendre.leggauss(count)


def lagrange_basis(order: int, points: Floats, derivative: int = 0) -> Floats:
    """Return the Lagrange polynomials of the Lobatto nodes, or a derivative, of shape (points, nodes)."""
    return np.vander(points, order + 1 - derivative, increasing=True) @ _monomials(order, derivative)


@cache
def line_basis(order: int, count: int, derivative: int = 0) -> Floats:
    """Return the basis along a cell's side at ``count`` Gauss points, of shape (count, order + 1)."""
    return lagrange_basis(order, gauss_rule(count)[0], derivative)


@cache
def square_basis(order: int, count: int, first: int = 0, second: int = 0) -> Floats:
    """Return the basis at count² Gauss points, differentiated so many times by each coordinate."""
    return tensor_product(line_basis(order, count, first), line_basis(order, count, second))


@cache
def node_coordinates(order: int) -> Floats:
    """Return the coordinates of a cell's nodes, scaled to run from 0 to 1, of shape (nodes, 2)."""
    line = (lobatto_points(order) + 1) / 2
    return np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2)


@cache
def side_nodes(order: int) -> Ints:
    """Return the nodes along each of a cell's sides, anticlockwise, of shape (4, order + 1)."""
    number = np.arange((order + 1) ** 2).reshape(order + 1, order + 1)
    return np.array([number[:, 0], number[-1], number[::-1, -1], number[0, ::-1]])


@cache
def order_change(old: int, new: int) -> Floats:
    """Return the matrix by which nodal values of the old order are multiplied to give those of the new."""
    line = lagrange_basis(old, lobatto_points(new))
    return tensor_product(line, line).T


@cache
def moment_projection(order: int, count: int) -> Floats:
    """Return the matrix that projects values at ``count`` Lobatto points onto a lower order.

    The projection keeps both end values, and the moments against polynomials up to degree order − 2.
    """
    line = lobatto_points(count - 1)
    moments = legendre.legvander(line, order - 2).T / legendre.Legendre.basis(count - 1)(line) ** 2
    kept = np.vstack([np.eye(count)[[0, -1]], moments])
    return np.linalg.inv(kept @ lagrange_basis(order, line)) @ kept


@cache
def adjoint_smoothing(order: int) -> Floats:
    """Return the matrix that turns a discrete adjoint, with one weight for each volume, into a nodal field.

    The field's slope at each face, times that face's Gauss weight, is the jump in the weights across it.
    Taking the weights for nodal values would put a slope at a wall out by several per cent.
    """
    (faces, weights), unit = gauss_rule(order), np.eye(order + 1)
    slopes = np.vstack([unit[0], weights[:, None] * lagrange_basis(order, faces, 1)])
    line = np.linalg.solve(slopes, np.vstack([unit[0], np.diff(unit, axis=0)]))
    return tensor_product(line, line).T


def tensor_product(first: ArrayLike, second: ArrayLike) -> Floats:
    """Return the operator on the square that applies one line operator along each coordinate."""
    return np.asarray(np.kron(np.asarray(first), np.asarray(second)), dtype=float)


class ControlVolumes:
    """The control volumes of one order in the reference square, and the operators on their faces.

    Fluxes are evaluated at ``count`` Gauss points along each line of faces, per unit of the coordinate that
    runs along the line. The points on the lines across the first coordinate come first.
    """

    def __init__(self, order: int, count: int) -> None:
        self.order, self.count = order, count
        self.size = (order + 1) ** 2
        """The number of volumes."""
        self.points_per_coordinate = order * count

        (cuts, widths), along = gauss_rule(order), gauss_rule(count)[0]
        integrals = legendre.legint(np.linalg.inv(legendre.legvander(along, count - 1)))
        self.line_integral = np.diff(legendre.legvander(np.r_[-1, cuts, 1], count) @ integrals, axis=0)
        """The matrix that integrates values along a line over each volume's part of it."""
        self.volume_integral = tensor_product(self.line_integral, self.line_integral)
        """The matrix that integrates values at the square's Gauss points over each volume."""
        leaving = np.eye(order + 1, order) - np.eye(order + 1, order, -1)
        self.divergence = np.hstack(
            [tensor_product(leaving, self.line_integral), tensor_product(self.line_integral, leaving)]
        )
        """The matrix that sums the fluxes at the face points into each volume's net outflow."""
        self.node_spacing = np.concatenate([np.repeat(widths, count), np.tile(widths, count)])
        """The distance that stands for that between the nodes on either side of each face point."""

        # Of the jumps between neighbouring nodes, take the part that no polynomial of lower order has.
        jumps = -leaving.T
        roughest = np.linalg.solve(jumps @ jumps.T, jumps @ _monomials(order, 0)[-1])
        half_jump = np.outer(roughest, roughest @ jumps) / (2 * roughest @ roughest)
        trace = line_basis(order, count)
        self.upwind_jump = np.vstack([tensor_product(half_jump, trace), tensor_product(trace, half_jump)])
        """The matrix that gives half the jump of the highest mode across each face point."""
        self.derivatives = np.vstack([self.face_basis(order, 1, 0), self.face_basis(order, 0, 1)]).T.copy()
        """Nodal values times this give the derivatives at the face points by each coordinate in turn."""

    def face_basis(self, order: int, first: int = 0, second: int = 0) -> Floats:
        """Return the basis of any order at the face points, differentiated so often by each coordinate."""
        return _face_basis(self.order, self.count, order, first, second)


@cache
def control_volumes(order: int, count: int) -> ControlVolumes:
    """Return the one shared set of control volumes of this order, with ``count`` points along a line."""
    return ControlVolumes(order, count)


@cache
def _face_basis(volume_order: int, count: int, order: int, first: int, second: int) -> Floats:
    cuts, along = gauss_rule(volume_order)[0], gauss_rule(count)[0]
    return np.vstack(
        [
            tensor_product(lagrange_basis(order, a, first), lagrange_basis(order, b, second))
            for a, b in ((cuts, along), (along, cuts))
        ]
    )


@cache
def _monomials(order: int, derivative: int) -> Floats:
    """Return the matrix from nodal values to the monomial coefficients of a derivative."""
    return polynomial.polyder(np.linalg.inv(np.vander(lobatto_points(order), increasing=True)), derivative)
