"""Run a study's tasks on several cores: in worker processes, on the ranks of an MPI job, or on an executor.

`run_tasks` uses the first two. Under mpirun, `led_by_first_rank` first makes the other ranks its workers.
`run_on_executor` uses an executor of the user's.
"""

import math
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from multiprocessing.connection import wait
from pathlib import Path
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

from leakcfd import mpi
from leakcfd.errors import InputError
from leakcfd.threads import one_thread

Answer = TypeVar("Answer")
Arguments = ParamSpec("Arguments")
Say = Callable[[str], None]
"""A function through which a task reports its progress."""
Task = Callable[[int, Say], Answer]
Workers = int | Executor | None
"""A study runs on a number of processes, on an executor or, given None, on every core."""

_MAX_WORKERS_ON_WINDOWS = 61
"""Windows cannot wait on more pipes than this at once."""
_ANSWER_TAG, _STOP_TAG = 1, 2
_one_job_at_a_time = threading.Lock()
_idle_ranks: ContextVar[Any] = ContextVar("idle_ranks", default=None)
"""While the first rank leads a study, this holds the communicator on which the others await tasks."""


@dataclass(frozen=True)
class Crash:
    """What `run_tasks` yields in place of the answer of a task whose process died."""

    message: str


def run_tasks(
    task: Task[Answer], indices: Sequence[int], workers: int | None, say: Say | None = None
) -> Generator[tuple[int, Answer | Crash], None, None]:
    """Yield ``(index, task(index, say))`` for every index, as each is finished.

    Every worker keeps one copy of ``task``, which must pickle, and gives it runs of neighbouring indices in
    order, so that the task can reuse its last mesh or flow. An exception in a task is raised here. Under
    mpirun the ranks are the workers.
    """
    count, say = min(worker_count(workers), len(indices)), say or _say_nothing
    if (ranks := _idle_ranks.get()) is not None:
        yield from _run_on_ranks(ranks, task, indices, say)
    elif count <= 1 or mpi.launched() or multiprocessing.current_process().daemon:
        yield from ((index, task(index, say)) for index in indices)
    else:
        yield from _run_in_processes(count, task, indices, say)


def worker_count(wanted: int | None) -> int:
    """Return the number of workers: by default, the cores that affinity and a container's quota allow."""
    if wanted is not None:
        if isinstance(wanted, bool) or not isinstance(wanted, int) or wanted < 1:
            raise InputError(f"workers should be a whole number from 1, not {wanted!r}.")
        return wanted
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return min(cores, _MAX_WORKERS_ON_WINDOWS) if sys.platform == "win32" else cores


def _split(indices: Sequence[int], count: int) -> list[Sequence[int]]:
    """Split the indices into ``count`` contiguous runs of nearly equal length."""
    total = len(indices)
    return [indices[total * part // count : total * (part + 1) // count] for part in range(count)]


def _say_nothing(_text: str) -> None:
    pass


# Worker processes


def _run_in_processes(
    count: int, task: Task[Any], indices: Sequence[int], say: Say
) -> Iterator[tuple[int, Any]]:
    """Give each of ``count`` processes a run of the indices, and balance their loads by work stealing."""
    workers: list[_Worker] = []
    try:
        for run in _split(indices, count):
            workers.append(_Worker(task, deque(run)))
            workers[-1].send_next()
        while busy := {worker.pipe: worker for worker in workers if worker.current is not None}:
            for worker in (busy[pipe] for pipe in wait(list(busy))):
                kind, content = worker.receive()
                if kind == "note":
                    say(content)
                    continue
                if kind == "exception":
                    raise content
                index = worker.current
                assert index is not None
                if not worker.queue:
                    worker.steal_from(max(workers, key=lambda other: len(other.queue)))
                worker.send_next()
                yield index, content
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """A worker process, with the index that it is working on and the queue of those set aside for it."""

    def __init__(self, task: Task[Any], queue: deque[int]) -> None:
        self._task, self.queue = task, queue
        self.current: int | None = None
        self._start()

    def send_next(self) -> None:
        """Send the process the next index of its queue, if there is one."""
        self.current = self.queue.popleft() if self.queue else None
        if self.current is not None:
            with suppress(OSError):  # a dead process is noticed when its answer is awaited
                self.pipe.send(self.current)

    def steal_from(self, other: "_Worker") -> None:
        """Take the far half of another worker's queue, so that both queues stay contiguous."""
        for _ in range(math.ceil(len(other.queue) / 2)):
            self.queue.appendleft(other.queue.pop())

    def receive(self) -> tuple[str, Any]:
        """Return the next message: a "note", an "answer" or an "exception", and its content.

        If the process has died, another is started in its place, and the answer is a `Crash`.
        """
        try:
            kind, content = self.pipe.recv()
        except (EOFError, OSError):
            self._process.join(1)
            crash = Crash(
                f"The process solving it ended abruptly (status {self._process.exitcode}), as when memory "
                "runs out. Use fewer workers, or lower solver.max_cells."
            )
            self.stop()
            self._start()
            return "answer", crash
        return kind, content

    def stop(self) -> None:
        """Kill the process, and close its pipe."""
        self._process.kill()
        self._process.join()
        self.pipe.close()

    def _start(self) -> None:
        context: Any = multiprocessing.get_context(_start_method())
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve_parent, args=(self._task, far_end), daemon=True)
        with _without_main_script():
            self._process.start()
        far_end.close()


def _start_method() -> str:
    """Choose a fork, which takes milliseconds where spawning takes a second, unless threads or MPI run."""
    is_safe = threading.active_count() == 1 and not {"mpi4py.MPI", "petsc4py.PETSc"} & sys.modules.keys()
    return "fork" if sys.platform == "linux" and is_safe else "spawn"


@contextmanager
def _without_main_script() -> Iterator[None]:
    """Hide the user's script, which a spawned process would run again unless it had a ``__main__`` guard."""
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


@one_thread()
def _serve_parent(task: Task[Any], pipe: Any) -> None:
    """Run the task for each index that comes down the pipe. This is a worker process's main loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent acts on Ctrl-C
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    sys.stdout = sys.stderr
    with suppress(EOFError, OSError):
        while True:
            index = pipe.recv()
            try:
                answer = task(index, lambda text: pipe.send(("note", text)))
            except Exception as error:
                pipe.send(("exception", error))
            else:
                pipe.send(("answer", answer))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


# An executor of the user's


def choose_workers(workers: Workers, executor: Any) -> Workers:
    """Return the executor if there is one, and otherwise ``workers``. A Dask client stands for its own."""
    if executor is None:
        return workers
    if workers is not None:
        raise InputError("give workers or executor, not both: an executor has workers of its own.")
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise InputError(
            f"executor should be a concurrent.futures.Executor or a Dask Client, not {executor!r}."
        )
    return executor


def run_on_executor(
    executor: Executor, jobs: Sequence[Callable[[], Answer]]
) -> Generator[tuple[int, Answer | Crash], None, None]:
    """Yield the index and the answer of every job, as each is finished. The executor is left running."""
    pending = {}
    try:
        for index, job in enumerate(jobs):
            try:
                pending[executor.submit(_run_alone, job)] = index
            except RuntimeError as error:
                raise InputError(f"the executor takes no work ({error}). Start a new one.") from error
        for future in as_completed(pending):
            index = pending.pop(future)
            try:
                answer: Answer | Crash = future.result()
            except Exception as error:
                answer = Crash(f"The executor did not solve it ({type(error).__name__}: {error}).")
            yield index, answer
    finally:
        for future in pending:
            future.cancel()


def _run_alone(job: Callable[[], Answer]) -> Answer:
    """Run a job while no other thread of this process does, since their solvers share caches."""
    with _one_job_at_a_time, one_thread():
        return job()


# MPI ranks


def led_by_first_rank(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Decorate a study so that under mpirun only the first rank runs it, while the others run its tasks.

    Every rank must call the function, and every rank gets its result or its exception.
    """

    @wraps(function)
    def on_every_rank(*args: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        ranks = mpi.world()
        if ranks is None:
            return function(*args, **keywords)
        from leakcfd.fv.linear.petsc import load_petsc

        with suppress(InputError):
            load_petsc()  # PETSc must start on all ranks at once, if any is to use it
        ranks = ranks.Dup()
        outcome: Any = None
        with mpi.alone():
            if ranks.rank:
                _serve_first_rank(ranks)
            else:
                token = _idle_ranks.set(ranks)
                try:
                    outcome = function(*args, **keywords)
                except BaseException as error:
                    outcome = error
                _idle_ranks.reset(token)
                ranks.bcast(None)
        shared = ranks.bcast(outcome)
        result: Answer = shared if ranks.rank else outcome
        if isinstance(result, BaseException):
            raise result
        return result

    return on_every_rank


def _run_on_ranks(ranks: Any, task: Task[Any], indices: Sequence[int], say: Say) -> Iterator[tuple[int, Any]]:
    """Share the indices among all ranks. The first rank collects the others' answers between its own."""
    ranks.bcast((task, list(indices)))
    working = set(range(1, ranks.size))

    def collect(wait: bool) -> Iterator[tuple[int, Any]]:
        while working and (wait or ranks.iprobe(tag=_ANSWER_TAG)):
            rank, answer = ranks.recv(tag=_ANSWER_TAG)
            if answer is None:
                working.remove(rank)
            else:
                yield answer

    def raising(answers: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, Any]]:
        for index, answer in answers:
            if isinstance(answer, Exception):
                raise answer
            yield index, answer

    try:
        for index in _share_of_rank(ranks, indices):
            token = _idle_ranks.set(None)  # a task that has tasks of its own runs them alone
            try:
                answer = task(index, say)
            finally:
                _idle_ranks.reset(token)
            yield index, answer
            yield from raising(collect(wait=False))
        yield from raising(collect(wait=True))
    finally:
        for rank in range(1, ranks.size):
            ranks.send(None, rank, _STOP_TAG)
        list(collect(wait=True))


def _share_of_rank(ranks: Any, indices: Sequence[int]) -> list[int]:
    """Return this rank's indices: a run from each end of the list, so that a trend in cost evens out."""
    runs = _split(indices, 2 * ranks.size)
    return [*runs[ranks.rank], *runs[-1 - ranks.rank]]


def _serve_first_rank(ranks: Any) -> None:
    """Run this rank's share of each list of tasks that the first rank broadcasts, until it sends None."""
    while (work := ranks.bcast(None)) is not None:
        task, indices = work
        sent = []
        for index in _share_of_rank(ranks, indices):
            if ranks.iprobe(0, _STOP_TAG):
                break
            try:
                answer = task(index, _say_nothing)
            except Exception as error:
                answer = error
            sent.append(ranks.isend((ranks.rank, (index, answer)), 0, _ANSWER_TAG))
        ranks.send((ranks.rank, None), 0, _ANSWER_TAG)
        for message in sent:
            message.wait()
        ranks.recv(source=0, tag=_STOP_TAG)
