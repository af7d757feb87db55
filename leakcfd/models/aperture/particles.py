"""Particles in a map. They hardly cross streamlines in its plane, so each stream tube is a slit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.geometry.aperture import in_patches
from leakcfd.models.aperture.flow import MapFlow
from leakcfd.models.aperture.slopes import FaceSlopes
from leakcfd.models.reduced.slit import particle_shares

_TUBES_PER_ROW = 8


@dataclass(frozen=True, eq=False)
class StreamTubes:
    """A flow in a map, split into tubes that each carry the same share of the air.

    In the methods, ``diffusivity`` is in m²/s, and ``fall`` is the speed of settling towards the lower face,
    in m/s, which may be negative.
    """

    flow: MapFlow
    slopes: FaceSlopes

    def shares(self, diffusivity: float, fall: float) -> Floats:
        """Return the penetration, and the uptake of the lower and the upper face."""
        diffusion, settling = self._whole_exposures
        passing, floor = (
            share.mean() for share in particle_shares(diffusivity * diffusion, abs(fall) * settling)
        )
        walls = [floor, 1 - passing - floor]
        return np.array([passing, *walls[:: 1 if fall >= 0 else -1]])

    def concentration(self, diffusivity: float, fall: float) -> Floats:
        """Return the concentration in each cell, from what its tube has met in the columns so far."""
        diffusion, settling = (self._exposure_so_far(exposure) for exposure in self._exposures)
        return particle_shares(diffusivity * diffusion, abs(fall) * settling)[0]

    @cached_property
    def _exposures(self) -> list[Floats]:
        """What each cell would add to a slit's φ / D and to its S / v if all the air went through it."""
        cells = self.flow.cells
        # Narrower rims carry no air, but would count as endless.
        least = self.slopes.faces.mean_aperture / 100
        diffusion, area = cells.integrals(lambda gap: 4 / np.maximum(gap, least), np.ones_like)
        diffusion *= cells.mean(self.slopes.squared_stretch)
        counted = self.flow.active.reshape(diffusion.shape) / self.flow.volume_flow
        return [diffusion * counted, area * counted]

    @cached_property
    def _whole_exposures(self) -> list[Floats]:
        """The φ / D and the S / v of each tube, from the inlet to the outlet."""
        count = _TUBES_PER_ROW * self.flow.cells.raster.rows
        return [self._by_column(exposure, count, apart=False)[:, 0] for exposure in self._exposures]

    def _exposure_so_far(self, exposure: Floats) -> Floats:
        """Return in each cell the exposure that its tube has gathered since the inlet."""
        added = self._by_column(exposure, len(exposure), apart=True)
        tube = (
            (in_patches(self.flow.stream_function) * len(exposure))
            .astype(np.int64)
            .clip(0, len(exposure) - 1)
        )
        return np.take_along_axis(np.cumsum(added, axis=1) - added / 2, tube, axis=0)

    def _by_column(self, exposure: Floats, count: int, apart: bool) -> Floats:
        """Spread each cell's exposure evenly over the ``count`` tubes, among those that cross it.

        The result has shape (tubes, columns) if the columns are kept ``apart``, and otherwise (tubes, 1).
        """
        flow, raster = self.flow, self.flow.cells.raster
        middle = count * in_patches(flow.stream_function).clip(0, 1)
        reach = count * np.hypot(*raster.at_centres(flow.flux)) / flow.volume_flow / 2 + 1e-3
        low, high = np.maximum(middle - reach, 0), np.minimum(middle + reach, count)
        density, columns = count * exposure / (high - low), raster.columns if apart else 1
        steps = np.zeros((count + 2) * columns)
        for place, sign in ((low, 1), (high, -1)):
            tube = place.astype(np.int64)
            for index, share in ((tube, tube + 1 - place), (tube + 1, place - tube)):
                slot = index * columns + np.arange(raster.columns) * apart
                steps += np.bincount(slot.ravel(), (sign * share * density).ravel(), len(steps))
        return np.maximum(np.cumsum(steps.reshape(-1, columns), axis=0)[:count], 0)
