"""A reactive gas carried through a leak."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from leakcfd.case.schema import Case
from leakcfd.fv.flow.solver import Flow
from leakcfd.fv.transport.equation import Species
from leakcfd.leak.accuracy.ladder import Climb, Reading
from leakcfd.leak.accuracy.refine import Progress
from leakcfd.leak.passage.answer import UPTAKE, answer, resolved_values
from leakcfd.leak.passage.compare import gas_comparisons
from leakcfd.leak.passage.fate import Fate
from leakcfd.leak.passage.flows import Passage
from leakcfd.leak.passage.response import PassageResponse, Sink
from leakcfd.leak.passage.walls import WallProfiles
from leakcfd.leak.solution import Fields, Solution
from leakcfd.properties.gases import Gas


def solve_gas(
    case: Case,
    gas: Gas,
    passage: Passage,
    sinks: Mapping[str, Sink],
    progress: Progress | None,
    fields: bool,
) -> tuple[Solution, Climb]:
    """``sinks`` are by porous region."""
    domain = passage.domain
    surfaces = case.uptake_velocities(domain.surfaces)
    velocities = {name: surfaces[name] for name in domain.walls}
    species = Species(
        gas.diffusivity, velocities, {name: sink(surfaces[name]) for name, sink in sinks.items()}
    )
    keys = ["penetration", *(UPTAKE + name for name in (*velocities, *sinks))]
    # In half of a crack, one wall takes what the two share in the whole.
    unfolding = np.array([[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]]) if passage.mirror else np.eye(len(keys))
    fate_in = passage.fates.of(species, case.solver.tolerance)
    latest: list[Fate] = []

    def measure(flow: Flow) -> Reading:
        fate = fate_in(flow)
        latest[:] = [fate]
        values = {
            **passage.reading(flow).values,
            **dict(zip(keys, (unfolding @ fate.shares).tolist(), strict=True)),
        }
        return Reading(values, lambda: flow.error.followed_by(fate.error.mixed(unfolding)))

    climb = passage.ladder.climb(
        measure, progress, passage.airflow(progress), retrace=passage.fates.are_alike
    )
    (fate,) = latest
    solution = answer(case, passage, climb.study, fate.balance_error)
    formulas = gas_comparisons(passage, resolved_values(solution), gas.diffusivity, velocities)
    response = PassageResponse(case, surfaces, passage, climb, fate, sinks)
    solution = replace(solution, correlations={**solution.correlations, **formulas}, response=response)
    if not fields:
        return solution, climb
    flow = passage.sampled(climb.flow, climb.display_divisions)
    # A polynomial overshoots a bound by no more than its own error, so this brings it nearer the truth.
    concentration = flow.sample(fate.transport.concentration).clip(0, 1)
    shown = Fields(flow.mesh, flow.velocity, flow.pressure, concentration)
    walls = WallProfiles(domain, shown, flow.wall_shear, velocities, gas.diffusivity)
    return replace(solution, fields=shown, walls=walls), climb
