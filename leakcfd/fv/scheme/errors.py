"""Where the error in an answer comes from: in which cells, and across which of their coordinates.

Leaving a mode out of a solution changes an answer by that mode's residual, weighted by the same mode of the
answer's adjoint. The two highest modes that are present show how fast such terms fall, and so what the
modes beyond them would have added. Sizes are summed, so errors of opposite sign never hide each other.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag

from leakcfd.arrays import Bools, Floats
from leakcfd.fv.scheme.reference import lobatto
from leakcfd.fv.scheme.space import Space
from leakcfd.mesh.adaptive.cells import INNER, KINK

_FASTEST, _SLOWEST, _AT_CORNER = 0.05, 0.5, 0.62
"""The rates of decay from one mode's term to the next that are believed."""
_LAYERS = 0.5
"""The depths of such a layer that a cell follows, for each order."""
_SKIPPED = 0.002
"""Symmetry can empty the highest mode. The next but one is taken to have at least this share of a term."""


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """Each shaped (answers, cells, 2), in its answer's unit."""

    present: Floats
    at_next_order: Floats

    def __add__(self, other: "ErrorMap") -> "ErrorMap":
        return ErrorMap(self.present + other.present, self.at_next_order + other.at_next_order)

    def widened(self, errors: Floats) -> "ErrorMap":
        """By one for each answer that belongs to no cell, such as an iteration's. All cells share it."""
        return ErrorMap(self.present + errors[:, None, None] / self.present[0].size, self.at_next_order)

    def mixed(self, weights: Floats) -> "ErrorMap":
        """That of answers which change by these multiples of the changes in the present ones."""
        parts = (np.abs(weights) @ part.reshape(len(part), -1) for part in (self.present, self.at_next_order))
        return ErrorMap(*(part.reshape(len(weights), -1, 2) for part in parts))

    def followed_by(self, other: "ErrorMap") -> "ErrorMap":
        return ErrorMap(
            np.concatenate([self.present, other.present]),
            np.concatenate([self.at_next_order, other.at_next_order]),
        )


@cache
def _highest_modes(*orders: int) -> Floats:
    """For each coordinate, projections onto the two highest modes of fields of these orders, end to end."""

    def projection(order: int, degree: int, axis: int) -> Floats:
        # Past the linear one, modes vanish at both ends, so each keeps a field's boundary conditions.
        modes = legendre.legvander(lobatto(order), order)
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


def holds_thin_layer(space: Space, resistance: Floats) -> Bools:
    """Where a porous region meets air or a wall, its flow changes within a depth of 1 ÷ √resistance."""
    cells = space.cells
    at_face = np.zeros(cells.vertex_count, dtype=bool)
    at_face[cells.corners[resistance == 0]] = at_face[cells.corners[cells.labels != INNER]] = True
    return at_face[cells.corners].any(axis=1) & (
        np.sqrt(resistance) * space.thickness > _LAYERS * space.order
    )


class HighestModes:
    """The residuals of a solution's highest modes, and of the upwinding, which is an error in itself.

    ``matrices`` are own cells', and so is ``upwinding``, for each coordinate. ``orders`` are the fields'.
    ``steep`` cells hold a layer that is too thin for them, which acts as a corner does.
    """

    def __init__(
        self,
        space: Space,
        matrices: Floats,
        upwinding: Floats,
        solution: Floats,
        *orders: int,
        steep: Bools | bool = False,
    ) -> None:
        self.space, projections = space, _highest_modes(*orders)
        modes = solution[space.own] @ projections.swapaxes(1, 2)
        residuals = (matrices @ modes.transpose(1, 2, 0)).transpose(2, 0, 1)
        self._residuals = np.concatenate(
            [np.ascontiguousarray(residuals) @ projections, upwinding]
        ).transpose(1, 2, 0)
        # Beside a corner the smooth part falls fast, and hides the singular part, which does not.
        juts = np.maximum(space.cells.corner_juts.max(axis=1), np.pi * steep)
        self._fastest = np.interp(juts, [KINK, np.pi / 2], [_FASTEST, _AT_CORNER])

    def weighted(self, adjoints: Floats) -> ErrorMap:
        space, terms = self.space, np.zeros((*adjoints.shape[:2], 6))
        terms[:, space.own] = np.abs(adjoints[:, space.own].swapaxes(0, 1) @ self._residuals).swapaxes(0, 1)
        terms = space.backend.total(terms)
        last, before, smeared = terms[..., :2], terms[..., 2:4], terms[..., 4:]
        rate = np.maximum(np.minimum(last / np.maximum(before, 1e-300), _SLOWEST), self._fastest[:, None])
        beyond = np.maximum(last * rate / (1 - rate), _SKIPPED * before) + smeared
        return ErrorMap(beyond, beyond * rate)
