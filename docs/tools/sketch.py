"""This module draws the strokes that the diagrams are made of."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

SOLID, EDGE, AIR, FLOW, KEY, NOTE = "#d9d2c5", "#4a4640", "#eaf4fb", "#0072b2", "#b3330f", "#4a4640"
FIBRE = "#f0c75e"


def panels(*widths: float, height: float) -> tuple[Figure, list[Axes]]:
    """Return a figure with a panel of each width, side by side and all to one scale."""
    inch = 7.6 / max(sum(widths), 16)
    figure = Figure(figsize=(inch * sum(widths), inch * height), facecolor="white")
    boxes = []
    for start, width in zip(np.cumsum([0, *widths]), widths, strict=False):
        box = figure.add_axes((start / sum(widths), 0, width / sum(widths), 1))
        box.set(xlim=(0, width), ylim=(0, height))
        box.axis("off")
        boxes.append(box)
    return figure, boxes


def key(box: Axes, x: float, y: float, text: str, **style) -> None:
    """Write the name of a key or a wall, as a case file holds it."""
    note(box, x, y, text, **{"color": KEY, "family": "monospace", "style": "normal"} | style)


def note(box: Axes, x: float, y: float, text: str, **style) -> None:
    usual = {"color": NOTE, "size": 9.5, "ha": "center", "va": "center", "style": "italic", "zorder": 9}
    box.text(x, y, text, **usual | style)


def arrow(box: Axes, start, end, style: str, colour: str, width: float) -> None:
    shape = {"arrowstyle": style, "color": colour, "lw": width, "shrinkA": 0, "shrinkB": 0}
    box.annotate("", end, start, arrowprops=shape | {"mutation_scale": 5 + 4 * width}, zorder=8)


def span(box: Axes, start, end, text: str = "", offset=(0, 0.28), **style) -> None:
    """Draw a dimension, with its key at ``offset`` from its middle."""
    arrow(box, start, end, "<|-|>", KEY, 0.8)
    key(box, *(np.add(start, end) / 2 + offset), text, **style)


def pointer(box: Axes, label, target, text: str, **style) -> None:
    box.plot(*zip(label, target, strict=True), color=KEY, lw=0.6, zorder=8)
    key(box, *label, text, bbox={"fc": "white", "ec": "none", "pad": 1.5}, **style)


def flow(box: Axes, x: float, y: float, length: float = 0.8) -> None:
    arrow(box, (x, y), (x + length, y), "-|>", FLOW, 2)


def flow_into_page(box: Axes, x: float, y: float) -> None:
    for marker, size in ("o", 11), ("x", 7):
        box.plot(x, y, marker, ms=size, mfc="white", mec=FLOW, mew=1.5, zorder=8)


def guide(box: Axes, x, y) -> None:
    box.plot(x, y, color=NOTE, lw=0.7, ls=(0, (4, 3)), zorder=6)


def block(box: Axes, left: float, bottom: float, right: float, top: float, colour: str = SOLID) -> None:
    box.fill([left, right, right, left], [bottom, bottom, top, top], color=colour, lw=0)


def shape(box: Axes, x, y, colour: str = AIR) -> None:
    box.fill(x, y, fc=colour, ec=EDGE, lw=1.2)


def channel(box: Axes, lower, upper, bottom: float, top: float) -> None:
    """Draw air between two walls, each given as (x, y), in a solid from ``bottom`` to ``top``."""
    block(box, lower[0][0], bottom, lower[0][-1], top)
    box.fill([*lower[0], *upper[0][::-1]], [*lower[1], *upper[1][::-1]], color=AIR, lw=0)
    for wall in lower, upper:
        box.plot(*wall, color=EDGE, lw=1.2)


def slab(box: Axes, left: float, bottom: float, right: float, top: float) -> None:
    """Draw a solid that goes back into the page."""
    across, up = 1.2, 0.8
    shape(box, [left, right, right + across, left + across], [top, top, top + up, top + up], SOLID)
    shape(box, [right, right + across, right + across, right], [bottom, bottom + up, top + up, top], SOLID)
    shape(box, [left, right, right, left], [bottom, bottom, top, top], SOLID)
