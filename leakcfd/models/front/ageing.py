"""A front view whose walls have their own uptake velocity at every depth, and all round the opening.

Stretches of the rim that meet the gas alike are gathered into patches, each of which takes up a uniform flux
at any one depth. The concentration across the opening is projected on a basis of its responses to those
fluxes, and the few amounts that remain are solved along the depth by `Layers`.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, diags_array

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.linear.banded import factorise_definite
from leakcfd.fv.low_order.layers import Layers
from leakcfd.models.ageing.leak import SampledLeak
from leakcfd.models.front.flow import DuctFlow
from leakcfd.models.front.transport import GREATEST_BIOT, DuctTransport, orthonormal_remainder

# These three hold at level 0. Each further level has twice the steps and patches, and half the remainder.
_STEPS, _PATCHES = 12, 16
_REMAINDER = 0.1
"""A response is left out of the basis if less than this share of it is new. The error is about its square."""
_ALIKE = 1e-6
"""A patch is not split if the variance of its scaled concentrations is below this."""
_WEAKENINGS = (1, 0.2, 0.04, 0.008)
_DEPTHS = np.array([0.02, 0.15, 0.5, 1])
"""The rim's concentrations are compared at these depths, with the walls' uptake weakened by those factors.

Their square roots are taken, which tells narrow passages apart though little gas is left in any of them.
"""


class LayeredDuct:
    """One mesh of a front view, for a gas of some diffusivity in m²/s.

    The flow is scaled to ``volume_flow``, in m³/s. ``velocities`` are the walls' greatest uptake velocities,
    in m/s. The points are the patches at the first depth, then those at the second, and so on.
    """

    def __init__(
        self,
        flow: DuctFlow,
        volume_flow: float,
        diffusivity: float,
        velocities: Mapping[str, float],
        level: int,
    ) -> None:
        duct, mouth, steps = flow.duct, flow.duct.mouth, _STEPS << level
        self._mouth, self._fastest = mouth, GREATEST_BIOT * diffusivity / mouth.gap
        scale = flow.volume_flow / volume_flow
        scaled = {name: scale * velocity for name, velocity in velocities.items()}
        equations = DuctTransport.of(flow, scale * diffusivity, scaled)
        lengths = np.array([duct.wall_lengths[name] for name in mouth.walls])
        self._walls, patches = _patches(equations, lengths, _PATCHES << level)
        self._areas = patches.sum(axis=1) * mouth.depth / volume_flow
        means = patches / patches.sum(axis=1, keepdims=True)

        basis = _response_basis(equations, means, steps, _REMAINDER / 2**level)
        carry, turn = eigh((basis * equations.carry) @ basis.T)
        self._basis = basis = turn.T @ basis
        self._layers = Layers(carry.clip(0), float(equations.along.sum()), steps)
        self._diffusion = basis @ (equations.diffusion @ basis.T)
        self._inflow, self._on_patches = basis @ equations.carry, means @ basis.T

    def leak(self) -> SampledLeak:
        """Return the leak. A wall's path runs down its largest patch."""
        layers, count = self._layers, len(self._areas)
        starts, paths = count * np.arange(len(layers.depths)), {}
        for wall in np.unique(self._walls):
            largest = np.argmax(self._areas * (self._walls == wall))
            paths[self._mouth.walls[wall]] = starts + largest, self._mouth.depth * layers.depths
        area = np.outer(layers.thicknesses, self._areas).ravel()
        return SampledLeak(
            tuple(self._mouth.walls), np.tile(self._walls, len(starts)), area, self._solve, paths
        )

    def leaving(self, velocities: Floats) -> Floats:
        """Return the concentration that leaves each volume, given each point's uptake velocity in m/s."""
        return self._amounts(velocities)[-1] @ self._basis

    def _solve(self, velocities: Floats) -> tuple[float, Floats]:
        amounts = self._amounts(velocities)
        # A perfect sink is solved as a finite one, and its concentration is that which gives the same flux.
        lowered = self._fastest / np.maximum(velocities, self._fastest)
        return float(self._inflow @ amounts[-1]), (amounts @ self._on_patches.T).ravel() * lowered

    def _amounts(self, velocities: Floats) -> Floats:
        """Return the amount of each function of the basis, of shape (depths, functions)."""
        sinks = np.minimum(velocities, self._fastest).reshape(-1, 1, len(self._areas)) * self._areas
        return self._layers.solve(
            self._diffusion + self._on_patches.T * sinks @ self._on_patches, self._inflow
        )


def _patches(equations: DuctTransport, lengths: Floats, most: int) -> tuple[Ints, Floats]:
    """Return each patch's wall, and its length in each volume, of shape (patches, volumes).

    ``lengths`` holds the same for whole walls. The patch whose concentrations vary most is halved along their
    principal axis, until there are ``most`` patches more than walls or none is worth splitting.
    """
    walls, volumes = np.nonzero(lengths)
    weights = lengths[walls, volumes] / lengths.sum()
    profiles = []
    for factor in _WEAKENINGS:
        solved = replace(equations, sinks=factor * equations.sinks).solve()
        at_rim = np.sqrt((solved.basis[:, volumes].T @ solved.modes.at(_DEPTHS)).clip(0))
        profiles.append(at_rim / max(np.average(at_rim, axis=0, weights=weights).max(), 1e-300))
    features = np.hstack(profiles) / np.sqrt(len(_WEAKENINGS) * len(_DEPTHS))

    def halved(members: Ints) -> tuple[float, Ints, Ints]:
        """Return a patch's share of the variance along its principal axis, and its two halves."""
        offsets = features[members] - np.average(features[members], axis=0, weights=weights[members])
        variances, axes = np.linalg.eigh((offsets.T * weights[members]) @ offsets)
        side = offsets @ axes[:, -1] > 0
        return variances[-1], members[side], members[~side]

    splits = [halved(np.flatnonzero(walls == wall)) for wall in np.unique(walls)]
    for _ in range(most):
        splits.sort(key=lambda split: split[0])
        if splits[-1][0] < _ALIKE:
            break
        splits += map(halved, splits.pop()[1:])
    groups = [np.concatenate(split[1:]) for split in splits]
    patches = np.zeros((len(groups), lengths.shape[1]))
    for patch, members in zip(patches, groups, strict=True):
        patch[volumes[members]] = lengths[walls[members], volumes[members]]
    return walls[[members[0] for members in groups]], patches


def _response_basis(equations: DuctTransport, loads: Floats, steps: int, remainder: float) -> Floats:
    """Return an orthonormal basis, of shape (functions, volumes), that holds the constant.

    It is a rational Krylov space: the responses to the ``loads``, of shape (patches, volumes), if these vary
    as exp(sz), for rates s from 1 to the inverse of a step. Novelty is measured in each rate's energy norm.
    """
    basis, weight = np.ones((1, loads.shape[1])), equations.along / equations.along.sum()
    for rate in np.geomspace(1, steps, 1 + steps.bit_length() // 2):
        energy = csr_array(
            equations.diffusion + diags_array(rate * equations.carry + rate**2 * equations.along)
        )
        responses = factorise_definite(energy)(loads.T).T
        responses /= np.sqrt(np.einsum("pv,pv->p", responses, loads))[:, None]
        pushed = energy @ basis.T
        responses -= np.linalg.solve(basis @ pushed, (responses @ pushed).T).T @ basis
        sizes, directions = np.linalg.eigh(responses @ (energy @ responses.T))
        if (is_new := sizes > remainder**2).any():
            basis = np.vstack(
                [basis, orthonormal_remainder(directions[:, is_new].T @ responses, basis, weight)]
            )
    return basis
