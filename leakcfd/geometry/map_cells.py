"""A map as one mesh sees it: integrals over the map's own detail, however coarse or fine the mesh is.

A patch is the rectangle between four neighbouring points of the map. Arrays are indexed (y, x).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.low_order.median_dual import fixed_width
from leakcfd.fv.low_order.raster import Raster
from leakcfd.geometry.aperture import TOUCHING, ApertureMap, coarsest_cells, in_patches

CLOSED = 1e-10
"""A face is closed if its conductance is below this share of the mean."""
_GAUSS = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2


@dataclass(frozen=True, eq=False)
class AxisPieces:
    """One axis, cut at the map's points and at the bounds of some spans. Positions are in map spacings."""

    cuts: Floats
    firsts: Ints
    """The index of the first piece of each span."""

    @classmethod
    def between(cls, bounds: Floats) -> "AxisPieces":
        """Cut an axis whose spans have these bounds."""
        bounds = bounds.round(9)
        cuts = np.union1d(bounds, np.arange(bounds[-1]))
        return cls(cuts, np.searchsorted(cuts, bounds[:-1]))

    @property
    def lengths(self) -> Floats:
        return np.diff(self.cuts)

    @property
    def patches(self) -> Ints:
        """The index of the map's patch in which each piece lies."""
        return self.cuts[:-1].astype(np.int64)

    def at(self, share: float) -> Floats:
        """Return the position at this share of the way through each piece."""
        return self.cuts[:-1] + share * self.lengths

    @cached_property
    def integral(self) -> csr_array:
        """The operator from values on the pieces to their integrals over each span."""
        count = len(self.lengths)
        return csr_array((self.lengths, np.arange(count), np.append(self.firsts, count)))

    @cached_property
    def patch_integral(self) -> csr_array:
        """The operator from values on the map's patches to their integrals over each span."""
        return csr_array((self.lengths, self.patches, self.integral.indptr))


@dataclass(frozen=True, eq=False)
class MapCells:
    """The rectangular cells of one mesh, laid over a map's two faces."""

    faces: ApertureMap
    raster: Raster

    @property
    def size(self) -> tuple[float, float]:
        """A cell's length along x and along y, in m."""
        return self.faces.length / self.raster.columns, self.faces.width / self.raster.rows

    def integrals(self, *densities: Callable[[Floats], Floats]) -> Floats:
        """Return the integral of each ``density(gap)`` over each cell's open part, one after another."""
        across, along = self._spans
        corners = _interpolated(_interpolated(self.faces.opening.T, along.cuts).T, across.cuts)
        # Exact where a straight rim crosses a piece along an axis, so the area grows smoothly with the gap.
        gap = in_patches(np.maximum(corners, 0))
        is_open = (gap > self._least_gap) * gap / np.maximum(in_patches(np.abs(corners)), self._least_gap)
        gap = np.maximum(gap, self._least_gap)
        sums = [across.integral @ (is_open * density(gap)) @ along.integral.T for density in densities]
        return np.array(sums) * np.prod(self.faces.spacing)

    @property
    def open_area(self) -> Floats:
        """The area in plan of each cell's open part, in m²."""
        return self._moments[0]

    @property
    def opening(self) -> Floats:
        """The mean opening of each cell, in m, in which contact counts as zero."""
        return self._moments[1] / np.prod(self.size)

    @cached_property
    def typical_gaps(self) -> Floats:
        """Two gaps, in m, with the mean and the variance of each cell's open part, shaped (2, rows, columns).

        The mean of a smooth function at the two is its mean over that part, to second order in the variation.
        """
        mean, square = self._moments[1:] / np.maximum(self.open_area, 1e-300)
        deviation = np.sqrt(np.clip(square - mean**2, 0, (0.9 * mean) ** 2))
        return np.array([mean - deviation, mean + deviation])

    @cached_property
    def face_areas(self) -> Floats:
        """The area of the lower and the upper face over that in plan, of shape (2, rows, columns)."""
        return np.array([self.mean(area) for area in self.faces.face_areas])

    @cached_property
    def diffusive_conductances(self) -> Floats:
        """Each face's conductance for diffusion in the crack's plane, per unit of diffusivity, in m.

        The first power of the opening varies so little that the lower bound serves.
        """
        return self.conductances(1)[0]

    def mean(self, by_patch: Floats) -> Floats:
        """Return each cell's mean of a value that is given on the map's patches."""
        across, along = (span.patch_integral for span in self._spans)
        return across @ by_patch @ along.T * (self.raster.count / by_patch.size)

    def conductances(self, power: int, factors: Floats | None = None) -> Floats:
        """Return bounds on each face's conductance if the resistivity is ``factors`` / opening^``power``.

        ``factors`` holds each patch's value along x and along y. Between two cells' centres, the map's detail
        is summed in series and then in parallel, and also in the other order. These are Cardwell and
        Parsons's lower and upper bounds, of shape (2, faces). Their geometric mean is exact for layers either
        way, and to second order for detail that is alike in every direction. The map's sides are closed.
        """
        opening, (dx, dy), raster = self.faces.opening, self.faces.spacing, self.raster
        along_x, along_y = (None, None) if factors is None else (factors[0], factors[1].T)
        along = self._upscaled(opening, along_x, power, raster.rows, raster.columns) * dy / dx
        across = self._upscaled(opening.T, along_y, power, raster.columns, raster.rows) * dx / dy
        across[..., [0, -1]] = 0
        return np.array([raster.joined(x, y.T) for x, y in zip(along, across, strict=True)])

    def end_means(self, power: int) -> Floats:
        """Return the mean of opening^``power`` on each face of the inlet and outlet, of shape (2, rows)."""
        means = (self._end_gaps**power).mean(axis=0)
        return (self._spans[0].integral @ means).T * self.faces.spacing[1] / self.size[1]

    def _upscaled(
        self, opening: Floats, factor: Floats | None, power: int, rows: int, columns: int
    ) -> Floats:
        """Return the bounds along the second axis in map spacings, of shape (2, rows, columns + 1)."""
        height, length = np.subtract(opening.shape, 1)
        across = AxisPieces.between(np.linspace(0, height, rows + 1))
        along = AxisPieces.between(
            np.concatenate([[0], (np.arange(columns) + 0.5) * length / columns, [length]])
        )
        at_cuts = np.ascontiguousarray(_interpolated(opening.T, along.cuts).T)
        weight = 0.5 if factor is None else factor[across.patches].take(along.patches, axis=1) / 2
        strips = slices = 0.0
        with np.errstate(divide="ignore"):
            for share in _GAUSS:
                gap = _interpolated(at_cuts, across.at(share))
                gap[gap <= self._least_gap] = 0
                inverse = np.reciprocal(gap, out=gap)
                a, b = inverse[:, :-1], inverse[:, 1:]
                # Exact between straight faces for the cube; the trapezium rule for the first power.
                resistivity = (a + b) * weight * a * b if power == 3 else (a + b) * weight
                strips += across.integral @ (1 / (resistivity @ along.integral.T))
                slices += across.integral @ np.reciprocal(resistivity, out=resistivity)
            return np.array([strips, 1 / (1 / slices @ along.integral.T)]) / len(_GAUSS)

    @cached_property
    def _moments(self) -> Floats:
        return self.integrals(np.ones_like, lambda gap: gap, np.square)

    @cached_property
    def _end_gaps(self) -> Floats:
        """The opening at two Gauss points on each piece of the inlet and outlet, shaped (2, pieces, 2)."""
        places, ends = [self._spans[0].at(share) for share in _GAUSS], self.faces.opening[:, [0, -1]].T
        gaps = [np.interp(places, np.arange(len(end)), end) for end in ends]
        return np.maximum(np.stack(gaps, axis=-1), self._least_gap)

    @property
    def _least_gap(self) -> float:
        return TOUCHING * self.faces.mean_aperture

    @cached_property
    def _spans(self) -> tuple[AxisPieces, AxisPieces]:
        height, length = self.faces.open_patches.shape
        return (
            AxisPieces.between(np.linspace(0, height, self.raster.rows + 1)),
            AxisPieces.between(np.linspace(0, length, self.raster.columns + 1)),
        )


def creeping_aperture(faces: ApertureMap) -> float:
    """Return the gap, in m, of the slit that passes what a map does by the local cubic law, or 0 if closed.

    The Reynolds equation ∇·(h³ ∇p) = 0 is solved on the map's coarsest mesh.
    """
    if faces.opening.max() <= 0:
        return 0.0
    raster = Raster(*coarsest_cells(faces))
    conductance = np.sqrt(MapCells(faces, raster).conductances(3).prod(axis=0))
    active, is_open = raster.spanning(conductance > CLOSED * conductance.mean())
    if not active.any():
        return 0.0
    conductance, at_inlet = conductance * is_open, np.zeros(len(conductance))
    at_inlet[raster.first] = conductance[raster.first]
    matrix = raster.diffusion(conductance) + diags_array(conductance.max() * ~active)
    pressure = raster.inverse(csr_array(matrix))(-(raster.divergence @ at_inlet))
    flow = conductance[raster.last] @ pressure[raster.columns - 1 :: raster.columns]
    return float(np.cbrt(flow * faces.length / faces.width))


def _interpolated(values: Floats, places: Floats) -> Floats:
    """Interpolate linearly between the rows of an array, to these fractional indices."""
    pairs = np.minimum(places.astype(np.int64), len(values) - 2)[:, None] + np.arange(2)
    return fixed_width(1 - np.abs(pairs - places[:, None]), pairs, len(values)) @ values
