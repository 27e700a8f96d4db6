"""An installed package has no checkout beside it, and must bring its workflow, studies and data."""

import shutil
import subprocess
import sys

import pytest
from support import ROOT
from support.tutorials import code, compile_paper

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("install")]


@pytest.fixture(autouse=True)
def a_new_users_variables(monkeypatch):
    """PYTHONPATH could lead back to the checkout. Bytecode is kept, for the few modules that a run loads."""
    for name in "PYTHONPATH", "PYTHONDONTWRITEBYTECODE":
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a venv")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    return folder / "bin"


def install_and_run(environment, folder, *requirements):
    pip = [environment / "python", "-m", "pip", "--quiet"]
    subprocess.run([*pip, "uninstall", "--yes", "panelboot"], check=True)
    subprocess.run(
        [*pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", *requirements], check=True
    )
    folder.mkdir()
    done = subprocess.run([environment / "panelboot", "run", "quick"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (folder / "results" / "quick" / "report.html").exists()


def test_a_wheel_built_from_the_source_distribution(environment, tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True, capture_output=True)
    install_and_run(environment, tmp_path / "empty", next(tmp_path.glob("*.whl")))
    for name in ("country-panel", "state-policy", "macro-panel") if shutil.which("pdflatex") else ():
        (folder := tmp_path / name).mkdir()
        done = subprocess.run([environment / "python", "-c", code(name, "python")], cwd=folder, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        compile_paper(name, folder)


@pytest.mark.skipif(not (shutil.which("git") and (ROOT / ".git").exists()), reason="not a git checkout")
def test_a_git_url_with_mpi(environment, tmp_path):
    install_and_run(environment, tmp_path / "empty", f"git+{ROOT.as_uri()}", "mpich")
