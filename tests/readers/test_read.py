import pandas as pd
import pytest
from support import fit_grunfeld, grunfeld_frame

import panelboot as pb


def read_text(tmp_path, text, **options):
    (tmp_path / "data.csv").write_text(text)
    return pb.read_panel(tmp_path / "data.csv", "unit", "year", **options)


def test_files_frames_and_bundled_names_agree(tmp_path):
    frame = grunfeld_frame()
    frame.to_csv(tmp_path / "firms.csv", index=False)
    dated = frame.assign(year=pd.to_datetime(frame.year.astype(str)))
    quarterly = frame.assign(year=[pd.Period("2000Q1") + (year - 1935) for year in frame.year])
    for source in "grunfeld", tmp_path / "firms.csv", frame.set_index(["firm", "year"]), dated, quarterly:
        pd.testing.assert_series_equal(fit_grunfeld(source).coef, fit_grunfeld(frame).coef)


def test_units_keep_their_labels_and_order(tmp_path):
    assert read_text(tmp_path, "unit,year\nZA,1\nNA,1\n01,1\n1,1\n").units == ("ZA", "NA", "01", "1")


def test_a_panel_does_not_change_with_the_frame_that_it_came_from():
    frame = grunfeld_frame()
    panel = pb.read_panel(frame, "firm", "year")
    frame.loc[:, "value"] = 0.0
    assert panel.column("value").min() > 0


def test_row_filter():
    panel = pb.read_panel("grunfeld", "firm", "year", where="1940 <= year < 1943 and not (firm == 'US Steel')")
    assert panel.periods == ("1940", "1941", "1942")
    assert panel.units[:2] == ("General Motors", "General Electric")


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("unit,year\na,1\nb,1\na,1\n", "Rows 2 and 4 are both a, 1"),
        ("unit,year\n,1\n,2\n", "Every row lacks 'unit'"),
        ("unit,year\na,1\na,soon\n", "holds 'soon'"),
        ("unit,yeer\na,1\n", "no column 'year'. Did you mean 'yeer'"),
        ("unit,year,x,x\na,1,2,3\n", "More than one column is called x"),
        ("unit,year\n", "no rows"),
        ("", "Cannot read"),
    ],
)
def test_refusals(tmp_path, text, pattern):
    with pytest.raises(pb.PanelbootError, match=pattern):
        read_text(tmp_path, text)


def test_a_filter_is_counted_and_can_choose_among_repeated_rows(tmp_path):
    panel = read_text(
        tmp_path, "unit,year,kind\na,5,x\na,5,y\na,6,y\na,10,z\n", where="kind in ('x', 'z') and year % 5 == 0"
    )
    assert list(panel.calendar.positions) == [0, 1]
    assert panel.notes[0].endswith("leaves out 2 of 4 rows.")


@pytest.mark.parametrize(
    ("where", "pattern"),
    [
        ("firm != 'IMB'", "firm is never 'IMB'. Did you mean 'IBM'"),
        ("firm == IBM", "no column 'IBM'"),
        ("year = 1950", "Compare with =="),
        ("value > '900'", "holds numbers"),
        ("year > 2000", "leaves no rows"),
        ("-year", "not a condition"),
    ],
)
def test_bad_filters(where, pattern):
    with pytest.raises(pb.PanelbootError, match=pattern):
        pb.read_panel("grunfeld", "firm", "year", where=where)


def test_a_missing_file():
    with pytest.raises(pb.PanelbootError, match="no file grunfelt.*grunfeld"):
        pb.read_panel("grunfelt", "firm", "year")
