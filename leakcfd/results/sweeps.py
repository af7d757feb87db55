"""Many solves of one case: a sweep over a grid or a table of inputs, and an ensemble over random seeds."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leakcfd.building.results import BuildingSolution
from leakcfd.building.run import BuildingTemplate, is_building
from leakcfd.case.document import Source, naming
from leakcfd.files import check_results_folder, write_files
from leakcfd.json_data import dumps, to_plain
from leakcfd.report.chart.static import plot, png
from leakcfd.report.study import ensemble as ensemble_report
from leakcfd.report.study import sweep as sweep_report
from leakcfd.report.study.sweep_charts import CaptionedCharts, is_building_sweep, sweep_figures
from leakcfd.results.base import REPORT, KeyedResult, OnProgress, Overrides, PathLike
from leakcfd.results.csv_text import records_to_csv
from leakcfd.results.leak_json import FORMAT, to_document
from leakcfd.study.ensemble import plan_ensemble, summarise, summarise_each, sweep_of_means
from leakcfd.study.parallel import Workers, choose_workers, led_by_first_rank
from leakcfd.study.points import Failure, Record, Template
from leakcfd.study.sweep import Recorder, Sweep
from leakcfd.threads import one_thread
from leakcfd.version import __version__

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SWEEP_FILES = ("sweep.csv", "sweep.json", "sweep.png", REPORT)
OTHER_POINTS = "other-points.json"
"""This file keeps the points that were solved into a folder, and that its sweep no longer lists."""
_EARLIER_CASE = "earlier-case-{:.8}.json"
"""Such a file keeps the points of a case that has since been edited, and is named by that case's digest."""
ENSEMBLE_FILES = ("ensemble.csv", "ensemble.json", "ensemble.png", REPORT, "means.csv")

_NUMERIC_KEYS = (
    *("penetration", "penetration_error", "flow_rate", "flow_rate_error", "pressure_drop"),
    *("pressure_drop_error", "mean_velocity", "reynolds", "balance_error", "cells"),
)
_NOT_COLUMNS = (
    "point",
    "case",
    "levels",
    "observed_order",
    "version",
    "format",
    "note",
    "warnings",
    "fingerprint",
)
_TOO_LONG_FOR_COLUMNS = (
    "spread.percentiles",
    "spread.inputs",
    "realisations",
    "history.curve",
    "history.profiles",
    "history.uptake",
    "history.dose",
    "history.exposure",
)


class SweepPoint(KeyedResult):
    """One point of a sweep. It has a single result's keys, and ``point``, the swept keys' values in SI."""

    def __repr__(self) -> str:
        keys = ("point", "penetration", "flow_rate", "converged")
        return repr({key: self._record[key] for key in keys if key in self._record})


class SweepResult(Sequence[SweepPoint]):
    """The result of `sweep`: a sequence of its points, with the last swept key changing fastest.

    Each point has a single result's keys as attributes, and ``point``, the swept keys' values in SI. A point
    that failed has ``failure`` and ``error``.
    """

    converged: bool
    """Whether every point met its tolerance."""
    warnings: list[str]
    """The points' warnings, with those that are alike given once."""

    def __init__(self, study: Sweep) -> None:
        self._study = study
        self._points = [SweepPoint(record) for record in study.records]
        self.converged, self.warnings = study.converged, study.warnings()

    def __len__(self) -> int:
        return len(self._points)

    def __getitem__(self, index: Any) -> Any:
        return self._points[index]

    def __repr__(self) -> str:
        return sweep_report.summary(self._study)

    def _repr_html_(self) -> str:
        return str(sweep_report.overview(self._study))

    def to_dataframe(self) -> pandas.DataFrame:
        """Return the table of ``sweep.csv``, which has a row for each point, in SI."""
        return _dataframe(self._study.records)

    def plot(self, name: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the answers against the swept key that has most values, and return the figure.

        Args:
            name: ``"penetration"``, or whichever of ``"flow_rate"`` and ``"pressure_drop"`` was solved for;
                by default both, or the first on ``ax``. With two keys of four values or more, add ``_map``
                for a map over them. A building has ``"io_ratio"``, ``"envelope_penetration"`` and
                ``"air_changes_per_hour"``.
            ax: Matplotlib axes to draw on, in place of a new figure.
        """
        return plot_figures(sweep_figures(self._study), name, ax)

    def save(self, folder: PathLike) -> Path:
        """Write the results folder of ``leakcfd sweep``, and return its path.

        Args:
            folder: The folder to write into. Earlier results in it are replaced, and other files stay.
        """
        records, figures = self._study.records, sweep_figures(self._study)
        table, document, picture, page = SWEEP_FILES
        contents: dict[str, bytes | str] = {
            table: records_to_csv(_tidy_rows(records)),
            document: sweep_json(records) + "\n",
            picture: png(figures[0].charts),
            page: sweep_report.page(self._study, figures),
        }
        for case, others in self._study.unlisted(_stored_points(Path(folder))).items():
            contents[_EARLIER_CASE.format(case) if case else OTHER_POINTS] = sweep_json(others) + "\n"
        write_files(Path(folder), contents, (*SWEEP_FILES, OTHER_POINTS))
        return Path(folder)


class EnsembleResult(KeyedResult):
    """The result of `ensemble`. Every key of ``ensemble.json`` is an attribute, in SI."""

    def __repr__(self) -> str:
        return ensemble_report.summary(self._record)

    def _repr_html_(self) -> str:
        return str(ensemble_report.overview(self._record))

    def to_dataframe(self) -> pandas.DataFrame:
        """Return the table of ``ensemble.csv``, which has a row for each realisation, in SI."""
        return _dataframe(self._record["realisations"])

    def plot(self, name: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the spread of the realisations, and return the figure.

        Args:
            name: ``"penetration"``, and ``"flow_rate"`` or ``"pressure_drop"``, for a histogram, or
                ``"scatter"`` for one against the other; by default all three, or the first on ``ax``.
            ax: Matplotlib axes to draw on, in place of a new figure.
        """
        return plot(ensemble_report.charts(self._record), name, ax)

    def save(self, folder: PathLike) -> Path:
        """Write the results folder of ``leakcfd ensemble``, and return its path.

        Args:
            folder: The folder to write into. Earlier results in it are replaced, and other files stay.
        """
        charts = ensemble_report.charts(self._record)
        table, document, picture, page, _ = ENSEMBLE_FILES
        contents: dict[str, bytes | str] = {
            table: records_to_csv(_tidy_rows(self._record["realisations"])),
            document: dumps(self._record) + "\n",
            picture: png(charts),
            page: ensemble_report.page(self._record, charts),
        }
        write_files(Path(folder), contents, ENSEMBLE_FILES)
        return Path(folder)


class SweptEnsemble(Sequence[EnsembleResult]):
    """The result of `ensemble` for a case with a sweep: an `EnsembleResult` at each point, with ``point``."""

    converged: bool
    """Whether every realisation that is open met its tolerance."""
    warnings: list[str]
    """The ensembles' warnings, with those that are alike given once."""

    def __init__(self, documents: list[Record]) -> None:
        self._documents, self._means = documents, sweep_of_means(documents)
        self._points = [SweepPoint(one) if "failure" in one else EnsembleResult(one) for one in documents]
        self.converged, self.warnings = self._means.converged, ensemble_report.swept_warnings(self._means)

    def __len__(self) -> int:
        return len(self._points)

    def __getitem__(self, index: Any) -> Any:
        return self._points[index]

    def __repr__(self) -> str:
        return ensemble_report.swept_summary(self._means)

    def _repr_html_(self) -> str:
        return str(ensemble_report.swept_overview(self._means))

    def to_dataframe(self) -> pandas.DataFrame:
        """Return the table of ``means.csv``, which has the statistics at each point, in SI."""
        return _dataframe(self._documents)

    def plot(self, name: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the means and their intervals as `SweepResult.plot` draws answers, and return the figure."""
        return plot_figures(ensemble_report.swept_figures(self._means), name, ax)

    def save(self, folder: PathLike) -> Path:
        """Write the results folder of ``leakcfd ensemble``, and return its path.

        Args:
            folder: The folder to write into. Earlier results in it are replaced, and other files stay.
        """
        figures = ensemble_report.swept_figures(self._means)
        realisations = [record for one in self._documents for record in one["realisations"]]
        table, document, picture, page, means = ENSEMBLE_FILES
        contents: dict[str, bytes | str] = {
            table: records_to_csv(_tidy_rows(realisations)),
            document: sweep_json(self._documents) + "\n",
            picture: png(figures[0].charts),
            page: ensemble_report.swept_page(self._means, figures),
            means: records_to_csv(_tidy_rows(self._documents)),
        }
        write_files(Path(folder), contents, ENSEMBLE_FILES)
        return Path(folder)


@one_thread()
@led_by_first_rank
def sweep(
    case: Source,
    overrides: Overrides = None,
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: OnProgress = None,
) -> SweepResult:
    """Solve a case, or run a building, at every point of its ``sweep`` table.

    A point that fails is recorded, and the rest go on. A `RuntimeWarning` is issued unless every point met
    its tolerance.

    Args:
        case: The path of a case file or a building file, or a dictionary of the same tables.
        overrides: Values for dotted keys, as for `run`. A key that begins with ``sweep.`` sets an axis,
            and ``sweep.points`` a table of points: a DataFrame, a file, or the ranges of a Latin hypercube.
        out: A folder to write the results into. Points that it already holds are not solved again.
        workers: The number of processes; by default one for each core. A script needs no ``__main__`` guard.
        executor: A `concurrent.futures.Executor` or a Dask ``Client`` to solve on, in place of ``workers``.
        progress: A function that is called with a line of text at each step, such as `print`.
    """
    study = solve_sweep(
        case, overrides, checked_folder(out, SWEEP_FILES), choose_workers(workers, executor), progress
    )
    result = SweepResult(study)
    if out is not None:
        result.save(out)
        study.finish()
    if not result.converged:
        warnings.warn(sweep_report.tally(study.records), RuntimeWarning, stacklevel=4)
    return result


@one_thread()
@led_by_first_rank
def ensemble(
    case: Source,
    overrides: Overrides = None,
    *,
    seeds: int = 20,
    out: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: OnProgress = None,
) -> EnsembleResult | SweptEnsemble:
    """Solve many realisations of a random geometry, and return the statistics of their answers.

    A case with a ``sweep`` table gives a `SweptEnsemble`, which holds an ensemble at each point.

    Args:
        case: The path of a case file, or a dictionary of the same tables.
        overrides: Values for dotted keys, as for `run`.
        seeds: The number of realisations. Their seeds count up from the case's own.
        out: A folder to write the results into. Realisations that it already holds are not solved again.
        workers: The number of processes; by default one for each core. A script needs no ``__main__`` guard.
        executor: A `concurrent.futures.Executor` or a Dask ``Client`` to solve on, in place of ``workers``.
        progress: A function that is called with a line of text at each step, such as `print`.
    """
    study = solve_ensemble(
        case,
        overrides,
        seeds,
        checked_folder(out, ENSEMBLE_FILES),
        choose_workers(workers, executor),
        progress,
    )
    result = ensemble_result(study)
    if out is not None:
        result.save(out)
        study.finish()
    if not result.converged:
        warnings.warn(" ".join(result.warnings), RuntimeWarning, stacklevel=4)
    return result


def solve_sweep(
    case: Source, overrides: Overrides, folder: Path | None, workers: Workers, progress: OnProgress
) -> Sweep:
    """Solve a sweep's points, with a journal in ``folder`` that stays until `Sweep.finish` is called."""
    if is_building(case):
        study = Sweep.read(case, overrides, BuildingTemplate)
        recorder = Recorder(_building_record, _failed_building_record)
    else:
        study = Sweep.read(case, overrides, Template)
        recorder = LEAK_RECORDER
    with naming(case):
        study.run(recorder, workers, folder, progress, _stored_points(folder))
    return study


def solve_ensemble(
    case: Source,
    overrides: Overrides,
    seeds: int,
    folder: Path | None,
    workers: Workers,
    progress: OnProgress,
) -> Sweep:
    """Solve an ensemble's realisations as a sweep over seeds, with a journal as in `solve_sweep`."""
    study = plan_ensemble(case, overrides, seeds)
    with naming(case):
        study.run(LEAK_RECORDER, workers, folder, progress, stored_records(folder, "ensemble.json"))
    return study


def ensemble_result(study: Sweep) -> EnsembleResult | SweptEnsemble:
    """Return the result of a solved ensemble, which is swept if it has any axis besides its seeds."""
    return SweptEnsemble(summarise_each(study)) if study.axes[1:] else EnsembleResult(summarise(study))


def stored_records(folder: Path | None, name: str) -> list[Record]:
    """Return the record of every solve in a folder's document, or none if it has no such document."""
    if folder is None or not (folder / name).is_file():
        return []
    try:
        document = json.loads((folder / name).read_bytes())
        parts = document if isinstance(document, list) else [document]
        found = [
            record for part in parts for record in part.get("realisations") or part.get("points") or [part]
        ]
        return [record for record in found if "fingerprint" in record]
    except (ValueError, AttributeError, TypeError):  # The guard on files judges one that is not leakcfd's.
        return []


def _stored_points(folder: Path | None) -> list[Record]:
    """Return the record of every point that sweeps have left in a folder, with the latest last."""
    earlier = sorted(path.name for path in folder.glob(_EARLIER_CASE.format("*"))) if folder else []
    return [
        record for name in (*earlier, OTHER_POINTS, "sweep.json") for record in stored_records(folder, name)
    ]


def read_sweep(records: list[Record]) -> SweepResult:
    """Return the sweep whose ``sweep.json`` holds these records."""
    return SweepResult(Sweep.of_records(records))


def sweep_json(records: Sequence[Record]) -> str:
    """Return a sweep as JSON with a point on each line, since indenting a long sweep is slow."""
    return "[\n" + ",\n".join(json.dumps(record, allow_nan=False) for record in records) + "\n]"


def checked_folder(out: PathLike | None, names: Sequence[str]) -> Path | None:
    """Return the results folder, if there is one, after checking that these files can be written there."""
    if out is None:
        return None
    check_results_folder(Path(out), names)
    return Path(out)


def plot_figures(figures: Sequence[CaptionedCharts], name: str | None, ax: Axes | None) -> Figure:
    """Draw the named chart of any figure, or else the first figure."""
    groups = [figure.charts for figure in figures]
    return plot([chart for group in groups for chart in group] if name else groups[0], name, ax)


def _building_record(solution: BuildingSolution) -> Record:
    return to_plain(solution.to_dict())


def _failed_building_record(failure: Failure) -> Record:
    return {"zones": {}, "leaks": {}} | _failure_keys(failure)


def _failed_leak_record(failure: Failure) -> Record:
    """Return a record with the usual keys, so that a script can read a column without testing each point."""
    return dict.fromkeys(_NUMERIC_KEYS) | {"uptake": {}, "correlations": {}} | _failure_keys(failure)


LEAK_RECORDER = Recorder(to_document, _failed_leak_record)


def _failure_keys(failure: Failure) -> Record:
    return {
        "converged": False,
        "warnings": [failure.message],
        "case": None,
        "failure": failure.reason,
        "error": failure.message,
        "version": __version__,
        "format": FORMAT,
    }


def _dataframe(records: Sequence[Record]) -> pandas.DataFrame:
    import pandas

    return pandas.DataFrame(_tidy_rows(records))


def _tidy_rows(records: Sequence[Record]) -> list[dict[str, Any]]:
    """Return a row for each point, with a column for each variable, in SI. Nested result keys are dotted."""
    if is_building_sweep(records):
        records = [_building_columns(record) for record in records]
    rows = []
    for record in records:
        point = {k: json.dumps(v) if isinstance(v, list | dict) else v for k, v in record["point"].items()}
        status = record.get("failure") or sweep_report.remark(record) or "solved"
        results = {key: value for key, value in _flattened(record).items() if key not in ("failure", "error")}
        rows.append({**point, "status": status, **results, "message": " ".join(record["warnings"])} | point)
    order = dict.fromkeys([*(key for row in rows for key in row if key != "message"), "message"])
    return [{key: row.get(key) for key in order} for row in rows]


def _building_columns(record: Record) -> Record:
    """Keep the single figures of each zone and leak. Lists, such as a mix's members, are left to the JSON."""

    def without_lists(table: Record) -> Record:
        kept = {key: value for key, value in table.items() if not isinstance(value, list)}
        return {
            key: without_lists(value) if isinstance(value, dict) else value for key, value in kept.items()
        }

    def zones_and_leaks(table: Record) -> Record:
        bands = {"uncertainty": {"zones": spread["zones"]}} if (spread := table.get("uncertainty")) else {}
        return {key: without_lists(table[key]) for key in ("zones", "leaks") if key in table} | bands

    outcome = {key: record[key] for key in ("point", "converged", "warnings", "failure") if key in record}
    pollutants = {name: zones_and_leaks(one) for name, one in (record.get("pollutants") or {}).items()}
    return outcome | zones_and_leaks(record) | {"pollutants": pollutants}


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the scalars of nested tables and lists, by dotted key."""
    cells = {}
    for key, value in table.items():
        is_wall_name = prefix == "uptake."
        if (key in _NOT_COLUMNS and not is_wall_name) or prefix + key in _TOO_LONG_FOR_COLUMNS:
            continue
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value)}
        if isinstance(value, Mapping):
            cells.update(_flattened(value, f"{prefix}{key}."))
        else:
            cells[prefix + key] = value
    return cells
