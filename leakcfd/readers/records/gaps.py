"""Stamped readings are sorted, cleared of duplicates and filled across their gaps, to give a curve."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.errors import InputError
from leakcfd.readers.records.options import RecordOptions
from leakcfd.readers.records.stamps import Stamps
from leakcfd.readers.records.timeline import DAY, EPOCH, HOUR, Gap, TimeSeries, format_time
from leakcfd.readers.tables.table import Column

_NEIGHBOURHOOD = 7 * DAY  # either side of a long gap, from which its daily cycle is taken


def build_series(column: Column, values: Floats, stamps: Stamps, options: RecordOptions) -> TimeSeries:
    """Return the series of a column's `values`, of shape (rows,), which are NaN where there is no reading."""
    path = column.table.path
    notes: list[str] = []
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < 2:
        causes = (
            note.removeprefix(f"{path.name}:") for note in column.table.notes if " are left out" in note
        )
        problem = f"{path}: {column.label} has {len(rows)} valid readings, and a record needs at least two"
        raise InputError(";".join([problem, *causes]))
    newest_first = stamps.seconds[rows[0]] > stamps.seconds[rows[-1]]
    rows = rows[::-1] if newest_first else rows
    rows = rows[np.argsort(stamps.seconds[rows], kind="stable")]
    step, is_regular = _usual_step(column, stamps)
    times, readings = _without_duplicates(column, values, stamps, rows, notes)
    unread = np.setdiff1d(stamps.seconds, times)
    if outside := np.count_nonzero((unread < times[0]) | (unread > times[-1])):
        notes.append(
            f"{path.name}: {column.label} has no valid reading in {outside} rows at its start or end"
        )

    are_means = (is_regular or stamps.lengths is not None) and stamps.mark != "instant"
    if stamps.lengths is None:
        # Uneven stamps are the corners of a curve, so there only an empty row or a long silence is a gap.
        broken = np.diff(times) > (1.5 * step if is_regular else max(10 * step, DAY))
        broken |= np.diff(np.searchsorted(unread, times)) > 0
        lengths = np.full(len(times), step * are_means)
    else:
        lengths, broken = _stated_lengths(stamps.lengths, stamps, times)
        step = float(np.median(lengths))
    times = times - lengths * (stamps.mark == "end")
    origin, times = float(times[0]), times - times[0]
    start = EPOCH + timedelta(seconds=origin) if stamps.dated else None
    if not stamps.dated and origin != 0:
        notes.append(
            f"{path.name}: its first reading, at {format_time(None, origin)}, is taken as the start of "
            "the run"
        )
    ends = times + lengths
    if are_means:
        ends[:-1] = np.where(broken, np.minimum(ends[:-1], times[1:]), times[1:])
    knots, levels = np.column_stack([times, ends]).ravel(), np.repeat(readings, 2)

    spans = [(float(ends[row]), float(times[row + 1])) for row in np.flatnonzero(broken)]
    allowance = 0.0 if are_means or not is_regular else step  # n lost instants leave n + 1 steps bare
    gaps = [_classify(path, start, span, allowance, options) for span in spans if span[1] > span[0]]
    middles = (times + ends) / 2
    cycles = [_daily_cycle(gap, middles, readings) for gap in gaps if gap.fill == "daily"]
    knots, levels = _insert(knots, levels, cycles)
    notes += _describe(path, start, gaps, options)
    mark = stamps.mark if are_means else "instant"
    return TimeSeries(
        path,
        start,
        origin,
        step,
        mark,
        times,
        readings,
        knots,
        levels,
        tuple(gaps),
        tuple(notes),
        clock=stamps.clock,
    )


def _usual_step(column: Column, stamps: Stamps) -> tuple[float, bool]:
    """Return the median time between readings (s), and whether the readings keep to it."""
    steps = np.diff(np.unique(stamps.seconds))
    if not len(steps):
        raise InputError(
            f"{column.table.path}: every row has the same time; set time_columns to those that tell it"
        )
    step = float(np.sort(steps)[(len(steps) - 1) // 2])
    share = np.mean(np.abs(steps / step - 1) < 0.25)
    return step, bool(share >= (0.5 if stamps.dated else 0.8))


def _stated_lengths(of_row: Floats, stamps: Stamps, times: Floats) -> tuple[Floats, Bools]:
    """Return the length (s) of the mean at each of the `times`, and whether a gap follows it."""
    distinct, first = np.unique(stamps.seconds, return_index=True)
    lengths, steps = of_row[first[np.searchsorted(distinct, times)]], np.diff(times)
    inner = slice(1, None) if stamps.mark == "end" else slice(-1)
    lengths[inner] = np.minimum(lengths[inner], steps)
    return lengths, steps > 1.25 * lengths[inner]


def _without_duplicates(
    column: Column, values: Floats, stamps: Stamps, rows: Ints, notes: list[str]
) -> tuple[Floats, Floats]:
    """Return the times (s) and values of the sorted `rows`, with one value for each time.

    Exact copies count once, a few conflicting readings are averaged, and many are an error. A schedule keeps
    both values at a step change.
    """
    path = column.table.path
    copies = np.append(False, (np.diff(stamps.seconds[rows]) == 0) & (np.diff(values[rows]) == 0))
    if copies.any():
        notes.append(f"{path.name}: {copies.sum()} repeated rows are counted once")
    rows = rows[~copies]
    times, group, counts = np.unique(stamps.seconds[rows], return_inverse=True, return_counts=True)
    if counts.max() == 1 or (not stamps.dated and stamps.mark == "instant" and _are_jumps(rows, group)):
        return stamps.seconds[rows], values[rows]
    one, other = rows[counts[group] > 1][:2]
    clash = (
        f"lines {column.table.rows[one][0]} and {column.table.rows[other][0]} give {column.cells[one]} "
        f"and {column.cells[other]} for the same time"
    )
    clashes = np.count_nonzero(counts > 1)
    if clashes > max(1, len(times) // 20):
        raise InputError(
            f"{path}: {clash}, and {clashes - 1} more times repeat. Keep one site and one instrument in the "
            "file, or set time_columns to all the columns of the date and the time of day"
        )
    notes.append(f"{path.name}: {clash}; readings that share a time ({clashes} such times) are averaged")
    return times, np.bincount(group, values[rows]) / counts


def _are_jumps(rows: Ints, group: Ints) -> bool:
    """Tell whether repeated times are pairs of neighbouring rows, which in a schedule are step changes."""
    repeats = np.diff(group) == 0
    return bool(np.bincount(group).max() == 2 and not repeats[0] and (abs(np.diff(rows))[repeats] == 1).all())


def _classify(
    path: Path, start: datetime | None, span: tuple[float, float], allowance: float, options: RecordOptions
) -> Gap:
    """Return a span (s) as a short or a long gap, or refuse a long one if the options say so."""
    begin, end = span
    if end - begin - allowance <= options.max_gap:
        return Gap(begin, end, "bridged")
    if options.long_gaps == "refuse":
        raise InputError(
            f"{path} has no valid reading from {format_time(start, begin)} to {format_time(start, end)}; "
            f'raise max_gap above {(end - begin) / HOUR:g} h, or set long_gaps to "daily" or "linear"'
        )
    return Gap(begin, end, options.long_gaps)


def _daily_cycle(gap: Gap, times: Floats, readings: Floats) -> tuple[Floats, Floats]:
    """Return knots (s) and levels that fill a gap with the mean daily cycle of the readings around it."""
    near = slice(*np.searchsorted(times, [gap.begin - _NEIGHBOURHOOD, gap.end + _NEIGHBOURHOOD]))
    hours = ((times[near] - gap.begin) % DAY // HOUR).astype(int)
    counts, sums = np.bincount(hours, minlength=24), np.bincount(hours, readings[near], minlength=24)
    seen = np.flatnonzero(counts)
    edges = np.append(np.arange(gap.begin, gap.end, HOUR), gap.end)
    levels = np.interp(np.arange(len(edges) - 1), seen, sums[seen] / counts[seen], period=24)
    return np.repeat(edges, 2)[1:-1], np.repeat(levels, 2)


def _insert(knots: Floats, levels: Floats, pieces: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Return the curve's knots and levels with `pieces` of the same kind inserted in order of time."""
    if not pieces:
        return knots, levels
    places = np.concatenate(
        [np.full(len(new), np.searchsorted(knots, new[0], side="right")) for new, _ in pieces]
    )
    new_knots, new_levels = map(np.concatenate, zip(*pieces, strict=True))
    return np.insert(knots, places, new_knots), np.insert(levels, places, new_levels)


def _describe(path: Path, start: datetime | None, gaps: list[Gap], options: RecordOptions) -> list[str]:
    """Return a warning about the short gaps and one about the long, where there are any."""
    notes = []
    long_fill = (
        "the mean daily cycle of the week either side" if options.long_gaps == "daily" else "a straight line"
    )
    for is_long, kind, fill in ((False, "short", "a straight line"), (True, "long", long_fill)):
        if these := [gap for gap in gaps if gap.is_long == is_long]:
            longest = max(these, key=lambda gap: gap.duration)
            notes.append(
                f"{path.name}: {len(these)} {kind} gap{'s' * (len(these) > 1)}, "
                f"{sum(gap.duration for gap in these) / HOUR:g} h in all, filled with {fill}; "
                f"the longest is {longest.duration / HOUR:g} h from {format_time(start, longest.begin)}"
            )
    return notes
