from pathlib import Path

import pytest

from leakcfd.cli import main
from tests.study.helpers import SLIT_FILE


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder that holds slit.toml; gives (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)
    Path("slit.toml").write_text(SLIT_FILE)
    return lambda *arguments: (main(arguments), *capsys.readouterr())
