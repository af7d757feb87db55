"""The time of `leakcfd.run` beside that of other solvers, on the same problems.

NGSolve and OpenFOAM solve reference leaks to 0.1 % in both flow rate and penetration. Each counts with its
quickest setting that gets there, which is chosen with the answer known, and gives no error bar. leakcfd is
given a tolerance of 0.001 and nothing else.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean

import leakcfd
from docs.tools.blocks import markdown_table
from validation.benchmarks import openfoam_case, openfoam_peer
from validation.benchmarks.problem import JOINTS, Problem
from validation.benchmarks.timing import Stopwatch, seconds

CRACKS = ("straight", "l-shaped", "slab-gap")
GOAL = 0.001

Attempt = Callable[[], Sequence[float]]
"""A function that solves a leak at one setting, and returns its relative errors."""

# The order, then the two sizes that the mesh's function takes. Each case's quickest is among them.
NGSOLVE_SETTINGS: dict[str, list[tuple[int, float, float]]] = {
    "triangles": [(3, 4, 1), (3, 2, 2), (3, 0.5, 3), (4, 4, 1), (4, 2, 2), (4, 0.7, 3), (4, 0.35, 3)],
    "rectangles": [(3, 0.15, 15), (3, 0.1, 6), (3, 0.05, 2.5), (4, 0.1, 6), (4, 0.1, 4), (4, 0.02, 3)],
}
# On triangles, and then the steps of the ramp. The quickest of a search over order, size, layers and ramp.
JOINT_SETTINGS = [
    (3, 8, 1, 1),
    (3, 2, 1, 1),
    (3, 1, 1, 1),
    (4, 8, 1, 3),
    (4, 8, 1, 6),
    (4, 1, 2, 6),
    (5, 1, 3, 6),
]
# The finer of these stops once the error is within 0.1 % for good. Run on, it settles near that figure.
OPENFOAM_SETTINGS = [openfoam_case.Setting(18, 200, 0.98), openfoam_case.Setting(30, 240, 0.99)]


def peers_table(watch: Stopwatch, _folder: Path) -> str:
    """Return a row for each comparison with a peer that is installed."""
    rows = [
        [*names, seconds(ours), seconds(theirs), seconds(ours / theirs)]
        for *names, ours, theirs in _timings(watch)
    ]
    return markdown_table(["Peer", "Problem", "leakcfd", "Peer", "leakcfd ÷ peer"], rows)


def quickest(attempts: Iterable[Attempt], watch: Stopwatch) -> float:
    """Return the time of the quickest attempt whose errors are all within the goal."""
    times = []
    for attempt in attempts:
        with suppress(RuntimeError):  # a coarse setting may not converge
            if max(map(abs, attempt())) <= GOAL:
                times.append(watch(attempt)[0])
    if not times:
        raise RuntimeError(f"No setting reached an error of {GOAL:.1%}.")
    return min(times)


def _timings(watch: Stopwatch) -> Iterator[tuple[str, str, float, float]]:
    """Yield each comparison's peer and problem, with leakcfd's time and the peer's."""
    if find_spec("ngsolve"):
        yield "NGSolve", "Three cracks", *_mean_times(CRACKS, _ngsolve_attempts, watch)
        yield "NGSolve", "Five joints", *_mean_times(JOINTS, _ngsolve_attempts, watch)
    if openfoam_peer.is_installed():
        yield "OpenFOAM", "A straight crack", *_mean_times(CRACKS[:1], _openfoam_attempts, watch)
    if find_spec("reynoldsflow"):
        from validation.benchmarks import reynoldsflow_peer

        yield from (("ReynoldsFlow", *timing) for timing in reynoldsflow_peer.timings(watch))


def _mean_times(
    names: Sequence[str], attempts: Callable[[Problem], Iterable[Attempt]], watch: Stopwatch
) -> tuple[float, float]:
    """Return the geometric means of leakcfd's times and of a peer's, which are taken in turns."""
    pairs = [
        (quickest([partial(_leakcfd_errors, problem)], watch), quickest(attempts(problem), watch))
        for problem in map(Problem.named, names)
    ]
    ours, theirs = map(geometric_mean, zip(*pairs, strict=True))
    return ours, theirs


def _leakcfd_errors(problem: Problem) -> tuple[float, float]:
    result = leakcfd.run(problem.path, {"solver.tolerance": GOAL})
    return problem.errors(result.flow_rate, result.penetration)


def _ngsolve_attempts(problem: Problem) -> list[Attempt]:
    from validation.benchmarks.ngsolve_peer import Setting, solve

    if problem.legs:
        listed = NGSOLVE_SETTINGS.items()
        settings = [Setting(order, cells, sizes) for cells, rows in listed for order, *sizes in rows]
    else:
        settings = [Setting(order, "triangles", sizes, ramp) for order, *sizes, ramp in JOINT_SETTINGS]
    return [partial(lambda one: problem.errors(*solve(problem, one)[:2]), setting) for setting in settings]


def _openfoam_attempts(problem: Problem) -> list[Attempt]:
    return [partial(openfoam_peer.errors, problem, setting) for setting in OPENFOAM_SETTINGS]
