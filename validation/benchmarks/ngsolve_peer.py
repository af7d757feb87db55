"""A leak in NGSolve: Taylor-Hood elements, Newton's method, static condensation and a direct solver.

Lengths are in crack heights and velocities in ν ÷ height, so that the flow rate is the Reynolds number.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import ngsolve as ng
from ngsolve import Grad, InnerProduct, ds, dx

from validation.benchmarks import ngsolve_mesh
from validation.benchmarks.problem import Problem

_LAST_STEP = 0.002
"""Newton's method stops after a step that changes the flow by a smaller fraction."""
_MAX_STEPS = 15


@dataclass(frozen=True)
class Setting:
    order: int
    cells: str
    """The function of ``ngsolve_mesh`` that is given ``sizes``."""
    sizes: Sequence[float]
    ramp: int = 1
    """The Newton steps over which the pressure drop is raised, since a jet needs a gentle start."""


def solve(problem: Problem, setting: Setting) -> tuple[float, float, int]:
    """Flow rate, penetration and the flow's number of unknowns, from nothing: meshing is included."""
    mesh = getattr(ngsolve_mesh, setting.cells)(problem, *setting.sizes)
    state, outflow = _flow(problem, mesh, setting.order, setting.ramp)
    penetration = _leaving(problem, state.components[0], setting.order) / outflow
    halves = 2 if len(problem.legs) == 1 else 1
    return halves * outflow * problem.kinematic_viscosity, penetration, state.space.ndof


def _flow(problem: Problem, mesh: ng.Mesh, order: int, ramp: int) -> tuple[ng.GridFunction, float]:
    """Normal inflow, at the total pressure on a plenum's rim, or the static one. No traction on the exit."""
    walls, normal = "|".join([*problem.uptake_velocity, "facade"]), ng.specialcf.normal(2)
    velocities = ng.VectorH1(
        mesh, order=order, dirichletx=f"{walls}|inlet_side", dirichlety=f"{walls}|mirror|inlet_front|inlet"
    )
    space = velocities * ng.H1(mesh, order=order - 1)
    (u, p), (v, q) = space.TnT()
    state = ng.GridFunction(space)
    w = state.components[0]
    share = ng.Parameter(1)
    drop = share * problem.kinematic_pressure * (problem.height / problem.kinematic_viscosity) ** 2

    jacobian, load = ng.BilinearForm(space, condense=True), ng.LinearForm(space)
    stokes = InnerProduct(Grad(u), Grad(v)) - ng.div(u) * q - ng.div(v) * p
    jacobian += (stokes + (Grad(u) * w + Grad(w) * u) * v).Compile() * dx
    load += ((Grad(w) * w) * v).Compile() * dx
    load += -drop * (v * normal) * ds("inlet.*")
    if problem.legs:
        jacobian += -(w * u) * (v * normal) * ds("inlet.*")
        load += -w * w / 2 * (v * normal) * ds("inlet.*")
    through_exit = ng.LinearForm(v * normal * ds("outlet")).Assemble().vec

    outflow = 0.0
    for step in range(1, _MAX_STEPS):
        share.Set(min(step / ramp, 1))
        _solve_condensed(jacobian, load, state)
        outflow, before = InnerProduct(through_exit, state.vec), outflow
        if abs(outflow - before) < _LAST_STEP * outflow:
            return state, outflow
    raise RuntimeError(f"NGSolve's flow through {problem.path.stem} did not converge")


def _leaving(problem: Problem, velocity: ng.GridFunction, order: int) -> float:
    """The pollutant that leaves by the exit, with a Danckwerts inlet and Robin walls."""
    mesh, scale = velocity.space.mesh, problem.height / problem.kinematic_viscosity
    uptake = {name: scale * velocity for name, velocity in problem.uptake_velocity.items()}
    outward = velocity * ng.specialcf.normal(2)
    # Unequal walls leave the flow symmetric, so the half mesh carries an even and an odd concentration.
    split = len(problem.legs) == 1 and uptake["lower"] != uptake["upper"]
    space = ng.FESpace([ng.H1(mesh, order=order, dirichlet=fixed) for fixed in ["", "mirror"][: 1 + split]])
    trials, tests = space.TnT()

    matrix = ng.BilinearForm(space, condense=True)
    for c, d in zip(trials, tests, strict=True):
        diffusion = problem.diffusivity / problem.kinematic_viscosity * Grad(c) * Grad(d)
        matrix += (diffusion + velocity * Grad(c) * d).Compile() * dx - outward * c * d * ds("inlet.*")
    if split:
        (even, odd), (d, e), lower, upper = trials, tests, uptake["lower"], uptake["upper"]
        matrix += (upper * (even + odd) * (d + e) + lower * (even - odd) * (d - e)) / 2 * ds("upper")
    else:
        matrix += mesh.BoundaryCF(uptake) * c * d * ds("|".join(uptake))
    concentration = ng.GridFunction(space)
    _solve_condensed(matrix, ng.LinearForm(-outward * tests[0] * ds("inlet.*")), concentration)
    leaving = outward * concentration.components[0]
    return ng.Integrate(leaving * ds("outlet", bonus_intorder=order), mesh)


def _solve_condensed(matrix: ng.BilinearForm, load: ng.LinearForm, unknown: ng.GridFunction) -> None:
    matrix.Assemble()
    right = load.Assemble().vec
    inverse = matrix.mat.Inverse(unknown.space.FreeDofs(coupling=True), inverse="umfpack")
    right.data += matrix.harmonic_extension_trans * right
    unknown.vec.data = inverse * right
    unknown.vec.data += matrix.harmonic_extension * unknown.vec
    unknown.vec.data += matrix.inner_solve * right
