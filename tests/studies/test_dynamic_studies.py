"""Parts of the shipped studies `poolability` and `feedback`, against the figures that they show as published."""

import pandas as pd
import pytest
import yaml
from support import ROOT, steps

from panelboot.pipeline.store.folder import Folder
from panelboot.report.page import write_report

STUDIES = ROOT / "workflow" / "studies"


def run(folder, study, name, **changes):
    """The experiment's table, and its published figures."""
    content = yaml.safe_load((STUDIES / f"{study}.yaml").read_text())
    [experiment] = [experiment for experiment in content["experiments"] if experiment["name"] == name]
    published = STUDIES / experiment["published"]
    content["experiments"] = [experiment | changes | {"published": str(published)}]
    (folder / "study.yaml").write_text(yaml.safe_dump(content))
    return steps.table(folder / "study.yaml", folder / "out", name), pd.read_csv(published, comment="#")


@pytest.mark.parametrize(
    ("study", "name", "cell", "figure"),
    [
        ("poolability", "generalised", {"periods": 20, "rho": 1.0, "gamma": 0.8}, "0.590"),
        ("feedback", "from-outcome", {"periods": 10, "rho": 0.5, "feedback": -1}, "levels-all theory"),
    ],
)
def test_one_cell_gives_its_report(tmp_path, study, name, cell, figure):
    table, _ = run(tmp_path, study, name, grid=cell | {"units": 20}, replications=5)
    write_report(folder := Folder(tmp_path / "out"))
    assert not table.failed.any() and figure in folder.report.read_text()


@pytest.mark.slow
def test_the_bootstrap_poolability_test_holds_its_size_where_the_asymptotic_one_fails(tmp_path):
    grid = {"periods": 20, "units": [5, 20], "rho": 0.8, "gamma": 0.8}
    table, published = run(tmp_path, "poolability", "generalised", grid=grid)
    rates = table.query("measure == 'rejection_rate' and test == 'generalised f'").merge(
        published, on=["periods", "units", "rho", "gamma", "test", "method"]
    )
    assert rates.value.tolist() == pytest.approx(rates.rejection_rate.tolist(), abs=0.045)
    assert rates.query("method == 'residual'").value.between(0.03, 0.09).tolist() == [True, True]
    assert rates.query("method == 'asymptotic'").value.min() > 0.12


@pytest.mark.slow
def test_the_biases_under_feedback_are_the_published_ones(tmp_path):
    grid = {"periods": 10, "units": 20, "rho": 0.5, "feedback": -1}
    table, published = run(tmp_path, "feedback", "from-outcome", grid=grid)
    biases = table.query("measure == 'bias'").merge(published, on=[*grid, "term", "method"])
    assert len(biases) == 10 and biases.value.tolist() == pytest.approx(biases.bias.tolist(), abs=0.02)
