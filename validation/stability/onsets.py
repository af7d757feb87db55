"""Where 1:3 and 1:2 expansions lose their symmetry, and where a cylinder starts to shed."""

from collections.abc import Iterator

from leakcfd.fv.flow.stability import Eigenmode
from leakcfd.models.section.stability import least_damped_mode
from leakcfd.models.solve import solve
from validation.harness import Check, Run
from validation.solver.cylinder import RADIUS
from validation.stability.leaks import AXIS, cylinder, even_expansion, expansion, onset

SLOW = True
PITCHFORK, FEARN = 53.9, "Fearn, Mullin & Cliffe 1990: 40.45 on the peak speed and half the gap"
MEASURED, DURST = (
    125.0,
    "Durst, Pereira & Tropea 1993 (abstract): measured, on the peak speed and the inlet's height",
)
HOPF, MITTAL = 47.0, "Ratnaker & Mittal 2011: about 47"
STROUHAL, SIPP = 0.1175, "Giannetti & Luchini 2007, Sipp & Lebedev 2007: ω of 0.736 to 0.74, at second hand"


def study(run: Run) -> Iterator[Check]:
    orders = (3, 4) if run.quick else (3, 4, 5)
    for name, half in (("whole", False), ("half, with odd disturbances", True)):
        reynolds, _ = onset(
            lambda re, half=half: least_damped_mode(
                even_expansion(3, re, half, orders), re, AXIS if half else None
            ),
            50,
            58,
        )
        yield Check.relative(f"1:3 expansion, {name}: onset", reynolds, PITCHFORK, 0.02, FEARN)
    for share in (0.98, 1.02):
        followed = solve(expansion(3, share * PITCHFORK), fields=False).stability.followed
        yield Check.absolute(
            f"The jet leans (1) or not (0), at {share:.0%} of that onset", followed, share > 1, 0, FEARN
        )

    reynolds, _ = onset(lambda re: least_damped_mode(even_expansion(2, re, True, orders), re, AXIS), 120, 160)
    yield Check.relative(
        "1:2 expansion: onset, on the peak speed", 1.5 * reynolds, MEASURED, 0.1, DURST
    ).shortfall(
        216.4,
        "The onset is that of a perfectly even, plane expansion, and is the same at orders 4 and 5. "
        "A real duct is slightly uneven, which makes a jet lean sooner. Whether that explains the whole miss "
        "is not known.",
    )

    def wake(reynolds: float) -> Eigenmode:
        flows = cylinder(reynolds, orders)
        return least_damped_mode(flows, flows[-1].reynolds)

    reynolds, mode = onset(wake, 45, 50)
    yield Check.relative("Cylinder: onset", reynolds, HOPF, 0.02, MITTAL)
    yield Check.relative("Cylinder: Strouhal number", 2 * RADIUS * mode.frequency, STROUHAL, 0.02, SIPP)
