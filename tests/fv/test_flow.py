"""Flows with known answers, and what must not change an answer."""

from dataclasses import replace

import numpy as np
import pytest

from leakcfd.errors import ConvergenceError
from leakcfd.fv.flow.boundary_conditions import through_flow
from leakcfd.fv.flow.navier_stokes import Drive, NavierStokes
from leakcfd.fv.flow.newton import Newton, Stalled
from leakcfd.fv.flow.solution import solve_flow
from leakcfd.fv.linear.condensation import CondensedSolver
from leakcfd.fv.low_order.sampled_flow import SampledFlow
from leakcfd.fv.space import Space
from leakcfd.geometry.crack import crack_domain
from leakcfd.models.section.flow_problem import FlowProblem, build_domain
from tests.fv.helpers import INFLOWS, flow_in
from tests.geometry.helpers import half_slit, moved, rotation, slit, two_slits
from validation.solver.channels import carried, cells_of
from validation.solver.cracks import crack

DRIVE = Drive(density=1.2, viscosity=0.05, pressure_drop=5.0)


@pytest.mark.parametrize("inflow", ["static pressure", "parabolic"])
def test_unlike_slits_share_the_flow_by_the_cubic_law(inflow):
    expected = 5.0 * (1 + 0.5**3) / (12 * 0.05 * 6)
    assert flow_in(two_slits(0.5), inflow, DRIVE, 3, layers=0).flow_rate == pytest.approx(expected, rel=1e-9)


def test_a_porous_slit_follows_brinkman():
    expected = 5.0 / (0.05 * 6 * 100) * (1 - np.tanh(5) / 5)
    space = Space(cells_of(slit().family), 7)
    resistance = np.full(len(space.cells), 100.0)
    conditions = through_flow(space, "inlet", "outlet", "static pressure", resistance=resistance)
    flow = solve_flow(NavierStokes(space, conditions, DRIVE, resistance))
    assert flow.flow_rate == pytest.approx(expected, rel=1e-6)


def test_a_sampled_slit_has_poiseuilles_shear_and_stream_function():
    flow = flow_in(slit(), "static pressure", DRIVE)
    sampled = SampledFlow(flow, slit().family.at(5), ("inlet", "outlet"))
    y = sampled.mesh.points[:, 1]
    assert sampled.wall_shear[np.isclose(y, 0)] == pytest.approx(5.0 / 12)
    assert sampled.wall_shear[np.isclose(y, 1)] == pytest.approx(-5.0 / 12)
    psi = sampled.solve_stream_function()
    assert psi - psi.min() == pytest.approx(flow.flow_rate * y**2 * (3 - 2 * y), abs=1e-9)


@pytest.mark.parametrize("wall", ["lower", "upper"])
@pytest.mark.parametrize("inflow", INFLOWS)
def test_half_a_slit_behaves_as_the_whole(inflow, wall):
    whole = flow_in(slit(), inflow, Drive(1.2, 0.05, flow_rate=1.0), 5, layers=5)
    half = flow_in(half_slit(wall), inflow, Drive(1.2, 0.05, flow_rate=0.5), 5, layers=5)
    # The two differ by discretisation on the mirror, which is where a flat inlet's pressure is read.
    assert half.pressure_drop == pytest.approx(whole.pressure_drop, rel=5e-3 if inflow == "uniform" else 1e-3)
    expected = carried(whole, 0.05, lower=0.1, upper=0.1).penetration
    assert carried(half, 0.05, **{wall: 0.1}).penetration == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("inflow", INFLOWS)
def test_two_mouths_carry_twice_the_flow(inflow, monkeypatch):
    monkeypatch.setattr(NavierStokes, "_bulk_viscosity", lambda *_: 0.1)  # it goes with the whole flow
    one, two = (flow_in(domain, inflow, DRIVE, 3, layers=0) for domain in (slit(), two_slits()))
    assert two.flow_rate == pytest.approx(2 * one.flow_rate, rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_rotation_and_change_of_units_change_nothing(seed):
    rng = np.random.default_rng(seed)
    inflow, domain = (
        INFLOWS[seed % 4],
        half_slit() if seed % 3 == 0 else crack_domain(1, rng.uniform(2, 6, 2)),
    )
    metre, second, kilogram = 10 ** rng.uniform(-6, 6, 3)
    turn = rotation(rng.uniform(0, 2 * np.pi))
    drive = Drive(
        DRIVE.density * kilogram / metre**3,
        DRIVE.viscosity * kilogram / (metre * second),
        DRIVE.pressure_drop * kilogram / (metre * second**2),
    )
    plain = flow_in(domain, inflow, DRIVE, 3)
    other = flow_in(moved(domain, metre * turn, metre * rng.normal(size=2)), inflow, drive, 3)
    assert other.flow_rate * second / metre**2 == pytest.approx(plain.flow_rate, rel=1e-7)
    assert other.velocity.T @ turn * second / metre == pytest.approx(plain.velocity.T, abs=1e-6)
    expected = carried(plain, 0.02, lower=0.3)
    found = carried(other, 0.02 * metre**2 / second, lower=0.3 * metre / second)
    assert found.concentration == pytest.approx(expected.concentration, abs=1e-6)


@pytest.mark.parametrize("inflow", INFLOWS)
def test_the_flow_that_a_pressure_gives_needs_that_pressure(inflow):
    domain = crack_domain(1, [3, 3])
    flow_rate = flow_in(domain, inflow, DRIVE, 3).flow_rate
    drive = replace(DRIVE, pressure_drop=None, flow_rate=flow_rate)
    assert flow_in(domain, inflow, drive, 3).pressure_drop == pytest.approx(DRIVE.pressure_drop, rel=1e-7)


def test_a_hopeless_start_is_recovered_from():
    good, start = (flow_in(slit(), "total pressure", DRIVE, 3) for _ in range(2))
    start.velocity = (
        start.velocity
        * 1e3
        * start.space.continuous(np.random.default_rng(0).normal(size=start.velocity.shape))
    )
    again = solve_flow(start.equations, start)
    assert again.flow_rate == pytest.approx(good.flow_rate)


def test_steps_in_time_reach_the_flow_that_continuation_does():
    domain, drive = crack_domain(1, [3, 3]), Drive(1.0, 0.01, pressure_drop=2.0)
    followed, slow = (
        flow_in(domain, "total pressure", one) for one in (drive, replace(drive, viscosity=0.1))
    )
    settled = Newton(followed.equations).pseudo_transient(slow.state, 1e-9)
    assert settled.cells == pytest.approx(followed.state.cells, abs=1e-6)


@pytest.mark.parametrize("start", np.linspace(0.105, 0.12, 16).tolist())
def test_even_stages_end_on_all_of_the_inertia_whatever_the_round_off(start):
    class Timid(Newton):
        def solve(self, state, tolerance, inertia=1.0):
            if inertia > (1.8 if state == start else 1.4) * state:
                raise Stalled(inertia, state)
            return inertia

    assert Timid(None).continuation(start, start, 1e-9) == 1


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_broken_linear_solver_gives_no_flow(monkeypatch):
    monkeypatch.setattr(CondensedSolver, "solve", lambda self, loads: np.nan * loads)
    with pytest.raises(ConvergenceError):
        flow_in(slit(), "uniform", DRIVE, 2)


def test_the_stream_function_of_half_a_crack_goes_on_across_its_mirror():
    case = crack(1e-3, [2e-2], flow_rate=1e-5, entrance="developed")
    problem = FlowProblem(case, build_domain(case), halved=True)
    sampled = problem.sample(problem.solve(Space(problem.cells(), 4), None, 1e-9), 4)
    psi, y = sampled.solve_stream_function(), sampled.mesh.points[:, 1] / 1e-3
    assert psi - psi.min() == pytest.approx(1e-5 * y**2 * (3 - 2 * y), abs=1e-11)


def test_the_divergence_weights_integrate_the_product_of_two_divergences():
    space = Space(cells_of(slit().family), 3)
    x, y = space.points
    weights = space.divergence_weights(np.array([x * y, y**2]))
    # The divergences are 3y and 2x, over a slit of 6 by 1.
    assert np.vdot(weights, np.array([x**2 + y, x])) == pytest.approx(3 / 2 * 36)
