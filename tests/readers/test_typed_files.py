import gzip
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from support.samples import as_text, assert_reads_as, clean_frame, read, refused, write

import panelboot as pb
from panelboot.formula.build import build_design

WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "old.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "xpt": pyreadstat.write_xport,
    "parquet": lambda frame, path: frame.to_parquet(path),
    "indexed.parquet": lambda frame, path: frame.set_index(["shop", "year"]).to_parquet(path),
}


def with_a_hole():
    frame = clean_frame()
    frame.loc[9, "price"] = np.nan
    return frame


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def sheet_rows(frame):
    return [list(frame), *frame.to_numpy().tolist()]


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_reads_as_the_clean_data_whatever_its_name(kind, tmp_path):
    path = tmp_path / f"data.{kind}"
    WRITERS[kind](with_a_hole(), path)
    assert_reads_as(read(path), with_a_hole())
    assert_reads_as(pb.read_panel(write(tmp_path, gzip.compress(path.read_bytes()), "DATA.GZ")), with_a_hole())


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_cut_short_is_refused(kind, tmp_path):
    path = tmp_path / f"data.{kind}"
    WRITERS[kind](clean_frame(), path)
    with refused("Cannot read.*complete"):
        read(write(tmp_path, path.read_bytes()[: path.stat().st_size * 2 // 3 + 1], path.name))


@pytest.mark.skipif(not shutil.which("readstat"), reason="readstat, which writes the SAS file, is not installed")
def test_sas(tmp_path):
    WRITERS["dta"](with_a_hole(), tmp_path / "data.dta")
    subprocess.run(["readstat", "data.dta", "data.sas7bdat"], cwd=tmp_path, check=True, capture_output=True)
    assert_reads_as(read(tmp_path / "data.sas7bdat"), with_a_hole())


@pytest.mark.parametrize(
    ("kind", "shown_as", "first", "step", "labels"),
    [
        ("dta", "%ty", 2001, 5, ("2001", "2006")),
        ("dta", "%th", 83, 1, ("2001H2", "2002H1")),
        ("dta", "%tq", -1, 1, ("1959Q4", "1960Q1")),
        ("dta", "%tmCCYY!mnn", 503, 1, ("2001-12", "2002-01")),
        ("dta", "%tw", 2183, 1, ("2001W52", "2002W01")),
        ("dta", "%td", 14976, 7, ("2001-01-01", "2001-01-08")),
        ("dta", "%tc", 14976 * 864e5, 36e5, ("2001-01-01 00:00:00", "2001-01-01 01:00:00")),
        ("sav", "EDATE10", 152_750 * 86_400, 86_400, ("2000-12-31", "2001-01-01")),
        ("xport", "YYMMDD10.", 14976, 7, ("2001-01-01", "2001-01-08")),
    ],
)
def test_a_programs_own_period_types(kind, shown_as, first, step, labels, tmp_path):
    frame = clean_frame().eval(f"year = {first} + {step} * (year - 2001)")
    getattr(pyreadstat, f"write_{kind}")(frame, tmp_path / "data", variable_format={"year": shown_as})
    assert read(tmp_path / "data").periods[:2] == labels
    assert_reads_as(read(tmp_path / "data"))


@pytest.mark.parametrize("writer", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_units_take_their_value_labels_and_regressors_keep_their_codes(writer, tmp_path):
    frame = pd.DataFrame({"shop": [1, 2, 3, 4], "year": 2001, "size": [10, 20, 10, 20]})
    labels = {"shop": {1: "North", 2: "Mall", 3: "Mall"}, "size": {10: "small", 20: "large"}}
    writer(frame, tmp_path / "data", variable_value_labels=labels)
    panel = read(tmp_path / "data")
    assert panel.units == ("North", "Mall (2)", "Mall (3)", "4")
    assert sorted(panel.column("size")) == [10, 10, 20, 20]


def test_an_untidy_workbook(tmp_path):
    rows = [[None, *row[:2], None, *row[2:]] for row in sheet_rows(with_a_hole().fillna({"price": -1e9}))]
    rows[0], rows[10][5], rows[3][2], rows[4][4] = (
        [None, " Shop", "YEAR ", None, "sales", "price"],
        "#N/A",
        "2003",
        f" {rows[4][4]:,} ",
    )
    rows = [["Sales by shop"], [], *rows[:6], [], *rows[6:], [], [None, "Source: a survey", "2007"]]
    panel = read(workbook(tmp_path / "data.xlsx", About=[["Made by", "us"]], Data=rows))
    assert_reads_as(panel, with_a_hole())
    assert [note.split()[1] for note in panel.notes] == ["table", "header", "row(s)"]


def test_errors_give_a_sheets_own_row_numbers(tmp_path):
    rows = sheet_rows(clean_frame())
    rows[3][3] = "n.a.?"
    with refused("'price' holds 'n.a.\\?' in row 6"):
        build_design("sales ~ price", read(workbook(tmp_path / "data.xlsx", Data=[[], [], *rows])))


def test_dates_and_numbered_units_in_a_sheet(tmp_path):
    frame = pd.DataFrame({"shop": [10, 10, 9], "year": pd.to_datetime(["2001-03-31", "2001-06-30", "2001-12-31"])})
    panel = read(workbook(tmp_path / "data.xlsx", Data=sheet_rows(frame)))
    assert (panel.units, list(panel.calendar.positions)) == (("10", "9"), [0, 1, 3])


def test_two_sheets_that_fit_need_the_option(tmp_path):
    path = workbook(tmp_path / "data.xlsx", Old=sheet_rows(clean_frame()[:5]), New=sheet_rows(clean_frame()))
    with refused("any of the sheets 'Old', 'New'. Set sheet"):
        read(path)
    with refused("Did you mean 'New'"):
        read(path, sheet="new ")
    assert_reads_as(read(path, sheet="New"))


def test_a_zip_archive_is_named_for_what_it_is(tmp_path):
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr("data.csv", as_text())
    with refused("zip archive of data.csv. Unpack it"):
        read(tmp_path / "download.zip")


def test_parquet_without_pyarrow_says_what_to_install(tmp_path, monkeypatch):
    clean_frame().to_parquet(tmp_path / "data.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with refused("pip install pyarrow"):
        read(tmp_path / "data.parquet")


FRAMES = {
    "two levels": clean_frame().set_index(["shop", "year"]),
    "two levels without names": clean_frame().set_index(["shop", "year"]).rename_axis([None, None]),
    "one level": clean_frame().set_index("shop"),
    "keys in both": clean_frame().set_index(["shop", "year"], drop=False),
    "a repeated index": clean_frame().set_axis([0] * 24),
    "text": clean_frame().astype(str),
    "objects": clean_frame().astype(object),
    "a column of lists": clean_frame().assign(tags=[["a"]] * 24),
    "nullable": clean_frame().convert_dtypes(),
    "arrow": clean_frame().convert_dtypes(dtype_backend="pyarrow"),
    "categories": clean_frame().astype({"shop": "category", "year": "category"}),
}


@pytest.mark.parametrize("form", FRAMES)
def test_data_frames(form):
    before = FRAMES[form].copy()
    assert_reads_as(read(FRAMES[form], na_values=-999))
    assert_reads_as(pb.read_panel(FRAMES[form]))
    pd.testing.assert_frame_equal(FRAMES[form], before)


@pytest.mark.parametrize("writer", [pyreadstat.write_dta, pyreadstat.write_sav])
@pytest.mark.parametrize(
    ("labels", "periods", "positions", "note"),
    [
        (["1990", "1995", "2005"], None, [0, 1, 3], "are the value labels"),
        (["2001Q4", "2002Q1", "2002Q3"], None, [0, 1, 3], "are the value labels"),
        (["2011/12", "2012/13", "2014/15"], None, [0, 1, 3], "are the value labels"),
        (["1", "10", "2"], ("1", "2", "10"), [0, 1, 9], "are the value labels"),
        (["Wave 1 (1990)", "Wave 2 (1995)", "Wave 3 (2005)"], ("1", "2", "3"), [0, 1, 2], "use its codes"),
        (["1990", "1995"], ("1", "2", "3"), [0, 1, 2], "use its codes"),
        (["before", "during", "after"], ("1", "2", "3"), [0, 1, 2], ""),
    ],
)
def test_value_labels_that_are_periods(writer, labels, periods, positions, note, tmp_path):
    frame = pd.DataFrame({"shop": "a", "year": [1, 2, 3]})
    writer(frame, tmp_path / "data", variable_value_labels={"year": dict(enumerate(labels, 1))})
    panel = read(tmp_path / "data")
    assert (panel.periods, list(panel.positions)) == (periods or tuple(labels), positions)
    assert note in panel.notes[0] if note else not panel.notes
