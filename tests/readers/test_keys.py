"""Rows without keys, merged cells, and units of several columns."""

import numpy as np
import pandas as pd
import pytest
from support.samples import FORMULA, as_text, assert_reads_as, clean_frame, read, refused, write

import panelboot as pb
from panelboot.formula.build import build_design


@pytest.fixture(params=["csv", "xlsx", "dta", "frame"])
def saved(request, tmp_path):
    def save(frame):
        path = tmp_path / f"data.{request.param}"
        if request.param == "xlsx":
            frame.to_excel(path, index=False)
        elif request.param == "dta":
            frame.fillna(dict.fromkeys(frame.select_dtypes(exclude="number"), "")).to_stata(
                path, write_index=False, version=118
            )
        return frame if request.param == "frame" else write(tmp_path, as_text(frame)) if path.suffix == ".csv" else path

    return save


def blanked(frame, key):
    return frame.assign(**{key: frame[key].mask(frame[key] == frame[key].shift())})


@pytest.mark.parametrize("order", [["shop", "year"], ["year", "shop"], ["price"]])
def test_stray_rows_are_left_out_and_counted(order, saved):
    frame = clean_frame().sort_values(order, ignore_index=True)
    frame.loc[[0, 8, 23], "shop"], frame.loc[[8, 15], "year"] = None, None
    with pytest.warns(pb.PanelbootWarning, match="4 of 24 rows have no 'shop' or 'year', and are left out"):
        panel = read(saved(frame))
    assert_reads_as(panel, frame)
    assert build_design(FORMULA, panel).notes[0].startswith("4 of 24 rows have no")


def test_a_filter_may_name_the_rows_without_a_unit(tmp_path):
    path = write(tmp_path, "shop,year,x\n1,1,5\n1,2,6\n2,1,7\n2,2,8\nNA,3,9\n,,1\n")
    for panel in read(path, where="shop > 0"), pb.read_panel(path):
        assert (panel.units, list(panel.column("x"))) == (("1", "2"), [5, 6, 7, 8])
        assert panel.sample_notes == ("2 of 6 rows have no 'shop' or 'year', and are left out: 6, 7.",)


@pytest.mark.parametrize("key", ["shop", "year"])
def test_blanks_that_look_merged_take_the_value_above(key, saved):
    frame = clean_frame().replace("NA", "Namibia")
    source = saved(blanked(frame.sort_values(key, kind="stable"), key))
    for panel in read(source), pb.read_panel(source):
        assert_reads_as(panel, frame)
        assert f"of {key!r} look merged" in panel.notes[-1]


def test_some_units_merged_and_others_written_out():
    frame = clean_frame()
    frame.loc[7:11, "shop"] = None
    assert_reads_as(read(frame))


def test_ditto_marks_and_subheadings_as_units(tmp_path):
    frame = blanked(clean_frame(), "shop")
    assert_reads_as(read(write(tmp_path, as_text(frame, na_rep="X").replace("X", '"'))))
    blocks = (
        f"{shop},,,\n" + as_text(own.assign(shop=""), header=False) for shop, own in clean_frame().groupby("shop")
    )
    assert_reads_as(read(write(tmp_path, "shop,year,sales,price\n" + "".join(blocks))))


def test_merged_cells_whose_value_is_not_on_top_are_refused():
    with refused("'shop' looks like merged cells, but is empty in row 0"):
        read(blanked(clean_frame()[::-1], "shop")[::-1])


def test_a_workbooks_merged_cells_fill_any_column(tmp_path):
    frame = clean_frame().assign(region=np.repeat(["N", "S"], 12))
    frame.set_index(["region", "shop", "year"]).to_excel(tmp_path / "data.xlsx")
    panel = read(tmp_path / "data.xlsx")
    assert_reads_as(panel)
    assert panel.column("region").value_counts().to_dict() == {"N": 12, "S": 12}


def counties():
    return clean_frame().assign(state=np.repeat(["Ohio", "Iowa"], 12), county=np.tile(np.repeat(["1", "2"], 6), 2))


@pytest.mark.parametrize("is_merged", [False, True])
def test_a_unit_of_several_columns(is_merged, saved):
    frame = blanked(blanked(counties(), "state"), "county") if is_merged else counties()
    panel = read(saved(frame), unit=["State", "county"])
    assert (panel.unit, panel.units) == ("state_county", ("Ohio, 1", "Ohio, 2", "Iowa, 1", "Iowa, 2"))
    formula = "sales ~ lag(price) + C(state)"
    expected = pb.fit(formula, read(counties()), "ols").coef
    pd.testing.assert_series_equal(pb.fit(formula, panel, "ols").coef, expected, rtol=1e-9)


def test_the_parts_of_a_unit_can_be_filtered_reshaped_and_used_in_a_guess():
    unit = "state", "county"
    assert read(counties(), unit=unit, where="state == 'Iowa' and county > 1").units == ("Iowa, 2",)
    assert pb.read_panel(counties(), unit).time == "year"
    wide = counties().pivot(index=list(unit), columns="year", values="sales")
    assert sorted(read(wide.reset_index(), unit=unit).column("value")) == sorted(counties().sales)
    assert len(read(wide, unit=unit).units) == 4


def test_labels_with_commas_stay_two_units():
    assert len(read(pd.DataFrame({"a": ["x, y", "x"], "b": ["z", "y, z"], "year": 1}), unit=["a", "b"]).units) == 2


def test_repeated_rows_point_to_the_rest_of_the_unit():
    with refused("differ in 'shop', 'state'. Add such a column to unit"):
        read(counties(), unit="county")


@pytest.mark.parametrize("unit", [[], ["state", "state"], [["state"]], ""])
def test_bad_lists_of_unit_columns(unit):
    with refused("unit: should be a column's name, or a list of different names"):
        read(counties(), unit=unit)


@pytest.mark.parametrize("key", ["id", "year"])
@pytest.mark.parametrize("code", [-999, 9999])
@pytest.mark.parametrize("in_file", [False, True])
def test_a_missing_code_far_from_all_keys_is_missing_there_too(tmp_path, key, code, in_file):
    frame = pd.DataFrame({"id": [1, 1, 2, 2, 3, 3], "year": [2001, 2002] * 3, "y": range(6)})
    frame.loc[3, key] = code
    frame.to_csv(tmp_path / "coded.csv", index=False)
    with pytest.warns(pb.PanelbootWarning, match=f"1 of 6 rows have no '{key}'"):
        panel = pb.read_panel(tmp_path / "coded.csv" if in_file else frame, "id", "year", na_values=code)
    assert (panel.units, panel.periods) == (("1", "2", "3"), ("2001", "2002"))


def test_columns_that_are_merged_with_the_unit_are_filled_with_it(tmp_path):
    rows = [
        "id,sector,area,region,year,y",
        "A,oil,5,west,1,1",
        ",,,,2,2",
        ",,,,3,",
        "B,gas,7,,1,4",
        ",,,,2,5",
        ",,,,3,6",
    ]
    (tmp_path / "merged.csv").write_text("\n".join(rows))
    with pytest.warns(pb.PanelbootWarning, match="'region' looks merged too"):
        frame = pb.read_panel(tmp_path / "merged.csv", "id", "year").frame
    assert frame.sector.tolist() == ["oil"] * 3 + ["gas"] * 3 and frame.area.tolist() == [5] * 3 + [7] * 3
    assert (frame.y.isna().sum(), frame.region.isna().sum()) == (1, 5)
