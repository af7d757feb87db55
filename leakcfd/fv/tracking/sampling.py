"""The shares of all the incoming particles that each boundary takes, from the paths of a few.

A starting point is labelled by the flux of particles that enters before it along the boundary, in m²/s. The
labels are cut into strata, and one particle starts at random in each. Neighbours have nearly the same
chances, so the differences between their outcomes give the variance. Each pass draws narrower strata where
neighbours ended differently in the last one, and starts afresh, so that its own estimate has no bias.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.fv.tracking.tables import AIRBORNE, WALL_SIDE
from leakcfd.fv.tracking.tracked_flow import Particle, PathEnds, TrackedFlow
from leakcfd.mesh.topology import chains, components

STANDARD_ERRORS = 3.0
"""A sampling error is this many standard errors."""

_ALONG_SIDE = -np.cos(np.linspace(0, np.pi, 193))
"""The inflow is tabulated at these coordinates along each side."""
_ACROSS, _BESIDE = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2, np.geomspace(4e-3, 4, 4)
"""Each mouth has strata across it and beside it, which end at these shares of the flux through it."""
_NARROWEST = 0.05
"""At each end of a mouth the strata narrow to this share of the accuracy. A smaller loss may go unseen."""
_ROUND_ISLAND = np.geomspace(1e-4, 0.1, 6)
"""Each island has strata on either side of it, which end at these shares of the air's flow rate."""
_ROUND_BREAK = np.array([-0.03, -0.01, -0.003, 0, 0.003, 0.01, 0.03])
"""Where the inflow breaks off, neighbours start far apart. Strata meet at these shares to either side."""
_PATHS_PER_CHANGE = 24
"""A pass has at most this many further paths for each change in outcome between neighbours in the last."""
_KEPT_STRATA = 4
"""So many strata on either side of a large change in outcome are kept from widening."""
_AIM = 0.8
"""A pass aims at this share of the variance that is allowed."""
_ROUND_OFF = 1e-12
"""An inflow below this share of the greatest |ψ| counts as none."""
_MOST_AT_END = 220
"""The first pass has at most this many strata for diffusion beside each wall."""
_MAX_PATHS_FOR_LESSER = 5000
"""Past this many paths, a share whose factor in ``counted`` is below 1 no longer causes a further pass."""
_MAX_PASSES, _MAX_PATHS = 12, 400_000


@dataclass(frozen=True, eq=False)
class PathSample:
    """One particle's paths from every stratum, and the shares of the air's flow rate that they stand for.

    The shares are those of each of `TrackedFlow.names`, and then of each porous region.
    """

    strata: Floats
    """The labels at which the strata meet, m²/s, of shape (paths + 1,)."""
    weights: Floats
    """Each stratum's flux as a share of the air's flow rate."""
    ends: PathEnds
    shares: Floats
    errors: Floats
    """Each share's sampling error, with the share that was left airborne."""


class Release:
    """The boundaries through which particles come into a flow, at the concentration of 1 that lies outside.

    Each particle starts with the velocity of the air plus its own settling velocity.

    Args:
        flow: The flow.
        entrances: The names of those boundaries. Particles come in wherever they are carried or fall inwards.
        mouths: The sides across which the leak itself starts, of shape (cells, 4), if not at the entrances.
    """

    def __init__(self, flow: TrackedFlow, entrances: Collection[str], mouths: Bools | None = None) -> None:
        self.flow, chosen = flow, flow.cells.sides_on(entrances)
        order = _in_order_along_runs(flow, chosen)
        self._cell, self._side = (part[order] for part in np.nonzero(chosen))
        self._points, self._psi = (part[order] for part in flow.along_sides(chosen, _ALONG_SIDE))
        self._mouths = _runs(flow, chosen if mouths is None else mouths)
        is_wall = flow.tables.role[flow.labels] == WALL_SIDE
        self._islands = _runs(flow, is_wall & (flow.labels >= 0), only_loops=True)

    def sample(
        self,
        particle: Particle,
        accuracy: float,
        *,
        relative: float = 0.0,
        counted: Bools | Floats | float = 1.0,
        after: PathSample | None = None,
        search: int = 1,
        diffusing: float = 0.0,
        loss_rates: Floats | None = None,
        stride: float = 1.0,
    ) -> PathSample:
        """Follow particles of one size until the shares are accurate. The same call gives the same answer.

        Args:
            particle: The size.
            accuracy: The sampling error that each share may have.
            relative: A share may also have this fraction of itself as its error.
            counted: A factor on each share's error before it is judged. Zero leaves that share out.
            after: A sample of the same particle in a similar flow, whose strata serve for the first pass.
            search: The first pass cuts each stratum into this many, to find narrow bands that end elsewhere.
            diffusing: The share that is expected to diffuse to the walls and islands. A few
                landings cannot show their own variance, so the strata there are narrow from the start.
            loss_rates: Each porous region's loss rate, 1/s, as `TrackedFlow.follow` takes it.
            stride: A factor on the length of the steps.
        """
        psi = particle_psi(particle, self._points, self._psi)
        inflow = -np.diff(psi)
        inflow[inflow < _ROUND_OFF * np.abs(psi).max()] = 0
        before = np.append(0, np.cumsum(inflow))
        unseen = _NARROWEST * max(accuracy, 1e-6)
        basic = self._basic_strata(particle, psi, inflow, before, *_near_ends(unseen, diffusing, accuracy))
        if after:
            strata = after.strata * (before[-1] / max(after.strata[-1], 1e-300))
        else:
            strata = np.interp(
                np.arange(search * (len(basic) - 1) + 1) / search, np.arange(len(basic)), basic
            )
        # Sizes that shared their random numbers would all err to the same side.
        generator = np.random.default_rng(
            np.array([particle.diffusivity, stride], np.float32).view(np.uint32)
        )
        for passes in range(1, _MAX_PASSES + 1):
            widths = np.diff(strata)
            labels = strata[:-1] + widths * generator.random(len(widths))
            starts = self._starts(labels, before)
            ends = self.flow.follow(particle, *starts, generator, loss_rates=loss_rates, stride=stride)
            survival, weights = 1 - ends.filtered.sum(axis=1), widths / self.flow.flow.flow_rate
            arrived = (ends.boundaries[:, None] == np.arange(len(self.flow.names))) * survival[:, None]
            outcomes = np.hstack([arrived, ends.filtered])
            shares, changes = weights @ outcomes, np.diff(outcomes, axis=0) ** 2
            errors = STANDARD_ERRORS * np.sqrt(((weights[1:] + weights[:-1]) / 2) ** 2 @ changes / 2)
            airborne = weights @ (survival * (ends.boundaries == AIRBORNE))
            allowed = (
                (max(accuracy, airborne / 2) + relative * shares + 1e-30)
                / STANDARD_ERRORS
                / np.maximum(counted, 1e-30)
            )
            is_judged = (np.asarray(counted) >= 1) | (len(widths) < _MAX_PATHS_FOR_LESSER)
            is_accurate = (is_judged * errors <= STANDARD_ERRORS * allowed).all()
            # A first pass that happens to see few changes would understate its own error.
            if (
                (is_accurate and (after or diffusing or passes > 1))
                or len(widths) >= _MAX_PATHS
                or passes == _MAX_PASSES
            ):
                break
            strata = _next_strata(strata, basic, changes, allowed * self.flow.flow.flow_rate)
        return PathSample(strata, weights, ends, shares, errors + airborne + 2 * unseen)

    def _basic_strata(
        self,
        particle: Particle,
        psi: Floats,
        inflow: Floats,
        before: Floats,
        at_ends: Floats,
        thinning: Floats,
    ) -> Floats:
        """Return strata that every pass keeps, aimed along the streamlines that lead to mouths and islands.

        Most particles may fall past a leak, and an island may catch only a narrow band.
        """
        targets, pattern = [], np.concatenate([_ACROSS, at_ends, 1 - at_ends, -_BESIDE, 1 + _BESIDE])
        for span in (particle_psi(particle, *mouth) for mouth in self._mouths):
            targets.append(span.min() + np.ptp(span) * pattern)
        for span in (particle_psi(particle, *island) for island in self._islands):
            offsets = self.flow.flow.flow_rate * np.append(_ROUND_ISLAND, thinning)
            targets += [span.min() - offsets, span.max() + offsets]
        aimed, lowest = np.sort(np.concatenate(targets)), psi[:, :-1].ravel() - inflow.ravel()
        first, last = np.searchsorted(aimed, [lowest, psi[:, :-1].ravel()])
        interval = np.repeat(np.arange(len(first)), last - first)
        target = np.arange(len(interval)) + (last - np.cumsum(last - first))[interval]
        aimed = before[interval + 1] - (aimed[target] - lowest[interval])
        flow_rate = self.flow.flow.flow_rate
        breaks = np.unique(np.round(before[:-1][inflow.ravel() == 0] / flow_rate, 3))
        beside_breaks = flow_rate * np.add.outer(breaks, _ROUND_BREAK).ravel()
        return np.unique(np.concatenate([aimed, beside_breaks, before[[0, -1]]]).clip(0, before[-1]))

    def _starts(self, labels: Floats, before: Floats) -> tuple[Ints, np.ndarray]:
        """Return the cells and the places, as a + ib, at which particles with these labels start."""
        intervals, index = len(_ALONG_SIDE) - 1, np.interp(labels, before, np.arange(len(before)))
        which = np.minimum(index // intervals, len(self._cell) - 1).astype(np.int64)
        along = np.interp(index - which * intervals, np.arange(intervals + 1), _ALONG_SIDE)
        return self._cell[which], (along - 1j) * 1j ** self._side[which] * (1 - 1e-9)


def _near_ends(narrowest: float, diffusing: float, accuracy: float) -> tuple[Floats, Floats]:
    """Return where strata meet beside a wall, as shares of the flux: all of them, and those for diffusion.

    They shrink geometrically to the ``narrowest``. As many more as the ``accuracy`` needs thin out
    exponentially, as does the chance of diffusing to the wall.
    """
    shrinking = _ACROSS[1] / 3.0 ** np.arange(1, np.log(3 * _ACROSS[1] / narrowest) / np.log(3))
    count = int(min(2.2 * (STANDARD_ERRORS * diffusing / accuracy) ** 2, _MOST_AT_END)) if diffusing else 0
    thinning = -1.2 * diffusing * np.log((np.arange(count) + 0.5) / max(count, 1))
    thinning = thinning[thinning < 0.5]
    return np.append(shrinking, thinning), thinning


def _next_strata(strata: Floats, basic: Floats, changes: Floats, allowed: Floats) -> Floats:
    """Return strata for the next pass: the ``basic`` ones, and more where neighbours' outcomes differed.

    ``changes`` are the squared differences between neighbours' outcomes, of shape (strata − 1, shares), and
    ``allowed`` the standard errors to aim at, m²/s. As in Neyman's allocation, the paths are shared out by
    the local standard deviation. That is smoothed over the total width in which outcomes vary, because they
    may vary somewhat further than this pass has shown.
    """
    widths, meeting = np.diff(strata), strata[1:-1]
    spans = (widths[1:] + widths[:-1]) / 2
    deviations = np.sqrt((changes * (allowed.min() / allowed) ** 2).max(axis=1, initial=0))
    variation = spans * deviations
    if not variation.any():
        return strata
    reach = variation.sum() / deviations.max()
    logs, scaled = np.log(variation + 1e-300), meeting / reach
    # These are the sums of variation × exp(−distance / reach) over all that lies to one side.
    from_left = np.append(0, np.exp(np.logaddexp.accumulate(logs + scaled) - scaled))
    from_right = np.append(np.exp(np.logaddexp.accumulate((logs - scaled)[::-1])[::-1] + scaled), 0)
    portions = (from_left + from_right) * -np.expm1(-widths / reach)
    portions /= portions.sum()
    per_path = spans**2 / np.maximum((portions[1:] + portions[:-1]) / 2, 1e-300) @ changes / 2
    needed = (per_path / (_AIM * allowed**2)).max()
    most = max(_PATHS_PER_CHANGE * np.sqrt(changes.max(axis=1)).sum(), 2 * (len(strata) - len(basic)))
    count = min(needed, most, _MAX_PATHS)
    # Strata near a change never widen, or a limit that is known well would lose its paths to one that is not.
    is_near = np.convolve(deviations > deviations.max() / 2, np.ones(2 * _KEPT_STRATA)) > 0
    is_near = is_near[_KEPT_STRATA - 1 :][: len(widths)]
    points = np.union1d(strata, basic)
    paths = np.interp(points, strata, np.append(0, np.cumsum(np.maximum(count * portions, is_near))))
    paths += np.interp(points, basic, np.arange(len(basic)))
    return np.interp(np.linspace(0, paths[-1], int(np.ceil(paths[-1])) + 1), paths, points)


def particle_psi(particle: Particle, points: np.ndarray, psi: Floats) -> Floats:
    """Return the stream function of u + vₛ, whose contours are the paths of particles without inertia."""
    return psi + (complex(*particle.settling_velocity).conjugate() * points).imag


def _end_vertices(flow: TrackedFlow, chosen: Bools) -> tuple[Ints, Ints]:
    return flow.cells.corners[chosen], np.roll(flow.cells.corners, -1, axis=1)[chosen]


def _in_order_along_runs(flow: TrackedFlow, chosen: Bools) -> Ints:
    """Return the order in which the chosen sides follow one another along the boundary."""
    start, end = _end_vertices(flow, chosen)
    leaving = np.empty(flow.cells.vertex_count, dtype=np.int64)
    leaving[start] = np.arange(len(start))
    return leaving[np.concatenate([run[:-1] for run in chains(np.column_stack([start, end]))])]


def _runs(flow: TrackedFlow, chosen: Bools, only_loops: bool = False) -> list[tuple[np.ndarray, Floats]]:
    """Return x + iy and ψ at points on each unbroken run of the chosen sides, or on each closed loop."""
    start, end = _end_vertices(flow, chosen)
    run = components(flow.cells.vertex_count, start, end)[start]
    points, psi = flow.along_sides(chosen, np.linspace(-1, 1, 5))
    wanted = np.setdiff1d(run, run[~np.isin(start, end)]) if only_loops else np.unique(run)
    return [(points[run == one], psi[run == one]) for one in wanted]
