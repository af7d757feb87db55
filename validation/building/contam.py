"""Exported buildings in the real ContamX. Without it, only Wetter's rooms are run, in leakcfd alone."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from leakcfd.building.contam.contamx import MISSING, is_installed
from leakcfd.building.export.write import export
from leakcfd.building.run import solve_building
from validation.building.contamx import differences, run_contamx
from validation.harness import Check, MissingPeerError, Run

CASES = Path(__file__).parents[2] / "cases"
FLOW_LIMIT, MEAN_LIMIT = 0.005, 0.01
RESOLVED_LIMIT = 0.05
"""One efficiency for each path cannot follow a penetration that changes with the pressure."""
FIXED = {
    "leak_model": "constant",
    "zones.house.envelope.floor.penetration": 0.6,
    "zones.house.envelope.walls": {"share": 0.5, "penetration": 0.8},
    "zones.house.envelope.ceiling": {"share": 0.35, "penetration": 0.3},
}

_ORIFICE = {"flow_coefficient": 0.65 * 0.01 * (2 / 1.2) ** 0.5, "exponent": 0.5}
THREE_ROOMS = {
    "outdoor": {"concentration": "50 ppb"},
    "weather": {"temperature": "10 degC"},
    "time": {"duration": "10 min"},
    "zones": [
        {"name": "east", "volume": 62.5, "height": 3},
        {"name": "west", "volume": 62.5, "height": 3, "temperature": "25 degC"},
        {"name": "top", "volume": 125, "floor": 3, "height": 3},
    ],
    "leaks": [
        {"name": "low", "face": "sheltered", "level": 0, **_ORIFICE},
        {"name": "high", "face": "sheltered", "level": 3, **_ORIFICE},
        {"name": "west ceiling", "zone": "top", "to": "west", "level": 0, **_ORIFICE},
        {"name": "east ceiling", "zone": "top", "to": "east", "level": 0, **_ORIFICE},
    ],
    "windows": [
        {"name": "door", "to": "west", "width": 1, "height": 2.2, "sill": 0, "discharge_coefficient": 0.78}
    ],
}
MODELICA = {
    "Outdoor orifice": 0.007940,
    "Ceiling orifice": 0.004357,
    "Door, eastward": 0.40841,
    "Door, westward": 0.41277,
}
"""kg/s, from the reference results of ThreeRoomsContamDiscretizedDoor in the Modelica Buildings library."""


def study(run: Run) -> Iterator[Check]:
    folder = run.path("projects")
    yield from _three_rooms(folder)
    if not is_installed():
        raise MissingPeerError(MISSING)
    houses: dict[str, tuple[str, dict[str, Any], float]] = {
        "Fixed penetrations": ("house", FIXED, MEAN_LIMIT)
    }
    if not run.quick:
        houses |= {
            "Mixed cracks": ("ozone-and-pm", {}, RESOLVED_LIMIT),
            "Resolved rough cracks": ("rough-house", {"compare": None}, RESOLVED_LIMIT),
            "Four zones for a week": ("four-zones", _week(run.path("week.csv")), RESOLVED_LIMIT),
        }
    for name, (example, settings, limit) in houses.items():
        found = differences(CASES / f"{example}.toml", settings, folder)
        worst, mean = found.pop("flow"), found.pop("mean flow")
        yield Check.absolute(f"{name}: mean flow", mean, 0, FLOW_LIMIT, "ContamX")
        yield Check.absolute(f"{name}: worst step's flow", worst, 0, FLOW_LIMIT, "ContamX").as_headline()
        for pollutant, miss in found.items():
            yield Check.absolute(
                f"{name}: indoor mean of {pollutant}", miss, 0, limit, "ContamX"
            ).as_headline()


def _week(path: Path) -> dict[str, Any]:
    """Invented hourly weather: a cooling spell, with a wind that wanders through every direction."""
    hours, noise = np.arange(7 * 24), np.random.default_rng(0).normal(size=(2, 7 * 24))
    afternoon = np.cos(2 * np.pi * (hours - 15) / 24)
    columns = {
        "temperature (degC)": 26 - hours / 12 + 7 * afternoon,
        "relative humidity (%)": 50 - 20 * afternoon,
        "solar (W/m2)": 850 * np.cos(2 * np.pi * (hours - 12) / 24).clip(min=0),
        "wind speed (m/s)": (2.5 + 2 * afternoon + noise[0]).clip(min=0),
        "wind direction (deg)": (3 * hours + 20 * noise[1].cumsum()) % 360,
    }
    times = (np.datetime64("2021-09-06T00:00") + hours.astype("m8[h]")).astype(str)
    rows = (
        ",".join([time, *(f"{value:.2f}" for value in row)])
        for time, *row in zip(times, *columns.values(), strict=True)
    )
    path.write_text("\n".join([",".join(["time", *columns]), *rows]))
    return {"weather": {"file": path.absolute()}}


def _three_rooms(folder: Path) -> Iterator[Check]:
    """Wetter (2006): two rooms at 25 and 20 °C with a door between them, under a third."""
    zones = solve_building(THREE_ROOMS).zones

    def flow(index: int, path: str) -> float:
        zone, kelvin = THREE_ROOMS["zones"][index], (293.15, 298.15, 293.15)[index]
        figures, mass = zones[zone["name"]], zone["volume"] * 101325 / (287.055 * kelvin)
        return figures.entry_by_path[path].air_share * figures.air_changes_per_hour / 3600 * mass

    ours = [flow(0, "low"), flow(2, "west ceiling"), flow(0, "door"), flow(1, "door")]
    for (name, expected), found in zip(MODELICA.items(), ours, strict=True):
        check = Check.relative(f"Three rooms: {name}, kg/s", found, expected, 0.03, "Modelica Buildings")
        yield check.as_headline()
    if is_installed():
        export(THREE_ROOMS, folder / "rooms.prj")
        flows = run_contamx(folder / "rooms.prj").flows[-1]
        theirs = [flows[0, 0], flows[2, 0], flows[4:].clip(min=0).sum(), -flows[4:].clip(max=0).sum()]
        for name, found, expected in zip(MODELICA, ours, theirs, strict=True):
            yield Check.relative(f"Three rooms: {name}, kg/s", found, expected, FLOW_LIMIT, "ContamX")
