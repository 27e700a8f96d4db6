"""Results of a released format must open in every later version. Never regenerate the folders beside this file."""

import shutil
from pathlib import Path

import pytest

import panelboot as pb
from panelboot.cli import main
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import open_results
from panelboot.pipeline.store.tables import read_table
from panelboot.report.page import write_report
from panelboot.report.sections import sections
from panelboot.studies.study import load_study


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


@pytest.mark.parametrize("folder", [FORMS, FORMS.with_name("format-1")], ids=lambda folder: folder.name)
def test_results_alone_give_their_tables_and_replications(folder, tmp_path):
    alone, beside_tables = pb.load(shutil.copy(folder / "results.h5", tmp_path)), pb.load(folder)
    for name in alone.tables:
        stored = read_table(Folder(folder).table(name))
        keys = list(stored.columns[: list(stored).index("value")])
        for results in alone, beside_tables:
            both = stored.merge(results.tables[name], "left", keys, indicator=True)
            # The release kept degrees of freedom and a diagnostic's observed figures only in its tables.
            known = (
                both.value_y.notna()
                | (results is beside_tables)
                | (name not in ("diagnostics", "unit root", "side by side"))
            )
            assert (both._merge == "both").all() and known.any()
            for column in "value", "mc_se", "replications", "failed":
                found, expected = (both[f"{column}_{side}"][known].tolist() for side in "yx")
                assert found == pytest.approx(expected, rel=1e-9, nan_ok=True), (name, column)
        assert alone.replications(name).replication.max() + 1 == stored.replications.max()


def test_a_sample_of_a_released_study_is_the_one_that_it_stored():
    results = pb.load(FORMS)
    fit = pb.fit("y ~ lag(y, 1) + x", results.sample("bias", 7, gamma=0.6), "fe")
    stored = results.replications("bias", gamma=0.6).query("replication == 7 and method == 'LSDV'")
    assert stored.estimate.tolist() == pytest.approx(fit.coef.tolist(), rel=1e-9)
    assert len(results.sample("power", 3, alternative=0.02).frame) == 200


@pytest.mark.slow
def test_released_results_are_redrawn_and_exported(tmp_path):
    assert main(["report", str(FORMS), "--out", str(tmp_path / "drawn")]) == 0
    assert (tmp_path / "drawn" / "report.html").read_text().count("<section") == 12
    assert main(["export", str(FORMS), "--out", str(tmp_path / "old.zip")]) == 0
    shutil.unpack_archive(tmp_path / "old.zip", tmp_path)
    assert load_study(tmp_path / "old" / "study.yaml").names == load_study(FORMS / "study.yaml").names
