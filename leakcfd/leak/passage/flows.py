"""The air's way through one leak: its flows in ever finer spaces, made on demand and kept."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from leakcfd.case.schema import Case
from leakcfd.fv.flow.conditions import Inflow
from leakcfd.fv.flow.lending import Lender
from leakcfd.fv.flow.sampled import SampledFlow
from leakcfd.fv.flow.solver import Drive, Flow
from leakcfd.fv.linear.backend import backend_named
from leakcfd.geometry.domain import Domain
from leakcfd.geometry.plenum import with_plenum
from leakcfd.leak.accuracy.ladder import Climb, Ladder
from leakcfd.leak.accuracy.refine import Progress
from leakcfd.leak.accuracy.spaces import Spaces, are_close
from leakcfd.leak.passage.airway import Airway
from leakcfd.leak.passage.inference import Fates
from leakcfd.leak.passage.steady.lasting import lasting_flow
from leakcfd.leak.passage.steady.stability import Stability
from leakcfd.mesh.adaptive.cells import Cells
from leakcfd.mesh.adaptive.mirror import Mirror

Kept = TypeVar("Kept")


def build_domain(case: Case) -> Domain:
    """The case's geometry as it is solved, with outdoor air in front of it if the entrance asks for that."""
    domain = case.geometry.domain(reverse=case.flow.reverse)
    if domain.drawn_by_user:
        from leakcfd.geometry.meshing.remeshing import coarsened

        domain = replace(domain, family=coarsened(domain.family))
    return with_plenum(domain) if case.flow.entrance == "plenum" else domain


class Layout:
    """All of a passage that its drive and its air leave alone. A ``halved`` one lies below its mirror."""

    def __init__(self, case: Case, domain: Domain, halved: bool = False) -> None:
        self.mirror = Mirror(domain.family, domain.mirror) if halved and domain.mirror is not None else None
        cells = self.mirror.lower_half() if self.mirror else Cells.of(domain.family)
        if case.flow.entrance == "uniform":  # the velocity jumps there
            cells = cells.singular_at_ends_of(domain.inlet, domain.walls)
        self.spaces = Spaces(cells, backend_named(case.solver.backend))
        self._lender, self._last = Lender(), 0.0

    def lender_for(self, drive: Drive) -> Lender | None:
        """For the next passage, if its drive is a short step from the last one's."""
        last, self._last = self._last, drive.flow_rate or drive.pressure_drop or 0.0
        return self._lender if are_close(last, self._last) else None


class Passage:
    """``resistance`` is 1 ÷ permeability, by porous region. It is likely to serve so many ``cases``."""

    def __init__(
        self,
        case: Case,
        domain: Domain,
        resistance: Mapping[str, float] | None = None,
        layout: Layout | None = None,
        cases: int = 0,
    ) -> None:
        self.domain, self.resistance, self.air = domain, dict(resistance or {}), case.resolved_air()
        given, solver = case.flow, case.solver
        flow_rate = given.mean_velocity * domain.gap if given.mean_velocity else given.flow_rate
        self.drive = Drive(self.air.density, self.air.viscosity, given.pressure_drop, flow_rate)
        developed: Inflow = "parabolic" if flow_rate else "static pressure"
        inflows: dict[str, Inflow] = {
            "plenum": "total pressure",
            "developed": developed,
            "uniform": "uniform",
        }
        self.inflow = inflows[given.entrance]
        layout = layout or Layout(case, domain)
        self.mirror, lender = layout.mirror, layout.lender_for(self.drive)
        self._airway = airway = Airway(
            domain, self.drive, self.inflow, self.resistance, bool(self.mirror), lender
        )
        self.reading, self.conditions = airway.reading, airway.conditions
        self.ladder = Ladder(layout.spaces, airway.solve, solver.tolerance, solver.max_cells, bool(lender))
        self.fates = Fates((domain.inlet, domain.outlet), self.ladder.rough_flow, cases)
        self._lasting: tuple[Climb, Stability] | None = None
        self._porous_shares = WeakKeyDictionary[Flow, dict[int, list[float]]]()

    def airflow(self, progress: Progress | None = None) -> Climb:
        """The flow alone, to the tolerance. What it carries goes on from here, so sweeps share it."""
        return self._found(progress)[0]

    @property
    def stability(self) -> Stability:
        return self._found(None)[1]

    @property
    def inlets_per_gap(self) -> int:
        return self._airway.inlets_per_gap

    def sampled(self, flow: Flow, divisions: int) -> SampledFlow:
        domain = self.domain
        return SampledFlow(flow, domain.family.at(divisions), (domain.inlet, domain.outlet), self.mirror)

    def porous_shares(self, flow: Flow, divisions: int) -> list[float]:
        """Of the air, what meets any porous region, and then each. They are kept for other walls."""
        known = self._porous_shares.setdefault(flow, {})
        if divisions not in known:
            sampled = self.sampled(flow, divisions)
            regions = [sampled.mesh.regions[name] for name in self.resistance]
            known[divisions] = [sampled.share_through(cells) for cells in (np.concatenate(regions), *regions)]
        return known[divisions]

    def reynolds(self, flow_rate: float) -> float:
        """On the gap."""
        return self._airway.inlets_per_gap * flow_rate / self.air.kinematic_viscosity

    def _found(self, progress: Progress | None) -> tuple[Climb, Stability]:
        self._lasting = self._lasting or lasting_flow(self._airway, self.ladder, progress)
        return self._lasting


class Workspace:
    """Lets a run of cases share work: all that does not depend on what changed since the last one."""

    def __init__(self, cases_per_flow: int = 0) -> None:
        """``cases_per_flow`` is how many in a row will differ in their walls alone, if that is known."""
        self._cases_per_flow = cases_per_flow
        self._kept: dict[str, tuple[object, Any]] = {}

    def domain(self, case: Case) -> Domain:
        key = (case.geometry, case.flow.reverse, case.flow.entrance == "plenum")
        return self._reuse("domain", key, lambda: build_domain(case))

    def passage(
        self, case: Case, resistance: Mapping[str, float] | None = None, halved: bool = True
    ) -> Passage:
        """Unless told that it cannot be ``halved``, one that has a mirror is."""
        domain = self.domain(case)
        halved = halved and domain.mirror is not None
        shape = domain, case.flow.entrance, case.solver.backend
        layout = self._reuse(f"layout {halved}", shape, lambda: Layout(case, domain, halved))
        key = layout, case.flow, case.air, case.solver, resistance or {}
        make = partial(Passage, case, domain, resistance, layout, self._cases_per_flow)
        return self._reuse(f"passage {halved}", key, make)

    def _reuse(self, name: str, key: object, make: Callable[[], Kept]) -> Kept:
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, make()
        return self._kept[name][1]
