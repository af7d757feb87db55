import sys

import numpy as np
import pytest

import leakcfd as api
from leakcfd.errors import InputError
from tests.petsc.helpers import document, leakcfd, needs_petsc, python


def test_asking_for_petsc_without_it_says_how_to_install_it(case, monkeypatch):
    monkeypatch.setitem(sys.modules, "petsc4py", None)
    with pytest.raises(InputError, match="pip install petsc petsc4py"):
        api.run(case, {"solver.backend": "petsc"})


@needs_petsc
@pytest.mark.parametrize("backend", ["petsc", "petsc-krylov"])
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_answers_equal_scipys(case, backend, ranks):
    expected = api.run(case)
    found = document(
        leakcfd("run", case, "--json", "--no-files", "--set", f"solver.backend={backend}", ranks=ranks)
    )
    assert found["case"]["solver"]["backend"] == backend
    assert found["flow_rate"] == pytest.approx(expected.flow_rate, rel=1e-7)
    assert found["penetration"] == pytest.approx(expected.penetration, abs=1e-7)
    assert found["uptake"] == pytest.approx(expected.uptake, abs=1e-7)
    assert found["balance_error"] < 1e-8


@needs_petsc
def test_two_ranks_print_once_and_write_the_same_fields_as_one(case, tmp_path):
    done = leakcfd("run", case, "--out", tmp_path / "out", ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Report:") == 1
    stored, expected = api.load(tmp_path / "out"), api.run(case)
    assert stored.case["solver"]["backend"] == "petsc"
    for name in ("velocity", "concentration"):
        np.testing.assert_allclose(stored.to_pyvista()[name], expected.to_pyvista()[name], atol=1e-5)


@needs_petsc
def test_each_rank_assembles_about_its_share_of_the_rows(case):
    script = f"""
from leakcfd.case.schema import load_case
from leakcfd.fv.petsc import PetscSolver
from leakcfd.leak.passage import Grids, build_domain
volumes = Grids(build_domain(load_case({str(case)!r})).family)[12].volumes
print(PetscSolver().share(volumes).volumes.count / volumes.count, flush=True)
"""
    done = python("-c", script, ranks=3)
    shares = [float(line) for line in done.stdout.split()]
    assert len(shares) == 3, done.stderr
    assert all(1 / 3 < share < 0.45 for share in shares)


@needs_petsc
@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("-ksp_type gmres -pc_type jacobi -ksp_max_it 2", 3, "after 2 iterations"),
        ("-ksp_type preonly -pc_type jacobi", 3, "of the residual"),
        ("-ksp_type nonesuch", 2, "PETSC_OPTIONS"),
    ],
)
def test_options_are_honoured_and_a_failed_solve_gives_no_answer(case, options, status, words):
    done = leakcfd(
        "run", case, "--json", "--no-files", "--set", "solver.backend=petsc", PETSC_OPTIONS=options
    )
    assert (done.returncode, done.stdout) == (status, "")
    assert words in done.stderr


@needs_petsc
def test_bad_input_is_reported_once(case):
    done = leakcfd("run", case, "--set", "flow.pressure_drp=1", ranks=3)
    assert done.returncode == 2
    assert done.stderr.count("pressure_drp") == 1


@needs_petsc
def test_an_error_on_one_rank_ends_all_of_them(case, tmp_path):
    script = f"""
import sys
from leakcfd import cli, mpi
from leakcfd.fv.transport import AdvectionDiffusion
def fail(*_): raise MemoryError
if mpi.world().rank == 1:
    AdvectionDiffusion.matrix = fail
sys.exit(cli.main(["run", {str(case)!r}, "--out", {str(tmp_path / "out")!r}]))
"""
    done = python("-c", script, ranks=2)
    assert done.returncode == 3
    assert "Rank 1: Error: out of memory" in done.stderr
    assert not (tmp_path / "out" / "result.json").exists()
