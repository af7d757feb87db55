"""The resistance that the slopes of a map's faces add to the cubic law's.

The faces are split into waves. Faces that move together bend the gap, and faces that move apart pinch it. To
second order in a wave's height, either adds a share (coefficient × slope²) to the resistance. The coefficient
falls once the wave is shorter than the gap, because the air then skims it.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy.fft import dctn, idctn

from leakcfd.arrays import Floats
from leakcfd.geometry.aperture import ApertureMap, squared_norm
from leakcfd.models.section.flow_problem import TURBULENT
from leakcfd.properties.air import Air

_WAVENUMBERS = np.geomspace(0.02, 200, 49)
"""The coefficients are tabulated at these wavenumbers, which are per half-gap."""
_DEGREE = 64
"""A disturbance across the gap is expanded in Legendre polynomials below this degree."""


@dataclass(frozen=True, eq=False)
class FaceSlopes:
    """The slopes of a map's faces, as the air feels them.

    A tensor holds xx, yy and xy for each patch of the map along its first axis, as multiples of the cubic
    law's resistance.
    """

    faces: ApertureMap

    @property
    def creeping(self) -> Floats:
        """The resistance tensor of creeping flow. It is exact for small waves, and for tilted plates."""
        return self._at_rest[0]

    @property
    def squared_stretch(self) -> Floats:
        """The square of the ratio of the mid-surface's area to that in plan, for each patch."""
        return self._at_rest[1]

    @property
    def steepness(self) -> float:
        """The r.m.s. slope of a face where the crack is open, less what is too fine for the air to follow."""
        return self._at_rest[2]

    def inertial(self, reynolds: float) -> Floats:
        """Return the xx and yy that inertia adds to the tensor at this Reynolds number on the gap."""
        tensor = np.zeros((2, *self.faces.open_patches.shape))
        for pinching in self._spectra:
            gain = over_ridges(pinching, reynolds) - over_ridges(pinching, 0.0)
            slopes = self._filtered_slopes(pinching, np.maximum(gain, 0))
            tensor += np.square(slopes, out=slopes)
        return tensor

    def per_flow(self, typical_flow: float, air: Air) -> Floats:
        """Return the `inertial` tensor at a typical flow per width (m²/s), divided by that flow."""
        return self.inertial(min(typical_flow / air.kinematic_viscosity, TURBULENT)) / typical_flow

    @cached_property
    def _at_rest(self) -> tuple[Floats, Floats, float]:
        """The values of `creeping`, `squared_stretch` and `steepness`, which share their transforms."""
        is_open = self.faces.open_patches
        xx, yy, xy = tensor = np.zeros((3, *is_open.shape))
        squared_stretch, mean_square = np.ones(is_open.shape), 0.0
        for pinching in self._spectra:
            coefficient = over_ridges(pinching, 0.0)
            over, along = (self._filtered_slopes(pinching, c) for c in (coefficient, along_ridges(pinching)))
            squares = squared_norm(over)
            mean_square += squares.mean(where=is_open) / coefficient[0]
            if not pinching:
                over *= np.sqrt(1 + squares / 4)
                squared_stretch += squared_norm(along)
            xx += over[0] ** 2 + along[1] ** 2
            yy += over[1] ** 2 + along[0] ** 2
            xy += over[0] * over[1] - along[0] * along[1]
        tensor[:2] += 1
        return tensor, squared_stretch, float(np.sqrt(mean_square))

    @cached_property
    def _spectra(self) -> dict[bool, Floats]:
        """The cosine transforms of the slopes of the mid-surface (False) and of half the opening (True).

        A level surface is left out, as is the mid-surface of a map that gives only its opening.
        """
        faces = self.faces
        surfaces = {False: (faces.lower + faces.upper) / 2, True: np.maximum(faces.opening, 0) / 2}
        return {
            pinching: dctn(faces.slopes(surface), axes=(1, 2), overwrite_x=True)
            for pinching, surface in surfaces.items()
            if np.ptp(surface)
        }

    @cached_property
    def _wavenumbers(self) -> Floats:
        rows, columns = self.faces.open_patches.shape
        frequency = np.hypot(
            np.arange(rows)[:, None] / self.faces.width, np.arange(columns) / self.faces.length
        )
        return np.pi * frequency * self.faces.mean_aperture / 2

    def _filtered_slopes(self, pinching: bool, coefficient: Floats) -> Floats:
        """Return the slopes along x and y, with each wave scaled by the square root of its coefficient."""
        gain = np.sqrt(np.interp(self._wavenumbers, _WAVENUMBERS, coefficient))
        return idctn(self._spectra[pinching] * gain, axes=(1, 2), overwrite_x=True)


def along_ridges(pinching: bool) -> Floats:
    """Return the coefficient at each wavenumber for air that runs along the crests, at any speed."""
    k = _WAVENUMBERS
    return 3 * np.tanh(k) / k if pinching else 3 * (k / np.tanh(k) - 1) / k**2


@lru_cache(maxsize=8)
def over_ridges(pinching: bool, reynolds: float) -> Floats:
    """Return the coefficient at each wavenumber for air that crosses the crests.

    ``reynolds`` is on the gap. The wave's stream function f(y) exp(ikx) solves the steady Orr–Sommerfeld
    equation on U = 1 − y². Its slip at the mean walls and its Reynolds stress then give the loss of flow.
    """
    y, weights, (value, slope, *_), wall = _basis(pinching)
    (viscous, inertial), inertia = _equations(pinching), 0.75 * reynolds
    at_wall = 2 * np.eye(value.shape[1])[None, :, -1:]  # f = 0 and f′ = 2 at y = 1
    modes = np.linalg.solve(viscous - 1j * inertia * inertial, at_wall)[..., 0]
    stress = -_WAVENUMBERS[:, None] / 2 * np.imag((modes @ slope.T) * np.conj(modes @ value.T))
    loss = 1.5 * ((modes @ wall[2]).real - 2 + inertia * stress @ (weights * y))
    return (loss - 6 * pinching) / _WAVENUMBERS**2  # the cubic law accounts for 6


@cache
def _equations(pinching: bool) -> tuple[Floats, Floats]:
    """Return the viscous and the inertial matrix of Orr–Sommerfeld's equation at each wavenumber.

    They come from Legendre's tau method, so the last two rows hold the conditions at the wall.
    """
    y, weights, (value, _, curve, _, fourth), wall = _basis(pinching)
    k, tests = _WAVENUMBERS[:, None, None], np.pad((weights[:, None] * value).T[:-2], ((0, 2), (0, 0)))
    viscous = tests @ (fourth - 2 * k**2 * curve + k**4 * value)
    viscous[:, -2:] = wall[:2]
    return viscous, k * tests @ ((1 - y[:, None] ** 2) * (curve - k**2 * value) + 2 * value)


@cache
def _basis(odd: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """Return Gauss points and weights, and Legendre polynomials' derivatives 0 to 4 there and at y = 1."""
    y, weights = legendre.leggauss(_DEGREE + 2)
    polynomials = np.eye(_DEGREE)[:, int(odd) :: 2]
    derivatives = np.array(
        [legendre.legval(np.append(y, 1), legendre.legder(polynomials, n)).T for n in range(5)]
    )
    return y, weights, derivatives[:, :-1], derivatives[:, -1]
