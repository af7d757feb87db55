"""The four models of a leak. The network knows each only as flow(Δp) and penetration(Δp)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.building.schema.openings import Leak, ModelName
from leakcfd.building.species import Species
from leakcfd.case.schema import Case
from leakcfd.correlations import gas, particles
from leakcfd.correlations.flow import baker_velocity
from leakcfd.correlations.numerics import in_series
from leakcfd.errors import InputError
from leakcfd.geometry.domain import Slit

if TYPE_CHECKING:
    from leakcfd.study.leak_model import LeakModel


class Curves(Protocol):
    """Of a signed pressure difference, which is positive when it drives air into the leak's zone."""

    def flow(self, dp: Floats, /) -> Floats: ...
    def penetration(self, dp: Floats, /) -> Floats: ...


@dataclass(frozen=True)
class PowerLaw:
    exponent: float
    fixed_penetration: float

    def flow(self, dp: Floats) -> Floats:
        return np.sign(dp) * np.abs(dp) ** self.exponent

    def penetration(self, dp: Floats) -> Floats:
        return np.full_like(dp, self.fixed_penetration)


class PaperCrack:
    """Baker's flow and Liu & Nazaroff's penetration, with Walker & Sherman's mean of unlike faces."""

    def __init__(self, case: Case, slit: Slit, walls: tuple[str, ...]) -> None:
        self.case, self.slit, self.air, self.gas = case, slit, case.resolved_air(), case.resolved_gas()
        self.uptake = np.array(list(case.uptake_velocities(walls).values()) or [0.0])

    def flow(self, dp: Floats) -> Floats:
        return self.slit.height * self._velocity(dp)

    def penetration(self, dp: Floats) -> Floats:
        passage = (np.abs(self._velocity(dp)), self.slit.height, self.slit.length)
        if self.gas:
            return gas.plug_penetration(*passage, self.deposition_velocity(dp))
        particle = (self.case.pollutant.diameters[0], self.case.pollutant.particle_density)
        return particles.particle_penetration(*passage, *particle, self.air, self.slit.bends)

    def deposition_velocity(self, dp: Floats, reactivity: float = 1) -> Floats:
        assert self.gas is not None
        passage = (np.abs(self._velocity(dp)), self.slit.height, self.slit.length)
        transport = gas.transport_velocity(*passage, self.gas.diffusivity)
        return np.mean([in_series(reactivity * uptake, transport) for uptake in self.uptake], axis=0)

    def _velocity(self, dp: Floats) -> Floats:
        return baker_velocity(dp, self.slit.height, self.slit.length, self.air, self.slit.bends)


@dataclass(frozen=True, eq=False)
class LeakLaw:
    """Flow is per metre of crack width or, for a constant leak, per unit of flow coefficient."""

    name: ModelName
    curves: Curves
    paper: PaperCrack | None = None
    converged: bool = True
    highest_pressure: float = np.inf
    cautions: tuple[str, ...] = ()

    def flow(self, dp: Floats) -> Floats:
        return self.curves.flow(dp)

    def penetration(self, dp: Floats, reactivity: float = 1) -> Floats:
        """Another reactivity scales ln P as it does in the correlation, which spares a solve per sample."""
        penetration = self.curves.penetration(dp)
        if reactivity == 1 or self.paper is None or self.paper.gas is None or not self.paper.uptake.any():
            return penetration
        return penetration ** (
            self.paper.deposition_velocity(dp, reactivity) / self.paper.deposition_velocity(dp)
        )


class LawStore:
    """Makes each leak's law. A case is meshed and solved once, however many leaks and runs share it."""

    def __init__(self, species: Species, progress: Callable[[str], None]) -> None:
        self._species, self._progress = species, progress
        self._papers: dict[str, PaperCrack | None] = {}
        self._models: dict[str, LeakModel] = {}

    def law(self, leak: Leak, default: ModelName) -> LeakLaw:
        name = leak.model or (default if leak.has_geometry else "constant")
        if name == "constant":
            return LeakLaw(name, PowerLaw(leak.exponent, leak.penetration))
        case = self._carrying_our_pollutant(leak.case)
        paper, cautions = self._paper(case), tuple(case.cautions())
        if name == "correlation":
            if paper is None:
                raise InputError('no correlation fits its geometry. Set its model to "cfd" or "calibrated".')
            return LeakLaw(name, paper, paper, cautions=cautions)
        model = self._computed(case)
        return LeakLaw(name, model if name == "cfd" else model.fitted, paper, cautions=cautions)

    def _carrying_our_pollutant(self, case: Case) -> Case:
        return case

    def _paper(self, case: Case) -> PaperCrack | None:
        if (key := case.model_dump_json()) not in self._papers:
            domain = case.geometry.domain()
            self._papers[key] = domain.slit and PaperCrack(case, domain.slit, domain.walls)
        return self._papers[key]

    def _computed(self, case: Case) -> LeakModel:
        from leakcfd.study.calibrate import cached_leak_model

        if (key := case.model_dump_json()) not in self._models:
            self._models[key] = cached_leak_model(case)
        return self._models[key]
