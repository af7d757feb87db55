"""Changes to a document by dotted key, as ``--set`` and sweeps make them."""

import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any

from leakcfd.case.data import is_bulk
from leakcfd.errors import InputError

_PART = r"""\s*(?:"([^"]*)"|'([^']*)'|([^."']+?))\s*"""
_SOURCES = ("file", "data")


@lru_cache
def split_key(key: str) -> tuple[str, ...]:
    """The parts of ``walls.upper.gamma``. Quotes keep a dot in a name: ``walls."wall.1".gamma``."""
    if not re.fullmatch(rf"{_PART}(?:\.{_PART})*", key):
        raise InputError(f"'{key}' is not a dotted key such as flow.pressure_drop.")
    return tuple("".join(groups) for groups in re.findall(rf"{_PART}(?:\.|$)", key))


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split ``KEY=VALUE``. The value is TOML, or else text, so that ``4 Pa`` needs no quotes."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise InputError(f"'{setting}' is not KEY=VALUE. Write, for example, \"flow.pressure_drop=4 Pa\".")
    return key, _parse_value(text)


def _parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]"):
            return [_parse_value(item.strip()) for item in text[1:-1].split(",")]
        return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) else text


def apply_overrides(
    data: Mapping[str, Any], overrides: Mapping[str, Any], alternatives: Iterable[Collection[str]] = ()
) -> dict[str, Any]:
    """A changed copy of ``data``. An item of a list is picked by its position from 0, or its ``name``."""
    changed = _copy(data)
    paths = {key: split_key(key) for key in overrides}
    alternatives = (*alternatives, _SOURCES)
    for key, (*parents, last) in paths.items():
        table = changed
        for part in parents:
            table = table.setdefault(part, {}) if isinstance(table, dict) else table[_index(table, part, key)]
            if not isinstance(table, dict | list):
                raise InputError(f"cannot set {key}: '{part}' is a value, not a table.")
        if isinstance(table, list):
            table[_index(table, last, key)] = _copy(overrides[key])
            continue
        for rival in (rival for group in alternatives if last in group for rival in group):
            if (*parents, rival) not in paths.values():
                table.pop(rival, None)
        table[last] = _copy(overrides[key])
    return changed


def _index(items: list[Any], part: str, key: str) -> int:
    names = [item.get("name") if isinstance(item, dict) else None for item in items]
    if part in names:
        return names.index(part)
    if part.isdecimal() and int(part) < len(items):
        return int(part)
    choices = ", ".join(str(name or position) for position, name in enumerate(names))
    raise InputError(f"cannot set {key}: the list has no item '{part}'. Its items are: {choices}.")


def _copy(value: Any) -> Any:
    """Plain dictionaries, lists and numbers, also from the NumPy values that scripts pass."""
    if isinstance(value, Mapping):
        return {key: _copy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_copy(item) for item in value]
    return value.tolist() if hasattr(type(value), "tolist") and not is_bulk(value) else value
