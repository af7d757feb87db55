"""The rates of uptake at which a sweep maps its errors."""

import numpy as np
import pytest

from leakcfd.fv.sensitivity.uptake import weak_rates
from leakcfd.fv.transport.equation import Species
from leakcfd.leak.accuracy.knots import Knots
from leakcfd.leak.passage.fate import Fate
from leakcfd.leak.solve import Workspace
from validation.solver.cracks import crack


@pytest.mark.parametrize("seed", range(4))
def test_knots_enclose_any_rates_and_interpolate_them(seed):
    rng = np.random.default_rng(seed)
    weak = 10 ** rng.uniform(-4, 0, 3)
    for rates in weak * 10 ** rng.uniform([0, -4, -4], 4, (40, 3)):
        nodes = Knots(weak).around(rates, range(3))
        corners, weights = np.log10(1 + 9 * np.array(list(nodes)) / weak), np.array(list(nodes.values()))
        assert weights.min() > 0 and weights.sum() == pytest.approx(1)
        assert weights @ corners == pytest.approx(np.log10(1 + 9 * rates / weak))
        assert corners == pytest.approx(corners.round()) and np.ptp(corners, axis=0).max() < 1.001


def test_all_the_decades_of_weak_uptake_share_one_span():
    knots, rates = Knots([9, 9]), 9 * 10 ** np.random.default_rng(0).uniform(-12, 0, (100, 2))
    assert {node for one in rates for node in knots.around(one, [0, 1])} == {(0, 9), (9, 0), (9, 9)}


def test_rates_that_stay_or_are_equal_add_no_corners():
    knots = Knots([9] * 4)
    assert knots.around((0, 5, 1, 7), []) == {(0, 5, 1, 7): 1}
    assert list(knots.around((0, 5, 20, 20), [0, 2, 3])) == [(0, 5, 9, 9), (0, 5, 99, 99)]


@pytest.mark.parametrize("walls", [1, 2, 4, 8])
def test_scattered_rates_map_few_more_errors_than_solving_them_would(walls):
    knots, mapped = Knots([1e-6] * walls), set()
    for rates in map(tuple, 10 ** np.random.default_rng(walls).uniform(-6, 0, (200, walls))):
        nodes = knots.around(rates, range(walls)).keys()
        mapped.update(nodes if knots.afforded(nodes) else [rates])
    assert len(mapped) <= {1: 15, 2: 100}.get(walls, 2 * 200)


@pytest.mark.parametrize("diffusivity", [2e-5, 2e-4])
def test_a_weak_rate_depletes_the_far_end_of_a_slit_as_in_theory(diffusivity):
    """A uniform flux q lowers the bulk by 2qL/Q, and the wall by 2qh / (D Sh) more, with Sh = 140/17."""
    height, length = 5e-4, 0.2
    passage = Workspace().passage(crack(height, [length], (0, 0), flow_rate=5e-4, entrance="developed"))
    inert = Species(diffusivity, {"lower": 0, "upper": 0})
    fate = Fate(passage.airflow().flow, inert, (passage.domain.inlet, passage.domain.outlet))
    depletion = 2 * length / 5e-4 + 2 * height / (diffusivity * 140 / 17)
    assert weak_rates(fate.transport) == pytest.approx([0.6 / depletion] * 2, rel=0.003)
