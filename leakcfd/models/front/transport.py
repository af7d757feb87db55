"""Transport through a front view, with diffusion across the opening and along the flow.

With the depth and the flow scaled to 1, the volumes' concentrations c(z) obey U c′ + K c = M c″. That is
solved exactly in z by Galerkin projection on a reduced basis, which grows from its own residuals, as a
rational Krylov space does, until the answer stops changing. The basis holds the constant, so every step
conserves the pollutant.

The adjoint of the penetration is c(1 − z). So its derivatives need no further solve, and it converges at
twice the rate of the concentration.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, diags_array
from scipy.special import exprel

from leakcfd.arrays import Floats
from leakcfd.errors import ConvergenceError
from leakcfd.fv.convergence import transfer_units
from leakcfd.fv.linear.banded import factorise_definite
from leakcfd.models.front.flow import DuctFlow
from leakcfd.models.uncertainty.response import ITERATION_TOLERANCE, LogDerivatives, MeshResponse

_ENDS = np.array([0.0, 1.0])
_SHIFT = 4.0
"""The growth of the basis is tuned to this rate of decay per depth."""
SHALLOWEST = 0.03
"""This share of the depth is the least at which the basis is fitted."""
_DEPTHS = np.array([SHALLOWEST, 0.3, 1.0])
"""The residuals are taken at the inlet and at these depths."""
_TRIAL_SHIFTS = 0.25 ** np.arange(40)
"""These ever smaller shifts are tried until one makes the eigenproblem definite."""
_SHARE_TOLERANCE = 2e-6
_MAX_ROUNDS = 40
GREATEST_BIOT = 1e6
"""A wall is as good as a perfect sink at this Biot number on the gap."""
_INERT = 1e-9
_STEP = 1e-5
"""Derivatives are differences of the equations' coefficients over this relative step."""
_ROUND_GAIN = 10
"""A round of growth changes the penetration by at least this multiple of the error that it leaves."""


@dataclass(frozen=True, eq=False)
class DepthModes:
    """A few coupled concentrations along the depth, as c(z) = Σ shape × exp(−rate z) for z from 0 to 1.

    ``shapes`` has a column for each of the ``rates``. Each exponential is scaled to 1 at the end where it is
    largest.
    """

    shapes: Floats
    rates: Floats

    def at(self, z: Floats, derivative: int = 0) -> Floats:
        """Return c or one of its derivatives at these depths, of shape (concentrations, depths)."""
        return self._differentiated(derivative) @ np.exp(_exponents(self.rates, z))

    @property
    def mean(self) -> Floats:
        """The mean of each concentration over the depth."""
        return self.shapes @ exprel(-np.abs(self.rates))

    def mirror_integral(self, mirrored: int, plain: int) -> Floats:
        """Return the matrix ∫ c⁽ᵐ⁾(1 − z) c⁽ᵖ⁾(z)ᵀ dz, of the ``mirrored`` and the ``plain`` derivative."""
        first, last = _exponents(self.rates, _ENDS).T
        inlet, outlet = np.add.outer(last, first), np.add.outer(first, last)
        overlap = np.exp(np.maximum(inlet, outlet)) * exprel(-np.abs(inlet - outlet))
        return self._differentiated(mirrored) @ overlap @ self._differentiated(plain).T

    def _differentiated(self, times: int) -> Floats:
        return self.shapes * (-self.rates) ** times


def _solve_in_depth(carry: Floats, across: Floats, along: float) -> DepthModes:
    """Solve U c′ + K c = M c″ exactly, for U = ``carry``, K = ``across`` and M = ``along`` × I.

    The inflow brings the first concentration alone (Danckwerts), and nothing diffuses out of the exit. The
    rates solve (K − λU − λ²M) v = 0. Measured from a rate between those that grow and those that decay, that
    is a symmetric, definite eigenproblem of twice the size.
    """
    size = len(carry)
    mass, (left, right) = along * np.eye(size), np.zeros((2, 2 * size, 2 * size))
    left[size:, :size] = left[:size, size:] = right[size:, size:] = mass
    for shift in min(1, 0.5 / along) * _TRIAL_SHIFTS:
        left[:size, :size] = carry - 2 * shift * mass
        right[:size, :size] = across + shift * carry - shift**2 * mass
        try:
            inverse_rates, vectors = eigh(left, right, check_finite=False)
        except np.linalg.LinAlgError:
            continue
        rates, shapes = 1 / inverse_rates - shift, vectors[:size]
        shapes = shapes / np.linalg.norm(shapes, axis=0)
        first, last = np.exp(_exponents(rates, _ENDS)).T
        ends = np.vstack([(carry @ shapes + along * shapes * rates) * first, along * shapes * rates * last])
        return DepthModes(shapes * np.linalg.solve(ends, np.append(carry[:, 0], np.zeros(size))), rates)
    raise ConvergenceError("the transport through the depth has no solution")


def _exponents(rates: Floats, z: Floats) -> Floats:
    return -rates[:, None] * (z - (rates[:, None] < 0))


def _wall_rates(flow: DuctFlow, diffusivity: float, velocities: Mapping[str, float]) -> Floats:
    """Return each wall's uptake over the whole depth per metre of rim, as a share of the flow."""
    mouth = flow.duct.mouth
    capped = np.minimum([velocities[name] for name in mouth.walls], GREATEST_BIOT * diffusivity / mouth.gap)
    return capped * mouth.depth / flow.volume_flow


@dataclass(frozen=True, eq=False)
class DuctShares:
    """Where one pollutant ends up."""

    shares: Floats
    """The penetration and then each wall's uptake, of shape (1 + walls,)."""
    exit: Floats
    """The concentration that leaves each volume, as a fraction of that outdoors."""


@dataclass(frozen=True, eq=False)
class DuctTransport:
    """The scaled equations U c′ + K c = M c″ of one pollutant.

    The diagonal of U is ``carry``, and that of M is ``along``. K is ``diffusion`` plus the sum of the
    ``sinks``, which have shape (walls, volumes).
    """

    carry: Floats
    along: Floats
    diffusion: csr_array
    sinks: Floats

    @classmethod
    def of(cls, flow: DuctFlow, diffusivity: float, velocities: Mapping[str, float]) -> "DuctTransport":
        """Return the equations for a diffusivity in m²/s and each wall's uptake velocity in m/s."""
        duct, depth, total = flow.duct, flow.duct.mouth.depth, flow.volume_flow
        lengths = np.array([duct.wall_lengths[name] for name in duct.mouth.walls])
        return cls(
            flow.flux / total,
            diffusivity * duct.volumes.sizes / (depth * total),
            diffusivity * depth / total * duct.stiffness,
            _wall_rates(flow, diffusivity, velocities)[:, None] * lengths,
        )

    def solve(self, relative: bool = False, throughout: bool = False) -> "DuctConcentration":
        """Grow a basis from the constant until three rounds agree on the shares.

        With ``relative`` they must agree on ln P too. With ``throughout`` they must agree on what is left at
        each depth from `SHALLOWEST` on, so that the basis serves for any wall that is so much thinner.
        """
        history = []
        for solved in self._rounds(np.ones((1, len(self.carry)))):
            left = throughout * (solved.basis @ self.carry @ solved.modes.at(_DEPTHS))
            history.append([*solved.passed.shares, relative * transfer_units(solved.penetration), *left])
            if len(history) > 2 and np.ptp(history[-3:], axis=0).max() < _SHARE_TOLERANCE:
                break
        return solved

    def solve_from(self, basis: Floats, within: float) -> "DuctConcentration":
        """Grow the basis that served other walls, until a round changes P by less than ``within``."""
        history = [np.inf]
        for solved in self._rounds(basis):
            history.append(solved.penetration)
            if abs(history[-1] - history[-2]) < within:
                break
        return solved

    def solve_on(self, basis: Floats) -> "DuctConcentration":
        """Solve on a basis of shape (functions, volumes), without growing it."""
        return next(self._rounds(basis))

    def _rounds(self, added: Floats) -> Iterator["DuctConcentration"]:
        """Yield the solution on ever larger bases, of which ``added`` is the first.

        Inert walls need only one round. Otherwise the caller must stop the rounds.
        """
        carry, along, total = self.carry, self.along, float(self.along.sum())
        if (taken := self.sinks.sum()) < _INERT:
            yield DuctConcentration(self, added, DepthModes(np.eye(len(added), 1), np.array([taken])))
            return
        sinks = self.sinks.sum(axis=0)
        shifted = diags_array(sinks + _SHIFT * carry + _SHIFT**2 * along)
        respond = cache(lambda: factorise_definite(csr_array(self.diffusion + shifted)))

        def across(rows: Floats) -> Floats:
            return (self.diffusion @ rows.T).T + sinks * rows

        basis, (moving, stiff) = added[:0], np.empty((2, 0, 0))
        for _ in range(_MAX_ROUNDS):
            basis = np.vstack([basis, added])
            moving = _bordered(moving, basis @ (carry * added).T)
            stiff = _bordered(stiff, basis @ across(added).T)
            modes = _solve_in_depth(moving, stiff, total)
            yield (solved := DuctConcentration(self, basis, modes))
            z = np.append(0, _DEPTHS)
            value, slope, curve = np.split(np.hstack([modes.at(z, n) for n in range(3)]).T @ basis, 3)
            residuals = across(value) + carry * slope - along * curve
            residuals[0] = carry * (value[0] - 1) - along * slope[0]  # of the inlet's condition
            if solved.penetration < _SHARE_TOLERANCE:
                # The exit then has no residual to learn from. The walls' shares depend on c's mean alone,
                # so the equation's integral over the depth takes its place.
                residuals[-1] = across(modes.mean @ basis) - carry * (1 - value[-1])
            added = orthonormal_remainder(respond()(residuals.T).T, basis, along / total)
        raise ConvergenceError("the transport through the depth did not settle")


@dataclass(frozen=True, eq=False)
class DuctConcentration:
    """A solved concentration. The ``modes`` give the amount of each row of the ``basis`` at each depth."""

    equations: DuctTransport
    basis: Floats
    modes: DepthModes

    @cached_property
    def passed(self) -> DuctShares:
        """The shares that get through and that the walls take up, and the concentration at the exit."""
        end, mean = np.array([self.modes.at(_ENDS)[:, 1], self.modes.mean]) @ self.basis
        return DuctShares(np.append(self.equations.carry @ end, self.equations.sinks @ mean), end)

    @property
    def penetration(self) -> float:
        return float(self.passed.shares[0])

    def uptake_derivatives(self) -> Floats:
        """Return the penetration's derivative by the logarithm of each wall's uptake velocity."""
        return -self.equations.sinks @ self._mirror_diagonal(0, 0)

    def penetration_change(self, other: DuctTransport) -> float:
        """Return the change in the penetration under slightly different equations, by the adjoint."""
        own, (start, end) = self.equations, self.modes.at(_ENDS).T @ self.basis
        spread = (other.diffusion - own.diffusion) @ self.basis.T
        return float(
            (other.carry - own.carry) @ (end * (2 - start) - self._mirror_diagonal(0, 1))
            + (other.along - own.along) @ self._mirror_diagonal(1, 1)
            - (other.sinks - own.sinks).sum(axis=0) @ self._mirror_diagonal(0, 0)
            - np.vdot(self.basis @ spread, self.modes.mirror_integral(0, 0))
        )

    def _mirror_diagonal(self, mirrored: int, plain: int) -> Floats:
        """Return the diagonal of `DepthModes.mirror_integral` in terms of the volumes."""
        return np.einsum("mn,mn->n", self.basis, self.modes.mirror_integral(mirrored, plain) @ self.basis)


def _bordered(matrix: Floats, columns: Floats) -> Floats:
    """Return a symmetric matrix with more columns, and with the rows that match them."""
    return np.hstack([np.vstack([matrix, columns[: len(matrix)].T]), columns])


def orthonormal_remainder(rows: Floats, basis: Floats, weight: Floats) -> Floats:
    """Return what the basis lacks of these rows, made orthonormal under ``weight``."""
    for _ in range(2):
        rows = rows / np.maximum(np.sqrt(rows**2 @ weight), 1e-300)[:, None]
        rows -= (rows * weight) @ basis.T @ basis
        sizes, directions = np.linalg.eigh((rows * weight) @ rows.T)
        rows = (directions[:, sizes > 1e-12] / np.sqrt(sizes[sizes > 1e-12])).T @ rows
    return rows


class DuctGas(MeshResponse):
    """A gas in one mesh of a front view.

    ``flow_growth`` is d ln(volume flow) / d ln(gap) if the case gives the flow, and None if it gives the
    pressure drop. With ``relative``, the iteration settles ln P too.
    """

    def __init__(
        self,
        flow: DuctFlow,
        diffusivity: float,
        velocities: Mapping[str, float],
        flow_growth: float | None,
        relative: bool = False,
    ) -> None:
        self._flow, self._diffusivity, self._velocities = flow, diffusivity, velocities
        self._flow_growth = flow_growth
        self._concentration = DuctTransport.of(flow, diffusivity, velocities).solve(relative)
        self.passed, self.penetration = self._concentration.passed, self._concentration.penetration

    def penetration_with(self, velocities: Mapping[str, float]) -> float:
        return (
            self._transport_with(velocities)
            .solve_from(self._concentration.basis, _ROUND_GAIN * ITERATION_TOLERANCE)
            .penetration
        )

    def penetration_along(
        self, waypoints: Sequence[Mapping[str, float]]
    ) -> Callable[[Mapping[str, float]], float]:
        basis = self._concentration.basis
        for waypoint in waypoints:
            basis = self._transport_with(waypoint).solve_from(basis, _ROUND_GAIN * ITERATION_TOLERANCE).basis
        # Only the sinks change, so the rest of the equations is projected on the basis once.
        own, walls = self._concentration.equations, self._flow.duct.mouth.walls
        moving, diffusion = (basis * own.carry) @ basis.T, basis @ (own.diffusion @ basis.T)
        on_walls = [(basis * self._flow.duct.wall_lengths[name]) @ basis.T for name in walls]

        def penetration(velocities: Mapping[str, float]) -> float:
            rates = _wall_rates(self._flow, self._diffusivity, velocities)
            across = diffusion + np.tensordot(rates, on_walls, 1)
            return float(moving[0] @ _solve_in_depth(moving, across, own.along.sum()).at(_ENDS)[:, 1])

        return penetration

    def gamma_derivatives(self) -> dict[str, float]:
        return dict(
            zip(self._flow.duct.mouth.walls, self._concentration.uptake_derivatives().tolist(), strict=True)
        )

    def drive_derivatives(self) -> LogDerivatives:
        return self._differences_to(replace(self._flow, pressure_drop=self._flow.pressure_drop * (1 + _STEP)))

    def gap_derivatives(self) -> LogDerivatives:
        flow = self._flow
        duct = flow.duct.widened(_STEP * flow.duct.mouth.gap)
        slopes = self._differences_to(
            replace(flow, duct=duct, slits=None if flow.slits is None else duct.solve_local_slits())
        )
        if self._flow_growth is None:
            return slopes
        drive = self.drive_derivatives()
        return slopes.plus(drive, (self._flow_growth - slopes.flow_rate) / drive.flow_rate)

    def _transport_with(self, velocities: Mapping[str, float]) -> DuctTransport:
        return DuctTransport.of(self._flow, self._diffusivity, velocities)

    def _differences_to(self, other: DuctFlow) -> LogDerivatives:
        """Return the derivatives along the way to a flow that is one small step from this one."""
        return LogDerivatives(
            float(np.log(other.volume_flow / self._flow.volume_flow)),
            float(np.log(other.pressure_drop / self._flow.pressure_drop)),
            self._concentration.penetration_change(
                DuctTransport.of(other, self._diffusivity, self._velocities)
            ),
        ).per(_STEP)
