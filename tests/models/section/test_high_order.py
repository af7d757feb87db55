"""Whole solves of irregular leaks: against an independent solver, and where coarse cells could mislead."""

import json

import numpy as np
import pytest

import leakcfd
from leakcfd.case.schema import load_case
from leakcfd.errors import ConvergenceError
from leakcfd.fv.flow import solution as solver
from leakcfd.mesh.family import MeshFamily
from leakcfd.mesh.mesh import Mesh
from leakcfd.mesh.write import write_mesh
from leakcfd.models.section.flow_problem import build_domain
from leakcfd.models.solve import solve
from validation.benchmarks.problem import JOINTS, REFERENCE
from validation.fibres import brinkman
from validation.fibres.cases import lined_channel
from validation.solver.channels import rectangle
from validation.solver.cracks import AIR, DIFFUSIVITY, crack
from validation.solver.leaks import random_leak

EXPECTED = json.loads((REFERENCE / "expected.json").read_text())


@pytest.mark.parametrize(
    ("name", "tolerance"), [*((name, 5e-3) for name in JOINTS), ("joint-5", 1e-4), ("branch", 1e-3)]
)
def test_the_bars_cover_an_independent_solvers_answers(name, tolerance):
    found = solve(load_case(REFERENCE / f"{name}.toml", {"solver.tolerance": tolerance}), fields=False)
    known = EXPECTED[name]
    assert found.converged
    assert abs(found.penetration - known["penetration"]) <= found.penetration_error + known["slack"]
    assert (
        abs(found.flow_rate - known["flow_rate"]) <= found.flow_rate_error + known["slack"] * found.flow_rate
    )
    assert max(found.penetration_error, found.flow_rate_error / found.flow_rate) <= tolerance
    assert found.balance_error < 1e-8
    assert [level.order for level in found.levels[:2]] == [2, 3]


@pytest.mark.parametrize("seed", range(5001, 5006))
def test_random_leaks_keep_their_bars_balance_and_bounds(seed, tmp_path):
    case = random_leak(seed, tmp_path, fastest=30)
    found, finer = solve(case), solve(case.changed({"solver.tolerance": 5e-4}), fields=False)
    for key in ("penetration", "flow_rate", "pressure_drop"):
        bars = getattr(found, f"{key}_error") + getattr(finer, f"{key}_error")
        assert abs(getattr(found, key) - getattr(finer, key)) <= bars, key
    assert found.balance_error < 1e-8
    assert 0 <= found.fields.concentration.min() <= found.fields.concentration.max() <= 1


@pytest.mark.parametrize("seed", [16, 20, 32])
@pytest.mark.parametrize(("tolerance", "order"), [(5e-3, 3), (1e-3, 4)])
def test_a_bar_covers_the_error_of_a_cracks_corners_and_is_of_use(seed, tolerance, order, tmp_path):
    case = random_leak(seed, tmp_path)
    found, finer = (solve(case.changed({"solver.tolerance": t}), fields=False) for t in (tolerance, 3e-5))
    key = "flow_rate" if case.flow.pressure_drop else "pressure_drop"
    error = abs(getattr(found, key) - getattr(finer, key))
    assert found.levels[-1].order == order
    assert error < getattr(found, f"{key}_error") < 10 * error


@pytest.mark.parametrize("peclet", [1e3, 1e6, 1e9])
def test_a_thin_layer_on_a_sink_follows_leveque_and_its_field_stays_in_bounds(peclet):
    height, length = 1e-3, 2e-3
    case = crack(height, [length], (1, 1), diffusivity=1e-4 / peclet, mean_velocity=0.1, entrance="developed")
    found = solve(case)
    taken = 2 * 0.8075 * (6 * (length / height / peclet) ** 2) ** (1 / 3)
    assert 1 - found.penetration == pytest.approx(taken, abs=found.penetration_error + 0.05 * taken)
    assert 0 <= found.fields.concentration.min() <= found.fields.concentration.max() <= 1


def mesh_case(folder, mesh, **flow):
    write_mesh(mesh, folder / "leak.msh")
    geometry = {
        "kind": "mesh",
        "file": str(folder / "leak.msh"),
        "units": "mm",
        "inlet": "inlet",
        "outlet": "outlet",
    }
    air = {"density": AIR.density, "viscosity": AIR.viscosity}
    return load_case({"geometry": geometry, "flow": flow, "air": air, "walls": {"all": {"gamma": 1e-5}}})


def test_a_developed_inlet_at_a_slant_does_not_run_away(tmp_path):
    """Inertia only resists, and the slit alone would pass the cubic law's flow."""
    base = rectangle(np.linspace(0, 10, 21), np.linspace(0, 1, 5))
    slanted = Mesh(base.points @ [[1, 1], [0, 1]], quads=base.quads, boundaries=base.boundaries)
    case = mesh_case(tmp_path, slanted, pressure_drop=1)
    drops = np.array([0.01, 2, 4, 16])
    conductance = [solve(case.changed({"flow.pressure_drop": p}), fields=False).flow_rate / p for p in drops]
    assert conductance[0] == pytest.approx(
        (1e-3 / 2**0.5) ** 3 / (12 * AIR.viscosity * 0.01 * 2**0.5), rel=0.03
    )
    assert (np.diff(conductance) < 0).all()


def test_a_rough_crack_with_a_developed_inlet_passes_a_little_more_than_with_a_plenum():
    geometry = {
        "kind": "rough",
        "height": 1.907e-3,
        "length": 0.0459,
        "roughness": 1.382e-3,
        "shear": 8.35e-4,
        "seed": 14,
    }
    case = load_case(
        {
            "geometry": geometry,
            "flow": {"pressure_drop": 3, "entrance": "developed"},
            "walls": {"all": {"gamma": 0}},
        }
    )
    assert 6.4e-4 < solve(case, fields=False).flow_rate < 7.2e-4


def test_a_fine_mesh_is_solved_on_few_cells_with_its_groups(tmp_path):
    base = rectangle(np.linspace(0, 20, 401), np.linspace(0, 1, 51))
    x = base.cell_centres[:, 0]
    fine = Mesh(
        base.points,
        quads=base.quads,
        boundaries=base.boundaries,
        regions={"plug": np.flatnonzero((x > 5) & (x < 8))},
    )
    case = mesh_case(tmp_path, fine, pressure_drop=1)
    coarse, found = build_domain(case).family.base, solve(case)
    assert coarse.cell_count < 30
    assert coarse.cell_areas[coarse.regions["plug"]].sum() == pytest.approx(3e-6)
    assert found.flow_rate == pytest.approx(1e-9 / (12 * AIR.viscosity * 0.02), rel=1e-6)
    assert set(found.uptake) == {"lower", "upper"}
    assert found.cells < 2000


def test_a_baffle_of_no_thickness_keeps_the_users_mesh():
    from leakcfd.geometry.delaunay import coarsened

    base = rectangle(np.arange(9), np.arange(4))
    foot, quads = 4 * 4, base.quads.copy()
    quads[(base.cell_centres[:, 0] > 4)[:, None] & (quads == foot)] = len(base.points)
    cut = Mesh(np.vstack([base.points, base.points[foot]]), quads=quads)
    family = MeshFamily(Mesh(cut.points, quads=quads, boundaries={"walls": cut.outer_edges}))
    assert coarsened(family) is family


def test_like_walls_are_solved_on_half_the_crack_with_the_same_answer():
    alike, unlike = (
        solve(crack(1e-3, [0.01], (1e-4, upper), pressure_drop=2, tolerance=1e-3))
        for upper in (1e-4, 1.000001e-4)
    )
    assert alike.cells < 0.7 * unlike.cells
    assert alike.uptake == pytest.approx(unlike.uptake, abs=1e-4)
    for name in ("velocity", "concentration"):
        half, whole = getattr(alike.fields, name), getattr(unlike.fields, name)
        assert np.percentile(np.abs(half - whole), 99) < 5e-3 * np.abs(whole).max()
    assert alike.walls["upper"].shear[1:] == pytest.approx(alike.walls["lower"].shear[1:], rel=1e-3)


def test_a_search_that_runs_out_gives_no_answer_and_says_what_was_tried(monkeypatch):
    monkeypatch.setattr(solver, "_FACTORISATION_BUDGET", 2000)
    case = crack(3e-3, [0.01] * 3, flow_rate=1500 * AIR.kinematic_viscosity, diffusivity=DIFFUSIVITY)
    with pytest.raises(ConvergenceError, match=r"No steady flow was found.*probably unsteady"):
        solve(case)


def test_a_static_drop_that_a_widening_leak_never_reaches_is_not_called_unsteady():
    """By Bernoulli, a fast flow regains more in this diffuser than viscosity takes."""
    diffuser = {
        "geometry": {"kind": "profile", "data": {"x": [0, 0.002, 0.012], "aperture": [1e-3, 1e-3, 2e-3]}},
        "flow": {"pressure_drop": 2, "entrance": "developed"},
        "walls": {"all": {"gamma": 1e-5}},
    }
    with pytest.raises(ConvergenceError, match=r'regains pressure.*entrance = "plenum"'):
        solve(load_case(diffuser))
    assert solve(load_case(diffuser, {"flow.entrance": "plenum"})).converged
    assert solve(load_case(diffuser, {"flow.mean_velocity": 2})).pressure_drop < 0


def test_a_flow_just_short_of_that_peak_is_found_though_order_three_puts_the_peak_lower(tmp_path):
    case = random_leak(11_383, tmp_path).changed({"flow.pressure_drop": 1})
    found = solve(case, fields=False)
    driven = solve(case.changed({"flow.flow_rate": found.flow_rate}), fields=False)
    assert found.converged
    assert driven.pressure_drop == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(("filled", "permeability"), [(0.75, 5e-9), (0.75, 2e-8), (0.65, 1e-8), (0.85, 3e-9)])
def test_the_bar_allows_for_brinkman_layers_on_walls_and_faces(tmp_path, filled, permeability):
    lining = filled * brinkman.HEIGHT
    case = lined_channel(
        tmp_path / "a.msh", brinkman.LENGTH, brinkman.HEIGHT, lining, permeability=permeability
    )
    result = leakcfd.run(case, {"solver.tolerance": 0.001})
    exact = sum(brinkman.exact_flows(permeability, lining)) / (case["air"]["viscosity"] * brinkman.LENGTH)
    assert abs(result.flow_rate - exact) < result.flow_rate_error


def test_the_bar_allows_for_noise_that_long_cells_sample_badly(tmp_path):
    """The expected flow is the cubic law's, which holds for such slight slopes and slow air."""
    x = np.linspace(0, 0.1, 1500)
    lower, upper = 1e-6 * np.random.default_rng(3).normal(size=(2, len(x))) + [[0], [2e-4]]
    np.savetxt(
        file := tmp_path / "scan.csv",
        np.c_[x, lower, upper],
        delimiter=",",
        header="x,lower,upper",
        comments="",
    )
    geometry = {"kind": "profile", "file": str(file), "units": "m", "smooth": 0}
    flow = {"pressure_drop": 1, "entrance": "developed"}
    result = leakcfd.run({"geometry": geometry, "flow": flow, "walls": {"all": {"gamma": 0}}})
    exact = 1 / (12 * result.case["air"]["viscosity"] * 0.1 * np.mean((upper - lower) ** -3.0))
    assert abs(result.flow_rate - exact) < result.flow_rate_error


def test_the_bar_allows_for_a_wall_that_meets_the_outlet_at_a_slant(tmp_path):
    case = random_leak(10_094, tmp_path)
    found, finer = (solve(case.changed({"solver.tolerance": t}), fields=False) for t in (1e-3, 3e-5))
    key = "flow_rate" if case.flow.pressure_drop else "pressure_drop"
    assert abs(getattr(found, key) - getattr(finer, key)) < getattr(found, f"{key}_error")
