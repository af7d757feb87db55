import pickle

import numpy as np
import pytest

from leakcfd.errors import InputError
from leakcfd.geometry.domain import ClosedCrackError
from leakcfd.geometry.polyline import distance_to_segment
from tests.geometry.cracks import (
    MM,
    assert_sound,
    boundary_points,
    case_of,
    domain_of,
    solved_lengths,
)

ROUGH = {"kind": "rough", "height": MM, "length": 40 * MM, "roughness": 0.3 * MM, "seed": 7}


def traces(**keys):
    return case_of(ROUGH | keys).geometry.traces()


@pytest.mark.parametrize("hurst", [0.3, 0.8])
def test_a_face_has_the_roughness_spectrum_and_shortest_wave_asked_for(hurst):
    y = traces(hurst=hurst, shortest_wavelength="2 mm").lower.y[:-1]
    power = np.abs(np.fft.rfft(y)[1:]) ** 2
    assert y.std() == pytest.approx(0.3 * MM)
    assert np.polyfit(np.log(np.arange(1, 21)), np.log(power[:20]), 1)[0] == pytest.approx(-1 - 2 * hurst)
    assert power[20:].max() < 1e-20 * power[0]


def test_the_seed_decides_the_crack_at_every_level():
    face = traces().lower
    assert np.array_equal(face.y, traces().lower.y)
    assert np.abs(face.y - traces(seed=8).lower.y).max() > 0.3 * MM
    for divisions in (1, 2, 3):
        x, y = boundary_points(domain_of(ROUGH), "lower", divisions).T
        assert y == pytest.approx(np.interp(x, face.x, face.y), abs=1e-12)


def test_shorter_waves_add_detail_to_the_same_face():
    coarse, fine = traces(shortest_wavelength="4 mm").lower, traces(shortest_wavelength="0.5 mm").lower
    assert np.corrcoef(coarse.y, fine.at(coarse.x)[:, 1])[0, 1] > 0.98


def test_shear_slides_the_upper_face_and_keeps_the_mean_height():
    sheared = traces(shear="1 mm")
    x = np.linspace(0, 39 * MM, 500)
    assert sheared.upper.at(x + MM)[:, 1] == pytest.approx(sheared.lower.at(x)[:, 1] + MM, abs=1e-10)
    assert sheared.measures().mean_aperture == pytest.approx(MM)
    assert traces().aperture(x) == pytest.approx(MM)


def test_unmated_faces_differ():
    assert traces(mated=False, roughness="0.1 mm").measures().minimum_aperture < 0.9 * MM


def test_taper():
    domain = domain_of(ROUGH | {"roughness": 0, "exit_height": "0.25 mm"})
    assert np.ptp(boundary_points(domain, "inlet")[:, 1]) == pytest.approx(MM)
    assert np.ptp(boundary_points(domain, "outlet")[:, 1]) == pytest.approx(0.25 * MM)


def test_opposed_sinusoids_follow_the_closed_form_of_the_cubic_law():
    found = traces(roughness=0, amplitude="0.2 mm", wavelength="10 mm", shear="5 mm").measures()
    mean_inverse_cube = (1 + 0.4**2 / 2) / (1 - 0.4**2) ** 2.5
    assert found.minimum_aperture == pytest.approx(0.6 * MM)
    assert found.cubic_law_aperture == pytest.approx(MM / np.cbrt(mean_inverse_cube), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("hurst", [0.8, 0.3])
def test_meshes_are_sound_and_have_the_wetted_length(hurst, seed):
    domain = domain_of(ROUGH | {"length": 12 * MM, "hurst": hurst, "shear": 0.2 * MM, "seed": seed})
    assert_sound(domain)
    wetted = 24 * MM * domain.measures["wetted_area_ratio"]
    assert sum(solved_lengths(domain).values()) == pytest.approx(wetted, rel=1e-6)


def test_a_closed_realisation_can_be_told_apart_even_from_another_process():
    with pytest.raises(ClosedCrackError, match=r"closed.*at x = .*another seed") as caught:
        domain_of(ROUGH | {"roughness": "2 mm", "shear": "5 mm"})
    x, _ = pickle.loads(pickle.dumps(caught.value)).position
    assert traces(roughness="2 mm", shear="5 mm").aperture(np.array(x)) < 1e-7


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"amplitude": "0.1 mm"}, "wavelength"),
        ({"roughness": 0.3}, "bare number is in metres"),
        ({"shortest_wavelength": "1 um"}, "at least 1/2000"),
        ({"hurst": 1.5}, "hurst"),
    ],
)
def test_bad_keys(keys, words):
    with pytest.raises(InputError, match=words):
        case_of(ROUGH | keys)


@pytest.mark.parametrize("seed", range(12))
def test_the_throat_is_the_least_distance_between_any_vertex_and_the_facing_wall(seed):
    rng = np.random.default_rng(seed)
    roughness, shear = MM * 10 ** rng.uniform(-2, -0.3), MM * rng.uniform(0, 0.3) * (seed % 3 > 0)
    found = traces(length=5 * MM, roughness=roughness, shear=shear, shortest_wavelength=MM, seed=seed)
    least = min(
        distance_to_segment(wall.points[:, None], facing.points[:-1], facing.points[1:]).min()
        for wall, facing in ((found.lower, found.upper), (found.upper, found.lower))
    )
    assert found.throat.width == pytest.approx(least, rel=1e-9)
