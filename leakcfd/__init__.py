"""Resolved airflow and pollutant penetration through building leaks.

What ``__all__`` names is public. Everything else may change between versions.
"""

from typing import TYPE_CHECKING, Any

from leakcfd.errors import ConvergenceError, InputError, LeakError
from leakcfd.version import __version__

if TYPE_CHECKING:
    from leakcfd.api import Result, load, run

__all__ = ["ConvergenceError", "InputError", "LeakError", "Result", "__version__", "load", "run"]


def __getattr__(name: str) -> Any:
    """Import the solver on first use, so that the command starts at once."""
    if name not in __all__:
        raise AttributeError(f"module 'leakcfd' has no attribute '{name}'")
    from leakcfd import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
