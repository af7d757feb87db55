"""``kind = "rough"``: a generated crack (see docs/irregular-cracks.md)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from leakcfd.case.kinds.aperture import MapGeometry
from leakcfd.case.kinds.base import (
    HEIGHT_RANGE,
    LENGTH_RANGE,
    Geometry,
    SectionTable,
    size_cautions,
)
from leakcfd.errors import InputError
from leakcfd.geometry.domain import Domain
from leakcfd.units import Count, Length, Number

if TYPE_CHECKING:
    from leakcfd.geometry.aperture import ApertureMap
    from leakcfd.geometry.traces import Traces

DEFAULT_WAVES, MAX_WAVES = 200, 2000
"""The shortest wave is at least length / DEFAULT_WAVES by default, and length / MAX_WAVES if it is given."""
MIN_ASPECT, MAX_ASPECT = 0.5, 20_000

PositiveLength = Annotated[Length, Field(gt=0)]


class GeneratedGeometry(Geometry):
    """The keys of a generated crack, whether it is a section or a map."""

    kind: Literal["rough"] = "rough"
    height: PositiveLength
    """The mean planes of the faces are this far apart at the mouth."""
    length: PositiveLength
    """The crack is this long along the flow."""
    roughness: Length = Field(default=0.0, ge=0)
    """Each face has this root-mean-square height."""
    hurst: Number = Field(default=0.8, gt=0, le=1)
    """The faces have this Hurst exponent. A smaller one puts more of the roughness into short waves."""
    shortest_wavelength: PositiveLength | None = None
    """The roughness stops at this wavelength, which must be at least 1/2000 of the length.

    The default is the height, or 1/200 of the length if that is more.
    """
    shear: Length = 0.0
    """The upper face is slid this far along the flow."""
    mated: bool = True
    """If true, both faces have the same roughness, as those of a fresh fracture do."""
    seed: Count = Field(default=0, ge=0)
    """The phases of the roughness are drawn from this seed."""
    exit_height: PositiveLength | None = None
    """The crack tapers linearly to this height at its exit."""
    amplitude: Length = Field(default=0.0, ge=0)
    """A sinusoid of this amplitude is added to both faces."""
    wavelength: PositiveLength | None = None
    """The sinusoid has this wavelength."""

    wall_names = ("lower", "upper")

    @model_validator(mode="after")
    def _check_proportions(self) -> Self:
        if not MIN_ASPECT <= self.length / self.height <= MAX_ASPECT:
            raise InputError(
                f"a crack {self.height:g} m high and {self.length:g} m long is past the limit: the length "
                f"must be {MIN_ASPECT:g} to {MAX_ASPECT:,} heights. A bare number is in metres."
            )
        if self.amplitude and not self.wavelength:
            raise InputError("'amplitude' is that of a sinusoid, so give its 'wavelength' too.")
        for key in ("roughness", "amplitude"):
            if getattr(self, key) > self.length:
                raise InputError(f"'{key}' is more than the crack's length. A bare number is in metres.")
        for key in ("shortest_wavelength", "wavelength"):
            if (getattr(self, key) or self.length) < self.length / MAX_WAVES:
                raise InputError(f"'{key}' must be at least 1/{MAX_WAVES} of the length.")
        if (self.shortest_wavelength or 0) > self.length:
            raise InputError("'shortest_wavelength' is more than the length. A bare number is in metres.")
        return self

    @property
    def _shortest(self) -> float:
        return self.shortest_wavelength or max(self.height, self.length / DEFAULT_WAVES)

    def _with_scale(self, domain: Domain) -> Domain:
        """Return the domain with the shortest wavelength, which sets the wetted area, among its measures."""
        if not self.roughness:
            return domain
        return replace(
            domain, measures={**domain.measures, "shortest_wavelength": min(self._shortest, self.length)}
        )

    def cautions(self) -> list[str]:
        found = [
            *size_cautions("height", self.height, HEIGHT_RANGE),
            *size_cautions("length", self.length, LENGTH_RANGE),
        ]
        if not (self.roughness or self.amplitude or self.exit_height):
            found.append("geometry has no roughness, amplitude or exit_height, so this crack is smooth.")
        return found


class RoughGeometry(GeneratedGeometry):
    """A generated section, which is the same all across the crack."""

    width: None = None
    sections: tuple[SectionTable, ...] = ()
    """Each section is a stretch of wall with its own material. A crack with a ``width`` has none."""

    @classmethod
    def variant_for(cls, table: Mapping[str, object]) -> type[Geometry]:
        return cls if table.get("width") is None else RoughMap

    def traces(self) -> Traces:
        """Return the two walls, whether or not they leave the crack open."""
        from leakcfd.geometry.rough import generated_traces, self_affine_spectrum

        modes = max(int(self.length / self._shortest + 1e-9), 1) if self.roughness else 1
        lower, upper = (
            self_affine_spectrum(modes, self.roughness, self.hurst, self.seed, face)
            for face in (0, 0 if self.mated else 1)
        )
        heights = self.height, self.exit_height or self.height
        sinusoid = (self.amplitude, self.wavelength) if self.wavelength else None
        return generated_traces(self.length, heights, (lower, upper), sinusoid, self.shear)

    def domain(self, reverse: bool = False) -> Domain:
        from leakcfd.geometry.irregular import channel_domain

        traces = self.traces()
        other_seed = ", or try another seed" if self.roughness else ""
        traces.require_open(f"Raise geometry.height, lower the roughness or the shear{other_seed}.")
        sections = [one.section for one in self.sections]
        return self._with_scale(channel_domain(traces, sections=sections, faceted=False, reverse=reverse))


class RoughMap(MapGeometry, GeneratedGeometry):
    """A generated map, which is rough across the flow too. Its faces may touch."""

    kind: Literal["rough"] = "rough"
    width: PositiveLength
    """The crack is this wide across the flow. Giving a width makes it an aperture map, rough both ways."""

    def domain(self, reverse: bool = False) -> Domain:
        return self._with_scale(super().domain(reverse))

    def build_faces(self) -> tuple[ApertureMap, tuple[str, ...]]:
        from leakcfd.geometry.aperture import MAX_POINTS, ApertureMap
        from leakcfd.geometry.rough import MAP_POINTS_PER_WAVE, self_affine_face

        shortest = min(self._shortest, self.length) if self.roughness else self.length
        step = shortest / MAP_POINTS_PER_WAVE
        # A sinusoid has all its height in one wave, so its chords must follow it more closely.
        steps = min(step, (self.wavelength or np.inf) / 32), step
        counts = np.ceil(np.array([self.length, self.width]) / steps - 1e-9) + 1
        if counts.prod() > MAX_POINTS:
            raise InputError(
                f"the map would have {counts.prod():,.0f} points; the limit is {MAX_POINTS:,}. Raise "
                "geometry.shortest_wavelength, or lower geometry.width; a bare number is in metres."
            )
        x, y = np.linspace(0, self.length, int(counts[0])), np.linspace(0, self.width, int(counts[1]))
        lower, upper = (
            self.roughness * self_affine_face(x, y, shortest, self.hurst, (self.seed, face), shift)
            + self.amplitude * np.sin(2 * np.pi * (x - shift) / (self.wavelength or self.length))
            for face, shift in ((0, 0.0), (0 if self.mated else 1, self.shear))
        )
        gap = np.linspace(self.height, self.exit_height or self.height, len(x))
        return ApertureMap(x, y, lower - gap / 2, upper + gap / 2), ()
