"""Liu & Nazaroff 2001, Table 2 and figures 2 and 7: airflow and ozone in cracks."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats
from leakcfd.correlations import flow, gas, graetz
from leakcfd.properties.air import PAPER_AIR as AIR
from leakcfd.properties.air import air_at
from leakcfd.properties.gases import gas_in
from validation.harness import Check, Run
from validation.papers.curves import draw
from validation.papers.wording import DIFFUSIVITY, complete, negligible, of_order, printed, significant, small

MEAN_SPEED = 360.0  # m/s
INFILTRATION = 150 / 3600  # m³/s
TABLE_VISCOSITY = 1.8e-5  # m²/s: the ν that Table 2 implies, which is the number for μ
TABLE_2 = {  # height in mm: speed in cm/s, Reynolds number, entrance length ÷ length
    0.05: ("0.4", "0.01", "1.1e-6"),
    0.10: ("1.4", "0.08", "1.6e-5"),
    0.25: ("9.6", "1.3", "6.7e-4"),
    1.00: ("131", "73", "1.5e-1"),
}
WRONG_VISCOSITY = "The table was worked with ν = 1.8e-5 m²/s, the number for μ; air has 1.5e-5."
WRONG_SPEED = "Eq. 1 makes it 4 times the speed at 0.05 mm. The printed row follows from a speed 8 % too low."
TABLE_2_DISPUTES = {
    "Speed in cm/s, 0.1 mm": (1.54, WRONG_SPEED),
    "Reynolds number, 0.1 mm": (0.103, WRONG_VISCOSITY),
    "Reynolds number, 0.25 mm": (1.61, WRONG_VISCOSITY),
    "Reynolds number, 1 mm": (87.1, WRONG_VISCOSITY),
    "Reynolds number with ν = 1.8e-5, 0.1 mm": (0.0857, WRONG_SPEED),
    "Entrance length, 0.05 mm": (1.29e-6, WRONG_VISCOSITY),
    "Entrance length, 0.1 mm": (2.06e-5, WRONG_VISCOSITY),
    "Entrance length, 0.25 mm": (8.03e-4, WRONG_VISCOSITY),
    "Entrance length, 1 mm": (0.174, WRONG_VISCOSITY),
    "Entrance length with ν = 1.8e-5, 0.1 mm": (1.71e-5, WRONG_SPEED),
}


def ozone_penetration(gamma: ArrayLike, height: float, pressure: float = 10, length: float = 0.03) -> Floats:
    velocity = flow.baker_velocity(pressure, height, length, AIR)
    return gas.liu_penetration(velocity, height, length, DIFFUSIVITY, np.multiply(gamma, MEAN_SPEED / 4))


def crack_width(height: ArrayLike, pressure: float) -> Floats:
    return flow.total_crack_width(INFILTRATION, pressure, height, 0.03, AIR)


def study(run: Run) -> Iterator[Check]:
    _figures(run)
    yield from _table_2(run)
    yield from _flow_checks()
    yield from _ozone_checks()


def _figures(run: Run) -> None:
    height = np.geomspace(0.05, 10, 100)
    curves = {f"{pressure} Pa": crack_width(height * 1e-3, pressure) for pressure in (1, 4, 10)}
    axes = {"xlabel": "Crack height, mm", "ylabel": "Total crack width, m", "xscale": "log", "yscale": "log"}
    draw(
        run, "figure-2", "Liu & Nazaroff figure 2: 150 m³/h through 3 cm cracks", height, {"": curves}, **axes
    )
    gamma = np.geomspace(1e-9, 1, 181)
    panels = {
        f"Length {100 * length:g} cm": {
            f"{height:g} mm, {pressure} Pa": ozone_penetration(gamma, height * 1e-3, pressure, length)
            for height in (0.1, 0.25, 1)
            for pressure in (4, 10)
        }
        for length in (0.03, 0.09)
    }
    axes = {"xlabel": "Reaction probability γ", "ylabel": "Penetration", "xscale": "log"}
    draw(run, "figure-7", "Liu & Nazaroff figure 7: ozone in cracks", gamma, panels, **axes)


def _table_2(run: Run) -> Iterator[Check]:
    height = 1e-3 * np.array(list(TABLE_2))
    speed = flow.baker_velocity(10, height, 0.03, AIR)
    reynolds, implied = speed * height / AIR.kinematic_viscosity, speed * height / TABLE_VISCOSITY
    columns = {  # each with the column of the printed table that it is compared with
        "Speed in cm/s": (100 * speed, 0),
        "Reynolds number": (reynolds, 1),
        "Reynolds number with ν = 1.8e-5": (implied, 1),
        "Entrance length": (0.06 * reynolds * height / 0.03, 2),
        "Entrance length with ν = 1.8e-5": (0.06 * implied * height / 0.03, 2),
    }
    run.table(
        "table-2", {"Height in mm": 1e3 * height} | {key: values for key, (values, _) in columns.items()}
    )
    for quantity, (values, column) in columns.items():
        for value, (millimetres, row) in zip(values, TABLE_2.items(), strict=True):
            check = printed(f"{quantity}, {millimetres:g} mm", value, row[column], "Table 2")
            yield check.disputed(*TABLE_2_DISPUTES[check.name]) if check.name in TABLE_2_DISPUTES else check


def _flow_checks() -> Iterator[Check]:
    yield of_order("Crack width at 0.5 mm and 4 Pa, m", crack_width(5e-4, 4), 300, "§2.1.2: hundreds")
    yield Check.at_least(
        "Crack width at 0.2 mm and 10 Pa, m", crack_width(2e-4, 10), 1000, "§2.1.2: unrealistic"
    )
    straight, bent = (
        flow.baker_velocity(10, 1e-3 * np.array([0.25, 1]), 0.03, AIR, bends) for bends in (0, 2)
    )
    yield negligible("Slowing by two bends, 0.25 mm", 1 - bent[0] / straight[0], "§3.1.1")
    yield negligible("Slowing by two bends, 1 mm", 1 - bent[1] / straight[1], "§3.1.1").disputed(
        0.135, "Speed is independent of bends only in tight cracks; here eq. 1 gives 1.13 m/s against 1.31."
    )


def _ozone_checks() -> Iterator[Check]:
    yield printed("Ozone's mean speed at 293 K, m/s", gas_in(air_at(293), "ozone").mean_speed, "360", "eq. 8")
    phi = np.geomspace(0.01, 2, 200)
    error = np.abs(gas.de_marcus_penetration(phi) - graetz.graetz_penetration(phi)).max()
    yield Check.at_most("Printed series less the exact one, φ 0.01 to 2", error, 0.01, "eq. 4")
    yield small("Penetration, γ = 1e-3, 1 mm", ozone_penetration(1e-3, 1e-3), "§3.1.4")
    change = ozone_penetration(1e-2, 1e-3) - ozone_penetration(1, 1e-3)
    yield negligible("Change from γ = 1e-2 to 1, 1 mm", change, "§3.1.4")
    yield complete("Penetration, γ = 1e-5, 1 mm, 10 Pa", ozone_penetration(1e-5, 1e-3), "abstract")
    yield complete(
        "Penetration, γ = 1e-5, 1 mm, 4 Pa", ozone_penetration(1e-5, 1e-3, 4), "abstract"
    ).disputed(0.911, "The abstract names no pressure; this holds at 10 Pa only.")
    yield small("Penetration, γ = 1e-4, 1 mm, 10 Pa", ozone_penetration(1e-4, 1e-3), "abstract").disputed(
        0.69, "The abstract names no pressure; this holds at 4 Pa only."
    )
    yield small("Penetration, γ = 1e-4, 1 mm, 4 Pa", ozone_penetration(1e-4, 1e-3, 4), "abstract")
    yield complete("Penetration, γ = 1e-6, 1 mm, 9 cm", ozone_penetration(1e-6, 1e-3, 10, 0.09), "§3.1.4")
    yield significant("Loss, γ = 4e-5, 1 mm", 1 - ozone_penetration(4e-5, 1e-3), "§3.1.4")
    yield significant("Loss, γ = 2e-4, 2 mm", 1 - ozone_penetration(2e-4, 2e-3), "§3.1.4")
