"""fmols, the options of dols and vecm for single units, and the wild draws of all three, against plain forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.panels import fit, name
from support.relations import by_unit, cointegrated
from support.samples import refused

from panelboot.cli import main
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.inference.bootstrap.schemes import Wild
from panelboot.inference.hypotheses import unrestricted_sampler
from panelboot.simulation.streams import Stream

RELATION = "y ~ x + z"


def plain_fmols(rows, bandwidth, trend):
    """Phillips and Hansen's, with whole matrices of weights."""
    changes = rows[["x", "z"]].diff().dropna()
    times, y = changes.index.to_numpy(), rows.y[changes.index].to_numpy()
    x = np.column_stack([rows.loc[times, ["x", "z"]], np.vander(times, 1 + trend)])
    shocks = np.column_stack([y - x @ np.linalg.lstsq(x, y)[0], changes - changes.mean()])
    weights = np.maximum(1 - np.abs(times[:, None] - times) / (bandwidth + 1), 0)
    both, past = shocks.T @ weights @ shocks, shocks.T @ np.triu(weights) @ shocks  # a row's variable comes first
    explained, inverse = np.linalg.solve(both[1:, 1:], both[1:, 0]), np.linalg.inv(x.T @ x)
    bias = np.append(past[1:, 0] - past[1:, 1:] @ explained, np.zeros(1 + trend))
    slopes = inverse @ (x.T @ (y - shocks[:, 1:] @ explained) - bias)
    return slopes[:2], (both[0, 0] - both[0, 1:] @ explained) / len(y) * inverse[:2, :2]


@pytest.mark.parametrize("trend", [False, True])
def test_fmols_is_the_textbooks_on_a_ragged_panel(trend):
    frame = cointegrated(ragged=True).query("time != 12")
    slopes, covariances = map(np.array, zip(*(plain_fmols(rows, 3, trend) for rows in by_unit(frame)), strict=True))
    found = fit(frame, RELATION, estimator="fmols", bandwidth=3, trend=trend, null_slope=1)
    assert_allclose(found.by_unit.estimate, slopes.ravel())
    assert_allclose(found.cov, covariances.mean(axis=0) / 5)
    assert found.tests.statistic["group-t(x)"] == pytest.approx(
        ((slopes[:, 0] - 1) / covariances[:, 0, 0] ** 0.5).sum() / 5**0.5
    )
    assert_allclose(
        fit(frame, RELATION, estimator="fmols", bandwidth=3, trend=trend, cov="cluster-unit").cov, np.cov(slopes.T) / 5
    )


def test_fmols_removes_most_of_the_bias_of_least_squares():
    frame = cointegrated(units=400, periods=100, adjustment=-0.6, correlation=-0.8, persistence=0, x_to_y=0)
    plain, modified = (fit(frame, "y ~ x", estimator=own).coef["x"] - 1 for own in ("mg", "fmols"))
    assert abs(modified) < abs(plain) / 2


@pytest.mark.parametrize("estimator", ["dols", "fmols"])
def test_demean_takes_out_each_periods_mean(estimator):
    frame = cointegrated(ragged=True)
    by_hand = frame.assign(**{own: frame[own] - frame.groupby("time")[own].transform("mean") for own in "yxz"})
    found = fit(frame, RELATION, estimator=estimator, demean=True)
    assert_allclose(found.tidy(), fit(by_hand, RELATION, estimator=estimator).tidy())
    assert any("jump where a unit enters" in note for note in found.notes)
    with refused("demean leaves nothing of z"):
        fit(frame.assign(z=np.sin(frame.time)), RELATION, estimator=estimator, demean=True)


def plain_dols(rows, leads, lags, times=None):
    """The slope, the residual sum of squares and the rows."""
    columns = pd.concat([rows.y, rows.x, *(rows.x.diff().shift(steps) for steps in range(-leads, lags + 1))], axis=1)
    columns = (columns if times is None else columns.loc[times]).dropna()
    slopes, [squares], *_ = np.linalg.lstsq(np.c_[columns.iloc[:, 1:], np.ones(len(columns))], columns.y)
    return slopes[0], squares, columns.index


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_a_criterion_chooses_each_units_leads_and_lags(criterion):
    frame, expected = cointegrated(3, ragged=True, periods=60), []
    frame["y"] += 3 * (frame.x - frame.x.shift(1, fill_value=0)).shift(1, fill_value=0) * (frame.unit % 2)
    for rows in by_unit(frame):
        times = plain_dols(rows, 2, 2)[2]
        charge = 2 if criterion == "aic" else np.log(len(times))
        scores = {
            own: len(times) * np.log(plain_dols(rows, *own, times)[1]) + charge * sum(own)
            for own in itertools.product(range(3), repeat=2)
        }
        expected.append((*(best := min(scores, key=scores.get)), plain_dols(rows, *best)[0]))
    found = fit(frame, "y ~ x", estimator="dols", leads=criterion, lags=criterion, max_lags=2)
    assert len({own[:2] for own in expected}) > 1
    assert_allclose(np.c_[found.tables["orders"], found.by_unit.estimate], expected)
    named = {own: found.tables["orders"][own].to_dict() for own in ("leads", "lags")}
    assert_allclose(fit(frame, "y ~ x", estimator="dols", **named).tidy(), found.tidy())


def test_orders_by_unit_are_flags_too(tmp_path, capsys):
    (frame := cointegrated()).to_csv(path := tmp_path / "panel.csv", index=False)
    command = ["fit", str(path), "y ~ x", "--unit=unit", "--time=time", "--estimator=dols", "--leads=5", "--leads=0"]
    assert main([*command, "--lags", "0=3", "--lags", "4=2"]) == 0
    shown = capsys.readouterr()
    assert repr(fit(frame, "y ~ x", estimator="dols", leads=0, lags={0: 3, 4: 2})) in shown.out
    assert "5 is not used" in shown.err
    assert main([*command, "--lags", "2", "--lags", "4=2"]) == 2


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"estimator": "dols", "lags": {"nine": 1}}, "there is no unit 'nine'"),
        ({"estimator": "dols", "lags": "aic", "leads": "bic"}, "need the same criterion"),
        ({"estimator": "dols", "max_lags": 3}, "max_lags bounds a criterion's choice"),
        ({"estimator": "vecm", "short_run": "unit", "instrumented": True}, "short_run 'unit' needs lags"),
    ],
)
def test_refusals(options, pattern):
    with refused(pattern):
        fit(cointegrated(), "y ~ x", **options)


@pytest.mark.parametrize("cov", ["robust", "cluster-time"])
def test_short_run_slopes_by_unit_are_least_squares_on_interactions(cov):
    frame = cointegrated(ragged=True)
    found = fit(frame, "y ~ x", estimator="vecm", short_run="unit", cov=cov)
    frame = frame.assign(gap=frame.y - found.coef.iloc[0] * frame.x)
    formula = "diff(x) ~ lag(gap) + C(unit):lag(diff(y)) + C(unit):lag(diff(x)) | unit"
    plain = fit(frame, formula, estimator="ols", cov=cov)
    means = np.vstack([np.eye(1, 11), np.c_[np.zeros(2), np.kron(np.eye(2), np.full(5, 0.2))]])
    assert_allclose(found.coef[-3:], means @ plain.coef)
    ratios = found.cov.iloc[-3:, -3:].to_numpy() / (means @ plain.cov.to_numpy() @ means.T)
    assert_allclose(ratios, 1, rtol=1e-8 if cov == "robust" else 0.01)  # The clustered factors count otherwise.
    assert_allclose(found.by_unit.xs("x:lag(diff(y), 1)", level="term").estimate, plain.coef[1:6])


def test_clusters_by_unit_add_the_spread_of_their_slopes():
    """Without it the error would be the same whether or not the units' slopes differ."""
    frame = cointegrated(units=30, periods=200)
    frame["y"] += np.where(frame.unit % 2, 2, -2) * frame.x.diff().shift().where(frame.time > 1, 0)
    robust, clustered = (
        fit(frame, "y ~ x", estimator="vecm", short_run="unit", cov=cov) for cov in ("robust", "cluster-unit")
    )
    spread = clustered.by_unit.xs(term := "lag(diff(x), 1)", level="term").estimate.sem()
    assert clustered.se[term] == pytest.approx(spread, rel=0.1) and robust.se[term] < spread / 5


MODELS = [
    {"estimator": "dols"},
    {"estimator": "dols", "pooled": True, "trend": True, "cov": "cluster-unit"},
    {"estimator": "fmols"},
    {"estimator": "vecm", "lags": 2, "cov": "cluster-time"},
    {"estimator": "vecm", "instrumented": True, "first_step": "dols", "cov": "cluster-unit"},
    {"estimator": "vecm", "short_run": "unit"},
]


@pytest.mark.parametrize("options", MODELS, ids=name)
def test_a_draw_is_a_plain_recursion_with_one_sign_a_period_and_a_new_fit(options):
    frame = cointegrated(ragged=True).query("unit != 1 or time < 25")
    found = fit(frame, RELATION, **options)
    slopes, sampler = found._model.autoregression(), Wild().sampler(found._model)
    noise, order = sampler.noise(np.random.default_rng(0), 1), slopes.shape[2]
    signs = np.r_[np.ones(order), np.where(np.unpackbits(noise.view(np.uint8), bitorder="little"), -1, 1)]
    sample = frame.copy()
    for (_, rows), own in zip(frame.groupby("unit"), slopes, strict=True):
        z, times = rows[["y", "x", "z"]].to_numpy().copy(), rows.time.to_numpy()[order:]
        left = np.array([z[t] - np.einsum("elv,lv->e", own, z[t - order : t][::-1]) for t in range(order, len(z))])
        fixed = np.vander(times, 1 + options.get("trend", False))
        steady = fixed @ np.linalg.lstsq(fixed, left)[0]
        for t, shock in enumerate(steady + (left - steady) * signs[times, None], order):
            z[t] = np.einsum("elv,lv->e", own, z[t - order : t][::-1]) + shock
        sample.loc[rows.index, ["y", "x", "z"]] = z
    expected, refits = fit(sample, RELATION, **options), sampler.evaluate(noise)
    assert_allclose(refits.deviations[0], expected.coef - found.coef, rtol=1e-6, atol=1e-9)
    assert_allclose(refits.covariances[0], expected.cov, rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("options", MODELS, ids=name)
def test_the_system_that_draws_come_from_has_the_estimated_relation(options):
    found = fit(cointegrated(ragged=True), RELATION, **options)
    slopes = found._model.autoregression()
    assert_allclose((slopes.sum(axis=2) - np.eye(3)) @ np.r_[[found.coef[:2]], np.eye(2)], 0, atol=1e-10)
    for own in slopes.reshape(len(slopes), 3, -1):
        roots = np.linalg.eigvals(np.vstack([own, np.eye(own.shape[1])[:-3]]))  # of the companion matrix
        at_one = np.abs(roots - 1) < 1e-8
        assert at_one.sum() == 2  # one for each regressor
        assert (np.abs(roots[~at_one]) < 1).all()


def test_the_system_of_vecm_leaves_the_residuals_of_its_equations():
    frame = cointegrated()
    found = fit(frame, "y ~ x", estimator="vecm")
    (first, second), z = found._model.autoregression()[0].swapaxes(0, 1), frame[["y", "x"]].to_numpy().reshape(5, 40, 2)
    left = (z[:, 2:] - z[:, 1:-1] @ first.T - z[:, :-2] @ second.T)[..., 0]
    plain = fit(
        frame.assign(gap=frame.y - found.coef.iloc[0] * frame.x),
        "diff(y) ~ lag(gap) + lag(diff(y)) + lag(diff(x))",
        estimator="fe",
    )
    assert_allclose((left - left.mean(axis=1, keepdims=True)).ravel(), plain.residuals, atol=1e-9)


@pytest.mark.parametrize("options", [*MODELS, {"estimator": "pmg"}], ids=name)
def test_any_cut_of_the_draws_gives_the_same_bits(options):
    sampler = unrestricted_sampler(fit(cointegrated(ragged=True), RELATION, **options)._model, Wild())
    whole, part = (run_draws(sampler, Stream(1, "wild"), *ends) for ends in ((0, 40), (17, 18)))
    assert not whole.failed.any()
    assert (whole.t_ratios()[17:18] == part.t_ratios()).all()


@pytest.mark.parametrize("estimator", ["dols", "fmols", "vecm"])
@pytest.mark.parametrize(("tails", "warns"), [(None, False), ("upper", True), ("equal", True)])
def test_wild_draws_warn_of_tests_that_are_not_symmetric(estimator, tails, warns):
    found = fit(cointegrated(), RELATION, estimator=estimator)
    drawn = {"bootstrap": "wild", "draws": 39, "seed": 1, "tails": tails}
    slope = "long_run(x)"
    for result in found.test(f"{slope} = 1", **drawn), found.estimate(slope, **drawn), found.bootstrap(**drawn):
        assert any("Leave out tails" in note for note in result.notes) == warns
