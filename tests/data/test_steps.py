import pickle

import numpy as np
import pandas as pd
import pytest
from support.samples import read, refused

from panelboot.formula.build import build_design
from panelboot.readers.description import describe


def panel_of(*times, **options):
    """A unit for each list of times."""
    frame = pd.concat(pd.DataFrame({"shop": at, "year": list(own)}) for at, own in enumerate(times))
    return read(frame.assign(y=np.arange(len(frame)) ** 0.5), **options)


def dates(start, step, count=8):
    return pd.date_range(start, periods=count, freq=step)


def saturdays_nearest(ends):
    return [end + pd.Timedelta(days=(8 - end.day_of_week) % 7 - 3) for end in ends]


@pytest.mark.parametrize(
    "times",
    [
        [2001],
        range(1, 9),
        [2001, 2002, 2003, 2005],
        2001 + np.arange(8) / 4,
        np.round(2001 + np.arange(15) / 12, 3),
        ["2001H2", "2002H1", "2002H2"],
        ["2001Q4", "2002Q4"],
        ["2001w51", "2001w52", "2002w1"],
        pd.period_range("2001-11", periods=5, freq="M"),
        *(dates("2001-01-01", step) for step in ("YE", "QS", "ME", "BME", "W", "B", "D", "h")),
    ],
)
def test_a_usual_step_goes_without_saying(times):
    assert panel_of(times, times).step_notes == ()


@pytest.mark.parametrize(
    ("times", "step"),
    [
        ([1990, 1995, 2000], "five years, as from 1990 to 1995"),
        ([10, 20, 30], "a change of 10 in 'year'"),
        (["2001Q1", "2001Q3", "2002Q1"], "six months"),
        (["2001w50", "2001w52", "2002w2"], "two weeks"),
        (dates("2001-01-01", "2YS"), "two years"),
        (dates("2001-01-01", "2W-MON"), "two weeks"),
        (dates("2001-01-01", "3D"), "three days"),
        (dates("2001-01-01", "15min"), "15 minutes"),
    ],
)
def test_any_other_step_is_stated(times, step):
    (note,) = panel_of(times, times).step_notes
    assert note.startswith(f"One lag is {step}")


def test_a_filter_that_changes_the_step_says_so_even_after_rows_are_selected():
    panel = panel_of(range(2001, 2007), range(2001, 2007), where="year in (2002, 2004, 2006)")
    (note,) = panel.step_notes
    assert "One lag is two years" in note and "row filter" in note and "Without it, one lag is one year" in note
    assert panel.select(panel.unit_codes == 0).step_notes == (note,)
    assert note in describe(panel, None, "")["shape"].notes
    assert panel_of(range(2001, 2007), where="year > 2002").step_notes == ()


def test_a_panel_stored_without_the_step_still_states_it():
    panel = panel_of([1990, 1995])
    del panel.__dict__["step_before_filter"]
    assert "five years" in pickle.loads(pickle.dumps(panel)).step_notes[0]


@pytest.mark.parametrize(
    ("first", "second", "step", "frequency", "first_period"),
    [
        (dates("2001", "YE"), dates("2001", "YE-JUN"), "six months", "year", "2001"),
        (dates("2001", "YE"), saturdays_nearest(dates("2001", "YE")), "one day", "year", "2001"),
        (*[saturdays_nearest(dates("2001", "YE"))] * 2, "one week", "year", "2001"),
        (dates("2001", "QE"), saturdays_nearest(dates("2001", "QE")), "one day", "quarter", "2001Q1"),
        (dates("2001", "QE"), dates("2001", "QE-JAN"), "one month", "quarter", "2001Q1"),
        (dates("2001", "ME"), dates("2001", "ME") - pd.Timedelta(days=1), "one day", "month", "2001-01"),
        (dates("2001", "ME"), dates("2001", "MS"), "one day", "month", "2001-01"),
        (dates("2001", "W-MON"), dates("2001", "W-FRI"), "one working day", "week", "2001W01"),
        (*([f"{year}Q{q}" for year in range(2001, 2009)] for q in (1, 4)), "one quarter", "year", "2001"),
    ],
)
def test_units_out_of_step_are_offered_a_frequency_that_works(first, second, step, frequency, first_period):
    (note,) = panel_of(first, second).step_notes
    assert f"taken as {step}" in note and note.endswith(f"set frequency to {frequency}.")
    panel = panel_of(first, second, frequency=frequency)
    assert (panel.periods[0], list(panel.positions), panel.step_notes) == (first_period, [*range(8)] * 2, ())


def test_a_lag_that_no_row_has_is_explained_by_the_step():
    with refused("Every row lacks one of lag.y.*taken as six months.*set frequency to year"):
        build_design("y ~ lag(y)", panel_of(dates("2001", "YE"), dates("2001", "YE-JUN")))


def test_no_frequency_is_offered_where_none_would_help():
    assert "number them 1, 2, 3" in panel_of([2001, 2003, 2005], [2002, 2004, 2006]).step_notes[0]


@pytest.mark.parametrize("times", [[1, 2], [2001, 2002], ["2001Q1", "2001Q2"]])
def test_a_frequency_cannot_be_finer_than_the_periods(times):
    with refused("do not say in which month"):
        panel_of(times, frequency="month")
