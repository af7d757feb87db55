"""What sections and blankets share: a case's particles, the methods' names, and the messages on sizes."""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from leakcfd.case.schema import Case
from leakcfd.fv.tracking.tracked_flow import Particle
from leakcfd.models.size_curve import microns
from leakcfd.models.solution import SizeResult
from leakcfd.properties import particles

OUTDOORS = "left outdoors"
"""This key of the uptake is the share of particles that do not enter with their air. It is negative if
more fall in."""
PERFECT_SINK = 1e7
"""A wall that takes every particle has an uptake velocity of this many times D / gap."""


class ParticleMethod(StrEnum):
    """The ways to solve one size of particle. The values are those of the result key ``method``."""

    VOLUMES = "finite volumes"
    """The high-order scheme has diffusion, settling and interception, and inertia to first order at most."""
    TRACKING = "tracking"
    """Tracking by Langevin's equation has every mechanism, but a sampling error."""
    PERIODIC_MODE = "periodic mode"
    """The smallest particles among fibres decay as a gas does on walls that are perfect sinks."""


def case_particles(case: Case, intercepted: bool) -> list[Particle]:
    """Return a particle for each of the case's diameters. They are points unless ``intercepted``."""
    air, pollutant = case.resolved_air(), case.pollutant
    diameters = np.array(pollutant.diameters)
    times = particles.relaxation_time(diameters, pollutant.particle_density, air)
    gravity = particles.GRAVITY * np.array(pollutant.downward)
    return [
        Particle(float(diffusivity), float(time), time * gravity, intercepted * float(diameter) / 2)
        for diameter, diffusivity, time in zip(
            diameters, particles.diffusivity(diameters, air), times, strict=True
        )
    ]


def sizes_shortfall(tolerance: float, rows: Sequence[SizeResult], mesh_would_help: bool) -> str | None:
    """Return the warning about the rows of a curve that missed the tolerance, or None if none did."""
    if not (missed := [row for row in rows if not row.converged]):
        return None
    widest = f"{max(row.penetration_error for row in missed):.2g} on penetration"
    if relative := [(row.decay_rate_error or 0.0) / row.decay_rate for row in missed if row.decay_rate]:
        widest += f" and {max(relative):.1%} on decay_rate"
    sizes = microns([row.diameter for row in missed])
    remedy = "Raise solver.max_cells or" if mesh_would_help else "No finer mesh would help: raise"
    return (
        f"The tolerance {tolerance:g} was not reached for particles of {sizes}. "
        f"The error bar is up to {widest}. {remedy} the tolerance."
    )
