"""Read a ``[sweep]`` table as axes: the keys that it sweeps, and their values."""

import itertools
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from leakcfd import units
from leakcfd.arrays import Ints
from leakcfd.case.data import Data, is_bulk
from leakcfd.case.document import Table, load_document, split_key
from leakcfd.errors import InputError
from leakcfd.study.point_table import MAX_POINTS, flattened, read_points, si_unit
from leakcfd.study.points import FILE_KEYS

_POINTS = "points"
_EXAMPLE = '"flow.pressure_drop" = ["1 Pa", "4 Pa"] or { from = "1 Pa", to = "10 Pa", count = 10 }'
_AS_WRITTEN = (*FILE_KEYS, "title", "units", "case", "blower_door")
"""The values of keys with these endings are never quantities, though "1.csv" reads as one centisievert."""

KeyPath = tuple[str, ...]
"""The parts of a dotted key."""


class SweepRange(Table):
    """An entry of the form ``{ from, to, count, spacing }``."""

    start: Any = Field(alias="from")
    """The values start at this one."""
    to: Any
    """The values end at this one."""
    count: units.Count = Field(ge=1, le=MAX_POINTS)
    """The range has this many values, including both ends."""
    spacing: Literal["linear", "log"] = "linear"
    """The values are in even steps, or with ``"log"`` in even ratios."""

    def values(self) -> list[Any]:
        """Return the values, with a unit if an end has one, so that the case still checks their dimension."""
        unit = si_unit(self.start) or si_unit(self.to) or ""
        start, end = units.to_si(self.start, unit), units.to_si(self.to, unit)
        if self.count == 1 and start != end:
            raise InputError("a count of 1 cannot span a range. Raise it, or write a list of one value.")
        if self.spacing == "log" and min(start, end) <= 0:
            raise InputError('with spacing = "log", both ends must be greater than 0.')
        spread = np.geomspace if self.spacing == "log" else np.linspace
        numbers = [float(f"{number:.13g}") for number in spread(start, end, self.count)]
        if unit:
            return [f"{number!r} {unit}" for number in numbers]
        whole = (
            isinstance(self.start, int) and isinstance(self.to, int) and all(n.is_integer() for n in numbers)
        )
        return [int(number) for number in numbers] if whole else numbers


@dataclass(frozen=True)
class Axis:
    """A swept key and its values."""

    key: str
    written: list[Any]
    """The values as the case is given them, with any units."""
    in_table: bool = False
    """Whether the key is a column of a table. The columns move together, as one dimension of the grid."""

    @cached_property
    def values(self) -> list[Any]:
        """The values as results report them, in SI and in JSON's types.

        A table or a picture is reported by its place in the list, since each result's case holds it.
        """
        return [
            f"data {place}" if _is_data(self.key, value) else _in_si(self.key, value)
            for place, value in enumerate(self.written, 1)
        ]

    @cached_property
    def distinct(self) -> dict[str, Any]:
        """Each of the `values` once, under its `repr`, since a list or a table cannot be hashed."""
        return {repr(value): value for value in self.values}

    @cached_property
    def is_numeric(self) -> bool:
        """Whether every value is a number, so that the axis can be that of a chart."""
        return all(isinstance(value, int | float) and not isinstance(value, bool) for value in self.values)


def read_axes(
    table: Any, overrides: Mapping[str, Any], folder: Path = Path(), notes: list[str] | None = None
) -> list[Axis]:
    """Return the axes of a ``[sweep]`` table: the columns of its ``points``, and then its keys in order.

    An override of ``sweep.KEY`` adds or replaces an axis. An override of a swept key holds it at that value.
    A file of points is sought from ``folder``, and its warnings are added to ``notes``.
    """
    entries = _entries(overrides.get("sweep", table))
    for key, value in overrides.items():
        first, *rest = split_key(key)
        if first == "sweep" and rest:
            path = split_key(rest[0]) + tuple(rest[1:])
            if path[0] == _POINTS and path[1:]:
                whole = entries.get((_POINTS,))
                given = whole if isinstance(whole, Mapping) else {}
                path, value = (_POINTS,), dict(flattened(given)) | {_dotted(path[1:]): value}
            elif isinstance(whole := entries.get(path[:-1]), Mapping):
                path, value = path[:-1], {**whole, path[-1]: value}
            entries[path] = value
    if not entries:
        raise InputError(f"there is nothing to sweep. Add a [sweep] table, with a line such as {_EXAMPLE}.")
    axes = _columns(entries.pop((_POINTS,)), folder, notes) if (_POINTS,) in entries else []
    held = {_dotted(split_key(key)): [value] for key, value in overrides.items()}
    axes = [
        replace(axis, written=_plain(held[axis.key]) * len(axis.written)) if axis.key in held else axis
        for axis in axes
    ]
    axes += [_axis(_dotted(path), held.get(_dotted(path), entry)) for path, entry in entries.items()]
    for outer, inner in itertools.permutations((axis.key for axis in axes), 2):
        if inner == outer or inner.startswith(f"{outer}."):
            clash = "is also a column of sweep.points" if inner == outer else f"is part of {outer}"
            raise InputError(f"sweep: {inner} {clash}. Sweep only one of them.")
    require_within_limit(axes)
    return axes


def require_within_limit(axes: list[Axis]) -> None:
    """Refuse axes that give more than `MAX_POINTS` points."""
    if (size := math.prod(sizes := _shape(axes))) > MAX_POINTS:
        product = f"{' × '.join(map(str, sizes))} is" if sizes[1:] else "there are"
        raise InputError(
            f"sweep: {product} {size:,} points; the limit is {MAX_POINTS:,}. Thin it or split it."
        )


def places(axes: list[Axis]) -> Ints:
    """Return the index of each axis's value at each point, of shape (axes, points).

    A table's rows change slowest, and the last axis fastest.
    """
    shape = _shape(axes)
    indices = np.indices(shape).reshape(len(shape), math.prod(shape))
    dimensions = itertools.count(any(axis.in_table for axis in axes))
    return indices[[0 if axis.in_table else next(dimensions) for axis in axes]]


def grid(axes: list[Axis], in_si: bool = False) -> list[dict[str, Any]]:
    """Return the settings of every point, in the order of `places`."""
    values = {axis.key: axis.values if in_si else axis.written for axis in axes}
    return [
        {key: values[key][place] for key, place in zip(values, row, strict=True)}
        for row in places(axes).T.tolist()
    ]


def axes_of(points: list[dict[str, Any]]) -> list[Axis]:
    """Return the axes whose `grid` is these points. They are a table's columns if the points are no grid."""
    return _product_axes(points) or as_table(points)


def as_table(points: Sequence[Mapping[str, Any]]) -> list[Axis]:
    """Return the columns of the table whose rows are these points."""
    return [Axis(key, [point[key] for point in points], in_table=True) for key in points[0]]


def _product_axes(points: list[dict[str, Any]]) -> list[Axis] | None:
    """Return the axes of which the points are every combination, or None if there are none.

    An axis may repeat a value, so its length is found from the period with which the later axes repeat.
    """
    key, count = next(iter(points[0])), len(points)
    values = [point[key] for point in points]
    rest = [{name: value for name, value in point.items() if name != key} for point in points]
    if not rest[0]:
        return [Axis(key, values)]
    for period in (size for size in range(1, count + 1) if count % size == 0):
        if rest == rest[:period] * (count // period) and all(
            value == values[place - place % period] for place, value in enumerate(values)
        ):
            later = _product_axes(rest[:period])
            return later and [Axis(key, values[::period]), *later]
    return None


def _shape(axes: list[Axis]) -> list[int]:
    """Return the number of a table's rows, if there is one, and then the length of every other axis."""
    rows = [len(axis.written) for axis in axes if axis.in_table][:1]
    return rows + [len(axis.written) for axis in axes if not axis.in_table]


def _columns(given: Any, folder: Path, notes: list[str] | None) -> list[Axis]:
    try:
        columns = read_points(given, folder, [] if notes is None else notes)
    except InputError as error:
        raise InputError(f"sweep.points: {error}") from None
    return [Axis(key, _plain(values), in_table=True) for key, values in columns.items()]


def _is_data(key: str, value: Any) -> bool:
    """Return whether a value is a geometry's table or picture, given in place of a file."""
    return _is_container(value) and bool(re.search(r"\bgeometry\.(data|lower|upper)\b", key))


def _in_si(key: str, value: Any) -> Any:
    """Return a value with its quantities in SI, and with text for whatever JSON cannot hold, such as nan."""
    if isinstance(value, list):
        return [_in_si(key, item) for item in value]
    if isinstance(value, Mapping):
        return {
            str(name): _in_si(key if key.endswith(_AS_WRITTEN) else str(name), item)
            for name, item in value.items()
        }
    if not key.endswith(_AS_WRITTEN) and (unit := si_unit(value)) is not None:
        with suppress(InputError):
            return units.to_si(value, unit)
    is_json = math.isfinite(value) if isinstance(value, float) else isinstance(value, int | str | None)
    return value if is_json else str(value)


def _entries(table: Any) -> dict[KeyPath, Any]:
    """Return the list or the range of each swept key, however the key was quoted or nested."""
    if not isinstance(table, Mapping):
        raise InputError(f"sweep: should be a table, with lines such as {_EXAMPLE}.")
    entries: dict[KeyPath, Any] = {}
    for key, value in table.items():
        for path, entry in _leaves(split_key(str(key)), value):
            if path in entries:
                raise InputError(f"sweep: {_dotted(path)} is given twice. Keep one.")
            entries[path] = entry
    return entries


def _leaves(path: KeyPath, value: Any) -> Iterator[tuple[KeyPath, Any]]:
    """Yield the keys and entries under ``path``. TOML nests an unquoted dotted key as it does a range."""
    is_whole = path == (_POINTS,) or not isinstance(value, Mapping)
    if is_whole or {"from", "to"} & set(value) or _is_misspelt_range(value):
        yield path, value
        return
    for key, item in value.items():
        is_wall_name = path == ("walls",) and isinstance(item, Mapping) and "from" not in item
        yield from _leaves(path + ((key,) if is_wall_name else split_key(key)), item)


def _is_misspelt_range(table: Mapping[str, Any]) -> bool:
    """Return whether a table of single values, such as ``{ start, stop, num }``, was meant as a range."""
    return len(table) != 1 and not any(map(_is_container, table.values()))


def _is_container(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple | range | np.ndarray)


def _axis(key: str, entry: Any) -> Axis:
    if not _is_container(entry) or not len(entry):
        raise InputError(f"sweep: {key} should be a list of values or a range, as in {_EXAMPLE}.")
    if not isinstance(entry, Mapping):
        return Axis(key, [_plain(value) for value in entry])
    try:
        return Axis(key, load_document(SweepRange, entry).values())
    except InputError as error:
        raise InputError(f"sweep: {key}: {error} Each key takes a list, or from, to and count.") from None


def _plain(value: Any) -> Any:
    """Return a value without NumPy's types, tuples or paths. The case judges it, at its own point."""
    if is_bulk(value):
        return Data.of(value).stored
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _dotted(path: KeyPath) -> str:
    return ".".join(f'"{part}"' if "." in part else part for part in path)
