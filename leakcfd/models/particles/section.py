"""Particles carried through a section: from a case to the solution for all its sizes, on one flow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leakcfd.case.schema import Case
from leakcfd.correlations import particles as formulas
from leakcfd.errors import InputError
from leakcfd.fv.convergence import Convergence, Estimate, Progress
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.tracking.tracked_flow import Particle
from leakcfd.geometry.domain import Domain
from leakcfd.models.fibres.cell import blanket_cell
from leakcfd.models.particles.blanket import refuse_sieving
from leakcfd.models.particles.diffusing import mainly_diffuses, solve_diffusing
from leakcfd.models.particles.porous import PorousLossRates
from leakcfd.models.particles.section_flows import ParticleFlows, SizeShares
from leakcfd.models.particles.sizes import OUTDOORS, case_particles, sizes_shortfall
from leakcfd.models.particles.tracked import penetration_without_inertia, solve_tracked
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.section.comparisons import formula_velocities, predicts_flow, shape_objections
from leakcfd.models.section.flow_problem import FlowProblem
from leakcfd.models.section.porous import porous_media, with_porous_flow
from leakcfd.models.section.result import section_solution
from leakcfd.models.size_curve import microns, with_curve
from leakcfd.models.solution import Comparison, SizeResult, Solution, compare

_NONE_LEFT_OUTDOORS = 0.05
"""If nothing can fall in or out, a share left outdoors of under this × the tolerance is numerical error."""
_LEAST_ROOM = 0.3
"""A size is solved again only if its irreducible error leaves more than this share of the tolerance."""
_LARGEST_POINT = 0.05
"""A particle that is wider than this share of the gap cannot be taken for a point."""
_NOTABLE_FOCUSING = 0.05
"""Inertia at the mouth is worth a warning if it adds more than this to a penetration."""


def solve_section_particles(
    case: Case, workspace: Workspace, progress: Progress | None, fields: bool
) -> Solution:
    """Solve every particle size in a section. The solution's own keys are those of the most penetrating."""
    domain, tolerance, diameters = workspace.domain(case), case.solver.tolerance, case.pollutant.diameters
    refuse_impossible(case, domain)
    particles, media = case_particles(case, case.pollutant.interception), porous_media(case)
    resistance = {name: 1 / medium.permeability().value for name, medium in media.items()}
    # Gravity breaks a crack's symmetry, so the whole of it is solved.
    airflow = workspace.airflow(case, progress, resistance, may_halve=False)
    problem, history = airflow.problem, airflow.history
    loss_rates = PorousLossRates(history.flow, media, particles, diameters, progress)
    flows, sizes = airflow.cache.get(ParticleFlows, lambda: ParticleFlows(airflow)), []
    for count, particle in enumerate(particles, 1):
        if progress:
            progress(f"particle size {count} of {len(particles)}")
        sizes.append(solve_size(flows, particle, loss_rates, tolerance))

    rows = [
        _size_result(*each, domain, history.flow.flow_rate, tolerance)
        for each in zip(diameters, particles, sizes, strict=True)
    ]
    too_wide = _too_wide_for_points(case, domain, history.flow, rows)
    if too_wide and "interception" not in case.pollutant.model_fields_set:
        return solve_section_particles(
            case.changed({"pollutant.interception": True}), workspace, progress, fields
        )
    may_fall = flows.plenum or any(abs(flows.mechanisms.fallen_in(one)) > 1e-9 for one in particles)
    if not may_fall and max(abs(row.uptake[OUTDOORS]) for row in rows) < _NONE_LEFT_OUTDOORS * tolerance:
        rows = [_without_outdoors(row) for row in rows]

    shown = int(np.argmax([row.penetration for row in rows]))
    mesh_would_help = any(size.ran_out_of_cells for size in sizes)
    shortfall = history.convergence.shortfall or sizes_shortfall(tolerance, rows, mesh_would_help)
    penetration = Estimate(rows[shown].penetration, rows[shown].penetration_error)
    estimates = {**history.convergence.estimates, "penetration": penetration}
    convergence = Convergence(sizes[shown].levels, estimates, shortfall)
    solution = section_solution(
        case, airflow, convergence, penetration, rows[shown].uptake, sizes[shown].balance_error
    )
    if media:
        solution = with_porous_flow(solution, airflow, history, media)
    if domain.slit is not None:
        comparisons = [_liu_nazaroff(case, problem, solution, diameter) for diameter in diameters]
        rows = [
            replace(row, formula=comparison.penetration, formula_in_range=comparison.in_range)
            for row, comparison in zip(rows, comparisons, strict=True)
        ]
        solution = solution.with_correlations(liu_nazaroff=comparisons[shown])
    solution = solution.with_warnings(*_size_warnings(case, particles, rows, too_wide))
    if flows.plenum:
        solution = solution.with_warnings(*_focusing_warnings(flows, loss_rates, particles, rows))
    solution = with_curve(solution, case, rows, shown)
    return replace(solution, polynomials=sizes[shown].keep_fields()) if fields else solution


def solve_size(
    flows: ParticleFlows, particle: Particle, loss_rates: PorousLossRates, tolerance: float
) -> SizeShares:
    """Solve one size by the method that suits it.

    If only the irreducible error takes the bar past the tolerance, the size is solved again more closely.
    """
    method = solve_diffusing if mainly_diffuses(flows, particle, tolerance) else solve_tracked
    size = method(flows, particle, loss_rates, tolerance)
    room = tolerance - size.irreducible_error
    if (
        size.errors[0] - size.irreducible_error <= tolerance < size.errors[0]
        and room > _LEAST_ROOM * tolerance
    ):
        return method(flows, particle, loss_rates, 0.95 * room)
    return size


def refuse_impossible(case: Case, domain: Domain) -> None:
    """Raise InputError if the case's particles do not fit through its leak, or would break its symmetry."""
    if case.geometry.solved_as == "blanket":
        refuse_sieving(case, blanket_cell(case).array)
        return
    if OUTDOORS in domain.surfaces:
        raise InputError(f"a wall is called '{OUTDOORS}', as are the particles that never enter. Rename it.")
    gap = _narrowest_gap(domain)
    if too_large := [diameter for diameter in case.pollutant.diameters if diameter > gap * (1 + 1e-9)]:
        raise InputError(
            f"pollutant.particle_diameter: a particle of {microns(too_large)} is larger than the gap, "
            f"which is {1e6 * gap:.4g} µm at its narrowest. None gets through: list only smaller sizes."
        )
    if domain.symmetry:
        base = domain.family.base
        along = base.edge_vectors(base.boundaries[domain.symmetry])
        across = np.abs(along[:, ::-1] * [1, -1] @ case.pollutant.downward)
        if (across > 1e-3 * np.hypot(*along.T)).any():
            raise InputError(
                "pollutant.gravity crosses the mesh's line of symmetry, so particles would not be symmetric "
                'about it. Mesh both halves, or set gravity along that line, or to "none".'
            )


def _narrowest_gap(domain: Domain) -> float:
    """Return the least known width of the whole leak, m: its gap, its outlet or its least aperture."""
    base = domain.family.base
    exit_width = float(base.edge_lengths(base.boundaries[domain.outlet]).sum())
    gap = min(domain.gap, exit_width, domain.measures.get("minimum_aperture", np.inf))
    return 2 * gap if domain.symmetry else gap


def _size_result(
    diameter: float, particle: Particle, size: SizeShares, domain: Domain, flow_rate: float, tolerance: float
) -> SizeResult:
    """Return one size's figures, for a flow rate in m²/s."""
    names, errors = (*domain.surfaces, OUTDOORS), np.minimum(size.errors, max(1 - size.values[-1], 1))
    return SizeResult(
        diameter=diameter,
        penetration=float(size.values[0]),
        penetration_error=float(errors[0]),
        uptake=dict(zip(names, size.values[1:].tolist(), strict=True)),
        uptake_error=dict(zip(names, errors[1:].tolist(), strict=True)),
        method=size.method.value,
        stokes=particle.relaxation_time * flow_rate / domain.gap**2,
        peclet=flow_rate / particle.diffusivity,
        cells=size.levels[-1].cells,
        converged=bool(errors[0] <= tolerance),
    )


def _without_outdoors(row: SizeResult) -> SizeResult:
    """Return a size's figures without the share that never enters, scaled to add up to 1 again."""
    entered = 1 - row.uptake[OUTDOORS]
    uptake = {name: share / entered for name, share in row.uptake.items() if name != OUTDOORS}
    errors = {name: row.uptake_error[name] for name in uptake}
    return replace(row, penetration=row.penetration / entered, uptake=uptake, uptake_error=errors)


def _liu_nazaroff(case: Case, problem: FlowProblem, solution: Solution, diameter: float) -> Comparison:
    """Compare Liu and Nazaroff's product of De Marcus's diffusion, Fuchs's settling and impaction.

    As in their paper, particles settle all along a bent crack.
    """
    slit, air, down = problem.domain.slit, problem.air, case.pollutant.downward
    assert slit is not None
    has_own_flow = predicts_flow(problem)
    velocity = solution.flow_rate / slit.height
    if has_own_flow:
        velocity = formula_velocities(slit, air, solution.pressure_drop)[0]
    state = velocity, slit.height, slit.length, diameter, case.pollutant.particle_density, air
    level_length = slit.length * (float(np.hypot(*down)) if slit.bends else abs(down[1]))
    objections = formulas.PARTICLE_RANGE.violations(formulas.particle_groups(*state))
    objections += shape_objections(problem.domain)
    if down[0]:
        objections.append("the formula has no gravity along the crack")
    penetration = formulas.particle_penetration(*state, slit.bends, level_length)
    return compare(solution, velocity * slit.height if has_own_flow else None, penetration, objections)


def _too_wide_for_points(
    case: Case, domain: Domain, flow: FlowSolution, rows: Sequence[SizeResult]
) -> list[float]:
    """Return the diameters that got through as points, although they are not small beside the gap."""
    if case.pollutant.interception:
        return []
    # A throat inside a mesh has no stated width, but the air is fastest there.
    throat = 1.5 * flow.flow_rate / np.hypot(*flow.velocity).max()
    gap = min(_narrowest_gap(domain), 2 * throat if domain.symmetry else throat)
    passing = (row.diameter for row in rows if row.penetration > case.solver.tolerance)
    return [diameter for diameter in passing if diameter > _LARGEST_POINT * gap]


def _size_warnings(
    case: Case, particles: Sequence[Particle], rows: Sequence[SizeResult], too_wide: Sequence[float]
) -> list[str]:
    """Warn of penetrating sizes that fall too fast for Stokes drag, or are too wide to be points."""
    warnings, viscosity = [], case.resolved_air().kinematic_viscosity
    too_fast = [
        row.diameter
        for particle, row in zip(particles, rows, strict=True)
        if row.penetration > case.solver.tolerance
        and np.hypot(*particle.settling_velocity) * row.diameter > viscosity
    ]
    if too_fast:
        warnings.append(
            f"Particles of {microns(too_fast)} fall too fast for Stokes drag. The error bars leave that out."
        )
    if too_wide:
        warnings.append(
            f"Particles of {microns(too_wide)} are not small beside the gap, but the walls catch them as "
            "points. Set pollutant.interception = true to catch them at their radius."
        )
    return warnings


def _focusing_warnings(
    flows: ParticleFlows,
    loss_rates: PorousLossRates,
    particles: Sequence[Particle],
    rows: Sequence[SizeResult],
) -> list[str]:
    """Warn of sizes whose penetration is raised notably by inertial focusing at the mouth."""
    gains = {
        row.diameter: row.penetration
        - penetration_without_inertia(flows, particle, loss_rates, _NOTABLE_FOCUSING / 5)
        for particle, row in zip(particles, rows, strict=True)
        if min(flows.mechanisms.inertia(particle), row.penetration) > _NOTABLE_FOCUSING
    }
    if not (focused := [diameter for diameter, gain in gains.items() if gain > _NOTABLE_FOCUSING]):
        return []
    return [
        f"Inertia at the mouth carries particles of {microns(focused)} away from the walls, which raises "
        f"their penetration by up to {max(gains.values()):.2f}. The formulas leave that out, as does "
        'flow.entrance = "developed". It depends on the shape of the mouth.'
    ]
