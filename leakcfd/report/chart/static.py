"""Charts drawn with matplotlib, for ``plot`` and for picture files."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from leakcfd.case.document import suggest
from leakcfd.errors import InputError
from leakcfd.report.chart.marks import INK, SOFT, Band, Boxes, Chart, Line, Mark, Points, Rules, Scale, Span

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PAGE_INCHES = 9.8
_PIXELS_PER_INCH = 140
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": SOFT,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # If matplotlib places the titles, that takes a tenth of the drawing time.
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "xtick.color": SOFT,
    "ytick.color": SOFT,
    "grid.color": "#e6ebf0",
    "legend.edgecolor": "none",
}
_MAX_LEGEND_ENTRIES_INSIDE = 3
_MAX_NAMES_ACROSS = 12
"""An x axis of names labels at most this many of them."""
_MARKERS = {
    **{"circle": "o", "square": "s", "triangle": "^", "inverted_triangle": "v"},
    **{"diamond": "D", "dash": "_", "x": "x"},
}


def plot(charts: Sequence[Chart], name: str | None, ax: Axes | None) -> Figure:
    """Draw the named chart, or else all of them, and return the figure. On ``ax`` only the first is drawn."""
    if name is not None:
        require_plot(name, [chart.name for chart in charts])
    chosen = [chart for chart in charts if chart.name == name][:1] or charts
    if ax is not None:
        draw(require_axes(ax), chosen[0])
        return figure_of(ax)
    figure = pyplot_figure()
    with styled():
        _lay_out(figure, chosen)
    return figure


def png(charts: Sequence[Chart]) -> bytes:
    """Return the charts side by side as the bytes of a PNG file."""
    with styled():
        _lay_out(figure := new_figure(), charts)
        figure.savefig(picture := io.BytesIO(), format="png", pil_kwargs={"compress_level": 3})
    return picture.getvalue()


def require_plot(name: str, names: Sequence[str]) -> None:
    """Raise an `InputError` with a suggestion unless ``name`` is among ``names``."""
    if name not in names:
        hint = suggest(str(name), list(dict.fromkeys(names)))
        raise InputError(f"This result has no plot of '{name}'. {hint}")


def require_axes(ax: Axes) -> Axes:
    """Return ``ax``, or raise an `InputError` if it is not one matplotlib Axes."""
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise InputError(
            f"ax should be one matplotlib Axes, not {type(ax).__name__}. For several, plot each by its name."
        )
    return ax


def figure_of(ax: Axes) -> Figure:
    """Return the whole figure that holds the axes, even if they are in a subfigure."""
    return ax.figure.canvas.figure


def pyplot_figure() -> Figure:
    """Return a figure that pyplot shows, and that a notebook shows only once.

    A notebook shows a cell's last value and then every open figure, so being shown as a value closes it.
    """
    from matplotlib import pyplot

    figure = pyplot.figure(layout="constrained")
    if "inline" in pyplot.get_backend():
        vars(figure)["_repr_mimebundle_"] = partial(_close, figure)
    return figure


def _close(figure: Figure, **_formats: Any) -> None:
    from matplotlib import pyplot

    pyplot.close(figure)


def new_figure(layout: Any = "constrained") -> Figure:
    """Return a figure that needs no display, and that pyplot does not know of."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(dpi=_PIXELS_PER_INCH, layout=layout)
    FigureCanvasAgg(figure)
    return figure


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the report's style, whatever the user's own matplotlibrc says."""
    import matplotlib.style

    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def plain(text: str) -> str:
    """Return a user's text escaped for matplotlib, which reads $ as mathematics and hides a leading _."""
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")


def draw(axes: Axes, chart: Chart) -> None:
    """Add a chart to whatever the axes already hold."""
    for set_scale, scale in ((axes.set_xscale, chart.x), (axes.set_yscale, chart.y)):
        if scale.linear_below:
            set_scale("symlog", linthresh=scale.linear_below)
        elif scale.kind == "log":
            set_scale("log")
    axes.use_sticky_edges = False
    for mark in chart.marks:
        _draw_mark(axes, mark)
    if shades := chart.shades:
        norm = "log" if shades.log else None
        cells = axes.pcolormesh(shades.x_edges, shades.y_edges, shades.values, norm=norm)
        axes.figure.colorbar(cells, ax=axes, label=shades.label)
    _label(axes, "x", chart.x)
    _label(axes, "y", chart.y)
    axes.set_title(plain(chart.title), pad=14)
    add_legend(axes, chart.legend_title, below=chart.wide)


def add_legend(axes: Axes, title: str = "", below: bool = False) -> None:
    """Add a legend with each label once, in grey if lines of several colours share it.

    A long legend goes below the axes.
    """
    from matplotlib.lines import Line2D
    from matplotlib.transforms import ScaledTranslation

    groups: dict[str, list[Artist]] = {}
    for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
        groups.setdefault(label, []).append(handle)
    handles = []
    for first, *others in groups.values():
        colours = {str(one.get_color()) for one in (first, *others) if isinstance(one, Line2D)}
        handles.append(Line2D([], []) if len(colours) > 1 else first)
        if len(colours) > 1:
            handles[-1].update_from(first)
            handles[-1].set(color=SOFT, markerfacecolor=SOFT, markeredgecolor=SOFT)
    if not handles:
        return
    style: dict[str, Any] = {"fontsize": "small", "title_fontsize": "small", "title": plain(title) or None}
    if below or len(handles) > _MAX_LEGEND_ENTRIES_INSIDE:
        inches = axes.get_position(original=True).width * axes.figure.bbox.width / axes.figure.dpi
        across = int(np.clip(inches / (0.55 + 0.06 * max(map(len, groups))), 1, 5))
        under = axes.transAxes + ScaledTranslation(0, -0.42, axes.figure.dpi_scale_trans)
        style |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under, "ncols": across}
    axes.legend(handles, list(groups), **style)


def _lay_out(figure: Figure, charts: Sequence[Chart]) -> None:
    """Size a figure, and fill it with a grid of charts."""
    wide = any(chart.wide for chart in charts)
    across = 1 if wide else 2 if len(charts) == 4 else min(len(charts), 3)
    rows = -(-len(charts) // across)
    height = rows * (2.5 if wide and rows > 1 else 3.8)
    figure.set_size_inches(PAGE_INCHES if wide or across > 1 else 6.4, height)
    for place, chart in enumerate(charts, 1):
        axes = figure.add_subplot(rows, across, place, axisbelow=True)
        axes.grid(not chart.shades)
        draw(axes, chart)


def _draw_mark(axes: Axes, mark: Mark) -> None:
    style: dict[str, Any] = {"label": plain(mark.label), "color": mark.colour}
    match mark:
        case Line():
            style["drawstyle"] = "steps-pre" if mark.steps else "default"
            axes.plot(mark.x, mark.y, linestyle=mark.dash, linewidth=mark.width, **style)
        case Points():
            x, y = np.asarray(mark.x), np.asarray(mark.y)
            if mark.y_bar is not None:
                axes.vlines(x, y - np.asarray(mark.y_bar), y + np.asarray(mark.y_bar), mark.colour, lw=0.9)
            if mark.x_bar is not None:
                axes.hlines(y, x - np.asarray(mark.x_bar), x + np.asarray(mark.x_bar), mark.colour, lw=0.9)
            style |= {"marker": _MARKERS[mark.marker], "ms": 12 if mark.marker == "dash" else 4}
            axes.plot(x, y, ls="-" if mark.joined else "", mfc="white" if mark.hollow else None, **style)
        case Band():
            axes.fill_between(mark.x, mark.low, mark.high, alpha=0.2, linewidth=0, **style)
        case Boxes():
            left, right, bottom, top = np.broadcast_arrays(mark.left, mark.right, mark.bottom, mark.top)
            axes.bar(left, top - bottom, right - left, bottom, align="edge", edgecolor="white", **style)
        case Rules():
            for at in np.atleast_1d(mark.at):
                (axes.axvline if mark.axis == "x" else axes.axhline)(at, ls=mark.dash, lw=1.1, **style)
        case Span():
            span = axes.axvspan if mark.axis == "x" else axes.axhspan
            span(mark.low, mark.high, alpha=0.16, linewidth=0, **style)


def _label(axes: Axes, side: Literal["x", "y"], scale: Scale) -> None:
    """Give one axis the label, the ticks and the limits of its scale."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    axis = getattr(axes, f"{side}axis")
    axis.set_label_text(plain(scale.label))
    if scale.kind == "time":
        axis.set(major_locator=(locator := AutoDateLocator()), major_formatter=ConciseDateFormatter(locator))
    elif not scale.ticks and axis.get_scale() == "linear":
        axes.locator_params(side, nbins=6)
    if scale.ticks:
        stride = 1 if side == "y" else -(-len(scale.ticks) // _MAX_NAMES_ACROSS)
        ticks = dict(list(scale.ticks.items())[::stride])
        room = 40 if side == "y" else max(45 // len(ticks), 8)
        names = [textwrap.fill(text, room, break_long_words=False) for text in ticks.values()]
        axis.set_ticks(list(ticks), list(map(plain, names)))
    if any(end is not None for end in scale.limits):
        axes.autoscale(axis=side)  # An open end must also cover what was drawn before.
        getattr(axes, f"set_{side}lim")(*scale.limits)
