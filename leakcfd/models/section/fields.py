"""A gas's fields in a section, which are kept as polynomials and sampled only when they are first read."""

from dataclasses import dataclass, replace

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.fv.flow.solution import FlowPolynomials
from leakcfd.fv.low_order.sampled_flow import SampledFlow
from leakcfd.fv.transport.advection_diffusion import TransportCoefficients
from leakcfd.fv.transport.solution import TransportSolution
from leakcfd.geometry.domain import Domain
from leakcfd.mesh.cells import KINK, Mirror
from leakcfd.models.section.flow_problem import FlowProblem
from leakcfd.models.section.walls import sample_walls
from leakcfd.models.solution import PointFields, Solution


@dataclass(frozen=True, eq=False)
class GasPolynomials:
    """The nodal values of a solved flow and gas, without the equations and factors that gave them."""

    domain: Domain
    mirror: Mirror | None
    flow: FlowPolynomials
    coefficients: TransportCoefficients
    concentration: Floats
    divisions: int
    """The plain mesh on which the fields are sampled has so many divisions."""
    adjoints: tuple[Floats, Floats] | None = None
    """The adjoint concentration of P, and the adjoint velocity of ln(flow rate) at a fixed pressure drop."""

    @classmethod
    def of(cls, problem: FlowProblem, transport: TransportSolution, divisions: int) -> "GasPolynomials":
        """Return what the fields of a solved gas need, for a plain mesh of so many divisions."""
        flow, coefficients = transport.flow.polynomials(), transport.coefficients
        return cls(problem.domain, problem.mirror, flow, coefficients, transport.concentration, divisions)

    def sample_into(self, solution: Solution) -> Solution:
        """Return the solution with its fields and wall samples in place of these polynomials."""
        domain, coefficients = self.domain, self.coefficients
        plain = domain.family.at(self.divisions)
        flow = SampledFlow(self.flow, plain, (domain.inlet, domain.outlet), self.mirror)
        # A polynomial overshoots a bound by no more than its own error, so this brings it nearer the truth.
        concentration = flow.sample(self.concentration).clip(0, 1)
        fields = PointFields(flow.mesh, flow.velocity, flow.pressure, concentration)
        samples = sample_walls(domain, flow, coefficients.uptake_velocity, coefficients.diffusivity)
        if self.adjoints:
            fields = replace(fields, extra={"stream_function": flow.solve_stream_function()})
            samples = replace(samples, further=self._local_sensitivities(flow, concentration, *self.adjoints))
        return replace(solution, fields=fields, wall_samples=samples, polynomials=None)

    def _local_sensitivities(
        self, flow: SampledFlow, concentration: Floats, gas_adjoint: Floats, flow_adjoint: Floats
    ) -> dict[str, Floats]:
        """Return the ``removal`` and the ``throttling`` of `WallProfile` at every point.

        More uptake removes C × its adjoint. A wall that advances stops the flow's shear × its adjoint's.
        """
        drive, share = self.flow.drive, 0.5 if self.mirror else 1.0
        shears = flow.wall_shear * flow.shear_of(flow_adjoint) / (drive.viscosity * drive.density)
        # The base mesh's points keep their numbers in the sampled one.
        shears[np.flatnonzero(self.flow.space.cells.reentrant_angle > KINK)] = np.nan
        removal = (concentration * flow.sample(gas_adjoint)).clip(0)
        return {"removal": share * removal, "throttling": share * shears}
