"""This module describes the keys of a user's file from the classes that read it.

A key's meaning is the docstring under its field. It is read from the source here, and not by pydantic, so
that leakcfd does not parse its own source each time that it starts.
"""

import ast
import inspect
import json
import pkgutil
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache, partial
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from leakcfd.case.data import Data
from leakcfd.case.document import Table
from leakcfd.case.records import as_list

Links = Mapping[type[Table], str]
"""Each class that has a table of its own in the manual has a Markdown link to that table."""

_SCHEMAS = ("leakcfd.case", "leakcfd.building.schema", "leakcfd.study.grid", "leakcfd.study.point_table")
_SETTINGS = ("unit", "gt", "ge", "lt", "le", "min_length", "max_length")
_PLAIN = {
    str: "text",
    Path: "path",
    datetime: "date and time",
    Data: "arrays",
    Any: "any value",
}


class Key(NamedTuple):
    """A key is one row of a table in the manual."""

    name: str
    meaning: str
    value: str
    """The value's type, SI unit and limits are given in words."""
    default: str


@cache
def table_classes() -> dict[str, type[Table]]:
    """Return every public class that reads a table of a case file or a building file, by its name."""
    modules = [import_module(name) for name in _SCHEMAS]
    for package in modules[:]:
        inside = pkgutil.walk_packages(getattr(package, "__path__", ()), f"{package.__name__}.")
        modules += [import_module(found.name) for found in inside]
    return {
        name: found
        for module in modules
        for name, found in vars(module).items()
        if _is_table(found) and found.__module__ == module.__name__ and not name.startswith("_")
    }


def keys_of(variants: Sequence[type[Table]], links: Links) -> list[Key]:
    """Return the keys of one table, which any of these classes may read.

    A key that is inherited from a class in `links` is left out. A nested table that is not in `links` follows
    its key, as dotted keys.
    """
    keys = []
    for name in dict.fromkeys(name for variant in variants for name in _own_fields(variant, links)):
        owners = [variant for variant in variants if name in variant.model_fields]
        fields = [owner.model_fields[name] for owner in owners]
        key = fields[0].alias or name
        meaning = next(filter(None, (_meaning(owner, name) for owner in owners)), "")
        values = [one for field in fields for one in _values(field.annotation, field.metadata, links)]
        default = _default(fields[0]) if len(owners) == len(variants) or not fields[0].is_required() else ""
        keys.append(Key(key, meaning, _either(values), default))
        for nested in (one for one in nested_tables(fields[0].annotation) if one not in links):
            for inner in keys_of([nested], links):
                default = f"required in `{key}`" if inner.default == "required" else inner.default
                keys.append(inner._replace(name=f"{key}.{inner.name}", default=default))
    return keys


def nested_tables(annotation: Any) -> Iterator[type[Table]]:
    """Yield each class of table that a value of this type may hold."""
    if _is_table(annotation):
        yield annotation
    for argument in get_args(annotation):
        yield from nested_tables(argument)


def linked_bases(table: type[Table], links: Links) -> list[type[Table]]:
    """Return the classes that this one inherits keys from, and that have a table of their own."""
    return [base for base in table.__mro__[1:] if base in links]


def _is_table(found: Any) -> bool:
    return inspect.isclass(found) and not get_origin(found) and issubclass(found, Table)


def _own_fields(table: type[Table], links: Links) -> list[str]:
    """Return the names of the fields to list. A geometry's `kind` is the heading of its table instead."""
    inherited = {ancestor for base in linked_bases(table, links) for ancestor in base.__mro__}
    return [
        name
        for name in table.model_fields
        if name != "kind"
        and next(one for one in table.__mro__ if name in inspect.get_annotations(one)) not in inherited
    ]


def _meaning(table: type[Table], name: str) -> str:
    """Return the nearest docstring of the field, as one line of Markdown, or "" if there is none."""
    found = (_docstrings(one).get(name) for one in table.__mro__ if _is_table(one))
    return " ".join(next(filter(None, found), "").replace("``", "`").split())


@cache
def _docstrings(table: type[Table]) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(table)).body
    return {
        field.target.id: below.value.value
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _settings(metadata: Sequence[Any]) -> dict[str, Any]:
    """Return the unit and the limits that a type's annotations set, by the names in `_SETTINGS`."""
    found = {}
    for item in metadata:
        if isinstance(item, FieldInfo):
            found |= _settings(item.metadata)
        elif isinstance(validator := getattr(item, "func", None), partial):
            found |= validator.keywords
        else:
            found |= {name: value for name in _SETTINGS if (value := getattr(item, name, None)) is not None}
    return found


def _values(annotation: Any, metadata: Sequence[Any], links: Links) -> list[str]:
    """Return a phrase for each form that a value of this type may take."""
    origin, arguments, settings = get_origin(annotation), get_args(annotation), _settings(metadata)
    if origin is Annotated:
        return _values(arguments[0], [*arguments[1:], *metadata], links)
    if origin in (Union, UnionType):
        return [phrase for one in arguments for phrase in _values(one, metadata, links)]
    if origin is Literal:
        return [_as_toml(one) for one in arguments]
    if annotation is bool:
        return [_as_toml(True), _as_toml(False)]
    if origin is tuple and ... not in arguments:
        items = dict.fromkeys(_value(one, links) for one in arguments)
        return [f"list of {len(arguments)} ({'; '.join(items)})"]
    if origin in (tuple, list, dict):
        item = _value(arguments[1 if origin is dict else 0], links)
        if any(getattr(one, "func", None) is as_list for one in metadata):
            return [f"one or a list ({item})"]
        most = f" of up to {settings['max_length']:,}" if "max_length" in settings else ""
        holder = f"{'table' if origin is dict else 'list'}{most}"
        return [holder if item == _PLAIN[Any] else f"{holder} ({item})"]
    if annotation in (int, float):
        kind = _unit(settings.get("unit")) or ("whole number" if annotation is int else "number")
        return [", ".join(filter(None, (kind, _limits(settings))))]
    if _is_table(annotation):
        return [links.get(annotation, "table")]
    return [] if annotation is NoneType else [_PLAIN[annotation]]


def _value(annotation: Any, links: Links) -> str:
    return _either(_values(annotation, (), links))


def _either(phrases: Sequence[str]) -> str:
    *others, last = dict.fromkeys(phrases)
    return f"{', '.join(others)} or {last}" if others else last


def _limits(settings: Mapping[str, Any]) -> str:
    if "ge" in settings and "le" in settings and "gt" not in settings:
        return f"{_number(settings['ge'])} to {_number(settings['le'])}"
    words = {"gt": "above", "ge": "at least", "lt": "below", "le": "up to"}
    shown = [name for name in words if name in settings and not (name == "ge" and "gt" in settings)]
    return " and ".join(f"{words[name]} {_number(settings[name])}" for name in shown)


def _default(field: FieldInfo) -> str:
    """Return a field's default as a user would write it, or "" if its meaning must say what happens."""
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, "", ()):
        return ""
    default = (
        field.default[0] if isinstance(field.default, tuple) and not field.default[1:] else field.default
    )
    if isinstance(default, float):
        unit = _unit(_unit_in(field.rebuild_annotation()))
        celsius = f" ({default - 273.15:.4g} °C)" if unit == "K" and default > 100 else ""
        return f"{_number(default)} {unit if default else ''}".strip() + celsius
    return _number(default) if type(default) is int else _as_toml(default)


def _unit_in(annotation: Any) -> str | None:
    """Return the first unit that is set anywhere inside a type."""
    arguments = get_args(annotation)
    return _settings(arguments).get("unit") or next(filter(None, map(_unit_in, arguments)), None)


def _unit(symbol: str | None) -> str:
    return (symbol or "").translate(str.maketrans("23", "²³"))


def _number(value: float) -> str:
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:,.7g}")


def _as_toml(value: object) -> str:
    return f"`{json.dumps(value)}`"
