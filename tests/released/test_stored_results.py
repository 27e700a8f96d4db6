"""Results of a released format must open in every later version. Never regenerate the folders beside this file."""

import shutil
from pathlib import Path

import pytest

from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import open_results
from panelboot.report.page import write_report
from panelboot.report.sections import sections


def test_format_1():
    folder = Folder(Path(__file__).parent / "format-1")
    with open_results(folder.results) as results:
        size, observed, terms = sections(folder, results)
        rejected = size.experiment.cells[0].arrays["p_value"][:] <= 0.05
        assert list(rejected.mean(axis=0)) == list(size.measure("rejection_rate")["value"])
        assert observed.experiment.cells[0].arrays["statistic"].shape == (39,)
        assert "value[US Steel]" in terms.summary().text()


FORMS = Path(__file__).parent / "format-1-forms"


def test_format_1_with_the_other_kinds_and_forms():
    with open_results(Folder(FORMS).results) as results:
        parts = {part.experiment.name: part for part in sections(Folder(FORMS), results)}
        assert len(parts) == 12
        assert all(part.finding() and part.summary().rows for part in parts.values())
        arrays = {name: part.experiment.cells[-1].arrays for name, part in parts.items()}
        assert arrays["double"]["second_statistic"].shape == (39,)
        assert arrays["diagnostics"]["statistics"].shape == (39, 2)
        assert arrays["comparison"]["dependence"].shape == (10, 3)
        bias = (arrays["bias"]["estimate"][:, 0, 0] - arrays["bias"]["truth"][:, 0]).mean()
        stored = Folder(FORMS).table("bias").read_text()
        assert f'8,12,0.6,"lag(y, 1)",LSDV,bias,{float(bias)!r}'[:-3] in stored
        assert str(parts["refused"].failures[0]).startswith("asymptotic refused 5 sample(s): The selection model")
        assert "Up to 50% of a cell's replications failed" in parts["refused"].finding()
        assert list(parts["long run"].summary().columns) == ["term", "asymptotic", "unit bootstrap", "wild bootstrap"]


@pytest.mark.slow
def test_format_1_with_the_other_kinds_and_forms_makes_a_report(tmp_path):
    write_report(folder := Folder(shutil.copytree(FORMS, tmp_path / "copy")))
    page = folder.report.read_text()
    assert page.count("<section") == 12
    assert "mathdefault" not in page
