import pytest


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """No test reads or writes the user's cache of leak models."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEAKCFD_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
