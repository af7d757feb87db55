import numpy as np
import pytest

from leakcfd.errors import InputError
from leakcfd.geometry.domain import ClosedCrackError
from tests.geometry.cracks import (
    MM,
    SHARED,
    assert_sound,
    boundary_points,
    domain_of,
    needs_shared,
    profile,
    sharp_corners,
    solved_lengths,
    wall_lengths,
)

WEDGE = [(0, 0, 1), (10, 0, 0.75), (20, 0, 0.5)]


def noisy_rows(noise, count=3000):
    random = np.random.default_rng(0)
    x = np.sort(np.append([0, 20], random.uniform(0, 20, count)))
    return np.column_stack([x, random.normal(0, noise, len(x)), 0.5 + random.normal(0, noise, len(x))])


def test_a_wedge_has_its_exact_measures(tmp_path):
    domain = domain_of(profile(tmp_path, rows=WEDGE))
    assert domain.measures == pytest.approx(
        {
            "length": 20 * MM,
            "mean_aperture": 0.75 * MM,
            "minimum_aperture": 0.5 * MM,
            "controlling_aperture": 1.5 / (7 / 3) * MM,  # ∫a⁻³ ÷ ∫a⁻⁴
            "cubic_law_aperture": np.cbrt(2 * 1**2 * 0.5**2 / (1 + 0.5)) * MM,
            "tortuosity": 1,
            "wetted_area_ratio": (20 + np.hypot(20, 0.5)) / 40,
        }
    )
    assert (domain.slit.height, domain.slit.length) == pytest.approx((0.75 * MM, 20 * MM))
    assert (domain.walls, domain.notes) == (("lower", "upper"), ())
    assert_sound(domain)


@pytest.mark.parametrize(
    "text",
    [
        "x,lower,upper\n20,0,0.5\n10,0,0.75\n0,0,1\n",
        "Joint 3\n\nUpper;X;LOWER\n1;0;0\n0,75;10;0\n\n0,5;20;0\n",
        "0 0 1\n10 0 0.75\n20 0 0.5\n",
        "x (cm),lower wall (um),upper wall (um)\n0,0,1000\n1,0,750\n2,0,500\n",
        "x,lower,upper\n0,0,1\n0,0,1\n7,0,\n10,NA,0.75\n20,0,0.5\n20,0,\n",
    ],
    ids=["descending", "spreadsheet", "headless", "units in header", "gaps and repeats"],
)
def test_tables_as_people_save_them(tmp_path, text):
    clean = domain_of(profile(tmp_path, rows=WEDGE)).measures
    assert domain_of(profile(tmp_path, text)).measures == pytest.approx(clean)


def test_one_unit_in_the_header_serves_the_other_columns(tmp_path):
    domain = domain_of(profile(tmp_path, header="x (mm),lower,upper", rows=WEDGE, units=None))
    assert domain.gap == pytest.approx(0.75 * MM)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"header": "x (mm),lower,upper", "units": None}, "its heights, so mm was assumed"),
        (
            {"header": "x (mm),lower,upper", "units": None, "smooth": "2 mm"},
            "600 mm high and only 45 mm long",
        ),
        ({"header": "x,lower (um),upper (um)", "units": None}, "for x, so [uµ]m was assumed"),
        ({"units": "mm"}, "its heights, so mm was assumed"),
    ],
)
def test_a_unit_that_makes_the_gap_dwarf_the_length_is_named(tmp_path, keys, words):
    rows = [(0, 0, 600), (45, 0, 600)]
    with pytest.raises(InputError, match=words):
        domain_of(profile(tmp_path, rows=rows, **keys))
    assert domain_of(profile(tmp_path, rows=rows, units={"x": "um", "y": "um"})).gap == pytest.approx(6e-4)


def test_columns_can_be_chosen(tmp_path):
    domain = domain_of(
        profile(tmp_path, header="s,a,b", rows=WEDGE, columns={"x": 1, "lower": "a", "upper": "b"})
    )
    assert domain.gap == pytest.approx(0.75 * MM)


def test_shuffled_rows_are_sorted_and_that_is_said(tmp_path):
    x = np.random.default_rng(0).permutation(np.linspace(0, 20, 101))
    domain = domain_of(profile(tmp_path, rows=np.column_stack([x, 0 * x, 1 - x / 40])))
    assert domain.gap == pytest.approx(0.75 * MM)
    assert "sorted" in domain.notes[0]


def test_refined_walls_stay_on_the_traces_and_keep_their_length(tmp_path):
    x = np.linspace(0, 20, 2001)
    lower, upper = 0.3 * np.sin(x), 1 + 0.2 * np.sin(2 * x)
    domain = domain_of(profile(tmp_path, rows=np.column_stack([x, lower, upper])))
    assert domain.family.base.cell_count < 300
    for name, y in (("lower", lower), ("upper", upper)):
        points = boundary_points(domain, name, 6) / MM
        assert points[:, 1] == pytest.approx(np.interp(points[:, 0], x, y), abs=1e-9)
        length = np.hypot(np.diff(x), np.diff(y)).sum() * MM
        assert solved_lengths(domain)[name] == pytest.approx(length, rel=1e-9)


def test_a_sheared_face_opens_on_one_slope_and_closes_on_the_other(tmp_path):
    roof = profile(tmp_path, header="X_Coordinate,Z", rows=[(0, 0), (10, 2), (20, 0)], height=MM, shear=MM)
    domain = domain_of(roof)
    assert domain.measures["length"] == pytest.approx(19 * MM)
    assert domain.measures["minimum_aperture"] == pytest.approx(0.8 * MM * np.cos(np.arctan(0.2)))
    assert np.ptp(boundary_points(domain, "inlet")[:, 1]) == pytest.approx(0.8 * MM)
    assert np.ptp(boundary_points(domain, "outlet")[:, 1]) == pytest.approx(1.2 * MM)


def test_crop_and_detrend_say_what_they_did(tmp_path):
    rows = [(0, 9), (5, 0.5), (30, 3)]
    domain = domain_of(profile(tmp_path, None, "x,y", rows, height=MM, crop=["10 mm", "25 mm"], detrend=True))
    lower = boundary_points(domain, "lower")
    assert (lower[:, 0].min(), lower[:, 0].max()) == pytest.approx((10 * MM, 25 * MM))
    assert np.ptp(lower[:, 1]) < 1e-12
    assert "10 mm to 25 mm" in domain.notes[0]
    assert "slope 0.1 " in domain.notes[1]


def test_smoothing_halves_a_wave_at_the_cutoff_however_it_is_sampled(tmp_path):
    x = 20 * np.linspace(0, 1, 4000) ** 1.7
    rows = np.column_stack([x, 0.1 * np.sin(np.pi * x)])
    domain = domain_of(profile(tmp_path, None, "x,y", rows, height=MM, smooth="2 mm"))
    x, y = boundary_points(domain, "lower", 4).T / MM
    inner = (x > 3) & (x < 17)
    assert y[inner] == pytest.approx(0.05 * np.sin(np.pi * x[inner]), abs=5e-4)
    assert "cut-off wavelength 2 mm" in domain.notes[0]


@pytest.mark.parametrize("noise", [1e-5, 3e-4, 3e-3])
def test_noise_is_either_meshed_or_reported(tmp_path, noise):
    rows = noisy_rows(noise)
    domain = domain_of(profile(tmp_path, rows=rows))
    meshed = sum(solved_lengths(domain).values()) / (40 * MM)
    given = np.hypot(np.diff(rows[:, :1], axis=0), np.diff(rows[:, 1:], axis=0)).sum() / 40
    assert meshed == pytest.approx(domain.measures["wetted_area_ratio"], rel=1e-3)
    assert meshed == pytest.approx(given, rel=1e-3) or "smoothed" in domain.notes[0]
    assert domain.family.base.cell_count < 4000
    assert domain.gap == pytest.approx(0.5 * MM, rel=1e-3)


def test_smooth_zero_keeps_every_point(tmp_path):
    x = np.linspace(0, 20, 1201)
    rows = np.column_stack([x, 0.003 * (np.arange(1201) % 2)])
    assert domain_of(profile(tmp_path, None, "x,y", rows, height=MM)).notes
    domain = domain_of(profile(tmp_path, None, "x,y", rows, height=MM, smooth=0))
    assert not domain.notes
    assert wall_lengths(domain, 1)["lower"] == pytest.approx(np.hypot(20, 1200 * 0.003) * MM)


@pytest.mark.parametrize("step", [0, pytest.param(0.5)])
def test_sections_are_walls_of_their_own(tmp_path, step):
    sections = [{"name": "mortar", "to": "3.3 mm"}, {"name": "brick", "wall": "upper", "from": "12 mm"}]
    rows = [(0, 0, 1), (8, 0, 1), (8, -step, 1), (20, -step, 1)]
    domain = domain_of(profile(tmp_path, rows=rows, sections=sections))
    expected = {"lower": 16.7 + step, "upper": 8.7, "mortar": 6.6, "brick": 8}
    assert {name: length / MM for name, length in wall_lengths(domain, 2).items()} == pytest.approx(expected)
    assert_sound(domain)


def test_a_repeated_x_is_a_step_with_a_graded_corner(tmp_path):
    domain = domain_of(profile(tmp_path, rows=[(0, 0, 1), (8, 0, 1), (8, -1, 1), (20, -1, 1)]))
    assert domain.family.base.cell_areas.sum() == pytest.approx(32 * MM**2)
    assert sharp_corners(domain.family) / MM == pytest.approx(np.array([[8, 0]]), abs=1e-5)


def test_the_throat_between_two_steps_is_the_minimum_aperture(tmp_path):
    domain = domain_of(profile(tmp_path, rows=[(0, 0, 1), (8, 0, 1), (8, 0.8, 1.8), (20, 0.8, 1.8)]))
    assert domain.measures["minimum_aperture"] == pytest.approx(0.2 * MM)


@pytest.mark.parametrize("seed", range(6))
def test_zigzags_never_tangle(tmp_path, seed):
    random = np.random.default_rng(seed)
    runs = random.uniform(0.2, 3, 12)
    rows = np.column_stack([np.cumsum(runs), np.cumsum(runs * random.uniform(-1, 1, 12))])
    assert_sound(domain_of(profile(tmp_path, None, "x,y", rows, height=MM, shear=[0, 1e-5, 3e-4][seed % 3])))


def test_reverse_swaps_the_ends_and_keeps_the_walls(tmp_path):
    domain = domain_of(profile(tmp_path, rows=WEDGE), reverse=True)
    assert boundary_points(domain, domain.inlet)[:, 0] == pytest.approx(20 * MM)
    assert boundary_points(domain, "lower")[:, 1] == pytest.approx(0)


@pytest.mark.parametrize(
    ("upper", "x", "words"), [(0, 10, "touch at x = 10 mm"), (-1, 5, "cross at x = 5 mm")]
)
def test_closed_walls_are_refused_with_the_position(tmp_path, upper, x, words):
    with pytest.raises(ClosedCrackError, match=words) as caught:
        domain_of(profile(tmp_path, rows=[(0, 0, 1), (10, 0, upper), (20, 0, 1)]))
    assert caught.value.position == pytest.approx((x * MM, 0))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rows": [(0, 0, 1), (9, 0, 1), (8, 0, 1), (20, 0, 1)]}, "line 4.*turns back.*outline"),
        ({"rows": [(0, 0, 1)]}, "two or more"),
        ({"rows": [(0, 1, 0), (9, 1, 0)]}, "right way round"),
        ({"rows": [(0, 1, 1), (9, 1, 1)]}, "touch at x = 0"),
        ({"header": "x,y", "rows": [(0, 0), (9, 0)]}, "geometry.height"),
        ({"header": "x,y,z", "height": MM, "rows": [(0, 1, 2), (9, 2, 1)]}, "could each be y"),
        ({"rows": [(0, 0, 1), (8, 0, 1), (8, 2, 3), (20, 2, 3)]}, "cross at x = 8 mm"),
        ({"smooth": 0.5}, "more than the crack's length"),
        ({"height": MM}, "has both walls"),
        ({"units": None}, "names no unit"),
        ({"units": "kg"}, "not a unit of length"),
        ({"crop": [5, 10]}, "runs from 0 mm to 20 mm"),
        ({"shear": "30 mm"}, "do not face each other"),
        ({"inlet": "xmin"}, "only to a closed outline"),
        ({"sections": [{"name": "a", "from": 5}]}, "covers no part"),
        ({"sections": [{"name": "a", "to": "9 mm"}, {"name": "b", "from": "8 mm"}]}, "'a' and 'b' overlap"),
    ],
)
def test_bad_profiles_get_a_message(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        domain_of(profile(tmp_path, **{"rows": WEDGE} | keys))


@needs_shared
def test_a_real_scan_needs_no_smoothing():
    file = str(SHARED / "dlr_fatigue_crack_contour.csv")
    domain = domain_of({"kind": "profile", "file": file, "units": "mm", "height": "0.5 mm"})
    assert domain.measures["length"] == pytest.approx(139.914 * MM, rel=1e-5)
    assert not any("smoothed" in note for note in domain.notes)
    assert_sound(domain)
