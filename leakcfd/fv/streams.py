"""The discrete stream function, and the share of a flow that passes through given cells."""

import numpy as np
from scipy.sparse import csr_array

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.flow import Flow
from leakcfd.fv.linear import direct
from leakcfd.mesh.mesh import edge_keys


def stream_at_sides(flow: Flow) -> Floats:
    """The stream function at the middle of each side of each cell, from 0 to 1 across the through-flow.

    An inner face runs from the middle of a side to its cell's centre, and its flux is the difference in
    the stream function between the two. The fluxes have no divergence, so all these differences agree.
    """
    volumes = flow.volumes
    cell, flux, count = volumes.face_cell, flow.flux[volumes.inner], volumes.mesh.cell_count
    keys = edge_keys(volumes.faces.points[volumes.inner])
    order = np.argsort(keys)
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    one, other = order[shared], order[shared + 1]
    rows = np.append(np.tile(np.arange(len(shared)), 2), len(shared))  # the last row sets the level
    signs = np.append(np.repeat([1.0, -1.0], len(shared)), 1.0)
    across = csr_array((signs, (rows, np.r_[cell[one], cell[other], 0])), shape=(len(shared) + 1, count))
    at_centres = direct(csr_array(across.T @ across))(across.T @ np.append(flux[one] - flux[other], 0))
    stream = at_centres[cell] - flux
    closed = flow.flux[volumes.outer] == 0
    on_walls = stream[np.isin(keys, edge_keys(volumes.faces.points[volumes.outer][closed]))]
    return (stream - on_walls.min()) / np.ptp(on_walls)


def share_through(flow: Flow, stream: Floats, cells: Ints) -> float:
    """The share of the through-flow whose streamlines meet these cells. Eddies do not count."""
    first_sides = np.flatnonzero(np.diff(flow.volumes.face_cell, prepend=-1))
    low, high = (
        extreme.reduceat(stream, first_sides)[cells].clip(0, 1) for extreme in (np.minimum, np.maximum)
    )
    order = np.argsort(low)
    reached = np.maximum.accumulate(high[order])
    return float(reached[-1] - low[order[0]] - np.maximum(low[order[1:]] - reached[:-1], 0).sum())
