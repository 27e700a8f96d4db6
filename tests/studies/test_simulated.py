"""Experiments on a data-generating process."""

import numpy as np
import pytest
import yaml
from support import steps

import panelboot as pb
from panelboot.formula.build import build_design
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import open_results
from panelboot.report.page import write_report
from panelboot.studies.dgps.dgp import Generated
from panelboot.studies.dgps.dynamic import Dynamic
from panelboot.studies.study import load_study

BIAS = {
    "name": "size",
    "kind": "estimation",
    "dgp": {"name": "dynamic", "gamma": 0.2},
    "grid": {"units": 30, "periods": 10},
    "model": {"estimator": "fe"},
    "methods": ["asymptotic"],
    "replications": 100,
}
RATES = BIAS | {"kind": "rejection", "model": None, "methods": None}


def study(folder, keys):
    (path := folder / "study.yaml").write_text(yaml.safe_dump({"seed": 1, "experiments": [keys]}))
    return path


def values(table, *keys):
    return table.set_index([*keys, "measure"])["value"]


@pytest.mark.parametrize(("gamma", "rho"), [(0.2, 0.8), (0.8, 0.8), (0.5, 1)])
def test_the_dynamic_process_obeys_its_equation_and_has_its_signal(gamma, rho):
    y, x, _ = Dynamic(gamma=gamma, rho=rho, effect=0).sample(np.random.default_rng(1), 40_000, 8).columns.values()
    changes = np.diff(y[:, 1:] - gamma * y[:, :-1] - (1 - gamma) * x[:, 1:])
    assert changes.var(axis=0) == pytest.approx(2, rel=0.03)
    assert y[:, 1:].var(axis=0).mean() - 1 == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("formula", ["y ~ lag(y, 1) + x", "y ~ x * lag(x, 2) + C(time)", "diff(y)"])
def test_a_later_samples_design_is_the_one_built_anew(formula):
    sample = Generated(Dynamic(), formula, 12, 5, seed=1).sample(3)
    design = sample.design
    assert np.array_equal(design.panel.frame["y"], sample.columns["y"].ravel())
    assert design.digest() == build_design(design.formula, design.panel).digest()


def test_fixed_effects_show_nickells_bias(tmp_path):
    keys = BIAS | {"dgp": {"name": "dynamic", "gamma": 0.5, "signal": 0.3334}, "formula": "y ~ lag(y, 1)"}
    table = steps.table(study(tmp_path, keys | {"grid": {"units": 300, "periods": 10}}), tmp_path / "out")
    mean_power = 1 - (1 - 0.5**10) / (10 * 0.5)
    nickell = -1.5 / 9 * mean_power / (1 - 2 * 0.5 / (0.5 * 9) * mean_power)
    found = table.set_index("measure")
    assert abs(found.value["bias"] - nickell) < 4 * found.mc_se["bias"] < 0.01
    assert found.value["coverage"] == 0
    assert found.value["rmse"] ** 2 == pytest.approx(found.value["bias"] ** 2 + found.value["sd"] ** 2 * 0.99)


def test_shards_and_other_cells_change_nothing_and_the_report_shows_published_figures(tmp_path):
    (tmp_path / "theirs.csv").write_text(
        "# A paper\nperiods,units,rho,term,method,replications,bias\n10,30,1,x,wild,9,0.4321"
    )
    keys = BIAS | {"methods": ["wild"], "fixed_regressors": True, "draws": 39, "replications": 12}
    alone = steps.table(study(tmp_path, keys), tmp_path / "alone")
    keys |= {"grid": {"units": 30, "periods": 10, "rho": [1, 0.8]}, "published": "theirs.csv"}
    steps.run(study(tmp_path, keys), tmp_path / "out", shards=3)
    both = steps.table(study(tmp_path, keys), tmp_path / "out")
    assert both[both.rho == 0.8].drop(columns="rho").reset_index(drop=True).equals(alone)
    assert {"coverage_percentile_t", "bootstrap_se_ratio"} < set(alone.measure)
    write_report(folder := Folder(tmp_path / "out"))
    assert "0.4321" in folder.report.read_text()
    assert "published rows" not in folder.report.read_text()
    assert "published columns" not in folder.report.read_text()


def test_the_report_names_published_figures_that_match_nothing(tmp_path):
    (tmp_path / "theirs.csv").write_text(
        "periods,units,term,method,replications,bias,rsme\n10,30,x,asymptotic,9,0.1,0.2\n10,30,x,asymtotic,9,0.1,0.2\n"
    )
    steps.run(study(tmp_path, BIAS | {"published": "theirs.csv", "replications": 3}), tmp_path / "out")
    write_report(folder := Folder(tmp_path / "out"))
    page = folder.report.read_text()
    assert (
        "1 of the 2 published rows match none of ours. The first has periods 10, units 30, term x, method asymt" in page
    )
    assert "name no measure of this experiment: rsme." in page


def test_rates_of_hypotheses_and_of_diagnostics(tmp_path):
    tests = {"model": {"estimator": "fe"}, "methods": ["asymptotic"], "tests": {"true": "x = 0.8", "false": "x = 0"}}
    keys = RATES | tests | {"grid": {"units": 5, "periods": 100}}
    rates = values(steps.table(study(tmp_path, keys), tmp_path / "tests"), "test")
    assert rates["true", "rejection_rate"] < 0.15 < 0.95 < rates["false", "rejection_rate"]
    keys = RATES | {"diagnostic": "unit-effects", "grid": {"units": 5, "periods": 100, "effect": [0, 3]}}
    rates = values(steps.table(study(tmp_path, keys), tmp_path / "effects"), "effect")
    assert rates[0, "rejection_rate"] < 0.15 < 0.95 < rates[3, "rejection_rate"]
    write_report(folder := Folder(tmp_path / "effects"))
    assert "effect=3.0, unit-effects" in folder.report.read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (BIAS | {"dgp": "dinamic"}, "Did you mean 'dynamic'"),
        (BIAS | {"grid": {"units": 3, "periods": 5, "gama": 0.1}}, "Did you mean 'gamma'"),
        (BIAS | {"grid": {"units": 3, "periods": 5, "gamma": 0.9}}, "Raise signal"),
        (BIAS | {"grid": {"units": 3, "periods": 5, "gamma": [0.1, 0.1]}}, "this cell twice"),
        (BIAS | {"terms": "z"}, "known to the truth is 'z'"),
        (BIAS | {"formula": "y ~ z"}, "'z'"),
        (BIAS | {"model": None}, "has no model"),
        (BIAS | {"methods": ["wild"], "formula": "y ~ x + x:lag(y)"}, "not a plain lag"),
        (BIAS | {"model": {"estimator": "parks"}}, "method asymptotic: .*periods"),
        (RATES, "tests is missing"),
        (RATES | {"diagnostic": ["hausman", "hausman"]}, "label of its own"),
        (RATES | {"diagnostic": "hausman", "methods": ["wild"]}, "Unknown method for hausman"),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(pb.PanelbootError, match=message):
        load_study(study(tmp_path, keys))


def test_a_report_can_average_over_a_parameter(tmp_path):
    (tmp_path / "means.csv").write_text("periods,units,term,method,bias,replications\n10,30,x,asymptotic,0.123,9\n")
    grid = BIAS["grid"] | {"gamma": [0.2, 0.6]}
    keys = BIAS | {"grid": grid, "average_over": "gamma", "published": "means.csv", "replications": 5}
    table = steps.table(study(tmp_path, keys), tmp_path / "out")
    write_report(folder := Folder(tmp_path / "out"))
    bias = table.query("term == 'x' and measure == 'bias'")["value"]
    assert len(bias) == 2
    assert f"The bias of x: asymptotic {bias.mean():.3f}." in folder.report.read_text()
    assert "0.123" in folder.report.read_text()
    with pytest.raises(pb.PanelbootError, match="parameters in the grid"):
        load_study(study(tmp_path, keys | {"average_over": "rho"}))


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"kind": "rejection", "tests": {"slope": "x = 1"}}])
def test_a_refused_sample_is_stored_and_reported_with_its_reason(tmp_path, keys):
    # So few rows are often selected by z alone, or have a likelihood without a maximum.
    model = {"estimator": "selection", "selection": "d ~ x + z", "effects": "none", "starts": 1}
    keys = BIAS | {"dgp": "selection", "grid": {"units": 12, "periods": 3}, "model": model, "replications": 8} | keys
    failed = steps.table(study(tmp_path, keys), tmp_path / "out")["failed"].max()
    with open_results((folder := Folder(tmp_path / "out")).results) as results:
        arrays = results.experiments[0].cells[0].arrays
        refusals, status = arrays["refusal"][:, 0], arrays["status"][:, 0]
    assert 0 < failed == np.count_nonzero(refusals) < 8
    assert np.array_equal(refusals != b"", status != 0)
    write_report(folder)
    assert "sample(s): The selection model did not converge" in folder.report.read_text()


def test_an_estimate_has_no_rejection_rate(tmp_path):
    keys = RATES | {"dgp": {"name": "unit-root", "factor": 1}, "diagnostic": "cd-exponent"}
    with pytest.raises(pb.PanelbootError, match="not a test"):
        load_study(study(tmp_path, keys))
