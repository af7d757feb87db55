"""Faults of shape that callers tell apart from other bad input."""

from leakcfd.errors import InputError


class ClosedCrackError(InputError):
    """The walls touch or cross, so no air passes. ``position`` is (x, y) in metres."""

    def __init__(self, message: str, position: tuple[float, float] | None = None) -> None:
        super().__init__(message)
        self.position = position
