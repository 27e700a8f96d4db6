import pytest
from support import steps, tables
from support.disturb import write_long_study


@pytest.fixture(scope="session", autouse=True)
def no_site_file_of_the_users(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        yield


@pytest.fixture(scope="session")
def long_study(tmp_path_factory):
    return write_long_study(tmp_path_factory.mktemp("long"))


@pytest.fixture(scope="session")
def undisturbed(long_study):
    steps.run(long_study, long_study.parent / "undisturbed")
    return tables(long_study.parent / "undisturbed")
