"""The drag of square and hexagonal arrays in creeping flow."""

from collections.abc import Iterator

import numpy as np

import leakcfd
from leakcfd.correlations import fibres
from validation.fibres.cases import DIAMETER, blanket
from validation.harness import Check, Run

SQUARE = {0.05: 15.56, 0.1: 24.83, 0.2: 51.53, 0.3: 102.90, 0.4: 217.89, 0.5: 532.55}
"""F/(μU) by solidity, from Sangani & Acrivos 1982."""
HEXAGONAL = (0.001, 0.003, 0.01, 0.05, 0.1, 0.2)


def drag(permeability: float, solidity: float) -> float:
    return np.pi * DIAMETER**2 / (4 * solidity * permeability)


def resolved_drag(arrangement: str, solidity: float) -> float:
    case = blanket(1e-5, 0.0, arrangement=arrangement, solidity=solidity)
    return drag(leakcfd.run(case, {"solver.tolerance": 0.001}).permeability, solidity)


def study(run: Run) -> Iterator[Check]:
    series = {c: drag(float(fibres.drummond_tahir_permeability(DIAMETER, c)), c) for c in HEXAGONAL}
    arrays = ("square", SQUARE, "Sangani & Acrivos 1982"), ("staggered", series, "Drummond & Tahir 1984")
    with run.figure("drag", xlabel="Solidity", ylabel="F / (μU)", xscale="log", yscale="log") as (axes,):
        for arrangement, published, source in arrays:
            solidities = list(published)[:: 5 if run.quick else 1]
            ours, theirs = (
                [resolved_drag(arrangement, c) for c in solidities],
                [published[c] for c in solidities],
            )
            (line,) = axes.plot(list(published), list(published.values()), label=source)
            axes.plot(solidities, ours, "o", color=line.get_color(), label=f"leakcfd, {arrangement}")
            run.table(arrangement, {"solidity": solidities, "leakcfd": ours, "published": theirs})
            for c, value in zip(solidities, ours, strict=True):
                yield Check.relative(f"Drag, {arrangement}, solidity {c}", value, published[c], 0.005, source)
