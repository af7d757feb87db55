"""The time of each kind of leak and of study, small and ten times larger, from Python and the command."""

import itertools
import json
import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from PIL import Image

import leakcfd
from docs.tools.blocks import markdown_table
from leakcfd.geometry.rough import self_affine_face
from leakcfd.models.fibres import cell
from leakcfd.study.calibration.calibrate import CACHE_VARIABLE
from validation.benchmarks.timing import Stopwatch, run_command, seconds

Tables = dict[str, Any]
SCALES = (1, 10)
_PARTICLES = {"particle_diameter": {"from": "0.01 um", "to": "3 um", "count": 6}}
_FIBRES = {"fibre_diameter": "10 um", "solidity": 0.003, "permeability": "davies"}
_REPEATS = itertools.count()


def _crack(scale: int, _folder: Path) -> Tables:
    return {"kind": "crack", "height": "0.6 mm", "length": 0.03 * scale}


def _joint(scale: int, folder: Path) -> Tables:
    """Return a joint with a rebate and a groove, or so many of them in a row."""
    lower = [(0, 0), (6, 0), (6, -1.5), (11, -1.5), (11, -0.3), (20, -0.3)]
    upper = [(0, 0.6), (6, 0.6), (6, 2), (11, 2), (12, 0.3), (20, 0.3)]
    sill, sash = ([(x + 22 * place, y) for place in range(scale) for x, y in side] for side in (lower, upper))
    names = [*["sill"] * (len(sill) - 1), "outlet", *["sash"] * (len(sash) - 1), "inlet"]
    rows = [f"{x},{y},{name}\n" for (x, y), name in zip([*sill, *sash[::-1]], names, strict=True)]
    (file := folder / "joint.csv").write_text("x (mm),y (mm),name\n" + "".join(rows))
    return {"kind": "profile", "outline": True, "file": str(file)}


def _rough(scale: int, folder: Path) -> Tables:
    faces = {"roughness": "0.3 mm", "shear": "0.3 mm", "shortest_wavelength": "0.6 mm", "seed": 1}
    return _crack(scale, folder) | {"kind": "rough", **faces}


def _mesh(scale: int, folder: Path) -> Tables:
    """Return a wavy channel, as a file of 240 quadrilaterals for each 30 mm."""
    x, across = np.meshgrid(np.linspace(0, 30 * scale, 60 * scale + 1), np.linspace(0, 1, 5), indexing="ij")
    y = 0.5 * np.sin(x / 1.5) + across * (0.7 + 0.2 * np.sin(x / 2.3))
    at = np.arange(x.size).reshape(x.shape)
    cells = np.stack([at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]], axis=-1).reshape(-1, 4)
    points = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    meshio.write_points_cells(file := folder / "channel.vtu", points, {"quad": cells})
    return {"kind": "mesh", "file": str(file), "units": "mm", "inlet": "xmin", "outlet": "xmax"}


def _cavity(scale: int, _folder: Path) -> Tables:
    return {
        "kind": "cavity",
        "height": (height := 0.5 * scale),
        "depth": "89 mm",
        "entry": {"height": "1 mm", "length": "4 cm", "elevation": "10 cm"},
        "exit": {"height": "1 mm", "length": "13 mm", "elevation": height - 0.01},
        "insulation": {**_FIBRES, "thickness": "79 mm", "against": "inner", "top_gap": "2 cm"},
    }


def _blanket(scale: int, _folder: Path) -> Tables:
    return {"kind": "fibres", "arrangement": "staggered", "thickness": 0.02 * scale, **_FIBRES}


def _front_view(scale: int, folder: Path) -> Tables:
    x, y = np.meshgrid(np.arange(900 * scale), np.arange(300))
    solid = np.abs(y - 150 - 60 * np.sin(x / 90) - 9 * np.sin(x / 14)) > 4 + 2 * np.sin(x / 40)
    Image.fromarray((255 * solid).astype(np.uint8)).save(file := folder / "front.png")
    return {"kind": "image", "view": "front", "file": str(file), "pixel_size": "0.1 mm", "depth": "100 mm"}


def _map(scale: int, folder: Path) -> Tables:
    x, y = 2e-4 * np.arange(200), 2e-4 * np.arange(200 * scale)
    face = self_affine_face(x, y, 3e-3, 0.8, (0, 0), 0)
    np.save(file := folder / "map.npy", np.maximum(4e-4 + 1.6e-4 * (face - face.mean()) / face.std(), 0))
    return {"kind": "aperture", "file": str(file), "spacing": "0.2 mm"}


LEAKS: dict[str, tuple[Callable[[int, Path], Tables], float]] = {
    "Crack, 3 cm long": (_crack, 1e-5),
    "Joint with one groove": (_joint, 1e-5),
    "Rough crack, 3 cm long": (_rough, 1e-5),
    "Mesh file, 240 cells": (_mesh, 1e-5),
    "Insulated cavity, 0.5 m tall": (_cavity, 1e-7),
    "Blanket, 2 cm thick": (_blanket, 1e-6),
    "Front view, 900 pixels long": (_front_view, 2e-6),
    "Aperture map, 200 × 200": (_map, 2e-6),
}
"""Each leak has a function that returns its geometry at a scale, and a γ that lets some ozone through."""


def leaks_table(watch: Stopwatch, folder: Path) -> str:
    """Return the times of `leakcfd.run` and of ``leakcfd run``, for a gas and for particles in each leak."""
    rows = []
    for (name, (geometry, gamma)), is_gas in itertools.product(LEAKS.items(), (True, False)):
        times = []
        for scale in SCALES:
            case = _with_gas(geometry(scale, folder), gamma)
            case |= {} if is_gas else {"walls": {}, "pollutant": _PARTICLES}
            times.append(_both_ways(watch, leakcfd.run, "run", case, folder, warms_up=scale == 1))
        rows.append([name * is_gas, "Ozone" if is_gas else "6 sizes", *_by_way(times)])
    return markdown_table(["Leak", "Pollutant", "Python", "× 10", "Command", "× 10"], rows)


def studies_table(watch: Stopwatch, folder: Path) -> str:
    """Return the times of sweeps, of a calibration and of buildings that calibrate their own leaks."""

    def rough(scale: int) -> Tables:
        return _with_gas(_rough(scale, folder), 1e-5)

    def swept(key: str, low: float, high: float, count: int) -> Callable[[int], Tables]:
        values = {"from": low, "to": high, "spacing": "log"}
        return lambda scale: rough(1) | {"sweep": {key: values | {"count": count * scale}}}

    def with_cracks(scale: int) -> Tables:
        heights = np.linspace(3e-4, 1e-3, scale).tolist()
        return _house(
            [_with_gas(_crack(1, folder) | {"height": height}, 1e-5) for height in heights], {"gas": "ozone"}
        )

    def with_aerosol(scale: int) -> Tables:
        sizes = {"from": "0.05 um", "to": "5 um", "count": 2 * scale}
        aerosol = {"mass_median_diameter": "0.5 um", "geometric_sd": 2.2}
        return _house([{"geometry": _crack(1, folder)}], {"particle_diameter": sizes, "aerosol": aerosol})

    studies: dict[str, tuple[Callable[[Path], object], str, Callable[[int], Tables]]] = {
        "Sweep of the rough crack, 10 pressures": (
            leakcfd.sweep,
            "sweep",
            swept("flow.pressure_drop", 1, 20, 10),
        ),
        "Sweep of the rough crack, 10 values of γ": (
            leakcfd.sweep,
            "sweep",
            swept("walls.all.gamma", 1e-7, 0.01, 10),
        ),
        "Calibration of the rough crack": (leakcfd.calibrate, "calibrate", rough),
        "House with ozone, 1 resolved crack": (leakcfd.run_building, "building", with_cracks),
        "House with 2 sizes, through a resolved crack": (leakcfd.run_building, "building", with_aerosol),
    }
    rows = [
        [
            name,
            *_by_way(
                [_both_ways(watch, call, command, tables(scale), folder, scale == 1) for scale in SCALES]
            ),
        ]
        for name, (call, command, tables) in studies.items()
    ]
    return markdown_table(["Study", "Python", "× 10", "Command", "× 10"], rows)


def _with_gas(geometry: Tables, gamma: float) -> Tables:
    return {"geometry": geometry, "flow": {"pressure_drop": 4}, "walls": {"all": {"gamma": gamma}}}


def _house(cases: list[Tables], pollutant: Tables) -> Tables:
    """Return a house of one zone, which has each of these leaks in two of its faces."""
    leaks = [
        {"name": f"{face} {number}", "face": face, "level": 1, "width": 80 / len(cases), "case": case}
        for number, case in enumerate(cases)
        for face in ("west", "east")
    ]
    return {
        "leak_model": "cfd",
        "outdoor": {"concentration": "20 ug/m3"},
        "weather": {"temperature": "5 degC", "wind_speed": [1, 2, 4, 3], "wind_direction": 260},
        "pollutant": pollutant,
        "zones": [{"name": "house", "volume": 350, "loss_rate": "0.2 /h"}],
        "leaks": leaks,
    }


def _both_ways(
    watch: Stopwatch,
    call: Callable[[Path], object],
    command: str,
    tables: Tables,
    folder: Path,
    warms_up: bool,
) -> tuple[float, float]:
    """Return the time of a Python call and that of the whole command, which also writes its results.

    The first call of a kind loads libraries and compiled code, so one that ``warms_up`` is not counted.
    """

    def afresh() -> Path:
        """Write the file with slightly other air, and let no repeat find anything read or solved."""
        cell._blanket_cell.cache_clear()
        if data := tables.get("geometry", {}).get("file"):
            Path(data).touch()
        os.environ[CACHE_VARIABLE] = tempfile.mkdtemp(dir=folder)
        air = {} if command == "building" else {"air": {"temperature": 293.15 + 1e-6 * next(_REPEATS)}}
        lines = (f"{key} = {_inline_toml(value)}\n" for key, value in (tables | air).items())
        (file := Path(os.environ[CACHE_VARIABLE]) / "case.toml").write_text("".join(lines), encoding="utf-8")
        return file

    if warms_up:
        call(afresh())
    return watch(lambda: call(afresh()))[0], watch(
        lambda: run_command(command, (file := afresh()), "--out", file.parent)
    )[0]


def _by_way(times: list[tuple[float, float]]) -> list[str]:
    """Return the cells of a row: Python's times at each scale, and then the command's."""
    return [seconds(time) for way in zip(*times, strict=True) for time in way]


def _inline_toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f'"{key}" = {_inline_toml(item)}' for key, item in value.items()) + "}"
    return f"[{', '.join(map(_inline_toml, value))}]" if isinstance(value, list) else json.dumps(value)
