"""Solve a case, or a building, at every point of a grid or a table."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from leakcfd.case.document import Source, naming, read_document, split_key
from leakcfd.errors import InputError
from leakcfd.fv.convergence import Progress
from leakcfd.models.section.airflow import Workspace
from leakcfd.study.grid import Axis, axes_of, grid, places, read_axes
from leakcfd.study.journal import Journal, point_fingerprints
from leakcfd.study.parallel import Workers
from leakcfd.study.points import (
    Failure,
    Record,
    Settings,
    Template,
    describe_point,
    group_warnings,
    solve_each,
)
from leakcfd.version import __version__

_OUTERMOST_FIRST = (
    "geometry",
    "flow.entrance",
    "flow.reverse",
    "air",
    "solver",
    "flow",
    "pollutant",
    "walls",
)
"""The later a key stands here, the more of a `Workspace` outlasts a change in it: the mesh, then the flow."""
_MAX_POINTS_CHECKED = 300
_UNCORRECTED_KINDS = ("crack", "rough", "cavity", "fibres")
"""No release has corrected the answer for a gas in these kinds of geometry. One that does must remove it."""


@dataclass(frozen=True)
class Recorder:
    """The two functions that turn a point's outcome into its record, whose layout a higher layer owns."""

    solved: Callable[[Any], Record]
    failed: Callable[[Failure], Record]


@dataclass
class Sweep:
    """A case file and the axes of its grid, and after `run` the record of every point."""

    template: Template
    axes: list[Axis]
    records: list[Record] = field(default_factory=list)
    """There is a record for each point of the grid, with the last axis changing fastest."""
    notes: list[str] = field(default_factory=list)
    """These warnings concern the sweep as a whole."""
    journal: Journal | None = None

    @classmethod
    def read(cls, source: Source, overrides: Settings | None = None, kind: type[Template] = Template) -> Self:
        """Read a file and its ``[sweep]`` table. ``kind`` is the template for a case or for a building."""
        overrides = overrides or {}
        fixed = {key: value for key, value in overrides.items() if split_key(key)[0] != "sweep"}
        template = kind.read(source, fixed)
        notes: list[str] = []
        with naming(source):
            axes = read_axes(read_document(source).get("sweep", {}), overrides, template.folder, notes)
        return cls(template, axes, notes=notes)

    @classmethod
    def of_records(cls, records: list[Record]) -> Self:
        """Rebuild a finished sweep from its stored records, so that it can be reported on."""
        title = next((record["case"]["title"] for record in records if record["case"]), "")
        return cls(Template({"title": title}, Path()), axes_of([one["point"] for one in records]), records)

    @property
    def title(self) -> str:
        """The case's title, or an empty string."""
        return str(self.template.tables.get("title", ""))

    @property
    def converged(self) -> bool:
        """Whether every point has a converged answer."""
        return all(record["converged"] for record in self.records)

    def run(
        self,
        recorder: Recorder,
        workers: Workers,
        folder: Path | None,
        progress: Progress | None,
        stored: Sequence[Record] = (),
        check: Callable[[Record], None] | None = None,
    ) -> None:
        """Solve every point, and fill `records`.

        If there is a ``folder``, each point is added to a journal there as it is solved, and the points that
        the journal already holds are not solved again. Nor are those among the ``stored`` records of a
        finished sweep, if this version solved them from the same inputs. ``check`` sees the first answer,
        and may stop the sweep by raising an error.
        """
        points = grid(self.axes)
        find_valid_point(self.template, points)
        records = self._resume(folder, points) if folder else {}
        fingerprints = point_fingerprints(self.template, points)
        records = _reusable(stored, fingerprints) | records
        progress_bar = _ProgressBar(progress, len(points), len(records))
        waiting = [index for index in solving_order(self.axes) if index not in records]
        solve = partial(_solve_and_record, self.template, recorder)
        with closing(solve_each(solve, points, waiting, workers)) as outcomes:
            for index, outcome in outcomes:
                record = recorder.failed(outcome) if isinstance(outcome, Failure) else outcome
                records[index] = record
                if self.journal and record.get("failure") != "crash":
                    self.journal.add(index, record)
                if check and "failure" not in record:
                    check(record)
                    check = None
                progress_bar.advance(failed="failure" in record)
        self.records = [
            {"point": point, **records[index], "fingerprint": fingerprints[index]}
            for index, point in enumerate(grid(self.axes, in_si=True))
        ]
        if all(record.get("failure") in ("input", "closed") for record in self.records):
            self.finish()
            raise InputError(
                f"none of the {len(points):,} can be solved. "
                f"At {describe_point(points[0])}: {self.records[0]['error']}"
            )

    def finish(self) -> None:
        """Delete the journal, once the results are saved. After a crash it stays, for a second attempt."""
        if self.journal and not any(record.get("failure") == "crash" for record in self.records):
            self.journal.discard()

    def unlisted(self, stored: Sequence[Record]) -> dict[str, list[Record]]:
        """Return the stored records that this sweep lacks, by their case's digest, which is "" for its own.

        Each case's records form one table, so each ``point`` has None for any key that only the others set.
        """
        listed = [record.get("fingerprint", "") for record in self.records]
        lacking = {record["fingerprint"]: record for record in stored}
        for fingerprint in listed:
            lacking.pop(fingerprint, None)
        tables: dict[str, list[Record]] = {}
        for fingerprint, record in lacking.items():
            case = fingerprint.partition("-")[0]
            tables.setdefault("" if listed[0].startswith(case) else case, []).append(record)
        for table in tables.values():
            unset = dict.fromkeys(key for record in table for key in record["point"])
            table[:] = [{**record, "point": unset | record["point"]} for record in table]
        return tables

    def warnings(self) -> list[str]:
        """Return the sweep's notes, and each kind of warning that its solved points give, once."""
        solved = [record for record in self.records if "failure" not in record]
        lines = list(self.notes)
        for group in group_warnings(record["warnings"] for record in solved):
            texts = set(group.values())
            is_general = len(group) == len(solved) and len(texts) == 1
            lines.append(texts.pop() if is_general else describe_group(group, solved))
        return lines

    def _resume(self, folder: Path, points: Sequence[Settings]) -> dict[int, Record]:
        """Open this sweep's journal in a folder, and return the records in it that still hold, by index."""
        values = [[self.template.located({axis.key: value}) for value in axis.written] for axis in self.axes]
        columns = [axis.key for axis in self.axes if axis.in_table]
        self.journal = Journal(folder, [self.template.tables, values, *columns])
        stored = dict(self.journal.entries())
        records = {
            index: record
            for index, record in stored.items()
            if record["version"] == __version__ or _still_holds(record, self.template, points[index])
        }
        if records:
            self.notes.append(f"Resumed an unfinished run, with {len(records):,} already solved.")
        if outdated := len(stored) - len(records):
            self.notes.append(
                f"Another version of leakcfd had solved {outdated:,} of the points. They were solved again, "
                "since this version may answer them differently."
            )
        self.notes += [
            f"{other} holds an unfinished run of a different case or grid, so it was not used. "
            "Delete it unless you mean to go back to that run."
            for other in self.journal.others()
        ]
        return records


def has_sweep(source: Source, overrides: Settings | None) -> bool:
    """Return whether a file or its overrides sweep anything."""
    tables = [split_key(key)[0] for key in overrides or ()]
    return bool(read_document(source).get("sweep")) or "sweep" in tables


def solving_order(axes: list[Axis]) -> list[int]:
    """Return the points' indices with the geometry outermost and the walls innermost, which reuses most."""
    ranks = []
    for axis, own in sorted(zip(axes, places(axes), strict=True), key=lambda pair: _loop_depth(pair[0].key)):
        first_place: dict[str, int] = {}
        alike = [first_place.setdefault(repr(value), place) for place, value in enumerate(axis.written)]
        ranks.append(np.take(alike, own))
    return np.lexsort(ranks[::-1]).tolist()


def describe_group(group: Mapping[int, str], records: Sequence[Record]) -> str:
    """Return one message for a group from `group_warnings`, in the words of its first record."""
    first, text = next(iter(group.items()))
    others = f" (and likewise at {len(group) - 1:,} more)" if len(group) > 1 else ""
    return f"At {describe_point(records[first]['point'])}{others}: {text}"


def _reusable(stored: Sequence[Record], fingerprints: Sequence[str]) -> dict[int, Record]:
    """Return the stored records that answer the points with these fingerprints, by index."""
    known = {
        record["fingerprint"]: {key: value for key, value in record.items() if key != "point"}
        for record in stored
        if record["version"] == __version__ and record.get("failure") not in ("crash", "input")
    }
    return {index: known[one] for index, one in enumerate(fingerprints) if one in known}


def _solve_and_record(
    template: Template, recorder: Recorder, settings: Settings, workspace: Workspace
) -> Record:
    return recorder.solved(template.solve(settings, workspace))


def _loop_depth(key: str) -> int:
    """Return the place of a dotted key in `_OUTERMOST_FIRST`. A key that is not listed is innermost."""
    parts = split_key(key)
    for name in (".".join(parts[:2]), parts[0]):
        if name in _OUTERMOST_FIRST:
            return _OUTERMOST_FIRST.index(name)
    return len(_OUTERMOST_FIRST)


def _still_holds(record: Record, template: Template, point: Settings) -> bool:
    """Return whether this version accepts a point that another solved, and would give the same answer."""
    try:
        template.check(point)
    except InputError:
        return False
    case = record["case"] or {}
    return (
        case.get("geometry", {}).get("kind") in _UNCORRECTED_KINDS
        and "volume_flow" not in record  # which marks a reduced model, as of a rough map
        and "particle_diameter" not in case["pollutant"]
        # Version 0.1.0 called a flow converged even if it was unstable, or could not be shown to be stable.
        and not any(warning.startswith("Do not trust") for warning in record["warnings"])
    )


def find_valid_point(template: Template, points: list[dict[str, Any]]) -> Settings:
    """Return a valid point. If a random sample has none, as with a misspelt key, raise the first's error."""
    errors = []
    for index in [0, *np.random.default_rng(0).permutation(len(points))[:_MAX_POINTS_CHECKED]]:
        try:
            template.check(points[index])
        except InputError as error:
            errors.append(error)
        else:
            return points[index]
    raise errors[0]


class _ProgressBar:
    """A progress bar as a line of text. To keep a log short, it is shown once for each per cent at most.

    A slow sweep shows it more often, at the first point that ends after `_LONGEST_SILENCE`.
    """

    _WIDTH = 24
    _SHORTEST_SILENCE, _LONGEST_SILENCE = 0.2, 10.0  # s

    def __init__(self, progress: Progress | None, total: int, resumed: int) -> None:
        self._progress, self._total, self._resumed = progress, total, resumed
        self._done, self._failed = resumed, 0
        self._began = time.monotonic()
        self._show()

    def advance(self, failed: bool) -> None:
        """Count one more finished point."""
        self._done += 1
        self._failed += failed
        silence = time.monotonic() - self._shown_at
        has_moved = 100 * (self._done - self._shown) >= self._total and silence > self._SHORTEST_SILENCE
        if has_moved or silence > self._LONGEST_SILENCE or self._done == self._total:
            self._show()

    def _show(self) -> None:
        self._shown, self._shown_at = self._done, time.monotonic()
        filled = self._WIDTH * self._done // self._total
        parts = [f"[{'#' * filled:-<{self._WIDTH}}] {self._done:,}/{self._total:,}"]
        if self._resumed:
            parts.append(f"{self._resumed:,} solved before")
        if self._failed:
            parts.append(f"{self._failed:,} with no answer")
        if self._resumed < self._done < self._total:
            seconds_each = (self._shown_at - self._began) / (self._done - self._resumed)
            left = seconds_each * (self._total - self._done)
            parts.append(f"about {left:.0f} s left" if left < 120 else f"about {left / 60:.0f} min left")
        if self._progress:
            self._progress(", ".join(parts))
