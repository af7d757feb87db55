"""The entrance of a slit by the boundary-layer equations, which Shah's and Stephan's fits summarise.

This shares nothing with the solver: it collocates across half the gap, and marches along it.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import CubicSpline

from leakcfd.arrays import Floats

_DEGREE, _STEPS, _FIRST = 64, 300, 1e-9


def entrance_region(stations: Floats, schmidt: float) -> tuple[Floats, Floats]:
    """Apparent f Re at x⁺ = stations, and the mean Sherwood number between sinks at L* = stations."""
    coarse, fine = (_march(stations, schmidt, steps) for steps in (_STEPS, 2 * _STEPS))
    friction, sherwood = 2 * fine - coarse  # the steps are of first order
    return friction, sherwood


def _march(stations: Floats, schmidt: float, steps: int) -> Floats:
    slope, integral = _operators()
    curvature, mean = slope @ slope, 2 * integral[-1]
    x_plus = np.geomspace(_FIRST, 1.2 * stations.max(), steps + 1)
    concentration = np.append(0, np.ones(_DEGREE))
    u = concentration.copy()
    u[-1] -= slope[-1] @ u / slope[-1, -1]
    u /= mean @ u
    drop, removal = [0.0], [0.0]
    for step in 4 * np.diff(x_plus):
        previous = u
        u, rise = _momentum_step(previous, step, slope, integral)
        v = -integral @ (u - previous) / step
        matrix = np.diag(u / step) + v[:, None] * slope - curvature / schmidt
        concentration = np.linalg.solve(*_with_ends(matrix, u * concentration / step, slope))
        drop.append(drop[-1] - rise)
        removal.append(-np.log(mean @ (u * concentration)))
    friction = CubicSpline(x_plus, drop)(stations) / (2 * stations)
    return np.array([friction, CubicSpline(x_plus / schmidt, removal)(stations) / (4 * stations)])


def _momentum_step(previous: Floats, step: float, slope: Floats, integral: Floats) -> tuple[Floats, float]:
    """Newton's method for the next profile, and the rise in pressure that keeps its flow rate."""
    u, curvature = previous, slope @ slope
    for _ in range(30):
        gain, shear = (u - previous) / step, slope @ u
        v = -integral @ gain
        jacobian = (
            np.diag(gain + u / step) + v[:, None] * slope - shear[:, None] * integral / step - curvature
        )
        right = np.column_stack([curvature @ u - u * gain - v * shear, np.full(len(u), -1 / step)])
        change, per_rise = np.linalg.solve(*_with_ends(jacobian, right, slope)).T
        rise = -(integral[-1] @ change) / (integral[-1] @ per_rise)
        u = u + change + rise * per_rise
        if np.abs(change + rise * per_rise).max() < 1e-6:
            return u, rise
    raise ArithmeticError("the boundary-layer march stalled")


def _with_ends(matrix: Floats, right: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """Zero on the wall, and flat on the centre line."""
    matrix[0], matrix[-1], right[[0, -1]] = np.eye(len(matrix))[0], slope[-1], 0
    return matrix, right


def _operators() -> tuple[Floats, Floats]:
    """The derivative, and the integral from the wall, at Chebyshev points on 0 ≤ y ≤ ½."""
    points = chebyshev.chebpts2(_DEGREE + 1)
    series = np.linalg.inv(chebyshev.chebvander(points, _DEGREE))
    slope = chebyshev.chebval(points, chebyshev.chebder(series)).T
    return 4 * slope.astype(float), chebyshev.chebval(points, chebyshev.chebint(series, lbnd=-1)).T / 4
