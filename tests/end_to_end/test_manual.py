"""The manual's examples run as written, its links resolve, and it covers all that is registered."""

import re
import shutil
from pathlib import Path
from unittest import mock

import h5py
import pytest
import write_reference
from support import ROOT, manual
from support.manual import DOCS, PAGES

import panelboot as pb
from panelboot import bundle
from panelboot.benchmark.suite import MEASUREMENTS
from panelboot.cli import COMMANDS
from panelboot.diagnostics import DIAGNOSTICS
from panelboot.estimators import ESTIMATORS, estimator_names
from panelboot.inference.bootstrap.schemes import supported_schemes
from panelboot.studies.kinds import KINDS

STUDIES = bundle.shipped("workflow/studies", ".yaml")
READMES = [ROOT / folder / "README.md" for folder in ("data", "tests/reference", "src/panelboot/diagnostics/constants")]
HAND_WRITTEN = [
    page for page in PAGES if page.parent != write_reference.FOLDER or page.name not in write_reference.PAGES
]
# test_tutorials.py follows these as far as their compiled papers.
PAPERS = [DOCS / "tutorials" / f"{name}.md" for name in ("first-steps", "country-panel", "state-policy", "macro-panel")]
WITH_EXAMPLES = [page for page in HAND_WRITTEN if page not in PAPERS and manual.blocks(page)]
WITH_RUNS = [
    page
    for page in WITH_EXAMPLES
    if any(manual.is_a_local_run(words) for block in manual.blocks(page) for words, _ in manual.commands(block))
]
# Their examples run whole simulations. The test of the format page follows studies.md in the quick set too.
SIMULATING = [
    ROOT / "README.md",
    *(DOCS / f"{name}.md" for name in ("how-to/advice", "how-to/studies", "tutorials/methods-paper")),
]


def each(pages, slow=()):
    marked = [pytest.param(page, marks=[pytest.mark.slow] * (page in slow)) for page in pages]
    return pytest.mark.parametrize("page", marked, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(autouse=True)
def a_new_users_folder(tmp_path, monkeypatch):
    shutil.copy(DOCS / "tutorials" / "investment.xlsx", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def kinds_as_they_were():
    """The examples of extending.md add to them."""
    with mock.patch.dict(KINDS):
        yield


@each(WITH_EXAMPLES, slow=SIMULATING)
def test_examples(page, capsys):
    manual.follow(page, capsys)


@pytest.mark.slow
@pytest.mark.xdist_group("grunfeld")
@each(WITH_RUNS)
def test_examples_with_their_whole_studies(page, capsys, request):
    if "panelboot run grunfeld\n" in page.read_text():  # The command then finds its replications computed.
        shutil.copytree(request.getfixturevalue("whole_grunfeld"), "results/grunfeld")
    manual.follow(page, capsys, whole_runs=True)
    named = [span for span in manual.code_spans(manual.prose(page)) if re.fullmatch(r"results/\S+\.\w+", span)]
    assert [file for file in named if not Path(file).exists()] == []


@each([*PAGES, *READMES])
def test_links_resolve(page):
    def resolves(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in manual.anchors(target))

    assert [link for link in manual.links(manual.prose(page)) if "://" not in link and not resolves(link)] == []


@each(PAGES)
def test_commands_in_the_text_name_what_exists(page):
    synopses = [block.code.replace("\n ", " ") for block in manual.blocks(page) if block.language == "text"]
    for line in [*manual.code_spans(manual.prose(page)), *"".join(synopses).splitlines()]:
        if found := re.match(r"panelboot (\w[\w-]*)((?: [a-z][\w-]*(?![\w.]))*)", line):
            command, names = found[1], found[2].split()
            assert command in COMMANDS
            assert set(re.findall(r"--[\w-]+", line)) <= set(
                re.findall(r"--[\w-]+", manual.parser(command).format_help())
            )
            if command in ("run", "benchmark"):
                assert set(names) <= set(STUDIES if command == "run" else MEASUREMENTS), line


def test_the_front_page_lists_every_page():
    listed = re.findall(r"^- \[.+?\]\((.+?)\)", manual.prose(DOCS / "index.md"), re.MULTILINE)
    assert sorted(DOCS / page for page in [*listed, "index.md"]) == PAGES[1:]


def unnamed(names, *pages):
    spans = [span for page in pages for span in manual.code_spans(manual.prose(page))]
    words = {word for span in spans for word in re.findall(r"[\w-]+", span)}
    return [name for name in names if name not in words]


def listed_schemes(name, page):
    """The last cell of the last table row whose first cell links `name`."""
    rows = [row.split("|") for row in manual.prose(page).splitlines() if row.startswith("| [")]
    [*_, cells] = [cells for cells in rows if name in manual.code_spans(cells[1])]
    return manual.code_spans(cells[-2])


@pytest.mark.parametrize("name", estimator_names())
def test_an_estimator_is_listed_with_its_schemes(name):
    default, *others = supported_schemes(ESTIMATORS[name])
    drawing = [scheme for scheme in others if scheme != "none"]
    assert listed_schemes(name, DOCS / "how-to" / "fitting.md") == [default, *drawing]


@pytest.mark.parametrize("name", DIAGNOSTICS)
def test_a_diagnostic_is_listed_with_its_schemes(name):
    assert ("none", *listed_schemes(name, DOCS / "how-to" / "diagnostics.md")) == DIAGNOSTICS[name].schemes


def test_every_method_is_explained():
    assert unnamed([*estimator_names(), *DIAGNOSTICS], *DOCS.glob("explanation/methods*.md")) == []


def test_every_shipped_study_and_kind_of_experiment_is_listed():
    assert STUDIES and unnamed([*STUDIES, *KINDS], DOCS / "how-to" / "studies.md") == []


def test_every_bundled_panel_is_listed():
    panels = bundle.shipped("data", ".csv")
    assert panels and unnamed(panels, ROOT / "data" / "README.md") == []


def test_every_command_and_function_is_shown():
    text = "".join(page.read_text() for page in HAND_WRITTEN)
    functions = [name for name in pb.__all__ if name.islower()]
    uses = [*(f"panelboot {command}" for command in COMMANDS), *(f"pb.{function}" for function in functions)]
    assert [use for use in uses if use not in text] == []


def test_the_format_page_names_all_that_the_example_studies_store(capsys):
    manual.follow(DOCS / "how-to" / "studies.md", capsys)
    stored, kinds = set(), set()
    for path in Path().glob("results/*/results.h5"):
        with h5py.File(path) as file:
            stored |= {*file, *file.attrs, *file["timings"].attrs, *file["timings"].dtype.names}
            for experiment in file["experiments"].values():
                kinds.add(experiment.attrs["kind"])
                stored |= {*experiment.attrs, *experiment["0"], *experiment["0"].attrs}
    assert kinds == set(KINDS)
    assert unnamed(stored, DOCS / "reference" / "results-format.md") == []
