"""The reduced model of an aperture map, and the sections along its streamlines that check it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import entr

from leakcfd.arrays import Floats
from leakcfd.case.kinds.base import Geometry
from leakcfd.case.schema import Case
from leakcfd.errors import InputError
from leakcfd.fv.low_order.raster import Raster
from leakcfd.geometry.aperture import ApertureMap, MapDomain, map_domain, plan_mesh
from leakcfd.geometry.domain import Domain
from leakcfd.geometry.irregular import channel_domain
from leakcfd.geometry.map_cells import MapCells
from leakcfd.geometry.polyline import Polyline
from leakcfd.geometry.traces import Traces
from leakcfd.models.aperture.ageing import MapFaces
from leakcfd.models.aperture.flow import FlowNetwork, MapDrive, MapFlow, NearbyFlows, vortex_loss
from leakcfd.models.aperture.gas import MapGas, WallUptake
from leakcfd.models.aperture.particles import StreamTubes
from leakcfd.models.aperture.slopes import FaceSlopes
from leakcfd.models.reduced.model import MeshResult, ModelError, ReducedModel, SampledMesh
from leakcfd.models.reduced.model_error import CheckSection, estimate_model_error
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.solution import Comparison, PointFields, Solution, compare
from leakcfd.properties import particles

_STEEPEST = 1.0
"""A map is refused past this r.m.s. slope."""
_SECTIONS = 3
"""So many sections check a gas. Particles take longer to resolve, and get one."""
_UNCHECKED = 0.15
"""Sections cannot check the correction for slope across the flow, so this share of it counts as error.

It was set to cover the ridges along the flow in validation/measured/maps.py.
"""
_UNCONFIRMED = 0.002
"""No three-dimensional reference confirms the model more closely than this."""
_FILM_BIOT = 0.3
"""The film beside walls that age is found at no less than this Biot number."""
_LONGEST = 40
"""A section is at most so many gaps long. Of a longer streamline, only a stretch is taken."""
_MOST_POINTS = 120
_GRAZING = 0.2
"""A section keeps this share of its median opening, since a drawn streamline may graze a contact."""


@dataclass(frozen=True, eq=False)
class MapResult(MeshResult):
    """An aperture map on one mesh."""

    gas: MapGas | None
    flow: MapFlow


class MapModel(ReducedModel[MapResult]):
    """The local cubic law on a rectangular mesh, corrected for the faces' slopes and for inertia."""

    method = "stream tubes"
    fewest_divisions = meshes_for_derivatives = 1
    is_rough = True

    def __init__(self, case: Case, domain: Domain, workspace: Workspace | None = None) -> None:
        assert isinstance(domain, MapDomain)
        super().__init__(case, domain, workspace)
        self._coarsest, faces, self.width = domain.coarsest, domain.faces, domain.faces.width
        self._slopes = self.by_leak.get(
            "slopes", lambda: FaceSlopes(faces.reversed() if case.flow.reverse else faces)
        )
        self._faces = self._slopes.faces
        lower, upper = self.velocities.values()
        self._uptake = WallUptake(self._slopes, self.gas.diffusivity, (lower, upper)) if self.gas else None
        rate = self.given_flow_rate
        self._drive = MapDrive(self.air, self.has_plenum, case.flow.pressure_drop, rate and rate * self.width)

    def refuse_steep_faces(self) -> None:
        """Raise an `InputError` if the faces are too steep for an average over the gap."""
        if (slope := self._slopes.steepness) > _STEEPEST:
            raise InputError(
                "the map is too steep to average over the gap: its faces have an r.m.s. slope of "
                f"{slope:.2g}, and the limit is {_STEEPEST:g}. Check the units. "
                f"{self._faces.advice_on_sections()}"
            )

    def solve(self, divisions: int) -> MapResult:
        (network, tubes), gas = self._solve_flow(divisions), None
        flow = tubes.flow
        if self._uptake:
            nearby = NearbyFlows(flow, network, self._slopes, self._solve_inertia()[1].typical_flow)
            gas = MapGas(nearby, self._uptake, by_velocity=bool(self.case.flow.mean_velocity))
        shares = [gas.shares] if gas else [tubes.shares(*motion) for motion in self._particles]
        return MapResult(flow.volume_flow / self.width, flow.pressure_drop, np.array(shares), gas, flow)

    def sample(self, result: MapResult, level: int, volume_flow: float) -> SampledMesh:
        assert self._uptake
        # The film is found from the uptake that it hinders, which with weak walls would be lost in noise.
        (lower, upper), least = (
            self._uptake.velocities,
            _FILM_BIOT * self._uptake.diffusivity / self.domain.gap,
        )
        uptake = (
            replace(self._uptake, velocities=(least, least)) if max(lower, upper) < least else self._uptake
        )
        faces = MapFaces(result.flow, volume_flow, uptake)
        return SampledMesh(
            faces.leak(), lambda velocities: self._fields(result.flow, *faces.state(velocities))
        )

    def reynolds(self, result: MapResult) -> float:
        return result.flow.typical_flow / self.air.kinematic_viscosity

    def model_error(self, result: MapResult, penetration: Floats) -> ModelError:
        """Check the model on sections along streamlines, and add what no section can show."""
        sections = [
            CheckSection(section, flow_rate, partial(_solve_as_map, section), share)
            for section, flow_rate, share in _streamline_sections(result.flow, _SECTIONS if self.gas else 1)
        ]
        found = estimate_model_error(self.case, sections, penetration)
        correction = np.average(self._slopes.creeping[:2].mean(axis=0), weights=self._faces.open_patches)
        unchecked = _UNCHECKED * (1 - 1 / correction) + self.inertia_across(result) + _UNCONFIRMED
        # The branches of a CT stack, which the map leaves out, could carry air and take up pollutant.
        by_air, by_walls = (
            share / (1 - share)
            for share in (self.domain.measures.get(key, 0.0) for key in ("branching_air", "branching_walls"))
        )
        return ModelError(
            found.resistance + unchecked + by_air,
            found.penetration + (unchecked + by_walls) * entr(penetration),
            found.notes,
        )

    def ageing_error(self, result: MapResult, penetration: Floats, change: Floats) -> Floats:
        """Allow for the quicker uptake from a flat profile, which moves with the front of spent wall.

        The model keeps it at the inlet. validation/measured/ageing.py checks that this covers the miss.
        """
        assert self._uptake
        return np.minimum(self._uptake.inlet_gain(result.flow) * entr(penetration), np.abs(change))

    def advice(self, result: MapResult) -> str:
        return self._faces.advice_on_sections()

    def measures(self, result: MapResult) -> dict[str, float]:
        return {"slope": self._slopes.steepness}

    def comparisons(self, solution: Solution, pollutant: int) -> dict[str, Comparison]:
        gap, drop = self.domain.gap, solution.pressure_drop
        is_uneven = np.ptp(self._faces.opening) > 0.05 * gap or self._slopes.steepness > 0.1
        objections = ["the faces are not flat and parallel"] if is_uneven else []
        flow_rate, penetration = self.liu_nazaroff(np.array([gap]), drop, pollutant)
        return {
            "cubic_law": compare(solution, self.cubic_law(drop), None, objections),
            "liu_nazaroff": compare(solution, flow_rate, penetration, objections),
        }

    def fields(self, result: MapResult, pollutant: int) -> PointFields:
        if gas := result.gas:
            return self._fields(result.flow, gas.values, gas.rates)
        tubes = StreamTubes(result.flow, self._slopes)
        return self._fields(result.flow, tubes.concentration(*self._particles[pollutant]), None)

    def _fields(self, flow: MapFlow, values: Floats, rates: Floats | None) -> PointFields:
        """Return the fields at the cells' centres, from their concentrations and a gas's uptake in m³/s."""
        cells = flow.cells
        area, shape = np.prod(cells.size), (cells.raster.rows, cells.raster.columns)
        opening = cells.opening
        velocity = flow.per_width / np.maximum(opening, 1e-3 * self.domain.gap)
        values = values.reshape(shape)
        extra = {} if rates is None else {"uptake": rates.reshape(shape) * values / area}
        values = values.clip(0, 1) * flow.active.reshape(shape)
        extra |= {"opening": opening, "flow": np.hypot(*flow.per_width)}
        way = -1 if self.case.flow.reverse else 1

        def at_points(field: Floats) -> Floats:
            return field.reshape(shape)[:, ::way].ravel()

        x, y = ((lines[1:] + lines[:-1]) / 2 for lines in self._faces.corners(*shape))
        return PointFields(
            plan_mesh(x, y),
            np.column_stack([way * at_points(velocity[0]), at_points(velocity[1])]),
            at_points(flow.head),
            at_points(values),
            {name: at_points(field) for name, field in extra.items()},
        )

    def inertia_across(self, result: MapResult) -> float:
        """Return the share of the resistance that inertia across the flow leaves uncertain.

        The vortex force may add `vortex_loss`. And the model gives a wave the inertia of one that the air
        meets squarely, though at an angle θ only cos²θ of that acts (Squire's transformation).
        """
        (inertial, coarse), (network, tubes) = self._solve_inertia(), self._solve_flow(2)
        flow = tubes.flow
        weights = np.hypot(*flow.per_width)
        along, across, creeping = (
            np.average(flow.cells.mean(part), weights=weights)
            for part in (*inertial * coarse.typical_flow, self._slopes.creeping[0])
        )
        oblique = along / (creeping + along) * across / (along + across) if along else 0.0
        return vortex_loss(network, flow) + float(oblique)

    @cached_property
    def _particles(self) -> list[tuple[float, float]]:
        """Each size's diffusivity in m²/s, and its speed of settling towards the lower face in m/s."""
        pollutant = self.case.pollutant
        fall = -pollutant.downward[1] * particles.settling_velocity(
            pollutant.diameters, pollutant.particle_density, self.air
        )
        return list(zip(particles.diffusivity(pollutant.diameters, self.air), fall, strict=True))

    def _solve_flow(self, divisions: int) -> tuple[FlowNetwork, StreamTubes]:
        """Return one mesh's network, and the stream tubes of its flow, starting from a coarser one."""

        def solve() -> tuple[FlowNetwork, StreamTubes]:
            inertial, start = self._solve_inertia()
            if divisions > 1:
                start = self._solve_flow((divisions + 1) // 2)[1].flow
            network = self._network(divisions).with_inertia(inertial)
            return network, StreamTubes(network.solve(start), self._slopes)

        return self.by_flow.get(divisions, solve)

    def _solve_inertia(self) -> tuple[Floats, MapFlow]:
        """Return `FaceSlopes.per_flow`, and the flow at whose typical value it was taken.

        Two solves on the coarsest mesh fix it for all the others, so that these converge on one problem.
        """

        def solve() -> tuple[Floats, MapFlow]:
            flow = (network := self._network(1)).solve()
            flow = network.with_inertia(self._slopes.per_flow(flow.typical_flow, self.air)).solve(flow)
            return self._slopes.per_flow(flow.typical_flow, self.air), flow

        return self.by_flow.get("inertia", solve)

    def _network(self, divisions: int) -> FlowNetwork:
        """Return one mesh's network, without the inertia that the slopes add."""

        def build() -> FlowNetwork:
            cells = MapCells(self._faces, Raster(*(divisions * count for count in self._coarsest)))
            return FlowNetwork(cells, self._drive, self._slopes.creeping)

        return self.by_leak.get(divisions, build).with_drive(self._drive)


def _solve_as_map(section: "StreamlineSection", case: Case) -> MapResult:
    """Solve a section by this model, on one fine row of cells."""
    domain = map_domain(section.as_map())
    return MapModel(case, replace(domain, coarsest=(1, 4 * domain.coarsest[1]))).solve(1)


class StreamlineSection(Geometry):
    """The two faces along a streamline, as a geometry for the full solver. Lengths are in m."""

    kind: Literal["profile"] = "profile"
    x: list[float]
    lower: list[float]
    upper: list[float]

    def domain(self, reverse: bool = False) -> Domain:
        walls = (Polyline.by_x(np.array(self.x), np.array(face)) for face in (self.lower, self.upper))
        return channel_domain(Traces(*walls), reverse=reverse)

    def as_map(self) -> ApertureMap:
        """Return the map that is the same as this section all across."""
        x = np.array(self.x)
        return ApertureMap(x, x[:2], np.array([self.lower] * 2), np.array([self.upper] * 2))


def _streamline_sections(flow: MapFlow, count: int) -> Iterator[tuple[StreamlineSection, float, float]]:
    """Yield sections, each with its flow rate (m²/s) and its share of the streamline's length.

    From one to the next, they step across the flow and also from the inlet towards the outlet.
    """
    faces = flow.cells.faces
    for place in (np.arange(count) + 0.47) / count:  # off the middle, where a symmetric map may stagnate
        line = _streamline(flow, place)
        lower, upper = faces.along(*line.points.T)
        gap = max(float(np.median(upper - lower)), faces.mean_aperture / 100)
        length = min(line.length, _LONGEST * gap, 4 * _MOST_POINTS * faces.spacing[0])
        along = np.linspace(0, length, int(np.clip(round(length / faces.spacing[0]), 8, _MOST_POINTS)) + 1)
        points = line.at(place * (line.length - length) + along)
        lower, upper = faces.along(*points.T)
        upper = np.maximum(upper, lower + _GRAZING * gap)
        in_cells = (points - [faces.x[0], faces.y[0]]) / flow.cells.size - 0.5
        local = map_coordinates(np.hypot(*flow.per_width), in_cells.T[::-1], order=1, mode="nearest")
        cut = StreamlineSection(x=along.tolist(), lower=lower.tolist(), upper=upper.tolist())
        yield cut, float(np.median(local)), 1.0 if length == line.length else length / line.length


def _streamline(flow: MapFlow, level: float) -> Polyline:
    """Return the streamline that has this share of the air on one side, from inlet to outlet."""
    from contourpy import contour_generator

    raster, psi = flow.cells.raster, flow.stream_function
    x, y = flow.cells.faces.corners(raster.rows, raster.columns)
    lines: list[Floats] = [np.asarray(line) for line in contour_generator(x, y, psi).lines(level)]
    points = max(lines, key=lambda line: np.ptp(line[:, 0]))
    return Polyline.by_arc(points if points[0, 0] < points[-1, 0] else points[::-1])
