"""The flow in a map, as a network in which each face's flux follows from the head between its two cells.

The head is the pressure plus the kinetic energy, so only what is lost for good appears in a face's law.
"""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import zoom
from scipy.sparse import csr_array, diags_array

from leakcfd.arrays import Bools, Floats
from leakcfd.cache import Cache
from leakcfd.correlations.unified import ENERGY_FACTOR, FITTED, loss_coefficient
from leakcfd.errors import ConvergenceError
from leakcfd.geometry.domain import ClosedCrackError
from leakcfd.geometry.map_cells import CLOSED, MapCells
from leakcfd.models.aperture.slopes import FaceSlopes
from leakcfd.properties.air import Air

_TOLERANCE = 1e-5
_MAX_STEPS = 200
_NEARBY_TOLERANCE = 1e-3
"""A nearby flow is found once the last correction is this share of the whole change in the fluxes."""
_MAX_NEARBY_STEPS = 100


@dataclass(frozen=True)
class MapDrive:
    """What drives the air: either a pressure drop in Pa or a volume flow in m³/s."""

    air: Air
    plenum: bool
    pressure_drop: float | None
    volume_flow: float | None


@dataclass(frozen=True, eq=False)
class MapFlow:
    """A flow on one mesh of a map."""

    cells: MapCells
    active: Bools
    """Whether each cell lies on an open way from the inlet to the outlet."""
    is_open: Bools
    """Whether air can cross each face."""
    flux: Floats
    """The flow through each face, in m³/s."""
    head: Floats
    """The head in each cell, in Pa."""
    pressure_drop: float

    @property
    def volume_flow(self) -> float:
        """The whole flow, in m³/s."""
        return float(self.flux[self.cells.raster.last].sum())

    @cached_property
    def per_width(self) -> Floats:
        """The flow per width in each cell, of shape (2, rows, columns), in m²/s."""
        return self.cells.raster.at_centres(self.flux) / np.array(self.cells.size[::-1])[:, None, None]

    @cached_property
    def typical_flow(self) -> float:
        """The flow-weighted mean of the flow per width, in m²/s."""
        local = np.hypot(*self.per_width)
        return float(np.average(local, weights=local))

    @cached_property
    def stream_function(self) -> Floats:
        """The share of the air that passes at lesser y, at each corner of the cells."""
        along = self.cells.raster.split(self.flux)[0]
        return np.pad(np.cumsum(along, axis=0), ((1, 0), (0, 0))) / self.volume_flow

    def interpolate_fluxes(self, cells: MapCells) -> Floats:
        """Return roughly these fluxes on another mesh, as a first guess that spares a factorisation."""
        rows, columns = cells.raster.rows, cells.raster.columns
        along, across = (
            zoom(coarse, np.divide(shape, coarse.shape), order=1) * ratio
            for coarse, shape, ratio in zip(
                self.cells.raster.split(self.flux),
                ((rows, columns + 1), (rows + 1, columns)),
                np.divide(cells.size, self.cells.size)[::-1],
                strict=True,
            )
        )
        return cells.raster.joined(along, across)


class FlowNetwork:
    """The faces of one mesh, each of which loses a head of a Q + b Q |Q| at a flux Q.

    ``creeping`` is `FaceSlopes.creeping`. The slopes add no inertia until `with_inertia` says how much. A
    network that is ``like`` another has the same faces open, and the same inertia.
    """

    def __init__(
        self, cells: MapCells, drive: MapDrive, creeping: Floats, like: "FlowNetwork | None" = None
    ) -> None:
        self.cells, self.drive, raster = cells, drive, cells.raster
        conductance = np.sqrt(cells.conductances(3, creeping[:2]).prod(axis=0)) / (12 * drive.air.viscosity)
        self.active: Bools
        self.is_open: Bools
        self.active, self.is_open = (
            (like.active, like.is_open)
            if like
            else raster.spanning(conductance > CLOSED * conductance.mean())
        )
        if not self.active.any():
            raise ClosedCrackError(
                "the crack is all but closed: contact leaves no way through that a mesh can find."
            )
        self._linear = 1 / np.where(self.is_open, conductance, conductance.max())
        xx, yy, xy = map(cells.mean, creeping)
        self._coupling, dy = xy / np.sqrt(xx * yy), cells.size[1]
        self._per_inertia = 1 / np.array([xx * dy, yy * cells.size[0]])
        self._quadratic: Floats = like._quadratic if like else np.zeros_like(conductance)
        self._ends = np.array([raster.first, raster.last])
        self._gaps = cells.end_means(1)
        # Along a face the flow goes as the cube of the opening, and its kinetic energy as the fourth power.
        self._kinetic = drive.air.density / 2 * cells.end_means(7) / cells.end_means(3) ** 3 / dy**2
        self._entry = (
            FITTED.creeping_entry
            * drive.air.viscosity
            / dy
            * cells.end_means(4)[0]
            / cells.end_means(3)[0] ** 2
        )

    def with_drive(self, drive: MapDrive) -> "FlowNetwork":
        """Return the network under another drive in the same air."""
        other = copy(self)
        other.drive = drive
        return other

    def with_inertia(self, inertial: Floats) -> "FlowNetwork":
        """Return the network with the inertial tensor of `FaceSlopes.per_flow`."""
        other = copy(self)
        means = np.array([self.cells.mean(part) for part in inertial])
        other._quadratic = self._linear * self.cells.raster.at_faces(*means * self._per_inertia)
        return other

    def solve(self, start: MapFlow | None = None) -> MapFlow:
        """Solve for the flow by Newton's method, perhaps from a ``start`` on another mesh.

        The tensor's cross terms are lagged, and the factors are reused while the resistances change little.
        """
        flux: Floats = np.where(self.is_open, start.interpolate_fluxes(self.cells) if start else 0.0, 0)
        frozen = np.full_like(flux, np.inf)
        for step in range(_MAX_STEPS):
            resistance = self.resistance(flux)
            if not 0.4 < (resistance / frozen).min() <= (resistance / frozen).max() < 1.6:
                frozen, tangent = resistance, LinearisedNetwork(self, resistance)
            flow = self.newton_step(flux, tangent)
            if np.abs(flow.flux - flux).sum() < _TOLERANCE * np.abs(flow.flux).sum():
                return flow
            flux = flow.flux
            if step == 0 and not start and self.drive.pressure_drop:
                flux = flux * self._inertial_slowing(flux)
        raise ConvergenceError("the flow in the map did not settle")

    def resistance(self, flux: Floats) -> Floats:
        """Return the derivative of each face's loss of head by its own flux."""
        linear, quadratic = self._loss_coefficients(flux)
        return linear + 2 * quadratic * np.abs(flux)

    def newton_step(self, flux: Floats, tangent: "LinearisedNetwork") -> MapFlow:
        """Return the flow one step on from these fluxes, with ``tangent`` as the Jacobian."""
        (linear, quadratic), last = self._loss_coefficients(flux), self.cells.raster.last
        loss = (linear + quadratic * np.abs(flux)) * flux + self._cross_loss(flux)
        free, head = tangent.project(flux - tangent.conductance * loss)
        unit, unit_head = tangent.unit_response
        inlet, drop = self._inlet_head(flux, free[last].sum(), unit[last].sum())
        return MapFlow(
            self.cells, self.active, self.is_open, free + inlet * unit, head + inlet * unit_head, drop
        )

    def _loss_coefficients(self, flux: Floats) -> tuple[Floats, Floats]:
        """Return the a and the b of each face, with the losses at the ends if there is a plenum."""
        if not self.drive.plenum:
            return self._linear, self._quadratic
        linear, quadratic = self._linear.copy(), self._quadratic.copy()
        reynolds = np.abs(flux[self._ends]) / self.cells.size[1] / self.drive.air.kinematic_viscosity
        inlet, outlet = loss_coefficient(reynolds, self.cells.faces.length / self._gaps)
        linear[self._ends[0]] += self._entry
        quadratic[self._ends] += self._kinetic * [
            np.maximum(inlet - ENERGY_FACTOR, 0),
            np.minimum(outlet, ENERGY_FACTOR),
        ]
        return linear, quadratic

    def _cross_loss(self, flux: Floats) -> Floats:
        """Return each face's loss of head from the tensor's xy.

        It is scaled by each face's own resistance, which keeps the losses positive beside contact.
        """
        raster, scale = self.cells.raster, np.sqrt(self._linear)
        along, across = self._coupling * raster.at_centres(scale * flux)
        return scale * raster.at_faces(across, along)

    def _inlet_head(self, flux: Floats, free: float, per_head: float) -> tuple[float, float]:
        """Return the inlet's head and the pressure drop. The flow is ``free`` + ``per_head`` × that head."""
        gain = 0.0  # between static pressures, the head is greater by this × the volume flow squared
        if not self.drive.plenum and flux.any():
            shares = flux[self._ends] / flux[self._ends[1]].sum()
            gain = ENERGY_FACTOR * float(np.subtract(*(self._kinetic * shares**3).sum(axis=1)))
        if (flow := self.drive.volume_flow) is None:
            plain = free + per_head * (self.drive.pressure_drop or 0.0)
            if (root := 1 - 4 * per_head * gain * plain) < 0:
                raise ConvergenceError(
                    "the map widens so much that the air would regain more pressure than it loses, so no "
                    'steady flow has this drop between static pressures. Use flow.entrance = "plenum"'
                )
            flow = 2 * plain / (1 + np.sqrt(root))
        head = (flow - free) / per_head
        return head, head - gain * flow**2

    def _inertial_slowing(self, flux: Floats) -> float:
        """Return the share of a creeping flow that the same pressure drives against inertia too."""
        linear, quadratic = self._loss_coefficients(flux)
        ratio = (quadratic @ np.abs(flux) ** 3) / (linear @ flux**2)
        return float(2 / (1 + np.sqrt(1 + 4 * ratio)))


class LinearisedNetwork:
    """A factorised network whose open faces each have a fixed ``resistance``."""

    def __init__(self, network: FlowNetwork, resistance: Floats) -> None:
        self._raster = raster = network.cells.raster
        self.conductance = network.is_open / resistance
        matrix = raster.diffusion(self.conductance) + diags_array(1.0 * ~network.active)
        self._inverse = raster.inverse(csr_array(matrix))
        pushed = np.zeros_like(resistance)
        pushed[raster.first] = 1
        self.unit_response = self.project(self.conductance * pushed)
        """The faces' fluxes and the cells' heads for a unit head at the inlet."""

    def project(self, flux: Floats) -> tuple[Floats, Floats]:
        """Correct these fluxes so that they conserve air. Return them, and the heads that correct them."""
        head = self._inverse(-(self._raster.divergence @ flux))
        return flux + self.conductance * (self._raster.drop @ head), head


@dataclass(frozen=True, eq=False)
class NearbyFlows:
    """The flows that are a small step from a solved one, from which derivatives are taken.

    ``flow`` solves ``network``, whose inertia the ``slopes`` gave at a ``typical_flow`` per width.
    """

    flow: MapFlow
    network: FlowNetwork
    slopes: FaceSlopes
    typical_flow: float
    _cache: Cache = field(default_factory=Cache, init=False)

    def pushed(self, share: float) -> MapFlow:
        """Return the flow under a drive that is greater by this share."""
        drive, factor = self.network.drive, 1 + share
        drop, flow = drive.pressure_drop, drive.volume_flow
        harder = replace(drive, pressure_drop=drop and factor * drop, volume_flow=flow and factor * flow)
        return self._follow(self.network.with_drive(harder), self.slopes)

    def widened(self, share: float) -> tuple[MapFlow, FaceSlopes]:
        """Return the flow and the slopes with the faces parted by this share of the mean opening.

        The same faces of the mesh stay open.
        """
        faces, network = self.slopes.faces, self.network
        slopes = FaceSlopes(faces.parted(share * faces.mean_aperture))
        cells = MapCells(slopes.faces, network.cells.raster)
        wider = FlowNetwork(cells, network.drive, slopes.creeping, like=network)
        return self._follow(wider, slopes), slopes

    def _follow(self, network: FlowNetwork, slopes: FaceSlopes) -> MapFlow:
        """Solve a nearby network twice, since the inertia that the slopes add depends on the flow."""
        first = self._iterate(network, self.flow)
        typical_flow = self.typical_flow * first.typical_flow / self.flow.typical_flow
        return self._iterate(network.with_inertia(slopes.per_flow(typical_flow, network.drive.air)), first)

    def _iterate(self, network: FlowNetwork, flow: MapFlow) -> MapFlow:
        """Solve a nearby network by the chord method, with the solved flow's factors.

        Each step leaves out the step that the solved flow had yet to take, so that its iteration's error
        cancels.
        """
        solved, (tangent, onward) = self.flow, self._cache.get("linearised", self._linearise)
        for _ in range(_MAX_NEARBY_STEPS):
            before, flow = flow.flux, network.newton_step(flow.flux, tangent)
            flow = replace(
                flow,
                flux=flow.flux - (onward.flux - solved.flux),
                pressure_drop=flow.pressure_drop - (onward.pressure_drop - solved.pressure_drop),
            )
            if np.abs(flow.flux - before).sum() <= _NEARBY_TOLERANCE * np.abs(flow.flux - solved.flux).sum():
                return flow
        raise ConvergenceError("the flow's response to a small change did not settle")

    def _linearise(self) -> tuple[LinearisedNetwork, MapFlow]:
        """Return the network linearised at the solved flow, and the flow one Newton step further on."""
        tangent = LinearisedNetwork(self.network, self.network.resistance(self.flow.flux))
        return tangent, self.network.newton_step(self.flow.flux, tangent)


def vortex_loss(network: FlowNetwork, flow: MapFlow) -> float:
    """Return the share by which inertia across the flow raises the resistance, to second order.

    The air's inertia is the gradient of its kinetic energy, which the model's head holds, plus the vortex
    force −ρ u × ω, which the model leaves out. That force does no work. It only drives a circulation in the
    crack's plane, and since creeping flow dissipates least, the resistance grows by just what that
    circulation dissipates.
    """
    cells, air = flow.cells, network.drive.air
    raster, (dx, dy) = cells.raster, cells.size
    opening = cells.opening
    u, v = flow.per_width / np.maximum(opening, 1e-3 * cells.faces.mean_aperture)
    vorticity = _centred_difference(v, 1) / dx - _centred_difference(u, 0) / dy
    push = (
        ENERGY_FACTOR * air.density * raster.at_faces(v * vorticity * dx, -u * vorticity * dy)
    )  # Pa, over each face
    resistance = network.resistance(flow.flux)
    tangent = LinearisedNetwork(network, resistance)
    driven = tangent.project(tangent.conductance * push)[0]
    through = tangent.unit_response[0]
    circulation = driven - through * driven[raster.last].sum() / through[raster.last].sum()
    if not (dissipated := resistance @ circulation**2):
        return 0.0
    # The circulation has inertia too, so it cannot follow a force that changes within its relaxation length.
    gap = np.average(opening, weights=np.hypot(*flow.per_width))
    relaxation = ENERGY_FACTOR * flow.typical_flow * gap / (12 * air.kinematic_viscosity)
    field = raster.at_centres(np.sqrt(resistance) * circulation)
    wavenumber = np.linalg.norm(_centred_difference(field, 2)) / np.linalg.norm(field) / dx
    return float(dissipated / (flow.volume_flow * flow.pressure_drop) / (1 + (wavenumber * relaxation) ** 2))


def _centred_difference(values: Floats, axis: int) -> Floats:
    """Return the change from cell to cell along an axis, at the cells' centres."""
    return np.gradient(values, axis=axis) if values.shape[axis] > 1 else np.zeros_like(values)
