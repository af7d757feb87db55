"""``kind = "cavity"``: a stud cavity between two cracks; empty, filled, or filled with a way round."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from leakcfd.case.document import Table
from leakcfd.case.kinds.base import HEIGHT_RANGE, Geometry, size_cautions
from leakcfd.case.kinds.fibres import Fibres
from leakcfd.errors import InputError
from leakcfd.geometry.cavity import Box, Cavity, cavity_domain
from leakcfd.geometry.domain import Domain, Slit
from leakcfd.units import Length

DEPTH_RANGE = (0.01, 0.5)
TALLNESS_RANGE = (0.05, 6.0)
MAX_ASPECT = 1e6
_SLACK = 1 + 1e-9
_SKIN = 8
"""Cells at the insulation's faces are this many fibre spacings, or about twenty Brinkman lengths, across."""


class Opening(Table):
    """A level crack through one face of the cavity."""

    height: Length = Field(gt=0)
    """The crack's walls are this far apart."""
    length: Length = Field(gt=0)
    """The crack is this long, which is the thickness of the face."""
    elevation: Length
    """The crack's centre line is this far above the bottom plate."""


class CavityInsulation(Fibres):
    """A batt of fibres in a cavity."""

    thickness: Annotated[Length, Field(gt=0)] | None = None
    """The batt is this thick. By default it fills the depth of the cavity."""
    against: Literal["inner", "outer", "neither"] = "inner"
    """A thinner batt lies against this face, or with ``"neither"`` midway between the faces."""
    top_gap: Length = Field(default=0.0, ge=0)
    """The batt stops this far below the top plate."""
    bottom_gap: Length = Field(default=0.0, ge=0)
    """The batt stops this far above the bottom plate."""


class CavityGeometry(Geometry):
    """A stud cavity in vertical section."""

    kind: Literal["cavity"] = "cavity"
    height: Length = Field(default=2.4, gt=0)
    """The top and the bottom plate are this far apart."""
    depth: Length = Field(default=0.089, gt=0)
    """The outer and the inner face are this far apart."""
    entry: Opening
    """This crack passes through the outer face."""
    exit: Opening
    """This crack passes through the inner face."""
    insulation: CavityInsulation | None = None
    """This batt of fibres stands in the cavity, which is otherwise empty."""

    solved_as = "cavity"
    is_crack = False

    @property
    def porous(self) -> dict[str, Fibres]:
        """Return the fibres that fill each porous region, by its name."""
        return {"insulation": self.insulation} if self.insulation else {}

    @model_validator(mode="after")
    def _check_cracks(self) -> Self:
        for name, crack in (("entry", self.entry), ("exit", self.exit)):
            if crack.height >= self.height or max(self.height, self.depth, crack.length) > MAX_ASPECT * min(
                crack.height, crack.length, self.depth
            ):
                raise InputError(
                    f"an {name} crack {crack.height:g} m high and {crack.length:g} m long is out of all "
                    f"proportion to a cavity {self.height:g} m high and {self.depth:g} m deep. "
                    "A bare number is in metres: check the units."
                )
            if not 0 <= crack.elevation <= self.height * _SLACK:
                raise InputError(
                    f"{name}.elevation is {crack.elevation:g} m, outside the cavity. "
                    f"Give from 0 to {self.height:g} m above the bottom plate."
                )
        return self

    @model_validator(mode="after")
    def _check_insulation(self) -> Self:
        if (batt := self.insulation) is None:
            return self
        thickness, tall = batt.thickness or self.depth, self.height - batt.top_gap - batt.bottom_gap
        if thickness > self.depth * _SLACK:
            raise InputError(
                f"insulation.thickness is {thickness * 1e3:g} mm, but the cavity is only "
                f"{self.depth * 1e3:g} mm deep. For a squeezed batt, leave thickness out and raise solidity."
            )
        if tall <= 0:
            raise InputError(
                f"insulation.top_gap and bottom_gap add up to {self.height - tall:g} m, which leaves no "
                f"insulation in a cavity {self.height:g} m high. Make them smaller."
            )
        if min(thickness, tall) < batt.spacing:
            raise InputError(
                f"insulation {thickness:g} m thick and {tall:g} m high does not hold one row of fibres, "
                f"which are {batt.spacing:.3g} m apart. A bare number is in metres: check the units."
            )
        return self

    def domain(self, reverse: bool = False) -> Domain:
        entry = Box(-self.entry.length, 0, *self._span(self.entry))
        leaving = Box(self.depth, self.depth + self.exit.length, *self._span(self.exit))
        skin = _SKIN * self.insulation.spacing if self.insulation else self.depth
        return cavity_domain(
            Cavity(Box(0, self.depth, 0, self.height), entry, leaving, self._batt(), skin), reverse
        )

    def stand_in(self, domain: Domain) -> Slit:
        """Return the slit of the entry's height that has the viscous resistance of both cracks in series."""
        first, second = self.entry, self.exit
        return Slit(first.height, first.length + second.length * (first.height / second.height) ** 3)

    def _span(self, crack: Opening) -> tuple[float, float]:
        """Return the y of a crack's lower and upper wall. One that would cut into a plate lies against it."""
        bottom = min(max(crack.elevation - crack.height / 2, 0), self.height - crack.height)
        return bottom, bottom + crack.height

    def _batt(self) -> Box | None:
        if (batt := self.insulation) is None:
            return None
        thickness = min(batt.thickness or self.depth, self.depth)
        left = (self.depth - thickness) * {"outer": 0, "neither": 0.5, "inner": 1}[batt.against]
        return Box(left, left + thickness, batt.bottom_gap, self.height - batt.top_gap)

    def cautions(self) -> list[str]:
        return [
            *size_cautions("height", self.height, TALLNESS_RANGE),
            *size_cautions("depth", self.depth, DEPTH_RANGE),
            *size_cautions("entry.height", self.entry.height, HEIGHT_RANGE),
            *size_cautions("exit.height", self.exit.height, HEIGHT_RANGE),
            *(self.insulation.fibre_cautions("geometry.insulation") if self.insulation else []),
        ]
