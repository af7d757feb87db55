"""Whole solves of cracks."""

from dataclasses import replace

import numpy as np
import pytest

from leakcfd.case.schema import load_case
from leakcfd.errors import ConvergenceError, InputError
from leakcfd.fv.adaptivity import AdaptiveSolver, SpaceHierarchy
from leakcfd.fv.flow import newton
from leakcfd.fv.flow import solution as solver
from leakcfd.fv.linear.backend import SERIAL
from leakcfd.fv.transport.advection_diffusion import TransportCoefficients
from leakcfd.fv.transport.solution import TransportSolution
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.section.flow_problem import FlowProblem, build_domain
from leakcfd.models.solve import solve
from validation.solver.cracks import AIR, DIFFUSIVITY, ENTRANCES, MEAN_SPEED, crack, random_crack

HEIGHT, LENGTH = 1e-3, 0.03
STRAIGHT = crack(HEIGHT, [LENGTH], (1e-4, 1e-4), pressure_drop=10)
CORNERS = [
    crack(height, legs, gammas, pressure_drop=drop, entrance=entrance)
    for height, legs, drop in (
        (5e-5, [0.3], 0.1),
        (5e-5, [0.1] * 3, 0.1),
        (5e-5, [0.01], 50),
        (0.01, [0.01], 0.1),
    )
    for gammas, entrance in (
        ((0, 0), "plenum"),
        ((1e-12, 0), "uniform"),
        ((1, 1), "plenum"),
        ((1, 0), "developed"),
    )
]


@pytest.mark.parametrize("case", [*map(random_crack, range(1000, 1020)), *CORNERS])
def test_air_and_pollutant_are_conserved_over_the_working_range(case):
    problem = FlowProblem(case, domain := build_domain(case))
    flow = AdaptiveSolver(
        SpaceHierarchy(problem.cells(), SERIAL), problem.solve, 0.005, 10**6
    ).solve_roughly()
    leaving = flow.boundary_flux(flow.space.sides([domain.outlet])) @ flow.space.gauss_weights
    assert leaving.sum() / flow.flow_rate == pytest.approx(1, abs=1e-8)
    species = TransportCoefficients(DIFFUSIVITY, case.uptake_velocities(domain.walls))
    transport = TransportSolution(flow, species, domain.inlet, domain.outlet)
    assert transport.penetration + sum(transport.uptake.values()) == pytest.approx(1, abs=1e-8)


def test_the_tightest_hairline_keeps_its_balance_on_a_fine_mesh():
    solution = solve(CORNERS[0].changed({"solver.tolerance": 1e-3, "walls.lower.gamma": 1e-12}), fields=False)
    assert solution.balance_error < 1e-8


def test_a_straight_crack_agrees_with_an_independent_solver():
    solution = solve(STRAIGHT, fields=False)
    slack = 1e-4  # the reference's own uncertainty
    assert solution.converged
    assert not solution.warnings
    assert abs(solution.penetration - 0.683003) <= solution.penetration_error + slack <= 0.005
    assert abs(solution.flow_rate / 1.26668e-3 - 1) <= solution.flow_rate_error / 1.26668e-3 + slack <= 0.005
    assert solution.penetration + sum(solution.uptake.values()) == pytest.approx(1, abs=1e-12)
    assert solution.reynolds == pytest.approx(solution.mean_velocity * HEIGHT / AIR.kinematic_viscosity)


@pytest.mark.parametrize("entrance", ENTRANCES)
def test_every_drive_tells_the_same_story(entrance):
    case = STRAIGHT.changed({"flow.entrance": entrance})
    first = solve(case, fields=False)
    workspace = Workspace()
    second, third = (
        solve(case.changed({f"flow.{drive}": getattr(first, drive)}), workspace=workspace, fields=False)
        for drive in ("mean_velocity", "flow_rate")
    )
    assert third.pressure_drop == pytest.approx(second.pressure_drop, rel=1e-5)
    assert (first.pressure_drop, first.pressure_drop_error, second.flow_rate_error) == (10, 0, 0)
    # The pressure drop grows no faster than the square of the flow.
    bar = second.pressure_drop_error + 2 * 10 * first.flow_rate_error / first.flow_rate
    assert second.pressure_drop == pytest.approx(10, abs=bar)
    assert second.penetration == pytest.approx(first.penetration, abs=1e-3)


def test_each_entrance_has_its_known_loss():
    def loss(entrance, velocity=0.3, length=7e-3):
        case = crack(HEIGHT, [length], mean_velocity=velocity, entrance=entrance, tolerance=2e-3)
        viscous = 12 * AIR.viscosity * length * velocity / HEIGHT**2
        return (solve(case, fields=False).pressure_drop - viscous) / (AIR.density * velocity**2 / 2)

    assert loss("developed") == pytest.approx(0, abs=0.02)
    assert loss("uniform") == pytest.approx(0.229, abs=0.02)  # Taylor-Hood elements in scikit-fem, at Re = 20
    assert loss("plenum") > 54 / 35  # the kinetic energy of the parabola that leaves


def test_reverse_flow_is_the_mirrored_crack():
    backwards = solve(crack(HEIGHT, [4e-3, 9e-3], (1e-3, 1e-5), pressure_drop=2, reverse=True), fields=False)
    mirrored = solve(crack(HEIGHT, [9e-3, 4e-3], (1e-3, 1e-5), pressure_drop=2), fields=False)
    assert backwards.flow_rate == pytest.approx(mirrored.flow_rate, rel=1e-4)
    assert backwards.uptake == pytest.approx(mirrored.uptake, abs=1e-4)


def test_a_hairline_is_a_one_dimensional_reactor_with_axial_diffusion():
    height, gamma = 5e-5, 2e-8
    solution = solve(crack(height, [LENGTH], (gamma, gamma), pressure_drop=4), fields=False)
    velocity = 4 * height**2 / (12 * AIR.viscosity * LENGTH)
    peclet, rate = velocity * LENGTH / DIFFUSIVITY, gamma * MEAN_SPEED / 2 * LENGTH / (height * velocity)
    q = np.sqrt(1 + 4 * rate / peclet)
    exact = 4 * q * np.exp(peclet * (1 - q) / 2) / ((1 + q) ** 2 - (1 - q) ** 2 * np.exp(-q * peclet))
    assert solution.penetration == pytest.approx(exact, abs=5e-4)


@pytest.mark.parametrize("max_cells", [40, 150, 700])
def test_max_cells_gives_the_best_answer_and_says_so(max_cells):
    solution = solve(STRAIGHT.changed({"solver.max_cells": max_cells, "solver.tolerance": 1e-4}))
    assert not solution.converged
    assert solution.cells <= max_cells or len(solution.levels) == 1
    assert any("max_cells" in warning for warning in solution.warnings)
    assert abs(solution.penetration - 0.683003) <= solution.penetration_error <= 1
    assert abs(solution.flow_rate - 1.26668e-3) <= solution.flow_rate_error


def test_an_iteration_that_stalls_gives_no_answer(monkeypatch):
    monkeypatch.setattr(newton, "_MAX_STEPS", 0)
    monkeypatch.setattr(solver, "_FACTORISATION_BUDGET", 5000)
    with pytest.raises(ConvergenceError, match="flow was found"):
        solve(STRAIGHT)


@pytest.mark.parametrize(
    ("legs", "reynolds", "warned"), [([0.03], 400, False), ([0.03], 600, True), ([0.004, 0.02], 220, True)]
)
def test_a_doubtful_reynolds_number_is_warned_of(legs, reynolds, warned):
    case = crack(
        HEIGHT, legs, flow_rate=reynolds * AIR.kinematic_viscosity, entrance="developed", tolerance=0.1
    )
    warnings = solve(case, fields=False).warnings
    assert any(f"Reynolds number on the gap is {reynolds}" in warning for warning in warnings) == warned


@pytest.mark.parametrize("flow", [{"pressure_drop": 50}, {"mean_velocity": 4}])
def test_turbulence_is_refused_before_any_solve(flow):
    steps = []
    with pytest.raises(InputError, match="Reynolds number"):
        solve(crack(0.01, [0.03], **flow), steps.append)
    assert not steps


def test_turbulence_that_bakers_formula_does_not_foresee_is_refused_too():
    with pytest.raises(InputError, match="Reynolds number"):
        solve(crack(5e-3, [0.03], pressure_drop=4, entrance="developed"))


def test_half_a_gap_has_the_reynolds_number_of_the_whole():
    case = load_case(
        {"geometry": {"kind": "crack", "height": 1e-3, "length": 0.01}, "flow": {"flow_rate": 1e-4}}
    )
    whole = case.geometry.domain()
    half = replace(whole, symmetry="upper", walls=("lower",))
    viscosity = case.resolved_air().kinematic_viscosity
    assert FlowProblem(case, whole).reynolds(1e-4) == pytest.approx(1e-4 / viscosity)
    assert FlowProblem(case, half).reynolds(1e-4) == pytest.approx(2e-4 / viscosity)
