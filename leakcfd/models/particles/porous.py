"""The rate at which a section's porous regions take particles out of the air, from their fibre cells.

Unlike a gas's, a particle's loss rate depends on the air's speed. The cell is solved at a few speeds
that span those in the region, and a Chebyshev polynomial joins them on logarithmic axes. The air creeps
past the fibres, so one flow serves every speed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from leakcfd.arrays import Floats
from leakcfd.fv.convergence import Progress
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.reference import square_basis
from leakcfd.fv.tracking.tracked_flow import Particle
from leakcfd.models.fibres.cell import FibreCell, FibrousMedium
from leakcfd.models.particles.fibre_cell import OpenCell, typical_gap

_SPEED_COUNT = 5
_CELL_TOLERANCE = 0.05
"""The loss rate at each speed may have this relative error."""
_COVERED_QUANTILES = (0.002, 0.998)
_SIEVING_RATE = 1e3
"""Nothing survives this loss rate, which is in units of speed / fibre spacing."""


@dataclass(frozen=True)
class _LossRateCurve:
    """One size's loss rate in one region, 1/s, as a function of the air's superficial speed."""

    logarithm: Chebyshev
    """The logarithm of the loss rate against that of the speed."""
    relative_error: float
    """The error bar of the loss rate, as a mean along the air's paths."""

    def __call__(self, speed: Floats) -> Floats:
        return np.exp(self.logarithm(np.log(np.maximum(speed, 1e-300)).clip(*self.logarithm.domain)))


class PorousLossRates:
    """The loss rates of some particles in each porous region of a section. Most sections have no such region.

    Fibres always intercept, so they need the ``diameters`` even of particles that walls catch as points.
    """

    def __init__(
        self,
        flow: FlowSolution,
        media: Mapping[str, FibrousMedium],
        particles: Sequence[Particle],
        diameters: Sequence[float],
        progress: Progress | None,
    ) -> None:
        self._curves: dict[Particle, dict[str, _LossRateCurve]] = {particle: {} for particle in particles}
        space = flow.space
        for name, medium in media.items():
            is_inside = space.cells.region_values({name: 1}) > 0
            speeds = np.hypot(*flow.velocity[:, is_inside] @ square_basis(space.order, space.gauss_count).T)
            fitter = _CurveFitter(medium.cell, speeds.ravel(), (speeds * space.areas[is_inside]).ravel())
            for count, (particle, diameter) in enumerate(zip(particles, diameters, strict=True), 1):
                if progress:
                    progress(f"size {count} of {len(particles)} in the fibre cell of {name}")
                self._curves[particle][name] = fitter.solve(replace(particle, radius=diameter / 2))

    def rates(self, particle: Particle, speeds: Floats, regions: Sequence[str]) -> Floats:
        """Return the particle's loss rate, 1/s, at superficial speeds in m/s: (regions, *speeds.shape)."""
        return np.reshape([self._curves[particle][name](speeds) for name in regions], (-1, *speeds.shape))

    def relative_error(self, particle: Particle) -> float:
        """Return the largest relative error bar of the particle's loss rate in any region."""
        return max((curve.relative_error for curve in self._curves[particle].values()), default=0.0)


class _CurveFitter:
    """A fibre cell, and the Chebyshev points in ln(speed) at which it is solved for one region.

    ``speeds`` are those at the region's Gauss points, and ``weights`` the air's length of path round each.
    """

    def __init__(self, cell: FibreCell, speeds: Floats, weights: Floats) -> None:
        self._cell = OpenCell(cell)
        order = np.argsort(speeds)
        logs = np.log(np.maximum(speeds[order], 1e-30))
        low, high = np.interp(_COVERED_QUANTILES, np.cumsum(weights[order]) / weights.sum(), logs)
        self._span = [low - 0.2, high + 0.2]
        self._nodes = np.interp(chebyshev.chebpts2(_SPEED_COUNT), [-1, 1], self._span)
        nearest = np.searchsorted((self._nodes[1:] + self._nodes[:-1]) / 2, logs)
        self._node_weights = np.bincount(nearest, weights[order], _SPEED_COUNT) / weights.sum()

    def solve(self, particle: Particle) -> _LossRateCurve:
        """Solve the cell for one particle at every speed, with gravity across the flow, and fit the curve."""
        cell, speeds = self._cell, np.exp(self._nodes)
        if 2 * particle.radius >= typical_gap(cell.array):
            return _LossRateCurve(self._fit(_SIEVING_RATE * speeds / cell.array.spacing), 0.0)
        across = replace(particle, settling_velocity=np.array([0, -np.hypot(*particle.settling_velocity)]))
        factors = speeds / cell.velocity
        rates = [
            cell.loss_rate(across.in_faster_air(one), _CELL_TOLERANCE, _CELL_TOLERANCE) for one in factors
        ]
        logarithm, errors = (
            self._fit(factors * [rate.value for rate in rates]),
            [rate.error for rate in rates],
        )
        # The last coefficient stands for the polynomial's own error.
        return _LossRateCurve(logarithm, float(min(self._node_weights @ errors + abs(logarithm.coef[-1]), 1)))

    def _fit(self, rates: Floats) -> Chebyshev:
        return Chebyshev.fit(self._nodes, np.log(rates), _SPEED_COUNT - 1, domain=self._span)
