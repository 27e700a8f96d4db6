"""A column that is not used never changes how another is read."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support.samples import as_text, assert_reads_as, clean_frame, read, refused, write

import panelboot as pb
from panelboot.formula.build import build_design

# Cells as they stand in the file. {} is the delimiter.
AWKWARD = [
    [b'"1,2"', b"3", b'"4,5"'],
    [b"1.2", b"3.1"],
    [b'"1,234"', b'"5,678"'],
    [b"1.234", b"5.678"],
    [b'"0,5"', b"1.5", b'"2,25"', b"3.75"],
    [b'"', b"ok", b"ok"],
    [b'5"', b'"tall', b"ok", b"6'2\""],
    [b'"two\nlines"', b'"a{}b\nc{}d{}e{}f{}g"', b"ok"],
    [b'"say ""hi"""', b'"{}"', b'""'],
    [b"caf\xe9", b"na\xefve", b"\xe5r", b"\x81", b"ok"],
    [b"NA", b"..", b"-999", b"", b":"],
    [b"2001", b"2002", b"1999"],
    [b"Total", b"Source:", b"shop", b"year", b"#"],
    [b'"a;b;c;d;e;f;g"', b'"a|b|c|d|e|f|g"', b'"a,b,c,d,e,f,g"'],
    [b"inf", b"1e999", b"9" * 30, b"TRUE"],
]
HEADINGS = [b"note", b"note", b"remark", b"gdp2001", b"gdp2002", b"date", b"value", b"geo"]


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_awkward_columns_never_change_a_fit(delimiter, tmp_path):
    frame = clean_frame()
    if delimiter != ";":  # where three decimals alone would be a question
        frame["price"] = np.arange(24) % 7 + 1.125
    clean = [line.split(delimiter.encode()) for line in as_text(frame, delimiter).encode().splitlines()]
    for seed in range(40):
        generator, rows = np.random.default_rng(seed), [list(row) for row in clean]
        for _ in range(generator.integers(1, 4)):
            cells, at = AWKWARD[generator.integers(len(AWKWARD))], generator.integers(len(rows[0]) + 1)
            rows[0].insert(at, HEADINGS[generator.integers(len(HEADINGS))])
            for row in rows[1:]:
                row.insert(at, cells[generator.integers(len(cells))].replace(b"{}", delimiter.encode()))
        assert_reads_as(read(write(tmp_path, b"\n".join(delimiter.encode().join(row) for row in rows))), frame)


def with_sectors(tmp_path, numbers, sectors, delimiter):
    frame = pd.DataFrame({"shop": "a", "year": range(6), "y": numbers * 3, "sectors": sectors * (6 // len(sectors))})
    return read(write(tmp_path, as_text(frame, delimiter)))


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_a_list_of_codes_does_not_make_thousands_of_decimals(delimiter, tmp_path):
    panel = with_sectors(tmp_path, ["1.125", "2.375"], ["1,2", "3"], delimiter)
    assert (list(panel.column("y")[:2]), panel.notes) == ([1.125, 2.375], ())


@pytest.mark.parametrize(
    ("numbers", "sectors", "delimiter"),
    [
        (["1.125", "2.375"], ["1,2", "3"], ";"),
        (["1,125", "2,375"], ["1.2", "3"], ";"),
        (["1,125", "2,375"], ["1,2", "3"], ","),
        (["1.125", "2.375"], ["0,5", "1,25", "3,5"], "\t"),
    ],
)
def test_an_ambiguous_column_is_an_error_only_when_it_is_used(numbers, sectors, delimiter, tmp_path):
    panel = with_sectors(tmp_path, numbers, sectors, delimiter)
    assert len(build_design("year ~ C(sectors)", panel).y) == 6
    with refused("'y' holds '1[.,]125' in row 2.*Set decimal"):
        build_design("y ~ 1", panel)


@pytest.mark.parametrize(
    ("number", "others", "delimiter", "value"),
    [
        ("1.125", ["0,5", "1,25", "3,5"], ";", 1125),
        ("1,125", ["0,5", "1,25", "3,5"], ";", 1.125),
        ("1,125", ["0.5", "1.25", "3.5"], ",", 1125),
        ("1.125", ["0,5", "1,25", "3,5"], ",", 1.125),
    ],
)
def test_the_usual_reading_of_an_ambiguous_column_is_noted(number, others, delimiter, value, tmp_path):
    panel = with_sectors(tmp_path, [number, number], others, delimiter)
    assert panel.column("y").iloc[0] == value
    assert f"of {number!r} is taken to mark" in panel.notes[0]


def test_each_column_has_its_own_decimal_mark_however_late_it_shows(tmp_path):
    rows = "".join(f"a;{year};0,5;1;2\n" for year in range(700))
    panel = read(write(tmp_path, f"shop;year;x;z;w\n{rows}a;700;1;1.5;1,234\n"))
    assert (panel.column("x").iloc[0], panel.column("z").iloc[-1]) == (0.5, 1.5)
    with refused("'w' holds '1,234' in row 702"):
        panel.column("w")


def test_lists_that_would_be_one_number_stay_apart(tmp_path):
    assert with_sectors(tmp_path, [1, 2], ["1,1", "1,10"], ",").column("sectors").nunique() == 2


@pytest.mark.parametrize(
    ("heading", "cells", "pattern"),
    [(b"x,x", b"1,2", "More than one column is called x"), (b"x", b"\xe9", "Line 2 is not utf-8 text.*set encoding")],
)
def test_an_unreadable_column_is_an_error_only_when_it_is_used(heading, cells, pattern, tmp_path):
    first, *rows = as_text().encode().splitlines()
    panel = read(write(tmp_path, b"\n".join([first + b"," + heading, *(row + b"," + cells for row in rows)])))
    assert_reads_as(panel)
    with refused(pattern):
        build_design("sales ~ C(x)", panel)


def test_a_very_long_cell(tmp_path):
    assert_reads_as(read(write(tmp_path, as_text(clean_frame().assign(border=["1 2," * 50_000, *"a" * 23])))))


def test_commas_in_a_remark_do_not_hide_spaces_as_the_delimiter(tmp_path):
    path = write(tmp_path, as_text(clean_frame().assign(remark="a,b"), " "))
    assert_reads_as(read(path))
    assert_reads_as(pb.read_panel(path))


def test_bytes_of_another_encoding_in_a_stata_file(tmp_path):
    clean_frame().assign(remark="cafX").to_stata(tmp_path / "data.dta", write_index=False, version=118)
    assert_reads_as(read(write(tmp_path, (tmp_path / "data.dta").read_bytes().replace(b"cafX", b"caf\xe9"))))


@pytest.mark.parametrize(
    "column",
    [
        {"rank": [f"no. {(row // 6 + row % 6) % 4}" for row in range(24)]},
        {"date": [f"{2001 + row % 6}-0{1 + row // 6}-15" for row in range(24)]},
        {"month": [1 + (row // 6 + row % 6) for row in range(24)]},
        {"flag": [None] * 23 + ["p"]},
    ],
)
def test_the_guess_of_the_keys_stays(column):
    panel = pb.read_panel(clean_frame().assign(shop=np.repeat([4, 3, 2, 1], 6), **column))
    assert (panel.unit, panel.time) == ("shop", "year")


@pytest.mark.parametrize("code", [-99.9, 99_999_999])
@pytest.mark.parametrize("kind", ["dta", "sav", "xport", "parquet", "csv", "frame", "nullable"])
def test_a_missing_code_is_found_in_single_precision(kind, code, tmp_path):
    values = np.array([0.1, code, 0.3], np.float32)
    frame, path = pd.DataFrame({"shop": "a", "year": [1, 2, 3], "x": values}), tmp_path / "data"
    if kind in ("sav", "xport"):
        getattr(pyreadstat, f"write_{kind}")(frame, path)
    elif kind == "csv":
        frame.astype({"x": float}).to_csv(path)
    elif kind in ("dta", "parquet"):
        frame.to_stata(path) if kind == "dta" else frame.to_parquet(path)
    source = {"frame": frame, "nullable": frame.astype({"x": "Float32"})}.get(kind, path)
    found = read(source, na_values=code).column("x").astype(float)
    np.testing.assert_array_equal(found, [values[0], np.nan, values[2]])


def test_a_figure_near_a_missing_code_stays():
    frame = pd.DataFrame({"shop": "a", "year": [1, 2, 3], "x": [-99.9, -99.900001, 1e8]})
    assert list(read(frame, na_values=[-99.9, 99_999_999]).column("x").isna()) == [True, False, False]
