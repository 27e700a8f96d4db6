"""The compile cache, tried on a small kernel, and on a copy of the real ones in processes of their own."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from support import PATIENCE, ROOT

from panelboot.kernels.simd import cache, jit

# The smallest kernel that calls a routine of another file.
PROGRAM = """
import numpy as np
from panelboot.kernels.static.ar_errors import coloured_errors
print(coloured_errors(np.array([0.6]), np.array([1.0]), np.ones((1, 1, 1))).flat[0])
"""


@pytest.fixture
def start(tmp_path):
    shutil.copytree(ROOT / "src" / "panelboot", tmp_path / "panelboot")

    def process():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-B", "-c", PROGRAM], cwd=tmp_path, env=environment, **pipes)

    return process


def result(process):
    out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, err
    return round(float(out), 9), "Compiling" in err


@pytest.mark.slow
def test_shared_by_processes_that_start_together_and_never_stale(start, tmp_path):
    assert [result(process)[0] for process in [start() for _ in range(3)]] == [1.25] * 3
    assert result(start()) == (1.25, False)

    [file] = (tmp_path / "cache").glob("panelboot/*/*")
    zero_a_block(file)
    assert [result(process)[0] for process in [start() for _ in range(2)]] == [1.25] * 2
    assert result(start()) == (1.25, False)

    divisor = "(1.0 - rho[i] * rho[j])"
    [callee] = (path for path in tmp_path.glob("panelboot/kernels/**/*.py") if divisor in path.read_text())
    assert callee.name != "ar_errors.py"
    callee.write_text(callee.read_text().replace(divisor, "0.25"))
    assert result(start()) == (2.0, True)


def doubled(x):
    return 2 * x


def halved(x):
    return x / 2


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Load a kernel as a new process would, check its result, and say whether it had to be compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    cache._say_once.cache_clear()

    def load(function=doubled):
        dispatcher = jit._load(function, (numba.float64,))
        assert dispatcher(3.0) == function(3.0)
        return bool(dispatcher.stats.cache_misses)

    return load


def zero_a_block(file):
    content = file.read_bytes()
    code = content.index(b"\x7fELF" if sys.platform == "linux" else b"\xcf\xfa\xed\xfe") + 64
    file.write_bytes(content[:code] + bytes(512) + content[code + 512 :])


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


def truncate(file):
    file.write_bytes(file.read_bytes()[:-1])


def empty(file):
    file.write_bytes(b"")


@pytest.mark.parametrize("damage", [zero_a_block, flip_a_bit, truncate, empty, Path.unlink])
def test_a_damaged_kernel_is_compiled_again_once(compiles, damage, capsys):
    assert [compiles(), compiles()] == [True, False]
    [file] = jit.cache_folder().iterdir()
    damage(file)
    assert [compiles(), compiles()] == [True, False]
    assert ("is damaged" in capsys.readouterr().err) == (damage != Path.unlink)


def test_one_kernel_is_never_taken_for_another(compiles):
    assert compiles(doubled) and compiles(halved)
    shutil.copy(*sorted(jit.cache_folder().iterdir()))
    assert compiles(halved)


def test_a_read_only_cache_is_used_where_it_is_sound(compiles, monkeypatch, capsys):
    def refuse(path, content):
        raise OSError(errno.EROFS, "Read-only file system")

    assert compiles(doubled) and compiles(halved)
    flip_a_bit(max(jit.cache_folder().iterdir()))
    monkeypatch.setattr(Path, "write_bytes", refuse)  # Permissions would not stop root.
    assert [compiles(doubled), compiles(halved), compiles(halved)] == [False, True, True]
    assert capsys.readouterr().err.count("Set NUMBA_CACHE_DIR") == 1


def test_a_cache_that_cannot_be_made_only_costs_time(compiles, tmp_path):
    (tmp_path / "cache").touch()
    assert compiles()
