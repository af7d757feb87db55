"""The tables of one leak, which the terminal summary and the report share. A table may have no rows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leakcfd.models.solution import InputShare, Sensitivity, Solution
from leakcfd.models.uncertainty.intervals import is_penetration
from leakcfd.models.uncertainty.spread import NEGLIGIBLE_PENETRATION
from leakcfd.report.labels import ERRORS, LABELS
from leakcfd.report.leak.surfaces import surfaces
from leakcfd.report.text import MISSING, TextTable, length, number, plus_or_minus, with_bar, within

UNITS = {
    "flow_rate": "m²/s",
    "pressure_drop": "Pa",
    "decay_rate": "1/m",
    "permeability": "m²",
    "array_permeability": "m²",
    "volume_flow": "m³/s",
}
_INTERNAL_MEASURES = ("jet_height", "jet_run")
_MOST_DECIMALS = 4
_BASES = {"given": "as given", "measured": "as measured", "assumed": "assumed: measured once"}
_RISE = 0.01
"""Sensitivities are shown as the change for this relative rise in an input."""
_MOST_WALLS = 6


def interval_of(keys: Mapping[str, Any], key: str) -> Sequence[float] | None:
    """Return an answer's interval from a result's document. A stored one may have it only in ``spread``."""
    name = f"{key}_interval"
    return keys[name] if name in keys else (keys.get("spread") or {}).get(name)


def interval_in_words(key: str, ends: Sequence[float], bar: float | None = 0.0) -> str:
    """Return ``0.033 to 0.44``, for the answer of this name and numerical bar."""
    return " to ".join(dict.fromkeys(nominal_in_words(key, end, ends, bar) for end in ends))


def nominal_in_words(key: str, value: float, ends: Sequence[float], bar: float | None = 0.0) -> str:
    """Return a value with the figures that its interval warrants, or its numerical bar if that is wider."""
    width = max(ends[1] - ends[0], 2 * (bar or 0.0))
    if not is_penetration(key):
        return within(value, (0, width))
    return (
        f"under {NEGLIGIBLE_PENETRATION:g}"
        if value < NEGLIGIBLE_PENETRATION
        else within(value, (0, max(width, 2 * NEGLIGIBLE_PENETRATION)))
    )


def interval_sources(solution: Solution, key: str) -> str:
    """Return in words what an answer's interval covers."""
    alike = "penetration" if key.endswith("penetration") else key.replace("volume_flow", "flow_rate")
    spread, picture = solution.spread, solution.picture
    only_walls = not spread or all(one.walls for one in spread.inputs)
    # A stored result that has no interval of the flow left the model's error out of its intervals.
    covers_model = solution.uncertainty and "flow_rate" in solution.uncertainty.intervals
    applies = {
        "γ" if only_walls and not solution.history else "the inputs": spread
        and (alike == "penetration" or not only_walls),
        "the tracing": picture and alike in (picture.tracing or ()),
        "the model's error": covers_model and solution.model_error(alike),
    }
    return ", ".join(name for name, does in applies.items() if does)


def _share_decimals(ends: Sequence[float] | None) -> int:
    """Return the decimals for a share of the pollutant, beside a penetration with this interval."""
    if not ends or ends[1] <= ends[0]:
        return _MOST_DECIMALS
    return min(1 - math.floor(math.log10((ends[1] - ends[0]) / 2)), _MOST_DECIMALS)


def author(correlation: str) -> str:
    """Return the name under which a correlation is shown, such as "Liu & Nazaroff"."""
    if correlation in ("liu_nazaroff", "walker_sherman", "sangani_acrivos", "drummond_tahir"):
        return correlation.replace("_", " & ").title()
    return {"two_faced": "Two-faced", "de_marcus": "De Marcus"}.get(correlation, label(correlation))


def label(key: str) -> str:
    """Return a result key in words, such as "Flow rate"."""
    return key.replace("_", " ").capitalize()


def uptake_table(solution: Solution) -> TextTable:
    """Tabulate each wall's share of the pollutant, beside its material."""
    styles, spec = surfaces(solution), f".{_share_decimals(solution.interval('penetration'))}f"
    rows = [
        (name, number(fraction, spec), styles[name].material or MISSING)
        for name, fraction in solution.uptake.items()
    ]
    return TextTable(("Wall", "Uptake", "Surface"), rows)


def correlation_table(solution: Solution) -> TextTable:
    """Tabulate the correlations, with no more figures than the answer's intervals warrant."""
    places, flows = (
        _share_decimals(solution.interval("penetration")),
        solution.interval("flow_rate"),
    )
    is_vague = bool(flows and flows[1] > 1.2 * flows[0])
    rows = [
        (
            author(name),
            number(row.flow_rate, ".1e" if is_vague else ".3e"),
            number(row.flow_rate_difference, "+z.0%" if is_vague else "+z.1%"),
            number(row.penetration, f".{places}f" if (row.penetration or 1) > 1e-3 else ".2e"),
            number(row.penetration_difference, f"+z.{places}f" if (row.penetration or 1) > 1e-3 else "+.1e"),
            number(row.in_range),
        )
        for name, row in solution.correlations.items()
    ]
    return TextTable(
        ("Correlation", "Flow rate", "Difference", "Penetration", "Difference", "In range"), rows
    )


def correlation_notes(solution: Solution) -> list[str]:
    """Return each objection once, after the names of all the correlations that it is against."""
    against: dict[str, list[str]] = {}
    for name, row in solution.correlations.items():
        for objection in filter(None, row.note.split("; ")):
            against.setdefault(objection, []).append(author(name))
    shared: dict[str, list[str]] = {}
    for objection, names in against.items():
        shared.setdefault(", ".join(names), []).append(objection)
    return [f"{names}: {'; '.join(objections)}." for names, objections in shared.items()]


def group_table(solution: Solution) -> TextTable:
    """Tabulate the dimensionless groups, each with its definition, and then the lengths that they are on."""
    if (groups := solution.groups) is None:
        return TextTable((), [])
    biots = {wall: "∞" if math.isinf(one) else number(one) for wall, one in groups.biot.items()}
    biots = dict.fromkeys(["all"], *alike) if len(alike := set(biots.values())) == 1 else biots
    units = sherwood = "not resolved: set solver.relative"
    if groups.sherwood is not None:
        units = with_bar(groups.transfer_units, groups.transfer_units_error)
        sherwood = with_bar(groups.sherwood, groups.sherwood_error)
    gap, diameter = "", "2d"
    if solution.reduced and solution.reduced.widths:
        gap, diameter = "open area ÷ crack length", "4 × area ÷ perimeter"
    rows = [
        ("Sherwood number, mean", "−ln P/(4L*), on D_h", sherwood),
        ("Transfer units", "−ln P", units),
        ("Fanning f Re", "Δp D_h²/(2μUL), on D_h", with_bar(groups.friction, groups.friction_error)),
        ("Reynolds number", "Ud/ν", number(groups.reynolds)),
        ("Schmidt number", "ν/D", number(groups.schmidt)),
        ("Slenderness", "L/d", number(groups.slenderness)),
        ("Péclet number", "UL/D", number(groups.peclet)),
        *((f"Biot number, {wall}", "kd/D", text) for wall, text in list(biots.items())[:_MOST_WALLS]),
        ("x⁺", "νL/(U D_h²)", number(groups.x_plus)),
        ("L*", "DL/(U D_h²)", number(groups.l_star)),
        ("Gap d", gap, length(groups.gap)),
        (
            "Hydraulic diameter D_h",
            diameter,
            length(groups.hydraulic_diameter),
        ),
        ("Length L", "", length(groups.length)),
    ]
    return TextTable(("Group", "Definition", "Value"), rows)


def geometry_table(solution: Solution) -> TextTable:
    """Tabulate the measures of the leak's shape."""
    return TextTable(("Geometry", "Value (SI)"), measure_rows(solution.geometry))


def measure_rows(measures: Mapping[str, float]) -> list[tuple[str, str]]:
    """Return a row for each measure of a shape, bar those that only the solver uses."""
    return [(label(key), number(value)) for key, value in measures.items() if key not in _INTERNAL_MEASURES]


def error_table(solution: Solution) -> TextTable:
    """Tabulate each kind of error that the two answers have, with its size and what it covers."""
    keys = ("penetration", "flow_rate" if "pressure_drop" in solution.case["flow"] else "pressure_drop")
    spread, picture = solution.spread, solution.picture
    traced = (picture.tracing or {}) if picture else {}

    def sizes(key: str) -> dict[str, str]:
        bar, model = getattr(solution, f"{key}_error"), solution.model_error(key)
        ranges = {
            "90 % interval": solution.interval(key),
            "Uncertain inputs": (
                np.percentile(spread.percentiles, [5, 95]).tolist()
                if spread and key == "penetration"
                else getattr(spread, f"{key}_interval", None)
            ),
            "Tracing": sorted(traced[key]) if key in traced and np.ndim(traced[key]) == 1 else None,
        }
        return {
            **{kind: interval_in_words(key, ends, bar) for kind, ends in ranges.items() if ends},
            **({"Model error": plus_or_minus(model)} if model else {}),
            "Numerical error": plus_or_minus(bar),
        }

    columns = [sizes(key) for key in keys]
    sentences = ERRORS.copy()
    if sources := interval_sources(solution, "penetration"):
        sentences["90 % interval"] = f"Quote this where it is given. It is the interval over {sources}."
    rows = [
        (kind, *(column.get(kind, MISSING) for column in columns), covers)
        for kind, covers in sentences.items()
        if any(kind in column for column in columns)
    ]
    return TextTable(("Kind of error", *(LABELS[key] for key in keys), "What it covers"), rows)


def model_error_table(solution: Solution) -> TextTable:
    """Tabulate the errors that are the model's own."""
    rows = []
    for key in ("penetration", "flow_rate", "pressure_drop"):
        if error := solution.model_error(key):
            size = f"{error:.2g}" if key == "penetration" else f"{error / getattr(solution, key):.1%}"
            rows.append((label(key), f"± {size}"))
    return TextTable(("Of the model alone", "Error"), rows)


def width_table(solution: Solution) -> TextTable:
    """Tabulate a front view's classes of width, if it has more than one."""
    classes = vars(solution.reduced.widths) if solution.reduced and solution.reduced.widths else {}
    rows = [
        (f"{1e3 * low:.3g} to {1e3 * high:.3g}", *(f"{share:.1%}" for share in shares))
        for low, high, *shares in zip(*classes.values(), strict=True)
        if any(shares)
    ]
    return TextTable(
        ("Width (mm)", "Of the length", "Of the air", "Of what gets through"), rows if len(rows) > 1 else []
    )


def tracing_table(solution: Solution) -> TextTable:
    """Tabulate what a picture alone leaves open. A stored result may have only ``half_pixel``."""
    if solution.picture is None:
        return TextTable((), [])
    traced = solution.picture.tracing
    rows = [
        (
            f"{label(key)} ({UNITS[key]})" if key in UNITS else label(key),
            *(within(end, sorted(ends)) for end in ends),
        )
        for key, ends in (traced or solution.picture.half_pixel).items()
        if np.ndim(ends) == 1
    ]
    return TextTable(
        ("Of the tracing alone" if traced else "With the crack half a pixel", "Narrower", "Wider"), rows
    )


def spread_table(solution: Solution) -> TextTable:
    """Tabulate the uncertain inputs, from the greatest share of the spread to the least."""
    inputs = solution.spread.inputs if solution.spread else ()
    rows = [
        (
            one.name,
            ", ".join(one.walls) or MISSING,
            f"{one.low:.3g} to {one.high:.3g}, {_BASES[one.basis]}",
            number(one.share, ".0%"),
        )
        for one in sorted(inputs, key=lambda one: -(one.share or 0))
    ]
    return TextTable(
        (
            "Uncertain",
            "Walls",
            "Range (SI)" if any(map(_has_unit, inputs)) else "Range of γ",
            "Of the spread",
        ),
        rows,
    )


def _has_unit(one: InputShare) -> bool:
    return one.basis == "given" and not one.name.endswith(".gamma")


def sensitivity_table(solution: Solution) -> TextTable:
    """Tabulate the sensitivities to the walls that matter most, the pressure drop and the gap."""
    found = solution.sensitivity or Sensitivity({})
    by_gamma = sorted(found.gamma.items(), key=lambda item: round(item[1], 9))[:_MOST_WALLS]
    derivatives = {f"γ of {name}": {"penetration": derivative} for name, derivative in by_gamma if derivative}
    if found.pressure_drop:
        derivatives["pressure drop"] = dict(found.pressure_drop)
    if gap := found.gap:
        drives = {"flow_rate": "flow rate", "reynolds": "flow rate", "mean_velocity": "mean velocity"}
        held = [f", same {words}" for key, words in drives.items() if key in solution.case["flow"]]
        step = float(f"{_RISE * gap['height']:.2g}")
        derivatives[f"gap (+{length(step)} all along{''.join(held)})"] = dict(gap)
    keys = ["flow_rate", *["pressure_drop"] * any(row.get("pressure_drop") for row in derivatives.values())]
    rows = [
        (
            name,
            f"{_RISE * row['penetration']:+z.5f}",
            *(f"{_RISE * row[key]:+z.2%}" if row.get(key) else MISSING for key in keys),
        )
        for name, row in derivatives.items()
    ]
    return TextTable(
        (
            f"With {100 * _RISE:g} % more",
            "Penetration",
            *(key.replace("_", " ").capitalize() for key in keys),
        ),
        rows,
    )


def curve_table(solution: Solution) -> TextTable:
    """Tabulate the penetration by particle size, if the case has more than one."""
    curve = solution.curve.columns() if solution.curve else {}
    if len(curve.get("diameter", [])) < 2:
        return TextTable((), [])
    bars = zip(curve["penetration"], curve["penetration_error"], strict=True)
    columns = {"Diameter (µm)": [f"{1e6 * diameter:.3g}" for diameter in curve["diameter"]]}
    if intervals := curve.get("penetration_interval"):
        rows = [(value, ends, bar) for (value, bar), ends in zip(bars, intervals, strict=True)]
        columns["Penetration, 90 % interval"] = [interval_in_words("penetration", *row[1:]) for row in rows]
        columns["Nominal"] = [nominal_in_words("penetration", *row) for row in rows]
    else:
        columns["Penetration"] = [_four_places(value, bar) for value, bar in bars]
        if any(errors := curve.get("penetration_model_error", ())):
            columns["Model error"] = [f"± {error:.4f}" for error in errors]
    if "formula" in curve:
        columns["Formula"] = [number(value, ".4f") for value in curve["formula"]]
    if "single_fibre_efficiency" in curve:
        bars = zip(curve["single_fibre_efficiency"], curve["single_fibre_efficiency_error"], strict=True)
        columns["Efficiency"] = [with_bar(*pair) for pair in bars]
    columns["Stokes"], columns["Péclet"] = ([f"{x:.2g}" for x in curve[key]] for key in ("stokes", "peclet"))
    methods = zip(curve["method"], curve["converged"], strict=True)
    columns["Method"] = [method if met else f"{method}; tolerance not met" for method, met in methods]
    return TextTable(list(columns), list(zip(*columns.values(), strict=True)))


def _four_places(penetration: float, bar: float) -> str:
    """Return a penetration and its bar to four decimals, or an upper bound if it is below that bar."""
    if penetration <= bar:
        return f"< {max(np.ceil(1e4 * (penetration + bar)), 1) / 1e4:.4f}"
    return f"{penetration:.4f} ± {np.ceil(1e4 * bar) / 1e4:.4f}"


def blanket_table(solution: Solution) -> TextTable:
    """Tabulate the formulas' permeabilities and decay rates beside a blanket's own."""
    rows = []
    for key, by_formula in solution.blanket.formulas.items() if solution.blanket else ():
        own = getattr(solution.blanket, key)
        for name, value in by_formula.items():
            difference = number(value / own - 1, "+z.1%") if own else MISSING
            rows.append((f"{label(key)} ({UNITS[key]})", author(name), number(value, ".4g"), difference))
    return TextTable(("Quantity", "Formula", "Value", "Difference"), rows)


def porous_table(solution: Solution) -> TextTable:
    """Tabulate each porous region's share of the air, its permeability and its loss rate."""
    regions = solution.insulation.porous if solution.insulation else {}
    rows = [
        [
            name,
            with_bar(region.share, region.share_error),
            with_bar(region.permeability, region.permeability_error),
            MISSING if region.loss_rate is None else with_bar(region.loss_rate, region.loss_rate_error),
        ]
        for name, region in regions.items()
    ]
    return TextTable(("Region", "Share of the air", "Permeability (m²)", "Loss rate (1/s)"), rows)
