import math

import meshio
import numpy as np
import pytest

import leakcfd
from leakcfd.building.model.law_store import LawStore
from leakcfd.building.run import solve_building
from leakcfd.building.schema.building import load_building
from leakcfd.case.schema import load_case
from leakcfd.errors import ConvergenceError, InputError
from leakcfd.study.calibration.calibrate import CACHE_VARIABLE, ModelRequest, cached_leak_models
from leakcfd.study.calibration.leak_model import read_leak_tables
from tests.building.helpers import CASES, CRACK, ROOM_DENSITY, exhausted, house

QUICK = {**CRACK, "flow": {"pressure_drop": 4, "entrance": "developed"}, "solver": {"tolerance": 0.02}}


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(CACHE_VARIABLE, str(folder))
        yield str(cached_leak_models([ModelRequest(load_case(QUICK))])[0].save(folder / "crack.json"))


def test_correlation_gives_liu_and_nazaroffs_crack():
    building = exhausted({"case": CRACK, "width": "10 m"}, flow=0.0131, leak_model="correlation")
    zone = solve_building(building).zones.house
    assert zone.envelope_penetration == pytest.approx(0.69, abs=0.005)


def test_a_crack_sized_by_leakage_area_passes_that_flow_at_4_pa():
    building = exhausted({"case": CRACK, "leakage_area": "100 cm2"}, leak_model="correlation")
    leak = solve_building(building).leaks.crack
    assert leak.flow_at_4_pa == pytest.approx(0.01 * math.sqrt(8 / ROOM_DENSITY))
    velocity = leak.flow_at_4_pa / leak.width / 1e-3
    assert 12 * 1.813e-5 * 0.03 * velocity / 1e-6 + 0.75 * ROOM_DENSITY * velocity**2 == pytest.approx(
        4, rel=1e-3
    )


@pytest.mark.parametrize("model", ["cfd", "calibrated"])
def test_only_a_leak_on_the_fitted_formulas_is_told_that_they_fit_poorly(model_file, tmp_path, model):
    poor = read_leak_tables(model_file).model_copy(
        update={"warnings": ["Even fitted, the correlations miss."]}
    )
    leak = {"model_file": str(poor.save(tmp_path / "poor.json")), "width": "10 m", "model": model}
    warnings = solve_building(exhausted(leak, flow=0.01)).warnings
    assert any("Even fitted" in text for text in warnings) == (model == "calibrated")


def test_half_a_mesh_stands_for_the_whole_crack(tmp_path, monkeypatch):
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path))
    corners = [(0, 0, 0), (30, 0, 0), (30, 0.5, 0), (0, 0.5, 0)]
    meshio.write_points_cells(tmp_path / "half.vtu", corners, [("quad", [[0, 1, 2, 3]])])
    sides = {"inlet": "xmin", "outlet": "xmax", "symmetry": "ymax"}
    case = QUICK | {"geometry": {"kind": "mesh", "file": str(tmp_path / "half.vtu"), "units": "mm", **sides}}
    stored = str(cached_leak_models([ModelRequest(load_case(case))])[0].save(tmp_path / "half.json"))
    poiseuille = 10 * 4 * 1e-9 / (12 * 1.813e-5 * 0.03)

    def check(leak):
        found = solve_building(exhausted(leak | {"width": "10 m"}, flow=0.001)).leaks.crack
        assert (found.flow_at_4_pa, found.width) == pytest.approx((poiseuille, 10), rel=0.02)

    check({"case": case})
    check({"model_file": stored})
    (tmp_path / "half.vtu").unlink()
    check({"model_file": stored})


def test_slip_along_two_sides_of_the_outdoor_air_does_not_halve_a_mesh(tmp_path):
    points = [(x, y, 0) for x in (-1.0, 0.0) for y in (-1, 0, 1, 2)] + [(9, 0, 0), (9, 1, 0)]
    quads = [[0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [5, 8, 9, 6]]
    meshio.write_points_cells(tmp_path / "box.vtu", points, [("quad", quads)])
    sides = {"inlet": "xmin", "outlet": "xmax", "symmetry": ["ymin", "ymax"]}
    case = QUICK | {"geometry": {"kind": "mesh", "file": str(tmp_path / "box.vtu"), "units": "mm", **sides}}
    assert not load_case(case).geometry.domain().is_half


def test_an_envelope_shares_its_blower_door_leakage():
    envelope = {"air_change_rate_50": "9 /h", "exponent": 0.6, "floor": {"share": 0.32, "penetration": 0}}
    envelope["penetration"] = 1
    result = solve_building(house({"envelope": envelope}, fans=[{"from": "house", "flow": 0.02}]))
    flows = [leak.flow_at_4_pa for leak in result.leaks.values()]
    assert flows == pytest.approx(0.25 * (4 / 50) ** 0.6 * np.array([0.32, 0.4, 0.28]))
    assert result.zones.house.envelope_penetration == pytest.approx(0.68)


def test_insulation_filters_all_but_its_bypass():
    blanket = {"thickness": "2 cm", "area": "1 m2", "bypass": 0.25, "uptake_velocity": 5.4e-4}
    leak = {"flow_coefficient": 0.01, "penetration": 0.8, "insulation": blanket}
    zone = solve_building(exhausted(leak, flow=0.02)).zones.house
    through = math.exp(-4 * 0.003 * 5.4e-4 * 0.02 / (0.015 * 1e-5))
    assert zone.envelope_penetration == pytest.approx(0.8 * (0.25 + 0.75 * through), rel=0.01)


def test_air_drawn_through_a_buffer_zone_loses_ozone_there():
    building = exhausted({"to": "crawlspace", "face": None, "flow_coefficient": 0.01, "penetration": 0.5})
    building["zones"].append({"name": "crawlspace", "volume": 50, "loss_rate": "2 /h"})
    building["leaks"].append({"zone": "crawlspace", "face": "walls", "leakage_area": 0.1})
    zones = solve_building(building).zones
    assert (zones.crawlspace.mean_ppb, zones.house.mean_ppb) == pytest.approx((40, 5))
    assert (zones.house.air_changes_per_hour, zones.house.outdoor_air_changes_per_hour) == pytest.approx(
        (1, 0)
    )


@pytest.mark.parametrize(("outdoors", "path"), [("0 degC", "low"), ("35 degC", "high")])
def test_air_enters_low_in_winter_and_high_in_summer(outdoors, path):
    leaks = [
        {"name": name, "face": "north", "level": level, "leakage_area": 0.01}
        for name, level in (("low", 0), ("high", 2))
    ]
    assert list(
        solve_building(house(leaks=leaks, weather={"temperature": outdoors})).zones.house.entry_by_path
    ) == [path]


def test_turning_the_building_with_the_wind_changes_nothing():
    def entry(turn):
        leaks = [
            {"name": face, "face": face, "flow_coefficient": 0.01} for face in ("north", "east", "south")
        ]
        weather = {"temperature": 293.15, "wind_speed": 3, "wind_direction": 80 + turn}
        return solve_building(house(leaks=leaks, weather=weather, site={"orientation": turn})).zones.house

    assert list(entry(130).entry_by_path) == ["east"]
    assert entry(130).mean_ppb == pytest.approx(entry(0).mean_ppb)


def test_a_fan_on_a_shut_house_raises_and_says_when():
    window = {"face": "north", "width": 1, "height": 1, "schedule": "00:00-18:00"}
    with pytest.raises(ConvergenceError, match='"house" at 18:00'):
        solve_building(house(windows=[window], fans=[{"from": "house", "flow": 0.01}]))


def test_pressures_beyond_any_test_are_reported():
    assert (
        "crack (1000 Pa)"
        in solve_building(exhausted({"flow_coefficient": 1e-4, "exponent": 1}, flow=0.1)).warnings[0]
    )


def test_cfd_leak_agrees_with_a_direct_solve_and_the_comparison_runs_all_three(model_file):
    direct = leakcfd.run(QUICK)
    result = solve_building(exhausted({"case": QUICK, "width": 1}, flow=direct.flow_rate, compare="models"))
    runs = result.comparison.runs
    assert (
        [run.leaks.crack.model for run in runs.values()] == list(runs) == ["correlation", "calibrated", "cfd"]
    )
    assert runs.cfd.leaks.crack.flow_at_4_pa == pytest.approx(direct.flow_rate, rel=0.005)
    assert runs.cfd.zones.house.envelope_penetration == pytest.approx(direct.penetration, abs=0.005)
    change = direct.penetration / result.zones.house.envelope_penetration - 1
    assert runs.cfd.zones.house.mean_difference == pytest.approx(change, abs=0.01)


@pytest.mark.parametrize("model", ["correlation", "calibrated", "cfd"])
def test_a_stored_model_serves_as_its_case_does(model_file, model):
    from_case, stored = (
        solve_building(exhausted({**crack, "width": 30}, leak_model=model)).zones.house.mean_ppb
        for crack in ({"case": QUICK}, {"model_file": model_file})
    )
    assert stored == pytest.approx(from_case, rel=1e-9)


def test_a_model_of_another_pollutant_is_refused(model_file):
    with pytest.raises(InputError, match="calibrated for ozone, not SO2"):
        solve_building(exhausted({"model_file": model_file, "width": 30}, pollutant={"gas": "SO2"}))


def test_a_model_of_ozone_lends_its_case_to_particles(model_file):
    dust = {"name": "dust", "particle_diameter": "10 um", "outdoor": {"concentration": "50 ug/m3"}}
    result = solve_building(exhausted({"model_file": model_file, "width": 10}, flow=0.002, pollutants=[dust]))
    passed = result.pollutants.dust.zones.house.envelope_penetration
    assert passed == pytest.approx(1 - 3.05e-3 * 0.03 / 2e-4, abs=0.01)  # Fuchs
    assert "the case in it is used" in str(result.warnings)


def test_a_crack_carries_the_buildings_particles():
    tables = {"pollutant": {"particle_diameter": "10 um"}, "outdoor": {"concentration": "50 ug/m3"}}
    zone = solve_building(exhausted({"case": CRACK, "width": 10}, flow=0.002, **tables)).zones.house
    assert zone.envelope_penetration == pytest.approx(1 - 3.05e-3 * 0.03 / 2e-4, abs=0.01)  # Fuchs


@pytest.mark.parametrize(("model", "tolerance"), [("correlation", 1e-3), ("cfd", 0.01)])
def test_sampled_reactivity_matches_a_crack_with_that_gamma(model_file, model, tolerance):
    building = load_building(exhausted({"case": QUICK, "width": 1}, leak_model=model))
    law = LawStore(lambda _: None).law(building.leaks[0], building)
    tripled = {**QUICK, "walls": {"all": {"gamma": 3e-4}}}
    if model == "cfd":
        expected = leakcfd.run(tripled).penetration
    else:
        expected = solve_building(
            exhausted({"case": tripled, "width": 1}, leak_model=model)
        ).leaks.crack.penetration_at_4_pa
    assert law.penetration(np.array([4.0]), 3.0)[0] == pytest.approx(expected, abs=tolerance)


def test_uncertain_leakiness_scales_the_networks_air_change():
    settings = {"air_change": 2, "samples": 40}
    weather = {"temperature": "0 degC"}
    result = solve_building(
        house(
            {"envelope": {"flow_coefficient": 0.02}},
            weather=weather,
            uncertainty=settings,
            time={"duration": 60},
        )
    )
    band = np.array(list(result.uncertainty.zones.house.air_changes_per_hour.values()))
    assert band / result.zones.house.air_changes_per_hour == pytest.approx(
        2 ** np.array([-1.645, 0, 1.645]), rel=0.15
    )


@pytest.mark.parametrize("seed", range(5))
def test_four_zones_keep_their_budget_and_stay_below_outdoors_in_any_weather(seed):
    rng = np.random.default_rng(seed)
    weather = {
        "weather.temperature": list(rng.uniform(255, 315, 96)),
        "weather.wind_speed": list(rng.choice([0, 0, 0.01, 3, 25], 96)),
        "weather.wind_direction": list(rng.uniform(0, 360, 96)),
    }
    result = solve_building(
        CASES / "four-zones.toml", weather | {"ventilation.strategy": "central-fan-supply"}
    )
    assert result.budget.balance_error < 1e-12
    for name, zone in result.zones.items():
        assert 0 < result.series[f"{name}.ppb"].min() < zone.peak_ppb < 105
        assert sum(path.share for path in zone.entry_by_path.values()) == pytest.approx(1)


def test_a_tracer_is_uniform_whatever_the_temperatures():
    inert = {f"zones.{index}.surfaces": [] for index in range(4)} | {
        "outdoor.concentration": "50 ppb",
        "leak_model": "constant",
        "zones.house.envelope.ceiling.insulation.bypass": 1,
        "air_handlers.0.filter_efficiency": 0,
        "air_handlers.0.supply_duct.gamma": 0,
    }
    result = solve_building(CASES / "four-zones.toml", inert)
    for name in result.zones:
        np.testing.assert_allclose(result.series[f"{name}.ppb"], 50, rtol=1e-6)


def test_what_several_leaks_say_alike_is_said_once():
    gaps = {"x": [0, 0.01, 0.02, 0.03], "aperture": [1e-3, 1e-3, math.nan, 1e-3]}
    crack = {"case": QUICK | {"geometry": {"kind": "profile", "data": gaps}}}
    envelope = {"air_change_rate_50": "5 /h", "floor": crack, "walls": crack, "ceiling": crack}
    warnings = solve_building(house({"envelope": envelope}, leak_model="correlation")).warnings
    [said] = [text for text in warnings if "is empty in 1 of 4 rows" in text]
    assert said.startswith("house floor, house walls, house ceiling: ")
