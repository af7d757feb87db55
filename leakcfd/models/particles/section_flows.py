"""What the sizes of particle in one section share: its flows, made ready for each of the two methods.

Each flow depends on the airflow alone, so a size gets exactly what it would get by itself.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.cache import Cache
from leakcfd.fv.adaptivity import AdaptiveSolver, level_in
from leakcfd.fv.convergence import Level
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.space import Space
from leakcfd.fv.tracking.frozen_flow import FrozenFlow
from leakcfd.fv.tracking.sampling import Release
from leakcfd.fv.tracking.tracked_flow import TrackedFlow
from leakcfd.geometry.plenum import REGION
from leakcfd.mesh.cells import add_wall_layer
from leakcfd.models.particles.mechanisms import Mechanisms, mouth_sides
from leakcfd.models.particles.sizes import ParticleMethod
from leakcfd.models.section.airflow import Airflow
from leakcfd.models.solution import UPTAKE, UnsampledFields

_LEAST_ORDER, _MAX_FINER_FLOWS = 4, 4
"""An airflow below this order is refined once for particles. Tracking may then refine it so many times."""


@dataclass(frozen=True, eq=False)
class SizeShares:
    """Where one size goes: to the outlet, to each of the domain's surfaces, and last what stays outdoors."""

    method: ParticleMethod
    values: Floats
    errors: Floats
    irreducible_error: float
    """More work by the method would not shrink this part of the bar on penetration."""
    levels: tuple[Level, ...]
    """The spaces that the shares were found in, from coarse to fine."""
    ran_out_of_cells: bool
    keep_fields: Callable[[], UnsampledFields]
    balance_error: float = 0.0


def with_outdoors(shares: Floats, entered: float) -> Floats:
    """Scale shares to add up to what ``entered``, with none below zero, and append what did not enter."""
    kept, entered = np.maximum(shares, 0), max(entered, 0)
    return np.append(kept * entered / max(kept.sum(), 1e-300), 1 - entered)


class ParticleFlows:
    """The flows in which particles are solved, starting from a section's airflow.

    Attributes:
        plenum: The name of the region of outdoor air, if there is one.
        keys: The result keys of the shares.
        flow_error: The relative error bar of the first flow.
    """

    def __init__(self, airflow: Airflow) -> None:
        self.domain, self.display_divisions = airflow.problem.domain, airflow.history.display_divisions
        self.plenum = REGION if airflow.problem.inflow == "total pressure" else None
        self._solver, self._flow_goal, self._cache = airflow.solver, airflow.problem.flow_goal, Cache()
        self._motions = Cache(capacity=8)
        self.keys = ["penetration", *(UPTAKE + name for name in self.domain.surfaces)]
        flow = airflow.history.flow
        self._first = (flow.space.order < _LEAST_ORDER and self._finer(flow)) or flow
        self.flow_error = min(airflow.history.widest_bar, float(self._first.estimate_error().totals[0]))
        self.mechanisms = Mechanisms(self._first, self.domain, self.plenum)

    def level(self, flow: FlowSolution | None, space: Space, shares: Floats) -> Level:
        """Return the record of the shares that were found in a space, from a flow or else from the first."""
        goals = {
            **self._flow_goal(flow or self._first).values,
            **dict(zip(self.keys, shares.tolist(), strict=False)),
        }
        return level_in(space, goals)

    def releases(self) -> Iterator[tuple[FlowSolution, Release]]:
        """Yield the first flow and then ever finer ones, each made ready for tracking, while cells last."""
        flow: FlowSolution | None = self._first
        for depth in range(_MAX_FINER_FLOWS + 1):
            if flow and depth:
                flow = self._finer(flow)
            if flow is None:
                return
            yield flow, self._cache.get((Release, flow), lambda: self._release(flow))  # noqa: B023

    @property
    def tracked(self) -> TrackedFlow:
        """The first flow, with its stream function."""
        return next(self.releases())[1].flow

    @cached_property
    def frozen(self) -> FrozenFlow:
        """The first flow, on its own cells with a thin layer added along the walls."""
        return self.lined(self._first.space, self._first.space.order)

    def lined(self, space: Space, order: int) -> FrozenFlow:
        """Return the first flow at some order, on a space's cells with a thin layer added along the walls."""
        cells = space.cells.cache.get(add_wall_layer, lambda: add_wall_layer(space.cells, self.domain.walls))
        return FrozenFlow.of(self.tracked, self._solver.spaces.space(cells, order))

    @cached_property
    def frozen_solver(self) -> AdaptiveSolver:
        """An adaptive loop that carries the first flow over to each new space, and never solves it again."""
        own, tracked = self._solver, self.tracked

        def carry(space: Space, *_: object) -> Any:
            return FrozenFlow.of(tracked, space)

        return AdaptiveSolver(own.spaces, carry, own.tolerance, own.max_cells)

    def motion(self, flow: FrozenFlow) -> tuple[Floats, Floats]:
        """Return the air's nodal velocity in a frozen flow's space, and the flux of its acceleration."""

        def interpolate() -> tuple[Floats, Floats]:
            velocity = flow.space.interpolate(self._first.velocity, self._first.space)
            return velocity, flow.acceleration_flux(velocity)

        return self._motions.get(flow, interpolate)

    def _finer(self, flow: FlowSolution) -> FlowSolution | None:
        return self._cache.get(flow, lambda: next(self._solver.ever_finer(flow), None))

    def _release(self, flow: FlowSolution) -> Release:
        """Let particles in by the inlet and, since the air outdoors is full of them, from the facade too."""
        domain, plenum = self.domain, self.plenum
        openings = domain.inlet, domain.outlet
        tracked = TrackedFlow(
            flow.polynomials(), domain.walls, openings, domain.symmetry, plenum, domain.porous
        )
        outdoors = set(tracked.names) - {domain.outlet, domain.symmetry, *domain.walls}
        return Release(tracked, outdoors if plenum else [domain.inlet], mouth_sides(flow, domain, plenum))
