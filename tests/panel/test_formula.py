import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import grunfeld_frame

import panelboot as pb
from panelboot.panel.design import build_design


def design(formula, frame=None, **options):
    return build_design(formula, pb.read_panel(grunfeld_frame() if frame is None else frame, "firm", "year"), **options)


@pytest.mark.parametrize("seed", range(10))
def test_shifts_follow_each_units_calendar(seed):
    frame = grunfeld_frame().sample(frac=0.8, random_state=seed)
    wide = frame.pivot(index="year", columns="firm", values="value").reindex(range(1935, 1955))
    shifted = [wide, wide.shift(2), wide.shift(-1), np.log(wide).diff().shift(1)]
    expected = pd.concat([series.unstack() for series in shifted], axis=1).dropna()
    found = design("value ~ 0 + lag(value, 2) + lead(value) + lag(diff(log(value)))", frame.eval("year = 5 * year"))
    assert_allclose(np.c_[found.y, found.x], expected)
    assert f"{len(frame) - len(expected)} of {len(frame)} rows are left out" in found.notes[0]


def test_terms_are_named_as_typed():
    frame = grunfeld_frame(units=2).rename(columns={"capital": "capital stock"})
    found = design("invest ~ lag(value,1) + `capital stock` + I(value**2) + C(firm) + value:year", frame)
    names = "Intercept", "lag(value, 1)", "capital stock", "I(value ** 2)", "C(firm)[T.US Steel]", "value:year"
    assert found.terms == names
    assert_allclose(found.x[:, 5], frame.query("year > 1935").eval("value * year"))


def test_first_periods_count_those_with_complete_rows():
    assert design("diff(invest) ~ value", first_periods=3).calendar.labels == ("1936", "1937", "1938")


def test_a_unit_without_complete_rows_is_named():
    frame = grunfeld_frame()
    frame.loc[frame.firm == "IBM", "value"] = np.nan
    assert "No complete row is left of IBM." in design("invest ~ value", frame).notes


@pytest.mark.parametrize(
    "code",
    [
        "open('{}', 'w')",
        "I(open('{}', 'w'))",
        "{{__import__('os').mkdir('{}')}}",
        "log([open('{}', 'w') for _ in 'a'])",
    ],
)
def test_text_never_runs_as_code(code, tmp_path):
    code = code.format(tmp_path / "ran")
    for formula in f"invest ~ {code}", f"{code} ~ .":
        with pytest.raises(pb.PanelbootError):
            design(formula)
    with pytest.raises(pb.PanelbootError):
        pb.read_panel("grunfeld", "firm", "year", where=f"{code} == 1")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("formula", "pattern"),
    [
        ("invest ~ valeu", "no column 'valeu'. Did you mean 'value'"),
        ("invest ~ lg(value)", "Unknown function 'lg'"),
        ("invest ~ np.log(value)", "Unknown function 'np.log'"),
        ("invest ~ firm", r"holds 'General Motors' in row 0.*C\(firm\)"),
        ("invest ~ log(capital - 3)", r"undefined for .*, 19\d\d, where it is given -"),
        ("invest ~ lag(value, -1)", "whole number of periods"),
        ("invest ~ lag(value, 30)", "Every row lacks"),
        ("value + capital", "needs an outcome"),
        ("invest + value ~ capital", "one outcome"),
        ("invest ~ 0", "no regressors"),
        ("invest ~ value +", "Cannot read the formula"),
        ("invest ~ (value", "Cannot read the formula"),
    ],
)
def test_refusals(formula, pattern):
    with pytest.raises(pb.PanelbootError, match=pattern):
        design(formula)
