"""``kind = "image"``: a crack traced from a picture (see docs/pictures.md)."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from leakcfd.case.data import Data
from leakcfd.case.kinds.base import DATA_KEY, FileVersions, Geometry, SectionTable, SuppliedGeometry
from leakcfd.case.kinds.front import WHICH_VIEW, FrontGeometry, is_front
from leakcfd.errors import InputError
from leakcfd.geometry.domain import Domain
from leakcfd.units import Count, Length, Number

if TYPE_CHECKING:
    from leakcfd.geometry.front import Mouth
    from leakcfd.geometry.pictures.mask import Mask
    from leakcfd.geometry.pictures.tracing import Tracing

AXIS_NAMES = {"xmin": "left", "xmax": "right", "ymin": "bottom", "ymax": "top"}
SPECK_PIXELS = 3.0
"""By default, specks under this many pixels across are dropped."""
FEW_PIXELS = 5.0
"""A crack narrower than this many pixels draws a caution."""
ALONG_EDGE = 0.6
"""Users are told if a wall at the picture's edge would leave less than this share of the flow."""
LARGEST_PIXEL = 0.005
"""A pixel larger than this, in metres, is probably a slip of unit."""
_COARSE = "Flow goes as the cube of the width, so a closer picture would narrow the interval."


def _edge_name(given: Any) -> Any:
    return AXIS_NAMES.get(given.lower(), given.lower()) if isinstance(given, str) else given


def _less_per_pixel(given: Any) -> Any:
    """Drop an ending such as "/px" or "per pixel" from a length."""
    return (
        re.sub(r"(?i)\s*(/|\bper\b)\s*(px|pix|pixels?)\s*$", "", given) if isinstance(given, str) else given
    )


def _shade_or_classes(given: Any) -> Any:
    if given in (None, "dark", "light"):
        return given
    classes = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not classes or not all(
        type(one) is int or re.fullmatch("#[0-9a-fA-F]{6}", str(one)) for one in classes
    ):
        raise InputError(
            'give "dark" or "light", a class such as 1, a colour such as "#ff0000", or a list of classes.'
        )
    return classes


Edge = Annotated[Literal["left", "right", "top", "bottom"], BeforeValidator(_edge_name)]
Crack = Annotated[Literal["dark", "light"] | tuple[int | str, ...] | None, BeforeValidator(_shade_or_classes)]


class TracedGeometry(SuppliedGeometry):
    """A kind whose walls are found among pixels or voxels, so that the crack's width is uncertain."""

    @property
    @abstractmethod
    def traced_pixel(self) -> float:
        """Return the size of a pixel or a voxel across the gap, in metres."""

    @abstractmethod
    def width_range(self, aperture: float | None = None) -> tuple[float, float]:
        """Return the least and greatest true width, as multiples of the traced one, at 90 % confidence.

        ``aperture`` is the domain's ``controlling_aperture`` in metres, for a caller that has it already.
        """


class PictureGeometry(TracedGeometry):
    """The keys by which a crack is found in a picture, in either view."""

    kind: Literal["image"] = "image"
    pixel_size: Annotated[Length, BeforeValidator(_less_per_pixel)] = Field(gt=0)
    """The side of one pixel is this long on the wall."""
    crop: tuple[Count, Count, Count, Count] | None = None
    """Only the part within ``[left, top, right, bottom]`` is traced, in pixels from the top left."""
    crack: Crack = None
    """The air is dark or light, or has these classes or colours, such as ``1`` or ``"#ff0000"``.

    By default it is dark in a photograph, and in a mask it is the shade that covers less of the border.
    """
    threshold: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """The walls lie at this share of the way from the darkest shade to the lightest.

    By default the threshold is found from the picture, after its lighting is evened out.
    """
    accept_trace: bool | None = None
    """If true, a doubtful trace is solved with a warning, and is not refused."""
    speck_size: Annotated[Length, Field(ge=0)] | None = None
    """Specks smaller than this across are dropped. The default is 3 pixels."""
    smooth: Annotated[Length, Field(ge=0)] | None = None
    """The walls are filtered at this cut-off wavelength, or by default only as much as a mesh needs."""

    @model_validator(mode="after")
    def _check_threshold_applies(self) -> Self:
        if self.threshold and isinstance(self.crack, tuple):
            raise InputError("'threshold' does not apply when 'crack' names classes. Remove one of them.")
        return self

    def tracing(self) -> Tracing:
        """Return what was taken for air in the picture, even if that is doubtful."""
        return _trace_picture(self.source, self.file_versions(), self.crop, self.crack, self.threshold)

    @property
    def traced_pixel(self) -> float:
        """Return the side of a traced pixel in metres. It exceeds the file's if that was averaged down."""
        return self.pixel_size * self.tracing().picture.reduction

    def width_range(self, aperture: float | None = None) -> tuple[float, float]:
        if self.solved_as == "front":
            return self.tracing().width_range()
        throat = aperture or self.domain().measures["controlling_aperture"]
        return self.tracing().width_range(throat / self.traced_pixel)

    def cautions(self) -> list[str]:
        if self.pixel_size <= LARGEST_PIXEL:
            return []
        return [
            f"geometry.pixel_size is {self.pixel_size:g} m, which is very coarse. A bare number is in "
            f'metres: for millimetres, write "{self.pixel_size:g} mm".'
        ]

    @property
    def _speck(self) -> float:
        return SPECK_PIXELS if self.speck_size is None else self.speck_size / self.traced_pixel

    def _mask(self) -> tuple[Mask, list[str]]:
        """Return the picture's air and the notes on its tracing."""
        from leakcfd.geometry.pictures.mask import Mask

        tracing = self.tracing()
        objection = " and ".join(tracing.objections)
        advice = (
            "Cut it down to the crack with geometry.crop, set geometry.crack or threshold, or draw a mask."
        )
        notes = [
            *tracing.notes,
            *self._accepted(objection and f"what was traced may be no crack, for {objection}", advice),
        ]
        return Mask(self.source_name, tracing.openness, self.traced_pixel), notes

    def _accepted(self, objection: str, advice: str) -> list[str]:
        """Refuse the trace if there is an ``objection`` or, if the user accepts it, return that as a note."""
        if objection and not self.accept_trace:
            raise InputError(
                f"the trace of {self.source_name} is doubtful: {objection}. {advice} `leakcfd check` draws "
                "what was traced; if that is right, set geometry.accept_trace = true."
            )
        return [f"The trace is doubtful, and its interval does not allow for that: {objection}."] * bool(
            objection
        )


class ImageGeometry(PictureGeometry):
    """A picture of a cut along the flow."""

    view: Literal["section"] | None = None
    """A section is a cut along the flow, and a front view shows the face of a wall.

    Giving ``depth`` chooses a front view.
    """
    inlet: Edge | None = None
    """In a section, air enters at this edge of the picture."""
    outlet: Edge | None = None
    """In a section, air leaves at this edge.

    By default the inlet and the outlet are the two edges that the crack reaches.
    """
    sections: tuple[SectionTable, ...] = ()
    """In a section, these parts of the walls have materials of their own."""

    @classmethod
    def variant_for(cls, table: Mapping[str, object]) -> type[Geometry]:
        return FrontImage if is_front(table, ("inlet", "outlet", "sections")) else cls

    @model_validator(mode="after")
    def _check_edges(self) -> Self:
        if self.inlet and self.inlet == self.outlet:
            raise InputError(
                f"'inlet' and 'outlet' are both the {self.inlet} edge. Choose two different edges."
            )
        return self

    def domain(self, reverse: bool = False) -> Domain:
        from leakcfd.geometry.irregular import outline_domain

        # Asked here and not on loading, so that `leakcfd check` and stored results can draw the picture.
        if not (self.view or self.inlet or self.outlet or self.sections):
            raise InputError(f"which way does air go through {self.source_name}? {WHICH_VIEW}")
        mask, notes = self._mask()
        outline, tracing, kept = mask.outline(self.inlet, self.outlet, self._speck)
        dropped = f"{1 - kept:.0%} of its air does not join the inlet to the outlet" * (kept < 0.5)
        notes += tracing + self._accepted(dropped, "Check geometry.inlet and outlet.")
        sections = [one.section for one in self.sections]
        domain = outline_domain(
            outline, smooth=self.smooth, sections=sections, notes=notes, faceted=False, reverse=reverse
        )
        throat = domain.measures["minimum_aperture"] / mask.pixel_size
        if throat >= FEW_PIXELS:
            return domain
        caution = f"The narrowest throat is only {throat:.1f} pixels wide. {_COARSE}"
        return replace(domain, notes=(*domain.notes, caution))


class FrontImage(FrontGeometry, PictureGeometry):
    """A picture of the face of a wall."""

    kind: Literal["image"] = "image"
    view: Literal["front"] = "front"

    def mouth(self) -> Mouth:
        from leakcfd.geometry.irregular import outline_mouth

        mask, notes = self._mask()
        outline, tracing, kept = mask.mouth(self._speck)
        dropped = f"{1 - kept:.0%} of its air is in specks" * (kept < 0.5)
        notes += tracing + self._accepted(dropped, "Lower geometry.speck_size.")
        if (air := self.tracing().air).framed_conductance < ALONG_EDGE * air.conductance:
            notes.append(
                "Much of the crack lies on the picture's edge, beyond which it is taken to go on as its own "
                "mirror image. A picture that shows both its walls would narrow the interval."
            )
        mouth = outline_mouth(outline, self.depth, self.smooth, notes, faceted=False)
        if (pixels := mouth.measures["controlling_aperture"] / mask.pixel_size) >= FEW_PIXELS:
            return mouth
        caution = f"Where it carries the air, the crack is only {pixels:.1f} pixels wide. {_COARSE}"
        return replace(mouth, notes=(*mouth.notes, caution))


@lru_cache(maxsize=1)
def _trace_picture(
    source: Path | Data,
    versions: FileVersions,
    crop: tuple[int, int, int, int] | None,
    crack: Crack,
    threshold: float | None,
) -> Tracing:
    """Read and trace a picture. ``versions`` only keys the cache."""
    from leakcfd.geometry.pictures.tracing import trace
    from leakcfd.readers.pictures import given_picture, read_picture

    exact = isinstance(crack, tuple)
    if isinstance(source, Data):
        picture = given_picture(DATA_KEY, source.arrays, crop, exact)
    else:
        picture = read_picture(source, crop, exact)
    return trace(picture, crack, threshold)
