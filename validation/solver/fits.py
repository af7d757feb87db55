"""The fits of Shah, Stephan and De Marcus, under their own assumptions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.correlations.flow import shah_friction
from leakcfd.correlations.gas import de_marcus_penetration, stephan_sherwood
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.mesh.family import MeshFamily
from validation.harness import Check, Run
from validation.solver.boundary_layer import entrance_region
from validation.solver.channels import (
    carried,
    cells_of,
    flows_on,
    limits,
    on_grid,
    rectangle,
    section_means,
    unit_drive,
)
from validation.solver.cracks import AIR, DIFFUSIVITY
from validation.solver.graetz import SINK, developed_slit

BOUNDARY_LAYER, LAMINAR = 1e6, 1e3
"""Reynolds numbers on the gap: the limit for which Shah's and Stephan's fits were made, and a real slit's."""
SCHMIDT = AIR.kinematic_viscosity / DIFFUSIVITY
STATIONS = np.geomspace(1e-3, 1, 19)
"""Values of x⁺, and of L*."""
MARCHED, SHORT = STATIONS < 0.11, STATIONS < 0.009


@dataclass(frozen=True)
class Curve:
    name: str
    labels: tuple[str, str]
    x: Floats
    solved: Floats
    bar: Floats
    fit: Floats
    limit: float
    relative: bool = True

    @property
    def unit(self) -> Floats | float:
        return self.solved if self.relative else 1.0

    @property
    def difference(self) -> Floats:
        return (self.fit - self.solved) / self.unit


def study(run: Run) -> Iterator[Check]:
    orders = (3, 4, 5) if run.quick else (3, 4, 5, 6)
    shah, stephan = _entrance_curves(BOUNDARY_LAYER, orders)
    de_marcus = _de_marcus(np.geomspace(0.01, 2, 4 if run.quick else 15))
    real = [] if run.quick else _entrance_curves(LAMINAR, orders[:-1])
    _record(run, [shah, stephan, de_marcus], real)

    yield Check.at_most("f Re: largest relative difference", abs(shah.difference).max(), shah.limit, "Shah")
    name, off = "Mean Sh: largest relative difference", abs(stephan.difference)
    yield Check.at_most(f"{name}, L* ≥ 0.01", off[~SHORT].max(), stephan.limit, "Stephan")
    yield Check.at_most(f"{name}, L* < 0.01", off[SHORT].max(), stephan.limit, "Stephan").disputed(
        0.057, "The fit is as far below the boundary-layer equations themselves."
    )
    for curve, marched in zip((shah, stephan), entrance_region(STATIONS[MARCHED], SCHMIDT), strict=True):
        worst = abs(curve.solved[MARCHED] / marched - 1).max()
        yield Check.at_most(
            f"{curve.labels[1]}: relative to a march", worst, 0.005, "boundary-layer equations"
        )
    yield Check.at_most(
        "P: largest difference", abs(de_marcus.difference).max(), de_marcus.limit, "De Marcus"
    )
    for curve in () if run.quick else (shah, stephan, de_marcus):
        bar = np.max(curve.bar / curve.unit)
        yield Check.at_most(
            f"{curve.labels[1]}: largest error bar", bar, curve.limit / 10, "a tenth of the limit"
        )


def _record(run: Run, curves: list[Curve], real: list[Curve]) -> None:
    with run.figure("fits", rows=2, columns=3, xscale="log") as panels:
        for curve, top, bottom in zip(curves, panels[:3], panels[3:], strict=True):
            top.plot(curve.x, curve.fit, color="C1", label="Fit")
            top.plot(curve.x, curve.solved, "o", ms=4, label="leakcfd")
            top.set(title=curve.name, ylabel=curve.labels[1])
            scale = 100 if curve.relative else 1
            bottom.axhspan(-scale * curve.limit, scale * curve.limit, color="C2", alpha=0.1, lw=0)
            bars, label = scale * curve.bar / curve.unit, "Re = 10⁶" if curve.relative else None
            bottom.errorbar(curve.x, scale * curve.difference, bars, fmt="o-", ms=3, label=label)
            bottom.set(xlabel=curve.labels[0], ylabel="Fit − leakcfd" + ", %" * curve.relative)
        for curve, bottom in zip(real, panels[3:], strict=False):
            bottom.plot(curve.x, 100 * curve.difference, "--", color="0.4", label=f"Re = {LAMINAR:,.0f}")
    for suffix, group in (("", curves), ("-laminar", real)):
        for curve in group:
            columns = {key: getattr(curve, key) for key in ("x", "solved", "bar", "fit", "difference")}
            run.table(curve.name.lower().replace(" ", "-") + suffix, columns)


def _entrance_curves(reynolds: float, orders: tuple[int, ...]) -> list[Curve]:
    """One half channel with a flat inlet profile, read at every station."""
    near = 10 ** np.arange(np.log10(0.05 / reynolds), -3.5, 0.5)
    x_plus = np.concatenate([[0], near, np.geomspace(10**-3.2, 0.1, 12), np.linspace(0.16, 1.05, 11)])
    ys = np.concatenate([[0], np.geomspace(0.3 * reynolds**-0.5, 0.15, 7), [0.3, 0.5]])
    cells = cells_of(MeshFamily(rectangle(4 * reynolds * x_plus, ys)))
    drive = replace(unit_drive(reynolds), flow_rate=0.5)
    # In a channel millions of gaps long, round-off stops Newton's method short of its usual tolerance.
    flows = flows_on(cells, orders, "uniform", drive, "upper", tolerance=1e-5)
    friction = limits([_apparent_friction(flow, reynolds) for flow in flows])
    sherwood = limits([_mean_sherwood(flow, reynolds * SCHMIDT) for flow in flows])
    return [
        Curve("Shah", ("x⁺", "Apparent f Re"), STATIONS, *friction, shah_friction(STATIONS), 0.03),
        Curve("Stephan", ("L*", "Mean Sh"), STATIONS, *sherwood, stephan_sherwood(STATIONS, SCHMIDT), 0.03),
    ]


def _apparent_friction(flow: FlowSolution, reynolds: float) -> Floats:
    centre = on_grid(flow.space, flow.pressure, 4 * reynolds * np.append(0, STATIONS), 0.5)[:, 0]
    return (centre[0] - centre[1:]) / (2 * STATIONS)


def _mean_sherwood(flow: FlowSolution, peclet: float) -> Floats:
    concentration = carried(flow, 1 / peclet, lower=SINK).concentration
    return -np.log(section_means(flow, concentration, 4 * peclet * STATIONS)) / (4 * STATIONS)


def _de_marcus(phi: Floats) -> Curve:
    solved = [developed_slit(value, (SINK, SINK), 1e-3) for value in phi]
    found, bar = np.transpose([(solution.penetration, solution.penetration_error) for solution in solved])
    return Curve("De Marcus", ("φ", "Penetration"), phi, found, bar, de_marcus_penetration(phi), 0.01, False)
