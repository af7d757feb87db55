"""Steady advection and diffusion of a gas that walls and porous regions take up.

Concentration is a fraction of that outdoors. It shares the pressure's volumes, on which the flux has no
divergence, so clean walls leave it at exactly 1 and the balance closes to round-off.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leakcfd.arrays import Floats, summed_at
from leakcfd.errors import ConvergenceError
from leakcfd.fv.flow.conditions import blank, on_sides, velocity_of
from leakcfd.fv.flow.solver import Flow
from leakcfd.fv.linear.condensed import Condensed, Skeleton, products
from leakcfd.fv.scheme.errors import ErrorMap, HighestModes
from leakcfd.fv.scheme.reference import on_line
from leakcfd.fv.scheme.walls import boundary

_WORST_BALANCE = 1e-6
_ROUND_OFF = 1e-11


@dataclass(frozen=True, eq=False)
class Species:
    diffusivity: float
    uptake_velocity: Mapping[str, float]
    """By wall: flux = uptake velocity × concentration at the wall. Walls not named are inert."""
    sinks: Mapping[str, float] = field(default_factory=dict)
    """First-order loss rates, 1/s, by region."""

    @property
    def named_rates(self) -> dict[str, float]:
        """The walls' uptake velocities, then the sinks' loss rates."""
        return {**self.uptake_velocity, **self.sinks}

    @cached_property
    def rates(self) -> Floats:
        return np.array(list(self.named_rates.values()), dtype=float)

    def with_rates(self, given: Iterable[float]) -> "Species":
        rates = iter(given)
        walls, sinks = ({name: next(rates) for name in part} for part in (self.uptake_velocity, self.sinks))
        return Species(self.diffusivity, walls, sinks)


class Carriage:
    """What one flow does to any gas of one diffusivity, whatever takes it up."""

    def __init__(self, flow: Flow, diffusivity: float) -> None:
        self.flow, self.diffusivity, self.space = flow, diffusivity, flow.space
        self.order = flow.space.order - 1
        self.faces, self.trace = self.space.faces(self.order), on_line(self.order, self.space.samples)
        space = self.space
        self.skeleton = space.kept(
            Carriage, lambda: Skeleton(space.cells, space.numbers(self.order), space.backend)
        )
        self.sides, fit = boundary(space)
        cell, node = self.sides.nodes(self.order)
        self.side_nodes = self.faces.dual.size * cell + node
        """Their flat places in a field."""
        self.wall_area = self.sides.length * fit.stretch[:, None]
        """At the boundary's samples, per unit of the coordinate along it."""
        self.damping, _ = self.faces.damping(flow.flux, diffusivity)

    @property
    def inside(self) -> Floats:
        """Own cells' matrices without any loss. The last are kept with the flow, for the next like gas."""
        flow, diffusivity = self.flow, self.diffusivity
        if flow.kept is None or flow.kept[0] != diffusivity:
            weights = np.hstack([flow.flux, -self.damping, -diffusivity * self.faces.slope])
            flow.kept = diffusivity, self.faces.dual.balances(weights, self.order, "value", "upwind", "slope")
        return flow.kept[1]

    def on(self, *names: str) -> Floats:
        """For each side of the boundary, 1 if it has one of these names, or 0."""
        return np.array([name in names for name in self.space.cells.names])[self.sides.label, None] * 1.0

    def wall_losses(self, species: Species) -> list[Floats]:
        """For each wall, what leaves through the boundary's samples per unit concentration."""
        return [
            velocity * self.on(name) * self.wall_area for name, velocity in species.uptake_velocity.items()
        ]

    def sink_rates(self, species: Species) -> list[Floats]:
        return [self.space.cells.in_cells({name: rate}) for name, rate in species.sinks.items()]

    def losses(self, outward: Floats, rate: Floats | None = None) -> Floats:
        """Own cells' matrices for what leaves through the boundary, and for a sink of this rate."""
        space, size, own = self.space, self.faces.dual.size, self.space.owns(self.sides.cell)
        nodes = self.side_nodes[own] - size * space.own.start
        entries = self.faces.dual.span * outward[own, None] @ self.trace
        places = size * nodes[:, :, None] + nodes[:, None] % size
        matrices = summed_at(places, entries, (len(self.damping), size, size))
        return matrices if rate is None else matrices + space.contents(self.order, rate)

    def matrices(self, losses: Floats) -> Floats:
        return self.inside + losses

    def outflow(self, concentration: Floats, losses: Floats) -> Floats:
        """The product with `matrices`, formed from fluxes: in a hairline, round-off would not cancel."""
        dual, own = self.faces.dual, concentration[self.space.own]
        rises = own - own[:, :1]
        flux = self.flow.flux * (own @ dual.on_faces(self.order).T) - self.damping * (rises @ dual.upwind.T)
        flux -= self.diffusivity * self.faces.gradient_flux(rises)
        net = np.zeros_like(concentration)
        net[self.space.own] = flux @ dual.net.T + (losses @ own[..., None])[..., 0]
        return net

    def highest_modes(self, matrices: Floats, concentration: Floats) -> HighestModes:
        upwinding = self.faces.upwinding(concentration[self.space.own], self.flow.flux, self.diffusivity)
        return HighestModes(self.space, matrices, upwinding, concentration, self.order)

    def gathered(self, values: Floats) -> Floats:
        """Values at the nodes of the boundary's sides, summed into fields."""
        shape = *values.shape[:-2], len(self.space.cells), self.faces.dual.size
        starts = np.arange(0, math.prod(shape), math.prod(shape[-2:]))
        return summed_at(np.add.outer(starts, self.side_nodes), values, shape)

    def by_velocity(self, adjoints: Floats, concentration: Floats) -> Floats:
        """The derivative by the flow's unknowns of the flux within cells, weighted by each adjoint."""
        space, dual = self.space, self.faces.dual
        carried = (adjoints[:, space.own] @ dual.net) * (
            concentration[space.own] @ dual.on_faces(self.order).T
        )
        derivatives = blank(space, len(adjoints))
        by_node = carried[:, None] * self.faces.normal @ dual.on_faces(space.order)
        velocity_of(derivatives, space.order)[:, :, space.own] = by_node
        return space.backend.total(derivatives)


class Exchange:
    """What enters and leaves: inflow × outdoor concentration (Danckwerts), and no diffusion at the outlet."""

    def __init__(self, carriage: Carriage, species: Species, inlet: str, outlet: str) -> None:
        self.inlet, self.outlet, space = carriage.on(inlet), carriage.on(outlet), carriage.space
        through = carriage.flow.outflux(carriage.sides)
        self.drawn_in = self.inlet * (through < 0)
        outward = [
            (self.inlet - self.drawn_in) * through,
            self.outlet * through,
            *carriage.wall_losses(species),
        ]
        rates = carriage.sink_rates(species)
        self.losses = carriage.losses(np.sum(outward, axis=0), np.sum(rates, axis=0) if rates else None)
        self.supply = carriage.gathered(-self.drawn_in * through @ carriage.faces.dual.span.T)
        self.fates = carriage.gathered(np.array(outward) * space.weights @ carriage.trace)
        """The weights on the concentration that give what returns outdoors, what passes, and each uptake."""
        if rates:
            self.fates = np.concatenate(
                [self.fates, np.array(rates)[..., None] * space.integral(carriage.order)]
            )

    def shares(self, concentration: Floats) -> tuple[Floats, float]:
        """Of what entered; and how much that is."""
        returned, *taken = products(self.fates, concentration[None])[:, 0]
        entered = self.supply.sum() - returned
        return np.array(taken) / entered, entered


class Transport:
    """The concentration, and the fate of what entered as fractions of it."""

    def __init__(
        self, carriage: Carriage, species: Species, inlet: str, outlet: str, followed: int | None = None
    ) -> None:
        """If only so many of the first ``shares`` are ``followed``, the rest get no adjoint or error."""
        self.carriage, self.species, self._ends = carriage, species, (inlet, outlet)
        self._exchange = exchange = Exchange(carriage, species, inlet, outlet)
        self._matrices = carriage.matrices(exchange.losses)
        self._inverse = Condensed(carriage.skeleton, self._matrices)
        self.concentration, residual = np.zeros_like(exchange.supply), exchange.supply
        for _ in range(3):  # only a hairline's round-off needs more than one
            self.concentration = self.concentration + self.response_to(residual[None])[0]
            shares, self.entered = exchange.shares(self.concentration)
            self.balance_error = float(abs(1 - shares.sum()))
            if self.balance_error < _ROUND_OFF:
                break
            residual = exchange.supply - carriage.outflow(self.concentration, exchange.losses)
        if not self.balance_error < _WORST_BALANCE:
            raise ConvergenceError(f"the pollutant balance is out by {self.balance_error:.1e}")
        self.shares, self._followed = shares, shares[:followed, None, None]
        """Penetration, then each wall's uptake and each sink's."""
        self.penetration = float(shares[0])
        self.uptake = dict(zip(species.named_rates, shares[1:].tolist(), strict=True))

    def response_to(self, sources: Floats) -> Floats:
        """What each of several sets of sources in the volumes would add to the concentration."""
        return self._inverse.solve(sources)

    def returned(self, concentrations: Floats) -> Floats:
        """What air that leaves by the inlet takes of each, as a share of what entered."""
        return products(concentrations, self._exchange.fates[:1])[:, 0] / self.entered

    def change_in(self, nearby: Flow) -> float:
        """That of the penetration, to first order, in a flow whose cells are these or have moved a little."""

        def estimate(carried: Carriage, exchange: Exchange) -> float:
            residual, own = (
                exchange.supply - carried.outflow(self.concentration, exchange.losses),
                carried.space.own,
            )
            (correction,) = carried.space.backend.total(
                np.array([np.vdot(self.adjoints[0, own], residual[own])])
            )
            return float(exchange.shares(self.concentration)[0][0] + correction)

        other = Carriage(nearby, self.carriage.diffusivity)
        exchange = Exchange(other, self.species, *self._ends)
        return estimate(other, exchange) - estimate(self.carriage, self._exchange)

    @cached_property
    def adjoints(self) -> Floats:
        """For each of ``shares``, what a unit source in each volume would add to it."""
        fates = self._exchange.fates
        goals = fates[1 : 1 + len(self._followed)] + self._followed * fates[0]
        return self._inverse.solve(goals / self.entered, transposed=True)

    @cached_property
    def error(self) -> ErrorMap:
        """In each of ``shares``, from the concentration's own error and from the flow's."""
        carriage = self.carriage
        modes = carriage.highest_modes(self._matrices, self.concentration)
        return modes.weighted(self.adjoints) + carriage.flow.effect_on(self.by_velocity())

    def by_velocity(self) -> Floats:
        """The derivative of each of ``shares`` by the flow's unknowns."""
        carriage, space, exchange = self.carriage, self.carriage.space, self._exchange
        nodes = carriage.sides.nodes(carriage.order)
        carried = np.where(exchange.drawn_in, 1, self.concentration[nodes] @ carriage.trace.T)
        weights = self._followed * exchange.inlet * (space.weights / self.entered)
        weights[0] += exchange.outlet * (space.weights / self.entered)
        weights -= (exchange.inlet + exchange.outlet) * (self.adjoints[:, *nodes] @ carriage.faces.dual.span)
        by_node = (weights * carried)[:, None] * carriage.sides.normal @ on_line(space.order, space.samples)
        return on_sides(space, carriage.sides, by_node) - carriage.by_velocity(
            self.adjoints, self.concentration
        )
