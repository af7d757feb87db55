"""Verification, on a channel whose answers are exact: f Re = 24, and the Graetz series."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import leakcfd
from leakcfd.correlations.graetz import graetz_penetration
from leakcfd.study import points
from leakcfd.study.verification.misses import find_region, refit_constants
from tests.study.helpers import slit
from tests.study.test_sweep import count_calls

pytestmark = pytest.mark.usefixtures("blank_pictures")
CHANNEL = {
    "geometry": {"kind": "crack"},
    "flow": {"reynolds": 200, "entrance": "developed"},
    "walls": {"all": {"biot": math.inf}},
}


def graetz(l_star, lower_biot, upper_biot):
    return graetz_penetration(16 * l_star, lower_biot, upper_biot)


def long_channel(l_star, a=7.0, b=0.02):
    return a + b / l_star


@pytest.fixture(scope="module")
def solved():
    over = {"l_star": (0.03, 0.3), "schmidt": (1, 2.5)}
    return leakcfd.verify(
        long_channel, CHANNEL, quantity="sherwood", over=over, samples=8, fit=["a", "b"], workers=1
    )


def test_the_misses_are_those_from_the_exact_answer(solved):
    table = solved.to_dataframe()
    assert (table.l_star.min(), table.l_star.max()) == pytest.approx((0.03, 0.3))
    exact = -np.log(graetz_penetration(16 * table.l_star)) / (4 * table.l_star)
    misses = long_channel(table.l_star) / exact - 1
    assert list(table.miss) == pytest.approx(list(misses), abs=0.003)
    assert (solved.worst, solved.rms) == pytest.approx(
        (misses.abs().max(), (misses**2).mean() ** 0.5), abs=0.003
    )
    assert solved.worst_at["l_star"] == table.l_star[table.miss.abs().idxmax()]


def test_refitting_finds_shah_and_londons_asymptote(solved):
    # Sh = 7.541 + 0.0235 / L* for L* > 0.006 (Shah & London 1978).
    assert solved.fitted["a"] == pytest.approx(7.541, rel=0.002)
    assert solved.fitted["b"] == pytest.approx(0.0235, rel=0.05)
    assert solved.held_out["worst"] < 0.003 < solved.worst
    assert solved.within(0.01) is None
    assert solved.within(0.01, fitted=True)["l_star"] == pytest.approx((0.03, 0.3))


def test_a_sherwood_number_that_is_judged_as_a_penetration_is_pointed_out(solved):
    over = {"l_star": (0.03, 0.3), "schmidt": (1, 2.5)}
    mistaken = leakcfd.verify(long_channel, CHANNEL, over=over, samples=4, workers=1)
    assert "was judged as penetration" in " ".join(mistaken.warnings)
    assert "was judged as" not in " ".join(solved.warnings)


def test_a_penetrations_miss_is_absolute_and_stored_points_are_not_solved_again(solved, monkeypatch):
    solves = count_calls(monkeypatch, points, "solve_sweep_point")
    high = leakcfd.verify(lambda l_star, biot: graetz(l_star, biot, biot["upper"]) + 0.1, solved)
    assert (high.worst, high.bias, solves) == (
        pytest.approx(0.1, abs=0.002),
        pytest.approx(0.1, abs=0.002),
        [],
    )
    assert (
        "smaller than the solver's bars"
        in leakcfd.verify(lambda: 24.0, solved, quantity="friction").warnings[0]
    )


def test_built_in_correlations_by_name(solved):
    rows = [one["correlations"]["de_marcus"]["penetration_difference"] for one in solved.points]
    assert leakcfd.verify("de_marcus", solved).worst == pytest.approx(max(map(abs, rows)))
    by_row, by_function = (
        leakcfd.verify(name, solved, quantity="sherwood") for name in ("stephan", "stephan_sherwood")
    )
    assert by_row.worst == pytest.approx(by_function.worst, abs=1e-6)
    assert leakcfd.verify("unified", solved).judged == 8


@pytest.mark.parametrize("fault", [lambda: math.nan, lambda: 1 / 0, lambda: None, lambda: 1j])
def test_points_without_a_value_are_counted_apart(solved, fault):
    def patchy(l_star, a=7.0):
        return fault() if l_star < 0.031 else a + 0.0235 * math.pow(l_star, -1)

    with pytest.warns(RuntimeWarning, match="no value at 1 of 8 points"):
        checked = leakcfd.verify(patchy, solved, quantity="sherwood", fit="a")
    assert (checked.judged, checked.converged) == (7, False)
    assert checked.fitted["a"] == pytest.approx(7.541, rel=0.002)
    assert checked.within(1)["l_star"][0] > 0.031
    assert "1 WITH NO VALUE" in repr(checked)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (lambda lstar: 1, {}, "Did you mean 'l_star'"),
        (lambda: 1, {"quantity": "sherwod"}, "Did you mean 'sherwood'"),
        (lambda: 1 / 0, {}, "no value at any point.*ZeroDivisionError"),
        (long_channel, {"fit": ["c"]}, "no argument 'c'"),
        (long_channel, {"fit": ["l_star"]}, "needs a finite value"),
        (long_channel, {"accuracy": 0}, "above 0"),
        (long_channel, {"over": {"reynolds": (1, 2)}}, "solved already"),
        ("stefan", {}, "Did you mean 'stephan'"),
        ("baker", {}, "gives no penetration"),
        ("stephan", {"fit": ["a"]}, "write the formula as a function"),
        (3, {}, "should be a Python function"),
    ],
)
def test_faults_are_named(solved, formula, options, message):
    with pytest.raises(leakcfd.InputError, match=message):
        leakcfd.verify(formula, solved, **options)


@pytest.mark.parametrize(
    ("formula", "options", "message", "count"),
    [
        (lambda lstar: 1, {"over": {"reynolds": (1, 2)}}, "no group or measure", 1),
        (long_channel, {"over": {"reynolds": (1, 2)}, "fit": "a, b", "samples": 3}, "needs 4 points", 0),
        (long_channel, {}, "no points to verify at", 0),
        (long_channel, {"over": {"l_star": (1, 2)}}, "needs flow.reynolds", 0),
        (long_channel, {"over": {"flow.reynold": (1, 2)}}, "Did you mean 'reynolds'", 0),
    ],
)
def test_a_fault_is_found_before_the_long_wait(monkeypatch, formula, options, message, count):
    solves = count_calls(monkeypatch, points, "solve_sweep_point")
    with pytest.raises(leakcfd.InputError, match=message):
        leakcfd.verify(formula, slit(), workers=1, **options)
    assert len(solves) == count


def test_it_plots_saves_and_loads(solved, tmp_path):
    again = leakcfd.load(solved.save(tmp_path))
    assert (again.to_dict(), repr(again)) == (solved.to_dict(), repr(solved))
    misses = 100 * solved.to_dataframe().miss
    assert list(again.plot("l_star").axes[0].lines[0].get_ydata()) == pytest.approx(list(misses))
    shades = again.plot("map").axes[0].collections[0].get_array()
    assert np.unique(shades.compressed()) == pytest.approx(sorted(misses))


def test_the_command_takes_a_file_and_records_a_failed_point(cli):
    Path("mine.py").write_text(
        "def cubic(height, length, viscosity, pressure_drop, c=10):\n"
        "    return height**3 * pressure_drop / (c * viscosity * length)"
    )
    arguments = [
        "slit.toml",
        "--quantity",
        "flow_rate",
        "--over",
        "flow.pressure_drop=0 Pa:8 Pa",
        "--samples",
        "4",
        "-j",
        "1",
    ]
    status, out, err = cli("verify", "mine.py", *arguments, "--fit", "c", "--json")
    checked = json.loads(out)
    assert (status, checked["judged"]) == (3, 3)
    assert (checked["worst"], checked["fitted"]["c"]) == pytest.approx((0.2, 12), rel=0.005)
    assert "flow.pressure_drop = 0" in err
    assert leakcfd.load("slit-verify-results").worst == checked["worst"]
    for name, message in (("mine.py:other", "no function 'other'"), ("none.py", "no file")):
        status, _, err = cli("verify", name, *arguments)
        assert (status, message in err) == (2, True)


def test_a_long_channel_is_resolved_by_default():
    checked = leakcfd.verify(
        lambda: 7.541,
        CHANNEL,
        {"flow.reynolds": 50, "pollutant.schmidt": 2},
        quantity="sherwood",
        over=[{"l_star": 2}],
    )
    assert checked.points[0]["penetration"] < 1e-25
    assert checked.worst < 0.005


def test_a_blanket_has_no_groups_but_its_keys_are_variables():
    blanket = slit(
        geometry={"kind": "fibres", "fibre_diameter": 1e-5, "thickness": 0.1}, solver={"tolerance": 0.1}
    )

    def kuwabara(solidity, fibre_diameter):
        return fibre_diameter**2 * (-math.log(solidity) / 2 - 0.75 + solidity) / (16 * solidity)

    checked = leakcfd.verify(kuwabara, blanket, quantity="permeability", over=[{"geometry.solidity": 0.01}])
    assert checked.worst < 0.02


@pytest.mark.parametrize("pollutant", [{"gas": "ozone"}, {"gas": "NO2"}, {"diffusivity": 1e-5}])
def test_l_star_takes_the_schmidt_number_of_the_cases_gas(pollutant):
    case = CHANNEL | {"pollutant": pollutant}
    checked = leakcfd.verify(
        lambda l_star: l_star, case, quantity="l_star", over=[{"l_star": 0.05}], workers=1
    )
    assert checked.points[0]["groups"]["l_star"] == pytest.approx(0.05)


def test_friction_needs_no_walls():
    case = {table: CHANNEL[table] for table in ("geometry", "flow")}
    assert (
        leakcfd.verify(lambda: 24, case, quantity="friction", over=[{"x_plus": 0.1}], workers=1).worst < 0.01
    )
    with pytest.raises(leakcfd.InputError, match="walls"):
        leakcfd.verify(lambda: 1, case, over=[{"x_plus": 0.1}], workers=1)


def test_a_round_hole_has_poiseuilles_friction():
    hole = slit(geometry={"kind": "hole", "diameter": 1e-3, "depth": 0.2}, solver={"tolerance": 0.02})
    checked = leakcfd.verify(
        lambda: 16, hole, quantity="friction", over=[{"flow.pressure_drop": 1}], workers=1
    )
    assert checked.worst < 0.01


def test_held_out_misses_expose_a_fit_to_noise():
    random = np.random.default_rng(0)
    basis, noise, names = random.normal(size=(10, 8)), random.normal(size=10), list("abcdefgh")
    refit = refit_constants(
        lambda trial: basis @ list(trial.values()) - noise, dict.fromkeys(names, 0.0), names
    )
    assert list(refit.constants.values()) == pytest.approx(np.linalg.lstsq(basis, noise, rcond=None)[0])
    # For linear least squares, the residual of a point left out is its own ÷ (1 − its leverage).
    leverage = np.diag(basis @ np.linalg.pinv(basis))
    assert refit.held_out == pytest.approx(refit.misses / (1 - leverage), rel=1e-4)


def test_constants_that_the_points_cannot_separate_are_named():
    x = np.arange(1.0, 9)
    refit = refit_constants(lambda c: c["a"] * c["b"] * x + c["c"] - 3 * x, dict.fromkeys("abc", 1.0), "abc")
    assert "do not determine a, b:" in refit.warnings[0]


@pytest.mark.parametrize("seed", range(5))
def test_the_region_holds_no_bad_point_and_finds_a_box(seed):
    x, y = np.random.default_rng(seed).random((2, 300))
    rows = [
        {"status": "judged", "x": a, "y": b, "miss": float(a < 0.3 or b > 0.8)}
        for a, b in zip(x, y, strict=True)
    ]
    region = find_region(rows, ["x", "y"], 0.5)
    assert region["points"] == region["within"]
    assert np.ravel(list(region["ranges"].values())) == pytest.approx([0.3, 1, 0, 0.8], abs=0.04)


@pytest.mark.parametrize(
    ("formula", "key"),
    [
        (lambda l_star, Sc=0.7: 7, "schmidt"),
        (lambda l_star, pr=0.7: 7, "schmidt"),
        (lambda RE: 7, "reynolds"),
        (lambda pe=1: 7, "peclet"),
        (lambda Biot=1: 7, "biot"),
    ],
)
def test_a_groups_symbol_cannot_pass_for_a_constant(formula, key):
    with pytest.raises(leakcfd.InputError, match=f"Rename it '{key}'"):
        leakcfd.verify(formula, CHANNEL, quantity="sherwood", over={"schmidt": (1, 2)}, samples=2, workers=1)


@pytest.mark.parametrize("fit", [[], ["a"]])
def test_the_summary_lists_every_constant(solved, fit):
    checked = leakcfd.verify(long_channel, solved, quantity="sherwood", fit=fit)
    rows = [line.split()[:2] for line in str(checked).splitlines()]
    assert ["a", "7"] in rows
    assert ["b", "0.02"] in rows


def test_the_command_takes_a_saved_result_for_the_case(cli, solved, monkeypatch):
    solved.save("earlier")
    Path("mine.py").write_text("def long_channel(l_star):\n    return 7 + 0.02 / l_star")
    solves = count_calls(monkeypatch, points, "solve_sweep_point")
    for case in ("earlier", "earlier/verify.json"):
        status, out, _ = cli("verify", "mine.py", case, "--quantity", "sherwood", "--json", "--no-files")
        assert (status, json.loads(out)["worst"], solves) == (0, pytest.approx(solved.worst), [])
    assert "take no ranges" in cli("verify", "mine.py", "earlier", "--over", "schmidt=1:2")[2]
