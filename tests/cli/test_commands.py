import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import leakcfd
from leakcfd.case.document import read_document
from leakcfd.case.schema import load_case
from leakcfd.cli import THREAD_SETTINGS, main
from leakcfd.cli.examples import examples
from tests.release.helpers import STORED

SLIT = """
geometry = { kind = "crack", height = "0.5 mm", length = "5 cm" }
flow = { pressure_drop = "1 Pa", entrance = "developed" }
air = { viscosity = 1.8e-5 }
walls.all.gamma = 1e-6
"""
POISEUILLE = 0.5e-3**3 / (12 * 1.8e-5 * 0.05)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder that holds slit.toml; gives (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)
    Path("slit.toml").write_text(SLIT)
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def snapshot(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_run_prints_a_summary_and_writes_results_that_load(cli):
    status, out, _ = cli("run", "slit.toml")
    assert status == 0
    assert "Penetration" in out
    assert {"result.json", "fields.vtu", "walls.csv", "report.html"} <= set(snapshot("slit-results"))
    stored = leakcfd.load("slit-results")
    assert stored.flow_rate == pytest.approx(POISEUILLE, rel=0.005)
    assert leakcfd.run(stored.case).to_dict() == stored.to_dict()


def test_a_buildings_answer_is_printed_even_if_it_cannot_be_saved(cli, monkeypatch):
    def fill_the_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_the_disk)
    status, out, err = cli("building", str(STORED / "room.toml"))
    assert (status, "No space left" in err) == (2, True)
    assert "Indoor/outdoor" in out


def test_json_set_and_no_files(cli):
    status, out, _ = cli("run", "slit.toml", "--json", "--no-files", "--set", "flow.flow_rate=0.1 cm2/s")
    assert (status, os.listdir()) == (0, ["slit.toml"])  # noqa: PTH208
    assert json.loads(out)["pressure_drop"] == pytest.approx(1e-5 / POISEUILLE, rel=0.005)


def test_a_missed_tolerance_exits_3_and_still_writes(cli):
    tight = {"solver.tolerance": 1e-9, "solver.max_cells": 3000, "flow.entrance": "plenum"}
    status, out, _ = cli("run", "slit.toml", "--out", "x", *(f"--set={k}={v}" for k, v in tight.items()))
    assert (status, leakcfd.load("x").converged) == (3, False)
    assert "NOT MET" in out
    with pytest.warns(RuntimeWarning, match="NOT MET"):
        leakcfd.run("slit.toml", tight)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nothing.toml"], "nothing.toml: no such file"),
        (["run", "slit.toml", "--set", "flow"], "KEY=VALUE"),
        (["run", "slit.toml", "--set", "walls.top.gamma=0"], "slit.toml: walls.top"),
        (["run", "slit.toml", "--out", "slit.toml"], "is a file"),
        (["check", "slit.toml", "--set", "walls.all.material=brik"], "brick"),
        (["rnu"], "Did you mean 'run'"),
        (["materials", "--gas", "ozon"], "ozone"),
        (["view", "."], "has no result.json"),
        (["view", str(STORED / "room")], "not the result of a single leak"),
    ],
)
def test_bad_input_exits_2_with_a_message(cli, arguments, message):
    status, out, err = cli(*arguments)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, 130), (leakcfd.ConvergenceError("no"), 3), (KeyError("x"), 1)]
)
def test_a_failed_run_leaves_earlier_results_whole(cli, monkeypatch, error, status):
    def fail(_):
        raise error

    monkeypatch.delenv("LEAKCFD_DEBUG", raising=False)
    monkeypatch.setattr("leakcfd.results.leak.leak_page", lambda _: "report")
    cli("run", "slit.toml")
    before = snapshot("slit-results")
    monkeypatch.setattr("leakcfd.results.leak.leak_page", fail)
    assert cli("run", "slit.toml", "--set", "flow.pressure_drop=2")[0] == status
    assert snapshot("slit-results") == before


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_view_without_a_display_says_what_to_open(cli, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    status, _, err = cli("view", str(STORED / "gas"))
    assert status == 2
    assert "report.html" in err


def test_view_frames_the_leak(monkeypatch):
    import pyvista

    focal_points = []
    monkeypatch.setattr("leakcfd.cli.view.can_open_window", lambda: True)
    monkeypatch.setattr(pyvista, "OFF_SCREEN", True)
    monkeypatch.setattr(pyvista.Plotter, "show", lambda self: focal_points.append(self.camera.focal_point))
    assert main(["view", str(STORED / "particles"), "--field", "velocity", "--stretch", "2"]) == 0
    assert focal_points[0][0] == pytest.approx(0.005)


@pytest.mark.parametrize(
    "name", [name for name, path in examples().items() if "geometry" in read_document(path)]
)
def test_every_example_of_a_leak_is_copied_with_its_data(cli, name):
    assert name in cli("init")[1]
    assert cli("init", name, "--out", "new")[0] == 0
    assert load_case(f"new/{name}.toml").title


def test_init_never_overwrites(cli):
    status, _, err = cli("init", "slit")
    assert (status, Path("slit.toml").read_text()) == (2, SLIT)
    assert "exists already" in err


@pytest.mark.parametrize("fault", ["geometry.inlet=nowhere", "walls.nowhere.gamma=0", "geometry.inlet=[]"])
def test_check_lists_the_groups_of_a_case_that_is_wrong(cli, fault):
    cli("init", "weatherstrip")
    status, out, _ = cli("check", "weatherstrip.msh", "--json")
    groups = json.loads(out)["mesh"]["boundaries"]
    assert status == cli("check", "weatherstrip.toml")[0] == 0
    status, out, _ = cli("check", "weatherstrip.toml", "--set", fault)
    assert status == 2
    assert groups
    assert all(group in out for group in groups)


def test_materials_shows_the_range(cli):
    (brick,) = json.loads(cli("materials", "Brick", "--json")[1])
    assert brick["low"] <= brick["gamma"] <= brick["high"] == 4e-4
    assert "1.6e-05 to 4.0e-04" in cli("materials")[1]


@pytest.mark.parametrize(("given", "threads"), [({}, "1"), ({"OMP_NUM_THREADS": "3"}, "None")])
def test_help_loads_nothing_heavy_and_threads_default_to_one(given, threads):
    script = (
        "import os, sys; from leakcfd.cli import main; main(['--help'])\n"
        "print({'numpy', 'pydantic'} & set(sys.modules), os.environ.get('OPENBLAS_NUM_THREADS'))"
    )
    environment = {key: value for key, value in os.environ.items() if key not in THREAD_SETTINGS} | given
    out = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert "Solve one leak" in out
    assert out.splitlines()[-1] == f"set() {threads}"


def test_a_run_with_its_report_loads_nothing_that_it_does_not_use(tmp_path):
    (tmp_path / "slit.toml").write_text(SLIT)
    script = "import sys; from leakcfd.cli import main; assert main() == 0; print(*sys.modules)"
    arguments = ["run", tmp_path / "slit.toml", "--out", tmp_path]
    loaded = set(subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).split())
    unused = {"bokeh", "matplotlib", "numba", "pandas", "pint", "scipy.ndimage", "scipy.special"}
    unused |= {"leakcfd.building", "leakcfd.study"}
    assert not loaded & unused
    assert (tmp_path / "report.html").stat().st_size < 2e6
