"""Singletons, terms that few clusters carry, and variances that come out negative."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import panelboot as pb

COVARIANCES = "classical", "robust", "cluster-unit", "cluster-time", "cluster-twoway", "pcse", "driscoll-kraay"


def made_up(seed, units, periods, treated=0):
    generator = np.random.default_rng(seed)
    unit, time = np.indices((units, periods)).reshape(2, -1)
    x, e = generator.standard_normal((2, len(unit)))
    law = (unit < treated) & (time >= periods // 2)
    return pd.DataFrame({"id": unit, "t": time, "x": x, "law": law * 1.0, "y": x + e})


def fit(frame, formula="y ~ x", estimator="fe", **options):
    return pb.fit(formula, pb.read_panel(frame, "id", "t"), estimator, **options)


@pytest.mark.parametrize("effects", ["unit", "twoway"])
@pytest.mark.parametrize("cov", COVARIANCES)
def test_singletons_change_nothing_but_a_note(cov, effects):
    frame = made_up(0, 40, 7).query("(id < 12 and t < 6) or (id >= 12 and t == id % 6)")
    lone_period = pd.DataFrame({"id": [20], "t": [6], "x": [0.3], "y": [1.0]}).head(int(effects == "twoway"))
    with pytest.warns(pb.PanelbootWarning, match=f"{28 + len(lone_period)} of 10. rows are left out as singletons"):
        found = fit(pd.concat([frame, lone_period]), cov=cov, effects=effects)
    expected = fit(frame.query("id < 12"), cov=cov, effects=effects)
    assert_allclose(found.tidy(), expected.tidy())
    assert found.nobs == 72 and "N = 12, T = 6" in repr(found)


def test_robust_errors_on_two_periods_are_those_of_the_regression_with_dummies():
    frame = made_up(1, 60, 2)
    assert fit(frame, cov="robust").se["x"] == pytest.approx(fit(frame, "y ~ x + C(id)", "ols", cov="robust").se["x"])


@pytest.mark.parametrize(
    ("formula", "estimator", "options"),
    [
        ("y ~ x + law", "fe", {"cov": "cluster-unit", "effects": "twoway"}),
        ("y ~ x + law", "ols", {"cov": "cluster-twoway"}),
        ("y ~ x + law", "re", {"cov": "cluster-unit"}),
        ("y ~ x + law", "fgls", {"cov": "cluster-unit"}),
        ("y ~ lag(y) + x + law", "gmm", {"collapse": True}),
    ],
)
def test_a_term_that_few_clusters_carry_is_named(formula, estimator, options):
    for treated in 1, 2, 15:
        notes = fit(made_up(2, 30, 10, treated), formula, estimator, **options).notes
        named = [note for note in notes if note.startswith("Very few of the 30 clusters (units)")]
        assert [note.split("estimate of ")[1][:3] for note in named] == ["law"] * (treated < 15)


def test_with_one_treated_unit_the_default_interval_agrees_and_covers():
    covered = {"default": 0, "percentile-t": 0}
    for seed in range(30):
        one = fit(made_up(seed, 12, 10, treated=1), "y ~ law", cov="cluster-unit", effects="twoway")
        for kind in covered:
            found = one.bootstrap(draws=99, seed=seed, interval=None if kind == "default" else kind)
            row = found.tidy().loc["law"]
            covers = row.lower <= 0 <= row.upper
            assert (covers != (row.p_value > 0.05)) == any("disagree" in note for note in found.notes)
            covered[kind] += covers
    assert covered["default"] >= 27 and covered["percentile-t"] <= 20


def test_a_negative_variance_costs_only_its_own_term():
    frame, formula = made_up(3, 20, 8), "y ~ x + C(t)"
    with pytest.warns(
        pb.PanelbootWarning, match=r"no asymptotic standard error or test for C\(t\).*variance is negative"
    ):
        found = fit(frame, formula, "ols", cov="cluster-twoway")
    by_unit, by_period, by_row = (
        np.diag(fit(frame, formula, "ols", cov=cov).cov) for cov in ("cluster-unit", "cluster-time", "robust")
    )
    variances = by_unit + by_period - by_row
    assert 0 < (variances < 0).sum() < 8
    assert_allclose(found.se, np.sqrt(np.where(variances < 0, np.nan, variances)))
    table = found.bootstrap(draws=199, seed=1).tidy()
    assert table.p_value.isna().tolist() == table.lower.isna().tolist() == (variances < 0).tolist()
    assert table.p_value["x"] == found.test("x = 0", draws=199, seed=1).p_value < 0.05
    assert table.std_error["x"] == pytest.approx(found.se["x"], rel=0.3)
    with pytest.raises(pb.PanelbootError, match="variance is not positive"):
        found.test(f"{table.index[variances.argmin()]} = 0")


def test_a_category_that_only_a_singleton_has_gets_no_dummy():
    frame = made_up(4, 9, 7).query("(id == 0) == (t == 0)")
    with pytest.warns(pb.PanelbootWarning, match="1 of 49 rows are left out as singletons"):
        found = fit(frame, "y ~ x + C(t)", cov="cluster-unit")
    assert found.tidy().equals(fit(frame.query("id > 0"), "y ~ x + C(t)", cov="cluster-unit").tidy())
