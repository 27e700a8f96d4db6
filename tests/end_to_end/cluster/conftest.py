import pytest
from support import experiment, steps, tables, write_study
from support.cluster import started


@pytest.fixture(scope="session")
def running_cluster():
    with started() as cluster:
        yield cluster


@pytest.fixture
def cluster(running_cluster):
    yield running_cluster
    running_cluster.cancel_all()


@pytest.fixture(scope="session")
def small_study(tmp_path_factory):
    keys = {"grid": {"units": 3}, "methods": ["asymptotic", "wild"]}
    return write_study(tmp_path_factory.mktemp("small"), experiment(**keys))


@pytest.fixture(scope="session")
def small_tables(small_study):
    steps.run(small_study, small_study.parent / "local")
    return tables(small_study.parent / "local")
