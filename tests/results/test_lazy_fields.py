"""A gas's fields are sampled when they are first read, from values that hold no solver."""

import gc
import pickle

import numpy as np
import pytest

import leakcfd
from leakcfd.fv.flow.navier_stokes import NavierStokes
from leakcfd.fv.linear.condensation import CondensedDofMap, CondensedSolver
from leakcfd.fv.space import Faces
from leakcfd.mesh.family import MeshFamily

ROUGH = {
    "geometry": {"kind": "rough", "height": 6e-4, "length": 6e-3, "roughness": 1e-4, "seed": 1},
    "flow": {"pressure_drop": 1},
    "walls": {"all": {"gamma": 2e-5}},
}


def test_a_run_samples_nothing_until_the_fields_are_read(monkeypatch):
    sampled, at = [], MeshFamily.at
    monkeypatch.setattr(MeshFamily, "at", lambda *arguments: sampled.append(1) or at(*arguments))
    result = leakcfd.run(ROUGH)
    assert 0 < result.penetration < 1 and not sampled
    assert result.fields.concentration.max() == pytest.approx(1, abs=1e-3)
    assert result.walls.removal.max() > 0 and len(sampled) == 1


def test_an_unread_result_holds_no_equations_or_factors():
    def solver_parts():
        gc.collect()
        kinds = NavierStokes, CondensedDofMap, CondensedSolver, Faces
        return sum(type(one) in kinds for one in gc.get_objects())

    before = solver_parts()
    result = leakcfd.run(ROUGH)
    assert result.converged and solver_parts() == before


def test_an_unread_result_keeps_its_fields_and_walls_through_a_pickle():
    result = leakcfd.run(ROUGH)
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.fields.velocity, result.fields.velocity)
    assert copy.walls.equals(result.walls)
