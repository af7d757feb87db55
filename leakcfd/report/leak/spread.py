"""The interval of the penetration, and the inputs that it comes from."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leakcfd.leak.solution import Solution
from leakcfd.leak.uncertainty.spread import NIL
from leakcfd.report.chart.marks import COLOURS, INK, Chart, Line, Rules, Scale, Span
from leakcfd.report.leak.tables import Grid, headlines
from leakcfd.report.page.numbers import MISSING, number

SPREAD_CAPTION = (
    "Each input is taken to be anywhere in its range, γ evenly in its logarithm. The numerical error bar "
    "says only how well the equations were solved at the nominal values."
)
_BASES = {"given": "as given", "measured": "as measured", "assumed": "assumed: measured once"}


def leading_headlines(solution: Solution) -> list[tuple[str, str, str]]:
    """`headlines`, with each interval ahead of the nominal value and its numerical bar."""
    spread = solution.details.get("spread")
    if not spread:
        return headlines(solution)
    over = "γ" if all(one["walls"] for one in spread["inputs"]) else "the inputs"
    intervals = {
        "Penetration": interval_in_words(solution.details["penetration_interval"]),
        "Flow rate": " to ".join(f"{end:.2e}" for end in spread["flow_rate_interval"] or ()),
        "Pressure drop": " to ".join(f"{end:.3g}" for end in spread["pressure_drop_interval"] or ()),
    }
    rows = []
    for label, value, unit in headlines(solution):
        if interval := intervals.get(label):
            rows.append((label, interval, f"{unit} (90 % interval over {over})".strip()))
            label, unit = (
                f"Nominal {label.lower()}",
                f"{unit} (numerical error)".strip() if "±" in value else unit,
            )
        rows.append((label, value, unit))
    return rows


def spread_table(solution: Solution) -> Grid:
    inputs = (solution.details.get("spread") or {}).get("inputs", [])
    rows = [
        (
            one["name"],
            ", ".join(one["walls"]) or MISSING,
            f"{one['low']:.3g} to {one['high']:.3g}, {_BASES[one['basis']]}",
            number(one["share"], ".0%"),
        )
        for one in sorted(inputs, key=lambda one: -(one["share"] or 0))
    ]
    return Grid(
        (
            "Uncertain",
            "Walls",
            "Range (SI)" if any(map(_has_unit, inputs)) else "Range of γ",
            "Of the spread",
        ),
        rows,
    )


def spread_chart(solution: Solution) -> list[Chart]:
    if not (spread := solution.details.get("spread")):
        return []
    percentiles, bar = spread["percentiles"], solution.penetration_error
    marks = [
        Span("90 % interval", "x", *solution.details["penetration_interval"]),
        Span(
            "numerical error", "x", solution.penetration - bar, solution.penetration + bar, colour=COLOURS[1]
        ),
        Rules("nominal value", "x", [solution.penetration], colour=COLOURS[1]),
        Line("over the uncertain inputs", percentiles, np.linspace(0, 100, len(percentiles)), colour=INK),
    ]
    axes = Scale("Penetration", limits=(0, 1)), Scale("Chance that it is lower (%)", limits=(0, 100))
    return [Chart("spread", "How uncertain the penetration is", *axes, marks)]


def interval_in_words(ends: Sequence[float]) -> str:
    """Of a penetration, with no more figures than an end is good to."""
    return " to ".join(dict.fromkeys(f"under {NIL:g}" if end < NIL else f"{end:.3f}" for end in ends))


def _has_unit(one: Mapping[str, Any]) -> bool:
    return one["basis"] == "given" and not one["name"].endswith(".gamma")
