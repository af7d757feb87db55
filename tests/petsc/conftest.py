import pytest

from tests.petsc.helpers import BENT_CRACK


@pytest.fixture
def case(tmp_path):
    path = tmp_path / "bent.toml"
    path.write_text(BENT_CRACK)
    return path
