"""A gas solved in a through-flow: its concentration, where it goes, and its adjoints and error estimates."""

import numpy as np

from leakcfd.arrays import Floats, inner_products
from leakcfd.cache import Cache
from leakcfd.errors import ConvergenceError
from leakcfd.fv.error_estimator import ErrorMap
from leakcfd.fv.flow.boundary_conditions import scatter_to_velocity
from leakcfd.fv.flow.solution import FlowField, FlowSolution
from leakcfd.fv.linear.condensation import CondensedSolver
from leakcfd.fv.reference import line_basis
from leakcfd.fv.transport.advection_diffusion import AdvectionDiffusionOperator, TransportCoefficients
from leakcfd.fv.transport.boundary_conditions import TransportBoundaryConditions

ALL_SHARES, PENETRATION_ONLY = slice(None), slice(1)
_WORST_BALANCE, _ROUND_OFF = 1e-6, 1e-11
_MAX_CORRECTIONS = 3
"""Only a hairline's round-off needs more than one solve, as iterative refinement."""


class TransportSolution:
    """The steady concentration of a gas in a flow from ``inlet`` to ``outlet``, solved on construction.

    Its goals are its ``shares``: the penetration, then each wall's uptake, then each sink's.
    """

    def __init__(
        self, flow: FlowSolution, coefficients: TransportCoefficients, inlet: str, outlet: str
    ) -> None:
        self.flow, self.coefficients, self._cache = flow, coefficients, Cache()
        self.operator = operator = AdvectionDiffusionOperator(flow, coefficients.diffusivity)
        self.conditions = conditions = TransportBoundaryConditions(operator, coefficients, inlet, outlet)
        self._matrices = operator.matrices() + conditions.loss_matrices
        self.factors = CondensedSolver(operator.dofs, self._matrices)
        self.concentration, residual = np.zeros_like(conditions.supply), conditions.supply
        for _ in range(_MAX_CORRECTIONS):
            self.concentration = self.concentration + self.factors.solve(residual[None])[0]
            self.shares, self.entered = conditions.shares(self.concentration)
            self.balance_error = float(abs(1 - self.shares.sum()))
            if self.balance_error < _ROUND_OFF:
                break
            residual = conditions.supply - operator.net_outflow(self.concentration, conditions.loss_matrices)
        if not self.balance_error < _WORST_BALANCE:
            raise ConvergenceError(f"the pollutant balance is out by {self.balance_error:.1e}")
        self.penetration = float(self.shares[0])
        self.uptake = dict(zip(coefficients.rates, self.shares[1:].tolist(), strict=True))

    def with_rates(self, changed: dict[str, float]) -> "TransportSolution":
        """Solve the same gas in the same flow, with the rates of some walls or regions replaced."""
        coefficients = self.coefficients.with_rates(changed)
        return TransportSolution(self.flow, coefficients, self.conditions.inlet, self.conditions.outlet)

    def solve_adjoints(self) -> Floats:
        """Solve for what a unit source in each volume would add to each share: (shares, cells, nodes)."""

        def solve() -> Floats:
            returned, taken = self.conditions.outflow_weights[0], self.conditions.outflow_weights[1:]
            goals = taken + self.shares[:, None, None] * returned
            return self.factors.solve(goals / self.entered, transposed=True)

        return self._cache.get("adjoints", solve)

    def estimate_error(self, goals: slice = ALL_SHARES) -> ErrorMap:
        """Estimate the absolute error in some shares, from the concentration's own and from the flow's."""
        return self.estimate_own_error(goals) + self.flow.estimate_error_in(self.velocity_derivatives(goals))

    def estimate_own_error(self, goals: slice = ALL_SHARES) -> ErrorMap:
        """Estimate the absolute error that some shares would have if the flow were exact."""
        estimator = self.operator.error_estimator(self._matrices, self.concentration)
        return estimator.estimate(self.solve_adjoints()[goals])

    def velocity_derivatives(self, goals: slice = ALL_SHARES) -> Floats:
        """Return the derivatives of some shares by the flow's unknowns, of shape (goals, cells, unknowns).

        ``goals`` must start with the penetration.
        """
        operator, space, conditions = self.operator, self.flow.space, self.conditions
        adjoints, nodes = self.solve_adjoints()[goals], operator.sides.nodes(operator.order)
        advected = np.where(conditions.is_inflow, 1, self.concentration[nodes] @ operator.trace.T)
        per_inflow = space.gauss_weights / self.entered
        weights = self.shares[goals, None, None] * conditions.on_inlet * per_inflow
        weights[0] += conditions.on_outlet * per_inflow
        is_open = conditions.on_inlet + conditions.on_outlet
        weights -= is_open * (adjoints[:, *nodes] @ operator.faces.volumes.line_integral)
        by_node = (
            (weights * advected)[:, None] * operator.sides.normal @ line_basis(space.order, space.gauss_count)
        )
        inside = operator.velocity_derivatives(adjoints, self.concentration)
        return scatter_to_velocity(space, operator.sides, by_node) - inside

    def returned_shares(self, concentrations: Floats) -> Floats:
        """Return what air that leaves by the inlet takes of each field, as a share of what entered."""
        return inner_products(concentrations, self.conditions.outflow_weights[:1])[:, 0] / self.entered

    def penetration_change(self, nearby: FlowField) -> float:
        """Return the penetration's change, to first order, in a nearby flow on these or slightly moved cells.

        The concentration is kept, and its residual in the other flow is weighted by the adjoint.
        """

        def corrected(operator: AdvectionDiffusionOperator, conditions: TransportBoundaryConditions) -> float:
            residual = conditions.supply - operator.net_outflow(self.concentration, conditions.loss_matrices)
            space = operator.space
            correction = np.vdot(self.solve_adjoints()[0, space.owned], residual[space.owned])
            penetration = conditions.shares(self.concentration)[0][0]
            return float(penetration + space.backend.global_sum(np.array([correction]))[0])

        other = AdvectionDiffusionOperator(nearby, self.coefficients.diffusivity)
        ends = self.conditions.inlet, self.conditions.outlet
        there = corrected(other, TransportBoundaryConditions(other, self.coefficients, *ends))
        return there - self._cache.get("corrected", lambda: corrected(self.operator, self.conditions))
