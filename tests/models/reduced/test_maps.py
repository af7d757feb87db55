"""The physics of aperture maps."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import leakcfd
from leakcfd.correlations.graetz import graetz_penetration
from leakcfd.errors import InputError
from leakcfd.geometry.domain import ClosedCrackError
from leakcfd.models.aperture.model import MapModel
from leakcfd.models.aperture.slopes import along_ridges, over_ridges
from leakcfd.models.reduced.model import ModelError
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.solve import reduced_model, solve_with_response
from tests.geometry.cracks import MM, REPO, case_of, domain_of
from tests.models.reduced.helpers import AIR, DEVELOPED, DIFFUSIVITY, cubic_law, grid, outcome, ozone, rows

THIN = 0.01
"""Millimetres: so small beside the spacing that the cubic law is exact."""
FLAT = np.full((3, 41), 0.5)
Y, X = np.mgrid[:9, :41] * 1.0


def field(seed, size=41):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(size, size)), 3)
    return noise / noise.std()


def test_openings_in_series_and_in_parallel(tmp_path):
    wedge = np.array([[1, 2], [1, 2]]) * THIN / 10
    unit = cubic_law(THIN / 10, 1)
    assert outcome(grid(tmp_path, wedge)).flow_rate == pytest.approx(unit * 8 / 3, rel=1e-4)
    assert outcome(grid(tmp_path, wedge.T)).flow_rate == pytest.approx(unit * 15 / 4, rel=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_a_field_and_its_turned_reciprocal_have_reciprocal_conductances(tmp_path, seed):
    logarithm = 0.3 * field(seed)
    first, second = (
        outcome(grid(tmp_path, THIN * np.exp(one)), 2).flow_rate for one in (logarithm, -logarithm.T)
    )
    assert np.sqrt(first * second) == pytest.approx(cubic_law(THIN, 40), rel=0.005)


def test_a_mesh_far_coarser_than_the_detail_has_the_geometric_mean(tmp_path):
    """Strips in series alone would be 4 % low."""
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(241, 241)), 1)
    case = case_of(grid(tmp_path, THIN * np.exp(0.12 * noise / noise.std())), flow=DEVELOPED, air=AIR)
    model = MapModel(case, replace(case.geometry.domain(), coarsest=(20, 20)))
    assert model.solve(1).flow_rate == pytest.approx(cubic_law(THIN, 240), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_map_needs_fewer_cells_than_it_has_points_and_its_bars_hold(tmp_path, seed):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(161, 161)), 8)
    opening = np.maximum(0.5 + 0.2 * noise / noise.std(), 0)
    case = case_of(grid(tmp_path, opening, spacing=MM / 4), flow={"pressure_drop": 4}, **ozone(all=1e-3))
    found = solve_with_response(case, fields=False, model_error=False)[0]
    fine = MapModel(case, replace(case.geometry.domain(), coarsest=(80, 80))).solve(3)
    assert found.cells < opening.size / 2
    assert abs(found.flow_rate - fine.flow_rate) < found.flow_rate_error < 0.005 * fine.flow_rate
    assert abs(found.penetration - fine.shares[0, 0]) < found.penetration_error


@pytest.mark.parametrize("axis", [0, 1])
def test_particles_feel_fine_ridges_that_run_either_way(tmp_path, axis):
    ridges = 0.1 + 0.03 * np.sin(2 * np.pi * np.indices((3, 101))[1] / 3.1)
    geometry = grid(tmp_path, np.moveaxis(ridges, 1, axis), spacing=[[0.01, MM / 10], [MM / 10, 0.01]][axis])
    case = case_of(geometry, flow=DEVELOPED | {"pressure_drop": 20}, pollutant={"particle_diameter": 1e-7})
    found = solve_with_response(case, fields=False, model_error=False)[0]
    domain = case.geometry.domain()
    fine = MapModel(case, replace(domain, coarsest=[(1200, 20), (1, 1200)][axis])).solve(1)
    assert 0.05 < found.penetration == pytest.approx(fine.shares[0, 0], abs=found.penetration_error)


def test_a_narrow_throat_keeps_a_smooth_map_on_fine_cells(tmp_path):
    y, x = np.mgrid[:241, :241]
    narrow, wide = (0.1 * ((np.abs(x - 120) > 3) | (np.abs(y - 100) < half)) for half in (2, 30))
    assert domain_of(grid(tmp_path, narrow)).coarsest[0] >= 80
    assert domain_of(grid(tmp_path, wide)).coarsest[0] <= 60


def test_the_default_tolerance_yields_to_the_model_error_and_a_stated_one_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr(MapModel, "model_error", lambda _, result, passed: ModelError(0.1, 0 * passed))
    opening = np.maximum(1 + 0.9 * np.random.default_rng(0).normal(size=(25, 31)), 0)
    case = {"geometry": grid(tmp_path, 0.1 * opening), "flow": DEVELOPED, "walls": {"all": {"gamma": 0}}}
    loose, stated = leakcfd.run(case), leakcfd.run(case | {"solver": {"tolerance": 0.005}})
    assert stated.flow_rate_error < 0.005 * stated.flow_rate < loose.flow_rate_error
    assert abs(loose.flow_rate - stated.flow_rate) < loose.flow_rate_error
    assert loose.converged and any("Set solver.tolerance" in text for text in loose.warnings)
    assert not any("Set solver.tolerance" in text for text in stated.warnings)
    assert leakcfd.run(loose.to_dict()["case"]).flow_rate == loose.flow_rate


@pytest.mark.parametrize("kind", ["map", "slot"])
def test_a_workspace_changes_no_result(tmp_path, kind):
    slot = {"kind": "slot", "height": MM, "width": 3 * MM, "depth": 50 * MM}
    geometry = grid(tmp_path, 1 + 0.1 * field(0, 21) + np.linspace(0, 1, 21)) if kind == "map" else slot
    case = case_of(geometry, flow={"pressure_drop": 1}, pollutant={"particle_diameter": 1e-7})
    changes = {
        "pollutant.particle_diameter": 2e-6,
        "pollutant.gravity": "+y",
        "flow.pressure_drop": 5,
        "flow.reverse": True,
        "flow.entrance": "developed",
        "air.viscosity": 2e-5,
    }
    workspace = Workspace()
    for key, value in changes.items():
        case = case.changed({key: value})
        shared, alone = (
            solve_with_response(case, workspace=one, fields=False, model_error=False)[0]
            for one in (workspace, None)
        )
        assert (shared.flow_rate, shared.uptake) == (alone.flow_rate, alone.uptake)


def test_air_goes_round_a_contact_as_walsh_says(tmp_path):
    y, x = np.mgrid[-1:1:121j, -1:1:121j]
    found = outcome(grid(tmp_path, THIN * (np.hypot(x, y) > np.sqrt(0.2 / np.pi))), 2)
    assert found.flow_rate / cubic_law(THIN, 120) == pytest.approx(0.95 / 1.05, rel=0.01)


def test_a_line_of_contact_closes_the_crack(tmp_path):
    with pytest.raises(ClosedCrackError, match="past x = 17 mm"):
        domain_of(grid(tmp_path, 0.5 * (X != 17)))


@pytest.mark.parametrize(("along", "across", "share"), [(0.6, 0, 1 / 1.36**2), (0, 0.6, 1 / 1.36)])
def test_tilted_plates_are_exact(tmp_path, along, across, share):
    lower = along * X + across * Y
    found = outcome(rows(tmp_path, "x,y,lower,upper", X, Y, lower, lower + 0.5))
    assert found.flow_rate == pytest.approx(share * cubic_law(0.5, 40), rel=1e-3)


def test_plates_tilted_both_ways_between_close_sides(tmp_path):
    """The sides keep the flow along x, so it is that of a narrow strip of the tilted plates."""
    lower = 0.5 * X + 0.5 * Y / 20
    found = outcome(rows(tmp_path, "x,y,lower,upper", X, Y / 20, lower, lower + 0.1))
    assert found.flow_rate == pytest.approx(cubic_law(0.1, 40) / (1.5 * 1.25), rel=0.005)


def test_on_wide_plates_tilted_both_ways_the_air_takes_the_shortest_way(tmp_path):
    lower = 0.5 * X / 4 + 0.5 * Y * 20
    geometry = rows(tmp_path, "x,y,lower,upper", X / 4, Y * 20, lower, lower + 0.1)
    model = reduced_model(case_of(geometry, flow=DEVELOPED, air=AIR))
    result = model.solve(1)
    assert result.flow_rate == pytest.approx(cubic_law(0.1, 10) * 1.25 / 1.5**2, rel=0.005)
    along, across = np.median(model.fields(result, 0).velocity, axis=0)
    assert across / along == pytest.approx(-0.25 / 1.25, rel=0.02)


def test_long_waves_have_the_coefficients_of_lubrication_theory():
    limits = [
        coefficient[0]
        for pinching in (False, True)
        for coefficient in (over_ridges(pinching, 0.0), along_ridges(pinching))
    ]
    assert limits == pytest.approx([2, 1, 1.2, 3], rel=1e-3)


@pytest.mark.parametrize(("shear", "amplitude"), [(0, 0.15), (2, 0.05)])
def test_short_waves_with_inertia_resist_as_the_full_solver_finds(shear, amplitude):
    waves = {"kind": "rough", "height": MM, "length": 24 * MM, "wavelength": 4 * MM}
    waves |= {"amplitude": amplitude * MM, "shear": shear * MM}
    tables = {"flow": {"flow_rate": 6e-4}, "air": AIR}
    resolved = leakcfd.run(case_of(waves, **tables).filled())
    assert outcome(waves | {"width": MM}, **tables).pressure_drop == pytest.approx(
        resolved.pressure_drop, rel=0.02
    )


@pytest.mark.parametrize(("lower", "upper"), [(1e-3, 1e-3), (0.2, 2e-3), (90, 0)])
def test_an_even_gap_has_the_graetz_series(tmp_path, lower, upper):
    flow = {"mean_velocity": 3, "entrance": "developed"}
    (shares,) = outcome(grid(tmp_path, FLAT), 4, flow=flow, **ozone(lower=lower, upper=upper)).shares
    biots = np.array([lower, upper]) * 0.5 * MM / DIFFUSIVITY
    assert shares[0] == pytest.approx(
        graetz_penetration(4 * DIFFUSIVITY * 0.04 / (0.5e-3**2 * 3), *biots), abs=1e-3
    )
    assert shares.sum() == pytest.approx(1, abs=1e-6)


def test_two_faces_share_the_uptake_as_the_full_solver_finds(tmp_path):
    tables = {"flow": {"mean_velocity": 3, "entrance": "developed"}, **ozone(lower=0.2, upper=0.02)}
    crack = leakcfd.run({"geometry": {"kind": "crack", "height": 0.5 * MM, "length": 40 * MM}, **tables})
    assert outcome(grid(tmp_path, FLAT), 4, **tables).shares[0, 1:] == pytest.approx(
        list(crack.uptake.values()), abs=0.004
    )


def test_particles_in_an_even_gap_match_an_independent_march(tmp_path):
    cases = REPO / "validation" / "reference" / "cases"
    for name in ("particles-both", "particles-diffusing", "particles-settling"):
        case = leakcfd.case.schema.load_case(cases / f"{name}.toml").filled()
        crack = case.pop("geometry")
        flat = grid(tmp_path, np.full((2, 2), crack["height"] / MM), spacing=crack["length"])
        expected = json.loads((cases / "expected.json").read_text())[name]["penetration"]
        assert outcome(flat, **case).shares[0, 0] == pytest.approx(expected, abs=1e-3)


def test_settling_takes_the_floor_area_whatever_the_way(tmp_path):
    """Until a tube is empty, the floor takes v × its area."""
    dust = {"particle_diameter": "5 um"}
    geometry = grid(tmp_path, 1 + 0.1 * field(0), spacing=0.5 * MM)
    found = outcome(geometry, 2, pollutant=dust)
    speed = leakcfd.properties.particles.settling_velocity(
        5e-6, 1000, case_of(geometry, air=AIR).resolved_air()
    )
    assert found.shares[0, 1] == pytest.approx(speed * 20 * MM / found.flow_rate, rel=0.01)


def test_the_flow_and_the_pressure_drop_may_each_be_given(tmp_path):
    geometry = grid(tmp_path, np.maximum(1 + 0.5 * field(1), 0))
    for entrance in ("plenum", "developed"):
        flow = outcome(geometry, 1, flow={"pressure_drop": 2, "entrance": entrance}).flow_rate
        found = outcome(geometry, 1, flow={"flow_rate": flow, "entrance": entrance})
        assert found.pressure_drop == pytest.approx(2, rel=2e-3)


def test_reversing_the_flow_is_mirroring_the_map(tmp_path):
    opening, flow = 1 + 0.2 * field(2) + np.linspace(0, 1, 41), {"pressure_drop": 10}
    backwards = outcome(grid(tmp_path, opening), 1, flow=flow | {"reverse": True}).flow_rate
    assert backwards < 0.9 * outcome(grid(tmp_path, opening), 1, flow=flow).flow_rate  # a faster jet is lost
    assert backwards == pytest.approx(outcome(grid(tmp_path, opening[:, ::-1]), 1, flow=flow).flow_rate)


def test_a_steep_map_is_refused_and_its_section_is_solved(tmp_path):
    steep = rows(tmp_path, "x,y,lower,upper", X, Y, 1.2 * X, 1.2 * X + 1 + Y / 8)
    with pytest.raises(InputError, match=r'too steep.*geometry.section = "8 mm"'):
        outcome(steep)
    assert domain_of(steep | {"section": "8 mm"}).gap == pytest.approx(2 * MM)


def test_generated_faces_have_their_roughness_and_shear():
    keys = {"kind": "rough", "height": MM, "length": 20 * MM, "width": 10 * MM, "roughness": 0.3 * MM}
    faces = domain_of(keys | {"shear": 0.5 * MM}).faces
    assert faces.lower[:-1, :-1].std() == pytest.approx(0.3 * MM)
    assert faces.upper[:, 3:] == pytest.approx(faces.lower[:, :-3] + MM, abs=1e-12)
    assert not np.allclose(domain_of(keys | {"seed": 1}).faces.lower, faces.lower)


def test_a_three_dimensional_reference_from_file_to_report(tmp_path):
    result = leakcfd.run(REPO / "validation" / "measured" / "cases" / "map-wavy.toml")
    assert abs(result.flow_rate - 4.435e-5) < result.flow_rate_model_error < 0.025 * result.flow_rate
    assert abs(result.penetration - 0.38487) < result.penetration_model_error < 0.01
    assert result.volume_flow == pytest.approx(result.flow_rate * 4 * MM)
    stored = leakcfd.load(result.save(tmp_path))
    assert "Streamlines" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert stored.to_pyvista()["opening"].mean() == pytest.approx(0.5 * MM, rel=0.01)


def test_a_flat_inflow_is_refused(tmp_path):
    with pytest.raises(InputError, match="needs a resolved section"):
        outcome(grid(tmp_path, FLAT), flow=DEVELOPED | {"entrance": "uniform"})


def test_an_inert_hairline_passes_everything_although_diffusion_swamps_its_flow():
    opening = 1e-5 * np.tile(1 + 0.6 * np.sin(np.linspace(0, 4 * np.pi, 201)), (5, 1))
    geometry = {"kind": "aperture", "data": opening, "spacing": "1 mm"}
    flow = {"pressure_drop": 1, "entrance": "developed"}
    result = leakcfd.run({"geometry": geometry, "flow": flow, "walls": {"all": {"gamma": 0}}})
    assert result.penetration == pytest.approx(1, abs=1e-6) and result.penetration_model_error < 0.005
