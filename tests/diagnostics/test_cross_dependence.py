"""The CD family against pandas' pairwise correlations, and the exponent on panels where it is known."""

import numpy as np
import pandas as pd
import pytest
from oracles.plain_cce import ragged_frame

import panelboot as pb
from panelboot.stats import cross_dependence


def panel_of(cells, missing=0.0):
    unit, time = np.indices(cells.shape).reshape(2, -1)
    frame = pd.DataFrame({"unit": unit, "time": time, "y": cells.ravel()})
    return pb.read_panel(frame[np.random.default_rng(0).random(len(frame)) >= missing], "unit", "time")


def with_factor(alpha, seed, units=200, periods=200):
    rng = np.random.default_rng(seed)
    loadings = rng.uniform(0.8, 1.2, (units, 1)) * (np.arange(units)[:, None] < round(units**alpha))
    return loadings * rng.normal(size=periods) + 0.5 * rng.normal(size=(units, periods))


@pytest.mark.parametrize("balanced", [True, False])
def test_the_statistics_follow_from_pairwise_correlations(balanced, monkeypatch):
    monkeypatch.setattr(cross_dependence, "_PAIRS_AT_ONCE", 20)
    frame = ragged_frame()
    if balanced:
        frame = frame[frame["time"].between(5, 19)]
    else:  # Units 0 and 8 share one period.
        frame = frame[~((frame["unit"] == 0) & (frame["time"] > 30) | (frame["unit"] == 8) & (frame["time"] < 30))]
    wide = frame.assign(y=frame["y"].mask(frame["unit"] == 6, 0.1)).pivot(index="time", columns="unit")["y"]
    varying, upper = wide.drop(columns=6), np.triu_indices(8, 1)
    rho, shared = varying.corr().to_numpy()[upper], (varying.notna().T.astype(int) @ varying.notna()).to_numpy()[upper]
    rho, shared = rho[shared > 1], shared[shared > 1].astype(float)
    scaled = (shared * rho**2 - 1).sum() / np.sqrt(2 * len(rho))
    expected = {"cd": (np.sqrt(shared) * rho).sum() / np.sqrt(len(rho)), "cd-lm": (shared * rho**2).sum()}
    expected |= {"cd-lm-scaled": scaled, "cd-lm-corrected": scaled - 9 / (2 * (shared.max() - 1))}
    panel = pb.read_panel(wide.stack().rename("y").reset_index(), "unit", "time")
    results = {name: pb.diagnose(name, "y", panel) for name in expected}
    assert {name: result.statistic for name, result in results.items()} == pytest.approx(expected)
    assert f"{36 - len(rho)} of 36 pairs" in " ".join(results["cd"].notes)


def test_an_estimators_options_are_passed_on():
    panel = pb.read_panel(ragged_frame(), "unit", "time")
    fit = pb.fit("y ~ x", panel, "cs-ardl", cs_lags=2)
    result = pb.diagnose("cd", "y ~ x", panel, estimator="cs-ardl", cs_lags=2)
    assert (result.statistic, result.nobs) == (fit.tests.loc["CD", "statistic"], fit.nobs)
    assert (
        pb.diagnose("cd", "y ~ x", panel).statistic > 5 > pb.diagnose("cd", "y ~ x", panel, effects="twoway").statistic
    )
    for formula, options, message in ("y ~ x", {"cs_lags": 1}, "Options of fe"), ("y", {"trend": True}, "name the est"):
        with pytest.raises(pb.PanelbootError, match=message):
            pb.diagnose("cd", formula, panel, **options)


@pytest.mark.parametrize("missing", [0.0, 0.05])
@pytest.mark.parametrize("alpha", [0.7, 0.85, 1.0])
def test_the_exponent_of_a_variable_is_recovered(alpha, missing):
    result = pb.diagnose("cd-exponent", "y", panel_of(with_factor(alpha, 1), missing))
    assert result.statistic == pytest.approx(alpha, abs=0.02)
    assert abs(result.statistic - alpha) < 2 * result.summary["std_error"] < 0.04


def test_the_exponent_of_residuals_counts_the_significant_correlations():
    def plain(cells):
        correlations = np.abs(np.corrcoef(cells))
        return np.log(correlations[correlations > 3.0476 / np.sqrt(200)].sum()) / (2 * np.log(len(cells)))

    cells = with_factor(0.8, 2, units=62)  # The cut-off is the normal quantile of 0.05 / sqrt(1891).
    result = pb.diagnose("cd-exponent", "y ~ 1", panel_of(cells), estimator="ols")
    assert result.statistic == pytest.approx(plain(cells))
    assert result.statistic == pytest.approx(0.8, abs=0.04)
    without = [plain(np.delete(cells, unit, axis=0)) for unit in range(62)]
    assert result.summary["std_error"] == pytest.approx(np.sqrt(61 * np.var(without)))


def test_the_exponent_is_refused_where_it_is_not_identified():
    noise = np.random.default_rng(1).normal(size=(30, 40))
    for cells, message in (noise - noise.mean(axis=0), "at most 1/2"), (noise[:4], "at least 6 units"):
        with pytest.raises(pb.PanelbootError, match=message):
            pb.diagnose("cd-exponent", "y", panel_of(cells))
