"""The tutorial's own commands, code and output, so that it cannot go stale."""

import re
import shlex
import shutil
import subprocess

import pytest
from samples import needs_latex
from support import ROOT, panelboot

from panelboot.cli import main

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", TUTORIAL, re.DOTALL)


@pytest.fixture(autouse=True)
def a_new_users_folder(tmp_path, monkeypatch):
    shutil.copy(ROOT / "docs" / "investment.xlsx", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("block", blocks("console"), ids=lambda block: block.split()[2])
def test_commands_print_what_is_shown(block, capsys):
    command, shown = block.replace("\\\n", "").split("\n", 1)
    assert main(shlex.split(command)[2:]) == (2 if "error:" in shown else 0)
    out, err = capsys.readouterr()
    assert [part for part in re.split(r"\.\.\.\n", shown) if part not in err + out] == []


@needs_latex
def test_the_table_compiles(tmp_path):
    exec(blocks("python")[0], {})
    (tmp_path / "paper.tex").write_text(blocks("latex")[0])
    subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], check=True, capture_output=True)
    text = subprocess.run(["pdftotext", "-layout", "paper.pdf", "-"], capture_output=True, text=True).stdout
    assert re.search(r"Capital +0\.2348.*Constant returns +0\.9380.*Observations +108 +108", text, re.DOTALL)


@pytest.mark.slow
def test_the_study_runs_as_it_is(tmp_path):
    panelboot("init", "investment.xlsx")
    assert "size: rejection rates" in panelboot("run", "study.yaml").stdout
    assert (tmp_path / "results" / "study" / "figures" / "power-2.pdf").exists()
