"""The discrete steady Navier–Stokes–Brinkman equations and their derivatives, per unit density.

Momentum is balanced on the volumes round the velocity's unknowns, and mass on those round the pressure's,
which has one order less. That pair is stable, so the fluxes need no correction for the pressure.

Two terms that vanish with the error keep coarse cells sound in fast flow: upwinding of the highest mode, and
a bulk viscosity. Without the second, the divergence left within a volume feeds false eddies in long cells.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakcfd.arrays import Bools, Floats, add_at
from leakcfd.fv.flow.conditions import Conditions, Gauge, blank, on_sides, pressure_of, velocity_of
from leakcfd.fv.linear.condensed import Bordered, Condensed, Skeleton, products
from leakcfd.fv.scheme.errors import holds_thin_layer
from leakcfd.fv.scheme.reference import on_line
from leakcfd.fv.scheme.space import Space, both_coordinates

_BULK_VISCOSITY = 0.1
"""As a share of the flow rate."""


@dataclass(frozen=True, eq=False)
class State:
    cells: Floats
    extras: Floats
    """The drive's strength, then the flow rate of each opening at a static pressure."""

    def moved(self, step: "State", length: float = 1.0) -> "State":
        return State(self.cells + length * step.cells, self.extras + length * step.extras)

    def read(self, gauge: Gauge) -> float:
        return float(np.vdot(gauge.cells, self.cells) + gauge.strength * self.extras[0])


class NavierStokes:
    """``gauge`` is to read ``target``. ``resistance`` is 1 ÷ permeability in each cell, zero in air."""

    def __init__(
        self,
        space: Space,
        conditions: Conditions,
        viscosity: float,
        gauge: Gauge,
        target: float,
        resistance: Floats | None = None,
    ) -> None:
        self.space, self.conditions, self.viscosity = space, conditions, viscosity
        self.gauge, self.target, self._resistance, order = gauge, target, resistance, space.order
        self.faces, self.nodes = space.faces(order), (order + 1) ** 2
        velocity, pressure = space.numbers(order), space.numbers(order - 1)
        numbers = np.hstack([3 * velocity, 3 * velocity + 1, 3 * pressure + 2])
        self.skeleton = space.kept(
            conditions, lambda: Skeleton(space.cells, numbers, space.backend, conditions.zero)
        )
        self.mass_faces, self._trace = space.faces(order - 1), on_line(order, space.samples)
        self._drag: Floats | None = None
        self.steep: Bools | bool = False
        """The porous cells that are too large for Brinkman's layer in them."""
        if resistance is not None and resistance.any():
            self._drag = space.contents(order, viscosity * resistance)
            self.steep = holds_thin_layer(space, resistance)
        self._load = (
            self.free(conditions.load.copy())
            if conditions.pressure_drop.strength
            else viscosity * conditions.load
        )

    def under(self, conditions: Conditions) -> "NavierStokes":
        return NavierStokes(self.space, conditions, self.viscosity, self.gauge, self.target, self._resistance)

    def residual(self, state: State, inertia: float) -> State:
        """``inertia`` scales the nonlinear terms: 0 gives creeping flow. Only own cells are filled in."""
        space, conditions, faces, order = self.space, self.conditions, self.faces, self.space.order
        own, rates, dual, mass = state.cells[space.own], state.extras[1:], faces.dual, self.mass_faces
        velocity = np.ascontiguousarray(velocity_of(own, order))
        value, rough, flux = self._on_faces(velocity, inertia)
        derivatives = velocity @ dual.derivatives
        divergence = both_coordinates(np.einsum("acs,acs->cs", faces.gradient, derivatives))
        pressure = (
            pressure_of(own, order) @ dual.on_faces(order - 1).T - self._bulk(state, inertia) * divergence
        )
        carried = flux * value - faces.damping(flux, self.viscosity)[0] * rough
        momentum = (
            carried + pressure * faces.normal - self.viscosity * both_coordinates(faces.slope * derivatives)
        ) @ dual.net.T
        if self._drag is not None:
            momentum += (self._drag @ velocity[..., None])[..., 0]

        crossing, through, share = self._on_sides(state)
        balances = on_sides(space, conditions.open, inertia * share * through * crossing @ dual.span.T)
        velocity_of(balances, order)[:, space.own] += momentum
        pressure_of(balances, order)[space.own] = mass.volume_flux(velocity) @ mass.dual.net.T
        add_at(pressure_of(balances, order), conditions.open.nodes(order - 1), through @ mass.dual.span.T)
        if len(rates):
            balances -= (inertia * rates**2 @ conditions.heads.reshape(len(rates), -1)).reshape(
                balances.shape
            )
        if len((held := conditions.held).cell):
            where = slice(None), held.cell, held.node
            velocity_of(self.free(balances), order)[where] += self.viscosity * np.einsum(
                "nab,bn->an", held.projection, velocity_of(state.cells, order)[where]
            )
        balances -= state.extras[0] * self._load
        misses = products(conditions.inflows, state.cells[None])[:, 0] - rates if len(rates) else rates
        return State(balances, np.array([state.read(self.gauge) - self.target, *misses]))

    def jacobian(self, state: State, inertia: float, time_step: float | Floats = np.inf) -> Floats:
        """The derivative of each own cell's balances by its unknowns, in an implicit step of time.

        The step may differ by cell. The bulk viscosity is held, since what it multiplies is nearly nil.
        """
        space, faces, order, nodes = self.space, self.faces, self.space.order, self.nodes
        dual, mass, sides = faces.dual, self.mass_faces, self.conditions.open
        value, rough, flux = self._on_faces(velocity_of(state.cells[space.own], order), inertia)
        damping, slope = faces.damping(flux, self.viscosity)
        alike = dual.balances(
            np.hstack([flux, -damping, -self.viscosity * faces.slope]), order, "value", "upwind", "slope"
        )
        if self._drag is not None:
            alike += self._drag
        if np.isfinite(time_step).any():
            alike += self._mass / np.reshape(time_step, (-1, 1, 1))
        by_flux = inertia * (value - slope * rough)[:, None] * faces.normal
        by_divergence = np.tile(-self._bulk(state, inertia) * faces.normal, 2)[:, None] * faces.gradient
        coupled = dual.balances(np.concatenate([by_flux, by_divergence], axis=-1), order, "value", "slope")
        pushing, outflow = (
            dual.balances(faces.normal, order - 1, "value"),
            mass.dual.balances(mass.normal, order, "value"),
        )

        (crossing, through, share), own = self._on_sides(state), space.owns(sides.cell)
        weights = inertia * share * (crossing[:, None] * sides.normal + np.eye(2)[..., None, None] * through)
        cell, on, on_mass = (
            sides.cell[own, None, None] - space.own.start,
            sides.nodes(order)[1][own],
            sides.nodes(order - 1)[1][own],
        )
        add_at(
            coupled,
            (..., cell, on[:, :, None], on[:, None]),
            dual.span * weights[:, :, own, None] @ self._trace,
        )
        add_at(
            outflow,
            (..., cell, on_mass[:, :, None], on[:, None]),
            mass.dual.span * sides.normal[:, own, None] @ self._trace,
        )

        matrix = np.empty((len(flux), *[state.cells.shape[1]] * 2))
        u, v, p = slice(0, nodes), slice(nodes, 2 * nodes), slice(2 * nodes, None)
        matrix[:, u, v], matrix[:, v, u], matrix[:, p, p] = coupled[0, 1], coupled[1, 0], 0
        for axis, part in enumerate((u, v)):
            np.add(alike, coupled[axis, axis], out=matrix[:, part, part])
            matrix[:, part, p], matrix[:, p, part] = pushing[axis], outflow[axis]
        return self._with_held_rows(matrix)

    def inverse(self, matrix: Floats, state: State, inertia: float) -> Bordered:
        """Of the whole derivative, given the `jacobian` at this state."""
        conditions, rates = self.conditions, state.extras[1:]
        heads = self.free(2 * inertia * rates[:, None, None] * conditions.heads)
        columns = -np.concatenate([self._load[None], heads])
        rows = np.concatenate([self.gauge.cells[None], conditions.inflows])
        corner = np.diag([self.gauge.strength, *-np.ones(len(rates))])
        return Bordered(Condensed(self.skeleton, matrix), columns, rows, corner)

    def momentum(self, velocity: Floats) -> Floats:
        """That in each of own cells' volumes, laid out as the balances are."""
        space, held = self.space, blank(self.space)
        velocity_of(held, space.order)[:, space.own] = (self._mass @ velocity[:, space.own, :, None])[..., 0]
        return self.free(held)

    def upwinding(self, state: State, inertia: float) -> Floats:
        """Its part of each own cell's balances, for each coordinate."""
        own = state.cells[self.space.own]
        velocity, parts = velocity_of(own, self.space.order), np.zeros((2, *own.shape))
        flux = inertia * self.faces.volume_flux(velocity)
        velocity_of(parts, self.space.order)[:] = self.faces.upwinding(velocity, flux, self.viscosity)
        return parts

    def free(self, unknowns: Floats) -> Floats:
        """In place, leave only the components that are not prescribed."""
        held, velocity = self.conditions.held, velocity_of(unknowns, self.space.order)
        there = velocity[..., held.cell, held.node]
        velocity[..., held.cell, held.node] = there - np.einsum("nab,...bn->...an", held.projection, there)
        return unknowns

    @cached_property
    def _mass(self) -> Floats:
        return self.space.contents(self.space.order, np.ones(len(self.space.cells)))

    def _with_held_rows(self, matrix: Floats) -> Floats:
        """In place, with each prescribed component's own equation, scaled to be of like size."""
        held, own = self.conditions.held, self.space.owns(self.conditions.held.cell)
        cell, rows = (
            held.cell[own, None] - self.space.own.start,
            held.node[own, None] + self.nodes * np.arange(2),
        )
        matrix[cell, rows] = (np.eye(2) - held.projection[own]) @ matrix[cell, rows]
        matrix[cell[..., None], rows[:, :, None], rows[:, None]] += self.viscosity * held.projection[own]
        return matrix

    def _bulk(self, state: State, inertia: float) -> float:
        return _BULK_VISCOSITY * inertia * abs(state.read(self.conditions.flow_rate))

    def _on_faces(self, velocity: Floats, inertia: float) -> tuple[Floats, Floats, Floats]:
        """The velocity, its part that upwinding damps, and the flux that carries them."""
        dual, normal = self.faces.dual, self.faces.normal
        value = velocity @ dual.on_faces(self.space.order).T
        return value, velocity @ dual.upwind.T, inertia * (value[0] * normal[0] + value[1] * normal[1])

    def _on_sides(self, state: State) -> tuple[Floats, Floats, Floats]:
        """On open sides: the velocity, the outward flux, and the share of its momentum that counts.

        Air that enters from rest has turned ½u² of its pressure into speed, which halves what it brings.
        """
        sides = self.conditions.open
        crossing = (
            velocity_of(state.cells, self.space.order)[:, *sides.nodes(self.space.order)] @ self._trace.T
        )
        through = (crossing * sides.normal).sum(axis=0)
        return crossing, through, np.where(through < 0, 0.5, 1.0)
