"""Developed slits, where the answer is known: settling, diffusion, both, and gravity along the flow."""

from collections.abc import Iterator

import numpy as np

from leakcfd.correlations.particles import fuchs_penetration
from leakcfd.properties.particles import diffusivity, settling_velocity
from validation.harness import Check, Run
from validation.particles.cases import AIR, DENSITY, crack, curve, developed, marched

TOLERANCE = 0.002


def study(run: Run) -> Iterator[Check]:
    yield from _fuchs(run)
    yield from _march(run)
    yield from _upright()


def _fuchs(run: Run) -> Iterator[Check]:
    sizes, velocity = np.linspace(3, 28, 5 if run.quick else 26), 0.617
    found = curve(crack(1, 30, sizes, developed(velocity), tolerance=TOLERANCE))
    exact = fuchs_penetration(velocity, 1e-3, 0.03, settling_velocity(1e-6 * sizes, DENSITY, AIR))
    error = np.abs(found["penetration"] - exact)
    with run.figure(
        "fuchs", "Settling in a slit, 1 mm × 3 cm", xlabel="Diameter, µm", ylabel="Penetration"
    ) as (axes,):
        axes.plot(sizes, exact, label="Fuchs")
        axes.plot(sizes, found["penetration"], "o", label="leakcfd")
    run.table(
        "fuchs",
        {
            "diameter": sizes,
            "fuchs": exact,
            **{k: found[k] for k in ("penetration", "penetration_error", "method")},
        },
    )
    yield Check.at_most("Largest difference from Fuchs", error.max(), 0.002, "Fuchs's closed form")
    yield Check.at_most(
        "Largest error ÷ its bar, settling", (error / found["penetration_error"]).max(), 1, "Fuchs"
    )


def _march(run: Run) -> Iterator[Check]:
    errors, bars = [], []
    for height, velocity, sizes in (
        (0.1, 0.0154, np.geomspace(0.05, 1.5, 4 if run.quick else 14)),
        (0.25, 0.0965, np.geomspace(0.01, 1, 4 if run.quick else 14)),
    ):
        found = curve(crack(height, 30, sizes, developed(velocity), tolerance=TOLERANCE))
        motions = zip(
            diffusivity(1e-6 * sizes, AIR), settling_velocity(1e-6 * sizes, DENSITY, AIR), strict=True
        )
        exact = [marched(velocity, 1e-3 * height, 0.03, *motion) for motion in motions]
        errors += list(np.abs(found["penetration"] - exact))
        bars += list(found["penetration_error"])
        columns = {key: found[key] for key in ("penetration", "penetration_error", "formula")}
        run.table(f"march-{height}mm", {"diameter": sizes, "march": exact, **columns})
    source = "an exact march along the slit"
    yield Check.at_most("Largest error, diffusion with settling", max(errors), TOLERANCE, source)
    yield Check.at_most(
        "Largest error ÷ its bar, diffusion with settling",
        max(np.divide(errors, np.add(bars, 2e-5))),
        1,
        source,
    )


def _upright() -> Iterator[Check]:
    """Falling with the air adds V/U. Against it, only the core where u > V rises: (1 − 2V/3U)^1.5."""
    velocity, size = 0.1, 40.0
    ratio = float(settling_velocity(1e-6 * size, DENSITY, AIR)) / velocity
    for name, gravity, exact in (("down", "+x", 1 + ratio), ("up", "-x", (1 - ratio / 1.5) ** 1.5)):
        found = curve(crack(1, 30, size, developed(velocity), gravity=gravity, tolerance=TOLERANCE))
        yield Check.absolute(
            f"Air flowing {name} a slit", found["penetration"][0], exact, TOLERANCE, "closed form"
        )
