"""The answer to one case, as plain values in SI.

Every leak has the keys of `Solution` itself. What only some leaks have is grouped in its parts, whose fields
are named as the result's keys are. A solution holds no solver, so it is cheap to keep and to pickle.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats
from leakcfd.case.schema import Case
from leakcfd.fv.convergence import Convergence, Estimate, Level
from leakcfd.mesh.mesh import Mesh

NOT_TESTED = "Not tested"
"""The note of a flow whose stability was not tested opens with these words."""
UPTAKE = "uptake."
"""The key of a surface's uptake, as a goal of refinement, is this followed by its name."""


@dataclass(frozen=True, eq=False)
class PointFields:
    """Values at the points of the finest mesh.

    The mesh's region ``plenum``, if it has one, is the outdoor air in front of the leak.
    """

    mesh: Mesh
    velocity: Floats
    pressure: Floats
    concentration: Floats
    """The concentration is a fraction of that outdoors."""
    extra: Mapping[str, Floats] = field(default_factory=dict)
    """Some leaks have further fields, such as a map's ``opening``."""


@dataclass(frozen=True, eq=False)
class WallProfile:
    """Values at the points of one wall of the finest mesh, in order along it."""

    distance: Floats
    points: Floats
    concentration: Floats
    flux: Floats
    """Uptake per unit area and outdoor concentration, m/s."""
    sherwood: Floats
    """The Sherwood number on twice the gap and the local bulk concentration, or NaN where it has none."""
    shear: Floats
    pressure: Floats
    removal: Floats | None = None
    """The fall in penetration for each m of wall that gains 1 m/s of uptake velocity, s/m²."""
    throttling: Floats | None = None
    """The share of the air that is stopped, at this pressure drop, for each m² by which the wall advances."""
    bulk_concentration: Floats | None = None
    """The flow-weighted mean concentration on the cross-section through each point."""
    friction: Floats | None = None
    """The local Fanning f Re on twice the gap and the leak's mean velocity, which is 24 in developed flow."""


@dataclass(frozen=True, eq=False)
class WallSamples:
    """What a section's wall profiles are worked out from. Arrays have a value at each point of its fields."""

    uptake_velocities: Mapping[str, float | Floats]
    """Each wall's uptake velocity is in m/s, and is NaN if its local flux is not known."""
    openings: tuple[str, str]
    """The inlet and the outlet have these names."""
    is_straight: bool
    """Whether the leak is a straight crack of constant height."""
    shear: Floats
    """The wall shear stress is in Pa, and is positive where the air moves with the mesh on its left."""
    sherwood_per_velocity: float
    """This is D_h/D, in s/m."""
    friction_per_shear: float
    """This is 2 D_h/(μU), in 1/Pa."""
    further: Mapping[str, Floats] = field(default_factory=dict)
    """Further values along the walls are held by their names in `WallProfile`."""


class UnsampledFields(Protocol):
    """Solved fields in the solver's own form, which is cheaper to keep than to sample on a plain mesh."""

    def sample_into(self, solution: "Solution") -> "Solution":
        """Return the solution with its ``fields`` and ``wall_samples``."""


@dataclass(frozen=True)
class Stability:
    """What the test of a flow's linear stability found."""

    stable: bool | None
    """Whether small plane disturbances die away, or None if that was not tested or not decided."""
    growth_rate: float | None
    """The growth rate of the least damped disturbance, in 1/s."""
    frequency: float | None
    """The frequency of the same disturbance, in Hz."""
    followed: bool
    """Whether the flow is the one that an unstable flow gave way to."""
    note: str
    tested: bool = True

    @classmethod
    def untested(cls, reason: str) -> Self:
        """Return the finding for a flow that was not tested, for this reason."""
        return cls(None, None, None, False, f"{NOT_TESTED}: {reason}.", tested=False)

    @property
    def is_unstable(self) -> bool:
        """Whether a disturbance grows, or is amplified so strongly that the test could not decide."""
        return self.tested and not self.stable


OUT_OF_PLANE = Stability.untested("only a passage that is solved in the plane of its flow can be")


@dataclass(frozen=True)
class Comparison:
    """One correlation beside the resolved answer. It gives a flow, a penetration or both."""

    flow_rate: float | None
    penetration: float | None
    flow_rate_difference: float | None
    """Correlation ÷ resolved − 1."""
    penetration_difference: float | None
    """Correlation − resolved."""
    in_range: bool
    note: str = ""


@dataclass(frozen=True)
class Groups:
    """A leak's dimensionless groups, on its mean velocity U, gap d, length L and hydraulic diameter D_h."""

    reynolds: float
    """The Reynolds number is Ud/ν."""
    schmidt: float
    """The Schmidt number is ν/D."""
    slenderness: float
    """The slenderness is L/d."""
    peclet: float
    """The Péclet number along the leak is UL/D."""
    biot: Mapping[str, float]
    """Each wall's Biot number is kd/D, which is infinite for a perfect sink."""
    x_plus: float
    """Shah's length of the flow's development is νL/(U D_h²)."""
    l_star: float
    """Stephan's length of the concentration's development is DL/(U D_h²)."""
    friction: float
    """The apparent Fanning f Re on D_h is Δp D_h²/(2μUL), from the whole pressure drop."""
    friction_error: float
    transfer_units: float | None
    """The number of transfer units is −ln P, or None if the penetration is below its own bar."""
    transfer_units_error: float | None
    sherwood: float | None
    """The mean Sherwood number on D_h is −ln P/(4 L*). It includes the resistance of the walls themselves."""
    sherwood_error: float | None
    gap: float
    """The three lengths d, L and D_h are in metres."""
    length: float
    hydraulic_diameter: float


@dataclass(frozen=True)
class BlanketProperties:
    """The properties of a blanket of fibres."""

    decay_rate: float
    """The λ of exp(−λx), by which the concentration falls deep inside the blanket, in 1/m."""
    decay_rate_error: float
    single_fibre_efficiency: float
    single_fibre_efficiency_error: float
    permeability: float
    """The permeability that sets the flow, in m²."""
    permeability_error: float
    array_permeability: float | None = None
    """The permeability of the resolved array of fibres, in m², if the case gives another."""
    array_permeability_error: float | None = None
    formulas: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """The published formulas' values of ``permeability`` and of ``decay_rate``, each by formula."""


@dataclass(frozen=True)
class PorousRegion:
    """One fibrous region of a section."""

    share: float
    """The share of the air that meets the region."""
    share_error: float
    permeability: float
    permeability_error: float
    loss_rate: float | None = None
    """The first-order rate at which the fibres take up a gas, in 1/s. Particles have none."""
    loss_rate_error: float | None = None


@dataclass(frozen=True)
class Insulation:
    """The fibrous regions of a section."""

    insulation_share: float
    """The share of the air that meets any of the regions."""
    insulation_share_error: float
    porous: Mapping[str, PorousRegion]


@dataclass(frozen=True)
class WidthClasses:
    """A front view's opening in classes of width. Each sequence has an entry for each class."""

    lower: Sequence[float]
    upper: Sequence[float]
    length: Sequence[float]
    """Each class's share of the crack's length."""
    flow: Sequence[float]
    """Each class's share of the air."""
    pollutant: Sequence[float]
    """Each class's share of the pollutant that gets through."""


@dataclass(frozen=True)
class ReducedFlow:
    """The flow through a front view or an aperture map. Each ``*_model_error`` is absolute."""

    volume_flow: float
    """The flow through the whole opening, in m³/s."""
    volume_flow_error: float
    volume_flow_model_error: float
    flow_rate_model_error: float
    pressure_drop_model_error: float
    widths: WidthClasses | None = None


@dataclass(frozen=True, kw_only=True)
class SizeResult:
    """What becomes of the particles of one diameter. A figure that the leak's model lacks is None."""

    diameter: float
    penetration: float
    penetration_error: float
    penetration_model_error: float | None = None
    uptake: Mapping[str, float]
    uptake_error: Mapping[str, float]
    decay_rate: float | None = None
    decay_rate_error: float | None = None
    single_fibre_efficiency: float | None = None
    single_fibre_efficiency_error: float | None = None
    method: str
    stokes: float
    peclet: float
    cells: int
    converged: bool
    formula: float | None = None
    """The penetration by Liu and Nazaroff's formulas."""
    formula_in_range: bool | None = None
    formula_efficiency: float | None = None
    """The single-fibre efficiency by the same formulas."""
    penetration_interval: Sequence[float] | None = None


@dataclass(frozen=True)
class SizeCurve:
    """The results for each particle diameter, in the case's order."""

    sizes: tuple[SizeResult, ...]
    shown: int
    """The index of the size that penetrates best, to which the solution's own keys and fields belong."""

    @property
    def best(self) -> SizeResult:
        """The size that penetrates best."""
        return self.sizes[self.shown]

    def column(self, key: str) -> Floats:
        """Return a numeric field of `SizeResult` as an array of shape (sizes,), with 0 for None."""
        return np.array([getattr(size, key) or 0.0 for size in self.sizes])

    def columns(self) -> dict[str, Any]:
        """Return the result's ``curve``: a list for each field that is known, or for each wall of it."""
        table: dict[str, Any] = {}
        for key in (one.name for one in fields(SizeResult)):
            values = [getattr(size, key) for size in self.sizes]
            if isinstance(values[0], Mapping):
                table[key] = {wall: [shares[wall] for shares in values] for wall in values[0]}
            elif any(value is not None for value in values):
                table[key] = values
        return table


@dataclass(frozen=True)
class AerosolMeans:
    """The mean penetration of a lognormal aerosol, by number and by mass."""

    number_penetration: float
    number_penetration_error: float
    mass_penetration: float
    mass_penetration_error: float


@dataclass(frozen=True)
class PictureBounds:
    """The answers with a pictured crack narrower and wider than it was traced, as a pair by result key."""

    half_pixel: Mapping[str, Sequence[float]]
    """The answers with the width changed by half a pixel."""
    tracing: Mapping[str, Sequence[Any]] | None = None
    """The answers at the ends of the width's 90 % interval. A stored result may lack them."""


@dataclass(frozen=True)
class InputShare:
    """One input that has a range, in SI, with its share of the spread."""

    name: str
    walls: Sequence[str]
    """The surfaces whose γ this input sets, if it is a γ."""
    low: float
    high: float
    spacing: str
    value: float
    """The nominal value."""
    basis: str
    """Where the range comes from: ``given``, ``measured`` or ``assumed``."""
    share: float | None
    """The input's share of the penetration's variance, or None if nothing gets through."""


@dataclass(frozen=True)
class Spread:
    """The distribution of the penetration over the inputs that have ranges."""

    median: float
    error: float
    """The error bar on the 5th and 95th percentiles."""
    walls: Mapping[str, float | None]
    """Each wall's share of the variance."""
    inputs: tuple[InputShare, ...]
    percentiles: Sequence[float]
    """The penetration at equal steps from the 0th to the 100th percentile."""
    flow_rate_interval: Sequence[float] | None
    pressure_drop_interval: Sequence[float] | None
    samples: int
    solves: int
    seed: int


@dataclass(frozen=True)
class Sensitivity:
    """The derivatives of P, ln(flow rate) and ln(pressure drop) by the logarithms of a gas's inputs."""

    gamma: Mapping[str, float]
    """dP / d ln γ for each surface."""
    pressure_drop: Mapping[str, float] | None = None
    """The derivatives by the pressure drop, under the keys ``flow_rate`` and ``penetration``."""
    gap: Mapping[str, float] | None = None
    """The derivatives by the gap, by result key, and as ``height`` the gap in m to which they refer."""


@dataclass(frozen=True)
class UncertaintyAnalysis:
    """How uncertain the answers are, and what would change them."""

    intervals: Mapping[str, Sequence[float] | None]
    """The 90 % interval of each answer by its key, or None where only the mesh is uncertain."""
    spread: Spread | None
    sensitivity: Sensitivity | None


@dataclass(frozen=True)
class AgeingProfile:
    """The state along one wall as it ages. All but ``distance`` have a row for each of the ``time``."""

    time: Sequence[float]
    distance: Sequence[float]
    """The distance along the wall in the direction of flow, in m."""
    gamma: Sequence[Sequence[float]]
    flux: Sequence[Sequence[float]]
    """Uptake per unit area and outdoor concentration, m/s."""


@dataclass(frozen=True, kw_only=True)
class History:
    """How a leak changes as its walls age. Each sequence has an entry for each ``time``, in s."""

    time: Sequence[float]
    penetration: Sequence[float]
    penetration_error: Sequence[float]
    """The bars cover the mesh and the steps in time."""
    penetration_model_error: Sequence[float] | None = None
    """The error that is a reduced model's own."""
    penetration_interval: Sequence[Sequence[float]] | None = None
    """The 90 % interval, from the inputs that have ranges."""
    exposure: Sequence[float]
    """The outdoor concentration integrated over time, in mol s/m³."""
    uptake: Mapping[str, Sequence[float]]
    """The share of the gas that each surface takes."""
    dose: Mapping[str, Sequence[float]]
    """The mean dose of each surface, in mol/m²."""
    fresh_penetration: float
    fresh_penetration_error: float
    half_time: float | None
    """The time at which half of the first removal, 1 − P, is lost, or None if the exposure ends before."""
    half_time_error: float | None
    half_time_interval: Sequence[float | None] | None = None
    """The 90 % interval of the half time. An end that lies past the exposure is None."""
    lasting_penetration: float
    """The penetration after an endless exposure to the mean concentration."""
    lasting_penetration_error: float
    lasting_penetration_interval: Sequence[float] | None = None
    curve: Mapping[str, Sequence[float]]
    """The ``time`` and ``penetration`` at enough moments to draw, with any band's ``low`` and ``high``."""
    profiles: Mapping[str, AgeingProfile] = field(default_factory=dict)

    def at_flows(self, multiples: Floats) -> Floats:
        """Return roughly the penetration at some multiples f of the flow, of shape (multiples, times).

        More air shortens the contact and spends the walls sooner, so P(t) becomes P(ft)^(1/f), as it does
        in Bohart and Adams's bed. Past its end the curve goes straight on, as far as the lasting penetration.
        """
        times, passed = np.array(self.curve["time"]), np.array(self.curve["penetration"])
        scaled = np.outer(multiples, self.time)
        found = np.interp(scaled, times, passed)
        if end := times[-1]:
            slope = (passed[-1] - np.interp(0.9 * end, times, passed)) / (0.1 * end)
            room = sorted([0.0, self.lasting_penetration - passed[-1]])
            found += np.clip(slope * np.maximum(scaled - end, 0), room[0], room[1])
        return found.clip(0, 1) ** (1 / multiples[:, None])


@dataclass(frozen=True, eq=False)
class Solution:
    """The best estimates for one case. Each ``*_error`` is an absolute bar, in its value's unit."""

    penetration: float
    penetration_error: float
    flow_rate: float
    flow_rate_error: float
    pressure_drop: float
    pressure_drop_error: float
    mean_velocity: float
    reynolds: float
    """Flow rate ÷ kinematic viscosity: the Reynolds number on the gap."""
    uptake: Mapping[str, float]
    balance_error: float
    cells: int
    converged: bool
    """Whether the tolerance was met."""
    warnings: tuple[str, ...]
    correlations: Mapping[str, Comparison]
    case: Mapping[str, Any]
    levels: tuple[Level, ...]
    observed_order: Mapping[str, float | None]
    fields: PointFields | None = None
    walls: Mapping[str, WallProfile] = field(default_factory=dict)
    wall_samples: WallSamples | None = None
    """A section has these in place of its ``walls`` until `with_wall_profiles` is called."""
    polynomials: UnsampledFields | None = None
    """A section has these in place of its ``fields`` until `with_fields` is called."""
    geometry: Mapping[str, float] = field(default_factory=dict)
    """The measures of the leak's shape by name, such as ``hydraulic_aperture``. A plain crack has none."""
    stability: Stability | None = None
    """The stability of the flow. Only a stored result can lack it."""
    penetration_model_error: float | None = None
    """The error in the penetration that is the model's own, and that no mesh would shrink."""
    groups: Groups | None = None
    """The dimensionless groups. A blanket, which has no gap, and a stored result may lack them."""
    blanket: BlanketProperties | None = None
    insulation: Insulation | None = None
    reduced: ReducedFlow | None = None
    curve: SizeCurve | None = None
    aerosol: AerosolMeans | None = None
    picture: PictureBounds | None = None
    uncertainty: UncertaintyAnalysis | None = None
    history: History | None = None
    """If the walls age, the solution's own keys and fields are those at the end of this history."""

    @property
    def is_bound(self) -> bool:
        """Whether the penetration is below its own bar, so that only an upper bound on it is known."""
        return self.penetration <= self.penetration_error

    @property
    def spread(self) -> Spread | None:
        """The distribution over the inputs' ranges, if there are any and it was worked out."""
        return self.uncertainty.spread if self.uncertainty else None

    @property
    def sensitivity(self) -> Sensitivity | None:
        """The sensitivities of a gas, if they were worked out."""
        return self.uncertainty.sensitivity if self.uncertainty else None

    def interval(self, key: str) -> Sequence[float] | None:
        """Return the 90 % interval of the answer with this key, if it has one."""
        if self.uncertainty and key in self.uncertainty.intervals:
            return self.uncertainty.intervals[key]
        return getattr(self.spread, f"{key}_interval", None)  # a stored result may have it only there

    def model_error(self, key: str) -> float:
        """Return the model's own absolute error in the answer with this key, which is 0 if it has none."""
        return getattr(self if key == "penetration" else self.reduced, f"{key}_model_error", None) or 0.0

    def with_fields(self) -> "Solution":
        """Return this solution with its fields, which are sampled now if they were kept as polynomials."""
        return self.polynomials.sample_into(self) if self.polynomials else self

    def with_warnings(self, *warnings: str) -> Self:
        """Return a copy with these warnings after its own."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def with_correlations(self, **correlations: Comparison) -> Self:
        """Return a copy with these correlations after its own."""
        return replace(self, correlations={**self.correlations, **correlations})


def build_solution(
    case: Case,
    convergence: Convergence,
    *,
    flow_rate: Estimate,
    pressure_drop: Estimate,
    penetration: Estimate,
    uptake: Mapping[str, float],
    mean_velocity: float,
    reynolds: float,
    balance_error: float,
    geometry: Mapping[str, float],
    stability: Stability = OUT_OF_PLANE,
    notes: Sequence[str] = (),
) -> Solution:
    """Build the solution of any kind of leak from its refinement, with ``notes`` among its warnings.

    The correlations and the optional parts are worked out from this solution, so callers add them to it.
    """
    return Solution(
        penetration=penetration.value,
        penetration_error=penetration.error,
        flow_rate=flow_rate.value,
        flow_rate_error=flow_rate.error,
        pressure_drop=pressure_drop.value,
        pressure_drop_error=pressure_drop.error,
        mean_velocity=mean_velocity,
        reynolds=reynolds,
        uptake=uptake,
        balance_error=balance_error,
        cells=convergence.levels[-1].cells,
        converged=convergence.shortfall is None and not stability.is_unstable,
        warnings=(*case.cautions(), *notes, *filter(None, [convergence.shortfall])),
        correlations={},
        case=case.filled(),
        levels=convergence.levels,
        observed_order={key: estimate.order for key, estimate in convergence.estimates.items()},
        geometry=geometry,
        stability=stability,
    )


def normalised_shares(
    penetration: Estimate, uptake: Mapping[str, float]
) -> tuple[Estimate, dict[str, float]]:
    """Bring back any share that an error has carried just below zero, keeping their sum at 1."""
    passed, *taken = shares = [max(float(share), 0.0) for share in (penetration.value, *uptake.values())]
    total = sum(shares)
    return replace(penetration, value=passed / total), {
        n: one / total for n, one in zip(uptake, taken, strict=True)
    }


def compare(
    solution: Solution, flow_rate: ArrayLike | None, penetration: ArrayLike | None, objections: Sequence[str]
) -> Comparison:
    """Set a formula's flow and penetration beside a solution, with any reasons why it is out of range."""
    rate, share = (None if x is None else np.asarray(x, dtype=float).item() for x in (flow_rate, penetration))
    return Comparison(
        flow_rate=rate,
        penetration=share,
        flow_rate_difference=None if rate is None else rate / solution.flow_rate - 1,
        penetration_difference=None if share is None else share - solution.penetration,
        in_range=not objections,
        note="; ".join(objections),
    )
