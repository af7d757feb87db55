import multiprocessing
import os
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

from leakcfd.errors import InputError
from leakcfd.study.parallel import Crash, run_tasks
from tests.study.helpers import Witness


def test_one_worker_stays_in_this_process_and_in_order():
    assert list(run_tasks(Witness(), [5, 3], 1)) == [(5, (os.getpid(), 1)), (3, (os.getpid(), 2))]


def test_workers_keep_their_task_and_get_long_contiguous_runs():
    notes = []
    answers = dict(run_tasks(Witness(), range(400), 2, notes.append))
    assert sorted(answers) == list(range(400))
    assert sorted(notes) == sorted(f"at {index}" for index in range(400))
    assert len({pid for pid, _ in answers.values()} - {os.getpid()}) == 2
    breaks = sum(after != (pid, done + 1) for (pid, done), after in pairwise(map(answers.get, range(400))))
    assert breaks < 20


def test_an_idle_worker_takes_over_half_of_a_slow_run():
    answers = dict(run_tasks(Witness(held=0, until=19), range(40), 2))
    assert {answers[index][0] for index in range(10, 21)} == {answers[20][0]} != {answers[0][0]}


def test_a_dying_process_costs_only_its_own_task():
    answers = dict(run_tasks(Witness(fatal=(7, 19)), range(20), 2))
    assert sorted(answers) == list(range(20))
    assert {index for index, answer in answers.items() if isinstance(answer, Crash)} == {7, 19}
    assert "status 9" in answers[7].message


def test_an_exception_reaches_the_caller_and_ends_the_workers():
    with pytest.raises(KeyError):
        list(run_tasks(Witness(raising=(3,), held=50), range(100), 2))
    assert not multiprocessing.active_children()


def test_spawned_workers_do_not_run_an_unguarded_script_again(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})\n"
        "from leakcfd.study import parallel\n"
        "from tests.study.helpers import Witness\n"
        "parallel._start_method = lambda: 'spawn'\n"
        "print(len({pid for _, (pid, _) in parallel.run_tasks(Witness(), range(6), 2)}))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == ("2", "")


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2"])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers"):
        list(run_tasks(Witness(), range(2), workers))
