"""Connectivity of a mesh's points, edges and cells, by whole-array operations on their graphs."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.mesh.mesh import Mesh, edge_keys


def directed_graph(count: int, first: Ints, second: Ints) -> csr_array:
    """Return the graph with a link from each of ``first`` to the same entry of ``second``.

    It is built in the form that SciPy's searches use, since converting a small graph costs more than they do.
    """
    starts = np.append(0, np.cumsum(np.bincount(first, minlength=count))).astype(np.int32)
    links = np.ones(len(first)), second[np.argsort(first, kind="stable")].astype(np.int32), starts
    return csr_array(links, shape=(count, count))


def components(count: int, first: Ints, second: Ints) -> Ints:
    """Return a label for each of ``count`` nodes that names its connected component.

    The graph has an undirected link from each of ``first`` to the same entry of ``second``.
    """
    return connected_components(directed_graph(count, first, second), directed=False)[1].astype(np.int64)


def summed_from_roots(parent: Ints, rise: Floats) -> Floats:
    """Return the sum of ``rise`` along the path from each node of a forest to its root.

    The method is pointer jumping. A root is its own ``parent``, and has no rise.
    """
    while (parent != parent[parent]).any():  # each pass doubles the length of path summed
        rise, parent = rise + rise[parent], parent[parent]
    return rise


def equal_pairs(keys: Ints) -> tuple[Ints, Ints]:
    """Return two arrays of positions whose keys are equal; n equal keys give a chain of n − 1 pairs."""
    order = np.argsort(keys, kind="stable")
    same = keys[order[:-1]] == keys[order[1:]]
    return order[:-1][same], order[1:][same]


def side_cells(mesh: Mesh) -> Ints:
    """Return the cell to which each of ``mesh.sides`` belongs, of shape (sides,)."""
    return np.repeat(np.arange(mesh.cell_count), np.repeat([3, 4], [len(cells) for cells in mesh.blocks]))


def cell_pieces(mesh: Mesh) -> Ints:
    """Return a label for each cell, which is shared by all the cells that are joined through edges."""
    first, second = equal_pairs(edge_keys(mesh.sides))
    cells = side_cells(mesh)
    return components(mesh.cell_count, cells[first], cells[second])


def among(edges: Ints, others: Ints) -> Bools:
    """Return whether each of ``edges`` is one of ``others``, in either direction."""
    return np.isin(edge_keys(edges), edge_keys(others))


def distinct_edges(mesh: Mesh) -> Ints:
    """Return each edge of the mesh once, directed with a cell on its left, of shape (edges, 2)."""
    return mesh.sides[np.sort(np.unique(edge_keys(mesh.sides), return_index=True)[1])]


def chains(edges: Ints) -> list[Ints]:
    """Join directed edges, (edges, 2), into runs of point numbers. A closed run ends on its first point."""
    count = len(edges)
    if count == 0:
        return []
    leaving = np.full(edges.max() + 1, -1)
    leaving[edges[:, 0]] = np.arange(count)
    follower = leaving[edges[:, 1]]
    # Where a boundary touches itself, two edges arrive at one point; only one may go on.
    _, linked = np.unique(follower, return_index=True)
    linked = linked[follower[linked] >= 0]
    links = directed_graph(count, linked, follower[linked])
    _, run_of = connected_components(links, directed=False)
    starts = np.unique(run_of, return_index=True)[1]
    open_starts = np.setdiff1d(np.arange(count), follower[linked])
    starts[run_of[open_starts]] = open_starts
    orders = (depth_first_order(links, start, return_predecessors=False) for start in starts)
    return [np.append(edges[order, 0], edges[order[-1], 1]) for order in orders]
