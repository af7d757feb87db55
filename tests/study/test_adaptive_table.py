"""The choice of pressures, against leaks whose curves are known in closed form."""

from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import entr

from leakcfd.errors import ConvergenceError
from leakcfd.study.calibration import adaptive_table
from leakcfd.study.calibration.adaptive_table import TabulatedPollutant

KINEMATIC_VISCOSITY = 1.5e-5
DENSE = np.geomspace(1e-5, 50, 600)


def tabulate(solve_at, highest, scale="transfer units", **options):
    return adaptive_table.tabulate([TabulatedPollutant(solve_at, scale, **options)], highest)[0]


def settling(cut_off):
    """Fuchs's penetration through a level slit."""
    return lambda rate: np.maximum(1 - cut_off / rate, 0)


def worst_miss(table, flow, penetration):
    """Measured as the table's own interpolation_error is."""
    drops = np.geomspace(table.pressure_drop[0], table.pressure_drop[-1], 3000)
    exact = penetration(flow(drops))
    misses = (table.curves.penetration(drops) - exact) / np.maximum(exact, 0.1)
    return np.abs([table.curves.flow(drops) / flow(drops) - 1, misses]).max()


def forchheimer(viscous, inertial):
    return lambda drop: 2 * drop / (viscous + np.sqrt(viscous**2 + 4 * inertial * drop))


def danckwerts(uptake, diffusion):
    """A one-dimensional reactor with Danckwerts ends (Wehner & Wilhelm 1956). Both are conductances."""

    def penetration(flow):
        peclet, a = flow / diffusion, np.sqrt(1 + 4 * uptake * diffusion / flow**2)
        return 4 * a * np.exp((1 - a) * peclet / 2) / ((1 + a) ** 2 - (1 - a) ** 2 * np.exp(-a * peclet))

    return penetration


def solver(flow, penetration, fails=lambda drop: False, is_unstable=lambda drop: False):
    def solve_at(drop, model_error=False):
        if fails(drop):
            raise ConvergenceError("unsteady")
        rate = float(flow(drop))
        return SimpleNamespace(
            pressure_drop=drop,
            flow_rate=rate,
            flow_rate_error=0.0,
            penetration=min(float(penetration(rate)), 1.0),
            penetration_error=0.0,
            other_walls=None,
            reduced=None,
            stability=SimpleNamespace(is_unstable=is_unstable(drop)),
            reynolds=rate / KINEMATIC_VISCOSITY,
        )

    return solve_at


@pytest.mark.parametrize("seed", range(25))
def test_curves_are_within_half_a_per_cent_and_monotone_down_to_zero(seed):
    viscous, inertial, uptake, diffusion = 10 ** np.random.default_rng(seed).uniform(
        [3, 5.5, -9, -7], [6, 7, -3, -5]
    )
    flow, penetration = forchheimer(viscous, inertial), danckwerts(uptake, diffusion)
    found = tabulate(solver(flow, penetration), 50)
    curves, exact = found.table.curves, penetration(flow(DENSE))
    assert curves.flow(DENSE) == pytest.approx(flow(DENSE), rel=0.005)
    assert curves.penetration(DENSE) == pytest.approx(exact, rel=0.005, abs=0.0005)
    assert np.all(np.diff(curves.penetration(DENSE)) >= -1e-15)
    assert (found.stop, found.shortfalls) == (None, [])
    assert len(found.solutions) < 23


@pytest.mark.parametrize("seed", range(12))
def test_a_steep_rise_from_nothing_is_within_the_stated_error_after_few_solves(seed):
    """Reactive walls pass nothing at one pressure and much at eight times that, with little at the middle."""
    flow, uptake = forchheimer(3e4, 2e6), 10 ** np.random.default_rng(seed).uniform(-4, -2.3)

    def penetration(rate):
        return np.exp(-uptake / rate)

    found = tabulate(solver(flow, penetration), 50)
    assert worst_miss(found.table, flow, penetration) < found.table.interpolation_error <= 0.005
    assert len(found.solutions) <= 14


def test_penetration_vanishes_in_proportion_to_the_flow():
    flow, penetration = forchheimer(1e4, 1e6), danckwerts(1e-7, 1e-5)
    curves, tiny = tabulate(solver(flow, penetration), 50).table.curves, np.array([0, 1e-12, 1e-10])
    assert curves.penetration(tiny) == pytest.approx([0, *penetration(flow(tiny[1:]))], rel=0.01, abs=0)


def test_inert_walls_pass_everything_even_in_still_air():
    curves = tabulate(solver(forchheimer(1e4, 1e6), lambda _: 1 - 1e-13), 50).table.curves
    assert curves.penetration(np.array([0, 1e-12, 3, 1e4])) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_the_corner_of_settling_particles_is_resolved(seed):
    flow, fuchs = forchheimer(1e4, 1e6), settling(10 ** np.random.default_rng(seed).uniform(-7, -3.5))
    found = tabulate(solver(flow, fuchs), 50, "losses", least_error=0.002)
    assert worst_miss(found.table, flow, fuchs) < 0.025
    assert not found.shortfalls
    assert len(found.solutions) < 25


def test_a_cliff_of_impaction_is_placed_as_well_as_the_flow_is_known():
    flow = forchheimer(1e4, 1e6)

    def cliff(rate):
        return np.clip(1 - 3 * np.sqrt(np.maximum(np.log(rate / 1e-3), 0)), 0, 1) * settling(1e-5)(rate)

    found = tabulate(solver(flow, cliff), 50, "losses", least_error=0.005)
    rates = np.geomspace(8e-4, 1.3e-3, 2000)
    passed = found.table.curves.penetration_at(rates)
    assert np.all((cliff(1.01 * rates) - 0.01 < passed) & (passed < cliff(0.99 * rates) + 0.01))
    assert not found.shortfalls


def test_a_peak_between_two_like_penetrations_is_found():
    flow, middle = forchheimer(1e4, 1e2), np.sqrt(0.7937 * 6.2996) / 1e4

    def peaked(rate):
        return 0.9 * np.exp(-(np.log(rate / middle) ** 2) / 3)

    found = tabulate(solver(flow, peaked), 50, "losses")
    assert worst_miss(found.table, flow, peaked) < 0.005


def test_pollutants_take_turns_at_each_pressure_and_get_the_tables_that_they_would_alone():
    flow, asked = forchheimer(1e4, 1e6), []
    solvers = [solver(flow, settling(cut_off)) for cut_off in (1e-7, 3e-6, 4e-6, 1e-4)]

    def noting(solve_at):
        return lambda drop, _: asked.append(drop) or solve_at(drop)

    together = adaptive_table.tabulate(
        [TabulatedPollutant(noting(one), "losses", 0.005) for one in solvers], 50
    )
    alone = [tabulate(one, 50, "losses", least_error=0.005) for one in solvers]
    assert [one.table for one in together] == [one.table for one in alone]
    assert len(list(groupby(asked))) < 1.1 * len(set(asked)) < 0.75 * len(asked)


def test_a_model_error_is_estimated_at_few_pressures_and_interpolated_at_the_rest():
    flow, estimated = forchheimer(1e4, 1e6), []
    plain = solver(flow, lambda rate: np.exp(-2e-4 / rate))

    def own_errors(point):
        relative = 0.01 + 20 * point.flow_rate
        return {"flow_rate": relative * point.flow_rate, "penetration": relative * entr(point.penetration)}

    def solve_at(drop, model_error):
        point = plain(drop)
        estimated.extend([drop] * model_error)
        point.reduced, point.model_error = True, lambda key: model_error * own_errors(point)[key]
        return point

    found = tabulate(solve_at, 50)
    assert len(estimated) == 4 <= len(found.solutions) / 2
    for key, column in found.table.model_error:
        assert column == pytest.approx(
            [own_errors(one)[key] for one in found.solutions], rel=0.4, abs=1e-4 * (key == "penetration")
        )


def test_the_table_stops_where_the_solver_finds_no_steady_flow():
    flow = forchheimer(1e3, 1e6)
    found = tabulate(solver(flow, np.ones_like, fails=lambda drop: drop > 20), 50)
    assert 10 < found.table.pressure_drop[-1] <= 20
    assert found.stop == "there is no answer at 50 Pa. unsteady"
    assert found.table.curves.flow(np.array([50, 500.0])) == pytest.approx(
        flow(np.array([50, 500])), rel=0.02
    )


@pytest.mark.parametrize(("low", "high"), [(20, 100), (2, 3)], ids=["at the top", "within a step"])
def test_the_table_ends_below_an_unstable_flow(low, high):
    found = tabulate(
        solver(forchheimer(1e3, 1e6), np.ones_like, is_unstable=lambda drop: low < drop < high), 50
    )
    assert low / 3.2 < found.table.pressure_drop[-1] <= low
    assert "unstable" in found.stop and isinstance(found.obstacle, ConvergenceError)
    assert not found.shortfalls


def test_the_table_stops_short_of_turbulence():
    found = tabulate(solver(forchheimer(10, 1e4), np.ones_like), 50)
    assert found.solutions[-1].reynolds == pytest.approx(1400, rel=0.05)
    assert "turbulent" in found.stop


def test_a_failed_check_is_a_shortfall():
    found = tabulate(solver(forchheimer(1e3, 1e6), np.ones_like, fails=lambda drop: 2 < drop < 3), 50)
    assert "unchecked" in found.shortfalls[0]


@pytest.mark.parametrize("seed", range(5))
def test_scatter_within_the_error_bars_is_not_chased(seed):
    flow, random, bar = forchheimer(1e4, 1e6), np.random.default_rng(seed), 0.003
    fuchs = settling(1e-4)

    def scattered(drop, _):
        found = solver(flow, lambda rate: max(fuchs(rate) + random.uniform(-bar, bar), 0))(drop)
        found.penetration_error = bar
        return found

    found = tabulate(scattered, 50, "losses")
    assert found.table.curves.penetration(DENSE) == pytest.approx(fuchs(flow(DENSE)), abs=3 * bar)
    assert not found.shortfalls
    assert len(found.solutions) < 25
