from dataclasses import replace

import numpy as np
import pytest

from leakcfd.correlations.fibres import interception_efficiency
from leakcfd.errors import InputError
from leakcfd.models.solve import solve
from tests.models.particles.helpers import case, solved
from validation.particles.fibres import error_over_bar, open_cell

FIBRES = {"fibre_diameter": "10 um", "solidity": 0.05}
BLANKET = {"kind": "fibres", "thickness": "5 mm", **FIBRES}
LOOSE = {"tolerance": 0.05}


def opened(diameter, velocity, geometry=BLANKET, **pollutant):
    return open_cell(case(diameter, geometry, {"mean_velocity": velocity}, LOOSE, **pollutant))


def efficiency(cell, rate):
    """Return the share of the air that a fibre's width sweeps which the fibre cleans, in plug flow."""
    return -np.expm1(-rate.value * cell.cell.length / cell.velocity) * cell.cell.height / 1e-5


def test_interception_by_both_methods_is_kuwabaras():
    cell, particle = opened(5, 0.5, gravity="none")
    tracked = cell.solve_by_tracking(particle.without_inertia(), 0.02)
    assert cell.solve_by_volumes(particle, 0.02).value == pytest.approx(tracked.value, rel=0.03)
    assert efficiency(cell, tracked) == pytest.approx(interception_efficiency(0.5, 0.05), rel=0.08)


def test_heavy_particles_fly_straight_onto_the_fibre():
    cell, particle = opened(2, 0.5, gravity="none", particle_density=1e7)
    heavy, light = (cell.solve_by_tracking(one, 0.05) for one in (particle, particle.without_inertia()))
    assert 0.6 * 1.2 < efficiency(cell, heavy) <= 1.2
    assert heavy.value > 10 * light.value


def test_in_still_air_a_fibre_catches_what_falls_on_it():
    cell, particle = opened(4, 1e-7, particle_density=1e5)
    caught = cell.swollen_fibres(particle.radius, 2).solve(particle)[0] * cell.flow.flow.flow_rate
    assert caught == pytest.approx(-particle.settling_velocity[1] * 14e-6, rel=0.03)


def test_a_random_array_is_tracked_as_it_is_solved():
    cell, particle = opened(0.8, 0.1, BLANKET | {"arrangement": "random", "fibre_count": 4}, gravity="none")
    tracked = cell.solve_by_tracking(particle.without_inertia(), 0.08)
    assert cell.solve_by_volumes(particle, 0.02).value == pytest.approx(tracked.value, rel=0.1)


def test_the_open_cell_meets_the_periodic_mode():
    cell, particle = opened(0.003, 0.06)
    assert cell.solve_by_volumes(particle, 0.02).value == pytest.approx(
        cell.periodic_mode(particle)[0], rel=0.1
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_loss_rates_bar_covers_its_error(seed):
    assert error_over_bar(seed) <= 1


def test_a_blanket_has_a_most_penetrating_size():
    found = solve(case([0.002, 0.3, 5], BLANKET, {"mean_velocity": 0.02}, LOOSE))
    curve = found.curve.columns()
    assert found.curve.best.diameter == pytest.approx(0.3e-6)
    assert curve["method"] == ["periodic mode", "finite volumes", "tracking"]
    assert found.penetration == pytest.approx(np.exp(-found.blanket.decay_rate * 5e-3), rel=1e-3)
    assert 0.5 < curve["single_fibre_efficiency"][1] / curve["formula_efficiency"][1] < 2
    assert found.fields.concentration.min() == pytest.approx(0, abs=1e-6)


def test_a_particle_larger_than_the_gap_between_fibres_is_refused():
    with pytest.raises(InputError, match=r"gap between the fibres, which is 29\.6 µm"):
        solved(40, BLANKET, {"mean_velocity": 0.02})


def test_a_filled_duct_stops_as_much_as_the_blanket(tmp_path):
    import meshio

    from leakcfd.mesh.mesh import grid_quads

    points = np.stack(np.meshgrid(np.linspace(0, 5, 7), [0, 50, 100], [0], indexing="ij"), axis=-1).reshape(
        -1, 3
    )
    cells = [("quad", grid_quads(np.arange(21).reshape(7, 3)))]
    tags = {"gmsh:physical": [np.full(12, 7)], "gmsh:geometrical": [np.full(12, 7)]}
    mesh = meshio.Mesh(points, cells, cell_data=tags, field_data={"wool": np.array([7, 2])})
    mesh.write(tmp_path / "duct.msh", "gmsh22", binary=False)
    duct = {"kind": "mesh", "file": str(tmp_path / "duct.msh"), "units": "mm", "porous": {"wool": FIBRES}}
    duct |= {"inlet": "xmin", "outlet": "xmax"}
    filled = solved(0.2, duct, {"mean_velocity": 0.02, "entrance": "uniform"}, LOOSE)
    blanket = solved(0.2, BLANKET, {"mean_velocity": 0.02}, {"tolerance": 0.02})
    assert 0.1 < blanket.penetration < 0.6
    assert filled.penetration == pytest.approx(blanket.penetration, abs=0.02)
    assert filled.uptake["wool"] == pytest.approx(1 - blanket.penetration, abs=0.02)


def test_coarse_meshes_resolve_the_thin_layer_on_a_swollen_fibre():
    """At a Péclet number of 11,000, diffusion adds a little to interception. It can never take away."""
    sparse = BLANKET | {"arrangement": "staggered", "solidity": 0.003}
    cell, particle = opened(2.5, 0.011, sparse)
    intercepted = cell.solve_by_tracking(replace(particle.without_inertia(), diffusivity=1e-20), 0.01).value
    assert 1.05 * intercepted < cell.solve_by_volumes(particle, 0.02).value < 1.2 * intercepted


def test_refinement_stops_once_the_bar_is_not_the_meshs():
    lines, thin = [], BLANKET | {"thickness": "0.3 mm"}
    given = case(0.01, thin, {"mean_velocity": 0.02}, {"tolerance": 2e-4, "max_cells": 20_000})
    found = solve(given, lines.append, fields=False)
    assert not found.converged
    assert "No finer mesh would help" in " ".join(found.warnings)
    assert found.cells < 20_000
    assert "particles of 0.01 µm, size 1 of 1" in lines[-1]
