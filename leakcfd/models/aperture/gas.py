"""A gas in a map: its flow-weighted mean across the gap, as a fraction of that outdoors.

The gas is advected and diffuses in the crack's plane. The faces take it up by the Graetz series on the local
gap.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, gmres

from leakcfd.arrays import Floats
from leakcfd.cache import Cache
from leakcfd.correlations.graetz import graetz_sherwood, slowest_rate
from leakcfd.errors import ConvergenceError
from leakcfd.fv.low_order.median_dual import fixed_width
from leakcfd.geometry.domain import LOWER, UPPER
from leakcfd.models.aperture.flow import MapFlow, NearbyFlows
from leakcfd.models.aperture.slopes import FaceSlopes
from leakcfd.models.reduced.slit import lower_wall_share
from leakcfd.models.uncertainty.response import ITERATION_TOLERANCE, LogDerivatives, MeshResponse

_GAPS = np.geomspace(1e-3, 30, 28)
"""The efficiency of uptake is tabulated at these multiples of the mean opening."""
_STEP = 1e-5
"""Derivatives are differences of the equations' coefficients over this relative step."""


@dataclass(frozen=True, eq=False)
class WallUptake:
    """What a map's two faces take from a gas of some diffusivity, in m²/s."""

    slopes: FaceSlopes
    diffusivity: float
    velocities: tuple[float, float]
    """The uptake velocities of the lower and the upper face, in m/s."""

    def rates(self, flow: MapFlow) -> Floats:
        """Return each cell's uptake per unit of concentration, of shape (rows, columns), in m³/s."""
        cells, biots = flow.cells, self._biots
        if not biots.any():
            return np.zeros((cells.raster.rows, cells.raster.columns))
        area = np.average(cells.face_areas, axis=0, weights=biots) / self._area
        # A rough face takes up as a smooth one with a greater Biot number does, which is as in a wider gap.
        gaps = cells.typical_gaps * area / cells.mean(self.slopes.squared_stretch)
        developed = self._transfer(gaps).mean(axis=0) * cells.open_area * area
        phi = np.linspace(0, self._phi(flow), cells.raster.columns + 1)[1:]
        exponent = graetz_sherwood(phi, *biots) * phi
        # Near the inlet the profile is still flat, and uptake is quicker than the first mode's.
        entrance = np.diff(exponent, prepend=0) / (phi[0] * graetz_sherwood(np.inf, *biots))
        return developed * entrance

    def inlet_gain(self, flow: MapFlow) -> float:
        """Return how much the flat profile at the inlet adds to −ln P, beyond the first mode's uptake."""
        phi = self._phi(flow)
        return float(phi / 4 * (graetz_sherwood(phi, *self._biots) - graetz_sherwood(np.inf, *self._biots)))

    def lower_wall_share(self, flow: MapFlow) -> float:
        """Return the lower face's share of all that is taken up."""
        return lower_wall_share(self._phi(flow), *self._biots)

    def _phi(self, flow: MapFlow) -> float:
        """Return the Graetz series' φ = 4DL/(h²U) of the whole map, at the typical flow."""
        faces = self.slopes.faces
        return 4 * self.diffusivity * faces.length / (faces.mean_aperture * flow.typical_flow)

    @cached_property
    def _biots(self) -> Floats:
        faces = self.slopes.faces
        biots = faces.mean_face_areas * self.velocities * faces.mean_aperture / self.diffusivity
        return np.where(biots.sum() > 1e-10, biots, 0)

    @property
    def _area(self) -> float:
        return float(np.average(self.slopes.faces.mean_face_areas, weights=self._biots))

    @cached_property
    def _log_efficiencies(self) -> Floats:
        """The logarithm of the first Graetz mode's uptake over a well-mixed gas's, at each of ``_GAPS``."""
        scales = np.maximum(_GAPS, 1e-5 / self._biots.sum())  # the eigensolve cannot resolve smaller rates
        return np.log(4 * slowest_rate(*np.outer(self._biots, scales)) / (scales * self._biots.sum()))

    def _transfer(self, gap: Floats) -> Floats:
        """Return the uptake of both faces per unit of area and concentration at these gaps, in m/s."""
        mean = self.slopes.faces.mean_aperture
        efficiency = CubicSpline(np.log(_GAPS), self._log_efficiencies)(
            np.log(np.clip(gap / mean, *_GAPS[[0, -1]]))
        )
        return np.exp(efficiency) * self._biots.sum() * self.diffusivity / mean


class MapTransport:
    """The advection–diffusion operator of one flow, scaled by the volume flow, without any uptake.

    At the inlet the inflow brings all that enters (Danckwerts), and nothing diffuses out of the outlet.
    """

    def __init__(self, flow: MapFlow, diffusivity: float) -> None:
        self.flow, raster, flux = flow, flow.cells.raster, flow.flux / flow.volume_flow
        mixing = diffusivity * flow.cells.diffusive_conductances * flow.is_open / flow.volume_flow
        mixing[raster.first] = mixing[raster.last] = 0
        entering = np.zeros_like(flux)
        entering[raster.first] = np.maximum(flux[raster.first], 0)
        compact, correction = _face_values(
            flow, np.abs(flux) / np.maximum(mixing, 1e-300 + 1e-12 * np.abs(flux))
        )
        carry = raster.outflow(flux - entering)
        self._fitted = csr_array(carry @ compact + raster.diffusion(mixing))
        self._operator = self._fitted + carry @ correction
        self._source = -(raster.divergence @ entering)
        leaving, behind = flux[raster.last], raster.split(flow.is_open)[0][:, -2]
        outlet = np.zeros((raster.rows, raster.columns))
        outlet[:, -2] = -np.maximum(leaving, 0) * behind / 2
        outlet[:, -1] = leaving - outlet[:, -2]
        self.outlet = outlet.ravel()
        """The penetration is the sum of the cells' concentrations with these weights."""

    def losses(self, rates: Floats) -> Floats:
        """Return each cell's uptake rate over the flow. A cell that no air reaches is held at zero."""
        return np.where(self.flow.active, rates.ravel() / self.flow.volume_flow, 1)

    def imbalance(self, losses: Floats, values: Floats) -> Floats:
        """Return what each cell gains at these concentrations, which is 0 for the solution."""
        return self._source - self._operator @ values - losses * values

    def solve(self, losses: Floats, tolerance: float = 1e-8, adjoint: bool = False) -> Floats:
        """Return each cell's concentration, by GMRES with the exponentially fitted scheme's factors.

        The ``adjoint`` is instead the share of a source in each cell that gets through.
        """
        inverse = self.flow.cells.raster.inverse(csr_array(self._fitted + diags_array(losses)))
        whole, source = (self._operator.T, self.outlet) if adjoint else (self._operator, self._source)

        def outflow(sources: Floats) -> Floats:
            values = inverse(sources, adjoint)
            return whole @ values + losses * values

        # Preconditioned on the right, so that the residual is the true imbalance of each cell.
        operator = LinearOperator(whole.shape, outflow, dtype=float)
        # In a hairline, diffusion outweighs the flow so far that round-off alone leaves this imbalance.
        round_off = np.finfo(float).eps * np.linalg.norm(self._fitted.diagonal())
        sources, unconverged = gmres(
            operator, source, source, rtol=tolerance, atol=round_off, restart=30, maxiter=10
        )
        if unconverged:
            raise ConvergenceError("the concentration in the map did not settle")
        return inverse(sources, adjoint)


def _face_values(flow: MapFlow, peclet: Floats) -> tuple[csr_array, csr_array]:
    """Return two matrices from the cells' concentrations to the faces', which are to be added.

    The first is exponential fitting. The second is the upwind slope that restores second order where fitting
    is diffusive.
    """
    raster, forward = flow.cells.raster, flow.flux >= 0
    up, down, further = (np.where(forward, raster.beside(-step), raster.beside(step)) for step in (1, -1, 2))
    inner = (up >= 0) & (down >= 0)
    up = np.where(up >= 0, up, down)
    down = np.where(inner, down, up)
    peclet = np.clip(peclet, 1e-4, 1e12)
    on_down = inner * (1 / peclet - 1 / np.expm1(np.minimum(peclet, 700)))
    # Only along an open way does the cell further upstream say anything.
    along, across = raster.split(flow.is_open)
    way_back = np.where(
        forward,
        *(raster.joined(np.roll(along, shift, axis=1), np.roll(across, shift, axis=0)) for shift in (1, -1)),
    )
    has_slope = (further >= 0) & way_back
    ahead, behind = np.where(has_slope, up, down), np.where(has_slope, further, up)
    lacking = (0.5 - on_down)[:, None] * [1, -1]
    return (
        fixed_width(np.column_stack([1 - on_down, on_down]), np.column_stack([up, down]), raster.count),
        fixed_width(lacking, np.column_stack([ahead, behind]), raster.count),
    )


class MapGas(MeshResponse):
    """A gas in one mesh of a map. ``by_velocity`` says whether the case gives the mean velocity."""

    def __init__(self, nearby: NearbyFlows, sink: WallUptake, by_velocity: bool) -> None:
        self._by_velocity, self._cache = by_velocity, Cache()
        self._nearby, self._flow, self._sink, flow = nearby, nearby.flow, sink, nearby.flow
        self._transport, self.rates = MapTransport(flow, sink.diffusivity), sink.rates(flow)
        self._losses = self._transport.losses(self.rates)
        self.values = self._transport.solve(self._losses)
        self.penetration = float(self._transport.outlet @ self.values)

    @property
    def shares(self) -> Floats:
        """The penetration, and the uptake of the lower and the upper face."""
        taken, share = self._losses @ self.values, self._sink.lower_wall_share(self._flow)
        return np.array([self.penetration, share * taken, (1 - share) * taken])

    def penetration_with(self, velocities: Mapping[str, float]) -> float:
        losses = self._losses_at(velocities)
        values = self._transport.solve(losses, ITERATION_TOLERANCE)
        passed = self._transport.outlet @ values
        return float(passed / (passed + losses @ values))  # so that a slight uptake keeps its figures

    def gamma_derivatives(self) -> dict[str, float]:
        weights = self._solve_adjoint() * self.values
        own = dict(zip((LOWER, UPPER), self._sink.velocities, strict=True))
        nudged = {name: self._losses_at(own | {name: own[name] * math.exp(_STEP)}) for name in own}
        return {name: float(weights @ (self._losses - more)) / _STEP for name, more in nudged.items()}

    def drive_derivatives(self) -> LogDerivatives:
        return self._differences_to(self._nearby.pushed(_STEP), self._sink)

    def gap_derivatives(self) -> LogDerivatives:
        flow, slopes = self._nearby.widened(_STEP)
        found = self._differences_to(flow, replace(self._sink, slopes=slopes))
        if not self._by_velocity:
            return found
        # The flow will be taken to grow as the gap does, but contact keeps the mean opening from doing so.
        growth = (slopes.faces.mean_aperture / self._sink.slopes.faces.mean_aperture - 1) / _STEP
        return found.plus(self.drive_derivatives(), growth - 1)

    def _solve_adjoint(self) -> Floats:
        solve = partial(self._transport.solve, self._losses, ITERATION_TOLERANCE, adjoint=True)
        return self._cache.get("adjoint", solve)

    def _differences_to(self, flow: MapFlow, sink: WallUptake) -> LogDerivatives:
        """Return the derivatives along the way to a flow that is one small step away, by the adjoint."""
        own, other = self._transport, MapTransport(flow, sink.diffusivity)
        gains = other.imbalance(other.losses(sink.rates(flow)), self.values)
        gains -= own.imbalance(self._losses, self.values)
        return LogDerivatives(
            math.log(flow.volume_flow / self._flow.volume_flow),
            math.log(flow.pressure_drop / self._flow.pressure_drop),
            float((other.outlet - own.outlet) @ self.values + self._solve_adjoint() @ gains),
        ).per(math.log1p(_STEP))

    def _losses_at(self, velocities: Mapping[str, float]) -> Floats:
        sink = replace(self._sink, velocities=(velocities[LOWER], velocities[UPPER]))
        return self._transport.losses(sink.rates(self._flow))
