"""What the CCE family leaves out, names and refuses."""

import json

import numpy as np
import pandas as pd
import pytest
from oracles.plain_cce import ragged_frame

import panelboot as pb
from panelboot.cli import main

FRAME = ragged_frame().assign(unit=lambda frame: "u" + frame["unit"].astype(str))


def fit(frame=FRAME, estimator="cs-ardl", formula="y ~ x + w", **options):
    return pb.fit(formula, pb.read_panel(frame, "unit", "time"), estimator, **options)


def test_short_and_collinear_units_are_named_and_take_no_part():
    frame = FRAME[(FRAME["unit"] != "u0") | (FRAME["time"] < 14)]
    frame = frame.assign(w=frame["w"].mask(frame["unit"] == "u6", 3.0).mask(frame["unit"] == "u7", 2 * frame["x"]))
    with pytest.warns(pb.PanelbootWarning) as caught:
        found = fit(frame, cs_lags=1)
    said = [str(warning.message) for warning in caught]
    assert any("too short, with under 13 usable rows): u0." in note for note in said)
    assert any("collinear" in note and note.endswith("u6, u7.") for note in said)
    rest = fit(frame[~frame["unit"].isin(["u0", "u6", "u7"])], cs_lags=1)
    assert found.nobs == rest.nobs
    pd.testing.assert_frame_equal(found.by_unit, rest.by_unit)
    pd.testing.assert_frame_equal(*(each.bootstrap(draws=39, seed=1).tidy() for each in (found, rest)))


def test_the_full_sample_averages_keep_a_unit_that_cannot_be_fitted():
    frame = FRAME[(FRAME["unit"] != "u0") | (FRAME["time"] < 2)]
    own = frame.assign(mean=frame.groupby("time")["y"].transform("mean"))
    found = fit(frame, "cce", "y ~ x", averages="y", full_sample=True)
    assert "u0" not in found.by_unit.index
    assert found.coef["x"] == pytest.approx(fit(own, "mg", "y ~ x + mean").coef["x"])


def test_the_jackknife_leaves_out_a_unit_that_misses_a_half():
    found = fit(FRAME[(FRAME["unit"] != "u0") | (FRAME["time"] < 36)], cs_lags=0, correction="jackknife")
    assert "usable rows in a half): u0." in " ".join(found.notes)


@pytest.mark.parametrize("estimator", ["cs-ardl", "cs-ecm"])
def test_a_unit_near_a_unit_root_is_named(estimator):
    drifting = FRAME["y"].mask(FRAME["unit"] == "u8", FRAME["y"] + 20 * 1.03 ** FRAME["time"])
    [note] = [note for note in fit(FRAME.assign(y=drifting), estimator, averages="none").notes if "root" in note]
    assert note.startswith("1 unit(s)")
    assert "u8 (1.0" in note
    assert "root" not in " ".join(fit(estimator=estimator).notes)


def test_a_regressor_that_all_units_share_is_not_averaged():
    found = fit(FRAME.assign(oil=np.sin(FRAME["time"])), "cce", "y ~ x + oil")
    assert list(found.summary.filter(like="lags").index.str[-1]) == ["y", "x"]


def test_the_growth_of_the_outcomes_denominator_is_a_regressor_like_any_other():
    frame = FRAME.assign(income=FRAME["y"] - FRAME["w"], growth=FRAME.groupby("unit")["w"].diff())
    frame = frame[frame["unit"] != "u3"]  # Its gap would need a difference by the calendar.
    for estimator in "cce", "cs-ardl":
        typed, stored = (fit(frame, estimator, text) for text in ("I(y - w) ~ x + diff(w)", "income ~ x + growth"))
        np.testing.assert_allclose(typed.coef, stored.coef)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"formula": "y ~ lag(y, 1) + x"}, "set y_lags"),
        ({"formula": "y ~ 1", "estimator": "mg"}, "no slope"),
        ({"formula": "y ~ x + I(2 * x)", "estimator": "cce"}, r"No unit can be fitted: I\(2 \* x\) is collinear"),
        ({"formula": "y ~ x + trend()", "estimator": "mg", "trend": True}, r"trend\(\) is collinear"),
        ({"formula": "I(2 * x) ~ x", "estimator": "mg"}, "fits the outcome exactly"),
        ({"cs_lags": 20}, "needs 3 units, and has 0.*too short.*fewer regressors, averages or lags"),
        ({"cs_lags": 100}, "too short"),
        ({"frame": FRAME[FRAME["unit"] < "u2"]}, "needs 3 units, and has 2"),
        ({"cs_lags": [1, 1, 1, 1]}, "the averages are y, x, w"),
        ({"cs_lags": -1}, "greater than or equal to 0"),
        ({"y_lags": 0}, "y_lags: should be a number of periods from 1 to 100.*not 0"),
        ({"pooled": "long_run(v)"}, "Did you mean 'long_run"),
        ({"pooled": "trend"}, "no term 'trend'"),
        ({"pooled": 3}, "true, false or names of terms"),
        ({"averages": "lag(z, 99)"}, "missing in every row"),
        ({"averages": "v"}, "'v'"),
        ({"averages": "C(unit)"}, "categorical"),
        ({"endogenous": "x"}, "go together"),
        ({"endogenous": ["x", "w"], "instruments": "z"}, "need as many instruments"),
        ({"endogenous": "x", "instruments": "w"}, "w is a regressor"),
        ({"endogenous": "x", "instruments": "I(2 * w)"}, "No unit can be fitted"),
        ({"estimator": "mg", "cs_lags": 1}, "unknown key 'cs_lags'"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(pb.PanelbootError, match=message):
        fit(**given)


def test_the_plot_shows_every_unit_and_names_the_extremes(tmp_path):
    found = fit(FRAME.assign(unit=FRAME["unit"] + " $^$"))
    [axes] = found.plot_units(tmp_path / "units.svg", "long_run( x )").axes
    estimates = found.by_unit.xs("long_run(x)", level="term")["estimate"]
    assert list(axes.lines[0].get_xdata()) == sorted(estimates)
    assert f"highest: {estimates.idxmax()}" in (tmp_path / "units.svg").read_text()
    with pytest.raises(pb.PanelbootError, match=r"End it in \.pdf"):
        found.plot_units(tmp_path / "units.txt", "x")
    with pytest.raises(pb.PanelbootError, match="no estimates by unit"):
        fit(estimator="fe").plot_units()


def test_the_command_line_takes_lists_as_repeated_flags(tmp_path, capsys):
    FRAME.to_csv(path := tmp_path / "panel.csv", index=False)
    flags = "--estimator cs-ecm --cs-lags 0 --cs-lags 2 --pooled w --endogenous x --instruments z --format json"
    main(["fit", str(path), "y ~ x + w", "--unit", "unit", "--time", "time", *flags.split()])
    expected = fit(estimator="cs-ecm", cs_lags=[0, 2], pooled=["w"], endogenous=["x"], instruments=["z"])
    printed = json.loads(capsys.readouterr().out)
    found = printed["coefficients"]
    assert [row["std_error"] for row in printed["by_unit"]] == pytest.approx(list(expected.by_unit["std_error"]))
    assert {row["term"]: row["estimate"] for row in found} == pytest.approx(expected.coef.to_dict())
