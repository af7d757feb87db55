import numpy as np
import pytest

from leakcfd.correlations import flow
from leakcfd.correlations.ranges import crack_groups
from leakcfd.properties.air import PAPER_AIR as AIR

pytestmark = pytest.mark.filterwarnings("error")

RANDOM = np.random.default_rng(1)
DROP, HEIGHT, LENGTH = (10 ** RANDOM.uniform(*span, 500) for span in ((-4, 3), (-6, -1), (-3, 0)))


def test_velocity_and_pressure_drop_are_inverses():
    baker = flow.baker_velocity(DROP, HEIGHT, LENGTH, AIR, bends=2)
    np.testing.assert_allclose(
        flow.baker_pressure_drop(baker, HEIGHT, LENGTH, AIR, bends=2), DROP, rtol=1e-12
    )
    for end_loss in (0, 1.5):
        shah = flow.shah_velocity(DROP, HEIGHT, LENGTH, AIR, end_loss)
        np.testing.assert_allclose(
            flow.shah_pressure_drop(shah, HEIGHT, LENGTH, AIR, end_loss), DROP, rtol=1e-10
        )


@pytest.mark.parametrize("velocity", [flow.poiseuille_velocity, flow.baker_velocity, flow.shah_velocity])
def test_flow_reverses_stops_and_keeps_its_digits_in_a_tight_crack(velocity):
    forward, still, backward = velocity([4, 0, -4], 1e-7, 0.1, AIR)
    assert forward / (1e-14 * 4 / (12 * 1.8e-5 * 0.1)) == pytest.approx(1, rel=1e-12)
    assert (still, backward) == (0, -forward)


def test_an_open_crack_is_an_orifice():
    assert flow.baker_velocity(6, 1.0, 1e-3, AIR, bends=1) == pytest.approx(np.sqrt(2 * 6 / (2.5 * 1.2)))


def test_shahs_fit_has_the_boundary_layer_and_entrance_loss_limits():
    assert flow.shah_friction(1e-8) == pytest.approx(3.44e4, rel=1e-4)
    assert 4 * 100 * (flow.shah_friction(100) - 24) == pytest.approx(0.674, rel=1e-3)


def test_the_exponent_falls_from_one_to_a_half_and_matches_a_two_point_slope():
    exponents = flow.flow_exponent(np.geomspace(1e-8, 1e2, 50), AIR)
    assert np.all(np.diff(exponents) < 0)
    assert exponents[[0, -1]] == pytest.approx([1, 0.5], abs=1e-3)
    slow, fast = flow.shah_velocity([1, 4], 2e-3, 0.04, AIR)
    assert flow.flow_exponent(1e-4, AIR, [1, 4]) == pytest.approx(np.log(fast / slow) / np.log(4))


def test_crack_width_is_leakage_area_over_height():
    discharge = flow.baker_velocity(4, 1e-3, 0.03, AIR) / np.sqrt(2 * 4 / 1.2)
    area = flow.leakage_area(0.04, 4, AIR, discharge)
    assert flow.total_crack_width(0.04, 4, 1e-3, 0.03, AIR) == pytest.approx(area / 1e-3)


def test_poiseuille_is_within_about_five_per_cent_of_baker_in_its_range():
    baker = flow.baker_velocity(DROP, HEIGHT, LENGTH, AIR)
    inside = flow.POISEUILLE_RANGE.contains(crack_groups(baker, HEIGHT, LENGTH, AIR))
    assert 0 < inside.sum() < inside.size
    assert (flow.poiseuille_velocity(DROP, HEIGHT, LENGTH, AIR) / baker)[inside].max() < 1.053


def test_a_range_says_why_a_point_is_out():
    assert flow.BAKER_RANGE.violations(crack_groups(1, 1e-3, 0.03, AIR)) == []
    fast, short = flow.BAKER_RANGE.violations(crack_groups(3, 0.01, 0.02, AIR))
    assert "2e+03, above 1000" in fast
    assert "is 2, below 10" in short
    assert not flow.BAKER_RANGE.contains(crack_groups(np.nan, 1e-3, 0.03, AIR))
