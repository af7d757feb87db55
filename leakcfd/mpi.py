"""Whether this process is one rank of an MPI job, and how the ranks end together."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from leakcfd.errors import InputError

# What Open MPI and MPICH set. Reading them spares a serial run the cost, and the need, of MPI.
_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
_PATIENCE_SECONDS = 3.0

_alone = ContextVar("alone", default=False)


def launched() -> bool:
    return any(os.environ.get(name, "1") != "1" for name in _LAUNCHER_SIZES)


def world() -> Any:
    """The mpi4py communicator of the ranks that work together; None if this process works alone."""
    if _alone.get() or not launched():
        return None
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise InputError(
            f"Running on several MPI ranks needs mpi4py, which did not load ({error}). "
            "Install it with: pip install mpi4py"
        ) from None
    return MPI.COMM_WORLD


def is_first() -> bool:
    """Whether this is the rank that prints and writes."""
    ranks = world()
    return ranks is None or ranks.rank == 0


@contextmanager
def alone() -> Iterator[None]:
    """Within this, a rank solves its own leaks, whatever the others are doing."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def exchange_statuses(ranks: Any, status: int) -> list[int] | None:
    """Every rank's exit status; None if this one failed and the others, waiting on it, never finish.

    ``ranks`` must be a communicator that nothing else uses.
    """
    import numpy as np

    mine, statuses = np.array([status]), np.empty(ranks.size, dtype=int)
    request, deadline = ranks.Iallgather(mine, statuses), time.monotonic() + _PATIENCE_SECONDS
    while not request.Test():
        if status and time.monotonic() > deadline:
            return None
        time.sleep(0.01)
    return statuses.tolist()
