import numpy as np
import pandas as pd
import pytest
from support.samples import read, refused

import panelboot as pb
from panelboot.data.time.calendar import place_on_calendar


def month_start(count):
    return pd.Timestamp(count // 12, count % 12 + 1, 1)


def working_day(count):
    return pd.Timestamp("2001-01-01") + pd.offsets.BDay(count)


# Each writes the period that is so many of its own steps from some origin.
SPELLINGS = {
    "year": lambda n: 1900 + n,
    "year as text": lambda n: f" {1900 + n}.0",
    "2001Q3": lambda n: f"{1950 + n // 4}Q{n % 4 + 1}",
    "2001-q3": lambda n: f"{1950 + n // 4}-q{n % 4 + 1}",
    "Q3 2001": lambda n: f"Q{n % 4 + 1} {1950 + n // 4}",
    "2001.5": lambda n: 1950 + n / 4,
    "2001.583": lambda n: round(1950 + n / 12, 3),
    "2001m7": lambda n: f"{1990 + n // 12}m{n % 12 + 1}",
    "2001M07": lambda n: f"{1990 + n // 12}M{n % 12 + 1:02}",
    "2001-07": lambda n: f"{1990 + n // 12}-{n % 12 + 1:02}",
    "200107": lambda n: 100 * (1990 + n // 12) + n % 12 + 1,
    "2001h2": lambda n: f"{1950 + n // 2}h{n % 2 + 1}",
    "2001w27": lambda n: f"{1990 + n // 52}w{n % 52 + 1}",
    "July 2001": lambda n: f"{month_start(24_000 + n):%B %Y}",
    "01jul2001": lambda n: f"{month_start(24_000 + n):%d%b%Y}".lower(),
    "month ends": lambda n: f"{month_start(24_000 + n) + pd.offsets.MonthEnd():%Y-%m-%d}",
    "31/07/2001": lambda n: f"{month_start(24_000 + n) + pd.offsets.MonthEnd():%d/%m/%Y}",
    "07/31/2001": lambda n: f"{month_start(24_000 + n) + pd.offsets.MonthEnd():%m/%d/%Y}",
    "20010731": lambda n: int(f"{month_start(24_000 + n) + pd.offsets.MonthEnd():%Y%m%d}"),
    "01.07.2001": lambda n: f"{month_start(24_000 + n):%d.%m.%Y}",
    "days": lambda n: pd.Timestamp("2001-01-01") + pd.Timedelta(days=n),
    "working days": working_day,
    "hours across a clock change": lambda n: pd.Timestamp("2001-10-27", tz="Europe/Paris") + pd.Timedelta(hours=n),
    "pandas quarters": lambda n: pd.Period("2001Q1") + n,
    "pandas weeks": lambda n: pd.Period("2001-01-01", "W") + n,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_regular_step_with_gaps_reads_back(spelling):
    for seed in range(8):
        generator = np.random.default_rng(seed)
        start, step = generator.integers(40), generator.integers(1, 6)
        places = generator.permutation([*range(9), *generator.integers(0, 30, 25)])
        calendar, codes = place_on_calendar(pd.Series([SPELLINGS[spelling](int(start + step * p)) for p in places]))
        assert list(calendar.positions[codes]) == list(places)
        assert len(set(calendar.labels)) == len(set(places))


def test_random_text_is_read_or_refused_but_never_crashes():
    generator = np.random.default_rng(0)
    pieces = ["2001", "0000", "9999", "1", "13", "53", "07", "Q", "m", "w", "-", "/", ".", ",", " ", "Jul", "e", ":"]
    outcomes = set()
    for _ in range(150):
        shape = generator.choice(pieces, generator.integers(1, 5))
        try:
            place_on_calendar(pd.Series(["".join(shape), "".join([*shape[:-1], generator.choice(pieces)])]))
            outcomes.add("read")
        except Exception as error:
            outcomes.add(type(error).__name__)
    assert outcomes == {"read", "DataError"}


def periods(times, **options):
    return read(pd.DataFrame({"shop": "a", "year": times}), **options)


def test_iso_weeks_may_number_53():
    assert list(periods(["2020-W52", "2020-W53", "2021-W01"]).calendar.positions) == [0, 1, 2]


@pytest.mark.parametrize(
    ("times", "pattern", "time_format", "labels"),
    [
        (["01/01/2001", "01/02/2001"], "row 1, which could be 01 February or 02 January", "%d/%m/%Y", "2001-02-01"),
        (["200104", "200201"], "a month or a quarter", "%Y%q", "2002Q1"),
        (["2001.4", "2002.1"], "not a whole number", "%Y.%q", "2002Q1"),
        (["Dec-01", "Jan-02"], "not a period", "%b-%y", "2002-01-01"),
    ],
)
def test_an_ambiguous_time_names_the_option_that_settles_it(times, pattern, time_format, labels):
    with refused(f"{pattern}.*time_format"):
        periods(times)
    panel = periods(times, time_format=time_format)
    assert (panel.periods[1], list(panel.calendar.positions)) == (labels, [0, 1])


@pytest.mark.parametrize(
    ("times", "options", "pattern"),
    [
        (["2001Q3", "2001Q5", "2002Q1"], {}, "'2001Q5' in row 1, which is not a period like '2001Q3'"),
        (["2001", "2002", "2002m1"], {}, "'2002m1' in row 2"),
        (["2001-01-31", "2001-02-30"], {}, "'2001-02-30' in row 1"),
        (["2001Q3", "2001q3"], {}, "Rows 0 and 1 are both a, 2001Q3"),
        ([1.0, 1e30], {}, "too large"),
        (["2001"], {"time_format": "%Z%"}, "does not fit the time_format"),
    ],
)
def test_refusals(times, options, pattern):
    with refused(pattern):
        periods(times, **options)


def test_unevenly_spaced_periods_are_pointed_out():
    assert "unevenly spaced" in periods([36892, 37257, 37622, 37987, 38353]).notes[0]


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("year >= '2001m10'", ("2001-10", "2001-11", "2001-12", "2002-01")),
        ("year == '2001Q3'", ("2001-09",)),
        ("2001 < year", ("2002-01",)),
        ("'2001-09-15' < year <= '2001-10-01'", ("2001-10",)),
    ],
)
def test_a_filter_compares_periods_as_times(where, kept):
    assert periods(["2001m9", "2001m10", "2001m11", "2001m12", "2002m1"], where=where).periods == kept


@pytest.mark.parametrize(
    ("times", "first", "last"),
    [
        (["98", "99", "00", "01"], "1998", "2001"),
        ([60, 70, 80, 90, 0, 10], "1960", "2010"),
        (["99Q3", "99Q4", "00Q1"], "1999Q3", "2000Q1"),
        (["Q4-99", "Q1-00"], "1999Q4", "2000Q1"),
        (["Dec-99", "Jan-00"], "1999-12-01", "2000-01-01"),
        (["Nov-18", "Dec-18", "Jan-19"], "2018-11-01", "2019-01-01"),
        (["12/31/67", "12/31/68", "12/31/69"], "1967-12-31", "1969-12-31"),
        (["31-Dec-99", "31-Dec-00"], "1999-12-31", "2000-12-31"),
        ([9911, 9912, 1, 2], "1999-11", "2000-02"),
    ],
)
def test_years_of_two_digits(times, first, last):
    panel = periods(times)
    assert (panel.periods[0], panel.periods[-1], list(panel.frame.index)) == (first, last, list(range(len(times))))
    assert list(panel.positions) == list(range(len(times)))
    assert "have two digits" in panel.notes[0]


@pytest.mark.parametrize(
    "times",
    [range(100), range(1, 100), range(80, 89), [0, 1, 3, 6, 12, 60], [0, 30, 60, 90], [*range(40), *range(45, 100)]],
)
@pytest.mark.parametrize("name", ["t", "year"])
def test_numbered_periods_are_no_years(times, name):
    panel = read(pd.DataFrame({"shop": "a", name: times}), time=name)
    assert panel.periods == tuple(map(str, times))


def test_numbers_that_may_be_years_are_pointed_out():
    frame = pd.DataFrame({"shop": "a", "t": [*range(60, 100), *range(21)]})
    assert "set time_format to %y" in read(frame, time="t").notes[0]
    assert list(read(frame, time="t", time_format="%y").frame.index) == list(range(61))


def test_a_short_date_that_can_be_read_in_several_ways():
    with refused("01 February 1997 or 02 January 1997. Set time_format to %d/%m/%y or %m/%d/%y"):
        periods(["01/02/97", "01/03/97"])


@pytest.mark.parametrize("form", ["%G%V", "%Y%W", "%Y%U", "%G-%V", "%G-W%V"])
@pytest.mark.parametrize("day", ["MON", "WED", "SUN"])
def test_weeks_run_on_across_new_year(form, day):
    days = pd.date_range("2014-06-01", "2021-06-01", freq=f"W-{day}")
    for options in {}, {"time_format": form}:
        assert list(periods(days.strftime(form), **options).positions) == list(range(len(days)))


def test_years_of_52_weeks_and_weeks_that_new_year_splits():
    assert list(periods([201851, 201852, 201901], time_format="%Y%W").positions) == [0, 1, 2]
    assert list(periods([201852, 201853, 201900, 201901]).positions) == [0, 1, 2, 3]
    assert list(periods([202051, 202052, 202101], time_format="%G%V").positions) == [0, 1, 3]


def test_a_year_and_an_unknown_part_of_it_are_pointed_out():
    times = [2018363, 2018364, 2018365, 2019001, 2019002]
    assert "gap between 2018365 and 2019001" in periods(times).notes[0]
    assert list(periods(times, time_format="%Y%j").positions) == list(range(5))


@pytest.mark.parametrize(
    "form", ["{0}-{3:02}", "{0}/{3:02}", "{0}-{1}", "{0}/{1}", "FY{0}", "FY {0}-{3:02}", "FY{2:02}", "{2:02}/{3:02}"]
)
def test_fiscal_years(form):
    years = [1998, 1999, 2000, 2001, 2008, 2009, 2012]
    times = [form.format(year, year + 1, year % 100, (year + 1) % 100) for year in years]
    panel = periods(times[::-1])
    assert (panel.periods, list(panel.positions)) == (tuple(times), [year - 1998 for year in years])
    assert panel.calendar.against("2008") == panel.calendar.against(times[4]) == [-1, -1, -1, -1, 0, 1, 1]


def test_a_month_is_a_fiscal_year_only_among_such_years():
    assert periods(["2008-09", "2009-10", "2010-11"]).step_notes == ()
    months = periods(["2008-09", "2008-10", "2008-11"])
    assert (list(months.positions), months.calendar.against("2012-13")) == ([0, 1, 2], None)


def test_a_filter_can_leave_out_what_is_no_period():
    assert periods(["2001", "2002", "average"], where="year != 'average'").periods == ("2001", "2002")


def test_a_filter_compares_fiscal_years_by_their_start():
    frame = pd.DataFrame({"id": 1, "year": ["2017-2018", "2018-2019", "2019-2020"], "y": [1.0, 2, 3]})
    assert pb.read_panel(frame, "id", "year", where="year >= 2018").frame.y.tolist() == [2, 3]
    assert pb.read_panel(frame, "id", "year", where="year == '2018-2019'").frame.y.tolist() == [2]


@pytest.mark.parametrize("condition", ["year != 99", "year >= 98", "year in (1999, 0)"])
def test_a_filter_on_years_of_two_digits_must_write_them_in_full(condition):
    frame = pd.DataFrame({"id": 1, "year": [97, 98, 99, 0, 1], "y": 1.0})
    with pytest.raises(pb.PanelbootError, match="runs from 1997 to 2001.*Write the year in full"):
        pb.read_panel(frame, "id", "year", where=condition)
    assert pb.read_panel(frame, "id", "year", where="year > 0 and year != 1999").periods == (
        "1997",
        "1998",
        "2000",
        "2001",
    )


def test_a_filter_that_takes_a_lag_states_a_surprising_step():
    frame = pd.DataFrame({"id": 1, "year": [1990, 1995, 2000], "y": 1.0})
    assert "five years" in " ".join(pb.read_panel(frame, "id", "year", where="lag(y) > 0").notes)
