"""The advection–diffusion operator, ∇·(u C) − D ∇²C, on the faces inside cells.

C is the concentration as a fraction of that outdoors. It shares the pressure's control volumes, on which the
volume flux has no divergence. So clean walls leave it at exactly 1, and its balance closes to round-off.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from leakcfd.arrays import Floats, summed_at
from leakcfd.cache import Cache
from leakcfd.fv import fluxes
from leakcfd.fv.assembly import add_boundary_fluxes, assemble_fluxes, assemble_sink
from leakcfd.fv.error_estimator import GAS_MARGINS, DualWeightedResidual
from leakcfd.fv.flow.boundary_conditions import velocity_of, zero_unknowns
from leakcfd.fv.linear.condensation import CondensedDofMap
from leakcfd.fv.reference import line_basis
from leakcfd.fv.space import BoundarySides, Space, chain_rule
from leakcfd.mesh.cells import KINK


@dataclass(frozen=True, eq=False)
class TransportCoefficients:
    """The diffusivity of a gas, in m²/s, and the rates at which walls and porous regions take it up."""

    diffusivity: float
    uptake_velocity: Mapping[str, float]
    """The Robin coefficient k of each wall, in m/s. Walls that are not named are inert."""
    sinks: Mapping[str, float] = field(default_factory=dict)
    """The first-order loss rate in each porous region, in 1/s."""
    wall_factors: Floats | float = 1.0
    """The uptake velocities are multiplied by these, of shape (sides of the boundary, Gauss points)."""
    sink_factors: Floats | float = 1.0
    """The loss rates are multiplied by these, of shape (cells, Gauss points)."""

    @property
    def rates(self) -> dict[str, float]:
        """The walls' uptake velocities, and then the regions' loss rates, by name."""
        return {**self.uptake_velocity, **self.sinks}

    def with_rates(self, changed: Mapping[str, float]) -> "TransportCoefficients":
        """Return these coefficients with the rates of some walls or regions replaced."""
        walls, sinks = (
            {name: changed.get(name, rate) for name, rate in part.items()}
            for part in (self.uptake_velocity, self.sinks)
        )
        return replace(self, uptake_velocity=walls, sinks=sinks)


class AdvectingFlow(Protocol):
    """What the operator reads of a flow, whether that was solved in its space or carried over to it."""

    @property
    def space(self) -> Space: ...

    @property
    def volume_flux(self) -> Floats: ...

    @property
    def transport_cache(self) -> Cache: ...

    def boundary_flux(self, sides: BoundarySides) -> Floats: ...


class AdvectionDiffusionOperator:
    """What one flow does to any gas of one diffusivity, whatever takes that gas up."""

    def __init__(self, flow: AdvectingFlow, diffusivity: float) -> None:
        self.flow, self.diffusivity, self.space = flow, diffusivity, flow.space
        space, self.order = flow.space, flow.space.order - 1
        self.faces, self.sides = space.faces(self.order), space.boundary
        self.trace = line_basis(self.order, space.gauss_count)
        """The matrix from the concentration at a side's nodes to that at its Gauss points."""
        self.dofs = space.topology_cache.get(
            CondensedDofMap,
            lambda: CondensedDofMap(space.cells, space.node_numbers(self.order), space.backend),
        )
        cell, node = self.sides.nodes(self.order)
        self.side_nodes = self.faces.volumes.size * cell + node
        """The flat places in a field of the nodes of the boundary's sides."""
        self._upwinding = self.faces.upwind_coefficient(flow.volume_flux, diffusivity)[0]

    def matrices(self) -> Floats:
        """Return the advection and diffusion matrices of the owned cells, without boundary flux or sink."""
        return self.flow.transport_cache.get(
            self.diffusivity,
            lambda: assemble_fluxes(
                self.faces.volumes,
                self.order,
                value=self.flow.volume_flux,
                jump=-self._upwinding,
                derivatives=-self.diffusivity * self.faces.normal_gradient,
            ),
        )

    def loss_matrices(self, boundary_coefficient: Floats, sink_rate: Floats | None = None) -> Floats:
        """Return the owned cells' matrices for an outward flux of coefficient × C, and for a sink.

        ``boundary_coefficient`` has shape (sides, Gauss points). ``sink_rate`` is in 1/s, as
        `assemble_sink` takes it.
        """
        if sink_rate is None:
            matrices = np.zeros((len(self._upwinding), *[self.faces.volumes.size] * 2))
        else:
            matrices = assemble_sink(self.space, self.order, sink_rate)
        add_boundary_fluxes(matrices, self.space, self.sides, boundary_coefficient)
        return matrices

    def net_outflow(self, concentration: Floats, loss_matrices: Floats) -> Floats:
        """Return each volume's net outflow of gas, losses included.

        This is formed from fluxes and differences, since in a hairline the round-off in a product with
        `matrices` would not cancel.
        """
        faces, owned = self.faces, concentration[self.space.owned]
        differences = owned - owned[:, :1]
        flux = fluxes.advection_diffusion_flux(
            self.flow.volume_flux,
            faces.values(owned),
            self._upwinding,
            faces.jumps(differences),
            self.diffusivity,
            chain_rule(faces.normal_gradient, differences @ faces.volumes.derivatives),
        )
        net = np.zeros_like(concentration)
        net[self.space.owned] = flux @ faces.volumes.divergence.T + (loss_matrices @ owned[..., None])[..., 0]
        return net

    def error_estimator(self, matrices: Floats, concentration: Floats) -> DualWeightedResidual:
        """Return the dual-weighted residual of a concentration that solves these cell matrices."""
        owned = concentration[self.space.owned]
        upwinding = self.faces.upwind_residual(owned, self.flow.volume_flux, self.diffusivity)
        at_corner = self.space.cells.corner_angles.max(axis=1) > KINK
        return DualWeightedResidual(
            self.space, matrices, upwinding, concentration, (self.order,), GAS_MARGINS, at_corner
        )

    def velocity_derivatives(self, adjoints: Floats, concentration: Floats) -> Floats:
        """Return the derivative of adjoint · outflow by the flow's unknowns, on the faces inside cells."""
        space, faces = self.space, self.faces
        weights = (adjoints[:, space.owned] @ faces.volumes.divergence) * faces.values(
            concentration[space.owned]
        )
        derivatives = zero_unknowns(space, len(adjoints))
        by_node = weights[:, None] * faces.normal @ faces.volumes.face_basis(space.order)
        velocity_of(derivatives, space.order)[:, :, space.owned] = by_node
        return space.backend.global_sum(derivatives)

    def boundary_weights(self, coefficient: Floats) -> Floats:
        """Return nodal weights w for which w · C = ∫ coefficient × C ds, keeping any leading axes."""
        return self.scatter_from_sides(coefficient * self.space.gauss_weights @ self.trace)

    def scatter_from_sides(self, values: Floats) -> Floats:
        """Sum values at the nodes of the boundary's sides, of shape (..., sides, nodes), into fields."""
        shape = *values.shape[:-2], len(self.space.cells), self.faces.volumes.size
        starts = np.arange(0, math.prod(shape), math.prod(shape[-2:]))
        return summed_at(np.add.outer(starts, self.side_nodes), values, shape)
