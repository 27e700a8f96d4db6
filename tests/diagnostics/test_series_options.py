"""Tests on series without intercepts, without period means, with lags by t tests, and on unbalanced panels."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import textbook_roots as textbook
from oracles.textbook_roots import adf_columns, least_squares, long_run_squares, panel_of
from scipy import stats
from support.references import case_panel, each_case
from support.samples import refused

import panelboot as pb
from panelboot.diagnostics import UNIT_ROOT_TESTS, constants, resolve_diagnostic
from panelboot.diagnostics.constants import simulate
from panelboot.formula.build import build_design
from panelboot.inference.bootstrap.schemes import Wild
from panelboot.studies.dgps.unit_root import UnitRoot

COINTEGRATION = "pedroni", "kao", "westerlund"


def walks(seed=0, units=7, periods=40, ragged=False, **parameters):
    columns = UnitRoot(**{"serial": 0.9} | parameters).sample(np.random.default_rng(seed), units, periods).columns
    y, x = columns["y"].copy(), columns["x"].copy()
    if ragged:
        y[0, :15] = y[3, -9:] = x[0, :15] = x[3, -9:] = np.nan
    return y, x


def values(result):
    return [part.statistic for part in result.statistics or [result]]


def present(series):
    return [own[np.isfinite(own)] for own in series]


@each_case("residuals_and_roots.jsonl")
def test_agrees_with_r(case):
    result = pb.diagnose(case["diagnostic"], case["formula"], case_panel(case), **case["options"])
    if "of_unit" in case:
        [result] = [own for own in result.statistics if own.diagnostic.endswith(case["of_unit"])]
    assert result.statistic == pytest.approx(case["statistic"], rel=1e-6)
    assert "p_value" not in case or result.p_value == pytest.approx(case["p_value"], rel=1e-5)


def test_tests_without_intercepts_are_the_textbooks():
    y, x = walks()
    panel, options = panel_of(y=y, x=x), {"constant": False, "lags": 1}
    ratios = [least_squares(*adf_columns(own, 1))[2] for own in y]
    [mean], [variance] = constants.ips_moments("none", 1, np.array([38]))
    assert pb.diagnose("ips", "y", panel, **options).statistic == pytest.approx(
        (np.mean(ratios) - mean) / (variance / 7) ** 0.5
    )
    kpss = np.mean([(own.cumsum() ** 2).sum() / 40**2 / np.mean(own**2) for own in y])
    assert pb.diagnose("hadri", "y", panel, constant=False).statistic == pytest.approx((kpss - 1 / 2) * (3 * 7) ** 0.5)
    net = [[least_squares(column, adf_columns(own, 1)[2])[0] for column in adf_columns(own, 1)[:2]] for own in y]
    products, squares = np.sum([np.array([d @ v, v @ v]) / (d @ d / 37) for d, v in net], axis=0)
    assert pb.diagnose("breitung", "y", panel, **options).statistic == pytest.approx(products / squares**0.5)
    assert_allclose(
        values(pb.diagnose("pedroni", "y ~ x", panel, bandwidth=2, **options)), textbook.pedroni(y, x[None], -1, 1, 2)
    )
    with refused("a trend needs the constant"):
        pb.diagnose("ips", "y", panel, constant=False, trend=True)


def test_their_draws_start_where_the_series_do():
    y = walks(ragged=True)[0] + 50
    design = build_design("y ~ 1", panel_of(y=y))
    null = resolve_diagnostic("ips", {"constant": False}).find(design).null_fit()
    draws = null.flipped(null.sieve.innovations, "period")
    samples = draws.errors(draws.noise(np.random.default_rng(0), 1)).values[0, 0, ..., 0]
    assert_allclose([samples[0, 15], samples[1, 0]], [y[0, 15], y[1, 0]])


@pytest.mark.parametrize("test", [*UNIT_ROOT_TESTS, *COINTEGRATION])
def test_demean_takes_out_each_periods_mean(test):
    (y, x), formula = walks(factor=1), "y ~ x" if test in COINTEGRATION else "y"
    found = pb.diagnose(test, formula, panel_of(y=y, x=x), demean=True, bootstrap="wild", draws=19, seed=1)
    if test == "cips":
        assert "demean has no effect" in found.notes[0]
    else:
        y, x = y - y.mean(axis=0), x - x.mean(axis=0)
        assert "period means taken out" in found.settings
    by_hand = pb.diagnose(test, formula, panel_of(y=y, x=x), bootstrap="wild", draws=19, seed=1)
    assert (found.statistic, found.p_value) == pytest.approx((by_hand.statistic, by_hand.p_value))


def test_t_tests_drop_the_last_lag_until_it_is_significant():
    y = walks(3, units=12, ragged=True)[0]

    def chosen(own):
        for lags in range(4, 0, -1):
            change, *regressors = adf_columns(own, lags, 0, 4)
            if abs(least_squares(change, *regressors[::-1], np.ones(len(change)))[2]) > stats.norm.ppf(0.95):
                return lags
        return 0

    lags = [chosen(own) for own in present(y)]
    ratios = [least_squares(*adf_columns(own, lag, 1))[2] for own, lag in zip(present(y), lags, strict=True)]
    found = pb.diagnose("choi-z", "y", panel_of(y=y), lags="t-test", max_lags=4)
    assert len(set(lags)) > 2 and f"(mean {np.mean(lags):.2f}) by t tests at 10%" in found.settings
    assert found.statistic == pytest.approx(
        constants.dickey_fuller_quantiles("intercept", np.array(ratios)).sum() / 12**0.5
    )


def test_granger_tests_its_last_lag_in_all_units_together():
    """Each of the two idle lags has one chance in ten to be kept, and the true one is never dropped."""
    chosen = []
    for seed in range(100):
        y, x = walks(seed, units=10, periods=200, root=0, x_root=0, serial=0)
        panel = panel_of(y=y + 0.3 * np.roll(x, 2, axis=1), x=x)
        settings = pb.diagnose("granger", "y ~ x", panel, lags="t-test", max_lags=4).settings
        chosen.append(int(re.search(r"lags (\d) by t tests", settings)[1]))
    assert min(chosen) == 2 and chosen.count(2) / 100 == pytest.approx(0.81, abs=3 * (0.81 * 0.19 / 100) ** 0.5)


def test_llc_is_the_textbooks_on_an_unbalanced_panel():
    ys, parts, ratios = present(y := walks(ragged=True)[0]), [], []
    for own in ys:
        change, level, *others = adf_columns(own, 1, 1)
        deviation = np.mean(least_squares(change, level, *others)[0] ** 2) ** 0.5
        parts.append([least_squares(column, *others)[0] / deviation for column in (change, level)])
        ratios.append((long_run_squares(np.diff(own) - np.diff(own).mean(), 4) / (len(own) - 1)) ** 0.5 / deviation)
    change, level = np.hstack(parts)
    left, rho, _ = least_squares(change, level)
    error, (mean, spread) = (np.mean(left**2) / (level @ level)) ** 0.5, constants.llc_adjustments("intercept", 37)
    expected = (rho / error - len(left) * np.mean(ratios) * error * mean / np.mean(left**2)) / spread
    assert pb.diagnose("llc", "y", panel_of(y=y), lags=1, bandwidth=4).statistic == pytest.approx(expected)


@pytest.mark.parametrize("trend", [False, True])
def test_kao_weighs_the_units_of_an_unbalanced_panel_by_their_lengths(trend):
    y, x = walks(ragged=True)
    net = [
        np.concatenate([least_squares(own, *textbook.powers(len(own), 1 + trend))[0] for own in present(v)])
        for v in (y, x)
    ]
    lengths = np.isfinite(y).sum(axis=1)
    residuals = np.split(least_squares(*net)[0], lengths.cumsum()[:-1])
    _, rho, t = least_squares(*np.hstack([adf_columns(own, 0) for own in residuals]))
    periods, units = lengths @ lengths / lengths.sum(), lengths.sum() ** 2 / (lengths @ lengths)
    found = pb.diagnose("kao", "y ~ x", panel_of(y=y, x=x), trend=trend)
    assert_allclose(
        values(found)[:2], [units**0.5 * (periods * rho + 3) / 10.2**0.5, 1.25**0.5 * t + (1.875 * units) ** 0.5]
    )
    assert np.isnan(found.p_value) == trend


def test_with_a_trend_kao_ignores_the_drifts_that_it_otherwise_warns_of():
    (y, x), drifts = walks(serial=0.4), np.linspace(0, 2, 7)[:, None] * np.arange(40)
    level, drifting = panel_of(y=y, x=x), panel_of(y=y + drifts, x=x - drifts)
    assert not any("drift" in note for note in pb.diagnose("kao", "y ~ x", level).notes)
    assert any("drift at different rates" in note for note in pb.diagnose("kao", "y ~ x", drifting).notes)
    assert_allclose(*(values(pb.diagnose("kao", "y ~ x", own, trend=True)) for own in (level, drifting)))


def test_grangers_extra_lag_is_fitted_and_not_tested():
    y, x = walks()
    walds = [
        least_squares(a[2:], b[1:-1], b[:-2], a[1:-1], a[:-2], np.ones(38))[2] ** 2 for a, b in zip(y, x, strict=True)
    ]
    found = pb.diagnose("granger", "y ~ x", panel_of(y=y, x=x), lags=1, extra_lag=True, statistic="z-bar")
    assert (found.statistic, found.notes) == (pytest.approx((np.mean(walds) - 1) * (7 / 2) ** 0.5), ())
    assert "may have a root near 1" in pb.diagnose("granger", "y ~ x", panel_of(y=y, x=x)).notes[0]


def test_pedroni_takes_more_regressors_than_its_table_through_the_bootstrap():
    y, *x = np.random.default_rng(0).normal(size=(10, 6, 60)).cumsum(axis=2)
    panel, formula = (
        panel_of(y=y, **{f"x{at}": own for at, own in enumerate(x)}),
        "y ~ " + " + ".join(f"x{at}" for at in range(9)),
    )
    plain = pb.diagnose("pedroni", formula, panel, lags=1, bandwidth=2)
    assert_allclose(values(plain), textbook.pedroni(y, np.array(x), 0, 1, 2))
    assert np.isnan(plain.p_value) and "no asymptotic distribution for 9 regressors. Set bootstrap" in plain.notes[0]
    drawn = pb.diagnose("pedroni", formula, panel, bootstrap="wild", draws=39, seed=1)
    assert 0 < drawn.p_value <= 1 and (drawn.failed, drawn.notes) == (0, ())


def plain_westerlund(y, x, lags, leads, fixed, bandwidth):
    """One unit's adjustment, the lagged level's net squares, the error variance, its degrees and the ratio."""
    t, dy, dx = np.arange(1 + lags, len(y) - leads), np.diff(y, prepend=np.nan), np.diff(x, prepend=np.nan)
    changes = [own[t - lag] for own in dx for lag in range(-leads, lags + 1)]
    others = [*changes, *(dy[t - lag] for lag in range(1, lags + 1)), *x[:, t - 1], *textbook.powers(len(t), fixed)]
    slopes, [squares], *_ = np.linalg.lstsq(np.column_stack([y[t - 1], *others]), dy[t])
    shocks = least_squares(dy[t], y[t - 1], *others)[0] + slopes[1 : 1 + len(changes)] @ changes
    steps, level = dy[1:] - (fixed == 2) * dy[1:].mean(), least_squares(y[t - 1], *others)[0]
    ratio = (long_run_squares(shocks, bandwidth) / len(t) / (long_run_squares(steps, bandwidth) / len(steps))) ** 0.5
    return slopes[0], level @ level, squares / (degrees := len(t) - len(slopes)), degrees, ratio


@pytest.mark.parametrize(("fixed", "lags", "leads"), [(0, 1, 0), (1, 2, 1), (2, "aic", 0), (1, "aic", "aic")])
def test_westerlund_is_the_textbooks_on_an_unbalanced_panel(fixed, lags, leads):
    (y, x), z = (own / 4 for own in walks(ragged=True, periods=50)), walks(1, ragged=True, periods=50)[1]
    units = [(a, np.array([b, c])) for a, b, c in zip(*map(present, (y, x, z)), strict=True)]

    def akaike(own, orders):
        _, _, variance, degrees, _ = plain_westerlund(*own, *orders, fixed, 2)
        rows = len(own[0]) - 1 - sum(orders)
        return rows * (np.log(2 * np.pi * variance * degrees / rows) + 1) + 2 * (rows - degrees)

    trials = [
        (p, q) for p in (range(3) if lags == "aic" else [lags]) for q in (range(3) if leads == "aic" else [leads])
    ]
    orders = [min(trials, key=lambda trial, own=own: akaike(own, trial)) for own in units]
    a, squares, variance, degrees, ratio = np.transpose(
        [plain_westerlund(*own, *pair, fixed, 2) for own, pair in zip(units, orders, strict=True)]
    )
    group = np.mean(a * (squares / variance) ** 0.5), np.mean(degrees * a / ratio)
    common = np.sum(orders, axis=0) // 7
    a, squares, variance, degrees, ratio = np.transpose([plain_westerlund(*own, *common, fixed, 2) for own in units])
    pooled = sum(a * squares / ratio) / sum(squares)
    expected = [*group, pooled / (np.mean(variance / ratio**2) / sum(squares)) ** 0.5, pooled * degrees.mean()]
    options = {"lags": lags, "leads": leads, "constant": fixed > 0, "trend": fixed > 1} | (
        {"max_lags": 2} if lags == "aic" else {}
    )
    found = pb.diagnose("westerlund", "y ~ x + z", panel_of(y=y, x=x, z=z), bandwidth=2, **options)
    assert_allclose(list(found.summary.values()), expected)
    means, variances = constants.cointegration_moments(
        "westerlund", simulate.DETERMINISTIC[fixed], 2, ["gt", "ga", "pt", "pa"]
    )
    assert_allclose(values(found), (np.array(expected) / [1, 1, 7**0.5, 1] - means) * (7 / variances) ** 0.5)


def test_a_draw_of_westerlund_is_the_statistic_of_its_sample():
    y, x = walks(ragged=True)
    check = resolve_diagnostic("westerlund", {})
    null = check.find(build_design("y ~ x", panel_of(y=y, x=x))).null_fit()
    sampler = Wild().sampler(null)
    noise = sampler.noise(np.random.default_rng(0), 3)
    drawn = np.where(np.isfinite(y), sampler.draws.errors(noise).values[0, ..., 2], np.nan)
    assert_allclose(
        sampler.evaluate(noise).estimates[2],
        values(pb.diagnose("westerlund", "y ~ x", panel_of(y=drawn[0], x=drawn[1]))),
    )


def test_the_simulation_of_constants_reproduces_published_ones():
    """Means are held to four standard errors and 2% for the finite length, and variances to 20%."""
    generator, units = np.random.default_rng(0), 4000
    published = [
        *(
            constants.cointegration_moments("westerlund", terms, 1, ["gt", "ga", "pt", "pa"]).T
            for terms in simulate.DETERMINISTIC[1:]
        ),
        constants.cointegration_moments(
            "pedroni", "intercept", 1, ["panel-v", "panel-rho", "panel-t", "group-rho", "group-t"]
        ).T,
        constants.ips_moments("intercept", 2, np.array([25])).T,
    ]
    simulated = [
        *simulate.westerlund(generator, 2, units, 500)[1:, 0],
        simulate.pedroni(generator, 1, units, 500),
        [simulate.dickey_fuller(generator, 1, 2, 25, units)],
    ]
    (means, variances), (own_means, own_variances) = np.vstack(published).T, np.vstack(simulated).T
    assert (np.abs(own_means - means) < 4 * (variances / units) ** 0.5 + 0.02 * np.abs(means)).all()
    assert_allclose(own_variances, variances, rtol=0.2)
