"""Independent solves, spread over the cores."""

import multiprocessing
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

Job = TypeVar("Job")
Answer = TypeVar("Answer")

_MOST_WORKERS = 8  # a fine mesh takes up to a gigabyte


def in_parallel(work: Callable[[Job], Answer], jobs: Iterable[Job]) -> list[Answer]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(cores, _MOST_WORKERS), context, _use_one_thread) as pool:
        return list(pool.map(work, jobs))


def _use_one_thread() -> None:
    import scipy.linalg  # noqa: F401  (only libraries already loaded can be limited)

    threadpool_limits(1)
