"""The walls and regions that take a gas up, as places where a field can be read and a loss put."""

from collections.abc import Iterable, Mapping

import numpy as np

from leakcfd.arrays import Floats, summed_at
from leakcfd.fv.scheme.reference import on_square
from leakcfd.fv.transport.equation import Carriage, Transport

Part = Mapping[str, float]
"""Walls, or else regions, whose uptake is one rate × each one's strength. The greatest strength is 1."""


class Absorber:
    """Values on it are at its quadrature points, and scaled so that their dot product is an integral."""

    def __init__(self, carriage: Carriage, strength: Part, is_region: bool) -> None:
        space, dual = carriage.space, carriage.faces.dual
        self._field_shape = len(space.cells), dual.size
        self._spread: np.ndarray
        if is_region:
            local = space.cells.in_cells(dict(strength))
            cells = np.flatnonzero(local)
            self._nodes = dual.size * cells[:, None] + np.arange(dual.size)
            self._trace, self._spread = on_square(carriage.order, space.samples), dual.content
            size, weights = (
                (local[:, None] * space.jacobian)[cells],
                np.outer(space.weights, space.weights).ravel(),
            )
        else:
            local = np.array([strength.get(name, 0.0) for name in space.cells.names])[carriage.sides.label]
            chosen = local > 0
            self._nodes, self._trace, self._spread = carriage.side_nodes[chosen], carriage.trace, dual.span
            size, weights = (local[:, None] * carriage.wall_area)[chosen], space.weights
        self._scale, self._density = np.sqrt(size * weights), np.sqrt(size / weights)

    def __len__(self) -> int:
        return self._scale.size

    def values(self, fields: Floats) -> Floats:
        """Shaped (fields, points)."""
        there = fields.reshape(len(fields), -1).take(self._nodes, axis=1)
        return (there @ self._trace.T * self._scale).reshape(len(fields), len(self))

    def load(self, values: Floats) -> Floats:
        """What each volume loses at a unit rate of uptake, where the concentration has these values."""
        lost = values.reshape(self._density.shape) * self._density @ self._spread.T
        return summed_at(self._nodes, lost, self._field_shape)


def absorbers_of(fate: Transport, parts: Iterable[Part] | None = None) -> list[Absorber]:
    """By default, one for each of its species' ``rates``."""
    species = fate.species
    parts = parts or ({name: 1.0} for name in species.named_rates)
    return [Absorber(fate.carriage, part, part.keys() <= species.sinks.keys()) for part in parts]
