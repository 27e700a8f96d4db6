"""Anderson-Hsiao and GMM against a textbook implementation, and their properties and refusals."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from support.samples import refused

import panelboot as pb
from panelboot.cli import main
from panelboot.estimators.dynamic import instruments
from panelboot.inference.bootstrap.refitting import refit_plainly
from panelboot.studies.dgps.feedback import Feedback

FORMULA = "y ~ lag(y, 1) + x + w"


def simulated(units=60, periods=7, absent=0.0):
    generator = np.random.default_rng(0)
    y, x = Feedback(gamma=0.5, feedback=0.5).sample(generator, units, periods).columns.values()
    unit, time = np.indices((units, periods)).reshape(2, -1)
    frame = pd.DataFrame({"unit": unit, "time": time, "y": y[:, 1:].ravel(), "x": x[:, 1:].ravel()})
    return frame.assign(w=generator.standard_normal(len(frame)))[generator.random(len(frame)) >= absent]


def fit(frame, formula=FORMULA, estimator="gmm", **options):
    return pb.fit(formula, pb.read_panel(frame, "unit", "time"), estimator, **options)


def textbook(frame, ranges, steps, transform="difference", system=False, levels_only=False, collapse=False, draw=None):
    """One unit at a time, with a dictionary of instruments for each equation. A `draw` is its units and its truth."""
    units = []
    for _, rows in frame.groupby("unit"):
        at = rows.set_index("time").to_dict()
        dates = [t for t in at["y"] if t - 1 in at["y"]]
        data = np.array([[1, at["y"][t - 1], at["x"][t], at["w"][t], at["y"][t]] for t in dates]).reshape(-1, 5)
        weights, equations = [], []
        for i, t in enumerate(dates):
            own, later = np.eye(len(dates))[i], np.array(dates) > t
            if not levels_only and (later.any() if transform == "orthogonal" else t + 1 in dates):
                forward = np.sqrt(later.sum() / (later.sum() + 1)) * (own - later / later.sum())
                weights.append(forward if transform == "orthogonal" else np.roll(own, 1) - own)
                equations.append({"w": weights[-1] @ data[:, 3]})
                for name, (first, last) in ranges.items():
                    for lag in range(first, (last or 99) + 1):
                        if t + 1 - lag in at[name]:
                            equations[-1][name, lag, collapse or -t] = at[name][t + 1 - lag]
            if system or levels_only:
                weights.append(own)
                equations.append({"w": data[i, 3], "constant": 1})
                for name, (first, last) in ranges.items():
                    for lag in range(first - 1, first if system else last or 99):
                        if {t - lag, t - lag - 1} <= set(at[name]):
                            equations[-1]["level", name, lag, collapse or -t] = (
                                at[name][t - lag] - at[name][t - lag - 1]
                            )
        if weights:
            units.append((np.array(weights), data[:, 0 if system or levels_only else 1 :], equations))
    columns = list({key: 0 for _, _, equations in units for row in equations for key in row})
    parts = [(np.array([[row.get(key, 0) for key in columns] for row in rows]), b, b @ d) for b, d, rows in units]
    moments = np.array([z.T @ d for z, _, d in parts])
    if draw:
        moments[..., -1] -= moments.mean(axis=0) @ np.append(-draw[1], 1)
        parts, moments = [parts[unit] for unit in draw[0]], moments[draw[0]]
    cross = moments.sum(axis=0)

    def solve(weight):
        bread = np.linalg.inv(cross[:, :-1].T @ weight @ cross[:, :-1])
        return bread @ cross[:, :-1].T @ weight @ cross[:, -1], bread

    def spread(beta):
        return sum(np.outer(g, g) for g in moments @ np.append(-beta, 1))

    first_weight = np.linalg.inv(sum(z.T @ b @ b.T @ z for z, b, _ in parts))
    one, bread = solve(first_weight)
    robust = (half := bread @ cross[:, :-1].T @ first_weight) @ spread(one) @ half.T
    two, plain = solve(np.linalg.inv(spread(one)))
    hansen = (g := cross @ np.append(-two, 1)) @ np.linalg.solve(spread(one), g)
    # Windmeijer's term is the derivative of the second step by the first.
    moved = [[solve(np.linalg.inv(spread(one + s * step)))[0] for s in (1, -1)] for step in 1e-6 * np.eye(len(one))]
    drift = np.array([(up - down) / 2e-6 for up, down in moved]).T
    corrected = plain + drift @ plain + plain @ drift.T + drift @ robust @ drift.T
    return *((one, robust) if steps == 1 else (two, corrected)), hansen, len(columns)


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"transform": "orthogonal"},
        {"transform": "orthogonal", "collapse": True},
        {"system": True, "collapse": True},
        {"system": True, "transform": "orthogonal"},
        {"levels_only": True},
        {"levels_only": True, "collapse": True},
    ],
    ids=str,
)
def test_a_panel_with_gaps_matches_the_textbook(options, steps):
    frame, ranges = simulated(80, absent=0.1), {"y": (2, None), "x": (1, 2)}
    coefficients, covariance, hansen, count = textbook(frame, ranges, steps, **options)
    found = fit(frame, instruments=ranges, steps=steps, **options)
    assert found.coef.to_numpy() == pytest.approx(coefficients, rel=1e-8)
    assert found.cov.to_numpy() == pytest.approx(covariance, rel=1e-5, abs=1e-9)
    assert (found.tests.statistic["hansen"], found.summary["instruments"]) == (pytest.approx(hansen), count)


def test_with_all_lags_both_transformations_agree_on_a_balanced_panel():
    one, other = (
        fit(simulated(), "y ~ lag(y, 1) + x", instruments={"x": [1, None]}, transform=transform)
        for transform in ("difference", "orthogonal")
    )
    pd.testing.assert_frame_equal(one.tidy(), other.tidy(), rtol=1e-8)
    pd.testing.assert_frame_equal(one.tests.drop("sargan"), other.tests.drop("sargan"), rtol=1e-8)


@pytest.mark.parametrize("options", [{}, {"system": True}, {"levels_only": True}], ids=str)
def test_a_predetermined_regressor_is_estimated_consistently(options):
    found = fit(simulated(8000, 5), instruments={"x": [1, None]}, **options)
    errors = found.coef[["lag(y, 1)", "x", "w"]] - [0.5, 0.5, 0]
    assert (errors.abs() < 3.5 * found.se[errors.index]).all() and found.se.max() < 0.04
    assert found.tests.p_value["ar1"] < 1e-9 < 0.001 < found.tests.p_value[["hansen", "ar2"]].min()


def test_hansens_test_finds_a_regressor_that_is_wrongly_taken_as_exogenous():
    assert fit(simulated(8000, 5)).tests.p_value["hansen"] < 1e-6


@pytest.mark.parametrize("units", [12, 60])
def test_units_of_measurement_and_chunks_change_nothing(units, monkeypatch):
    frame, options = simulated(units), {"instruments": {"x": [1, None]}, "system": True, "transform": "orthogonal"}
    plain = fit(frame, **options)
    monkeypatch.setattr(instruments, "_VALUES_AT_ONCE", 2000)
    scaled = fit(frame.assign(y=frame.y * 1e9, x=frame.x * 1e-7), **options)
    assert scaled.tidy().statistic.to_numpy() == pytest.approx(plain.tidy().statistic.to_numpy(), rel=1e-6)


@pytest.mark.parametrize("estimator", ["gmm", "anderson-hsiao"])
def test_two_way_effects_are_period_dummies(estimator):
    frame = simulated(absent=0.1)
    absorbed = fit(frame, estimator=estimator, effects="twoway")
    shown = fit(frame, f"{FORMULA} + C(time)", estimator).tidy().loc[absorbed.coef.index]
    pd.testing.assert_frame_equal(absorbed.tidy(), shown, rtol=1e-8)


def test_anderson_hsiao_reads_instruments_from_incomplete_rows():
    frame = simulated()
    found = fit(frame, "y ~ lag(y, 1) + lag(x, 2)", "anderson-hsiao", instrument="difference")
    y, x = (np.diff(frame.pivot(index="unit", columns="time", values=name).to_numpy()) for name in "yx")
    w, z = np.stack([y[:, 1:-1], x[:, :-2]], axis=2), np.stack([y[:, :-2], x[:, :-2]], axis=2)
    inverse = np.linalg.inv(np.einsum("itk,itl->kl", z, w))
    beta = inverse @ np.einsum("itk,it->k", z, y[:, 2:])
    scores = np.einsum("itk,it->ik", z, y[:, 2:] - w @ beta) @ inverse.T
    assert (found.nobs, found.coef.to_numpy()) == (240, pytest.approx(beta))
    assert found.cov.to_numpy() == pytest.approx(scores.T @ scores * 60 / 59 * 239 / 238)


@pytest.mark.parametrize(("periods", "missing"), [(3, ["hansen", "sargan", "ar1", "ar2"]), (4, ["ar2"]), (5, [])])
def test_a_short_panel_keeps_its_estimates_and_says_why_a_test_is_missing(periods, missing):
    found = fit(simulated(200, periods))
    absent = found.tests[found.tests.statistic.isna()]
    assert np.isfinite(found.tidy()).all(axis=None) and list(absent.index) == missing
    assert absent.note.str.startswith("Not computed: ").all()
    assert str(pickle.loads(pickle.dumps(found))).count("Not computed") == len(missing)


def test_warnings():
    with pytest.warns(pb.PanelbootWarning) as caught:
        found = fit(simulated(10), instruments={"w": [20, None]})
    for words in "16 instruments outnumber the 10 units", "No equation has w":
        assert any(words in str(warning.message) for warning in caught)
    assert "no more units than instruments" in found.tests.note["hansen"]
    assert "no equation for 0." in " ".join(fit(simulated().drop(range(2, 7))).notes)
    assert "15 instruments are combinations" in " ".join(
        fit(simulated(), instruments={"y": [2, None], "I(2 * y)": [2, None]}).notes
    )


def test_the_command_line_takes_one_flag_for_each_instrument(capsys):
    flags = "--unit firm --time year --estimator gmm --instruments n=2:4 --instruments w=1:3 --format json"
    main(["fit", "empluk", "n ~ lag(n, 1) + lag(n, 2) + w + k", *flags.split()])
    printed = json.loads(capsys.readouterr().out)
    assert (printed["nobs"], printed["coefficients"][0]["estimate"]) == (611, pytest.approx(0.1700616, rel=1e-4))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"frame": simulated(periods=2)}, "needs two units with enough consecutive periods"),
        ({"frame": simulated(2)}, "Set steps to 1"),
        ({"frame": simulated(2), "effects": "twoway", "steps": 1}, "two units mirror each other"),
        ({"frame": simulated(2), "effects": "twoway", "estimator": "anderson-hsiao"}, "two units mirror each other"),
        ({"frame": simulated().replace({"time": {6: 10**9}}), "formula": "y ~ x"}, "Check the time column"),
        ({"frame": simulated(3, 110)}, "5,888 instruments.*set collapse"),
        ({"formula": "y ~ 1"}, "leaves nothing"),
        ({"formula": "y ~ lag(y, 1) + I(unit > 5)"}, "does not vary within units"),
        ({"formula": "y ~ lag(y, 1) + x + I(2 * x)"}, r"I\(2 \* x\) is a linear combination of x"),
        ({"formula": "y ~ lag(y, 1) + trend()", "effects": "twoway"}, "combination of the period effects"),
        ({"formula": "y ~ lag(y, 1) + I(2 * y)"}, "fits the outcome exactly"),
        ({"formula": "y ~ x", "estimator": "anderson-hsiao"}, r"Add lag\(y, 1\)"),
        ({"instruments": {"y": [9, None]}}, "2 independent instruments do not identify the 3"),
        ({"instruments": {"Y": [1, 3]}}, "Start its lags at 2"),
        ({"instruments": {"y": [3, 2]}}, "nearer lag first"),
        ({"instruments": {"yy": [2, 3]}}, "Did you mean 'y'"),
        ({"instruments": {"C(time)": [2, 3]}}, "categorical"),
        ({"instruments": "y"}, "first and last lag"),
        ({"instruments": ["y=2:", "y=3:"]}, "given twice"),
        ({"levels_only": True, "system": True}, "Leave out system"),
    ],
)
def test_refusals(arguments, message):
    with refused(message):
        fit(**{"frame": simulated()} | arguments)


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize("options", [{}, {"system": True, "collapse": True}, {"transform": "orthogonal"}])
def test_a_draw_is_the_textbook_fit_to_resampled_units_with_recentred_moments(options, steps):
    frame, ranges = simulated(120, 6, absent=0.03), {"y": (2, None), "x": (1, 2)}
    found, picks = (
        fit(frame, instruments=ranges, steps=steps, **options),
        np.random.default_rng(1).integers(120, size=(3, 120)),
    )
    refits = found._model.refit_units(picks, 3)
    for units, deviations, covariance in zip(picks, refits.deviations, refits.covariances, strict=True):
        coefficients, expected, *_ = textbook(frame, ranges, steps, draw=(units, found.coef.to_numpy()), **options)
        assert deviations + found.coef.to_numpy() == pytest.approx(coefficients, rel=1e-7)
        assert covariance == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"cov": "classical"}, {"effects": "twoway", "instrument": "difference"}])
def test_a_draw_of_anderson_hsiao_is_a_plain_refit(options):
    model = fit(simulated(absent=0.15), estimator="anderson-hsiao", **options)._model
    picks = np.random.default_rng(1).integers(len(model.design.units), size=(4, len(model.design.units)))
    for quick, plain in zip(model.refit_units(picks, 4), refit_plainly(model, picks, 4), strict=True):
        assert quick == pytest.approx(plain, rel=1e-7)


def test_the_bootstrap_after_one_step_warns_unless_a_second_would_change_nothing():
    def warns(**options):
        return any("After one step" in note for note in fit(simulated(), **options).bootstrap("unit", 19, 1).notes)

    assert warns(steps=1) and not warns(steps=2)
    assert not warns(steps=1, collapse=True, instruments={"y": [2, 2]})


def test_draws_survive_absent_instruments_and_singular_weights():
    frame = simulated(20, 8).query("time < 7 or unit < 2")
    drawn = fit(frame).bootstrap("unit", 99, 1)
    assert drawn.failed == 0 and np.isfinite(drawn.interval).all(axis=None)
    assert any("too many for draws from 20 units" in note for note in drawn.notes)
    assert "bootstrap='unit'" in repr(fit(frame))


def test_classical_errors_are_those_of_the_thesis():
    """Equations (2.50) and (2.51). With one instrument for each coefficient, the second is the first."""
    frame = simulated()
    y, x, w = (frame[name].to_numpy().reshape(60, 7) for name in "yxw")
    changes, regressors = (
        np.diff(y)[:, 1:],
        np.stack([np.diff(y)[:, :-1], np.diff(x)[:, 1:], np.diff(w)[:, 1:]], axis=2),
    )
    z = np.concatenate([y[:, :-2, None], regressors[..., 1:]], axis=2)
    bread, h = np.linalg.inv((z.mT @ regressors).sum(axis=0)), 2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1)
    residuals = changes - regressors @ bread @ np.einsum("itk,it->k", z, changes)
    expected = (residuals**2).sum() / (2 * (300 - 3)) * bread @ (z.mT @ h @ z).sum(axis=0) @ bread.T
    assert fit(frame, estimator="anderson-hsiao", cov="classical").cov.to_numpy() == pytest.approx(expected)
    nearest = fit(frame, steps=1, cov="classical", instruments={"y": [2, 2]}, collapse=True)
    assert nearest.cov.to_numpy() == pytest.approx(expected)
    with refused("is for one step on the transformed equation"):
        fit(frame, cov="classical")


@pytest.mark.parametrize(("named", "formula"), [("w", f"{FORMULA} + lag(w)"), ("lag(x)", "y ~ lag(y) + lag(x) + w")])
def test_an_endogenous_regressor_does_not_instrument_itself(named, formula):
    plain = fit(simulated(), formula, endogenous=named)
    by_empty_lags = fit(simulated(), formula, instruments={named: [99, 99]})
    assert plain.coef.tolist() == by_empty_lags.coef.tolist() != fit(simulated(), formula).coef.tolist()
    assert not any("no instrument" in note for note in plain.notes)
    with refused("no regressor is made from 'time'"):
        fit(simulated(), endogenous="time")
