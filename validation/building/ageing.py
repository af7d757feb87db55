"""A building's chains of ageing segments, against resolved histories.

Under a steady drive the reference is the leak's own resolved history. That holds the flow fixed, so under
weather the reference is a separate solution of a plane channel, whose flow changes and reverses.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

import leakcfd
from leakcfd.case.schema import load_case
from leakcfd.properties.air import GAS_CONSTANT, air_at
from leakcfd.properties.gases import gas_in
from validation.harness import Check, Run

SLOW = True
LIMIT = 0.02
DAY = 86400.0
STRAIGHT = {"kind": "crack", "height": "1 mm", "length": 0.04}
SPENT = {"all": {"gamma": 2e-4, "ageing": {"aged": 1e-6, "capacity": "0.05 mmol/m2"}}}
RECOVERING = {
    "all": {"gamma": 1e-3, "ageing": {"aged": 1e-6, "capacity": "0.1 mmol/m2", "recovery": "2 day"}}
}
UNLIKE = {
    "lower": {"gamma": 1e-5},
    "upper": {"gamma": 1e-3, "ageing": {"exponent": 1.5, "capacity": "0.1 mmol/m2"}},
}
STEADY = {
    "a straight crack": (STRAIGHT, SPENT, "auto"),
    "walls that recover": (STRAIGHT, RECOVERING, "auto"),
    "unlike walls": (STRAIGHT, UNLIKE, "auto"),
    "a bend, by its tables": (
        {"kind": "crack", "height": "0.5 mm", "legs": ["2 cm", "1.5 cm"]},
        SPENT,
        "cfd",
    ),
}
ROOM = {"name": "room", "volume": 1, "loss_rate": 0}


def steady_histories(case: dict[str, Any], model: str, days: Any, ppb: float = 80) -> tuple[Any, Any]:
    """The resolved and the building's penetration on these days, with a fan drawing the case's own flow."""
    exposure = {"concentration": f"{ppb} ppb", "times": (DAY * days).tolist()}
    resolved = leakcfd.run(case | {"exposure": exposure})
    series = leakcfd.run_building(
        {
            "outdoor": {"concentration": f"{ppb} ppb"},
            "weather": {"temperature": "20 degC"},
            "time": {"duration": DAY * days[-1], "steady": True, "output": "10 min"},
            "uncertainty": {"samples": 0},
            "zones": [ROOM],
            "leaks": [{"face": "sheltered", "level": 1, "width": 1, "case": case, "model": model}],
            "fans": [{"from": "room", "flow": resolved.flow_rate}],
        }
    ).series
    return np.array(resolved.history["penetration"]), np.interp(
        days, series["hours"] / 24, series["room.ppb"] / ppb
    )


def random_cavity(seed: int) -> dict[str, Any]:
    """A stud cavity whose insulation ages. That of an odd seed has a gap by which air can pass round it."""
    draw = np.random.default_rng(seed).uniform
    height = draw(0.4, 1.5)
    slits = {
        name: {
            "height": draw(0.7e-3, 1.5e-3),
            "length": draw(0.01, 0.05),
            "elevation": height * draw(0.05, 0.95),
        }
        for name in ("entry", "exit")
    }
    fibres = {"fibre_diameter": draw(6e-6, 12e-6), "solidity": draw(0.002, 0.005), "permeability": "davies"}
    gap = {"thickness": draw(0.07, 0.083), "against": "inner"} if seed % 2 else {}
    ageing = {"aged": 10 ** draw(-8.5, -7), "capacity": draw(2e-8, 1e-7)}
    return {
        "geometry": {"kind": "cavity", "height": height, "depth": 0.089, **slits, "insulation": fibres | gap},
        "walls": {"all": {"gamma": 10 ** draw(-7, -6)}, "insulation": {"gamma": 6e-6, "ageing": ageing}},
        "flow": {"pressure_drop": draw(1, 10)},
    }


def invented_week(run: Run) -> dict[str, Any]:
    """A weather table for a week of gusts, calms and a wandering wind."""
    generator, hours = np.random.default_rng(7), np.arange(7 * 24 + 1)
    daily = np.sin(2 * np.pi * (hours - 9) / 24)
    columns = {
        "time": pd.date_range("2021-07-01", periods=len(hours), freq="h"),
        "temperature (degC)": 22 + 8 * daily,
        "wind speed (m/s)": (3 + 1.5 * daily) * generator.weibull(2.5, len(hours)),
        "wind direction (deg)": (180 + 35 * generator.standard_normal(len(hours)).cumsum()) % 360,
    }
    pd.DataFrame(columns).to_csv(run.path("weather.csv"), index=False)
    return {"file": str(run.path("weather.csv"))}


def weather_histories(weather: dict[str, Any], walls: dict[str, Any], **time: Any) -> tuple[Any, Any, Any]:
    """The hours of inflow, and the resolved and the building's mean penetration in each.

    The wind blows through the crack and a hole in the opposite wall, so the air that leaves by the crack
    brings the outdoor ozone to its inner end.
    """
    case = {"geometry": STRAIGHT, "walls": walls, "flow": {"pressure_drop": 4}}
    series = leakcfd.run_building(
        {
            "outdoor": {"concentration": [f"{ppb} ppb" for ppb in (15, 10, 25, 70, 105, 90, 45, 25)]},
            "weather": weather | {"pressure": "101325 Pa", "interval": "1 h"},
            "site": {"terrain": "open", "height": 10},
            "time": {"duration": "7 day", "steady": True, "output": "1 h", **time},
            "zones": [ROOM],
            "leaks": [
                {"name": "crack", "face": "south", "level": 1, "width": 1, "case": case, "model": "unified"},
                {"name": "hole", "face": "north", "level": 2, "leakage_area": "50 cm2"},
            ],
        }
    ).series
    keys = ("room.air_changes_per_hour", "leaks.crack.pressure", "outdoors.temperature", "outdoors.mean_ppb")
    changes, pressure, kelvin, ppb = (series[key][1:] for key in keys)
    inward = (pressure > 0) & (changes > 0)
    flow = np.where(inward, kelvin / 293.15, -1.0) * changes / 3600
    law = load_case(case).ageing_laws(["lower"])["lower"]
    resolved = channel_history(law, flow, np.where(inward, kelvin, 293.15), ppb)
    return series["hours"][1:][inward], resolved[inward], (series["room.mean_ppb"][1:] / ppb)[inward]


def channel_history(law: Any, flows: Any, kelvins: Any, ppbs: Any, columns: int = 80, rows: int = 8) -> Any:
    """Each hour's mean penetration of half a channel with parabolic flow, by the midpoint rule."""
    dx, dy, parts = STRAIGHT["length"] / columns, 0.5e-3 / rows, 6
    heights = np.linspace(0, 1, rows + 1)
    shares = np.diff(1.5 * heights**2 - 0.5 * heights**3) / 2  # of the flow, from the wall to the middle

    def differences(count: int) -> Any:
        step = sparse.diags([-1.0, 1.0], [0, 1], (count - 1, count))
        return step.T @ step

    # Central differences carry the gas, since the wall damps their wiggles. It leaves with the last column.
    carried = sparse.diags([-0.5, 0.5], [-1, 1], (columns, columns)).tolil()
    carried[0, 0] = carried[-1, -1] = 0.5
    advection = sparse.kron(carried, sparse.diags(shares))
    diffusion = dy / dx * sparse.kron(differences(columns), sparse.eye(rows))
    diffusion += dx / dy * sparse.kron(sparse.eye(columns), differences(rows))
    inlet, wall = np.kron(np.eye(columns)[0], shares), np.eye(rows)[0]

    def solve(dose: Any, flow: float, kelvin: float, ppb: float) -> tuple[Any, float]:
        ozone, way = gas_in(air_at(kelvin), "ozone"), slice(None, None, 1 if flow > 0 else -1)
        velocity = 1 / (4 / (law.gamma(dose[way]) * ozone.mean_speed) + dy / 2 / ozone.diffusivity)
        matrix = (
            abs(flow) * advection + ozone.diffusivity * diffusion + sparse.diags(np.kron(dx * velocity, wall))
        )
        field = spsolve(matrix.tocsc(), abs(flow) * inlet).reshape(columns, rows)
        flux = (velocity * field[:, 0])[way] * ppb * 1e-9 * 101325 / (GAS_CONSTANT * kelvin)
        return flux - dose / law.recovery, 2 * shares @ field[-1]

    dose, passed = np.zeros(columns), np.zeros(len(flows))
    for hour, drive in enumerate(zip(flows, kelvins, ppbs, strict=True)):
        for _ in range(parts):
            rate, penetration = solve(dose + 1800 / parts * solve(dose, *drive)[0], *drive)
            dose, passed[hour] = dose + 3600 / parts * rate, passed[hour] + penetration / parts
    return passed


def study(run: Run) -> Iterator[Check]:
    days = np.geomspace(0.02, 30, 40)
    with run.figure("steady", xlabel="Days", ylabel="Penetration", xscale="log") as (axes,):
        for name, (geometry, walls, model) in STEADY.items():
            case = {"geometry": geometry, "walls": walls, "flow": {"pressure_drop": 4}}
            resolved, reduced = steady_histories(case, model, days)
            axes.plot(days, reduced, ".", color=axes.plot(days, resolved, label=name)[0].get_color())
            yield Check.at_most(
                f"Worst miss, {name}", np.abs(reduced - resolved).max(), LIMIT, "resolved history"
            )
    histories = [steady_histories(random_cavity(seed), "auto", days) for seed in range(200, 204)]
    worst = max(np.abs(reduced - resolved).max() for resolved, reduced in histories)
    yield Check.at_most("Worst miss, four insulated cavities", worst, LIMIT, "resolved history").shortfall(
        0.0534, "Compartments that are fitted to an evenly aged cavity only approximate a front within it."
    )
    weather = invented_week(run)
    with run.figure("weather", xlabel="Hours", ylabel="Penetration") as (axes,):
        for name, walls in (("walls that are spent", SPENT), ("walls that recover", RECOVERING)):
            hours, resolved, reduced = weather_histories(weather, walls)
            axes.plot(hours, reduced, ".", color=axes.plot(hours, resolved, "+", label=name)[0].get_color())
            yield Check.at_least(f"Range of penetration, {name}", np.ptp(resolved), 0.4, "a fair test")
            miss = np.abs(reduced - resolved).max()
            yield Check.at_most(f"Worst hour in a week of weather, {name}", miss, LIMIT, "resolved channel")
