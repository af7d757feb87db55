"""One leak in a few lines: its case, its main figures, and the summary that the terminal prints."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

from leakcfd.case.ranges import at_middles
from leakcfd.models.solution import Solution
from leakcfd.report.leak import tables
from leakcfd.report.leak.ageing import ageing_headlines, history_table
from leakcfd.report.leak.tables import UNITS, interval_in_words, label, nominal_in_words
from leakcfd.report.text import amount_with_bar, columns, duration, length, number, rounded_up, within

_SAMPLED = ("flow_rate", "pressure_drop", "volume_flow")
"""If one of these has no interval, no range moves it. Other figures may move unseen."""
_FURTHER_HEADLINES = (
    "number_penetration",
    "mass_penetration",
    "decay_rate",
    "single_fibre_efficiency",
    "permeability",
    "array_permeability",
    "insulation_share",
    "volume_flow",
)
"""The figures that follow the standard ones, where a leak has them."""
_SUMMARY_TABLES = (
    history_table,
    tables.spread_table,
    tables.model_error_table,
    tables.tracing_table,
    tables.width_table,
    tables.uptake_table,
    tables.correlation_table,
    tables.geometry_table,
    tables.sensitivity_table,
    tables.curve_table,
)
"""The summary prints these in order, and leaves out any that has no rows."""


def summary(solution: Solution) -> str:
    """Return the text that `leakcfd run` prints for a solution."""
    solution = replace(solution, case=at_middles(solution.case))
    heading = "\n".join(filter(None, [solution.case["title"], describe_case(solution.case)]))
    figures: list[Sequence[str]] = [(label, f"{value} {unit}") for label, value, unit in headlines(solution)]
    found = (make(solution) for make in (tables.group_table,) * uses_groups(solution.case) + _SUMMARY_TABLES)
    printed = [columns([table.header, *table.rows]) for table in found if table.rows]
    return "\n\n".join(
        [heading, columns(figures), *_stability(solution), *printed, convergence_line(solution)]
    )


def uses_groups(case: Mapping[str, Any]) -> bool:
    """Return whether a filled case gives any dimensionless group, or asks for ln P."""
    keys = {key for table in (case["geometry"], case["flow"], case["pollutant"]) for key in table}
    keys.update(*case["walls"].values())
    return bool(keys & {"slenderness", "reynolds", "schmidt", "biot"} or case["solver"].get("relative"))


def _stability(solution: Solution) -> list[str]:
    """Return the note on stability if it bears on the answer. Its warning goes to another stream."""
    found = solution.stability
    return [textwrap.fill(found.note, 100)] if found and (found.stable is False or found.followed) else []


def describe_case(case: Mapping[str, Any]) -> str:
    """Return one line that gives a filled case's geometry, pollutant and entrance."""
    case = at_middles(case)
    geometry, flow = case["geometry"], case["flow"]
    parts = [geometry["kind"].capitalize()]
    if "file" in geometry:
        parts.append(PureWindowsPath(geometry["file"]).name)  # splits at either kind of slash
    if geometry.get("view") == "front":
        parts.append("seen from the front")
    sizes = {"diameter": "across", "height": "high", "width": "wide", "depth": "deep"}
    parts += [f"{length(geometry[key])} {word}" for key, word in sizes.items() if key in geometry]
    if legs := geometry.get("legs") or ("length" in geometry and [geometry["length"]]):
        parts.append(f"{' + '.join(map(length, legs))} long")
    if "slenderness" in geometry:
        parts.append(f"{geometry['slenderness']:g} heights long")
    pollutant = case["pollutant"]
    carried = pollutant.get("gas") or f"particles, gravity {pollutant.get('gravity', '-y')}"
    if "schmidt" in pollutant:
        carried = f"a gas of Sc {pollutant['schmidt']:g}"
    # A fibre array is periodic and has no entrance.
    entrance = [] if geometry["kind"] == "fibres" else [f"{flow['entrance']} entrance"]
    return "; ".join([", ".join(parts), carried, *entrance, *["flow reversed"] * flow["reverse"]])


def convergence_line(solution: Solution) -> str:
    """Return the sentence that says whether the tolerance was met, or that the flow is unstable."""
    tolerance, cells = solution.case["solver"]["tolerance"], solution.cells
    if solution.converged:
        return f"Tolerance {tolerance:g} met on {cells:,} cells."
    if solution.stability and solution.stability.is_unstable:
        return f"UNSTABLE FLOW: these values are of a steady flow that would not last, on {cells:,} cells."
    return f"TOLERANCE {tolerance:g} NOT MET: these are the best values so far, on {cells:,} cells."


def headlines(solution: Solution) -> list[tuple[str, str, str]]:
    """Return the main figures as (label, value, unit). An interval comes ahead of its nominal value."""
    parts = solution, solution.aerosol, solution.blanket, solution.insulation, solution.reduced
    keys = {key: value for part in parts if part for key, value in vars(part).items()}

    def figures(names: Sequence[str]) -> list[tuple[str, str, str]]:
        known = [key for key in names if keys.get(key) is not None]
        return [row for key in known for row in _figure(solution, key, keys[key], keys[f"{key}_error"])]

    rows = figures(["penetration"])
    if history := solution.history:
        rows = [(f"{name} after {duration(history.time[-1])}", value, unit) for name, value, unit in rows]
        rows += ageing_headlines(history)
    rows += figures(("flow_rate", "pressure_drop"))
    rows.append(("Mean velocity", _like_flow(solution, solution.mean_velocity, ".4g"), "m/s"))
    rows.append(("Reynolds number", _like_flow(solution, solution.reynolds, ".3g"), ""))
    if curve := solution.curve:
        several = len(curve.sizes) > 1
        name = "Most penetrating size" if several else "Particle diameter"
        rows.insert(0, (name, f"{1e6 * curve.best.diameter:.3g}", "µm"))
        rows += [] if several else [("Method", curve.best.method, "")]
    rows += figures(_FURTHER_HEADLINES)
    if shortest := (measures := solution.geometry).get("shortest_wavelength"):
        rows.append(("Shortest wavelength", length(shortest), "(finer roughness counts as part of γ)"))
        rows.append(("Wetted area", f"{measures['wetted_area_ratio']:.3f}", "× that of smooth walls"))
    return rows


def _figure(solution: Solution, key: str, value: float, bar: float) -> list[tuple[str, str, str]]:
    """Return the rows of one answer: its interval and its nominal value, or its value and its bar."""
    unit = UNITS.get(key, "")
    nominal = f"Nominal {label(key).lower()}"
    if ends := solution.interval(key):
        is_resolved = key == "penetration" and solution.case["solver"].get("relative") and value > bar
        words = f"{value:.2e}" if is_resolved and value < 1e-3 else nominal_in_words(key, value, ends, bar)
        return [
            (
                label(key),
                interval_in_words(key, ends, bar),
                f"{unit} (90 % interval over {tables.interval_sources(solution, key)})".strip(),
            ),
            (nominal, words, f"{unit} {_numerical(bar)}".strip()),
        ]
    if solution.spread and key not in _SAMPLED:
        return [(nominal, number(value, ".3g"), f"{unit} {_numerical(bar)}".strip())]
    return [(label(key), amount_with_bar(value, bar), unit)]


def _like_flow(solution: Solution, value: float, spec: str) -> str:
    """Return a value that is in proportion to the flow, with fewer figures if the flow is uncertain."""
    if not (flows := solution.interval("flow_rate")):
        return number(value, spec)
    return min(
        number(value, spec), within(value, [end * value / solution.flow_rate for end in flows]), key=len
    )


def _numerical(bar: float | None) -> str:
    return f"(numerical error {rounded_up(bar) if bar < math.inf else bar:.1e})" if bar else ""
