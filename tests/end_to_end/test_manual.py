"""The manual's examples run as written, its links resolve, and it covers all that is registered."""

import dataclasses
import inspect
import re
import shutil
import subprocess
from pathlib import Path
from unittest import mock

import h5py
import pytest
from support import ROOT, manual
from support.manual import PAGES
from support.samples import needs_latex

import panelboot as pb
from panelboot import bundle
from panelboot.benchmark.suite import MEASUREMENTS
from panelboot.cli import COMMANDS
from panelboot.data.read_options import ReadOptions
from panelboot.diagnostics import DIAGNOSTICS
from panelboot.estimators import ESTIMATORS, estimator_names
from panelboot.inference.bootstrap.schemes import supported_schemes
from panelboot.results.diagnosis import Diagnosis
from panelboot.studies.dgps import DGPS
from panelboot.studies.kinds import KINDS
from panelboot.studies.study import StudySpec

DOCS = ROOT / "docs"
STUDIES = bundle.shipped("workflow/studies", ".yaml")
WITH_RUNS = [
    page
    for page in PAGES
    if any(manual.is_a_local_run(words) for block in manual.blocks(page) for words, _ in manual.commands(block))
]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(autouse=True)
def a_new_users_folder(tmp_path, monkeypatch):
    shutil.copy(DOCS / "tutorials" / "investment.xlsx", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def kinds_as_they_were():
    """The examples of extending.md add to them."""
    with mock.patch.dict(KINDS):
        yield


@each([page for page in PAGES if manual.blocks(page)])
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


@needs_latex
def test_the_tutorials_table_compiles():
    code = {block.language: block.code for block in manual.blocks(DOCS / "tutorials" / "first-steps.md")}
    exec(code["python"], {})
    Path("paper.tex").write_text(code["latex"])
    subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], check=True, capture_output=True)
    text = subprocess.run(["pdftotext", "-layout", "paper.pdf", "-"], capture_output=True, text=True).stdout
    assert re.search(r"Capital +0\.2348.*Constant returns +0\.9380.*Observations +108 +108", text, re.DOTALL)


@each([*PAGES, ROOT / "data" / "README.md"])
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


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(manual.links(manual.prose(PAGES[0])))


def undocumented(names, page):
    words = {word for span in manual.code_spans(manual.prose(page)) for word in re.findall(r"[\w-]+", span)}
    return [name for name in names if name not in words]


def entry(name, index):
    """The last row of a table in `index` whose first cell links `name` to a page, and that page."""
    rows = [row for row in manual.prose(index).splitlines() if row.startswith("| [")]
    [*_, row] = [row for row in rows if name in manual.code_spans(row.split("|")[1])]
    return row, DOCS / (manual.links(row)[0].partition("#")[0] or index.name)


@pytest.mark.parametrize("name", estimator_names())
def test_an_estimator_is_documented(name):
    (row, page), model = entry(name, DOCS / "fitting.md"), ESTIMATORS[name]
    assert manual.code_spans(row.split("|")[-2]) == [
        s for at, s in enumerate(supported_schemes(model)) if s != "none" or not at
    ]
    assert undocumented([name, *model.options_type.model_fields], page) == []
    assert undocumented([name], DOCS / "methods.md") == []


@pytest.mark.parametrize("name", DIAGNOSTICS)
def test_a_diagnostic_is_documented(name):
    (row, page), diagnostic = entry(name, DOCS / "diagnostics.md"), DIAGNOSTICS[name]
    assert ("none", *manual.code_spans(row.split("|")[-2])) == diagnostic.schemes
    options = set(diagnostic.options_type.model_fields)
    if "estimator" in options:  # whose own options are passed on
        options -= {option for model in ESTIMATORS.values() for option in model.options_type.model_fields}
    assert undocumented([name, *options], page) == []
    assert undocumented([name], DOCS / "methods.md") == []


@pytest.mark.parametrize("name", DGPS)
def test_a_process_is_documented(name):
    _, page = entry(name, DOCS / "studies.md")
    assert undocumented(DGPS[name].model_fields, page) == []


def arguments(*functions):
    parameters = (parameter for function in functions for parameter in inspect.signature(function).parameters.values())
    return [p.name for p in parameters if p.default is not p.empty]


@pytest.mark.parametrize(
    ("page", "names"),
    {
        "fitting.md": [*(n for n in dir(pb.Fit) if n[0] != "_"), *arguments(pb.Fit.test, pb.Fit.bootstrap)],
        "diagnostics.md": [*(field.name for field in dataclasses.fields(Diagnosis)), *arguments(pb.diagnose)],
        "advice.md": arguments(pb.advise),
        "tables.md": arguments(pb.table),
        "data.md": ReadOptions.model_fields,
        "studies.md": [
            *STUDIES,
            *KINDS,
            *(set(ESTIMATORS) - set(estimator_names())),
            *(key for form in [StudySpec, *KINDS.values()] for key in form.model_fields),
        ],
        "../data/README.md": bundle.shipped("data", ".csv"),
    }.items(),
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_names_are_documented(page, names):
    assert names and undocumented(names, DOCS / page) == []


def test_every_command_and_function_is_shown():
    text = "".join(page.read_text() for page in PAGES)
    functions = [name for name in pb.__all__ if name.islower()]
    uses = [*(f"panelboot {command}" for command in COMMANDS), *(f"pb.{function}" for function in functions)]
    assert [use for use in uses if use not in text] == []


def test_the_results_page_names_all_that_the_example_studies_store(capsys):
    manual.follow(DOCS / "studies.md", capsys)
    stored, kinds = set(), set()
    for path in Path().glob("results/*/results.h5"):
        with h5py.File(path) as file:
            stored |= {*file, *file.attrs, *file["timings"].attrs, *file["timings"].dtype.names}
            for experiment in file["experiments"].values():
                kinds.add(experiment.attrs["kind"])
                stored |= {*experiment.attrs, *experiment["0"], *experiment["0"].attrs}
    assert kinds == set(KINDS)
    assert undocumented(stored, DOCS / "results.md") == []
