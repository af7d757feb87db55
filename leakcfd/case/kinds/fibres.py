"""``kind = "fibres"``: a blanket, solved as one periodic cell of its fibres."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from leakcfd import units
from leakcfd.case.document import Table
from leakcfd.case.kinds.base import Geometry
from leakcfd.correlations.fibres import davies_permeability
from leakcfd.errors import InputError
from leakcfd.geometry.domain import Domain, Slit

if TYPE_CHECKING:
    from leakcfd.geometry.fibres import FibreArray

SOLIDITY_RANGE = (0.001, 0.5)
LIKELY_DIAMETERS = (1e-6, 1e-3)
TOUCHING = {"square": math.pi / 4, "staggered": math.pi / math.sqrt(12), "random": 0.84}
"""The fibres of each arrangement jam at this solidity."""
DENSEST = {"square": 0.75, "staggered": 0.85, "random": 0.6}
"""No greater solidity than this is accepted for each arrangement."""
RANDOM_KEYS = ("diameter_spread", "fibre_count", "seed")


class Fibres(Table):
    """A fibrous material: a blanket, a cavity's insulation or a porous region of a mesh."""

    arrangement: Literal["square", "staggered", "random"] = "square"
    """The fibres stand on a square grid, on a staggered (hexagonal) one, or at random."""
    fibre_diameter: units.Length = Field(gt=0)
    """The fibres have this diameter. If they differ, it is their root mean square."""
    solidity: units.Number
    """The fibres fill this share of the volume. The working range is 0.001 to 0.5."""
    diameter_spread: units.Number = Field(default=1.0, ge=1, le=3)
    """The diameters of random fibres have this geometric standard deviation."""
    fibre_count: units.Count = Field(default=16, ge=4, le=200)
    """One period of a random array holds this many fibres."""
    seed: units.Count = Field(default=0, ge=0)
    """The places of random fibres are drawn from this seed."""
    permeability: float | Literal["resolved", "davies"] = "resolved"
    """The permeability is resolved in the fibre cell or taken from Davies's correlation.

    The key also takes a measured value, such as ``"5e-9 m2"``.
    """

    @field_validator("arrangement", mode="before")
    @classmethod
    def _read_arrangement(cls, given: Any) -> Any:
        return "staggered" if given == "hexagonal" else given

    @field_validator("permeability", mode="before")
    @classmethod
    def _read_permeability(cls, given: Any) -> Any:
        if isinstance(given, str) and given.strip().isalpha():
            if given.strip().lower() not in ("resolved", "davies"):
                raise InputError(f'give "resolved", "davies" or an area such as "5e-9 m2", not "{given}".')
            return given.strip().lower()
        area = units.to_si(given, "m**2")
        if not 1e-18 <= area <= 1e-3:
            raise InputError(f"{area:g} m² is outside 1e-18 to 1e-3 m². Fibreglass has about 5e-9 m².")
        return area

    @model_validator(mode="after")
    def _check_packing(self) -> Self:
        name, solidity = self.arrangement, self.solidity
        if not 1e-5 <= solidity < 1:
            raise InputError(
                f"solidity is {solidity:g}, outside 1e-5 to 1. It is the fibres' share of the volume: "
                "about 0.003 for fibreglass."
            )
        if solidity > DENSEST[name]:
            fault = "overlap" if solidity >= TOUCHING[name] else "all but touch"
            raise InputError(
                f"at a solidity of {solidity:g} the fibres of a {name} array {fault}. "
                f"Lower solidity to {DENSEST[name]:g} or less; it is 1 − porosity."
            )
        return self

    @model_validator(mode="after")
    def _check_slip(self) -> Self:
        if self.fibre_diameter < LIKELY_DIAMETERS[0] * (1 - 1e-9) and self.permeability == "resolved":
            raise InputError(
                "air slips past fibres below 1 µm, which the fibre cell leaves out, so their permeability "
                'cannot be resolved. Give a measured one, as in permeability = "5e-12 m2".'
            )
        return self

    def array(self) -> FibreArray:
        """Return the places and radii of the fibres in one period."""
        from leakcfd.geometry import fibres

        size = self.fibre_diameter, self.solidity
        if self.arrangement == "random":
            return fibres.random_array(*size, self.fibre_count, self.diameter_spread, self.seed)
        return fibres.square_array(*size) if self.arrangement == "square" else fibres.staggered_array(*size)

    @property
    def spacing(self) -> float:
        """Return the side of the square that holds one fibre on average, in metres."""
        return self.fibre_diameter * math.sqrt(math.pi / (4 * self.solidity))

    @property
    def specific_surface(self) -> float:
        """Return the area of the fibres in a unit of whole volume, in 1/m."""
        return 4 * self.solidity / self.fibre_diameter

    def given_permeability(self) -> float | None:
        """Return the measured permeability or Davies's, in m², or None if the fibre cell is to give it."""
        if self.permeability == "davies":
            return float(davies_permeability(self.fibre_diameter, self.solidity))
        return self.permeability if isinstance(self.permeability, float) else None

    def fibre_cautions(self, table: str) -> list[str]:
        """Return the cautions on these keys, which the case file has in the dotted ``table``."""
        found = []
        if not SOLIDITY_RANGE[0] <= self.solidity <= SOLIDITY_RANGE[1]:
            found.append(f"{table}.solidity is {self.solidity:g}, outside the working range of 0.001 to 0.5.")
        if self.fibre_diameter > LIKELY_DIAMETERS[1]:
            found.append(
                f"{table}.fibre_diameter is {self.fibre_diameter:g} m. "
                'A bare number is in metres: for micrometres, write "10 um".'
            )
        if self.fibre_diameter < LIKELY_DIAMETERS[0]:
            found.append(
                f"{table}.fibre_diameter is below 1 µm. Air slips past such fibres; here it does not."
            )
        if self.arrangement == "random":
            found.append(
                f"The error bars are for this one sample of {self.fibre_count} fibres. Other values of "
                f"{table}.seed give other answers; a larger fibre_count brings them closer."
            )
        elif unused := [key for key in RANDOM_KEYS if getattr(self, key) != Fibres.model_fields[key].default]:
            found.append(f'{table}.{unused[0]} has no effect unless arrangement = "random".')
        return found


class FibresGeometry(Fibres, Geometry):
    """A blanket of fibres that the air crosses."""

    kind: Literal["fibres"] = "fibres"
    thickness: units.Length = Field(gt=0)
    """The blanket is this thick along the flow."""

    default_entrance = "developed"
    wall_names = ("fibres",)
    solved_as = "blanket"
    is_crack = False

    @model_validator(mode="after")
    def _check_thickness(self) -> Self:
        if self.thickness < 0.9 * self.spacing:
            raise InputError(
                f"a blanket {self.thickness:g} m thick does not hold one row of fibres, which are "
                f"{self.spacing:.3g} m apart. A bare number is in metres: check the units."
            )
        return self

    def array_facing(self, reverse: bool) -> FibreArray:
        """Return the array that the air meets.

        It always flows along +x, so reversed flow meets the mirror image.
        """
        array = self.array()
        return replace(array, centres=(array.centres * [-1, 1]) % array.period) if reverse else array

    def domain(self, reverse: bool = False) -> Domain:
        from leakcfd.geometry.fibres import fibre_domain

        return fibre_domain(self.array_facing(reverse))

    def cautions(self) -> list[str]:
        return self.fibre_cautions("geometry")

    def stand_in(self, domain: Domain) -> Slit:
        """Return the slit that passes as much air as one period of the blanket, by Davies's correlation."""
        permeability = float(davies_permeability(self.fibre_diameter, self.solidity))
        return Slit(math.cbrt(12 * permeability * domain.gap), self.thickness)

    def surface_areas(self, domain: Domain) -> dict[str, float]:
        return dict.fromkeys(domain.walls, self.specific_surface * self.thickness * domain.gap)
