"""Read a table of measured penetrations or flows, and the conditions under which each row was measured."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.case.ageing import LONGEST_EXPOSURE
from leakcfd.case.schema import Case
from leakcfd.errors import InputError
from leakcfd.readers.blower_door import refuse_unread_baseline
from leakcfd.readers.tables.table import Column, read_table
from leakcfd.study.point_table import column_values, si_unit

MAX_CONDITIONS = 200
_HIGHEST_PENETRATION, _LOWEST_PENETRATION = 1.5, -0.25
"""Noise may carry a measured penetration outside 0 to 1, but not this far."""

_PENETRATION = ("penetration", "penetration factor", "pen")
_FLOW = ("flow_rate", "flow", "flow.flow_rate", "airflow", "Q")
_SPREAD = ("error", "uncertainty", "sd", "std", "sigma", "err")
_DIFFERENCE = ("pressure difference", "differential pressure", "pressure differential")
_DRIVES = {"Pa": "pressure_drop", "m/s": "mean_velocity", "m2/s": "flow_rate", "m3/s": "flow_rate"}
"""A column with one of these SI units would drive its row's flow, if it had this heading."""
_CONDITIONS = {
    "flow.pressure_drop": ("Pa", "pressure_drop", *_DIFFERENCE, "dp", "Δp", "delta p", "pressure"),
    "flow.mean_velocity": ("m/s", "mean_velocity", "velocity"),
    "geometry.height": ("m", "height", "crack height", "gap"),
    "geometry.length": ("m", "length", "crack length"),
    "air.temperature": ("K", "temperature"),
    "pollutant.particle_diameter": ("m", "particle_diameter", "diameter"),
}
"""Each case key has its unit, and then the headings under which a column may set it."""
TIME_KEY = "time"
"""If the walls age, a condition has under this key the time since they were fresh, in s."""
_TIME = (TIME_KEY, "elapsed time", "exposure time", "elapsed", "age", "t", "exposure.times")
_CASE_KEY = re.compile(rf"(?:{'|'.join(Case.model_fields)})\.\S+")
_PRESSURE_KEY, _VELOCITY_KEY, _FLOW_KEY = "flow.pressure_drop", "flow.mean_velocity", "flow.flow_rate"


@dataclass(frozen=True, eq=False)
class MeasuredSeries:
    """The measured values of one result key."""

    key: str
    lines: Ints
    """Each value stands on this line of the file."""
    conditions: Ints
    """Each value was measured at the condition with this index in `Measurements.conditions`."""
    values: Floats
    errors: Floats | None
    """The values' standard deviations, if the table gives them."""

    @property
    def is_flow(self) -> bool:
        """Whether the values are flows, in m²/s, and not penetrations."""
        return self.key == "flow_rate"


@dataclass(frozen=True, eq=False)
class Measurements:
    """What a table holds: its conditions, its measured series, and notes on what was left out."""

    conditions: list[dict[str, Any]]
    """The distinct settings of the rows, by dotted key."""
    series: list[MeasuredSeries]
    notes: list[str]

    @cached_property
    def solves(self) -> list[dict[str, Any]]:
        """The overrides of each solve. One history answers for all conditions that differ only in time.

        The solves' answers, end to end, are in the order of the conditions.
        """
        if TIME_KEY not in self.conditions[0]:
            return self.conditions
        return [
            {**settings, "exposure.times": [condition[TIME_KEY] for condition in history]}
            for settings, history in groupby(self.conditions, _without_time)
        ]


def _without_time(condition: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in condition.items() if key != TIME_KEY}


class MeasurementTable:
    """A user's table, with its columns of ``penetration`` and of ``flow``, of which one may be None.

    ``width`` is that of the specimen, in m, for flows that were measured as volumes.
    """

    def __init__(self, path: str | os.PathLike[str], width: float | None = None) -> None:
        self.table, self._width, self._used = read_table(path).unflagged(), width, set[int]()
        self.penetration, self.flow = self._find(*_PENETRATION), self._find(*_FLOW)
        self.flow = self.flow and replace(self.flow, unit=self.flow.unit_for("m3/s", "flow"))
        if not (self.penetration or self.flow):
            raise InputError(
                f"{path} has no column 'penetration' or 'flow_rate'; {self.table.describe_columns()}"
            )

    def read(self, parameters: Sequence[str], fits_flow: bool, ages: bool = False) -> Measurements:
        """Return the measurements for a fit of the ``parameters``, which are dotted keys.

        A measured flow is compared with the model only if ``fits_flow``, which says that the flow depends on
        some parameter. Otherwise it drives its row. If the case ``ages``, each penetration needs its time.
        """
        settings: dict[str, list[Any]] = {TIME_KEY: self._times()} if ages and self.penetration else {}
        settings |= self._settings()
        notes: list[str] = []
        if given := [key for key in parameters if key in settings]:
            raise InputError(f"{self.table.path}: {given[0]} is to be fitted, so remove its column.")
        measured = {"penetration": self._penetrations(self.penetration)} if self.penetration else {}
        if self.flow and fits_flow and (_PRESSURE_KEY in settings or not self.penetration):
            measured["flow_rate"] = np.abs(self._flows(self.flow, missing=True))
        elif self.flow and not (
            _PRESSURE_KEY in settings and np.isnan(self.flow.numbers(missing=True)).any()
        ):
            settings[_FLOW_KEY] = self._flows(self.flow, missing=False).tolist()
        if not measured:
            raise InputError(
                f"{self.table.path}: flow does not depend on {' or '.join(parameters)}. "
                "Add a column 'penetration', or fit the height."
            )
        driver = next((key for key in (_FLOW_KEY, _PRESSURE_KEY, _VELOCITY_KEY) if key in settings), None)
        if "flow_rate" in measured and driver == _VELOCITY_KEY:
            raise InputError(f"{self.table.path}: to fit a measured flow, add a column 'pressure_drop'.")
        for rival in {_FLOW_KEY, _PRESSURE_KEY, _VELOCITY_KEY} & settings.keys() - {driver}:
            del settings[rival]
            notes.append(f"Each row is solved at its {driver}; its {rival} is not used.")
        usable = np.any([~np.isnan(values) for values in measured.values()], axis=0)
        usable &= np.array(settings[driver]) != 0 if driver else True
        conditions, which = self._distinct_conditions(settings, driver, usable)
        series = [self._series(key, values, usable, which, len(measured)) for key, values in measured.items()]
        if driver is None:
            self._refuse_unread_drives()
        notes += self._omissions(usable)
        return Measurements(conditions, [one for one in series if len(one.values)], self.table.notes + notes)

    def _find(self, *names: str) -> Column | None:
        """Return the column with one of these headings, if there is one, and mark it as used."""
        if column := self.table.find(*names):
            self._used.add(column.position)
        return column

    def _refuse_unread_drives(self) -> None:
        """Refuse an unused column with the unit of a pressure, a speed or a flow.

        Solving at the case's own drive, when the table holds another, would give a confident wrong answer.
        """
        for column in self.table.columns:
            name = _DRIVES.get(si_unit(f"1 {column.unit}") or "") if column.unit else None
            if name and column.position not in self._used:
                raise InputError(
                    f"{self.table.path}: {column.label} may be what drives the flow, but its name is not "
                    f"known. If it is, head it '{name} ({column.unit})'; if not, remove it."
                )

    def _settings(self) -> dict[str, list[Any]]:
        """Return each case key that a column sets, with its value in every row."""
        settings: dict[str, list[Any]] = {}
        for key, (unit, *names) in _CONDITIONS.items():
            if column := self._find(key, *names):
                settings[key] = column.si(unit).tolist()
                if key == _PRESSURE_KEY:
                    refuse_unread_baseline(
                        column, "Subtract it from the pressures if it is one, and delete it."
                    )
        for column in self.table.columns:
            if column.position not in self._used and _CASE_KEY.fullmatch(column.name):
                self._used.add(column.position)
                settings[column.name] = column_values(column)
        return settings

    def _times(self) -> list[float]:
        """Return each row's time since the walls were fresh, in s."""
        if not (column := self._find(*_TIME)):
            raise InputError(
                f"{self.table.path}: the case's walls age, so add a column such as 'time (h)', which counts "
                f"from the start of the exposure; {self.table.describe_columns()}"
            )
        times = column.si("s")
        if (wrong := (times < 0) | (times > LONGEST_EXPOSURE)).any():
            raise column.error(int(wrong.argmax()), "should count from 0, when the exposure starts")
        if column.unit is None:
            self.table.notes.append(
                f"{self.table.path.name}: {column.label} has no unit, and is read in seconds."
            )
        return times.tolist()

    def _penetrations(self, column: Column) -> Floats:
        values = column.si("", missing=True)
        if (wrong := (values > _HIGHEST_PENETRATION) | (values < _LOWEST_PENETRATION)).any():
            raise column.error(
                int(wrong.argmax()), "is not a fraction from 0 to 1. For per cent, head it 'penetration (%)'"
            )
        return values

    def _flows(self, column: Column, missing: bool, like: Column | None = None) -> Floats:
        """Return a column as flows per metre of width, in m²/s.

        If it has no unit, it takes that of ``like``.
        """
        source, values = like if like and column.unit is None else column, column.numbers(missing=missing)
        if si_unit(f"1 {source.unit}") != "m3/s":
            if self._width and source.unit is None:
                raise InputError(f"{self.table.path}: give the unit of {source.label}, as in 'flow (L/min)'.")
            return source.convert(values, "m2/s")
        widths = found.si("m") if (found := self._find("width", "crack width")) else self._width
        if widths is None or np.any(widths <= 0):
            raise InputError(
                f"{self.table.path}: {source.label} is a volume flow, so the crack's width across the flow "
                "is needed. Give --width, or a column 'width (m)' of positive values."
            )
        return source.convert(values, "m3/s") / widths

    def _series(
        self, key: str, values: Floats, usable: Bools, which: Ints, quantities: int
    ) -> MeasuredSeries:
        """Return the usable rows of one measured quantity, with their errors.

        ``which`` is each row's condition. A bare heading such as "error" counts only if it is unambiguous,
        because the table has one of these ``quantities``.
        """
        is_flow = key == "flow_rate"
        source, names = (self.flow, _FLOW) if is_flow else (self.penetration, _PENETRATION)
        assert source is not None
        kept, errors = usable & ~np.isnan(values), None
        if is_flow and (none := kept & (values == 0)).any():
            raise source.error(
                int(none.argmax()), "is no flow at all, though there is a pressure; drop the row"
            )
        headings = [f"{name} {word}" for name in names for word in _SPREAD] + list(
            _SPREAD * (quantities == 1)
        )
        if (column := self._find(*headings)) and any(column.cells):
            errors = self._errors(column, source, values, is_flow)
            if (wrong := kept & ~(errors > 0)).any():
                raise column.error(int(wrong.argmax()), "should be a standard deviation greater than 0")
        return MeasuredSeries(
            key, self.table.lines[kept], which[kept], values[kept], None if errors is None else errors[kept]
        )

    def _errors(self, column: Column, source: Column, values: Floats, is_flow: bool) -> Floats:
        """Return the standard deviations of ``source`` in SI. A flow's may be in per cent of its value."""
        if not is_flow:
            return (source if column.unit is None else column).convert(column.numbers(missing=True), "")
        if column.unit == "percent":
            return column.si("", missing=True) * values
        return self._flows(column, missing=True, like=source)

    def _distinct_conditions(
        self, settings: Mapping[str, list[Any]], driver: str | None, usable: Bools
    ) -> tuple[list[dict[str, Any]], Ints]:
        """Return the distinct conditions, and the index of each row's condition.

        Those that differ only in time follow one another, from the earliest. A negative value of the
        ``driver`` means that the flow goes the other way.
        """
        solves: dict[tuple[tuple[str, Any], ...], dict[float | None, list[int]]] = {}
        is_signed = driver and min(settings[driver]) < 0
        for row in np.flatnonzero(usable).tolist():
            condition = {key: values[row] for key, values in settings.items()}
            if driver and is_signed:
                condition |= {driver: abs(condition[driver]), "flow.reverse": condition[driver] < 0}
            time = condition.pop(TIME_KEY, None)
            solves.setdefault(tuple(condition.items()), {}).setdefault(time, []).append(row)
        if not solves:
            raise InputError(f"{self.table.path} has no row with both a measured value and a flow.")
        if len(solves) > MAX_CONDITIONS:
            raise InputError(
                f"{self.table.path} has {len(solves):,} different conditions, and each needs its own solves; "
                f"the limit is {MAX_CONDITIONS}. Average or round the rows that are alike."
            )
        conditions: list[dict[str, Any]] = []
        which = np.zeros(len(self.table), dtype=np.int64)
        for shared, by_time in solves.items():
            for time, rows in sorted(by_time.items()):
                which[rows] = len(conditions)
                conditions.append(dict(shared) if time is None else {TIME_KEY: time, **dict(shared)})
        return conditions, which

    def _omissions(self, usable: Bools) -> list[str]:
        """Return notes on the rows and the columns that are not used."""
        notes = []
        if not usable.all():
            lines = ", ".join(map(str, self.table.lines[~usable][:10]))
            notes.append(
                f"Rows with no measured value or no flow are left out ({(~usable).sum()}): line {lines}."
            )
        if unused := [column.label for column in self.table.columns if column.position not in self._used]:
            notes.append(f"Not used from {self.table.path.name}: {', '.join(unused)}.")
        return notes
