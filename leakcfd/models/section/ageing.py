"""A section whose walls and insulation age, with a dose at each of their Gauss points."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from leakcfd.arrays import Floats, Ints
from leakcfd.case.schema import Case
from leakcfd.fv.adaptivity import RefinementHistory
from leakcfd.fv.convergence import Progress
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.reference import line_basis, square_basis
from leakcfd.fv.transport.advection_diffusion import TransportCoefficients
from leakcfd.fv.transport.boundary_conditions import robin_coefficient
from leakcfd.fv.transport.solution import TransportSolution
from leakcfd.geometry.domain import Domain
from leakcfd.mesh.topology import chains
from leakcfd.models.ageing.history import solve_history
from leakcfd.models.ageing.leak import SampledLeak
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.section.fields import GasPolynomials
from leakcfd.models.section.gas import transport_gas
from leakcfd.models.section.porous import solve_porous
from leakcfd.models.section.response import SectionResponse
from leakcfd.models.solution import Solution


class SectionSurfaces:
    """The Gauss points of a section's walls, and then those of its porous regions, in one flow.

    At a point of a porous region the fibres have one dose, and the gas reaches them through a film. Its
    resistance is what the fibre cell's loss rate has beyond that of the fresh surface.
    """

    def __init__(self, case: Case, domain: Domain, flow: FlowSolution, fresh: TransportCoefficients) -> None:
        self.flow, self._domain, space = flow, domain, flow.space
        cells, gauss = space.cells, space.gauss_count
        self._unit = TransportCoefficients(
            fresh.diffusivity, dict.fromkeys(fresh.uptake_velocity, 1.0), dict.fromkeys(fresh.sinks, 1.0)
        )
        names = tuple(fresh.rates)
        of_side = np.array([names.index(n) if n in domain.walls else -1 for n in cells.names])
        of_side = of_side[space.boundary.label]
        of_cell = cells.region_values({n: names.index(n) + 1 for n in fresh.sinks}).astype(np.int64) - 1
        self._sides, self._cells = np.flatnonzero(of_side >= 0), np.flatnonzero(of_cell >= 0)
        self._wall_points = gauss * len(self._sides)

        specific, films = {}, {}
        for name, rate in fresh.sinks.items():
            specific[name] = case.geometry.porous[name].specific_surface  # type: ignore[attr-defined]
            velocity = case.uptake_velocities(names)[name]
            films[name] = max(specific[name] / rate - 1 / velocity, 0.0) if rate else 0.0
        self._specific, self._film = (
            cells.region_values(values)[self._cells, None] for values in (specific, films)
        )
        lengths = robin_coefficient(space, self._unit.uptake_velocity) * space.gauss_weights
        areas = np.append(lengths[self._sides], self._specific * space.areas[self._cells])
        surface = np.append(of_side[self._sides].repeat(gauss), of_cell[self._cells].repeat(gauss**2))
        paths = {
            name: self._path(np.flatnonzero(of_side[self._sides] == names.index(name)), lengths[self._sides])
            for name in domain.walls
        }
        self.leak = SampledLeak(names, surface, areas / flow.flow_rate, self._solve, paths)

    def transport(self, velocities: Floats) -> TransportSolution:
        """Solve the gas with each point's uptake velocity, in m/s."""
        space = self.flow.space
        on_walls, in_cells = np.zeros(space.boundary.length.shape), np.zeros(space.jacobian.shape)
        on_walls[self._sides] = velocities[: self._wall_points].reshape(-1, space.gauss_count)
        on_fibres = velocities[self._wall_points :].reshape(-1, space.gauss_count**2)
        in_cells[self._cells] = self._specific * on_fibres / (1 + self._film * on_fibres)
        coefficients = replace(self._unit, wall_factors=on_walls, sink_factors=in_cells)
        return TransportSolution(self.flow, coefficients, self._domain.inlet, self._domain.outlet)

    def wall_velocities(self, velocities: Floats, solution: Solution) -> dict[str, Floats]:
        """Return each wall's uptake velocity at the points of a solution's fields, from its nearest two."""
        assert solution.fields
        mesh, space, found = solution.fields.mesh, self.flow.space, {}
        nodes = space.points[:, *space.boundary.nodes(space.order)][:, self._sides]
        places = (nodes @ line_basis(space.order, space.gauss_count).T).reshape(2, -1).T
        for name, (points, _) in self.leak.paths.items():
            on_wall = np.unique(mesh.boundaries[name])
            apart, nearest = KDTree(places[points]).query(mesh.points[on_wall], 2)
            found[name] = np.zeros(len(mesh.points))
            found[name][on_wall] = np.average(velocities[points[nearest]], axis=1, weights=apart[:, ::-1])
        return found

    def _solve(self, velocities: Floats) -> tuple[float, Floats]:
        transport = self.transport(velocities)
        operator, gauss = transport.operator, self.flow.space.gauss_count
        concentration = transport.concentration * (self.flow.flow_rate / transport.entered)
        at_walls = concentration[operator.sides.nodes(operator.order)][self._sides] @ operator.trace.T
        between_fibres = concentration[self._cells] @ square_basis(operator.order, gauss).T
        at_fibres = between_fibres / (1 + self._film * velocities[self._wall_points :].reshape(-1, gauss**2))
        return max(transport.penetration, 0.0), np.append(at_walls, at_fibres)

    def _path(self, own: Ints, lengths: Floats) -> tuple[Ints, Floats]:
        """Return the points of a wall's ``own`` sides, from high pressure to low, and their distances, m."""
        space, sides = self.flow.space, self._sides[own]
        cell, side = space.boundary.cell[sides], space.boundary.side[sides]
        ends = np.column_stack([space.cells.corners[cell, (side + step) % 4] for step in (0, 1)])
        starting_at = dict(zip(ends[:, 0].tolist(), own.tolist(), strict=True))
        pressure = self.flow.pressure[space.boundary.nodes(space.order - 1)][self._sides].mean(axis=1)
        pieces = []
        for run in chains(ends):
            in_order = np.array([starting_at[vertex] for vertex in run[:-1].tolist()])
            points = (space.gauss_count * in_order[:, None] + np.arange(space.gauss_count)).ravel()
            pieces.append(points if pressure[in_order[0]] >= pressure[in_order[-1]] else points[::-1])
        points = np.concatenate(sorted(pieces, key=lambda piece: -pressure[piece[0] // space.gauss_count]))
        steps = lengths.ravel()[points]
        return points, np.cumsum(steps) - steps / 2


def solve_ageing_section(
    case: Case, workspace: Workspace, progress: Progress | None, fields: bool
) -> Solution:
    """Solve a section through its exposure. Its fields and wall profiles are those at the end."""
    solution, response = _solve_fresh(case.fresh(), workspace, progress)
    tried: list[SectionSurfaces] = []

    def meshes() -> Iterator[SampledLeak]:
        for surfaces in _ever_finer(case, response):
            tried.append(surfaces)
            yield surfaces.leak

    domain, fresh = response.airflow.problem.domain, response.transport.coefficients
    rough = (SectionSurfaces(case, domain, flow, fresh).leak for flow in response.history.flows[:-2])
    aged = solve_history(case, meshes(), progress, _fibre_cell_error(solution), rough)
    finest = tried[-1]
    transport = finest.transport(aged.velocities)
    solution = replace(
        aged.ending(solution),
        cells=finest.flow.space.volume_count,
        balance_error=transport.balance_error,
        penetration_model_error=None,
    )
    if not fields:
        return solution
    divisions = RefinementHistory.starting_at(finest.flow).display_divisions
    solution = GasPolynomials.of(response.airflow.problem, transport, divisions).sample_into(solution)
    assert solution.wall_samples
    velocities: Mapping[str, Floats] = finest.wall_velocities(aged.velocities, solution)
    return replace(solution, wall_samples=replace(solution.wall_samples, uptake_velocities=velocities))


def _solve_fresh(
    fresh: Case, workspace: Workspace, progress: Progress | None
) -> tuple[Solution, SectionResponse]:
    gas = fresh.resolved_gas()
    assert gas is not None
    if workspace.domain(fresh).porous:
        return solve_porous(fresh, gas, workspace, progress, fields=False)
    # Walls that start alike may age differently, so the whole leak is solved.
    return transport_gas(fresh, gas, workspace.airflow(fresh, progress, may_halve=False), {}, progress, False)


def _ever_finer(case: Case, fresh: SectionResponse) -> Iterator[SectionSurfaces]:
    airflow, flows = fresh.airflow, fresh.history.flows
    for flow in chain(flows[-2:], airflow.solver.ever_finer(flows[-1])):
        yield SectionSurfaces(case, airflow.problem.domain, flow, fresh.transport.coefficients)


def _fibre_cell_error(solution: Solution) -> float:
    """Return the relative error that the fibre cell leaves in any porous region's coefficients."""
    regions = solution.insulation.porous.values() if solution.insulation else ()
    return max(
        (
            one.permeability_error / one.permeability + (one.loss_rate_error or 0) / (one.loss_rate or 1)
            for one in regions
        ),
        default=0.0,
    )
