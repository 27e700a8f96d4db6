"""Comparisons and advice on planted designs, whose answers are known."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import INVESTMENT, experiment, write_study
from support.internals import simulator

import panelboot as pb
from panelboot.cli import main
from panelboot.formula.build import build_design
from panelboot.inference import monte_carlo
from panelboot.simulation import calibration
from panelboot.studies.kinds import KINDS
from panelboot.studies.stored import ExperimentDetails, StoredCell
from panelboot.studies.study import load_study


def planted(units, periods, *, rho=0.0, spread=0.0, common=0.0, effects=0.0, seed=1):
    """Errors with this rho, log standard deviations within +-spread, and a share of variance from a common factor."""
    generator = np.random.default_rng(seed)
    shocks = generator.normal(size=(units, periods + 50))
    errors = np.sqrt(1 - common) * shocks + np.sqrt(common) * generator.normal(size=periods + 50)
    for t in range(1, periods + 50):
        errors[:, t] += rho * errors[:, t - 1]
    levels = effects * generator.normal(size=(units, 1))
    x = generator.normal(size=(units, periods)) + levels
    y = x + levels + errors[:, 50:] * np.exp(np.linspace(-spread, spread, units))[:, None]
    unit, time = np.indices(y.shape).reshape(2, -1)
    return pd.DataFrame({"unit": unit, "time": time, "y": y.ravel(), "x": x.ravel()})


def comparison_cell(folder, frame, **keys):
    frame.to_csv(folder / "data.csv", index=False)
    data = {"file": "data.csv", "unit": "unit", "time": "time"}
    keys = {"name": "c", "kind": "comparison", "data": data, "formula": "y ~ x", "replications": 2000} | keys
    [cell] = load_study(write_study(folder, keys)).cells
    return cell


def summary(cell, kind="comparison"):
    rows = KINDS[kind].measures(
        StoredCell(cell.values, cell.details, simulator(cell)(0, cell.replications)), ExperimentDetails()
    )
    return {(row.labels["method"], row.measure): row for row in rows}


def test_ols_covers_and_wins_with_spherical_errors(tmp_path):
    found = summary(comparison_cell(tmp_path, planted(10, 2000), grid={"periods": 20}))
    for measure, known in ("coverage", 0.95), ("se_ratio", 1):
        assert abs(found["OLS", measure].value - known) < 3 * found["OLS", measure].mc_se
    efficiencies = [row for key, row in found.items() if key[1] == "efficiency"]
    assert len(efficiencies) > 1 and all(row.value > 100 - 3 * row.mc_se - 1e-9 for row in efficiencies)
    assert found["FGLSParks", "coverage"].value < 0.85
    assert found["", "rhohat"].value == pytest.approx(-0.05, abs=0.03)  # the windows' own means are removed
    assert found["", "cscorr"].value == pytest.approx(np.sqrt(2 / np.pi / 20), abs=0.01)


def test_weights_win_under_strong_heteroskedasticity(tmp_path):
    cell = comparison_cell(tmp_path, planted(30, 400, spread=1.5), grid={"periods": 25}, replications=1000)
    found, x = summary(cell), cell.process.errors.design.x
    variances = np.repeat((cell.process.errors.loadings**2).sum(axis=1), 25)
    ols = np.linalg.pinv(x)[1] ** 2 @ variances
    bound = 100 * np.sqrt(np.linalg.inv(x.T / variances @ x)[1, 1] / ols)
    assert bound - 3 < found["FGLShet", "efficiency"].value < 1.25 * bound < 50
    assert found["", "hetcoef"].value == pytest.approx(np.exp(1.5), rel=0.1)
    assert list(cell.details.left_out) == ["FGLSParks"]


@pytest.mark.parametrize("twoway", [False, True])
def test_windows_are_calibrated_as_with_dummies(twoway):
    frame = planted(4, 9, rho=0.6, spread=1, common=0.3)
    panel, rhos, sigmas = pb.read_panel(frame, "unit", "time"), [], []
    for first in range(4):
        rows = frame[frame.time.between(first, first + 5)]
        x = np.hstack([rows[["x"]], pd.get_dummies(rows.unit), *[pd.get_dummies(rows.time)] * twoway]).astype(float)
        e = (rows.y - x @ np.linalg.pinv(x) @ rows.y).to_numpy().reshape(4, 6)
        rhos.append((e[:, 1:] * e[:, :-1]).sum() / (e**2).sum())
        p = np.kron(np.eye(4), np.diag([np.sqrt(1 - rhos[-1] ** 2), *[1] * 5]) - rhos[-1] * np.eye(6, k=-1))
        e = ((np.eye(24) - p @ x @ np.linalg.pinv(p @ x, 1e-10)) @ p @ rows.y.to_numpy()).reshape(4, 6)
        sigmas.append(e @ e.T / 6)
    runs = calibration.windows(build_design("y ~ x", panel), 6)
    law = calibration.window_errors(build_design("y ~ x", panel, 6), runs, twoway)
    assert_allclose(law.rho, np.mean(rhos))
    assert_allclose(law.loadings @ law.loadings.T, np.mean(sigmas, axis=0), atol=1e-10)


def test_the_adjusted_calibration_sees_through_a_short_panel():
    panel = pb.read_panel(planted(400, 8, rho=0.6), "unit", "time")
    law = calibration.adjusted_errors(build_design("y ~ x", panel), twoway=False)
    assert law.rho[0] == pytest.approx(0.6, abs=0.06)
    assert law.effect == 0
    assert (law.loadings**2).sum() < 0.1 * (law.own**2).sum()


def test_monte_carlo_errors_match_the_spread_over_repeats():
    generator = np.random.default_rng(1)
    a, b, c = generator.normal(size=(3, 400, 500))
    for measure, pairs in (monte_carlo.rmse_ratio, (a + b, a)), (monte_carlo.se_ratio, (np.abs(a) + c**2, a)):
        values, errors = np.array(list(map(measure, *pairs))).T
        assert errors.mean() == pytest.approx(values.std(), rel=0.12)


def test_a_replication_does_not_depend_on_its_range(tmp_path):
    frame = planted(7, 13, rho=0.5, common=0.3).drop([3, 20, 21])
    models = [{"estimator": name} for name in ("fgls", "pcse", "ols", "fe", "re", "between")]
    methods = [{"name": model["estimator"], "model": model, "bootstrap": "wild"} for model in models]
    cells = [comparison_cell(tmp_path, frame, calibration="adjusted", methods=methods, draws=19)]
    keys = {"data": {"file": "data.csv", "unit": "unit", "time": "time"}, "formula": "y ~ x", "tests": {"x": "x = 1"}}
    entries = [experiment(name=m["estimator"], model=m, grid=None, methods=None, **keys) for m in models]
    for cell in cells + load_study(write_study(tmp_path, *entries)).cells:
        simulate = simulator(cell)
        whole, parts = simulate(0, 23), [simulate(0, 1), simulate(1, 6), simulate(6, 23)]
        assert not whole["status"].any()
        for name, array in whole.items():
            assert np.array_equal(array, np.concatenate([part[name] for part in parts])), name


@pytest.mark.parametrize("estimator", ["ols", "fe", "between"])
def test_exact_f_tests_have_their_level_in_a_rejection_experiment(tmp_path, estimator):
    keys = {"grid": None, "methods": ["asymptotic"], "tests": {"both": "value = 0.1, capital = 0"}}
    [cell] = load_study(
        write_study(tmp_path, experiment(model={"estimator": estimator}, replications=3000, **keys))
    ).cells
    rate = summary(cell, "rejection")["asymptotic", "rejection_rate"]
    assert abs(rate.value - 0.05) < 3 * rate.mc_se


def advice(frame):
    return pb.advise("y ~ x", pb.read_panel(frame, "unit", "time"), replications=400, draws=39, seed=1)


def test_advice_on_spherical_errors_is_ols():
    found = advice(planted(20, 15))
    assert (found.estimator, found.formula) == ("ols", "y ~ x")


@pytest.mark.slow
def test_advice_on_a_wide_unequal_persistent_panel_is_weighted_prais_winsten():
    found = advice(planted(25, 15, rho=0.7, spread=1.2))
    assert (found.estimator, found.options) == ("fgls", {"errors": "heteroskedastic", "ar": "common"})
    assert "parks" not in found.evidence.index
    assert "Not tried: " in repr(found)


@pytest.mark.slow
def test_advice_on_a_long_correlated_panel_with_effects_is_shrunk_parks_ahead_of_sur_with_dummies():
    found = advice(planted(6, 50, common=0.8, effects=3))
    assert (found.estimator, found.options, found.formula) == ("parks-shrunk", {"effects": "unit"}, "y ~ x")
    assert found.evidence.efficiency["fgls correlated"] < 0.7 * found.evidence.efficiency["fgls heteroskedastic"]
    panel = pb.read_panel(planted(6, 50, common=0.8, effects=3), "unit", "time")
    assert eval(found.command, {"pb": pb, "panel": panel}).tidy().estimate["x"] == pytest.approx(1, abs=0.1)


def test_the_command_and_the_study_that_advice_gives_both_run(tmp_path, capsys):
    words = ["advise", "grunfeld", INVESTMENT, "--unit=firm", "--time=year", "--where=year < 1950", "--seed=1"]
    words += ["--replications=100", "--draws=19"]
    assert main([*words, "--format=json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert main(shlex.split(found["command"])[1:]) == 0

    assert main([*words, "--study", str(tmp_path / "advice.yaml")]) == 0
    rows, remembering = map(summary, load_study(tmp_path / "advice.yaml").cells)
    assert {row["method"] for row in found["evidence"]} == {key[0] for key in rows if key[1] == "efficiency"}
    for row in found["evidence"]:
        assert row["efficiency"] == pytest.approx(rows[row["method"], "efficiency"].value)
        assert row["size_memory"] == pytest.approx(1 - remembering[row["method"], "coverage"].value)
    assert main([*words, "--study", str(tmp_path / "advice.yaml")]) == 2
    assert "never overwritten" in capsys.readouterr().err
