"""A map whose two faces have their own uptake velocity in every cell."""

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.geometry.domain import LOWER, UPPER
from leakcfd.models.ageing.leak import SampledLeak
from leakcfd.models.aperture.flow import MapFlow
from leakcfd.models.aperture.gas import MapTransport, WallUptake

_OWN, _OPPOSITE = 13 / 35, 9 / 70
"""In a slit's developed flow, a uniform flux q into one face lowers the concentration there by the first of
these multiples of qh/D, and raises that at the opposite face by the second, relative to the mean.
"""


class MapFaces:
    """One mesh of a map, with a film of air between each cell's mean concentration c and its two faces.

    A face that takes up Q, while the opposite one takes up Q′, has the concentration c − ρ (13Q/35 − 9Q′/70).
    Each cell's resistance ρ is that with which the uniform faces of ``uptake`` take what they do in the
    steady model. So it allows for the gap's variation within the cell, for slope, and for the inlet.
    """

    def __init__(self, flow: MapFlow, volume_flow: float, uptake: WallUptake) -> None:
        self._flow, self._volume_flow, cells = flow, volume_flow, flow.cells
        self._transport = MapTransport(flow, uptake.diffusivity * flow.volume_flow / volume_flow)
        self._active = active = np.flatnonzero(flow.active)
        self._areas = (cells.open_area * cells.face_areas).reshape(2, -1)[:, active]
        unhindered = self._areas * np.array(uptake.velocities)[:, None]
        self._resistance = _film_resistance(unhindered, uptake.rates(flow).ravel()[active])

    def leak(self) -> SampledLeak:
        """Return the leak, whose points are the open cells' lower faces and then their upper ones.

        A face's path takes, in each column of cells, the one through which most air passes.
        """
        cells, count = self._flow.cells, len(self._active)
        columns = np.arange(cells.raster.columns)
        busiest = np.hypot(*self._flow.per_width).argmax(axis=0) * len(columns) + columns
        points, distance = np.searchsorted(self._active, busiest), (columns + 0.5) * cells.size[0]
        paths = {LOWER: (points, distance), UPPER: (points + count, distance)}
        area = self._areas.ravel() / self._volume_flow
        return SampledLeak((LOWER, UPPER), np.arange(2).repeat(count), area, self._solve, paths)

    def state(self, velocities: Floats) -> tuple[Floats, Floats]:
        """Return each cell's concentration, and its uptake per unit of that in m³/s, as flat arrays."""
        rates = np.zeros(self._flow.cells.raster.count)
        rates[self._active] = (self._areas * velocities.reshape(2, -1) * self._at_faces(velocities)).sum(
            axis=0
        )
        losses = self._transport.losses(rates * self._flow.volume_flow / self._volume_flow)
        return self._transport.solve(losses, 1e-10), rates

    def _solve(self, velocities: Floats) -> tuple[float, Floats]:
        values = self.state(velocities)[0]
        at_faces = values[self._active] * self._at_faces(velocities)
        return float(self._transport.outlet @ values), at_faces.ravel()

    def _at_faces(self, velocities: Floats) -> Floats:
        """Return the concentration at each face over its cell's mean, of shape (2, open cells)."""
        lower, upper = biots = self._resistance * self._areas * velocities.reshape(2, -1)
        determinant = 1 + _OWN * (lower + upper) + (_OWN**2 - _OPPOSITE**2) * lower * upper
        return (1 + (_OWN + _OPPOSITE) * biots[::-1]) / determinant


def _film_resistance(unhindered: Floats, rates: Floats) -> Floats:
    """Return the ρ, in s/m³, that cuts the two faces' ``unhindered`` uptakes to a total of ``rates``, m³/s.

    It is the positive root of a ρ² + b ρ = ``lost``, by whichever formula is free of cancellation.
    """
    total, product = unhindered.sum(axis=0), unhindered.prod(axis=0)
    a = (_OWN**2 - _OPPOSITE**2) * rates * product
    b = _OWN * rates * total - 2 * (_OWN + _OPPOSITE) * product
    lost = np.maximum(total - rates, 0)
    larger = (np.abs(b) + np.sqrt(b**2 + 4 * a * lost)) / 2
    above, below = np.where(b >= 0, [lost, larger], [larger, a])
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)
