"""Liu & Nazaroff 2001, figures 4 to 6: particles in cracks. Diameters are in µm and heights in mm."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats
from leakcfd.correlations.flow import baker_velocity
from leakcfd.correlations.particles import (
    CUT_STOKES,
    distribution_penetration,
    fuchs_penetration,
    particle_penetration,
)
from leakcfd.properties.air import PAPER_AIR as AIR
from leakcfd.properties.particles import GRAVITY
from validation.harness import Check, Run
from validation.papers.curves import draw
from validation.papers.wording import about, complete, negligible, significant

DENSITY = 1000.0  # kg/m³
SIZES = np.geomspace(1e-3, 100, 401)
HEIGHTS = (0.05, 0.1, 0.25, 1.0)


def penetration(
    size: ArrayLike, height: float, pressure: float = 10, length: float = 0.03, bends: int = 0
) -> Floats:
    velocity = baker_velocity(pressure, 1e-3 * height, length, AIR, bends)
    return particle_penetration(velocity, 1e-3 * height, length, np.multiply(size, 1e-6), DENSITY, AIR, bends)


def overall(smallest: float, largest: float, pressure: float = 4) -> Floats:
    """Penetration at `SIZES` of a shell whose open area is spread evenly over crack heights."""

    def one_height(velocity: Floats, height: Floats) -> Floats:
        return particle_penetration(velocity, height, 0.03, 1e-6 * SIZES[:, None], DENSITY, AIR)

    return distribution_penetration(one_height, 1e-3 * smallest, 1e-3 * largest, pressure, 0.03, AIR)


def least(
    smallest: float, largest: float, height: float, pressure: float = 10, length: float = 0.03
) -> float:
    """The lowest penetration over a range of sizes."""
    return float(penetration(np.geomspace(smallest, largest, 50), height, pressure, length).min())


def study(run: Run) -> Iterator[Check]:
    _figures(run)
    yield from _height_checks()
    yield from _length_checks()
    yield from _shell_checks()


def _figures(run: Run) -> None:
    axes = {"xlabel": "Particle diameter, µm", "ylabel": "Penetration", "xscale": "log"}
    panels = {f"{p} Pa": {f"{d:g} mm": penetration(SIZES, d, p) for d in HEIGHTS} for p in (4, 10)}
    draw(run, "figure-4", "Liu & Nazaroff figure 4: cracks 3 cm long", SIZES, panels, **axes)
    panels = {
        f"Length {z} cm": {f"{d:g} mm": penetration(SIZES, d, 10, z / 100) for d in HEIGHTS} for z in (3, 9)
    }
    draw(run, "figure-5", "Liu & Nazaroff figure 5: cracks at 10 Pa", SIZES, panels, **axes)
    curves = {f"{low} to {high} mm": overall(low, high) for low, high in ((0.05, 1), (0.5, 1), (0.05, 2))}
    draw(run, "figure-6", "Liu & Nazaroff figure 6: a spread of heights, 4 Pa", SIZES, {"": curves}, **axes)


def _height_checks() -> Iterator[Check]:
    best = SIZES[penetration(SIZES, 0.25).argmax()]
    yield Check.between("Most penetrating size at 0.25 mm, µm", best, 0.1, 1, "figure 4")
    for pressure in (4, 10):
        yield Check.at_least(
            f"0.01 to 7 µm, 1 mm, {pressure} Pa", least(0.01, 7, 1, pressure), 0.9, "figure 4"
        )
        yield Check.at_least(
            f"0.1 to 1 µm, 0.25 mm, {pressure} Pa", least(0.1, 1, 0.25, pressure), 0.85, "figure 4"
        )
        yield Check.at_most(
            f"Any size, 0.05 mm, {pressure} Pa", penetration(SIZES, 0.05, pressure).max(), 0.02, "figure 4"
        )
    yield about("0.3 µm, 0.1 mm, taken at 4 Pa", penetration(0.3, 0.1, 4), 0.5, "figure 4")
    yield complete("0.1 to 1 µm, 0.25 mm, 4 Pa: nearly unity", least(0.1, 1, 0.25, 4), "abstract").disputed(
        0.882, "The abstract rounds up what §3.1.2 gives, rightly, as over 0.85."
    )
    velocity = baker_velocity(10, 1e-3, 0.03, AIR, bends=2)
    cut_relaxation_time = CUT_STOKES * 1e-3 / (2 * velocity)
    settled = 1 - fuchs_penetration(velocity, 1e-3, 0.03, GRAVITY * cut_relaxation_time)
    yield Check.at_least("Settling of the size that impacts, 1 mm, 10 Pa", settled, 0.5, "§2.1.3").disputed(
        0.068, "The share is 0.295 gL/U². Above about 0.4 m/s, bends catch particles that would not settle."
    )


def _length_checks() -> Iterator[Check]:
    yield about("0.03 µm, 0.25 mm, 3 cm", penetration(0.03, 0.25), 0.7, "figure 5")
    yield about("0.03 µm, 0.25 mm, 9 cm", penetration(0.03, 0.25, length=0.09), 0.1, "figure 5")
    yield complete("0.02 to 4 µm, 1 mm, 3 cm", least(0.02, 4, 1), "figure 5")
    yield complete("0.02 to 4 µm, 1 mm, 9 cm", least(0.02, 4, 1, length=0.09), "figure 5").disputed(
        0.91, "By eq. 3, 9 % of 4 µm particles settle in 9 cm. The claim holds up to 2.9 µm."
    )


def _shell_checks() -> Iterator[Check]:
    base = overall(0.05, 1)
    yield negligible(
        "Most change, smallest crack 0.05 → 0.5 mm", np.abs(overall(0.5, 1) - base).max(), "figure 6"
    ).disputed(
        0.095,
        "Cracks under 0.5 mm carry an eighth of the flow, which shows at the sizes that only they stop.",
    )
    yield significant(
        "Most change, largest crack 1 → 2 mm", np.abs(overall(0.05, 2) - base).max(), "figure 6"
    )
