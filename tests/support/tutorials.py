"""The papers that the tutorials end in."""

import re
import subprocess

from support import ROOT, manual

FOLDER = ROOT / "docs" / "tutorials"
# What each must say, in its table and then in its figure.
PAPERS = {
    "first-steps": r"Capital +0\.235.*Constant returns +0\.938.*Observations +108 +108",
    "country-panel": r"Table 1 gives.*Price, long run +−0\.324.*Long-run price elasticity",
    "state-policy": r"Table 1 gives.*Carry law +−0\.04 .*Years since the law",
    "macro-panel": r"Table 2 gives.*Capital, long run +0\.924.*0\.747.*CS-DL.*by five estimators",
}


def code(name, language):
    return "\n".join(block.code for block in manual.blocks(FOLDER / f"{name}.md") if block.language == language)


def compile_paper(name, folder):
    (folder / "paper.tex").write_text(code(name, "latex"))
    for _ in range(2):
        subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=folder, check=True, capture_output=True)
    text = subprocess.run(["pdftotext", "-layout", "paper.pdf", "-"], cwd=folder, capture_output=True, text=True).stdout
    assert re.search(PAPERS[name], text, re.DOTALL), text
    assert not re.search("Overfull|too large", (folder / "paper.log").read_text(errors="replace"))
