"""The compile cache, tried on a small kernel, and on a copy of the real ones in processes of their own."""

import errno
import os
import shutil
import stat
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest
from support import PATIENCE, ROOT

from panelboot.benchmark.measurement import empty_caches
from panelboot.display import progress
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
        environment = os.environ | empty_caches(tmp_path / "cache")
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
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "own"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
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


@pytest.fixture
def read_only(monkeypatch):
    """A list of the folders in which nothing can be written. Permissions would not stop root."""
    folders, open_file = [], os.open

    def refusing(path, *arguments, **options):
        if any(map(Path(path).is_relative_to, folders)):
            raise OSError(errno.EROFS, "Read-only file system")
        return open_file(path, *arguments, **options)

    monkeypatch.setattr(os, "open", refusing)
    return folders


def kept(root):
    return sorted(file.name.partition("-")[0] for file in jit.cache_folder(root).glob("*"))


def test_what_a_read_only_cache_lacks_or_has_damaged_goes_to_the_users_own(compiles, read_only, tmp_path, capsys):
    assert compiles(doubled) and compiles(halved)
    flip_a_bit(max(jit.cache_folder().iterdir()))
    read_only.append(tmp_path / "cache")
    assert [compiles(doubled), compiles(halved)] == [False, True]
    capsys.readouterr()
    assert not compiles(halved)
    assert not capsys.readouterr().err
    assert kept(tmp_path / "own") == ["halved"]


def test_the_home_folders_cache_is_read_after_the_users_cache_has_moved(compiles, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    with monkeypatch.context() as earlier:
        earlier.setenv("XDG_CACHE_HOME", str(tmp_path / "home" / ".cache"))
        assert compiles(doubled)
    assert [compiles(doubled), compiles(halved), compiles(halved)] == [False, True, False]
    assert (kept(tmp_path / "home" / ".cache"), kept(tmp_path / "own")) == (["doubled"], ["halved"])


def test_having_no_cache_to_write_to_is_said_once_and_only_costs_time(compiles, read_only, tmp_path, capsys):
    (tmp_path / "cache").touch()
    read_only.append(tmp_path / "own")
    assert [compiles(), compiles()] == [True, True]
    [notice] = (line for line in capsys.readouterr().err.splitlines() if "Set NUMBA_CACHE_DIR" in line)
    assert f"{tmp_path / 'cache'} (Not a directory) or {tmp_path / 'own'} (Read-only file system)" in notice


def test_no_umask_lets_others_write_to_a_cache(compiles, tmp_path):
    umask = os.umask(0)
    try:
        compiles()
    finally:
        os.umask(umask)
    made = [tmp_path / "cache", *(tmp_path / "cache").rglob("*")]
    assert [stat.S_IMODE(path.stat().st_mode) for path in made] == [0o755, 0o755, 0o755, 0o644]


def test_compiling_names_the_kernel_and_loading_says_nothing(compiles, capsys):
    compiles()
    first, *_, last = capsys.readouterr().err.splitlines()
    assert "doubled" in first and "done in" in last
    compiles()
    assert not capsys.readouterr().err


def test_a_long_wait_is_counted(monkeypatch, capsys):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.001)
    shown, deadline = "", time.monotonic() + PATIENCE
    with progress.waiting("Compiling"):
        while "s so far" not in shown and time.monotonic() < deadline:
            time.sleep(0.01)
            shown += capsys.readouterr().err
    assert "s so far" in shown
