"""Tables laid out as Eurostat, the OECD and FRED lay them out, with made-up figures."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.samples import as_text, assert_reads_as, clean_frame, read, refused, write

import panelboot as pb


def figures(panel, name):
    return [None if np.isnan(value) else value for value in panel.column(name).astype(float)]


EUROSTAT = (
    "freq,sex,unit,geo\\TIME_PERIOD\t{} \t{} \n"
    "A,F,PC,AT\t1.125 \t2.5 b\nA,F,PC,BE\t: \t4 ep\nA,M,PC,AT\t5 \t: c\nA,M,PC,BE\t7 \t8 \n"
)


@pytest.mark.parametrize(
    ("headings", "periods"),
    [
        (("2018", "2019"), ("2018", "2019")),
        (("2019-Q4", "2020-Q1"), ("2019Q4", "2020Q1")),
        (("2019M12", "2020M01"), ("2019-12", "2020-01")),
    ],
)
def test_eurostats_tsv(headings, periods, tmp_path):
    path = write(tmp_path, EUROSTAT.format(*headings))
    for panel in pb.read_panel(path, "geo", "year"), pb.read_panel(path), pb.read_panel(path, "geo", series="sex"):
        assert (panel.units, panel.periods) == (("AT", "BE"), periods)
        assert (figures(panel, "F"), figures(panel, "M")) == ([1.125, 2.5, None, 4], [5, None, 7, 8])
        assert any("flags of 3 figure(s)" in note for note in panel.notes)


def test_a_packed_dimension_may_be_filtered_or_join_the_unit(tmp_path):
    path = write(tmp_path, EUROSTAT.format(2018, 2019))
    assert figures(read(path, unit="geo", where="sex == 'M' and year > 2018"), "value") == [None, 8]
    assert figures(read(path, unit="geo", where="M > 6"), "F") == [None, 4]
    assert read(path, unit=["geo", "sex"]).units == ("AT, F", "BE, F", "AT, M", "BE, M")


def test_years_beside_quarters_need_a_filter(tmp_path):
    text = "freq,geo\\TIME_PERIOD\t2019\t2019-Q1\t2019-Q2\nA,AT\t1\t:\t:\nQ,AT\t:\t2\t3\n"
    with refused("'2019' in row 2.*row filter"):
        read(write(tmp_path, text), unit="geo")
    assert figures(read(tmp_path / "data.csv", unit="geo", where="freq == 'Q'"), "value") == [2, 3]


def test_eurostats_tsv_with_periods_in_rows(tmp_path):
    panel = read(write(tmp_path, "unit,time\\geo\tAT \tBE \nPC,2019\t2 p\t4\nPC,2018\t1\t3\n"), unit="geo")
    assert figures(panel, "value") == [1, 2, 3, 4]


@pytest.mark.parametrize("keys", [("geo", "year"), ("GEO (Codes)", "TIME"), ()])
def test_eurostats_workbook(keys, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Contents", "Unit of measure"])
    book.active.append(["Sheet 1", "Percentage"])
    sheet = book.create_sheet("Sheet 1")
    for row in [
        ["Dataset:", "Made-up rates"],
        [],
        ["TIME", "TIME", "2018", None, "2019", None],
        ["GEO (Codes)", "GEO (Labels)"],
        ["AT", "Austria", 1.5, "b", 2.5, "p"],
        ["BE", "Belgium", ":", None, 4, "p"],
        [],
        ["Special value"],
        [":", "not available"],
    ]:
        sheet.append(row)
    book.save(tmp_path / "data.xlsx")
    panel = pb.read_panel(tmp_path / "data.xlsx", *keys)
    assert (panel.units, figures(panel, "value")) == (("AT", "BE"), [1.5, 2.5, None, 4])


def sdmx():
    long = clean_frame().melt(["shop", "year"])
    return pd.DataFrame(
        {
            "STRUCTURE": "DATAFLOW",
            "REF_AREA": long.shop,
            "Reference area": "The area " + long.shop,
            "UNIT_MEASURE": long.variable.map({"sales": "EUR", "price": "IX"}),
            "MEASURE": long.variable,
            "Measure": long.variable.str.title() + ", in all",
            "TIME_PERIOD": long.year,
            "Time period": None,
            "OBS_VALUE": long.value,
            "Observation value": None,
            "OBS_STATUS": ["A", "P", "A", "A", "E"] * 9 + ["A"] * 3,
        }
    )


@pytest.mark.parametrize("options", [{}, {"series": "MEASURE"}, {"unit": None, "time": None}])
def test_sdmx(options, tmp_path):
    panel = read(write(tmp_path, as_text(sdmx())), **{"unit": "REF_AREA", "time": "TIME_PERIOD"} | options)
    assert_reads_as(panel)
    assert panel.units == tuple(clean_frame().shop.unique())
    assert "'UNIT_MEASURE', 'Measure', 'OBS_STATUS' differ among those rows, and are left out" in panel.notes[-1]


def test_sdmx_with_labels_beside_its_codes(tmp_path):
    frame = sdmx()[["REF_AREA", "MEASURE", "TIME_PERIOD", "OBS_VALUE"]].add_suffix(": A label")
    frame["MEASURE: A label"] += ": in words"
    assert_reads_as(read(write(tmp_path, as_text(frame)), unit="REF_AREA", time="TIME_PERIOD"))


def test_a_filter_that_keeps_one_measure_keeps_the_column_of_values():
    panel = read(sdmx(), unit="REF_AREA", time="TIME_PERIOD", where="MEASURE == 'price'")
    assert sorted(panel.column("OBS_VALUE")) == sorted(clean_frame().price)


def test_a_second_dimension_joins_the_names_unless_series_is_set():
    frame = pd.concat([sdmx(), sdmx().assign(UNIT_MEASURE="USD")], ignore_index=True)
    keys = {"unit": "REF_AREA", "time": "TIME_PERIOD"}
    assert {"sales_EUR", "sales_USD", "price_IX", "price_USD"} < set(read(frame, **keys).frame)
    with refused("row filter.*differ in 'UNIT_MEASURE'"):
        read(frame, **keys, series="MEASURE")
    assert_reads_as(read(frame, **keys, series="MEASURE", where="UNIT_MEASURE == 'USD'"))


def test_any_long_table_with_a_row_for_each_variable():
    assert_reads_as(read(clean_frame().melt(["shop", "year"])))
    long = clean_frame().melt(["shop", "year"], var_name="what", value_name="amount")
    assert_reads_as(read(long, series="what"))
    with refused("set series"):
        read(long)
    with refused("any of 'amount', 'error'. Call the column"):
        read(long.assign(error=long.amount / 9), series="what")


@pytest.mark.parametrize("date", ["DATE", "observation_date"])
def test_fred(date, tmp_path):
    path = write(tmp_path, f"{date},TXUR,CAUR\n2020-01-01,1.5,.\n2020-02-01,2.5,4\n2020-03-01,,5\n")
    for panel in pb.read_panel(path, "state", date), pb.read_panel(path):
        assert (panel.units, figures(panel, "value")) == (("TXUR", "CAUR"), [None, 4, 5, 1.5, 2.5, None])
        assert "a column for each unit" in panel.notes[-1]


@pytest.mark.parametrize("headings", ["CAUR,TXUR,CAPOP,TXPOP", "ur_CA,ur_TX,pop_CA,pop_TX"])
def test_several_variables_for_each_area(headings, tmp_path):
    panel = pb.read_panel(write(tmp_path, f"DATE,{headings}\n2020-01-01,1,2,3,4\n2020-02-01,5,6,7,8\n"))
    assert (panel.units, figures(panel, "UR"), figures(panel, "POP")) == (("CA", "TX"), [1, 5, 2, 6], [3, 7, 4, 8])


def test_a_misspelt_unit_is_not_taken_for_a_column_for_each_unit():
    with refused("no column 'firm'"):
        read(clean_frame(), unit="firm")
    with refused("no column 'shpo'"):
        read(clean_frame()[:6], unit="shpo")


def test_a_column_of_remarks_is_neither_a_unit_nor_a_period(tmp_path):
    fred = pb.read_panel(write(tmp_path, "DATE,CA,TX,remark\n2020-01-01,1,2,ok\n2020-02-01,3,4,ok\n"), "state")
    assert fred.units == ("CA", "TX") and "'remark' hold no numbers, and are left out" in fred.notes[-1]
    eurostat = read(write(tmp_path, "unit,geo\\time\t2019\t2018\tremark\nPC,AT\t2\t1\tok\n"), unit="geo")
    assert figures(eurostat, "value") == [1, 2]
