import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import leakcfd
from leakcfd.case.schema import load_case
from leakcfd.correlations.flow import baker_velocity
from leakcfd.models.section import airflow
from leakcfd.models.solution import Stability
from leakcfd.study.calibration import calibrate
from leakcfd.study.calibration.slit_formulas import fit_constants, nominal_formulas
from tests.building.helpers import exhausted
from tests.study.helpers import HEIGHT, LENGTH, graetz, poiseuille, slit

NOZZLE = slit(geometry={"kind": "rough", "height": "1.5 mm", "exit_height": "0.75 mm", "length": "3 cm"})


@pytest.fixture(scope="module")
def model():
    return leakcfd.calibrate(slit())


@pytest.fixture(scope="module")
def nozzle():
    return leakcfd.calibrate(NOZZLE, max_pressure="2 Pa")


def test_a_slit_gives_poiseuille_and_graetz_both_ways(model):
    drops = np.array([-33, 7, 13, 41])
    assert model.flow(drops) == pytest.approx(poiseuille(drops), rel=0.005)
    assert model.penetration(drops) == pytest.approx(graetz(abs(drops), 2e-5), rel=0.005)
    assert (model.flow(0), model.penetration(0), model.converged) == (0, 0, True)
    assert model.inward.interpolation_error == 0.005
    assert model.fitted.hydraulic_aperture == pytest.approx(HEIGHT, rel=0.002)
    assert model.fitted.loss_coefficient == pytest.approx(0, abs=0.02)
    assert model.fitted.power_law.exponent == pytest.approx(1, abs=0.002)
    assert model.fitted.power_law.coefficient == pytest.approx(poiseuille(1), rel=0.005)
    assert model.fitted.error_after.flow_rate.worst < 0.002
    baker = HEIGHT * baker_velocity(50, HEIGHT, LENGTH, model.fitted.air)
    assert model.fitted.error_before.flow_rate.worst == pytest.approx(1 - baker / poiseuille(50), abs=0.002)


@pytest.mark.parametrize("drop", [1.7, 0.061, -0.33, -1.7])
def test_each_direction_is_within_half_a_per_cent_of_a_direct_solve(nozzle, drop):
    direct = leakcfd.run(NOZZLE, {"flow.pressure_drop": abs(drop), "flow.reverse": drop < 0})
    assert nozzle.flow(drop) == pytest.approx(math.copysign(direct.flow_rate, drop), rel=0.005)
    assert nozzle.penetration(drop) == pytest.approx(direct.penetration, rel=0.005, abs=0.0005)


def test_flow_is_smooth_and_rising_through_zero_and_past_the_tables(nozzle):
    assert -nozzle.flow(-2) > 1.03 * nozzle.flow(2)  # a diffuser recovers pressure
    sizes = np.geomspace(1e-12, 1e4, 4000)
    drops = np.concatenate([-sizes[::-1], [0], sizes])
    slopes = np.diff(nozzle.flow(drops)) / np.diff(drops)
    assert slopes.min() > 0
    assert np.abs(np.diff(np.log(slopes))).max() < 0.02
    assert slopes[3999] == pytest.approx(slopes[4000], rel=1e-9)


def test_known_constants_are_recovered():
    case = load_case(slit(), {"walls.all.gamma": 1e-3})
    domain, drops = case.geometry.domain(), np.geomspace(0.01, 50, 40)
    known = {"hydraulic_aperture": 0.8e-3, "loss_coefficient": 3.5, "sherwood_factor": 0.6}
    flow = 0.8e-3 * baker_velocity(drops, 0.8e-3, LENGTH, case.resolved_air(), bends=2)
    penetration = nominal_formulas(case, domain).model_copy(update=known).penetration(drops)
    fitted = fit_constants(case, domain, drops, flow, penetration)
    assert {key: getattr(fitted, key) for key in known} == pytest.approx(known, rel=0.01)


def test_the_command_writes_a_model_that_loads(cli):
    status, out, _ = cli("calibrate", "slit.toml", "--json", "--max-pressure", "8")
    loaded = leakcfd.load_leak_model("slit-calibrate-results")
    assert (status, loaded.to_dict(), loaded.highest_pressure) == (0, json.loads(out), 8)
    assert loaded.fitted.flow(3) == pytest.approx(poiseuille(3), rel=0.005)
    assert Path("slit-calibrate-results/report.html").exists()


def test_a_building_is_stopped_only_by_an_unstable_flow_that_it_meets(monkeypatch, tmp_path):
    def solve(case, real=calibrate.solve_with_response, **options):
        solution, response = real(case, **options)
        if case.flow.pressure_drop > 5:
            solution = replace(solution, converged=False, stability=Stability(False, 1.0, 9.0, False, ""))
        return solution, response

    def run_at(drop):
        leak, time = {"case": slit(), "width": 1}, {"steady": True, "duration": 60}
        return leakcfd.run_building(exhausted(leak, flow=poiseuille(drop), time=time))

    monkeypatch.setenv("LEAKCFD_CACHE", str(tmp_path))
    monkeypatch.setattr(calibrate, "solve_with_response", solve)
    calm = run_at(1)
    assert calm.converged and "The steady flow is unstable there" in str(calm.warnings)
    with pytest.raises(leakcfd.InputError, match=r"drives it to .* Pa, but there is no answer .* unstable"):
        run_at(20)


def test_sizes_and_gases_share_their_flows_and_get_the_models_that_they_would_alone(monkeypatch):
    flows, said = [], []

    def noting(problem, *others, real=airflow.find_stable_flow):
        flows.append(problem.drive.pressure_drop)
        return real(problem, *others)

    monkeypatch.setattr(airflow, "find_stable_flow", noting)
    changes = [
        {"walls.lower.gamma": 3e-5},
        {"walls.lower.gamma": 1e-4},
        {"pollutant": {"particle_diameter": "5 nm"}, "walls": {}},
    ]
    cases = [load_case(slit(), one) for one in changes]
    together = calibrate.calibrate_together(
        [calibrate.ModelRequest(case) for case in cases], 2, 1, said.append
    )
    assert said[2] == "calibrating: 0.005 µm at 0.1 Pa inward, solve 3 of about 48"
    assert len(flows) <= 1 + len({drop for one in together for drop in one.inward.pressure_drop})
    assert together[1] == calibrate.calibrate(cases[1], 2, other_walls=False)


def test_a_building_calibrates_all_its_leaks_in_one_go(model, monkeypatch, tmp_path):
    batches = []

    def calibrate_together(orders, highest, workers, progress):
        batches.append((sorted(order.case.geometry.height for order in orders), workers))
        return [model] * len(orders)

    monkeypatch.setenv("LEAKCFD_CACHE", str(tmp_path))
    monkeypatch.setattr(calibrate, "calibrate_together", calibrate_together)
    cases = [
        slit(geometry={"kind": "crack", "height": height, "length": 0.1}) for height in (1e-3, 2e-3, 3e-3)
    ]
    building = exhausted(
        {"case": cases[0], "width": 1}, leak_model="cfd", time={"steady": True, "duration": 60}
    )
    building["zones"][0]["envelope"] = {"air_change_rate_50": "3 /h", "mix": [{"case": one} for one in cases]}
    leakcfd.run_building(building, workers=2)
    assert batches == [([1e-3, 2e-3, 3e-3], 2)]


def test_a_model_is_for_one_particle_size():
    with pytest.raises(leakcfd.InputError, match="one particle size"):
        leakcfd.calibrate(slit(pollutant={"particle_diameter": [1e-6, 2e-6]}))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(format=2, inward=None), "format 2.*Upgrade"),
        (lambda d: d.pop("format"), "format number"),
        (lambda d: d.pop("kind"), "not a leak model"),
        (lambda d: d.pop("outward"), "'outward' is missing"),
        (lambda d: d["inward"]["penetration"].pop(), "one entry for each"),
        (lambda d: d["inward"]["flow_rate"].reverse(), "should rise"),
        (lambda d: d["inward"]["penetration"].__setitem__(0, math.nan), "inward.penetration.0"),
        (lambda d: d["fitted"]["air"].update(viscosity=0), "air"),
        (lambda d: d["fitted"].update(gas=None), "gas or a particle"),
    ],
)
def test_a_damaged_model_is_refused_by_name(model, tmp_path, damage, message):
    damage(document := model.to_dict())
    (path := tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(leakcfd.InputError, match=f"m.json.*{message}"):
        leakcfd.load_leak_model(path)


def test_a_model_survives_an_editor_but_not_truncation(model, tmp_path):
    (path := tmp_path / "m.json").write_text(json.dumps(model.to_dict() | {"added": 1}), encoding="utf-16")
    assert leakcfd.load_leak_model(path).flow(3) == model.flow(3)
    path.write_text(model.to_json()[:-40])
    with pytest.raises(leakcfd.InputError, match="damaged"):
        leakcfd.load_leak_model(path)


def test_the_cache_goes_by_content(model, monkeypatch, tmp_path):
    made = []
    monkeypatch.setenv("LEAKCFD_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(calibrate, "calibrate_together", lambda orders, *_: made.append(orders) or [model])

    def is_made(name="a.csv", text="x,lower,upper\n0,0,1\n9,0,1\n", **changes):
        (tmp_path / name).write_text(text)
        case = slit(geometry={"kind": "profile", "file": tmp_path / name, "units": "mm"}, **changes)
        before = len(made)
        assert calibrate.cached_leak_models([calibrate.ModelRequest(load_case(case))])[0].flow(
            1
        ) == model.flow(1)
        return len(made) > before

    assert is_made()
    assert not is_made("moved.csv", title="Another", flow={"mean_velocity": 1, "entrance": "developed"})
    assert is_made(text="x,lower,upper\n0,0,2\n9,0,2\n")
    assert is_made(walls={"all": {"gamma": 1e-3}})
    for entry in (tmp_path / "cache").rglob("*.json"):
        entry.write_text("{")
    assert is_made()
    monkeypatch.setattr(calibrate, "__version__", "99")
    assert is_made()
    monkeypatch.setenv("LEAKCFD_CACHE", str(tmp_path / "a.csv"))
    assert is_made()


def test_a_blanket_stands_in_as_the_slit_with_its_permeability_and_its_area():
    blanket = {"kind": "fibres", "fibre_diameter": 1e-5, "solidity": 0.01, "thickness": 0.1}
    case = load_case(slit(geometry=blanket), {"walls.all.gamma": 1e-8})
    domain = case.geometry.domain()
    formulas = nominal_formulas(case, domain)
    velocity = 1e-10 / (64 * 1.8e-5 * 0.1 * 0.01**1.5 * (1 + 56e-6))  # Davies, at 1 Pa
    assert formulas.flow(1) == pytest.approx(velocity * domain.gap, rel=0.001)
    assert formulas.penetration(1) == pytest.approx(
        math.exp(-4 * 0.01 * 9e-7 * 0.1 / 1e-5 / velocity), abs=1e-3
    )


def test_settling_particles_follow_fuchs():
    """At 10 µm diffusion is negligible, and Fuchs's result is exact in a level slit."""
    case = load_case(slit(pollutant={"particle_diameter": "10 um"}, walls={}), {"solver.tolerance": 0.02})
    model = calibrate.calibrate(case, highest=40)
    settling = 1000 * 9.80665 * 1e-10 / (18 * 1.8e-5) * (1 + 2.34 * 0.0066)
    drops = np.array([0, 1, 9, -17, 33])
    fuchs = 1 - settling * LENGTH / np.maximum(poiseuille(abs(drops)), settling * LENGTH)
    assert model.penetration(drops) == pytest.approx(fuchs, abs=0.02)
    assert model.fitted.sherwood_factor == pytest.approx(1, abs=0.03)
