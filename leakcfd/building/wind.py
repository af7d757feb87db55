"""Wind pressure on a low, rectangular building. Angles are degrees clockwise from north."""

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats

WALLS = {"north": 0.0, "east": 90.0, "south": 180.0, "west": 270.0}
ROWS = {"east-west": ("north", "south"), "north-south": ("east", "west")}
"""The front and back walls of a house in a row that runs this way."""
TERRAINS = {"city": (0.33, 460.0), "suburban": (0.22, 370.0), "open": (0.14, 270.0), "water": (0.10, 210.0)}
"""Exponent and thickness (m) of the atmospheric boundary layer, after the ASHRAE Handbook."""

_STATION_HEIGHT = 10.0
_WINDWARD, _LEEWARD, _SIDE, _SIDE_IN_ROW, _ROOF = 0.6, -0.3, -0.65, -0.2, -0.5


def speed_ratio(height: float, terrain: str) -> float:
    """Wind speed at a height on the site ÷ that at a 10 m mast in open country."""

    def share_of_free_stream(z: float, name: str) -> float:
        exponent, thickness = TERRAINS[name]
        return float((z / thickness) ** exponent)

    return share_of_free_stream(height, terrain) / share_of_free_stream(_STATION_HEIGHT, "open")


def shelter_factor(direction: Floats, by_wall: ArrayLike) -> Floats:
    """What neighbours leave of the wind speed, between its values for wind square on each wall."""
    facing = np.cos(np.radians(direction[:, None] - np.array(list(WALLS.values()))))
    return np.maximum(facing, 0.0) ** 2 @ np.asarray(by_wall)


def wall_coefficient(incidence: Floats, in_row: bool = False) -> Floats:
    """Walker and Wilson's harmonic fit; ``incidence`` is 0 for wind square on the wall."""
    # Rounded because the roots below would turn cos 90° = 6e-17 into 1e-8.
    cosine = np.round(np.cos(np.radians(incidence)), 15)
    even = (_WINDWARD + _LEEWARD) * np.sqrt(np.abs(cosine))
    odd = (_WINDWARD - _LEEWARD) * np.sign(cosine) * np.abs(cosine) ** 0.75
    return (even + odd) / 2 + (_SIDE_IN_ROW if in_row else _SIDE) * (1 - cosine**2) ** 2


def pressure_coefficients(direction: Floats, row: str | None = None) -> dict[str, Floats]:
    """For every face, given where the wind comes from relative to the building's north wall."""
    fronts = ROWS[row] if row else ()
    walls = {name: wall_coefficient(direction - normal, name in fronts) for name, normal in WALLS.items()}
    return walls | {
        "roof": np.full_like(direction, _ROOF),
        "vented": np.mean(list(walls.values()), axis=0),
        "sheltered": np.zeros_like(direction),
    }
