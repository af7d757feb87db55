"""``kind = "profile"``: a crack from measured walls (see docs/irregular-cracks.md)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from leakcfd.arrays import Floats
from leakcfd.case.data import Data
from leakcfd.case.document import Table, load_document
from leakcfd.case.kinds.base import (
    DATA_KEY,
    HEIGHT_RANGE,
    Geometry,
    SectionTable,
    SuppliedGeometry,
    size_cautions,
)
from leakcfd.case.kinds.front import WHICH_VIEW, FrontGeometry, is_front
from leakcfd.errors import InputError
from leakcfd.geometry.domain import INLET, OUTLET, Domain, WallSection, mm
from leakcfd.geometry.polyline import Polyline
from leakcfd.units import Length, LengthUnit

if TYPE_CHECKING:
    from leakcfd.geometry.front import Mouth
    from leakcfd.geometry.traces import Traces
    from leakcfd.readers.profiles import ProfileTable

Side = Literal["xmin", "xmax", "ymin", "ymax"]
PINCHED = 0.1
"""A throat narrower than this share of the mean aperture is named in a note."""
LONGEST_WITHOUT_UNITS = 1.0
"""A profile that names no unit is surely not in metres if it is longer than this many of them."""
TALLEST_WITHOUT_UNITS = 2.0
"""A profile that is over this many times as tall as it is long must state the unit of each axis."""


class ProfileColumns(Table):
    """The column of each quantity, by its heading or its number from 1, where the headings do not tell."""

    x: str | int | None = None
    """This column holds the distance along the crack."""
    lower: str | int | None = None
    """This column holds the height of the lower wall."""
    upper: str | int | None = None
    """This column holds the height of the upper wall."""
    y: str | int | None = None
    """This column holds the height of a single face, or the y of an outline."""
    aperture: str | int | None = None
    """This column holds the opening between the walls."""
    name: str | int | None = None
    """This column names the edges of an outline."""
    loop: str | int | None = None
    """This column says which loop of an outline each point belongs to."""


class ColumnUnits(Table):
    """Separate units for the distance along the crack, ``x``, and for the heights across it, ``y``."""

    x: LengthUnit
    """Distances along the crack are in this unit."""
    y: LengthUnit
    """Heights across the crack are in this unit."""


class TableGeometry(SuppliedGeometry):
    """The keys by which a table of points is read, in either view."""

    kind: Literal["profile"] = "profile"
    units: LengthUnit | ColumnUnits | None = None
    """Columns that state no unit are in this one, such as ``"mm"``. The default is the metre."""
    sheet: str | None = None
    """The table is on this sheet of a workbook."""
    columns: ProfileColumns | None = None
    """This table picks columns by heading, or by number from 1, where the headings do not tell."""
    smooth: Annotated[Length, Field(ge=0)] | None = None
    """The walls are filtered at this cut-off wavelength, or by default only as much as a mesh needs.

    A value of 0 keeps every point.
    """

    @field_validator("units", mode="before")
    @classmethod
    def _check_units(cls, given: Any) -> Any:
        """Check a table of units here, since the union would report its slips as "a table is not text"."""
        if not isinstance(given, Mapping):
            return given
        return load_document(ColumnUnits, {"y" if key == "z" else key: unit for key, unit in given.items()})

    def _table(self, crop: tuple[float, float] | None = None) -> ProfileTable:
        from leakcfd.readers.profiles import ProfileTable
        from leakcfd.readers.tables.table import read_table, table_from_arrays

        chosen = self.columns.model_dump(exclude_none=True) if self.columns else {}
        units = (self.units.x, self.units.y) if isinstance(self.units, ColumnUnits) else (self.units,) * 2
        if isinstance(source := self.source, Data):
            table, rejected = table_from_arrays(DATA_KEY, source.arrays).flagged()
        else:
            table, rejected = read_table(source, sheet=self.sheet).flagged()
        return ProfileTable(table, units, chosen, rejected, crop)

    def _require_units(self, source: ProfileTable, length: float) -> None:
        """Refuse a table that names no unit, if its ``length`` shows that it is not in metres."""
        if length > LONGEST_WITHOUT_UNITS and not self.units and not source.named_units():
            raise InputError(
                f"{self.source_name} names no unit, and in metres the crack would be {length:.4g} m long or "
                'more. Add geometry.units, such as "mm", or { x = "mm", y = "um" } if the columns differ.'
            )


class FrontOutline(FrontGeometry, TableGeometry):
    """Closed loops round a mouth in the face of a wall."""

    kind: Literal["profile"] = "profile"
    view: Literal["front"] = "front"
    outline: Literal[True] = True

    def mouth(self) -> Mouth:
        from leakcfd.geometry.irregular import outline_mouth
        from leakcfd.geometry.outline import nested_outline

        source = self._table()
        outline = nested_outline(source.rings())
        self._require_units(source, outline.loops[0].line.length / 2)
        return outline_mouth(outline, self.depth, self.smooth, source.table.notes, faceted=True)


class ProfileGeometry(TableGeometry):
    """A measured cut along the flow: two walls, one face, an aperture or a closed outline."""

    view: Literal["section"] | None = None
    """A section is a cut along the flow, and a front view is an outline on the face of a wall.

    Giving ``depth`` chooses a front view.
    """
    height: Annotated[Length, Field(gt=0)] | None = None
    """A single face is paired with its own copy, raised by this height."""
    shear: Length = 0.0
    """The upper wall is slid this far along x.

    The crack is the part where the walls still face each other.
    """
    crop: tuple[Length, Length] | None = None
    """Only this range of x is kept."""
    detrend: bool = False
    """If true, the least-squares slope of the walls is subtracted."""
    despike: bool | None = None
    """Stray points are dropped if this is true, and kept if it is false.

    By default they are kept with a warning, but one that makes the throat stops the run.
    """
    outline: bool = False
    """If true, the rows are the points of closed loops."""
    inlet: Side | None = None
    """Air enters an outline at this side of its bounding box, if the table names no inlet."""
    outlet: Side | None = None
    """Air leaves an outline at this side of its bounding box, if the table names no outlet."""
    sections: tuple[SectionTable, ...] = ()
    """Each section is a stretch of wall, such as a liner, with its own material."""

    @classmethod
    def variant_for(cls, table: Mapping[str, object]) -> type[Geometry]:
        return FrontOutline if is_front(table, cls.model_fields.keys() - FrontOutline.model_fields) else cls

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        for key in ("height", "shear", "crop", "detrend", "despike") if self.outline else ("inlet", "outlet"):
            if getattr(self, key):
                applies = "does not apply to" if self.outline else "applies only to"
                raise InputError(f"'{key}' {applies} a closed outline (outline = true). Remove one of them.")
        if self.crop and self.crop[0] >= self.crop[1]:
            raise InputError("'crop' is the range of x to keep: write the smaller value first.")
        return self

    def domain(self, reverse: bool = False) -> Domain:
        source, sections = self._table(self.crop), [each.section for each in self.sections]
        return (self._from_outline if self.outline else self._from_traces)(source, sections, reverse)

    def cautions(self) -> list[str]:
        return size_cautions("height", self.height, HEIGHT_RANGE) if self.height else []

    def _from_outline(self, source: ProfileTable, sections: list[WallSection], reverse: bool) -> Domain:
        from leakcfd.geometry.irregular import outline_domain
        from leakcfd.geometry.outline import drawn_outline

        rings = source.rings()
        has_openings = any(np.isin(names, (INLET, OUTLET)).any() for _, names in rings)
        if not (self.view or self.inlet or self.outlet or self.sections or has_openings):
            raise InputError(f"which way does air go through {self.source_name}? {WHICH_VIEW}")
        outline = drawn_outline(rings, self.inlet, self.outlet)
        self._require_units(source, outline.loops[0].line.length / 2)
        notes = source.table.notes
        return outline_domain(outline, smooth=self.smooth, sections=sections, notes=notes, reverse=reverse)

    def _from_traces(self, source: ProfileTable, sections: list[WallSection], reverse: bool) -> Domain:
        """Crop, detrend, despike, smooth and pair the traces, in that order, and return their domain."""
        from leakcfd.geometry.irregular import channel_domain
        from leakcfd.geometry.traces import Traces, cropped, detrended, smoothed, stray_points

        walls = source.one_face() if self.height else source.two_walls()
        self._require_units(source, max(walls[0].x[-1] - walls[0].x[0], walls[0].length / 5))
        self._require_proportions(source, walls)
        notes = list(source.table.notes)
        if self.crop:
            walls, note = cropped(walls, *self.crop)
            notes.append(note)
        if self.detrend:
            walls, note = detrended(walls)
            notes.append(note)
        gap = self.height or Traces.overlapping(*walls).typical_aperture
        strays = [stray_points(wall, gap) for wall in walls]
        stray_x = np.concatenate([wall.x[these] for wall, these in zip(walls, strays, strict=True)])
        if self.despike:
            walls = [Polyline.by_x(*wall.points[~these].T) for wall, these in zip(walls, strays, strict=True)]
        if len(stray_x) and self.despike is not False:
            action = "dropped" if self.despike else "kept; geometry.despike = true drops them"
            notes.append(
                f"Stray points ({len(stray_x)}, the first at x = {mm(stray_x.min())}) were {action}."
            )
        walls, smoothing = smoothed(walls, self.smooth, gap)
        notes += smoothing

        traces = Traces.overlapping(walls[0], walls[-1].moved(self.shear, self.height or 0.0))
        if self.shear:
            notes.append(
                f"The upper wall was slid {mm(self.shear)} along x. The crack is the part where the walls "
                f"still face each other, x = {mm(traces.x[0])} to {mm(traces.x[-1])}."
            )
        advice = (
            f"Check that the columns of {self.source_name} are the right way round, or crop that part off."
        )
        advice = "Raise geometry.height or lower geometry.shear." if self.height else advice
        undecided = stray_x if self.despike is None else stray_x[:0]
        traces.require_open(
            advice + " If a stray point is the cause, set geometry.despike = true." * bool(len(undecided))
        )
        notes += self._throat_notes(traces, undecided)
        return channel_domain(traces, sections=sections, notes=notes, faceted=not smoothing, reverse=reverse)

    def _require_proportions(self, source: ProfileTable, walls: list[Polyline]) -> None:
        """Refuse walls that span far more height than length, if that rests on a unit that was assumed."""
        length, height = np.ptp(np.vstack([wall.points for wall in walls]), axis=0)
        assumed = {} if isinstance(self.units, ColumnUnits) else source.assumed_units
        if assumed and height > TALLEST_WITHOUT_UNITS * length:
            what, unit = ("its heights", assumed["y"]) if "y" in assumed else ("x", assumed["x"])
            raise InputError(
                f"{self.source_name} names no unit for {what}, so {unit} was assumed. That makes the crack "
                f"{mm(height)} high and only {mm(length)} long. Give the unit of each axis, as in "
                'geometry.units = { x = "mm", y = "um" }, even if this shape is right.'
            )

    def _throat_notes(self, traces: Traces, stray_x: Floats) -> list[str]:
        """Return a note on a very narrow throat, or refuse one that lies at a stray point."""
        (width, x), gap = traces.throat, traces.typical_aperture
        if width > PINCHED * gap:
            return []
        throat = f"narrows to a throat of {width * 1e6:.3g} µm at x = {mm(x)}"
        if (np.abs(stray_x - x) < gap + abs(self.shear)).any():
            raise InputError(
                f"the crack {throat}, where one point of {self.source_name} leaps away from its neighbours. "
                "Set geometry.despike = true to drop such stray points, or false to keep them."
            )
        return [f"The crack {throat}, measured across the gap. That throat rules the flow."]
