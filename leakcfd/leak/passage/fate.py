"""What becomes of one gas in one flow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from leakcfd.arrays import Floats
from leakcfd.fv.flow.solver import Flow
from leakcfd.fv.scheme.errors import ErrorMap
from leakcfd.fv.sensitivity.absorbers import Part
from leakcfd.fv.sensitivity.uptake import Variations, slopes
from leakcfd.fv.transport.equation import Carriage, Species, Transport


@dataclass(frozen=True, eq=False)
class Fate:
    """If only the first shares are ``followed``, only they have an error."""

    flow: Flow
    species: Species
    ends: tuple[str, str]
    followed: int | None = None

    @cached_property
    def transport(self) -> Transport:
        carriage = Carriage(self.flow, self.species.diffusivity)
        return Transport(carriage, self.species, *self.ends, self.followed)

    @property
    def shares(self) -> Floats:
        """Penetration, then each wall's uptake and each sink's."""
        return self.transport.shares

    @property
    def balance_error(self) -> float:
        return float(abs(1 - self.shares.sum()))

    @property
    def error(self) -> ErrorMap:
        return self.transport.error

    @property
    def slopes(self) -> Floats:
        """Of the penetration, by the logarithm of each of the species' ``rates``."""
        return slopes(self.transport)

    @property
    def weak(self) -> Sequence[float]:
        """For each of the species' ``rates``, one below which the shares are nearly linear in it."""
        return [0.0] * len(self.species.rates)

    def of(self, species: Species) -> "Fate":
        """Another's in the same flow, for its penetration."""
        return Fate(self.flow, species, self.ends, followed=1)

    def varied(self, parts: Sequence[Part], rates: Floats) -> Floats:
        """The penetration for each row, which has a rate for each part."""
        return Variations(self.transport, parts).penetrations(rates)
