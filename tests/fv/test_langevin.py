"""The compiled tracker, against exact paths and exact shares."""

from dataclasses import replace

import numpy as np
import pytest

from leakcfd.fv.tracking.sampling import Release
from leakcfd.fv.tracking.tracked_flow import LOG_SPEEDS, RIM, Particle, TrackedFlow
from leakcfd.models.fibres.cell import blanket_cell
from leakcfd.models.section.airflow import Workspace
from tests.models.particles.helpers import CRACK, case
from validation.particles.cases import marched

SPEED, HEIGHT, LENGTH = 0.1, 1e-3, 1e-2
TRACER = Particle(0.0, 0.0, np.zeros(2))


def tracked(geometry, **keys):
    airflow = Workspace().airflow(case(1, geometry), may_halve=False)
    flow = airflow.solver.raise_order(airflow.history.flow)
    return TrackedFlow(flow, airflow.problem.domain.walls, ("inlet", "outlet"), **keys)


@pytest.fixture(scope="module")
def slit():
    return tracked(CRACK)


def passed(flow, particle, accuracy, **keys):
    sample, outlet = Release(flow, ["inlet"]).sample(particle, accuracy, **keys), flow.names.index("outlet")
    assert sample.errors[outlet] < 1.2 * accuracy
    return pytest.approx(sample.shares[outlet], abs=sample.errors[outlet])


def test_settling_is_fuchss(slit):
    assert passed(slit, Particle(0.0, 0.0, np.array([0, -0.004])), 1e-4) == 1 - 0.004 * LENGTH / (
        SPEED * HEIGHT
    )


@pytest.mark.parametrize(("diffusivity", "settling"), [(1e-9, 0.0), (2e-8, 0.002)])
def test_diffusion_with_settling_is_the_exact_marchs(slit, diffusivity, settling):
    particle = Particle(diffusivity, 1e-6, np.array([0, -settling]))
    assert passed(slit, particle, 0.002) == marched(SPEED, HEIGHT, LENGTH, diffusivity, settling)


def test_walls_intercept_the_air_within_a_radius(slit):
    assert passed(slit, replace(TRACER, radius=0.2 * HEIGHT), 1e-4) == 1 - 2 * (3 * 0.2**2 - 2 * 0.2**3)


@pytest.mark.parametrize("tau", [1e-5, 1e-3, 0.1])
def test_a_particle_that_is_thrown_across_the_air_stops_at_its_stopping_distance(slit, tau):
    cell, side = (part[:1] for part in np.nonzero(slit.cells.sides_on(["inlet"])))
    place, generator = -0.999j * 1j**side, np.random.default_rng(0)
    straight = slit.follow(TRACER, cell, place, generator).positions[0]
    throw = np.sign(HEIGHT / 2 - straight[1]) * 1e-4 / tau
    ends = slit.follow(replace(TRACER, relaxation_time=tau), cell, place, generator, slips=[1j * throw])
    assert ends.positions[0, 0] == pytest.approx(straight[0])
    assert ends.positions[0, 1] - straight[1] == pytest.approx(
        tau * (throw - ends.velocities[0, 1]), rel=1e-3
    )


def test_a_porous_region_filters_by_the_time_spent_in_it(slit):
    """A loss rate in proportion to the speed takes the same share on every streamline."""
    flow = TrackedFlow(slit.flow, ["lower", "upper"], ("inlet", "outlet"))
    flow.tables, flow.regions = flow.tables._replace(region=0 * flow.tables.region), 1
    sample = Release(flow, ["inlet"]).sample(TRACER, 1e-3, loss_rates=np.exp(LOG_SPEEDS)[None] / LENGTH)
    assert sample.shares[-1] == pytest.approx(1 - np.exp(-1), abs=2e-4)


def test_rough_walls_take_nothing_from_air_that_only_passes():
    rough = {"kind": "rough", "height": 6e-4, "length": 6e-3, "roughness": 2e-4, "shear": 3e-4, "seed": 1}
    assert passed(tracked(rough | {"shortest_wavelength": 6e-4}), TRACER, 1e-3) == 1


def test_a_fibre_intercepts_the_streamlines_that_pass_within_a_radius_and_the_rest_leave_by_the_rim():
    fibres = {"kind": "fibres", "fibre_diameter": 1e-5, "solidity": 0.01, "thickness": 0.01}
    cell = blanket_cell(case(1, fibres | {"arrangement": "square"}, {"mean_velocity": 1e-3}))
    flow = TrackedFlow(cell.solve_airflow().flow, ["fibres"])
    particle = replace(TRACER, radius=2.5e-6)
    sample = Release(flow, [RIM]).sample(
        particle, 1e-5, relative=0.002, counted=np.array(flow.names) == "fibres"
    )
    # Near a cylinder of radius a that feels the drag F, ψ = F a / (8πμ) × (2r ln r − r + 1/r) sin θ.
    drag, r = 4 * np.pi / (-np.log(0.01) / 2 - 0.738 + 0.01), 1.5
    caught = 2 * drag * 5e-6 / (8 * np.pi) * (2 * r * np.log(r) - r + 1 / r) / cell.height
    assert sample.shares[flow.names.index("fibres")] == pytest.approx(caught, rel=0.02)
    assert sample.shares.sum() == pytest.approx(1, abs=1e-3)
    leaving = sample.ends.boundaries == flow.names.index(RIM)
    assert (sample.ends.velocities[leaving, 0] > 0).all()


def test_a_stratum_of_no_width_beside_a_limit_does_not_hide_its_error(slit):
    release, particle = Release(slit, ["inlet"]), Particle(0.0, 0.0, np.array([0, -0.004999]))
    coarse = replace(release.sample(particle, 0.1), strata=np.array([0, 0.6, 0.6 + 1e-12, 1]))
    sample, outlet = release.sample(particle, 0.001, after=coarse), slit.names.index("outlet")
    assert sample.shares[outlet] == pytest.approx(0.5001, abs=0.001)


def test_the_same_call_gives_the_same_answer(slit):
    release, particle = Release(slit, ["inlet"]), Particle(1e-9, 1e-6, np.zeros(2))
    assert (release.sample(particle, 0.01).shares == release.sample(particle, 0.01).shares).all()
