"""Work that is shared between solves must not show in their answers."""

import numpy as np
import pytest

from leakcfd.leak.solve import Workspace, solve
from validation.solver.cracks import crack

BENT = crack(1e-3, [3e-3, 3e-3], (1e-4, 1e-5), pressure_drop=1, tolerance=0.05)
HAIRLINE = crack(5e-5, [0.3], (1e-10, 0), pressure_drop=0.1, entrance="developed", tolerance=0.05)


def assert_as_fresh(case, changes):
    workspace = Workspace()
    for change in changes:
        changed = case.changed(change)
        shared, fresh = solve(changed, workspace=workspace, fields=False), solve(changed, fields=False)
        assert shared.cells == fresh.cells, change
        assert shared.penetration == pytest.approx(fresh.penetration, abs=1e-5), change
        assert shared.uptake == pytest.approx(fresh.uptake, abs=1e-5), change
        assert shared.flow_rate == pytest.approx(fresh.flow_rate, rel=1e-5, abs=0), change
        assert shared.pressure_drop == pytest.approx(fresh.pressure_drop, rel=1e-5), change
        assert shared.balance_error < 1e-8, change


def test_across_pressures():
    assert_as_fresh(BENT, [{"flow.pressure_drop": drop} for drop in (0.5, 0.8, 1.2, 1.2000001, 0.1, 2)])


@pytest.mark.parametrize("case", [BENT, HAIRLINE], ids=["bent", "hairline"])
def test_across_walls(case):
    gammas = [(0, 0), (1, 1), (1e-11, 0), *10 ** np.random.default_rng(0).uniform(-10, 0, (2, 2)), (0, 0)]
    assert_as_fresh(case, [{"walls.lower.gamma": float(a), "walls.upper.gamma": float(b)} for a, b in gammas])


def test_when_anything_else_changes():
    changes = {
        "air.viscosity": 2.5e-5,
        "air.density": 0.9,
        "pollutant.diffusivity": 5e-6,
        "flow.reverse": True,
        "flow.entrance": "uniform",
        "geometry.height": 8e-4,
        "solver.tolerance": 0.02,
    }
    accumulated = [dict(list(changes.items())[:count]) for count in range(len(changes) + 1)]
    case = crack(1e-3, [2e-3, 4e-3], (1e-4, 1e-5), pressure_drop=0.2, entrance="developed", tolerance=0.1)
    assert_as_fresh(case, [*accumulated, {}, {"flow.mean_velocity": 0.3}])
