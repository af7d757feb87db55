"""The two methods against one another, and tracking against an integrator that shares none of its code."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.case.schema import Case
from leakcfd.correlations.particles import CUT_STOKES
from leakcfd.fv.tracking.tracked_flow import Particle
from leakcfd.models.particles.diffusing import solve_diffusing
from leakcfd.models.particles.porous import PorousLossRates
from leakcfd.models.particles.tracked import penetration_without_inertia, solve_tracked
from leakcfd.models.section.airflow import Workspace
from validation.harness import Check, Run
from validation.particles.cases import crack, curve, developed, prepared


def study(run: Run) -> Iterator[Check]:
    yield from _volumes_and_tracking(run)
    yield from _slight_inertia(run)
    yield from _integrator()
    if not run.quick:
        yield from _impaction(run)


def _volumes_and_tracking(run: Run) -> Iterator[Check]:
    """Where diffusion and settling both matter and inertia does not, either method can solve the problem."""
    diameters = np.geomspace(0.1, 0.6, 2 if run.quick else 5)
    case = crack(
        0.25,
        [20, 10],
        diameters,
        {"pressure_drop": 4},
        tolerance=0.01 if run.quick else 0.004,
        interception=True,
    )
    flows, particles, rates = prepared(case)
    (volumes, volumes_bar), (tracking, tracking_bar) = (
        np.transpose([(size.values[0], size.errors[0]) for size in sizes])
        for method in (solve_diffusing, solve_tracked)
        for sizes in [[method(flows, particle, rates, case.solver.tolerance) for particle in particles]]
    )
    with run.figure(
        "overlap", "An L-shaped crack, 0.25 mm × 3 cm", xlabel="Diameter, µm", ylabel="Penetration"
    ) as (axes,):
        axes.errorbar(diameters, volumes, volumes_bar, fmt="o-", label="finite volumes")
        axes.errorbar(diameters, tracking, tracking_bar, fmt="x", markersize=9, label="tracking")
    run.table("overlap", {"diameter": diameters, "volumes": volumes, "tracking": tracking})
    apart = np.abs(volumes - tracking) / np.hypot(volumes_bar, tracking_bar)
    yield Check.at_most(
        "Largest difference between the two methods ÷ their joint bar", apart.max(), 1, "the other method"
    )


def _slight_inertia(run: Run) -> Iterator[Check]:
    """A particle far denser than any solid both diffuses and is focused at the mouth, away from the walls."""
    flows, (particle,), rates = prepared(crack(0.5, 10, 0.012, {"pressure_drop": 15}, gravity="none"))
    light = solve_diffusing(flows, particle, rates, 0.002).values[0]
    lag = 0.05 * particle.relaxation_time / flows.mechanisms.inertia(particle)
    heavy = replace(particle, relaxation_time=lag)
    rates = PorousLossRates(flows.tracked.flow, {}, [heavy], [], None)
    volumes = solve_diffusing(flows, heavy, rates, 0.002)
    tracking = solve_tracked(flows, heavy, rates, 0.01 if run.quick else 0.004)
    limit = np.hypot(volumes.errors[0], tracking.errors[0])
    yield Check.absolute(
        "First-order inertia of a diffusing size", volumes.values[0], tracking.values[0], limit, "tracking"
    )
    yield Check.at_least(
        "What that inertia adds", volumes.values[0] - light, 0.01, "enough for that comparison to test it"
    )


def _integrator() -> Iterator[Check]:
    """Inertia carries particles from the lips to the middle of a crack, so fewer settle than Fuchs says."""
    case = crack(1, 30, 15, {"pressure_drop": 4}, tolerance=0.001)
    flows, (particle,), rates = prepared(case)
    tracked, source = (
        solve_tracked(flows, particle, rates, 0.001).values[0],
        "Runge–Kutta paths through a plain mesh",
    )
    yield Check.absolute("15 µm into a 1 mm crack", tracked, by_runge_kutta(case, particle), 0.003, source)
    gain = tracked - penetration_without_inertia(flows, particle, rates, 0.001)
    yield Check.at_least("What inertia adds for 15 µm", gain, 0.01, "enough for that comparison to test it")


def by_runge_kutta(case: Case, particle: Particle, count: int = 1500) -> float:
    """Classical Runge–Kutta through the velocities at the points, from an arc 12 heights before the mouth."""
    from matplotlib.tri import Triangulation

    airflow = Workspace().airflow(case.changed({"solver.tolerance": 3e-4}))
    flow, domain = airflow.problem.sample(airflow.history.flow, 12), airflow.problem.domain
    height, slit = domain.gap, domain.slit
    assert slit is not None
    mesh = flow.mesh
    grid = Triangulation(*mesh.points.T, np.vstack([mesh.quads[:, :3], mesh.quads[:, [0, 2, 3]]]))
    # Half of each corner's gradient makes the interpolation exact for the parabola beside a wall.
    slopes = flow.gradient() / 2
    terms = np.hstack([flow.velocity - np.einsum("pd,pdc->pc", mesh.points, slopes), *slopes.swapaxes(0, 1)])
    planes = np.stack([grid.calculate_plane_coefficients(term) for term in terms.T], axis=-1)

    def air(place: Floats) -> Floats:
        triangle = grid.get_trifinder()(*place)
        found = np.einsum("dp,pdt->tp", [*place, np.ones(place.shape[1])], planes[triangle])
        return (found[:2] + place[0] * found[2:4] + place[1] * found[4:]) * (triangle >= 0)

    def rate(state: Floats) -> Floats:
        slip = air(state[:2]) + particle.settling_velocity[:, None] - state[2:]
        return np.vstack([state[2:], slip / particle.relaxation_time])

    angle = np.pi * (0.5 + (np.arange(count) + 0.5) / count)
    outward, radius = np.array([np.cos(angle), np.sin(angle)]), 12 * height
    start = radius * outward + [[0], [height / 2]]
    state = np.vstack([start, air(start) + particle.settling_velocity[:, None]])
    flux = -(state[2:] * outward).sum(axis=0) * radius * np.pi / count
    state, flux, passed = state[:, flux > 0], flux[flux > 0], 0.0
    while flux.size:
        step = np.minimum(particle.relaxation_time, 0.04 * height / np.hypot(*state[2:]))
        first = rate(state)
        second = rate(state + step / 2 * first)
        third = rate(state + step / 2 * second)
        state = state + step / 6 * (first + 2 * second + 2 * third + rate(state + step * third))
        x, y = state[:2]
        passed += flux[x >= slit.length].sum()
        aloft = np.where(x > 0, (y > 0) & (y < height) & (x < slit.length), np.hypot(x, y) < 2 * radius)
        state, flux = state[:, aloft], flux[aloft]
    return passed / flow.flow_rate


def _impaction(run: Run) -> Iterator[Check]:
    """A bend is not an impactor, but the papers take it for one; its cut lies near the impactor's."""
    diameters = np.geomspace(3, 25, 12)
    case = crack(1, [15, 15], diameters, developed(1.0), gravity="none", tolerance=0.02)
    found = curve(case)
    stokes = 2 * found["stokes"]
    with run.figure("bend", "One bend at Re 67", xlabel="2τU/d", ylabel="Penetration", xscale="log") as (
        axes,
    ):
        axes.errorbar(stokes, found["penetration"], found["penetration_error"], fmt="o-", label="leakcfd")
        axes.plot(stokes, found["formula"], "--", label="impactor")
    cut = np.exp(np.interp(-0.5, -found["penetration"], np.log(stokes)))
    yield Check.between(
        "Stokes number at which a bend stops half", cut, CUT_STOKES / 2, 2 * CUT_STOKES, "impactor, ×/÷ 2"
    )
