"""From the first steady flow that is found to one that would last, where there is one."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from leakcfd.errors import ConvergenceError
from leakcfd.fv.flow.solver import Flow, departed
from leakcfd.leak.accuracy.ladder import Climb, Ladder, Rung
from leakcfd.leak.accuracy.refine import Progress
from leakcfd.leak.passage.airway import Airway
from leakcfd.leak.passage.steady.lopsided import is_lopsided, is_symmetric
from leakcfd.leak.passage.steady.modes import least_damped
from leakcfd.leak.passage.steady.stability import Stability, reason_to_skip

_MOST_DEPARTURES, _MOST_LOOKS = 2, 2
_SETTLED = 0.03
"""Of the tolerance, the last correction to a flow that is followed."""


def lasting_flow(airway: Airway, ladder: Ladder, progress: Progress | None) -> tuple[Climb, Stability]:
    """An unstable flow that leads to no other steady one stands, and is marked as such."""
    domain, climb, departures = airway.domain, ladder.climb(airway.reading, progress), 0
    if skipped := reason_to_skip(domain, climb.flow, airway.reynolds(climb.flow)):
        return climb, Stability(skipped=skipped)
    straight = domain.mirror is not None
    symmetric = (straight or not domain.is_plain) and is_symmetric(climb.flow.space, domain)
    while True:
        if progress:
            progress("testing the flow's stability")
        climb, lopsided = _lopsided(airway, ladder, climb, progress) if symmetric else (climb, False)
        test = partial(
            least_damped,
            _flows(climb),
            airway.reynolds(climb.flow),
            airway.symmetry,
            symmetric,
            straight=straight,
        )
        mode = test(to_follow=departures < _MOST_DEPARTURES)
        if mode.leads_to_steady_flow and departures < _MOST_DEPARTURES:
            with suppress(ConvergenceError):
                other = departed(mode.flow, mode.velocity, mode.rate.real, _SETTLED * ladder.tolerance)
                foot = Climb((Rung(other),), replace(climb.study, levels=()), np.inf)
                climb, departures = ladder.climb(airway.reading, progress, foot), departures + 1
                continue
            mode = test()
        # In a long crack, the eddies of the mouth are too small a part of the flow to show in its moments.
        lopsided = lopsided or (straight and departures > 0)
        return climb, Stability(mode, lopsided=lopsided, followed=departures > 0)


def _lopsided(airway: Airway, ladder: Ladder, climb: Climb, progress: Progress | None) -> tuple[Climb, bool]:
    """Whether the flow is, on as many more rungs as it takes to tell that from the cells' unevenness."""
    for _ in range(_MOST_LOOKS):
        if is_lopsided(_flows(climb), airway.domain) is not None or climb.study.shortfall:
            break
        closer = ladder.climb(airway.reading, progress, climb, tolerance=climb.worst / 2)
        if closer.study.shortfall:
            break
        climb = closer
    return climb, bool(is_lopsided(_flows(climb), airway.domain))


def _flows(climb: Climb) -> list[Flow]:
    return [rung.flow for rung in climb.rungs]
