"""The statistics of the unit-root, cointegration and causality tests, their table, and their refusals."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from oracles import textbook_roots as textbook
from oracles.textbook_roots import panel_of
from scipy import stats
from support.references import case_panel, each_case, expected_nobs

import panelboot as pb
from panelboot.cli import main
from panelboot.diagnostics import UNIT_ROOT_TESTS, constants
from panelboot.studies.dgps.unit_root import UnitRoot

FORMULAS = dict.fromkeys(UNIT_ROOT_TESTS, "y") | dict.fromkeys(("pedroni", "kao", "granger"), "y ~ x + z")


@pytest.fixture(scope="module")
def walks():
    generator, process = np.random.default_rng(0), UnitRoot(serial=0.9, factor=0.5)
    first, second = (process.sample(generator, 7, 40).columns for _ in range(2))
    return {**first, "z": second["x"]}


def values(result):
    return [part.statistic for part in result.statistics or [result]]


def expected_p_value(case, units):
    """The source's, or else the tail of the source's statistic."""
    if "p_value" in case:
        return case["p_value"]
    fisher = stats.chi2(2 * units).sf
    tails = {"fisher-adf": fisher, "fisher-pp": fisher, "hadri": stats.norm.sf, "ips": stats.norm.cdf}
    tails["granger"] = stats.norm.sf  # one-sided, unlike plm's
    return tails[case["diagnostic"]](case["statistic"])


@each_case("unit_roots.jsonl")
def test_agrees_with_other_programs(case):
    panel = case_panel(case)
    result = pb.diagnose(case["diagnostic"], case["formula"], panel, **case["options"])
    assert result.statistic == pytest.approx(case["statistic"], rel=case["rtol"])
    assert result.nobs == expected_nobs(case)
    if case["diagnostic"] != "cips":  # whose p-values come from a table
        assert result.p_value == pytest.approx(expected_p_value(case, len(panel.units)), rel=1e-3, abs=1e-300)


@pytest.mark.parametrize("trend", [False, True])
def test_breitung_is_the_textbooks_on_an_unbalanced_panel(walks, trend):
    y = walks["y"].copy()
    y[0, :9] = y[3, -5:] = np.nan
    result = pb.diagnose("breitung", "y", panel_of(y=y), trend=trend, max_lags=3)
    assert "lags 0 to " in result.settings
    assert result.statistic == pytest.approx(textbook.breitung([own[np.isfinite(own)] for own in y], trend, 3))


def test_cips_chooses_lags_as_the_textbook_does(walks):
    result = pb.diagnose("cips", "y", panel_of(**walks), max_lags=3)
    assert result.statistic == pytest.approx(textbook.cips(walks["y"], 3))


@pytest.mark.parametrize("trend", [False, True])
def test_pedroni_is_the_textbooks(walks, trend):
    result = pb.diagnose("pedroni", "y ~ x + z", panel_of(**walks), trend=trend, lags=2, bandwidth=3)
    assert values(result) == pytest.approx(
        textbook.pedroni(walks["y"], np.array([walks["x"], walks["z"]]), trend, 2, 3)
    )
    assert result.statistic == result.statistics[-1].statistic
    assert [(part.p_value < 0.5) == (part.statistic > 0) for part in result.statistics] == [True] + [False] * 6


def test_kao_is_the_textbooks(walks):
    result = pb.diagnose("kao", "y ~ x + z", panel_of(**walks), max_lags=3, bandwidth=4, statistic="adf")
    assert values(result) == pytest.approx(textbook.kao(walks["y"], np.array([walks["x"], walks["z"]]), 3, 4))
    assert result.statistic == result.statistics[-1].statistic
    assert "far too small" in result.notes[0]


def test_granger_finds_the_lag_that_matters():
    y, x = np.random.default_rng(1).normal(size=(2, 10, 60))
    result = pb.diagnose("granger", "y ~ x", panel_of(y=y + np.roll(x, 2, axis=1), x=x))
    assert "lags 2 by BIC" in result.settings and result.p_value < 1e-6
    assert result.null == "x does not Granger-cause y in any unit"


@pytest.mark.parametrize(("statistic", "level"), [(-2.36, 0.01), (-2.2, 0.05), (-2.11, 0.1)])
def test_the_table_of_cips_is_pesarans(statistic, level):
    assert constants.cips_critical_values("intercept", 20, 50)[constants.CIPS_LEVELS.index(level)] == statistic


@pytest.mark.parametrize("name", FORMULAS)
def test_scale_and_unit_intercepts_change_nothing(walks, name):
    if name not in ("llc", "kao"):
        walks = walks | {"y": np.where(np.arange(40) < np.arange(7)[:, None], np.nan, walks["y"])}
    moved = {key: 1e-4 * (series + 1e5 * np.arange(7)[:, None]) for key, series in walks.items()}
    moved["x"] *= 1e9
    plain, other = (pb.diagnose(name, FORMULAS[name], panel_of(**c), bootstrap="wild", seed=1) for c in (walks, moved))
    assert values(other) == pytest.approx(values(plain), rel=1e-6)
    assert other.p_value == plain.p_value and plain.failed == 0


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("constant", [True, False])
def test_a_unit_without_noise_is_named(walks, name, constant):
    if name == "kao":  # which pools its units, so that only all of them together can fail
        with pytest.raises(pb.PanelbootError, match=r"Within units, the regressors are collinear: I\(. \* x\)"):
            pb.diagnose(name, "y ~ x + I(0 * x)" if constant else "y ~ x + I(2 * x)", panel_of(**walks))
        return
    y = walks["y"].copy()
    y[2] = 0.1 if constant else 0.1 * np.arange(40)
    with pytest.raises(pb.PanelbootError, match=r"fits exactly in 102\."):
        pb.diagnose(
            name, FORMULAS[name], panel_of(**walks | {"y": y}), **({} if name == "granger" else {"trend": True})
        )


@pytest.mark.parametrize(
    ("name", "formula", "options", "message"),
    [
        ("ips", "y ~ x", {}, "tests one variable"),
        ("pedroni", "y", {}, "needs an outcome, an intercept and regressors"),
        ("kao", "y ~ 0 + x", {}, "needs an outcome, an intercept and regressors"),
        ("ips", "late", {"lags": 4}, "needs 14 periods in each unit, but 100 has 10.*fewer lags"),
        ("granger", "late ~ x", {"lags": 2}, "needs 12 periods"),
        ("ips", "y", {"lags": 9}, "no moments for 9 lags in 40 periods. Use at most 8"),
        ("ips", "y", {"lags": "sic"}, "'aic', 'bic', 'hqic' or 't-test', not 'sic'"),
        ("ips", "y", {"lags": -1}, "a number from 0"),
        ("ips", "y", {"lags": 1, "max_lags": 2}, "Leave out one"),
        ("granger", "y ~ x", {"lags": 0}, "needs a lag"),
        ("ips", "late", {"bootstrap": "residual"}, "Use the wild bootstrap"),
    ],
)
def test_refusals(walks, name, formula, options, message):
    late = walks["y"].copy()
    late[0, :30] = np.nan
    with pytest.raises(pb.PanelbootError, match=message):
        pb.diagnose(name, formula, panel_of(**walks, late=late), **options)


@pytest.mark.parametrize("name", FORMULAS)
def test_a_unit_with_a_gap_gives_its_longest_run(walks, name):
    gaps, runs = walks["y"].copy(), walks["y"].copy()
    gaps[1, 1] = gaps[4, 30] = runs[1, :2] = runs[4, 30:] = np.nan
    drawn = {"bootstrap": "wild", "draws": 39, "seed": 1}
    with pytest.warns(pb.PanelbootWarning, match="unit 101 has none between the periods 0 and 2.*leaves out 10 more"):
        found = pb.diagnose(name, FORMULAS[name], panel_of(**walks | {"y": gaps}), **drawn)
    expected = pb.diagnose(name, FORMULAS[name], panel_of(**walks | {"y": runs}), **drawn)
    assert (values(found), found.p_value, found.nobs) == (values(expected), expected.p_value, 7 * 40 - 12)


def test_the_table_holds_what_diagnose_gives(walks):
    panel, drawn = panel_of(**walks), {"bootstrap": "residual", "draws": 99, "seed": 3}
    table = pb.unit_root_table(["y", "x"], panel, trend=True, lags=1, **drawn)
    rows = pd.read_csv(io.StringIO(table.csv())).set_index(["variable", "form", "test"])
    assert len(rows) == 36 and "every unit is stationary" in table.text() and "seed 3" in table.text()
    level, change = (
        pb.diagnose("ips", "x", panel, trend=True, lags=1, **drawn),
        pb.diagnose("hadri", "diff(y)", panel, **drawn),
    )
    for key, result in (("x", "level", "ips"), level), (("y", "difference", "hadri"), change):
        assert rows.loc[key, ["statistic", "p_value"]].tolist() == pytest.approx([result.statistic, result.p_value])


def test_the_command_explains_a_blank_and_refuses_a_stray_option(capsys):
    words = ["unit-roots", "pwt10", "log(emp)", "--unit", "country", "--time", "year"]
    assert main([*words, "--tests", "ips,fisher-adf", "--lags", "9", "--format", "json"]) == 0
    printed = capsys.readouterr()
    assert [row["statistic"] is None for row in json.loads(printed.out)["rows"]] == [True, False, True, False]
    assert "ips has no result for log(emp). The table of ips has no moments for 9 lags" in printed.err
    assert main([*words, "--tests", "hadri", "--lags", "1"]) == 2
    assert "Unknown option for these tests: 'lags'" in capsys.readouterr().err
    assert main([*words, "--tests", "ips", "--lags", "9"]) == 2
    assert "no moments for 9 lags" in capsys.readouterr().err
