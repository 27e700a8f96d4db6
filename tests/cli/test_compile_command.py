"""`panelboot compile`. The usual cache is warm by now, so the kernels are copied from it."""

import os
import re
import stat
import subprocess
from pathlib import Path

import pytest
from support import PATIENCE, command

import panelboot as pb
from panelboot import kernels
from panelboot.cli import main
from panelboot.compiling import build
from panelboot.kernels.simd import jit


def kernels_in_the_sources():
    for source in Path(kernels.__file__).parent.rglob("*.py"):
        yield from re.findall(r"@\w*kernel\ndef (\w+)", source.read_text())
        if jit.NARROW < jit.WIDTH:
            yield from (f"{name}_narrow" for name in re.findall(r"= narrowed\((\w+)\)", source.read_text()))


@pytest.mark.slow
def test_every_kernel_is_built_and_all_can_read_it_whatever_the_umask(tmp_path):
    tmp_path.chmod(0o700)
    cache = tmp_path / "group" / "kernels"
    done = subprocess.run(
        command("compile", "--cache", cache), umask=0o077, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    files = [*jit.cache_folder(cache).iterdir()]
    assert sorted(file.name.partition("-")[0] for file in files) == sorted(kernels_in_the_sources())
    assert {stat.S_IMODE(file.stat().st_mode) for file in files} == {0o644}
    assert {stat.S_IMODE(folder.stat().st_mode) for folder in files[0].parents[:4]} == {0o755}
    assert f"NUMBA_CACHE_DIR={cache}" in done.stderr and f"chmod g+x {tmp_path}\n" in done.stderr


def test_a_kernel_that_no_call_reaches_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(build, "FAMILIES", (os.getpid,))
    jit.cache_folder(tmp_path).mkdir(0o700, parents=True)
    with pytest.raises(pb.PanelbootError, match="No call reached cce"):
        build.compile_kernels(tmp_path, 1)
    assert stat.S_IMODE(jit.cache_folder(tmp_path).stat().st_mode) == 0o755


def test_refusals(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["compile", "--cache", str(tmp_path / "file")]) == 2
    assert "(Not a directory). Name another folder with --cache" in capsys.readouterr().err
    assert main(["compile", "--cores", "0"]) == 2
    assert "Give 1 or more" in capsys.readouterr().err
