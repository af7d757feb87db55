import math

import numpy as np
import pytest

from leakcfd.errors import InputError
from leakcfd.properties import particles
from leakcfd.properties.air import air_at
from leakcfd.properties.gases import gas_in

AIR = air_at()


@pytest.mark.parametrize(
    ("temperature", "pressure", "density", "viscosity"),
    [(288.15, 101325, 1.2250, 1.7894e-5), (216.65, 22632, 0.36392, 1.4216e-5)],
)
def test_air_matches_the_standard_atmosphere(temperature, pressure, density, viscosity):
    air = air_at(temperature, pressure)
    assert (air.density, air.viscosity) == pytest.approx((density, viscosity), rel=1e-4)


def test_mean_free_path_is_66_nm_and_longer_in_thin_or_warm_air():
    assert AIR.mean_free_path == pytest.approx(66e-9, rel=1e-12, abs=0)
    assert air_at(pressure=101325 / 2).mean_free_path / AIR.mean_free_path == pytest.approx(2)
    sutherland = (350 / 293.15) * (1 + 110.4 / 293.15) / (1 + 110.4 / 350)
    assert air_at(350).mean_free_path / AIR.mean_free_path == pytest.approx(sutherland)


def test_given_properties_are_kept():
    air = air_at(250, density=1.2, viscosity=1.8e-5, mean_free_path=7e-8)
    assert (air.kinematic_viscosity, air.mean_free_path) == (1.8e-5 / 1.2, 7e-8)
    gas = gas_in(air, "ozone", diffusivity=2e-5, mean_speed=360.0)
    assert (gas.diffusivity, gas.uptake_velocity(1e-4)) == pytest.approx((2e-5, 0.009))


@pytest.mark.parametrize("key", ["temperature", "pressure", "density", "viscosity", "mean_free_path"])
@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf])
def test_impossible_air_is_refused_by_key(key, value):
    with pytest.raises(InputError, match=f"air.{key}"):
        air_at(**{key: value})


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("Ozone", "ozone"), ("o3", "ozone"), ("SO₂", "SO2"), ("Sulphur dioxide", "SO2"), (" no2 ", "NO2")],
)
def test_gas_spellings(spelling, name):
    assert gas_in(AIR, spelling).name == name


def test_diffusivity_follows_the_air():
    assert gas_in(AIR, "ozone").diffusivity == 1.82e-5
    assert gas_in(air_at(2 * 293.15, 2 * 101325), "ozone").diffusivity == pytest.approx(1.82e-5 * 2**0.75)


def test_a_users_gas_needs_a_mass_or_a_speed():
    nitrogen = gas_in(air_at(300), "tracer", diffusivity=2e-5, molar_mass=0.028)
    assert nitrogen.mean_speed == pytest.approx(476, abs=0.5)
    same = gas_in(air_at(300), "tracer", diffusivity=2e-5, mean_speed=nitrogen.mean_speed)
    assert same.molar_mass == pytest.approx(0.028)
    with pytest.raises(InputError, match="molar_mass"):
        gas_in(AIR, "tracer", diffusivity=2e-5)


def test_mistakes_in_a_gas_name_the_mend():
    with pytest.raises(InputError, match='Did you mean "ozone"'):
        gas_in(AIR, "ozon")
    with pytest.raises(InputError, match="48 g/mol"):
        gas_in(AIR, "ozone", molar_mass=48)


def test_particles_match_the_textbook_table():
    diameter = np.array([0.01, 0.1, 1, 10]) * 1e-6  # Hinds, Aerosol Technology, standard density
    assert particles.slip_correction(diameter, AIR) == pytest.approx([22.98, 2.93, 1.155, 1.015], rel=0.015)
    assert particles.diffusivity(diameter, AIR) / [5.4e-8, 6.9e-10, 2.74e-11, 2.41e-12] == pytest.approx(
        1, rel=0.015
    )
    speeds = particles.settling_velocity(diameter, 1000, AIR)
    assert speeds / [6.9e-8, 8.8e-7, 3.48e-5, 3.06e-3] == pytest.approx(1, rel=0.015)
