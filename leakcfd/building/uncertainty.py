"""Seeded Monte Carlo bands over every uncertain input of a building."""

from collections.abc import Callable, Iterable, Mapping
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats
from leakcfd.building.airflow import LinkFlows, solve_network
from leakcfd.building.model.building import BuildingModel
from leakcfd.building.model.measured_defaults import InputSample
from leakcfd.building.results import series_columns, zone_figures
from leakcfd.building.schema.run import MonteCarloTable
from leakcfd.building.simulate import simulate_pollutant
from leakcfd.building.step_functions import HOUR
from leakcfd.building.transport import Timeline
from leakcfd.errors import InputError
from leakcfd.json_data import AttributeDict
from leakcfd.models.uncertainty.sampling import hammersley_points

PERCENTILES = {"p05": 5, "p50": 50, "p95": 95}
_MOST_STEPS = 3000
_DEFAULT_SAMPLES = (32, 128)
_DEFAULT_WORK, _WORK_OF_ANY_RUN = 4_000_000, 10_000
"""By default all samples together compute the first number of values. Any run costs the second."""
_MOST_KEPT = 100_000_000  # samples × zones × rows, in single precision


class SamplePlan(NamedTuple):
    """The samples of one pollutant's inputs, which all the runs of a comparison share."""

    settings: MonteCarloTable
    names: list[str]
    """Each of these inputs has its own coordinate of Hammersley's points."""

    @classmethod
    def of(cls, model: BuildingModel, central: InputSample) -> Self | None:
        """Return the plan of one run, or None if it takes no samples.

        ``central`` is the sample that the run itself used, and so names the inputs that it found uncertain.
        """
        names, settings = sorted(central.asked | inputs_of_leaks(model)), model.building.uncertainty
        if (settings.samples == 0) if settings else not names:
            return None
        return cls(settings or MonteCarloTable(samples=_affordable_samples(model)), names)

    @classmethod
    def shared(cls, plans: Iterable[Self | None]) -> Self | None:
        """Return the plan that covers the inputs of all these, if any. The first sets how many samples."""
        given = [plan for plan in plans if plan]
        names = list(dict.fromkeys(name for plan in given for name in plan.names))
        return cls(given[0].settings, names) if given else None

    def draw(self) -> list[InputSample]:
        """Return a Latin hypercube of the file's three multipliers, and even points over the named inputs."""
        settings = self.settings
        generator = np.random.default_rng(settings.seed)
        count, spreads = settings.samples, np.array([settings.gamma, settings.air_change, settings.loss_rate])
        strata = generator.permuted(np.tile(np.arange(count), (len(spreads), 1)), axis=1)
        deviates = np.vectorize(NormalDist().inv_cdf)(
            (strata + generator.uniform(1e-9, 1, strata.shape)) / count
        )
        shares = hammersley_points(len(self.names), settings.seed, count).tolist()
        return [
            InputSample(gamma, air_change, loss_rate, dict(zip(self.names, row, strict=False)), is_drawn=True)
            for (gamma, air_change, loss_rate), row in zip(
                (spreads**deviates.T).tolist(), shares, strict=True
            )
        ]


class Bands(NamedTuple):
    """What the samples of one run give."""

    figures: AttributeDict
    """These are the result's ``uncertainty`` keys, with the percentiles of each zone's figures."""
    series: Mapping[str, Floats]
    """These columns hold the percentiles of each zone's series."""
    means: Mapping[str, Floats]
    """Each zone's mean concentration has the shape (samples,)."""

    @property
    def have_width(self) -> bool:
        """This is true if any figure varies among the samples."""
        return any(one.p95 > one.p05 for zone in self.figures.zones.values() for one in zone.values())


def inputs_of_leaks(model: BuildingModel) -> set[str]:
    """Return the names of the uncertain inputs in the leaks' cases."""
    inputs = InputSample()
    for size in model.sizes:
        size.leakage.drawn(inputs)
    return inputs.asked | (inputs_of_leaks(model.precursor) if model.precursor else set())


def sample_bands(
    model: BuildingModel,
    flows: LinkFlows,
    plan: SamplePlan,
    names: list[str],
    progress: Callable[[str], None],
) -> Bands:
    """Simulate the building in each sample of the plan, and return the bands of the named inputs."""
    settings, timeline = plan.settings, _sample_timeline(model)
    zones, unit, of_leaks = model.building.zones, model.building.species.suffix, inputs_of_leaks(model)
    if settings.samples * len(zones) * len(timeline.rows) > _MOST_KEPT:
        raise InputError(
            "uncertainty: the series of all samples are too many to hold. Lengthen time.output, "
            "or lower uncertainty.samples."
        )

    figures: list[list[AttributeDict]] = []
    histories = np.empty((settings.samples, len(zones), len(timeline.rows)), dtype=np.float32)
    for number, inputs in enumerate(plan.draw()):
        if number % max(settings.samples // 20, 1) == 0:
            progress(f"sample {number + 1} of {settings.samples}")
        drawn = model.drawn(inputs) if of_leaks else model
        is_same_air = inputs.air_change == 1 and drawn.curves is model.curves
        air = flows if is_same_air else solve_network(drawn, inputs.air_change, near=flows)
        simulation, aerosol = simulate_pollutant(drawn, timeline, air, inputs)
        figures.append([zone_figures(simulation, index, aerosol) for index in range(len(zones))])
        columns = series_columns(simulation)
        histories[number] = [columns[f"{zone.name}.{unit}"] for zone in zones]

    bands = _percentiles(histories)
    series = {
        f"{zone.name}.{label}_{unit}": rows[index].astype(float)
        for index, zone in enumerate(zones)
        for label, rows in zip(PERCENTILES, bands, strict=True)
    }
    by_zone = AttributeDict(
        {zone.name: _bands([one[index] for one in figures]) for index, zone in enumerate(zones)}
    )
    means = {
        zone.name: np.array([one[index][f"mean_{unit}"] for one in figures])
        for index, zone in enumerate(zones)
    }
    spread = AttributeDict(samples=settings.samples, seed=settings.seed, inputs=names, zones=by_zone)
    return Bands(spread, series, means)


def _sample_timeline(model: BuildingModel) -> Timeline:
    """Return the steps of a sample. Means are exact at any step, so a long run's may last an hour."""
    is_short = model.conditions.clock.duration < _MOST_STEPS * model.step
    return Timeline.of(model, model.step if is_short else HOUR)


def _affordable_samples(model: BuildingModel) -> int:
    """Return the default number of samples: a power of 2, and fewer the longer that each takes."""
    timeline = _sample_timeline(model)
    values = len(timeline.durations) * len(model.building.zones) + len(model.state_times) * len(model.links)
    affordable = _DEFAULT_WORK / (len(model.sizes) * (values + _WORK_OF_ANY_RUN))
    return int(np.clip(2 ** np.floor(np.log2(affordable)), *_DEFAULT_SAMPLES))


def _percentiles(samples: ArrayLike) -> Floats:
    """Return Hazen's percentiles along the first axis, so that few samples do not narrow the band."""
    return np.percentile(np.asarray(samples), list(PERCENTILES.values()), axis=0, method="hazen")


def band(samples: ArrayLike) -> AttributeDict:
    """Return the percentiles of one figure's samples, by their result keys."""
    return AttributeDict(zip(PERCENTILES, _percentiles(samples).tolist(), strict=True))


def _bands(samples: list[AttributeDict]) -> AttributeDict:
    """Return the percentiles of every figure that is a number in all the samples, and not a moment."""
    columns = {key: [sample[key] for sample in samples] for key in samples[0] if key != "max_8h_start"}
    return AttributeDict(
        {key: band(row) for key, row in columns.items() if all(isinstance(x, float) for x in row)}
    )
