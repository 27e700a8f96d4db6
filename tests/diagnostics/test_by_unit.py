"""Tests on each unit's own regression: of its residuals, and of whether its slopes are those of the others."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles.textbook_roots import panel_of
from scipy import linalg, stats
from support.internals import diagnostic_sampler
from support.panels import made_up
from support.samples import refused

import panelboot as pb
from panelboot.diagnostics import resolve_diagnostic
from panelboot.formula.build import build_design
from panelboot.studies.dgps.static import Static


def diagnose(name, frame, formula="y ~ a + b", **options):
    return pb.diagnose(name, formula, pb.read_panel(frame, "unit", "time"), **options)


def regressions(frame):
    return [(np.c_[np.ones(len(rows)), rows[["a", "b"]]], rows.y.to_numpy()) for _, rows in frame.groupby("unit")]


def test_jarque_bera_is_scipys_in_each_unit_and_fishers_sum_over_them():
    frame = made_up(0, periods=30, ragged=True)
    expected = [stats.jarque_bera(y - x @ np.linalg.lstsq(x, y)[0]) for x, y in regressions(frame)]
    found = diagnose("jarque-bera", frame)
    assert_allclose([(own.statistic, own.p_value) for own in found.statistics[1:]], expected)
    assert_allclose((found.statistic, found.p_value), stats.combine_pvalues([own.pvalue for own in expected]))


def test_breusch_godfrey_follows_the_calendar_across_gaps():
    frame = made_up(0, periods=30, ragged=True)
    x, y = regressions(frame)[0]
    e = pd.Series(y - x @ np.linalg.lstsq(x, y)[0], frame.query("unit == 0").time)
    [left] = np.linalg.lstsq(np.c_[x, e.reindex(e.index - 1).fillna(0)], e)[1]
    assert diagnose("breusch-godfrey", frame).statistics[1].statistic == pytest.approx(
        (e @ e / left - 1) * (len(e) - 4)
    )


@pytest.mark.parametrize("name", ["breusch-godfrey", "jarque-bera"])
def test_a_unit_that_cannot_be_tested_is_named(name):
    frame = made_up(0).query("unit > 0 or time < 4")
    frame.loc[frame.unit == 1, "y"] = 2 * frame.a
    found = diagnose(name, frame)
    assert found.notes[0].endswith("or no errors: 0, 1.") and (found.nobs, found.distribution) == (80, "chi2(10)")
    with refused("Every unit has too few"):
        diagnose(name, frame.query("unit < 2"))


def test_slope_homogeneity_is_the_textbooks_on_an_unbalanced_panel():
    frame = made_up(1, periods=30, ragged=True)
    units = [(x[:, 1:] - x[:, 1:].mean(axis=0), y - y.mean()) for x, y in regressions(frame)]
    within = np.linalg.lstsq(*map(np.concatenate, zip(*units, strict=True)))[0]
    weights = [(len(y) - 1) / ((y - x @ within) ** 2).sum() for x, y in units]
    moments = sum(w * x.T @ np.c_[x, y] for w, (x, y) in zip(weights, units, strict=True))
    pooled = np.linalg.solve(moments[:, :2], moments[:, 2])
    distances = np.array(
        [w * ((x @ (np.linalg.lstsq(x, y)[0] - pooled)) ** 2).sum() for w, (x, y) in zip(weights, units, strict=True)]
    )
    rows = np.array([len(y) for _, y in units])
    expected = ((distances - 2) / (4 * (rows - 4) / rows) ** 0.5).sum() / 7**0.5, (distances - 2).sum() / 28**0.5
    found = diagnose("slope-homogeneity", frame)
    assert_allclose([own.statistic for own in found.statistics], expected)
    assert found.p_value == pytest.approx(stats.norm.sf(expected[0]))
    with refused("Within 2, b is constant"):
        diagnose("slope-homogeneity", frame.assign(b=frame.b.where(frame.unit != 2, 3.0)))


def some_slopes(y, a, errors):
    """F for one slope on a, where each unit keeps its constant and its lag's slope; and the fit under that null."""
    own = [np.c_[np.ones(len(lag)), lag] for lag in y[:, :-1]]
    free, outcome = linalg.block_diag(*map(np.column_stack, zip(own, a[:, 1:], strict=True))), y[:, 1:].ravel()
    held, residuals = (
        np.c_[linalg.block_diag(*own), a[:, 1:].ravel()],
        (outcome - free @ np.linalg.lstsq(free, outcome)[0]).reshape(len(y), -1),
    )
    sigma = {"iid": np.eye(len(y)), "heteroskedastic": np.diag((residuals**2).sum(axis=1))}.get(
        errors, residuals @ residuals.T
    )
    root = np.kron(np.linalg.inv(np.linalg.cholesky(sigma)), np.eye(residuals.shape[1]))
    (slopes, [restricted], *_), (_, [unrestricted], *_) = (
        np.linalg.lstsq(root @ x, root @ outcome) for x in (held, free)
    )
    return (restricted / unrestricted - 1) * (len(outcome) - free.shape[1]) / (len(y) - 1), slopes, residuals


@pytest.mark.parametrize("errors", ["iid", "heteroskedastic", "correlated"])
def test_the_poolability_of_chosen_slopes_and_its_draws_are_the_textbooks(errors):
    frame = made_up(2, units=4, periods=25)
    y, a = frame[["y", "a"]].to_numpy().T.reshape(2, 4, 25).copy()
    statistic, slopes, residuals = some_slopes(y, a, errors)
    design = build_design("y ~ a + lag(y)", pb.read_panel(frame, "unit", "time"))
    found = resolve_diagnostic("poolability", {"errors": errors, "terms": "a"}).find(design)
    assert (found.statistic, found.distribution, found.null) == (
        pytest.approx(statistic),
        "F(3, 84)",
        "the units share their slopes of a",
    )
    sampler = diagnostic_sampler(found, "residual")
    picks = sampler.noise(np.random.default_rng(0), 1)
    for t, period in enumerate(picks[0], 1):
        y[:, t] = slopes[:-1:2] + slopes[1::2] * y[:, t - 1] + slopes[-1] * a[:, t] + residuals[:, period]
    assert sampler.evaluate(picks).wald[0] == pytest.approx(some_slopes(y, a, errors)[0])


def test_naming_every_slope_is_the_usual_test():
    frame = made_up(2)
    assert diagnose("poolability", frame, terms=["b", "a"]).statistic == diagnose("poolability", frame).statistic
    with refused("the formula has no slope 'c'"):
        diagnose("poolability", frame, terms="c")


@pytest.mark.parametrize("rho", [0, 0.5])
def test_slope_homogeneity_warns_of_the_persistent_errors_that_mislead_it(rho):
    columns = Static(rho=rho, regressor_rho=0.8).sample(np.random.default_rng(0), 30, 20).columns
    notes = pb.diagnose("slope-homogeneity", "y ~ x", panel_of(**columns)).notes
    assert any("rejects far too often" in note for note in notes) == (rho > 0)
