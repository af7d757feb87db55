"""This module holds what a study is written with, and finds and runs the studies.

A study is any module in a subpackage of ``validation`` that defines ``study``::

    def study(run: Run) -> Iterator[Check]:
        phi = np.geomspace(0.01, 2, 5 if run.quick else 40)
        with run.figure("series", xlabel="φ", ylabel="Penetration", xscale="log") as (axes,):
            axes.plot(phi, solved, label="leakcfd")
        run.table("series", {"phi": phi, "penetration": solved})
        yield Check.relative("Sherwood number", sherwood, 7.541, 0.001, "Shah & London")

One that sets ``SLOW = True`` is left out of ``--quick``, unless it is asked for by its own name.

Every study has a paragraph in docs/validation.md, and below it a generated block of the study's name.
`validation.record` fills that block with the study's checks.
"""

import csv
import importlib
import math
import re
import time
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import click
import numpy as np
from numpy.typing import ArrayLike

ROOT = Path(__file__).parent
OUTPUT = ROOT / "output"
CHECK_COLUMNS = (
    *("name", "measured", "expected", "limit", "source", "status"),
    *("discrepancy", "share_of_limit", "is_headline"),
)
"""A study's checks.csv has these attributes of each `Check`, and says whether the study ran whole."""

STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.prop_cycle": (  # Okabe and Ito's colours, which colour-blind readers can tell apart
        "cycler('color', ['#0072B2', '#D55E00', '#009E73', '#CC79A7', '#E69F00', '#56B4E9', '#000000'])"
    ),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.titlesize": 11,
    "font.size": 9,
    "grid.alpha": 0.25,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "savefig.dpi": 130,
}


class MissingPeerError(Exception):
    """A study needs a program that is not installed. It is left out from there on, with this message."""


@dataclass(frozen=True)
class Check:
    """A measured value and the interval in which it must lie. NaN lies in none."""

    name: str
    measured: float
    low: float
    high: float
    expected: str
    limit: str
    source: str
    discrepancy: str = ""
    recorded: float = math.nan
    is_ours: bool = False
    is_headline: bool = False

    @classmethod
    def absolute(cls, name: str, measured: Any, expected: float, limit: float, source: str) -> Self:
        """Within ``limit`` of ``expected``."""
        low, high = expected - limit, expected + limit
        return cls(name, float(measured), low, high, f"{expected:.6g}", f"± {limit:.3g}", source)

    @classmethod
    def relative(cls, name: str, measured: Any, expected: float, limit: float, source: str) -> Self:
        """Within the fraction ``limit`` of ``expected``."""
        check = cls.absolute(name, measured, expected, abs(expected) * limit, source)
        return replace(check, limit=f"± {100 * limit:.3g} %")

    @classmethod
    def between(cls, name: str, measured: Any, low: float, high: float, source: str) -> Self:
        return cls(name, float(measured), low, high, f"{low:.6g} to {high:.6g}", "", source)

    @classmethod
    def at_least(cls, name: str, measured: Any, low: float, source: str) -> Self:
        return cls(name, float(measured), low, math.inf, f"≥ {low:.6g}", "", source)

    @classmethod
    def at_most(cls, name: str, measured: Any, high: float, source: str) -> Self:
        return cls(name, float(measured), -math.inf, high, f"≤ {high:.6g}", "", source)

    def disputed(self, recorded: float, why: str) -> Self:
        """Record that the source is shown to be wrong here, and why.

        The check then has the status ``differs``, but only while it stays outside the source's limit
        and within 2 % of the ``recorded`` value. Otherwise the explanation is stale, which is a miss.
        """
        return replace(self, discrepancy=why, recorded=recorded)

    def shortfall(self, recorded: float, why: str) -> Self:
        """Record that leakcfd misses this check, with what is known of the cause.

        The check then has the status ``short``, and counts as a known miss. It becomes a new miss if it moves
        away from the limit by more than 2 % of the ``recorded`` value. Never record a worse value.
        """
        return replace(self, discrepancy=why, recorded=recorded, is_ours=True)

    def as_headline(self) -> Self:
        """Show this check in the manual, in place of the study's checks that are nearest to their limits."""
        return replace(self, is_headline=True)

    @property
    def share_of_limit(self) -> float:
        """Return how much of its allowance the measured value uses: 1 at the limit, and more beyond it.

        The allowance is half of a two-sided interval, or else the size of the one limit.
        """
        two_sided = math.isfinite(self.high - self.low)
        allowance = (self.high - self.low) / 2 if two_sided else min(abs(self.low), abs(self.high))
        margin = min(self.measured - self.low, self.high - self.measured)
        return 1 - margin / allowance if allowance else float(margin <= 0)

    @property
    def status(self) -> str:
        """One of ``pass``, ``differs`` (the source is wrong), ``short`` (a known miss) and ``MISS``."""
        within = self.low <= self.measured <= self.high
        if not self.discrepancy or (within and self.is_ours):
            return "pass" if within else "MISS"
        if self.is_ours:
            beyond, before = (max(self.low - x, x - self.high) for x in (self.measured, self.recorded))
            return "short" if beyond <= before + 0.02 * abs(self.recorded) else "MISS"
        as_recorded = math.isclose(self.measured, self.recorded, rel_tol=0.02)
        return "differs" if as_recorded and not within else "MISS"


@dataclass(frozen=True)
class Run:
    """One study's folder for figures and tables, and whether to keep it short."""

    folder: Path
    quick: bool = False

    def path(self, name: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / name

    @contextmanager
    def figure(
        self, name: str, title: str = "", *, rows: int = 1, columns: int = 1, **axes_settings: Any
    ) -> Iterator[list[Any]]:
        """Yield a flat list of axes in the shared style, then add legends and save ``name.png``.

        ``axes_settings`` (``xlabel``, ``xscale``, ``ylim``...) apply to every panel.
        """
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        with rc_context(STYLE):
            figure = Figure(figsize=(1.6 + 4 * columns, 0.5 + 3.2 * rows), layout="constrained")
            panels = list(figure.subplots(rows, columns, squeeze=False, subplot_kw=axes_settings).flat)
            if title:
                figure.suptitle(title)
            yield panels
            for axes in panels:
                if axes.get_legend() is None and axes.get_legend_handles_labels()[0]:
                    axes.legend()
            figure.savefig(self.path(f"{name}.png"))

    def table(self, name: str, columns: Mapping[str, ArrayLike | Sequence[Any]]) -> None:
        """Write columns of equal length to ``name.csv``."""
        rows = zip(*(np.ravel(column).tolist() for column in columns.values()), strict=True)
        with self.path(f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([list(columns), *rows])


def discover(root: Path = ROOT) -> list[str]:
    """Dotted names of all studies, such as ``papers.liu_nazaroff``. Nothing is imported to find them."""
    return [
        ".".join(path.relative_to(root).with_suffix("").parts)
        for path in sorted(root.glob("*/**/*.py"))
        if path.relative_to(root).parts[0] not in ("benchmarks", "output")
        and re.search(r"^def study\(", path.read_text(encoding="utf-8"), re.MULTILINE)
    ]


def load(name: str) -> Any:
    """The module of a study, by its dotted name."""
    return importlib.import_module(f"validation.{name}")


@dataclass(frozen=True)
class Outcome:
    """The checks that one study made, and its wall time in seconds."""

    checks: list[Check]
    seconds: float


def run_study(study: str, quick: bool, named: Sequence[str], out: Path) -> Outcome | None:
    """Run a study and write its checks.csv, or return None if it is left out.

    A quick run leaves out the slow studies that are not ``named``.
    A study that crashes or checks nothing counts as a miss.
    """
    run, start = Run(out.joinpath(*study.split(".")), quick), time.perf_counter()
    checks: list[Check] = []
    is_whole = not quick
    try:
        module = load(study)
        if quick and getattr(module, "SLOW", False) and study not in named:
            return None
        click.echo(f"Running {study}", err=True)
        checks.extend(module.study(run))
        checks = checks or [Check.at_least("Checks made", 0, 1, "")]
    except MissingPeerError as error:
        click.echo(f"{study}: {error}", err=True)
        is_whole = False
    except Exception as error:  # the other studies should still run
        traceback.print_exc()
        checks.append(Check.at_most(f"Stopped by {type(error).__name__}", math.nan, 0, str(error)))
    columns = {key: [getattr(check, key) for check in checks] for key in CHECK_COLUMNS}
    run.table("checks", columns | {"is_whole": [is_whole] * len(checks)})
    return Outcome(checks, time.perf_counter() - start)
