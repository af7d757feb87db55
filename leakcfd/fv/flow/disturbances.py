"""Small disturbances of a steady flow: the eigenvalues of its linearised equations that lie furthest right.

A disturbance x obeys M dx/dt = −J x. Arnoldi's method is run on one implicit step of time, (J + σM)⁻¹ M,
whose eigenvalues are 1 ÷ (σ − λ). That maps all that decays into a disc and all that grows outside it,
whatever its frequency, so real factors find oscillating modes too: soonest, those with |λ| near σ.

ARPACK cannot be asked for "any outside this disc", nor stop when it is plain that there is none.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leakcfd.arrays import Bools, Floats
from leakcfd.fv.flow.conditions import reflected, velocity_of
from leakcfd.fv.flow.solver import Flow
from leakcfd.fv.linear.condensed import Condensed
from leakcfd.fv.scheme.reference import on_square
from leakcfd.fv.scheme.space import Space

_MORE_STEPS, _MOST_STEPS = 15, 135
_WELL_FED = 0.8
_NOISE = 0.01
_SETTLED, _ALIKE = 0.05, 0.05
"""In feeding, what a settled mode may yet move; and as a share of its rate, how far apart like ones lie."""
_NOTHING_NEW = 1e-6
"""A step that adds less than this has found every mode that a few cells hold."""
_CONVERGED = 1e-5
"""The residual of a mode, as a share of its eigenvalue. Shear flows have false ones at looser values."""


@dataclass(frozen=True, eq=False)
class Mode:
    flow: Flow
    rate: complex
    """It goes as exp(rate × time)."""
    velocity: Floats
    """At the phase where it is strongest."""
    dissipation: float
    """The rate at which viscosity alone would damp it."""
    residual: float
    """How far its rate may yet move, if the flow is not very sensitive."""
    converged: bool
    is_inside: bool
    """Whether most of its energy is in the cells that were asked about."""
    is_odd: bool
    """About a line of symmetry, so that it cannot be added to the flow on one side."""

    @property
    def grows(self) -> bool:
        return self.rate.real > 0

    @property
    def has_settled(self) -> bool:
        """Whether more steps would hardly change its feeding."""
        return self.converged or self.residual < _SETTLED * self.dissipation

    def is_like(self, other: "Mode") -> bool:
        """Whether it is the same mode, on other cells or from another search."""
        return self.is_odd == other.is_odd and abs(self.rate - other.rate) < _ALIKE * abs(self.rate)

    @property
    def is_undecided(self) -> bool:
        return not self.converged and (
            self.grows or (self.feeding > _WELL_FED and self.rate.real > -self.residual)
        )

    @property
    def oscillates(self) -> bool:
        """Whether it makes the flow do so."""
        return self.grows and self.converged and self.frequency > 0

    @property
    def leads_to_steady_flow(self) -> bool:
        """Whether it may be followed to another in the same space."""
        return self.grows and self.converged and not (self.frequency or self.is_odd)

    @property
    def frequency(self) -> float:
        return abs(self.rate.imag) / (2 * np.pi)

    @property
    def feeding(self) -> float:
        """The energy that it gains from the flow ÷ what it loses to viscosity: 1 at the onset of growth."""
        return 1 + self.rate.real / self.dissipation


class Disturbances:
    """Those of ``flow`` at a fixed drive, or the ones that are odd about the boundary ``odd_about``."""

    def __init__(
        self,
        flow: Flow,
        shift: float,
        odd_about: str | None = None,
        near: Sequence[Mode] = (),
        damping: Floats | None = None,
    ) -> None:
        """The search starts from noise; or mostly from a coarser space's modes, if some are ``near``.

        ``damping`` is a further rate at which disturbances die away in each cell.
        """
        self._flow, self._shift, self._is_odd = flow, shift, bool(odd_about)
        space, equations = flow.space, flow.equations
        if odd_about:
            conditions = space.kept(
                (equations.conditions, odd_about), lambda: reflected(space, equations.conditions, odd_about)
            )
            equations = equations.under(conditions)
        self._equations = equations
        rates = shift if damping is None else shift + damping[space.own]
        matrix = equations.jacobian(flow.state, flow.inertia, 1 / rates)
        if odd_about:  # these move no air through the leak, so the drive does not feel them
            odd = Condensed(equations.skeleton, matrix)
            self._solve = lambda load: odd.solve(load[None])[0]
        else:
            even, fixed = equations.inverse(matrix, flow.state, flow.inertia), 0 * flow.state.extras
            self._solve = lambda load: even.solve(load, fixed)[0]
        # Scaled by this, a vector's length is the root of its kinetic energy.
        self._scale = np.sqrt(np.abs(space.integral(space.order)).clip(1e-300))
        noise = np.random.default_rng(0).standard_normal(flow.velocity.shape) * np.hypot(*flow.velocity)
        start = self._stepped((noise * self._scale).ravel())
        if near:
            known = space.carried(np.sum([mode.velocity for mode in near], axis=0), near[0].flow.space)
            start = (known * self._scale).ravel() + _NOISE * start / np.linalg.norm(start)
        start = self._stepped(start)
        self._basis, self._hessenberg = (start / np.linalg.norm(start))[None], np.zeros((1, 0))

    @property
    def steps(self) -> int:
        return self._hessenberg.shape[1]

    def leading(self, steps: int, within: Bools | None = None) -> list[Mode]:
        """The least damped first, after at least these steps, and more while it is open whether one grows.

        One that is sure to grow comes before any that is not. The rest of the list are those that grow, or
        have most of their energy in the cells ``within``.
        """
        self._extend(steps)
        while (modes := self._modes(within))[0].is_undecided and self.steps < _MOST_STEPS:
            self._extend(self.steps + _MORE_STEPS)
        return modes

    def _stepped(self, vector: Floats) -> Floats:
        load = self._equations.momentum(vector.reshape(2, *self._scale.shape) / self._scale)
        return (velocity_of(self._solve(load), self._flow.space.order) * self._scale).ravel()

    def _extend(self, steps: int) -> None:
        done = self.steps
        more = (0, max(steps - done, 0))
        basis, hessenberg = np.pad(self._basis, (more, (0, 0))), np.pad(self._hessenberg, more)
        for k in range(done, steps):
            if k and hessenberg[k, k - 1] * self._shift < _NOTHING_NEW:
                hessenberg[k, k - 1] = 0  # so all have converged, and no more steps are asked for
                basis, hessenberg = basis[: k + 1], hessenberg[: k + 1, :k]
                break
            vector, known = self._stepped(basis[k]), basis[: k + 1]
            for _ in range(2):
                hessenberg[: k + 1, k] += (parts := known @ vector)
                vector -= parts @ known
            hessenberg[k + 1, k] = np.linalg.norm(vector)
            basis[k + 1] = vector / hessenberg[k + 1, k]
        self._basis, self._hessenberg = basis, hessenberg

    def _shares(self, vectors: np.ndarray, within: Bools | None) -> Floats:
        """Of each mode's energy."""
        if within is None:
            return np.ones(vectors.shape[1])
        basis = self._basis[:-1].reshape(len(vectors), 2, len(within), -1)
        outside = basis[:, :, ~within].reshape(len(vectors), -1)
        return 1 - (vectors.conj() * (outside @ outside.T @ vectors)).real.sum(axis=0)

    def _modes(self, within: Bools | None, count: int = 4) -> list[Mode]:
        values, vectors = np.linalg.eig(self._hessenberg[:-1])
        is_finite = np.abs(values) * self._shift > _NOTHING_NEW  # the rest are the constraints' own
        values, vectors = values[is_finite], vectors[:, is_finite]
        rates = self._shift - 1 / values
        residuals = self._hessenberg[-1, -1] * np.abs(vectors[-1] / values)
        inside = self._shares(vectors, within) > 0.5
        wanted = np.flatnonzero(rates.imag >= 0)
        is_proof = (rates.real > 0) & (residuals < _CONVERGED)  # then no other need converge
        first, *rest = wanted[np.lexsort((-rates.real[wanted], ~is_proof[wanted]))]
        wanted = np.array([first, *(k for k in rest if inside[k] or rates[k].real > 0)][:count])
        found = vectors[:, wanted].T
        found = found * np.exp(-0.5j * np.angle((found**2).sum(axis=1, keepdims=True)))
        parts = (np.array([found.real, found.imag]) @ self._basis[:-1]).reshape(2, -1, 2, *self._scale.shape)
        parts /= self._scale
        flow, space = self._flow, self._flow.space
        losses = flow.equations.viscosity * (space.areas * squared_gradient(space, parts)).sum(
            axis=(0, 2, 3, 4)
        )
        return [
            Mode(
                flow,
                complex(rates[k]),
                velocity,
                float(loss),
                float(residuals[k] / abs(values[k])),
                bool(residuals[k] < _CONVERGED),
                bool(inside[k]),
                self._is_odd,
            )
            for k, velocity, loss in zip(wanted, parts[0], losses, strict=True)
        ]


def squared_gradient(space: Space, fields: Floats) -> Floats:
    """At the samples over every cell."""
    along = [on_square(space.order, space.samples, *by).T for by in ((1, 0), (0, 1))]
    (xa, ya), (xb, yb) = ((space.points - space.points[..., :1]) @ weights for weights in along)
    first, second = (fields @ weights for weights in along)
    return ((yb * first - ya * second) ** 2 + (xa * second - xb * first) ** 2) / space.jacobian**2
