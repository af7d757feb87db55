"""How fast a pollutant dies away along a periodic medium that takes it up.

Far from the medium's faces C = exp(−λx) × a periodic function. Putting that into the discrete equations
weights each coupling by exp(−λ Δx), and λ is where the weighted matrix first turns singular. The result
is exactly what an endless row of these meshes would give.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.errors import ConvergenceError
from leakcfd.fv.flow.solver import Flow
from leakcfd.fv.linear.condensed import Condensed
from leakcfd.fv.scheme.errors import ErrorMap
from leakcfd.fv.scheme.reference import reordering
from leakcfd.fv.transport.equation import Carriage, Species

_MAX_STEPS = 60
_TOLERANCE = 1e-9
_LONGEST_STEP = 3.0  # in e-foldings over one period
_WIGGLE = 0.25
_SHIFT = 1e-7
_ROUND_OFF = 1e-11


@dataclass(frozen=True, eq=False)
class Mode:
    """C = exp(−rate × x) × shape, with the shape given at the nodes and 1 on average."""

    rate: float
    shape: Floats
    error: Callable[[], ErrorMap]
    """Relative, in the rate."""
    by_uptake: Callable[[], float]
    """The derivative of the rate by the logarithm of the walls' uptake velocity."""
    change_in: Callable[[Flow], float]
    """That of the rate, to first order, in a nearby flow on the same cells."""
    imbalance: float = 0.0
    """The source that would still be needed to hold the shape, as a share of what is taken up."""


@dataclass(frozen=True, eq=False)
class _Response:
    """The even source that holds the mean at 1 for some rate, its derivative by that, and its shape."""

    rate: float
    loss: float
    slope: float
    shape: Floats
    matrices: Floats
    adjoint: Floats
    """What a unit source in each volume takes from ``loss``."""


class PeriodicDecay:
    """One species in one periodic flow."""

    def __init__(self, carriage: Carriage, species: Species, period: float) -> None:
        self.carriage, self.diffusivity, self.period = carriage, species.diffusivity, period
        space, order = carriage.space, carriage.order
        self._outward = outward = np.sum(carriage.wall_losses(species), axis=0)
        self.uptake = carriage.gathered(outward * space.weights @ carriage.trace)
        self.sizes, self.weights = space.jacobian @ carriage.faces.dual.content.T, space.integral(order)
        # A faint extra sink, which the balances leave out, keeps the matrix regular at a root.
        self.shift = _SHIFT * species.diffusivity / period**2
        self.matrices = carriage.matrices(carriage.losses(outward, np.full(len(space.cells), self.shift)))
        x = space.points[0] @ reordering(space.order, order)
        self.x = x - x[:, :1]
        self.steps = self.x[space.own, None, :] - self.x[space.own, :, None]

    def loss_rate(self) -> tuple[float, ErrorMap]:
        """Uptake ÷ the amount in the air, 1/s, where the supply is even, and its relative error."""
        response = self._response(0.0)
        return max(response.loss, 0.0), self._error(response, response.loss)

    def mode(self, upstream: bool = False, guess: float = 0.0, tolerance: float = _TOLERANCE) -> Mode:
        """The mode that decays along +x or, with a negative rate, the one that decays upstream.

        Between the two rates an even source holds up a positive concentration. The reciprocal of its
        mean is nearly a parabola in the rate, and vanishes at each of them. ``tolerance`` is on the last
        step, relative; the rate errs by about its square.
        """
        side = -1.0 if upstream else 1.0
        rate, inside, outside = side * guess, 0.0, np.inf
        for _ in range(_MAX_STEPS):
            response = self._response(side * rate)
            loss, slope, shape = response.loss, response.slope, response.shape
            principal = shape.min() > -_WIGGLE * shape.max()
            step = self._step_to_root(loss, side * slope) if principal else np.nan
            if abs(step) <= tolerance * rate + _ROUND_OFF / self.period:
                taken = max(float(np.vdot(self.uptake, shape) / self.sizes.sum()), self.shift)
                error = partial(self._error, response, slope * max(rate, _ROUND_OFF / self.period))
                changes = partial(self._by_uptake, response), partial(self._change_in, response)
                return Mode(side * max(rate + step, 0), shape, error, *changes, abs(loss) / taken)
            if principal and loss > 0:
                inside = rate
            else:
                outside = rate
            rate += min(step, _LONGEST_STEP / self.period)
            if not inside < rate < outside:
                rate = (inside + outside) / 2
        raise ConvergenceError("no steady rate of decay was found")

    def _response(self, rate: float) -> _Response:
        space, total = self.carriage.space, self.sizes.sum()
        change = self.matrices * np.expm1(-rate * self.steps)
        matrices = self.matrices + change
        inverse = Condensed(self.carriage.skeleton, matrices)
        (shape,), (adjoint,) = (
            inverse.solve(self.sizes[None]),
            inverse.solve(self.weights[None], transposed=True),
        )
        shape, adjoint = shape * total / np.vdot(self.weights, shape), adjoint / np.vdot(adjoint, self.sizes)
        own = shape[space.own, :, None]
        sums = [(change @ own).sum(), -np.vdot(adjoint[space.own], self.steps * matrices @ own)]
        changed, slope = space.backend.total(np.array(sums))
        # Taken from the balance of the whole cell: rounding in the solve would drown a faint sink.
        loss = (np.vdot(self.uptake, shape) + changed) / total
        return _Response(rate, float(loss), float(slope), shape, matrices, adjoint)

    def _by_uptake(self, response: _Response) -> float:
        return self._shift_by(response, self.carriage.losses(self._outward))

    def _change_in(self, response: _Response, nearby: Flow) -> float:
        return self._shift_by(response, Carriage(nearby, self.diffusivity).inside - self.carriage.inside)

    def _shift_by(self, response: _Response, matrices: Floats) -> float:
        """The change in the rate that adding these would make."""
        space, weighted = self.carriage.space, matrices * np.exp(-response.rate * self.steps)
        lost = np.vdot(response.adjoint[space.own], weighted @ response.shape[space.own, :, None])
        return -float(space.backend.total(np.array([lost]))[0]) / response.slope

    def _error(self, response: _Response, unit: float) -> ErrorMap:
        """In the response's loss, as a share of ``unit``."""
        carriage, adjoint = self.carriage, response.adjoint[None] / max(abs(unit), 1e-300)
        own = carriage.highest_modes(response.matrices, response.shape).weighted(adjoint)
        envelope = np.exp(-response.rate * self.x)
        return own + carriage.flow.effect_on(
            carriage.by_velocity(adjoint / envelope, response.shape * envelope)
        )

    def _step_to_root(self, loss: float, slope: float) -> float:
        """The larger root of loss + slope × step − diffusivity × step²; NaN if there is none."""
        discriminant = slope**2 + 4 * self.diffusivity * loss
        if discriminant < 0:
            return np.nan
        root = float(np.sqrt(discriminant))
        return 2 * loss / (root - slope) if slope < 0 else (root + slope) / (2 * self.diffusivity)
