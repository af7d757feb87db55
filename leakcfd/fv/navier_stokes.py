"""The discrete steady Navier–Stokes–Brinkman equations and their derivatives.

Velocity and pressure share the nodes. The flux through a face carries Rhie and Chow's correction,
which suppresses pressure oscillations and vanishes for a linear pressure field.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron

from leakcfd.arrays import Floats
from leakcfd.fv.advection import end_weights, upwind
from leakcfd.fv.conditions import Conditions
from leakcfd.fv.volumes import STENCIL, Volumes, fixed_width


def _dot(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 0] + a[:, 1] * b[:, 1]


def _block_diagonal(blocks: Floats) -> csr_array:
    columns = np.repeat(np.arange(3 * len(blocks)).reshape(-1, 3), 3, axis=0)
    return fixed_width(blocks.reshape(-1, 3), columns, 3 * len(blocks))


class NavierStokes:
    """Three balances for each volume: x momentum, y momentum and mass, all per unit density.

    ``resistance`` is 1 ÷ permeability in each cell, and zero in open air.
    """

    def __init__(
        self, volumes: Volumes, conditions: Conditions, viscosity: float, resistance: Floats | None = None
    ) -> None:
        self.volumes, self.conditions, self.viscosity = volumes, conditions, viscosity
        areas, inner, cell = volumes.mesh.cell_areas, volumes.inner, volumes.face_cell
        drag = np.zeros(len(areas)) if resistance is None else viscosity * resistance
        self.node_drag = volumes.integrate(drag) / volumes.sizes
        self.face_drag, self.damping, self.crossing = np.zeros((3, volumes.face_count))
        self.face_drag[inner] = drag[cell]

        # How fast viscosity and drag, and per unit speed advection, undo a disturbance of one cell.
        stiffness = volumes.face_lengths[inner] ** 2 / _dot(volumes.edges, volumes.faces.normal)[inner]
        self.damping[inner] = (2 * viscosity * np.bincount(cell, stiffness) / areas + drag)[cell]
        self.damping[volumes.outer] = np.inf
        self.crossing[inner] = 4 / np.sqrt(np.bincount(cell, _dot(volumes.edges, volumes.edges)[inner]))[cell]

        self.flux_normal = conditions.permeable[:, None] * volumes.faces.normal
        self.pressure_normal = ~conditions.open[:, None] * volumes.faces.normal
        self.edge_mean = volumes.on_faces(np.tile([0.5, 0.5, 0, 0], (volumes.face_count, 1)))

        # Prescribed components replace their balances, weighted to be of like size.
        weight = viscosity * volumes.gather(inner, stiffness) + volumes.sizes * self.node_drag
        hold = _block_diagonal(weight[:, None, None] * conditions.held)
        free = _block_diagonal(np.eye(3) - conditions.held)
        friction = diags_array(np.outer(volumes.sizes * self.node_drag, [1.0, 1.0, 0]).ravel())
        self.net_outflow = csr_array(free @ kron(volumes.divergence, eye_array(3), format="csr"))
        self.local = csr_array(hold + free @ friction)
        self.drive = hold @ conditions.held_values.ravel() + free @ conditions.load.ravel()

    def at(self, state: Floats, inertia: float = 1.0) -> "Linearisation":
        """``inertia`` scales the nonlinear terms: 0 gives creeping flow."""
        return Linearisation(self, state, inertia)

    def balance(self, face_fluxes: Floats, state: Floats) -> Floats:
        return self.net_outflow @ face_fluxes.ravel() + self.local @ state[:-1] - state[-1] * self.drive

    def linear_terms(self, state: Floats) -> tuple[Floats, Floats, Floats]:
        """On each face: velocity, the flux of momentum by stress, and the unbalanced pressure gradient."""
        volumes, nodal = self.volumes, state[:-1].reshape(-1, 3)
        normal = volumes.faces.normal
        value, slope = volumes.face_value @ nodal, volumes.face_slope @ nodal
        stress = value[:, 2:] * self.pressure_normal - self.viscosity * slope[:, :2]
        # Drag goes with the pressure gradient, whose jump at the edge of a porous region it cancels.
        force = volumes.divergence @ (value[:, 2:] * normal) / volumes.sizes[:, None]
        force += self.node_drag[:, None] * nodal[:, :2]
        wiggle = slope[:, 2] + _dot(self.face_drag[:, None] * value[:, :2] - self.edge_mean @ force, normal)
        return value[:, :2], stress, wiggle


class Linearisation:
    """The equations at one state: their residual, exact derivative, and a sparser likeness of that."""

    def __init__(self, equations: NavierStokes, state: Floats, inertia: float) -> None:
        self.equations, self.state, self.inertia = equations, state, inertia
        volumes = equations.volumes
        self.velocity, self.stress, self.wiggle = equations.linear_terms(state)
        self.crossing_squared = (inertia * equations.crossing) ** 2
        speed_squared = _dot(self.velocity, self.velocity)
        self.mobility = 1 / np.sqrt(equations.damping**2 + self.crossing_squared * speed_squared)
        plain_flux = _dot(self.velocity, equations.flux_normal)
        self.flux = plain_flux - self.mobility * self.wiggle
        self.upwind = upwind(volumes, self.flux)
        self.carried = inertia * self._carried(state)
        # Air that enters from rest has turned ½u² of its pressure into speed.
        entering = np.minimum(plain_flux, 0) * equations.conditions.accelerating
        self.suction = -(inertia * entering / volumes.face_lengths**2)[:, None] * volumes.faces.normal

    def _carried(self, state: Floats) -> Floats:
        return np.column_stack([self.upwind(state[0:-1:3]), self.upwind(state[1:-1:3])])

    @property
    def momentum_flux(self) -> Floats:
        return self.flux[:, None] * (self.carried + self.suction / 2) + self.stress

    @cached_property
    def residual(self) -> Floats:
        return self.equations.balance(np.column_stack([self.momentum_flux, self.flux]), self.state)

    def friction(self) -> Floats:
        """The viscous force on the wall at each node: what its volume's momentum balance lacks."""
        equations = self.equations
        return (
            self.state[-1] * equations.conditions.load[:, :2]
            - equations.volumes.divergence @ self.momentum_flux
        )

    @cached_property
    def _flux_by_velocity(self) -> Floats:
        slowing = self.mobility**3 * self.crossing_squared * self.wiggle
        return self.equations.flux_normal + slowing[:, None] * self.velocity

    def derivative(self, step: Floats) -> Floats:
        """The Jacobian times a step."""
        velocity, stress, wiggle = self.equations.linear_terms(step)
        flux = _dot(velocity, self._flux_by_velocity) - self.mobility * wiggle
        momentum = flux[:, None] * (self.carried + self.suction) + stress
        momentum += (self.inertia * self.flux)[:, None] * self._carried(step)
        return self.equations.balance(np.column_stack([momentum, flux]), step)

    def compact_jacobian(self) -> csr_array:
        """The Jacobian in (u, v, p) without the terms that reach beyond a face's own cell.

        It factorises several times faster than the whole, and is close enough to precondition it.
        """
        equations, volumes = self.equations, self.equations.volumes
        value, slope = volumes.faces.value, volumes.faces.slope
        through = equations.flux_normal * (1 - self.mobility * equations.face_drag / 2)[:, None]
        flux = np.dstack([value[:, :, None] * through[:, None, :], -self.mobility[:, None] * slope])
        carried = np.column_stack([self.carried + self.suction, np.ones(len(flux))])
        # Indexed by face, balance, stencil node and unknown.
        block = carried[:, :, None, None] * flux[:, None]
        block[:, :2, :, 2] += equations.pressure_normal[:, :, None] * value[:, None, :]
        transport = -equations.viscosity * slope
        transport[:, :2] += (self.inertia * self.flux)[:, None] * end_weights(volumes, self.flux)
        block[:, 0, :, 0] += transport
        block[:, 1, :, 1] += transport

        columns = (3 * volumes.stencil[:, :, None] + np.arange(3)).reshape(-1, 3 * STENCIL)
        fluxes = fixed_width(block.reshape(-1, 3 * STENCIL), np.repeat(columns, 3, axis=0), 3 * volumes.count)
        return equations.net_outflow @ fluxes + equations.local
