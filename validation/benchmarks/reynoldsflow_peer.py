"""An aperture map in ReynoldsFlow: the local cubic law on the map's own grid, by algebraic multigrid.

ReynoldsFlow finds the creeping flow alone. leakcfd's time is that of the public `leakcfd.run`, which adds
slopes, inertia, a gas, error bars, the model error, sensitivities and fields.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np
from reynoldsflow import transport

import leakcfd
from leakcfd.arrays import Floats
from validation.benchmarks.timing import Stopwatch

SIDES = (256, 1000)
_GAP, _DEVIATION, _SPACING = 3e-4, 1.6e-4, 2e-4  # m
_AGREEMENT = 0.01
"""The flows may differ by this share, since ReynoldsFlow leaves out the slopes and the losses at the ends."""
_FRESH = count()


def timings(watch: Stopwatch) -> Iterator[tuple[str, float, float]]:
    """Yield each map's name, with leakcfd's and ReynoldsFlow's times in seconds. The flows must agree."""
    for warm_up in (_leakcfd, _reynoldsflow):
        warm_up(opening_map(64))
    for side in SIDES:
        opening = opening_map(side)
        (own_time, own), (peer_time, peer) = (
            watch(partial(one, opening)) for one in (_leakcfd, _reynoldsflow)
        )
        if abs(own / peer - 1) > _AGREEMENT:
            raise RuntimeError(
                f"leakcfd's flow is {own / peer:.3f} of ReynoldsFlow's on {side} × {side} points"
            )
        yield f"{side} × {side} map", own_time, peer_time


def opening_map(side: int, seed: int = 0) -> Floats:
    """Return a square of openings in m, self-affine down to 16 spacings, with about 3 % of contact.

    The map is its own mirror image across the flow, so ReynoldsFlow's periodic sides act as closed ones.
    """
    waves = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2))
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(waves.shape))
    face = np.fft.ifft2((waves > 0) * (waves < 1 / 16) * np.maximum(waves, 0.01) ** -1.8 * phases).real
    face += face[::-1]
    return np.maximum(_GAP + _DEVIATION * face / face.std(), 0)


def _leakcfd(opening: Floats) -> float:
    """Return the flow over that between plates `_GAP` apart."""
    # leakcfd remembers the last map that it read, so no two runs have quite the same one.
    geometry = {"kind": "aperture", "data": opening, "spacing": _SPACING * (1 + 1e-9 * next(_FRESH))}
    result = leakcfd.run(
        {"geometry": geometry, "flow": {"pressure_drop": 4}, "walls": {"all": {"gamma": 2e-7}}}
    )
    return float(result.geometry["hydraulic_aperture"] / _GAP) ** 3


def _reynoldsflow(opening: Floats) -> float:
    """Return the same ratio, by ReynoldsFlow's default solver. Its flow is along the first axis."""
    gaps, _, flux = transport.solve_fluid_problem(opening.T / _GAP)
    return float(transport.compute_total_flux(gaps, flux, len(gaps))[0])
