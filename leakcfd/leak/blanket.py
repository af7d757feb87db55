"""From the decay rates of an endless fibre array to the penetration of a blanket with two faces."""

from dataclasses import dataclass

import numpy as np

_FACE_ROWS = 0.5
_WAKE_ROWS = 0.02  # for each unit of the Péclet number on the spacing


@dataclass(frozen=True)
class Decay:
    """The rates, both positive, at which a disturbance dies away downstream and upstream, 1/m."""

    downstream: float
    upstream: float

    def penetration(self, thickness: float) -> float:
        """Both modes, fitted to the flux that enters one face and to no diffusion out of the other.

        This is Wehner and Wilhelm's solution for a reactor with axial diffusion, in terms of the rates.
        """
        if self.downstream == 0:
            return 1.0
        reflected = 2 * np.log(min(self.downstream / self.upstream, 1 - 1e-15))
        echoed = reflected - (self.downstream + self.upstream) * thickness
        return float(np.exp(-self.downstream * thickness) * np.expm1(reflected) / np.expm1(echoed))

    def face_error(self, thickness: float, spacing: float, peclet: float) -> float:
        """How far the first rows, which the periodic cell does not describe, could move the penetration.

        A face is only defined to within half a row. In fast flow the first rows also take more than
        their share, until the wakes of those before them have spread.
        """
        doubt = (_FACE_ROWS + _WAKE_ROWS * peclet) * spacing
        thinner, thicker = max(thickness - _FACE_ROWS * spacing, 0), thickness + doubt
        here = self.penetration(thickness)
        return max(self.penetration(thinner) - here, here - self.penetration(thicker))
