"""The air's way through one leak: its meshes, and the flow on each, made on demand and kept."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.case.schema import Case
from leakcfd.fv.conditions import Inflow, through_flow
from leakcfd.fv.flow import Drive, Flow, solve_flow
from leakcfd.fv.linear import linear_solver
from leakcfd.fv.volumes import Volumes
from leakcfd.geometry.domain import Domain
from leakcfd.geometry.plenum import with_plenum
from leakcfd.mesh.family import MeshFamily, Refinement
from leakcfd.mesh.mesh import Mesh


def build_domain(case: Case) -> Domain:
    """The case's geometry, with outdoor air in front of it if the entrance asks for that."""
    domain = case.geometry.domain(reverse=case.flow.reverse)
    return with_plenum(domain) if case.flow.entrance == "plenum" else domain


def in_cells(mesh: Mesh, by_region: Mapping[str, float]) -> Floats:
    """A value for each cell: its region's, or zero."""
    values = np.zeros(mesh.cell_count)
    for name, value in by_region.items():
        values[mesh.regions[name]] = value
    return values


@dataclass(frozen=True, eq=False)
class Grid:
    refinement: Refinement
    volumes: Volumes


class Grids(dict[int, Grid]):
    """A family's meshes and their operators, by number of divisions."""

    def __init__(self, family: MeshFamily) -> None:
        self.family = family

    def __missing__(self, divisions: int) -> Grid:
        refinement = self.family.at(divisions)
        self[divisions] = Grid(refinement, Volumes(refinement.mesh, refinement.node_of))
        return self[divisions]

    def start_from(self, flows: Mapping[int, Flow], divisions: int) -> Floats | None:
        """The state on the finest coarser mesh that has been solved, carried to this one."""
        coarser = max((n for n in flows if n < divisions), default=None)
        if coarser is None:
            return None
        flow, grid = flows[coarser], self[divisions]
        values = grid.refinement.interpolate(flow.point_state, self[coarser].refinement)
        return np.append(grid.volumes.at_nodes(values), flow.state[-1])


class Passage:
    """``resistance`` is 1 ÷ permeability, by porous region."""

    def __init__(
        self,
        case: Case,
        domain: Domain,
        resistance: Mapping[str, float] | None = None,
        grids: Grids | None = None,
    ) -> None:
        self.domain, self.resistance = domain, resistance or {}
        self.grids = Grids(domain.family) if grids is None else grids
        self.air, self.solver = case.resolved_air(), linear_solver(case.solver.backend)
        given = case.flow
        flow_rate = given.mean_velocity * domain.gap if given.mean_velocity else given.flow_rate
        self.drive = Drive(self.air.density, self.air.viscosity, given.pressure_drop, flow_rate)
        developed: Inflow = "parabolic" if flow_rate else "static pressure"
        inflows: dict[str, Inflow] = {
            "plenum": "total pressure",
            "developed": developed,
            "uniform": "uniform",
        }
        self.inflow = inflows[given.entrance]
        self.flows: dict[int, Flow] = {}

    def flow(self, divisions: int) -> Flow:
        if divisions not in self.flows:
            volumes, domain = self.grids[divisions].volumes, self.domain
            self.flows[divisions] = solve_flow(
                volumes,
                through_flow(volumes, domain.inlet, domain.outlet, self.inflow, domain.symmetry),
                self.drive,
                resistance=in_cells(volumes.mesh, self.resistance),
                start=self.grids.start_from(self.flows, divisions),
                solver=self.solver,
            )
        return self.flows[divisions]

    def flow_values(self, divisions: int) -> dict[str, float]:
        """Whichever of flow rate and pressure drop was not given."""
        flow = self.flow(divisions)
        return (
            {"pressure_drop": flow.pressure_drop} if self.drive.flow_rate else {"flow_rate": flow.flow_rate}
        )


class Workspace:
    """Lets a run of cases share work: the meshes while the geometry stays the same, and the flow too."""

    def __init__(self) -> None:
        self._geometry: tuple[object, Domain, Grids] | None = None
        self._passage: tuple[object, Passage] | None = None

    def domain(self, case: Case) -> Domain:
        return self._meshes(case)[0]

    def passage(self, case: Case, resistance: Mapping[str, float] | None = None) -> Passage:
        domain, grids = self._meshes(case)
        key = (domain, case.flow, case.air, case.solver.backend, resistance or {})
        if self._passage is None or self._passage[0] != key:
            self._passage = key, Passage(case, domain, resistance, grids)
        return self._passage[1]

    def _meshes(self, case: Case) -> tuple[Domain, Grids]:
        key = (case.geometry, case.flow.reverse, case.flow.entrance == "plenum")
        if self._geometry is None or self._geometry[0] != key:
            domain = build_domain(case)
            self._geometry = key, domain, Grids(domain.family)
        return self._geometry[1:]
