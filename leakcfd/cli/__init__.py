"""The ``leakcfd`` command: its entry point, its exit status, and how it runs under MPI.

The subcommands and their flags are in `commands`. Those that do more than call a public function have a
module of their own.
"""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from typing import Any

import click

from leakcfd import mpi
from leakcfd.cli.commands import group
from leakcfd.cli.console import BAD_INPUT, FAULT, INTERRUPTED, NOT_CONVERGED, spell_out_on_legacy_consoles
from leakcfd.errors import ConvergenceError, LeakError
from leakcfd.memory import out_of_memory

THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. By default the arguments are those of the process."""
    # Sparse solves gain nothing from BLAS threads, and lose much when several runs share a machine.
    if not any(name in os.environ for name in THREAD_SETTINGS):
        os.environ.update(dict.fromkeys(THREAD_SETTINGS, "1"))
    spell_out_on_legacy_consoles()
    try:
        ranks = mpi.world()
    except LeakError as error:
        return _fail(f"Error: {error}", BAD_INPUT)
    return _run(arguments) if ranks is None else _run_on_ranks(ranks.Dup(), arguments)


def _run_on_ranks(ranks: Any, arguments: Sequence[str] | None) -> int:
    """Run a command on every rank of an MPI communicator, and return the highest status.

    Under ``run`` the ranks share one solve, and under the other commands they take whole solves each. Only
    the first rank prints. A rank that fails alone says why, and ends the job.
    """
    if next(iter(sys.argv[1:] if arguments is None else arguments), None) != "run":
        from leakcfd.study.parallel import led_by_first_rank

        return led_by_first_rank(_run)(arguments)
    own_errors = io.StringIO()
    with ExitStack() as quiet:
        if ranks.rank:
            quiet.enter_context(redirect_stdout(io.StringIO()))
            quiet.enter_context(redirect_stderr(own_errors))
        status = _run(arguments)
    statuses = mpi.exchange_statuses(ranks, status)
    if status and ranks.rank and (statuses is None or statuses[0] != status):
        last_line = own_errors.getvalue().strip().rpartition("\n")[2]
        click.echo(f"Rank {ranks.rank}: {last_line}", err=True)
    if statuses is None:
        ranks.Abort(status)
    return max(statuses or [status])


def _run(arguments: Sequence[str] | None) -> int:
    """Run a command in this process, and turn any error into a message and an exit status."""
    try:
        status = group.main(arguments, prog_name="leakcfd", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        return _fail("Interrupted.", INTERRUPTED)
    except LeakError as error:
        return _fail(f"Error: {error}", NOT_CONVERGED if isinstance(error, ConvergenceError) else BAD_INPUT)
    except MemoryError as error:
        return _fail(f"Error: {out_of_memory(error)}", NOT_CONVERGED)
    except Exception as error:
        if os.environ.get("LEAKCFD_DEBUG"):
            raise
        fault = f"{type(error).__name__}: {error}"
        return _fail(f"Error: a fault in leakcfd ({fault}). Set LEAKCFD_DEBUG=1 to see where.", FAULT)
    return status if isinstance(status, int) else 0


def _fail(message: str, status: int) -> int:
    click.echo(message, err=True)
    return status
