"""What was measured in a building, for a fit: figures of the whole house, or an indoor record."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.building.model.conditions import measured_fraction, read_concentration
from leakcfd.building.results import io_ratio
from leakcfd.building.schema.building import Building
from leakcfd.building.schema.common import position_key
from leakcfd.building.schema.run import Outdoor
from leakcfd.building.transport import Simulation
from leakcfd.case.document import suggest
from leakcfd.errors import InputError
from leakcfd.readers.records.outdoor import OutdoorRecord
from leakcfd.readers.tables.cells import name_key as plain_key
from leakcfd.readers.tables.table import Column, DataTable, read_table

_FIGURES = {
    "envelope_penetration": ("penetration", "envelope penetration", "penetration factor"),
    "io_ratio": ("io ratio", "I/O", "indoor/outdoor", "infiltration factor"),
}
_ERRORS = ("error", "uncertainty", "sd", "std", "standard deviation")
_HIGHEST = {"envelope_penetration": 1.5, "io_ratio": 100.0}
_FEWEST_READINGS = 5


def read_observations(path: Path, building: Building) -> "WholeHouse | IndoorRecord":
    """Read a table of whole-house figures if it has their columns, or else an indoor record."""
    table = read_table(path)
    if any(table.find(*names) for names in _FIGURES.values()):
        return WholeHouse.read(table.unflagged(), building)
    return IndoorRecord.read(table, building)


@dataclass(frozen=True, eq=False)
class WholeHouse:
    """Measured penetrations and indoor/outdoor ratios, each of which refers to the file's whole run."""

    rows: list[dict[str, Any]]
    """Each measurement has its ``line``, ``zone``, fan ``pressure``, ``quantity``, value and ``error``."""
    zone: int
    """A parameter with a short name belongs to the zone of this index."""
    notes: list[str]
    settings: dict[str, Any]
    """These measurements change no key of the building, so this is empty."""

    @classmethod
    def read(cls, table: DataTable, building: Building) -> Self:
        """Read one measurement from each cell of the columns of penetration and of indoor/outdoor ratio."""
        zones, pressures = table.find("zone"), table.find("pressure", "pressure drop", "pressure difference")
        names = [zone.name for zone in building.zones]
        for row, name in enumerate(zones.cells if zones else ()):
            if zones and name not in names:
                raise zones.error(row, f"is no zone of the building. {suggest(name, names)}")
        fan = np.abs(pressures.si("Pa", missing=True)) if pressures else np.full(len(table), np.nan)
        rows, used = [], [zones, pressures]
        for quantity, headings in _FIGURES.items():
            if (column := table.find(*headings)) is None:
                continue
            errors = table.find(*(f"{heading} {word}" for heading in headings for word in _ERRORS), *_ERRORS)
            used += [column, errors]
            values, spreads = _with_errors(column, errors, _HIGHEST[quantity])
            rows += [
                {
                    "line": int(table.lines[row]),
                    "zone": zones.cells[row] if zones else names[0],
                    "pressure": float(fan[row]) if fan[row] > 0 and quantity != "io_ratio" else None,
                    "quantity": quantity,
                    "measured": float(values[row]),
                    "error": None if errors is None else float(spreads[row]),
                }
                for row in np.flatnonzero(np.isfinite(values))
            ]
        if not rows:
            raise InputError(f"{table.path} has no measured value. Fill in a row.")
        notes = [f"{table.path.name}: {one.label} is not used." for one in table.columns if one not in used]
        empty = sorted(set(table.lines.tolist()) - {row["line"] for row in rows})
        notes += [
            f"{table.path.name}, line {line}: there is no value, so the row is left out." for line in empty
        ]
        return cls(rows, building.node(str(rows[0]["zone"])), [*table.notes, *notes], {})

    def compare(self, simulation: Simulation) -> tuple[list[dict[str, Any]], Floats]:
        """Return the measurements, and the simulated value of each."""
        return self.rows, np.array([self._modelled(row, simulation) for row in self.rows])

    @staticmethod
    def _modelled(row: dict[str, Any], simulation: Simulation) -> float:
        zone = simulation.model.building.node(row["zone"])
        if row["pressure"]:
            links = [index for index, link in enumerate(simulation.model.leaks) if link.inner == zone]
            value = simulation.model.fan_penetration(links, row["pressure"]) if links else None
        elif row["quantity"] == "io_ratio":
            value = io_ratio(simulation, zone)
        else:
            value = simulation.envelope_penetration(zone)
        if value is None:
            raise InputError(
                f'nothing enters "{row["zone"]}" through its leaks, so it has no {row["quantity"]}. '
                "Give the building the leaks, the weather and the outdoor air of the measurement."
            )
        return float(value)


def _with_errors(column: Column, errors: Column | None, highest: float) -> tuple[Floats, Floats]:
    """Return a column's values and their standard deviations, after checking both."""
    values = column.si("", missing=True)
    if (odd := (values < 0) | (values > highest)).any():
        raise column.error(int(odd.argmax()), "is no fraction; for percentages, put (%) in the heading")
    if errors is None:
        return values, values
    spreads = errors.si("", assume=column.unit or None, missing=True)
    if (odd := np.isfinite(values) & ~(spreads > 0)).any():
        raise errors.error(int(odd.argmax()), "should be a standard deviation above 0")
    return values, spreads


@dataclass(frozen=True, eq=False)
class IndoorRecord:
    """The concentration that was measured in one zone over time."""

    record: OutdoorRecord
    zone: int
    notes: list[str]
    settings: dict[str, Any]
    """These dotted keys make the building's run that of the record."""
    lead: float = 0.0
    """In a table of elapsed time, the outdoor readings start this many seconds sooner."""

    @classmethod
    def read(cls, table: DataTable, building: Building) -> Self:
        """Read the column that is named for a zone or for indoors. An outdoor column replaces the file's."""
        named = [(index, table.find(zone.name)) for index, zone in enumerate(building.zones)]
        zone, indoor = next((pair for pair in named if pair[1]), (0, _mentioning(table, "indoor", "inside")))
        outdoor = _mentioning(table, "outdoor", "outside", "ambient", besides=indoor)
        if indoor is None:
            raise InputError(
                f"{table.path} needs a column 'penetration' or 'io_ratio', or times with a column 'indoor'; "
                f"{table.describe_columns()}"
            )
        is_own_file = building.outdoor.file == table.path.resolve()
        options: dict[str, Any] = (
            building.outdoor.model_dump(exclude_none=True) if is_own_file else {"file": table.path.resolve()}
        )
        indoor_column: dict[str, Any] = {"column": indoor.heading}
        record = read_concentration(Outdoor(**options | indoor_column), building.species)
        if not is_own_file and (timezone := _missing_timezone(record, building, shares_file=bool(outdoor))):
            options["timezone"] = timezone
            record = read_concentration(Outdoor(**options | indoor_column), building.species)
        fraction = measured_fraction(building, record)
        if building.distribution and abs(building.distribution.per_unit_of(fraction) - 1) > 0.005:
            raise InputError(
                f'{table.path} holds {fraction}. To compare it, give the pollutant fraction = "{fraction}".'
            )
        settings: dict[str, Any] = {"time.periodic": False}
        if outdoor and not is_own_file:
            options |= {"column": outdoor.heading}
            settings |= {"outdoor": options, "time.start": None, "time.duration": None}
        elif building.outdoor.file is None:
            settings |= {"time.start": record.start, "time.duration": record.duration}
        first = read_concentration(Outdoor(**options), building.species) if outdoor or is_own_file else record
        lead = record.origin - first.origin
        starts_together = not lead and (outdoor or is_own_file or building.outdoor.file is None)
        if starts_together and building.zones[zone].initial is None and not building.time.steady:
            place = position_key(zone, [one.name for one in building.zones])
            settings[f"zones.{place}.initial"] = f"{max(record.values[0], 0.0)} {record.unit}"
        return cls(record, zone, list(record.notes), settings, lead)

    def compare(self, simulation: Simulation) -> tuple[list[dict[str, Any]], Floats]:
        """Return the readings that lie in the run and outside its gaps, and the simulated value of each."""
        record, timeline, clock = self.record, simulation.timeline, simulation.model.conditions.clock
        begin = record.times + ((record.start - clock.start).total_seconds() if record.start else self.lead)
        end = begin + (record.step if record.knots[1] > record.knots[0] else 0.0)
        unknown = np.append(0.0, np.cumsum(timeline.durations * ~timeline.measured))
        in_gap = np.interp(end + 1e-3, timeline.edges, unknown) > np.interp(begin, timeline.edges, unknown)
        kept = (begin > 0) & (end <= clock.duration + 1e-3) & ~in_gap
        if kept.sum() < _FEWEST_READINGS:
            raise InputError(
                f"{record.path} covers {record.span}, and fewer than {_FEWEST_READINGS} of its readings "
                "lie in the run. Check the dates of the outdoor record, time.start and time.duration."
            )
        begin, end, trajectory = begin[kept], end[kept], simulation.trajectory
        if end[0] > begin[0]:
            dose = np.append(0.0, np.cumsum(trajectory.integral[:, self.zone]))
            modelled = np.diff(np.interp([begin, end], timeline.edges, dose), axis=0)[0] / (end - begin)
        else:
            modelled = np.interp(begin, timeline.edges[1:], trajectory.end[:, self.zone])
        name, species = simulation.model.building.zones[self.zone].name, simulation.model.building.species
        rows = [
            {"seconds": time, "zone": name, "quantity": species.suffix, "measured": value, "error": None}
            for time, value in zip(begin.tolist(), record.values[kept].tolist(), strict=True)
        ]
        return rows, modelled


def _missing_timezone(record: OutdoorRecord, building: Building, *, shares_file: bool) -> str | None:
    """Return the building's time zone, if an indoor record in UTC or the like needs it to keep local time.

    With `shares_file`, the outdoor readings are in the same table, and so on the same clock.
    """
    if not (record.clock and record.clock.is_assumed):
        return None
    timezone = building.outdoor.timezone or (building.weather.timezone if building.weather else None)
    if not (timezone or shares_file) and building.outdoor.file:
        outdoor_clock = read_concentration(building.outdoor, building.species).clock
        if outdoor_clock and record.clock.may_disagree_with(outdoor_clock):
            raise InputError(
                f"{record.path} does not give the site's time zone, so its hours cannot be matched with "
                'those of the outdoor record. Set outdoor.timezone, such as "America/Los_Angeles" or "UTC".'
            )
    return timezone


def _mentioning(table: DataTable, *words: str, besides: Column | None = None) -> Column | None:
    """Return the one column whose heading holds any of the words, or None if there is none.

    The column ``besides`` is already taken, and does not count.
    """
    free = [column for column in table.columns if column is not besides]
    found = [column for column in free if any(word in plain_key(column.name) for word in words)]
    if len(found) > 1 and (exact := table.find(*words)):
        return exact
    if len(found) > 1:
        headings = " and ".join(repr(column.heading) for column in found)
        raise InputError(f"{table.path}: {headings} could each be {words[0]}. Call one '{words[0]}'.")
    return found[0] if found else None
