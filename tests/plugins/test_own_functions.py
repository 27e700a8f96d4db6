"""A user's functions in `fit` and `diagnose`."""

import json
import pickle
from typing import Literal

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from support import INVESTMENT, grunfeld_frame
from support.own_code import RIDGE, write_code

import panelboot as pb
from panelboot.cli import main
from panelboot.inference.bootstrap.error_draws import Picks
from panelboot.plugins.registry import temporary_entries
from panelboot.simulation.streams import Stream

KEYS = "--unit", "firm", "--time", "year"


@pytest.fixture
def panel():
    return pb.read_panel(grunfeld_frame("grunfeld").drop(index=[3, 50]), "firm", "year")


def clustered(data):
    bread = np.linalg.inv(data.x.T @ data.x)
    coef = bread @ data.x.T @ data.y
    scores = np.array([np.bincount(data.unit, column * (data.y - data.x @ coef)) for column in data.x.T])
    return coef, bread @ scores @ scores.T @ bread


def test_an_estimator_sees_the_formulas_rows_and_may_change_them(panel):
    seen = []

    @pb.estimator
    def greedy(data):
        seen.append(data._replace(y=data.y.copy(), unit=data.unit.copy()))
        found = clustered(data)
        data.y[:], data.unit[:] = 0, 0
        return found

    fit, ols = pb.fit(INVESTMENT, panel, "greedy"), pb.fit(INVESTMENT, panel, "ols")
    fit.test("value = 0", "unit", draws=3, seed=1)
    assert list(fit.coef) == pytest.approx(list(ols.coef), rel=1e-9)
    assert seen[0].terms == ("Intercept", "value", "capital")
    assert seen[0].y.tolist() == panel.frame["invest"].tolist()
    assert (seen[0].time + 1935).tolist() == panel.frame["year"].tolist()
    assert sorted(set(seen[0].unit)) == list(range(10)) and all(data.y.any() for data in seen)


def test_the_unit_bootstrap_is_plain_refitting(panel):
    pb.estimator(clustered)
    fit, frame = pb.fit(INVESTMENT, panel, "clustered"), panel.frame
    firms, slopes = [own for _, own in frame.groupby("firm", observed=True)], []
    for picks in Stream(4, "unit").take(Picks(10, 0).noise, 0, 49):
        rows = pd.concat(firms[at] for at in picks)
        slopes.append(np.linalg.lstsq(rows.assign(one=1)[["one", "value", "capital"]], rows["invest"])[0])
    assert list(fit.bootstrap("unit", draws=49, seed=4).se) == pytest.approx(np.std(slopes, axis=0, ddof=1), rel=1e-8)


@pytest.mark.parametrize("formula, shipped", [(INVESTMENT, "ols"), ("invest ~ value", "fe")])
def test_the_wild_bootstrap_gives_the_draws_of_the_shipped_kernel(panel, formula, shipped):
    @pb.estimator
    def mine(data):
        if shipped == "ols":
            return clustered(data)
        y, x = (
            own - (np.bincount(data.unit, own) / np.bincount(data.unit))[data.unit] for own in (data.y, data.x[:, 1])
        )
        coef, cov = clustered(data._replace(y=y, x=x[:, None]))
        return pd.Series(coef, ["value"]), cov

    fits = pb.fit(formula, panel, "mine"), pb.fit(formula, panel, shipped, cov="cluster-unit")
    own, theirs = (fit.bootstrap("wild", draws=99, seed=2, interval="percentile-t").tidy() for fit in fits)
    assert own[["lower", "upper"]].to_numpy() == pytest.approx(theirs[["lower", "upper"]].to_numpy(), rel=1e-7)


@pytest.mark.parametrize("effects", ["", "| firm", "| year", "| firm + year"])
@pytest.mark.parametrize("random", [False, True])
def test_wild_draws_are_net_of_all_that_an_estimator_fits_but_does_not_return(panel, effects, random):
    @pb.estimator
    def slope(data, rng):
        keys = (codes for name, codes in (("firm", data.unit), ("year", data.time)) if name in effects)
        controls = np.column_stack([data.x[:, [0, 2]], *(codes[:, None] == np.unique(codes) for codes in keys)])
        y, x = (own - controls @ np.linalg.lstsq(controls, own)[0] for own in (data.y, data.x[:, 1]))
        coef, cov = clustered(data._replace(y=y, x=x[:, None]))
        return {"value": coef[0] * (1 + 1e-6 * random * rng.normal())}, cov

    fits = pb.fit(INVESTMENT, panel, "slope"), pb.fit(f"{INVESTMENT} {effects}", panel, "ols", cluster="firm")
    own, theirs = (fit.bootstrap("wild", 99, 2, interval="percentile-t", terms="value").tidy() for fit in fits)
    figures = ["std_error", "lower", "upper"]
    assert own[figures].to_numpy() == pytest.approx(theirs[figures].to_numpy(), rel=1e-3 if random else 1e-7)


def test_a_labelled_covariance_is_read_by_its_labels(panel):
    @pb.estimator
    def labelled(data):
        coef, cov = clustered(data)
        return coef, pd.DataFrame(cov, data.terms, data.terms).iloc[::-1, ::-1]

    expected = pb.fit(INVESTMENT, panel, "ols", cluster="firm", small_sample=False).se
    assert list(pb.fit(INVESTMENT, panel, "labelled").se) == pytest.approx(list(expected))


def test_without_a_covariance_there_is_a_percentile_interval_but_no_test(panel):
    @pb.estimator
    def bare(data):
        return clustered(data)[0], np.full((3, 3), np.nan)

    pb.estimator(clustered)
    fit, whole = pb.fit(INVESTMENT, panel, "bare"), pb.fit(INVESTMENT, panel, "clustered")
    assert "returned no positive variance for Intercept, value, capital" in str(fit)
    own, expected = (each.bootstrap("unit", 99, 1, interval="percentile") for each in (fit, whole))
    assert own.failed == 0 and own.interval.equals(expected.interval) and own.p_value.isna().all()
    with pytest.raises(pb.PanelbootError, match="cannot be tested. Your estimator bare returned no positive variance"):
        fit.test("value = 0")
    with pytest.raises(pb.PanelbootError, match="give its name as text: 'bare'"):
        pb.fit(INVESTMENT, panel, bare)


def test_options_are_typed_by_their_defaults_and_annotations(panel):
    given = []

    @pb.estimator
    def optional(data, needed, penalty=0, lags: int = 1, way: Literal["a", "b"] = "a", more=None, link=np.exp):
        given.append((needed, penalty, lags, way, more, link))
        return clustered(data)

    pb.fit(INVESTMENT, panel, "optional", needed="x", penalty=0.5, lags=2, more=[1, 2])
    assert given == [("x", 0.5, 2, "a", [1, 2], np.exp)]
    for options, message in [
        ({}, "needed is missing"),
        ({"needed": 1, "penalti": 1}, "Did you mean 'penalty'"),
        ({"needed": 1, "lags": 1.5}, "lags: should be a valid integer"),
        ({"needed": 1, "way": "c"}, "should be 'a' or 'b'"),
    ]:
        with pytest.raises(pb.PanelbootError, match=message):
            pb.fit(INVESTMENT, panel, "optional", **options)


def test_an_rng_is_seeded_by_the_sample(panel):
    @pb.estimator
    def noisy(data, rng):
        return rng.spawn(1)[0].normal(size=len(data.terms)), np.eye(len(data.terms))

    first, again, other = (
        pb.fit(f, panel, "noisy").coef.tolist() for f in ("invest ~ value",) * 2 + ("capital ~ value",)
    )
    assert first == again != other


@pytest.mark.parametrize(
    "returned, message",
    [
        (None, "returned nothing. Return the coefficients and their covariance"),
        (np.ones(3), r"returned an array of shape \(3,\)"),
        ((np.ones(2), np.eye(2)), r"shape \(2,\), but there are 3 terms: Intercept, value, capital"),
        ((np.ones((3, 1)), np.eye(3)), r"coefficients of shape \(3, 1\)"),
        ((np.ones(3), np.ones(3)), r"covariance of shape \(3,\) for 3 coefficients.*np.diag"),
        ((np.ones(3, complex), np.eye(3)), "type complex128 as coefficients. Return real numbers"),
        ((np.ones(3), np.tri(3)), "not symmetric, with 0 and 1 in its corners"),
        (([1, [2, 3], 4], np.eye(3)), "a list of 3 item"),
    ],
)
def test_a_wrong_return_is_refused_in_words(panel, returned, message):
    @pb.estimator
    def wrong(data):
        return returned

    with pytest.raises(pb.PanelbootError, match=f"Your estimator wrong .*{message.removeprefix('returned ')}"):
        pb.fit(INVESTMENT, panel, "wrong")


def test_an_exception_keeps_its_cause_and_a_failed_draw_is_counted(panel):
    @pb.estimator
    def fussy(data):
        if data.y.mean() > 200:
            raise KeyError("large")
        return clustered(data)

    with pytest.raises(pb.PanelbootError, match=r"(?s)fussy raised KeyError: 'large'.*in fussy\n  raise Key") as caught:
        pb.fit("value ~ capital", panel, "fussy")
    assert isinstance(caught.value.__cause__, KeyError)
    result = pb.fit(INVESTMENT, panel, "fussy").test("value = 0", "unit", draws=99, seed=1)
    assert 0 < result.failed < 99 and "a function of your own raised" in " ".join(result.notes)


def test_what_cannot_be_registered():
    def ols(data): ...
    def shadowing(data, formula="y"): ...
    def deterministic(units, periods): ...

    for register, message in [
        (lambda: pb.estimator(ols), "has its own estimator ols"),
        (lambda: pb.estimator(lambda data: 0), "function with a name"),
        (lambda: pb.estimator(shadowing), "option formula, a name that panelboot itself uses"),
        (lambda: pb.process(deterministic), "has no argument rng"),
        (lambda: pb.process("y ~ x"), "by name"),
    ]:
        with pytest.raises(pb.PanelbootError, match=message):
            register()


def test_a_diagnostic(panel):
    @pb.diagnostic
    def skewed(data, alternative="two-sided"):
        """The outcome is symmetric."""
        return scipy.stats.skewtest(data.y, alternative=alternative)

    @pb.diagnostic
    def swapped(data):
        return 0.01, 7.0

    found, expected = (
        pb.diagnose("skewed", "invest", panel, alternative="less"),
        scipy.stats.skewtest(panel.frame.invest, alternative="less"),
    )
    assert (found.statistic, found.p_value, found.null) == (*expected, "The outcome is symmetric")
    with pytest.raises(pb.PanelbootError, match="returned 7 as a p-value"):
        pb.diagnose("swapped", "invest", panel)


def test_a_pickled_fit_opens_without_its_function(panel):
    with temporary_entries():
        pb.estimator(clustered)
        fit = pb.fit(INVESTMENT, panel, "clustered")
        stored = pickle.dumps(fit)
    assert repr(pickle.loads(stored)) == repr(fit)
    with pytest.raises(pb.PanelbootError, match="define it first"):
        pickle.loads(stored).test("value = 0")


def test_the_command_line_loads_code_and_makes_its_options_flags(tmp_path, capsys):
    code = write_code(tmp_path, RIDGE, "@pb.diagnostic\ndef large(data, cut=1.0): return data.y.mean() - cut, 0.5\n")
    fit = ["fit", "grunfeld", INVESTMENT, *KEYS, "--estimator", "ridge", "--format", "csv"]
    assert main([*fit, "--code", str(code)]) == 0
    plain = capsys.readouterr().out
    assert main([*fit, f"--code={code}", "--penalty", "1e9"]) == 0
    assert "0.1155" in plain and "0.1155" not in capsys.readouterr().out
    assert (
        main(["diagnose", "large", "grunfeld", "invest", *KEYS, "--code", str(code), "--cut", "100", "--format=json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["tests"][0]["statistic"] == pytest.approx(45.95825)
    assert main(fit) == 2
    assert "load its file with --code" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text, message",
    [
        ("def f(:\n", "Cannot read"),
        ("import nothing_of_the_kind\n", "raised ModuleNotFoundError"),
        ("raise SystemExit(0)\n", "raised SystemExit"),
        ("def ridge(data): ...\n", "has no function under @pb.estimator"),
        ("@pb.estimator\ndef ridge(data, seed=1): ...\n", "also a flag of this command"),
    ],
)
def test_a_bad_file_of_code(tmp_path, capsys, text, message):
    assert main(["fit", "grunfeld", INVESTMENT, "--estimator", "ridge", "--code", str(write_code(tmp_path, text))]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("encoding, newline", [("utf-8-sig", "\r\n"), ("utf-8", "\r")])
def test_code_as_other_editors_save_it(tmp_path, encoding, newline):
    code = write_code(tmp_path, "# Größe\n", RIDGE, name="my methods.py")
    code.write_text(code.read_text(), encoding, newline=newline)
    assert main(["fit", "grunfeld", INVESTMENT, *KEYS, "--estimator", "ridge", "--code", str(code)]) == 0
