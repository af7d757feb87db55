"""Walker & Sherman 2013, figures 2 to 5: ozone in wood, concrete and two-faced cracks, and in insulation."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats
from leakcfd.correlations import fibres, flow, gas
from leakcfd.properties.air import PAPER_AIR as AIR
from leakcfd.properties.air import air_at
from leakcfd.properties.gases import gas_in
from validation.harness import Check, Run
from validation.papers.curves import Curves, draw
from validation.papers.wording import DIFFUSIVITY, complete, negligible, of_order, printed

WOOD, CONCRETE, GYPSUM, GLASS = 0.00022, 0.0009, 0.0012, 5.4e-4  # uptake velocities, m/s
HEIGHTS = (1e-3, 3e-3, 10e-3)  # the text names only the largest
PATHS = {  # length in m, and speeds in m/s: typical, and at 5 Pa
    "wall": (0.15, 0.0009, 0.0046),
    "ceiling": (0.5, 0.00027, 0.00138),
    "cavity": (2.5, 0.0005, 0.00028),
}
SPEEDS = np.geomspace(1e-3, 10, 121)


def crack(velocity: ArrayLike, height: float, length: float, lower: float, upper: float) -> Floats:
    return gas.walker_penetration(velocity, height, length, DIFFUSIVITY, lower, upper)


def insulation(velocity: ArrayLike, length: float, bypass: float = 0) -> Floats:
    rate = fibres.gas_decay_rate(velocity, 10e-6, 0.003, DIFFUSIVITY, GLASS)
    return fibres.blanket_penetration(rate, length, bypass)


def study(run: Run) -> Iterator[Check]:
    _figures(run)
    yield from _crack_checks()
    yield from _insulation_checks()


def _figures(run: Run) -> None:
    def by_height(length: float, lower: float, upper: float) -> Curves:
        return {f"{1e3 * height:g} mm": crack(SPEEDS, height, length, lower, upper) for height in HEIGHTS}

    axes = {"xlabel": "Air speed, m/s", "ylabel": "Penetration", "xscale": "log", "ylim": (-0.02, 1.02)}
    panels = {"Wood": by_height(0.15, WOOD, WOOD), "Concrete": by_height(0.15, CONCRETE, CONCRETE)}
    draw(run, "figure-2", "Walker & Sherman figure 2: cracks 15 cm long", SPEEDS, panels, **axes)
    panels = {"Wood": by_height(0.01, WOOD, WOOD), "Gypsum": by_height(0.01, GYPSUM, GYPSUM)}
    draw(run, "figure-3", "Walker & Sherman figure 3: cracks 1 cm long", SPEEDS, panels, **axes)
    panels = {"": by_height(0.15, CONCRETE, WOOD)}
    draw(run, "figure-4", "Walker & Sherman figure 4: wood over concrete, 15 cm", SPEEDS, panels, **axes)
    panels = {"": {f"{name}, {length} m": insulation(SPEEDS, length) for name, (length, *_) in PATHS.items()}}
    draw(run, "figure-5", "Walker & Sherman figure 5: fresh glass fibre", SPEEDS, panels, **axes)


def _crack_checks() -> Iterator[Check]:
    yield printed(
        "Uptake velocity at γ = 6e-6, m/s", gas_in(air_at(), "ozone").uptake_velocity(6e-6), "5.4e-4", "§3"
    )
    transport = gas.transport_velocity(0.1, 0.01, 0.15, DIFFUSIVITY)
    yield printed("Transport velocity, 10 mm, 0.1 m/s", transport, "0.007", "§3")
    yield of_order("Transport ÷ uptake velocity of concrete", transport / CONCRETE, 10, "§3")
    yield printed(
        "Concrete's 0.00080 m/s without transport", 1 / (1 / 0.0008 - 1 / transport), "0.0009", "after eq. 8"
    )
    yield printed("Wood's 0.00022 m/s without transport", 1 / (1 / WOOD - 1 / transport), "0.00023", "§3")
    yield Check.at_least(
        "Wood, 10 mm by 15 cm, 0.1 m/s", crack(0.1, 0.01, 0.15, WOOD, WOOD), 0.95, "figure 2"
    ).disputed(0.938, "With 0.00022 m/s this needs 0.13 m/s. It holds with the γ = 1e-6 that §3 also names.")
    yield Check.at_least("The same with γ = 1e-6", crack(0.1, 0.01, 0.15, 9e-5, 9e-5), 0.95, "figure 2")
    yield complete("Wood, 10 mm by 1 cm, 0.1 m/s", crack(0.1, 0.01, 0.01, WOOD, WOOD), "figure 3")
    yield complete("Gypsum, 10 mm by 1 cm, 0.1 m/s", crack(0.1, 0.01, 0.01, GYPSUM, GYPSUM), "figure 3")
    yield printed("Diameter of a 0.000082 m² leak, mm", 1e3 * np.sqrt(4 * 0.000082 / np.pi), "10", "§3")
    yield printed(
        "Speed in the 10 mm floor crack at 2 Pa, m/s", flow.baker_velocity(2, 0.01, 0.15, AIR), "0.6", "§3"
    ).disputed(
        1.32, "Not reproduced: the paper does not print its flow formula, and this is Baker's for a slit."
    )


def _insulation_checks() -> Iterator[Check]:
    for name, (length, typical, fast) in PATHS.items():
        yield negligible(f"Insulation, {name}, {typical} m/s", insulation(typical, length), "figure 5")
        yield negligible(f"Insulation, {name}, {fast} m/s", insulation(fast, length), "figure 5")
    yield printed("Cavity height ÷ wall thickness", PATHS["cavity"][0] / PATHS["wall"][0], "17", "§3")
    wall_length, wall_typical, wall_fast = PATHS["wall"]
    yield printed("Ceiling speed from the wall's, m/s", wall_typical * wall_length / 0.5, "0.00027", "§3")
    yield printed("Ceiling speed from the wall's at 5 Pa", wall_fast * wall_length / 0.5, "0.00138", "§3")
    yield printed(
        "Cavity speed from the wall's, m/s", wall_typical * wall_length / 2.5, "0.0005", "§3"
    ).disputed(
        5.4e-05,
        "A zero is missing: the other speeds all go as 1/length, and 0.0005 exceeds its own value at 5 Pa.",
    )
    yield printed("Cavity speed from the wall's at 5 Pa", wall_fast * wall_length / 2.5, "0.00028", "§3")
    yield printed("Ceiling with half bypassing", insulation(0.00027, 0.5, bypass=0.5), "0.5", "eq. 9")
