"""Dynamic OLS and the error-correction model, against R, plain implementations and known parameters."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from support import ROOT

import panelboot as pb
from panelboot.studies.dgps.error_correction import ErrorCorrection

FORMULA = "y ~ a + b"


def ragged():
    """Shuffled rows, with a late start, a gap, and two years that no state has."""
    frame = pd.read_csv(ROOT / "data" / "pwt10.csv").dropna(subset=["rgdpna", "emp"])
    frame = frame[frame.country.isin(frame.country.unique()[:7]) & ~frame.year.isin([1990, 1991])]
    frame = frame[~((frame.country == "Belgium") & (frame.year < 1962))]
    frame = frame[~((frame.country == "Canada") & (frame.year == 1970))]
    logs = {"y": np.log(frame.rgdpna), "a": np.log(frame.rnna), "b": np.log(frame.emp)}
    return frame[["country", "year"]].assign(**logs).sample(frac=1, random_state=1)


def fit(frame, estimator, formula=FORMULA, **options):
    return pb.fit(formula, pb.read_panel(frame, "country", "year"), estimator, **options)


def each_country(frame):
    for name, rows in frame.groupby("country"):
        yield name, rows.set_index("year")[["y", "a", "b"]].reindex(range(1950, 2020))


def dense_dols(frame, leads, lags, trend):
    for name, rows in each_country(frame):
        shifts = [rows[["a", "b"]].diff().shift(k) for k in range(-leads, lags + 1)]
        fixed = pd.DataFrame({"one": 1.0} | ({"t": rows.index - 1980} if trend else {}), rows.index)
        table = pd.concat([rows, fixed, *shifts], axis=1).dropna()
        yield name, table.index.to_numpy(), table.to_numpy()[:, 0], table.to_numpy()[:, 1:]


def bartlett(years, residuals, bandwidth):
    return residuals @ np.maximum(1 - np.abs(years[:, None] - years) / (bandwidth + 1), 0) @ residuals / len(years)


def simulated(units, periods, seed=1, **parameters):
    sample = ErrorCorrection(**parameters).sample(np.random.default_rng(seed), units, periods)
    unit, time = np.indices((units, periods)).reshape(2, -1)
    columns = {name: values.ravel() for name, values in sample.columns.items()}
    return pd.DataFrame({"country": unit, "year": time, **columns}), pd.Series(sample.truth)


@pytest.mark.parametrize(("pooled", "slope"), [(True, 1.05583566537224), (False, 1.10183934729491)])
def test_dols_agrees_with_lm_in_r(pooled, slope):
    found = pb.fit("log(gsp) ~ log(emp)", pb.read_panel("produc", "state", "year"), "dols", pooled=pooled)
    assert (found.coef.item(), found.nobs) == (pytest.approx(slope, rel=1e-9), 672)


@pytest.mark.parametrize(("leads", "lags", "trend"), [(1, 1, False), (0, 2, True)])
def test_the_group_mean_is_that_of_each_units_regression(leads, lags, trend):
    options = {"leads": leads, "lags": lags, "trend": trend, "bandwidth": 8, "null_slope": 0.5}
    found, slopes, covariances = fit(ragged(), "dols", **options), [], []
    for name, years, y, x in dense_dols(ragged(), leads, lags, trend):
        inverse = np.linalg.pinv(x)
        slopes.append(inverse[:2] @ y)
        covariances.append(bartlett(years, y - x @ inverse @ y, 8) * inverse[:2] @ inverse[:2].T)
        expected = np.column_stack([slopes[-1], np.sqrt(np.diag(covariances[-1]))])
        assert found.by_unit.loc[name, ["estimate", "std_error"]].to_numpy() == pytest.approx(expected)
    assert found.coef.to_numpy() == pytest.approx(np.mean(slopes, axis=0))
    assert found.cov.to_numpy() == pytest.approx(np.sum(covariances, axis=0) / 7**2)
    ratios = (np.array(slopes) - 0.5) / np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    assert found.tests.statistic.to_numpy() == pytest.approx(ratios.sum(axis=0) / np.sqrt(7))
    assert fit(ragged(), "dols", cov="cluster-unit", **options).cov.to_numpy() == pytest.approx(
        np.cov(slopes, rowvar=False) / 7
    )
    assert pickle.loads(pickle.dumps(found)).by_unit.equals(found.by_unit)


def test_pooled_dols_is_one_regression_with_each_units_own_terms():
    _, years, ys, xs = zip(*dense_dols(ragged(), 1, 1, False), strict=True)
    x, y = np.hstack([np.vstack(xs)[:, :2], block_diag(*(part[:, 2:] for part in xs))]), np.concatenate(ys)
    inverse, ends = np.linalg.pinv(x), np.cumsum([len(part) for part in ys])[:-1]
    parts = list(zip(years, np.split(y - x @ inverse @ y, ends), np.split(inverse[:2], ends, axis=1), strict=True))
    found = fit(ragged(), "dols", pooled=True, bandwidth=3)
    assert found.coef.to_numpy() == pytest.approx(inverse[:2] @ y)
    assert found.cov.to_numpy() == pytest.approx(sum(bartlett(t, u, 3) * w @ w.T for t, u, w in parts))
    clustered = sum(np.outer(w @ u, w @ u) for _, u, w in parts) * 7 / 6
    assert fit(ragged(), "dols", pooled=True, cov="cluster-unit").cov.to_numpy() == pytest.approx(clustered)


def dense_second_step(frame, lags):
    within = frame[["y", "a", "b"]] - frame.groupby("country")[["y", "a", "b"]].transform("mean")
    slopes, tables = np.linalg.lstsq(within[["a", "b"]], within.y)[0], {}
    for name, rows in each_country(frame):
        lagged = [rows.diff().shift(lag) for lag in range(1, lags + 1)]
        tables[name] = pd.concat([rows.diff(), (rows.y - rows[["a", "b"]] @ slopes).shift(), *lagged], axis=1).dropna()
    return slopes, pd.concat(tables)


@pytest.mark.parametrize("cov", ["robust", "cluster-unit", "cluster-time"])
def test_each_equation_is_a_fixed_effects_regression(cov):
    slopes, table = dense_second_step(ragged(), 2)
    table.columns = [f"c{at}" for at in range(10)]
    panel = pb.read_panel(table.rename_axis(["country", "year"]).reset_index(), "country", "year")
    found = fit(ragged(), "vecm", lags=2, cov=cov)
    rows = len(table)
    assert (found.coef.iloc[:2].to_numpy(), found.nobs) == (pytest.approx(slopes), rows)
    clusters = {"cluster-unit": 7, "cluster-time": table.index.get_level_values(1).nunique()}.get(cov)
    factor = clusters / (clusters - 1) if clusters else rows / (rows - 14)
    factor *= rows / (rows - 7) if cov == "cluster-time" else 1
    for at, name in enumerate("yab"):
        plain = pb.fit(f"c{at} ~ {' + '.join(table.columns[3:])}", panel, "fe", cov=cov, small_sample=False)
        own = slice(2 + 7 * at, 9 + 7 * at)
        assert found.coef.iloc[own].to_numpy() == pytest.approx(plain.coef.to_numpy())
        assert found.cov.iloc[own, own].to_numpy() == pytest.approx(factor * plain.cov.to_numpy())
        tests = {f"long-run({name})": "c3 = 0"}
        if name != "a":
            tests |= {f"short-run(a -> {name})": "c5 = c8 = 0", f"joint(a -> {name})": "c3 = c5 = c8 = 0"}
        for test, hypothesis in tests.items():
            wald = plain.test(hypothesis, "none")
            assert found.tests.statistic[test] * (wald.df if clusters else 1) == pytest.approx(wald.statistic / factor)


def test_instruments_are_backward_deviations_for_forward_ones():
    moments = 0
    for _, table in dense_second_step(ragged(), 1)[1].groupby(level=0):
        rows = table.to_numpy()
        for t in range(1, len(rows) - 1):
            later = len(rows) - t - 1
            forward = (rows[t] - rows[t + 1 :].mean(axis=0)) * np.sqrt(later / (later + 1))
            moments += np.outer((rows[t] - rows[:t].mean(axis=0))[3:] * np.sqrt(t / (t + 1)), forward)
    found = fit(ragged(), "vecm", instrumented=True)
    assert found.coef.iloc[2:].to_numpy() == pytest.approx(np.linalg.solve(moments[:, 3:], moments[:, :3]).T.ravel())


@pytest.mark.parametrize("options", [{}, {"instrumented": True}, {"first_step": "dols"}])
def test_vecm_recovers_known_parameters(options):
    frame, truth = simulated(10, 3000, slope=0.7, x_adjustment=0.1, y_to_x=-0.15)
    found = fit(frame, "vecm", "y ~ x", **options)
    errors = (found.coef - truth[found.coef.index]).abs()
    assert errors.iloc[0] < 0.005
    assert (errors < 4 * found.se).iloc[1:].all() and found.se.max() < 0.01


def test_instruments_remove_the_bias_of_a_short_panel():
    frame, truth = simulated(6000, 12, adjustment=-0.6, correlation=0, x_to_y=0.3)
    plain, instrumented = (fit(frame, "vecm", "y ~ x", instrumented=choice) for choice in (False, True))
    term = "x:lag(diff(x), 1)"
    assert plain.coef[term] < truth[term] - 10 * plain.se[term]
    assert abs(instrumented.coef[term] - truth[term]) < 3 * instrumented.se[term] < 0.04
    assert not instrumented.notes


def test_weak_instruments_and_short_units_are_pointed_out():
    panel = pb.read_panel("pwt10", "country", "year")
    with pytest.warns(pb.PanelbootWarning, match="instruments are weak"):
        pb.fit("log(rgdpna / emp) ~ log(rnna / emp)", panel, "vecm", instrumented=True)
    frame = ragged().query("country != 'Austria' or year < 1953")
    for estimator in "dols", "vecm":
        found = fit(frame, estimator)
        assert "Left out" in found.notes[0] and "Austria" in found.notes[0] and "N = 6" in str(found)


@pytest.mark.parametrize("estimator", ["dols", "vecm"])
def test_units_of_measurement_change_no_test(estimator):
    frame = ragged()
    rescaled = frame.assign(y=1e6 * frame.y, a=1e-7 * frame.a + 1e-4)
    assert fit(rescaled, estimator).tests.statistic.to_numpy() == pytest.approx(fit(frame, estimator).tests.statistic)


@pytest.mark.parametrize("estimator", ["dols", "vecm"])
@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ 1", {}, "needs a regressor"),
        ("y ~ lag(y) + a", {}, "lags the outcome"),
        ("y ~ a + I(2 * a)", {}, "collinear"),
        ("y ~ a + C(country)", {"lags": 0}, "Nothing is left of C"),
        ("y ~ a + I(y - a)", {}, "fit the outcome exactly"),
        ("y ~ a", {"lags": 50}, "Use fewer"),
        ("y ~ a", {"lags": -1}, "lags: .*(from|greater than or equal to) 0"),
    ],
)
def test_refusals(estimator, formula, options, message):
    with pytest.raises(pb.PanelbootError, match=message):
        fit(ragged(), estimator, formula, **options)


@pytest.mark.slow
def test_tests_have_their_size_under_their_assumptions():
    rejections = []
    for seed in range(400):
        frame, _ = simulated(8, 200, seed, adjustment=-1, persistence=0, x_to_y=0)
        group = fit(frame, "dols", "y ~ x", null_slope=1)
        fits = group, fit(frame, "dols", "y ~ x", pooled=True)
        causality = fit(frame, "vecm", "y ~ x").tests.p_value[["long-run(x)", "short-run(y -> x)", "joint(y -> x)"]]
        p_values = [*group.tests.p_value, *(each.test("x = 1").p_value for each in fits), *causality]
        rejections.append(np.array(p_values) < 0.05)
    print(f"rejection rates: {np.mean(rejections, axis=0)}")
    assert np.mean(rejections, axis=0) == pytest.approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / 400))
