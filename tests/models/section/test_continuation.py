"""Flows that start from their neighbours in pressure, against the same flows from rest."""

from dataclasses import replace

import pytest

from leakcfd.case.schema import load_case
from leakcfd.models.section import airflow
from leakcfd.models.section.continuation import ContinuingWorkspace
from leakcfd.models.solution import Stability
from leakcfd.models.solve import solve

BEND = {
    "geometry": {"kind": "crack", "height": 1e-3, "legs": [5e-3, 5e-3]},
    "walls": {"all": {"gamma": 1e-4}},
}


def at(drop, workspace=None):
    return solve(load_case(BEND, {"flow.pressure_drop": drop}), workspace=workspace, fields=False)


def is_continued(solution):
    return "continues from" in solution.stability.note


def test_a_flow_between_near_neighbours_is_continued_to_the_same_answer():
    workspace = ContinuingWorkspace()
    *cold, warm = (at(drop, workspace) for drop in (0.5, 4, 1.5, 2.5))
    assert is_continued(warm) and not any(map(is_continued, cold))
    fresh = at(2.5)
    assert warm.converged
    assert warm.flow_rate == pytest.approx(fresh.flow_rate, abs=warm.flow_rate_error + fresh.flow_rate_error)
    assert warm.penetration == pytest.approx(
        fresh.penetration, abs=warm.penetration_error + fresh.penetration_error
    )


@pytest.mark.parametrize(("stable", "followed"), [(False, False), (None, False), (True, True)])
@pytest.mark.parametrize("doubtful", [0.1, 0.2])
def test_a_flow_beside_one_that_is_not_plainly_stable_starts_from_rest(
    monkeypatch, stable, followed, doubtful
):
    def find(problem, *others, real=airflow.find_stable_flow):
        found, verdict = real(problem, *others), Stability(stable, None, None, followed, "")
        return replace(found, stability=verdict) if problem.drive.pressure_drop == doubtful else found

    monkeypatch.setattr(airflow, "find_stable_flow", find)
    workspace = ContinuingWorkspace()
    assert not is_continued([at(drop, workspace) for drop in (0.1, 0.2, 0.15)][-1])
