from dataclasses import replace

import numpy as np
import pytest

from leakcfd.errors import InputError
from leakcfd.geometry.plenum import FACADE, REGION, with_plenum
from leakcfd.mesh.family import MeshFamily
from tests.geometry.helpers import half_slit, moved, rotation, slit, two_slits
from tests.mesh.helpers import assert_sound, boundary_length
from validation.solver.manufactured import awkward_mesh


@pytest.mark.parametrize(
    ("leak", "half_discs"),
    [(slit(), 1), (half_slit("lower"), 0.5), (half_slit("upper"), 0.5), (two_slits(), 2)],
)
def test_each_mouth_gets_its_share_of_a_half_disc(leak, half_discs):
    mesh = with_plenum(leak).family.at(3).mesh
    assert_sound(mesh)
    outdoors = mesh.cell_areas[mesh.regions[REGION]].sum()
    assert outdoors == pytest.approx(half_discs * np.pi * 40**2 / 2, rel=0.05)
    assert mesh.cell_areas.sum() - outdoors == pytest.approx(leak.family.base.cell_areas.sum())
    assert boundary_length(mesh, "inlet") == pytest.approx(half_discs * np.pi * 40, rel=0.02)
    assert boundary_length(mesh, FACADE) == pytest.approx(half_discs * 79)
    assert mesh.points[mesh.boundaries[FACADE], 0] == pytest.approx(0, abs=1e-12)
    if leak.symmetry:
        assert boundary_length(mesh, leak.symmetry) == pytest.approx(6 + 40)


def test_the_plenum_turns_with_the_mouth():
    turn = 1e-3 * rotation(2.1)
    expected = with_plenum(slit()).family.base.points @ turn.T + [5, -3]
    assert with_plenum(moved(slit(), turn, (5, -3))).family.base.points == pytest.approx(expected, abs=1e-9)


def test_the_lips_of_an_unstructured_mouth_are_graded():
    leak = replace(slit(), family=MeshFamily(awkward_mesh("triangles", 1)))
    family = with_plenum(leak).family
    assert_sound(family.at(4).mesh)
    assert family.base.points[family.corners] == pytest.approx(np.array([[0, 0], [0.7, 1]]))


def test_a_bent_mouth_is_refused():
    leak = slit()
    leak.family.base.points[1, 0] = 0.1
    with pytest.raises(InputError, match="straight inlet"):
        with_plenum(leak)
