"""This module draws each kind of geometry, with its keys marked. The diagrams are not to scale."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from docs.tools.sketch import (
    AIR,
    EDGE,
    FIBRE,
    FLOW,
    KEY,
    SOLID,
    arrow,
    block,
    channel,
    flow,
    flow_into_page,
    guide,
    key,
    note,
    panels,
    pointer,
    shape,
    slab,
    span,
)


def crack() -> Figure:
    figure, (straight, bent) = panels(7, 9, height=5.4)
    channel(straight, ([1.2, 5.8], [2.2, 2.2]), ([1.2, 5.8], [3.2, 3.2]), 1.2, 4.2)
    span(straight, (1.2, 0.9), (5.8, 0.9), "length", (0, -0.3))
    span(straight, (2.4, 2.2), (2.4, 3.2), "height", (0.75, 0))
    key(straight, 4.6, 3.5, "upper")
    key(straight, 4.6, 1.9, "lower")
    flow(straight, 0.2, 2.7)
    flow(straight, 6, 2.7)
    note(straight, 0.7, 4.6, "outdoors")
    note(straight, 6.2, 4.6, "indoors")

    lower, upper = ([1.2, 4.7, 4.7, 7.8], [1, 1, 3.4, 3.4]), ([1.2, 3.7, 3.7, 7.8], [2, 2, 4.4, 4.4])
    channel(bent, lower, upper, 0.2, 5.2)
    span(bent, (1.2, 1.5), (4.2, 1.5), "legs[0]", (0, 0.22))
    span(bent, (4.2, 1.5), (4.2, 3.9), "legs[1]", (1.3, 0))
    span(bent, (4.2, 3.9), (7.8, 3.9), "legs[2]", (0, 0.22))
    key(bent, 2.4, 3.4, "upper")
    key(bent, 6.4, 1.2, "lower")
    flow(bent, 0.2, 1.5)
    flow(bent, 8, 3.9)
    return figure


def profile() -> Figure:
    figure, (two, one, closed) = panels(6, 6, 6.4, height=5.2)
    x = np.array([0.9, 1.8, 2.6, 2.6, 4, 5.4])
    lower, upper = np.array([1.9, 1.7, 1.9, 2.4, 2.2, 2.3]), np.array([3, 3.3, 3.2, 3.2, 3.5, 3])
    channel(two, (x, lower), (x, upper), 1.1, 4.2)
    two.plot([*x, *x], [*lower, *upper], "o", color=KEY, ms=3.5)
    key(two, 4, 1.8, "lower")
    key(two, 4, 3.85, "upper")
    arrow(two, (0.9, 0.7), (5.4, 0.7), "-|>", KEY, 0.8)
    key(two, 3.1, 0.4, "x")
    note(two, 3.1, 4.7, "two walls")

    x = np.linspace(0.9, 5.4, 60)
    face = [2 + 0.5 * np.exp(-(((x - top) / 0.45) ** 2)) + 0.06 * np.sin(5 * (x - top)) for top in (2.4, 3.6)]
    channel(one, (x, face[0]), (x, face[1] + 1), 1.1, 4.2)
    span(one, (2.4, 2.5), (2.4, 3.5), "height", (-0.8, 0.25))
    span(one, (2.4, 3.5), (3.6, 3.5), "shear")
    key(one, 4.4, 1.6, "x, y")
    note(one, 3.1, 4.7, "one face and its copy")

    lower = ([0.9, 3, 2.4, 3.8, 3.8, 5.6], [2, 2, 1.5, 1.5, 2.1, 2.1])
    channel(closed, lower, ([0.9, 2.5, 4.2, 5.6], [3.1, 3.5, 3.6, 3]), 1.1, 4.2)
    shape(closed, [3, 3.6, 3.9, 3.3], [2.6, 2.5, 2.9, 3.05], SOLID)
    closed.plot([0.9, 0.9, np.nan, 5.6, 5.6], [2, 3.1, np.nan, 2.1, 3], color=KEY, lw=1.5)
    pointer(closed, (1.2, 0.6), (0.9, 2.2), "inlet")
    pointer(closed, (3.3, 0.6), (3.4, 2.7), "islands")
    pointer(closed, (5.4, 0.6), (5.6, 2.3), "outlet")
    key(closed, 3.2, 4.7, "outline = true")
    for box in two, one, closed:
        flow(box, 0.1, 2.55, 0.7)
    return figure


def rough() -> Figure:
    figure, (random, waved) = panels(9, 8, height=5.2)
    x, k = np.linspace(1, 8.2, 200), np.arange(2, 22)[:, None]
    phases = np.random.default_rng(5).uniform(0, 2 * np.pi, k.shape)
    lower, upper = (0.6 * (k**-1.3 * np.sin(k * (x - slid) * 0.87 + phases)).sum(axis=0) for slid in (0, 0.9))
    channel(random, (x, 2 + lower), (x, 3.3 + upper), 1, 4.6)
    for level in 2, 3.3:
        guide(random, [1, 8.2], [level, level])
    span(random, (1, 0.7), (8.2, 0.7), "length", (0, -0.3))
    span(random, (1.5, 2), (1.5, 3.3), "height", (0.75, 0))
    crest, trough = lower[:100].argmax(), 100 + lower[100:].argmin()
    span(random, (x[crest], 3.9), (x[crest] + 0.9, 3.9), "shear")
    guide(random, [x[crest]] * 2, [2 + lower[crest], 3.9])
    pointer(random, (5.2, 1.25), (x[trough], 2 + lower[trough] / 2), "roughness (r.m.s.)")

    x = np.linspace(1, 6, 200)
    wave, half = 0.3 * np.sin((x - 1) * np.pi), np.linspace(0.8, 0.4, 200)
    channel(waved, (x, 2.6 + wave - half), (x, 2.6 + wave + half), 1, 4.6)
    span(waved, (1, 1.8), (1, 3.4), "height", (0.8, 0.2))
    span(waved, (6.15, 2.2), (6.15, 3), "exit_\nheight", (0.8, 0))
    span(waved, (1.5, 3.9), (3.5, 3.9), "wavelength")
    guide(waved, x, 2.6 - half)
    pointer(waved, (4.2, 0.55), (4.5, 1.93), "amplitude")
    for box in random, waved:
        flow(box, 0.1, 2.6, 0.7)
    return figure


def _crack_in_pixels(box, left: float, bottom: float) -> None:
    x, y = np.meshgrid(np.arange(25), np.arange(16))
    is_air = np.abs(y - 7.5 - 2.5 * np.sin(x / 3.5)) < 2.1 - x / 28
    edges = left + 0.2 * np.arange(26), bottom + 0.2 * np.arange(17)
    low, count = is_air[::-1].argmax(axis=0), is_air.sum(axis=0)
    block(box, left, bottom, left + 5, bottom + 3.2)
    box.stairs(edges[1][low + count], edges[0], baseline=edges[1][low], fill=True, color=EDGE)


def image() -> Figure:
    figure, (section, front) = panels(8.4, 8, height=5.8)
    _crack_in_pixels(section, 1.7, 1)
    section.plot([1.7, 6.7, 6.7, 1.7, 1.7], [1.5, 1.5, 3.8, 3.8, 1.5], color=KEY, lw=0.9, ls="--", zorder=5)
    pointer(section, (5.8, 0.5), (5.6, 1.5), "crop")
    section.fill([2.3, 2.5, 2.5, 2.3], [1, 1, 1.2, 1.2], fc="white", ec=KEY, zorder=5)
    pointer(section, (2.6, 0.5), (2.4, 1), "pixel_size")
    for x, y, name in (0.7, 2.6, "inlet"), (6.9, 2.3, "outlet"):
        flow(section, x, y)
        key(section, x + 0.4 + 0.2 * (name == "outlet"), y + 0.45, name)
    key(section, 4.2, 5.45, 'view = "section"')

    slab(front, 0.6, 1, 5.6, 4.2)
    _crack_in_pixels(front, 0.6, 1)
    span(front, (5.8, 0.8), (7, 1.6), "depth", (0.6, -0.25))
    flow_into_page(front, 1.7, 2.1)
    key(front, 3.7, 5.45, 'view = "front"')
    return figure


def aperture() -> Figure:
    figure, (plan, cut) = panels(9, 7.4, height=5.6)
    x, y = np.meshgrid(np.arange(1.6, 7.7, 0.75), np.arange(1.2, 4.3, 0.75))
    opening = 1 + 0.7 * np.sin(1.3 * x) * np.cos(1.5 * y) + 0.3 * np.sin(2 * y + x)
    plan.contourf(x, y, opening, 6, cmap="Blues", alpha=0.6)
    plan.plot(x, y, "o", color=EDGE, ms=2)
    plan.plot([1.6, 7.6, np.nan, 1.6, 7.6], [1.2, 1.2, np.nan, 4.2, 4.2], color=EDGE, lw=2)
    span(plan, (3.1, 0.9), (3.85, 0.9), "spacing", (0, -0.35))
    plan.plot([1.6, 7.6], [3.1, 3.1], color=KEY, lw=0.9, ls="--")
    key(plan, 8.35, 3.1, "section")
    for level in 1.7, 2.7, 3.7:
        flow(plan, 0.6, level)
    key(plan, 6.7, 0.8, "x →")
    key(plan, 0.3, 3.2, "y →", rotation=90)
    note(plan, 4.6, 4.5, "closed side")
    note(plan, 4.6, 5.2, "the crack's plane")

    x = np.linspace(1.4, 7, 80)
    lower = 2 + 0.3 * np.sin(1.6 * x)
    upper = lower + np.maximum(0.75 + 0.85 * np.cos(0.85 * (x - 2.3)), 0)
    channel(cut, (x, lower), (x, upper), 1.2, 4.2)
    span(cut, (x[14], lower[14]), (x[14], upper[14]), "aperture", (0.95, 0))
    key(cut, 5, 1.55, "lower")
    key(cut, 5, 3.5, "upper")
    note(cut, 6.1, 2.55, "contact")
    note(cut, 4.2, 5.2, "a cut along x")
    return figure


def hole_and_slot() -> Figure:
    figure, (hole, slot) = panels(8, 8, height=5.2)
    for box, name in (hole, "hole"), (slot, "slot"):
        slab(box, 0.6, 0.6, 5.6, 3.6)
        span(box, (5.8, 0.4), (7, 1.2), "depth", (0.6, -0.25))
        key(box, 3.7, 4.85, f'kind = "{name}"')
        flow_into_page(box, 3.1, 2.3)
    angle = np.linspace(0, 2 * np.pi, 50)
    shape(hole, 3.1 + 0.8 * np.cos(angle), 2.3 + 0.8 * np.sin(angle))
    span(hole, (2.3, 1.3), (3.9, 1.3), "diameter", (0, -0.3))
    key(hole, 4.5, 2.7, "wall")
    shape(slot, [1.1, 5.1, 5.1, 1.1], [1.85, 1.85, 2.75, 2.75])
    span(slot, (1.1, 1.2), (5.1, 1.2), "width", (0, -0.3))
    span(slot, (3.6, 1.85), (3.6, 2.75), "height", (0.75, 0))
    key(slot, 3.1, 3, "upper")
    key(slot, 3.1, 1.6, "lower")
    key(slot, 1.7, 2.3, "sides")
    return figure


def mesh() -> Figure:
    figure, (box,) = panels(16, height=4.8)
    x = np.linspace(3, 13, 21)
    y = 1.2 + np.linspace(0, 1, 5)[:, None] * (2.4 - 1.2 * np.exp(-(((x - 6.5) / 1.2) ** 2)))
    box.fill_between(x, y[0], y[-1], color=AIR)
    box.fill_between(x[13:18], y[0, 13:18], y[-1, 13:18], color=FIBRE)
    box.plot(x, y.T, color=EDGE, lw=0.4)
    box.plot([x, x], y[[0, -1]], color=EDGE, lw=0.4)
    box.plot(x, y[-1], color=EDGE, lw=1.5)
    box.plot(x[3:12], y[-1, 3:12], color=FLOW, lw=3)
    box.plot([3, 3, np.nan, 13, 13], [1.2, 3.6, np.nan, 1.2, 3.6], color=KEY, lw=2)
    box.plot([3, 13], [1.2, 1.2], color=KEY, lw=1.5, ls="-.")
    for start, name in (1.7, "inlet"), (13.5, "outlet"):
        flow(box, start, 2.2)
        key(box, start + 0.4, 2.7, name)
    key(box, 5.5, 0.75, "symmetry")
    pointer(box, (10.5, 0.55), (10.4, 1.7), "porous.NAME")
    note(box, 6.5, 4.1, "a named group of edges is a wall")
    note(box, 12.2, 4.1, "the rest is")
    key(box, 14, 4.1, "unnamed")
    return figure


def fibres() -> Figure:
    figure, boxes = panels(6, 5, 5, height=5.4)
    x, y = (grid.astype(float) for grid in np.meshgrid(range(4), range(3)))
    jitter = np.random.default_rng(3).uniform(-0.28, 0.28, (2, 3, 4))
    layouts = {"square": (x, y), "staggered": (x, y + x % 2 / 2 - 0.25), "random": np.add((x, y), jitter)}
    for box, left, (name, (x, y)) in zip(boxes, (1.3, 0.4, 0.4), layouts.items(), strict=True):
        block(box, left, 1.2, left + 4.2, 4.4, AIR)
        box.plot(left + 0.6 + x, 1.8 + y, "o", ms=13, mfc=FIBRE, mec=EDGE)
        key(box, left + 2.1, 4.85, f'"{name}"')
    flow(boxes[0], 0.3, 2.8)
    span(boxes[0], (1.3, 0.9), (5.5, 0.9), "thickness", (0, -0.3))
    pointer(boxes[1], (2.5, 0.6), (3, 1.5), "fibre_diameter")
    key(boxes[2], 2.5, 0.8, "solidity")
    note(boxes[2], 2.5, 0.35, "= fibres ÷ whole volume")
    return figure


def cavity() -> Figure:
    figure, (box,) = panels(16, height=8)
    block(box, 4.4, 0.9, 11, 7.5)
    shape(box, [6.2, 9.8, 9.8, 6.2], [1.3, 1.3, 7.1, 7.1])
    shape(box, [7.4, 9.8, 9.8, 7.4], [2, 2, 5.8, 5.8], FIBRE)
    for left, right, level in (4.4, 6.25, 2.6), (9.75, 11, 6.45):
        block(box, left, level - 0.2, right, level + 0.2, AIR)
        box.plot([left, right], [[level - 0.2, level + 0.2]] * 2, color=EDGE, lw=1.2)
    flow(box, 3.2, 2.6)
    flow(box, 11.2, 6.45)
    span(box, (6.2, 0.6), (9.8, 0.6), "depth", (0, -0.3))
    span(box, (13, 1.3), (13, 7.1), "height", (0.8, 0))
    guide(box, [4.1, 13.2, np.nan, 9.8, 13.2], [1.3, 1.3, np.nan, 7.1, 7.1])
    span(box, (4.15, 1.3), (4.15, 2.6), "entry.elevation", (-1.7, -0.1))
    span(box, (4.4, 3.1), (6.2, 3.1), "entry.length", (-0.55, 0.3))
    pointer(box, (2, 3.3), (4.6, 2.7), "entry.height")
    span(box, (7.4, 3.4), (9.8, 3.4), "thickness")
    span(box, (7.8, 5.8), (7.8, 7.1), "top_gap", (0.85, 0))
    span(box, (7.6, 1.3), (7.6, 2), "bottom_gap", (1.13, 0))
    labels = [(8.6, 4.9, "insulation"), (5.55, 5.2, "outer"), (10.4, 4.2, "inner"), (10.4, 5.95, "exit")]
    for x, y, name in [*labels, (8, 7.3, "top"), (8, 1.08, "bottom")]:
        key(box, x, y, name)
    return figure


def width() -> Figure:
    figure, (box,) = panels(16, height=5.2)
    for bottom, top in (0.9, 2.2), (2.7, 4):
        slab(box, 3, bottom, 11, top)
    span(box, (3, 0.6), (11, 0.6), "width: metres of crack, in a building file", (0, -0.3))
    span(box, (2.75, 2.2), (2.75, 2.7), "height", (-0.85, 0))
    span(box, (11.25, 0.75), (12.45, 1.55), "length", (0.9, -0.2))
    for x in 5, 7, 9:
        flow_into_page(box, x, 2.45)
    return figure


def entrance() -> Figure:
    figure, boxes = panels(6, 5, 5, height=4.8)
    for box, left, name in zip(boxes, (2.4, 0.6, 0.6), ("plenum", "developed", "uniform"), strict=True):
        channel(box, ([left, left + 3.4], [1.5, 1.5]), ([left, left + 3.4], [2.9, 2.9]), 0.2, 4.1)
        key(box, left + 1.2, 4.5, f'"{name}"')
    angle = np.linspace(np.pi / 2, 3 * np.pi / 2, 40)
    boxes[0].fill(2.4 + 1.9 * np.cos(angle), 2.2 + 1.9 * np.sin(angle), color=AIR, lw=0)
    for way in np.column_stack([np.cos(angle), np.sin(angle)])[4::6]:
        arrow(boxes[0], (2.4, 2.2) + 1.8 * way, (2.4, 2.2) + 0.8 * way, "-|>", FLOW, 1)
    for place in np.linspace(-0.8, 0.8, 5):
        for box, speed in (boxes[1], 1.5 * (1 - place**2)), (boxes[2], 1):
            arrow(box, (0.6, 2.2 + 0.7 * place), (0.6 + 1.2 * speed, 2.2 + 0.7 * place), "-|>", FLOW, 1)
    return figure


DIAGRAMS = crack, profile, rough, image, aperture, hole_and_slot, mesh, fibres, cavity, width, entrance


def draw_all(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    # With text as text the files are small, and with a fixed salt they change only when a diagram does.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "leakcfd"}):
        for draw in DIAGRAMS:
            name = draw.__name__.replace("_", "-")
            draw().savefig(folder / f"{name}.svg", metadata={"Date": None, "Creator": None})
