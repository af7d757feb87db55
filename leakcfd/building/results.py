"""The figures and the columns that a building's run reports.

A key that holds a concentration ends in its unit.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import reduce
from typing import Any

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.building.airflow import LinkFlows
from leakcfd.building.exposure import ConcentrationHistory
from leakcfd.building.model.building import BuildingModel
from leakcfd.building.network import OUTDOORS
from leakcfd.building.step_functions import HOUR, StepFunction
from leakcfd.building.transport import AerosolSolution, Simulation, Timeline
from leakcfd.building.wind_and_stack import stack_gradient
from leakcfd.errors import InputError
from leakcfd.json_data import AttributeDict
from leakcfd.version import __version__

FORMAT = 1
Columns = Mapping[str, Any]

FRACTIONS = {"pm2_5": "PM2.5", "pm10": "PM10"}


@dataclass(frozen=True, eq=False)
class BuildingSolution:
    """Everything that a run reports. docs/building.md describes the keys of each part."""

    zones: AttributeDict
    outdoor: AttributeDict
    budget: AttributeDict
    leaks: AttributeDict
    time: AttributeDict
    pollutant: AttributeDict
    converged: bool
    """This is false if a leak model missed its tolerance."""
    warnings: tuple[str, ...]
    case: Mapping[str, Any] = field(repr=False)
    series: Columns = field(repr=False)
    """The time series has an array for each column, with one row for each output time."""
    daily: Columns = field(repr=False)
    """The highest 8-hour means have an array for each column, with one row for each day."""
    defaults: Sequence[AttributeDict] = ()
    """Each entry says what stood in for a loss that the file left unstated, and gives its source."""
    uncertainty: AttributeDict | None = None
    comparison: AttributeDict | None = None
    pollutants: AttributeDict = field(default_factory=AttributeDict)
    """Each further pollutant's results are here by its name, with which its columns also begin."""
    variants: Mapping[str, "BuildingSolution"] = field(default_factory=dict, repr=False)
    """Each run of a comparison has its whole solution here."""
    sampled_means: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    """Each zone's mean in each sample is kept here, so that compared runs can be paired. It is not stored."""
    version: str = __version__
    format: int = FORMAT

    @staticmethod
    def of_all(pollutants: Sequence["BuildingSolution"]) -> "BuildingSolution":
        """Return the first pollutant's solution with the others' figures, columns and warnings by name."""
        result = reduce(_with_pollutant, pollutants)
        return replace(result, warnings=tuple(dict.fromkeys(result.warnings)))

    def each_pollutant(self) -> list["BuildingSolution"]:
        """Return this solution, followed by one like it for each further pollutant."""
        return [self, *map(self._of_pollutant, self.pollutants)]

    def _of_pollutant(self, name: str) -> "BuildingSolution":
        def own(columns: Columns) -> Columns:
            named = (key for key in columns if key.startswith(f"{name}."))
            return {**columns, **{key.removeprefix(f"{name}."): columns[key] for key in named}}

        comparison = self.comparison and AttributeDict(
            self.comparison,
            runs=AttributeDict(
                {
                    key: AttributeDict(run | run.pollutants[name], pollutants=AttributeDict())
                    for key, run in self.comparison.runs.items()
                }
            ),
        )
        return replace(
            self,
            **self.pollutants[name],
            pollutants=AttributeDict(),
            series=own(self.series),
            daily=own(self.daily),
            comparison=comparison,
            variants={key: run._of_pollutant(name) for key, run in self.variants.items()},
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the result keys, as ``--json`` prints them."""
        tables = ("series", "daily", "variants", "sampled_means")
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name not in tables}


def _with_pollutant(result: BuildingSolution, other: BuildingSolution) -> BuildingSolution:
    """Return the solution with a further pollutant's figures, columns and warnings added under its name."""
    name = other.pollutant.name

    def own(columns: Columns) -> dict[str, Any]:
        endings = (other.pollutant.suffix, "number_per_cm3", "measured")
        return {f"{name}.{key}": column for key, column in columns.items() if key.endswith(endings)}

    keys = ("pollutant", "zones", "outdoor", "budget", "leaks", "time", "defaults", "uncertainty")
    return replace(
        result,
        pollutants=AttributeDict(
            result.pollutants, **{name: AttributeDict({key: getattr(other, key) for key in keys})}
        ),
        converged=result.converged and other.converged,
        warnings=(
            *result.warnings,
            *(f"{name}: {text}" for text in other.warnings if text not in result.warnings),
        ),
        series=joined(result.series, own(other.series)),
        daily=joined(result.daily, own(other.daily)),
    )


def zone_history(simulation: Simulation, zone: int) -> ConcentrationHistory:
    """Return the concentration in one zone through the run."""
    trajectory = simulation.trajectory
    return _history(
        simulation, trajectory.start[:, zone], trajectory.end[:, zone], trajectory.integral[:, zone]
    )


def outdoor_history(simulation: Simulation) -> ConcentrationHistory:
    """Return the outdoor concentration through the run."""
    timeline = simulation.timeline
    return _history(simulation, timeline.outdoor, timeline.outdoor, timeline.outdoor * timeline.durations)


def _history(simulation: Simulation, start: Floats, end: Floats, integral: Floats) -> ConcentrationHistory:
    conditions = simulation.model.conditions
    return ConcentrationHistory(
        conditions.clock, simulation.timeline, start, end, integral, conditions.periodic
    )


def io_ratio(simulation: Simulation, zone: int) -> float | None:
    """Return a zone's mean concentration divided by the outdoor mean, or None if that is zero."""
    return ratio(zone_history(simulation, zone).mean(), outdoor_history(simulation).mean())


def outdoor_figures(simulation: Simulation, aerosol: AerosolSolution | None) -> AttributeDict:
    """Return the result keys of outdoors, which describe first the readings and then the run."""
    outdoor, history = simulation.model.conditions.outdoor, outdoor_history(simulation)
    unit = simulation.model.building.species.suffix
    return AttributeDict(
        {
            f"mean_{unit}": outdoor.mean,
            f"peak_{unit}": outdoor.peak,
            "readings": outdoor.readings,
            f"run_mean_{unit}": history.mean(),
            f"run_peak_{unit}": history.peak(),
            **_exposure(simulation, history),
            "monthly_hours": history.monthly(history.timeline.durations * history.timeline.exposed / HOUR),
            "monthly_hours_measured": history.monthly(
                history.timeline.durations * (history.timeline.exposed & history.timeline.measured) / HOUR
            ),
            **outdoor.details,
            **(_aerosol_figures(aerosol, *aerosol.outdoors(), "run_mean") if aerosol else {}),
        }
    )


def zone_figures(simulation: Simulation, zone: int, aerosol: AerosolSolution | None = None) -> AttributeDict:
    """Return the result keys of one zone: its concentrations, air change, loss, exposure and entry paths."""
    history, unit = zone_history(simulation, zone), simulation.model.building.species.suffix
    shares = simulation.timeline.by_state(simulation.timeline.durations) / history.clock.duration
    return AttributeDict(
        {
            f"mean_{unit}": history.mean(),
            f"peak_{unit}": history.peak(),
            f"final_{unit}": float(history.end[-1]),
            "io_ratio": io_ratio(simulation, zone),
            "air_changes_per_hour": float(HOUR * shares @ simulation.inflow(zone)),
            "outdoor_air_changes_per_hour": float(HOUR * shares @ simulation.inflow(zone, outdoor_only=True)),
            "loss_per_hour": float(HOUR * simulation.mean_loss_rates[zone]),
            **_exposure(simulation, history),
            "re_entry_time": _re_entry_time(simulation, history),
            **_entry(simulation, zone),
            **(_indoor_aerosol_figures(aerosol, zone) if aerosol else {}),
        }
    )


def series_columns(simulation: Simulation) -> dict[str, Any]:
    """Return the series' columns: values at each output time, and means over the interval that ends there."""
    model, timeline = simulation.model, simulation.timeline
    times, unit = timeline.edges[timeline.rows], model.building.species.suffix

    def mean_temperature(steps: StepFunction) -> Floats:
        return np.append(np.nan, np.diff(steps.integral(times)) / np.diff(times))

    def mean(integrals: Floats) -> Floats:
        return np.append(np.nan, np.add.reduceat(integrals, timeline.rows[:-1]) / np.diff(times))

    columns = {
        "time": model.conditions.clock.dates(times),
        "hours": times / HOUR,
        "measured": mean(timeline.measured * timeline.durations),
        f"outdoors.mean_{unit}": mean(timeline.outdoor * timeline.durations),
        "outdoors.temperature": mean_temperature(model.conditions.weather.temperature),
    }
    for index, zone in enumerate(model.building.zones):
        history = zone_history(simulation, index)
        columns |= {
            f"{zone.name}.{unit}": np.append(history.start[0], history.end)[timeline.rows],
            f"{zone.name}.mean_{unit}": mean(history.integral),
            f"{zone.name}.air_changes_per_hour": HOUR * timeline.row_means(simulation.inflow(index)),
            f"{zone.name}.temperature": mean_temperature(model.conditions.thermals[index].temperature),
        }
    return columns


def ageing_columns(simulation: Simulation) -> dict[str, Floats]:
    """Return a column of each ageing leak's penetration, weighted by the air that enters a zone."""
    columns = {}
    for name in dict.fromkeys(name for name, _ in simulation.aged.leaks):
        paths = [
            one for one in simulation.paths if one.is_leak and one.name == name and one.target != OUTDOORS
        ]
        flow = simulation.timeline.row_means(np.sum([one.flow for one in paths], axis=0))
        passed = simulation.timeline.row_means(np.sum([one.passed for one in paths], axis=0))
        columns[f"leaks.{name}.penetration"] = passed / np.where(flow > 0, flow, np.nan)
    return columns


def daily_columns(simulation: Simulation) -> dict[str, Any]:
    """Return the daily columns: the date, and its highest 8-hour mean outdoors and in each zone."""
    building = simulation.model.building
    key = f"max_8h_{building.species.suffix}"
    days, outdoor = outdoor_history(simulation).daily_8h_maxima(building.limit)
    indoor = {
        f"{zone.name}.{key}": zone_history(simulation, index).daily_8h_maxima(building.limit)[1]
        for index, zone in enumerate(building.zones)
    }
    return {"date": days, f"outdoors.{key}": outdoor, **indoor}


def joined(*tables: Columns) -> dict[str, Any]:
    """Return the columns of several tables together, or refuse names that would give two the same heading."""
    columns: dict[str, Any] = {}
    for table in tables:
        if shared := columns.keys() & table.keys():
            raise InputError(
                f'two columns of the results would be called "{min(shared)}". '
                "Rename the zone, leak or pollutant in that heading."
            )
        columns |= table
    return columns


def ratio(part: float, whole: float) -> float | None:
    """Return part / whole, or None if the whole is not positive."""
    return float(part / whole) if whole > 0 else None


def _exposure(simulation: Simulation, history: ConcentrationHistory) -> dict[str, Any]:
    building = simulation.model.building
    unit, maxima = building.species.suffix, history.daily_8h_maxima(building.limit)[1]
    maxima = maxima[np.isfinite(maxima)]
    highest, start = history.highest_8h_mean(building.limit)
    return {
        f"max_8h_{unit}": highest,
        "max_8h_start": start,
        f"mean_daily_max_8h_{unit}": ratio(maxima.sum(), maxima.size),
        "hours_above_limit": None if building.limit is None else history.hours_above(building.limit),
        f"monthly_exposure_{unit}_h": history.monthly_exposure(),
    }


def _re_entry_time(simulation: Simulation, history: ConcentrationHistory) -> float | None:
    """Return the longest wait in s after any source.

    A wait that the next source cuts short belongs to that one.
    """
    limit = simulation.model.building.limit
    if limit is None or simulation.model.building.time.steady:
        return None
    waits = history.re_entry_times(limit, simulation.timeline.emitting)
    is_cut_off = not simulation.timeline.emitting[-1] and history.end[-1] > limit  # so it may be the longest
    return float(np.nanmax(waits)) if np.isfinite(waits).any() and not is_cut_off else None


def _entry(simulation: Simulation, zone: int) -> dict[str, Any]:
    """Return what each path brings into a zone, and the share of the pollutant that its leaks let through."""
    durations = simulation.timeline.by_state(simulation.timeline.durations)
    paths: dict[str, Floats] = {}
    for path, *masses in zip(simulation.paths, simulation.carried, simulation.arriving, strict=True):
        if path.target == zone and path.source != zone and path.flow.any():
            paths[path.name] = paths.get(path.name, 0.0) + np.array([path.flow @ durations, *masses])
    if emitted := simulation.timeline.durations @ simulation.timeline.emission[:, zone]:
        paths[simulation.model.building.free_name("indoor sources")] = np.array([0.0, 0.0, emitted])
    for place, made in production.masses.items() if (production := simulation.timeline.production) else ():
        if made[zone]:
            paths[simulation.model.building.free_name(f"made in {place}")] = np.array([0.0, 0.0, made[zone]])
    all_air, _, all_mass = sum(paths.values(), np.zeros(3))
    by_path = {
        name: AttributeDict(
            mass=float(mass),
            share=ratio(mass, all_mass),
            air_share=ratio(air, all_air),
            penetration=ratio(mass, met),
        )
        for name, (air, met, mass) in paths.items()
    }
    return {
        "envelope_penetration": simulation.envelope_penetration(zone),
        "entry_by_path": AttributeDict(by_path),
    }


def aerosol_columns(aerosol: AerosolSolution) -> dict[str, Floats]:
    """Return the series' columns of an aerosol's number, PM2.5 and PM10, outdoors and in each zone."""
    places = {"outdoors": aerosol.outdoors()}
    places |= {name: aerosol.indoors(index) for index, name in enumerate(aerosol.zones)}
    return {
        f"{place}.mean_{key}": np.append(np.nan, column[1:])
        for place, (mass, number) in places.items()
        for key, column in _aerosol_totals(aerosol, mass, number).items()
    }


def _indoor_aerosol_figures(aerosol: AerosolSolution, zone: int) -> dict[str, Any]:
    """Return the keys that an aerosol adds to a zone, with its infiltration factor by size and in all."""
    sizes = aerosol.sizes
    factors = np.array([size.infiltrated[0, zone] for size in sizes]) / (aerosol.outdoor[0] or np.nan)
    figures = _aerosol_figures(aerosol, *aerosol.indoors(zone), "mean")
    figures["sizes"] |= {
        "infiltration_factor": [_or_none(factor) for factor in factors],
        "envelope_penetration": [size.penetration[zone] for size in sizes],
        "loss_per_hour": [float(HOUR * size.loss_rates[zone]) for size in sizes],
    }
    return {"infiltration_factor": _or_none(aerosol.distribution.shares @ factors), **figures}


def _aerosol_figures(aerosol: AerosolSolution, mass: Floats, number: Floats, prefix: str) -> dict[str, Any]:
    """Return the run's means by size and in total, given concentrations of shape (sizes, rows)."""
    mass, number = mass[:, 0], number[:, 0]
    columns = {"diameter": aerosol.distribution.diameters, "mean_ug_m3": mass, "mean_number_per_cm3": number}
    totals = {
        f"{prefix}_{key}": float(total) for key, total in _aerosol_totals(aerosol, mass, number).items()
    }
    return totals | {"sizes": AttributeDict({key: column.tolist() for key, column in columns.items()})}


def _aerosol_totals(aerosol: AerosolSolution, mass: Floats, number: Floats) -> dict[str, Floats]:
    """Sum over the sizes, which run along the first axis, to give the number, PM2.5 and PM10."""
    masses = {f"{key}_ug_m3": aerosol.distribution.part_in(name) @ mass for key, name in FRACTIONS.items()}
    return {"number_per_cm3": number.sum(axis=0), **masses}


def _or_none(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def pressure_columns(model: BuildingModel, flows: LinkFlows, timeline: Timeline) -> dict[str, Floats]:
    """Return the series' columns of pressure in Pa: at each zone's floor, and across each leak."""
    of_zones, of_leaks = {}, {}
    for index, zone in enumerate(model.building.zones):
        if zone.air_change_rate is None:
            gradient = stack_gradient(model.density[:, OUTDOORS], model.density[:, index])
            at_floor = flows.pressure[:, index] + gradient * zone.floor
            of_zones[f"{zone.name}.pressure"] = timeline.row_means(at_floor)
    for name, mean, entering, work in _by_leak(model, flows):
        of_leaks[f"leaks.{name}.pressure"] = timeline.row_means(mean)
        flow, weighted = timeline.row_means(entering), timeline.row_means(work)
        of_leaks[f"leaks.{name}.inflow_pressure"] = weighted / np.where(flow > 0, flow, np.nan)
    return joined(of_zones, of_leaks)


def inflow_pressures(model: BuildingModel, flows: LinkFlows, timeline: Timeline) -> dict[str, float | None]:
    """Return each leak's pressure difference in Pa, as the run's mean weighted by the air that enters."""
    time = timeline.by_state(timeline.durations)
    return {
        name: float(work @ time / (entering @ time)) if entering @ time > 0 else None
        for name, _, entering, work in _by_leak(model, flows)
    }


def _by_leak(model: BuildingModel, flows: LinkFlows) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    """Yield each leak's name and three arrays of shape (states,).

    They are its mean pressure difference, the air that enters a zone through it, and that air times the
    difference that it meets.
    """
    for whole in model.leakage.leaks:
        links = model.links_of(whole.name)
        entering, difference = flows.inward[:, links], flows.difference[:, links]
        if model.leaks[links[0]].outer != OUTDOORS:
            entering = entering + flows.outward[:, links]
        yield (
            whole.name,
            difference.mean(axis=1),
            entering.sum(axis=1),
            (entering * abs(difference)).sum(axis=1),
        )
