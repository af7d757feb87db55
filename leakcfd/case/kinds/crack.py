"""``kind = "crack"``: a slit of constant height, straight or with right-angled bends."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from leakcfd.case.kinds.base import HEIGHT_RANGE, LENGTH_RANGE, Geometry, SectionTable, size_cautions
from leakcfd.errors import InputError
from leakcfd.geometry.crack import crack_domain
from leakcfd.geometry.domain import Domain
from leakcfd.units import Length, Number

MAX_LEGS = 50
MIN_ASPECT, MAX_ASPECT = 0.01, 1e6
DEFAULT_HEIGHT = 1e-3
LENGTHS = ("length", "legs", "slenderness")
"""Exactly one of these keys sets a crack's length."""


class CrackGeometry(Geometry):
    """A smooth crack between parallel walls."""

    kind: Literal["crack"] = "crack"
    height: Length = Field(default=DEFAULT_HEIGHT, gt=0)
    """The walls are this far apart. Only a crack that gives its ``slenderness`` may take the default."""
    length: Annotated[Length, Field(gt=0)] | None = None
    """A straight crack is this long along the flow."""
    slenderness: Annotated[Number, Field(ge=MIN_ASPECT, le=MAX_ASPECT)] | None = None
    """A straight crack is this many heights long."""
    legs: Annotated[list[Annotated[Length, Field(gt=0)]], Field(min_length=1, max_length=MAX_LEGS)] | None = (
        None
    )
    """A bent crack has these lengths of centre line between its bends."""
    sections: tuple[SectionTable, ...] = ()
    """Each section is a stretch of wall, such as a liner, with its own material."""

    wall_names = ("lower", "upper")

    @property
    def leg_lengths(self) -> tuple[float, ...]:
        """Return the length of each leg in metres. A straight crack has one leg."""
        if self.slenderness:
            return (self.slenderness * self.height,)
        return (self.length,) if self.length else tuple(self.legs or ())

    @property
    def same_both_ways(self) -> bool:
        return len(self.leg_lengths) == 1 and not self.sections

    @model_validator(mode="after")
    def _check_proportions(self) -> Self:
        self.require_one_of(*LENGTHS)
        if self.slenderness:
            return self
        if "height" not in self.model_fields_set:
            raise InputError("'geometry.height' is missing. Add it.")
        legs = self.leg_lengths
        if not MIN_ASPECT <= sum(legs) / self.height <= MAX_ASPECT:
            raise InputError(
                f"a crack {self.height:g} m high and {sum(legs):g} m long is past the limit: the length must "
                f"be {MIN_ASPECT:g} to {MAX_ASPECT:,.0f} heights. "
                "A bare number is in metres: check the units."
            )
        for number, leg in enumerate(legs, start=1):
            taken_by_bends = ((number > 1) + (number < len(legs))) * self.height / 2
            if leg <= taken_by_bends * (1 + 1e-6):
                raise InputError(
                    f"leg {number} of 'legs' is {leg * 1e3:g} mm long, but each bend takes up half the "
                    f"height. Make it longer than {taken_by_bends * 1e3:g} mm."
                )
        return self

    def domain(self, reverse: bool = False) -> Domain:
        return crack_domain(self.height, self.leg_lengths, reverse, [one.section for one in self.sections])

    def gap(self, reverse: bool = False) -> float:
        return self.height

    def cautions(self) -> list[str]:
        found = size_cautions("height", self.height, HEIGHT_RANGE)
        if self.slenderness:
            return found
        key = "length" if self.length else "legs in total"
        return found + size_cautions(key, sum(self.leg_lengths), LENGTH_RANGE)
