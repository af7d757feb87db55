"""The papers' studies, and the harness that runs them."""

import math
import subprocess
import sys
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from validation import __main__ as command
from validation import harness
from validation.harness import Check, Run, discover, load

PAPERS = [name for name in discover() if name.startswith("papers.")]


@pytest.mark.parametrize("name", PAPERS)
def test_a_paper_is_reproduced(name, tmp_path):
    checks = list(load(name).study(Run(tmp_path, quick=True)))
    assert checks
    assert [check for check in checks if check.status == "MISS"] == []
    assert list(tmp_path.glob("figure-*.png"))


def test_only_studies_are_discovered(tmp_path):
    for path in ("top.py", "solver/flow.py", "benchmarks/speed.py"):
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text("def study(run): ...")
    (tmp_path / "solver" / "tools.py").write_text("raise SystemExit")
    assert discover(tmp_path) == ["solver.flow"]
    assert "papers.cano_ruiz" in PAPERS


@pytest.mark.parametrize(
    ("check", "status"),
    [
        (Check.relative("", -1.005, -1, 0.01, ""), "pass"),
        (Check.absolute("", 1.2, 1, 0.1, ""), "MISS"),
        (Check.at_most("", math.nan, 1, ""), "MISS"),
        (Check.at_most("", 2, 1, "").disputed(2, "why"), "differs"),
        (Check.at_most("", 3, 1, "").disputed(2, "why"), "MISS"),
        (Check.at_most("", 1, 1, "").disputed(1, "why"), "MISS"),
        (Check.at_most("", 1.5, 1, "").shortfall(2, "why"), "short"),
        (Check.at_most("", 2.1, 1, "").shortfall(2, "why"), "MISS"),
        (Check.at_least("", 0.4, 1, "").shortfall(0.5, "why"), "MISS"),
        (Check.at_most("", math.nan, 1, "").shortfall(2, "why"), "MISS"),
        (Check.at_most("", 1, 1, "").shortfall(2, "why"), "pass"),
    ],
)
def test_status(check, status):
    assert check.status == status


@pytest.mark.parametrize(
    ("arguments", "exit_code", "shown"),
    [
        (["good"], 0, "1 passed"),
        (["bad"], 1, "1 missed"),
        (["short"], 0, "1 missed (1 known shortfalls, 0 new)"),
        (["empty"], 1, "1 missed"),
        (["broken", "good"], 1, "1 passed"),
        (["--quick", "b"], 0, "left out"),
        (["--quick", "slow"], 1, "1 missed"),
        ([], 1, "5 missed"),
        (["god"], 2, "a.good"),
    ],
)
def test_the_command(arguments, exit_code, shown, monkeypatch, tmp_path):
    studies = {
        "a.good": SimpleNamespace(study=lambda run: [Check.at_most("[x]", 0, 1, "")]),
        "a.bad": SimpleNamespace(study=lambda run: [Check.at_most("x", 2, 1, "")]),
        "a.short": SimpleNamespace(study=lambda run: [Check.at_most("x", 2, 1, "").shortfall(2, "why")]),
        "a.empty": SimpleNamespace(study=lambda run: []),
        "a.broken": SimpleNamespace(study=lambda run: 1 / 0),
        "b.slow": SimpleNamespace(study=lambda run: [Check.at_most("x", 2, 1, "")], SLOW=True),
    }
    monkeypatch.setattr(command, "discover", lambda: list(studies))
    monkeypatch.setattr(harness, "load", studies.get)
    result = CliRunner().invoke(command.main, [*arguments, "-j1", "--out", str(tmp_path)])
    assert result.exit_code == exit_code
    assert shown in result.output


def test_studies_run_side_by_side(tmp_path):
    studies = ["building.network", "building.lai"]
    arguments = [sys.executable, "-X", "utf8", "-m", "validation", *studies, "-j2", "--out", tmp_path]
    done = subprocess.run(arguments, cwd=harness.ROOT.parent, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert done.stdout.index("Stack, winter") < done.stdout.index("Surface removal")
    assert len(list(tmp_path.glob("building/*/checks.csv"))) == 2
