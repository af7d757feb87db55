"""The extrapolator and the refinement loop, on sequences whose limit is known."""

import numpy as np
import pytest

from leakcfd.errors import ConvergenceError, InputError
from leakcfd.fv.convergence import Estimate
from leakcfd.fv.richardson import extrapolate, refine_goals
from leakcfd.models.solution import normalised_shares

DIVISIONS = np.array([2, 3, 4, 6, 8, 12, 16])


@pytest.mark.parametrize("count", range(2, 8))
def test_a_second_order_error_is_removed(count):
    n = DIVISIONS[:count]
    assert extrapolate(n, 5 - 3 / n**2).value == pytest.approx(5, abs=1e-12)


@pytest.mark.parametrize("count", range(3, 8))
@pytest.mark.parametrize("power", [1, 1.09, 1.5, 2, 3, 4])
def test_the_order_is_observed_and_the_bar_covers_the_error(power, count):
    n = DIVISIONS[:count]
    estimate = extrapolate(n, 1 + 0.1 / n**power)
    assert estimate.order == pytest.approx(power, abs=0.02)
    assert abs(estimate.value - 1) <= estimate.error + 1e-12


def test_bars_cover_random_mixtures_of_orders_without_being_idle():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(400):
        n = DIVISIONS[: rng.integers(4, 8)]
        estimate = extrapolate(n, rng.normal(size=3) @ n ** -np.array([[2.0], [3], [4]]))
        ratios.append(abs(estimate.value) / estimate.error)
    assert np.mean(np.less_equal(ratios, 1)) >= 0.95
    assert np.median(ratios) > 0.1


def test_one_value_has_no_bar_and_an_oscillation_no_order():
    assert extrapolate([4], [0.3]).error == np.inf
    swinging = extrapolate([2, 3, 4, 6], [1.1, 0.9, 1.1, 0.9])
    assert swinging.order is None
    assert swinging.error > abs(swinging.value - 1)


def test_fractions_stay_fractions():
    penetration, uptake = normalised_shares(Estimate(-1e-4, 1e-3), {"wall": 1.0001})
    assert (penetration, uptake) == (Estimate(0, 1e-3), {"wall": 1})


@pytest.mark.parametrize(("max_cells", "used"), [(10**6, [1, 2, 3]), (400, [1, 2])])
def test_a_settled_problem_takes_three_meshes_or_all_that_fit(max_cells, used):
    study = refine_goals(lambda n: {"penetration": 0.5}, 100, 1e-3, max_cells)
    assert [level.divisions for level in study.levels] == used and study.shortfall is None


def slowly(n):
    return {"penetration": 0.5 + 0.3 / n**1.5, "flow_rate": 1e-9 * (1 + 1 / n**1.5)}


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
def test_refinement_meets_the_tolerance_absolutely_on_fractions_and_relatively_on_flow(tolerance):
    study = refine_goals(slowly, 100, tolerance, 10**9)
    assert study.shortfall is None
    assert study.estimates["penetration"].value == pytest.approx(0.5, abs=tolerance)
    assert study.estimates["flow_rate"].value == pytest.approx(1e-9, rel=tolerance, abs=0)


def test_two_meshes_that_agree_by_chance_do_not_end_it():
    study = refine_goals(lambda n: {"penetration": 0.5 + 0.1 * (n < 3)}, 100, 1e-3, 10**6)
    assert study.estimates["penetration"].value == pytest.approx(0.5, abs=1e-3)


def test_max_cells_is_never_passed():
    study = refine_goals(slowly, 100, 1e-6, 5000)
    assert study.levels[-1].cells <= 5000
    assert "max_cells" in study.shortfall
    with pytest.raises(InputError, match="max_cells"):
        refine_goals(slowly, 100, 1e-2, 99)


def test_three_meshes_of_a_rough_problem_cannot_vouch_for_their_extrapolation():
    def measure(n):
        return {"penetration": 0.5 + 0.1 / n**2}

    smooth, rough = (refine_goals(measure, 100, 0.005, 10**6, is_rough=one) for one in (False, True))
    assert (len(smooth.levels), len(rough.levels)) == (3, 4)


def failing(where):
    def measure(n):
        if where(n):
            raise ConvergenceError("it stalled")
        return slowly(n)

    return measure


def test_meshes_coarser_than_a_failure_are_left_out():
    study = refine_goals(failing(lambda n: n == 2), 100, 1e-2, 10**6)
    assert study.levels[0].divisions == 3


@pytest.mark.parametrize("max_cells", [900, 1600, 10**6])
def test_coarse_answers_do_not_stand_in_for_fine_meshes_that_fail(max_cells):
    with pytest.raises(ConvergenceError, match="it stalled"):
        refine_goals(failing(lambda n: n >= 3), 100, 1e-6, max_cells)
