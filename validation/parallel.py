"""This module spreads independent solves, or whole studies, over the cores."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

from leakcfd.study.parallel import worker_count

Job = TypeVar("Job")
Answer = TypeVar("Answer")

_MOST_WORKERS = 8  # a fine mesh takes up to a gigabyte


def in_parallel(work: Callable[[Job], Answer], jobs: Iterable[Job]) -> list[Answer]:
    """Return the answer to every job, in order, with one process on each core."""
    return list(answers(work, jobs, None))


def answers(work: Callable[[Job], Answer], jobs: Iterable[Job], workers: int | None) -> Iterator[Answer]:
    """Yield the answer to every job, in order. A single worker is this process.

    The workers may start processes of their own, which those of leakcfd's sweeps may not.
    """
    count = workers or min(worker_count(None), _MOST_WORKERS)
    if count == 1:
        yield from map(work, jobs)
        return
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _use_one_thread) as pool:
        yield from pool.map(work, jobs)


def _use_one_thread() -> None:
    import scipy.linalg  # noqa: F401  (only libraries already loaded can be limited)

    threadpool_limits(1)
