"""``kind = "aperture"``: measured maps and CT stacks, and what they share with generated maps."""

from __future__ import annotations

import math
import os
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainSerializer, WrapValidator, field_validator

from leakcfd.case.data import Arrays, Data, serialised
from leakcfd.case.document import CaseFileOrFolder, CasePath, Table, load_document
from leakcfd.case.kinds.base import DATA_KEY, FileVersions, Geometry, SolvedAs, SuppliedGeometry
from leakcfd.case.kinds.image import Crack, ImageGeometry, TracedGeometry
from leakcfd.errors import InputError
from leakcfd.geometry.domain import ClosedCrackError, Domain, mm
from leakcfd.units import Length, metres_in, to_si

if TYPE_CHECKING:
    from leakcfd.geometry.aperture import ApertureMap, MapDomain
    from leakcfd.geometry.voxels import VoxelCrack
    from leakcfd.readers.stacks import Stack

LARGEST = (0.05, 5.0)
"""A map whose mean opening or extent passes these, in metres, surely has the wrong unit."""
MAX_ASPECT = 1e6
MOST_BRANCHING = 0.2
"""A stack is refused as a map if more than this share of its crack's air lies in branches and overhangs."""
FEW_VOXELS = 5.0
"""A crack narrower than this many voxels draws a caution."""
_ONE_SECTION = (
    "Only one section of the map was solved. Air cannot go round its throats, as it does in the map."
)


class MapGeometry(Geometry):
    """A kind that is an aperture map, measured or generated."""

    section: Length | None = None
    """Only the cut along the flow at this distance across the map is solved, in place of the whole map."""

    wall_names = ("lower", "upper")

    @abstractmethod
    def build_faces(self) -> tuple[ApertureMap, tuple[str, ...]]:
        """Read or generate the map, and return it with notes on what was done to make it."""

    def faces(self) -> tuple[ApertureMap, tuple[str, ...]]:
        """Return what `build_faces` does, built again only if a key or a file has changed."""
        return _cached_faces(self, self.file_versions())

    @property
    def solved_as(self) -> SolvedAs:  # type: ignore[override]
        return "aperture" if self.section is None else "passage"

    def domain(self, reverse: bool = False) -> Domain:
        """Return the domain of the map or of its section. A whole map is reversed by its solver instead."""
        if self.section is None:
            return _cached_domain(self, self.file_versions())
        from leakcfd.geometry.irregular import channel_domain

        faces, notes = self.faces()
        traces = faces.section(self.section)
        traces.require_open(faces.advice_on_sections())
        return channel_domain(traces, notes=(*notes, _ONE_SECTION), reverse=reverse)


@lru_cache(maxsize=1)
def _cached_faces(geometry: MapGeometry, versions: FileVersions) -> tuple[ApertureMap, tuple[str, ...]]:
    return geometry.build_faces()


@lru_cache(maxsize=1)
def _cached_domain(geometry: MapGeometry, versions: FileVersions) -> MapDomain:
    from leakcfd.geometry.aperture import map_domain

    return map_domain(*geometry.faces())


def _check_unit(unit: str) -> str:
    if metres_in(unit) <= 0:
        raise InputError('give a unit such as "mm", or the size of a voxel such as "26 um".')
    return unit


def _file_or_data(given: Any, as_path: Callable[[Any], Path]) -> Path | Data:
    return as_path(given) if isinstance(given, str | os.PathLike) else Data.of(given)


if TYPE_CHECKING:
    Face = Path | Data
else:
    Face = Annotated[CasePath, WrapValidator(_file_or_data), PlainSerializer(serialised)]
Unit = Annotated[str, AfterValidator(_check_unit)]
Step = Annotated[Length, Field(gt=0)]


class AxisUnits(Table):
    """Separate units for the crack's plane, ``x``, and for the heights across the gap, ``z``."""

    x: Unit
    """Distances in the crack's plane are in this unit."""
    z: Unit
    """Heights across the gap are in this unit."""


class ScanColumns(Table):
    """The column of each quantity in a table of points, by its heading or its number from 1."""

    x: str | int | None = None
    """This column holds each point's x."""
    y: str | int | None = None
    """This column holds each point's y."""
    z: str | int | None = None
    """This column holds the height of a single face."""
    aperture: str | int | None = None
    """This column holds the opening between the faces."""
    lower: str | int | None = None
    """This column holds the height of the lower face."""
    upper: str | int | None = None
    """This column holds the height of the upper face."""


class MapCrop(Table):
    """The ranges of x and of y to keep, in metres."""

    x: tuple[Length, Length] | None = None
    """This range of x is kept."""
    y: tuple[Length, Length] | None = None
    """This range of y is kept."""


class ApertureGeometry(MapGeometry, SuppliedGeometry):
    """A measured map: a grid of openings, one scanned face, or two."""

    kind: Literal["aperture"] = "aperture"
    lower: Face | None = None
    """This file or array holds the lower face, if each face was scanned by itself."""
    upper: Face | None = None
    """This file or array holds the upper face."""
    units: Unit | AxisUnits | None = None
    """Numbers that state no unit are in this one, such as ``"mm"`` or a voxel of ``"26 um"``.

    The default is the metre.
    """
    spacing: tuple[Step, Step] | None = None
    """The grid's points are this far apart along x and along y.

    One length serves for both. By default the file gives the spacing.
    """
    columns: ScanColumns | None = None
    """This table picks columns by heading, or by number from 1, where the headings do not tell."""
    sheet: str | None = None
    """The table is on this sheet of a workbook."""
    variable: str | None = None
    """The grid is the array or channel of this name, in a file that holds several."""
    height: Step | None = None
    """The faces are moved to this mean distance apart. A single face is paired with its own copy."""
    shear: Length = 0.0
    """The upper face is slid this far along the flow."""
    along: Literal["x", "y"] = "x"
    """Air flows along this axis of the file."""
    crop: MapCrop | None = None
    """Only this part of the map is kept."""
    despike: bool = True
    """If true, single points that stand far out from their neighbours are dropped."""

    @classmethod
    def variant_for(cls, table: Mapping[str, object]) -> type[Geometry]:
        return StackGeometry if table.keys() & {"voxel_size", "crack"} else cls

    @field_validator("units", mode="before")
    @classmethod
    def _check_units(cls, given: Any) -> Any:
        """Check a table of units here, since the union would report its slips as "a table is not text"."""
        return load_document(AxisUnits, given) if isinstance(given, Mapping) else given

    @field_validator("spacing", mode="before")
    @classmethod
    def _same_both_ways(cls, given: Any) -> Any:
        return given if given is None or isinstance(given, list | tuple) else (to_si(given, "m"),) * 2

    def require_source(self) -> None:
        given = [key for key in ("file", "data", "lower", "upper") if getattr(self, key)]
        if given not in (["file"], ["data"], ["lower", "upper"]):
            raise InputError("give either 'file', or 'data', or both 'lower' and 'upper'.")

    def build_faces(self) -> tuple[ApertureMap, tuple[str, ...]]:
        from leakcfd.geometry.scans import ScanProcessor
        from leakcfd.readers.surface_scans import ScanReader

        units = (self.units.x, self.units.z) if isinstance(self.units, AxisUnits) else (self.units,) * 2
        plan, across = (metres_in(unit) if unit else None for unit in units)
        chosen = self.columns.model_dump(exclude_none=True) if self.columns else {}
        files = ScanReader((plan, across), self.spacing, chosen, self.sheet, self.variable)
        if self.lower and self.upper:
            scans = {
                role: files.read(_contents(face), role, ["z"])["z"]
                for role, face in (("lower", self.lower), ("upper", self.upper))
            }
        else:
            scans = files.read(
                _contents(self.source), "data", ["z" if self.height else "aperture"], ["lower", "upper"]
            )

        everywhere = (-float("inf"), float("inf"))
        box = (self.crop.x or everywhere, self.crop.y or everywhere) if self.crop else None
        spacing = None if files.self_spaced else self.spacing
        processor = ScanProcessor(box, spacing, self.despike, files.notes)
        if self.along == "y":
            scans = {role: scan.transposed() for role, scan in scans.items()}
            processor = replace(processor, crop=box and box[::-1], spacing=spacing and spacing[::-1])
            files.notes.append("Air flows along the file's y, which is called x from here on.")
        if "z" in scans:
            faces = processor.map_from_face(scans["z"], self.height or 0.0, self.shear)
        elif "lower" in scans:
            faces = processor.map_from_faces(scans["lower"], scans["upper"], self.height, self.shear)
        elif self.shear:
            raise InputError("geometry.shear slides a face, but the file gives only the opening. Remove it.")
        else:
            faces = processor.map_from_opening(scans["aperture"])
        _require_plausible(faces, 'units: "mm", a voxel such as "26 um", or { x = "mm", z = "um" }')
        return faces, tuple(dict.fromkeys(files.notes))


class StackCrop(MapCrop):
    """The ranges of a stack's x, y and z to keep, in metres from its first corner."""

    z: tuple[Length, Length] | None = None
    """This range of z is kept."""


class StackGeometry(MapGeometry, TracedGeometry):
    """A segmented CT stack, indexed (z, y, x), whose crack becomes a map (see docs/scans.md)."""

    kind: Literal["aperture"] = "aperture"
    file: CaseFileOrFolder | None = None
    """The stack is in this file, or in this folder of slices."""
    voxel_size: Step | tuple[Step, Step, Step]
    """A voxel is a cube of this side, or has these lengths along x, y and z."""
    crack: Crack = None
    """The air has the lowest stored value, the highest, or these classes.

    The default is ``"dark"``, the lowest.
    """
    along: Literal["x", "y", "z"] = "x"
    """Air flows along this axis of the stack."""
    crop: StackCrop | None = None
    """Only this part of the stack is kept, measured from the corner of its first voxel."""

    wall_names = None  # type: ignore[assignment]  # A section may have islands too.

    @field_validator("voxel_size", mode="before")
    @classmethod
    def _check_sizes(cls, given: Any) -> float | tuple[float, ...]:
        """Check the sizes here, since the union would report a slip in a list as "a list is no length"."""
        is_listed = isinstance(given, list | tuple)
        sizes = tuple(to_si(size, "m") for size in (given if is_listed else [given]))
        if len(sizes) != (3 if is_listed else 1) or min(sizes) <= 0:
            raise InputError('give a positive length such as "26 um", or a list of three for x, y and z.')
        return sizes if is_listed else sizes[0]

    @field_validator("crack")
    @classmethod
    def _refuse_colours(cls, given: Crack) -> Crack:
        if isinstance(given, tuple) and any(isinstance(one, str) for one in given):
            raise InputError('a stack has no colours. Give "dark", "light", or the values of the air.')
        return given

    def file_versions(self) -> FileVersions:
        if not (self.file and self.file.is_dir()):
            return super().file_versions()
        from leakcfd.readers.stacks import slice_files

        return tuple((one.st_mtime_ns, one.st_size) for one in map(Path.stat, slice_files(self.file)))

    def found(self) -> VoxelCrack:
        """Return the crack that is in the stack, even if no map can stand for it."""
        return _cached_crack(self, self.file_versions())

    def build_faces(self) -> tuple[ApertureMap, tuple[str, ...]]:
        return self.found().faces, self.found().notes

    @property
    def traced_pixel(self) -> float:
        return self.found().voxel

    def width_range(self, aperture: float | None = None) -> tuple[float, float]:
        from leakcfd.geometry.pictures.width_error import WHOLE_PIXELS

        if self.section is None:
            return self.found().width_range
        change = (
            WHOLE_PIXELS * self.traced_pixel / (aperture or self.domain().measures["controlling_aperture"])
        )
        return max(1 - change, 0.01), 1 + change

    def domain(self, reverse: bool = False) -> Domain:
        from leakcfd.geometry.pictures.width_error import WHOLE_PIXELS
        from leakcfd.geometry.voxels import percent

        crack = self.found()
        try:
            crack.faces.require_open()
        except ClosedCrackError:
            raise ClosedCrackError(
                f"no crack crosses {self.source_name} along {self.along}: its air is cut off by solid. "
                "`leakcfd check` draws what was found. Check geometry.along, crop and crack; any air outside "
                "the specimen must count as air too."
            ) from None
        if crack.cut:
            return self._section_domain(*crack.cut, reverse)
        branches = f"{percent(crack.branching)} of the crack's air is in branches or overhangs"
        if crack.branching > MOST_BRANCHING:
            raise InputError(
                f"{branches}, which a map cannot hold; the limit is {percent(MOST_BRANCHING)}. A section of "
                f"{self.source_name} keeps them. {crack.faces.advice_on_sections()} `leakcfd check` draws "
                "what was found; if that is not the crack, set geometry.crack or crop."
            )
        domain, (narrow, wide) = super().domain(), crack.width_range
        aperture = 2 * WHOLE_PIXELS * crack.voxel / (wide - narrow)
        notes = [f"{branches}. The map leaves that out, and counts it in the model error."] * (
            crack.branching > 1e-4
        )
        if aperture < FEW_VOXELS * crack.voxel:
            notes.append(
                f"Where it throttles the air, the crack is only {aperture / crack.voxel:.1f} voxels wide. "
                "Flow goes as the cube of the width, so a finer scan would narrow the interval."
            )
        measures = {
            "controlling_aperture": aperture,
            "branching_air": crack.branching,
            "branching_walls": crack.branching_area,
        }
        return replace(domain, measures={**domain.measures, **measures}, notes=(*domain.notes, *notes))

    def _section_domain(self, air: Any, pixel: float, reverse: bool) -> Domain:
        """Return the domain of one cut through the voxels, which is traced as a picture is."""
        keys = {"crack": "light", "inlet": "left", "outlet": "right", "accept_trace": True}
        picture = ImageGeometry.model_validate({"data": air, "pixel_size": pixel, **keys})
        try:
            domain = picture.domain(reverse)
        except ClosedCrackError:
            advice = self.found().faces.advice_on_sections()
            raise ClosedCrackError(f"contact closes this section of {self.source_name}. {advice}") from None
        traced = (note.replace(DATA_KEY, "the section") for note in domain.notes)
        return replace(domain, notes=(*self.found().notes, *traced, _ONE_SECTION))


@lru_cache(maxsize=1)
def _cached_crack(geometry: StackGeometry, versions: FileVersions) -> VoxelCrack:
    """Read a stack and find its crack. ``versions`` only keys the cache."""
    import numpy as np

    from leakcfd.geometry.voxels import find_crack
    from leakcfd.readers.stacks import Stack, open_stack

    name, source, wanted = geometry.source_name, geometry.source, geometry.crack or "dark"
    sizes = np.broadcast_to(geometry.voxel_size, 3).tolist()
    with (
        nullcontext(Stack.of_array(name, source.arrays))
        if isinstance(source, Data)
        else open_stack(source, exact=isinstance(wanted, tuple))
    ) as stack:
        notes = [*stack.notes, *_notes_on_size(stack, geometry.voxel_size)]
        air, values = stack.air(_box(stack, geometry.crop or StackCrop(), sizes), wanted)  # type: ignore[arg-type]
    taken = {"dark": values[:1], "light": values[-1:]}.get(wanted, wanted)  # type: ignore[arg-type]
    listed, chosen = (", ".join(f"{value:g}" for value in some) for some in (values, taken))
    reading = (
        f"Of the values in {name} ({listed}), {chosen} was taken for air, which is {air.mean():.0%} of it."
    )
    if len(values) > 2 and isinstance(wanted, str):
        notes.append(f"{reading} geometry.crack chooses others.")
    try:
        crack = find_crack(name, air, np.array(sizes[::-1]), geometry.along, geometry.section)
    except InputError as error:
        raise InputError(f"{error} {reading} If that is wrong, set geometry.crack.") from None
    _require_plausible(crack.faces, "voxel_size, in which a bare number is in metres")
    return replace(crack, notes=(*notes, *crack.notes))


def _notes_on_size(stack: Stack, given: float | tuple[float, ...]) -> list[str]:
    """Compare the voxel size with any that the file states. Only a list of three may overrule that."""
    sizes = given if isinstance(given, tuple) else (given,) * 3
    if not stack.voxel_size or all(map(partial(math.isclose, rel_tol=0.005), stack.voxel_size, sizes)):
        return []
    stated = ", ".join(f'"{1e6 * size:.6g} um"' for size in stack.voxel_size)
    if isinstance(given, tuple):
        return [f"{stack.name} states voxels of {stated}, but was read with geometry.voxel_size."]
    raise InputError(
        f"geometry.voxel_size is {1e6 * given:.6g} um, but {stack.name} states its own. Write voxel_size = "
        f"[{stated}] or, to overrule the file, list the three true sizes along x, y and z."
    )


def _box(stack: Stack, crop: StackCrop, sizes: Sequence[float]) -> list[slice]:
    """Return the voxels to keep along z, y and x. ``sizes`` holds a voxel's metres along x, y and z."""
    box = []
    for axis, count, size in zip("zyx", stack.shape, sizes[::-1], strict=True):
        start, stop = (round(min(max(end / size, 0), count)) for end in getattr(crop, axis) or (0, math.inf))
        if stop - start < 2:
            raise InputError(
                f"geometry.crop leaves under two voxels of {stack.name} along {axis}, which runs from 0 to "
                f"{mm(count * size)}. A bare number is in metres."
            )
        box.append(slice(start, stop))
    return box


def _contents(source: Path | Data) -> Path | Arrays:
    return source.arrays if isinstance(source, Data) else source


def _require_plausible(faces: ApertureMap, key: str) -> None:
    """Refuse a map whose size shows that its unit is wrong. ``key`` names the key to check, and how."""
    gap, extent = faces.mean_aperture, max(faces.length, faces.width)
    if gap > min(LARGEST[0], faces.length) or extent > LARGEST[1] or extent > MAX_ASPECT * gap > 0:
        raise InputError(
            f"the map is {faces.length:.3g} m long and {faces.width:.3g} m wide, with a mean opening of "
            f"{gap:.3g} m. Check geometry.{key}."
        )
