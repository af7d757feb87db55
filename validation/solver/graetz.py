"""Developed flow between plates: its friction, and Graetz's series for Robin walls."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.correlations.graetz import graetz_penetration
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.mesh.family import MeshFamily
from leakcfd.models.solution import Solution
from leakcfd.models.solve import solve
from validation.harness import Check, Run
from validation.solver.channels import (
    carried,
    cells_of,
    flows_on,
    on_grid,
    rectangle,
    section_means,
    unit_drive,
)
from validation.solver.cracks import AIR, MEAN_SPEED, crack

SINK = 1e9
TABLE = {
    (SINK, SINK): ((1.885175, 21.43152, 62.31661), (0.910352, 0.053143, 0.015279)),
    (SINK, 0): ((0.607592, 5.897672, 16.54047), (0.895561, 0.060500, 0.018041)),
    (10, 10): ((1.393893, 18.06482, 54.90651), (0.952923, 0.034489, 0.007242)),
    (5, 0.05): ((0.436841, 4.857598, 14.34955), (0.954873, 0.032950, 0.007275)),
}
"""By the walls' Biot numbers, the m and A of P = Σ A exp(−m φ), from a Legendre-Galerkin eigensolve."""
SHERWOOD = {(SINK, SINK): 7.541, (SINK, 0): 4.861}
PECLET, HEIGHT, VELOCITY = 1e4, 1e-3, 0.1
PHIS = (0.01, 0.03, 0.1, 0.3, 0.5, 1.0, 2.0)
LIMIT, SOURCE = 0.001, "Graetz series"
_COLUMNS = 60


def developed_slit(phi: float, biots: tuple[float, float], tolerance: float) -> Solution:
    """The whole solver, as a user runs it, at a Péclet number at which nothing diffuses along the slit."""
    diffusivity = VELOCITY * HEIGHT / PECLET
    gammas = np.minimum(4 * np.multiply(biots, diffusivity / HEIGHT) / MEAN_SPEED, 1)
    flow = {"mean_velocity": VELOCITY, "entrance": "developed"}
    case = crack(
        HEIGHT, [phi * PECLET * HEIGHT / 4], gammas, diffusivity=diffusivity, tolerance=tolerance, **flow
    )
    return solve(case, fields=False)


def walls_label(biots: tuple[float, float]) -> str:
    return "Bi = " + ", ".join("∞" if biot == SINK else f"{biot:g}" for biot in biots)


def study(run: Run) -> Iterator[Check]:
    yield from _whole_solver(run)
    yield from _modes(5 if run.quick else 7, count=1 if run.quick else 3)


def _whole_solver(run: Run) -> Iterator[Check]:
    phis = np.array(PHIS[3:4] if run.quick else PHIS)
    solved = {
        biots: [developed_slit(phi, biots, 1e-3 if run.quick else 2e-4) for phi in phis] for biots in TABLE
    }
    found = {biots: np.array([s.penetration for s in solutions]) for biots, solutions in solved.items()}
    run.table("penetration", {"phi": phis} | {walls_label(biots): p for biots, p in found.items()})
    with run.figure("penetration") as (axes,):
        draw_series(axes, phis, found)
    for biots, penetration in found.items():
        worst = np.abs(penetration / graetz_penetration(phis, *biots) - 1).max()
        yield Check.at_most(
            f"{walls_label(biots)}: largest relative error of P", worst, LIMIT, SOURCE
        ).as_headline()

    last = solved[SINK, SINK][-1]
    length = phis[-1] * PECLET * HEIGHT / 4
    friction = 2 * last.pressure_drop * HEIGHT**2 / (AIR.viscosity * VELOCITY * length)
    yield Check.relative("f Re", friction, 24, LIMIT, "Poiseuille").as_headline()


def draw_series(axes: Any, phis: Floats, found: dict[tuple[float, float], Floats]) -> None:
    smooth = np.geomspace(0.007, 3, 100)
    for biots, penetration in found.items():
        (line,) = axes.plot(smooth, graetz_penetration(smooth, *biots), lw=1.2, label=walls_label(biots))
        axes.plot(phis, penetration, "o", ms=4, color=line.get_color())
    axes.set(xscale="log", xlabel="φ = 4DL/(d²U)", ylabel="Penetration", ylim=(0, 1.02))
    axes.set_title("Exact series (lines) and leakcfd (dots)")
    axes.legend(loc="lower left")


def _modes(order: int, count: int) -> Iterator[Check]:
    """Each entry of the table, read from the decay of the bulk concentration along one long channel."""
    base = rectangle(np.linspace(0, 0.6 * PECLET / 4, _COLUMNS + 1), np.linspace(0, 1, 5))
    (flow,) = flows_on(cells_of(MeshFamily(base)), [order], "parabolic", unit_drive(1))
    for biots, table in TABLE.items():
        found = _slowest_modes(flow, biots)
        label = walls_label(biots)
        for letter, values, expected in zip("mA", found.reshape(2, 3), table, strict=True):
            for k in range(count):
                yield Check.relative(f"{label}: {letter}{k + 1}", values[k], expected[k], LIMIT, SOURCE)
        if biots in SHERWOOD:
            sherwood = 8 * found[0] / biots.count(SINK)
            yield Check.relative(
                f"{label}: developed Sh", sherwood, SHERWOOD[biots], LIMIT, SOURCE
            ).as_headline()


def _slowest_modes(flow: FlowSolution, biots: tuple[float, float]) -> Floats:
    """Three rates and their amplitudes, by Hua and Sarkar's matrix pencil, away from the channel's ends."""
    concentration = carried(flow, 1 / PECLET, lower=biots[0] / PECLET, upper=biots[1] / PECLET).concentration
    x = np.linspace(0, 0.6 * PECLET / 4, _COLUMNS + 1)
    bulk = section_means(flow, concentration, x)
    lines = on_grid(flow.space, concentration, x, np.linspace(0, 1, 33)).T
    inside = (x > 0.04 * PECLET / 4) & (x < 0.9 * x[-1])
    phi, bulk = 4 * x[inside] / PECLET, bulk[inside]
    # Every grid line along the channel carries the same exponentials, in its own proportions.
    _, strengths, shapes = np.linalg.svd(lines[:, inside], full_matrices=False)
    shapes = shapes[strengths > 1e-10 * strengths[0]].T
    factors = np.linalg.eigvals(np.linalg.pinv(shapes[:-1]) @ shapes[1:]).astype(complex)
    rates = np.sort_complex(-np.log(factors) / (phi[1] - phi[0]))
    amplitudes = np.linalg.lstsq(np.exp(-np.outer(phi - phi[0], rates)), bulk, rcond=None)[0]
    return np.concatenate([rates[:3], amplitudes[:3] * np.exp(rates[:3] * phi[0])]).real
