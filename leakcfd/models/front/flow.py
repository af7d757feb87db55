"""The flow through a front view. It is developed, and each part is slowed by its own losses at the ends."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array, triu

from leakcfd.arrays import Floats, Ints
from leakcfd.correlations.unified import ENERGY_FACTOR, FITTED, loss_coefficient
from leakcfd.errors import ConvergenceError
from leakcfd.fv.linear.banded import factorise_definite
from leakcfd.fv.low_order.median_dual import MedianDual
from leakcfd.geometry.front import Mouth
from leakcfd.mesh.mesh import Mesh
from leakcfd.mesh.topology import components
from leakcfd.properties.air import Air

_TOLERANCE, _MAX_STEPS = 1e-11, 50
_SLACK = 1e-5
"""When a mesh is widened, a boundary point's smooth displacement has this weight against its wall's."""


class Duct:
    """One mesh of an opening, with the shape of developed flow through it.

    Attributes:
        widths: The local width of the opening at each point, in m.
        shape: The solution of −∇²φ = 1 that is 0 on the walls, in m². The speed is φ × pressure gradient / μ.
        carried: The integral of ``shape`` over each volume, in m⁴.
    """

    def __init__(self, mouth: Mouth, mesh: Mesh, widths: Floats) -> None:
        self.mouth, self.volumes, self.widths = mouth, MedianDual(mesh), widths
        volumes = self.volumes
        self.wall_lengths = {
            name: volumes.gather(faces, volumes.face_lengths[faces])
            for name, faces in volumes.boundary.items()
            if name in mouth.walls
        }
        """The length of each wall that lies in each volume, in m."""
        self.stiffness = csr_array(-(volumes.laplacian + volumes.laplacian.T) / 2)
        self._rim = np.sum(list(self.wall_lengths.values()), axis=0)
        self._on_wall = self._rim > 0
        if self._on_wall.all():
            raise ConvergenceError("the mesh has no point inside the mouth. Raise solver.max_cells")
        self.shape = np.maximum(self._solve_poisson(volumes.sizes), 0)
        self.carried = volumes.sizes * self.shape

    @classmethod
    def of(cls, mouth: Mouth, divisions: int) -> "Duct":
        """Return the duct on the opening's mesh of so many divisions."""
        mesh = mouth.family.at(divisions).mesh
        return cls(mouth, mesh, mouth.widths.at(mesh.points))

    def widened(self, distance: float) -> "Duct":
        """Return the duct with every wall drawn back by half of a small distance.

        Corners stay sharp, and the inner points follow by harmonic extension.
        """
        volumes = self.volumes
        normals = (volumes.faces.normal / volumes.face_lengths[:, None])[volumes.outer]
        moves = np.concatenate(
            [
                np.full(2 * len(edges), name in self.mouth.walls)
                for name, edges in volumes.mesh.boundaries.items()
            ]
        )
        holds, pulls = np.tile(_SLACK * np.eye(2), (volumes.count, 1, 1)), np.zeros((volumes.count, 2))
        np.add.at(holds, volumes.tail[volumes.outer], normals[:, :, None] * normals[:, None])
        np.add.at(pulls, volumes.tail[volumes.outer], normals * moves[:, None])
        shift = np.linalg.solve(holds, pulls[..., None])[..., 0]
        shift -= self._solve_poisson(self.stiffness @ shift)
        # The second solve lets points slide along lines of symmetry.
        shift = np.linalg.solve(holds, (pulls + _SLACK * shift)[..., None])[..., 0]
        mesh = replace(volumes.mesh, points=volumes.mesh.points + distance / 2 * shift)
        return Duct(self.mouth, mesh, self.widths + distance)

    def _solve_poisson(self, sources: Floats) -> Floats:
        """Return the solution of Poisson's equation that is zero on the walls."""
        free, values = np.flatnonzero(~self._on_wall), np.zeros_like(sources)
        values[free] = factorise_definite(self.stiffness[free][:, free])(sources[free])
        return values

    @property
    def controlling_aperture(self) -> float:
        """The gap of the slit whose flow is as sensitive to widening as this duct's is, in m.

        Moving the walls out by δ raises ∫φ by δ ∮(∂φ/∂n)², which is Hadamard's formula.
        """
        return float(6 * self.carried.sum() / np.sum(self._drag**2 / self._rim[self._on_wall]))

    @cached_property
    def rim_cells(self) -> tuple[Ints, Floats, Floats]:
        """The points on the walls that air passes, with each one's cell's height and ∂φ/∂n, both in m."""
        conductance = -(self.stiffness @ ~self._on_wall)[self._on_wall]
        is_swept = (conductance > 0) & (self._drag > 0)
        rim = np.flatnonzero(self._on_wall)[is_swept]
        return rim, self._rim[rim] / conductance[is_swept], self._drag[is_swept] / self._rim[rim]

    @cached_property
    def _drag(self) -> Floats:
        """The integral of ∂φ/∂n over the wall in each volume that has one, in m²."""
        return (self.volumes.sizes - self.stiffness @ self.shape)[self._on_wall]

    def solve_local_slits(self) -> Floats:
        """Return at each point the gap of the slit whose jet has the energy of the flow there, in m.

        The energy per volume is averaged across the crack by a diffusion equation. Matched so, the ends of a
        slit and of a round tube lose the same to 4 %.
        """
        links = triu(self.stiffness, 1, "coo")
        # Each link is scaled by a width, squared, times the mean of φ.
        links.data *= ((self.widths[links.row] + self.widths[links.col]) / 2) ** 4 / 12
        spreading = csr_array(links + links.T)
        weight = self.carried + 1e-6 * self.volumes.sizes * self.widths**2
        inverse = factorise_definite(csr_array(spreading + diags_array(weight - spreading.sum(axis=1))))
        return self._slit_for(inverse(weight * self.shape**2))

    def shared_slits(self) -> Floats:
        """Return the gaps of `solve_local_slits` if each connected opening shared its losses evenly."""
        patch = components(self.volumes.count, *self.volumes.mesh.sides.T)
        energy, flow = (np.bincount(patch, self.carried * self.shape**power) for power in (2, 0))
        return self._slit_for((energy / np.maximum(flow, 1e-300))[patch])

    def _slit_for(self, mean_square: Floats) -> Floats:
        """Return the gap of the slit in which the flow-weighted mean of φ² has this value."""
        return np.sqrt(12 * np.sqrt(np.maximum(mean_square, 1e-12 * mean_square.max()) / ENERGY_FACTOR))


@dataclass(frozen=True, eq=False)
class DuctFlow:
    """The flow through a duct at a pressure drop in Pa. Its arrays have a value for each point."""

    duct: Duct
    air: Air
    pressure_drop: float
    slits: Floats | None
    """The gaps of the slits whose end losses each point has, in m, or None if the ends lose nothing."""

    @classmethod
    def at_volume_flow(cls, duct: Duct, air: Air, volume_flow: float, slits: Floats | None) -> "DuctFlow":
        """Return the flow that carries this many m³/s, by the secant method in logarithms.

        The flow goes as a power of the pressure drop that is between ½ and 1.
        """
        drop = volume_flow * air.viscosity * duct.mouth.depth / float(duct.carried.sum())
        excess, step = 0.0, 0.0
        for _ in range(_MAX_STEPS):
            flow = cls(duct, air, drop, slits)
            before, excess = excess, math.log(flow.volume_flow / volume_flow)
            if abs(excess) < _TOLERANCE:
                return flow
            step = -excess / (min(max((excess - before) / step, 0.5), 1) if step else 1)
            drop *= math.exp(step)
        raise ConvergenceError("no pressure drop was found for the flow")

    @cached_property
    def developed_share(self) -> Floats:
        """The share of the pressure drop that is left for developed flow."""
        share, air, depth = np.ones_like(self.duct.shape), self.air, self.duct.mouth.depth
        if self.slits is None:
            return share
        free_speed = self.pressure_drop * self.slits**2 / (12 * air.viscosity * depth)
        linear = 1 + FITTED.creeping_entry * self.slits / (12 * depth)
        for _ in range(6):  # K depends only weakly on the speed
            coefficient = loss_coefficient(
                share * free_speed * self.slits / air.kinematic_viscosity, depth / self.slits
            )
            quadratic = coefficient * air.density * free_speed**2 / (2 * self.pressure_drop)
            share = 2 / (linear + np.sqrt(linear**2 + 4 * quadratic))
        return share

    @cached_property
    def speed(self) -> Floats:
        """The speed into the wall, in m/s."""
        return (
            self.developed_share
            * self.duct.shape
            * self.pressure_drop
            / (self.air.viscosity * self.duct.mouth.depth)
        )

    @cached_property
    def flux(self) -> Floats:
        """The flow through each volume, in m³/s."""
        return self.speed * self.duct.volumes.sizes

    @property
    def volume_flow(self) -> float:
        """The whole flow, in m³/s."""
        return float(self.flux.sum())

    def mean(self, values: Floats) -> float:
        """Return the flow-weighted mean of values at the points."""
        return float(np.average(values, weights=self.flux))

    @property
    def typical_slit(self) -> tuple[float, float]:
        """The gap (m) and the flow rate (m²/s) of the slit that is typical of where the air passes."""
        gap = self.mean(self.duct.widths if self.slits is None else self.slits)
        return gap, gap * self.mean(self.speed) / 1.2  # a parabola's flow-weighted mean is 1.2 times its mean
