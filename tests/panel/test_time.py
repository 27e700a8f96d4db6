import numpy as np
import pandas as pd
import pytest
from samples import read, refused

from panelboot.panel.calendar import place_on_calendar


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
