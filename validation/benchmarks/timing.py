"""What the benchmarks share: a stopwatch, the command, and the printing of figures."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from validation.harness import OUTPUT, Check, Run

Answer = TypeVar("Answer")

RUN = Run(OUTPUT / "benchmarks")


def byte_compiled() -> dict[str, str]:
    """Return an environment in which a command's first run leaves it byte-compiled."""
    return {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


@dataclass(frozen=True)
class Stopwatch:
    """A clock that gives the least processor time of several runs, with that of their child processes."""

    repeats: int = 5
    enough: float = 1.0
    """Work that has taken so many seconds in all is not repeated."""

    def __call__(self, work: Callable[[], Answer]) -> tuple[float, Answer]:
        times: list[float] = []
        while len(times) < self.repeats and sum(times) < self.enough:
            began = _processor_time()
            answer = work()
            times.append(_processor_time() - began)
        return min(times), answer


def _processor_time() -> float:
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def run_command(*arguments: object) -> None:
    """Run ``leakcfd`` in a new process, byte-compiled as pip leaves it, and stop if it fails."""
    command = [sys.executable, "-m", "leakcfd", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False, env=byte_compiled())
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")


def seconds(time: float) -> str:
    """Return a time in seconds to two significant digits."""
    return f"{time:.0f}" if time >= 9.95 else f"{time:#.2g}"


def machine() -> str:
    """Return the kind of processor, the number of cores and the version of Python."""
    software = f"{platform.system()} and Python {platform.python_version()}"
    return f"{platform.machine()} with {os.cpu_count()} cores, under {software}"


def report(name: str, measured: Iterable[Check]) -> None:
    """Print each ratio beside its aim as it comes, then write them all to ``name.csv``."""
    checks = []
    print(f"\n{'':58}{'measured':>9}  aim")
    for check in measured:
        checks.append(check)
        verdict = "met" if check.status == "pass" else "missed"
        print(
            f"{check.name:58}{check.measured:9.3g}  {check.expected:7}{verdict:8}{check.source}", flush=True
        )
    headings = {"name": "name", "measured": "measured", "aim": "expected", "from": "source"}
    RUN.table(name, {heading: [getattr(check, key) for check in checks] for heading, key in headings.items()})
    print(f"\nWritten to {RUN.folder}")
