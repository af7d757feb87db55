"""Liu & Nazaroff 2001, figure 8, with the resolved blanket over the paper's own formula."""

from collections.abc import Iterator

import numpy as np

import leakcfd
from validation.fibres.cases import blanket
from validation.harness import Check, Run
from validation.papers.liu_nazaroff_insulation import MEAN_SPEED, SOLIDITY, ozone_penetration


def resolved(gamma: float, pressure: float, permeability: str) -> float:
    case = blanket(1.0, gamma * MEAN_SPEED / 4, solidity=SOLIDITY, permeability=permeability)
    return leakcfd.run(case, {"flow.pressure_drop": pressure}).penetration


def study(run: Run) -> Iterator[Check]:
    gammas = np.union1d(np.geomspace(1e-8, 1e-4, 3 if run.quick else 13), [6e-6])
    smooth, columns = np.geomspace(1e-8, 1e-4, 121), {"gamma": gammas}
    title = "Liu & Nazaroff figure 8: ozone in 8.9 cm of fibreglass"
    with run.figure(
        "figure-8", title, columns=2, xlabel="Reaction probability γ", ylabel="Penetration", xscale="log"
    ) as panels:
        for axes, pressure in zip(panels, (4, 10), strict=True):
            davies, square = (
                np.array([resolved(gamma, pressure, source) for gamma in gammas])
                for source in ("davies", "resolved")
            )
            axes.set_title(f"{pressure} Pa")
            axes.plot(smooth, ozone_penetration(smooth, pressure), label="The paper's formula")
            axes.plot(gammas, davies, "o", label="leakcfd, Davies's permeability")
            axes.plot(gammas, square, "s--", markersize=3, linewidth=0.8, label="leakcfd, the square array's")
            paper = ozone_penetration(gammas, pressure)
            columns |= {
                f"{pressure} Pa, {name}": values
                for name, values in (("paper", paper), ("davies", davies), ("square", square))
            }
            # At these speeds reaction limits the uptake and axial diffusion is slight, so the two must agree.
            yield Check.at_most(
                f"Largest difference from the formula, {pressure} Pa",
                np.abs(davies - paper).max(),
                0.01,
                "figure 8",
            )
    run.table("figure-8", columns)
