"""A high-order flow, made ready for following particles through it.

The solved velocity conserves mass on control volumes, but not at each point, and what divergence is left
would sweep particles onto walls. So particles move in the nearest field that has none: the curl of a
continuous stream function ψ, one order higher than the velocity, that is constant along each wall.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from numpy.polynomial import polynomial

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.fv.flow.solution import FlowPolynomials
from leakcfd.fv.flow.stream_function import fit_stream_function
from leakcfd.fv.reference import lagrange_basis, lobatto_points, side_nodes
from leakcfd.fv.space import Space, order_of
from leakcfd.fv.tracking.tables import LATTICE, MIRROR_SIDE, OPEN_SIDE, WALL_SIDE, CellTables, WallSegments
from leakcfd.mesh.cells import INNER, Cells
from leakcfd.mesh.topology import equal_pairs

RIM = " rim"
"""This names the boundary along which a periodic flow is cut loose from its neighbours."""
LOG_SPEEDS = np.linspace(np.log(1e-9), np.log(1e3), 1024)
"""Loss rates are tabulated at the speeds, in m/s, that have these logarithms."""

_SEGMENTS_PER_CURVE = 24
"""If any wall is curved, each side on a wall is measured as this many straight segments."""
_MAX_STEPS, _MORE_STEPS_PER_CELL = 10_000, 20
"""By default a path may take the first number of steps, plus the second for each cell of the mesh."""
_STRAIGHT = 1e-9
"""A cell counts as straight if the higher terms of its map are below this share of its thickness."""


@dataclass(frozen=True, eq=False)
class Particle:
    """One size of particle, as the equations of motion see it."""

    diffusivity: float
    """The Brownian diffusivity, m²/s."""
    relaxation_time: float
    """The time in which Stokes drag removes all but 1/e of the particle's slip through the air, s."""
    settling_velocity: Floats
    """The terminal velocity in still air, m/s, of shape (2,)."""
    radius: float = 0.0
    """A wall intercepts the particle when its centre comes this near, m."""

    def without_inertia(self) -> Self:
        """Return a particle that settles and diffuses as this one does, but follows the air at once."""
        return replace(self, relaxation_time=1e-9 * self.relaxation_time)

    def in_faster_air(self, factor: float) -> Self:
        """Return the particle that behaves as this one would if the flow were ``factor`` times faster."""
        return replace(
            self,
            diffusivity=self.diffusivity / factor,
            relaxation_time=self.relaxation_time * factor,
            settling_velocity=self.settling_velocity / factor,
        )


@dataclass(frozen=True, eq=False)
class PathEnds:
    """Where some paths ended."""

    boundaries: Ints
    """The place in `TrackedFlow.names` of the boundary that each particle reached, or `AIRBORNE`."""
    positions: Floats
    """The particles' last positions, m, of shape (paths, 2)."""
    velocities: Floats
    """The particles' last velocities, m/s, of shape (paths, 2)."""
    filtered: Floats
    """The chance that each porous region caught each particle on its way, of shape (paths, regions)."""
    steps: Ints
    """The number of steps that each path took."""


class TrackedFlow:
    """A solved flow through which particles can be followed. A periodic one is cut open along its `RIM`.

    Args:
        flow: The flow.
        walls: The boundaries that catch particles. Particles leave by any other but ``symmetry``.
        openings: The inlet and then the outlet. A periodic flow has neither.
        symmetry: A boundary that reflects particles.
        outdoors: A region in which the concentration is uniform, so that diffusion does nothing.
        porous: The regions that filter particles.

    Attributes:
        names: The names of the boundaries, the last of which is `RIM`.
        labels: The place in ``names`` of each side's boundary, or INNER, of shape (cells, 4).
        psi: The stream function at the nodes of one order above the flow's, m²/s. u = ∂ψ/∂y.
    """

    def __init__(
        self,
        flow: FlowPolynomials,
        walls: Collection[str],
        openings: Sequence[str] = (),
        symmetry: str | None = None,
        outdoors: str | None = None,
        porous: Sequence[str] = (),
    ) -> None:
        self.flow, self.cells = flow, _cut_open(flow.space)
        cells = self.cells
        self.names, self.labels = (*flow.space.cells.names, RIM), cells.labels
        is_closed = cells.sides_on(set(self.names) - {*openings, RIM})
        self.psi = fit_stream_function(flow, cells, is_closed)
        if openings:  # The fit leaves the flow rate slightly out.
            self.psi *= (
                flow.flow_rate
                / -np.diff(self.along_sides(cells.sides_on(openings[:1]), np.r_[-1.0, 1])[1]).sum()
            )

        first, second = equal_pairs(cells.edges.ravel())
        beyond = np.where(
            cells.labels == INNER, np.arange(cells.labels.size).reshape(-1, 4), -1 - cells.labels
        )
        beyond.flat[first], beyond.flat[second] = second, first
        x, y = shape = _monomial_terms(flow.space.points)
        bent = np.maximum(
            np.abs(shape[:, :, 2:]).max(axis=(0, 2, 3)), np.abs(shape[..., 2:]).max(axis=(0, 2, 3))
        )
        is_straight = bent < _STRAIGHT * flow.space.thickness
        roles = dict.fromkeys(walls, WALL_SIDE) | {symmetry: MIRROR_SIDE}
        regions = cells.region_values({name: place for place, name in enumerate(porous, 1)})
        self.tables = CellTables(
            _monomial_terms(self.psi),
            x,
            y,
            np.where(is_straight, 1, flow.space.order).astype(np.int64),
            beyond.astype(np.int64),
            np.array([roles.get(name, OPEN_SIDE) for name in self.names], dtype=np.int64),
            regions.astype(np.int64) - 1,
            cells.region_values({outdoors: 1} if outdoors else {}) > 0,
            cells.is_triangle,
        )
        self._walls, self.regions = self._wall_segments(cells.sides_on(walls)), len(porous)

    def along_sides(self, chosen: Bools, coordinates: Floats) -> tuple[np.ndarray, Floats]:
        """Return x + iy and ψ, each (sides, points), at anticlockwise coordinates on the chosen sides."""
        cell, side = np.nonzero(chosen)
        x, y, psi = (
            field[cell[:, None], side_nodes(order_of(field))[side]]
            @ lagrange_basis(order_of(field), coordinates).T
            for field in (*self.flow.space.points, self.psi)
        )
        return x + 1j * y, psi

    def follow(
        self,
        particle: Particle,
        cells: Ints,
        places: np.ndarray,
        generator: np.random.Generator,
        *,
        slips: np.ndarray | None = None,
        loss_rates: Floats | None = None,
        stride: float = 1.0,
        max_steps: int | None = None,
        backwards: bool = False,
    ) -> PathEnds:
        """Follow particles of one size until they reach a boundary.

        Args:
            particle: The size.
            cells: The cell in which each particle starts.
            places: The reference coordinates a + ib at which each starts, each part from −1 to 1.
            generator: The source of the Brownian motion.
            slips: Each particle's first velocity through the air, as x + iy. By default it is settling.
            loss_rates: Each porous region's loss rate, 1/s, at the `LOG_SPEEDS`; shape (regions, speeds).
            stride: A factor on the length of the steps, whose error falls as its square or faster.
            max_steps: A particle is left `AIRBORNE` after this many steps at a stride of 1. By default
                that is enough for some hundred turns round an eddy.
            backwards: Whether to reverse the air and gravity, to find where inertialess particles came from.
        """
        from leakcfd.fv.tracking.langevin import follow_paths

        count, settling = len(cells), complex(*particle.settling_velocity) * (-1 if backwards else 1)
        velocities = np.full(count, settling) if slips is None else np.array(slips, dtype=complex)
        positions, boundaries = np.empty(count, dtype=complex), np.empty(count, dtype=np.int64)
        filtered, steps = np.zeros((count, self.regions)), np.zeros(count, dtype=np.int64)
        follow_paths(
            self.tables._replace(psi=-self.tables.psi) if backwards else self.tables,
            self._walls,
            (float(particle.diffusivity), float(particle.relaxation_time), settling, float(particle.radius)),
            LOG_SPEEDS,
            np.zeros((self.regions, len(LOG_SPEEDS)))
            if loss_rates is None
            else np.array(loss_rates, order="C"),
            float(stride),
            int((max_steps or _MAX_STEPS + _MORE_STEPS_PER_CELL * len(self.cells)) / stride),
            generator,
            np.array(cells, dtype=np.int64),
            np.array(places, dtype=complex),
            positions,
            velocities,
            boundaries,
            filtered,
            steps,
        )
        return PathEnds(
            boundaries,
            positions.view(float).reshape(-1, 2),
            velocities.view(float).reshape(-1, 2),
            filtered,
            steps,
        )

    def _wall_segments(self, is_wall: Bools) -> WallSegments:
        from scipy.spatial import KDTree

        cell, side = np.nonzero(is_wall)
        count = _SEGMENTS_PER_CURVE if self.tables.degree[cell].max() > 1 else LATTICE
        points = self.along_sides(is_wall, np.linspace(-1, 1, count + 1))[0]
        number = np.arange(len(cell) * count).reshape(-1, count)
        beside = np.stack([number - 1, number + 1], axis=-1)
        start, end = self.cells.corners[cell, side], self.cells.corners[cell, (side + 1) % 4]
        arriving, leaving = np.full((2, self.cells.vertex_count), -1)
        arriving[end], leaving[start] = number[:, -1], number[:, 0]
        beside[:, 0, 0], beside[:, -1, 1] = arriving[start], leaving[end]
        beside = np.where(beside < 0, number[..., None], beside)

        line = polynomial.polyvander(np.linspace(-1, 1, LATTICE + 1), self.flow.space.order)
        lattice = np.stack([line @ terms @ line.T for terms in (self.tables.x, self.tables.y)], axis=-1)
        vertex = KDTree(points.reshape(-1, 1).view(float)).query(lattice)[1]
        return WallSegments(
            points[:, :-1].ravel(),
            np.diff(points).ravel(),
            np.repeat(self.labels[is_wall], count).astype(np.int64),
            np.repeat(np.arange(len(cell), dtype=np.int64), count),
            beside.reshape(-1, 2).astype(np.int64),
            number[:, [*range(count), -1]].ravel()[vertex].astype(np.int64),
        )


def _cut_open(space: Space) -> Cells:
    """Return a space's cells with periodic images told apart, and the sides so exposed labelled `RIM`."""
    cells, corners = space.cells, space.points[:, :, side_nodes(space.order)[:, 0]]
    one_image = np.empty((2, cells.vertex_count))
    one_image[:, cells.corners] = corners
    shifts = np.round((corners - one_image[:, cells.corners]).T / np.ptp(space.points, axis=(1, 2))).T
    if not shifts.any():
        return cells
    keys = 9 * cells.corners + 3 * (shifts[0] + 1) + shifts[1] + 1
    opened = replace(cells, corners=np.unique(keys, return_inverse=True)[1].reshape(-1, 4))
    is_exposed = (np.bincount(opened.edges.ravel())[opened.edges] == 1) & (cells.labels == INNER)
    is_exposed[cells.is_triangle, 3] = False
    return replace(
        opened, labels=np.where(is_exposed, len(cells.names), cells.labels), names=(*cells.names, RIM)
    )


def _monomial_terms(field: Floats) -> Floats:
    """Return the coefficients of aⁱbʲ in a nodal field, of shape (..., cells, order + 1, order + 1)."""
    line = _monomials(order_of(field))
    terms = line @ (field - field[..., :1]).reshape(*field.shape[:-1], *line.shape) @ line.T
    terms[..., 0, 0] += field[..., 0]
    return terms


@cache
def _monomials(order: int) -> Floats:
    return np.linalg.inv(polynomial.polyvander(lobatto_points(order), order)).astype(float)
