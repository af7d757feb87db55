"""One limit for each way in which a paper words a result, so that none is chosen to fit."""

from decimal import Decimal
from typing import Any

from validation.harness import Check

DIFFUSIVITY = 1.82e-5  # m²/s: ozone in all three papers


def printed(name: str, measured: Any, text: str, source: str) -> Check:
    """A number as printed: to half of its last digit."""
    last_digit = 10.0 ** int(Decimal(text).as_tuple().exponent)
    return Check.absolute(name, measured, float(text), last_digit / 2, source)


def about(name: str, measured: Any, fraction: float, source: str) -> Check:
    """A penetration or removal that is "about" so much: to 0.05."""
    return Check.absolute(name, measured, fraction, 0.05, source)


def of_order(name: str, measured: Any, value: float, source: str) -> Check:
    """ "On the order of": within a factor of 3."""
    return Check.between(name, measured, value / 3, value * 3, source)


def complete(name: str, measured: Any, source: str) -> Check:
    """ "Complete", "total" or "nearly unity": 0.95 or more, which is Liu & Nazaroff's own usage."""
    return Check.at_least(name, measured, 0.95, source)


def negligible(name: str, measured: Any, source: str) -> Check:
    """ "Zero", "minimal", "negligible" or "insignificant": 0.05 or less."""
    return Check.at_most(name, measured, 0.05, source)


def significant(name: str, measured: Any, source: str) -> Check:
    """A "significant" loss or change: 0.1 or more."""
    return Check.at_least(name, measured, 0.1, source)


def small(name: str, measured: Any, source: str) -> Check:
    """A "small" penetration: under a half."""
    return Check.at_most(name, measured, 0.5, source)
