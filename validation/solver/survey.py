"""A thousand random leaks, up to the fastest flow that is accepted: each is answered, or says why not."""

import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from leakcfd.errors import ConvergenceError, InputError
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.section.flow_problem import TURBULENT, FlowProblem
from leakcfd.models.solve import solve
from validation.harness import Check, Run
from validation.parallel import in_parallel
from validation.solver.leaks import SHAPES, STEADY, random_leak

SLOW = True
FIRST_SEED, CASES, QUICK_CASES = 20_000, 1000, 12
MET, UNMET, TURBULENCE, UNSTEADY, OTHER = "met", "max_cells", "turbulent", "no steady flow", "other"
UNSTABLE = "steady but unstable"
SOURCE = "the survey"


def outcome(seed: int) -> dict[str, Any]:
    """Where no flow was found, the Reynolds number is the greater of those foreseen and reached."""
    with tempfile.TemporaryDirectory() as folder:
        case, workspace = random_leak(seed, Path(folder), TURBULENT), Workspace()
        began, cells, message = time.process_time(), 0, ""
        try:
            found = solve(case, workspace=workspace, fields=False)
            result = MET if found.converged else UNSTABLE if found.stability.is_unstable else UNMET
            reynolds, cells = found.reynolds, found.cells
        except (InputError, ConvergenceError) as error:
            message = str(error)
            reached = map(float, re.findall(r"Reynolds number of ([\d.e+]+) ", message.replace(",", "")))
            reynolds = max([FlowProblem(case, workspace.domain(case)).expected_reynolds(), *reached])
            result = (
                TURBULENCE if "laminar" in message else UNSTEADY if "No steady flow" in message else OTHER
            )
        seconds = time.process_time() - began
    answer = {"result": result, "reynolds": reynolds, "cells": cells, "seconds": seconds, "message": message}
    return {"seed": seed, "shape": SHAPES[seed % len(SHAPES)], **answer}


def study(run: Run) -> Iterator[Check]:
    rows = in_parallel(outcome, range(FIRST_SEED, FIRST_SEED + (QUICK_CASES if run.quick else CASES)))
    table = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    run.table("leaks", table)
    result, reynolds, seconds = table["result"], table["reynolds"], table["seconds"]
    labels: dict[str, Any] = {"xlabel": "Reynolds number on the gap", "ylabel": "Processor time, s"}
    with run.figure("times", xscale="log", yscale="log", **labels) as (axes,):
        for name in np.unique(result):
            axes.plot(reynolds[result == name], seconds[result == name], "o", ms=2.5, label=name)
    counts = ", ".join(f"{np.sum(result == name)} {name}" for name in np.unique(result))
    yield Check.at_most("Failures with no stated reason", np.sum(result == OTHER), 0, counts)
    unmet = ~np.isin(result, [MET, UNSTABLE]) & (reynolds < STEADY)
    yield Check.at_most(f"Tolerances not met below Re {STEADY}", np.sum(unmet), 0, SOURCE)
    yield Check.at_most("Longest solve, s", seconds.max(), 60, f"median {np.median(seconds):.2f} s")
