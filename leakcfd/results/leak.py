"""The result of one leak, and its results folder."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leakcfd.case.document import Source, naming
from leakcfd.case.schema import load_case
from leakcfd.errors import InputError
from leakcfd.files import replacing_results
from leakcfd.json_data import AttributeDict, dumps
from leakcfd.models import solution as solutions
from leakcfd.models.solution import Solution
from leakcfd.report.leak import plots
from leakcfd.report.leak.page import leak_page, overview
from leakcfd.report.leak.summary import convergence_line, summary
from leakcfd.results.base import REPORT, RESULT, KeyedResult, OnProgress, Overrides, PathLike, reading
from leakcfd.results.fields import Fields
from leakcfd.results.leak_csv import read_walls, wall_columns, write_curve, write_history, write_walls
from leakcfd.results.leak_json import from_document, to_document
from leakcfd.results.vtu import read_fields, to_meshio, write_fields
from leakcfd.threads import one_thread

if TYPE_CHECKING:
    import pandas
    import pyvista
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIELDS, WALLS, CURVE, HISTORY = "fields.vtu", "walls.csv", "curve.csv", "history.csv"
FILES = (RESULT, FIELDS, WALLS, CURVE, HISTORY, REPORT)


class Result(KeyedResult):
    """The result of `run`: the answer to one case. Every key of ``result.json`` is an attribute, in SI."""

    penetration: float
    """The share of the outdoor pollutant that gets through."""
    penetration_error: float
    """The numerical error bar of the penetration."""
    penetration_interval: list[float] | None
    """The 90 % interval over ranges, a picture's tracing and a reduced model's error; None without any."""
    spread: dict[str, Any] | None
    """The inputs that have ranges, each with its share of the interval."""
    sensitivity: dict[str, Any] | None
    """The derivatives of the answer. ``sensitivity.gamma`` gives d(penetration) / d(ln γ) for each wall."""
    stability: dict[str, Any]
    """``stability.stable`` says whether small disturbances of the flow die away; None if not tested."""
    flow_rate: float
    """The flow per metre of crack width, in m²/s."""
    flow_rate_error: float
    """The numerical error bar of the flow rate, in m²/s."""
    flow_rate_interval: list[float] | None
    """The 90 % interval of the flow rate, in m²/s, which covers what that of the penetration does."""
    pressure_drop: float
    """The pressure drop across the leak, in Pa."""
    pressure_drop_error: float
    """The numerical error bar of the pressure drop, in Pa."""
    pressure_drop_interval: list[float] | None
    """The 90 % interval of the pressure drop, in Pa, which covers what that of the penetration does."""
    mean_velocity: float
    """The flow rate divided by the gap, in m/s."""
    reynolds: float
    """The Reynolds number on the gap."""
    uptake: dict[str, float]
    """The share of the pollutant that each wall takes up, by the wall's name."""
    balance_error: float
    """How far penetration plus uptake is from 1."""
    cells: int
    """The number of cells in the finest mesh."""
    converged: bool
    """Whether the tolerance was met."""
    warnings: list[str]
    """Sentences that qualify the answer."""
    correlations: dict[str, dict[str, Any]]
    """The ``flow_rate``, ``penetration`` and ``in_range`` of each published formula, by its name."""
    case: dict[str, Any]
    """The case in SI, with its defaults filled in. `run` accepts it as it is."""
    version: str
    """The version of leakcfd that gave this result."""
    format: int
    """The number of the stored files' format."""

    def __init__(self, solution: Solution, record: Mapping[str, Any]) -> None:
        super().__init__(record)
        self._solution = solution

    def __repr__(self) -> str:
        return summary(self._solution)

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, with the fields as plain arrays, as a results folder holds them."""
        return {**vars(self), "_solution": self._solution.with_fields()}

    def _repr_html_(self) -> str:
        return str(overview(self._solution))

    @property
    def groups(self) -> AttributeDict | None:
        """The dimensionless groups, such as ``groups.sherwood``. A fibre array has none."""
        groups = self._solution.groups
        return AttributeDict(asdict(groups)) if groups else None

    @cached_property
    def fields(self) -> Fields:
        """The velocity, pressure and concentration as arrays, which can be sampled at any points."""
        return Fields(self._fields())

    @property
    def walls(self) -> pandas.DataFrame:
        """The table of ``walls.csv``: a row for each point of each wall, in SI."""
        import pandas

        return pandas.DataFrame(wall_columns(self._with_profiles().walls))

    @one_thread()
    def save(self, folder: PathLike) -> Path:
        """Write the results folder of ``leakcfd run``, and return its path.

        Args:
            folder: The folder to write into. Earlier results in it are replaced, and other files stay.
        """
        solution = self._with_profiles()
        with replacing_results(Path(folder), superseding=FILES) as staging:
            (staging / RESULT).write_text(dumps(self._record) + "\n", encoding="utf-8")
            write_walls(solution.walls, staging / WALLS)
            if solution.curve:
                write_curve(solution.curve.columns(), staging / CURVE)
            if solution.history:
                write_history(solution.history, staging / HISTORY)
            if solution.fields:
                write_fields(solution.fields, staging / FIELDS)
            (staging / REPORT).write_text(leak_page(solution), encoding="utf-8")
        return Path(folder)

    def to_pyvista(self) -> pyvista.UnstructuredGrid:
        """Return the finest mesh, with ``velocity``, ``pressure`` and ``concentration`` at its points."""
        import pyvista

        grid = pyvista.from_meshio(to_meshio(self._fields())).copy()
        grid.set_active_scalars("concentration")
        return grid

    @one_thread()
    def plot(
        self, field: str | None = None, *, ax: Axes | None = None, limits: tuple[float, float] | None = None
    ) -> Figure:
        """Draw a field or a chart of the report, and return the figure.

        Args:
            field: ``"concentration"``, ``"speed"`` or ``"pressure"``; by default all three, or the first on
                ``ax``. Along the walls there are ``"flux"``, ``"sherwood"``, ``"shear"`` and
                ``"wall_pressure"``. A list of particle sizes has ``"penetration"``, and a blanket its
                ``"profile"``. Walls that age have ``"history"``, ``"ageing_gamma"`` and ``"ageing_flux"``.
                A name that this result lacks raises an error that lists those it has.
            ax: Matplotlib axes to draw on, in place of a new figure. A field's data coordinates are metres.
            limits: The values at the two ends of a field's colours. By default concentration runs from 0
                to 1.
        """
        return plots.plot(self._with_profiles(), field, ax, limits)

    def _with_profiles(self) -> Solution:
        """Return the solution with its fields and wall profiles, which are made when first needed."""
        if self._solution.polynomials or self._solution.wall_samples:
            from leakcfd.models.section.walls import with_wall_profiles  # `load` is quicker without it

            self._solution = with_wall_profiles(self._solution)
        return self._solution

    @one_thread()
    def _fields(self) -> solutions.PointFields:
        self._solution = self._solution.with_fields()
        if self._solution.fields is None:
            raise InputError(plots.NO_FIELDS)
        return self._solution.fields


@one_thread()
def run(
    case: Source,
    overrides: Overrides = None,
    *,
    progress: OnProgress = None,
) -> Result:
    """Solve the airflow through one leak, and the penetration of its pollutant. No files are written.

    A result that missed its tolerance is returned with ``converged`` false, and with a `RuntimeWarning`.

    Args:
        case: The path of a case file, or a dictionary of the same tables.
        overrides: Values for dotted keys, as in ``{"flow.pressure_drop": "4 Pa"}``. A bare number is in SI.
        progress: A function that is called with a line of text at each step, such as `print`.

    Raises:
        InputError: The case is wrong, or outside what leakcfd can solve.
        ConvergenceError: No converged solution was found.
    """
    result = solve_leak(case, overrides, progress)
    if not result.converged:
        warnings.warn(convergence_line(result._solution), RuntimeWarning, stacklevel=3)
    return result


def solve_leak(source: Source, overrides: Overrides, progress: OnProgress) -> Result:
    """Do the work of `run`, without its Python warning."""
    case = load_case(source, overrides)
    # The solver is imported only now, so that a slip in the file is reported at once, and `load` is quick.
    from leakcfd.models.solve import solve_with_uncertainty

    with naming(source):
        solution = solve_with_uncertainty(case, progress)
    return Result(solution, to_document(solution))


def read_leak(file: Path, record: Mapping[str, Any]) -> Result:
    """Reopen a leak from the record in ``file``, with any fields and wall profiles that lie beside it."""
    solution = from_document(record)
    if file.name == RESULT and (stored := file.with_name(FIELDS)).exists():
        with reading(stored):
            solution = replace(solution, fields=read_fields(stored))
    if file.name == RESULT and (stored := file.with_name(WALLS)).exists():
        with reading(stored):
            solution = replace(solution, walls=read_walls(stored))
    return Result(solution, record)
