import gc
import os
import subprocess

import pytest
from support import command, steps, tables
from support.disturb import write_long_study

from panelboot.pipeline.execute.launch import usable_cores
from panelboot.plugins.registry import temporary_entries

THREAD_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"
MOST_WORKERS = 8
LONGEST_FILES = "test_slurm.py", "test_limits.py", "test_sites.py", "test_bounds.py"


def pytest_xdist_auto_num_workers():
    """One more than the cores, since the Slurm tests mostly wait."""
    return min(usable_cores() + 1, MOST_WORKERS)


def pytest_xdist_setupnodes():
    """Just before the workers start, which inherit the environment and share the kernel cache."""
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    subprocess.run(command("compile"), stdout=subprocess.DEVNULL, check=False)  # A test of its own says if it fails.


def pytest_collection_modifyitems(config, items):
    """Workers take the long tests first, so that short ones are left to even out the end."""

    def length(item):
        return item.path.name in LONGEST_FILES, *(
            bool(item.get_closest_marker(name)) for name in ("xdist_group", "slow")
        )

    if hasattr(config, "workerinput"):
        items.sort(key=length, reverse=True)


def pytest_collection_finish():
    """Otherwise each full garbage collection goes through all modules and thousands of tests again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def no_site_file_of_the_users(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        yield


@pytest.fixture(autouse=True)
def registries_as_they_were():
    with temporary_entries():
        yield


@pytest.fixture(scope="session")
def long_study(tmp_path_factory):
    return write_long_study(tmp_path_factory.mktemp("long"))


@pytest.fixture(scope="session")
def undisturbed(long_study):
    steps.run(long_study, long_study.parent / "undisturbed")
    return tables(long_study.parent / "undisturbed")
