"""Quantities as users write them, converted to SI.

Pint takes half a second to start, which is longer than a small solve. Everyday units are
therefore read from the table below, and Pint is loaded only for the rest.
"""

import math
import numbers
import re
import unicodedata
from functools import cache, lru_cache, partial
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator

from leakcfd.errors import InputError


class Unit(NamedTuple):
    """A unit, whose SI value is number × scale + offset. ``powers`` are those of m, kg, s, K and mol."""

    scale: float
    powers: tuple[float, ...]
    offset: float = 0.0


def _units_of(powers: tuple[int, ...], scales: dict[str, float]) -> dict[str, Unit]:
    """Return units of one dimension by name. Each key of ``scales`` lists spellings, between spaces."""
    return {name: Unit(scale, powers) for names, scale in scales.items() for name in names.split()}


_KELVIN = (0, 0, 0, 1, 0)
_NONE = (0, 0, 0, 0, 0)
EVERYDAY = {
    **_units_of(_NONE, {"1 dimensionless": 1, "% percent": 1e-2, "ppm ppmv": 1e-6, "ppb ppbv": 1e-9}),
    **_units_of((1, 0, 0, 0, 0), {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um micron microns": 1e-6}),
    **_units_of((1, 0, 0, 0, 0), {"nm": 1e-9, "in inch": 0.0254, "ft": 0.3048, "mil": 2.54e-5}),
    **_units_of((3, 0, 0, 0, 0), {"L l": 1e-3}),
    **_units_of((0, 1, 0, 0, 0), {"kg": 1, "g": 1e-3, "mg": 1e-6, "ug": 1e-9}),
    **_units_of((0, 0, 1, 0, 0), {"s": 1, "min": 60, "h hr hour hours": 3600, "d day days": 86400}),
    **_units_of((0, 0, -1, 0, 0), {"ACH ach": 1 / 3600}),
    **_units_of((3, 0, -1, 0, 0), {"cfm CFM": 0.3048**3 / 60}),
    **_units_of((-1, 1, -2, 0, 0), {"Pa pa": 1, "mPa": 1e-3, "uPa": 1e-6, "hPa mbar": 100, "kPa": 1e3}),
    **_units_of((-1, 1, -2, 0, 0), {"bar": 1e5, "atm": 101325, "inH2O": 249.08891, "mmH2O": 9.80665}),
    **_units_of((2, 1, -3, 0, 0), {"W": 1, "kW": 1e3}),
    **_units_of((0, 0, 0, 0, 1), {"mol": 1, "mmol": 1e-3, "umol": 1e-6, "nmol": 1e-9}),
    **_units_of(_KELVIN, {"K": 1}),
}
# A scale with an offset has a meaning only when it stands alone.
TEMPERATURES = {
    **dict.fromkeys(("degC", "°C", "C"), Unit(1, _KELVIN, 273.15)),
    **dict.fromkeys(("degF", "°F", "F"), Unit(5 / 9, _KELVIN, 459.67 * 5 / 9)),
}
# What to call a dimension in a message, and an example of it.
KNOWN_AS = {
    "": ("a plain number", "0.5"),
    "m": ("a length", '"1 mm"'),
    "m2": ("an area", '"20 m2"'),
    "m3": ("a volume", '"45 m3"'),
    "s": ("a time", '"1 h"'),
    "1/s": ("a rate", '"0.5 /h"'),
    "m/s": ("a velocity", '"2 cm/s"'),
    "m2/s": ("an area per time", '"0.2 cm2/s"'),
    "m3/s": ("a volume flow", '"180 m3/h"'),
    "Pa": ("a pressure", '"4 Pa"'),
    "K": ("a temperature", '"20 degC"'),
    "kg/m3": ("a density", '"1.2 kg/m3"'),
    "Pa s": ("a dynamic viscosity", '"1.8e-5 Pa s"'),
    "mol/m2": ("a dose", '"0.2 mmol/m2"'),
    "kg/mol": ("a molar mass", '"48 g/mol"'),
}

_NUMBER = re.compile(r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(.*)", re.DOTALL)
_FRACTION = re.compile(r"\s*([-+]?)(?:([0-9]{1,9})[ -])?([0-9]{1,9})/([1-9][0-9]{0,8})(?![0-9.,/])")
_FACTOR = re.compile(r"\s*([/*.]?)\s*(\w+H2O|[A-Za-z%]+|1)(?:(?:\^|\*\*)?(-?[1-9]))?(?![\w^])")


def to_si(value: object, unit: str) -> float:
    """Return a bare number as it is, or text such as ``"1 mm"`` converted to ``unit``."""
    if isinstance(value, str):
        number = _convert(value, unit)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.inf  # type: ignore[operator]
    else:
        name, example = _describe(unit)
        shown = str(value).lower() if isinstance(value, bool) else repr(value)
        raise InputError(f"{shown} is not {name}. Write, for example, {example}.")
    if not math.isfinite(number):
        raise InputError(f"{value} is not a finite number.")
    return number


def as_decimal(text: str) -> str:
    """Rewrite a leading fraction, as in ``"1/16 in"`` or ``"1 1/2 in"``, as a decimal number."""
    if not (match := _FRACTION.match(text)):
        return text
    sign, whole, above, below = match.groups()
    return f"{sign}{int(whole or 0) + int(above) / int(below)!r}{text[match.end() :]}"


@lru_cache
def _convert(text: str, unit: str) -> float:
    name, example = _describe(unit)
    match = _NUMBER.fullmatch(as_decimal(text.replace("−", "-")))
    if match and re.match(r",[0-9]", match[2]):
        raise InputError(f'"{text}" has a comma in its number. Use a decimal point and no separators.')
    if not match:
        raise InputError(f'"{text}" is not {name}. Write, for example, {example}.')
    wanted = parse_unit(unit)
    if not match[2].strip() and wanted.powers != _NONE:
        raise InputError(f'"{text}" has no unit. Write, for example, {example}, or a bare number in {unit}.')
    try:
        given = parse_unit(match[2])
    except InputError as error:
        raise InputError(f"{error} Write {name} such as {example}.") from None
    if given.powers != wanted.powers:
        raise InputError(f'"{text}" is not {name}. Write, for example, {example}.')
    if given == wanted:
        return float(match[1])
    converted = (float(match[1]) * given.scale + given.offset - wanted.offset) / wanted.scale
    return float(f"{converted:.15g}")  # so that "10 um" is 1e-5, not 9.999999999999999e-6


def _describe(unit: str) -> tuple[str, str]:
    """Return what a message calls the unit's dimension, and an example of such a quantity."""
    powers = parse_unit(unit).powers
    known = (words for symbol, words in KNOWN_AS.items() if parse_unit(symbol).powers == powers)
    return next(known, (f"a quantity in {unit}", f'"1 {unit}"'))


@cache
def parse_unit(text: str) -> Unit:
    """Return the size and the dimension of a unit such as ``m3/h``, ``/h``, ``Pa·s`` or ``µm``."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).strip()
    plain = plain.translate(str.maketrans("μ−·⋅", "u-**"))
    plain = re.sub(r"^per\s+|\s+per\s+", "/", plain)
    unit = TEMPERATURES.get(plain.replace(" ", "")) or _everyday_unit(plain) or _pint_unit(plain)
    if unit is None:
        raise InputError(f'"{text.strip()}" is not a known unit.')
    return unit


def _everyday_unit(text: str) -> Unit | None:
    """Return a product of powers of the `EVERYDAY` units, or None if the text is anything else."""
    scale, powers, position = 1.0, [0.0] * 5, 0
    while position < len(text):
        match = _FACTOR.match(text, position)
        if not match or match[2] not in EVERYDAY or (match[2] == "1" and text[match.end() :][:1].isdigit()):
            return None
        factor, power = EVERYDAY[match[2]], int(match[3] or 1) * (-1 if match[1] == "/" else 1)
        if match[2] == "1" and (position or match[1] or match[3] or "/" not in text) and text != "1":
            return None
        scale *= factor.scale**power
        powers = [total + power * own for total, own in zip(powers, factor.powers, strict=True)]
        position = match.end()
    return Unit(scale, tuple(powers))


def _pint_unit(text: str) -> Unit | None:
    # Pint would evaluate arithmetic, and read "1 000 Pa" or "2 1 mm" as products.
    if len(text) > 60 or re.search(r"^[^A-Za-z°%(/1]|^1\s*[^/\s]|\d\s*(\^|\*\*)|[,;#]", text):
        return None
    expression = re.sub(r"(?<=[A-Za-z])(-?[1-9])(?!\w)", r"**\1", text)
    try:
        zero, one = (_registry().Quantity(x, re.sub("^/", "1/", expression)).to_base_units() for x in (0, 1))
    except Exception:  # Pint lets through whatever its tokenizer and evaluator raise.
        return None
    dimensions = dict(one.dimensionality)
    names = ("length", "mass", "time", "temperature", "substance")
    powers = tuple(dimensions.pop(f"[{name}]", 0) for name in names)
    return None if dimensions else Unit(one.magnitude - zero.magnitude, powers, zero.magnitude)


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("ppb = 1e-9")
    return registry


def quantity(unit: str) -> BeforeValidator:
    """Return the annotation that makes a field a quantity, as in ``Annotated[float, quantity("m")]``."""
    return BeforeValidator(partial(to_si, unit=unit))


def within(low: float, high: float, refusal: str) -> AfterValidator:
    """Return the annotation that limits a field. The ``refusal`` is a message with a place for the value."""
    return AfterValidator(partial(_require_within, ge=low, le=high, refusal=refusal))


def _require_within(value: float, *, ge: float, le: float, refusal: str) -> float:
    if not ge <= value <= le:
        raise InputError(refusal.format(value))
    return value


def _whole_number(value: object) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    number = to_si(value, "")
    if not number.is_integer():
        raise InputError(f"{value} is not a whole number.")
    return int(number)


def _length_unit(name: str) -> str:
    if parse_unit(name).powers != parse_unit("m").powers:
        raise InputError(f'"{name}" is not a unit of length. Write, for example, "mm".')
    return name


LengthUnit = Annotated[str, AfterValidator(_length_unit)]

# These allow either sign: bound them where they are used, with ``Field(gt=0)``.
Number = Annotated[float, quantity("")]
Count = Annotated[int, BeforeValidator(_whole_number)]
Length = Annotated[float, quantity("m")]
Area = Annotated[float, quantity("m2")]
Volume = Annotated[float, quantity("m3")]
Time = Annotated[float, quantity("s")]
Rate = Annotated[float, quantity("1/s")]
Velocity = Annotated[float, quantity("m/s")]
Diffusivity = Annotated[float, quantity("m2/s")]
FlowPerWidth = Annotated[float, quantity("m2/s")]
VolumeFlow = Annotated[float, quantity("m3/s")]
Pressure = Annotated[float, quantity("Pa")]
Temperature = Annotated[float, quantity("K")]
Density = Annotated[float, quantity("kg/m3")]
Viscosity = Annotated[float, quantity("Pa s")]
Dose = Annotated[float, quantity("mol/m2")]
MolarMass = Annotated[float, quantity("kg/mol")]


def metres_in(unit: str) -> float:
    """Return the metres in a unit of length, such as "mm", or in a length that serves as one, "26 um"."""
    return to_si(unit if unit.strip()[:1] in "0123456789." else f"1 {unit}", "m")
