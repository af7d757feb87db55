"""Walls that age during a run: the doses of leaks, insulation and indoor surfaces, and what they then remove.

Each link of a leak has its own chain of segments, each with its own dose, and air passes along it either way.
The doses change slowly, so they are marched over spells of many time steps, together with a coarse balance of
the zones. The run is then solved exactly, with the walls of each spell and the airflow of each step.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.building.airflow import LeakStages, LinkFlows, PathFlow, envelope_factor, in_each_state
from leakcfd.building.model.building import BuildingModel
from leakcfd.building.model.compartments import COMPARTMENTS, concentration_ratio
from leakcfd.building.model.filters_and_surfaces import surface_loss_rate
from leakcfd.building.model.leak_laws import LeakLaw
from leakcfd.building.model.leakage import PlacedLeak
from leakcfd.building.model.measured_defaults import InputSample
from leakcfd.building.model.passages import (
    CRACKS,
    DROPS,
    INSULATION,
    VELOCITIES,
    Lining,
    Passage,
    ageing_passages,
    crack_shares,
    equivalent_velocity,
)
from leakcfd.building.network import OUTDOORS, ROOM_AIR
from leakcfd.building.schema.building import entries, keyed
from leakcfd.building.step_functions import HOUR
from leakcfd.building.transport import (
    AgedWalls,
    Simulation,
    Timeline,
    assemble_mass_balance,
    mass_scale,
    solve_balance,
)
from leakcfd.errors import InputError
from leakcfd.properties.air import MOLAR_MASS, Air, similarity, viscosity_at
from leakcfd.properties.gases import diffusivity_ratio, diffusivity_ratios

SEGMENTS = 24
_DOSE_STEP = (0.2, 0.03)
"""A step changes no dose by more than the first share of its law's scale, plus the second share of itself."""
_MOST_RECOVERIES = 1e5
_PER_PPB = 1e-9 / MOLAR_MASS
"""Each kg of air holds this many moles of a gas for each ppb."""
_FAINT = 1e-3
"""In a spell, a step counts as if it had at least this share of the run's highest mean concentration."""
_TINY = 1e-300


class _Pace(NamedTuple):
    """The numbers of spells into which a run is divided, which last an hour where these allow it."""

    per_age: int
    """No spell is longer than the time since the start divided by this."""
    fewest: int
    most: int
    per_recovery: int
    """A spell of over an hour is no longer than the time of recovery divided by this."""


_CAREFUL, _QUICK = _Pace(72, 1000, 9000, 48), _Pace(12, 100, 700, 8)
"""A run takes the first pace, and each of its Monte Carlo samples the second."""


def with_ageing(fresh: Simulation, flows: LinkFlows, inputs: InputSample) -> Simulation:
    """Return the simulation with walls that age from the start of the run, given that with fresh walls."""
    model = fresh.model
    if model.conditions.periodic:
        raise InputError(
            f"{model.ageing_keys[0]}: it ages, so no day repeats the last. Say for how long, as in "
            'time.duration = "30 day", and remove any time.periodic.'
        )
    passages = {}
    for leak in (one for one in model.leakage.leaks if one.ages):
        with keyed(leak.key):
            passages[leak.name] = list(ageing_passages(leak, model.building.species, inputs))
    surfaces = _Surfaces(model, inputs)
    in_leaks = [lining for own in passages.values() for part in own for lining, _ in part.linings]
    linings = surfaces.linings + in_leaks
    recovery = min((one.law.recovery for one in linings if one.law), default=math.inf)
    spells = _Spells.of(fresh, recovery, _QUICK if inputs.is_drawn else _CAREFUL)
    ageing = [
        _Leak(model, flows, spells, inputs, leak, passages[leak.name])
        for leak in model.leakage.leaks
        if passages.get(leak.name)
    ]
    states, named = spells.airflow_state, {one.name: one for one in ageing}
    paths = [one._replace(flow=one.flow[states], passed=one.passed[states]) for one in fresh.paths]
    paths = [one._replace(passed=0 * one.flow) if one.is_leak and one.name in named else one for one in paths]
    loss_rates = (fresh.loss_rates - surfaces.fresh_rates)[states]

    chains = _Chains(ageing, len(model.air_mass)) if ageing else None
    velocities, rates = _march(fresh, spells, paths, loss_rates, chains, surfaces)
    stages = chains.stages(velocities) if chains else {}
    paths = [
        named[one.name].passing(one, stages) if one.is_leak and one.name in named else one for one in paths
    ]
    rates = rates[spells.of_state]
    aged = AgedWalls(states, stages, dict(zip(surfaces.places, rates.T, strict=True)))
    return replace(
        solve_balance(model, spells.timeline, paths, loss_rates + rates @ surfaces.in_zone), aged=aged
    )


@dataclass(frozen=True, eq=False)
class _Spells:
    """The spells of a run. Each pair of a spell and a state of the airflow is a state of the ``timeline``."""

    timeline: Timeline
    airflow_state: Ints
    of_state: Ints
    """Each state lies in the spell of this number, which never falls."""
    first_states: Ints
    durations: Floats
    """Each spell lasts this many seconds."""
    weights: Floats
    """A flow from a node has this weight in its spell's mean, by the concentration that it meets.

    The shape is (states, nodes), with outdoors last.
    """

    @classmethod
    def of(cls, fresh: Simulation, recovery: float, pace: _Pace) -> Self:
        """Return spells that are short at first, and short beside the quickest ``recovery``, in s."""
        steps, duration = fresh.timeline, fresh.timeline.edges[-1]
        if duration > _MOST_RECOVERIES * recovery:
            raise InputError(
                f"ageing.recovery: {recovery:g} s is too quick to follow for so long a run. A bare number is "
                'in seconds; write "5 day".'
            )
        sparse = min(duration / pace.most, recovery / pace.per_recovery)
        longest = max(sparse, min(HOUR, duration / pace.fewest))
        longest = HOUR * 2.0 ** round(math.log2(longest / HOUR))  # so that spells keep step with the weather
        ages = (steps.edges[1:] + steps.edges[:-1]) / (2 * pace.per_age * longest)
        counted = np.floor(pace.per_age * np.where(ages < 1, np.log(ages), ages - 1))
        spell = np.append(0, np.cumsum(np.diff(counted) > 0))
        pairs, state = np.unique(spell * steps.states + steps.state, return_inverse=True)
        timeline, of_state = replace(steps, state=state, states=len(pairs)), pairs // steps.states
        firsts = np.searchsorted(of_state, np.arange(spell[-1] + 1))

        met = np.column_stack([fresh.trajectory.integral, steps.outdoor * steps.durations])
        met = met + _FAINT * (met.sum(axis=0).max() / duration or 1.0) * steps.durations[:, None]
        met = np.column_stack([timeline.by_state(column) for column in met.T])
        weights = met / np.add.reduceat(met, firsts)[of_state]
        durations = np.bincount(spell, steps.durations).astype(float)
        return cls(timeline, pairs % steps.states, of_state, firsts, durations, weights)

    def total(self, by_state: Floats) -> Floats:
        """Sum an array whose first axis is the states over each spell."""
        return np.add.reduceat(by_state, self.first_states)

    def time_mean(self, by_step: Floats) -> Floats:
        """Return each spell's mean of an array of shape (steps, columns)."""
        steps = self.timeline
        firsts = np.searchsorted(self.of_state[steps.state], np.arange(len(self.durations)))
        return np.add.reduceat(by_step * steps.durations[:, None], firsts) / self.durations[:, None]


class _Doses:
    """The doses on some linings in mol/m², of shape (linings, points)."""

    def __init__(self, linings: Sequence[Lining], points: int) -> None:
        self._dose, self._last_change, self._velocity = np.zeros((3, len(linings), points))
        self._rows = {one: np.flatnonzero([one == other for other in linings]) for one in set(linings)}
        laws = [one.law for one in linings]
        self._fading = np.array([1 / law.recovery if law else 0.0 for law in laws]).reshape(-1, 1)
        self._scale = np.array([law.dose_scale if law else math.inf for law in laws]).reshape(-1, 1)

    def velocities(self) -> Floats:
        """Return the uptake velocities in m/s, as foreseen for the middle of the next step."""
        dose = self._dose + self._last_change / 2
        for lining, rows in self._rows.items():
            self._velocity[rows] = lining.velocity(dose[rows])
        return self._velocity

    def frequency(self, flux: Floats) -> float:
        """Return the number of steps in each second that this flux, in mol/(m² s), calls for."""
        allowed = _DOSE_STEP[0] * self._scale + _DOSE_STEP[1] * self._dose
        return float((np.abs(flux - self._fading * self._dose) / allowed).max(initial=0.0))

    def advance(self, flux: Floats, step: float) -> None:
        """Follow dU/dt = flux − U/τ exactly, for ``step`` seconds of a steady flux."""
        faded = self._fading * step + _TINY
        self._last_change = (flux - self._fading * self._dose) * (step * (-np.expm1(-faded) / faded))
        self._dose += self._last_change


class _Surfaces:
    """The indoor surfaces that age."""

    def __init__(self, model: BuildingModel, inputs: InputSample) -> None:
        species, zones = model.building.species, model.building.zones
        self.places: list[tuple[int, int]] = []
        self.linings: list[Lining] = []
        columns = []
        for index, zone in enumerate(zones):
            for place, (key, _, surface) in enumerate(entries(f"zones.{zone.name}.surfaces", zone.surfaces)):
                if surface.ageing:
                    with keyed(key):
                        self.linings.append(Lining.indoors(species, surface, inputs))
                    self.places.append((index, place))
                    transport = surface.transport_velocity or zone.transport_velocity
                    fresh = surface_loss_rate(species, zone, surface, inputs)
                    columns.append((transport, surface.area / zone.volume, fresh))
        self._transport, self._area_per_volume, fresh_rates = np.reshape(columns, (-1, 3)).T
        self._zone = np.array([index for index, _ in self.places], dtype=int)
        self._moles = (_PER_PPB * model.air_mass / [zone.volume for zone in zones])[self._zone]
        self._factor = inputs.loss_rate
        self.in_zone = np.eye(len(zones))[self._zone]
        """This matrix, of shape (surfaces, zones), is 1 where a surface is in a zone."""
        self.fresh_rates = self._factor * fresh_rates @ self.in_zone
        self.doses = _Doses(self.linings, 1)

    def loss_rates(self) -> Floats:
        """Return the rate at which each surface now takes the gas from its zone, in 1/s."""
        uptake = self.doses.velocities()[:, 0]
        self._deposition = self._factor * uptake * self._transport / (uptake + self._transport)
        return self._deposition * self._area_per_volume

    def flux(self, ppb: Floats) -> Floats:
        """Return the flux to each surface in mol/(m² s), at the last loss rates and these concentrations."""
        return (self._deposition * self._moles * ppb[self._zone])[:, None]


class _Drive(NamedTuple):
    """What the airflow does to chains of segments. The last axis of each array is that of the chains."""

    contact: Floats
    """This is the area over the flow in s/m, for the flow of the passage's own air that is similar."""
    transport: Floats
    """This is the transport velocity, in m/s."""
    reactivity: Floats
    """In the similar flow, each uptake velocity is multiplied by this factor."""
    table: Floats
    """This is the place of the passage and the direction among the corrections."""
    row: Floats
    """This is the place of the flow among the corrections."""
    share: Floats
    """The chain takes this share of its link's air."""

    def corrections(self, tables: Floats, deposition: Floats) -> Floats:
        """Return the corrections at these mean deposition velocities, in m/s."""
        from scipy.ndimage import map_coordinates

        place = np.log(equivalent_velocity(deposition, self.transport) / VELOCITIES[0])
        column = place / math.log(VELOCITIES[1] / VELOCITIES[0])
        return np.asarray(map_coordinates(tables, [self.table, self.row, column], order=1, mode="nearest"))


class _Leak:
    """The air in the links of one ageing leak, in each state, and its means over each spell.

    An array for the spells has the shape (spells, 2 directions, links), and inward comes first.
    """

    def __init__(
        self,
        model: BuildingModel,
        flows: LinkFlows,
        spells: _Spells,
        inputs: InputSample,
        leak: PlacedLeak,
        passages: list[Passage],
    ) -> None:
        links, states = model.links_of(leak.name), spells.airflow_state
        link = model.leaks[links[0]]
        self.name, self.passages, self.spells = leak.name, passages, spells
        self.sources = [link.outer, link.inner]
        self.size = link.share * inputs.air_change
        """Each link is this share of the whole leak that the passages describe."""
        self.flow = (flows.inward + flows.outward)[:, links][states]
        """The links pass these flows in kg/s, of shape (states, links)."""
        self.is_outward: Bools = flows.outward[:, links][states] > 0
        self._kelvin, self._density = (
            one[:, self.sources][states] for one in (model.temperature, model.density)
        )
        self._diffusivity = diffusivity_ratios(self._kelvin, model.barometric_pressure[states, None])
        # The kinds of crack share the air as they share room air at the dynamically similar pressure.
        pressure, _ = similarity(self._density, viscosity_at(self._kelvin), ROOM_AIR)
        drop = np.abs(flows.difference[:, links][states]) * self._upstream(pressure)
        self._place = np.interp(np.log(drop + _TINY), np.log(DROPS), np.arange(len(DROPS)))
        self._weights = self._upstream(spells.weights[:, self.sources])
        self.spell_flow = self._by_direction(self._weights * self.flow)

        self.fixed = np.zeros((2, *self.flow.shape))
        """This share of the air gets through each stage by a way that does not age."""

        def either_way(penetration: Callable[[Floats, Air], Floats]) -> Floats:
            inward, outward = (in_each_state(model, flows, links, way, penetration) for way in (True, False))
            return (inward * outward)[states]

        def through(law: LeakLaw, difference: Floats, air: Air) -> Floats:
            return law.penetration(difference, inputs.gamma, air)

        for kind, shares in zip(leak.cracks.kinds, crack_shares(leak), strict=True):
            if not kind.law.ageing:
                passed = either_way(partial(through, kind.law))
                self.fixed[CRACKS] += (
                    self._at_drops(shares) * passed * envelope_factor(model, leak.leak, inputs)
                )
        if passages[-1].stage == INSULATION:
            self.fixed[INSULATION] = 1 - passages[-1].shares[0, 0]
        else:
            species = model.building.species
            self.fixed[INSULATION] = either_way(
                lambda dp, air: link.through_insulation(dp, species, inputs, air)
            )

    def drives(self, passage: Passage, table: int) -> tuple[_Drive, _Drive]:
        """Return a passage's drive in each state and in each spell. It has that place in the corrections."""
        share, scale = self._at_drops(passage.shares), diffusivity_ratio(passage.air) / self._diffusivity
        reactivity = self._upstream(scale * np.sqrt(self._kelvin / passage.air.temperature))
        similar = share * self.flow * self._upstream(scale / self._density) / self.size
        contact = passage.area / similar.clip(min=passage.flows.min())

        def drive(contact: Floats, reactivity: Floats, share: Floats, is_outward: Bools) -> _Drive:
            flow, rows = np.log(passage.area / contact), np.arange(len(DROPS))
            row = np.where(is_outward, *(np.interp(flow, np.log(one), rows) for one in passage.flows[::-1]))
            transport = _between(passage.transport, is_outward, row)
            return _Drive(contact, transport, reactivity, 2 * table + is_outward.astype(float), row, share)

        means = self.spell_mean(contact), self.spell_mean(reactivity), self.spell_mean(share)
        is_outward = np.broadcast_to([[False], [True]], self.spell_flow.shape)
        return drive(contact, reactivity, share, self.is_outward), drive(*means, is_outward)

    def spell_mean(self, by_state: Floats) -> Floats:
        """Return the mean over each spell in each direction, weighted by the gas that enters."""
        unused = self.spells.total(self._weights * by_state) / self.spells.total(self._weights)
        faint = 1e-30  # kg/s, for a direction that the air does not take
        weighted = self._by_direction(self._weights * self.flow * by_state)
        return (weighted + faint * unused[:, None]) / (self.spell_flow + faint)

    def in_states(self, by_spell: Floats) -> Floats:
        """Return each spell's value in each of its states, for the direction that the air then takes."""
        values = by_spell[self.spells.of_state]
        return np.where(self.is_outward, values[:, 1], values[:, 0])

    def passing(self, path: PathFlow, stages: Mapping[tuple[str, bool], LeakStages]) -> PathFlow:
        """Return one of the leak's two paths, with what gets through these stages."""
        inward = path.source == self.sources[0]
        passed = self.flow * (self.is_outward != inward) * np.multiply(*stages[self.name, inward])
        return path._replace(passed=path.flow if path.target == OUTDOORS else passed.sum(axis=1))

    def _upstream(self, by_side: Floats) -> Floats:
        return np.where(self.is_outward, by_side[:, 1:], by_side[:, :1])

    def _by_direction(self, by_state: Floats) -> Floats:
        return np.stack([self.spells.total(by_state * way) for way in (~self.is_outward, self.is_outward)], 1)

    def _at_drops(self, table: Floats) -> Floats:
        return _between(table, self.is_outward, self._place)


def _between(table: Floats, is_outward: Bools, place: Floats) -> Floats:
    """Interpolate a table of shape (2 directions, `DROPS`) at fractional places in its rows."""
    return np.interp(place + len(DROPS) * is_outward, np.arange(table.size), table.ravel())


class _Chains:
    """The chains of segments of all the ageing leaks: one for each passage in each link."""

    def __init__(self, leaks: list[_Leak], zones: int) -> None:
        self._leaks = leaks
        self._owners = [(leak, passage) for leak in leaks for passage in leak.passages]
        self._corrections = np.concatenate([passage.corrections for _, passage in self._owners])
        drives = [leak.drives(passage, place) for place, (leak, passage) in enumerate(self._owners)]
        self._by_state, self._by_spell = zip(*drives, strict=True)
        self._drive = _Drive(*(np.concatenate(field, axis=-1) for field in zip(*self._by_spell, strict=True)))
        self._flow = np.concatenate([leak.spell_flow for leak in leaks], axis=-1)
        self._fixed = np.stack(
            [np.concatenate([leak.spell_mean(leak.fixed[stage]) for leak in leaks], -1) for stage in (0, 1)],
            2,
        )
        counts = [leak.flow.shape[1] for leak in leaks]
        links_of = dict(zip(leaks, np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1]), strict=True))
        chains = [(leak, passage, link) for leak, passage in self._owners for link in links_of[leak]]
        self._link = np.array([link for _, _, link in chains])
        self._stage = np.array([passage.stage for _, passage, _ in chains])
        self._member = np.eye(2 * sum(counts))[self._stage * sum(counts) + self._link]
        self._area = np.array([leak.size * passage.area for leak, passage, _ in chains])
        self._is_second = np.array([self._stage == INSULATION, self._stage == CRACKS])
        self._sources = np.repeat([leak.sources for leak in leaks], counts, axis=0).T % (zones + 1)
        self._entries = (self._sources[::-1] * (zones + 1) + self._sources).ravel()
        self._nodes = zones + 1

        most = max(len(passage.linings) for _, passage in self._owners)
        padded = [([*one.linings.items()] + [((Lining(0.0), 0), 0.0)] * most)[:most] for _, one, _ in chains]
        self._cover = np.array([[share for _, share in own] for own in padded]) / SEGMENTS
        places = [[place for (_, place), _ in own] for own in padded]
        self._in_compartment = np.eye(1 + COMPARTMENTS)[places, 1:]
        self._cavities = [
            (np.flatnonzero([one is passage for _, one, _ in chains]), passage.conductance(drive.contact))
            for (_, passage), drive in zip(self._owners, self._by_spell, strict=True)
            if passage.conductance
        ]
        self.doses = _Doses([lining for own in padded for (lining, _), _ in own], SEGMENTS)

    def exchange(self, spell: int) -> Floats:
        """Return the air times its penetration, in kg/s, that now goes to each node from each other."""
        drive = _Drive(*(field[spell] for field in self._drive))
        uptake = (
            self.doses.velocities().reshape(*self._cover.shape, SEGMENTS) * drive.reactivity[..., None, None]
        )
        transport = drive.transport[..., None, None]
        self._deposition = (
            uptake * transport / (uptake + transport)
        )  # (directions, chains, linings, segments)
        for own, conductance in self._cavities:
            self._deposition[:, own] *= self._share_reaching(own, conductance[:, spell, ..., None])
        by_segment = np.einsum("dcls,cl->dcs", self._deposition, self._cover)
        mean = by_segment.sum(axis=-1)
        self._contact = drive.contact * drive.corrections(self._corrections, mean)
        self._units = by_segment * self._contact[..., None]
        self.passed = np.exp(-mean * self._contact)
        stages = self._fixed[spell] + ((drive.share * self.passed) @ self._member).reshape(2, 2, -1)
        before = np.where(self._is_second, stages[:, 1 - self._stage, self._link], 1.0)
        self._air = self._flow[spell][:, self._link] * drive.share * before
        arriving = self._flow[spell] * stages[:, CRACKS] * stages[:, INSULATION]
        by_ends = np.bincount(self._entries, arriving.ravel(), self._nodes**2)
        return by_ends.astype(float).reshape(self._nodes, -1)

    def _share_reaching(self, chains: Ints, conductance: Floats) -> Floats:
        """Return the concentration at each lining of a cavity's chains, over that in the main stream."""
        inside = self._in_compartment[chains]
        cover = SEGMENTS * self._cover[chains, :, None] * inside
        uptake = np.einsum("dcls,cln->ndcs", self._deposition[:, chains], cover)
        return 1 - np.einsum("ndcs,cln->dcls", 1 - concentration_ratio(uptake, conductance), inside)

    def flux(self, ppb: Floats) -> Floats:
        """Return the flux to each segment's linings in mol/(m² s), at the last exchange.

        Together they take exactly what the air loses.
        """
        units = self._units + _TINY
        upstream = units.cumsum(axis=-1)
        upstream[1] = upstream[1, :, -1:] - upstream[1]
        upstream[0] -= units[0]
        entering = self._air * ppb[self._sources][:, self._link] * (_PER_PPB * self._contact / self._area)
        mean = np.exp(-upstream) * (np.expm1(-units) / units) * -entering[..., None]
        return np.einsum("dcls,dcs->cls", self._deposition, mean).reshape(-1, SEGMENTS)

    def mean_deposition(self, passed: Floats) -> Floats:
        """Return the mean deposition velocity in m/s that, at the last exchange, lets this share through."""
        return -np.log(passed.clip(_TINY, 1)) / self._contact

    def stages(self, deposition: Floats) -> dict[tuple[str, bool], LeakStages]:
        """Return each leak's stages in each state, given its chains' mean deposition velocities by spell."""
        uptake = equivalent_velocity(deposition, self._drive.transport) / self._drive.reactivity
        ends = np.cumsum([leak.flow.shape[1] for leak, _ in self._owners])
        stages = {leak: leak.fixed.copy() for leak in self._leaks}
        for (leak, passage), drive, own in zip(
            self._owners, self._by_state, np.split(uptake, ends[:-1], axis=-1), strict=True
        ):
            mean = 1 / (1 / (leak.in_states(own) * drive.reactivity) + 1 / drive.transport)
            units = mean * drive.contact * drive.corrections(self._corrections, mean)
            stages[leak][passage.stage] += drive.share * np.exp(-units)
        return {(leak.name, way): LeakStages(*own) for leak, own in stages.items() for way in (True, False)}


def _march(
    fresh: Simulation,
    spells: _Spells,
    paths: list[PathFlow],
    loss_rates: Floats,
    chains: _Chains | None,
    surfaces: _Surfaces,
) -> tuple[Floats, Floats]:
    """March the doses through the run. Return the chains' deposition and the surfaces' loss, by spell.

    ``paths`` and ``loss_rates`` leave out what ages. The zones follow by the backward Euler method.
    """
    model, steps, mass = fresh.model, spells.timeline, fresh.model.air_mass
    matrices, intake = assemble_mass_balance(paths, loss_rates, mass)
    others = spells.total(np.dstack([matrices, intake]) * spells.weights[:, None])
    outdoor = spells.time_mean(steps.outdoor[:, None])[:, 0]
    emission = steps.emission + (steps.production.rates if steps.production else 0.0)
    sources = spells.time_mean(emission) * mass_scale(model) / mass
    inertia, identity = float(not model.building.time.steady), np.eye(len(mass))
    ppb, step = np.append(fresh.trajectory.start[0], 0.0), spells.durations[0]

    depositions, losses = [], np.zeros((len(spells.durations), len(surfaces.places)))
    for spell, duration in enumerate(spells.durations.tolist()):
        left, passed, ppb[OUTDOORS] = duration, np.zeros(()), outdoor[spell]
        while left > 0:
            rates = others[spell] + chains.exchange(spell)[:-1] / mass[:, None] if chains else others[spell]
            matrix, gain = -rates[:, :-1], sources[spell] + rates[:, OUTDOORS] * outdoor[spell]
            if surfaces.places:
                loss = surfaces.loss_rates()
                matrix = matrix + identity * (loss @ surfaces.in_zone)
            # The step must be chosen from the fluxes, which depend on it a little.
            step, trial = min(2 * step, left), 0.0
            while step < 0.7 * trial or not trial:
                trial, held = step, inertia / step
                now = np.append(
                    np.linalg.solve(matrix + held * identity, gain + held * ppb[:-1]), outdoor[spell]
                )
                fluxes = [(one.doses, one.flux(now)) for one in (chains, surfaces.places and surfaces) if one]
                needed = max((doses.frequency(flux) for doses, flux in fluxes), default=0.0)
                step = left / math.ceil(left * max(needed, 0.999 / trial))
            for doses, flux in fluxes:
                doses.advance(flux, step)
            if chains:
                passed = passed + chains.passed * (step / duration)
            if surfaces.places:
                losses[spell] += loss * (step / duration)
            ppb, left = now, left - step
        depositions.append(chains.mean_deposition(passed) if chains else passed)
    return np.array(depositions), losses
