"""How a leak enters a building by default: its model, the air in it, and what is uncertain about it."""

import json
import re

import numpy as np
import pytest

import leakcfd
from leakcfd.building.export.write import export
from leakcfd.case.schema import load_case
from leakcfd.properties.air import air_at
from tests.building.helpers import CRACK, REPO, exhausted, house

STEADY = {"time": {"steady": True, "duration": 60}}
COLD, HOT, HIGH = (253.15, 101325), (333.15, 101325), (278.15, 70000)
LONG = {"geometry": {"kind": "crack", "height": "1 mm", "length": "9 cm"}, "walls": {"all": {"gamma": 1e-5}}}
SLAB_GAP = {
    "geometry": {"kind": "crack", "height": "2 mm", "length": "15 cm"},
    "walls": {"upper": {"material": "plywood"}, "lower": {"material": "concrete, slab"}},
}
HEIGHTS = CRACK | {"geometry": CRACK["geometry"] | {"height": {"low": "0.5 mm", "high": "1.5 mm"}}}
ALONG, ACROSS = np.meshgrid(np.linspace(0, 1, 12), np.linspace(0, 1, 6))
OPENINGS = 0.5e-3 * (1 + 0.6 * np.sin(6 * ALONG) * np.cos(5 * ACROSS))
MAP = LONG | {"geometry": {"kind": "aperture", "data": OPENINGS, "spacing": "4 mm"}}
WEDGE = np.where(np.abs(np.arange(40)[:, None] - 19.5) < np.linspace(2, 9, 60), 0, 255).astype(np.uint8)
FRONT = LONG | {
    "geometry": {"kind": "image", "view": "front", "data": WEDGE, "pixel_size": 1e-4, "depth": 0.1}
}
VOXELS = np.pad(np.zeros((5, 4, 40), np.uint8), [(2, 2), (0, 0), (0, 0)], constant_values=1)
STACK = LONG | {"geometry": {"kind": "aperture", "data": VOXELS, "voxel_size": [1e-3, 4e-3, 1e-4]}}


def at(case, drop, air=(293.15, 101325)):
    return leakcfd.run(
        case
        | {"flow": {"pressure_drop": drop}, "air": dict(zip(("temperature", "pressure"), air, strict=True))}
    )


def drawing(leak, flow_rate, air=(293.15, 101325), **tables):
    """Run a house whose fan draws this flow of this air, in m²/s, through one metre of the leak."""
    building = exhausted({"width": 1, **leak}, flow=flow_rate * 293.15 / air[0], **STEADY, **tables)
    building["weather"] = {"temperature": air[0], "pressure": air[1]}
    return leakcfd.run_building(building, {"zones.house.temperature": air[0]})


def in_wind(leak, drop, **tables):
    """Run a house whose wind holds this pressure across one metre of the leak."""
    leaks = [
        {"name": "crack", "face": "west", "level": 1, "width": 1, **leak},
        {"face": "sheltered", "level": 1, "leakage_area": 10},
    ]
    weather = {
        "temperature": 293.15,
        "wind_speed": (drop / 0.3 / air_at().density) ** 0.5,
        "wind_direction": 270,
    }
    site = {"terrain": "open", "height": 10}
    return leakcfd.run_building(house(leaks=leaks, weather=weather, site=site, **STEADY, **tables))


def band(result, key="envelope_penetration"):
    found = result.uncertainty.zones.house[key]
    return [found.p05, found.p95]


def particles(diameter):
    return {"pollutant": {"particle_diameter": diameter}, "outdoor": {"concentration": "50 ug/m3"}}


def meshed_slit(**keys):
    """A mesh of a slit 1 mm high and 3 cm long."""
    data = {"points": [[0, 0], [30, 0], [30, 1], [0, 1]], "cells": [[0, 1, 2, 3]]}
    geometry = {"kind": "mesh", "data": data, "units": "mm", "inlet": "xmin", "outlet": "xmax", **keys}
    return {"geometry": geometry, "walls": {"all": {"gamma": 1e-5}}}


def test_a_mesh_in_a_building_pays_the_entrance_loss_as_the_same_crack_does():
    crack = at(meshed_slit() | {"geometry": {"kind": "crack", "height": "1 mm", "length": "3 cm"}}, 4)
    leak = in_wind({"case": meshed_slit()}, 4).leaks.crack
    assert leak.flow_at_4_pa == pytest.approx(crack.flow_rate, rel=0.01)
    model = leakcfd.calibrate(meshed_slit(), max_pressure=4, workers=1)
    assert model.flow([4, -4]) == pytest.approx([crack.flow_rate, -crack.flow_rate], rel=0.01)
    assert at(meshed_slit(), 4).flow_rate > 1.08 * crack.flow_rate  # a run keeps the developed entrance


@pytest.mark.parametrize(
    "case",
    [
        meshed_slit() | {"flow": {"pressure_drop": 4, "entrance": "developed"}},
        meshed_slit(outlet=["xmax", "ymax"]) | {"flow": {"pressure_drop": 4}},
    ],
    ids=["stated", "bent end"],
)
def test_a_mesh_keeps_an_entrance_that_is_stated_or_that_cannot_be_a_plenum(case):
    assert load_case(case).between_still_air().flow.entrance == "developed"


@pytest.mark.parametrize("case", [MAP, FRONT], ids=["map", "front view"])
def test_a_leak_that_is_no_slit_is_resolved_and_its_band_holds_the_models_error(case, tmp_path):
    direct = at(case, 4)
    result = in_wind({"case": case}, 4)
    assert result.leaks.crack.model == "cfd"
    assert result.leaks.crack.flow_at_4_pa == pytest.approx(direct.flow_rate, rel=0.01)
    assert result.zones.house.envelope_penetration == pytest.approx(direct.penetration, abs=0.005)
    flows = np.array(band(result, "air_changes_per_hour")) * 100 / 3600
    assert flows == pytest.approx(direct.flow_rate_interval, rel=0.1)
    assert flows[0] < direct.flow_rate < flows[1]

    [crack] = export(
        exhausted({"case": case, "width": 1}, 1e-4), tmp_path / "a.idf", pressures=(3, 5)
    ).elements
    assert crack["coefficient"] * 4 ** crack["exponent"] == pytest.approx(
        air_at().density * direct.flow_rate, rel=0.01
    )
    assert in_wind({"case": case}, 4, leak_model="correlation").leaks.crack.model == "correlation"


def test_a_stacks_voxels_enter_the_band():
    low, high = band(in_wind({"case": STACK}, 4, leak_model="correlation"), "air_changes_per_hour")
    assert high / low == pytest.approx((5.68 / 4.32) ** 3, rel=0.1)


@pytest.mark.parametrize(
    ("geometry", "drop", "model"),
    [
        ({}, 40, "unified"),  # the flow is still developing
        ({}, 0.01, "unified"),  # the gas diffuses along it
        ({"length": "4 mm"}, 0.2, "cfd"),
        ({"length": None, "legs": ["1 cm", "2 cm"]}, 4, "unified"),
        ({"length": None, "legs": ["3.5 mm", "2 cm"]}, 4, "cfd"),
    ],
)
def test_only_a_plain_crack_within_its_range_keeps_the_correlation(geometry, drop, model):
    case = CRACK | {"geometry": CRACK["geometry"] | geometry, "solver": {"tolerance": 0.02}}
    assert in_wind({"case": case}, drop).leaks.crack.model == model


@pytest.mark.parametrize("legs", [["6 mm"], ["1 cm", "2 cm"]])
def test_by_default_a_plain_crack_with_unlike_walls_follows_the_resolved_one(legs):
    walls = {"lower": {"gamma": 1e-3}, "upper": {"gamma": 1e-6}}
    case = {"geometry": {"kind": "crack", "height": "1 mm", "legs": legs}, "walls": walls}
    direct = at(case, 2, COLD)
    result = drawing({"case": case}, direct.flow_rate, COLD)
    assert result.leaks.crack.model == "unified"
    assert result.leaks.crack.inflow_pressure == pytest.approx(2, rel=0.01)
    assert result.zones.house.envelope_penetration == pytest.approx(direct.penetration, abs=0.01)


def test_the_unified_model_refuses_a_leak_that_is_no_plain_crack():
    with pytest.raises(leakcfd.InputError, match="the unified model is of a smooth"):
        drawing({"case": MAP}, 1e-4, leak_model="unified")


def test_a_winter_leak_is_solved_at_its_own_temperature():
    result = drawing({"case": LONG}, 2e-4 * 253.15 / 293.15, COLD, leak_model="cfd")
    assert result.zones.house.envelope_penetration == pytest.approx(0.424, abs=0.002)
    assert result.leaks.crack.inflow_pressure == pytest.approx(3.06, abs=0.01)


@pytest.mark.parametrize("air", [COLD, HOT, HIGH])
@pytest.mark.parametrize("diameter", [None, 1e-8, 4e-6])
@pytest.mark.parametrize("model", ["correlation", "cfd"])
def test_a_leak_in_any_air_is_as_a_run_in_that_air(air, diameter, model):
    tables = particles(diameter) if diameter else {}
    direct = at(LONG | ({"pollutant": tables["pollutant"], "walls": {}} if diameter else {}), 2, air)
    case = LONG | {"solver": {"tolerance": 0.01}} if diameter else LONG
    result = drawing({"case": case}, direct.flow_rate, air, leak_model=model, **tables)
    assert result.leaks.crack.inflow_pressure == pytest.approx(
        2, rel=0.01 if model == "correlation" else 0.002
    )
    allowed = 0.02 if model == "correlation" else 0.005
    assert result.zones.house.envelope_penetration == pytest.approx(direct.penetration, abs=allowed)


def test_a_stored_model_of_the_first_release_follows_the_air():
    path = REPO / "tests" / "release" / "stored" / "model" / "leak-model.json"
    case = json.loads(path.read_text())["case"]
    air = {"temperature": HIGH[0], "pressure": HIGH[1]}
    direct = leakcfd.run(case | {"air": air, "pollutant": {"gas": "ozone"}}, {"flow.pressure_drop": 4})
    result = drawing({"model_file": str(path)}, direct.flow_rate, HIGH)
    assert result.leaks.crack.inflow_pressure == pytest.approx(4, rel=0.005)
    assert result.zones.house.envelope_penetration == pytest.approx(direct.penetration, abs=0.005)


@pytest.mark.parametrize(
    ("exponent", "drop"), [(0.5, 253.15**-1 * 293.15), (1, air_at(253.15).viscosity / air_at().viscosity)]
)
def test_a_power_law_is_an_orifice_or_a_capillary_at_its_ends(exponent, drop):
    leak = {"width": None, "flow_coefficient": 0.01, "exponent": exponent}
    assert drawing(leak, 0.01, COLD).leaks.crack.inflow_pressure == pytest.approx(drop)


def test_each_direction_carries_the_air_that_enters_it():
    """A warm hall takes cold air in through one crack, and passes its own on through another."""

    def passed(outdoors):
        building = exhausted({"case": LONG, "width": 1, "to": "hall", "face": None}, flow=2e-4)
        building["zones"].append({"name": "hall", "volume": 1, "loss_rate": 0})
        building["leaks"].append({"zone": "hall", "face": "sheltered", "level": 1, "case": LONG, "width": 1})
        zones = leakcfd.run_building(building, {"weather.temperature": outdoors}).zones
        return np.array([zones.hall.envelope_penetration, zones.house.envelope_penetration])

    cold, warm = passed(253.15), passed(293.15)
    assert (cold[0], cold[1]) == pytest.approx((0.424, warm[1]), abs=0.003)
    assert warm[0] == pytest.approx(leakcfd.run(LONG | {"flow": {"flow_rate": 2e-4}}).penetration, abs=0.003)
    assert passed([253.15, 271.0, 293.15])[0] == pytest.approx(
        (cold[0] + passed(271.0)[0] + warm[0]) / 3, abs=1e-3
    )


def test_ranges_of_two_materials_reach_the_bands_unasked():
    building = exhausted({"case": SLAB_GAP, "width": 15}, "7 L/s", outdoor={"concentration": "60 ppb"})
    result = leakcfd.run_building(building, {"zones.house.loss_rate": "2 /h"})
    assert band(result, "mean_ppb") == pytest.approx([0.22, 2.97], rel=0.06)
    assert "0.2 to 2.9 (1.1)" in str(result)
    assert "0.2 to 2.9 ppb" in result._repr_html_()
    for unsampled in ({"leak_gamma": 1e-5}, {"uncertainty.samples": 0}):
        assert leakcfd.run_building(building, unsampled).uncertainty is None


@pytest.mark.parametrize("model", ["correlation", "cfd"])
def test_a_wall_that_is_certain_does_not_vary_with_one_that_is_not(model):
    case = LONG | {"walls": {"upper": {"gamma": 1e-5}, "lower": {"gamma": {"low": 1e-7, "high": 3e-5}}}}
    found = band(in_wind({"case": case}, 4, leak_model=model))
    assert found == pytest.approx(at(case, 4).penetration_interval, abs=0.006)


@pytest.mark.parametrize("stored", ["no", "with its ranges", "without its ranges"])
def test_a_range_of_height_reaches_the_bands(stored, tmp_path):
    case = HEIGHTS | {"flow": {"pressure_drop": 1}, "solver": {"tolerance": 0.02}}
    leak, direct = {"case": case, "model": "cfd"}, at(case, 1)
    if stored != "no":
        document = leakcfd.calibrate(case, max_pressure=2, workers=1).to_dict()
        (path := tmp_path / "model.json").write_text(
            json.dumps(document | ({} if stored == "with its ranges" else {"ranges": {}}))
        )
        leak = {"model_file": str(path)}
    result = in_wind(leak, 1)
    assert band(result) == pytest.approx(direct.penetration_interval, abs=0.01)
    assert np.array(band(result, "air_changes_per_hour")) / 36 == pytest.approx(
        direct.flow_rate_interval, rel=0.01
    )


def test_a_leak_sized_by_its_leakage_keeps_that_over_a_range_of_height():
    result = in_wind({"case": HEIGHTS, "width": None, "leakage_area": 1e-3}, 4, leak_model="correlation")
    low, high = band(result)
    assert band(result, "air_changes_per_hour") == pytest.approx(
        [result.zones.house.air_changes_per_hour] * 2, rel=1e-3
    )
    assert high > 3 * low


@pytest.mark.parametrize("diameter", [None, 6e-6])
def test_a_table_is_carried_on_far_above_its_top(diameter, tmp_path):
    """No such particle gets through within the table, so above it they have only Fuchs's accuracy."""
    tables = particles(diameter) if diameter else {}
    case = LONG | ({"pollutant": tables["pollutant"], "walls": {}} if diameter else {})
    path = leakcfd.calibrate(case, max_pressure=1, workers=1).save(tmp_path / "model.json")
    found = in_wind({"model_file": str(path)}, 8, **tables).zones.house.envelope_penetration
    assert found == pytest.approx(at(case, 8).penetration, abs=0.04 if diameter else 0.01)


@pytest.mark.parametrize(("key", "answered"), [("refusal", 1.5), ("failure", 7)])
def test_a_building_stops_where_its_leak_has_no_answer(key, answered, tmp_path):
    document = leakcfd.calibrate(LONG, max_pressure=2, workers=1).to_dict()
    (path := tmp_path / "model.json").write_text(json.dumps(document | {key: "there is no answer."}))
    leak = {"model_file": str(path)}
    assert in_wind(leak, answered).converged
    with pytest.raises(leakcfd.InputError, match="drives it to 9 Pa, but there is no answer"):
        in_wind(leak, 9)
    if key == "failure":
        assert "extrapolated" in str(in_wind(leak, 9, leak_model="cfd").warnings)


def test_a_sweep_of_a_building_shows_each_points_band():
    building = exhausted({"case": HEIGHTS, "width": 15}, leak_model="correlation", **STEADY)
    swept = leakcfd.sweep(building | {"sweep": {"fans.0.flow": [0.003, 0.03]}}, workers=1)
    assert re.search(r"\d to \d\S* \(", str(swept))
