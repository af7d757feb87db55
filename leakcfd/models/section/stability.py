"""Whether a section's steady flow would last: which flows are tested, how, and what is said of them.

docs/method.md gives the reasons. validation/stability measures the limits that are set here, and checks
these short searches against long ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from leakcfd.arrays import Bools, Floats
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.flow.stability import Arnoldi, Eigenmode
from leakcfd.fv.reference import square_basis
from leakcfd.fv.space import Space
from leakcfd.geometry.domain import Domain
from leakcfd.geometry.plenum import REGION
from leakcfd.models.solution import Stability

CREEPING = 24.0
"""A jet keeps its course while its Reynolds number × the logarithm of its expansion is less than this."""
ORR = 116.0
"""Below this Reynolds number, every plane disturbance between parallel walls always loses energy."""

_SHEDDING = 47.0
"""A body sheds from this Reynolds number on its own width, which is less than that on the whole flow."""
_THIN_LAYERS, _THINNEST_LAYERS = 100.0, 1000.0
"""Above these Reynolds numbers the first levels, then all but the last, can damp a shear layer's waves."""
_SLOW_SHIFT, _SLOW_STEPS = 0.06, 25
"""The search for swaying jets has a shift of this share of the root mean square shear, and so many steps."""
_FAST_SHIFT, _FAST_STEPS = 0.2, 45
"""The search for shedding has a shift of this share of the shear where the power is spent."""
_SAME_FLOW = 0.25
"""A coarse flow that is tested may differ from the finest by this share, in root mean square."""
_NEAR_ONSET, _PAST_ONSET = 0.7, 1.15
"""A mode whose production ratio on coarse cells lies between these is judged on the finest."""
_FAR_FROM_ONSET = 0.4
"""Odd modes lose their stability before even ones, or with them.

So below this ratio the even are not sought.
"""
_FAR_OUTDOORS = 0.1
"""From about two gaps before the mouth, the air is slower than this share of the greatest speed."""
_FADING_STEPS = 15
"""A false mode may fade in so many steps, and a start from coarser cells' modes saves as many."""

_SYMMETRIC_SHAPE, _ASYMMETRIC_FLOW = 1e-3, 0.03
_LASTING_ASYMMETRY = 0.15
"""An asymmetry that the cells alone cause changes by more than this share from one level to the next."""
_MOMENT_DEGREE = 5


def reason_to_skip(domain: Domain, flow: FlowSolution, reynolds: float) -> str:
    """Return why a flow is sure to be stable without a test, or an empty string if it needs one."""
    if reynolds < (limit := creeping_limit(flow)):
        return f"the flow is creeping, as it is in this leak below a Reynolds number of {limit:.2g}"
    if domain.is_plain and reynolds < ORR:
        return f"a crack of constant height is stable below a Reynolds number of {ORR:g}"
    return ""


def creeping_limit(flow: FlowSolution) -> float:
    """Return the Reynolds number below which no jet in this leak can turn.

    The expansion is overrated: from the fastest jet's width to that of a disc as large as the leak.
    """
    space = flow.space
    widest = 2 * np.sqrt(space.areas[within_leak(space)].sum() / np.pi)
    narrowest = 1.5 * abs(flow.flow_rate) / np.hypot(*flow.velocity).max()
    return CREEPING / np.log(max(widest / narrowest, 10))


def least_damped_mode(
    flows: Sequence[FlowSolution],
    reynolds: float,
    symmetry: str | None = None,
    *,
    is_symmetric: bool = False,
    is_straight: bool = False,
    stop_at_steady_mode: bool = False,
) -> Eigenmode:
    """Search for the least damped disturbance near a slow shift and a fast one, or until one oscillates.

    Args:
        flows: One flow in ever finer spaces.
        reynolds: Its Reynolds number on the gap.
        symmetry: A boundary that is a mirror, about which odd disturbances are sought too.
        is_symmetric: Whether the flow is balanced between two sides, and so is judged on the finest cells.
        is_straight: Whether the leak is a straight crack. That has no jet, only the eddies in its mouth, so
            one search finds all that can grow. Only the finest cells hold those eddies well enough.
        stop_at_steady_mode: Whether a mode that leads to another steady flow ends the search too.
    """
    finest = flows[-1]
    first = next((flow for flow in flows if _stands_for(flow, finest)), finest)
    finer = next((flow for flow in flows[flows.index(first) :] if flow.space.order > 3), finest)
    slow, fast = search_shifts(first)
    between = np.sqrt(slow * fast)
    bands = [_Band(finest if is_symmetric else first, slow, _SLOW_STEPS, 0, 2 * between)]
    if reynolds > _SHEDDING:
        bands.append(_Band(finer if reynolds > _THIN_LAYERS else first, fast, _FAST_STEPS, between, np.inf))
    if reynolds > _THINNEST_LAYERS and finer is not finest:
        bands.append(replace(bands[-1], flow=finest))
    if is_straight:
        return replace(bands[-1], flow=finest, low=0).search(finest, symmetry)[0]
    found: list[Eigenmode] = []
    for band in bands:
        for odd_about in dict.fromkeys([symmetry, None]):
            mode, highest_production = band.search(finest, odd_about, found)
            if mode.oscillates or (stop_at_steady_mode and mode.leads_to_steady_flow):
                return mode
            found.append(mode)
            if highest_production < _FAR_FROM_ONSET:
                break
    return max(found, key=lambda mode: (mode.grows and mode.converged, mode.rate.real))


def search_shifts(flow: FlowSolution) -> tuple[float, float]:
    """Return the shifts, in 1/s, near which slow modes and fast ones are sought."""
    space = flow.space
    areas = space.areas * within_leak(space)[:, None]
    squared_shear = space.squared_gradient(flow.velocity).sum(axis=0)
    power = np.vdot(areas, squared_shear)
    return _SLOW_SHIFT * np.sqrt(power / areas.sum()), _FAST_SHIFT * np.vdot(
        areas, squared_shear**1.5
    ) / power


def within_leak(space: Space) -> Bools:
    """Mark the cells that are not outdoors."""
    return ~np.isin(space.cells.base, space.cells.family.base.regions.get(REGION, []))


def has_symmetric_shape(space: Space, domain: Domain) -> bool:
    """Return whether a leak that is solved whole is its own mirror image about its axis."""
    return not domain.symmetry and _asymmetry(space, domain, space.areas) < _SYMMETRIC_SHAPE


def is_asymmetric(flows: Sequence[FlowSolution], domain: Domain) -> bool | None:
    """Return whether the flow in a symmetric leak is asymmetric, or None if only finer spaces can tell.

    Uneven cells often lead the solver to such a flow unasked. ``flows`` are one flow in ever finer spaces.
    """
    found = []
    for flow in flows[-2:]:
        space = flow.space
        energy = ((flow.velocity @ square_basis(space.order, space.gauss_count).T) ** 2).sum(axis=0)
        found.append(_asymmetry(space, domain, space.areas * energy))
    if found[-1] < _ASYMMETRIC_FLOW:
        return False
    return True if abs(found[0] / found[-1] - 1) < _LASTING_ASYMMETRY else None


def verdict(mode: Eigenmode, asymmetric: bool = False, followed: bool = False) -> Stability:
    """Say what the least damped mode means for a flow, perhaps ``followed`` from an unstable one."""
    stable = None if mode.grows and not mode.converged else not mode.grows
    # The slow decay of the outdoor air hides the leak's own, and is no measure of its margin.
    has_rate = stable is False or (stable and mode.is_inside)
    return Stability(
        stable=stable,
        growth_rate=mode.rate.real if has_rate else None,
        frequency=mode.frequency if has_rate else None,
        followed=followed or asymmetric,
        note=" ".join(stability_warnings(mode, asymmetric, followed)) or "Small plane disturbances die away.",
    )


def stability_warnings(mode: Eigenmode, asymmetric: bool, followed: bool) -> list[str]:
    """Return what a user must be told of a flow's stability, which is nothing for an ordinary stable one."""
    found = []
    if asymmetric:
        found.append(
            "The leak is symmetric, but at this speed a symmetric flow is unstable. This is the lopsided "
            "flow that it gives way to. Its mirror image is as likely, with the two sides' uptake exchanged."
        )
    elif followed:
        found.append(
            "The first steady flow that was found is unstable. This is the one that it gives way to, "
            "and there may be others."
        )
    if mode.grows:
        found.append(f"Do not trust this result: {_instability(mode)} The error bars leave that out.")
    return found


def describe_growth(mode: Eigenmode) -> str:
    """Return a clause that gives a growing mode's frequency and doubling time."""
    at = f" at {float(f'{mode.frequency:.3g}'):,g} Hz" if mode.frequency else ""
    return f"a disturbance{at} doubles every {np.log(2) / mode.rate.real:.2g} s"


@dataclass(frozen=True)
class _Band:
    """The modes whose rates lie between ``low`` and ``high`` in size, and how they are first sought."""

    flow: FlowSolution
    shift: float
    steps: int
    low: float
    high: float

    def search(
        self, finest: FlowSolution, odd_about: str | None, found: Sequence[Eigenmode] = ()
    ) -> tuple[Eigenmode, float]:
        """Return the least damped mode, and the highest production ratio of those that have taken shape.

        A mode that is among those already ``found`` on the finest cells is not judged again.
        """
        arnoldi = Arnoldi(self.flow, self.shift, odd_about, damping=_outdoor_damping(self.flow))
        modes = arnoldi.leading_modes(self.steps, within := within_leak(self.flow.space))
        if self.flow is not finest:
            # A false mode fades on these cells as it would on the finest, at less cost.
            while arnoldi.steps < self.steps + 2 * _FADING_STEPS and self._may_fade(modes):
                modes = arnoldi.leading_modes(arnoldi.steps + _FADING_STEPS, within)
            if suspects := self._suspects(modes):
                known = [mode for mode in found if mode.flow is finest and all(map(mode.is_like, suspects))]
                modes = known or _confirm(finest, odd_about, suspects)
        ratios = [mode.production_ratio for mode in modes if mode.residual < abs(mode.rate)]
        return modes[0], max(ratios, default=0.0)

    def _is_near_onset(self, mode: Eigenmode) -> bool:
        return self.low <= abs(mode.rate) < self.high and mode.production_ratio > _NEAR_ONSET

    def _may_fade(self, modes: list[Eigenmode]) -> bool:
        return any(self._is_near_onset(mode) and not mode.has_settled for mode in modes)

    def _suspects(self, modes: list[Eigenmode]) -> list[Eigenmode]:
        """Return the modes of which finer cells might give another verdict."""
        if self.flow.space.order > 3 and modes[0].converged and modes[0].production_ratio > _PAST_ONSET:
            return []
        return [mode for mode in modes if mode.grows or self._is_near_onset(mode)]


def _confirm(finest: FlowSolution, odd_about: str | None, suspects: list[Eigenmode]) -> list[Eigenmode]:
    """Seek coarse modes again on the finest cells, starting from their shapes, with a shift of their size."""
    suspects = suspects[:1] if suspects[0].oscillates else suspects
    (slow, fast), quickest = search_shifts(finest), max(abs(mode.rate) for mode in suspects)
    steps = _FAST_STEPS if quickest > np.sqrt(slow * fast) else _SLOW_STEPS
    arnoldi = Arnoldi(finest, max(slow, quickest), odd_about, suspects, _outdoor_damping(finest))
    modes = arnoldi.leading_modes(steps - _FADING_STEPS, within := within_leak(finest.space))
    is_lost = suspects[0].grows and not modes[0].grows and not modes[0].is_like(suspects[0])
    return arnoldi.leading_modes(steps + _FADING_STEPS, within) if is_lost else modes


def _stands_for(flow: FlowSolution, finest: FlowSolution) -> bool:
    """Return whether a coarse flow is the same as the finest, and not another of several steady flows."""
    if flow is finest or not flow.is_resolved:
        return flow is finest
    space = flow.space
    weights = np.abs(space.integration_weights(space.order)) * within_leak(space)[:, None]
    change = space.interpolate(finest.velocity, finest.space) - flow.velocity
    return bool((weights * change**2).sum() < _SAME_FLOW**2 * (weights * flow.velocity**2).sum())


def _outdoor_damping(flow: FlowSolution) -> Floats:
    """Return a sponge for the outdoor air away from the mouth: a rate of damping in each cell, in 1/s.

    That air's own disturbances drift in so slowly that they would hide the leak's, and pass for neutral ones.
    """
    speed = np.hypot(*flow.velocity).max(axis=1)
    is_far = ~within_leak(flow.space) & (speed < _FAR_OUTDOORS * speed.max())
    return is_far * (search_shifts(flow)[0] if is_far.any() else 0.0)


def _asymmetry(space: Space, domain: Domain, weights: Floats) -> float:
    """Return the largest of the weights' moments that are odd about the line from inlet to outlet."""
    base, inside = domain.family.base, within_leak(space)
    start, end = (
        np.average(base.points[edges].mean(axis=1) @ [1, 1j], weights=base.edge_lengths(edges))
        for edges in (base.boundaries[domain.inlet], base.boundaries[domain.outlet])
    )
    x, y = space.points[:, inside] @ square_basis(space.order, space.gauss_count).T
    place = (x + 1j * y - start).ravel() * np.exp(-1j * np.angle(end - start))
    along = chebvander(2 * (place.real - place.real.min()) / np.ptp(place.real) - 1, _MOMENT_DEGREE)
    moments = weights[inside].ravel() * place.imag
    return float(np.abs(moments @ along).max() / np.abs(moments).sum())


def _instability(mode: Eigenmode) -> str:
    if not mode.converged:
        return "the flow amplifies disturbances so strongly that its stability could not be decided."
    if mode.oscillates:
        return f"the steady flow is unstable, and the real one oscillates: {describe_growth(mode)}."
    if mode.is_odd:
        return (
            f"the flow does not stay symmetric: {describe_growth(mode)}. Only the half on one side of "
            "its line of symmetry was solved, and the lopsided flow needs the whole."
        )
    return f"the steady flow is unstable, and no stable one was found near it: {describe_growth(mode)}."
