"""The selection model, against gretl, a second implementation and known parameters."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from support import ROOT, steps, write_study
from support.references import assert_estimates_agree, each_case

import panelboot as pb
from panelboot.cli import main
from panelboot.inference.bootstrap.refitting import refit_plainly
from panelboot.studies.dgps.selection import SelectedSample

WAGE = "lwage ~ educ + exper + expersq"
WORKS = "lfp ~ educ + exper + expersq + nwifeinc + age + kids5 + kids618"
THETAS = {"gaussian": -0.5, "clayton": 1.5, "frank": 4, "gumbel": 1.8, "joe": 2.2, "amh": 0.7}


def mroz():
    return pd.read_csv(ROOT / "data" / "mroz.csv")


def fit_mroz(frame=None, formula=WAGE, selection=WORKS, **options):
    panel = pb.read_panel("mroz" if frame is None else frame, "id", "year")
    return pb.fit(formula, panel, "selection", selection=selection, **options)


def simulated(units=200, periods=5, seed=1, **parameters):
    sample = SelectedSample(**parameters).sample(np.random.default_rng(seed), units, periods)
    unit, time = np.indices((units, periods)).reshape(2, -1)
    return pd.DataFrame({"id": unit, "year": time, **{name: each.ravel() for name, each in sample.columns.items()}})


def fit_panel(frame, formula="y ~ x", selection="d ~ x + z", **options):
    return fit_mroz(frame, formula, selection, **options)


@each_case("selection.jsonl")
def test_agrees(case):
    fit, also = pb.fit(case["formula"], pb.read_panel("mroz", "id", "year"), **case["options"]), case["also"]
    assert fit.nobs == 753 and not any("left out" in note for note in fit.notes)
    assert_estimates_agree(fit, case)
    assert fit.summary["log_likelihood"] == pytest.approx(also["loglik"], abs=1e-5)
    expected = also["sigma"], also.get("theta", also.get("rho"))
    assert tuple(fit.summary[["sigma", "theta"]]) == pytest.approx(expected, rel=1e-4)


def test_the_lower_maximum_at_which_gretl_stops_is_reported():
    fit = fit_mroz(None, "wage ~ exper + expersq + educ + city", "lfp ~ age + agesq + faminc + kids + educ")
    maxima = fit.tables["maxima"]
    assert maxima.loc[2, ["log_likelihood", "theta"]].tolist() == pytest.approx([-1581.258, -0.132], abs=1e-3)
    assert maxima.starts.sum() == 8 and "2 maxima" in fit.notes[0]


def test_all_copulas_are_ranked_and_the_best_is_reported():
    fit = pickle.loads(pickle.dumps(fit_mroz(copula="all")))
    ranking = fit.tables["copulas"]
    assert list(ranking.index) == ["frank", "amh", "gumbel", "joe", "gaussian", "clayton"]
    assert ranking.aic.to_numpy() == pytest.approx(2 * 14 - 2 * ranking.log_likelihood)
    assert ranking.bic.to_numpy() == pytest.approx(np.log(753) * 14 - 2 * ranking.log_likelihood)
    assert fit.coef.equals(fit_mroz(copula="frank").coef) and "Copulas, best first" in fit._repr_html_()
    independent = ranking.log_likelihood["clayton"]
    assert fit.tests.statistic["independence"] == pytest.approx(2 * (-829.20847 - independent), abs=1e-4)


def test_a_boundary_solution_is_least_squares_and_says_so():
    with pytest.warns(pb.PanelbootWarning, match="boundary solution: theta is 0"):
        fit = fit_mroz(copula="clayton")
    workers = pb.read_panel(mroz().query("lfp == 1"), "id", "year")
    plain = pb.fit(WAGE, workers, "ols")
    assert fit.coef.iloc[:4].to_numpy() == pytest.approx(plain.coef, rel=1e-5)
    assert fit.se.iloc[:4].to_numpy() == pytest.approx(plain.se * np.sqrt(424 / 428), rel=1e-5)
    assert np.isnan(fit.tables["parameters"].std_error["theta"]) and fit.tests.p_value["independence"] == 1
    robust = pb.fit(WAGE, workers, "ols", cov="robust", small_sample=False).se * np.sqrt(753 / 752)
    assert fit_mroz(copula="clayton", cov="cluster-unit").se.iloc[:4].to_numpy() == pytest.approx(robust, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("copula", "theta"), THETAS.items())
def test_the_panel_model_recovers_known_parameters(copula, theta):
    fit = fit_panel(simulated(1500, 6, copula=copula, theta=theta), copula=copula, starts=3)
    found = pd.concat([fit.tidy(), fit.tables["parameters"].drop("kendall_tau")])
    truth = [1, 1, 0.3, 0.5, 1, 1, theta, -1, 1, -0.6, 0.6, 0.35, 0.15, 0.15, 0.35]
    assert ((found.estimate - truth).abs() < 4 * found.std_error).all()
    assert found.std_error.drop("theta").max() < 0.05 and found.std_error["theta"] < abs(theta) / 5


def test_mundlak_means_are_over_all_rows_and_remove_the_bias():
    frame = simulated(600, mean_effect=1).sample(frac=0.9, random_state=1)
    fit = fit_panel(frame, mundlak=True, starts=2)
    means = frame.groupby("id")[["x", "z"]].transform("mean").add_prefix("m").join(frame)
    by_hand = fit_panel(means, "y ~ x + mx + mz", "d ~ x + z + mx + mz", starts=2)
    assert fit.coef.to_numpy() == pytest.approx(by_hand.coef, abs=1e-6)
    joint = by_hand.test("mx = mz = selection:mx = selection:mz = 0")
    assert fit.tests.loc["mundlak", ["statistic", "distribution"]].tolist() == [
        pytest.approx(joint.statistic, rel=1e-4),
        "chi2(4)",
    ]
    plain = fit_panel(frame, starts=2)
    assert abs(fit.coef["x"] - 1) < 3 * fit.se["x"] and plain.coef["x"] > 1 + 5 * plain.se["x"]
    assert [term for term in fit_panel(frame, mundlak="x", starts=1).coef.index if "mean" in term] == [
        "mean(x)",
        "selection:mean(x)",
    ]


def test_means_that_add_nothing_are_named():
    frame = simulated().assign(hours=lambda rows: rows.d * np.exp(rows.z))
    fit = fit_panel(frame, "y ~ x + log(hours)", "d ~ x + z + trend()", mundlak=True, starts=1)
    assert "No mean is added for log(hours), trend()" in fit.notes[0]


def test_unselected_rows_may_hold_anything_and_scales_do_not_matter():
    frame, plain = mroz().sample(frac=1, random_state=1), fit_mroz()
    frame = frame.assign(wage=frame.wage.fillna(0), school=(frame.educ * 1e9).where(frame.lfp == 1))
    fit = fit_mroz(frame, "I(1e-6 * log(wage)) ~ school + exper + expersq", WORKS.replace("lfp", "I(wage > 0)"))
    assert fit.nobs == 753 and fit.tidy().statistic.to_numpy() == pytest.approx(plain.tidy().statistic, rel=1e-5)


def test_rows_that_are_left_out_are_counted():
    frame = mroz()
    frame.loc[[3, 4], "lwage"] = frame.loc[700, "age"] = np.nan
    fit = fit_mroz(frame)
    assert (fit.nobs, fit.summary["selected"]) == (750, 426)
    assert "1 of 753 rows" in fit.notes[0] and "2 selected rows" in fit.notes[2] and "4, 1975" in fit.notes[2]


def test_no_estimates_come_from_searches_that_do_not_converge():
    x, z, error = np.random.default_rng(1).normal(size=(3, 300))
    one_error = pd.DataFrame({"id": range(300), "year": 1, "x": x, "z": z, "y": x + error, "d": 1 * (z + error > 0)})
    with pytest.raises(pb.PanelbootError, match="did not converge.*perfect dependence"):
        fit_panel(one_error)
    ranking = fit_panel(one_error, copula="all").tables["copulas"]
    assert np.isnan(ranking.aic["gaussian"]) and ranking.kind["gaussian"].startswith("not converged")
    stayers = simulated()
    stayers.loc[stayers.id < 100, "d"] = 0
    stayers.loc[(stayers.id >= 100) & (stayers.year == 0), ["d", "y"]] = 1, 0.5
    with pytest.raises(pb.PanelbootError, match="did not converge.*always or never selected"):
        fit_panel(stayers)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selection": "age + kids5"}, "needs a 0/1 indicator"),
        ({"selection": "kids5 ~ age"}, r"must be 0 or 1.*I\(kids5 > 0\)"),
        ({"selection": "lfp ~ age + lwage"}, "is 1 in every complete row"),
        ({"selection": "lfp ~ age + I(id < 20)"}, "predict selection perfectly"),
        ({"selection": "lfp ~ age + I(2 * age)"}, "selection equation's regressors are collinear"),
        ({"formula": "lwage ~ educ + lfp"}, "selected rows.*collinear"),
        ({"formula": "lwage ~ log(wage)"}, "exactly"),
        ({"formula": "lwage ~ edu"}, "Did you mean 'educ'"),
        ({"copula": "gumble"}, "Did you mean 'gumbel'"),
        ({"effects": "unit"}, "several rows"),
        ({"mundlak": True}, "Leave mundlak out"),
        ({"mundlak": ["wage"]}, "needs wage in every row"),
        ({"mundlak": ["age"]}, "does not vary within units"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pb.PanelbootError, match=message):
        fit_mroz(**options)


@pytest.mark.parametrize(("formula", "message"), [("y ~ 0 + x", "need an intercept"), ("y ~ lag(y)", "lags the out")])
def test_refusals_of_panels(formula, message):
    with pytest.raises(pb.PanelbootError, match=message):
        fit_panel(simulated(), formula)


def test_the_command_gives_the_tables(capsys):
    words = ["fit", "mroz", WAGE, "--unit=id", "--time=year", "--estimator=selection", f"--selection={WORKS}"]
    main([*words, "--copula=all", "--format=json"])
    content = json.loads(capsys.readouterr().out)
    assert content["nobs"] == 753 and content["tables"]["copulas"][0]["copula"] == "frank"
    main([*words, "--format=markdown"])
    assert "Where the searches ended" in capsys.readouterr().out


def test_a_study_shows_the_bias_that_the_model_removes(tmp_path):
    selection = {"estimator": "selection", "selection": "d ~ x + z", "starts": 2}
    keys = {
        "name": "size",
        "kind": "estimation",
        "dgp": {"name": "selection", "effect": 0, "selection_effect": 0, "theta": 0.8},
        "grid": {"units": 1000, "periods": 1},
        "methods": [{"name": "ols", "model": {"estimator": "ols"}}, {"name": "selection", "model": selection}],
        "terms": "x",
        "replications": 20,
    }
    bias = steps.table(write_study(tmp_path, keys), tmp_path / "out").query("measure == 'bias'").set_index("method")
    assert bias.value["ols"] < -8 * bias.mc_se["ols"] and abs(bias.value["selection"]) < 4 * bias.mc_se["selection"]


@pytest.mark.slow
def test_the_test_of_independence_has_its_size_at_a_boundary():
    frames = (simulated(600, 1, seed, theta=0, effect=0, selection_effect=0) for seed in range(400))
    rate = np.mean([fit_panel(frame, copula="clayton", starts=1).tests.p_value.item() < 0.05 for frame in frames])
    print(f"rejection rate: {rate}")
    assert rate == pytest.approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / 400))


@pytest.mark.parametrize("options", [{}, {"effects": "none", "cov": "cluster-unit", "mundlak": True}])
def test_a_draw_ends_where_a_whole_search_on_its_units_does(options):
    columns = SelectedSample().sample(np.random.default_rng(0), 150, 4).columns
    unit, time = np.indices((150, 4)).reshape(2, -1)
    frame = pd.DataFrame({"unit": unit, "time": time} | {name: own.ravel() for name, own in columns.items()})
    panel = pb.read_panel(frame.drop(index=[0, 5, 6]), "unit", "time")
    model = pb.fit("y ~ x", panel, "selection", selection="d ~ x + z", starts=2, **options)._model
    picks = np.random.default_rng(1).integers(150, size=(3, 150))
    quick, plain = model.refit_units(picks, 3), refit_plainly(model, picks, 3)
    assert not quick.status.any()
    assert quick.deviations == pytest.approx(plain.deviations, abs=1e-5)
    assert quick.covariances == pytest.approx(plain.covariances, rel=1e-2, abs=1e-6)
