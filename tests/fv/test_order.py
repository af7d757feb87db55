"""The rate of each order, by manufactured solutions; and the lowest order's operators on plain meshes."""

import numpy as np
import pytest

from leakcfd.fv.low_order.median_dual import MedianDual
from leakcfd.fv.space import Space
from leakcfd.mesh.cells import Cells
from leakcfd.mesh.family import MeshFamily
from validation.solver.manufactured import BEST_RATE, CELLS, SLACK, awkward_mesh, errors_on, rate

PLAIN = pytest.mark.parametrize("cells", [cells for cells in CELLS if cells != "curved"])


@pytest.mark.parametrize(("cells", "order"), list(zip(CELLS, (3, 4, 3, 4, 3), strict=True)))
def test_each_field_converges_as_fast_as_its_polynomials_can(cells, order):
    errors = errors_on(cells, order, (2, 4))
    for key, above in BEST_RATE.items():
        assert rate((2, 4), errors[key]) > order + above - SLACK, key


def test_the_volumes_of_plain_meshes_are_those_of_order_one():
    mesh = awkward_mesh("skewed", 1)
    volumes, faces = MedianDual(mesh), Space(Cells.of(MeshFamily(mesh)), 2).faces(1)
    field, corners = np.random.default_rng(0).random(volumes.count), mesh.quads[:, [0, 3, 1, 2]]
    pushed = np.bincount(
        corners.ravel(), (faces.normal[0] @ faces.volumes.divergence.T * field[corners]).ravel()
    )
    inner = volumes.divergence[:, volumes.inner] @ volumes.faces.normal[volumes.inner, 0]
    assert pushed == pytest.approx(inner * field, abs=1e-13)


@PLAIN
def test_volumes_are_closed_and_fill_the_mesh(cells):
    volumes = MedianDual(awkward_mesh(cells, 2))
    assert volumes.divergence @ volumes.faces.normal == pytest.approx(0, abs=1e-14)
    assert volumes.sizes.min() > 0
    assert volumes.sizes.sum() == pytest.approx(volumes.mesh.cell_areas.sum())


@PLAIN
def test_operators_are_exact_for_a_linear_field(cells):
    volumes, slope = MedianDual(awkward_mesh(cells, 2)), np.array([2.0, -3.0])
    field, inner = volumes.mesh.points @ slope, volumes.inner
    on_faces = field[volumes.tail] + volumes.faces.offset @ slope
    assert volumes.face_value @ field == pytest.approx(on_faces)
    assert (volumes.face_slope @ field)[inner] == pytest.approx(volumes.faces.normal[inner] @ slope)
