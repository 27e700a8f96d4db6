import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import grunfeld_frame

import panelboot as pb
from panelboot.formula.build import build_design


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
    assert "These units have no complete row left: IBM." in design("invest ~ value", frame).notes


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
        with pytest.raises(pb.PanelbootError, match="Unknown function|Cannot read"):
            design(formula)
    with pytest.raises(pb.PanelbootError, match="Unknown function|Cannot read|is not allowed"):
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
        ("~ capital", "needs an outcome"),
        ("invest ~ value ~ capital", "one ~"),
        ("2 ~ capital", "is a constant"),
        ("invest - valeu ~ capital", "no column 'valeu'"),
        ("invest ~ capital - valeu", "no column 'valeu'"),
        ("invest:value ~ capital", "Cannot read 'invest:value'"),
        ("invest # - value ~ capital", "Cannot read"),
        ("invest ~ 2:value", r"2 is not a term.*I\(2 \* x\)"),
        ("invest ~ value - 2", "2 is not a term"),
        ("invest ~ I(year == 1940 or 1941)", r"1941 is not a condition.*COLUMN in \(A, B\)"),
        ("invest ~ 0", "no regressors"),
        ("invest ~ value +", "Cannot read the formula"),
        ("invest ~ (value", "Cannot read the formula"),
        ("invest ~ value**2", r"inside I\(\)"),
        ("invest ~ value capital", "between `value` and `capital`.*backticks"),
        ("invest ~ value > 5", r"comparison goes inside I\(\)"),
        ("invest ~ log(value) + `log(value)`", "both a column and an expression"),
        ("invest ~ .", "Name each of them"),
        ("invest ~ I(value.__class__)", "no column 'value.__class__'"),
        ("invest ~ I(log(value).real)", "is not allowed"),
    ],
)
def test_refusals(formula, pattern):
    with pytest.raises(pb.PanelbootError, match=pattern):
        design(formula)


def random_expression(generator, wide, depth):
    """Some text, and its value on a table of periods by units."""
    if depth == 0:
        name = generator.choice(list(wide))
        return generator.choice([f"`{name}`", f"`{name.upper()}`"]), wide[name]
    (text, value), (other_text, other) = (random_expression(generator, wide, d) for d in (depth - 1, depth // 2))
    steps, space = int(generator.integers(1, 3)), " " * generator.integers(2)
    forms = [
        (f"lag({text},{space}{steps})", value.shift(steps)),
        (f"lead({space}{text})", value.shift(-1)),
        (f"diff({text}, {steps})", value.diff(steps)),
        (f"log(1{space}+ abs({text}))", np.log(1 + value.abs())),
        (f"I({text} - 2*{other_text})", value - 2 * other),
        (f"I({text} / (1 + {other_text}**2))", value / (1 + other**2)),
    ]
    return forms[generator.integers(len(forms))]


@pytest.mark.parametrize("seed", range(40))
def test_random_formulas_match_pandas(seed):
    generator, names = np.random.default_rng(seed), {"value": "valeur réelle", "capital": "k (1990 $) ~ x"}
    frame = grunfeld_frame().sample(frac=0.95, random_state=seed).rename(columns=names)
    wide = {name: frame.pivot(index="year", columns="firm", values=name) for name in ("invest", *names.values())}
    wide = {name: table.reindex(range(1920, 1970)) for name, table in wide.items()}
    (first, one), (second, other) = (random_expression(generator, wide, depth) for depth in (3, 2))
    expected = pd.concat([table.unstack() for table in (wide["invest"], one, one * other)], axis=1).dropna()
    found = design(f"invest ~ 0 + {first} + {first}:{second}", frame)
    assert_allclose(np.c_[found.y, found.x], expected)


def test_random_text_is_read_or_refused_but_never_crashes():
    generator, panel = np.random.default_rng(0), pb.read_panel(grunfeld_frame(units=2), "firm", "year")
    pieces = [*"+-*/:^~|()[]{}`'.,=%012 ", "**", "%in%", "value", "firm", "log(", "C(", "lag(value)", "trend()", " in "]
    outcomes = set()
    for _ in range(1500):
        text = "".join(generator.choice(pieces, generator.integers(1, 7)))
        try:
            build_design(generator.choice([f"invest ~ {text}", f"invest ~ I({text})", f"{text} ~ value"]).item(), panel)
            outcomes.add("read")
        except pb.PanelbootError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_unit_dummies_and_unit_trends_on_any_calendar():
    frame = grunfeld_frame(units=2, periods=3).assign(year=["2001Q3", "2001Q4", "2002Q2"] * 2)
    found = design("invest ~ 0 + C(firm) + C(firm):trend()", frame)
    assert found.terms[1:3] == ("C(firm)[US Steel]", "C(firm)[General Motors]:trend()")
    assert_allclose(found.x, np.c_[np.kron(np.eye(2), [[1], [1], [1]]), np.kron(np.eye(2), [[1], [2], [4]])])
    with pytest.raises(pb.PanelbootError, match=r"holds periods, not numbers. Write trend\(\)"):
        design("invest ~ year", frame)


def test_categories_are_named_alike_from_whole_numbers_and_floats():
    frame = grunfeld_frame(units=2, periods=4).assign(size=[9.0, 10.0, np.nan, 9.0] * 2, région=list("nnss" * 2))
    assert design("invest ~ C(size)", frame).terms == ("Intercept", "C(size)[T.10]")
    assert list(design("invest ~ C(lag(région))", frame).x[:3, 1]) == [0, 0, 1]


def test_a_lagged_outcome_is_seen_in_any_letter_case():
    assert design("INVEST ~ lag(invest) + lag(value)").lags_of_outcome == ("lag(invest)",)
    assert design("invest ~ lag(INVEST)", grunfeld_frame().assign(INVEST=1.0)).lags_of_outcome == ()
