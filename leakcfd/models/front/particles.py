"""Particles in a front view. They diffuse as a gas does, and settle along upright chords of the mouth."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from leakcfd.arrays import Floats, Ints
from leakcfd.models.front.flow import Duct, DuctFlow
from leakcfd.models.front.transport import SHALLOWEST, DuctShares, DuctTransport
from leakcfd.models.reduced.slit import equivalent_phi, particle_shares

_LINES_PER_GAP = 3
"""So many vertical lines are drawn in each gap's width, for each division of the mesh."""
_MOST_LINES = 50_000
_LEVEQUE = 3 ** (1 / 3) * 1.5 / math.gamma(1 / 3)
"""A perfect sink in a shear s takes this × (s D² L²)^⅓ per width, over a length L."""
_UNEVEN_CELLS = 0.1
"""Since cells are not even, this share of what the wall function adds for thin layers counts as error."""
_THICKEST_LAYER = 100.0
"""The first cell's error no longer changes beyond this value of DL/(s h³)."""


def diffuse(
    flow: DuctFlow, diffusivities: Floats, velocities: Mapping[str, float]
) -> tuple[list[DuctShares], Floats]:
    """Return where particles of each diffusivity, in m²/s, end up if they do not settle.

    Between perfect sinks, a lesser diffusivity acts as a thinner wall does. So the basis that is grown for
    one size serves for those that diffuse up to 1 / `SHALLOWEST` times more slowly. The second value is
    `MeshResult.unresolved`.
    """
    by_size, least_served = {}, math.inf
    for diffusivity in np.unique(diffusivities)[::-1]:
        equations = DuctTransport.of(flow, diffusivity, velocities)
        if diffusivity < least_served:
            solved, least_served = equations.solve(throughout=True), SHALLOWEST * diffusivity
        else:
            solved = equations.solve_on(solved.basis)
        by_size[diffusivity] = _with_thin_layers(flow, diffusivity, solved.passed)
    return [by_size[one][0] for one in diffusivities], np.array([by_size[one][1] for one in diffusivities])


def _with_thin_layers(flow: DuctFlow, diffusivity: float, solved: DuctShares) -> tuple[DuctShares, float]:
    """Add the deposit that a mesh misses where the depleted layer is thinner than the cell at the wall.

    This is a wall function: Lévêque's exact deposit at the local shear s, less what the scheme gives for that
    problem on even cells of the local height h. Once the layer is resolved, that is of second order in h.
    The second value is the error that this may leave in the penetration until then.
    """
    duct, depth = flow.duct, flow.duct.mouth.depth
    rim, height, slope = duct.rim_cells
    shear = slope * flow.developed_share[rim] * flow.pressure_drop / (flow.air.viscosity * depth)
    reach = np.minimum(diffusivity * depth / (shear * height**3), _THICKEST_LAYER)
    missed = shear * height**2 * (_LEVEQUE * reach ** (2 / 3) - _deposit_on_even_cells(reach))
    lengths = np.array([duct.wall_lengths[name][rim] for name in duct.mouth.walls]) / flow.volume_flow
    by_wall = lengths @ missed
    kept = 1 / (1 + by_wall.sum())
    shares = kept * (solved.shares + np.append(0, by_wall))
    thin = lengths.sum(axis=0) @ (missed / (1 + reach) ** 2)
    return DuctShares(shares, kept * solved.exit), float(_UNEVEN_CELLS * thin * shares[0])


def _deposit_on_even_cells(reach: Floats) -> Floats:
    """Return Σ j (1 − cⱼ) for j dcⱼ/dτ = cⱼ₋₁ − 2cⱼ + cⱼ₊₁ and c₀ = 0, at each τ, starting from cⱼ = 1."""
    reaches, deposits = _even_cells_table()
    return reach * np.interp(reach, reaches, deposits / reaches)


@cache
def _even_cells_table() -> tuple[Floats, Floats]:
    """Return some values of τ, and `_deposit_on_even_cells` at each, from the equations' modes."""
    j, reaches = np.arange(1.0, 41), np.geomspace(1e-5, _THICKEST_LAYER, 2000)
    rates, modes = eigh_tridiagonal((2 - (j == j[-1])) / j, -1 / np.sqrt(j[1:] * j[:-1]))
    return reaches, -np.expm1(-np.outer(reaches, rates)) @ (np.sqrt(j) @ modes) ** 2


@dataclass(frozen=True, eq=False)
class Chords:
    """The stretches of evenly spaced vertical lines that lie inside an opening."""

    integral: csr_array
    """The matrix from values at the mesh's points to their integrals along each chord."""
    floor: Ints
    """The index of the wall at each chord's foot, or −1 where the crack goes on."""
    of_node: Ints
    """The chord that is nearest to each of the mesh's points."""

    @classmethod
    def along_gravity(cls, duct: Duct, downward: tuple[float, float], divisions: int) -> "Chords":
        """Cut a duct into chords that run along the unit vector ``downward``."""
        mesh, (x, y) = duct.volumes.mesh, downward
        points = mesh.points @ np.array([[-y, -x], [x, -y]])
        triangles = np.vstack([mesh.triangles, mesh.quads[:, :3], mesh.quads[:, [0, 2, 3]]])
        triangles = np.take_along_axis(triangles, np.argsort(points[triangles, 0], axis=1), axis=1)
        extent = np.ptp(points[:, 0])
        count = min(np.ceil(_LINES_PER_GAP * extent / duct.mouth.gap) * divisions, _MOST_LINES)
        place = (points[:, 0] - points[:, 0].min()) * count / extent - 0.5 + 1e-6
        corners, weights, line = _crossings(triangles, place)
        low, high = np.sort((weights @ points[corners, 1, None])[..., 0], axis=1).T
        order = np.lexsort((high + low, line))
        corners, weights, line, low, high = (
            corners[order],
            weights[order],
            line[order],
            low[order],
            high[order],
        )
        starts = np.append(True, (np.diff(line) > 0) | (low[1:] > high[:-1] + 1e-6 * duct.mouth.gap))
        chord = np.cumsum(starts) - 1
        shares = weights.mean(axis=1) * (high - low)[:, None]
        integral = csr_array(
            (shares.ravel(), (np.repeat(chord, 3), corners.ravel())), (chord[-1] + 1, len(points))
        )

        across = points[:, 0].min() + (line + 0.5) * extent / count
        walls = [duct.mouth.walls.index(name) if name in duct.mouth.walls else -1 for name in mesh.boundaries]
        floor = _boundary_under(
            points, list(mesh.boundaries.values()), walls, np.column_stack([across, low])[starts]
        )
        return cls(
            integral, floor, chord[KDTree(np.column_stack([across, (low + high) / 2])).query(points)[1]]
        )

    def add_settling(self, flow: DuctFlow, diffused: DuctShares, speed: float) -> tuple[DuctShares, float]:
        """Add settling at a ``speed`` in m/s to the shares that diffusion alone gives.

        The second value is the part of the penetration that comes from the two mechanisms' interaction.
        """
        carried = np.maximum(self.integral @ flow.speed, 1e-300)
        left = np.clip(self.integral @ (flow.speed * diffused.exit) / carried, 0, 1)
        settling = np.minimum((self.floor >= 0) * speed * flow.duct.mouth.depth / carried, 1e3)
        phi, share = equivalent_phi(left), carried / carried.sum()
        passing, fallen = particle_shares(phi, settling)
        # Diffusion to the floor and to the ceiling keeps the walls' shares; the excess is the floor's alone.
        kept = passing / np.maximum(particle_shares(phi, 0 * settling)[0], 1e-300)
        excess = share * (2 * fallen - (1 - passing))
        floors = np.bincount(self.floor.clip(0), excess, len(diffused.shares) - 1)
        penetration = diffused.shares[0] * (share @ (left * kept)) / max(share @ left, 1e-300)
        spread = diffused.shares[1:] / max(diffused.shares[1:].sum(), 1e-300)
        shares = np.append(penetration, floors + spread * (1 - penetration - floors.sum()))
        together = abs(share @ (left * (kept - np.maximum(1 - settling, 0))))
        return DuctShares(shares, diffused.exit * kept[self.of_node]), float(together)


def _crossings(triangles: Ints, place: Floats) -> tuple[Ints, Floats, Ints]:
    """Find where the vertical lines cross the triangles, whose corners are sorted by ``place``.

    ``place`` is each point's horizontal position, in which the lines lie at whole numbers. For each crossing,
    this returns the triangle's corners, their weights at the crossing's two ends (2, 3), and the line.
    """
    first, last = np.ceil(place[triangles[:, [0, 2]]]).astype(np.int64).T
    which = np.repeat(np.arange(len(triangles)), last - first)
    line = np.arange(len(which)) + (last - np.cumsum(last - first))[which]
    corners = triangles[which]
    a, b, c = place[corners].T
    long, early = (line - a) / (c - a), line < b
    short = np.where(early, line - a, line - b) / np.where(early, b - a, c - b)
    zero = np.zeros_like(long)
    ends = [[1 - long, zero, long], np.where(early, [1 - short, short, zero], [zero, 1 - short, short])]
    return corners, np.moveaxis(np.array(ends), -1, 0), line


def _boundary_under(points: Floats, boundaries: list[Ints], labels: list[int], feet: Floats) -> Ints:
    """Return the label of the boundary that each chord's foot stands on."""
    edges, label = np.vstack(boundaries), np.repeat(labels, list(map(len, boundaries)))
    faces_up = points[edges[:, 1], 0] > points[edges[:, 0], 0] + 1e-9 * np.ptp(points[:, 0])
    return label[faces_up][KDTree(points[edges[faces_up]].mean(axis=1)).query(feet)[1]]
