"""Newton's method for the flow, with continuation in inertia where it needs a closer start."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from leakcfd.arrays import Floats
from leakcfd.errors import ConvergenceError
from leakcfd.fv.linear import Inverse, LinearSolver
from leakcfd.fv.navier_stokes import Linearisation, NavierStokes

TOLERANCE = 1e-10
_PATH_TOLERANCE = 1e-3
_MAX_STEPS = 25
_MAX_KRYLOV = 60
_STALE_KRYLOV = 20
_MIN_DAMPING = 1 / 16
_MAX_STAGES = 40


@dataclass(frozen=True, eq=False)
class Target:
    """The equation that sets the strength of the drive: row · state = value."""

    row: Floats
    value: float

    def measure(self, state: Floats) -> float:
        return float(self.row @ state)


class _Preconditioner:
    """The inverse of the compact Jacobian, bordered by the drive's column and the target's row."""

    def __init__(self, point: Linearisation, target: Target, solver: LinearSolver) -> None:
        self.inverse: Inverse = solver(point.compact_jacobian())
        self.target = target
        self.response = np.append(self.inverse(point.equations.drive), 1.0)

    def __call__(self, balances: Floats, miss: float) -> Floats:
        step = np.append(self.inverse(balances), 0.0)
        return step + self.response * (miss - self.target.measure(step)) / self.target.measure(self.response)

    def correction(self, point: Linearisation) -> Floats:
        """An estimate of the distance to the solution, in the state's own units."""
        return self(-point.residual, self.target.value - self.target.measure(point.state))


def _scale(state: Floats) -> Floats:
    """Typical sizes of the unknowns, chosen so that the scaled 2-norm is a relative error."""
    nodal = state[:-1].reshape(-1, 3)
    speed, pressure = np.linalg.norm(nodal[:, :2]), np.linalg.norm(nodal[:, 2])
    # A periodic flow may have no pressure variation at all.
    pressure = max(pressure, 1e-3 * speed**2 / np.sqrt(len(nodal)))
    return np.append(np.tile([speed, speed, pressure], len(nodal)), abs(state[-1]))


def _newton_step(
    point: Linearisation, precondition: _Preconditioner, correction: Floats, scale: Floats, accuracy: float
) -> tuple[Floats, int]:
    """Solve with the exact Jacobian by GMRES; also count the products that this took."""
    products = 0

    def apply(scaled: Floats) -> Floats:
        nonlocal products
        products += 1
        step = scaled * scale
        return precondition(point.derivative(step), precondition.target.measure(step)) / scale

    operator = LinearOperator((len(scale), len(scale)), apply, dtype=float)
    step, _ = gmres(operator, correction / scale, rtol=accuracy, restart=_MAX_KRYLOV, maxiter=1)
    return step * scale, products


def newton(
    equations: NavierStokes,
    target: Target,
    start: Floats | None,
    solver: LinearSolver,
    inertia: float = 1.0,
    tolerance: float = TOLERANCE,
) -> Floats:
    """Damped Newton–Krylov. One factorisation serves for as long as GMRES stays quick."""
    point = equations.at(np.zeros(len(target.row)) if start is None else start, inertia)
    precondition, fresh = _Preconditioner(point, target, solver), True
    correction = precondition.correction(point)
    for _ in range(_MAX_STEPS):
        scale = _scale(point.state if point.state.any() else correction)
        distance = np.linalg.norm(correction / scale)
        if distance < tolerance:
            return point.state + correction
        accuracy = float(np.clip(max(distance, 0.5 * tolerance / distance), 1e-5, 0.03))
        step, products = _newton_step(point, precondition, correction, scale, accuracy)
        damping = 1.0
        while damping >= _MIN_DAMPING:
            trial = equations.at(point.state + damping * step, inertia)
            remaining = precondition.correction(trial)
            if np.linalg.norm(remaining / scale) < (1 - damping / 4) * distance:
                point, correction, fresh = trial, remaining, False
                break
            damping /= 2
        if fresh and damping < _MIN_DAMPING:
            break
        if damping < 1 or products > _STALE_KRYLOV:
            del precondition  # two factorisations at once would double the peak memory
            precondition, fresh = _Preconditioner(point, target, solver), True
            correction = precondition.correction(point)
    raise ConvergenceError("Newton's method stalled")


def _reynolds(equations: NavierStokes, state: Floats) -> float:
    return abs(float(equations.conditions.flow_rate @ state)) / equations.viscosity


def continuation(equations: NavierStokes, target: Target, solver: LinearSolver) -> Floats:
    """Follow the solution from creeping flow up to full inertia, in steps as long as will converge."""
    state = newton(equations, target, None, solver, 0.0, _PATH_TOLERANCE)
    creeping_reynolds = _reynolds(equations, state)
    reached, factor = 5 / max(creeping_reynolds, 5), 8.0
    for _ in range(_MAX_STAGES):
        inertia = min(reached * factor, 1.0)
        try:
            state = newton(
                equations, target, state, solver, inertia, TOLERANCE if inertia == 1 else _PATH_TOLERANCE
            )
        except ConvergenceError:
            factor = np.sqrt(inertia / reached)
            if factor < 1.02:
                break
            continue
        if inertia == 1:
            return state
        reached, factor = inertia, min(factor**1.3, 8.0)
    reynolds = reached * _reynolds(equations, state)
    raise ConvergenceError(f"no steady flow was found beyond a Reynolds number of {reynolds:.3g}")
