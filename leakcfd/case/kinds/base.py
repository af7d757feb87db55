"""What the kinds of ``[geometry]`` share: their base classes, sections of walls, and cautions on size."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from leakcfd.case.data import Data, GivenData
from leakcfd.case.document import CasePath, Table
from leakcfd.errors import InputError
from leakcfd.geometry.domain import LOWER, NOT_WALLS, UPPER, Domain, Slit, WallSection
from leakcfd.units import Length

Entrance = Literal["plenum", "developed", "uniform"]
SolvedAs = Literal["passage", "cavity", "blanket", "aperture", "front"]
FileVersions = tuple[tuple[int, int], ...]
"""A file's version is the time of its last change, in nanoseconds, and its size in bytes."""

HEIGHT_RANGE = (0.05e-3, 10e-3)
"""A gap outside this working range, in metres, draws a caution."""
LENGTH_RANGE = (0.01, 0.3)
"""A length along the flow outside this working range, in metres, draws a caution."""

OUT_OF_RANGE = "outside the working range"

DATA_KEY = "geometry.data"


class Geometry(Table):
    """The table ``[geometry]``. Each kind is a subclass that builds its own `Domain`."""

    kind: str

    default_entrance: ClassVar[Entrance] = "plenum"
    """This is the value of ``flow.entrance`` if the case gives none."""
    wall_names: ClassVar[tuple[str, ...] | None] = None
    """These are the walls of a kind that knows them without building its mesh."""
    solved_as: ClassVar[SolvedAs] = "passage"
    """This names the model in `leakcfd.models` that solves the kind."""
    is_crack: ClassVar[bool] = True
    """If true, the published correlations for cracks are compared with the result."""

    @classmethod
    def variant_for(cls, table: Mapping[str, object]) -> "type[Geometry]":
        """Return the class that reads this table, for a kind that has several with different keys."""
        return cls

    @abstractmethod
    def domain(self, reverse: bool = False) -> Domain:
        """Return the meshed leak. With ``reverse``, air enters at the exit, and walls keep their names."""

    def cautions(self) -> list[str]:
        """Return a sentence for each value that is allowed, but is a likely slip or outside the working
        range.
        """
        return []

    @property
    def same_both_ways(self) -> bool:
        """Return whether reversing the flow is known to change nothing."""
        return False

    @property
    def is_reduced(self) -> bool:
        """Return whether a reduced model, which has an error of its own, solves the leak."""
        return self.solved_as in ("aperture", "front")

    def file_versions(self) -> FileVersions:
        """Return the version of each file that the table names.

        A solve, its report and each point of a sweep all ask for the same shape. The functions that cache it
        take these versions as an argument, so that a file which changes on disk is read again.
        """
        statuses = (value.stat() for _, value in self if isinstance(value, Path))
        return tuple((status.st_mtime_ns, status.st_size) for status in statuses)

    def stand_in(self, domain: Domain) -> Slit:
        """Return the slit that stands for the leak in the correlations.

        If the domain has none, the slit is as open as the inlet and half as long as all the walls.
        """
        if domain.slit:
            return domain.slit
        points = domain.family.base.points
        extent = float((points.max(axis=0) - points.min(axis=0)).max())
        return Slit(
            domain.gap, domain.measures.get("length") or sum(domain.wall_areas.values()) / 2 or extent
        )

    def gap(self, reverse: bool = False) -> float:
        """Return the gap d, in metres, on which a wall's Biot number is given."""
        return self.domain(reverse).full_gap

    def path_length(self, domain: Domain) -> float:
        """Return the length L of the dimensionless groups, in metres, which is that of the `stand_in`."""
        is_from_walls = domain.walls and not (domain.slit or "length" in domain.measures)
        return self.stand_in(domain).length * (domain.inlets_per_gap if is_from_walls else 1)

    def surface_areas(self, domain: Domain) -> dict[str, float]:
        """Return the area of each wall and porous region, in m² per metre of width."""
        base = domain.family.base
        return domain.wall_areas | {
            name: fibres.specific_surface * float(base.cell_areas[base.regions[name]].sum())
            for name, fibres in getattr(self, "porous", {}).items()
        }


def size_cautions(key: str, size: float, working_range: tuple[float, float]) -> list[str]:
    """Return a caution if ``geometry.KEY``, in metres, lies outside its working range."""
    low, high = working_range
    if low * (1 - 1e-9) <= size <= high * (1 + 1e-9):
        return []
    shown = f"{size:g} m" if size >= 0.05 else f"{size * 1e3:g} mm"
    caution = f"geometry.{key} is {shown}, {OUT_OF_RANGE} of {low * 1e3:g} to {high * 1e3:g} mm."
    if size >= 5 * high:
        caution += f' A bare number is in metres: for millimetres, write "{size:g} mm".'
    return [caution]


class SuppliedGeometry(Geometry):
    """A kind whose shape the user brings, in a file or as data."""

    file: CasePath | None = None
    """The shape is read from this file."""
    data: GivenData | None = None
    """The leak's shape may be given as arrays, in place of a file."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        self.require_source()
        files = [value for _, value in self if isinstance(value, Path)]
        for key in ("sheet", "variable"):
            if getattr(self, key, None) and not files:
                raise InputError(f"'{key}' chooses a part of a file, and does not apply to data. Remove it.")
        return self

    def require_source(self) -> None:
        """Refuse the table unless it gives its shape in exactly one way."""
        self.require_one_of("file", "data")

    @property
    def source(self) -> Path | Data:
        """Return the file or the data, whichever is given."""
        source = self.file or self.data
        assert source is not None
        return source

    @property
    def source_name(self) -> str:
        """Return what messages call the file or the data."""
        return self.file.name if self.file else DATA_KEY


class SectionTable(Table):
    """One entry of ``sections``: a part of a crack's walls that is a wall of its own."""

    name: str = Field(min_length=1)
    """The part has this name in ``[walls]`` and in the result."""
    wall: str | None = None
    """The part is cut from this wall, or by default from both the lower and the upper."""
    start: Length | None = Field(None, alias="from")
    """The part starts at this distance along the crack, or by default at the mouth."""
    end: Length | None = Field(None, alias="to")
    """The part ends at this distance along the crack, or by default at the exit."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name in (*NOT_WALLS, "all") or "." in self.name:
            raise InputError(f"a section cannot be called '{self.name}'. Choose another name, without dots.")
        if self.section.start >= self.section.end:
            raise InputError(f"the section '{self.name}' must have 'from' less than 'to'.")
        return self

    @property
    def section(self) -> WallSection:
        """Return the part as the meshers take it."""
        start, end = (
            -math.inf if self.start is None else self.start,
            math.inf if self.end is None else self.end,
        )
        return WallSection(self.name, start, end, (self.wall,) if self.wall else (LOWER, UPPER))
