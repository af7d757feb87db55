"""What the terminal summary and the report both say of a solution."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from leakcfd.case.ranges import at_middles
from leakcfd.leak.solution import Solution
from leakcfd.report.leak.surfaces import surfaces
from leakcfd.report.page.numbers import MISSING, amount_with_bar, length, number, with_bar

# Units of the result keys that only some leaks have.
DETAIL_UNITS = {"decay_rate": "1/m", "permeability": "m²", "array_permeability": "m²", "volume_flow": "m³/s"}
_SOLVERS_OWN = ("jet_height", "jet_run")


class Grid(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def describe_case(case: Mapping[str, Any]) -> str:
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
    carried = case["pollutant"].get("gas", "particles")
    # A fibre array is periodic and has no entrance.
    entrance = [] if geometry["kind"] == "fibres" else [f"{flow['entrance']} entrance"]
    return "; ".join([", ".join(parts), carried, *entrance, *["flow reversed"] * flow["reverse"]])


def convergence_line(solution: Solution) -> str:
    tolerance, cells = solution.case["solver"]["tolerance"], solution.cells
    if solution.converged:
        return f"Tolerance {tolerance:g} met on {cells:,} cells."
    return f"TOLERANCE {tolerance:g} NOT MET: these are the best values so far, on {cells:,} cells."


def headlines(solution: Solution) -> list[tuple[str, str, str]]:
    """The main figures, each as (label, value with its bar, unit)."""
    rows = [
        ("Penetration", amount_with_bar(solution.penetration, solution.penetration_error), ""),
        ("Flow rate", with_bar(solution.flow_rate, solution.flow_rate_error), "m²/s"),
        ("Pressure drop", with_bar(solution.pressure_drop, solution.pressure_drop_error), "Pa"),
        ("Mean velocity", number(solution.mean_velocity), "m/s"),
        ("Reynolds number", number(solution.reynolds, ".3g"), ""),
    ]
    details = dict(solution.details)
    if diameter := details.pop("particle_diameter", None):
        several = len(details["curve"]["diameter"]) > 1
        rows.insert(
            0, ("Most penetrating size" if several else "Particle diameter", f"{1e6 * diameter:.3g}", "µm")
        )
        rows += [] if several else [("Method", details["method"], "")]
    for key, value in details.items():
        if isinstance(value, float) and not key.endswith("_error"):
            rows.append(
                (
                    label(key),
                    amount_with_bar(value, details.get(f"{key}_error", 0)),
                    DETAIL_UNITS.get(key, ""),
                )
            )
    return rows


def uptake_table(solution: Solution) -> Grid:
    looks = surfaces(solution)
    rows = [
        (name, number(fraction, ".4f"), looks[name].material or MISSING)
        for name, fraction in solution.uptake.items()
    ]
    return Grid(("Wall", "Uptake", "Surface"), rows)


def correlation_table(solution: Solution) -> Grid:
    rows = [
        (
            author(name),
            number(row.flow_rate, ".3e"),
            number(row.flow_rate_difference, "+z.1%"),
            number(row.penetration, ".4f" if (row.penetration or 1) > 1e-3 else ".2e"),
            number(row.penetration_difference, "+z.4f" if (row.penetration or 1) > 1e-3 else "+.1e"),
            number(row.in_range),
        )
        for name, row in solution.correlations.items()
    ]
    return Grid(("Correlation", "Flow rate", "Difference", "Penetration", "Difference", "In range"), rows)


def correlation_notes(solution: Solution) -> list[str]:
    """Each objection once, after the names of all the correlations that it is against."""
    against: dict[str, list[str]] = {}
    for name, row in solution.correlations.items():
        for objection in filter(None, row.note.split("; ")):
            against.setdefault(objection, []).append(author(name))
    shared: dict[str, list[str]] = {}
    for objection, names in against.items():
        shared.setdefault(", ".join(names), []).append(objection)
    return [f"{names}: {'; '.join(objections)}." for names, objections in shared.items()]


def geometry_table(solution: Solution) -> Grid:
    return Grid(("Geometry", "Value (SI)"), measure_rows(solution.details.get("geometry", {})))


def measure_rows(measures: Mapping[str, float]) -> list[tuple[str, str]]:
    return [(label(key), number(value)) for key, value in measures.items() if key not in _SOLVERS_OWN]


def model_error_table(solution: Solution) -> Grid:
    rows = []
    for key in ("penetration", "flow_rate", "pressure_drop"):
        if error := solution.details.get(f"{key}_model_error"):
            size = f"{error:.2g}" if key == "penetration" else f"{error / getattr(solution, key):.1%}"
            rows.append((label(key), f"± {size}"))
    return Grid(("Besides the bars", "Model error"), rows)


def width_table(solution: Solution) -> Grid:
    """Empty unless a front view has more than one class of width."""
    classes = solution.details.get("widths", {})
    rows = [
        (f"{1e3 * low:.3g} to {1e3 * high:.3g}", *(f"{share:.1%}" for share in shares))
        for low, high, *shares in zip(*classes.values(), strict=True)
        if any(shares)
    ]
    return Grid(
        ("Width (mm)", "Of the length", "Of the air", "Of what gets through"), rows if len(rows) > 1 else []
    )


def half_pixel_table(solution: Solution) -> Grid:
    units = {"flow_rate": " (m²/s)", "pressure_drop": " (Pa)"}
    rows = [
        (label(key) + units.get(key, ""), *(number(end, ".3g") for end in ends))
        for key, ends in solution.details.get("half_pixel", {}).items()
    ]
    return Grid(("With the crack half a pixel", "Narrower", "Wider"), rows)


def author(correlation: str) -> str:
    if correlation in ("liu_nazaroff", "walker_sherman", "sangani_acrivos", "drummond_tahir"):
        return correlation.replace("_", " & ").title()
    return {"two_faced": "Two-faced", "de_marcus": "De Marcus"}.get(correlation, label(correlation))


def label(key: str) -> str:
    return key.replace("_", " ").capitalize()


SUMMARY_TABLES: list[Callable[[Solution], Grid]] = [
    model_error_table,
    half_pixel_table,
    width_table,
    uptake_table,
    correlation_table,
    geometry_table,
]
"""In the order printed. A table with no rows is left out."""
