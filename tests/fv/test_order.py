"""Second order, by manufactured solutions; and the operators that it rests on."""

import numpy as np
import pytest

from leakcfd.fv.advection import upwind
from leakcfd.fv.volumes import Volumes
from validation.solver.manufactured import (
    CELLS,
    awkward_mesh,
    errors_on,
    flow_errors,
    order,
    transport_errors,
)

pytestmark = pytest.mark.parametrize("cells", CELLS)


def test_flow_is_second_order(cells):
    errors = errors_on(flow_errors, cells, (6, 12))
    assert order((6, 12), errors["velocity"]) > 1.8
    assert order((6, 12), errors["pressure"]) > 1.5


def test_robin_transport_is_second_order(cells):
    assert order((8, 16), errors_on(transport_errors, cells, (8, 16))["concentration"]) > 1.85


def test_volumes_are_closed_and_fill_the_mesh(cells):
    volumes = Volumes(awkward_mesh(cells, 2))
    assert volumes.divergence @ volumes.faces.normal == pytest.approx(0, abs=1e-14)
    assert volumes.sizes.min() > 0
    values = np.random.default_rng(0).random(volumes.mesh.cell_count)
    assert volumes.integrate(values).sum() == pytest.approx(values @ volumes.mesh.cell_areas)


def test_operators_are_exact_for_a_linear_field(cells):
    volumes, slope = Volumes(awkward_mesh(cells, 2)), np.array([2.0, -3.0])
    field, inner = volumes.mesh.points @ slope, volumes.inner
    on_faces = field[volumes.tail] + volumes.faces.offset @ slope
    flux = np.random.default_rng(0).normal(size=volumes.face_count)
    assert volumes.face_value @ field == pytest.approx(on_faces)
    assert upwind(volumes, flux)(field) == pytest.approx(on_faces)
    assert (volumes.face_slope @ field)[inner] == pytest.approx(volumes.faces.normal[inner] @ slope)
    assert volumes.gradient @ field == pytest.approx(np.tile(slope, volumes.count))
