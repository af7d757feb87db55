"""What a chart shows, apart from how it is drawn. Every mark has a label, and so a place in the legend."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats

INK, SOFT, ALARM = "#1d2733", "#5b6876", "#c0392b"
COLOURS = ("#1f6fb2", "#d9701a", "#2a9d6f", "#b0457d", "#7a62c9", "#a68a00", "#4bb0d8", "#6b7785")

Dash = Literal["solid", "dashed", "dotted"]
Marker = Literal["circle", "square", "triangle", "inverted_triangle", "diamond", "dash", "x"]


@dataclass(frozen=True, eq=False)
class Mark:
    """Something that is drawn on a chart, in one colour."""

    label: str
    """Marks with the same label share one entry in the legend."""
    _: KW_ONLY
    colour: str = COLOURS[0]


@dataclass(frozen=True, eq=False)
class Line(Mark):
    """A line through points, which breaks wherever a coordinate is NaN."""

    x: ArrayLike
    y: ArrayLike
    dash: Dash = "solid"
    width: float = 1.6
    steps: bool = False
    """Whether each y holds over the whole interval that ends at its x, as a mean over that interval does."""


@dataclass(frozen=True, eq=False)
class Points(Mark):
    """Markers at points, with error bars of the given half-lengths, and joined by a line if asked."""

    x: ArrayLike
    y: ArrayLike
    y_bar: ArrayLike | None = None
    x_bar: ArrayLike | None = None
    marker: Marker = "circle"
    hollow: bool = False
    joined: bool = False


@dataclass(frozen=True, eq=False)
class Band(Mark):
    """A translucent band between two curves."""

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike


@dataclass(frozen=True, eq=False)
class Boxes(Mark):
    """Solid rectangles, such as the bars of a histogram."""

    left: ArrayLike
    right: ArrayLike
    bottom: ArrayLike
    top: ArrayLike


@dataclass(frozen=True, eq=False)
class Rules(Mark):
    """Lines across the whole chart, at values of one axis."""

    axis: Literal["x", "y"]
    at: ArrayLike
    dash: Dash = "solid"


@dataclass(frozen=True, eq=False)
class Span(Mark):
    """A band across the whole chart, between two values of one axis."""

    axis: Literal["x", "y"]
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Shades:
    """Values of shape (y, x) that colour the cells between a grid's edges. A colour bar is their legend."""

    label: str
    x_edges: Floats
    y_edges: Floats
    values: Floats
    log: bool = False


@dataclass(frozen=True)
class Scale:
    """One axis of a chart. A limit of None follows the data, and ``ticks`` maps positions to their labels."""

    label: str
    """The label names the quantity and its unit."""
    kind: Literal["linear", "log", "time", "names"] = "linear"
    """A scale of names has one of its ``ticks`` at each whole number."""
    limits: tuple[Any, Any] = (None, None)
    ticks: Mapping[float, str] | None = None
    linear_below: float | None = None
    """Below this value a logarithmic scale turns linear, which lets it reach zero."""
    linked: bool = False
    """Whether this x axis zooms together with all others on its page that have the same label."""


@dataclass(frozen=True, eq=False)
class Chart:
    """The description of one chart, which both `static` and `browser` can draw."""

    name: str
    """The name by which a user asks ``plot`` for this chart."""
    title: str
    x: Scale
    y: Scale
    marks: Sequence[Mark]
    """They are drawn, listed and read out in this order, so the solver's come before a formula's."""
    legend_title: str = ""
    shades: Shades | None = None
    wide: bool = False
    """Whether the chart takes a whole row of its figure."""

    def legend(self) -> list[tuple[Mark, str]]:
        """Return one mark for each label, with its colour in the legend: grey, if it stands for several."""
        groups: dict[str, list[Mark]] = {}
        for mark in self.marks:
            groups.setdefault(mark.label, []).append(mark)
        return [
            (group[0], group[0].colour if len({mark.colour for mark in group}) == 1 else SOFT)
            for group in groups.values()
        ]


def named(names: Sequence[str], label: str) -> Scale:
    """Return a scale of categories, on which the first name stands at 0, the next at 1, and so on."""
    return Scale(label, "names", (-0.5, len(names) - 0.5), dict(enumerate(names)))


def numbers(values: Any) -> Floats:
    """Return values as an array of floats, with NaN for None."""
    return np.array(values, dtype=float)


def broken(pieces: Sequence[Floats]) -> Floats:
    """Return the pieces of a line joined end to end, with a row of NaN between each piece and the next."""
    gap = np.full((1, *pieces[0].shape[1:]), np.nan)
    return np.concatenate([part for piece in pieces for part in (gap, piece)][1:])
