"""The Python interface: ``run`` a case, or ``load`` a stored result."""

from __future__ import annotations

import copy
import os
import warnings as python_warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leakcfd.case.document import Source, naming, suggest
from leakcfd.case.schema import load_case
from leakcfd.errors import InputError
from leakcfd.leak.solution import Fields, Solution
from leakcfd.report.folder import read_folder, write_folder
from leakcfd.report.record import to_record
from leakcfd.report.summary import summary
from leakcfd.report.tables import verdict

if TYPE_CHECKING:
    import pyvista
    from matplotlib.figure import Figure


class Document:
    """A result whose JSON keys are its attributes, in SI."""

    def __init__(self, record: dict[str, Any]) -> None:
        self._record = record

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        if key not in self._record:
            raise AttributeError(f"This result has no '{key}'. {suggest(key, self._record, 'It has')}")
        return copy.deepcopy(self._record[key])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._record]

    def __repr__(self) -> str:
        return repr({key: self._record[key] for key in ("point", "penetration", "flow_rate", "converged")})

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with ``--json``."""
        return copy.deepcopy(self._record)


class Result(Document):
    """The answer to one case. Every key of ``result.json`` is an attribute, in SI."""

    penetration: float
    penetration_error: float
    flow_rate: float
    flow_rate_error: float
    pressure_drop: float
    pressure_drop_error: float
    mean_velocity: float
    reynolds: float
    uptake: dict[str, float]
    balance_error: float
    cells: int
    converged: bool
    warnings: list[str]
    correlations: dict[str, dict[str, Any]]
    case: dict[str, Any]
    version: str
    format: int

    def __init__(self, solution: Solution, record: dict[str, Any]) -> None:
        """Not for users: results come from ``run`` and ``load``."""
        super().__init__(record)
        self._solution = solution

    def __repr__(self) -> str:
        return summary(self._solution)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the results folder, replacing any earlier results in it, and return its path."""
        write_folder(self._solution, self._record, Path(folder))
        return Path(folder)

    def to_pyvista(self) -> pyvista.UnstructuredGrid:
        """The finest mesh, with ``velocity``, ``pressure`` and ``concentration`` at its points."""
        import pyvista

        from leakcfd.report.vtu import to_meshio

        grid = pyvista.from_meshio(to_meshio(self._fields())).copy()
        grid.set_active_scalars("concentration")
        return grid

    def plot(self, field: str | None = None) -> Figure:
        """A pyplot figure of ``"speed"``, ``"pressure"`` or ``"concentration"``; by default, of all three."""
        from matplotlib import pyplot

        from leakcfd.report.field_figures import FieldPainter
        from leakcfd.report.page import SOFT, styled

        painter = FieldPainter(self._fields())
        if field is not None and field not in painter.names:
            raise InputError(f"There is no field '{field}'. {suggest(str(field), painter.names)}")
        figure = pyplot.figure(layout="none")
        with styled():
            painter.draw(figure, [field] if field else painter.names)
            figure.text(0.005, 0.005, painter.view.note, va="bottom", color=SOFT, size=7)
        return figure

    def _fields(self) -> Fields:
        if self._solution.fields is None:
            raise InputError("This result has no fields. They are in fields.vtu, which `leakcfd run` writes.")
        return self._solution.fields


def run(
    case: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Solve one leak, given as the path of a case file or as a dictionary of the same tables.

    ``overrides`` sets dotted keys, as in ``{"flow.pressure_drop": "4 Pa"}``. ``progress`` is called with
    a line of text at each step. No files are written. Raises ``InputError`` or ``ConvergenceError``;
    a result that missed its tolerance is returned with ``converged`` false and a ``RuntimeWarning``.
    """
    result = solve_source(case, overrides, progress)
    if not result.converged:
        python_warnings.warn(verdict(result._solution), RuntimeWarning, stacklevel=2)
    return result


def solve_source(
    source: Source, overrides: Mapping[str, Any] | None, progress: Callable[[str], None] | None
) -> Result:
    case = load_case(source, overrides)
    from leakcfd.leak.solve import solve  # only now, so that a slip in the file is reported at once

    with naming(source):
        solution = solve(case, progress=progress)
    return Result(solution, to_record(solution))


def load(folder: str | os.PathLike[str]) -> Result:
    """Reopen the result that ``leakcfd run`` or ``Result.save`` stored, with its fields."""
    return Result(*read_folder(Path(folder)))
