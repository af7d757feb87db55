"""The laws of one level slit, which each part of a reduced model is locally.

The slit has a gap h, a length L and a mean velocity U. The losses at its ends are those of
`leakcfd.correlations.unified`.

φ = 4DL/(h²U) measures diffusion, as in the Graetz series, and S = vL/(hU) measures settling at a speed v.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg.lapack import dgtsv
from scipy.special import exprel

from leakcfd.arrays import Floats
from leakcfd.correlations.graetz import graetz_sherwood

_PERFECT_SINK = 1e12
"""This Biot number stands for a wall that takes up all that reaches it."""
_PHI = np.geomspace(1e-7, 1e4, 1000)
_DIFFUSION_SHARES = np.array(
    [0, 0.004, 0.012, 0.03, 0.06, 0.1, 0.15, 0.22, *np.linspace(0.3, 0.9, 7), 0.95, 1]
)
_TIMES = np.concatenate(
    [0.5 * np.linspace(0, 1, 70)[:-1] ** 2.5, np.linspace(0.5, 1.5, 100)[:-1], np.geomspace(1.5, 16, 80)]
)


def lower_wall_share(phi: float, lower_biot: float, upper_biot: float) -> float:
    """Return the lower wall's share of all the gas that the two walls take up."""
    if lower_biot == upper_biot or not (lower_biot and upper_biot):
        return lower_biot / (lower_biot + upper_biot) if lower_biot or upper_biot else 0.5
    times = min(phi, 1e6) * np.linspace(0, 1, 60) ** 3
    lower, upper = _march(np.ones(1), np.zeros(1), (lower_biot, upper_biot), times, 100)[:, 0, -1]
    return float(lower / (lower + upper))


def particle_shares(phi: Floats, settling: Floats) -> tuple[Floats, Floats]:
    """Return the penetration of particles that both diffuse and settle, and the share on the floor.

    The product of the two mechanisms' penetrations is exact when either acts alone. What it misses between
    comes from a table.
    """
    time = 2 * phi + settling
    places = np.stack([2 * phi / np.maximum(time, 1e-300), np.minimum(time, _TIMES[-1])], axis=-1)
    excess, to_floor = np.moveaxis(_interaction_table()(places), -1, 0)
    penetration = np.clip(_graetz_penetration(phi) * np.maximum(1 - settling, 0) + excess, 0, 1)
    return penetration, to_floor * (1 - penetration)


def _graetz_penetration(phi: Floats) -> Floats:
    """Return the Graetz series for perfect sinks, quickly, from a table."""
    return np.exp(
        -np.exp(np.interp(np.log(np.maximum(phi, 1e-300)), np.log(_PHI), _log_decay_exponents(), -np.inf))
    )


def equivalent_phi(penetration: Floats) -> Floats:
    """Return the φ at which diffusion to perfect sinks leaves this penetration."""
    exponent = -np.log(np.clip(penetration, 1e-300, 1 - 1e-16))
    return np.exp(np.interp(np.log(exponent), _log_decay_exponents(), np.log(_PHI), -np.inf))


@cache
def _log_decay_exponents() -> Floats:
    """Return ln(−ln P) of the Graetz series at each of ``_PHI``."""
    return np.log(graetz_sherwood(_PHI) * _PHI / 4)


@cache
def _interaction_table() -> Callable[[Floats], Floats]:
    """Return an interpolant of what P exceeds the product by, and of the floor's share of the deposit.

    Its two arguments are diffusion's share 2φ/(2φ + S), and the sum 2φ + S.
    """
    from scipy.interpolate import RegularGridInterpolator

    share = _DIFFUSION_SHARES[1:-1]
    floor, ceiling = _march(share / 2, 1 - share, (_PERFECT_SINK, _PERFECT_SINK), _TIMES, 500)
    product = _graetz_penetration(np.outer(share / 2, _TIMES)) * np.maximum(
        1 - np.outer(1 - share, _TIMES), 0
    )
    excess = np.pad(1 - floor - ceiling - product, ((1, 1), (0, 0)))
    to_floor = np.pad(floor[:, 1:] / (floor + ceiling)[:, 1:], ((0, 0), (1, 0)), mode="edge")
    to_floor = np.pad(to_floor, ((1, 1), (0, 0)), constant_values=((1, 0.5), (0, 0)))
    return RegularGridInterpolator((_DIFFUSION_SHARES, _TIMES), np.stack([excess, to_floor], axis=-1))


def _march(phi: Floats, settling: Floats, biots: tuple[float, float], times: Floats, count: int) -> Floats:
    """Return what the lower and the upper wall have taken up, of shape (2, slits, times).

    ``phi`` and ``settling`` are each slit's φ and S per unit of time, where time is the distance along the
    slit. Across the gap there are ``count`` volumes with Scharfetter–Gummel fluxes. Along it the steps are
    second-order backward differences.
    """
    y = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    flow = np.diff(y**2 * (3 - 2 * y))
    distance = np.diff(np.concatenate([[-1 / biots[0]], (y[1:] + y[:-1]) / 2, [1 + 1 / biots[1]]]))
    conductance = phi[:, None] / 4 / distance
    up, down = (conductance / exprel(sign * settling[:, None] / conductance) for sign in (1, -1))
    bands = np.array([-down[:, :-1], down[:, :-1] + up[:, 1:], -up[:, 1:]])
    bands[0, :, 0] = bands[2, :, -1] = 0  # the slits lie end to end in one matrix
    # The two walls' uptakes ride along as the last two columns.
    now = before = np.pad(np.ones((len(phi), count)), ((0, 0), (0, 2)))
    steps, taken = np.diff(times), [now[:, -2:]]
    for step, ratio in zip(steps, np.append(0, steps[1:] / steps[:-1]), strict=True):
        known = ((1 + ratio) ** 2 * now - ratio**2 * before) / (1 + 2 * ratio)
        weight = step * (1 + ratio) / (1 + 2 * ratio)
        matrix = weight * bands
        matrix[1] += flow
        above, diagonal, below = matrix.reshape(3, -1)
        inside = dgtsv(below[:-1], diagonal, above[1:], (flow * known[:, :-2]).ravel())[3].reshape(-1, count)
        rates = np.column_stack([down[:, 0] * inside[:, 0], up[:, -1] * inside[:, -1]])
        before, now = now, np.hstack([inside, known[:, -2:] + weight * rates])
        taken.append(now[:, -2:])
    return np.transpose(taken)
