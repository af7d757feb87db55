"""Leaks seen from the front."""

import json

import meshio
import numpy as np
import pytest

import leakcfd
from leakcfd.case.schema import load_case
from leakcfd.errors import InputError
from leakcfd.geometry.front import slot
from leakcfd.models.front.model import FrontModel
from leakcfd.properties.particles import diffusivity, settling_velocity
from tests.geometry.cracks import MM, REPO, case_of, domain_of, outline, picture, tilted_depth
from tests.models.reduced.helpers import AIR, DEVELOPED, DIFFUSIVITY, VISCOSITY, cubic_law, outcome, ozone

HOLE = {"kind": "hole", "diameter": MM, "depth": 50 * MM}
FRONT = {"view": "front", "depth": 50 * MM}
SQUARE = 0.0351443 * MM**4 / (VISCOSITY * 50 * MM)
"""The volume flow through a millimetre square under 1 Pa."""


def run(geometry, **tables):
    return leakcfd.run(case_of(geometry, **{"flow": DEVELOPED, "air": AIR} | tables).filled())


def square(x, side=1):
    return [(x, 0), (x + side, 0), (x + side, side), (x, side), (x, 0)]


def test_a_hole_has_poiseuilles_flow_and_gormley_and_kennedys_penetration():
    flow = np.pi * MM**4 / (128 * VISCOSITY * 50 * MM)
    gas = {"diffusivity": 0.1 * flow / (np.pi * 50 * MM)}
    result = run(HOLE, pollutant=gas, walls={"all": {"gamma": 1}}, solver={"tolerance": 5e-4})
    assert result.volume_flow == pytest.approx(flow, rel=5e-4)
    assert result.penetration == pytest.approx(
        np.dot([0.8191, 0.0975, 0.0325], np.exp([-0.3657, -2.23, -5.7])), abs=1e-3
    )
    assert result.geometry["controlling_aperture"] == pytest.approx(0.75 * MM, rel=0.01)  # Q ∝ d⁴


@pytest.mark.parametrize("speed", [1e-4, 3e-3, 0.1])
def test_diffusion_along_the_depth_is_danckwerts(speed):
    """Slow uptake leaves the gas even across the hole, which is then a reactor with axial dispersion."""
    uptake = 2e-6
    (shares,) = outcome(
        HOLE, 12, flow={"mean_velocity": speed, "entrance": "developed"}, **ozone(all=uptake)
    ).shares
    peclet, rate = speed * 50 * MM / DIFFUSIVITY, 4 * uptake / MM * 50 * MM / speed
    a = np.sqrt(1 + 4 * rate / peclet)
    exact = 4 * a * np.exp(peclet * (1 - a) / 2) / ((1 + a) ** 2 - (1 - a) ** 2 * np.exp(-a * peclet))
    assert 1 - shares[0] == pytest.approx(1 - exact, rel=2e-3)
    assert shares.sum() == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(
    "name", ["two-faced-developed", "particles-both", "particles-diffusing", "particles-settling"]
)
def test_an_endless_slot_matches_an_independent_solver(name):
    cases = REPO / "validation" / "reference" / "cases"
    case, expected = (
        load_case(cases / f"{name}.toml"),
        json.loads((cases / "expected.json").read_text())[name],
    )
    mouth = slot(case.geometry.height, case.geometry.height, case.geometry.length, endless=True)
    (shares,) = FrontModel(case, mouth).solve(32).shares
    assert shares[0] == pytest.approx(expected["penetration"], abs=2e-3)
    assert shares[1] == pytest.approx(expected.get("uptake.lower", shares[1]), abs=2e-3)
    assert shares.sum() == pytest.approx(1)


@pytest.mark.parametrize("gravity", ["-y", "+x", [1, -2]])
def test_settling_in_a_hole_follows_the_exact_trajectories(gravity):
    flow, fall = (
        {"mean_velocity": 0.3, "entrance": "developed"},
        settling_velocity(1e-5, 1000, case_of(HOLE, air=AIR).resolved_air()),
    )
    root = np.cbrt(0.75 * fall * 50 / 0.3)
    exact = 1 - 2 / np.pi * ((2 * root**3 - root) * np.sqrt(1 - root**2) + np.arcsin(root))
    found = outcome(HOLE, 24, flow=flow, pollutant={"particle_diameter": 1e-5, "gravity": gravity})
    assert found.shares[0, 0] == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize(("drop", "diameter"), [(0.1, 3e-7), (1, 1e-7), (10, 3e-8)])
def test_the_walls_of_a_slot_that_passes_nothing_share_as_poissons_equation_says(drop, diameter):
    """The concentration's integral over the depth solves −∇²c ∝ u, which is a double sine series."""
    narrow = {"kind": "slot", "height": 0.05 * MM, "width": 2 * MM, "depth": 300 * MM}
    dust = {"particle_diameter": diameter, "gravity": "none"}
    result = run(narrow, flow=DEVELOPED | {"pressure_drop": drop}, pollutant=dust)
    m, n = np.ogrid[1:4000:2, 1:100:2]
    along, whole = (m / 2) ** 2, (m / 2) ** 2 + (n / 0.05) ** 2
    sides = np.sum(along / (m * n * whole) ** 2) / np.sum(1 / (m * n) ** 2 / whole)
    assert result.converged and result.penetration < 1e-6
    assert result.uptake["sides"] == pytest.approx(sides, rel=0.02)


@pytest.mark.parametrize("diameter", [5e-8, 2e-7, 1e-6])
def test_a_depleted_layer_thinner_than_the_cells_is_gormley_and_kennedys(diameter):
    flow = {"mean_velocity": 0.3, "entrance": "developed"}
    result = run(HOLE, flow=flow, pollutant={"particle_diameter": diameter, "gravity": "none"})
    reach = 4 * diffusivity(diameter, case_of(HOLE, air=AIR).resolved_air()) * 50 * MM / (0.3 * MM**2)
    lost = 2.5638 * reach ** (2 / 3) - 1.2 * reach - 0.1767 * reach ** (4 / 3)
    assert abs(1 - result.penetration - lost) < result.penetration_error < 0.1 * lost
    assert result.cells < 2000


@pytest.mark.parametrize("seed", range(2))
def test_sizes_that_share_a_basis_get_what_they_would_alone(tmp_path, seed):
    draw = np.random.default_rng(seed)
    holes = outline(tmp_path, square(0, 0.2) + square(1, draw.uniform(0.3, 1)) + square(3, 1.5), **FRONT)
    sizes = (10 ** draw.uniform(-8.7, -6.5, 6)).tolist()
    together = outcome(holes, pollutant={"particle_diameter": sizes}).shares
    alone = [outcome(holes, pollutant={"particle_diameter": size}).shares[0] for size in sizes]
    assert together == pytest.approx(np.array(alone), abs=1e-5)


def test_a_long_slot_with_a_plenum_is_the_ordinary_crack():
    tables = {"flow": {"pressure_drop": 10}, "walls": {"all": {"gamma": 1e-4}}}
    crack = run({"kind": "crack", "height": MM, "length": 30 * MM}, **tables)
    long = run({"kind": "slot", "height": MM, "width": 1, "depth": 30 * MM}, **tables)
    assert abs(long.flow_rate - crack.flow_rate) < long.flow_rate_model_error < 0.03 * crack.flow_rate
    assert abs(long.penetration - crack.penetration) < long.penetration_model_error < 0.02


def test_the_ends_take_more_from_wide_parts(tmp_path):
    both = outline(tmp_path, square(0, 0.5) + square(2, 3), **FRONT)
    flows = [
        outcome(one, 24, flow={"pressure_drop": 1}).flow_rate * domain_of(one).measures["crack_length"]
        for one in (
            both,
            *(
                {"kind": "slot", "height": side, "width": side, "depth": 50 * MM}
                for side in (0.5 * MM, 3 * MM)
            ),
        )
    ]
    assert flows[0] == pytest.approx(flows[1] + flows[2], rel=0.03)
    assert flows[1] > 0.98 * SQUARE * 0.5**4
    assert flows[2] < 0.9 * SQUARE * 3**4


def test_a_given_flow_finds_its_pressure_drop():
    flow = outcome(HOLE, flow={"pressure_drop": 20}).flow_rate
    assert outcome(HOLE, flow={"flow_rate": flow}).pressure_drop == pytest.approx(20)


def test_loops_may_be_many_and_nested(tmp_path):
    assert run(outline(tmp_path, square(0) + square(2), **FRONT)).volume_flow == pytest.approx(
        2 * SQUARE, rel=3e-3
    )
    angle = np.linspace(0, 2 * np.pi, 181)
    rings = np.vstack(
        [radius * np.column_stack([np.cos(angle), np.sin(angle)]).round(9) for radius in (0.5, 1)]
    )
    annulus = np.pi * MM**4 / (8 * VISCOSITY * 50 * MM) * (1 - 0.5**4 - 0.75**2 / np.log(2))
    result = run(outline(tmp_path, rings, **FRONT))
    assert result.volume_flow == pytest.approx(annulus, rel=5e-3)
    assert result.geometry["crack_length"] == pytest.approx(1.5 * np.pi * MM, rel=0.01)


def test_a_mesh_of_half_a_square(tmp_path):
    points = [(0, 0, 0), (0.5, 0, 0), (0.5, 1, 0), (0, 1, 0)]
    meshio.write(tmp_path / "half.vtu", meshio.Mesh(points, [("quad", [(0, 1, 2, 3)])]))
    half = {"kind": "mesh", "file": str(tmp_path / "half.vtu"), "units": "mm", "symmetry": "xmax", **FRONT}
    assert run(half).volume_flow == pytest.approx(SQUARE / 2, rel=3e-3)


def test_a_crack_goes_on_beyond_the_picture_and_every_patch_counts(tmp_path):
    air = np.zeros((60, 100), dtype=bool)
    air[10:20] = air[40:45] = True
    result = run(picture(tmp_path, air, **FRONT), walls={"all": {"gamma": 1e-5}})
    assert result.volume_flow == pytest.approx(10 * MM * (cubic_law(1, 50) + cubic_law(0.5, 50)), rel=3e-3)
    assert result.geometry["crack_length"] == pytest.approx(20 * MM, rel=0.05)
    assert result.widths["flow"][-1] == pytest.approx(8 / 9, abs=0.02)
    assert result.half_pixel["flow_rate"][1] / result.flow_rate == pytest.approx(
        (1.05**3 + 0.55**3) / 1.125, rel=0.01
    )
    stored = leakcfd.load(result.save(tmp_path / "out"))
    assert "Of what gets through" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert stored.to_pyvista()["velocity"][:, 2].max() == pytest.approx(
        MM**2 / (8 * VISCOSITY * 50 * MM), rel=0.02
    )


@pytest.mark.parametrize("seed", range(3))
def test_widths_are_measured_across_a_crack_at_any_angle(tmp_path, seed):
    width, degrees = np.random.default_rng(seed).uniform([6, 5], [12, 40])
    measures = domain_of(picture(tmp_path, tilted_depth(width, degrees, 150, 180) > 0, **FRONT)).measures
    assert measures["mean_aperture"] == pytest.approx(width * 0.1 * MM, rel=0.03)


def test_a_crack_gains_no_length_at_the_edges_of_its_picture(tmp_path):
    air = np.zeros((80, 100), dtype=bool)
    air[30:50] = True
    result = run(picture(tmp_path, air, **FRONT, pixel_size="50 um"))
    assert result.geometry["crack_length"] == pytest.approx(5 * MM, rel=2e-3)
    assert result.flow_rate == pytest.approx(cubic_law(1, 50), rel=3e-3)


def test_half_a_crack_beside_a_mirror_has_the_whole_width(tmp_path):
    points = [(0, 0, 0), (0.5, 0, 0), (0.5, 6, 0), (0, 6, 0)]
    meshio.write(tmp_path / "half.vtu", meshio.Mesh(points, [("quad", [(0, 1, 2, 3)])]))
    half = {"kind": "mesh", "file": str(tmp_path / "half.vtu"), "units": "mm", "depth": 50 * MM}
    measures = domain_of(half | {"symmetry": ["xmax", "ymin", "ymax"]}).measures
    assert (measures["mean_aperture"], measures["crack_length"]) == pytest.approx((MM, 3 * MM), rel=5e-3)


def test_an_outline_with_no_view_is_told_by_its_keys_or_asked_about(tmp_path):
    geometry = {key: value for key, value in outline(tmp_path, square(0)).items() if key != "view"}
    with pytest.raises(InputError, match="which way does air go"):
        domain_of(geometry)
    assert domain_of(geometry | {"depth": 50 * MM}).measures["open_area"] == pytest.approx(MM**2)
    assert domain_of(geometry | {"inlet": "xmin"}).measures["length"] == pytest.approx(MM)


def test_a_picture_with_no_view_is_told_by_its_keys_or_asked_about(tmp_path):
    air = tilted_depth(8, 0, 40, 30) > 0
    with pytest.raises(InputError, match=r"which way does air go.*geometry\.depth.*geometry\.inlet"):
        domain_of(picture(tmp_path, air, view=None))
    for keys, view in (
        ({"depth": 0.05}, "front"),
        ({"inlet": "left"}, "section"),
        ({"outlet": "right"}, "section"),
    ):
        told = {key: value for key, value in picture(tmp_path, air, **keys).items() if key != "view"}
        assert domain_of(told).measures == domain_of(told | {"view": view}).measures
    for keys, message in (
        ({"depth": 1}, "belongs to a front view"),
        (FRONT | {"inlet": "left"}, "belongs to a section"),
    ):
        with pytest.raises(InputError, match=message):
            domain_of(picture(tmp_path, air, **keys))
