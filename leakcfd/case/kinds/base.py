"""What every ``[geometry]`` table can do."""

from abc import abstractmethod
from typing import ClassVar, Literal

from leakcfd.case.document import Table
from leakcfd.geometry.domain import Domain

Entrance = Literal["plenum", "developed", "uniform"]

HEIGHT_RANGE = (0.05e-3, 10e-3)
LENGTH_RANGE = (0.01, 0.3)


class Geometry(Table):
    kind: str

    default_entrance: ClassVar[Entrance] = "plenum"
    wall_names: ClassVar[tuple[str, ...] | None] = None
    """The walls, for a kind that knows them without building its mesh."""

    @abstractmethod
    def domain(self, reverse: bool = False) -> Domain:
        """The meshed leak. With ``reverse``, air enters at the exit; walls keep their names."""

    def cautions(self) -> list[str]:
        """What is allowed here but is probably a slip, or is outside the working range."""
        return []


def size_cautions(key: str, size: float, working_range: tuple[float, float]) -> list[str]:
    """A caution if ``geometry.KEY``, in metres, lies outside its working range."""
    low, high = working_range
    if low * (1 - 1e-9) <= size <= high * (1 + 1e-9):
        return []
    shown = f"{size:g} m" if size >= 0.05 else f"{size * 1e3:g} mm"
    caution = f"geometry.{key} is {shown}, outside the working range of {low * 1e3:g} to {high * 1e3:g} mm."
    if size >= 5 * high:
        caution += f' A bare number is in metres: for millimetres, write "{size:g} mm".'
    return [caution]
