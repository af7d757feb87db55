"""A reactive gas carried through a leak."""

from collections.abc import Mapping
from dataclasses import replace

from leakcfd.case.schema import Case
from leakcfd.fv.transport import AdvectionDiffusion, Species, Transport
from leakcfd.leak.answer import UPTAKE, answer, resolved_values
from leakcfd.leak.compare import gas_comparisons
from leakcfd.leak.passage import Passage, in_cells
from leakcfd.leak.profiles import wall_profiles
from leakcfd.leak.refine import Progress, converge
from leakcfd.leak.solution import Fields, Solution
from leakcfd.properties.gases import Gas


def solve_gas(
    case: Case,
    gas: Gas,
    passage: Passage,
    sinks: Mapping[str, float],
    progress: Progress | None,
    fields: bool,
) -> Solution:
    """``sinks`` are first-order loss rates, 1/s, by porous region."""
    domain = passage.domain
    velocities = case.uptake_velocities(domain.walls)
    finest: tuple[AdvectionDiffusion, Transport]

    def measure(divisions: int) -> dict[str, float]:
        nonlocal finest
        flow = passage.flow(divisions)
        rates = {name: in_cells(flow.volumes.mesh, {name: rate}) for name, rate in sinks.items()}
        species = Species(gas.diffusivity, velocities, rates)
        problem = AdvectionDiffusion(flow.volumes, flow.flux, species, domain.inlet, domain.outlet)
        fate = problem.solve(passage.solver)
        finest = problem, fate
        uptake = {UPTAKE + name: share for name, share in fate.uptake.items()}
        return {**passage.flow_values(divisions), "penetration": fate.penetration, **uptake}

    study = converge(
        measure, domain.family.base.cell_count, case.solver.tolerance, case.solver.max_cells, progress
    )
    problem, fate = finest
    solution = answer(case, passage, study, fate.balance_error)
    formulas = gas_comparisons(passage, resolved_values(solution), gas.diffusivity, velocities)
    solution = replace(solution, correlations={**solution.correlations, **formulas})
    if not fields:
        return solution
    flow = passage.flow(study.levels[-1].divisions)
    concentration = problem.bounded(passage.solver, fate).concentration.clip(0, 1)
    return replace(
        solution,
        fields=Fields(flow.volumes.mesh, flow.velocity, flow.pressure, concentration),
        walls=wall_profiles(domain, flow, concentration, velocities, gas.diffusivity, passage.solver),
    )
