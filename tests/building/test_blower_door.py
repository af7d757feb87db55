import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leakcfd.building.run import solve_building
from leakcfd.errors import InputError
from tests.building.helpers import CASES, ROOM_DENSITY, house

PRESSURES = np.arange(10.0, 61, 10)
TEST = {"air_change_rate_50": "5 /h", "exponent": 0.65}


def crack(height):
    return {
        "geometry": {"kind": "crack", "height": height, "length": 0.09},
        "walls": {"all": {"gamma": 1e-5}},
    }


BY_BAKER = {"leak_model": "correlation"}
HEIGHTS = {"case": crack(1e-3), "heights": {"from": "0.1 mm", "to": "4 mm"}}


def baker(height, drop):
    """m²/s, from the root of Δp = aQ + bQ²."""
    a, b = 12 * 1.8134e-5 * 0.09 / height**3, 0.75 * ROOM_DENSITY / height**2
    return (np.sqrt(a**2 + 4 * b * drop) - a) / (2 * b)


def blower_door(flow):
    """ACH50 and exponent of the 100 m³ house."""
    return 36 * flow(50.0), np.polyfit(np.log(PRESSURES), np.log(flow(PRESSURES)), 1)[0]


def figures(result, zone="house"):
    return result.zones[zone].envelope.air_change_rate_50, result.zones[zone].envelope.exponent


def enveloped(tables=None, **envelope):
    return solve_building(house({"envelope": TEST | envelope}, **tables or {}))


def test_constant_leaks_meet_the_test_without_a_word():
    result = enveloped()
    assert figures(result) == pytest.approx((5, 0.65))
    assert result.warnings == ()


def test_one_kind_of_crack_contradicts_the_test_and_says_so():
    result = enveloped(BY_BAKER, **{part: {"case": crack(1e-3)} for part in ("floor", "walls", "ceiling")})
    width = 5 / 36 * (4 / 50) ** 0.65 / baker(1e-3, 4)
    assert figures(result) == pytest.approx(blower_door(lambda drop: width * baker(1e-3, drop)), rel=1e-3)
    assert "ACH50 of 11 /h and an exponent of 0.95" in result.warnings[0]


def test_an_exponent_that_was_assumed_is_not_called_given():
    envelope = {"air_change_rate_50": "5 /h", "walls": {"case": crack(1e-3)}}
    (warning,) = solve_building(house({"envelope": envelope}, **BY_BAKER)).warnings
    assert "the 5 /h given and the 0.65 assumed by default" in warning
    advised = {
        "air_change_rate_50": "5 /h",
        "mix": [{"case": crack(1e-3)}, {"name": "holes", "exponent": 0.5}],
    }
    assert figures(solve_building(house({"envelope": advised}, **BY_BAKER))) == pytest.approx(
        (5, 0.65), rel=1e-3
    )


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(0.58, 0.95), st.floats(0.5, 30), st.booleans())
def test_the_widths_of_a_mix_meet_both_figures_by_bakers_formula(exponent, leakage, is_distribution):
    listed = [2e-4, 1e-3, 4e-3]
    mix = HEIGHTS if is_distribution else [{"case": crack(height)} for height in listed]
    result = enveloped(BY_BAKER, mix=mix, exponent=exponent, air_change_rate_50=leakage / 3600)
    cracks = [
        (kind["width"], kind["height"] or listed[place])
        for leak in result.leaks.values()
        for place, kind in enumerate(leak.mix)
    ]
    by_hand = blower_door(lambda drop: sum(width * baker(height, drop) for width, height in cracks))
    assert by_hand == pytest.approx((leakage, exponent), rel=1e-3)
    assert figures(result) == pytest.approx(by_hand, rel=1e-3)
    assert not any("blower door" in text for text in result.warnings)


def test_a_mix_that_cannot_meet_the_exponent_says_so_and_keeps_the_leakage():
    result = enveloped(BY_BAKER, mix=[{"case": crack(2e-4)}, {"case": crack(1e-3)}])
    assert figures(result) == pytest.approx((5, blower_door(lambda drop: baker(1e-3, drop))[1]), rel=1e-3)
    assert "No such mix can meet both" in result.warnings[0]
    assert "0.95 to 1.00. Add wider" in result.warnings[0]


def test_stated_shares_are_kept_and_weight_the_penetration():
    mix = [{"share": 0.25, "exponent": 1, "penetration": 0.2}, {"exponent": 0.5}]
    fan = {"fans": [{"from": "house", "flow": 5 / 36}]}  # which holds the house at 50 Pa
    result = enveloped(fan, mix=mix)
    assert result.series["house.pressure"][-1] == pytest.approx(-50, rel=1e-3)
    assert result.leaks["house walls"].inflow_pressure == pytest.approx(50, rel=1e-3)
    assert result.zones.house.envelope_penetration == pytest.approx(0.25 * 0.2 + 0.75, rel=1e-3)


def test_a_mix_makes_up_for_a_single_crack_another_leak_and_a_tight_attic():
    building = house(
        {"envelope": TEST | {"mix": HEIGHTS, "floor": {"case": crack(2e-3)}, "ceiling": {"to": "attic"}}},
        leaks=[
            {"face": "north", "leakage_area": "5 cm2"},
            {"zone": "attic", "face": "roof", "leakage_area": 0.01},
        ],
        leak_model="correlation",
    )
    building["zones"].append({"name": "attic", "volume": 50, "floor": 2.5, "loss_rate": 1e-3})
    assert figures(solve_building(building)) == pytest.approx((5, 0.65), rel=1e-3)
    building["fans"] = [{"from": "house", "flow": 5 / 36}]
    assert solve_building(building).series["house.pressure"][-1] == pytest.approx(-50, rel=1e-3)


def test_a_leak_between_two_tested_zones_counts_toward_neither():
    building = house({"envelope": TEST}, leaks=[{"to": "annex", "leakage_area": 1}])
    building["zones"].append({"name": "annex", "volume": 50, "loss_rate": 1e-3, "envelope": TEST})
    assert figures(solve_building(building), "annex") == pytest.approx((5, 0.65))


def test_a_table_of_points_gives_both_figures(tmp_path):
    rows = "".join(f"{-drop - 0.4};{100 * drop**0.7:.3f}\n".replace(".", ",") for drop in (15, 25, 40, 75))
    (path := tmp_path / "test.csv").write_text("Building Pressure (Pa);Flow (cfm)\n-0,4;\n" + rows)
    result = solve_building(house({"envelope": {"blower_door": path, "mix": HEIGHTS}}))
    envelope = result.zones.house.envelope
    assert envelope.given_air_change_rate_50 == pytest.approx(100 * 50**0.7 * 1.699011 / 100, rel=1e-5)
    assert envelope.exponent == pytest.approx(0.7, abs=1e-3)
    assert envelope.points["modelled"] == pytest.approx(envelope.points["measured"], rel=0.015)
    assert "line 2" in result.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pressure,flow\n20,1\n50,2\n", "does not give the unit"),
        ("pressure,flow (L/s)\n49,100\n50,101\n", "too close together"),
        ("pressure,flow (L/s)\n20,100\n50,101\n", "exponent of 0.01"),
    ],
)
def test_a_table_that_is_no_test_is_refused(tmp_path, text, message):
    (path := tmp_path / "test.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        solve_building(house({"envelope": {"blower_door": path}}))


def test_flows_with_thousands_points_are_not_taken_quietly(tmp_path):
    (path := tmp_path / "test.csv").write_text("pressure (Pa);flow (m3/h)\n25;1.121\n50;1.757\n")
    with pytest.raises(InputError, match="which no building has"):
        solve_building(house({"envelope": {"blower_door": path}}))


def test_the_series_shows_the_stack_pressures_of_zones_and_leaks():
    leaks = [
        {"name": name, "face": "north", "level": z, "leakage_area": 0.01}
        for name, z in (("low", 0), ("high", 2))
    ]
    result = solve_building(house({"floor": 3}, leaks=leaks, weather={"temperature": 273.15}))
    low, high = (result.series[f"leaks.{name}.pressure"][-1] for name in ("low", "high"))
    assert low - high == pytest.approx(2 * 9.80665 * ROOM_DENSITY * (293.15 / 273.15 - 1))
    assert result.series["house.pressure"][-1] == pytest.approx(-low)
    assert result.leaks.high.inflow_pressure is None


@pytest.mark.parametrize("name", ["house", "measured-house"])
def test_the_examples_meet_their_own_tests(name):
    result = solve_building(CASES / f"{name}.toml")
    envelope = result.zones.house.envelope
    assert figures(result) == pytest.approx(
        (envelope.given_air_change_rate_50, envelope.given_exponent), rel=0.005
    )
