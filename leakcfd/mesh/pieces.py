"""Which cells hang together, and the mesh made of some of them."""

import numpy as np

from leakcfd.arrays import Bools, Ints
from leakcfd.mesh.family import Curves
from leakcfd.mesh.graphs import components
from leakcfd.mesh.mesh import Mesh, edge_keys


def equal_pairs(keys: Ints) -> tuple[Ints, Ints]:
    """Pairs of positions that hold the same key, enough to chain all of those together."""
    order = np.argsort(keys, kind="stable")
    same = keys[order[:-1]] == keys[order[1:]]
    return order[:-1][same], order[1:][same]


def side_cells(mesh: Mesh) -> Ints:
    """The cell of each of ``mesh.sides``."""
    return np.repeat(np.arange(mesh.cell_count), np.repeat([3, 4], [len(cells) for cells in mesh.blocks]))


def cell_pieces(mesh: Mesh) -> Ints:
    """A label for each cell, shared by cells that air can pass between."""
    first, second = equal_pairs(edge_keys(mesh.sides))
    cells = side_cells(mesh)
    return components(mesh.cell_count, cells[first], cells[second])


def among(edges: Ints, others: Ints) -> Bools:
    """Which of ``edges`` are in ``others``, in either direction."""
    return np.isin(edge_keys(edges), edge_keys(others))


def keep_cells(mesh: Mesh, curves: Curves | None, keep: Bools) -> tuple[Mesh, Curves | None]:
    """The mesh of the chosen cells, with their groups and curves.

    Where cells touch only at a corner, each gets a point of its own: nothing may pass there.
    """
    split = len(mesh.triangles)
    chosen = Mesh(mesh.points, mesh.triangles[keep[:split]], mesh.quads[keep[split:]])
    corners = _corner_points(chosen)
    origin = np.empty(corners.max() + 1, dtype=np.int64)
    origin[corners] = chosen.sides[:, 0]
    triangles, quads = np.split(corners, [chosen.triangles.size])
    bare = Mesh(mesh.points[origin], triangles.reshape(-1, 3), quads.reshape(-1, 4))
    edges = distinct_edges(bare)
    boundaries = {name: edges[among(origin[edges], group)] for name, group in mesh.boundaries.items()}
    renumbered = np.cumsum(keep) - 1
    regions = {name: renumbered[cells[keep[cells]]] for name, cells in mesh.regions.items()}
    kept = Mesh(bare.points, bare.triangles, bare.quads, filled(boundaries), filled(regions))
    return kept, None if curves is None else _curves_on(edges, origin, curves)


def distinct_edges(mesh: Mesh) -> Ints:
    """Each edge once, with a cell on its left."""
    return mesh.sides[np.sort(np.unique(edge_keys(mesh.sides), return_index=True)[1])]


def filled(groups: dict[str, Ints]) -> dict[str, Ints]:
    return {name: members for name, members in groups.items() if len(members)}


def _corner_points(mesh: Mesh) -> Ints:
    """A point number for each corner of each cell, shared across common edges only."""
    corners = np.arange(len(mesh.sides))
    triangles, quads = np.split(corners, [mesh.triangles.size])
    following = np.concatenate(
        [np.roll(c.reshape(-1, n), -1, axis=1).ravel() for c, n in [(triangles, 3), (quads, 4)]]
    )
    first, second = equal_pairs(edge_keys(mesh.sides))
    return components(len(corners), np.r_[first, following[first]], np.r_[following[second], second])


def _curves_on(edges: Ints, origin: Ints, curves: Curves) -> Curves | None:
    edges = edges[among(origin[edges], curves.edges)]
    if not len(edges):
        return None
    keys = edge_keys(curves.edges)
    order = np.argsort(keys)
    old = order[np.searchsorted(keys[order], edge_keys(origin[edges]))]
    turned = origin[edges[:, 0]] != curves.edges[old, 0]
    return Curves(
        np.where(turned[:, None], edges[:, ::-1], edges), lambda which, t: curves.offset(old[which], t)
    )
