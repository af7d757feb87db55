"""The rate of convergence at each order, on awkward cells, by manufactured solutions in a parallelogram."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import sympy

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.flow.boundary_conditions import forced_flow
from leakcfd.fv.flow.navier_stokes import Drive, NavierStokes
from leakcfd.fv.flow.solution import FlowSolution, solve_flow
from leakcfd.fv.linear.condensation import CondensedSolver
from leakcfd.fv.reference import line_basis, square_basis
from leakcfd.fv.space import Space, order_of
from leakcfd.fv.transport.advection_diffusion import AdvectionDiffusionOperator
from leakcfd.fv.transport.boundary_conditions import robin_coefficient
from leakcfd.mesh.cells import Cells
from leakcfd.mesh.family import CurvedEdges, MeshFamily
from leakcfd.mesh.mesh import Mesh
from leakcfd.mesh.topology import distinct_edges
from validation.harness import Check, Run
from validation.solver.channels import rectangle

CELLS = ("skewed", "curved", "triangles", "mixed", "perturbed")
SHEAR, VISCOSITY, DIFFUSIVITY = 0.7, 0.05, 0.1
UPTAKE = {"lower": 2.0, "upper": 0.05}
BEST_RATE = {"velocity": 1, "pressure": 0, "concentration": 0}
"""Above the velocity's order: that of the best fit by each field's own polynomials."""
SLACK = 0.35
ROUND_OFF = 5e-11
"""Smaller errors are partly the arithmetic's, and say nothing of the rate."""
_LINEAR_ON_TRIANGLES = (
    "At order 2 the concentration is linear, and loses accuracy on triangles, whose control volumes are "
    "unequal. The solver uses that order only for its first step."
)

x, y = sympy.symbols("x y")
along = x - SHEAR * y
Field = Callable[[Floats], Floats]


def awkward_mesh(cells: str, divisions: int) -> Mesh:
    """4 × 4 cells, each divided. ``perturbed`` moves every inner point afresh, so no mesh is smooth."""
    base = rectangle(np.linspace(0, 1, 5), np.linspace(0, 1, 5))
    points = base.points + 0.07 * np.prod(np.sin(2 * np.pi * base.points), axis=1, keepdims=True) * [1, -0.6]
    points += 0.2 * np.prod(base.points * (1 - base.points), axis=1, keepdims=True) * [2, 3]
    split = np.arange(16) % 3 == 0 if cells == "mixed" else np.full(16, cells == "triangles")
    triangles = base.quads[split][:, [[0, 1, 3], [1, 2, 3]]].reshape(-1, 3)
    mesh = MeshFamily(Mesh(points, triangles, base.quads[~split], base.boundaries)).at(divisions).mesh
    points = mesh.points.copy()
    if cells == "perturbed":
        inner = np.setdiff1d(np.arange(len(points)), mesh.outer_edges)
        points[inner] += np.random.default_rng(divisions).uniform(-1, 1, (len(inner), 2)) * 0.025 / divisions
    return replace(mesh, points=points @ [[1, 0], [SHEAR, 1]])


def awkward_family(cells: str, divisions: int) -> MeshFamily:
    """With ``curved``, the whole mesh is bent by a map that leaves its outline where it is."""
    mesh = awkward_mesh(cells, divisions)
    if cells != "curved":
        return MeshFamily(mesh)
    edges = distinct_edges(mesh)

    def bent(points: Floats) -> Floats:
        bulge = np.prod(np.sin(np.pi * points @ [[1, 0], [-SHEAR, 1]]), axis=-1, keepdims=True)
        return points + bulge * [0.12, -0.09]

    def offset(which: Ints, t: Floats) -> Floats:
        (start, end), share = mesh.points[edges[which].T], t[:, None]
        return bent(start + share * (end - start)) - (1 - share) * bent(start) - share * bent(end)

    return MeshFamily(replace(mesh, points=bent(mesh.points)), curves=CurvedEdges(edges, offset))


def errors(family: MeshFamily, order: int) -> dict[str, float]:
    """Root-mean-square errors of a swirl at a Reynolds number near 30, and of a gas in it."""
    space, (velocity, pressure, force, concentration, _, _) = Space(Cells.of(family), order), _exact()
    flow = solve_flow(
        NavierStokes(space, forced_flow(space, 1.0, force), Drive(1.0, VISCOSITY, pressure_drop=1.0))
    )
    offset = _miss(space, flow.pressure, pressure)
    return {
        "velocity": _rms(_miss(space, flow.velocity, velocity)),
        "pressure": _rms(offset - offset.mean()),
        "concentration": _rms(_miss(space, _concentration(flow), concentration)),
    }


def errors_on(cells: str, order: int, divisions: Sequence[int]) -> dict[str, Floats]:
    levels = [errors(awkward_family(cells, n), order) for n in divisions]
    return {key: np.array([level[key] for level in levels]) for key in BEST_RATE}


def rate(divisions: Sequence[int], errors: Floats) -> float:
    return float(-np.polyfit(np.log(divisions), np.log(errors), 1)[0])


def study(run: Run) -> Iterator[Check]:
    orders, divisions = ((3, 4), (2, 3)) if run.quick else ((2, 3, 4, 5, 6), (2, 3, 4, 6))
    found = {(cells, order): errors_on(cells, order, divisions) for cells in CELLS for order in orders}
    across = 4 * np.array(divisions)
    columns = {f"{cells}_{order}_{key}": e for (cells, order), one in found.items() for key, e in one.items()}
    run.table("errors", {"across": across} | columns)
    with run.figure("orders", columns=3, xlabel="Cells across", xscale="log", yscale="log") as panels:
        for axes, key in zip(panels, BEST_RATE, strict=True):
            for (cells, order), one in found.items():
                label = f"Order {order}" if cells == CELLS[0] else None
                axes.plot(across, one[key], "o-", ms=2.5, lw=0.8, color=f"C{order - 2}", label=label)
            axes.set(title=key.capitalize(), ylabel="R.m.s. error")
            axes.set_xticks(across, map(str, across))
            axes.set_xticks([], minor=True)
    for key, above in BEST_RATE.items():
        for order in orders:
            slowest = min(_final_rate(divisions, found[cells, order][key]) for cells in CELLS)
            name = f"Rate of {key} at order {order}, least of all cells"
            check = Check.at_least(name, slowest, order + above - SLACK, "manufactured solution")
            is_linear = (key, order) == ("concentration", 2)
            yield check.shortfall(1.504, _LINEAR_ON_TRIANGLES) if is_linear else check


def _final_rate(divisions: Sequence[int], errors: Floats) -> float:
    sound = errors > ROUND_OFF
    return rate(np.array(divisions)[sound][-3:], errors[sound][-3:])


def _concentration(flow: FlowSolution) -> Floats:
    """What the exact solution leaves over in each Robin condition is supplied as a source on that wall."""
    space, (*_, exact, gradient, source) = flow.space, _exact()
    operator = AdvectionDiffusionOperator(flow, DIFFUSIVITY)
    outward, volumes = robin_coefficient(space, UPTAKE), operator.faces.volumes
    on_sides = (
        space.points[:, *operator.sides.nodes(space.order)] @ line_basis(space.order, space.gauss_count).T
    )
    left_over = (
        DIFFUSIVITY * (gradient(on_sides) * operator.sides.normal).sum(axis=0) + outward * exact(on_sides)[0]
    )
    inside = source(space.points @ square_basis(space.order, space.gauss_count).T) * space.jacobian
    supply = inside @ volumes.volume_integral.T + operator.scatter_from_sides(
        left_over @ volumes.line_integral.T
    )
    return CondensedSolver(operator.dofs, operator.matrices() + operator.loss_matrices(outward)).solve(
        supply
    )[0]


def _miss(space: Space, field: Floats, exact: Field) -> Floats:
    """At more points than the field has unknowns, since it is better than average at some."""
    count = space.order + 3
    return field @ square_basis(order_of(field), count).T - exact(
        space.points @ square_basis(space.order, count).T
    )


def _rms(error: Floats) -> float:
    return float(np.sqrt(np.mean(error**2)))


def _field(*components: Any) -> Field:
    function = sympy.lambdify((x, y), components, cse=True)
    return lambda points: np.array(function(*points))


def _carried_less_diffused(quantity: Any, stream: Any, diffusivity: float) -> Any:
    carried = stream.diff(y) * quantity.diff(x) - stream.diff(x) * quantity.diff(y)
    return carried - diffusivity * (quantity.diff(x).diff(x) + quantity.diff(y).diff(y))


@cache
def _exact() -> tuple[Field, ...]:
    """Velocity, pressure and the force that sustains them; concentration, its gradient and its source."""
    stream = (sympy.sin(sympy.pi * along) * sympy.sin(sympy.pi * y)) ** 2 * (1 + x) / 5
    u, v, pressure = stream.diff(y), -stream.diff(x), sympy.cos(2 * x + 1) * sympy.sin(3 * y)
    force = (
        _carried_less_diffused(part, stream, VISCOSITY) + pressure.diff(z) for part, z in ((u, x), (v, y))
    )
    gas = sympy.exp(-x / 2) * (1 + sympy.sin(3 * y + 2 * x) / 2)
    of_gas = (
        _field(gas),
        _field(gas.diff(x), gas.diff(y)),
        _field(_carried_less_diffused(gas, stream, DIFFUSIVITY)),
    )
    return _field(u, v), _field(pressure), _field(*force), *of_gas
