"""What users can say about weights, clusters, samples, effects and instruments, and what then becomes of it."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, panelboot
from support.samples import refused

import panelboot as pb
from panelboot.benchmark.measurement import empty_caches
from panelboot.diagnostics import DIAGNOSTICS
from panelboot.estimators import ESTIMATORS, estimator_names

OUTPUT = "log(gsp) ~ log(emp)"


@pytest.fixture(scope="module")
def frame():
    data = pd.read_csv(ROOT / "data" / "produc.csv")
    mean = data.groupby("state").pc.transform("mean")
    return data.assign(one=1, mean=mean, treated=(data.region > 5) * 1, zone=data.region.where(data.state != "OHIO"))


@pytest.fixture(scope="module")
def panel(frame):
    return pb.read_panel(frame, "state", "year")


def assert_same(one, other):
    np.testing.assert_allclose(one.tidy(), other.tidy(), rtol=1e-7)
    assert one.nobs == other.nobs


@pytest.mark.parametrize(
    ("part", "options", "message"),
    [
        ("", {"weights": "emp - 500"}, "negative in 211 row.*DELAWARE, 1970"),
        ("", {"weights": "0 * emp"}, "all 816 have a weight"),
        ("", {"weights": "state"}, "not a number"),
        ("", {"cluster": "one"}, "at least two clusters by one"),
        ("", {"cluster": "region + year"}, "For two-way clusters, give a list"),
        ("", {"cluster": ["region", "year", "state"]}, "a list of two"),
        ("", {"cluster": "region", "cov": "robust"}, "Leave out one of the two"),
        ("", {"cluster": ["region", "year"], "cov": "jackknife"}, "one cluster at a time"),
        ("", {"sample": "year > 3000"}, "No row is left"),
        ("| state |", {}, "Cannot read the parts"),
        ("| pc ~ water | state", {}, "Cannot read the parts"),
        ("| state * year", {}, "Cannot read the effect"),
        ("| state[year", {}, "Cannot read the effect"),
        ("| stat", {}, "Did you mean 'state'"),
        ("+ mean | state", {}, "effects absorb mean"),
        ("+ mean + C(state)", {}, "mean is a linear combination of Intercept, C"),
        ("+ treated + treated:C(year) | state", {}, "effects absorb treated,"),
        ("| pc + pcap ~ water", {}, "too few instruments: 1 for the 2"),
        ("| year | pc ~ C(year)", {}, "too few instruments: 0"),
        ("| state | pc ~ mean", {}, "effects absorb mean"),
        ("| pc ~ water + I(2 * water)", {}, "instruments are collinear"),
        ("| pc ~ pc", {}, "its own instrument"),
        ("| log(emp) ~ pc", {}, "both exogenous and endogenous"),
        ("| pc ~ water - 1", {}, "cannot remove the intercept"),
        ("| pc + pc:log(emp) ~ water * log(emp)", {}, r"write a \+ a:b instead"),
        ("+ i(year, treated, ref=1975)", {}, r"write d:C\(year, base=2003\)"),
        ("| state[C(region)]", {}, "is categorical"),
        ("+ C(region, base=44)", {}, "no level '44'"),
        ("+ C(state, base=OHIO)", {}, "text in quotes"),
        ("+ C(region, ref=2)", {}, "not allowed"),
        ("+ C(year, base=1970)", {"sample": "year > 1970"}, "No row that is used has '1970'"),
    ],
)
def test_bad_input_is_refused_in_words(panel, part, options, message):
    with refused(message):
        pb.fit(f"{OUTPUT} {part}", panel, "ols", **options)


@pytest.mark.parametrize(
    ("options", "where", "note"),
    [
        ({"weights": "emp * (year > 1971)"}, "year > 1971", "96 of 816 rows are left out because they have a weight"),
        ({"weights": "lag(emp)"}, "year > 1970", "48 of 816 rows are left out for missing values (lag(emp) in 48)"),
        ({"cluster": "zone"}, "state != 'OHIO'", "17 of 816 rows are left out for missing values (zone in 17)"),
    ],
)
def test_rows_that_cannot_have_a_role_are_counted(panel, options, where, note):
    fit = pb.fit(f"{OUTPUT} + C(year) | state", panel, "ols", **options)
    assert fit.notes[0].startswith(note)
    assert_same(fit, pb.fit(f"{OUTPUT} + C(year) | state", panel, "ols", sample=where, **options))


@pytest.mark.parametrize("estimator", ["ols", "fe", "re", "pcse", "fgls", "mg", "cce", "lsdvc"])
def test_a_sample_is_chosen_after_lags_are_taken(frame, panel, estimator):
    formula = "log(gsp) ~ lag(log(gsp)) + log(emp)"
    options = {"cs_lags": 0} if estimator == "cce" else {}
    fit = pb.fit(formula, panel, estimator, sample="year >= 1975 and region < 8", **options)
    assert_same(
        fit,
        pb.fit(
            formula, pb.read_panel(frame.query("year >= 1974 and region < 8"), "state", "year"), estimator, **options
        ),
    )


@pytest.mark.parametrize("estimator", sorted(set(estimator_names()) - {"ols", "fe"}))
def test_other_estimators_refuse_what_they_do_not_take(panel, estimator):
    needed = {"selection": "treated ~ pc"} if estimator == "selection" else {}
    parts = ["| pc ~ water"] + ["| state"] * (estimator not in ("fgls", "pcse", "parks", "parks-shrunk"))
    for part, options in [*((part, {}) for part in parts), ("", {"weights": "emp"}), ("", {"cluster": "region"})]:
        with refused(f"{estimator} does not take"):
            pb.fit(f"{OUTPUT} {part}", panel, estimator, **needed, **options)


def test_diagnostics_and_advice_take_the_parts_or_refuse_them(panel):
    for name, formula in ("hausman", f"{OUTPUT} | year"), ("ips", "gsp | state"), ("kao", f"{OUTPUT} | pc ~ water"):
        with refused(f"{name} does not take"):
            pb.diagnose(name, formula, panel)
    with refused("advise.* does not take"):
        pb.advise(f"{OUTPUT} | state", panel)
    twoway = pb.diagnose("cd", OUTPUT, panel, effects="twoway").statistic
    assert pb.diagnose("cd", f"{OUTPUT} | year", panel).statistic == pytest.approx(twoway)
    assert pb.diagnose("cd", f"{OUTPUT} | year", panel, weights="emp").statistic != pytest.approx(twoway)


def test_spellings_of_one_model_agree(frame, panel):
    fit = pb.fit(f"{OUTPUT} | state + year", panel, "ols", cluster="state")
    assert_same(fit, pb.fit(OUTPUT, panel, "fe", effects="twoway", cov="cluster-unit"))
    assert_same(fit, pb.fit(f"{OUTPUT} | year + state", panel, "fe", cluster=["STATE"]))
    assert_same(*(pb.fit(f"{OUTPUT} | {own}", panel, "ols") for own in ("state[year]", "state + state[trend()]")))
    cells = pb.read_panel(frame.assign(cell=frame.region.astype(str) + frame.year.astype(str)), "state", "year")
    assert_same(*(pb.fit(OUTPUT, cells, "ols", cluster=own) for own in ("cell", "region^year")))


@pytest.mark.parametrize(("estimator", "options"), [("fe", {}), ("fgls", {"errors": "iid"})])
def test_an_event_study_drops_what_the_effects_determine(frame, panel, estimator, options):
    fit = pb.fit("log(gsp) ~ treated * C(year, base=1975) | state + year", panel, estimator, **options)
    gaps = np.log(frame.gsp).groupby([frame.year, frame.treated]).mean().unstack().diff(axis=1)[1]
    assert fit.coef.to_numpy() == pytest.approx((gaps - gaps[1975]).drop(1975).to_numpy())
    assert fit.notes[0].startswith("17 redundant term(s)") and ": treated, C(year" in fit.notes[0]
    term = "treated:C(year, base=1975)[T.1980]"
    assert fit.test(f"{term} = 0", "none").statistic == pytest.approx(fit.tidy().statistic[term] ** 2)


@pytest.mark.parametrize(("estimator", "options"), [("ols", {}), ("fgls", {"errors": "iid"})])
@pytest.mark.parametrize("term", ["treated:{}", "C(treated):{}", "{}:treated"])
def test_an_interaction_alone_is_relative_to_its_base_too(frame, panel, estimator, options, term):
    fit = pb.fit(f"log(gsp) ~ {term.format('C(year, base=1975)')} | state + year", panel, estimator, **options)
    gaps = np.log(frame.gsp).groupby([frame.year, frame.treated]).mean().unstack().diff(axis=1)[1]
    assert fit.coef.to_numpy() == pytest.approx((gaps - gaps[1975]).drop(1975).to_numpy())


def test_a_lagged_outcome_among_the_effects_is_not_held_fixed_in_silence(panel):
    fit = pb.fit(f"{OUTPUT} | state[lag(log(gsp))]", panel, "ols")
    with refused(r"lag\(log\(gsp\)\) lags the outcome"):
        fit.test("log(emp) = 0", seed=1)
    assert "held fixed" in fit.test("log(emp) = 0", draws=19, seed=1, fixed_regressors=True).notes[0]


def test_unit_trends_may_be_typed_beside_period_effects(panel):
    typed = pb.fit(f"{OUTPUT} + C(state):trend()", panel, "fe", effects="twoway")
    assert typed.coef.iloc[0] == pytest.approx(pb.fit(f"{OUTPUT} | state[year] + year", panel, "ols").coef.item())
    assert "C(state)[WYOMING]:trend()" in typed.notes[0]


@pytest.mark.parametrize("estimator", ["re", "between", "fgls", "pcse"])
def test_every_static_estimator_drops_redundant_dummies(panel, estimator):
    fit = pb.fit(f"{OUTPUT} + C(region) + C(treated)", panel, estimator)
    plain = pb.fit(f"{OUTPUT} + C(region)", panel, estimator)
    assert_same(fit, plain)
    assert "C(treated)[T.1]" in fit.notes[0] and fit.fitted.to_numpy() == pytest.approx(plain.fitted.to_numpy())


def test_intervals_have_the_degrees_of_the_clusters(panel):
    fit = pb.fit(OUTPUT, panel, "ols", cluster="region")
    assert fit.summary["clusters"] == 9
    np.testing.assert_allclose(fit.conf_int(0.1).T, stats.t.interval(0.9, 8, fit.coef, fit.se))


@pytest.mark.parametrize("estimator", ["gmm", "anderson-hsiao", "lsdvc", "mg", "dols"])
def test_other_families_have_residuals_net_of_unit_effects(panel, estimator):
    fit = pb.fit(OUTPUT + " + lag(log(gsp))" * (estimator != "dols"), panel, estimator)
    assert fit.residuals.groupby("state").mean().abs().max() < 1e-9 < fit.residuals.std() < 0.1


def test_a_pickle_holds_the_whole_model(panel):
    options = {"weights": "emp", "cluster": ["region", "year"], "sample": "year > 1972"}
    fit = pb.fit(f"{OUTPUT} + C(treated, base=1):trend() | state + year | pc ~ water + hwy", panel, "ols", **options)
    opened = pickle.loads(pickle.dumps(fit))
    assert str(opened) == str(fit) and opened.residuals.equals(fit.residuals) and "_model" not in vars(opened)
    assert opened.test("pc = 0", draws=39, seed=1) == fit.test("pc = 0", draws=39, seed=1)


def test_a_table_shows_how_its_models_differ(panel):
    weighted = pb.fit(f"{OUTPUT} | state | pc ~ water", panel, "ols", weights="emp", cluster=["region", "year"])
    models = pb.fit(OUTPUT, panel, "ols"), pb.fit(OUTPUT, panel, "fe", effects="twoway", cov="cluster-unit"), weighted
    rows = {row[0]: list(row[1:]) for row in pb.table(*models, notes=False).rows}
    assert rows["Estimator"] == ["OLS", "FE", "2SLS"]
    assert (rows["State effects"], rows["Year effects"]) == (["No", "Yes", "Yes"], ["No", "Yes", "No"])
    assert rows["Clustered by"] == ["", "state", "region and year"]
    assert [rows[name] for name in ("Instrumented", "Instruments", "Weights")] == [
        ["", "", own] for own in ("pc", "water", "emp")
    ]


def test_each_role_is_a_flag_and_no_estimator_passes_over_one(panel):
    formula, flags = (
        f"{OUTPUT} | state",
        ["--weights=emp", "--cluster=region", "--cluster=year", "--sample=year > 1972"],
    )
    command = "fit", "produc", formula, "--unit=state", "--time=year", "--estimator=ols", *flags
    found = json.loads(panelboot(*command, "--format=json").stdout)
    fit = pb.fit(formula, panel, "ols", weights="emp", cluster=["region", "year"], sample="year > 1972")
    assert found["coefficients"][0]["std_error"] == pytest.approx(fit.se.item()) and found["summary"]["clusters"] == 9
    assert "pcse does not take weights" in panelboot(*command, "--estimator=pcse", expect=2).stderr


def test_a_first_fit_compiles_nothing(tmp_path):
    flags = "--unit=state", "--time=year", "--estimator=ols", "--estimator=fe", "--cov=driscoll-kraay"
    done = panelboot("fit", "produc", OUTPUT, *flags, env=empty_caches(tmp_path))
    assert "Compiling" not in done.stderr and not list(tmp_path.rglob("*"))


def test_users_own_code_refuses_the_parts_and_keeps_its_own_options(panel):
    def scaled_mean(data, weights=1.0):
        return [weights * data.y.mean()], [[1.0]]

    def any_residuals(data, estimator="own"):
        return 0.0, 1.0

    pb.estimator(scaled_mean), pb.diagnostic(any_residuals)
    try:
        assert pb.fit("one ~ 1", panel, "scaled_mean", weights=2.0).coef.item() == 2
        with refused("scaled_mean does not take the effects"):
            pb.fit(f"{OUTPUT} | state", panel, "scaled_mean")
        with refused("any_residuals does not take the instruments"):
            pb.diagnose("any_residuals", f"{OUTPUT} | pc ~ water", panel)
    finally:
        del ESTIMATORS["scaled_mean"], DIAGNOSTICS["any_residuals"]


def test_a_hypothesis_need_not_repeat_the_base(panel):
    plain, based = (pb.fit(f"{OUTPUT} + C(state{base})", panel, "ols") for base in ("", ', base="OHIO"'))
    expected = plain.test("C(state)[IOWA] = C(state)[OHIO]", "none").statistic
    for term in "C(state)[IOWA]", 'C(state, base="OHIO")[IOWA]':
        assert based.test(f"{term} = 0", "none").statistic == pytest.approx(expected)
    assert based.test("equal(C(state))", "none").statistic == pytest.approx(
        plain.test("equal(C(state))", "none").statistic
    )
    with refused("not a term"):
        based.test("C(state, base='UTAH')[IOWA] = 0", "none")


def test_an_endogenous_regressor_may_be_the_only_one(frame, panel):
    fit = pb.fit("gsp ~ 0 | pc ~ water", panel, "ols")
    assert fit.coef.to_dict() == pytest.approx({"pc": frame.water @ frame.gsp / (frame.water @ frame.pc)})
    assert_same(*(pb.fit(f"gsp ~ {constant} | state | pc ~ water", panel, "ols") for constant in "01"))
