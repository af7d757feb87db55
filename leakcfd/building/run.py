"""The way from a building file to its solution: conditions, airflow, each pollutant, and any comparison."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np

from leakcfd.building.airflow import LinkFlows, out_of_range, require_answers, solve_network
from leakcfd.building.cautions import pollutant_cautions, require_a_drive, shared_cautions
from leakcfd.building.comparison import Scenario, compared, in_scenario, load_scenarios
from leakcfd.building.model.building import BuildingModel
from leakcfd.building.model.conditions import RunConditions
from leakcfd.building.model.law_store import LawStore
from leakcfd.building.model.measured_defaults import InputSample, defaults_used
from leakcfd.building.results import (
    BuildingSolution,
    aerosol_columns,
    ageing_columns,
    daily_columns,
    inflow_pressures,
    outdoor_figures,
    pressure_columns,
    series_columns,
    zone_figures,
)
from leakcfd.building.schema.building import (
    ALTERNATIVES,
    Building,
    keyed,
    load_building,
    load_with_unit_check,
)
from leakcfd.building.schema.common import FILE_KEYS
from leakcfd.building.schema.openings import RATING_PRESSURE
from leakcfd.building.simulate import simulate_pollutant
from leakcfd.building.transport import Simulation, Timeline
from leakcfd.building.uncertainty import SamplePlan, sample_bands
from leakcfd.case.document import Source, naming, read_document
from leakcfd.errors import LeakError
from leakcfd.json_data import AttributeDict, dumps
from leakcfd.study.parallel import Crash, led_by_first_rank, run_tasks, worker_count
from leakcfd.study.points import Settings, Template

Progress = Callable[[str], None]
Answer = TypeVar("Answer")
Job = Callable[[Progress], Answer]
_NO_WIDTH = "The uncertain factors act on nothing in this building, so the bands have no width."


def _silent(_text: str) -> None:
    pass


@led_by_first_rank
def solve_building(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
) -> BuildingSolution:
    """Simulate a building, and any scenarios that it compares.

    Args:
        source: The path of a building file, or a dictionary of the same form.
        overrides: Values by dotted key, which replace the file's.
        progress: A function that is called with a line of text at each stage.
        workers: The number of processes that share the leaks' calibrations and a comparison's runs,
            by default one for each core.
    """
    say, workers = progress or _silent, worker_count(workers)
    building, unit_warnings = load_with_unit_check(source, overrides)
    with naming(source), _blaming(unit_warnings):
        say("reading the records")
        own, scenarios = load_scenarios(building, BuildingTemplate.read(source, overrides).tables)
        if scenarios:
            distinct = {_identity(own): own}
            same = {name: distinct.setdefault(_identity(one), one) for name, one in scenarios.items()}
            solved = _solve_all(list(distinct.values()), workers, say)
            result = compared(solved[own], {name: solved[one] for name, one in same.items()}, scenarios)
        else:
            result = BuildingSolution.of_all(_solve_all([own], workers, say)[own])
    return replace(result, warnings=(*unit_warnings, *result.warnings))


def _identity(scenario: Scenario) -> str:
    """Return a text that is the same for scenarios that describe the same building."""
    return dumps(scenario.building.changed(compare=None, scenarios={}).filled())


@contextmanager
def _blaming(unit_warnings: list[str]) -> Iterator[None]:
    """Add the warnings about units to any error, since a wrong unit may well be why the run failed."""
    try:
        yield
    except LeakError as error:
        error.args = (" ".join([str(error), *unit_warnings]),)
        raise


class _CentralRun(NamedTuple):
    """A scenario's run with central inputs. It holds plain data only, which can pass between processes."""

    solutions: list[BuildingSolution]
    """Each pollutant has a solution here, as yet without bands."""
    plans: list[SamplePlan | None]
    """Each pollutant would take these samples, if it were compared with no other run."""
    flows: LinkFlows | None
    """The airflow is kept only if there are samples to start from it."""
    resolved: frozenset[str]
    """The listed leaks' cases left the range of their correlations, and so need the solver."""


def _solve_all(
    scenarios: Sequence[Scenario], workers: int, say: Progress
) -> dict[Scenario, list[BuildingSolution]]:
    """Return each scenario's solution for each pollutant.

    The central runs come first, since they find the uncertain inputs over which all are then sampled alike.
    """
    laws = LawStore(say, workers)
    for scenario in scenarios if len(scenarios) > 1 else ():
        with in_scenario(scenario.key):
            _models(scenario, laws)  # so that no two workers calibrate the same leak
    central = _each([partial(_central_run, one, laws) for one in scenarios], scenarios, workers, say)
    plans = [SamplePlan.shared(own) for own in zip(*(run.plans for run in central), strict=True)]
    if not any(plans):
        return {one: run.solutions for one, run in zip(scenarios, central, strict=True)}
    jobs = [partial(_sampled, one, laws, run, plans) for one, run in zip(scenarios, central, strict=True)]
    return dict(zip(scenarios, _each(jobs, scenarios, workers, say), strict=True))


def _each(
    jobs: Sequence[Job[Answer]], scenarios: Sequence[Scenario], workers: int, say: Progress
) -> list[Answer]:
    """Return the answer of each scenario's job. Several jobs are shared among the workers."""
    if len(jobs) == 1:
        return [jobs[0](say)]
    keys, answers = [one.key for one in scenarios], {}
    with closing(run_tasks(partial(_do_job, jobs, keys), range(len(jobs)), workers, say)) as outcomes:
        for index, outcome in outcomes:
            if isinstance(outcome, Crash):
                with in_scenario(keys[index]):
                    raise LeakError(outcome.message)
            answers[index] = outcome
    return [answers[index] for index in range(len(jobs))]


def _do_job(jobs: Sequence[Job[Answer]], keys: Sequence[str], index: int, say: Progress) -> Answer:
    with in_scenario(key := keys[index]):
        return jobs[index](lambda text: say(f"{key}: {text}" if key else text))


def _central_run(scenario: Scenario, shared: LawStore, say: Progress) -> _CentralRun:
    """Solve a scenario's airflow once, and carry every pollutant on it."""
    laws = shared.afresh(say)
    model, flows = solve_airflow(scenario.building, scenario.conditions, laws, say)
    require_a_drive(model)
    solutions, plans = [], []
    for one in chain([model], further_models(model, flows, laws)):
        solutions.append(_pollutant_result(one, flows, central := InputSample(), say))
        plans.append(SamplePlan.of(one, central))
    solutions[0] = replace(solutions[0], warnings=(*shared_cautions(model, flows), *solutions[0].warnings))
    return _CentralRun(solutions, plans, flows if any(plans) else None, laws.resolved)


def _sampled(
    scenario: Scenario, shared: LawStore, run: _CentralRun, plans: Sequence[SamplePlan | None], say: Progress
) -> list[BuildingSolution]:
    """Return a scenario's solution for each pollutant, with the bands of that pollutant's shared plan."""
    laws, solutions = shared.afresh(say), []
    laws.resolve(run.resolved)
    for model, solution, own, plan in zip(
        _models(scenario, laws), run.solutions, run.plans, plans, strict=True
    ):
        if own and plan and run.flows:
            say(f"sampling {model.building.species.label}")
            bands = sample_bands(model, run.flows, plan, own.names, _silent if scenario.key else say)
            if bands.have_width or model.building.uncertainty:
                solution = replace(
                    solution,
                    warnings=solution.warnings if bands.have_width else (*solution.warnings, _NO_WIDTH),
                    series={**solution.series, **bands.series},
                    uncertainty=bands.figures,
                    sampled_means=bands.means,
                )
        solutions.append(solution)
    return solutions


def _models(scenario: Scenario, laws: LawStore) -> list[BuildingModel]:
    """Return the model of each pollutant, with the laws that the store now gives."""
    first = BuildingModel(scenario.building, scenario.conditions, laws)
    return [first, *(_further_model(first, index, laws) for index in range(len(first.building.further)))]


def solve_airflow(
    building: Building, conditions: RunConditions, laws: LawStore, say: Progress = _silent
) -> tuple[BuildingModel, LinkFlows]:
    """Return the model and its airflow, with every crack resolved that leaves its correlation's range."""
    while True:
        model = BuildingModel(building, conditions, laws)
        say(f"airflow in {len(model.state_times):,} states")
        flows = solve_network(model)
        if not laws.resolve(out_of_range(model, flows)):
            require_answers(model, flows)
            return model, flows


def further_models(model: BuildingModel, flows: LinkFlows, laws: LawStore) -> Iterator[BuildingModel]:
    """Yield the model of each further pollutant, with the leaks at the sizes that the first gave them."""
    for index, building in enumerate(model.building.further):
        other = _further_model(model, index, laws)
        while laws.resolve(out_of_range(other, flows)):
            other = _further_model(model, index, laws)
        with keyed(f"pollutants.{building.species.label}"):
            require_answers(other, flows)
        yield other


def _further_model(first: BuildingModel, index: int, laws: LawStore) -> BuildingModel:
    building, outdoor = first.building.further[index], first.conditions.further[index]
    with keyed(f"pollutants.{building.species.label}"):
        model = BuildingModel(building, replace(first.conditions, outdoor=outdoor), laws, first.leakage)
    model.precursor = first if first.building.makes(building.species.label) else None
    return model


def _pollutant_result(
    model: BuildingModel, flows: LinkFlows, central: InputSample, say: Progress
) -> BuildingSolution:
    """Simulate one pollutant with central inputs, and gather its figures, columns and warnings."""
    building, conditions = model.building, model.conditions
    timeline = Timeline.of(model)
    say(f"{building.species.label} over {len(timeline.durations):,} steps")
    simulation, aerosol = simulate_pollutant(model, timeline, flows, central, say)

    zones = AttributeDict()
    for index, zone in enumerate(building.zones):
        zones[zone.name] = figures = zone_figures(simulation, index, aerosol)
        if envelope := model.leakage.envelopes.get(zone.name):
            figures["envelope"] = AttributeDict(envelope.describe())
    series = series_columns(simulation) | (aerosol_columns(aerosol) if aerosol else {})
    return BuildingSolution(
        zones=zones,
        outdoor=outdoor_figures(simulation, aerosol),
        budget=AttributeDict(simulation.budget()),
        leaks=_leak_figures(model, flows, timeline),
        time=AttributeDict(
            start=conditions.clock.start.isoformat(),
            dated=conditions.dated,
            duration=conditions.clock.duration,
            kind=_kind(simulation),
            step=model.step,
            steps=len(timeline.durations),
            states=len(model.state_times),
        ),
        pollutant=AttributeDict(
            name=building.species.label,
            unit=building.species.unit,
            suffix=building.species.suffix,
            limit=building.limit,
        ),
        converged=model.converged,
        warnings=tuple(pollutant_cautions(simulation, zones)),
        case=building.filled(),
        defaults=[AttributeDict(default) for default in defaults_used(building)],
        series=series | ageing_columns(simulation) | pressure_columns(model, flows, timeline),
        daily=daily_columns(simulation),
    )


def _leak_figures(model: BuildingModel, flows: LinkFlows, timeline: Timeline) -> AttributeDict:
    pressures = inflow_pressures(model, flows, timeline)
    return AttributeDict(
        {
            leak.name: AttributeDict(
                leak.cracks.describe(),
                penetration_at_4_pa=model.fan_penetration(model.links_of(leak.name)[:1], RATING_PRESSURE),
                inflow_pressure=pressures[leak.name],
            )
            for leak in model.leakage.leaks
        }
    )


def _kind(simulation: Simulation) -> str:
    """Return whether the run is transient, periodic, quasi-steady or steady."""
    model, timeline = simulation.model, simulation.timeline
    if not (model.building.time.steady or model.conditions.periodic):
        return "transient"
    made = [timeline.production.rates.astype(np.float32)] if timeline.production else []  # rounded
    drives: tuple[Any, ...] = (timeline.state, timeline.outdoor, timeline.emission, *made)
    if not any(np.ptp(one, axis=0).any() for one in drives):
        return "steady"
    return "periodic" if model.conditions.periodic else "quasi-steady"


def is_building(source: Source) -> bool:
    """Return whether a file or a dictionary describes a building, and not one leak."""
    tables = read_document(source)
    return isinstance(tables, Mapping) and "zones" in tables and "geometry" not in tables


class BuildingTemplate(Template):
    """A building file that a sweep or a fit runs at many settings."""

    alternatives = ALTERNATIVES
    file_keys = (*FILE_KEYS, *Template.file_keys)

    def building(self, settings: Settings) -> Building:
        """Return the building with these dotted keys set."""
        return load_building(self.tables, self.located(settings))

    def check(self, settings: Settings) -> None:
        self.building(settings)

    def solve(self, settings: Settings, workspace: object) -> BuildingSolution:
        return solve_building(self.tables, self.located(settings), workers=1)
