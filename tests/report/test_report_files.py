import json
import subprocess

import h5py
import pytest
from support import bootstrap_experiment, experiment, grunfeld_frame, steps, write_study
from support.samples import needs_latex, typeset

from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.tables import read_table
from panelboot.report.outcome import StudyResults

pytestmark = pytest.mark.xdist_group("report")

ODD = {"General Motors": "=1+1", "US Steel": "<b>", "General Electric": "a/b"}
DATA = {"file": "odd.csv", "unit": "firm", "time": "year"}


def report(study, out):
    steps.run(study, out, report=True)
    return sorted(path.name for path in (out / "figures").iterdir())


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    grunfeld_frame().replace(ODD).to_csv(folder / "odd.csv", index=False)
    size = experiment(
        data=DATA,
        tests={"a/b": "value[=1+1] = value[<b>]"},
        methods=["asymptotic", {"name": "=1+1", "bootstrap": "wild"}],
        alternative=[0, 0.1],
    )
    terms = bootstrap_experiment(name="v1.2", data=DATA, tests=None, grid={"units": 3}, methods="wild", draws=99)
    report(write_study(folder, size, terms), folder / "out")
    return folder / "out"


def test_each_figure_is_in_the_page_and_saved_as_pdf(out):
    page, figures = (out / "report.html").read_text(), sorted((out / "figures").iterdir())
    assert [path.name for path in figures] == ["size-1.pdf", "size-2.pdf", "size-3.pdf", "size-4.pdf", "v1.2-1.pdf"]
    assert page.count("<svg") == 5
    assert all(path.read_bytes().startswith(b"%PDF") and path.name in page for path in figures)
    assert page.index("true hypotheses are rejected") < page.index("<svg") < page.index(">T/N<")


def test_labels_stay_text_in_every_file(out):
    page = (out / "report.html").read_text()
    assert "<b>" not in page and "value[&lt;b&gt;] = 0" in page
    assert ",a/b,'=1+1," in (out / "tables" / "size.csv").read_text()
    assert r"value\[\<b\>\]" in (out / "tables" / "v1.2.md").read_text()
    with h5py.File(out / "results.h5") as file:
        assert list(file["experiments/size"]) == ["0", "1", "2", "3"]
        assert "value[a/b]" in json.loads(file["experiments/v1.2/0"].attrs["details"])["terms"]


def test_json_holds_the_tidy_table(out):
    rows = json.loads((out / "tables" / "size.json").read_text())["rows"]
    assert rows == read_table(out / "tables" / "size.csv").to_dict("records")


@needs_latex
def test_tables_compile_and_figures_show_their_labels(out, tmp_path):
    text = typeset(tmp_path, *(path.read_text() for path in sorted(out.glob("tables/*.tex"))))
    assert all(label in text for label in ("size: rejection rates", "=1+1", "value[<b>]", "a/b"))
    figure = subprocess.run(["pdftotext", out / "figures" / "v1.2-1.pdf", "-"], capture_output=True, text=True)
    assert "value[<b>] = 0" in figure.stdout


def test_files_of_an_experiment_that_is_gone_are_removed_but_not_the_users(tmp_path):
    small = {"grid": {"units": 3}, "methods": "asymptotic"}
    assert report(write_study(tmp_path, experiment(name="old", **small)), tmp_path / "out") == [
        "old-1.pdf",
        "old-2.pdf",
    ]
    (tmp_path / "out" / "figures" / "mine.pdf").touch()
    assert report(write_study(tmp_path, experiment(name="new", **small)), tmp_path / "out") == [
        "mine.pdf",
        "new-1.pdf",
        "new-2.pdf",
    ]
    assert {path.stem for path in (tmp_path / "out" / "tables").iterdir()} == {"new"}


@pytest.mark.slow
def test_many_experiments_with_the_same_methods_are_summed_up(tmp_path):
    keys = {"grid": {"units": 3}, "methods": ["asymptotic", "wild"], "replications": 100}
    sizes = [experiment(name=f"size {at}", **keys) for at in range(7)]
    steps.run(write_study(tmp_path, *sizes), tmp_path / "out")
    assert "Size and power" not in repr(StudyResults.read(Folder(tmp_path / "out")))

    report(write_study(tmp_path, *sizes, experiment(name="power", alternative=0.2, **keys)), tmp_path / "out")
    results = StudyResults.read(Folder(tmp_path / "out"))
    *size, power = (
        t.query("measure == 'rejection_rate'").set_index("method").value.wild for t in results.tables.values()
    )
    figures = sum(abs(rate - 0.05) for rate in size) / 7, min(size), max(size), power
    expected = ["wild", "7", str(sum(0.04 <= rate <= 0.06 for rate in size)), *(f"{value:.3f}" for value in figures)]
    assert expected in [line.split() for line in repr(results).splitlines()]
    assert "Size and power in all 8 rejection experiments" in results.report.read_text()
