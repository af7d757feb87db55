"""``kind = "mesh"``: a leak of any shape, meshed elsewhere."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from leakcfd.case.data import Data
from leakcfd.case.kinds.base import DATA_KEY, FileVersions, Geometry, SuppliedGeometry
from leakcfd.case.kinds.fibres import Fibres
from leakcfd.case.kinds.front import FrontGeometry, is_front
from leakcfd.errors import InputError
from leakcfd.geometry.domain import Domain
from leakcfd.units import LengthUnit, parse_unit

if TYPE_CHECKING:
    from leakcfd.geometry.front import Mouth
    from leakcfd.mesh.imported import MeshFile

LIKELY_SIZES = (0.5e-3, 5.0)
"""A mesh whose extent lies outside this range, in metres, probably has the wrong unit."""
LARGEST_WITHOUT_UNITS = 0.9
"""A mesh that names no unit draws a caution if it is more than this many metres across."""


def _check_choice(given: Any) -> Any:
    items = given if isinstance(given, list | tuple) else [given]
    if not items or not all(isinstance(item, str | int) and not isinstance(item, bool) for item in items):
        raise InputError('give a group\'s name or number, a side such as "xmin", or a list of these.')
    return given


Choice = Annotated[str | int | tuple[str | int, ...], BeforeValidator(_check_choice)]


class MeshFileGeometry(SuppliedGeometry):
    """The keys by which a user's mesh is read, in either view."""

    kind: Literal["mesh"] = "mesh"
    units: LengthUnit | None = None
    """The coordinates are in this unit, such as ``"mm"``.

    By default the unit is the file's own, or else the metre.
    """
    symmetry: Choice | None = None
    """The named group of edges is a line of symmetry. A run's flow rate is then that of the meshed half."""
    region: Choice | None = None
    """Only these regions of cells are air. By default all the cells are air."""

    @property
    def scale(self) -> float:
        """Return the file's unit of length, in metres."""
        if self.units:
            return parse_unit(self.units).scale
        stated = self.read().unit or 1.0
        if stated == 1 and (across := self._extent()) > LIKELY_SIZES[1]:
            raise InputError(
                f"geometry.units is not given, and in metres the mesh would be {across:g} m across. "
                'Add its unit, as in units = "mm".'
            )
        return stated

    def _extent(self) -> float:
        """Return the longer side of the bounding box, in the file's own unit."""
        points = self.read().mesh.points
        return float((points.max(axis=0) - points.min(axis=0)).max())

    def read(self) -> MeshFile:
        """Return the whole file, in its own unit."""
        return _read_mesh(self.source, self.file_versions())

    def _read_air(self) -> MeshFile:
        """Return the whole file, once it is clear which of its cells are air."""
        from leakcfd.geometry.imported import refuse_meshed_solid

        if self.region is None and not getattr(self, "porous", None):
            refuse_meshed_solid(self.read().mesh)
        return self.read()

    def cautions(self) -> list[str]:
        across = self._extent() * self.scale
        stated = self.read().unit or 1.0  # programs state metres when they were told nothing
        if stated != 1 and not math.isclose(stated, self.scale, rel_tol=1e-6):
            return [
                f"The file gives its unit as {stated * 1e3:g} mm, but it is read in {self.units} "
                f"and so is {across:g} m across. Leave geometry.units out to follow the file."
            ]
        if self.units is None and stated == 1 and across > LARGEST_WITHOUT_UNITS:
            return [
                f"geometry.units is not given, so the mesh is read in metres and is {across:g} m across. "
                'If it was drawn in millimetres, add units = "mm".'
            ]
        if not LIKELY_SIZES[0] <= across <= LIKELY_SIZES[1]:
            return [f"The mesh is {across:g} m across, an unlikely size for a leak. Check geometry.units."]
        return []


class FrontMesh(FrontGeometry, MeshFileGeometry):
    """A mesh of a mouth in the face of a wall."""

    kind: Literal["mesh"] = "mesh"
    view: Literal["front"] = "front"

    def mouth(self) -> Mouth:
        from leakcfd.geometry.imported import meshed_mouth

        return meshed_mouth(self._read_air(), self.depth, self.scale, self.symmetry, self.region)


class MeshGeometry(MeshFileGeometry):
    """A mesh of a cut along the flow."""

    view: Literal["section"] | None = None
    """A section is a cut along the flow, and a front view shows the face of a wall.

    Giving ``depth`` chooses a front view.
    """
    inlet: Choice
    """In a section, air enters through these edges.

    Give a group's name or number, or a side such as ``"xmin"``.
    """
    outlet: Choice
    """In a section, air leaves through these edges."""
    porous: dict[str, Fibres] = Field(default_factory=dict)
    """In a section, each of these named regions is filled with its fibres."""

    default_entrance = "developed"

    @classmethod
    def variant_for(cls, table: Mapping[str, object]) -> type[Geometry]:
        return FrontMesh if is_front(table, ("inlet", "outlet", "porous")) else cls

    def domain(self, reverse: bool = False) -> Domain:
        from leakcfd.geometry.imported import imported_domain, with_porous

        source = self._read_air()
        domain = imported_domain(
            source,
            inlet=self.inlet,
            outlet=self.outlet,
            symmetry=self.symmetry,
            region=self.region,
            scale=self.scale,
            reverse=reverse,
        )
        return with_porous(domain, source, list(self.porous)) if self.porous else domain

    def cautions(self) -> list[str]:
        filled = (fibres.fibre_cautions(f"geometry.porous.{name}") for name, fibres in self.porous.items())
        return [*super().cautions(), *chain.from_iterable(filled)]


@lru_cache(maxsize=1)
def _read_mesh(source: Path | Data, versions: FileVersions) -> MeshFile:
    """Read a mesh from a file or from arrays. ``versions`` only keys the cache."""
    from leakcfd.readers.meshes.read import given_mesh, read_mesh

    return given_mesh(DATA_KEY, source.arrays) if isinstance(source, Data) else read_mesh(source)
