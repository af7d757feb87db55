"""The concentration of a tracked size in a section, and where it lands, from paths followed on demand."""

from dataclasses import dataclass, replace

import numpy as np

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.low_order.sampled_flow import SampledFlow
from leakcfd.fv.tracking.sampling import PathSample, Release
from leakcfd.fv.tracking.tables import AIRBORNE, WALL_SIDE
from leakcfd.fv.tracking.tracked_flow import Particle
from leakcfd.geometry.domain import Domain
from leakcfd.mesh.family import Refinement
from leakcfd.mesh.mesh import Mesh
from leakcfd.mesh.topology import chains
from leakcfd.models.particles.sizes import PERFECT_SINK
from leakcfd.models.section.walls import sample_walls
from leakcfd.models.solution import PointFields, Solution

_PATHS, _MOST_PER_POINT, _STRIDE = 20_000, 4, 2.0
"""About so many paths are traced back for a concentration field, with steps so much longer than usual."""
_LANDINGS, _LANDINGS_PER_BIN = 8000, 150
"""So many further paths go to a deposition profile, and each step of it averages at least so many."""


@dataclass(frozen=True, eq=False)
class TrackedFields:
    """What the fields of one tracked size are made from. ``sample`` holds the paths that gave its shares."""

    domain: Domain
    release: Release
    particle: Particle
    sample: PathSample
    loss_rates: Floats
    divisions: int
    """The plain mesh on which the fields are sampled has so many divisions."""

    def sample_into(self, solution: Solution) -> Solution:
        """Return the solution with its fields and wall samples."""
        domain, plain = self.domain, self.domain.family.at(self.divisions)
        flow = SampledFlow(self.release.flow.flow, plain, (domain.inlet, domain.outlet))
        concentration, flux = self._trace_concentration(plain), self._deposition_flux(plain.mesh)
        # The walls are perfect sinks, so the concentration on them is all but nil, and gives their flux.
        uptake_velocity = PERFECT_SINK * (flux.max() + self.particle.diffusivity / domain.gap)
        on_walls = np.concatenate([plain.mesh.boundaries[name] for name in domain.walls])
        concentration[on_walls] = flux[on_walls] / uptake_velocity
        velocities = dict.fromkeys(domain.walls, uptake_velocity)
        return replace(
            solution,
            fields=PointFields(flow.mesh, flow.velocity, flow.pressure, concentration),
            wall_samples=sample_walls(domain, flow, velocities, self.particle.diffusivity),
            polynomials=None,
        )

    def _trace_concentration(self, plain: Refinement) -> Floats:
        """Return the chance at each point that a path traced back without inertia comes from outdoors.

        By the Feynman–Kac formula that is the concentration. An eddy that no path leaves counts as clean.
        """
        flow = self.release.flow
        cells, places = flow.cells.locate(plain.base_cell, plain.place)
        repeats = int(np.clip(_PATHS // len(cells), 1, _MOST_PER_POINT))
        steps = np.append(0, self.sample.ends.steps[self.sample.ends.boundaries != AIRBORNE])
        ends = flow.follow(
            self.particle.without_inertia(),
            np.tile(cells, repeats),
            np.tile((2 * places - 1) @ [1, 1j] * (1 - 1e-6), repeats),
            np.random.default_rng(0),
            loss_rates=self.loss_rates,
            stride=_STRIDE,
            max_steps=int(3 * np.quantile(steps, 0.9)) + 100,
            backwards=True,
        )
        is_laden = (ends.boundaries != AIRBORNE) & (flow.tables.role[ends.boundaries] != WALL_SIDE)
        is_laden &= ends.boundaries != flow.names.index(self.domain.outlet)
        arriving = (is_laden * (1 - ends.filtered.sum(axis=1))).reshape(repeats, -1).mean(axis=0)
        return np.where(flow.tables.is_outdoors[cells], 1, arriving.clip(0, 1))

    def _deposition_flux(self, mesh: Mesh) -> Floats:
        """Return the flux onto the walls at each point, m/s, as a histogram of where particles land."""
        from scipy.spatial import KDTree

        flow, flux = self.release.flow, np.zeros(len(mesh.points))
        sample = self._sample_landings(self._sample_landings(self.sample, _LANDINGS // 10), _LANDINGS)
        deposits = sample.weights * (1 - sample.ends.filtered.sum(axis=1)) * flow.flow.flow_rate
        for name in self.domain.walls:
            runs, has_landed = chains(mesh.boundaries[name]), sample.ends.boundaries == flow.names.index(name)
            points = np.concatenate(runs)
            steps = (np.linalg.norm(np.diff(mesh.points[run], axis=0), axis=1) for run in runs)
            lengths = np.concatenate([np.convolve(step, [0.5, 0.5]) for step in steps])
            nearest = KDTree(mesh.points[points]).query(sample.ends.positions[has_landed])[1]
            bins = _bins(np.bincount(nearest, minlength=len(points)))
            caught = np.bincount(bins[nearest], deposits[has_landed], bins.max() + 1)
            flux[points] = (caught / np.bincount(bins, lengths))[bins]
        return flux

    def _sample_landings(self, sample: PathSample, count: int) -> PathSample:
        """Follow so many further paths: half from every stratum, and half from near those that landed."""
        flow = self.release.flow
        has_landed = (flow.tables.role[sample.ends.boundaries] == WALL_SIDE) & (
            sample.ends.boundaries != AIRBORNE
        )
        share = np.convolve(has_landed, np.ones(3), "same") * sample.weights
        paths = np.append(0, np.cumsum(1 + count / 2 * (1 / len(share) + share / max(share.sum(), 1e-300))))
        strata = np.interp(np.linspace(0, paths[-1], round(paths[-1]) + 1), paths, sample.strata)
        return self.release.sample(
            self.particle, 1.0, after=replace(sample, strata=strata), loss_rates=self.loss_rates
        )


def _bins(landings: Ints) -> Ints:
    """Group a wall's points in turn into bins that each hold enough landings, and return each point's bin."""
    before = np.cumsum(landings) - landings
    last = max(landings.sum() // _LANDINGS_PER_BIN - 1, 0)
    return np.unique(np.minimum(before // _LANDINGS_PER_BIN, last), return_inverse=True)[1]
