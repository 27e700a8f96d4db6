import csv

import numpy as np
import pytest
from samples import as_text, assert_reads_as, clean_frame, read, refused, write

import panelboot as pb
from panelboot.panel.design import build_design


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
