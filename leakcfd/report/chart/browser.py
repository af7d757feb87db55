"""Charts as a block of a page. ``charts.js`` draws them, at whatever width there is."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from markupsafe import Markup

from leakcfd.arrays import Floats, Ints
from leakcfd.report.chart.marks import Band, Boxes, Chart, Line, Mark, Points, Rules, Span, numbers
from leakcfd.report.html import packed

_MAX_VALUES = 100_000
"""The curves of one chart share this many values, which a year of hours in ten zones does not exceed."""
_THINNED = "Curves are thinned to their highs and lows. The CSV files beside this report have every value."
_DASHES = {"solid": "none", "dashed": "6 3", "dotted": "2 3"}
_MARKERS = {
    "circle": "M8.5 7a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "square": "M9 4h6v6h-6z",
    "triangle": "M12 3l4 7h-8z",
    "inverted_triangle": "M12 11l4-7h-8z",
    "diamond": "M12 2.5l3.5 4.5-3.5 4.5-3.5-4.5z",
    "dash": "M6 7h12",
    "x": "M9 4l6 6m0-6l-6 6",
}


def figure(charts: Sequence[Chart], caption: str = "") -> Markup:
    """Return a figure of charts side by side, or nothing if there are none.

    If one chart's legend covers all the others, it is shown once, below them. Each chart still holds its own,
    for its saved picture.
    """
    if not charts:
        return Markup()
    entries = [{(swatch(mark, colour), mark.label) for mark, colour in chart.legend()} for chart in charts]
    legends = [legend(chart.legend(), chart.legend_title) for chart in charts]
    fullest = max(entries, key=len)
    shared = legends[entries.index(fullest)] if all(own <= fullest for own in entries) else ""
    cell = Markup('<div class="chart{}"><div class="plot"></div><div{}>{}</div>{}</div>')
    lighter = list(map(_thinned, charts))
    cells = Markup().join(
        cell.format(" wide" * chart.wide, " hidden" * bool(shared), own, packed(chart))
        for chart, own in zip(lighter, legends, strict=True)
    )
    if lighter != list(charts):
        caption = f"{caption} {_THINNED}".strip()
    return Markup('<figure><div class="charts of-{}">{}</div>{}<figcaption>{}</figcaption></figure>').format(
        len(charts), cells, shared, caption
    )


def _thinned(chart: Chart) -> Chart:
    """Return the chart itself or, if its curves have too many values for a page, one that has fewer."""
    curves = [mark for mark in chart.marks if isinstance(mark, Line | Band)]
    total = sum(np.size(curve.x) for curve in curves)
    if total <= _MAX_VALUES:
        return chart
    block = -(-2 * total // _MAX_VALUES)

    def thin(curve: Line | Band) -> Mark:
        keys = ("y",) if isinstance(curve, Line) else ("low", "high")
        kept = np.unique([_extremes(numbers(getattr(curve, key)), block) for key in keys])
        return replace(curve, **{key: np.asarray(getattr(curve, key))[kept] for key in ("x", *keys)})

    return replace(chart, marks=[thin(one) if isinstance(one, Line | Band) else one for one in chart.marks])


def _extremes(values: Floats, block: int) -> Ints:
    """Return the indices of both ends, and of the least, the greatest and any gap in each block of values."""
    blocks = np.pad(values, (0, -len(values) % block), "edge").reshape(-1, block)
    least, greatest = (np.nan_to_num(sign * blocks, nan=np.inf).argmin(axis=1) for sign in (1, -1))
    # The argmin of a block that has a NaN is that NaN.
    chosen = np.array([least, greatest, blocks.argmin(axis=1)]) + block * np.arange(len(blocks))
    return np.append(chosen, [0, len(values) - 1])


def legend(entries: Iterable[tuple[Mark, str]], title: str = "", more: Iterable[Markup] = ()) -> Markup:
    """Return a legend of marks, each paired with its colour, followed by any ready-made items in ``more``."""
    items = [Markup("<b>{}</b>").format(title)] * bool(title)
    items += [*(swatch(mark, colour) + mark.label for mark, colour in entries), *more]
    return Markup('<ul class="legend">{}</ul>').format(
        Markup().join(map(Markup("<li>{}</li>").format, items))
    )


def swatch(mark: Mark, colour: str) -> Markup:
    """Return a small SVG sample of a mark, for a legend or a table."""
    shapes = ""
    if isinstance(mark, Line | Rules):
        width = min(mark.width, 4) if isinstance(mark, Line) else 1.2
        shapes = f'<path d="M0 7h24" stroke-width="{width}" stroke-dasharray="{_DASHES[mark.dash]}"/>'
    elif isinstance(mark, Points):
        fill = "white" if mark.hollow else colour
        shapes = '<path d="M0 7h24"/>' * mark.joined + f'<path d="{_MARKERS[mark.marker]}" fill="{fill}"/>'
    elif isinstance(mark, Band | Span | Boxes):
        opacity = 1 if isinstance(mark, Boxes) else 0.25
        shapes = f'<path d="M2 2h20v10h-20z" stroke="none" fill="{colour}" opacity="{opacity}"/>'
    shell = Markup('<svg class="swatch" viewBox="0 0 24 14" stroke="{}" aria-hidden="true">{}</svg>')
    return shell.format(colour, Markup(shapes))
