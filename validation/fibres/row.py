"""A row of fibres with open air before and behind it, resolved whole: no periodicity along the flow."""

from dataclasses import dataclass, replace

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.fv.flow.navier_stokes import Drive
from leakcfd.geometry.fibres import WALL, FibreArray, fibre_domain, square_array
from leakcfd.mesh.mesh import no_cells
from leakcfd.properties.air import PAPER_AIR as AIR
from validation.solver.channels import carried, cells_of, flows_on

MARGIN = 1  # spacings of open air at each end


@dataclass(frozen=True, eq=False)
class RowResult:
    penetration: float
    uptake: Floats
    """By each fibre."""
    decay_rate: float
    """From the uptake of the two fibres in the middle."""


class Row:
    """``count`` rows of a square array, between lines of symmetry, at one order."""

    def __init__(self, count: int, diameter: float, solidity: float, velocity: float, order: int) -> None:
        self.count, self.spacing = count, square_array(diameter, solidity).spacing
        places = np.column_stack([MARGIN + 0.5 + np.arange(count), np.full(count, 0.5)])
        size = np.array([count + 2 * MARGIN, 1.0])
        array = FibreArray(self.spacing * places, np.full(count, diameter / 2), self.spacing * size)
        cells = cells_of(replace(fibre_domain(array).family, periodic=no_cells(4)))
        drive = Drive(AIR.density, AIR.viscosity, flow_rate=velocity * self.spacing)
        (self.flow,) = flows_on(cells, [order], "parabolic", drive, "sides")

    def carry(self, diffusivity: float, uptake_velocity: float) -> RowResult:
        space, transport = self.flow.space, carried(self.flow, diffusivity, **{WALL: uptake_velocity})
        sides = space.sides([WALL])
        on_wall = transport.concentration[sides.nodes(space.order - 1)] @ transport.operator.trace.T
        fibre = (space.points[0][sides.nodes(space.order)][:, 0] // self.spacing - MARGIN).astype(int)
        uptake = (
            uptake_velocity
            * np.bincount(fibre, on_wall * sides.length @ space.gauss_weights)
            / self.flow.flow_rate
        )
        middle = self.count // 2
        rate = np.log(uptake[middle - 1] / uptake[middle]) / self.spacing
        return RowResult(transport.penetration, uptake, float(rate))
