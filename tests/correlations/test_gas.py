from functools import partial

import numpy as np
import pytest

from leakcfd.correlations import ducts, gas, graetz
from leakcfd.correlations.ranges import crack_groups
from leakcfd.properties.air import PAPER_AIR as AIR

pytestmark = pytest.mark.filterwarnings("error")

D, INF = 1.82e-5, np.inf
CRACK_FORMULAS = [
    partial(gas.stephan_penetration, diffusivity=D, air=AIR),
    partial(gas.liu_penetration, diffusivity=D),
]


@pytest.mark.parametrize(
    "penetration", [*CRACK_FORMULAS, partial(ducts.duct_penetration, diffusivity=D, air=AIR)]
)
def test_penetration_falls_from_one_as_the_walls_grow_reactive(penetration):
    random = np.random.default_rng(2)
    speed, height, length = (10 ** random.uniform(*span, (300, 1)) for span in ((-9, 1), (-6, -1), (-3, 0)))
    speed[0] = 0
    values = penetration(speed, height, length, uptake_velocity=[0, 1e-9, 1e-4, 90, INF])
    assert np.all(values[:, 0] == 1)
    assert np.all(np.diff(values) <= 0)
    assert values[:, -1].min() == 0


@pytest.mark.parametrize("penetration", CRACK_FORMULAS)
def test_a_tight_crack_with_weak_walls_is_limited_by_its_walls(penetration):
    assert penetration(1e-6, 1e-5, 0.1, uptake_velocity=5e-11) == pytest.approx(np.exp(-1))


def test_de_marcus_is_as_printed_and_is_lius_perfect_sink():
    phi = np.array([0.01, 0.1, 3])
    series = 0.915 * np.exp(-1.885 * phi) + 0.0592 * np.exp(-22.3 * phi) + 0.026 * np.exp(-152 * phi)
    assert gas.de_marcus_penetration(phi) == pytest.approx(series)
    assert gas.liu_penetration(1, 1e-3, phi * 1e-6 / (4 * D), D) == pytest.approx(series)


def test_stephan_is_the_papers_sherwood_form():
    l_star, wall = D * 0.03 / (4 * 2 * 1e-6), 0.02 * 2e-3 / D
    fluid = 7.55 + 0.024 * l_star**-1.14 / (1 + 0.0358 * l_star**-0.64 * (1.5e-5 / D) ** 0.17)
    expected = np.exp(-4 * l_star / (1 / fluid + 1 / wall))
    assert gas.stephan_penetration(2, 1e-3, 0.03, D, AIR, 0.02) == pytest.approx(expected)


def test_two_faces_are_the_papers_single_fraction():
    t, a, b = gas.transport_velocity(0.3, 2e-3, 0.15, D), 9e-4, 2.2e-4
    deposition = t * (t * a + 2 * a * b + t * b) / (2 * (a + t) * (b + t))
    assert gas.walker_penetration(0.3, 2e-3, 0.15, D, a, b) == pytest.approx(np.exp(-0.3 * deposition / 6e-4))


@pytest.mark.parametrize(
    ("faces", "liu", "de_marcus"),
    [((0, 0), True, False), ((INF, INF), True, True), ((1e-3, INF), False, False), ((0, 1e-3), False, False)],
)
def test_ranges_know_the_walls(faces, liu, de_marcus):
    groups = crack_groups(1, 1e-3, 0.03, AIR, diffusivity=D, uptake_velocities=faces)
    assert gas.WALKER_RANGE.contains(groups) == (faces != (1e-3, INF))  # a lone strong sink
    assert (gas.LIU_RANGE.contains(groups), gas.DE_MARCUS_RANGE.contains(groups)) == (liu, de_marcus)


def test_a_hairline_is_out_of_range_for_axial_diffusion():
    (reason,) = gas.STEPHAN_RANGE.violations(crack_groups(0.006, 1e-4, 0.03, AIR, diffusivity=D))
    assert "Péclet" in reason


@pytest.mark.parametrize(
    ("biots", "rates", "amplitudes"),
    [
        ((INF, INF), (1.885175, 21.43152, 62.31661), (0.910352, 0.053143, 0.015279)),
        ((INF, 0), (0.607592, 5.897672, 16.54047), (0.895561, 0.060500, 0.018041)),
        ((10, 10), (1.393893, 18.06482, 54.90651), (0.952923, 0.034489, 0.007242)),
        ((5, 0.05), (0.436841, 4.857598, 14.34955), (0.954873, 0.032950, 0.007275)),
    ],
)
def test_graetz_modes_match_an_independent_eigensolve(biots, rates, amplitudes):
    for pair in (biots, biots[::-1]):
        found = graetz.graetz_modes(*pair)
        assert found[0] == pytest.approx(rates, rel=2e-6)
        assert found[1] == pytest.approx(amplitudes, abs=1e-6)


def test_high_graetz_modes_follow_their_asymptote():
    rates, _ = graetz.graetz_modes(count=8)
    assert rates[-1] == pytest.approx((4 * 7 + 5 / 3) ** 2 / 1.5, rel=1e-4)


@pytest.mark.parametrize("phi", [1e-6, 1e-5, 1e-4])
def test_a_short_graetz_channel_follows_leveque(phi):
    assert graetz.graetz_sherwood(phi) == pytest.approx(1.849 * (phi / 16) ** (-1 / 3), rel=0.005)


def test_graetz_reaches_its_limits_smoothly():
    assert graetz.graetz_penetration(0.3, 1e14, 1e15) == pytest.approx(graetz.graetz_penetration(0.3))
    assert graetz.graetz_penetration(4e8, 1e-8, 0) == pytest.approx(np.exp(-1), rel=1e-5)
    assert graetz.graetz_penetration([0, 1e9, INF], 0, 0) == pytest.approx(1, rel=1e-14)
    assert graetz.graetz_penetration([0, 1e9, INF]) == pytest.approx([1, 0, 0], abs=1e-5)


def test_gnielinski_is_reynolds_analogy_and_the_friction_is_prandtls():
    reynolds = np.geomspace(1e4, 5e6, 9)
    darcy = 4 * ducts.turbulent_friction(reynolds)
    assert darcy == pytest.approx((2 * np.log10(reynolds * darcy**0.5) - 0.8) ** -2, rel=0.03)
    assert ducts.gnielinski_sherwood(reynolds, 1) == pytest.approx(darcy / 8 * (reynolds - 1000))


def test_a_slow_duct_is_laminar_and_out_of_range():
    assert ducts.duct_penetration(1e-4, 0.16, 1, D, AIR) == pytest.approx(np.exp(-np.pi * 3.657 * D / 1e-4))
    assert ducts.GNIELINSKI_RANGE.contains(ducts.duct_groups([1e-4, 0.05], 0.16, D, AIR)).tolist() == [
        False,
        True,
    ]
