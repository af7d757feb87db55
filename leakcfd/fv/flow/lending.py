"""Factors that one flow leaves for the next in the same space, as in a sweep over the pressure."""

from collections.abc import Hashable
from dataclasses import dataclass

from leakcfd.arrays import Floats
from leakcfd.fv.flow.navier_stokes import NavierStokes, State
from leakcfd.fv.linear.condensed import Bordered
from leakcfd.fv.recent import Recent

_MOST_VOLUMES = 30_000


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The derivative of some equations at one state, and its factors."""

    equations: NavierStokes
    state: State
    matrix: Floats
    inverse: Bordered


class Lender:
    """For each space, the latest with all of the inertia and the latest with none."""

    def __init__(self) -> None:
        self._kept = Recent[Linearisation](_MOST_VOLUMES)

    def keep(self, made: Linearisation, inertia: float) -> None:
        if inertia in (0, 1):
            self._kept.keep(_key(made.equations, inertia), made, made.equations.space.volume_count)

    def offer(self, equations: NavierStokes, inertia: float) -> Linearisation | None:
        """Only another drive's: a second try at the same one is made because the first went wrong."""
        found = self._kept.get(_key(equations, inertia))
        if found is None or found.equations.target == equations.target:
            return None
        self.keep(found, inertia)
        return found


def _key(equations: NavierStokes, inertia: float) -> Hashable:
    """A gauge belongs to one set of conditions, and so to one space and its porous regions."""
    return equations.gauge, equations.viscosity, inertia
