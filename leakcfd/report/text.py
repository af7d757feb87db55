"""Numbers, error bars and tables as text, with no more digits than they deserve."""

import math
from collections.abc import Sequence
from typing import NamedTuple

MISSING = "–"
MAX_DIGITS = 6


class TextTable(NamedTuple):
    """A table whose cells are already text, so that the terminal and the page show the same."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def number(value: object, spec: str = ".4g") -> str:
    """Return any scalar of a result as the text of a table's cell. ``spec`` is the format of a float."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format(value, spec)
    return f"{value:,}" if isinstance(value, int) else str(value)


def with_bar(value: float | None, bar: float | None) -> str:
    """Return a value and its error bar, as in "0.6830 ± 0.0012".

    The bar is rounded up to two digits, so that what is printed still covers the error.
    """
    if value is None or not math.isfinite(value) or bar == 0:
        return number(value, ".5g")
    if bar is None or not math.isfinite(bar):
        return f"{value:.3g} ± unknown"
    exponent = math.floor(math.log10(max(abs(value), bar)))
    last_place = max(math.floor(math.log10(bar)) - 1, exponent - MAX_DIGITS + 1)
    bar = max(math.ceil(bar / 10.0**last_place - 1e-9), 1) * 10.0**last_place
    if -2 <= exponent <= 4 or exponent < -300:
        decimals = min(max(-last_place, 0), 12)
        return f"{value:.{decimals}f} ± {bar:.{decimals}f}"
    scale, decimals = 10.0**exponent, exponent - last_place
    if round(value / scale, decimals) == 0:
        return f"0 ± {bar / scale:.{decimals}f}e{exponent}"
    return f"({value / scale:.{decimals}f} ± {bar / scale:.{decimals}f})e{exponent}"


def rounded_up(bar: float) -> float:
    """Return a positive error bar rounded up to two digits, as `with_bar` rounds it."""
    step = 10.0 ** (math.floor(math.log10(bar)) - 1)
    return math.ceil(bar / step - 1e-9) * step


def plus_or_minus(bar: float | None) -> str:
    """Return an error bar alone, as in "± 0.0012"."""
    if not bar or not math.isfinite(bar):
        return "none" if bar == 0 else "unknown"
    return f"± {within(rounded_up(bar), (0, 2 * bar))}"


def amount_with_bar(value: float | None, bar: float | None) -> str:
    """Return a non-negative value as `with_bar` does, or as "< 7.9e-9" if it cannot be told from zero."""
    if value is None or bar is None or not 0 <= value <= bar < 1e-2 or bar < 1e-300:
        return with_bar(value, bar)
    exponent = math.floor(math.log10(value + bar))
    digits = math.ceil((value + bar) / 10.0 ** (exponent - 1) - 1e-9)
    return f"< 1.0e{exponent + 1}" if digits == 100 else f"< {digits / 10:.1f}e{exponent}"


def within(value: float, interval: Sequence[float]) -> str:
    """Return a value rounded at the second digit of its interval's half-width, but to two digits at least."""
    if not value:
        return "0"
    exponent, half_width = math.floor(math.log10(abs(value))), (interval[1] - interval[0]) / 2
    last_place = math.floor(math.log10(half_width)) - 1 if half_width > 0 else exponent - 2
    decimals = min(max(exponent - last_place, 1), MAX_DIGITS - 1)
    if -3 <= exponent <= 4:
        return f"{round(value, decimals - exponent):.{max(decimals - exponent, 0)}f}"
    mantissa, power = f"{value:.{decimals}e}".split("e")
    return f"{mantissa}e{int(power)}"


def length_unit(size: float) -> tuple[float, str]:
    """Return the length in m, and the name, of the unit that suits a size in m."""
    return (1.0, "m") if size >= 1 else (1e-3, "mm") if size >= 2e-4 else (1e-6, "µm")


def length(metres: float) -> str:
    """Return a length in m as text, in the unit that suits it."""
    scale, unit = length_unit(abs(metres))
    return f"{metres / scale:.4g} {unit}"


def time_unit(seconds: float) -> tuple[float, str]:
    """Return the length in s, and the name, of the unit that suits a time in s."""
    return next(
        (unit for unit in ((86400.0, "d"), (3600.0, "h"), (60.0, "min")) if seconds >= unit[0]), (1.0, "s")
    )


def duration(seconds: float) -> str:
    """Return a time in s as text, in the unit that suits it."""
    scale, unit = time_unit(seconds)
    return f"{seconds / scale:.5g} {unit}"


def columns(rows: Sequence[Sequence[str]], indent: int = 2) -> str:
    """Return rows of cells as a table for the terminal, aligned to the left."""
    cells = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join((" " * indent + "   ".join(map(str.ljust, row, widths))).rstrip() for row in cells)
