"""What ages in a building, in the form that a run needs: linings, and the passages that they line.

A passage is one kind of crack in a leak, or its insulation. Air that passes at the flow Q, over the area A,
loses ln(1/P) = c A v / Q transfer units, where v is the mean over the walls of 1 / (1/k + 1/h). Here k is the
uptake velocity and h the transport velocity. The correction c makes this agree with the leak's own law
wherever the walls are evenly aged. A cavity has `compartments` in place of h and c.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.building.model.filters_and_surfaces import uptake_velocity
from leakcfd.building.model.leak_laws import CrackLaw
from leakcfd.building.model.leakage import PlacedLeak
from leakcfd.building.model.measured_defaults import InputSample
from leakcfd.building.network import ROOM_AIR
from leakcfd.building.schema.building import keyed
from leakcfd.building.schema.openings import InsulationLayer
from leakcfd.building.schema.pollutants import PollutantSpecies
from leakcfd.building.schema.zones import IndoorSurface
from leakcfd.case.ageing import Ageing
from leakcfd.correlations import fibres, gas
from leakcfd.correlations.numerics import in_series
from leakcfd.properties.ageing import AgeingLaw
from leakcfd.properties.air import Air

DROPS = np.geomspace(1e-5, 1e3, 81)
"""A passage is tabulated at these pressure drops, in Pa."""
VELOCITIES = np.geomspace(1e-9, 1e2, 111)
"""A passage's correction is tabulated at these equivalent uptake velocities, in m/s."""
CRACKS, INSULATION = 0, 1

_REACTIVITIES = np.logspace(-4, 0, 13)
_LEGIBLE = (1e-3, 9.0)
"""A leak's tables give its transfer units to some digits only within this range."""


class Lining(NamedTuple):
    """A surface whose uptake velocity is ``speed`` times the γ of its ``law``, or else ``speed``."""

    speed: float
    law: AgeingLaw | None = None

    @classmethod
    def of(cls, ageing: Ageing | None, central: float, drawn: float, per_gamma: float, factor: float) -> Self:
        """Return a lining whose fresh uptake velocity, in m/s, is ``central``, and ``drawn`` in this sample.

        ``per_gamma`` is ⟨v⟩/4, and ``factor`` multiplies γ at every dose.
        """
        if ageing is None:
            return cls(factor * drawn)
        if ageing.fresh is not None:
            return cls(factor * per_gamma, ageing.law(central / per_gamma))
        if drawn != central and ageing.aged:  # a sample may be less reactive when fresh than when spent
            ageing = ageing.model_copy(update={"aged": min(ageing.aged, drawn / per_gamma)})
        return cls(factor * per_gamma, ageing.law(drawn / per_gamma))

    @classmethod
    def indoors(
        cls, species: PollutantSpecies, surface: IndoorSurface | InsulationLayer, inputs: InputSample
    ) -> Self:
        """Return the lining of an indoor surface or of insulation, in room air."""
        assert species.gas is not None
        central, drawn = (
            uptake_velocity(species, surface, one, "fibreglass") / one.gamma
            for one in (InputSample(), inputs)
        )
        with keyed("ageing"):
            return cls.of(surface.ageing, central, drawn, species.gas.uptake_velocity(1), inputs.gamma)

    def velocity(self, dose: Floats | float) -> Floats:
        """Return the uptake velocity in m/s at each dose, in mol/m²."""
        return self.speed * (self.law.gamma(dose) if self.law else np.ones_like(dose))


@dataclass(frozen=True, eq=False)
class Passage:
    """The cracks of one kind in a whole leak, or its insulation. Velocities are those in its own ``air``."""

    stage: int
    """This is `CRACKS` or `INSULATION`."""
    air: Air
    area: float
    """The walls or the fibres have this area, in m²."""
    linings: Mapping[tuple[Lining, int], float]
    """Each lining covers this share of the area in one place: 0 for the main stream, or a compartment."""
    shares: Floats
    """The passage takes these shares of the leak's air at `DROPS`, of shape (2 directions, drops)."""
    flows: Floats
    """The passage takes these flows at `DROPS`, in m³/s, of the same shape. Inward comes first."""
    transport: Floats
    """The gas's mass-transfer coefficient to the walls is given at each of ``flows``, in m/s."""
    penetration: Callable[[float], Floats] | None = None
    """This gives the leak's own penetration at those flows, with a factor on its fresh walls' uptake."""
    conductance: Callable[[Floats], Floats] | None = None
    """Given A/Q in s/m, this gives each of a cavity's compartments' conductance over A, in m/s."""

    @cached_property
    def corrections(self) -> Floats:
        """The correction has the shape (2 directions, `DROPS`, `VELOCITIES`)."""
        table = np.ones((*self.flows.shape, len(VELOCITIES)))
        if self.penetration is None:
            return table
        transport = self.transport[..., None]
        deposition = sum(
            share * in_series(_REACTIVITIES * lining.velocity(0.0), transport)
            for (lining, _), share in self.linings.items()
        )
        assert isinstance(deposition, np.ndarray)
        plain = self.area * deposition / self.flows[..., None]
        passed = np.stack([self.penetration(factor) for factor in _REACTIVITIES.tolist()], axis=-1)
        units = -np.log(passed.clip(np.exp(-_LEGIBLE[1]), 1))
        places = np.log(equivalent_velocity(deposition, transport))
        for row in np.ndindex(self.flows.shape):
            if (known := (units[row] > _LEGIBLE[0]) & (plain[row] > 0)).any():
                ratios = units[row][known] / plain[row][known]
                for place in np.nonzero(units[row][known] > 0.999 * _LEGIBLE[1])[0]:  # only a lower bound
                    ratios[place] = max(ratios[place], ratios[place - 1] if place else 1.0)
                table[row] = np.exp(np.interp(np.log(VELOCITIES), places[row][known], np.log(ratios)))
        return table


def equivalent_velocity(deposition: Floats, transport: Floats) -> Floats:
    """Return the uptake velocity that, in series with the transport velocity, gives the deposition one."""
    return (deposition / np.maximum(1 - deposition / transport, 1e-9)).clip(min=1e-30)


def ageing_passages(leak: PlacedLeak, species: PollutantSpecies, inputs: InputSample) -> Iterator[Passage]:
    """Yield the passages of a leak that age."""
    both_ways, shares = np.append(DROPS, -DROPS), crack_shares(leak)
    for kind, size, share in zip(leak.cracks.kinds, leak.cracks.sizes.tolist(), shares, strict=True):
        if isinstance(kind.law, CrackLaw) and kind.law.ageing and size:
            yield _crack_passage(kind.law, size, share, inputs)
    if (blanket := leak.leak.insulation) and blanket.ageing and blanket.bypass < 1:
        assert species.gas is not None
        flows = (1 - blanket.bypass) * np.abs(leak.cracks.flow(both_ways)).reshape(2, -1)
        area = 4 * blanket.solidity / blanket.fibre_diameter * blanket.thickness * blanket.area
        mat = blanket.fibre_diameter, blanket.solidity, species.gas.diffusivity
        transport = fibres.gas_decay_rate(flows / blanket.area, *mat) * blanket.thickness * flows / area
        with keyed("insulation"):
            linings = {(Lining.indoors(species, blanket, inputs), 0): 1.0}
        yield Passage(
            INSULATION, ROOM_AIR, area, linings, np.full_like(flows, 1 - blanket.bypass), flows, transport
        )


def crack_shares(leak: PlacedLeak) -> Floats:
    """Return each kind of crack's share of a leak's air at `DROPS`, of shape (kinds, 2 directions, drops)."""
    flows = leak.cracks.flows(np.append(DROPS, -DROPS))
    return (flows / flows.sum(axis=0)).reshape(len(flows), 2, -1)


def _crack_passage(law: CrackLaw, width: float, shares: Floats, inputs: InputSample) -> Passage:
    formulas, drops = law.formulas, np.append(DROPS, -DROPS)
    assert formulas.gas is not None and law.ageing is not None
    air, height, walls = formulas.air, formulas.hydraulic_aperture, formulas.gas.walls
    per_gamma, compartments = law.ageing.per_gamma, law.ageing.compartments
    wetted, linings = sum(wall.share for wall in walls.values()), dict[tuple[Lining, int], float]()
    for name, drawn in law.wall_velocities().items():
        lining = Lining.of(
            law.ageing.of_wall(name), walls[name].uptake_velocity, drawn, per_gamma, inputs.gamma
        )
        for place, share in enumerate(compartments.places(name).tolist() if compartments else [1.0]):
            linings[lining, place] = linings.get((lining, place), 0.0) + share * walls[name].share / wetted
    flows = np.abs(law.flow(drops, air)).reshape(2, -1)
    transport = gas.transport_velocity(flows / height, height, formulas.length, formulas.gas.diffusivity)
    area = 2 * formulas.length * wetted
    passage = Passage(
        CRACKS,
        air,
        area * width,
        linings,
        shares,
        width * flows,
        formulas.sherwood_factor * transport,
        lambda factor: law.penetration(drops, factor * inputs.gamma, air).reshape(2, -1),
    )
    if compartments is None:
        return passage
    # The compartments hold all of the resistance to transport, and their fit leaves nothing to correct.
    return replace(
        passage,
        transport=np.full_like(flows, VELOCITIES[-1]),
        penetration=None,
        conductance=lambda contact: compartments.exchange(area / contact) / contact,
    )
