"""The peers must solve the same problem as the reference, or their times mean nothing."""

import pytest

from leakcfd.case.schema import load_case
from validation.benchmarks import leaks, openfoam_case, openfoam_peer, peers
from validation.benchmarks.problem import Problem


@pytest.mark.parametrize("name", peers.CRACKS)
@pytest.mark.parametrize(("cells", "sizes"), [("triangles", (0.7, 3)), ("rectangles", (0.1, 4))])
def test_ngsolve_gives_the_reference_answer(name, cells, sizes):
    peer = pytest.importorskip("validation.benchmarks.ngsolve_peer", reason="NGSolve is not installed")
    problem = Problem.named(name)
    flow_rate, penetration, _ = peer.solve(problem, peer.Setting(4, cells, sizes))
    assert problem.errors(flow_rate, penetration) == pytest.approx((0, 0), abs=0.002)


@pytest.mark.parametrize("name", peers.JOINTS)
def test_ngsolve_gives_the_reference_answer_for_a_joint(name):
    peer = pytest.importorskip("validation.benchmarks.ngsolve_peer", reason="NGSolve is not installed")
    problem = Problem.named(name)
    flow_rate, penetration, _ = peer.solve(problem, peer.Setting(4, "triangles", (1, 2), ramp=6))
    assert problem.errors(flow_rate, penetration) == pytest.approx((0, 0), abs=0.001)


@pytest.mark.skipif(not openfoam_peer.is_installed(), reason="OpenFOAM is not installed")
@pytest.mark.parametrize("given_flow", [False, True])
def test_openfoam_on_a_coarse_mesh_is_near_the_reference_answer(given_flow):
    setting = openfoam_case.Setting(10, 150, 0.97, given_flow)
    assert openfoam_peer.errors(Problem.named("straight"), setting) == pytest.approx((0, 0), abs=0.01)


def test_a_peer_counts_with_its_quickest_setting_that_is_accurate_enough():
    times = {(lambda: (0, -0.002)): 1, (lambda: (0.0009, 0)): 80, (lambda: (0, 0)): 200}
    assert peers.quickest(times, lambda attempt: (times[attempt], None)) == 80
    with pytest.raises(RuntimeError, match="No setting"):
        peers.quickest(list(times)[:1], None)


@pytest.mark.parametrize("name", leaks.LEAKS)
def test_every_leak_that_is_timed_is_a_valid_case(name, tmp_path):
    geometry, gamma = leaks.LEAKS[name]
    case = {
        "geometry": geometry(1, tmp_path),
        "flow": {"pressure_drop": 4},
        "walls": {"all": {"gamma": gamma}},
    }
    assert load_case(case).geometry.domain().gap > 0
