"""A crack between two traces y(x): how it is prepared, checked and measured. Lengths are in metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from leakcfd.arrays import Bools, Floats
from leakcfd.errors import InputError
from leakcfd.geometry.domain import ClosedCrackError, CrackMeasures, mm
from leakcfd.geometry.polyline import Polyline, distance_to_segment, norm, subdivide
from leakcfd.geometry.smoothing import (
    LONGEST_AUTOMATIC_CUTOFF,
    require_sensible_cutoff,
    smooth_trace,
    smoothing_note,
    trial_cutoffs,
)
from leakcfd.geometry.spacing import edges_for_detail, merge_stations

TOUCHING = 1e-4
"""Walls that are closer than this share of the mean aperture count as touching."""
_FLOW_ALLOWED = 0.01
"""Smoothing that was not asked for may raise the flow by at most this share."""
STRAY_SLOPE = 3.0
"""A stray point leaps from both its neighbours more steeply than this."""
STEP_WIDTH = 1e-8
"""A vertical step is given this share of the length as its run, so that y stays a function of x."""


class Throat(NamedTuple):
    """The least distance between two walls, and the x at which it lies."""

    width: float
    x: float


def trace(x: Floats, y: Floats) -> Polyline:
    """Return the wall through points whose x never falls. A repeated x is a vertical step."""
    moved = np.concatenate([[True], (np.diff(x) != 0) | (np.diff(y) != 0)])
    x, y = x[moved], y[moved]
    ramp = STEP_WIDTH * np.ptp(x) * np.arange(len(x))
    least = np.maximum.accumulate(x - ramp)
    return Polyline.by_x(np.where(least > x - ramp, least + ramp, x), y)


@dataclass(frozen=True, eq=False)
class Traces:
    """Two walls over the same span of x. Apertures are measured along y, and the throat across the gap."""

    lower: Polyline
    upper: Polyline

    @classmethod
    def overlapping(cls, lower: Polyline, upper: Polyline) -> "Traces":
        """Return the parts of two walls that lie over the same span of x."""
        start, end = max(lower.x[0], upper.x[0]), min(lower.x[-1], upper.x[-1])
        if end <= start:
            raise InputError(
                f"the two walls do not face each other: the lower runs from x = {mm(lower.x[0])} to "
                f"{mm(lower.x[-1])} and the upper from {mm(upper.x[0])} to {mm(upper.x[-1])}."
            )
        return cls(lower.between(start, end), upper.between(start, end))

    @cached_property
    def x(self) -> Floats:
        """Return the x of every vertex of either wall, in ascending order."""
        return merge_stations([self.lower.x, self.upper.x])

    @cached_property
    def heights(self) -> Floats:
        """Return the y of the lower wall and of the upper at each of `x`, of shape (2, vertices)."""
        return np.array([wall.y_at(self.x) for wall in (self.lower, self.upper)])

    @cached_property
    def centre(self) -> Polyline:
        """Return the line midway between the walls."""
        return Polyline.by_x(self.x, self.heights.mean(axis=0))

    def aperture(self, x: Floats) -> Floats:
        """Return the distance along y from the lower wall to the upper, at each x."""
        return self.upper.y_at(x) - self.lower.y_at(x)

    @cached_property
    def typical_aperture(self) -> float:
        """Return the aperture's mean magnitude, which is positive even if the walls cross or coincide."""
        return float(max(np.abs(self.heights[1] - self.heights[0]).mean(), 1e-9 * np.ptp(self.x)))

    @cached_property
    def _clearance(self) -> Floats:
        """Return the aperture at each vertex or, where the walls step, what is left between the steps."""
        sides = self.x + np.array([[-2], [0], [2]]) * STEP_WIDTH * np.ptp(self.x)
        return self.upper.y_at(sides).min(axis=0) - self.lower.y_at(sides).max(axis=0)

    @cached_property
    def throat(self) -> Throat:
        """Return the least distance between the walls, which on a slope is less than the aperture."""
        upright = Throat(float(self._clearance.min()), float(self.x[self._clearance.argmin()]))
        pairs = (self.lower, self.upper), (self.upper, self.lower)
        return min(upright, *(_nearest(wall, facing, upright) for wall, facing in pairs))

    def require_open(self, advice: str) -> None:
        """Raise `ClosedCrackError`, ending with ``advice``, if the walls touch or cross."""
        gap = self._clearance
        closed = gap <= TOUCHING * self.typical_aperture
        if not closed.any():
            return
        first = int(closed.argmax())
        x = self.x[first]
        if first > 0 and self.aperture(x) < 0:
            span = self.x[first - 1 : first + 1]
            x = np.interp(0, -self.aperture(span), span)
        where = f"touch at x = {mm(x)}"
        if gap.min() < -TOUCHING * self.typical_aperture:
            where = f"cross at x = {mm(x)} and overlap by {mm(-gap.min())} at x = {mm(self.x[gap.argmin()])}"
        position = float(x), float(np.interp(x, self.lower.x, self.lower.y))
        raise ClosedCrackError(f"the crack is closed: its walls {where}. {advice}", position)

    def measures(self) -> CrackMeasures:
        """Return the crack's measures, integrated exactly between the vertices."""
        gap, run, length = self.heights[1] - self.heights[0], np.diff(self.x), float(np.ptp(self.x))
        a, b = gap[:-1], gap[1:]
        resistance = np.sum(run * (a + b) / (2 * a**2 * b**2))  # ∫ dx / gap³, exact between straight walls
        centre = self.centre
        return CrackMeasures(
            length=length,
            mean_aperture=float(np.sum(run * (a + b) / 2) / length),
            minimum_aperture=self.throat.width,
            cubic_law_aperture=float(np.cbrt(length / resistance)),
            controlling_aperture=float(
                resistance / np.sum(run * (a * a + a * b + b * b) / (3 * (a * b) ** 2 * a * b))
            ),
            tortuosity=float(centre.length / norm(centre.points[-1] - centre.points[0])),
            wetted_area_ratio=(self.lower.length + self.upper.length) / (2 * length),
        )


def _nearest(wall: Polyline, facing: Polyline, known: Throat) -> Throat:
    """Return where a vertex of ``wall`` comes closest to the ``facing`` wall, or the ``known`` throat."""
    # A wall whose slope is at most s stays aperture / √(1 + s²) away, which rules out most of a gentle one.
    aperture = np.abs(facing.y_at(wall.x) - wall.y)
    suspects = np.flatnonzero(aperture < known.width * np.hypot(1, facing.steepest_slope))
    if not len(suspects):
        return known
    longest, (first, last) = facing.length / 4000, wall.x[suspects[[0, -1]]]
    facing = facing.between(max(first - known.width, facing.x[0]), min(last + known.width, facing.x[-1]))
    pieces = np.ceil(np.diff(facing.arc) / longest).clip(1).astype(np.int64)
    points = facing.at(subdivide(facing.parameter, pieces))
    tree, spacing = KDTree(points, leafsize=64, balanced_tree=False), (np.diff(facing.arc) / pieces).max()
    # The distance changes no faster than the wall runs, so a survey of a few points rules out many more.
    for step in (64, 8):
        _, surveyed, beside = np.unique(suspects // step, return_index=True, return_inverse=True)
        rough, along = tree.query(wall.points[suspects[surveyed]])[0], wall.arc[suspects]
        slack = along - along[surveyed][beside] + spacing
        suspects = suspects[rough[beside] - slack <= rough.min()]
    corners = wall.points[suspects]
    near = tree.query(corners, k=4)[1]
    starts = np.hstack([near - 1, near]).clip(0, len(points) - 2)
    distance = distance_to_segment(corners[:, None], points[starts], points[starts + 1]).min(axis=1)
    return Throat(float(distance.min()), float(corners[distance.argmin(), 0]))


def stray_points(wall: Polyline, gap: float) -> Bools:
    """Return which points leap from both their neighbours, steeply and far beyond the wall's own noise."""
    rise, run = np.diff(wall.y), np.diff(wall.x)
    leap = np.minimum(np.abs(rise[:-1]), np.abs(rise[1:])) * (rise[:-1] * rise[1:] < 0)
    noise = np.median(np.abs(rise)) if len(rise) > 20 else 0.0
    least = np.maximum(STRAY_SLOPE * np.maximum(run[:-1], run[1:]), max(gap / 4, 8 * noise))
    return np.pad(leap > least, 1)


def cropped(walls: Sequence[Polyline], start: float, end: float) -> tuple[list[Polyline], str]:
    """Return the walls between two values of x, and a note that says so."""
    low, high = max(wall.x[0] for wall in walls), min(wall.x[-1] for wall in walls)
    if max(start, low) >= min(end, high):
        raise InputError(
            f"geometry.crop keeps x = {mm(start)} to {mm(end)}, but the profile runs from {mm(low)} to "
            f"{mm(high)}. Give a range inside it; a bare number is in metres."
        )
    start, end = max(start, low), min(end, high)
    note = f"The profile was cropped to x = {mm(start)} to {mm(end)}, from {mm(low)} to {mm(high)}."
    return [wall.between(start, end) for wall in walls], note


def detrended(walls: Sequence[Polyline]) -> tuple[list[Polyline], str]:
    """Return the walls less the least-squares slope of their mean line, and a note that says so."""
    x = np.linspace(max(wall.x[0] for wall in walls), min(wall.x[-1] for wall in walls), 20_000)
    slope = np.polyfit(x - x[0], np.mean([wall.at(x)[:, 1] for wall in walls], axis=0), 1)[0]
    note = f"A straight trend of slope {slope:.3g} ({np.degrees(np.arctan(slope)):.3g}°) was subtracted."
    return [Polyline.by_x(wall.x, wall.y - slope * (wall.x - x[0])) for wall in walls], note


def _flow_gained(walls: Sequence[Polyline], filtered: Sequence[Polyline], gap: float) -> float:
    """Return the share by which filtering real waves out of the aperture raises the cubic law's flow.

    That is six times the variance removed, over the gap squared. Noise does not count: it differs from
    point to point, so its variance is a sixth of that of the second differences.
    """
    x = walls[0].x[(walls[0].x >= walls[-1].x[0]) & (walls[0].x <= walls[-1].x[-1])]
    if len(x) < 3:
        return 0.0
    before, after = ((pair[-1].at(x) - pair[0].at(x))[:, 1] for pair in (walls, filtered))
    noise = np.mean(np.diff(before, 2) ** 2) / 6
    return float(6 * (before.var() - noise - after.var()) / gap**2)


def smoothed(walls: Sequence[Polyline], cutoff: float | None, gap: float) -> tuple[list[Polyline], list[str]]:
    """Return the walls filtered at the wavelength ``cutoff``, and a note if they were.

    A cut-off of 0 keeps every point. With None, the walls are filtered only if, and as little as, a mesh
    needs.
    """
    span = float(np.ptp(walls[0].x))
    require_sensible_cutoff(cutoff, span)
    allowed = np.clip(3 * span / gap, 500, 2000)
    result, used = list(walls), cutoff
    if cutoff:
        result = [smooth_trace(wall, cutoff) for wall in walls]
    elif cutoff is None:
        for trial in trial_cutoffs(span / len(walls[0].x), min(span, LONGEST_AUTOMATIC_CUTOFF * gap)):
            if max(map(edges_for_detail, result)) <= allowed:
                break
            filtered = [smooth_trace(wall, trial) for wall in walls]
            if _flow_gained(walls, filtered, gap) > _FLOW_ALLOWED:
                break
            result, used = filtered, trial
    if not used:
        return result, []
    before, after = (sum(wall.length for wall in group) for group in (walls, result))
    return result, [smoothing_note(used, before, after, requested=cutoff is not None)]
