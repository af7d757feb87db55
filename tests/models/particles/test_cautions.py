"""What a user is told, and what is kept from them."""

import numpy as np
import pytest
from click.testing import CliRunner

from leakcfd.cli.commands import check
from leakcfd.errors import InputError
from leakcfd.models.solve import solve
from leakcfd.properties.particles import diffusivity, settling_velocity
from leakcfd.report.leak.tables import measure_rows
from tests.models.particles.helpers import CRACK, case, solved

LONG = CRACK | {"length": "3 cm"}
DEVELOPED = {"pressure_drop": 4, "entrance": "developed"}


def said(solution):
    return " ".join(solution.warnings)


@pytest.mark.parametrize(
    ("diameter", "method", "within"),
    [(0.01, "finite volumes", 0.1), (0.06, "finite volumes", 0.1), (0.3, "tracking", 0.4)],
)
def test_a_diffusing_sizes_profile_is_leveques(diameter, method, within):
    given = case(diameter, LONG, DEVELOPED, gravity="none")
    found, x = solve(given), np.array([0.003, 0.01, 0.025])
    shear_rate, wall = 6 * found.mean_velocity / 1e-3, found.walls["lower"]
    leveque = 0.5384 * np.cbrt(shear_rate * diffusivity(1e-6 * diameter, given.resolved_air()) ** 2 / x)
    assert found.curve.best.method == method
    assert np.interp(x, wall.distance, wall.flux) == pytest.approx(leveque, rel=within)
    assert not found.warnings


def test_a_settling_size_lands_evenly_and_leaves_clean_air_under_the_roof():
    given = case(20, LONG, DEVELOPED)
    found, falling = solve(given), settling_velocity(20e-6, 1000, given.resolved_air())
    assert found.walls["lower"].flux[1:-1] == pytest.approx(falling, rel=0.1)
    assert found.walls["upper"].flux.max() < 0.01 * falling
    x, y = (found.fields.mesh.points - found.fields.mesh.points.min(axis=0)).T / [[1], [1e-3]]
    past_front = 3 * y**2 - 2 * y**3 - (1 - falling * x / found.flow_rate)
    is_clear = (np.abs(past_front) > 0.02) & (y > 0.001) & (y < 0.999)
    assert (found.fields.concentration == (past_front < 0))[is_clear].all()


@pytest.mark.parametrize(("entrance", "focused"), [("plenum", True), ("developed", False)])
def test_focusing_at_the_mouth_is_pointed_out(entrance, focused):
    found = solved(10, LONG, {"pressure_drop": 4, "entrance": entrance}, {"tolerance": 0.02})
    assert ("Inertia at the mouth" in said(found)) == focused


def test_a_density_in_grams_is_refused():
    with pytest.raises(InputError, match=r'write "1.5 g/cm\^3"'):
        case(0.01, particle_density=1.5)
    assert not case(1, particle_density="1.5 g/cm^3").pollutant.particle_cautions()


@pytest.mark.parametrize(
    "geometry",
    [
        'kind = "crack", height = "0.1 mm", length = "1 cm"',
        'kind = "fibres", fibre_diameter = "10 um", solidity = 0.05, thickness = "1 cm"',
    ],
)
def test_check_refuses_a_particle_that_cannot_fit(tmp_path, geometry):
    file = tmp_path / "case.toml"
    file.write_text(
        f'geometry = {{ {geometry} }}\nflow.pressure_drop = 4\npollutant.particle_diameter = "200 um"\n'
    )
    assert "larger than the gap" in str(CliRunner().invoke(check, [str(file)]).exception)
    fitting = CliRunner().invoke(check, [str(file), "--set", "pollutant.particle_diameter=1 um"])
    assert "ready to run" in fitting.output


def test_a_cavitys_jet_is_not_among_the_measures_shown():
    assert [name for name, _ in measure_rows({"jet_height": 1e-3, "jet_run": 0, "length": 1})] == ["Length"]
