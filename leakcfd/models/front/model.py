"""The reduced model of a front view: a hole, a slot or a pictured crack that runs straight through."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.case.kinds.crack import CrackGeometry
from leakcfd.case.schema import Case
from leakcfd.case.tables import Wall
from leakcfd.geometry.domain import Domain
from leakcfd.geometry.front import Mouth, slot
from leakcfd.models.front.ageing import LayeredDuct
from leakcfd.models.front.flow import Duct, DuctFlow
from leakcfd.models.front.particles import Chords, diffuse
from leakcfd.models.front.transport import DuctGas, DuctShares
from leakcfd.models.reduced.model import MeshResult, ModelError, ReducedModel, SampledMesh
from leakcfd.models.reduced.model_error import CheckSection, estimate_model_error
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.solution import Comparison, PointFields, Solution, WidthClasses, compare
from leakcfd.properties import particles

_WIDTH_CLASSES = 8
_SHAPE_ERROR = 0.04
"""The losses at the ends are a slit's, and those of another shape may differ by this share."""
_SHALLOW = 2.0
"""The losses at the ends were fitted to slits that are more than so many widths deep."""


@dataclass(frozen=True, eq=False)
class FrontResult(MeshResult):
    """A front view on one mesh."""

    flow: DuctFlow
    passed: list[DuctShares]
    """Where each pollutant ends up."""
    interaction: Floats
    """The part of each penetration that comes from the interaction of settling and diffusion."""


class FrontModel(ReducedModel[FrontResult]):
    """Developed flow and transport on a mesh across the opening."""

    method = "developed flow"
    meshes_for_derivatives = 2
    resolves_tiny_penetration = True

    def __init__(self, case: Case, domain: Domain, workspace: Workspace | None = None) -> None:
        assert isinstance(domain, Mouth)
        super().__init__(case, domain, workspace)
        self._mouth, self.width = domain, domain.measures["crack_length"]
        # One cell may span a passage, and a mesh needs points inside that.
        self.fewest_divisions = 2 if self.base_cells < 20_000 else 1

    def solve(self, divisions: int) -> FrontResult:
        flow = self.by_flow.get(divisions, partial(self._solve_flow, divisions))
        duct, pollutant, gas = flow.duct, self.case.pollutant, None
        if self.gas:
            gas = DuctGas(
                flow, self.gas.diffusivity, self.velocities, self._flow_growth, self.case.solver.relative
            )
            passed, unresolved = [gas.passed], np.zeros(1)
        else:
            diffusivities = particles.diffusivity(pollutant.diameters, self.air)
            passed, unresolved = diffuse(flow, diffusivities, self.velocities)
        interaction = np.zeros(len(passed))
        if gas is None and any(pollutant.downward):
            cut = duct, pollutant.downward, divisions
            chords = self.by_leak.get(cut, partial(Chords.along_gravity, *cut))
            speeds = particles.settling_velocity(pollutant.diameters, pollutant.particle_density, self.air)
            for size, speed in enumerate(speeds):
                passed[size], interaction[size] = chords.add_settling(flow, passed[size], speed)
        shares = np.array([one.shares for one in passed])
        flow_rate = flow.volume_flow / self.width
        return FrontResult(
            flow_rate, flow.pressure_drop, shares, gas, flow, passed, interaction, unresolved=unresolved
        )

    def sample(self, result: FrontResult, level: int, volume_flow: float) -> SampledMesh:
        assert self.gas
        duct = LayeredDuct(result.flow, volume_flow, self.gas.diffusivity, self.velocities, level)
        return SampledMesh(duct.leak(), lambda velocities: _fields(result.flow, duct.leaving(velocities)))

    def reynolds(self, result: FrontResult) -> float:
        return result.flow.typical_slit[1] / self.air.kinematic_viscosity

    def model_error(self, result: FrontResult, penetration: Floats) -> ModelError:
        """Estimate the error from the ends and from particles. A gas in developed flow has none."""
        flow, error = result.flow, ModelError(0.0, np.zeros_like(penetration))
        if self.has_plenum or self.case.pollutant.interception:
            error = self._error_on_typical_slit(flow, penetration)
        error = replace(error, penetration=error.penetration + result.interaction / 2)
        if not self.has_plenum:
            return error
        shared = replace(flow, slits=flow.duct.shared_slits()).volume_flow / flow.volume_flow
        by_shape = abs(shared - 1) + _SHAPE_ERROR * (1 - flow.mean(flow.developed_share))
        shallow = (
            f"The leak is under {_SHALLOW:g} widths deep where most of the air passes, so it is nearly an "
            "orifice, which this model describes poorly."
        )
        notes = (shallow,) * (self._mouth.depth < _SHALLOW * flow.typical_slit[0])
        return ModelError(error.resistance + by_shape, error.penetration, (*error.notes, *notes))

    def advice(self, result: FrontResult) -> str:
        return (
            'To resolve the slit that is typical of the flow instead, use kind = "crack" with height = '
            f'"{1e3 * result.flow.typical_slit[0]:.3g} mm" and length = "{1e3 * self._mouth.depth:.4g} mm".'
        )

    def measures(self, result: FrontResult) -> dict[str, float]:
        return {"controlling_aperture": result.flow.duct.controlling_aperture}

    def width_classes(self, result: FrontResult, pollutant: int) -> WidthClasses:
        flow, widths = result.flow, self._mouth.widths
        bounds = np.linspace(0, widths.widths.max(), _WIDTH_CLASSES + 1)

        def shares(width: Floats, weights: Floats) -> list[float]:
            return (np.histogram(width, bounds, weights=weights)[0] / max(weights.sum(), 1e-300)).tolist()

        return WidthClasses(
            lower=bounds[:-1].tolist(),
            upper=bounds[1:].tolist(),
            length=shares(widths.widths, widths.lengths),
            flow=shares(flow.duct.widths, flow.flux),
            pollutant=shares(flow.duct.widths, flow.flux * result.passed[pollutant].exit.clip(0)),
        )

    def comparisons(self, solution: Solution, pollutant: int) -> dict[str, Comparison]:
        widths, measures = self._mouth.widths, self.domain.measures
        lengths, bounds = np.histogram(widths.widths, 200, (0, widths.widths.max()), weights=widths.lengths)
        areas = np.histogram(widths.widths, bounds, weights=widths.areas)[0]
        gaps, lengths = areas[lengths > 0] / lengths[lengths > 0], lengths[lengths > 0]
        rates, penetrations = self.liu_nazaroff(gaps, solution.pressure_drop, pollutant)
        stubby = ["the opening is not a long slit"] * (self.width < 10 * measures["maximum_aperture"])
        uneven = ["the width varies"] * (measures["maximum_aperture"] > 1.05 * self.domain.gap)
        flow_rate = np.average(rates, weights=lengths)
        penetration = np.average(penetrations, weights=rates * lengths)
        return {
            "cubic_law": compare(solution, self.cubic_law(solution.pressure_drop), None, stubby or uneven),
            "liu_nazaroff": compare(solution, flow_rate, penetration, stubby),
        }

    def fields(self, result: FrontResult, pollutant: int) -> PointFields:
        return _fields(result.flow, result.passed[pollutant].exit)

    @property
    def _flow_growth(self) -> float | None:
        """d ln(volume flow) / d ln(gap) at the flow that the case gives, or None if it gives none.

        A flow rate is per length of crack, and a wider hole or slot is longer. A velocity is per area, and
        `add_uncertainty` adds the growth of the gap itself.
        """
        if self.case.flow.mean_velocity:
            return self.domain.measures["wetted_area_ratio"] - 1
        if self.given_flow_rate:
            return self.domain.gap / self.width * (self.case.geometry.kind in ("hole", "slot"))
        return None

    def _solve_flow(self, divisions: int) -> DuctFlow:
        duct = self.by_leak.get(divisions, partial(Duct.of, self._mouth, divisions))
        slits = self.by_leak.get(duct, duct.solve_local_slits) if self.has_plenum else None
        if (rate := self.given_flow_rate) is not None:
            return DuctFlow.at_volume_flow(duct, self.air, rate * self.width, slits)
        return DuctFlow(duct, self.air, self.case.flow.pressure_drop or 0.0, slits)

    def _error_on_typical_slit(self, flow: DuctFlow, penetration: Floats) -> ModelError:
        """Check the model on the level slit that is typical of the flow, with the walls' mean uptake."""
        (gap, flow_rate), case, depth = flow.typical_slit, self.case, self._mouth.depth
        if self.gas:
            case = case.model_copy(update={"walls": {"all": Wall(uptake_velocity=self.mean_uptake)}})
        elif any(case.pollutant.downward):
            case = case.model_copy(update={"pollutant": case.pollutant.model_copy(update={"gravity": "-y"})})
        CrackGeometry.model_rebuild()  # Old pydantic cannot dump a model whose class never validated one.
        crack = CrackGeometry.model_construct(height=gap, length=depth)
        section = CheckSection(crack, flow_rate, partial(_solve_slit, gap, depth))
        return estimate_model_error(case, [section], penetration)


def _fields(flow: DuctFlow, leaving: Floats) -> PointFields:
    """Return the fields across the opening, given the concentration that leaves each volume."""
    leaving = leaving.clip(0, 1)
    return PointFields(
        flow.duct.volumes.mesh,
        np.outer(flow.speed, [0, 0, 1]),
        flow.developed_share * flow.pressure_drop,
        leaving,
        {"width": flow.duct.widths, "uptake": flow.speed * (1 - leaving)},
    )


def _solve_slit(gap: float, depth: float, case: Case) -> MeshResult:
    """Solve an endless slit by this model, with Richardson extrapolation from two meshes."""
    model = FrontModel(case, slot(gap, gap, depth, endless=True))
    coarse, fine = model.solve(8), model.solve(16)
    pressure_drop = (4 * fine.pressure_drop - coarse.pressure_drop) / 3
    return MeshResult(fine.flow_rate, pressure_drop, (4 * fine.shares - coarse.shares) / 3, None)
