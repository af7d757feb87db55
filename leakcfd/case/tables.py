"""The tables of a case file other than its geometry. Each is checked on its own, and holds SI values."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from leakcfd import units
from leakcfd.case.ageing import Ageing
from leakcfd.case.document import Table, load_document
from leakcfd.case.kinds.base import Entrance
from leakcfd.errors import InputError
from leakcfd.properties.air import Air
from leakcfd.properties.gases import Gas, gas_in
from leakcfd.properties.materials import find_material

MAX_DIAMETERS = 1000
MEDIANS = ("count_median_diameter", "mass_median_diameter")
DIRECTIONS = {"-y": (0.0, -1.0), "+y": (0.0, 1.0), "-x": (-1.0, 0.0), "+x": (1.0, 0.0), "none": (0.0, 0.0)}
"""Each named direction of gravity is a vector in the plane of the leak."""
_ALSO_CALLED = {"x": "+x", "y": "+y", "z": "none", "+z": "none", "-z": "none"}
_LIGHTEST, _DENSEST = 0.05, 23
"""Particles range from soot to the densest solid, in g/cm³. None is as light as this many kg/m³."""

Diameter = Annotated[units.Length, Field(gt=0)]
LeakTemperature = Annotated[
    units.Temperature,
    units.within(150, 1500, '{:g} K is outside 150 to 1500 K. A bare number is in kelvin; write "20 degC".'),
]
AbsolutePressure = Annotated[
    units.Pressure,
    units.within(
        2e3,
        1e7,
        '{:g} Pa is outside 2 kPa to 10 MPa. This is the absolute pressure, such as "1 atm"; '
        "the difference across the leak is flow.pressure_drop.",
    ),
]

MAX_CELLS_LIMIT = 4_000_000
DRIVERS = ("pressure_drop", "mean_velocity", "flow_rate", "reynolds")
"""Exactly one of these keys drives the flow."""
WALL_LAWS = ("material", "gamma", "uptake_velocity")
"""Exactly one of these keys sets a surface's uptake. A leak's wall may have a Biot number instead."""
PERFECT_SINK = 1e8
"""A greater Biot number is solved as this one, which changes ln P by less than a part in a million."""
GAS_KEYS = ("diffusivity", "mean_speed", "molar_mass")
_GAS_ONLY = (*GAS_KEYS, "schmidt")
_INFINITY = ("inf", "+inf", "infinity", "∞")
_PARTICLE_NAME = re.compile(r"pm[\s_\d.,₀-₉]*|partic(le|ulate).*|aerosols?|dust|soot|smoke", re.IGNORECASE)


def _check_diameter(given: Any) -> Any:
    if given is not None and not 1e-10 <= units.to_si(given, "m") <= 1e-3:
        raise InputError(f'{given} is outside 0.1 nm to 1 mm. A bare number is in metres; write "1 um".')
    return given


class DiameterRange(Table):
    """Particle diameters in geometric progression."""

    first: Diameter = Field(alias="from")
    """The range starts at this diameter."""
    last: Diameter = Field(alias="to")
    """The range ends at this diameter."""
    count: units.Count = Field(ge=2, le=MAX_DIAMETERS)
    """The range has this many diameters, including both ends."""
    spacing: Literal["log"] = "log"
    """Neighbouring diameters are always in equal ratios."""

    _check_ends = field_validator("first", "last", mode="before")(_check_diameter)

    def diameters(self) -> list[float]:
        """Return the diameters in metres, rounded to 12 figures so that they print cleanly."""
        steps = (step / (self.count - 1) for step in range(self.count))
        return [float(f"{self.first * (self.last / self.first) ** step:.12g}") for step in steps]


class Aerosol(Table):
    """A lognormal distribution of particle sizes, given by one of its two medians."""

    count_median_diameter: Diameter | None = None
    """Half of the particles are smaller than this diameter."""
    mass_median_diameter: Diameter | None = None
    """Half of the mass is in particles smaller than this diameter. Give only one of the two medians."""
    geometric_sd: units.Number = Field(gt=1, le=5)
    """The diameters have this geometric standard deviation."""

    _check_medians = field_validator(*MEDIANS, mode="before")(_check_diameter)

    @property
    def count_median(self) -> float:
        """Return the count median diameter in metres, given or converted from the mass median."""
        return self.count_median_diameter or self.mass_median / self._hatch_choate

    @property
    def mass_median(self) -> float:
        """Return the mass median diameter in metres, given or converted from the count median."""
        return self.mass_median_diameter or self.count_median * self._hatch_choate

    @property
    def _hatch_choate(self) -> float:
        """Return the mass median over the count median, which is exp(3 ln² σg) by Hatch and Choate."""
        return math.exp(3 * math.log(self.geometric_sd) ** 2)

    @model_validator(mode="after")
    def _check_one_median(self) -> Self:
        self.require_one_of(*MEDIANS)
        return self


class Particles(Table):
    """The keys of ``[pollutant]`` that describe particles."""

    particle_diameter: (
        Diameter | Annotated[list[Diameter], Field(min_length=1, max_length=MAX_DIAMETERS)] | None
    ) = None
    """The particles have these diameters, from 0.1 nm to 1 mm.

    The key also takes a range, ``{ from, to, count }``.
    """
    particle_density: units.Density = Field(default=1000.0, gt=0)
    """The particles' material has this density.

    A value from 0.05 to 23 is refused, as it is surely in g/cm³.
    """
    gravity: str | tuple[float, float] = "-y"
    """Particles fall in this direction.

    Write ``"-y"``, ``"+y"``, ``"-x"``, ``"+x"``, ``"none"``, or a vector such as ``[1, -1]``.
    """
    interception: bool = False
    """If true, walls catch a particle at its radius, as fibres always do.

    Left out, it becomes true if a size above 5 % of the narrowest gap gets through.
    """
    aerosol: Aerosol | None = None
    """The penetration is also averaged over this lognormal distribution of sizes."""

    @property
    def diameters(self) -> tuple[float, ...]:
        """Return the particle diameters in metres. A gas has none."""
        given = self.particle_diameter
        return (given,) if isinstance(given, float) else tuple(given or ())

    @property
    def downward(self) -> tuple[float, float]:
        """Return the direction of gravity in the plane of the leak, as a unit vector or zero."""
        x, y = DIRECTIONS[self.gravity] if isinstance(self.gravity, str) else self.gravity
        length = math.hypot(x, y) or 1.0
        return x / length, y / length

    def particle_cautions(self) -> list[str]:
        """Return a caution if the particles are implausibly light."""
        density = self.particle_density
        if not self.diameters or density > _DENSEST:
            return []
        return [f"pollutant.particle_density is {density:g} kg/m³, far lighter than any dust or droplet."]

    @field_validator("particle_density")
    @classmethod
    def _refuse_grams(cls, density: float) -> float:
        if _LIGHTEST <= density <= _DENSEST:
            raise InputError(
                f"{density:g} kg/m³ is far lighter than any dust or droplet. "
                f'A bare number is in kg/m³; if you meant g/cm³, write "{density:g} g/cm^3".'
            )
        return density

    @field_validator("particle_diameter", mode="before")
    @classmethod
    def _check_each_diameter(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            return load_document(DiameterRange, given).diameters()
        # Left to the union, a fault in a list would be reported as "a list is not a length".
        if isinstance(given, list) and not 1 <= len(given) <= MAX_DIAMETERS:
            raise InputError(f"give from 1 to {MAX_DIAMETERS} diameters.")
        for item in given if isinstance(given, list) else [given]:
            _check_diameter(item)
        return given

    @field_validator("gravity", mode="before")
    @classmethod
    def _read_gravity(cls, given: Any) -> Any:
        if isinstance(given, str):
            name = given.strip().lower().replace("\N{MINUS SIGN}", "-")
            if (name := _ALSO_CALLED.get(name, name)) in DIRECTIONS:
                return name
        elif (
            isinstance(given, list | tuple)
            and len(given) == 2
            and all(isinstance(x, int | float) for x in given)
        ):
            return given
        names = ", ".join(f'"{name}"' for name in DIRECTIONS)
        raise InputError(f"give the direction in which things fall: {names}, or two numbers such as [1, -1].")

    @model_validator(mode="after")
    def _check_aerosol_has_sizes(self) -> Self:
        if self.aerosol and len(self.diameters) < 2:
            raise InputError(
                "an aerosol's mean is taken over the sizes that are solved. Give particle_diameter a list "
                'or a range, such as { from = "0.01 um", to = "30 um", count = 30 }.'
            )
        return self


class Flow(Table):
    """The table ``[flow]``: what drives the air, and how it enters."""

    pressure_drop: units.Pressure | None = None
    """The outdoor pressure exceeds the indoor pressure by this much."""
    mean_velocity: units.Velocity | None = None
    """The air has this mean velocity, which is the flow rate divided by the leak's gap."""
    flow_rate: units.FlowPerWidth | None = None
    """This volume flow passes through each metre of the crack's width."""
    reynolds: units.Number | None = None
    """The flow has this Reynolds number Ud/ν, on the mean velocity U and the gap d."""
    entrance: Entrance = "plenum"
    """The air comes from still outdoor air, or enters with a developed or a uniform profile.

    A mesh or a blanket that is solved by itself takes ``"developed"`` by default.
    """
    reverse: bool = False
    """If true, the air enters at the exit. The walls keep their names."""

    @field_validator(*DRIVERS)
    @classmethod
    def _check_direction(cls, value: float | None) -> float | None:
        if value is not None and value <= 0:
            raise InputError("should be greater than 0. For flow the other way, set flow.reverse = true.")
        return value

    @field_validator("flow_rate", mode="before")
    @classmethod
    def _refuse_volume_flow(cls, given: Any) -> Any:
        try:
            units.to_si(given if isinstance(given, str) else "", "m3/s")
        except InputError:
            return given
        raise InputError(
            f'"{given}" is a volume flow, but flow here is per metre of the crack\'s width. '
            f'Divide by the width: for a crack 1 m wide, write "{given}/m".'
        )

    @model_validator(mode="after")
    def _check_driver(self) -> Self:
        self.require_one_of(*DRIVERS)
        return self


class AirTable(Table):
    """The table ``[air]``. A property that is not given follows from the temperature and the pressure."""

    temperature: LeakTemperature = 293.15
    """The air and the walls have this temperature."""
    pressure: AbsolutePressure = 101325.0
    """The air has this absolute pressure."""
    density: Annotated[units.Density, Field(gt=0)] | None = None
    """This density replaces the one that follows from the temperature and the pressure."""
    viscosity: Annotated[units.Viscosity, Field(gt=0)] | None = None
    """This dynamic viscosity replaces the one that follows from the temperature."""
    mean_free_path: Annotated[units.Length, Field(gt=0)] | None = None
    """This mean free path of the air's molecules replaces the computed one."""


class Pollutant(Particles):
    """The table ``[pollutant]``: either a gas or particles."""

    gas: str | None = None
    """The pollutant is ozone, SO2, NO2, sarin, formaldehyde, or a gas that you name.

    A gas of your own needs ``diffusivity``, and ``mean_speed`` or ``molar_mass``.
    """
    diffusivity: Annotated[units.Diffusivity, Field(gt=0)] | None = None
    """This diffusivity in air replaces the gas's built-in one."""
    schmidt: Annotated[units.Number, Field(gt=0)] | None = None
    """This Schmidt number ν/D sets the diffusivity, in place of ``diffusivity``."""
    mean_speed: Annotated[units.Velocity, Field(gt=0)] | None = None
    """This mean thermal speed of the gas's molecules replaces the computed one."""
    molar_mass: Annotated[units.MolarMass, Field(gt=0)] | None = None
    """This molar mass replaces the gas's built-in one."""

    @model_validator(mode="before")
    @classmethod
    def _keep_default_gas(cls, data: Any) -> Any:
        """Take properties that come with no gas's name to be those of ozone."""
        if isinstance(data, Mapping) and data.keys() & _GAS_ONLY and "particle_diameter" not in data:
            return {"gas": "ozone", **data}
        return data

    @field_validator("gas")
    @classmethod
    def _refuse_particles(cls, name: str | None) -> str | None:
        if name and _PARTICLE_NAME.fullmatch(name.strip()):
            raise InputError(
                f'"{name}" is not a gas. For particles, give particle_diameter instead, such as "2.5 um".'
            )
        return name

    @field_validator("molar_mass")
    @classmethod
    def _check_molar_mass(cls, mass: float | None) -> float | None:
        if mass is not None and mass >= 1:
            raise InputError(
                f'{mass:g} kg/mol is no gas. A bare number is in kg/mol; write "{mass:g} g/mol".'
            )
        return mass

    @model_validator(mode="after")
    def _check_gas_or_particles(self) -> Self:
        self.require_one_of("gas", "particle_diameter")
        for key in Particles.model_fields:
            if self.gas is not None and key in self.model_fields_set and getattr(self, key) is not None:
                raise InputError(f"{key} does not apply to a gas. Remove it.")
        for key in _GAS_ONLY:
            if self.gas is None and getattr(self, key) is not None:
                raise InputError(f"{key} applies to a gas, not to particles. Remove it.")
        if self.schmidt and self.diffusivity:
            raise InputError("give one of diffusivity or schmidt, not both together.")
        return self

    def gas_in(self, air: Air) -> Gas | None:
        """Return the gas with all its properties in this air, or None for particles."""
        if self.gas is None:
            return None
        diffusivity = air.kinematic_viscosity / self.schmidt if self.schmidt else self.diffusivity
        return gas_in(
            air, self.gas, diffusivity=diffusivity, mean_speed=self.mean_speed, molar_mass=self.molar_mass
        )


class Wall(Table):
    """A leak wall's uptake of a gas, as an entry of a case's ``[walls]`` states it."""

    material: str | None = None
    """The wall has the measured reaction probability of this material, which ``leakcfd materials`` lists."""
    gamma: Annotated[units.Number, Field(ge=0, le=1)] | None = None
    """This share γ of the gas's collisions with the wall removes the gas. A γ of 0 is an inert wall."""
    uptake_velocity: Annotated[units.Velocity, Field(ge=0)] | None = None
    """The flux into the wall is this velocity times the concentration at the wall."""
    biot: Annotated[float, Field(ge=0, allow_inf_nan=True)] | None = None
    """The wall has this Biot number kd/D, on the uptake velocity k and the gap d.

    A value of ``inf`` is a perfect sink.
    """
    ageing: Ageing | None = None
    """The wall's γ changes by this law as it takes up the gas. The other keys describe the fresh wall."""

    @field_validator("biot", mode="before")
    @classmethod
    def _read_biot(cls, given: Any) -> Any:
        if given is None:
            return None
        return math.inf if str(given).strip().lower() in _INFINITY else units.to_si(given, "")

    @field_serializer("biot", when_used="json")
    def _write_biot(self, biot: float | None) -> float | str | None:
        return "inf" if biot == math.inf else biot  # JSON has no infinity

    @model_validator(mode="before")
    @classmethod
    def _check_is_table(cls, data: Any) -> Any:
        if isinstance(data, str | int | float):
            raise InputError('a wall is a table: write { material = "brick" } or { gamma = 1e-5 }.')
        return data

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        is_unstated = all(getattr(self, key) is None for key in (*WALL_LAWS, "biot"))
        if not (is_unstated and self.ageing and self.ageing.fresh is not None):
            self.require_one_of(*WALL_LAWS, "biot")
        return self

    @property
    def is_dimensionless(self) -> bool:
        """Return whether the wall's Biot number is the same in a leak of any size."""
        return not self.ageing and (self.biot is not None or 0 in (self.gamma, self.uptake_velocity))

    def velocity_for(self, gas: Gas, gap: float = math.nan) -> float:
        """Return the wall's uptake velocity for this gas, in m/s. Only a Biot number needs the gap, in m."""
        if self.biot is not None:
            return min(self.biot, PERFECT_SINK) * gas.diffusivity / gap
        if self.uptake_velocity is not None:
            return self.uptake_velocity
        gamma = find_material(self.material, gas.name).gamma if self.material is not None else self.gamma
        if gamma is None and self.ageing:
            gamma = self.ageing.fresh
        return float(gas.uptake_velocity(gamma or 0.0))


class Solver(Table):
    """The table ``[solver]``."""

    tolerance: units.Number = Field(default=0.005, gt=0, lt=1)
    """Refinement stops once the error bars are within this tolerance.

    It is absolute on penetration and uptake, and relative on flow rate, pressure drop and decay rate. If
    it is not given, the flow of a front view or a map is refined only to half of its model error.
    """
    relative: bool = False
    """If true, the tolerance on penetration applies to ln P, so that a tiny penetration is resolved too."""
    max_cells: units.Count = Field(default=400_000, gt=0, le=MAX_CELLS_LIMIT)
    """No mesh of more cells than this is tried. For an aperture map the default is 1,500,000."""
    backend: Literal["scipy", "petsc", "petsc-krylov"] = "scipy"
    """This library solves the linear systems."""

    @model_validator(mode="after")
    def _check_relative(self) -> Self:
        if self.relative and self.backend == "petsc-krylov":
            raise InputError(
                'relative needs a direct solver: iteration loses a tiny P. Use backend = "petsc".'
            )
        return self


class CaseUncertainty(Table):
    """The table ``[uncertainty]``."""

    seed: units.Count = Field(default=0, ge=0)
    """The samples of the uncertain inputs are drawn from this seed, so a run repeats exactly."""
    in_sweeps: bool | None = None
    """Each point of a sweep or an ensemble gets, by default, its intervals and its sensitivity to γ.

    True adds the other sensitivities. False leaves all of these out, which is quickest.
    """
