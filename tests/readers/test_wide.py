import csv

import numpy as np
import pytest
from support.samples import as_text, assert_reads_as, clean_frame, read, refused, write

import panelboot as pb
from panelboot.formula.build import build_design


def by_series(frame, names=("sales", "price")):
    long = frame.rename(columns=dict(zip(("sales", "price"), names, strict=True)))
    long = long.melt(["shop", "year"], var_name="Series Code")
    return long.pivot(index=["shop", "Series Code"], columns="year", values="value").reset_index()


def test_a_world_bank_indicator_download(tmp_path):
    wide = by_series(clean_frame(), ("NY.GDP.PCAP", "SP.POP")).rename(columns={"Series Code": "Indicator Code"})
    wide = wide.assign(**{"Indicator Name": "Some, name", "2007": np.nan}).rename(columns={"shop": "Country Code"})
    text = '\ufeff"Data Source","World Development Indicators",\n\n"Last Updated Date","2020-01-01",\n\n'
    path = write(tmp_path, text + as_text(wide, quoting=csv.QUOTE_ALL).replace("\n", ",\n"))
    for panel in pb.read_panel(path, "country code", "year"), pb.read_panel(path):
        design = build_design("log(NY.GDP.PCAP) ~ SP.POP", panel)
        expected = clean_frame().sort_values(["shop", "year"])
        assert (list(design.y), list(design.x[:, 1])) == (list(np.log(expected.sales)), list(expected.price))
        assert "read as wide: 7 periods from 2001 to 2007" in panel.notes[-1]


def test_a_world_bank_databank_export(tmp_path):
    frame = clean_frame()
    frame.loc[3, "sales"] = np.nan
    wide = by_series(frame).rename(columns=lambda name: f"{name} [YR{name}]" if isinstance(name, int) else name)
    footer = ",,,\n,,,\nData from database: World Development Indicators,,,\nLast Updated: 01/02/2020,,,\n"
    assert_reads_as(read(write(tmp_path, as_text(wide, na_rep="..") + footer)), frame)


def test_years_as_numbers_in_a_sheet_or_a_frame(tmp_path):
    wide = by_series(clean_frame()).rename(columns={"Series Code": "what"})
    wide.to_excel(tmp_path / "wide.xlsx", index=False)
    for source in tmp_path / "wide.xlsx", wide:
        assert_reads_as(read(source, series="What"))
    with refused("Rows 2 and 3 of this wide table are both 01.*set series"):
        read(tmp_path / "wide.xlsx")


def test_a_variable_in_each_heading(tmp_path):
    wide = clean_frame().pivot(index="shop", columns="year")
    wide.columns = [f"{name}_{year}" if name == "sales" else f"{name}{year}" for name, year in wide.columns]
    panel = read(write(tmp_path, wide.assign(region=list("NNSS")).to_csv()))
    assert_reads_as(panel)
    assert list(panel.column("region")[::6]) == list("NNSS")


def test_a_single_variable_is_called_value(tmp_path):
    panel = read(write(tmp_path, "shop,2001Q4,2002Q1\na,1,2\nb,3,\n"), time="quarter")
    assert (panel.time, panel.periods) == ("quarter", ("2001Q4", "2002Q1"))
    assert list(panel.column("value")) == pytest.approx([1, 2, 3, np.nan], nan_ok=True)


def test_a_row_of_totals_is_pointed_out(tmp_path):
    assert "'Total' is read as a unit" in read(write(tmp_path, "shop,2001,2002\na,1,2\nb,3,4\nTotal,4,6\n")).notes[-1]


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("shop,2001,2002\na,1,2\nb,3,x\n", "Column '2002' holds 'x' in row 3"),
        ("shop,x2001,x_2001,x2002\na,1,2,3\n", "'x2001' and 'x_2001'"),
        ("shop,value,2001,2002\na,1,2,3\n", "two columns called 'value'"),
    ],
)
def test_refusals(text, pattern, tmp_path):
    with refused(pattern):
        read(write(tmp_path, text))


@pytest.mark.parametrize(
    ("headings", "periods"),
    [
        ("2010-11,2011-12,2012-13", "2010-11 2011-12 2012-13"),
        ("2018/19,2019/20,2020/21", "2018/19 2019/20 2020/21"),
        ("2018-2019,2019-2020,2020-2021", "2018-2019 2019-2020 2020-2021"),
        ("2019,2020 (p),2021 (p)", "2019 2020 2021"),
        ("2019*,2020e,2021 est.", "2019 2020 2021"),
        ("2019\u00b9,2020 [2],2021 1/", "2019 2020 2021"),
        ("Q4-2019,Q1-2020,Q2-2020 (p)", "2019Q4 2020Q1 2020Q2"),
        ("4Q99,1Q00,2Q00", "1999Q4 2000Q1 2000Q2"),
        ("2019 Q4,2020 Q1,2020 Q2", "2019Q4 2020Q1 2020Q2"),
        ("Dec 2019,Jan 2020,Feb 2020", "2019-12-01 2020-01-01 2020-02-01"),
        ("dec_2019,jan_2020,feb_2020", "2019-12-01 2020-01-01 2020-02-01"),
        ("Dec-19,Jan-20,Feb-20", "2019-12-01 2020-01-01 2020-02-01"),
        ("201912,202001,202002", "2019-12 2020-01 2020-02"),
        ("12/2019,01/2020,02/2020", "2019-12 2020-01 2020-02"),
        ("1/31/20,2/1/20,2/2/20", "2020-01-31 2020-02-01 2020-02-02"),
        ("31.12.2019,31.12.2020,31.12.2021", "2019-12-31 2020-12-31 2021-12-31"),
        ("2019.0,2020.0,2021.0", "2019 2020 2021"),
        ("99,00,01", "1999 2000 2001"),
    ],
)
@pytest.mark.parametrize("prefix", ["", "gdp_"])
def test_headings_of_every_kind(headings, periods, prefix, tmp_path):
    text = ",".join(["shop", *(prefix + heading for heading in headings.split(","))]) + "\na,1,2,3\nb,4,5,6\n"
    panel = read(write(tmp_path, text))
    assert (panel.periods, list(panel.positions)) == (tuple(periods.split()), [0, 1, 2] * 2)
    assert list(panel.column(prefix.strip("_") or "value")) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        ("2018_gdp,2019_gdp,2018_pop,2019_pop", ["gdp", "pop"]),
        ("2018 (EUR),2019 (EUR),2018 (USD),2019 (USD)", ["(EUR)", "(USD)"]),
        ("q1_2018,q1_2019,q7_2018,q7_2019", ["q1", "q7"]),
        ("mar2018,mar2019,m1_2018,m1_2019", ["mar", "m1"]),
        ("inc80,inc81,ue80,ue81", ["inc", "ue"]),
    ],
)
def test_what_stands_beside_a_period_names_its_variable(headings, names, tmp_path):
    panel = read(write(tmp_path, f"shop,{headings}\na,1,2,3,4\n"))
    assert [list(panel.column(name)) for name in names] == [[1, 2], [3, 4]]


def test_no_column_is_set_aside_in_silence(tmp_path):
    text = "shop,what,unit,2018,2019,2020 so far\na,x,EUR,1,2,3\na,z,kg,4,5,3\n"
    (note,) = read(write(tmp_path, text), series="what").notes
    assert "'2020 so far' fit no series of periods" in note and "'unit' vary within a unit, and are left out" in note


def test_text_in_one_variable_does_not_spoil_another(tmp_path):
    panel = read(write(tmp_path, "shop;x2001;x2002;boss2001;boss2002\na;1,5;1,250;Kim;Lee\n"))
    assert list(panel.column("x")) == [1.5, 1.25]
    with refused("'boss2001' holds 'Kim' in row 2"):
        panel.column("boss")


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("kind", ["csv", "xlsx", "frame"])
def test_two_levels_of_headings_as_pandas_writes_them(kind, swapped, tmp_path):
    wide = clean_frame().pivot(index="shop", columns="year")
    wide = wide.swaplevel(axis=1).sort_index(axis=1) if swapped else wide
    path = tmp_path / f"data.{kind}"
    wide.to_excel(path) if kind == "xlsx" else wide.to_csv(path)
    source = wide if kind == "frame" else path
    assert_reads_as(read(source))
    assert_reads_as(pb.read_panel(source))


@pytest.mark.parametrize(
    "header",
    [
        "shop,sales,,price,\n,2001,2002,2001,2002",
        "A title\n\n,sales,,price,\nshop,2001,2002,2001,2002",
        "shop,sales,sales,price,price\nshop,2001,2002,2001,2002",
    ],
)
def test_headings_that_span_several_periods(header, tmp_path):
    path = write(tmp_path, header + "\na,1,2,3,4\nb,5,6,7,8\n")
    for panel in read(path), pb.read_panel(path):
        assert (list(panel.column("sales")), list(panel.column("price"))) == ([1, 2, 5, 6], [3, 4, 7, 8])


def test_a_title_or_an_empty_first_unit_is_no_part_of_the_header(tmp_path):
    panel = read(write(tmp_path, ",Sales in euros,\nshop,2001,2002\na,,\nb,1,2\n"))
    assert (panel.units, list(panel.column("value")[2:])) == (("a", "b"), [1, 2])


def test_a_long_table_whose_headings_are_grouped(tmp_path):
    assert_reads_as(read(write(tmp_path, "shop,year,Figures,\n,,sales,price\n" + as_text(header=False))))


def test_merged_units_beside_their_series(tmp_path):
    wide = by_series(clean_frame())
    assert_reads_as(read(write(tmp_path, as_text(wide.assign(shop=wide.shop.mask(wide.shop.duplicated()))))))


@pytest.mark.parametrize("text", ['"2001" "2002"\n"NA" 1 2\n"ZA" 3 4\n', ",2001,2002\nNA,1,2\nZA,3,4\n"])
def test_row_names_as_units(text, tmp_path):
    for panel in read(write(tmp_path, text)), pb.read_panel(tmp_path / "data.csv"):
        assert (panel.units, list(panel.column("value"))) == (("NA", "ZA"), [1, 2, 3, 4])


def test_a_total_among_spanned_periods_is_no_period(tmp_path):
    panel = read(write(tmp_path, "shop,x,,,z,,\n,2001,2002,Total,2001,2002,Total\na,1,2,3,4,5,9\n"))
    assert [list(panel.column(name)) for name in ("x", "z", "z Total")] == [[1, 2], [4, 5], [9, 9]]
