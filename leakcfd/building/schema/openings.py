"""The tables of leaks, whole envelopes and windows."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, field_serializer, field_validator, model_validator

from leakcfd import units
from leakcfd.arrays import Floats
from leakcfd.building.schema.common import (
    OUTDOORS_NAME,
    Control,
    Fraction,
    Name,
    NotNegative,
    Positive,
    ReactiveSurface,
    Schedule,
    Yields,
)
from leakcfd.case.ageing import Ageing
from leakcfd.case.document import CasePath, Table
from leakcfd.case.records import Several
from leakcfd.case.schema import Case, load_case
from leakcfd.errors import InputError

ModelName = Literal["auto", "constant", "unified", "correlation", "calibrated", "cfd"]
Face = Literal["north", "east", "south", "west", "walls", "roof", "vented", "sheltered"]
Exponent = Annotated[units.Number, Field(ge=0.5, le=1)]

RATING_PRESSURE = 4.0
"""At this pressure in Pa a leakage area is defined, and a crack's width is matched to a stated leakage."""
TEST_PRESSURE = 50.0
"""At this pressure in Pa a blower door's air change rate, ACH50, is defined."""
LEAK_PARTICLE_KEYS = ("gravity", "interception")
"""These keys of ``[pollutant]`` act only inside a resolved leak."""
ENVELOPE_SHARES = {"floor": 0.15, "walls": 0.5, "ceiling": 0.35}
"""The leakage of a house on a slab is shared in these proportions, after Walker & Sherman 2013."""
_WIDEST_CRACK = 0.04  # m


class InsulationLayer(ReactiveSurface):
    """A fibrous blanket that the air of a leak passes through. Its fibres are fibreglass unless stated."""

    thickness: Positive[units.Length]
    """The air passes through this thickness of the blanket."""
    area: Positive[units.Area]
    """The air spreads over this area of the blanket."""
    bypass: Fraction = 0.0
    """This share of the air goes round the blanket."""
    solidity: Annotated[units.Number, Field(gt=0, le=0.25)] = 0.003
    """The fibres fill this share of the blanket's volume."""
    fibre_diameter: Positive[units.Length] = 10e-6
    """The fibres have this diameter."""
    ageing: Ageing | None = None
    """The fibres' γ changes by this law as they take up the gas."""
    yields: Yields | None = None
    """Each mole that the fibres take up makes this many moles of each named pollutant."""


class Crack(Table):
    """The keys that say what a leak is like, whatever its size and place."""

    model: ModelName | None = None
    """This model gives the flow and the penetration, in place of the building's ``leak_model``."""
    case: Case | None = None
    """This case, a file or its tables inline, gives the crack's geometry and walls.

    The case's inlet faces the outer side, and the building sets its pressure and its pollutant.
    """
    model_file: CasePath | None = None
    """This file from ``leakcfd calibrate`` holds the crack's calibrated model."""
    penetration: Fraction = 1.0
    """Under the ``constant`` model, this share of the pollutant gets through."""
    insulation: InsulationLayer | None = None
    """The air also passes through this blanket."""
    yields: Yields | None = None
    """Each mole that the crack's walls take up makes this many moles of each named pollutant."""

    @property
    def has_geometry(self) -> bool:
        """A crack has a geometry if it is given a case or a model file."""
        return self.case is not None or self.model_file is not None

    @field_validator("case", mode="before")
    @classmethod
    def _read_case(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, Mapping):  # the network, not the case, sets the pressure
            return {"flow": {"pressure_drop": RATING_PRESSURE}, **given}
        if given is None or isinstance(given, Case):
            return given
        return load_case(_CaseFile.model_validate({"file": given}, context=info.context).file)

    @field_validator("case")
    @classmethod
    def _open_to_still_air(cls, case: Case | None) -> Case | None:
        return case and case.between_still_air()

    @field_serializer("case")
    def _write_case(self, case: Case | None) -> dict[str, Any] | None:
        if case is None:
            return None
        return case.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude={"sweep"})

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if self.model not in (None, "constant") and not self.has_geometry:
            raise InputError(f'model = "{self.model}" needs the crack itself: give a case or a model_file.')
        return self


class _CaseFile(Table):
    """A lone path, which is validated so that it is found beside the building file."""

    file: CasePath


def _refuse_wind_indoors(to: str, face: Face | None) -> None:
    if to != OUTDOORS_NAME and face is not None:
        raise InputError(f'it leads to "{to}", where there is no wind. Remove face.')


class Placement(Table):
    """The keys that place a leak or a window between a zone and outdoors, or between two zones."""

    name: Name | None = None
    """The results call the leak or window by this name."""
    zone: Name | None = None
    """This zone, by default the first, lies on the inner side."""
    to: Name = OUTDOORS_NAME
    """This zone lies on the outer side."""
    face: Face | None = None
    """The outer side meets the wind pressure of this face. An opening to outdoors must have a face."""

    @model_validator(mode="after")
    def _check_face(self) -> Self:
        if self.to == OUTDOORS_NAME and self.face is None:
            raise InputError('give the face that it is on, such as "south", or "sheltered" for no wind.')
        _refuse_wind_indoors(self.to, self.face)
        return self


class Leak(Crack, Placement):
    """An entry of ``[[leaks]]``, which is sized by its width, flow coefficient or leakage area."""

    level: units.Length | None = None
    """The leak is this far above the zone's floor. By default it is spread over the zone's height."""
    width: Positive[units.Length] | None = None
    """The crack runs this far along the wall."""
    flow_coefficient: Positive[units.Number] | None = None
    """The leak has this C in the power law Q = C Δpⁿ, in m³/(s Paⁿ), for air at 20 °C and 1 atm."""
    leakage_area: Positive[units.Area] | None = None
    """The leak has this effective leakage area at 4 Pa."""
    exponent: Exponent = 0.65
    """The leak's power law has this exponent n."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        self.require_one_of("width", "flow_coefficient", "leakage_area")
        return self


class HeightDistribution(Table):
    """A range of crack heights, whose open area per unit of height is proportional to height^power."""

    # With `Positive` beside an alias, pydantic 2.10 would lend these keys the default of another field.
    smallest: units.Length = Field(alias="from", gt=0)
    """The narrowest crack has this height."""
    largest: units.Length = Field(alias="to", gt=0)
    """The widest crack has this height."""
    power: Annotated[units.Number, Field(ge=-30, le=30)] | None = None
    """The open area per unit of height goes as this power of the height.

    Liu & Nazaroff's is 0. By default the power is chosen to meet the envelope's exponent.
    """
    count: units.Count = Field(default=12, ge=2, le=200)
    """This many heights stand for the distribution. A resolved model calibrates each of them."""

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """The Gauss–Legendre rule in the logarithm of height has these heights, in m, and these weights."""
        nodes, weights = np.polynomial.legendre.leggauss(self.count)
        heights = self.smallest * (self.largest / self.smallest) ** ((nodes + 1) / 2)
        return np.array([float(f"{height:.10g}") for height in heights]), weights

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.largest > _WIDEST_CRACK:
            raise InputError(f'{self.largest:g} m is no crack. A bare number is in metres; write "2 mm".')
        if self.smallest >= self.largest:
            raise InputError("from should be below to.")
        return self


class MixMember(Crack):
    """A kind of crack in the mix that makes up a leak. Without a geometry it is a power-law hole."""

    name: Name | None = None
    """The results call the member by this name, or by default by its case's title."""
    share: Fraction | None = None
    """The member passes this share of the mix's flow at 50 Pa. If none is given, the blower door settles it.
    """
    heights: HeightDistribution | None = None
    """The member's case is repeated over this distribution of heights."""
    exponent: Exponent = 0.5
    """A member with no case is a hole, whose power law has this exponent."""

    @model_validator(mode="after")
    def _check_member(self) -> Self:
        if self.insulation:
            raise InputError("insulation lies across a whole part of the envelope. Give it there.")
        if self.yields:
            raise InputError("yields are of a whole part of the envelope. Give them there.")
        if self.heights and not (self.case and getattr(self.case.geometry, "height", None)):
            raise InputError('heights needs a case whose geometry has a height, such as kind = "crack".')
        return self


def _check_shares(mix: tuple[MixMember, ...]) -> tuple[MixMember, ...]:
    shares = [member.share for member in mix if member.share is not None]
    if sum(shares) > 1.0101 or (len(shares) == len(mix) and sum(shares) < 0.9899):
        raise InputError(f"the shares add up to {sum(shares):g}. Make them 1, or leave some out.")
    return mix


Mix = Annotated[Several[MixMember], AfterValidator(_check_shares)]


class EnvelopePart(Crack):
    """The leaks at a zone's floor, in its walls or in its ceiling."""

    penetration: Fraction | None = None  # type: ignore[assignment]
    """This share of the pollutant gets through a part that has no modelled cracks."""
    mix: Mix | None = None
    """The part consists of this mix of cracks, in place of one crack."""
    share: Fraction | None = None
    """The part has this share of the envelope's leakage.

    By default the floor has 0.15, the walls 0.5 and the ceiling 0.35.
    """
    to: Name = OUTDOORS_NAME
    """This zone lies beyond the part."""
    face: Face | None = None
    """The part meets the wind pressure of this face.

    By default a ceiling is vented, and the other parts are shared among the four walls.
    """

    @model_validator(mode="after")
    def _check_part(self) -> Self:
        _refuse_wind_indoors(self.to, self.face)
        if self.mix and self.has_geometry:
            raise InputError("give a mix or one crack, not both. Move the crack into the mix.")
        return self


class Envelope(Table):
    """A zone's measured leakage, shared among its floor level, its walls and its ceiling."""

    flow_coefficient: Positive[units.Number] | None = None
    """The whole envelope has this C in the power law Q = C Δpⁿ, in m³/(s Paⁿ)."""
    leakage_area: Positive[units.Area] | None = None
    """The whole envelope has this effective leakage area at 4 Pa."""
    air_change_rate_50: Positive[units.Rate] | None = None
    """A blower door at 50 Pa gives the zone this air change rate (ACH50)."""
    blower_door: CasePath | None = None
    """This table of pressures and flows gives both the leakage and the exponent."""
    exponent: Exponent = 0.65
    """The whole envelope's power law has this exponent n."""
    mix: Mix | None = None
    """Each part that says nothing of its own cracks consists of this mix."""
    penetration: Fraction | None = None
    """This share of the pollutant gets through each part that has no cracks or penetration of its own.

    By default such parts take the share measured in homes.
    """
    floor: EnvelopePart = Field(default_factory=EnvelopePart)
    """The floor's part of the envelope's leakage lies at the foot of the four walls."""
    walls: EnvelopePart = Field(default_factory=EnvelopePart)
    """The walls' part of the envelope's leakage is spread up the four walls."""
    ceiling: EnvelopePart = Field(default_factory=EnvelopePart)
    """The ceiling's part of the envelope's leakage lies in the ceiling."""

    @property
    def parts(self) -> dict[str, EnvelopePart]:
        """The floor, the walls and the ceiling are listed here by name."""
        return {name: getattr(self, name) for name in ENVELOPE_SHARES}

    def mix_of(self, part: EnvelopePart) -> tuple[MixMember, ...] | None:
        """Return a part's own mix, or else the envelope's if the part says nothing of its cracks."""
        has_own = part.has_geometry or part.model or part.penetration not in (None, 1)
        return part.mix or (None if has_own else self.mix)

    def penetration_of(self, part: EnvelopePart) -> float:
        """Return the fixed penetration that the file gives a part, or 1 if it gives none."""
        stated = self.penetration if self._is_bare(part) else part.penetration
        return 1.0 if stated is None else stated

    def unstated_parts(self) -> list[str]:
        """Return the names of the parts that let in outdoor air and say nothing of what it loses.

        Measurements are of the whole way in, so they do not apply behind another zone. Insulation filters
        what they let through, so that stating it never adds pollutant.
        """
        return [
            name
            for name, part in self.parts.items()
            if self.penetration is None and self._is_bare(part) and self.shares()[name]
            if part.to == OUTDOORS_NAME
        ]

    def _is_bare(self, part: EnvelopePart) -> bool:
        return part.penetration is None and not part.has_geometry and not self.mix_of(part)

    def shares(self) -> dict[str, float]:
        """Return each part's share of the leakage.

        Parts without one divide the rest in the usual proportions.
        """
        given = {name: part.share for name, part in self.parts.items() if part.share is not None}
        rest = {name: share for name, share in ENVELOPE_SHARES.items() if name not in given}
        left = max(round(1 - sum(given.values()), 12), 0.0)
        shares = given | {name: left * share / sum(rest.values()) for name, share in rest.items()}
        return {name: shares[name] for name in ENVELOPE_SHARES}

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        self.require_one_of("flow_coefficient", "leakage_area", "air_change_rate_50", "blower_door")
        if self.mix and not any(self.mix_of(part) is self.mix for part in self.parts.values()):
            raise InputError("mix is not used: floor, walls and ceiling each have cracks of their own.")
        if self.penetration is not None and not any(map(self._is_bare, self.parts.values())):
            raise InputError("penetration is not used: floor, walls and ceiling each have their own.")
        if abs((total := sum(self.shares().values())) - 1) > 0.0101:
            raise InputError(f"the shares of floor, walls and ceiling add up to {total:g}. Make them 1.")
        return self


class Window(Placement):
    """An entry of ``[[windows]]``, which is any large upright opening, such as a door."""

    width: Positive[units.Length]
    """The open part is this wide."""
    height: Positive[units.Length]
    """The open part is this tall."""
    sill: NotNegative[units.Length] | None = None
    """The lower edge is this far above the zone's floor. By default the window is centred in height."""
    discharge_coefficient: Positive[Fraction] = 0.6
    """The flow is this share of an ideal orifice's."""
    schedule: Schedule | None = None
    """The window is open only during this schedule."""
    control: Control | None = None
    """The window is open only while this control calls for outdoor air."""
