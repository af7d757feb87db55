"""The tables that make walls age: each wall's ``ageing``, and the ``[exposure]`` that they all share."""

import math
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from leakcfd import units
from leakcfd.case.document import Table
from leakcfd.case.records import Seconds, SeriesFile, Several
from leakcfd.errors import InputError
from leakcfd.properties.ageing import AgeingLaw, ExponentialAgeing, PowerAgeing, TabulatedAgeing

LONGEST_EXPOSURE = 100 * 366 * 86400.0
"""No exposure lasts longer than this century, in s."""
_RICHEST = 0.1
"""No trace gas has a greater mole fraction than this."""

Gamma = Annotated[units.Number, Field(ge=0, le=1)]
Dose = Annotated[units.Dose, Field(ge=0, le=1e6)]
Elapsed = Annotated[Seconds, Field(le=LONGEST_EXPOSURE)]


class Ageing(Table):
    """A surface's ``ageing``. The law is a ``table``, a power if it has an ``exponent``, or exponential."""

    aged: Gamma | None = None
    """The reaction probability γ tends to this value. With an ``exponent``, the default is 0."""
    capacity: Annotated[units.Dose, Field(ge=1e-12, le=1e6)] | None = None
    """The law measures the dose against this one.

    Without an ``exponent``, γ approaches ``aged`` by a factor e for each such dose.
    """
    exponent: Annotated[units.Number, Field(gt=0, le=100)] | None = None
    """The reaction probability falls as this power of 1 + dose/capacity."""
    table: Annotated[list[tuple[Dose, Gamma]], Field(min_length=1, max_length=10_000)] | None = None
    """Each row holds a dose and γ at that dose, in place of a formula.

    Between rows γ is linear, and after the last it is constant.
    """
    recovery: Annotated[units.Time, Field(ge=1)] | None = None
    """The dose fades by a factor e in this time. By default the dose only grows."""

    @model_validator(mode="before")
    @classmethod
    def _check_is_table(cls, data: Any) -> Any:
        if isinstance(data, str | int | float | list):
            raise InputError('write a table, such as { aged = 1e-6, capacity = "0.2 mmol/m2" }.')
        return data

    @field_validator("table", mode="before")
    @classmethod
    def _check_rows(cls, rows: Any) -> Any:
        rows = rows.tolist() if hasattr(rows, "tolist") else rows
        if rows is not None and not (
            isinstance(rows, list | tuple) and all(isinstance(x, list | tuple) and len(x) == 2 for x in rows)
        ):
            raise InputError('give rows of a dose and γ, such as [[0, 1e-4], ["1 mmol/m2", 1e-6]].')
        return rows

    @model_validator(mode="after")
    def _check_one_law(self) -> Self:
        self.require_one_of("capacity", "table")
        if self.table is None:
            if self.aged is None and self.exponent is None:
                raise InputError("give aged, the γ of the spent surface, or for a power law give exponent.")
            return self
        for key in (key for key in ("aged", "exponent") if getattr(self, key) is not None):
            raise InputError(f"{key} does not apply to a table. Remove it.")
        doses = [dose for dose, _ in self.table]
        if doses[-1] == 0 or any(later <= earlier for earlier, later in pairwise(doses)):
            raise InputError("the table's doses must rise from each row to the next, and pass 0.")
        return self

    @property
    def fresh(self) -> float | None:
        """Return γ at a dose of 0, if a table states it."""
        return self.table[0][1] if self.table and self.table[0][0] == 0 else None

    def law(self, fresh: float) -> AgeingLaw:
        """Return the law of a surface whose γ starts at ``fresh``."""
        if fresh > 1 + 1e-9:
            raise InputError(
                f"the fresh surface's uptake is that of γ = {fresh:.3g}. To age, it needs 1 or less."
            )
        recovery = self.recovery or math.inf
        if self.table:
            if self.fresh is not None and not math.isclose(fresh, self.fresh, rel_tol=1e-6):
                raise InputError(
                    f"the table starts at γ = {self.fresh:g}, but the surface's own is {fresh:g}. "
                    "Give only one of them."
                )
            doses, gammas = zip(*[(0.0, fresh)] * (self.fresh is None), *self.table, strict=True)
            return TabulatedAgeing(doses, gammas, recovery=recovery)
        assert self.capacity is not None
        aged = self.aged or 0.0
        if aged > fresh * (1 + 1e-9):
            raise InputError(
                f"aged ({aged:g}) is above the fresh surface's γ ({fresh:g}). "
                "For a γ that rises, give a table."
            )
        if self.exponent:
            return PowerAgeing(fresh, self.capacity, self.exponent, aged, recovery=recovery)
        return ExponentialAgeing(fresh, aged, self.capacity, recovery=recovery)


class LeakExposure(SeriesFile):
    """The table ``[exposure]`` of a case: the outdoor concentration, and the times to report."""

    concentration: Several[str | float] | None = None
    """The outdoor concentration is a constant, such as ``"50 ppb"``, or a list that shares each day equally.
    """
    reference_temperature: Annotated[units.Temperature, Field(ge=180, le=370)] | None = None
    """A record in mass per volume refers to air at this temperature."""
    times: Annotated[tuple[Elapsed, ...], Field(min_length=1, max_length=100_000)] | None = None
    """The history is reported at these times after the start, in rising order."""
    duration: Annotated[units.Time, Field(gt=0, le=LONGEST_EXPOSURE)] | None = None
    """The exposure lasts this long.

    By default it ends with the last of ``times``, or else with the record.
    """

    @field_validator("times", mode="before")
    @classmethod
    def _read_times(cls, given: Any) -> Any:
        given = given.tolist() if hasattr(given, "tolist") else given
        return given if given is None or isinstance(given, list | tuple) else [given]

    @field_validator("concentration", mode="before")
    @classmethod
    def _check_concentrations(cls, given: Any) -> Any:
        if given is not None:
            for one in given if isinstance(given, list | tuple) else [given]:
                if not 0 <= molar_concentration(one, molar_mass=0.048, air_moles=1.0) <= _RICHEST:
                    raise InputError(
                        f"{one} is no concentration of a trace gas. "
                        'A bare number is a mole fraction; write "50 ppb".'
                    )
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("concentration", "file")
        self.refuse_options_without_file("concentration", "times", "duration")
        if self.file is None or (self.times and self.duration):
            self.require_one_of("times", "duration")
        if any(later <= earlier for earlier, later in pairwise(self.times or ())):
            raise InputError("times must rise from each to the next.")
        return self


def molar_concentration(given: str | float, molar_mass: float, air_moles: float) -> float:
    """Convert a mole fraction, such as ``"50 ppb"``, or a mass per volume to mol/m³.

    The gas's ``molar_mass`` is in kg/mol, and the air holds ``air_moles`` mol/m³.
    """
    if isinstance(given, str) and "g" in given.lower():
        return units.to_si(given, "kg/m3") / molar_mass
    return units.to_si(given, "") * air_moles
