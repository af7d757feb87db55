"""Run OpenFOAM's programs, in serial, and read their answer."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from leakcfd.arrays import Floats
from validation.benchmarks.openfoam_case import Setting, flow_case, transport_case, write
from validation.benchmarks.problem import Problem

_DEBIAN_HOME = "/usr/share/openfoam"


def is_installed() -> bool:
    return all(map(shutil.which, ("blockMesh", "simpleFoam", "scalarTransportFoam")))


def errors(problem: Problem, setting: Setting) -> tuple[float, float]:
    """Relative errors in the flow rate (or the pressure drop, if the flow was given) and the penetration."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write(folder, flow_case(problem, setting))
        _run("blockMesh", folder)
        _run("simpleFoam", folder)
        write(folder, transport_case(problem, setting))
        _run("scalarTransportFoam", folder)

        flow = folder / str(setting.iterations)
        flux = _on_patch(flow / "phi", "outlet")
        leaving = _on_patch(folder / str(setting.iterations + 1) / "T", "outlet")
        in_flow, in_penetration = problem.errors(2 * flux.sum() / problem.height, flux @ leaving / flux.sum())
        if setting.given_flow:
            # On the rim the dynamic pressure is under 1e-5 of the whole.
            in_flow = _on_patch(flow / "p", "inlet").mean() / problem.kinematic_pressure - 1
    return float(in_flow), float(in_penetration)


def _run(program: str, folder: Path) -> None:
    environment = {"WM_PROJECT_DIR": _DEBIAN_HOME, **os.environ, "PWD": str(folder)}
    done = subprocess.run([program], cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{program} failed:\n{done.stdout[-1000:]}{done.stderr[:1000]}")


def _on_patch(field: Path, patch: str) -> Floats:
    pattern = rf"boundaryField.*?\b{patch}\s*\{{[^}}]*?\bvalue\s+nonuniform[^(]*\(([^)]*)\)"
    if not (found := re.search(pattern, field.read_text(encoding="ascii"), re.DOTALL)):
        raise RuntimeError(f"{field} has no values on {patch}")
    return np.array(found[1].split(), dtype=float)
