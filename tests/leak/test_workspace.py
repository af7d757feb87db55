"""Work that is shared between solves must save time, and keep their answers well within the bars."""

import numpy as np
import pytest

from leakcfd.case.schema import load_case
from leakcfd.fv.flow.navier_stokes import NavierStokes
from leakcfd.fv.linear.backend import SERIAL
from leakcfd.fv.transport.equation import Transport
from leakcfd.leak.accuracy.spaces import Spaces
from leakcfd.leak.passage.flows import Passage
from leakcfd.leak.solve import Workspace, solve
from leakcfd.leak.uncertainty.appraisal import appraised
from leakcfd.mesh.adaptive.cells import Cells
from leakcfd.mesh.adaptive.splitting import halved
from leakcfd.mesh.family import MeshFamily
from validation.solver.channels import rectangle
from validation.solver.cracks import crack
from validation.uncertainty.differences import random_cavity

BENT = crack(1e-3, [3e-3, 3e-3], (1e-4, 1e-5), pressure_drop=1, tolerance=0.05)
HAIRLINE = crack(5e-5, [0.3], (1e-10, 0), pressure_drop=0.1, entrance="developed", tolerance=0.05)


ROUGH = load_case(
    {
        "geometry": {"kind": "rough", "height": 6e-4, "length": 6e-3, "roughness": 2e-4, "shear": 3e-4},
        "flow": {"pressure_drop": 1},
        "walls": {"lower": {"gamma": 1e-5}, "upper": {"gamma": 1e-4}},
    }
)


def in_turn(case, changes):
    workspace = Workspace()
    return [solve(case.changed(change), workspace=workspace, fields=False) for change in changes]


def assert_as_fresh(case, changes, every=1):
    for change, shared in list(zip(changes, in_turn(case, changes), strict=True))[::every]:
        fresh = solve(case.changed(change), fields=False)
        for key in ("penetration", "flow_rate", "pressure_drop"):
            bar = max(getattr(one, f"{key}_error") for one in (shared, fresh))
            assert abs(getattr(shared, key) - getattr(fresh, key)) <= bar / 3, (key, change)
        assert shared.uptake == pytest.approx(fresh.uptake, abs=case.solver.tolerance / 10), change
        slopes = fresh.response.by_gamma()
        assert shared.response.by_gamma() == pytest.approx(slopes, rel=0.01, abs=2e-4), change
        assert shared.converged and shared.balance_error < 1e-8, change


def counted(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args, **keys: calls.append(1) or original(*args, **keys))
    return calls


def along(values, *keys):
    return [dict.fromkeys(keys, float(value)) for value in values]


def test_cases_that_are_far_apart_equal_those_solved_alone():
    changes = [{"flow.pressure_drop": p, "walls.lower.gamma": g} for p in (1, 2, 4) for g in (1e-5, 1e-3, 1)]
    for change, shared in zip(changes, in_turn(ROUGH, changes), strict=True):
        assert shared.penetration == pytest.approx(in_turn(ROUGH, [change])[0].penetration, abs=1e-12)


def test_a_short_list_of_walls_has_the_bars_of_cases_solved_alone():
    changes = along([1e-5, 2e-5, 5e-5, 1e-4], "walls.lower.gamma")
    shared, alone = in_turn(BENT, changes)[-1], in_turn(BENT, changes[-1:])[0]
    assert shared.penetration_error == pytest.approx(alone.penetration_error, rel=1e-9)


def test_across_pressures():
    assert_as_fresh(BENT, [{"flow.pressure_drop": drop} for drop in (0.5, 0.8, 1.2, 1.2000001, 0.1, 2)])


@pytest.mark.parametrize("case", [BENT, HAIRLINE], ids=["bent", "hairline"])
def test_across_walls(case):
    gammas = [(0, 0), (1, 1), (1e-11, 0), *10 ** np.random.default_rng(0).uniform(-10, 0, (2, 2)), (0, 0)]
    assert_as_fresh(case, [{"walls.lower.gamma": float(a), "walls.upper.gamma": float(b)} for a, b in gammas])


def test_when_anything_else_changes():
    changes = {
        "air.viscosity": 2.5e-5,
        "air.density": 0.9,
        "pollutant.diffusivity": 5e-6,
        "flow.reverse": True,
        "flow.entrance": "uniform",
        "geometry.height": 8e-4,
        "solver.tolerance": 0.02,
    }
    accumulated = [dict(list(changes.items())[:count]) for count in range(len(changes) + 1)]
    case = crack(1e-3, [2e-3, 4e-3], (1e-4, 1e-5), pressure_drop=0.2, entrance="developed", tolerance=0.1)
    assert_as_fresh(case, [*accumulated, {}, {"flow.mean_velocity": 0.3}])


@pytest.mark.parametrize("way", [1, -1], ids=["rising", "falling"])
def test_close_pressures_share_cells_and_factors(monkeypatch, way):
    changes = along(np.geomspace(0.5, 2, 12)[::way], "flow.pressure_drop")
    assert_as_fresh(ROUGH, changes, every=3)
    made = counted(monkeypatch, NavierStokes, "jacobian")
    in_turn(ROUGH, changes[5:6])
    alone = len(made)
    found = in_turn(ROUGH, changes)
    assert len(made) - alone < 0.6 * len(changes) * alone
    assert len({solution.cells for solution in found}) <= 3


@pytest.mark.parametrize("way", [1, -1], ids=["rising", "falling"])
@pytest.mark.parametrize("walls", [["lower"], ["lower", "upper"]], ids=["one wall", "both"])
def test_a_long_line_of_walls_is_mostly_inferred(monkeypatch, walls, way):
    changes = along(np.geomspace(1e-8, 1, 160)[::way], *(f"walls.{wall}.gamma" for wall in walls))
    assert_as_fresh(ROUGH, changes, every=23)
    solved = counted(monkeypatch, Transport, "__init__")
    in_turn(ROUGH, changes)
    assert len(solved) < len(changes)  # each case alone takes two or more


def test_a_coarse_grid_of_two_walls_is_mostly_inferred(monkeypatch):
    gammas = np.geomspace(1e-7, 1e-3, 12).tolist()
    changes = [
        {"walls.upper.gamma": upper, "walls.lower.gamma": lower} for upper in gammas for lower in gammas
    ]
    assert_as_fresh(ROUGH, changes, every=19)
    solved = counted(monkeypatch, Transport, "__init__")
    in_turn(ROUGH, changes)
    assert len(solved) < len(changes)


def test_walls_in_any_order_are_mostly_inferred(monkeypatch):
    changes = along(10 ** np.random.default_rng(0).uniform(-7, -3, 40), "walls.lower.gamma")
    assert_as_fresh(ROUGH, changes, every=13)
    solved = counted(monkeypatch, Transport, "__init__")
    in_turn(ROUGH, changes)
    assert len(solved) < len(changes)


def test_fibres_are_inferred_as_walls_are():
    case = random_cavity(0)
    assert_as_fresh(case, along(np.geomspace(1e-8, 1e-6, 7), "walls.insulation.gamma"), every=6)


def test_a_cavity_finds_the_share_of_its_air_once_for_all_its_walls(monkeypatch):
    case, changes = random_cavity(1), along([2e-7, 3e-7, 4e-7], "walls.insulation.gamma")
    sampled = counted(monkeypatch, Passage, "sampled")
    (fresh,) = in_turn(case, changes[-1:])
    alone = len(sampled)
    *_, shared = in_turn(case, changes)
    assert len(sampled) == 2 * alone
    assert (shared.details["porous"], shared.warnings) == (fresh.details["porous"], fresh.warnings)


def test_close_diffusivities_share_their_finer_cells():
    case = ROUGH.changed({"walls.lower.gamma": 0.01})
    changes = along(np.geomspace(2e-6, 8e-6, 5), "pollutant.diffusivity")
    assert_as_fresh(case, changes, every=4)
    shared, alone = in_turn(case, changes), [in_turn(case, [change])[0] for change in changes]
    assert len({one.cells for one in shared}) < len({one.cells for one in alone})


def test_no_slope_says_that_more_uptake_passes_more():
    case = crack(5e-5, [0.05], (0, 1e-7), pressure_drop=4)
    found = in_turn(case, along(np.geomspace(1e-8, 1e-3, 15), "walls.lower.gamma"))
    assert found[-1].penetration < 1e-6
    assert max(slope for one in found for slope in one.response.by_gamma().values()) <= 0


def test_a_small_penetration_that_is_inferred_keeps_its_digits():
    case = crack(2e-4, [0.03], (0, 0), pressure_drop=4, tolerance=2e-5)
    changes = along(np.geomspace(4e-6, 8e-6, 8), "walls.lower.gamma", "walls.upper.gamma")
    shared, fresh = in_turn(case, changes)[-1], in_turn(case, changes[-1:])[0]
    assert 30 * fresh.penetration_error < fresh.penetration < 1e-2
    assert shared.penetration == pytest.approx(fresh.penetration, rel=1e-3)
    assert fresh.penetration_error <= shared.penetration_error < 10 * fresh.penetration_error


def test_inferring_does_not_stand_in_the_way_of_a_tight_tolerance():
    case = crack(1e-3, [0.02], (0, 1e-5), pressure_drop=1, entrance="developed", tolerance=1e-5)
    assert_as_fresh(case, along(np.geomspace(1e-4, 1.5e-4, 6), "walls.lower.gamma"), every=5)


def test_a_case_that_is_inferred_has_its_own_fields_and_interval():
    case, workspace = ROUGH.changed({"walls.upper": {"material": "concrete"}}), Workspace()
    for change in along(np.geomspace(1e-5, 2e-5, 6), "walls.lower.gamma"):
        shared = solve(last := case.changed(change), workspace=workspace)
    fresh = solve(last)
    assert shared.fields.concentration == pytest.approx(fresh.fields.concentration, abs=1e-12)
    intervals = [appraised(last, one).details["penetration_interval"] for one in (shared, fresh)]
    assert intervals[0] == pytest.approx(intervals[1], abs=1e-4)


def test_a_like_refinement_stands_in_unless_it_has_too_many_volumes():
    spaces = Spaces(Cells.of(MeshFamily(rectangle(np.arange(9.0), [0, 1]))), SERIAL)
    base = spaces.base

    def first_halved(count):
        return halved(base, np.outer(np.arange(len(base)) < count, [True, False]))

    kept = spaces(first_halved(5), 3)
    assert spaces.like(first_halved(4), 3, base, kept.volume_count) is kept.cells
    for count, order, most in ((4, 3, kept.volume_count - 1), (1, 3, 10**6), (4, 4, 10**6)):
        assert spaces.like(wanted := first_halved(count), order, base, most) is wanted
