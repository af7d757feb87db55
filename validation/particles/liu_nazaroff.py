"""Liu & Nazaroff 2001, figures 4 and 5, with the resolved curves over them. Sizes are in µm and mm."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from leakcfd.properties.particles import diffusivity, settling_velocity
from validation.harness import Check, Run
from validation.papers.liu_nazaroff_particles import HEIGHTS, SIZES, penetration
from validation.particles.cases import AIR, DENSITY, crack, curve, marched

SLOW = True
FIGURES = {
    "figure-4": ("Cracks 3 cm long", {"4 Pa": (4, 30), "10 Pa": (10, 30)}),
    "figure-5": ("Cracks at 10 Pa", {"3 cm": (10, 30), "9 cm": (10, 90)}),
}


@cache
def resolved(height: float, pressure: float, length: float) -> dict[str, Any]:
    sizes = np.geomspace(1e-3, 100, 26)
    return curve(crack(height, length, sizes[sizes < 1e3 * height], {"pressure_drop": pressure}))


def study(run: Run) -> Iterator[Check]:
    curves = {}
    axes = {"xlabel": "Particle diameter, µm", "ylabel": "Penetration", "xscale": "log"}
    for name, (title, panels) in FIGURES.items():
        with run.figure(
            name, f"{title}: the paper's model (lines), resolved (dots)", columns=2, **axes
        ) as drawn:
            for panel, (heading, (pressure, length)) in zip(drawn, panels.items(), strict=True):
                panel.set_title(heading)
                for height in HEIGHTS:
                    found = curves[height, pressure, length] = resolved(height, pressure, length)
                    (line,) = panel.plot(
                        SIZES, penetration(SIZES, height, pressure, length / 1e3), label=f"{height:g} mm"
                    )
                    dots = 1e6 * found["diameter"], found["penetration"], found["penetration_error"]
                    panel.errorbar(*dots, fmt="o", markersize=3, color=line.get_color())
                panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=4)
    whole = {
        key: np.concatenate([found[key] for found in curves.values()])
        for key in (
            "diameter",
            "penetration",
            "penetration_error",
            "formula",
            "stokes",
            "method",
            "converged",
        )
    }
    cracks = np.repeat(list(curves), [len(found["diameter"]) for found in curves.values()], axis=0)
    run.table("curves", dict(zip(("height_mm", "pressure_pa", "length_mm"), cracks.T, strict=True)) | whole)
    difference, light = np.abs(whole["penetration"] - whole["formula"]), whole["stokes"] < 0.01
    yield Check.at_least("Share of sizes that met the tolerance", whole["converged"].mean(), 1, "")
    product = "Diffusion and settling do not act independently, as the paper's product has them do."
    yield Check.at_most(
        "Largest difference where Stk < 0.01", difference[light].max(), 0.05, "the paper"
    ).disputed(0.108, product)
    narrowest = max(curves[0.05, pressure, 30]["penetration"].max() for pressure in (4, 10))
    yield Check.at_most("Any size through 0.05 mm", narrowest, 0.02, "figure 4").disputed(0.0638, product)
    yield Check.at_most(
        "Largest difference with more inertia", difference[~light].max(), 0.05, "the paper"
    ).disputed(0.375, "Inertia at the mouth carries particles to the middle of the crack, so fewer settle.")
    for height, pressure in ((0.05, 10), (0.1, 4)):
        found, gap = curves[height, pressure, 30], 1e-3 * height
        best = found["penetration"].argmax()
        size, velocity = found["diameter"][best], pressure * gap**2 / (12 * AIR.viscosity * 0.03)
        exact = marched(
            velocity, gap, 0.03, float(diffusivity(size, AIR)), float(settling_velocity(size, DENSITY, AIR))
        )
        yield Check.absolute(
            f"The peak at {height} mm, {pressure} Pa",
            found["penetration"][best],
            exact,
            0.005,
            "an exact march",
        )
