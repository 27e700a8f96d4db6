"""Weights, clusters, effects and instruments, against plain regressions with a dummy for every effect."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg
from support import INVESTMENT, grunfeld_frame

import panelboot as pb
from panelboot.stats.regression import absorption

EFFECTS = "", "unit", "unit + time", "unit + firm + region^time", "unit[time] + time", "firm[z1, z2] + unit"


def random_frame(seed, units=24, periods=9):
    generator = np.random.default_rng(seed)
    unit, time = np.indices((units, periods)).reshape(2, -1)
    frame = pd.DataFrame(generator.normal(size=(len(unit), 6)), columns=["x", "z1", "z2", "z3", "u", "v"])
    frame = frame.assign(unit=unit, time=time + 2000, region=unit % 4, state=unit // 3)
    frame = frame.assign(firm=generator.integers(7, size=len(unit)), w=generator.lognormal(size=len(unit)))
    frame = frame.assign(p=frame.z1 + frame.z2 + frame.u, q=frame.z2 - frame.z3 + frame.v)
    frame["y"] = frame.x + frame.p + generator.normal(size=units)[unit] + frame.u + generator.normal(size=len(unit))
    return frame[generator.random(len(frame)) < 0.9].reset_index(drop=True)


def dummies(frame, effects):
    columns = [np.ones((len(frame), 1))]
    for effect in filter(None, effects.split(" + ")):
        groups, _, slopes = effect.rstrip("]").partition("[")
        own = pd.get_dummies(frame.groupby(groups.split("^")).ngroup()).to_numpy(float)
        names = filter(None, slopes.split(", "))
        columns += [own, *(own * (frame[[name]] - frame[name].mean()).to_numpy() for name in names)]
    return np.hstack(columns)


class Plain:
    """Two-stage least squares of weighted rows, in which the regressors may be their own instruments."""

    def __init__(self, frame, effects, regressors, instruments=None, outcome="y"):
        self.frame, roots = frame, np.sqrt(frame[["w"]].to_numpy())
        span = linalg.orth(roots * dummies(frame, effects), 1e-10)

        def net(names):
            values = roots * frame[names].to_numpy()
            return values - span @ (span.T @ values)

        self.y, self.x, self.z = net([outcome])[:, 0], net(regressors), net(instruments or regressors)
        self.weights = np.linalg.pinv(self.z @ np.linalg.lstsq(self.z, self.x)[0])
        self.coef = self.weights @ self.y
        self.residuals = self.y - self.x @ self.coef

    def sums(self, series, by):
        scores = pd.DataFrame(series * self.residuals[:, None]).groupby([self.frame[name] for name in by]).sum()
        return (scores.T @ scores).to_numpy()

    def clustered(self, *by):
        return self.sums(self.weights.T, by)


def fitted(frame, effects, instrumented, **options):
    formula = " | ".join(filter(None, ["y ~ x" if instrumented else "y ~ p + x", effects, instrumented]))
    return pb.fit(formula, pb.read_panel(frame, "unit", "time"), "ols", weights="w", **options)


def plain(frame, effects, instrumented):
    return Plain(frame, effects, ["p", "x"], ["x", "z3", "v", "u"] if instrumented else None)


def slopes(fit):
    return fit.cov.loc[["p", "x"], ["p", "x"]].to_numpy()


each_model = pytest.mark.parametrize(
    ("effects", "instrumented"), [(effects, own) for effects in EFFECTS for own in ("", "p ~ z3 + v + u")]
)


@each_model
@pytest.mark.parametrize("iterates", [False, True])
def test_a_fit_is_the_regression_on_dummies(effects, instrumented, iterates, monkeypatch):
    if iterates:
        monkeypatch.setattr(absorption, "_MOST_FACTORED", 0)
    for seed in range(3):
        frame = random_frame(seed)
        fit = fitted(frame, effects, instrumented, cluster=["state", "firm"], small_sample=False)
        expected = plain(frame, effects, instrumented)
        covariance = expected.clustered("state") + expected.clustered("firm") - expected.clustered("state", "firm")
        assert fit.coef[["p", "x"]].to_numpy() == pytest.approx(expected.coef, rel=1e-9)
        assert slopes(fit) == pytest.approx(covariance, rel=1e-6)
        residuals = pd.Series(expected.residuals, frame.index) / np.sqrt(frame.w)
        residuals.index = pd.MultiIndex.from_arrays([frame.unit.astype(str), frame.time])
        assert fit.residuals.to_numpy() == pytest.approx(residuals[fit.residuals.index].to_numpy(), abs=1e-7)
        assert (fit.fitted + fit.residuals).sum() == pytest.approx(
            frame.y[residuals.index.isin(fit.fitted.index)].sum()
        )


@each_model
def test_the_jackknife_is_refitting_without_each_cluster(effects, instrumented):
    frame = random_frame(3)
    fit, whole = (
        fitted(frame, effects, instrumented, cluster="state", cov="jackknife"),
        plain(frame, effects, instrumented),
    )
    moves = np.array([plain(frame[frame.state != own], effects, instrumented).coef - whole.coef for own in range(8)])
    assert slopes(fit) == pytest.approx(7 / 8 * moves.T @ moves, rel=1e-7)
    assert fit.test("x = 0", "none").statistic == pytest.approx(fit.tidy().statistic["x"] ** 2)


def test_the_jackknife_takes_a_generalised_inverse_where_one_cluster_identifies_a_term():
    frame = random_frame(4).assign(w=1.0).eval("p = (state == 2) * (time > 2004) * 1.0")
    fit, whole = fitted(frame, "unit", "", cluster="state", cov="jackknife"), plain(frame, "unit", "")
    others = (frame.state.to_numpy() != own for own in range(8))
    moves = np.array([np.linalg.pinv(whole.x[rows], 1e-10) @ whole.y[rows] - whole.coef for rows in others])
    assert slopes(fit) == pytest.approx(7 / 8 * moves.T @ moves)
    assert any(note.startswith("One cluster alone identifies p,") for note in fit.notes)


def test_tests_of_instruments_are_the_textbooks():
    frame, model = random_frame(5), "p + q ~ z1 + z2 + z3 + v"
    expected = Plain(frame, "unit", ["p", "q", "x"], ["x", "z1", "z2", "z3", "v"])
    y, x, z, e = expected.y, expected.x, expected.z, expected.residuals
    weight = np.linalg.inv(expected.sums(z, ["unit"]))
    moments = z.T @ (y - x @ np.linalg.solve(x.T @ z @ weight @ z.T @ x, x.T @ z @ weight @ z.T @ y))
    hansen = fitted(frame, "unit", model, cluster="unit").tests.loc["hansen"]
    assert (hansen.statistic, hansen.distribution) == (pytest.approx(moments @ weight @ moments), "chi2(2)")

    def left(series, regressors):
        return np.linalg.lstsq(regressors, series)[1][0]

    tests = fitted(frame, "unit", model).tests
    assert tests.statistic["sargan"] == pytest.approx(len(y) * (1 - left(e, z) / (e @ e)))
    net = Plain(frame, "unit", ["q", "x"], ["x", "z1", "z2", "z3", "v"], outcome="p").residuals
    degrees = len(y) - 24 - 5
    assert tests.statistic["first stage of p"] == pytest.approx((net @ net / left(net, z) - 1) * degrees / 3)
    assert tests.distribution["first stage of p"] == f"F(3, {degrees})"


def test_one_strong_instrument_does_not_make_two_regressors_look_identified():
    frame = random_frame(6).eval("q = p + 0.3 * v")
    fit = fitted(frame, "", "p + q ~ z1 + z3")
    assert (fit.tests.statistic < 10).all() and "instruments of p, q are weak" in fit.notes[-1]


@pytest.mark.parametrize("cov", ["classical", "robust", "cluster-twoway", "driscoll-kraay", "pcse"])
def test_the_fit_and_the_kernel_agree(cov):
    """The fit is computed in numpy, and the draws of a test by period in the kernel."""
    fit = pb.fit("y ~ p + x", pb.read_panel(random_frame(7), "unit", "time"), "fe", effects="twoway", cov=cov)
    model = fit._model
    sample = model.arrange(model.design.y[None])[..., None].copy()
    assert model.kernel.tests(sample, 1, model.regressors.to_terms, 2).covariance[0] == pytest.approx(fit.se**2)


@pytest.mark.parametrize("options", [{}, {"cov": "robust"}, {"cluster": "region", "weights": "w"}])
def test_many_dummies_give_what_absorbing_them_does(options):
    panel = pb.read_panel(random_frame(8, units=130, periods=6), "unit", "time")
    options = {"small_sample": "cluster" not in options} | options
    typed = pb.fit("y ~ x + C(time) + C(unit) + C(state)", panel, "ols", **options)
    absorbed = pb.fit("y ~ x + C(time) | unit", panel, "ols", **options)
    assert len(typed.coef) == 136 and "43 redundant" in typed.notes[0]
    pd.testing.assert_frame_equal(typed.tidy().loc[absorbed.coef.index], absorbed.tidy(), rtol=1e-8)


@pytest.mark.parametrize(
    ("estimator", "effects", "options"),
    [
        ("parks", "firm", {}),
        ("fgls", "firm[year]", {"ar": "common", "errors": "correlated"}),
        ("fgls", "firm + year", {"ar": "unit", "cov": "cluster-unit"}),
        ("pcse", "firm + year", {"ar": "common"}),
    ],
)
def test_gls_with_effects_is_gls_with_their_dummies(estimator, effects, options):
    panel = pb.read_panel(grunfeld_frame(units=6), "firm", "year")
    typed = {"firm": "C(firm)", "firm[year]": "C(firm) * year", "firm + year": "C(firm) + C(year)"}[effects]
    found = []
    for formula in f"{INVESTMENT} | {effects}", f"{INVESTMENT} + {typed}":
        fit = pb.fit(formula, panel, estimator, **options)
        test, drawn = fit.test("value = 0.1", draws=99, seed=1), fit.bootstrap(draws=39, seed=1, interval="normal")
        shown = [*fit.coef[["value", "capital"]], fit.se["value"], *fit.summary, drawn.se["value"]]
        found.append([*shown, test.statistic, test.critical_value, *fit.fitted])
        assert "|" not in formula or list(fit.coef.index) == ["value", "capital"]
    assert found[0] == pytest.approx(found[1], rel=1e-6)


def test_summaries_are_those_of_stata_and_plm():
    panel = pb.read_panel("grunfeld", "firm", "year")
    fe, re = (pb.fit(INVESTMENT, panel, name).summary for name in ("fe", "re"))
    assert [fe.within_r_squared, fe.sigma_e**2] == pytest.approx([0.76675758374814, 2784.45823077794])
    assert [re.sigma_e**2, re.sigma_u**2] == pytest.approx([2784.45823077794, 7089.80009930805])
    assert pb.fit(INVESTMENT, panel, "pcse", ar="common").summary.r_squared == pytest.approx(0.546769443675911)
    frame = grunfeld_frame()
    means, slopes = frame.groupby("firm").mean(), pb.fit(INVESTMENT, panel, "fe").coef
    assert fe.sigma_u == pytest.approx((means.invest - means[slopes.index] @ slopes).std())
    between = pb.fit(INVESTMENT, panel, "between")
    assert between.summary.r_squared == pytest.approx(means.invest.corr(means[slopes.index] @ between.coef[1:]) ** 2)
