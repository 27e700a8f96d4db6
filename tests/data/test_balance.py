import numpy as np
import pandas as pd
import pytest
from support import INVESTMENT, experiment, fit_grunfeld, grunfeld_frame, write_study
from support.samples import read, refused

import panelboot as pb
from panelboot.formula.build import build_design
from panelboot.studies.study import load_study


def holed():
    """IBM lacks a row, and US Steel a value. A column that the formula does not use is mostly missing."""
    frame = grunfeld_frame().query("firm != 'IBM' or year != 1936")
    frame.loc[(frame.firm == "US Steel") & (frame.year == 1935), "capital"] = np.nan
    return frame.assign(unused=frame.value.where(frame.year == 1950))


@pytest.mark.parametrize(
    ("balance", "by_hand", "note"),
    [
        ("drop-units", "firm not in ('IBM', 'US Steel')", "N = 8, T = 20, and leaves out 38 .*IBM, US Steel"),
        ("drop-periods", "year > 1936", "N = 10, T = 18, and leaves out 18 .*1935, 1936"),
        ("largest-block", "year > 1936", "N = 10, T = 18"),
    ],
)
def test_balancing_is_dropping_those_rows_by_hand(balance, by_hand, note):
    with pytest.warns(pb.PanelbootWarning, match=note):
        fit = pb.fit(INVESTMENT, pb.read_panel(holed(), "firm", "year", balance=balance), "parks", slopes="unit")
    pd.testing.assert_series_equal(fit.coef, fit_grunfeld(holed().query(by_hand)).coef)


def test_the_refusal_says_what_is_missing_and_what_each_choice_keeps():
    with refused(
        r"US Steel lacks 1935; IBM lacks 1936.*drop-units \(keeps N = 8, T = 20\), drop-periods \(keeps N = 10"
    ):
        fit_grunfeld(holed())


def test_lags_reach_rows_that_balancing_leaves_out():
    design = build_design("invest ~ lag(value)", pb.read_panel(holed(), "firm", "year", balance="largest-block"))
    assert (design.shape, design.calendar.labels[0]) == ((9, 19), "1936")


@pytest.mark.parametrize("seed", range(30))
def test_the_largest_block_is_that_of_a_full_search(seed):
    generator = np.random.default_rng(seed)
    present = generator.random((7, 9)) < generator.uniform(0.5, 0.95)
    shop, year = np.indices(present.shape).reshape(2, -1)
    frame = pd.DataFrame({"shop": shop, "year": year, "y": np.where(present.ravel(), 1.0, np.nan)})
    blocks = [(present[:, a:b].all(axis=1).sum() * (b - a), b - a, b) for b in range(10) for a in range(b)]
    design = build_design("y ~ 1", read(frame, balance="largest-block"))
    design.require_balanced("this test")
    assert (len(design.y), design.shape[1], int(design.calendar.labels[-1]) + 1) == max(blocks)


def test_a_balance_that_leaves_nothing():
    panel = read(pd.DataFrame({"shop": list("aabb"), "year": [1, 2, 2, 3], "y": 1.0}), balance="drop-units")
    with refused(r"drop-units leaves no rows.*largest-block \(keeps N = 1, T = 2\)"):
        build_design("y ~ 1", panel)


def test_a_study_balances_before_it_takes_the_first_units(tmp_path):
    holed().to_csv(tmp_path / "holed.csv", sep=";", decimal=",", na_rep="?", index=False)
    data = {"file": "holed.csv", "unit": "firm", "time": "year", "balance": "drop-units", "na_values": "?"}
    study = write_study(tmp_path, experiment(data=data, grid={"units": 3}, tests={"equal": "equal(value)"}))
    assert load_study(study).cells[0].process.design.units == ("Chrysler", "General Electric", "General Motors")
