"""Studies of a model whose restrictions fix a term."""

import pytest
import yaml
from support import steps

import panelboot as pb
from panelboot.pipeline.store.folder import Folder
from panelboot.report.page import write_report

ONE_SAMPLE = {
    "kind": "bootstrap",
    "data": {"file": "grunfeld", "unit": "firm", "time": "year"},
    "formula": "invest ~ lag(invest, 1) + value",
    "model": {"estimator": "fglsdv", "restrictions": "long_run(value) = 0.2"},
}
SIMULATED = {
    "kind": "estimation",
    "dgp": "dynamic",
    "grid": {"units": 3, "periods": 15},
    "model": {"estimator": "fglsdv", "restrictions": "x = 0.5"},
    "replications": 4,
}


def table(folder, keys):
    study = {"seed": 1, "experiments": [{"name": "size", "draws": 19, **keys}]}
    (path := folder / "study.yaml").write_text(yaml.safe_dump(study))
    return steps.table(path, folder / "out")


@pytest.mark.parametrize(("keys", "terms"), [(ONE_SAMPLE, {"lag(invest, 1)", "value"}), (SIMULATED, {"lag(y, 1)"})])
def test_only_the_free_terms_are_measured(keys, terms, tmp_path):
    assert set(table(tmp_path, keys)["term"]) == terms


def test_the_report_says_what_is_fixed(tmp_path):
    table(tmp_path, ONE_SAMPLE)
    write_report(folder := Folder(tmp_path / "out"))
    assert "The restrictions fix long_run(value)." in folder.report.read_text()


def test_asking_for_a_fixed_term_is_refused(tmp_path):
    with pytest.raises(pb.PanelbootError, match="has no draws"):
        table(tmp_path, ONE_SAMPLE | {"terms": "long_run(value)"})
