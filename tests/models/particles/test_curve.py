import csv

import numpy as np
import pytest
from scipy.stats import norm

import leakcfd
from leakcfd.case.schema import load_case
from leakcfd.errors import InputError
from leakcfd.models.size_curve import lognormal_mean
from tests.models.particles.helpers import CRACK, DEVELOPED, case, solved


def pollutant(**keys):
    return load_case({"geometry": CRACK, "flow": DEVELOPED, "pollutant": keys}).pollutant


def test_a_range_of_sizes_is_in_equal_ratios():
    assert pollutant(particle_diameter={"from": "1 nm", "to": "1 um", "count": 4}).diameters == (
        1e-9,
        1e-8,
        1e-7,
        1e-6,
    )


@pytest.mark.parametrize(
    ("given", "downward"),
    [("-y", (0, -1)), (" X", (1, 0)), ("−x", (-1, 0)), ("z", (0, 0)), ([3, -4], (0.6, -0.8))],
)
def test_the_direction_of_gravity(given, downward):
    assert pollutant(particle_diameter=1e-6, gravity=given).downward == pytest.approx(downward)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"particle_diameter": 1e-6, "gravity": 9.81}, "pollutant.gravity: give the direction"),
        ({"gas": "ozone", "gravity": "-y"}, "gravity does not apply to a gas"),
        ({"particle_diameter": {"from": 0.01, "to": 10, "count": 5}}, "A bare number is in metres"),
        ({"particle_diameter": {"from": 1e-8, "to": 1e-6}}, "'count' is missing"),
        (
            {"particle_diameter": 1e-6, "aerosol": {"count_median_diameter": 1e-7, "geometric_sd": 2}},
            "a list or a range",
        ),
        (
            {"particle_diameter": [1e-7, 1e-6], "aerosol": {"geometric_sd": 2}},
            "give one of count_median_diameter",
        ),
    ],
)
def test_bad_input_is_explained(keys, message):
    with pytest.raises(InputError, match=message):
        pollutant(**keys)


def test_the_filled_case_loads_again():
    given = case([0.1, 1], gravity=[1, -1], aerosol={"mass_median_diameter": "1 um", "geometric_sd": 2})
    assert load_case(given.filled()).pollutant == given.pollutant


@pytest.mark.parametrize("count", [7, 15, 41])
def test_the_mean_of_a_smooth_step_is_within_its_bar(count):
    """Averaging one normal distribution function over another normal has a closed form."""
    diameters = np.geomspace(1e-8, 1e-4, count)
    values = norm.sf(np.log(diameters / 2e-6) / 0.8)
    mean, _, between, beyond = lognormal_mean(diameters, values, 0 * values, 1e-6, 2.0)
    bar = between + beyond
    assert abs(mean - norm.cdf(np.log(2) / np.hypot(0.8, np.log(2)))) <= bar < 2 / count**1.5


def test_mass_weights_the_larger_sizes():
    """While any pass, P = 1 − (d/d₀)², whose lognormal means are known."""
    sizes, aerosol = np.geomspace(2, 18, 12), {"count_median_diameter": "6 um", "geometric_sd": 1.25}
    found = solved(sizes, aerosol=aerosol)
    loss = (1 - np.interp(6**2, sizes**2, found.curve.column("penetration"))) * np.exp(
        np.log(1.25) ** 2 * np.array([2, 8])
    )
    assert [found.aerosol.number_penetration, found.aerosol.mass_penetration] == pytest.approx(
        1 - loss, abs=0.003
    )


def test_sizes_that_miss_the_aerosol_widen_its_bar():
    found = solved([5, 6, 7], aerosol={"count_median_diameter": "1 um", "geometric_sd": 2})
    assert found.aerosol.number_penetration_error > 0.8
    assert any("Extend pollutant.particle_diameter" in warning for warning in found.warnings)


def test_sizes_that_span_the_aerosol_thinly_are_asked_to_be_more():
    found = solved([5, 7], aerosol={"count_median_diameter": "6 um", "geometric_sd": 1.03})
    assert any(warning.endswith("more sizes in pollutant.particle_diameter.") for warning in found.warnings)


def test_the_results_folder_holds_the_curve(tmp_path):
    result = leakcfd.run(case([12, 0.01]).filled())
    result.save(tmp_path)
    rows = list(csv.DictReader((tmp_path / "curve.csv").read_text().splitlines()))
    assert [float(row["penetration"]) for row in rows] == result.curve["penetration"]
    assert [float(row["uptake.lower"]) for row in rows] == result.curve["uptake"]["lower"]
    assert "Penetration by size" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Most penetrating size" in repr(leakcfd.load(tmp_path))
