"""A leak model as a summary for the terminal, as charts, and as a page."""

from functools import partial

import numpy as np
from markupsafe import Markup

from leakcfd.report import html
from leakcfd.report.chart.browser import figure
from leakcfd.report.chart.marks import (
    COLOURS,
    SOFT,
    Chart,
    Line,
    Mark,
    Points,
    Rules,
    Scale,
)
from leakcfd.report.labels import LABELS, explained
from leakcfd.report.leak.summary import describe_case
from leakcfd.report.text import TextTable, amount_with_bar, columns, length, with_bar
from leakcfd.study.calibration.leak_model import LeakTables, PressureTable
from leakcfd.study.calibration.slit_formulas import Misfit

COLUMNS = ("pressure_drop", "flow_rate", "flow_rate_error", "penetration", "penetration_error")


def _constants_table(model: LeakTables) -> TextTable:
    """Return the correlations' constants and errors, as published and as fitted."""
    both = (model.fitted.nominal, model.fitted)
    rows = [
        ("Hydraulic aperture", *(length(one.hydraulic_aperture) for one in both)),
        ("Loss coefficient", *(f"{one.loss_coefficient:.3g}" for one in both)),
        ("Sherwood factor", *(f"{one.sherwood_factor:.3g}" for one in both)),
    ]
    if model.fitted.gas:
        areas = (sum(wall.share for wall in one.gas.walls.values()) for one in both if one.gas)
        rows.append(("Wetted-area ratio", *(f"{area:.3f}" for area in areas)))
    errors = (model.fitted.error_before, model.fitted.error_after)
    rows.append(("Flow error, r.m.s. (worst)", *(_misfit(one.flow_rate, ".2%") for one in errors)))
    rows.append(("Penetration error, r.m.s. (worst)", *(_misfit(one.penetration, ".4f") for one in errors)))
    return TextTable(("Correlations", "As published", "Fitted"), rows)


def _misfit(misfit: Misfit, spec: str) -> str:
    return f"{misfit.rms:{spec}} ({misfit.worst:{spec}})"


def _power_law(model: LeakTables) -> str:
    law, (low, high) = model.fitted.power_law, model.fitted.pressure_range
    return (
        f"Power law: Q = {law.coefficient:.4g} Δp^{law.exponent:.3f} m²/s; "
        f"error {_misfit(law.error, '.1%')}. All fits are from {low:.3g} to {high:.3g} Pa."
    )


def _by_direction(model: LeakTables) -> dict[str, PressureTable]:
    """Return the model's two tables under their labels, or a single one if they are the same."""
    same = model.inward == model.outward
    return {"Either way": model.inward} if same else {"Inward": model.inward, "Outward": model.outward}


def _extent_notes(model: LeakTables) -> list[str]:
    """Return a sentence for each table, on its pressures and its interpolation error."""
    return [
        f"{name}: {len(table.pressure_drop)} solves from {table.pressure_drop[0]:.3g} to "
        f"{table.pressure_drop[-1]:.3g} Pa; interpolation error {table.interpolation_error:.2%}."
        for name, table in _by_direction(model).items()
    ]


def _description(model: LeakTables) -> str:
    return describe_case({**model.case, "flow": {**model.case["flow"], "reverse": False}})


def summary(model: LeakTables) -> str:
    """Return the text that ``leakcfd calibrate`` prints."""
    table = _constants_table(model)
    shortfall = [] if model.converged else ["THE ACCURACY WAS NOT REACHED EVERYWHERE: see the warnings."]
    parts = [
        "\n".join(filter(None, [model.title, _description(model)])),
        columns([table.header, *table.rows]),
        "\n".join([_power_law(model), *_extent_notes(model), *shortfall]),
    ]
    return "\n\n".join(parts)


def charts(model: LeakTables) -> list[Chart]:
    """Return charts of penetration and flow over pressure, and of how far the correlations miss each."""
    fitted = model.fitted
    drop = np.geomspace(fitted.pressure_range[0] / 10, fitted.pressure_range[1], 200)
    flow, penetration, flow_misfit, penetration_misfit = (list[Mark]() for _ in range(4))
    for (name, table), colour in zip(_by_direction(model).items(), COLOURS[::4], strict=False):
        solved = np.array([getattr(table, key) for key in COLUMNS])
        at, *values = solved[:, solved[0] >= drop[0] * 0.99]
        curves = table.curves.flow(drop), table.curves.penetration(drop)
        for marks, points, bars, curve in zip(
            (flow, penetration), values[::2], values[1::2], curves, strict=True
        ):
            marks.append(Line(f"Table, {name.lower()}", drop, curve, width=1.2, colour=colour))
            marks.append(Points(f"Solves, {name.lower()}", at, points, bars, hollow=True, colour=colour))
    for name, formulas, colour in (
        ("as published", fitted.nominal, COLOURS[1]),
        ("fitted", fitted, COLOURS[2]),
    ):
        line = partial(Line, f"Correlations, {name}", drop, dash="dashed", colour=colour)
        flow.append(line(formulas.flow(drop)))
        penetration.append(line(formulas.penetration(drop)))
        flow_misfit.append(line(100 * (formulas.flow(drop) / model.flow(drop) - 1)))
        penetration_misfit.append(line(formulas.penetration(drop) - model.penetration(drop)))
    within = drop[drop >= fitted.pressure_range[0]]
    power = fitted.power_law.coefficient * within**fitted.power_law.exponent
    flow_misfit.append(
        Line("Power law", within, 100 * (power / model.flow(within) - 1), "dotted", colour=SOFT)
    )
    across, exact = Scale(LABELS["pressure_drop"], "log"), Rules("The inward table", "y", 0.0)
    misses = Scale("Formula ÷ table − 1 (%)"), Scale("Formula − table")
    return [
        Chart("penetration", "Penetration", across, Scale("Penetration"), penetration),
        Chart("flow_rate", "Flow rate", across, Scale(LABELS["flow_rate"], "log"), flow),
        Chart("penetration_error", "Error in penetration", across, misses[1], [exact, *penetration_misfit]),
        Chart("flow_rate_error", "Error in flow", across, misses[0], [exact, *flow_misfit]),
    ]


def overview(model: LeakTables) -> Markup:
    """Return the HTML that a notebook shows."""
    blocks = [
        html.table(*_constants_table(model)),
        html.footnotes([_power_law(model), *_extent_notes(model)]),
        html.notices(model.warnings, severe=not model.converged),
    ]
    return html.render_fragment(model.title, blocks, _description(model))


def page(model: LeakTables, drawn: list[Chart]) -> str:
    """Return the text of ``report.html``, with the charts that `charts` gave."""
    solves = [
        (name, f"{drop:.4g}", with_bar(*values[:2]), amount_with_bar(*values[2:]))
        for name, table in _by_direction(model).items()
        for drop, *values in zip(*(getattr(table, key) for key in COLUMNS), strict=True)
    ]
    header = ("Direction", *(LABELS[key] for key in ("pressure_drop", "flow_rate", "penetration")))
    sections = [
        html.Section("", [html.notices(model.warnings, severe=not model.converged)]),
        html.Section("Curves", [figure(drawn)]),
        html.Section("Constants", [html.table(*_constants_table(model)), html.paragraph(_power_law(model))]),
        html.Section(
            "Tables",
            [
                html.footnotes([*_extent_notes(model), *explained("Numerical error")]),
                html.table(header, solves),
            ],
        ),
    ]
    return html.render_page(model.title or "Leak model", sections, _description(model))
