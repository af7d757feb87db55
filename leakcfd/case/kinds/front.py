"""Leaks seen from the front, with ``kind = "hole"`` and ``kind = "slot"`` (see docs/pictures.md)."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from leakcfd.case.kinds.base import HEIGHT_RANGE, LENGTH_RANGE, FileVersions, Geometry, size_cautions
from leakcfd.errors import InputError
from leakcfd.geometry.domain import Domain
from leakcfd.units import Length

if TYPE_CHECKING:
    from leakcfd.geometry.front import Mouth

DEPTHS = (0.1, 1e6)
"""The depth must lie between these multiples of the mouth's mean width."""
WHICH_VIEW = (
    "If it shows the face of a wall, so that air goes into it, give geometry.depth, the wall's thickness. "
    'If it is a cut along the flow, give geometry.inlet and outlet, or view = "section".'
)


class FrontGeometry(Geometry):
    """A mouth in the face of a wall, whose shape is carried straight through it."""

    depth: Length = Field(gt=0)
    """In a front view, the air goes this far into the wall, which is the wall's thickness."""

    solved_as = "front"
    default_entrance = "plenum"

    @abstractmethod
    def mouth(self) -> Mouth:
        """Build and return the meshed mouth."""

    @property
    def same_both_ways(self) -> bool:
        return True

    def domain(self, reverse: bool = False) -> Domain:
        return _checked_mouth(self, self.file_versions())

    def cautions(self) -> list[str]:
        return [*super().cautions(), *size_cautions("depth", self.depth, LENGTH_RANGE)]


@lru_cache(maxsize=1)
def _checked_mouth(geometry: FrontGeometry, versions: FileVersions) -> Mouth:
    """Return the mouth, if its depth is in proportion to its width. ``versions`` only keys the cache."""
    mouth = geometry.mouth()
    if not DEPTHS[0] <= geometry.depth / mouth.gap <= DEPTHS[1]:
        raise InputError(
            f"a leak {mouth.gap:.3g} m wide and {geometry.depth:g} m deep is past the limit: the depth must "
            f"be {DEPTHS[0]:g} to {DEPTHS[1]:,.0f} widths. A bare number is in metres: check the units."
        )
    return mouth


def is_front(table: Mapping[str, object], section_keys: Collection[str]) -> bool:
    """Return whether a kind that has two views is to be seen from the front.

    Without ``view``, a ``depth`` means a front view. Keys of the other view are refused.
    """
    view = table.get("view") or ("front" if "depth" in table else "section")
    if view not in ("front", "section"):
        raise InputError(f"""'view' is "front" or "section", not "{view}".""")
    if view != "front" and "depth" in table:
        raise InputError("""'depth' belongs to a front view. Set view = "front", or remove it.""")
    if view == "front" and (given := [key for key in section_keys if key in table]):
        raise InputError(
            f"'{given[0]}' belongs to a section: in a front view, air goes into the page. Remove it, "
            "or 'depth'."
        )
    return view == "front"


class HoleGeometry(FrontGeometry):
    """A round hole through a wall."""

    kind: Literal["hole"] = "hole"
    diameter: Length = Field(gt=0)
    """The hole has this diameter."""

    def mouth(self) -> Mouth:
        from leakcfd.geometry.front import hole

        return hole(self.diameter, self.depth)

    def cautions(self) -> list[str]:
        return [*size_cautions("diameter", self.diameter, HEIGHT_RANGE), *super().cautions()]


class SlotGeometry(FrontGeometry):
    """A rectangular opening through a wall."""

    kind: Literal["slot"] = "slot"
    height: Length = Field(gt=0)
    """The lower and the upper wall are this far apart."""
    width: Length = Field(gt=0)
    """The two sides are this far apart."""

    wall_names = ("lower", "upper", "sides")

    def mouth(self) -> Mouth:
        from leakcfd.geometry.front import slot

        return slot(self.height, self.width, self.depth)

    def cautions(self) -> list[str]:
        gap, key = min((self.height, "height"), (self.width, "width"))
        return [*size_cautions(key, gap, HEIGHT_RANGE), *super().cautions()]
