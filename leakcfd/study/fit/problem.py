"""The problem that a fit poses: a case, its measurements and the parameters, solved at trial values."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from math import exp
from typing import Any, NoReturn

import numpy as np

from leakcfd.case.document import Source, naming, split_key
from leakcfd.case.ranges import UncertainInput, at_middles, dotted
from leakcfd.case.schema import Case, unit_of
from leakcfd.case.tables import DRIVERS
from leakcfd.errors import ConvergenceError, InputError
from leakcfd.fv.convergence import Progress
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.solve import solve
from leakcfd.models.uncertainty.intervals import HISTORY, TO_95_PERCENT, intervals
from leakcfd.study.fit.likelihood import CONFIDENCE, Prediction
from leakcfd.study.fit.measurements import TIME_KEY, Measurements, MeasurementTable
from leakcfd.study.fit.profile_interval import MAX_PARAMETERS
from leakcfd.study.points import Failure, Settings, Template, describe_point, solve_each

GAMMA_RANGE = (1e-10, 1.0)
_EVERY_WALL, _HEIGHT = "walls.all.gamma", "geometry.height"
_MEASURED = ("penetration", "flow_rate")
_LAW_LIMITS = {"capacity": (1e-12, 1e6), "aged": GAMMA_RANGE, "exponent": (0.02, 20), "recovery": (1, 1e12)}
"""A fit seeks each constant of a law of ageing between these limits at the widest."""
_LAW_FACTOR = 1000
"""A constant of a wall that ages is sought within this factor of its first guess."""
_SHOWN_UNITS = {"m": (1e-3, "mm"), "mol/m²": (1e-3, "mmol/m²"), "s": (3600.0, "h")}

Trial = tuple[float, ...]
"""A value for each parameter, as its logarithm."""


@dataclass(frozen=True)
class Parameter:
    """A positive number of the case that is to be inferred, named by its dotted key."""

    key: str
    replaces_walls: bool = False
    """Whether it is one γ for all walls, in place of the case's whole ``walls`` table."""
    guess: float | None = None
    """A constant of a wall that ages has this first guess, and is sought between the ``limits``."""
    limits: tuple[float, float] | None = None

    @classmethod
    def named(cls, name: str, ageing_walls: Sequence[str] = ()) -> "Parameter":
        """Return the parameter that a user means by "gamma", "height", a constant of ageing or a dotted key.

        ``ageing_walls`` are the entries of the case's ``walls`` that age.
        """
        short = "gamma" if name == "γ" else name.lower()
        if short in _LAW_LIMITS or (short == "gamma" and ageing_walls):
            ending = (short,) if short == "gamma" else ("ageing", short)
            keys = [dotted(("walls", wall, *ending)) for wall in ageing_walls]
            if len(keys) == 1:
                return cls(keys[0])
            raise InputError(
                f"several walls age, so say whose {short} is sought: {' or '.join(keys)}."
                if keys
                else f"to fit {short}, give a wall a first guess at its ageing, such as "
                'ageing = { aged = 1e-6, capacity = "0.2 mmol/m2" }, and give the case an [exposure].'
            )
        if short == "gamma":
            return cls(_EVERY_WALL, replaces_walls=True)
        key = _HEIGHT if name.lower() == "height" else name
        if len(parts := split_key(key)) < 2 or parts[0] in ("solver", "sweep") or parts[-1] in DRIVERS:
            raise InputError(
                f"'{name}' cannot be fitted. Choose gamma, height or a key such as walls.upper.gamma."
            )
        return cls(key)

    @property
    def is_gamma(self) -> bool:
        """Whether it is a reaction probability that needs no first guess, as one that does not age is."""
        return split_key(self.key)[-1] == "gamma" and self.guess is None

    @property
    def moves_flow(self) -> bool:
        """Whether the flow depends on it."""
        return split_key(self.key)[0] in ("geometry", "air")

    @property
    def name(self) -> str:
        """The parameter's name in a sentence."""
        return "γ" if self.replaces_walls else "the height" if self.key == _HEIGHT else self.key

    def shown(self, value: float) -> str:
        """Return a value in SI as text for a sentence, with its unit."""
        if (parts := split_key(self.key))[-1] in ("gamma", "aged"):
            return f"{value:.2e}"
        size, unit = _SHOWN_UNITS.get(unit_of(parts), (1.0, unit_of(parts)))
        return f"{value / size:.4g} {unit}".strip()

    def settings(self, value: float) -> dict[str, Any]:
        """Return the overrides that give the parameter this value."""
        return {"walls": {"all": {"gamma": value}}} if self.replaces_walls else {self.key: value}

    def value_in(self, case: Case) -> float:
        """Return the parameter's own value in a case, or the middle of its range there."""
        value: Any = at_middles(case.filled())
        for part in split_key(self.key):
            if isinstance(value, list) and part.isdecimal():
                value = dict(enumerate(value)).get(int(part))
            else:
                value = value.get(part) if isinstance(value, Mapping) else None
        if not isinstance(value, float) or value <= 0:
            raise InputError(
                f"{self.key} cannot be fitted: the case has no such key with a positive value to start from."
            )
        return value


@dataclass
class FitProblem:
    """A case, its measurements and the parameters that are sought, with the trials that have been made."""

    template: Template
    parameters: list[Parameter]
    measurements: Measurements
    notes: list[str]
    """These warnings concern how the table and the case were understood."""
    held: Settings = field(default_factory=dict)
    """These inputs have ranges, and are held at a value other than the middle."""
    solved: dict[Trial, Prediction] = field(default_factory=dict)
    failures: dict[Trial, Failure] = field(default_factory=dict)
    warnings_at: dict[Trial, list[str]] = field(default_factory=dict)

    @classmethod
    def read(
        cls,
        source: Source,
        data: str | os.PathLike[str],
        overrides: Settings | None,
        names: Sequence[str],
        width: float | None,
    ) -> "FitProblem":
        """Read and check a case and the table of measurements in ``data``.

        If there are no ``names``, the parameter is γ where a gas's penetration was measured, and otherwise
        the height. ``width`` is the specimen's, in m, for flows that were measured as volumes.
        """
        if str(data).lower().endswith(".toml"):
            raise InputError(f"{data}: the case file is wanted first, then the table of measurements.")
        template, table = Template.read(source, overrides), MeasurementTable(data, width)
        pollutant = template.tables.get("pollutant", {})
        has_particles = "particle_diameter" in pollutant if isinstance(pollutant, dict) else False
        laws = {} if has_particles else _ageing_tables(template)
        usual = ["gamma" if table.penetration and not has_particles else "height"]
        if laws and table.penetration:
            usual = [key for key in _LAW_LIMITS if any(key in law for law in laws.values())] or usual
        parameters = [Parameter.named(name, list(laws)) for name in names or usual]
        keys = [one.key for one in parameters]
        if len(set(keys)) < len(keys) or len(keys) > MAX_PARAMETERS:
            raise InputError(f"Name each parameter once, and at most {MAX_PARAMETERS} of them.")
        measurements = table.read(keys, any(one.moves_flow for one in parameters), bool(laws))
        notes, walls = list(measurements.notes), template.tables.get("walls")
        if any(one.replaces_walls for one in parameters) and isinstance(walls, dict) and len(walls) > 1:
            notes.append(
                "One γ is fitted for all the walls, in place of the case's own. "
                f"To fit one wall alone, name it: walls.{next(iter(walls))}.gamma."
            )
        problem = cls(template, parameters, measurements, notes)
        with naming(source):
            if laws:
                problem.parameters = [problem._with_guess(one) for one in parameters]
            problem._check()
            notes += problem._drive_notes()
        return problem

    def case_at(self, trial: Trial) -> Case:
        """Return the case at a trial, and at the table's first condition."""
        return self.template.case(self._settings(trial) | self.measurements.solves[0])

    def start(self, parameter: Parameter) -> float:
        """Return the value from which the search for a parameter other than a γ starts."""
        return parameter.guess or parameter.value_in(self._as_given(0))

    def at_range_ends(self, trial: Trial) -> Iterator[tuple[str, list["FitProblem"]]]:
        """Yield each uncertain input's name, and this problem at both ends of that input's central 95 %.

        An input that is fitted, or that the table gives, has no range left.
        """
        case, shares = self.case_at(trial), ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)
        feels_walls = any(one.key == "penetration" for one in self.measurements.series)
        for one, keys in _uncertain_inputs(case, list(case.walls) if feels_walls else []):
            ends = (dict.fromkeys(keys, value) for value in one.range.at(shares).tolist())
            yield one.name, [replace(self, held=end, solved={}, failures={}, warnings_at={}) for end in ends]

    def solve(self, trials: Sequence[Trial], workers: int | None, progress: Progress | None) -> None:
        """Solve each trial at every condition, and add it to `solved` or to `failures`.

        The solves are ordered so that those that share a flow follow one another.
        """
        conditions = self.measurements.solves
        moves_flow = [one.moves_flow for one in self.parameters]
        points = [self._settings(trial) | condition for trial in trials for condition in conditions]
        flows = [
            (tuple(np.compress(moves_flow, trial)), k) for trial in trials for k in range(len(conditions))
        ]
        order = sorted(range(len(points)), key=flows.__getitem__)
        outcomes: dict[int, Any] = {}
        with closing(solve_each(partial(_solve_point, self.template), points, order, workers)) as tasks:
            for index, outcome in tasks:
                outcomes[index] = outcome
                if progress and len(outcomes) % len(conditions) == 0:
                    tried = len(self.solved) + len(self.failures) + len(outcomes) // len(conditions)
                    progress(f"fitting {', '.join(one.key for one in self.parameters)}: {tried} values tried")
        for place, trial in enumerate(trials):
            self._keep(trial, [outcomes[place * len(conditions) + k] for k in range(len(conditions))])

    def describe(self, trial: Trial) -> str:
        """Return a trial as text for a message."""
        return ", ".join(
            f"{one.name} = {one.shown(exp(u))}" for one, u in zip(self.parameters, trial, strict=True)
        )

    def give_up(self) -> NoReturn:
        """Raise the first failure, when too few trials were solved for the search to start."""
        trial, failure = next(iter(self.failures.items()))
        error = InputError if failure.reason in ("input", "closed") else ConvergenceError
        ranged = f" and {describe_point(self.held)}, from the range given" if self.held else ""
        raise error(f"the fit cannot start. With {self.describe(trial)}{ranged}: {failure.message}")

    def _settings(self, trial: Sequence[float | None]) -> dict[str, Any]:
        """Return the overrides of a trial, in which None leaves a parameter as the case has it.

        A γ for all walls comes first, so that one wall's own may follow it.
        """
        pairs = sorted(zip(self.parameters, trial, strict=True), key=lambda pair: not pair[0].replaces_walls)
        sought = {k: v for one, u in pairs if u is not None for k, v in one.settings(exp(u)).items()}
        for wall in (key.removesuffix("gamma") for key in list(sought) if key.endswith(".gamma")):
            if (aged := f"{wall}ageing.aged") in sought:  # a spent surface takes up no more than a fresh one
                sought[aged] = min(sought[aged], sought[f"{wall}gamma"])
        return {**self.held, **sought}

    def _with_guess(self, parameter: Parameter) -> Parameter:
        """Return a constant of a wall that ages with its first guess and limits, and any other as it is.

        The guess is the case's own value. Where that is 0 or missing, the aged γ starts at a hundredth of the
        fresh one, and recovery at the last time that was measured.
        """
        case, parts = self.template.case(self.measurements.solves[0]), split_key(parameter.key)
        wall, name, gas = parts[1], parts[-1], case.resolved_gas()
        ageing = case.walls[wall].ageing if parts[0] == "walls" and wall in case.walls else None
        if not (ageing and gas and name in ("gamma", *_LAW_LIMITS)):
            return parameter
        fresh = case.entry_velocities()[wall] / float(gas.uptake_velocity(1))
        last = max(condition.get(TIME_KEY, 0.0) for condition in self.measurements.conditions)
        guess = fresh if name == "gamma" else getattr(ageing, name)
        guess = guess or {"aged": fresh / 100, "recovery": last}.get(name)
        if not guess or not last or (ageing.table and name == "aged"):
            raise InputError(
                f"{parameter.key} cannot be fitted: it needs a positive value in the case to start from, and "
                "penetrations that were measured after time 0."
            )
        least, most = _LAW_LIMITS.get(name, GAMMA_RANGE)
        low, high = guess / _LAW_FACTOR, guess * _LAW_FACTOR
        # The aged γ lies below the fresh one. If both are sought, `_settings` keeps it there.
        sought = {split_key(one.key)[-1] for one in self.parameters if split_key(one.key)[:2] == parts[:2]}
        if name == "gamma" and "aged" not in sought:
            low = max(low, ageing.aged or 0.0)
        elif name == "aged":
            low, high = min(low, fresh / _LAW_FACTOR), fresh * (_LAW_FACTOR if "gamma" in sought else 1)
        low, high = max(low, least), min(high, most)
        return replace(parameter, guess=min(max(guess, low), high), limits=(low, high))

    def _as_given(self, condition: int) -> Case:
        """Return the user's case at one condition, with 1 for each γ that is sought, which it may omit."""
        gammas = [np.log(GAMMA_RANGE[1]) if one.is_gamma else None for one in self.parameters]
        return self.template.case(self._settings(gammas) | self.measurements.solves[condition])

    def _check(self) -> None:
        """Raise `InputError` if the case is invalid at any condition, or cannot answer the question."""
        for condition in range(len(self.measurements.solves)):
            try:
                case = self._as_given(condition)
            except InputError as error:
                raise InputError(f"{self._where(condition)}{error}") from None
        for one in self.parameters:
            if not one.is_gamma:
                self.start(one)
            elif case.pollutant.gas is None:
                raise InputError("particles stick wherever they touch, so they have no γ. Fit the height.")
        if len(case.pollutant.diameters) > 1:
            raise InputError(
                "pollutant.particle_diameter: give one size, or a column 'diameter' in the table."
            )
        if any(one.key == "flow_rate" for one in self.measurements.series) and not case.flow.pressure_drop:
            raise InputError("to fit a measured flow, give a pressure drop, in the case or as a column.")

    def _drive_notes(self) -> list[str]:
        """Return a note if the flow is driven as the case says, because the table has no column for it."""
        if any(f"flow.{key}" in self.measurements.conditions[0] for key in DRIVERS):
            return []
        flow = self._as_given(0).flow
        return [
            f"No column drives the flow, so every row is solved at the case's flow.{key}, {value:g}{unit}."
            for key, unit in zip(DRIVERS, (" Pa", " m/s", " m²/s", ""), strict=True)
            if (value := getattr(flow, key))
        ]

    def _where(self, condition: int) -> str:
        """Return the words with which a message about one condition opens."""
        settings = {k: v for k, v in self.measurements.solves[condition].items() if k != "exposure.times"}
        return f"for the rows with {describe_point(settings)}: " if settings else ""

    def _keep(self, trial: Trial, outcomes: list[Any]) -> None:
        """Record a trial, given its outcome at each condition. One failure fails the whole trial."""
        for condition, outcome in enumerate(outcomes):
            if isinstance(outcome, Failure):
                self.failures[trial] = Failure(outcome.reason, self._where(condition) + outcome.message)
                return
        keys = outcomes[0].keys() - {"warnings"}
        self.solved[trial] = {key: np.concatenate([one[key] for one in outcomes]) for key in keys}
        self.warnings_at[trial] = list(dict.fromkeys(text for one in outcomes for text in one["warnings"]))


def _uncertain_inputs(case: Case, walls: Sequence[str]) -> Iterator[tuple[UncertainInput, list[str]]]:
    """Yield each input that has a range, outside ``walls`` or in these entries, with the keys that set it."""
    for one in (*case.uncertain_keys(), *case.uncertain_walls(walls), *case.uncertain_ageing(walls)):
        is_material = one.basis != "given"
        yield one, [dotted(("walls", wall, "gamma")) for wall in one.walls] if is_material else [one.name]


def _ageing_tables(template: Template) -> dict[str, Mapping[str, Any]]:
    """Return the ``ageing`` of each entry of the case's ``walls`` that has one, as it was written."""
    walls = template.tables.get("walls")
    entries = walls.items() if isinstance(walls, Mapping) else ()
    tables = {name: wall.get("ageing") for name, wall in entries if isinstance(wall, Mapping)}
    return {name: table for name, table in tables.items() if isinstance(table, Mapping)}


def _solve_point(template: Template, settings: Settings, workspace: Workspace) -> dict[str, Any]:
    """Solve at one point, and return what a fit needs, as arrays with a row for each time or else one row.

    ``KEY_ends`` holds the lowest and the highest truth: the ends of the error bar, or else of the solution's
    90 % interval, stretched to 95 %.
    """
    case = template.case(settings)
    if case.ages and "exposure.times" not in settings:  # only flows were measured
        case = case.fresh()
    elif case.ages:  # a history would otherwise be repeated for samples of the ranges
        inputs = _uncertain_inputs(case, list(case.walls))
        case = case.changed({key: one.value for one, keys in inputs for key in keys})
    solution = solve(case, workspace=workspace, fields=False)
    history, whole = solution.history, intervals(solution, {})
    count = len(history.time) if history else 1
    found: dict[str, Any] = {"converged": np.full(count, solution.converged), "warnings": solution.warnings}
    for key in _MEASURED:
        source, name = (history, HISTORY) if history and key == "penetration" else (solution, key)
        value, bar = (np.full(count, getattr(source, key + suffix))[:, None] for suffix in ("", "_error"))
        ends = np.array(whole[name]) if whole[name] else value + bar * [-1, 1]
        if whole[name] and key == "flow_rate":
            ends = value * (ends / value) ** TO_95_PERCENT
        elif whole[name]:
            ends = np.clip(value + (ends - value) * TO_95_PERCENT, 0, 1)
        found |= {key: value[:, 0], f"{key}_error": bar[:, 0], f"{key}_ends": ends}
    return found
