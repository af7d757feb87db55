"""The report on one leak: a list of sections, each of which may have nothing to say."""

from collections.abc import Callable

from markupsafe import Markup

from leakcfd.models.solution import Solution
from leakcfd.report import html as page
from leakcfd.report.chart.browser import figure, swatch
from leakcfd.report.chart.marks import Line
from leakcfd.report.fields.browser import explorer
from leakcfd.report.html import Section
from leakcfd.report.leak import ageing, charts, tables
from leakcfd.report.leak.plots import scene_of
from leakcfd.report.leak.scenes import picture_of, traced_scene
from leakcfd.report.leak.summary import convergence_line, describe_case, headlines, uses_groups
from leakcfd.report.leak.surfaces import surfaces
from leakcfd.report.leak.wall_charts import MOST_WALLS, SENSITIVITIES, SENSITIVITY_AXES, wall_charts
from leakcfd.report.text import MISSING, number

_SPREAD_CAPTION = "Each input is taken to be anywhere in its range, γ evenly in its logarithm."
_SENSITIVITY_CAPTION = "To first order, with all else in the case as given."
_UNSTABLE = "THIS STEADY FLOW IS UNSTABLE, so the figures below are not to be trusted."


def _answer_section(solution: Solution) -> Section:
    is_unstable = solution.stability is not None and solution.stability.stable is False
    has_only_half_pixel = solution.picture and not solution.picture.tracing
    return Section(
        "",
        [
            page.notices([] if solution.converged else [convergence_line(solution)], severe=True),
            page.notices([_UNSTABLE] * is_unstable, severe=True),
            page.tiles(
                (name, value, f"{unit} (± numerical error)" if "±" in value else unit)
                for name, value, unit in headlines(solution)
            ),
            page.table(*tables.error_table(solution)),
            page.table(*tables.tracing_table(solution)) if has_only_half_pixel else Markup(),
            page.notices(solution.warnings),
        ],
    )


def _ageing_section(solution: Solution) -> Section | None:
    if solution.history is None:
        return None
    return Section(
        "As the walls age",
        [
            figure(ageing.history_charts(solution), "history.csv has every value that is marked."),
            page.table(*ageing.history_table(solution)),
            figure(ageing.front_charts(solution), "Along the ageing surface that takes up most."),
            page.paragraph(
                "The rest of this report is for the end of the exposure, except that the solves under "
                "Convergence are of walls that do not age."
            ),
        ],
    )


def _uncertainty_section(solution: Solution) -> Section:
    chart = figure(charts.spread_charts(solution), _SPREAD_CAPTION)
    return Section("Uncertainty", [page.table(*tables.spread_table(solution)), chart])


def _traced_section(solution: Solution) -> Section | None:
    if solution.case["geometry"]["kind"] != "image":
        return None
    picture = picture_of(solution)
    return Section("What was traced", [explorer(traced_scene(picture))]) if picture else None


def _curve_section(solution: Solution) -> Section | None:
    table = tables.curve_table(solution)
    if solution.curve is None or not table.rows:
        return None
    caption = "Each marker is a size that was solved, with its numerical error. curve.csv has every value."
    shown = f"{1e6 * solution.curve.best.diameter:.3g} µm"
    rest = f"The rest of this report is for the size that penetrates best, {shown}."
    return Section(
        "Penetration by size",
        [figure(charts.curve_charts(solution), caption), page.table(*table), page.paragraph(rest)],
    )


def _profile_section(solution: Solution) -> Section:
    caption = "The curves are those of an endless array. The penetration also allows for the two faces."
    return Section("Through the blanket", [figure(charts.profile_charts(solution), caption)])


def _fields_section(solution: Solution) -> Section | None:
    if (scene := scene_of(solution)) is None:
        return None
    remarks = {
        "Values are averaged over the gap.": "opening" in scene.layers,
        "Air flows into the page. The concentration is at the exit; the uptake is over the depth.": (
            "width" in scene.layers
        ),
        "This is one period of the array, and its concentration is relative to the highest in it.": (
            solution.case["geometry"]["kind"] == "fibres"
        ),
        "The concentration is drawn without the particles' inertia.": (
            solution.curve and "tracking" in solution.curve.best.method
        ),
    }
    caption = " ".join(text for text, applies in remarks.items() if applies)
    return Section(
        "Flow and concentration", [explorer(scene, caption), page.table(*tables.width_table(solution))]
    )


def _porous_section(solution: Solution) -> Section:
    return Section("The air's path", [page.table(*tables.porous_table(solution))])


def _wall_sections(solution: Solution) -> list[Section]:
    header, rows = tables.uptake_table(solution)
    if solution.walls or (solution.fields and set(solution.uptake) & set(solution.fields.mesh.boundaries)):
        keys = [swatch(Line("", (), (), one.dash, 3), one.colour) for one in surfaces(solution).values()]
        rows = [(key + " " + name, *rest) for key, (name, *rest) in zip(keys, rows, strict=False)]
    caption = "On the finest mesh. walls.csv has every value, including any beyond the axes."
    if len(solution.walls) > MOST_WALLS:
        caption += f" Only the {MOST_WALLS} walls that take up most are drawn."
    drawn = wall_charts(solution)
    blocks = [
        page.table(header, rows),
        figure([one for one in drawn if one.name not in SENSITIVITIES], caption),
    ]
    if slopes := page.table(*tables.sensitivity_table(solution)):
        along = figure([one for one in drawn if one.name in SENSITIVITIES], SENSITIVITY_AXES)
        note = page.paragraph(_SENSITIVITY_CAPTION)
        return [
            Section("Uptake by the walls", blocks),
            Section("What would change it", [note, slopes, along]),
        ]
    return [Section("Uptake by the walls", blocks)]


def _correlations_section(solution: Solution) -> Section:
    return Section(
        "Beside the correlations",
        [
            page.side_by_side(_correlation_tables(solution)),
            page.footnotes(tables.correlation_notes(solution)),
            figure(charts.comparison_charts(solution)),
        ],
    )


def _correlation_tables(solution: Solution) -> list[Markup]:
    """Return one table for penetration and one for flow, each narrow enough for a telephone."""
    header, rows = tables.correlation_table(solution)
    return [
        page.table(
            [header[i] for i in kept], [[row[i] for i in kept] for row in rows if row[kept[1]] != MISSING]
        )
        for kept in ((0, 3, 4, 5), (0, 1, 2, 5))
    ]


def _groups_section(solution: Solution) -> Section:
    return Section("Dimensionless groups", [page.table(*tables.group_table(solution))])


def _blanket_section(solution: Solution) -> Section:
    return Section("The blanket's formulas", [page.table(*tables.blanket_table(solution))])


def _convergence_section(solution: Solution) -> Section:
    keys = [key for key in solution.observed_order if not key.startswith("uptake.")]
    rows = [
        [str(place), number(one.cells), str(one.order), *(number(one.values.get(key), ".6g") for key in keys)]
        for place, one in enumerate(solution.levels, 1)
    ]
    if any(rates := [solution.observed_order[key] for key in keys]):
        rows.append(["Observed rate", "", "", *(number(rate, ".2f") for rate in rates)])
    note = solution.stability.note if solution.stability else ""
    is_unsaid = note and not any(note in warning for warning in solution.warnings)
    balance = f"The pollutant balance closes to {number(solution.balance_error, '.1e')}."
    return Section(
        "Convergence",
        [
            page.paragraph(f"{convergence_line(solution)} {balance}"),
            page.paragraph(f"Stability: {note}") if is_unsaid else Markup(),
            figure(charts.convergence_charts(solution)),
            page.table(["Solve", "Cells", "Order", *map(tables.label, keys)], rows),
        ],
    )


def _case_section(solution: Solution) -> Section:
    filled = page.folded("The case in SI, with its defaults filled in", solution.case)
    return Section("Case", [page.table(*tables.geometry_table(solution)), filled])


_SECTIONS: list[Callable[[Solution], Section | list[Section] | None]] = [
    _answer_section,
    _ageing_section,
    _uncertainty_section,
    _traced_section,
    _curve_section,
    _profile_section,
    _fields_section,
    _porous_section,
    _wall_sections,
    _groups_section,
    _correlations_section,
    _blanket_section,
    _convergence_section,
    _case_section,
]


def leak_page(solution: Solution) -> str:
    """Return the whole of ``report.html``."""
    title = solution.case["title"] or "Leak report"
    made = (make(solution) for make in _SECTIONS)
    sections = [section for one in made for section in (one if isinstance(one, list) else [one])]
    return page.render_page(title, sections, describe_case(solution.case))


def overview(solution: Solution) -> Markup:
    """Return the short fragment of HTML that a notebook shows."""
    blocks = [
        *_answer_section(solution).blocks,
        page.table(*ageing.history_table(solution)),
        page.table(*tables.spread_table(solution)),
        page.table(*tables.curve_table(solution)),
        page.table(*tables.group_table(solution)) if uses_groups(solution.case) else Markup(),
        page.side_by_side([page.table(*tables.uptake_table(solution)), *_correlation_tables(solution)]),
        page.paragraph(convergence_line(solution)) if solution.converged else Markup(),
    ]
    return page.render_fragment(solution.case["title"], blocks, describe_case(solution.case))
