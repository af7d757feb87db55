"""How fast one period of a fibre array takes particles out of the air.

In an ordered array each fibre hides in the wake of the last, and catches almost nothing. Real mats do
not line up, so the particles are taken to enter each period well mixed. Where diffusion does that mixing
itself, the periodic mode of a gas is exact, and is used instead.

The answer is a loss rate k, in 1/s: the particles caught per unit of concentration and of the whole volume.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import count

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.cache import Cache
from leakcfd.correlations.fibres import diffusion_efficiency
from leakcfd.fv.adaptivity import GoalValues, level_in
from leakcfd.fv.convergence import Level, Progress
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.space import Space, volume_count
from leakcfd.fv.tracking.sampling import Release, particle_psi
from leakcfd.fv.tracking.tracked_flow import RIM, Particle, TrackedFlow
from leakcfd.geometry.fibres import WALL, FibreArray
from leakcfd.mesh.cells import Cells
from leakcfd.models.fibres.blanket import DecayRates
from leakcfd.models.fibres.cell import FibreCell
from leakcfd.models.particles.sizes import PERFECT_SINK, ParticleMethod
from leakcfd.models.particles.swollen_fibres import (
    CellMesh,
    SwollenFibres,
    distance_from_fibres,
    graded_cells,
)

LOSS_RATE = "loss_rate"

_WELL_MIXED_PECLET = 4
"""Below this Péclet number on the spacing, diffusion mixes the air between one fibre and the next."""
_INERTIA_PER_STOKES = 0.5
"""Slight inertia changes the loss rate by at most this fraction for each unit of the Stokes number."""
_MOST_NEGLECTED, _SLIGHT = 0.8, 0.05
"""The inertia that finite volumes leave out may take the first share of the allowed error, up to the second.

Past that, its effect grows faster than the Stokes number.
"""
_INTERCEPTING = 5.0
"""A particle whose radius is this many times its diffusion layer is caught too abruptly for a mesh."""
_DEPLETED_LAYERS = 12.0
"""Farther from a fibre than this many diffusion layers the particles are evenly mixed."""
_FLOW_ORDERS = (4, 5, 6)
"""The first meshes take flows of at least these orders, so that their differences show the flow's error."""
_FLOW_ERROR = 2.0
"""The flow changes the loss rate by at most this multiple of the permeability's relative error bar."""
_BROWNIAN_STEP_ERROR = 0.02
"""The tracker's time steps misjudge what diffusion brings to a fibre by at most this fraction."""
_GRAZING_ERROR, _GRAZING_SHARE = 0.008, 0.2
"""Steps that miss a grazing touch lose at most the first fraction of the catch, times the stride squared.

The stride is chosen so that this takes the second share of the allowed error.
"""
_UNSEEN = 1e-3
"""Tracking's absolute accuracy is this × the allowed relative error × the least that fibres could catch."""


@dataclass(frozen=True)
class LossRate:
    """The rate at which the fibres take one size out of the air."""

    method: ParticleMethod
    value: float
    """The loss rate, 1/s."""
    error: float
    """The error bar as a fraction of the value."""
    levels: tuple[Level, ...]
    """The solves that led to the value, which each gave a `LOSS_RATE`."""
    ran_out_of_cells: bool = False


def typical_gap(array: FibreArray) -> float:
    """Return the widest particle that passes a typical fibre, m: the median gap to its second neighbour."""
    shifts = np.stack(np.meshgrid(*[np.arange(-1, 2)] * 2), axis=-1).reshape(-1, 1, 1, 2) * array.period
    gaps = (
        np.linalg.norm(array.centres[:, None] - array.centres + shifts, axis=-1)
        - array.radii[:, None]
        - array.radii
    )
    return float(np.median(np.sort(gaps.transpose(1, 0, 2).reshape(len(array.radii), -1))[:, 2]))


class OpenCell:
    """The flow through one period, cut loose from its neighbours so that well-mixed particles can enter it.

    What the fibres catch is given as a share of the flow rate × the concentration that enters. The sizes
    share the flow and the meshes.
    """

    def __init__(self, cell: FibreCell, progress: Progress | None = None) -> None:
        self.cell, self.array, self.airflow = cell, cell.array, cell.solve_airflow(progress)
        self.velocity = cell.superficial_velocity(self.airflow.flow)
        """The air's superficial velocity, m/s."""
        self._meshes, self._flows, self._swollen = Cache(), Cache(), Cache(capacity=4)
        self.flow = self._tracked_flow(1)
        self._flow_error = _FLOW_ERROR * self.airflow.widest_bar
        self._diameter = 2 * float(self.array.radii.min())

    def loss_rate(self, particle: Particle, tolerance: float, allowed: float) -> LossRate:
        """Return a particle's loss rate, by the method that suits it.

        ``allowed`` is the relative error to aim at, of which a mesh may cause up to ``tolerance``.
        """
        settling, spacing = float(np.hypot(*particle.settling_velocity)), self.array.spacing
        inertia = _INERTIA_PER_STOKES * particle.relaxation_time * (self.velocity + settling) / self._diameter
        all_but_diffusion = (
            inertia + particle.radius / self._diameter + settling * spacing / particle.diffusivity
        )
        if (
            self.velocity * spacing < _WELL_MIXED_PECLET * particle.diffusivity
            and all_but_diffusion < tolerance
        ):
            rate, error, level = self.periodic_mode(particle)
            return LossRate(ParticleMethod.PERIODIC_MODE, rate, all_but_diffusion + error, (level,))
        widest = min(_INTERCEPTING * self._diffusion_layer(particle), self._mesh(0).widest_swelling)
        if inertia < min(_MOST_NEGLECTED * allowed, _SLIGHT) and particle.radius < widest:
            return self.solve_by_volumes(particle, min(tolerance, allowed - inertia), inertia)
        return self.solve_by_tracking(particle, allowed)

    def periodic_mode(self, particle: Particle) -> tuple[float, float, Level]:
        """Return the loss rate λ (U + Dλ) of the periodic mode exp(−λx), its bar, and its last solve."""
        cell, diffusivity = self.cell, particle.diffusivity
        uptake_velocity = PERFECT_SINK * diffusivity / self.array.radii.min()

        def measure(flow: FlowSolution) -> GoalValues:
            problem = cell.decay_problem(flow, diffusivity, uptake_velocity)
            mode = problem.find_mode()
            return GoalValues({"decay_rate": mode.rate}, lambda: problem.estimate_error(mode))

        history = cell.solver.refine(measure, after=self.airflow)
        decay = history.convergence.estimates["decay_rate"].value
        rate = decay * (self.velocity + diffusivity * decay)
        return rate, 2 * history.widest_bar, level_in(history.flow.space, {LOSS_RATE: rate})

    def solve_by_volumes(self, particle: Particle, tolerance: float, neglected: float = 0.0) -> LossRate:
        """Solve a particle without its inertia on ever finer meshes, until the last two agree."""
        levels, change = [], 1.0
        for fibres in self._ever_finer(particle.radius):
            rate = self._continuum_rate(particle, fibres.solve(particle)[0])
            levels.append(level_in(fibres.space, {LOSS_RATE: rate}))
            if len(levels) > 1:
                change = abs(levels[-2].values[LOSS_RATE] / rate - 1)
            if change <= tolerance:
                break
        error = change + neglected + self._flow_error
        return LossRate(ParticleMethod.VOLUMES, rate, error, tuple(levels), change > tolerance)

    def solve_by_tracking(self, particle: Particle, allowed: float) -> LossRate:
        """Track a particle from all round the rim, until its loss rate has the ``allowed`` relative error."""
        # Brownian steps where the concentration is uniform would add nothing but noise.
        flow, depleted = copy(self.flow), particle.radius + _DEPLETED_LAYERS * self._diffusion_layer(particle)
        flow.tables = flow.tables._replace(is_outdoors=self._cell_distances() > depleted)
        swept = 2 * self.array.radii.sum() / self.cell.height
        by_diffusion = swept * float(diffusion_efficiency(self._peclet(particle)))
        least = max(by_diffusion, swept * min(particle.radius / self._diameter, 1) ** 2 / 4)
        step_error = _BROWNIAN_STEP_ERROR * by_diffusion
        stride = min(float(np.sqrt(_GRAZING_SHARE * allowed / _GRAZING_ERROR)), 1)
        systematic = _GRAZING_ERROR * stride**2 + self._flow_error
        is_fibre = np.array(flow.names) == WALL
        sample = Release(flow, [RIM]).sample(
            particle,
            _UNSEEN * allowed * least,
            relative=max(allowed - systematic - step_error / least, allowed / 2),
            counted=is_fibre,
            stride=stride,
        )
        caught = float(sample.shares[is_fibre][0])
        error = float(sample.errors[is_fibre][0]) + min(step_error, _BROWNIAN_STEP_ERROR * caught)
        rate, most = (self._continuum_rate(particle, share) for share in (caught, caught + error))
        level = level_in(flow.flow.space, {LOSS_RATE: rate})
        return LossRate(ParticleMethod.TRACKING, rate, most / rate - 1 + systematic, (level,))

    def swollen_fibres(self, radius: float, level: int) -> SwollenFibres:
        """Return the equations round fibres swollen by a radius, in m, on the mesh of this level."""
        mesh, flow = self._mesh(level), self._tracked_flow(min(level, len(_FLOW_ORDERS) - 1))
        return self._swollen.get((radius, level), lambda: SwollenFibres(mesh, flow, radius))

    def _ever_finer(self, radius: float) -> Iterator[SwollenFibres]:
        for level in count():
            if level > 1 and volume_count(*self._cells(level)) > self.cell.solver.max_cells:
                return
            yield self.swollen_fibres(radius, level)

    def _tracked_flow(self, level: int) -> TrackedFlow:
        def solved(order: int) -> FlowSolution:
            if order <= self.airflow.flow.space.order:
                return self.airflow.flow
            return self._flows.get(order, lambda: self.cell.solver.raise_order(solved(order - 1)))

        order = max(_FLOW_ORDERS[level], self.airflow.flow.space.order)
        return self._flows.get((TrackedFlow, order), lambda: TrackedFlow(solved(order).polynomials(), [WALL]))

    def _cells(self, level: int) -> tuple[Cells, int]:
        return self._meshes.get((Cells, level), lambda: graded_cells(self.cell, level))

    def _mesh(self, level: int) -> CellMesh:
        return self._meshes.get(level, lambda: CellMesh(self.array, Space(*self._cells(level))))

    def _cell_distances(self) -> Floats:
        """Return the least distance from each of the flow's cells to a fibre, m."""
        points = self.flow.flow.space.points
        return self._meshes.get("distances", lambda: distance_from_fibres(self.array, points).min(axis=1))

    def _peclet(self, particle: Particle) -> float:
        speed = self.velocity + float(np.hypot(*particle.settling_velocity))
        return speed * self._diameter / particle.diffusivity

    def _diffusion_layer(self, particle: Particle) -> float:
        """Return the thickness of a particle's diffusion layer on a fibre, d Pe^(−1/3) / 2, in m."""
        return self._diameter / 2 / float(np.cbrt(self._peclet(particle)))

    def _continuum_rate(self, particle: Particle, caught: float) -> float:
        """Return the loss rate, 1/s, at which a slab of continuum would catch the share that the fibres do.

        The slab has the period's area and inflow. Wehner and Wilhelm's solution is solved for its decay rate
        λ, and the loss rate is then λ (w + Dλ) for the particles' mean speed w.
        """
        from scipy.optimize import brentq

        psi = particle_psi(
            particle, *self.flow.along_sides(self.flow.cells.sides_on([RIM]), np.linspace(-1, 1, 9))
        )
        inflow = np.maximum(-np.diff(psi), 0).sum()
        mean = np.hypot(*(particle.settling_velocity + np.array([self.velocity, 0])))
        speed = max(mean, inflow / self.array.period.sum())
        depth, drift = self.array.area * speed / inflow, speed / particle.diffusivity
        passed = 1 - np.clip(caught * self.flow.flow.flow_rate / inflow, 1e-12, 1 - 1e-9)
        in_plug_flow = -np.log(passed) / depth
        decay = brentq(
            lambda rate: DecayRates(rate, rate + drift).penetration(depth) - passed,
            0,
            2 * in_plug_flow,
            xtol=1e-9 * in_plug_flow,
        )
        return float(decay * (speed + particle.diffusivity * decay))
