"""The result of a building, and its results folder."""

from __future__ import annotations

import csv
import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from leakcfd.building.results import BuildingSolution, Columns
from leakcfd.building.run import solve_building
from leakcfd.case.document import Source
from leakcfd.errors import InputError
from leakcfd.files import write_files
from leakcfd.json_data import AttributeDict, dumps, to_plain
from leakcfd.readers.text import read_text
from leakcfd.report.building import charts, page, tables
from leakcfd.results.base import REPORT, RESULT, KeyedResult, OnProgress, Overrides, PathLike, reading
from leakcfd.results.csv_text import csv_text, from_text, json_comment
from leakcfd.threads import one_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SERIES, DAILY, VARIANTS = "series.csv", "daily.csv", "variants.zip"
FILES = (RESULT, SERIES, DAILY, VARIANTS, REPORT)


class BuildingResult(KeyedResult):
    """The result of `run_building`. Every key of its ``result.json`` is an attribute.

    ``zones`` maps each zone's name to its figures, such as ``mean_ppb``. A key that holds a concentration
    ends in its unit, and the keys of nested tables are attributes too.
    """

    converged: bool
    """False if a leak model missed its tolerance."""
    series: Mapping[str, np.ndarray]
    """The columns of ``series.csv`` by name, with a row for each output time."""
    daily: Mapping[str, np.ndarray]
    """The columns of ``daily.csv`` by name, with a row for each day."""
    variants: Mapping[str, BuildingResult]
    """The whole result of each run in a comparison, by name."""

    def __init__(self, solution: BuildingSolution) -> None:
        super().__init__(solution.to_dict())
        self._solution = solution
        self.series, self.daily = solution.series, solution.daily
        self.variants = {name: BuildingResult(variant) for name, variant in solution.variants.items()}

    def __repr__(self) -> str:
        return "\n".join([tables.summary(self._solution), *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        return str(page.overview(self._solution))

    def each_pollutant(self) -> list[BuildingResult]:
        """Return this result, followed by one like it for each further pollutant."""
        return [self, *map(BuildingResult, self._solution.each_pollutant()[1:])]

    def plot(
        self, name: str | None = None, *, ax: Axes | None = None, pollutant: str | None = None
    ) -> Figure:
        """Draw the whole run, and return the figure.

        Args:
            name: ``"indoors"``, ``"outdoors"``, ``"air_change"`` or ``"temperature"``; by default all of
                them, or the first on ``ax``. Long runs add ``"daily"`` and ``"monthly"``, comparisons
                ``"comparison"``, ``"comparison_means"`` and ``"comparison_changes"``, and
                aerosols ``"mass"``, ``"number"`` and
                ``"infiltration_factor"``.
            ax: Matplotlib axes to draw on, in place of a new figure.
            pollutant: The name of one of several. By default it is the first that has such a chart.
        """
        self._require_series()
        return charts.plot(self._solution, name, ax, pollutant)

    def save(self, folder: PathLike) -> Path:
        """Write the results folder of ``leakcfd building``, and return its path.

        Args:
            folder: The folder to write into. Earlier results in it are replaced, and other files stay.
        """
        self._require_series()
        contents: dict[str, bytes | str] = {**_run_files(self._solution), REPORT: page.page(self._solution)}
        if self.variants:
            contents[VARIANTS] = _variants_archive(self._solution.variants)
        write_files(Path(folder), contents, FILES)
        return Path(folder)

    def _require_series(self) -> None:
        if not (self.series and self.daily and bool(self.variants) == bool(self.comparison)):
            raise InputError(
                "This result lacks its series. Load the whole folder that `leakcfd building` wrote."
            )


@one_thread()
def run_building(
    source: Source, overrides: Overrides = None, progress: OnProgress = None, workers: int | None = None
) -> BuildingResult:
    """Run the whole-building model, which gives the airflow and the concentration in each zone.

    Args:
        source: The path of a building file, or a dictionary of the same tables.
        overrides: Values for dotted keys, as in ``{"ventilation.strategy": "hrv", "compare": "models"}``.
        progress: A function that is called with a line of text at each step, such as `print`.
        workers: The number of processes that share the leaks' calibrations and a comparison's runs,
            by default one for each core.
    """
    return BuildingResult(solve_building(source, overrides, progress, workers))


def read_building(file: Path) -> BuildingResult:
    """Reopen a building from its JSON document. The output of ``--json`` comes back without series."""
    solution = _from_json(read_text(file))
    if file.name != RESULT:
        return BuildingResult(solution)
    series, daily = (_read_table(file.with_name(name)) for name in (SERIES, DAILY))
    variants = {}
    if solution.comparison and (stored := file.with_name(VARIANTS)).exists():
        with reading(stored), zipfile.ZipFile(stored) as archive:
            variants = {name: _read_variant(archive, name) for name in solution.comparison.runs}
    compared = _compared_columns(variants)
    own_series = {key: column for key, column in series.items() if key not in compared}
    return BuildingResult(replace(solution, series=own_series, daily=daily, variants=variants))


def _run_files(solution: BuildingSolution) -> dict[str, str]:
    """Return the JSON document and the two tables of one run, by file name."""
    return {
        RESULT: dumps(solution.to_dict()) + "\n",
        SERIES: _table_text(solution, {**solution.series, **_compared_columns(solution.variants)}),
        DAILY: _table_text(solution, solution.daily),
    }


def _variants_archive(variants: Mapping[str, BuildingSolution]) -> bytes:
    """Return a zip archive that holds each run of a comparison whole, in a folder of its own."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for folder, variant in variants.items():
            for name, text in _run_files(variant).items():
                archive.writestr(f"{folder}/{name}", text)
    return content.getvalue()


def _compared_columns(variants: Mapping[str, BuildingSolution]) -> Columns:
    """Return the concentrations, air changes and pressures indoors in each compared run, under its name."""
    return {
        f"{name}.{column}": values
        for name, variant in variants.items()
        for column, values in variant.series.items()
        if "." in column and not column.startswith("outdoors.") and not column.endswith(".temperature")
    }


def _table_text(solution: BuildingSolution, columns: Columns) -> str:
    """Return columns as CSV, below two comment lines that give the format and the resolved input."""
    text = io.StringIO()
    text.write(f"# leakcfd {solution.version}, building results, format {solution.format}\n")
    text.write(json_comment(to_plain(solution.case)))
    text.write(csv_text([columns]))
    csv.writer(text, lineterminator="\n").writerows(zip(*map(_cells, columns.values()), strict=True))
    return text.getvalue()


def _cells(column: np.ndarray) -> list[str]:
    """Return a column as text: numbers to eight digits, NaN as an empty cell, and times in ISO 8601."""
    if column.dtype.kind != "M":
        return ["" if value != value else f"{value:.8g}" for value in column.tolist()]
    if column.dtype != "M8[D]" and np.all(column == column.astype("M8[s]")):
        column = column.astype("M8[s]")
    return column.astype(str).tolist()


def _read_variant(archive: zipfile.ZipFile, folder: str) -> BuildingSolution:
    document, series, daily = (archive.read(f"{folder}/{name}").decode() for name in (RESULT, SERIES, DAILY))
    return replace(_from_json(document), series=_parse_table(series), daily=_parse_table(daily))


def _from_json(text: str) -> BuildingSolution:
    document = json.loads(text, object_hook=AttributeDict)
    known = {item.name: document[item.name] for item in fields(BuildingSolution) if item.name in document}
    plain = {"warnings": tuple(document.warnings), "case": to_plain(document.case)}
    return BuildingSolution(**known | plain, series={}, daily={})


def _read_table(file: Path) -> Columns:
    with reading(file):
        return _parse_table(read_text(file)) if file.exists() else {}


def _parse_table(text: str) -> dict[str, Any]:
    """Return the columns that `_table_text` wrote. The first holds dates, and the rest hold numbers."""
    (heading, *dates), *others = zip(*csv.reader(io.StringIO(text.split("\n", 2)[2])), strict=True)
    numbers = {
        from_text(name): np.array([cell or "nan" for cell in cells], dtype=float) for name, *cells in others
    }
    return {heading: np.array(dates, dtype="M8"), **numbers}
