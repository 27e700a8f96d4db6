import codecs
import csv
import gzip

import numpy as np
import pytest
from support.samples import FORMULA, as_text, assert_reads_as, clean_frame, read, refused, write

import panelboot as pb
from panelboot.formula.build import build_design

CLEAN = as_text()


def grouped(thousands, decimal, sep):
    marks = str.maketrans({",": thousands, ".": decimal})
    frame = clean_frame()
    return as_text(frame.assign(**{c: [f"{v:,}".translate(marks) for v in frame[c]] for c in ("sales", "price")}), sep)


FORMS = {
    "clean": CLEAN,
    "tabs": as_text(sep="\t"),
    "bars": as_text(sep="|"),
    "spaces": as_text(sep=" "),
    "gzip": gzip.compress(CLEAN.encode()),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": as_text(sep="\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big end": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16, no mark": CLEAN.encode("utf-16-le"),
    "Windows code page": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308", 3),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "all quoted": as_text(quoting=csv.QUOTE_ALL),
    "decimal commas": as_text(sep=";", decimal=","),
    "quoted decimal commas": as_text(decimal=","),
    "semicolons with points": "sep=;\n" + as_text(sep=";"),
    "thousands commas": grouped(",", ".", ","),
    "thousands points": grouped(".", ",", ";"),
    "thousands spaces": grouped("\u202f", ",", ";"),
    "thousands apostrophes": grouped("'", ".", ";"),
    "true minus signs": CLEAN.replace("-", "\u2212"),
    "title rows": 'Sales, by shop, by year, and more, of it\n"A title of\ntwo lines"\nunit,shop\n\n' + CLEAN,
    "a row of measurement units": CLEAN.replace("price\n", "price\n,,EUR,EUR/kg\n"),
    "notes below": CLEAN + "\nSource: a survey, 2007\nNote: rounded, checked, revised, and more, and more\nEnd\n",
    "a note that looks dated": CLEAN + "Source: Survey,2007\n",
    "a total": CLEAN + "Total,,123.5,4.5\n",
    "empty rows": "\n,,,\n" + CLEAN.replace("\nNA,2003", "\n\n,,,\n   \nNA,2003") + ",,,\n\n",
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},\n" for line in CLEAN.splitlines()),
    "row names": clean_frame().to_csv(),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n ").replace("Zürich ", "Zürich\xa0 ", 2),
    "another letter case": CLEAN.replace("shop,year,sales,price", "SHOP,Year,Sales,PRICE"),
    "shuffled rows": as_text(clean_frame().sample(frac=1, random_state=1)),
    "time first": as_text(clean_frame().iloc[:, [1, 3, 2, 0]]) + "Compiled in 2007\n",
    "years with a point": as_text(clean_frame().astype({"year": float})),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_data(form, tmp_path):
    assert_reads_as(read(write(tmp_path, FORMS[form])))


@pytest.mark.parametrize("form", ["clean", "decimal commas", "notes below", "row names", "time first", "empty rows"])
def test_the_keys_can_be_guessed(form, tmp_path):
    with pytest.warns(pb.PanelbootWarning) as raised:
        panel = pb.read_panel(write(tmp_path, FORMS[form]))
    assert "unit is taken to be 'shop' and the time 'year'" in str(raised[0].message)
    assert_reads_as(panel)


@pytest.mark.parametrize("mark", ["", ".", "..", "NA", "#N/A", " NA ", ".a", "-999", "n.d."])
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}])
def test_missing_values_are_counted(mark, style, tmp_path):
    frame = clean_frame()
    frame.loc[[7, 23], "price"] = np.nan
    options = {"na_values": mark} if mark in ("-999", "n.d.") else {}
    panel = read(write(tmp_path, as_text(frame, na_rep=mark, **style)), **options)
    assert_reads_as(panel, frame)
    assert build_design(FORMULA, panel).notes == ("2 of 24 rows are left out for missing values (price in 2).",)


def test_a_last_row_without_figures_is_still_data(tmp_path):
    assert len(read(write(tmp_path, CLEAN + "01,2007,,\nNew shop,2007\n")).frame) == 26


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("title rows", "header is taken from row 5, below 'Sales by shop"),
        ("notes below", r"3 row\(s\) below the table are left out as notes: 'Source: a survey 2007'"),
        ("a row of measurement units", r"1 row\(s\) with no unit, period or number are left out: 2"),
        ("Windows code page", "read as cp1252. If 'Zürich Süd' looks wrong, set encoding"),
    ],
)
def test_what_is_guessed_or_dropped_is_reported(form, note, tmp_path):
    with pytest.warns(pb.PanelbootWarning, match=note) as raised:
        panel = read(write(tmp_path, FORMS[form]))
    assert panel.notes == (str(raised[0].message),)


@pytest.mark.parametrize(
    ("encoding", "shops"),
    [
        ("cp1251", ["Москва", "Санкт-Петербург", "Новосибирск", "Екатеринбург"]),
        ("cp1250", ["Łódź", "Białystok", "Wrocław", "Dąbrowa Górnicza"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη", "Πάτρα", "Ηράκλειο"]),
        ("cp932", ["東京都", "大阪府", "さいたま市", "北海道"]),
    ],
)
def test_other_code_pages(encoding, shops, tmp_path):
    path = write(tmp_path, as_text(clean_frame().assign(shop=np.repeat(shops, 6))).encode(encoding))
    assert read(path).units == read(path, encoding=encoding).units == tuple(shops)


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [('shop,year,x\na,1,"1,234"\n', ".", 1234), ("shop;year;x\na;1;1.234\n", ".", 1.234)],
)
def test_a_mark_that_could_mean_either_needs_the_option(text, decimal, value, tmp_path):
    with refused("'x' holds '1[.,]234' in row 2.*Set decimal"):
        read(write(tmp_path, text))
    assert read(tmp_path / "data.csv", decimal=decimal).column("x").item() == value
    assert read(tmp_path / "data.csv", decimal=",").column("x").item() == {1234: 1.234, 1.234: 1234}[value]


def test_the_decimal_mark_may_show_only_late(tmp_path):
    rows = "".join(f"a;{year};1.250\n" for year in range(1000))
    assert list(read(write(tmp_path, f"shop;year;x\n{rows}a;1000;0,5\n")).column("x")[-2:]) == [1250, 0.5]


@pytest.mark.parametrize(("style", "cell"), [({}, "see note"), ({}, "12%"), ({"sep": ";", "decimal": ","}, "1.5")])
def test_text_in_a_used_column_is_an_error_with_its_row(style, cell, tmp_path):
    frame = clean_frame()
    frame.loc[8, "price"] = np.nan
    panel = read(write(tmp_path, "A title\n\n" + as_text(frame, na_rep=cell, **style)))
    assert len(build_design("sales ~ 1", panel).y) == 24
    with refused(rf"'price' holds '{cell}' in row 12 \(NA, 2003\), which is not a number"):
        build_design(FORMULA, panel)


@pytest.mark.parametrize(
    ("content", "pattern"),
    [
        (CLEAN.replace("NA,2003,", "NA,2003,1,"), "Row 10 has more fields than the header.*quotes"),
        (CLEAN.replace("NA,2003", '"NA,2003'), "quotation mark in row 10 is never closed"),
        (CLEAN.encode().replace(b"NA,2003", b"N\xe9,2003"), "Line 10 is not utf-8 text.*set encoding"),
        (CLEAN.replace("NA,2003", "NA,20\x0003"), "Line 10 has a zero byte"),
        ("A title\n" + CLEAN + CLEAN.splitlines()[3], "Rows 5 and 27 are both Zürich Süd, 2003"),
        ("<html><table><tr><td>shop,year</td></tr></table>", r"a web page \(HTML\).*save it as"),
        (CLEAN.replace("sales,price", "Shop,SHOP").replace("shop", "x"), "could be any of the columns Shop, SHOP"),
        ("shop;year;x;z\na;1;1.234;0,5\na;2;2.345;1.5\n", "point, such as '1.5', and others a decimal comma.*'0,5'"),
        ("a," * 100_000, "100,001 columns, and the limit is 40,000"),
        (gzip.compress(CLEAN.encode())[:-20], "Cannot read.*Check that it is complete"),
        ("shop,year\n" + "".join(f"a,{t}\n" for t in range(700)) + "b,1,2\n" + "\n" * 30, "Row 702 has 3 fields"),
    ],
    ids=range(11),
)
def test_refusals(content, pattern, tmp_path):
    with refused(pattern):
        read(write(tmp_path, content))


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"delimeter": ";"}, "Did you mean 'delimiter'"),
        ({"balance": "drop-unit"}, "Did you mean 'drop-units'"),
        ({"encoding": "windows"}, "not an encoding"),
        ({"delimiter": "::"}, "cannot separate fields"),
        ({"delimiter": ";"}, "No row names two or more columns"),
        ({"header": 2}, "no column 'shop'"),
        ({"sheet": "Data"}, "has no sheet"),
        ({"series": "shop"}, "series is for wide tables"),
    ],
)
def test_bad_options(options, pattern, tmp_path):
    with refused(pattern):
        read(write(tmp_path, CLEAN), **options)


def test_units_that_differ_only_in_case_are_pointed_out(tmp_path):
    assert "'NA' and 'Na' are read as two units" in read(write(tmp_path, CLEAN.replace("NA,2006", "Na,2006"))).notes[0]
