"""The least damped disturbance of a leak's flow: near which rates it is sought, and on which cells.

docs/stability.md gives the reasons, and validation/stability checks these short searches against long ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from leakcfd.arrays import Bools, Floats
from leakcfd.fv.flow.disturbances import Disturbances, Mode, squared_gradient
from leakcfd.fv.flow.solver import Flow
from leakcfd.fv.scheme.space import Space
from leakcfd.geometry.plenum import REGION

_SHEDDING = 47.0
"""A body sheds from this Reynolds number on its own width, which is less than that on the whole flow."""
_THIN_LAYERS, _THINNEST_LAYERS = 100.0, 1000.0
"""Above these, the first rungs, and then all but the last, can damp a shear layer's waves out of sight."""
_SLOW, _SLOW_STEPS = 0.06, 25
"""The shift that finds the swaying of jets, as a share of the root mean square shear; and its steps."""
_FAST, _FAST_STEPS = 0.2, 45
"""That for shedding, as a share of the shear where the power is spent."""
_ALIKE = 0.25
"""The most by which a coarse flow that is tested may differ from the finest, in root mean square."""
_NEAR_ONSET, _PAST_ONSET = 0.7, 1.15
"""A mode whose feeding on coarse cells lies between these is judged on the finest."""
_FAR_FROM_ONSET = 0.4
"""Odd modes lose their stability before even ones, or with them. So below this the even are not sought."""
_FAR_OUTDOORS = 0.1
"""Of the greatest speed. The air is slower than this from about two gaps before the mouth."""
_FADING = 15
"""The steps in which a false mode may fade; and those saved by a start from coarser cells' modes."""


def least_damped(
    flows: Sequence[Flow],
    reynolds: float,
    symmetry: str | None = None,
    delicate: bool = False,
    to_follow: bool = False,
    straight: bool = False,
) -> Mode:
    """``flows`` are one flow in ever finer spaces. ``symmetry`` names a boundary that is a mirror.

    A ``delicate`` one is balanced between two sides, and so is judged on the finest cells. The search ends
    at a mode that oscillates, or at one that leads to another flow if the caller is ``to_follow`` that.
    A ``straight`` crack has no jet, only the eddies in its mouth, so one search finds all that can grow.
    """
    finest = flows[-1]
    first = next((flow for flow in flows if _stands_for(flow, finest)), finest)
    finer = next((flow for flow in flows[flows.index(first) :] if flow.space.order > 3), finest)
    slow, fast = shifts(first)
    between = np.sqrt(slow * fast)
    bands = [_Band(finest if delicate else first, slow, _SLOW_STEPS, 0, 2 * between)]
    if reynolds > _SHEDDING:
        bands.append(_Band(finer if reynolds > _THIN_LAYERS else first, fast, _FAST_STEPS, between, np.inf))
    if reynolds > _THINNEST_LAYERS and finer is not finest:
        bands.append(replace(bands[-1], flow=finest))
    if straight:
        return replace(bands[-1], low=0).searched(finest, symmetry)[0]
    found: list[Mode] = []
    for band in bands:
        for odd_about in dict.fromkeys([symmetry, None]):
            mode, best_fed = band.searched(finest, odd_about, found)
            if mode.oscillates or (to_follow and mode.leads_to_steady_flow):
                return mode
            found.append(mode)
            if best_fed < _FAR_FROM_ONSET:
                break
    return max(found, key=lambda mode: (mode.grows and mode.converged, mode.rate.real))


@dataclass(frozen=True)
class _Band:
    """The modes whose rates lie between ``low`` and ``high`` in size, and how they are first sought."""

    flow: Flow
    shift: float
    steps: int
    low: float
    high: float

    def searched(self, finest: Flow, odd_about: str | None, found: Sequence[Mode] = ()) -> tuple[Mode, float]:
        """The least damped mode, and the feeding of the best fed of those that have taken shape.

        One that is among those already ``found`` on the finest cells is not judged again.
        """
        search = Disturbances(self.flow, self.shift, odd_about, (), _calming(self.flow))
        modes = search.leading(self.steps, within := within_leak(self.flow.space))
        # A false mode fades on these cells as it would on the finest, at less cost.
        while self.flow is not finest and search.steps < self.steps + 2 * _FADING and self._may_fade(modes):
            modes = search.leading(search.steps + _FADING, within)
        if self.flow is not finest and (suspects := self._suspects(modes)):
            known = [mode for mode in found if mode.flow is finest and all(map(mode.is_like, suspects))]
            modes = known or _judged(finest, odd_about, suspects)
        return modes[0], max((mode.feeding for mode in modes if mode.residual < abs(mode.rate)), default=0.0)

    def _own(self, modes: list[Mode]) -> list[Mode]:
        return [mode for mode in modes if self.low <= abs(mode.rate) < self.high]

    def _may_fade(self, modes: list[Mode]) -> bool:
        return any(mode.feeding > _NEAR_ONSET and not mode.has_settled for mode in self._own(modes))

    def _suspects(self, modes: list[Mode]) -> list[Mode]:
        """Those of which finer cells might give another verdict."""
        if self.flow.space.order > 3 and modes[0].converged and modes[0].feeding > _PAST_ONSET:
            return []
        own = self._own(modes)
        return [mode for mode in modes if mode.grows or (mode.feeding > _NEAR_ONSET and mode in own)]


def _judged(finest: Flow, odd_about: str | None, suspects: list[Mode]) -> list[Mode]:
    """Each is found soonest from its coarse shape, with a shift of its own size."""
    suspects = suspects[:1] if suspects[0].oscillates else suspects
    (slow, fast), quickest = shifts(finest), max(abs(mode.rate) for mode in suspects)
    steps = _FAST_STEPS if quickest > np.sqrt(slow * fast) else _SLOW_STEPS
    search = Disturbances(finest, max(slow, quickest), odd_about, suspects, _calming(finest))
    modes = search.leading(steps - _FADING, within := within_leak(finest.space))
    is_lost = suspects[0].grows and not modes[0].grows and not modes[0].is_like(suspects[0])
    return search.leading(steps + _FADING, within) if is_lost else modes


def _stands_for(flow: Flow, finest: Flow) -> bool:
    """Coarse cells may hold another of several steady flows."""
    if flow is finest or not flow.is_resolved:
        return flow is finest
    space = flow.space
    weights = np.abs(space.integral(space.order)) * within_leak(space)[:, None]
    change = space.carried(finest.velocity, finest.space) - flow.velocity
    return bool((weights * change**2).sum() < _ALIKE**2 * (weights * flow.velocity**2).sum())


def _calming(flow: Flow) -> Floats:
    """Damping for the outdoor air away from the mouth.

    Its own disturbances drift in so slowly that they would hide the leak's, and pass for well fed ones.
    """
    speed = np.hypot(*flow.velocity).max(axis=1)
    is_far = ~within_leak(flow.space) & (speed < _FAR_OUTDOORS * speed.max())
    return is_far * (shifts(flow)[0] if is_far.any() else 0.0)


def within_leak(space: Space) -> Bools:
    """The cells that are not outdoors."""
    return ~np.isin(space.cells.base, space.cells.family.base.regions.get(REGION, []))


def shifts(flow: Flow) -> tuple[float, float]:
    """The rates, 1/s, near which slow modes and fast ones are sought."""
    space = flow.space
    areas = space.areas * within_leak(space)[:, None]
    squares = squared_gradient(space, flow.velocity).sum(axis=0)
    power = np.vdot(areas, squares)
    return _SLOW * np.sqrt(power / areas.sum()), _FAST * np.vdot(areas, squares**1.5) / power
