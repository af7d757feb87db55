"""The measurements here are exact solutions, so the solver is not checked against itself."""

import json
from pathlib import Path

import numpy as np
import pytest

import leakcfd
from leakcfd.study.fit.likelihood import Likelihood
from leakcfd.study.fit.measurements import MeasuredSeries, MeasurementTable
from leakcfd.study.fit.profile_interval import SplineProfile
from tests.geometry.cracks import picture
from tests.study.helpers import graetz, poiseuille, slit

TIGHT = "--set", "solver.tolerance=5e-4"  # or the solver's bars would widen the interval too


@pytest.fixture
def table(tmp_path):
    def write(header, *rows):
        lines = [
            header,
            *(row if isinstance(row, str) else ",".join(f"{x:.6g}" for x in row) for row in rows),
        ]
        (tmp_path / "data.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "data.csv"

    return write


def penetrations(table, gamma, drops=(10, 30), error=0.01):
    return table("dp (Pa),penetration,error", *((drop, graetz(drop, gamma), error) for drop in drops))


def test_gamma_is_recovered_with_the_interval_that_its_errors_imply(cli, table):
    status, out, _ = cli("fit", "slit.toml", str(penetrations(table, 4e-5)), "--json", *TIGHT)
    result = json.loads(out)
    assert (status, result["parameter"], result["determined"]) == (0, "walls.all.gamma", True)
    assert result["value"] == pytest.approx(4e-5, rel=0.01)
    drops = np.array([10, 30])
    slopes = (graetz(drops, 4.04e-5) - graetz(drops, 4e-5)) / np.log(1.01)
    width = np.log(result["interval"][1] / result["interval"][0])
    assert width == pytest.approx(2 * 1.96 * 0.01 / np.linalg.norm(slopes), rel=0.1)
    assert {"fit.csv", "fit.png", "report.html"} < {path.name for path in Path("slit-fit-results").iterdir()}


def test_a_transport_limited_crack_gives_only_a_lower_bound(cli, table):
    status, out, _ = cli("fit", "slit.toml", str(penetrations(table, 0.3, [50])), "--json", *TIGHT)
    result = json.loads(out)
    low, high = result["interval"]
    assert (status, result["determined"], result["value"], high) == (0, False, None, None)
    assert "transport-limited" in result["statement"]
    assert graetz(50, low) - graetz(50, 0.3) == pytest.approx(1.96 * 0.01, abs=0.004)


def test_inert_walls_give_only_an_upper_bound(table):
    result = leakcfd.fit(slit(), table("penetration", [1.0]), workers=1)
    assert result.interval[0] is None
    assert 1 - graetz(10, result.interval[1]) == pytest.approx(1.96 * 0.02, abs=0.002)
    assert any("taken as 0.02" in warning for warning in result.warnings)


def test_data_that_no_gamma_explains_are_called_so(table):
    result = leakcfd.fit(slit(), table("dp,penetration,error", [200, 0.05, 0.01]), workers=1)
    assert not result.determined
    assert "no value explains" in result.statement


def test_one_wall_can_be_fitted_alone(table):
    case = slit(walls={"lower": {"gamma": 4e-5}, "upper": {"material": "brick"}})
    result = leakcfd.fit(case, penetrations(table, 4e-5, [20]), parameter="walls.upper.gamma")
    assert result.value == pytest.approx(4e-5, rel=0.02)


def test_a_height_far_from_the_guess_is_recovered_from_volume_flows(table):
    rows = ((drop, poiseuille(drop, 0.3e-3) * 0.2 * 6e4) for drop in (2, -8))
    result = leakcfd.fit(slit(), table("Δp [Pa],Flow (L/min)", *rows), width="20 cm")
    assert result.parameter == "geometry.height"
    assert result.interval[0] < 0.3e-3 < result.interval[1] < 1.01 * result.interval[0]


def test_a_range_of_height_reaches_the_interval_of_gamma(table):
    geometry = {"kind": "crack", "height": {"low": "0.8 mm", "high": "1.2 mm"}, "length": "3 cm"}
    case = {"geometry": geometry, "flow": {"pressure_drop": 4}, "walls": {"all": {"gamma": 1e-5}}}
    data = table("dp,penetration,error", [1, 0.5, 0.02], [2, 0.68, 0.02], [4, 0.84, 0.02], [8, 0.89, 0.02])
    result = leakcfd.fit(case, data, workers=1)
    assert result.interval == pytest.approx([1.05e-5, 3.3e-5], rel=0.04)
    assert "range of geometry.height" in repr(result)
    assert leakcfd.fit(case, data, parameter="height", workers=1).ranges == []


@pytest.mark.parametrize("wall", [{"gamma": {"low": 1e-5, "high": 4e-5}}, {"material": "brick"}])
def test_the_walls_ranges_reach_the_interval_of_the_height(table, wall):
    case = slit(walls={"all": wall})
    result = leakcfd.fit(case, penetrations(table, 2e-5, [20], 0.002), parameter="height", workers=1)
    (known,) = leakcfd.run(case).spread["inputs"]
    gammas = known["low"] * (known["high"] / known["low"]) ** np.array([0.025, 0.975])
    found = [graetz(20, gamma, height) for gamma, height in zip(gammas, result.interval, strict=True)]
    assert found == pytest.approx([graetz(20, 2e-5)] * 2, abs=0.01)


def test_a_range_reaches_every_interval_of_a_joint_fit(table):
    rows = ((drop, graetz(drop, 4e-5), 0.003, poiseuille(drop), 0.5) for drop in (20, 50))
    data = table("dp,penetration,penetration_error,flow_rate,flow_rate_error (%)", *rows)
    length = {"low": 0.05, "high": 0.15}
    case = slit(geometry={"kind": "crack", "height": 1e-3, "length": length})
    height, gamma = leakcfd.fit(case, data, parameter="height,gamma", workers=1).parameters.values()
    assert height["interval"] == pytest.approx(1e-3 * np.cbrt([0.525, 1.475]), rel=0.005)
    assert gamma["interval"][0] < 4e-5 / 1.475 and gamma["interval"][1] > 4e-5 / 0.525


def test_a_pictures_tracing_reaches_the_interval(table, tmp_path):
    air = np.zeros((30, 20), dtype=bool)
    air[10:20] = True
    case = slit(geometry=picture(tmp_path, air, view="front", depth=0.1))
    result = leakcfd.fit(case, penetrations(table, 1e-5, [10], 0.001), workers=1)
    flows = (ran := leakcfd.run(case)).flow_rate_interval / np.array(ran.flow_rate)
    # For weak walls the penetration fixes γ ÷ flow, and 95 % reaches 1.19 times as far as 90 %.
    assert result.interval == pytest.approx(1e-5 * flows**1.19, rel=0.05)
    assert "error of the tracing" in " ".join(repr(result).split())


@pytest.mark.parametrize("stated", [True, False])
def test_the_interval_covers_the_truth_nineteen_times_in_twenty(stated):
    rates, random = np.array([0.3, 0.6, 1.0, 2.0]), np.random.default_rng(5)
    nodes = {
        u: {"penetration": exact, "penetration_error": 0 * exact, "penetration_ends": np.c_[exact, exact]}
        for u in np.linspace(-3, 3, 25)
        for exact in [np.exp(-rates * np.exp(u))]
    }
    covered, rows = 0, np.arange(4)
    for measured in np.exp(-rates) + random.normal(0, 0.03, (400, 4)):
        series = MeasuredSeries("penetration", rows, rows, measured, np.full(4, 0.03) if stated else None)
        interval = SplineProfile(Likelihood([series]), nodes).interval()
        covered += interval.low < 0 < interval.high
    assert covered / 400 == pytest.approx(0.95, abs=0.025)


def test_conditions_units_and_repeats_are_read(table):
    rows = ("4;0,5;50;2;x;brick", "4;0,5;54;2;y;brick", "8;1,0;;;z;brick", "-2;1,0;10;1;w;glass")
    data = table("Pressure drop (Pa);gap (mm);Penetration (%);SD;operator;walls.lower.material", *rows)
    read = MeasurementTable(data).read(["walls.upper.gamma"], fits_flow=False)
    assert [list(one.values()) for one in read.conditions] == [
        [4, 5e-4, "brick", False],
        [2, 1e-3, "glass", True],
    ]
    (series,) = read.series
    assert (list(series.conditions), list(series.lines)) == ([0, 0, 1], [2, 3, 5])
    assert [*series.values, *series.errors] == pytest.approx([0.5, 0.54, 0.1, 0.02, 0.02, 0.01])
    assert "line 4" in read.notes[-2]
    assert "'operator'" in read.notes[-1]


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["dp,ozone", "1,2"], {}, "no column 'penetration' or 'flow_rate'"),
        (["dp,penetration", "1,45"], {}, r"line 2.*penetration \(%\)"),
        (["dp,penetration,error", "1,0.5,0"], {}, "line 2.*greater than 0"),
        (["dp,flow (L/s)", "1,2"], {}, "--width"),
        (["dp,flow", "1,2e-4"], {"parameter": "gamma"}, "flow does not depend"),
        (["height (mm),flow", "1,2e-4"], {}, "remove its column"),
        (["dp,penetration", "1,0.5"], {"parameter": "colour"}, "cannot be fitted"),
        (["dp,penetration", "1,0.5"], {"parameter": "geometry.hight"}, "no such key"),
        (["dp,penetration", "1,0.5"], {"parameter": "walls.uper.gamma"}, "Did you mean 'upper'"),
        (["dp,penetration", "1e9,0.5"], {}, "laminar"),
    ],
)
def test_faults_are_named(table, lines, options, message):
    with pytest.raises(leakcfd.InputError, match=message):
        leakcfd.fit(slit(), table(*lines), workers=1, **options)
