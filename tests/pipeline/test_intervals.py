"""A study's intervals for one sample are those of the library."""

import numpy as np
import pytest
import steps
from numpy.testing import assert_allclose
from support import INVESTMENT, bootstrap_experiment, write_study

import panelboot as pb
from panelboot.experiments.study import load_study


@pytest.mark.parametrize("tails", ["symmetric", "equal"])
@pytest.mark.parametrize("interval", [None, "percentile-t", "percentile", "normal"])
def test_each_interval(tmp_path, interval, tails):
    model = {"estimator": "fe", "cov": "cluster-unit"}
    keys = {"model": model, "tests": None, "grid": None, "methods": ["wild"], "draws": 399}
    study = write_study(tmp_path, bootstrap_experiment(**keys, interval=interval, tails=tails))
    steps.run(study, tmp_path / "out", shards=3)
    table = steps.table(study, tmp_path / "out", "observed")
    fit, seed = pb.fit(INVESTMENT, pb.read_panel("grunfeld", "firm", "year"), **model), load_study(study).cells[0].seed
    expected = fit.bootstrap(draws=399, seed=seed, interval=interval, tails=tails).tidy()
    found = table.pivot(index="term", columns="measure", values="value")
    assert_allclose(found.loc[expected.index, expected.columns], expected)
    assert (table.replications == 399).all()


def test_the_monte_carlo_error_of_an_inverted_end_is_its_spread_over_seeds(tmp_path):
    keys = {"model": {"estimator": "ols"}, "tests": None, "terms": "value", "grid": None, "methods": ["wild"]}
    experiments = [bootstrap_experiment(**keys, name=f"seed {number}", draws=399) for number in range(25)]
    ends = [cell.prepare()(0, 1) for cell in load_study(write_study(tmp_path, *experiments)).cells[1::2]]
    values, errors = (np.concatenate([end[name] for end in ends]) for name in ("end", "mc_se"))
    assert 0.6 < errors.mean() / values.std(ddof=1) < 1.6
