"""A study's intervals for one sample are those of the library."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import INVESTMENT, bootstrap_experiment, steps, write_study
from support.internals import simulator

import panelboot as pb
from panelboot.studies.study import load_study


@pytest.mark.parametrize("tails", ["symmetric", "equal"])
@pytest.mark.parametrize("interval", [None, "percentile-t", "percentile", "normal"])
def test_each_interval(tmp_path, interval, tails):
    model = {"estimator": "fe", "cov": "cluster-unit"}
    keys = {"model": model, "tests": None, "grid": None, "methods": ["wild"], "draws": 399}
    study = write_study(tmp_path, bootstrap_experiment(**keys, interval=interval, tails=tails))
    steps.run(study, tmp_path / "out", shards=3)
    table = steps.table(study, tmp_path / "out", "observed")
    fit, seed = (
        pb.fit(INVESTMENT, pb.read_panel("grunfeld", "firm", "year"), **model),
        load_study(study).cells[0].details.seed,
    )
    expected = fit.bootstrap(draws=399, seed=seed, interval=interval, tails=tails).tidy()
    found = table.pivot(index="term", columns="measure", values="value")
    assert_allclose(found.loc[expected.index, expected.columns], expected)
    assert (table.replications == 399).all()


def test_the_monte_carlo_error_of_an_inverted_end_is_its_spread_over_seeds(tmp_path):
    keys = {"model": {"estimator": "ols"}, "tests": None, "terms": "value", "grid": None, "methods": ["wild"]}
    experiments = [bootstrap_experiment(**keys, name=f"seed {number}", draws=399) for number in range(25)]
    ends = [simulator(cell)(0, 1) for cell in load_study(write_study(tmp_path, *experiments)).cells[1::2]]
    values, errors = (np.concatenate([end[name] for end in ends]) for name in ("end", "mc_se"))
    assert 0.6 < errors.mean() / values.std(ddof=1) < 1.6


def test_a_term_with_a_negative_variance_keeps_its_estimate(tmp_path):
    model, formula = {"estimator": "ols", "cov": "cluster-twoway"}, "invest ~ value + C(year)"
    keys = {"model": model, "formula": formula, "tests": None, "grid": [{"periods": 5}], "methods": ["wild"]}
    steps.run(study := write_study(tmp_path, bootstrap_experiment(**keys, draws=39)), tmp_path / "out", report=True)
    table = steps.table(study, tmp_path / "out", "observed").pivot(index="term", columns="measure", values="value")
    fit = pb.fit(formula, pb.read_panel("grunfeld", "firm", "year", where="year < 1940"), **model)
    assert fit.se.isna().any() and table.p_value.isna().to_dict() == fit.se.isna().to_dict()
    assert table.estimate.to_dict() == pytest.approx(fit.coef.to_dict())
