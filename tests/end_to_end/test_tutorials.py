"""Each tutorial is followed in an empty folder, and ends in a compiled paper."""

import shutil

import pytest
from support import manual
from support.samples import needs_latex
from support.tutorials import FOLDER, PAPERS, compile_paper


@needs_latex
@pytest.mark.parametrize("name", PAPERS)
def test_a_tutorial_ends_in_its_paper(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FOLDER / "investment.xlsx", tmp_path)
    manual.follow(FOLDER / f"{name}.md", capsys)
    compile_paper(name, tmp_path)


@pytest.mark.slow
def test_the_first_steps_with_their_study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FOLDER / "investment.xlsx", tmp_path)
    manual.follow(FOLDER / "first-steps.md", capsys, whole_runs=True)
    assert (tmp_path / "results" / "study" / "figures" / "power-2.pdf").exists()
