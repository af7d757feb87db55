"""Whether the flow can be taken as steady and laminar. Reynolds numbers are on the gap."""

from functools import lru_cache

from leakcfd.correlations.flow import baker_velocity
from leakcfd.errors import InputError
from leakcfd.leak.passage.flows import Passage

TURBULENT = 2000
"""Channels turn turbulent near 1,400 on the gap; above this no steady answer is worth giving."""
DOUBTFUL_STRAIGHT = 500
DOUBTFUL_SEPARATED = 200
"""Cautions for transition in three dimensions, which comes sooner behind bends, steps and obstacles."""
_baker_velocity = lru_cache(maxsize=1)(baker_velocity)  # the same for every γ of a sweep


def refuse_turbulence(reynolds: float) -> None:
    if reynolds > TURBULENT:
        raise InputError(
            f"The Reynolds number on the gap is about {reynolds:,.0f}. Above {TURBULENT:,} the flow is "
            "not steady and laminar, which is all that leakcfd solves. Lower the pressure drop or the "
            "flow, or check the units of the geometry: a bare number is in metres."
        )


def expected_reynolds(passage: Passage) -> float:
    """From the given flow or from Baker's formula, before any solve; 0 if neither can tell."""
    slit, drive, air = passage.domain.slit, passage.drive, passage.air
    if drive.flow_rate is not None:
        return passage.reynolds(drive.flow_rate)
    if slit is None or drive.pressure_drop is None or passage.resistance:
        return 0.0
    height = min(slit.height, passage.domain.measures.get("minimum_aperture", slit.height))
    velocity = _baker_velocity(drive.pressure_drop, height, slit.length, air, slit.bends)
    return float(velocity) * height / air.kinematic_viscosity


def transition_warnings(passage: Passage, reynolds: float) -> list[str]:
    """What the test of stability cannot see. A flow that fails it needs no more doubt."""
    domain = passage.domain
    straight = domain.is_plain and domain.slit is not None and domain.slit.bends == 0
    limit = DOUBTFUL_STRAIGHT if straight else DOUBTFUL_SEPARATED
    if reynolds <= limit or not passage.stability.stable:
        return []
    return [
        f"The Reynolds number on the gap is {reynolds:,.0f}. The flow is stable in its plane, but above "
        f"about {limit} three-dimensional disturbances, which are not tested, may make it unsteady. The "
        "error bars do not allow for that."
    ]
