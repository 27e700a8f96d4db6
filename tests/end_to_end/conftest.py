import pytest
from support import steps


@pytest.fixture(scope="session")
def whole_grunfeld(tmp_path_factory):
    """The results of the README's study, which takes too long to run twice. Its tests are in the group `grunfeld`."""
    out = tmp_path_factory.mktemp("grunfeld") / "out"
    steps.run("grunfeld", out)
    return out
