"""The insulation of a cavity, as compartments that the main stream of its air reaches more or less easily.

Air does not sweep all of a cavity alike, so the fibres near its path are spent long before the rest. This is
a multirate mass transfer model: each compartment exchanges gas with the main stream by a conductance of its
own. The conductances are fitted to the calibrated penetration of the evenly aged cavity.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from leakcfd.arrays import Floats
from leakcfd.study.calibration.leak_model import LeakTables

COMPARTMENTS = 12
"""A cavity's insulation is divided into this many compartments."""
AREAS = np.geomspace(0.02, 1, COMPARTMENTS) / np.geomspace(0.02, 1, COMPARTMENTS).sum()
"""The compartments hold these shares of the fibres. Those that are the easiest to reach are the smallest."""
_DEGREE = 5
"""Each conductance follows the flow by a polynomial of this degree."""
_SMOOTHING = 5e-4
"""This penalty on uneven conductances settles what the tables leave open."""
_WIDEST_TERM = 25
"""The fit keeps the size of each Chebyshev coefficient within this bound."""


def concentration_ratio(uptake: Floats, conductance: Floats) -> Floats:
    """Return the concentration in a compartment as a fraction of that in the main stream.

    The compartment's ``uptake`` for each unit of its concentration has the units of its ``conductance``.
    """
    return conductance / (conductance + uptake)


@dataclass(frozen=True, eq=False)
class Compartments:
    """The compartments of one cavity. Flows and conductances are in m²/s, for each metre of its width."""

    porous: frozenset[str]
    """The surfaces of these names are fibres, and the others are walls."""
    log_flows: tuple[float, float]
    """The fit spans the flows that have these logarithms."""
    terms: Floats
    """Column n is the Chebyshev series in ln(flow) of ln(conductance / flow) for the compartment n."""
    exposed: float
    """This share of the walls borders the main stream."""
    buried: float
    """This share of the walls lies among the compartments. The gas does not reach the rest."""

    @classmethod
    def fitted(cls, tables: LeakTables, porous: Collection[str]) -> "Compartments":
        """Fit the compartments to a cavity's tables of other walls, by least squares."""
        from scipy.optimize import least_squares

        flow, fibres, walls, passed = _tabulated_states(tables, porous)
        span = float(np.log(flow.min())), float(np.log(flow.max()))

        def unpacked(unknowns: Floats) -> "Compartments":
            exposed, buried = unknowns[:2].tolist()
            return cls(frozenset(porous), span, unknowns[2:].reshape(-1, COMPARTMENTS), exposed, buried)

        def misses(unknowns: Floats) -> Floats:
            trial = unpacked(unknowns)
            uptake = np.outer(AREAS, fibres + trial.buried * walls)
            removal = (uptake * concentration_ratio(uptake, flow * trial.exchange(flow))).sum(axis=0)
            units = (removal + trial.exposed * walls) / flow
            unevenness = np.append(np.diff(trial.terms, 2), trial.terms[1:])
            return np.append(np.exp(-units) - passed, _SMOOTHING * unevenness)

        terms = np.append(np.linspace(2, -2, COMPARTMENTS), np.zeros(_DEGREE * COMPARTMENTS))
        widest = np.full_like(terms, _WIDEST_TERM)
        bounds = np.append([0, 0], -widest), np.append([1, 1], widest)
        return unpacked(least_squares(misses, np.append([0.2, 0.7], terms), bounds=bounds, ftol=1e-4).x)

    def exchange(self, flow: Floats) -> Floats:
        """Return each conductance as a multiple of the flow, of shape (compartments, *flow.shape)."""
        return np.exp(chebyshev.chebval(np.interp(np.log(flow), self.log_flows, [-1, 1]), self.terms))

    def places(self, name: str) -> Floats:
        """Return the shares of a surface that lie in the main stream and then in each compartment."""
        return np.append(0.0, AREAS) if name in self.porous else np.append(self.exposed, self.buried * AREAS)


def _tabulated_states(tables: LeakTables, porous: Collection[str]) -> Floats:
    """Return the flow, the uptakes of fibres and walls, and the penetration in each entry of the tables.

    The shape is (4, entries). An uptake is the surfaces' area times their uptake velocity, in m²/s.
    """
    formulas, states = tables.fitted, []
    assert formulas.gas is not None
    uptakes = {n: 2 * formulas.length * w.share * w.uptake_velocity for n, w in formulas.gas.walls.items()}
    fibres = sum(uptakes[name] for name in porous)
    walls = sum(uptakes.values()) - fibres
    for way in (tables.inward, tables.outward):
        assert way.other_walls
        for table in filter(None, (way.other_walls.scaled, way.other_walls.insulation)):
            factors, flows = np.array(table.at), np.array(way.flow_rate)[:, None]
            on_walls = walls * factors if table is way.other_walls.scaled else walls
            columns = np.broadcast_arrays(flows, fibres * factors, on_walls, table.penetration)
            states.append(np.reshape(columns, (4, -1)))
    return np.hstack(states)
