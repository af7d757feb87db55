import subprocess
import sys

import numpy as np
import pytest

from leakcfd.errors import InputError
from leakcfd.mesh.mesh import Mesh
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.solve import solve
from leakcfd.properties.air import air_at
from leakcfd.properties.particles import diffusivity, settling_velocity
from tests.models.particles.helpers import CRACK, case, solved
from tests.readers.meshes.helpers import grid
from validation.particles.cases import marched

AIR = air_at()


def falling(microns):
    return float(settling_velocity(1e-6 * microns, 1000, AIR))


def test_a_curve_is_within_its_bars_of_the_exact_answers():
    sizes = np.array([0.003, 0.02, 0.3, 2, 12])
    found = solved(sizes)
    curve = found.curve.columns()
    exact = [marched(0.1, 1e-3, 0.01, float(diffusivity(1e-6 * d, AIR)), falling(d)) for d in sizes[:-1]]
    exact.append(1 - falling(12) * 0.01 / 1e-4)
    slack = 0.05 / np.array(curve["peclet"])  # the march has no diffusion along the slit
    assert (np.abs(np.subtract(curve["penetration"], exact)) <= curve["penetration_error"] + slack).all()
    assert max(curve["penetration_error"]) <= 0.005
    assert (curve["method"][0], curve["method"][-1]) == ("finite volumes", "tracking")
    assert np.sum([curve["penetration"], *curve["uptake"].values()], axis=0) == pytest.approx(1)
    assert curve["uptake"]["lower"][0] == pytest.approx(curve["uptake"]["upper"][0], abs=1e-3)
    assert curve["uptake"]["upper"][-1] == pytest.approx(0, abs=1e-4)
    assert (found.penetration, found.curve.best.diameter) == (curve["penetration"][2], 0.3e-6)


def test_coarse_meshes_that_pass_nothing_are_not_believed():
    velocity = falling(40) * 10 / 0.999
    drop = 12 * AIR.viscosity * 0.01 * velocity / 1e-6
    found = solved(40, flow={"pressure_drop": drop, "entrance": "developed"})
    assert abs(found.penetration - 0.001) <= found.penetration_error <= 0.005


def test_a_sharp_front_with_weak_diffusion_is_tracked():
    velocity = falling(3) * 0.03 / 0.25e-3
    slit = {"kind": "crack", "height": "0.25 mm", "length": "3 cm"}
    found = solved(3, slit, {"mean_velocity": velocity, "entrance": "developed"})
    spread = np.sqrt(2.0 * diffusivity(3e-6, AIR) * 0.03 / velocity) / 0.25e-3
    assert found.curve.best.method == "tracking"
    assert found.penetration == pytest.approx(spread / np.sqrt(2 * np.pi), abs=found.penetration_error)


@pytest.mark.parametrize(
    ("gravity", "exact"),
    [("+x", lambda r: 1 + r), ("-x", lambda r: (1 - r / 1.5) ** 1.5), ("none", lambda r: 1)],
)
def test_upright_cracks(gravity, exact):
    found = solved(30, gravity=gravity)
    assert abs(found.penetration - exact(falling(30) / 0.1)) <= found.penetration_error <= 0.005
    assert found.penetration + sum(found.uptake.values()) == pytest.approx(1)
    assert ("left outdoors" in found.uptake) == (gravity != "none")


def test_gravity_picks_the_wall():
    assert solved(12, gravity="+y").uptake == pytest.approx(
        {"lower": 0, "upper": falling(12) * 100}, abs=0.005
    )


def test_walls_can_catch_at_the_radius():
    points, balls = (solved(200, gravity="none", interception=choice) for choice in (False, True))
    assert points.penetration == pytest.approx(1, abs=1e-3)
    assert any("interception = true" in warning for warning in points.warnings)
    assert balls.penetration == pytest.approx(1 - 2 * (3 * 0.1**2 - 2 * 0.1**3), abs=balls.penetration_error)
    assert balls.converged


def test_by_default_only_small_particles_are_points():
    small, large = (solved(diameter, gravity="none") for diameter in (20, 200))
    assert large.penetration == pytest.approx(1 - 2 * (3 * 0.1**2 - 2 * 0.1**3), abs=large.penetration_error)
    assert [one.case["pollutant"]["interception"] for one in (small, large)] == [False, True]


def test_a_throat_inside_a_mesh_stops_a_particle_that_is_wider():
    points, cells, _ = grid(8, 2, length=8)
    points[:, 1] = (points[:, 1] - 0.5) * np.interp(points[:, 0], [0, 3, 5, 8], [1, 0.03, 0.03, 1])
    mesh = {"kind": "mesh", "data": {"points": points, "cells": cells}, "units": "mm"}
    mesh |= {"inlet": "xmin", "outlet": "xmax"}
    found = solved(40, mesh, {"mean_velocity": 1e-3}, {"tolerance": 0.02}, gravity="none")
    assert found.penetration < 0.02


def test_a_bend_stops_heavy_particles_on_its_outer_wall():
    bent = {"kind": "crack", "height": "1 mm", "legs": ["4 mm", "4 mm"]}
    flow = {"mean_velocity": 0.5, "entrance": "developed"}
    curve = solved([3, 80], bent, flow, {"tolerance": 0.02}, gravity="none").curve.columns()
    assert curve["penetration"][0] > 0.98
    assert curve["uptake"]["lower"][1] > 0.9


def test_interception_of_a_diffusing_size_is_the_exact_marchs():
    slit, flow = CRACK | {"height": "0.1 mm"}, {"mean_velocity": 0.003, "entrance": "developed"}
    size = solved(3, slit, flow, gravity="none", interception=True).curve.best
    exact, as_a_point = (marched(0.003, 1e-4, 0.01, float(diffusivity(3e-6, AIR)), 0, r) for r in (1.5e-6, 0))
    assert size.method == "finite volumes"
    assert abs(size.penetration - exact) <= size.penetration_error < (as_a_point - exact) / 2


def test_a_size_gets_the_same_answer_whatever_others_are_asked_for():
    bent, flow = {"kind": "crack", "height": "1 mm", "legs": ["4 mm", "4 mm"]}, {"pressure_drop": 1}
    together = solved([0.004, 0.01, 3, 20], bent, flow).curve.sizes
    assert [solved(size, bent, flow).curve.best for size in (0.01, 20)] == [together[1], together[3]]


@pytest.mark.parametrize(("drop", "gravity"), [(1, "-x"), (1e-7, "-y")])
def test_the_tolerance_is_met_where_most_particles_fall_past_the_mouth(drop, gravity):
    crack = {"kind": "crack", "height": "0.5 mm", "length": "3 cm"}
    size = solved(10**0.5, crack, {"pressure_drop": drop}, gravity=gravity).curve.best
    assert max(size.penetration_error, *size.uptake_error.values()) < 0.01
    assert size.converged


def test_a_gas_and_a_diffusing_size_do_not_import_the_compiler():
    program = (
        "import sys, leakcfd; crack = dict(geometry=dict(kind='crack', height=1e-3, length=0.01), "
        "flow=dict(pressure_drop=1)); leakcfd.run(dict(crack, walls=dict(all=dict(gamma=1e-5)))); "
        "leakcfd.run(dict(crack, pollutant=dict(particle_diameter=5e-9))); sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_sizes_share_one_flow():
    workspace, first = Workspace(), case(0.01)
    solve(first, workspace=workspace, fields=False)
    flow = workspace.airflow(first).history.flow
    solve(case([0.01, 12]), workspace=workspace, fields=False)
    assert workspace.airflow(first).history.flow is flow


def test_too_few_cells_are_owned_up_to():
    found = solved(0.02, solver={"max_cells": 150, "tolerance": 1e-4})
    assert not found.converged
    assert any("not reached" in warning for warning in found.warnings)


def test_a_particle_larger_than_the_gap_is_refused():
    with pytest.raises(InputError, match="150 µm is larger than the gap, which is 100 µm"):
        solved([1, 150], CRACK | {"height": "0.1 mm"})


@pytest.fixture
def half_slit(tmp_path):
    """The lower half of a slit 1 mm × 1 cm, in triangles."""
    import meshio

    from leakcfd.mesh.mesh import grid_quads

    points = np.stack(np.meshgrid(np.linspace(0, 10, 9), [0, 0.25, 0.5], indexing="ij"), axis=-1).reshape(
        -1, 2
    )
    mesh = Mesh(points, grid_quads(np.arange(27).reshape(9, 3))[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3))
    meshio.write_points_cells(
        tmp_path / "half.vtu", np.pad(points, ((0, 0), (0, 1))), [("triangle", mesh.triangles)]
    )
    sides = {"inlet": "xmin", "outlet": "xmax", "symmetry": "ymax"}
    return {"kind": "mesh", "file": str(tmp_path / "half.vtu"), "units": "mm", **sides}


def test_a_mesh_of_triangles_with_a_line_of_symmetry(half_slit):
    curve = solved([0.01, 30], half_slit, gravity="+x").curve.columns()
    exact = [marched(0.1, 1e-3, 0.01, float(diffusivity(1e-8, AIR)), 0), 1 + falling(30) / 0.1]
    assert (np.abs(np.subtract(curve["penetration"], exact)) <= curve["penetration_error"]).all()
    with pytest.raises(InputError, match="line of symmetry"):
        solved(1, half_slit)
