"""Whole-array operations on the graphs that a mesh's points, edges and cells form."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from leakcfd.arrays import Floats, Ints


def components(count: int, first: Ints, second: Ints) -> Ints:
    """A label for each of ``count`` items, shared by those that a chain of pairs joins."""
    graph = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def summed_from_roots(parent: Ints, rise: Floats) -> Floats:
    """Each item's total rise from the root of its tree. A root is its own parent, with no rise."""
    while (parent != parent[parent]).any():  # each pass doubles the length of path summed
        rise, parent = rise + rise[parent], parent[parent]
    return rise
