"""The manual's pages, and a reader who does what they say."""

import re
import shlex
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from command_page import parser

from panelboot.cli import main
from panelboot.pipeline.store.folder import Folder
from panelboot.plugins.loading import load_study_with
from panelboot.report.outcome import StudyResults
from support import ROOT, panelboot, steps

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
_FENCED = re.compile(r"^```(\w*)\n(.*?)^```\n(?:```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    code: str
    shown: str  # a text block that follows at once is what this one prints


def blocks(page):
    return [Block(*found) for found in _FENCED.findall(page.read_text())]


def prose(page):
    return _FENCED.sub("", page.read_text())


def code_spans(text):
    return [" ".join(span.split()) for _, span in re.findall(r"(`+)(.+?)\1", text, re.DOTALL)]


def links(text):
    return re.findall(r"(?<!\\)\]\(([^)\s]+)\)", re.sub(r"(`+|\$+).+?\1", "", text, flags=re.DOTALL))


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands(block):
    """The arguments of each panelboot command in a block, with the output that is shown for it."""
    text = block.code.replace("\\\n", "")
    if block.language == "console":
        pairs = [entry.split("\n", 1) for entry in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]]
    else:
        pairs = [(line, "") for line in text.splitlines()] if block.language == "sh" else []
    split = [(shlex.split(line, comments=True), shown) for line, shown in pairs]
    return [(words[1:], shown) for words, shown in split if words and Path(words[0]).name == "panelboot"]


def needs_a_cluster_or_hours(words):
    return words[0] in ("submit", "status", "check", "benchmark") or "--profile" in words


def is_a_local_run(words):
    return words[0] == "run" and not needs_a_cluster_or_hours(words)


def assert_shown(shown, printed):
    """Each line is printed, in this order. Three dots stand for what is left out."""
    rest = printed
    for line in shown.splitlines():
        if line != "...":
            _, found, rest = rest.partition(line.removesuffix(" ..."))
            assert found, f"The page shows\n{line}\nbut the output is\n{printed}"


def follow(page, capsys, whole_runs=False):
    """Do a page's examples in order, in the working folder. Without `whole_runs`, `run` only loads its study."""
    sys.modules["example"] = ModuleType("example")  # A study pickles the classes that its page defines.
    variables = vars(sys.modules["example"])
    for number, block in enumerate(blocks(page)):
        assert block.language in ("python", "yaml", "sh", "console", "text", "latex")
        if named := re.match(r"# (\w+\.py)\n", block.code):  # The reader is told to save it.
            Path(named[1]).write_text(block.code)
        elif block.language == "python":
            exec(compile(block.code, f"{page.name}, block {number + 1}", "exec"), variables)
            assert_shown(block.shown, capsys.readouterr().out)
        elif block.language == "yaml":
            assert_shown(block.shown, _run_as_a_study(block.code))
        for words, shown in commands(block):
            _give(words, shown, capsys, whole_runs)


def _run_as_a_study(text):
    """Its results are left where `panelboot run study.yaml` would put them, and earlier ones are moved aside."""
    out = Path("results", "study").absolute()
    if out.exists():
        out.rename(out.with_name(f"earlier-{len(list(out.parent.iterdir()))}"))
    Path("study.yaml").write_text(text)
    steps.run("study.yaml", out, code=sorted(Path().glob("*.py")))
    return repr(StudyResults.read(Folder(out)))


def _give(words, shown, capsys, whole_runs):
    arguments = parser(words[0]).parse_args(words[1:])
    if is_a_local_run(words):
        load_study_with(arguments.study, arguments.code)
        if whole_runs:
            assert_shown(shown, panelboot(*words).stdout)
    elif not needs_a_cluster_or_hours(words):
        capsys.readouterr()
        status = main(words)
        out, err = capsys.readouterr()
        assert status == (2 if "error:" in shown else 0), err
        assert_shown(shown, err + out)
