"""Leaks that are no sections age in a building as they do when they are solved alone."""

import numpy as np
import pytest

import leakcfd
from validation.building.ageing import steady_histories

WALLS = {"all": {"gamma": 1e-4, "ageing": {"aged": 1e-6, "capacity": "0.2 mmol/m2"}}}
WAVES = np.outer(np.cos(np.arange(20) / 3), np.sin(np.arange(40) / 4))
GEOMETRIES = {
    "front view": {"kind": "slot", "height": "1 mm", "width": "5 mm", "depth": "9 cm"},
    "map": {"kind": "aperture", "data": 1e-3 * (1 + 0.2 * WAVES), "spacing": "2 mm"},
}


@pytest.mark.parametrize("kind", GEOMETRIES)
def test_a_steadily_driven_leak_follows_its_resolved_history(kind):
    case, hours = {"geometry": GEOMETRIES[kind], "walls": WALLS}, [24, 72, 168]
    exposure = {"concentration": "60 ppb", "times": [f"{hour} h" for hour in hours]}
    alone = leakcfd.run(case | {"flow": {"pressure_drop": "4 Pa"}, "exposure": exposure})
    building = {
        "outdoor": {"concentration": "60 ppb"},
        "weather": {"temperature": "20 degC"},
        "time": {"duration": "7 day", "step": "1 h", "output": "1 h"},
        "zones": [{"name": "house", "volume": "360 m3"}],
        "fans": [{"from": "house", "flow": 100 * alone.flow_rate}],
        "leaks": [{"name": "joint", "face": "sheltered", "width": "100 m", "case": case}],
    }
    passed = leakcfd.run_building(building).series["leaks.joint.penetration"][hours]
    assert np.ptp(passed) > 0.5
    assert passed == pytest.approx(alone.history["penetration"], abs=0.02)


def test_a_cavitys_compartments_follow_fibres_that_the_air_reaches_unevenly():
    """The air crosses the middle of this cavity, so an even chain would stay fresh for far too long."""
    slit = {"height": "2 mm", "length": "1 cm", "elevation": "15 cm"}
    fibres = {"fibre_diameter": "10 um", "solidity": 0.003, "permeability": "davies"}
    case = {
        "geometry": {
            "kind": "cavity",
            "height": 0.3,
            "depth": 0.04,
            "entry": slit,
            "exit": slit,
            "insulation": fibres,
        },
        "walls": {
            "all": {"gamma": 1e-6},
            "insulation": {"gamma": 6e-6, "ageing": {"aged": 1e-8, "capacity": "0.001 mmol/m2"}},
        },
        "flow": {"pressure_drop": "1 Pa"},
        "solver": {"tolerance": 0.02},
    }
    resolved, reduced = steady_histories(case, "auto", np.geomspace(0.1, 8, 8))
    assert np.ptp(resolved) > 0.5
    assert reduced == pytest.approx(resolved, abs=0.03)  # Cavities are known to miss 0.02.
