"""The interface of a reduced model, which solves a three-dimensional leak on a plane mesh.

A model solves one mesh at a time. `leakcfd.models.reduced.solve` refines it and builds the solution.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.cache import Cache
from leakcfd.case.schema import Case
from leakcfd.correlations import flow, gas, particles
from leakcfd.errors import InputError
from leakcfd.geometry.domain import Domain
from leakcfd.models.ageing.leak import SampledLeak
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.size_curve import microns
from leakcfd.models.solution import Comparison, PointFields, Solution, WidthClasses
from leakcfd.models.uncertainty.response import MeshResponse


@dataclass(frozen=True, eq=False)
class MeshResult:
    """What a reduced model gives on one mesh. A "pollutant" is the gas, or one particle size."""

    flow_rate: float
    pressure_drop: float
    shares: Floats
    """Each pollutant's penetration and then its uptake by each wall, of shape (pollutants, 1 + walls)."""
    gas: MeshResponse | None
    """The solved gas, or None for particles."""
    unresolved: Floats | float = field(default=0.0, kw_only=True)
    """The error in each pollutant's shares that finer meshes would remove, but extrapolation does not."""


@dataclass(frozen=True, eq=False)
class ModelError:
    """The error of a reduced model itself, which no mesh would shrink."""

    resistance: float
    """The relative error in the flow or in the pressure drop, whichever the case does not give."""
    penetration: Floats
    """The absolute error in each pollutant's penetration at a fixed flow, of shape (pollutants,)."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class SampledMesh:
    """A front view or an aperture map on one mesh, with an uptake velocity at each point of its walls."""

    leak: SampledLeak
    fields: Callable[[Floats], PointFields]
    """This function returns the fields, given each point's uptake velocity in m/s."""


OwnResult = TypeVar("OwnResult", bound=MeshResult)


class ReducedModel(ABC, Generic[OwnResult]):
    """One case as a reduced model takes it. An argument called ``pollutant`` is a row of ``shares``."""

    method: str
    """The result's name for the way in which particles are solved."""
    fewest_divisions: int
    """Meshes with fewer divisions than this are too coarse to be worth solving."""
    meshes_for_derivatives: int
    """Sensitivities come from so many meshes. It is two if the coarsest alone would miss by 1 %."""
    is_rough = False
    """If true, the leak may have detail that is finer than the first meshes."""
    resolves_tiny_penetration = False
    """If true, a gas's penetration on each mesh keeps its digits however small it is."""
    width: float
    """The volume flow divided by the flow rate, in m."""

    def __init__(self, case: Case, domain: Domain, workspace: Workspace | None = None) -> None:
        self.case, self.domain, self.workspace = case, domain, workspace
        key = domain, case.flow.reverse, case.flow.entrance, case.air
        self.by_leak: Cache = workspace.reduced.get(key, Cache) if workspace else Cache()
        """This cache keeps what neither the drive nor the pollutant changes, for the next case."""
        last_flow = self.by_leak.get("last flow", lambda: Cache(capacity=1))
        self.by_flow: Cache = last_flow.get(case.flow, Cache)
        """This cache keeps what the pollutant does not change, for the next case with the same flow."""
        self.base_cells = domain.family.base.cell_count
        self.air, self.gas = case.resolved_air(), case.resolved_gas()
        self.velocities = case.uptake_velocities(domain.walls)
        self.has_plenum = case.flow.entrance == "plenum"

    @property
    def given_flow_rate(self) -> float | None:
        """The flow rate in m²/s, or None if the case gives the pressure drop."""
        return self.case.given_flow_rate(self.domain)

    @abstractmethod
    def solve(self, divisions: int) -> OwnResult:
        """Solve the flow and every pollutant on the mesh of so many divisions."""

    @abstractmethod
    def sample(self, result: OwnResult, level: int, volume_flow: float) -> SampledMesh:
        """Return a solved mesh with its walls as points, and with its flow scaled to ``volume_flow``, m³/s.

        Whatever the mesh itself does not resolve is twice as fine at each ``level`` from 0.
        """

    @abstractmethod
    def reynolds(self, result: OwnResult) -> float:
        """Return the Reynolds number on the local gap, as the air meets it on average."""

    @abstractmethod
    def model_error(self, result: OwnResult, penetration: Floats) -> ModelError:
        """Estimate the model's own error, given each pollutant's converged penetration."""

    @abstractmethod
    def advice(self, result: OwnResult) -> str:
        """Return a sentence that says how the full solver could take this leak."""

    @abstractmethod
    def measures(self, result: OwnResult) -> dict[str, float]:
        """Return those of the result's ``geometry`` that the domain does not already have."""

    @abstractmethod
    def comparisons(self, solution: Solution, pollutant: int) -> dict[str, Comparison]:
        """Return the formulas for smooth slits, by name, beside the solution."""

    @abstractmethod
    def fields(self, result: OwnResult, pollutant: int) -> PointFields:
        """Return the flow and one pollutant's concentration, for drawing."""

    def width_classes(self, result: OwnResult, pollutant: int) -> WidthClasses | None:
        """Return how the air and the pollutant divide among the opening's widths, if the model can say."""
        return None

    def ageing_error(self, result: OwnResult, penetration: Floats, change: Floats) -> Floats:
        """Return any error in a history's penetrations that a check on uniform walls cannot show.

        ``change`` is how far each penetration has moved from that of the fresh walls.
        """
        return np.zeros_like(penetration)

    def cubic_law(self, pressure_drop: float) -> float:
        """Return the flow rate, in m²/s, between plates that are the mean opening apart."""
        gap, length = self.domain.gap, self.domain.measures["length"]
        return gap * float(flow.poiseuille_velocity(pressure_drop, gap, length, self.air))

    def liu_nazaroff(self, gaps: Floats, pressure_drop: float, pollutant: int) -> tuple[Floats, Floats]:
        """Return Liu and Nazaroff's flow rate and penetration for a slit of each of these gaps.

        The losses at the ends are counted only if the case has a plenum.
        """
        air, length, carried = self.air, self.domain.measures["length"], self.case.pollutant
        law = flow.baker_velocity if self.has_plenum else flow.poiseuille_velocity
        velocity = law(pressure_drop, gaps, length, air)
        if self.gas:
            penetration = gas.liu_penetration(velocity, gaps, length, self.gas.diffusivity, self.mean_uptake)
        else:
            size = carried.diameters[pollutant], carried.particle_density
            level = length * abs(carried.downward[1])
            penetration = particles.particle_penetration(velocity, gaps, length, *size, air, 0, level)
        return velocity * gaps, penetration

    @property
    def mean_uptake(self) -> float:
        """The walls' uptake velocity, averaged by area, in m/s."""
        areas = list(self.domain.wall_areas.values())
        return float(np.average(list(self.velocities.values()), weights=areas))

    def decay_formula(self, velocities: Mapping[str, float | Floats]) -> Floats:
        """Return a multiple of a gas's −ln P, if uptake is in series with diffusion over half the gap."""
        assert self.gas
        areas, transfer = self.domain.wall_areas, 2 * self.gas.diffusivity / self.domain.gap
        return np.asarray(sum(areas[name] * one / (one + transfer) for name, one in velocities.items()))


def reduced_domain(case: Case) -> Domain:
    """Return the case's domain, or refuse a case that asks for what a reduced model lacks."""
    if case.flow.entrance == "uniform":
        raise InputError(
            'flow.entrance = "uniform" needs a resolved section. For a front view or an aperture map, choose '
            '"plenum" or "developed".'
        )
    domain = case.geometry.domain()
    gap = domain.measures.get("controlling_aperture", domain.gap)
    if too_large := [diameter for diameter in case.pollutant.diameters if diameter > gap]:
        raise InputError(
            f"pollutant.particle_diameter: a particle of {microns(too_large)} is larger than the gap, "
            f"which is about {1e6 * gap:.3g} µm. List only smaller sizes."
        )
    return domain
