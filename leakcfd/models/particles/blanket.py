"""Particles in a blanket of fibres: from each size's loss rate in one period to its penetration."""

from dataclasses import dataclass, replace

import numpy as np

from leakcfd.case.kinds.fibres import FibresGeometry
from leakcfd.case.schema import Case
from leakcfd.correlations import fibres as formulas
from leakcfd.errors import InputError
from leakcfd.fv.convergence import Convergence, Estimate, Progress
from leakcfd.fv.space import values_at
from leakcfd.fv.tracking.tracked_flow import Particle
from leakcfd.geometry.fibres import WALL, FibreArray
from leakcfd.models.fibres.blanket import (
    DecayRates,
    blanket_solution,
    decay_rate_per_efficiency,
    refuse_shedding,
    with_liu_nazaroff,
)
from leakcfd.models.fibres.cell import blanket_cell
from leakcfd.models.particles.fibre_cell import LOSS_RATE, LossRate, OpenCell, typical_gap
from leakcfd.models.particles.sizes import OUTDOORS, case_particles, sizes_shortfall
from leakcfd.models.particles.swollen_fibres import locate_points
from leakcfd.models.size_curve import microns, with_curve
from leakcfd.models.solution import Comparison, PointFields, SizeResult, Solution, compare
from leakcfd.properties.particles import diffusivity

_RATE_ALLOWANCE = 4.0
"""Sampling, or neglected inertia, may widen the bar on a decay rate to this multiple of the tolerance."""
_ROUGHLY = 0.1
"""A first solve to this relative error says how closely the penetration needs the loss rate."""
_MARGIN = 0.9
"""The loss rate's error aims at this share of what the faces leave of the tolerance on penetration."""


def solve_blanket_particles(case: Case, progress: Progress | None, fields: bool) -> Solution:
    """Solve every particle size in a blanket. The solution's own keys are those of the slowest to decay."""
    geometry, tolerance = case.geometry, case.solver.tolerance
    assert isinstance(geometry, FibresGeometry)
    cell = blanket_cell(case)
    refuse_shedding(geometry, cell)
    refuse_sieving(case, cell.array)
    opened = OpenCell(cell, progress)
    airflow, blanket = opened.airflow, _Continuum(geometry, opened.velocity)
    particles = case_particles(case, intercepted=True)
    if case.flow.reverse:  # The air always flows along +x, through the mirror image.
        particles = [replace(one, settling_velocity=one.settling_velocity * [-1, 1]) for one in particles]
    sizes = []
    for number, particle in enumerate(particles, 1):
        if progress:
            progress(f"particles of {microns([2 * particle.radius])}, size {number} of {len(particles)}")
        sizes.append(_solve_size(opened, blanket, particle, tolerance))

    rows = [_size_result(case, blanket, *pair) for pair in zip(particles, sizes, strict=True)]
    decay_rates = [blanket.decay_rate(*pair) for pair in zip(particles, sizes, strict=True)]
    shown = int(np.argmin([rate.value for rate in decay_rates]))
    # The flow was given a tighter tolerance than the case's, and need not have met that one.
    flow_shortfall = airflow.convergence.shortfall if airflow.widest_bar > tolerance else None
    mesh_would_help = any(size.ran_out_of_cells for size in sizes)
    shortfall = flow_shortfall or sizes_shortfall(tolerance, rows, mesh_would_help)
    convergence = _convergence(airflow.convergence, blanket, particles[shown], sizes[shown], shortfall)
    penetration = Estimate(rows[shown].penetration, rows[shown].penetration_error)
    solution = blanket_solution(case, cell, convergence, penetration, rows[shown].uptake, decay_rates[shown])

    compared = [_liu_nazaroff(case, geometry, solution, diameter) for diameter in case.pollutant.diameters]
    rows = [
        replace(row, formula=one.penetration, formula_in_range=one.in_range, formula_efficiency=efficiency)
        for row, (one, efficiency) in zip(rows, compared, strict=True)
    ]
    comparison, efficiency = compared[shown]
    solution = with_liu_nazaroff(solution, comparison, efficiency * decay_rate_per_efficiency(geometry))
    solution = with_curve(solution, case, rows, shown)
    return replace(solution, fields=_fields(opened, particles[shown])) if fields else solution


def refuse_sieving(case: Case, array: FibreArray) -> None:
    """Raise InputError if any of the case's particles is too wide to pass between the fibres."""
    gap = typical_gap(array)
    if too_large := [diameter for diameter in case.pollutant.diameters if diameter >= gap]:
        raise InputError(
            f"pollutant.particle_diameter: a particle of {microns(too_large)} is larger than the gap "
            f"between the fibres, which is {1e6 * gap:.3g} µm. The blanket's face sieves it out: "
            "list only smaller sizes."
        )


@dataclass(frozen=True)
class _Continuum:
    """The blanket as a slab, in which D c″ − w c′ − k c = 0 for a loss rate k and particle velocity w."""

    geometry: FibresGeometry
    velocity: float
    """The air's superficial velocity, m/s."""

    def decay_rate(self, particle: Particle, loss: LossRate) -> Estimate:
        """Return the decay rate λ, 1/m: the positive root of Dλ² + wλ = k. Its relative bar is that of k."""
        diffusivity, onward = particle.diffusivity, self._onward_velocity(particle)
        root = float(np.sqrt(onward**2 + 4 * diffusivity * loss.value))
        rate = 2 * loss.value / (root + onward) if onward > 0 else (root - onward) / (2 * diffusivity)
        return Estimate(rate, loss.error * rate)

    def penetration(self, particle: Particle, loss: LossRate) -> Estimate:
        """Return the penetration at a loss rate, with a bar for that rate's error and for the faces."""
        onward, thickness = self._onward_velocity(particle), self.geometry.thickness
        if onward <= 0:
            return Estimate(0.0, 0.0)
        rate = self.decay_rate(particle, loss)
        given, least = (
            DecayRates(one, one + onward / particle.diffusivity)
            for one in (rate.value, max(rate.value - rate.error, 0))
        )
        passed = given.penetration(thickness)
        error = least.penetration(thickness) - passed + given.face_error(thickness, self.geometry.spacing, 0)
        return Estimate(passed * onward / self.velocity, error * onward / self.velocity)

    def _onward_velocity(self, particle: Particle) -> float:
        return self.velocity + float(particle.settling_velocity[0])


def _solve_size(cell: OpenCell, blanket: _Continuum, particle: Particle, tolerance: float) -> LossRate:
    """Return a particle's loss rate, as closely as the tolerance on its decay rate and penetration needs."""
    rough = cell.loss_rate(particle, _ROUGHLY, _ROUGHLY)
    faces, whole = (blanket.penetration(particle, replace(rough, error=one)).error for one in (0, _ROUGHLY))
    # If the faces alone take most of the tolerance, no accuracy in the rate can meet it.
    for_penetration = _MARGIN * _ROUGHLY * max(tolerance - faces, faces / 4) / max(whole - faces, 1e-300)
    return cell.loss_rate(particle, tolerance, min(_RATE_ALLOWANCE * tolerance, for_penetration))


def _size_result(case: Case, blanket: _Continuum, particle: Particle, size: LossRate) -> SizeResult:
    velocity, fibre_diameter = blanket.velocity, blanket.geometry.fibre_diameter
    rate, per_efficiency = blanket.decay_rate(particle, size), decay_rate_per_efficiency(blanket.geometry)
    passed = blanket.penetration(particle, size)
    entered = max(1 + float(particle.settling_velocity[0]) / velocity, 0)
    uptake = {WALL: entered - passed.value} | ({OUTDOORS: 1 - entered} if case.pollutant.downward[0] else {})
    return SizeResult(
        diameter=2 * particle.radius,
        penetration=passed.value,
        penetration_error=passed.error,
        uptake=uptake,
        uptake_error=dict.fromkeys(uptake, passed.error),
        decay_rate=rate.value,
        decay_rate_error=rate.error,
        single_fibre_efficiency=rate.value / per_efficiency,
        single_fibre_efficiency_error=rate.error / per_efficiency,
        method=size.method.value,
        stokes=particle.relaxation_time * velocity / fibre_diameter,
        peclet=velocity * fibre_diameter / particle.diffusivity,
        cells=size.levels[-1].cells,
        converged=not size.ran_out_of_cells and passed.error <= case.solver.tolerance,
    )


def _convergence(
    air: Convergence, blanket: _Continuum, particle: Particle, size: LossRate, shortfall: str | None
) -> Convergence:
    """Return the record of one size's decay rate on each of its meshes, which all have the same flow."""
    levels = []
    for level in size.levels:
        rate = blanket.decay_rate(particle, replace(size, value=level.values[LOSS_RATE]))
        levels.append(replace(level, values={**air.levels[-1].values, "decay_rate": rate.value}))
    return Convergence(
        tuple(levels), {**air.estimates, "decay_rate": blanket.decay_rate(particle, size)}, shortfall
    )


def _liu_nazaroff(
    case: Case, blanket: FibresGeometry, solution: Solution, diameter: float
) -> tuple[Comparison, float]:
    """Return Liu and Nazaroff's penetration at the resolved velocity, and their single-fibre efficiency."""
    air, state = case.resolved_air(), (solution.mean_velocity, blanket.fibre_diameter, blanket.solidity)
    efficiency = float(
        formulas.single_fibre_efficiency(*state, diameter, case.pollutant.particle_density, air)
    )
    objections = formulas.BLANKET_RANGE.violations(
        formulas.fibre_groups(*state, diffusivity(diameter, air), air)
    )
    penetration = formulas.blanket_penetration(
        efficiency * decay_rate_per_efficiency(blanket), blanket.thickness
    )
    return compare(solution, None, penetration, objections), efficiency


def _fields(cell: OpenCell, particle: Particle) -> PointFields:
    """Return the fields of one period, with well-mixed inflow and no inertia.

    The holes in its mesh are the fibres, swollen by the particle's radius.
    """
    fibres, flow = cell.swollen_fibres(particle.radius, 1), cell.flow.flow
    plain = cell.cell.family.at(cell.airflow.display_divisions)
    in_swollen = fibres.space.cells.locate(plain.base_cell, plain.place)
    points = np.ascontiguousarray(values_at(fibres.space.points, *in_swollen).T)
    in_flow, x = locate_points(flow.space, points), points[:, 0]
    pressure = values_at(flow.pressure, *in_flow) - flow.pressure_drop * x / cell.cell.length
    concentration = values_at(fibres.solve(particle)[1], *in_swollen).clip(0, 1)
    velocity = values_at(flow.velocity, *in_flow).T
    return PointFields(
        replace(plain.mesh, points=points), velocity, pressure - pressure[x.argmax()], concentration
    )
