"""The error estimator: a dual-weighted residual (DWR) for each goal, by cell and by direction.

A goal is an answer that is wanted, such as the flow rate. A residual changes a goal by that residual weighted
by the goal's adjoint. Some residuals are known, such as what upwinding adds. That of the modes which the
cells lack is not, so it is judged from the highest mode that they have. Each term carries its own margin, and
their sizes are summed, so errors of opposite sign never hide each other and the sum is the error bar.

The constants were set on random leaks, and validation/solver/error_bars.py judges them on others.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag

from leakcfd.arrays import Bools, Floats
from leakcfd.fv.reference import lobatto_points
from leakcfd.fv.space import Space
from leakcfd.mesh.cells import INNER, KINK

LEAST_BAR = 1e-9
"""No error bar is smaller than this, which is about what round-off leaves."""

_CHANGE_SHARE = 0.125
"""An error bar is at least this share of its goal's change from the level before."""
_AT_SINGULARITY = 3.0
"""The terms of the modes fall slowly at a singularity, so their margin is this many times greater."""
_SKIPPED_MODE = 0.004
"""Symmetry can empty the highest mode, so the error is at least this margin on the term before."""
_FASTEST_DECAY, _SLOWEST_DECAY, _CORNER_DECAY = 0.07, 0.35, 0.62
"""One order more is expected to leave a share of the modes' term that lies between these limits."""
_RESIDUAL_DECAY = 0.28
"""One order more is expected to leave at least this share of the other terms."""
_LAYERS_PER_ORDER = 0.5
"""A cell resolves this many depths of a Brinkman layer for each order."""


class Margins(NamedTuple):
    """The factors on the terms of the highest mode and of upwinding."""

    mode: float
    upwinding: float


FLOW_MARGINS, GAS_MARGINS = Margins(0.35, 1.5), Margins(0.3, 2.5)
"""A gas has one order less than its flow, so its highest mode holds more of the true profile."""


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """Error indicators, of shape (goals, cells, 2 coordinates), each in its goal's unit."""

    present: Floats
    at_next_order: Floats
    """What the indicators are expected to be on the same cells at one order more."""

    def __add__(self, other: "ErrorMap") -> "ErrorMap":
        return ErrorMap(self.present + other.present, self.at_next_order + other.at_next_order)

    @property
    def totals(self) -> Floats:
        """The bound on the error of each goal."""
        return self.present.sum(axis=(1, 2))

    def plus_uniform(self, errors: Floats) -> "ErrorMap":
        """Add an error in each goal that belongs to no cell, such as an iteration's, spread evenly."""
        return ErrorMap(self.present + errors[:, None, None] / self.present[0].size, self.at_next_order)

    def combined(self, weights: Floats) -> "ErrorMap":
        """Return the map of new goals whose changes are ``weights`` @ the changes in the present ones."""
        parts = (np.abs(weights) @ part.reshape(len(part), -1) for part in (self.present, self.at_next_order))
        return ErrorMap(*(part.reshape(len(weights), -1, 2) for part in parts))

    @staticmethod
    def stack(*maps: "ErrorMap") -> "ErrorMap":
        """Join the goals of several maps on the same cells into one map."""
        return ErrorMap(
            np.concatenate([one.present for one in maps]), np.concatenate([one.at_next_order for one in maps])
        )


class DualWeightedResidual:
    """The residuals of a solution in each cell, ready to weight by any adjoint.

    In each cell and coordinate, let η₁ and η₀ be |zᵀ P A P u| for the highest mode and the one before, where
    A is the cell's matrix, u the solution, z the adjoint and P the projection onto that mode. With r for the
    upwinding and d for the cell's leftover divergence, the indicator is::

        η = (p − 2) [max(a η₁, 0.004 η₀) + b |zᵀ r| + |zᵀ d|]

    Here a and b are the `Margins`, and p is the space's order. A singular solution's terms fall only as a
    power of p, so what lies beyond the last of them is in proportion to p.

    Args:
        space: The space that the solution is in.
        matrices: The matrices A of the owned cells.
        upwind_residual: r in the owned cells, with a first axis for the two coordinates.
        solution: u in every cell, as one or more fields end to end.
        orders: The order of each of those fields.
        margins: The margins for this kind of solution.
        is_singular: The cells that hold a singularity or a thin layer which d does not measure.
        divergence_residual: d in the owned cells, if the solution is a flow.
    """

    def __init__(
        self,
        space: Space,
        matrices: Floats,
        upwind_residual: Floats,
        solution: Floats,
        orders: tuple[int, ...],
        margins: Margins,
        is_singular: Bools,
        divergence_residual: Floats | None = None,
    ) -> None:
        self._space, projections = space, _highest_mode_projections(orders)
        modes = solution[space.owned] @ projections.swapaxes(1, 2)
        residuals = np.ascontiguousarray((matrices @ modes.transpose(1, 2, 0)).transpose(2, 0, 1))
        divergence = 0 * modes[0] if divergence_residual is None else divergence_residual
        known = np.vstack([margins.upwinding * upwind_residual, [divergence]])
        self._residuals = np.vstack([residuals @ projections, known]).transpose(1, 2, 0)
        self._margin = margins.mode * np.where(is_singular, _AT_SINGULARITY, 1.0)[:, None]
        # Beside a corner the smooth part falls fast, and hides the singular part, which does not.
        angle = space.cells.corner_angles.max(axis=1)
        self._fastest_decay = np.interp(angle, [KINK, np.pi / 2], [_FASTEST_DECAY, _CORNER_DECAY])[:, None]

    def estimate(self, adjoints: Floats) -> ErrorMap:
        """Return the error indicators of goals with these adjoints, of shape (goals, cells, nodes)."""
        owned, terms = self._space.owned, np.zeros((*adjoints.shape[:2], self._residuals.shape[-1]))
        terms[:, owned] = np.abs(adjoints[:, owned].swapaxes(0, 1) @ self._residuals).swapaxes(0, 1)
        terms = max(self._space.order - 2, 1) * self._space.backend.global_sum(terms) + 1e-300
        last, before, upwinding, divergence = terms[..., :2], terms[..., 2:4], terms[..., 4:6], terms[..., 6:]
        missing = np.maximum(self._margin * last, _SKIPPED_MODE * before)
        # The divergence has no direction, so it is blamed on each as the other terms are.
        directed = missing + upwinding
        known = upwinding + divergence * (directed / directed.sum(axis=-1, keepdims=True))
        decay = np.maximum(np.minimum(last, _SLOWEST_DECAY * before) / before, self._fastest_decay)
        return ErrorMap(missing + known, missing * decay + known * np.maximum(decay, _RESIDUAL_DECAY))


def error_bar(mapped_error: float, last_change: float) -> float:
    """Return a goal's error bar: max(mapped error, ⅛ |change from the level before|), from 1e-9 to 1."""
    return min(max(mapped_error, _CHANGE_SHARE * abs(last_change), LEAST_BAR), 1.0)


def has_thin_brinkman_layer(space: Space, resistance: Floats | None) -> Bools:
    """Return which porous cells meet air or a wall, and are too thick for the Brinkman layer there.

    ``resistance`` is 1 / permeability in each cell, in 1/m². The layer's depth is 1 / √resistance.
    """
    cells = space.cells
    if resistance is None:
        return np.zeros(len(cells), dtype=bool)
    at_interface = np.zeros(cells.vertex_count, dtype=bool)
    at_interface[cells.corners[resistance == 0]] = at_interface[cells.corners[cells.labels != INNER]] = True
    is_thick = np.sqrt(resistance) * space.thickness > _LAYERS_PER_ORDER * space.order
    return at_interface[cells.corners].any(axis=1) & is_thick


@cache
def _highest_mode_projections(orders: tuple[int, ...]) -> Floats:
    """Return the projections onto the highest mode in each coordinate, and then onto the next highest."""

    def projection(order: int, degree: int, axis: int) -> Floats:
        # Past the linear one, modes vanish at both ends, so each keeps a field's boundary conditions.
        modes = legendre.legvander(lobatto_points(order), order)
        modes[:, 2:] = modes[:, 2:] - modes[:, :-2]
        line = np.outer(modes[:, degree], np.linalg.inv(modes)[degree]) * (degree > 0)
        return np.kron(line, np.eye(order + 1)) if axis == 0 else np.kron(np.eye(order + 1), line)

    return np.array(
        [
            block_diag(*(projection(order, order - below, axis) for order in orders))
            for below in (0, 1)
            for axis in (0, 1)
        ]
    )
