"""The residual and the Jacobian of the steady Navier–Stokes–Brinkman equations, per unit density.

    ∇·(u u) + ∇p − ν ∇²u + (ν / κ) u = 0,    ∇·u = 0

Momentum is balanced on the control volumes round the velocity's nodes, and mass on those round the
pressure's, which has one order less. That pair is stable, so the fluxes need no correction for the pressure.
The fluxes themselves are in `leakcfd.fv.fluxes`.

``inertia`` scales the nonlinear terms throughout. It is the parameter of Newton's continuation, from creeping
flow at 0 to the true equations at 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakcfd.arrays import Floats, add_at, inner_products
from leakcfd.fv import fluxes
from leakcfd.fv.assembly import add_boundary_fluxes, assemble_fluxes, assemble_sink
from leakcfd.fv.flow.boundary_conditions import (
    FlowBoundaryConditions,
    LinearFunctional,
    pressure_of,
    scatter_to_velocity,
    velocity_of,
    zero_unknowns,
)
from leakcfd.fv.linear.condensation import BorderedSolver, CondensedDofMap, CondensedSolver
from leakcfd.fv.reference import adjoint_smoothing, line_basis
from leakcfd.fv.space import Space, chain_rule

_BULK_VISCOSITY = 0.1
"""The grad–div coefficient ζ is this share of the flow rate, which also has the unit m²/s."""


@dataclass(frozen=True)
class Drive:
    """A fluid, and either the pressure drop (Pa) or the flow rate (m²/s) that drives it."""

    density: float
    viscosity: float
    pressure_drop: float | None = None
    flow_rate: float | None = None


@dataclass(frozen=True, eq=False)
class FlowState:
    """A vector of the flow's unknowns, or of its residuals."""

    cells: Floats
    """u, v and p in each cell, of shape (cells, unknowns)."""
    scalars: Floats
    """The drive's strength, and then the flow rate of each opening at a static pressure."""

    def plus(self, step: "FlowState", length: float = 1.0) -> "FlowState":
        """Return this state plus ``length`` times ``step``."""
        return FlowState(self.cells + length * step.cells, self.scalars + length * step.scalars)

    def evaluate(self, functional: LinearFunctional) -> float:
        """Return the value of a linear functional, such as the flow rate, in this state."""
        return float(np.vdot(functional.cells, self.cells) + functional.strength * self.scalars[0])


class NavierStokes:
    """The discrete equations of one flow in one space.

    ``resistance`` is 1 / permeability in each cell, in 1/m², and is zero in open air.
    """

    def __init__(
        self, space: Space, conditions: FlowBoundaryConditions, drive: Drive, resistance: Floats | None = None
    ) -> None:
        self.space, self.conditions, self.drive = space, conditions, drive
        self.resistance = resistance if resistance is not None and resistance.any() else None
        self.viscosity = drive.viscosity / drive.density
        """The kinematic viscosity ν, in m²/s."""
        if drive.flow_rate:
            self._driven, self.target = conditions.flow_rate, drive.flow_rate
        else:
            self._driven, self.target = conditions.pressure_drop, (drive.pressure_drop or 0) / drive.density
        self.momentum_faces, self.mass_faces = space.faces(space.order), space.faces(space.order - 1)
        self.dofs = space.topology_cache.get(conditions.is_zero.tobytes(), self._dof_map)
        self._drag = None
        if self.resistance is not None:
            self._drag = assemble_sink(space, space.order, self.viscosity * self.resistance)
        if conditions.pressure_drop.strength:
            self._load = self.zero_prescribed(conditions.load.copy())
        else:  # a prescribed velocity's equation is scaled by ν, to be of like size with the others
            self._load = self.viscosity * conditions.load

    def residual(self, state: FlowState, inertia: float) -> FlowState:
        """Return each volume's net outflow of momentum and mass, and the misses of the scalar equations.

        Only the rows of owned cells are complete.
        """
        space, conditions, order = self.space, self.conditions, self.space.order
        velocity, crossing_flux, momentum_share = self._on_open_sides(state)
        leaving = inertia * momentum_share * crossing_flux * velocity
        net = scatter_to_velocity(
            space, conditions.open_sides, leaving @ self.momentum_faces.volumes.line_integral.T
        )
        momentum, mass = self._net_outflows(state, inertia)
        velocity_of(net, order)[:, space.owned] += momentum
        pressure_of(net, order)[space.owned] = mass
        mass_leaving = crossing_flux @ self.mass_faces.volumes.line_integral.T
        add_at(pressure_of(net, order), conditions.open_sides.nodes(order - 1), mass_leaving)

        misses = rates = state.scalars[1:]
        if len(rates):
            net -= np.tensordot(inertia * rates**2, conditions.dynamic_heads, 1)
            misses = inner_products(conditions.opening_flows, state.cells[None])[:, 0] - rates
        if len((given := conditions.dirichlet).cell):
            where = slice(None), given.cell, given.node
            prescribed = np.einsum("nab,bn->an", given.projection, velocity_of(state.cells, order)[where])
            velocity_of(self.zero_prescribed(net), order)[where] += self.viscosity * prescribed
        net -= state.scalars[0] * self._load
        return FlowState(net, np.array([state.evaluate(self._driven) - self.target, *misses]))

    def jacobian(self, state: FlowState, inertia: float, time_step: float | Floats = np.inf) -> Floats:
        """Return the derivative of each owned cell's residuals by its unknowns.

        A finite ``time_step``, in s and perhaps one for each cell, adds the mass matrix of a backward Euler
        step. The bulk viscosity is held constant, since the divergence that it multiplies is nearly nil.
        """
        space, order, sides = self.space, self.space.order, self.conditions.open_sides
        faces, mass_faces = self.momentum_faces, self.mass_faces
        nodal = velocity_of(state.cells[space.owned], order)
        velocity = faces.values(nodal)
        flux = inertia * fluxes.volume_flux(velocity, faces.normal)
        upwinding, upwinding_slope = faces.upwind_coefficient(flux, self.viscosity)

        # Each component is advected and diffused alike, by a flux that is held fixed.
        diffusion = -self.viscosity * faces.normal_gradient
        transport = assemble_fluxes(faces.volumes, order, value=flux, jump=-upwinding, derivatives=diffusion)
        if self._drag is not None:
            transport += self._drag
        if np.isfinite(time_step).any():
            transport += self._mass / np.reshape(time_step, (-1, 1, 1))
        # The change in that flux, and the bulk viscosity, couple the components.
        by_flux = inertia * (velocity - upwinding_slope * faces.jumps(nodal))[:, None] * faces.normal
        bulk = np.tile(-self._bulk_viscosity(state, inertia) * faces.normal, 2)[:, None] * faces.gradient
        coupling = assemble_fluxes(faces.volumes, order, value=by_flux, derivatives=bulk)
        gradient = assemble_fluxes(faces.volumes, order - 1, value=faces.normal)
        divergence = assemble_fluxes(mass_faces.volumes, order, value=mass_faces.normal)

        crossing, crossing_flux, share = self._on_open_sides(state)
        by_velocity = crossing[:, None] * sides.normal + np.eye(2)[..., None, None] * crossing_flux
        add_boundary_fluxes(coupling, space, sides, inertia * share * by_velocity)
        add_boundary_fluxes(divergence, space, sides, sides.normal)

        nodes = (order + 1) ** 2
        matrix = np.empty((len(flux), *[state.cells.shape[1]] * 2))
        u, v, p = slice(0, nodes), slice(nodes, 2 * nodes), slice(2 * nodes, None)
        matrix[:, u, v], matrix[:, v, u], matrix[:, p, p] = coupling[0, 1], coupling[1, 0], 0
        for axis, part in enumerate((u, v)):
            np.add(transport, coupling[axis, axis], out=matrix[:, part, part])
            matrix[:, part, p], matrix[:, p, part] = gradient[axis], divergence[axis]
        self._impose_dirichlet_rows(matrix)
        return matrix

    def factorise(self, jacobian: Floats, state: FlowState, inertia: float) -> BorderedSolver:
        """Factorise the cells' `jacobian` at this state, bordered by the scalar unknowns and equations."""
        conditions, rates = self.conditions, state.scalars[1:]
        heads = self.zero_prescribed(2 * inertia * rates[:, None, None] * conditions.dynamic_heads)
        columns = -np.concatenate([self._load[None], heads])
        rows = np.concatenate([self._driven.cells[None], conditions.opening_flows])
        corner = np.diag([self._driven.strength, *-np.ones(len(rates))])
        return BorderedSolver(CondensedSolver(self.dofs, jacobian), columns, rows, corner)

    def momentum(self, velocity: Floats) -> Floats:
        """Return the momentum in each owned volume, laid out as the residual is: the mass matrix times u."""
        space, content = self.space, zero_unknowns(self.space)
        owned = (self._mass @ velocity[:, space.owned, :, None])[..., 0]
        velocity_of(content, space.order)[:, space.owned] = owned
        return self.zero_prescribed(content)

    def upwind_residual(self, state: FlowState, inertia: float) -> Floats:
        """Return upwinding's part of the residual, of shape (2 coordinates, owned cells, unknowns)."""
        owned, faces = state.cells[self.space.owned], self.momentum_faces
        velocity, parts = velocity_of(owned, self.space.order), np.zeros((2, *owned.shape))
        flux = inertia * faces.volume_flux(velocity)
        velocity_of(parts, self.space.order)[:] = faces.upwind_residual(velocity, flux, self.viscosity)
        return parts

    def divergence_residual(self, state: FlowState) -> Floats:
        """Return the weights on an adjoint z that give ν ∫ (∇·u)(∇·z) dA in each owned cell.

        Mass is balanced only over whole volumes, so ∇·u is the residual that is left within them. Its true
        weight is the error of the adjoint's pressure, which is about ν ∇·z, as in Uzawa's iteration.
        """
        space, order, weights = self.space, self.space.order, zero_unknowns(self.space)
        by_node = space.divergence_weights(velocity_of(state.cells, order))
        velocity_of(weights, order)[:] = self.viscosity * by_node @ adjoint_smoothing(order).T
        return weights[space.owned]

    def zero_prescribed(self, unknowns: Floats) -> Floats:
        """Set the velocity's prescribed components to zero, in place, and return the array."""
        given, velocity = self.conditions.dirichlet, velocity_of(unknowns, self.space.order)
        there = velocity[..., given.cell, given.node]
        velocity[..., given.cell, given.node] = there - np.einsum("nab,...bn->...an", given.projection, there)
        return unknowns

    def _net_outflows(self, state: FlowState, inertia: float) -> tuple[Floats, Floats]:
        """Return the momentum and the mass that leave each volume within the owned cells, drag included."""
        faces, order, owned = self.momentum_faces, self.space.order, state.cells[self.space.owned]
        nodal = np.ascontiguousarray(velocity_of(owned, order))
        velocity, derivatives = faces.values(nodal), nodal @ faces.volumes.derivatives
        flux = inertia * fluxes.volume_flux(velocity, faces.normal)
        momentum_flux = fluxes.advection_diffusion_flux(
            flux,
            velocity,
            upwinding=faces.upwind_coefficient(flux, self.viscosity)[0],
            jump=faces.jumps(nodal),
            diffusivity=self.viscosity,
            normal_gradient=chain_rule(faces.normal_gradient, derivatives),
        ) + fluxes.pressure_flux(
            faces.values(pressure_of(owned, order)),
            self._bulk_viscosity(state, inertia),
            divergence=chain_rule(faces.gradient, derivatives).sum(axis=0),
            normal=faces.normal,
        )
        momentum = momentum_flux @ faces.volumes.divergence.T
        if self._drag is not None:
            momentum += (self._drag @ nodal[..., None])[..., 0]
        return momentum, self.mass_faces.volume_flux(nodal) @ self.mass_faces.volumes.divergence.T

    def _on_open_sides(self, state: FlowState) -> tuple[Floats, Floats, Floats]:
        """Return the velocity, the outward flux and the share of its momentum that counts, on open sides."""
        sides, order = self.conditions.open_sides, self.space.order
        nodal = velocity_of(state.cells, order)[:, *sides.nodes(order)]
        velocity = nodal @ line_basis(order, self.space.gauss_count).T
        flux = fluxes.volume_flux(velocity, sides.normal)
        return velocity, flux, fluxes.opening_momentum_share(flux)

    def _impose_dirichlet_rows(self, matrix: Floats) -> None:
        """Replace each prescribed component's row with ν × that component, in place."""
        given, space = self.conditions.dirichlet, self.space
        owned = space.owns(given.cell)
        cell = given.cell[owned, None] - space.owned.start
        rows = given.node[owned, None] + (space.order + 1) ** 2 * np.arange(2)
        matrix[cell, rows] = (np.eye(2) - given.projection[owned]) @ matrix[cell, rows]
        matrix[cell[..., None], rows[:, :, None], rows[:, None]] += self.viscosity * given.projection[owned]

    def _bulk_viscosity(self, state: FlowState, inertia: float) -> float:
        return _BULK_VISCOSITY * inertia * abs(state.evaluate(self.conditions.flow_rate))

    def _dof_map(self) -> CondensedDofMap:
        space = self.space
        velocity, pressure = space.node_numbers(space.order), space.node_numbers(space.order - 1)
        numbers = np.hstack([3 * velocity, 3 * velocity + 1, 3 * pressure + 2])
        return CondensedDofMap(space.cells, numbers, space.backend, self.conditions.is_zero)

    @cached_property
    def _mass(self) -> Floats:
        return assemble_sink(self.space, self.space.order, np.ones(len(self.space.cells)))
