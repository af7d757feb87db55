"""A size that is tracked through a section, which leaves no mechanism out.

The bar holds the sampling error, and the change from a coarser flow with longer steps. The cost grows as the
square of the share that diffusion takes.
"""

from functools import partial

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.fv.tracking.sampling import PathSample
from leakcfd.fv.tracking.tracked_flow import LOG_SPEEDS, Particle
from leakcfd.models.particles.fields import TrackedFields
from leakcfd.models.particles.porous import PorousLossRates
from leakcfd.models.particles.section_flows import ParticleFlows, SizeShares, with_outdoors
from leakcfd.models.particles.sizes import ParticleMethod

_MOST_UNCHECKED = 0.3
"""One flow is enough if the bound on its error is below this share of the tolerance."""
_SAMPLING_WHEN_COMPARED = 0.45
"""If two flows are compared, the sampling error in each may take this share of the tolerance."""
_NO_INERTIA, _STRONG_INERTIA = 0.01, 6.0
"""Inertia is left out below the first multiple of the tolerance, and counts as strong above the second."""
_UPTAKE_ALLOWANCE = 2.0
"""A surface's share may have this many times the sampling error that the penetration may."""

_UNCHECKED_ERROR = 0.04
"""In the first flow, tracking misjudges diffusion, inertia and interception by at most this fraction."""
_INERTIAL_ERROR, _FULL_INERTIA, _FINER_FLOW_GAIN = 0.002, 0.3, 0.3
"""Two flows can agree by chance. So from this inertia number on, the second flow's error is taken to be at
least the first figure, and each further flow's is at least the last figure times the one before."""
_STRIDE_RATIO = 0.75
"""Each finer flow has steps this much shorter."""
_SEARCH = 4
"""Strong inertia can land a narrow band from mid-stream, so its first pass has this many times more paths."""
_END_EFFECT = 2.0
"""Paths do not diffuse outdoors or back from the exit, which changes P by at most this × P × D / Q."""


def solve_tracked(
    flows: ParticleFlows, particle: Particle, loss_rates: PorousLossRates, tolerance: float
) -> SizeShares:
    """Track a particle through ever finer flows, with ever shorter steps, until the last two agree."""
    mechanisms, rate_error = flows.mechanisms, loss_rates.relative_error(particle)
    rates = _rate_table(flows, particle, loss_rates)
    diffusion, inertia = mechanisms.diffusion(particle), mechanisms.inertia(particle)
    unchecked = _UNCHECKED_ERROR * (diffusion + inertia + mechanisms.interception(particle))
    may_stop_at_first = unchecked < _MOST_UNCHECKED * tolerance
    accuracy = tolerance * (1 - _MOST_UNCHECKED if may_stop_at_first else _SAMPLING_WHEN_COMPARED)
    if inertia < _NO_INERTIA * tolerance:  # Where the air never turns, how a particle starts must not matter.
        particle = particle.without_inertia()
    columns, search = _columns(flows), _SEARCH if inertia > _STRONG_INERTIA * tolerance else 1
    counted = np.zeros(len(flows.tracked.names) + len(rates))
    counted[columns], counted[columns[0]] = 1 / _UPTAKE_ALLOWANCE, 1

    sample, levels, values, ran_out = None, [], np.empty(0), False
    for depth, (flow, release) in enumerate(flows.releases()):
        stride, before = _STRIDE_RATIO**depth, values
        sample = release.sample(
            particle,
            accuracy,
            counted=counted,
            after=sample,
            search=search,
            diffusing=diffusion,
            loss_rates=rates,
            stride=stride,
        )
        values, sampling = _shares(sample, columns, 1 + max(mechanisms.fallen_in(particle), 0))
        # A sample that happens to hold few landings also understates their variance.
        sampling = np.maximum(sampling, min(accuracy, 1.5 * diffusion * values[0]))
        levels.append(flows.level(flow, flow.space, values))
        if depth:
            at_stake = min(inertia / _FULL_INERTIA, 50 * values[0], 50 * abs(1 - values[0]), 1)
            least = _INERTIAL_ERROR * at_stake * _FINER_FLOW_GAIN ** (depth - 1)
            errors = sampling + np.maximum(np.abs(values - before), least)
        else:  # Losses go at most as 1 / flow.
            errors = sampling + unchecked + flows.flow_error * min(abs(1 - values[0]), 1)
        if (depth or may_stop_at_first) and errors[0] <= tolerance:
            break
        if depth and sampling[0] > tolerance:  # Particles are trapped in an eddy, or the paths ran out.
            break
    else:
        ran_out = True
    assert sample is not None
    survival = (1 - sample.ends.filtered.sum(axis=1)).clip(0)
    irreducible = float(sample.weights @ (survival ** (1 / (1 + rate_error)) - survival))
    irreducible += _END_EFFECT * values[0] * particle.diffusivity / flow.flow_rate
    fields = partial(TrackedFields, flows.domain, release, particle, sample, rates, flows.display_divisions)
    return SizeShares(
        ParticleMethod.TRACKING, values, errors + irreducible, irreducible, tuple(levels), ran_out, fields
    )


def penetration_without_inertia(
    flows: ParticleFlows, particle: Particle, loss_rates: PorousLossRates, accuracy: float
) -> float:
    """Return the penetration that a particle would have if it followed the air at once."""
    (_, release), rates = next(flows.releases()), _rate_table(flows, particle, loss_rates)
    return float(
        release.sample(particle.without_inertia(), accuracy, loss_rates=rates).shares[_columns(flows)[0]]
    )


def _rate_table(flows: ParticleFlows, particle: Particle, loss_rates: PorousLossRates) -> Floats:
    return loss_rates.rates(particle, np.exp(LOG_SPEEDS), flows.domain.porous)


def _columns(flows: ParticleFlows) -> list[int]:
    """Return the places among a sample's shares of the outlet, the walls and the porous regions."""
    names, domain = flows.tracked.names, flows.domain
    boundaries = [names.index(name) for name in (domain.outlet, *domain.walls)]
    return [*boundaries, *range(len(names), len(names) + len(domain.porous))]


def _shares(sample: PathSample, columns: list[int], most: float) -> tuple[Floats, Floats]:
    """Return a sample's shares and their sampling errors, in the order of `SizeShares`.

    The share that enters is cut to the ``most`` that the mouth admits, if sampling error explains the excess.
    """
    entered = sample.weights.sum() - np.delete(sample.shares, columns).sum()
    errors = sample.errors[columns]
    if most < entered < most + np.linalg.norm(errors):
        entered = most
    return with_outdoors(sample.shares[columns], entered), np.append(errors, np.linalg.norm(errors))
