import numpy as np
import pytest

from leakcfd.correlations import fibres, particles
from leakcfd.properties.air import PAPER_AIR as AIR

pytestmark = pytest.mark.filterwarnings("error")

SIZES = np.geomspace(1e-9, 1e-4, 60)


@pytest.mark.parametrize("speed", [0, 1e-6, 1, 20])
def test_penetration_is_a_fraction_at_any_size_and_speed(speed):
    efficiency = fibres.single_fibre_efficiency(speed, 1e-5, 0.003, SIZES, 1000, AIR)
    blanket = fibres.blanket_penetration(fibres.particle_decay_rate(efficiency, 1e-5, 0.003), 0.1)
    for values in (blanket, particles.particle_penetration(speed, 1e-4, 0.03, SIZES, 1000, AIR, bends=2)):
        assert np.all((values >= 0) & (values <= (1 if speed else 0)))


def test_coarse_particles_settle_only_where_the_crack_is_level():
    settling = 1000 * 9.80665 * 1e-10 * (1 + 2.34 * 0.0066) / (18 * 1.8e-5)
    for level in (0.03, 0.01):
        found = particles.particle_penetration(0.2, 1e-3, 0.03, 1e-5, 1000, AIR, level_length=level)
        assert found == pytest.approx(1 - settling * level / 2e-4, abs=1e-3)


def test_a_bend_takes_half_at_the_impactors_cut():
    speed = 0.59 * 1e-3 / (2 * 1000 * 1e-10 * (1 + 2.34 * 0.0066) / (18 * 1.8e-5))
    straight, bent = particles.particle_penetration(speed, 1e-3, 0.03, 1e-5, 1000, AIR, bends=[0, 1])
    assert bent / straight == pytest.approx(0.5)


def test_the_particle_range_ends_with_stokes_drag():
    groups = particles.particle_groups(0.1, 2e-3, 0.1, [1e-6, 1e-4], 1000, AIR)
    assert particles.PARTICLE_RANGE.contains(groups).tolist() == [True, False]


def test_a_distribution_is_weighted_by_flow():
    def powers(_, height):
        return (height / 1e-6) ** np.array([[0], [1], [2]])

    assert particles.distribution_penetration(powers, 0, 1e-6, 4, 0.03, AIR) == pytest.approx(
        [1, 3 / 4, 3 / 5]
    )
    skewed = particles.distribution_penetration(powers, 0, 1e-6, 4, 0.03, AIR, area_density=lambda d: d)
    assert skewed == pytest.approx([1, 4 / 5, 4 / 6])


def test_the_square_series_matches_sangani_and_acrivos_full_solution():
    solidity = np.array([0.05, 0.1, 0.2])
    drag = np.pi / (4 * solidity * fibres.sangani_acrivos_permeability(1, solidity))
    assert drag == pytest.approx([15.56, 24.83, 51.53], rel=0.015)


def test_kuwabaras_cell_is_close_to_the_hexagonal_array():
    solidity = np.geomspace(1e-3, 0.25, 9)
    hexagonal = fibres.drummond_tahir_permeability(1, solidity)
    assert fibres.kuwabara_permeability(1, solidity) == pytest.approx(hexagonal, rel=0.005)


def test_interception_has_its_thin_limit_and_stops_at_the_whole_cell():
    thin = (1 - 0.05) * 1e-6 / fibres.kuwabara_factor(0.05)
    assert fibres.interception_efficiency(1e-3, 0.05) == pytest.approx(thin, rel=2e-3)
    assert fibres.interception_efficiency(100, 0.04) == pytest.approx(5)


def test_gas_decay_is_the_papers_series_of_resistances():
    transport = 2 * (0.024 * 1e-5 / 1.82e-5) ** (-2 / 3) * 0.024 / np.pi
    expected = 4 * 0.003 * np.array([0, 1 / (1 / 0.1 + 1 / transport), transport]) / (0.024 * 1e-5)
    assert fibres.gas_decay_rate(0.024, 1e-5, 0.003, 1.82e-5, [0, 0.1, np.inf]) == pytest.approx(expected)
    assert fibres.gas_decay_rate(0, 1e-5, 0.003, 1.82e-5, [0, 0.1]).tolist() == [0, np.inf]


def test_ozone_in_insulation_is_out_of_the_thin_layers_range():
    (reason,) = fibres.BLANKET_RANGE.violations(fibres.fibre_groups(0.024, 1e-5, 0.003, 1.82e-5, AIR))
    assert "Péclet number is 0.0132" in reason
