"""One penetration for a path, as the mean of a leak's over the pollutant that meets the path.

A CONTAM filter has one efficiency for each species, whatever the flow and its direction. The mean

    P̄ = Σ |F| c P(Δp, T) / Σ |F| c

over a run lets the same mass through as the leak would, where F is the path's flow, and c and T are the mass
fraction and temperature of the air that enters it. Air that leaves the building does not count. A pressure
difference is positive here when air enters the leak by its inlet: from outdoors, or from its first zone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.building.airflow import weighted_range
from leakcfd.building.contam.contamx import ContamRun
from leakcfd.building.contam.project import AMBIENT, ProjectElement, ProjectPath
from leakcfd.building.model.leak_laws import CrackLaw
from leakcfd.building.model.measured_defaults import InputSample
from leakcfd.building.network import ROOM_AIR
from leakcfd.models.uncertainty.sampling import hammersley_points
from leakcfd.properties.air import air_at

_STILL = 1e-4
"""Below this pressure difference, in Pa, a path's flow is the round-off of ContamX's solver."""
_SAMPLES = 64
_TABLE_STEPS = 0.02, 5.0
"""Penetrations are tabulated at these steps in `_stretched` pressure, and in K."""
_BINS = 0.05, 2.5
"""Times are gathered into bins of this width in `_stretched` pressure, and in K."""


def _stretched(difference: Floats) -> Floats:
    """Return a measure of pressure difference that is logarithmic on both sides of zero."""
    return np.arcsinh(difference / _STILL)


@dataclass(frozen=True, eq=False)
class PathStates:
    """The states in which a pollutant meets a path. Each array has the shape (states,)."""

    difference: Floats
    """The pressure differences across the path are in Pa."""
    kelvin: Floats
    weight: Floats
    """Each state brings this amount of the pollutant, on any scale."""
    basis: str
    """This says where the pressures come from: "run", "outflow", "given" or "usual"."""

    @classmethod
    def in_run(cls, run: ContamRun, path: ProjectPath, species: str) -> Self | None:
        """Return the states of a path in a run, or None if it passes no air.

        A path through which air only ever leaves the building takes the same pressures, reversed.
        """
        ends, sign = (path.source, path.target), 1.0
        if path.target == AMBIENT:
            ends, sign = ends[::-1], -1.0
        difference, flow = sign * run.difference[path.number].astype(float), run.flow[path.number]
        air, basis = np.abs(flow) * (np.abs(difference) > _STILL), "run"
        if ends[0] == AMBIENT and air[difference > 0].any():
            air = air * (difference > 0)
        elif ends[0] == AMBIENT:
            difference, basis = np.abs(difference), "outflow"
        if not (times := np.flatnonzero(air)).size:
            return None
        upstream = np.where(difference[times] > 0, *map(run.node, ends))
        weight = air[times].astype(float)
        # Where there is no pollutant to weight by, the air does.
        if species in run.fractions and (met := run.fractions[species][times, upstream].clip(min=0)).any():
            weight = weight * met
        return cls(difference[times], run.kelvin[times, upstream], weight, basis)._binned()

    @classmethod
    def between(
        cls, pressures: tuple[float, float], path: ProjectPath, element: ProjectElement, basis: str
    ) -> Self:
        """Return states of room air that spend equal times at each ratio between two pressures in Pa.

        They are weighted by the element's flow if that is known. Between two zones, air passes both ways.
        """
        drops = np.geomspace(*pressures, 81)[1::2]
        flows = np.array([element.mass_flow(drop) or 1.0 for drop in drops.tolist()])
        if AMBIENT not in (path.source, path.target):
            drops, flows = np.append(drops, -drops), np.tile(flows, 2)
        return cls(drops, np.full_like(drops, ROOM_AIR.temperature), flows, basis)

    def share_above(self, drop: float) -> float:
        """Return the share of the pollutant that meets the path at more than this pressure, in Pa."""
        return float(self.weight[np.abs(self.difference) > drop].sum() / self.weight.sum())

    def _binned(self) -> Self:
        """Return fewer states, each the weighted mean of those that are nearly alike."""
        pressure, kelvin = np.rint(_stretched(self.difference) / _BINS[0]), np.rint(self.kelvin / _BINS[1])
        bins = np.unique(pressure * 1e4 + kelvin, return_inverse=True)[1]
        weight = np.bincount(bins, self.weight).astype(float)
        kept = weight > 0
        means = (
            np.bincount(bins, self.weight * one)[kept] / weight[kept]
            for one in (self.difference, self.kelvin)
        )
        return type(self)(next(means), next(means), weight[kept], self.basis)


def mean_penetrations(law: CrackLaw, paths: Sequence[PathStates], barometric: float) -> list[dict[str, Any]]:
    """Return each path's mean penetration and its ranges, as result keys. ``barometric`` is in Pa.

    ``range`` holds nine tenths of the pollutant, over both the states and the leak's uncertain inputs.
    ``interval`` is the 90 % interval of the mean over those inputs alone, or None if there are none.
    """
    from scipy.interpolate import RegularGridInterpolator

    law.drawn(central := InputSample())
    names = sorted(central.asked)
    points = hammersley_points(len(names), 0, _SAMPLES).tolist() if names else []
    samples = [InputSample(shares=dict(zip(names, point, strict=True))) for point in points]
    grid = [
        _spanning(np.concatenate([_stretched(one.difference) for one in paths]), _TABLE_STEPS[0]),
        _spanning(np.concatenate([one.kelvin for one in paths]), _TABLE_STEPS[1]),
    ]
    airs = [air_at(kelvin, barometric) for kelvin in grid[1].tolist()]
    table = [
        [one.penetration(_STILL * np.sinh(grid[0]), air=air) for air in airs]
        for one in (law, *map(law.drawn, samples))
    ]
    penetration = RegularGridInterpolator(grid, np.array(table).T)

    found = []
    for states in paths:
        passed = penetration((_stretched(states.difference), states.kelvin))  # (states, 1 + samples)
        means = np.average(passed, axis=0, weights=states.weight)
        spread = passed[:, 1:] if samples else passed
        found.append(
            {
                "penetration": float(means[0]),
                "range": list(weighted_range(spread, np.broadcast_to(states.weight[:, None], spread.shape))),
                "interval": np.percentile(means[1:], [5, 95], method="hazen").tolist() if samples else None,
                "pressures": list(weighted_range(np.abs(states.difference), states.weight)),
                "basis": states.basis,
            }
        )
    return found


def _spanning(values: Floats, step: float) -> Floats:
    """Return even points from just below the values to just above them, at most ``step`` apart."""
    low, high = values.min() - 1e-6, values.max() + 1e-6
    return np.linspace(low, high, int(np.ceil((high - low) / step)) + 1)
