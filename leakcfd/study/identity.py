"""A name for a case that changes whenever its answer might."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from leakcfd.case.schema import Case
from leakcfd.errors import InputError
from leakcfd.version import __version__

_COMPANIONS = (".h5", ".hdf5")
"""An XDMF mesh keeps its numbers in a file of the same stem."""


def fingerprint(case: Case, *more: object) -> str:
    """A digest of the case's values, the contents (not the places) of its files, and leakcfd's version."""
    tables = case.model_dump(exclude={"title", "sweep"})
    text = json.dumps([__version__, _by_content(tables), _by_content(more)], sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _by_content(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _by_content(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_by_content(item) for item in value]
    if isinstance(value, Path):
        companions = [path for suffix in _COMPANIONS if (path := value.with_suffix(suffix)).is_file()]
        return [_digest(path) for path in (value, *companions)]
    return value


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from None
