"""The compile cache, tried on a copy of the kernels in processes of their own."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

# The smallest kernel that calls a routine of another file.
PROGRAM = """
import numpy as np
from panelboot.kernels.ar_errors import coloured_errors
print(coloured_errors(np.array([0.6]), np.array([1.0]), np.ones((1, 1, 1))).flat[0])
"""


@pytest.fixture
def start(tmp_path):
    shutil.copytree(ROOT / "src" / "panelboot", tmp_path / "panelboot")

    def process(cache=tmp_path / "cache"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-B", "-c", PROGRAM], cwd=tmp_path, env=environment, **pipes)

    return process


def result(process):
    out, err = process.communicate(timeout=200)
    assert process.returncode == 0, err
    return round(float(out), 9), "Compiling" in err


@pytest.mark.slow
def test_shared_by_processes_that_start_together_and_never_stale(start, tmp_path):
    assert [result(process)[0] for process in [start() for _ in range(3)]] == [1.25] * 3
    assert result(start()) == (1.25, False)

    for file in (tmp_path / "cache").rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    assert result(start())[0] == 1.25

    callee = tmp_path / "panelboot" / "kernels" / "regression.py"
    callee.write_text(callee.read_text().replace("(1.0 - rho[i] * rho[j])", "0.25"))
    assert result(start()) == (2.0, True)


def test_a_cache_that_cannot_be_made_only_costs_time(start, tmp_path):
    (tmp_path / "file").touch()
    assert result(start(tmp_path / "file")) == (1.25, True)
