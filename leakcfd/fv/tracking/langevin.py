"""The compiled integrator of Langevin's equation for particles in a flow. Only this module imports numba.

    dx/dt = v + ξ,    τ dv/dt = u(x) + vₛ − v

Here u is the air's velocity, vₛ the settling velocity and τ the relaxation time. The Brownian velocity ξ is
normal with variance 2D / Δt, and is drawn afresh after each period Δt. It bypasses the particle's inertia,
which would smooth the path only over √(Dτ), some 10 nm.

A path is followed in the reference coordinates (a, b) of each cell, in which walls are straight and no point
has to be searched for. Each step is the classical Runge–Kutta one, with the drag integrated exactly for air
whose velocity is quadratic in time, so that τ sets no limit on it. A step that leaves its cell is cut at the
side. A touch of a wall within a period is found by the Brownian bridge.
"""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numba.core import event

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.tracking.tables import (
    AIRBORNE,
    LATTICE,
    MIRROR_SIDE,
    OPEN_SIDE,
    CellTables,
    WallSegments,
)

# These two limits on a step hold at a stride of 1.
_REACH = 1.0
"""A step goes at most this far in reference coordinates, which run from −1 to 1."""
_STEP_ERROR = 0.01
"""A step ends at most this far, in reference coordinates, from where the midpoint rule would put it."""

_KICK_PER_CLEARANCE = 0.6
"""The rms Brownian displacement in a period is at most this share of the distance to the wall."""

_OFF_APEX = 1e-6
"""A triangle's map is singular at its apex, so particles stay this far from it."""
_LEAST_SURVIVAL = 1e-9
"""A path ends once its chance of having passed the porous regions is less than this."""
_RELAXED = 36.0
"""After this many relaxation times, what is left of a particle's slip is round-off."""

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}
_inlined = njit(forceinline=True, **_OPTIONS)


class _CompilationNotice(event.Listener):
    """A listener that says once why the first particles take so long."""

    has_spoken = False

    def on_start(self, _: event.Event) -> None:
        if not self.has_spoken:
            logging.getLogger(__name__).warning("Compiling the particle tracker. Later runs will reuse it.")
        self.has_spoken = True

    def on_end(self, _: event.Event) -> None:
        pass


def _compiled(function: Callable[..., None]) -> Callable[..., None]:
    """Compile a function at its first use, and cache it beside the source or else in the user's cache."""
    try:
        dispatcher = njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither folder can be written to.
        dispatcher = njit(**_OPTIONS)(function)

    def call(*arguments: object) -> None:
        with event.install_listener("numba:compile", _CompilationNotice()):
            dispatcher(*arguments)

    return call


@_inlined
def _polynomial(terms: Floats, cell: int, degree: int, a: float, b: float) -> tuple[float, float, float]:
    """Return a cell's polynomial and its derivatives by a and b, by Horner's rule."""
    value = by_a = by_b = 0.0
    for i in range(degree, -1, -1):
        row, slope = terms[np.uint64(cell), np.uint64(i), np.uint64(degree)], 0.0
        for j in range(degree - 1, -1, -1):
            row, slope = row * b + terms[np.uint64(cell), np.uint64(i), np.uint64(j)], slope * b + row
        value, by_a, by_b = value * a + row, by_a * a + value, by_b * a + slope
    return value, by_a, by_b


@_inlined
def _air(cells: CellTables, cell: int, a: float, b: float) -> tuple[complex, complex, complex, complex]:
    """Return the position, the air's velocity, and the gradients of a and of b. Each vector is x + iy."""
    _, psi_a, psi_b = _polynomial(cells.psi, cell, cells.psi.shape[1] - 1, a, b)
    x, xa, xb = _polynomial(cells.x, cell, cells.degree[cell], a, b)
    y, ya, yb = _polynomial(cells.y, cell, cells.degree[cell], a, b)
    scale = 1 / (xa * yb - xb * ya)
    velocity = complex((xa * psi_b - xb * psi_a) * scale, (ya * psi_b - yb * psi_a) * scale)
    return complex(x, y), velocity, complex(yb * scale, -xb * scale), complex(-ya * scale, xa * scale)


@_inlined
def _dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag


@_inlined
def _rates(grad_a: complex, grad_b: complex, velocity: complex) -> complex:
    """Return da/dt + i db/dt for a velocity in space."""
    return complex(_dot(grad_a, velocity), _dot(grad_b, velocity))


@_inlined
def _largest(vector: complex) -> float:
    return max(abs(vector.real), abs(vector.imag))


@_inlined
def _relaxation(z: float) -> tuple[float, float, float, float]:
    """Return exp(−z) and the exponential integrator's φ₁, φ₂ and φ₃ of −z."""
    if z < 0.01:
        third = 1 / 6 - z / 24 + z * z / 120
        second = 1 / 2 - z * third
        return 1 - z * (1 - z * second), 1 - z * second, second, third
    decay, inverse = math.exp(-z) if z < _RELAXED else 0.0, 1 / z
    first = (1 - decay) * inverse
    second = (1 - first) * inverse
    return decay, first, second, (1 / 2 - second) * inverse


@_inlined
def _squared_distance(walls: WallSegments, segment: int, point: complex) -> float:
    offset, along = point - walls.start[segment], walls.along[segment]
    offset -= along * min(max(_dot(offset, along) / _dot(along, along), 0.0), 1.0)
    return _dot(offset, offset)


@_inlined
def _nearest_wall(walls: WallSegments, cell: int, place: complex, point: complex) -> tuple[float, int]:
    """Return the distance to the walls and the nearest segment, by descent from the lattice's guesses."""
    i = min(int((place.real + 1) / 2 * LATTICE), LATTICE - 1)
    j = min(int((place.imag + 1) / 2 * LATTICE), LATTICE - 1)
    least, nearest, searched = math.inf, 0, -1
    for corner in range(4):
        segment = walls.guess[cell, i + corner // 2, j + corner % 2]
        if walls.side[segment] == searched:
            continue
        searched, squared = walls.side[segment], _squared_distance(walls, segment, point)
        for direction in range(2):
            while True:
                further = _squared_distance(walls, walls.beside[segment, direction], point)
                if not further < squared:
                    break
                segment, squared = walls.beside[segment, direction], further
        if squared < least:
            least, nearest = squared, segment
    return math.sqrt(least), nearest


@_inlined
def _hermite(start: complex, move: complex, first: complex, last: complex, share: float) -> complex:
    """Return the point at a share of a step, from the whole ``move`` and the slopes at its two ends."""
    return start + share * (move + (1 - share) * ((1 - share) * (first - move) - share * (last - move)))


@_inlined
def _share_inside(start: complex, move: complex, first: complex, last: complex) -> float:
    """Return the share of a step that passes before it leaves the cell, by bisection and then a secant."""
    low, high, inside, outside = 0.0, 1.0, start, start + move
    for _ in range(4):
        point = _hermite(start, move, first, last, (low + high) / 2)
        if _largest(point) > 1:
            high, outside = (low + high) / 2, point
        else:
            low, inside = (low + high) / 2, point
    share = 1.0
    for here, there in ((inside.real, outside.real), (inside.imag, outside.imag)):
        if abs(there) > 1:
            share = min(share, (math.copysign(1.0, there) - here) / (there - here))
    return max(low + share * (high - low), 1 / 32)  # A path that grazes a side must still advance.


@_inlined
def _time_to_side(place: complex, rates: complex) -> float:
    across_a = (1 - place.real * math.copysign(1.0, rates.real)) / (abs(rates.real) + 1e-300)
    return min(across_a, (1 - place.imag * math.copysign(1.0, rates.imag)) / (abs(rates.imag) + 1e-300))


@_inlined
def _side_reached(place: complex) -> tuple[int, float]:
    """Return the side that a point is on, and its coordinate along that side, anticlockwise."""
    if abs(place.real) > abs(place.imag):
        return (1, place.imag) if place.real > 0 else (3, -place.imag)
    return (2, -place.real) if place.imag > 0 else (0, place.real)


@_inlined
def _on_side(side: int, along: float) -> complex:
    return complex(min(max(along, -1.0), 1.0), -1.0) * (1 + 0j, 1j, -1 + 0j, -1j)[side]


@_inlined
def _reflected(vector: complex, outward: complex) -> complex:
    return vector - outward * (2 * max(_dot(vector, outward), 0.0) / _dot(outward, outward))


@_inlined
def _loss_rate(log_speeds: Floats, rates: Floats, region: int, velocity: complex) -> float:
    """Interpolate a region's loss rate in a table whose speeds are evenly spaced in their logarithm."""
    count = len(log_speeds) - 1
    place = (math.log(_dot(velocity, velocity) + 1e-300) / 2 - log_speeds[0]) / (
        log_speeds[1] - log_speeds[0]
    )
    place = min(max(place, 0.0), count - 1e-9)
    below = int(place)
    return rates[region, below] + (place - below) * (rates[region, below + 1] - rates[region, below])


@_compiled
def follow_paths(
    cells: CellTables,
    walls: WallSegments,
    particle: tuple[float, float, complex, float],
    log_speeds: Floats,
    loss_rates: Floats,
    stride: float,
    max_steps: int,
    generator: np.random.Generator,
    start_cells: Ints,
    start_places: np.ndarray,
    positions: np.ndarray,
    velocities: np.ndarray,
    boundaries: Ints,
    filtered: Floats,
    steps: Ints,
) -> None:
    """Follow particles until each reaches a boundary, and fill in the last five arguments.

    ``particle`` holds D, τ, vₛ and the radius. Vectors and places are complex numbers. ``velocities`` holds
    each particle's slip through the air on entry, and its velocity on return.
    """
    diffusivity, tau, settling, radius = particle
    drag, allowed = 1 / max(tau, 1e-100), _STEP_ERROR * stride**3
    for path in range(len(boundaries)):
        cell, place, boundary = start_cells[path], start_places[path], AIRBORNE
        point, air, _, _ = _air(cells, cell, place.real, place.imag)
        velocity, kick, survival = air + velocities[path], 0j, 1.0
        proposed, period, left, clearance, before, segment = math.inf, 0.0, 0.0, 0.0, 0.0, 0
        while steps[path] < max_steps:
            steps[path] += 1
            point, air, grad_a, grad_b = _air(cells, cell, place.real, place.imag)
            step = min(proposed, _REACH * stride / (_largest(_rates(grad_a, grad_b, velocity)) + 1e-30))

            # Test for a touch of the walls, and start the next Brownian period if one is due.
            is_due = left <= 0 and (period > 0 or (diffusivity > 0 and not cells.is_outdoors[cell]))
            if is_due or radius > 0:
                distance, segment = _nearest_wall(walls, cell, place, point)
                clearance = distance - radius
                exponent = before * clearance / (diffusivity * period) if is_due and period > 0 else math.inf
                if clearance <= 0 or (exponent < 20 and generator.random() < math.exp(-exponent)):
                    boundary = walls.label[segment]
                    break
            if is_due and cells.is_outdoors[cell]:
                period, kick = 0.0, 0j
            elif is_due:
                period = min(step, (_KICK_PER_CLEARANCE * clearance) ** 2 / (2 * diffusivity))
                kick = complex(generator.standard_normal(), generator.standard_normal())
                kick, left, before = kick * math.sqrt(2 * diffusivity / period), period, clearance

            # Take one step, which ends just past the cell's side if that is near.
            first = _rates(grad_a, grad_b, velocity + kick)
            step = min(step, left) if period > 0 else step
            step = min(step, 1.1 * _time_to_side(place, first) + 0.02 * step)
            slip = velocity - air - settling
            decay, phi1, _, _ = _relaxation(step * drag / 2)
            rates, middle, carried, mean_a, mean_b = first, 0j, _rates(grad_a, grad_b, air), grad_a, grad_b
            for _ in range(2):
                there = place + step / 2 * rates
                _, other, other_a, other_b = _air(cells, cell, there.real, there.imag)
                rates = _rates(
                    other_a, other_b, other + settling + kick + decay * slip - phi1 * (other - air)
                )
                middle, carried = middle + other * 0.5, carried + 2 * _rates(other_a, other_b, other)
                mean_a, mean_b = mean_a + 2 * other_a, mean_b + 2 * other_b
            there = place + step * rates
            _, end, end_a, end_b = _air(cells, cell, there.real, there.imag)
            linear, quadratic = 4 * middle - 3 * air - end, 2 * (air + end) - 4 * middle
            decay, phi1, phi2, phi3 = _relaxation(step * drag)
            end_slip = decay * slip - phi1 * linear - 2 * phi2 * quadratic
            mean_slip = settling + kick + phi1 * slip - phi2 * linear - 2 * phi3 * quadratic
            move = carried + _rates(end_a, end_b, end) + _rates(mean_a + end_a, mean_b + end_b, mean_slip)
            move = (move + 0.5 * _rates(end_a - grad_a, end_b - grad_b, end_slip - slip)) * (step / 6)

            error = _largest(move - step * rates) / allowed
            if not error <= 1:  # A stage outside the cell may have found no finite velocity.
                proposed = step * (max(0.8 / math.sqrt(error), 0.2) if error < math.inf else 0.2)
                continue
            longer = 0.9 * step / math.sqrt(math.sqrt(error + 1e-12))
            proposed = longer if error > 0.1 else max(proposed, longer)

            share, is_leaving = 1.0, _largest(place + move) > 1
            if is_leaving:
                last = step * _rates(end_a, end_b, end + settling + kick + end_slip)
                share = _share_inside(place, move, step * first, last)
                place = _hermite(place, move, step * first, last, share)
                decay, phi1, phi2, _ = _relaxation(share * step * drag)
                linear, quadratic = share * linear, share * share * quadratic
                end_slip = decay * slip - phi1 * linear - 2 * phi2 * quadratic
            else:
                place += move
            velocity, left = air + linear + quadratic + settling + end_slip, left - share * step

            region = cells.region[cell]
            if region >= 0:
                rate = _loss_rate(log_speeds, loss_rates, region, air + linear + quadratic)
                rate += 4 * _loss_rate(log_speeds, loss_rates, region, air + 0.5 * linear + 0.25 * quadratic)
                rate += _loss_rate(log_speeds, loss_rates, region, air)
                caught = -survival * math.expm1(-rate / 6 * share * step)
                filtered[path, region] += caught
                survival -= caught
                if survival < _LEAST_SURVIVAL:
                    break

            if is_leaving:
                side, along = _side_reached(place)
                beyond, place = cells.beyond[cell, side], _on_side(side, along)
                if beyond < 0 or (cells.is_outdoors[beyond // 4] and not cells.is_outdoors[cell]):
                    point, _, grad_a, grad_b = _air(cells, cell, place.real, place.imag)
                    outward = (-grad_b, grad_a, grad_b, -grad_a)[side]
                    role = cells.role[-1 - beyond] if beyond < 0 else OPEN_SIDE
                    # Nothing diffuses out against the inflow, which is Danckwerts's condition.
                    if role == MIRROR_SIDE or (role == OPEN_SIDE and _dot(velocity, outward) <= 0):
                        velocity, kick = _reflected(velocity, outward), _reflected(kick, outward)
                        is_leaving = False
                if is_leaving and beyond < 0:
                    boundary = -1 - beyond
                    break
                if is_leaving:
                    cell, place = beyond // 4, _on_side(beyond % 4, -along)
            if cells.is_triangle[cell]:
                place = complex(max(place.real, _OFF_APEX - 1), place.imag)
        positions[path], velocities[path], boundaries[path] = point, velocity, boundary
