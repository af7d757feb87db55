"""A building that states no losses takes those measured in homes, and says so."""

import numpy as np
import pytest

import leakcfd
from leakcfd.building.run import solve_building
from leakcfd.errors import InputError
from tests.building.helpers import CRACK, room

SMOKE = {"fraction": "PM2.5", "aerosol": {"mass_median_diameter": "0.3 um", "geometric_sd": 1.6}}
TRACER = {"gas": "SF6", "diffusivity": 1e-5, "molar_mass": "146 g/mol"}


def closed_house(pollutant=None, envelope=None, zone=None, **tables):
    own = {"name": "h", "volume": "350 m3", "temperature": "23 degC"}
    return {
        "pollutant": pollutant or {"gas": "ozone"},
        "outdoor": {"concentration": "200 ug/m3"},
        "weather": {"temperature": "28 degC", "wind_speed": "3 m/s", "wind_direction": 270},
        "zones": [own | {"envelope": {"air_change_rate_50": "7 /h"} | (envelope or {})} | (zone or {})],
        **tables,
    }


def test_a_closed_house_in_smoke_is_within_the_field_values():
    zone = solve_building(closed_house(SMOKE)).zones.h
    assert zone.envelope_penetration == pytest.approx(0.63, abs=0.005)
    assert 0.10 < zone.loss_per_hour < 0.49
    assert 0.33 < zone.infiltration_factor < 0.76


def test_ozone_takes_its_measured_penetration_and_loss():
    zone = solve_building(closed_house()).zones.h
    assert (zone.envelope_penetration, zone.loss_per_hour) == pytest.approx((0.79, 2.8))
    air = zone.air_changes_per_hour
    assert zone.io_ratio == pytest.approx(0.79 * air / (air + 2.8))


def test_coarse_particles_settle_in_cracks_and_rooms_as_well():
    zone = solve_building(closed_house({"particle_diameter": "10 um"})).zones.h
    assert zone.loss_per_hour == pytest.approx(0.13 + 3600 * 3.05e-3 / 2.5, rel=0.005)
    assert 0.3 < zone.envelope_penetration < 0.58


def test_a_plain_air_change_rate_keeps_its_penetration_of_one():
    zone = solve_building(room({"loss_rate": None})).zones.room
    assert zone.io_ratio == pytest.approx(1 / (1 + 2.8))


@pytest.mark.parametrize("pollutant", [None, SMOKE])
@pytest.mark.parametrize(
    "envelope", [{"penetration": 1}, {part: {"penetration": 1} for part in ("floor", "walls", "ceiling")}]
)
def test_a_stated_absence_of_loss_is_kept(pollutant, envelope):
    result = solve_building(closed_house(pollutant, envelope, {"loss_rate": 0}))
    assert result.zones.h.io_ratio == pytest.approx(1)
    assert not result.defaults and result.uncertainty is None


def test_only_the_parts_that_say_nothing_take_the_measured_penetration():
    blanket = {"thickness": "10 cm", "area": "100 m2", "gamma": 0}
    result = solve_building(
        closed_house(envelope={"floor": {"case": CRACK}, "ceiling": {"insulation": blanket}})
    )
    assert result.leaks["h walls"].penetration_at_4_pa == pytest.approx(0.79)
    assert result.leaks["h ceiling"].penetration_at_4_pa == pytest.approx(0.79)
    assert result.defaults[0].tables == ["zones.h.envelope.walls", "zones.h.envelope.ceiling"]


@pytest.mark.parametrize("pollutant", [None, {"particle_diameter": "0.3 um"}])
def test_insulation_never_adds_pollutant(pollutant):
    def with_walls(walls):
        result = solve_building(closed_house(pollutant, {"walls": walls}, uncertainty={"samples": 0}))
        return result.zones.h.io_ratio

    blanket = {"thickness": "10 cm", "area": "100 m2"}
    assert with_walls({"insulation": blanket | {"bypass": 1}}) == pytest.approx(with_walls({}))
    assert with_walls({"insulation": blanket | {"bypass": 0.9}}) < with_walls({})


def test_the_spread_among_homes_multiplies_what_insulation_passes():
    part = {"insulation": {"thickness": "10 cm", "area": "100 m2", "gamma": 1e-3, "bypass": 0.5}}
    result = solve_building(closed_house(envelope=dict.fromkeys(("floor", "walls", "ceiling"), part)))
    band = result.uncertainty.zones.h.envelope_penetration
    assert (band.p05, band.p95) == pytest.approx((0.58 / 2, 1 / 2), rel=0.02)


@pytest.mark.parametrize(
    "theory",
    [{"deposition": {"friction_velocity": "3 cm/s"}}, {"surfaces": [{"area": 140, "settling": True}]}],
)
def test_the_theory_of_smooth_surfaces_stands_alone_only_beside_a_stated_loss_rate(theory):
    def loss(zone):
        building = closed_house({"particle_diameter": "0.3 um"}, zone=zone, uncertainty={"samples": 0})
        return solve_building(building).zones.h.loss_per_hour

    assert 0 < (smooth := loss(theory | {"loss_rate": 0})) < 0.02
    assert loss(theory) == pytest.approx(smooth + 0.13)


def test_a_further_pollutant_takes_its_own_defaults():
    smoke = SMOKE | {"name": "pm", "outdoor": {"concentration": "200 ug/m3"}}
    building = closed_house(
        envelope={"penetration": {"ozone": 0.9}}, zone={"loss_rate": "4 /h"}, pollutants=[smoke]
    )
    result = solve_building(building)
    assert result.pollutants.pm.zones.h.io_ratio == solve_building(closed_house(SMOKE)).zones.h.io_ratio
    assert (len(result.defaults), len(result.pollutants.pm.defaults)) == (0, 2)


def test_a_reactive_gas_with_no_measured_loss_stops_the_run():
    with pytest.raises(InputError, match=r"zones\.h: surfaces take up NO2.* loss_rate"):
        solve_building(closed_house({"gas": "NO2"}))


def test_a_gas_of_the_users_own_is_taken_as_inert():
    result = leakcfd.run_building(closed_house(TRACER))
    assert result.zones["h"].io_ratio == pytest.approx(1)
    assert "as for an inert gas" in repr(result)


def test_the_summary_reads_plainly_and_names_a_record_without_its_folder(tmp_path):
    (tmp_path / "pm.csv").write_text("time,PM2.5 (ug/m3)\n2024-07-01 10:00,9\n2024-07-01 11:00,12\n")
    building = {
        "pollutant": {"particle_diameter": "0.3 um"},
        "outdoor": {"file": str(tmp_path / "pm.csv"), "column": 2},
        "zones": [{"name": "room", "volume": "45 m3", "air_change_rate": "1 /h"}],
    }
    result = leakcfd.run_building(building)
    assert "the run takes a loss of 0.13 /h for" in repr(result) and "within round-off" in repr(result)
    assert any(warning.startswith("pm.csv: ") for warning in result.warnings)


def test_the_result_names_its_sources_and_runs_again(tmp_path):
    result = leakcfd.run_building(closed_house())
    folder = result.save(tmp_path / "out")
    for text in (repr(result), repr(leakcfd.load(folder)), (folder / "report.html").read_text("utf-8")):
        assert "Stephens et al. 2012" in text and "Lee et al. 1999" in text
    again = leakcfd.run_building(result.case)
    assert (again.zones["h"].io_ratio, again.defaults) == (result.zones["h"].io_ratio, result.defaults)


@pytest.mark.parametrize(("rating", "ratio"), [("MERV 8", 0.24), ("MERV 10", 0.19), ("MERV 11", 0.14)])
def test_merv_ratings_give_what_the_published_curves_do(rating, ratio):
    handlers = [{"flow": "500 L/s", "filter": rating}]
    building = closed_house(
        SMOKE, {"penetration": 1}, {"deposition": {}, "loss_rate": 0}, air_handlers=handlers
    )
    assert solve_building(building).zones.h.io_ratio == pytest.approx(ratio, abs=0.01)


def test_each_higher_rating_leaves_less_smoke():
    def left(rating):
        cleaner = {"from": "room", "to": "room", "flow": "500 m3/h", "filter": rating}
        building = room(pollutant=SMOKE, outdoor={"concentration": "200 ug/m3"}, fans=[cleaner])
        return solve_building(building).zones.room.io_ratio

    assert np.all(np.diff([left(f"MERV {number}") for number in range(4, 17)] + [left("HEPA")]) < 0)


@pytest.mark.parametrize(
    ("pollutant", "penetration", "loss"),
    [(None, (0.58, 1.0), (1.2, 5.3)), ({"particle_diameter": "0.3 um"}, (0.37, 0.89), (0.087, 0.497))],
)
def test_the_spread_among_homes_reaches_the_bands_unasked(pollutant, penetration, loss):
    bands = solve_building(closed_house(pollutant)).uncertainty.zones.h
    for band, ends in ((bands.envelope_penetration, penetration), (bands.loss_per_hour, loss)):
        assert (band.p05, band.p95) == pytest.approx(ends, rel=0.05)


def test_the_spread_among_devices_reaches_the_bands_unasked():
    def mean_at(rate):
        return solve_building(room(sources=[{"rate": f"{rate} mg/h"}])).zones.room.mean_ppb

    band = solve_building(room(sources=[{"device": "photocopier"}])).uncertainty.zones.room.mean_ppb
    assert (band.p05, band.p95) == pytest.approx((mean_at(1), mean_at(15.5)), rel=0.05)


def test_leaks_with_no_weather_and_no_fan_stop_the_run():
    building = closed_house()
    del building["weather"]
    with pytest.raises(InputError, match="weather: there is none"):
        solve_building(building)
    assert solve_building(building | {"fans": [{"from": "h", "flow": 0.05}]}).zones.h.io_ratio > 0
