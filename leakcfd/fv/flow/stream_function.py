"""The stream function of a solved flow, and the shares of the air that it carries through regions."""

from collections.abc import Collection, Iterable

import numpy as np

from leakcfd.arrays import Bools, Floats, inner_products
from leakcfd.fv.flow.solution import FlowPolynomials
from leakcfd.fv.linear.backend import SERIAL
from leakcfd.fv.linear.condensation import CondensedDofMap, CondensedSolver
from leakcfd.fv.reference import gauss_rule, side_nodes, square_basis
from leakcfd.fv.space import node_numbers
from leakcfd.mesh.cells import Cells
from leakcfd.mesh.topology import components


def fit_stream_function(flow: FlowPolynomials, cells: Cells, is_closed: Bools) -> Floats:
    """Return the ψ that minimises ∫ |curl ψ − u|² dA, and is constant along each run of closed sides.

    The constants are found by superposition, from the harmonic function that is 1 on each run in turn.
    ``cells`` are the flow's own, perhaps cut open, and ``is_closed`` has shape (cells, 4). ψ is in m²/s, at
    the nodes of one order above the flow's, and u = ∂ψ/∂y.
    """
    space, order = flow.space, flow.space.order + 1
    count, local = order + 1, space.points - space.points[..., :1]
    weights = np.outer(*[gauss_rule(count)[1]] * 2).ravel()
    (xa, ya), (xb, yb) = (local @ square_basis(space.order, count, *by).T for by in ((1, 0), (0, 1)))
    u, v = flow.velocity @ square_basis(space.order, count).T
    by_a, by_b = square_basis(order, count, 1, 0), square_basis(order, count, 0, 1)
    aa, ab, bb = np.array([xb**2 + yb**2, -xa * xb - ya * yb, xa**2 + ya**2]) * weights / (xa * yb - xb * ya)
    matrices = by_a.T @ (aa[..., None] * by_a + ab[..., None] * by_b)
    matrices += by_b.T @ (ab[..., None] * by_a + bb[..., None] * by_b)
    load = (u * xa + v * ya) * weights @ by_b - (u * xb + v * yb) * weights @ by_a

    numbers, (cell, side) = node_numbers(cells, order), np.nonzero(is_closed)
    start, end = cells.corners[cell, side], cells.corners[cell, (side + 1) % 4]
    run = np.unique(components(cells.vertex_count, start, end)[start], return_inverse=True)[1]
    run_of = np.full(numbers.max() + 2, -1)
    run_of[numbers[cell[:, None], side_nodes(order)[side]]] = run[:, None]
    lifts = (run_of[numbers] == np.arange(run.max() + 1)[:, None, None]) * 1.0

    def times_matrices(fields: Floats) -> Floats:
        return (fields.swapaxes(0, 1) @ matrices).swapaxes(0, 1)

    factors = CondensedSolver(CondensedDofMap(cells, numbers, SERIAL, run_of[numbers] >= 0), matrices)
    solved = factors.solve(np.concatenate([load[None], times_matrices(lifts)]))
    harmonic = lifts - solved[1:]
    stiffness = inner_products(harmonic, times_matrices(harmonic))
    # Each separate passage leaves one constant free.
    constants = np.linalg.lstsq(stiffness, inner_products(harmonic, load[None])[:, 0], rcond=1e-9)[0]
    return solved[0] + np.tensordot(constants, harmonic, 1)


def shares_through(flow: FlowPolynomials, openings: Collection[str], regions: Iterable[Bools]) -> list[float]:
    """Return, for each mask on the cells, the share of the through-flow whose streamlines meet those cells.

    A streamline that closes on itself, as in an eddy, carries none of the through-flow.
    """
    cells = flow.space.cells
    is_closed = cells.sides_on(set(cells.names) - set(openings))
    psi, (cell, side) = fit_stream_function(flow, cells, is_closed), np.nonzero(is_closed)
    on_walls = psi[cell, side_nodes(flow.space.order + 1)[side, 0]]
    stream = ((psi - on_walls.min()) / np.ptp(on_walls)).clip(0, 1)
    return [_length_of_union(stream[inside].min(axis=1), stream[inside].max(axis=1)) for inside in regions]


def _length_of_union(low: Floats, high: Floats) -> float:
    """Return the length that the intervals from ``low`` to ``high`` cover between them."""
    order = np.argsort(low)
    reached = np.maximum.accumulate(high[order])
    return float(reached[-1] - low[order[0]] - np.maximum(low[order[1:]] - reached[:-1], 0).sum())
