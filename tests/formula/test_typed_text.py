"""Nothing that is typed is passed over in silence."""

import re

import numpy as np
import pandas as pd
import pytest

import panelboot as pb

COLUMNS = "a", "b", "c", "d", "e"


def made_up(seed, units=8, periods=12):
    generator = np.random.default_rng(seed)
    unit, time = np.indices((units, periods)).reshape(2, -1)
    return pd.DataFrame({"id": unit, "t": time} | {name: generator.uniform(1, 3, len(unit)) for name in COLUMNS})


def panel(frame=None, **options):
    return pb.read_panel(made_up(0) if frame is None else frame, "id", "t", **options)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("log(a) - log(b)", lambda d: np.log(d.a / d.b)),
        ("a - lag(a)", lambda d: d.groupby("id").a.diff()),
        ("a + b", lambda d: d.a + d.b),
        ("a + a", lambda d: 2 * d.a),
        ("a * b", lambda d: d.a * d.b),
        ("100 * a / b", lambda d: 100 * d.a / d.b),
        ("-a", lambda d: -d.a),
        ("a - 1", lambda d: d.a - 1),
        ("1 - a^2 * b", lambda d: 1 - d.a**2 * d.b),
        ("(a + b)**2", lambda d: (d.a + d.b) ** 2),
        ("a %% 1", lambda d: d.a % 1),
        ("a > b", lambda d: (d.a > d.b) * 1.0),
        ("yield - `x ~ y`", lambda d: d.a - d.b),
    ],
)
def test_an_outcome_and_a_diagnostics_variable_are_arithmetic(text, value):
    frame = made_up(1)
    data = panel(frame.assign(made=value(frame), **{"yield": frame.a, "x ~ y": frame.b}))
    found, expected = (pb.fit(f"{left} ~ c", data, "ols").tidy() for left in (text, "made"))
    pd.testing.assert_frame_equal(found, expected)
    assert pb.diagnose("cd", text, data).statistic == pytest.approx(pb.diagnose("cd", "made", data).statistic)


def test_the_productivity_of_labour_is_not_output():
    states = pb.read_panel("produc", "state", "year")
    x, y = np.log(states.frame.pc), np.log(states.frame.gsp / states.frame.emp)
    assert pb.fit("log(gsp) - log(emp) ~ log(pc)", states, "ols").coef["log(pc)"] == pytest.approx(
        np.polyfit(x, y, 1)[0]
    )
    statistics = pb.unit_root_table(["log(gsp) - log(emp)", "log(gsp / emp)"], states, tests="ips", lags=0).rows[0][2:]
    assert statistics[:2] == pytest.approx(statistics[2:])


@pytest.mark.parametrize(
    ("formula", "note"),
    [
        ("a ~ b - c", "does not use c: .* minus sign"),
        ("a ~ -c + b", "does not use c"),
        ("a ~ b + c - c", "does not use c"),
        ("a ~ b - lag(b)", r"does not use lag\(b\)"),
        ("a ~ b + c - b:c", "Removing b:c has no effect"),
        ("a ~ b + (c - 1)", "The intercept stays"),
        ("a ~ b * b", r"b times itself is just b.*I\(b\*\*2\)"),
        ("a ~ c + b:b", "b times itself"),
        ("a ~ b + C(c > 0)", "has the one level '1'"),
    ],
)
def test_what_has_no_effect_on_the_right_is_reported(formula, note):
    with pytest.warns(pb.PanelbootWarning, match=note):
        pb.fit(formula, panel(), "ols")


@pytest.mark.parametrize("formula", ["a ~ b * c - b", "a ~ (b + c + d)**2 - b:c", "a ~ 0 + b - 1", "a ~ b / c"])
def test_the_algebra_of_terms_needs_no_note(formula):
    assert not pb.fit(formula, panel(), "ols").notes


def test_the_outcome_equation_of_a_selection_model_is_reported_on_too():
    mroz = pb.read_panel("mroz", "id", "year")
    with pytest.warns(pb.PanelbootWarning, match="does not use age"):
        pb.fit("wage ~ educ - age", mroz, "selection", selection="lfp ~ age + educ", starts=1)


@pytest.mark.parametrize(
    ("estimator", "options", "idle"),
    [
        ("fgls", {"rho": "dw"}, "rho"),
        ("fgls", {"errors": "iid", "iterate": True}, "iterate"),
        ("pcse", {"errors": "iid", "missing": "pairwise"}, "missing"),
        ("fe", {"small_sample": False}, "small_sample"),
        ("cce", {"averages": "none", "cs_lags": 2}, "cs_lags"),
    ],
)
def test_an_option_that_changes_nothing_is_reported(estimator, options, idle):
    with pytest.warns(pb.PanelbootWarning, match=f"{idle} has no effect"):
        fit = pb.fit("a ~ b", panel(), estimator, **options)
    without = pb.fit("a ~ b", panel(), estimator, **{name: value for name, value in options.items() if name != idle})
    assert fit.tidy().equals(without.tidy()) and not without.notes


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("t > 3 # and a > 2", "Cannot read"),
        ("t == 3 or 4", "4 is not a condition"),
        ("t > 3 and 'a'", "'a' is not a condition"),
    ],
)
def test_no_part_of_a_filter_is_passed_over(condition, message):
    with pytest.raises(pb.PanelbootError, match=message):
        panel(where=condition)


def random_side(generator, names, operators):
    wrappers = "{}", "{}", "log({})", "lag({})", "I({}^2)"
    text = generator.choice(wrappers).format(names[0])
    for name in names[1:]:
        pair = text, generator.choice(operators), generator.choice(wrappers).format(name)
        text = ("({} {} {})" if generator.random() < 0.3 else "{} {} {}").format(*pair)
    return text


def result(formula, data, method):
    if method in ("ols", "fe", "mg"):
        fit = pb.fit(formula, data, method)
        return fit.coef.to_numpy(), fit.notes
    found = pb.diagnose(method, formula, data)
    return found.statistic, found.notes


@pytest.mark.parametrize("seed", range(60))
def test_each_named_column_changes_the_result_or_is_reported_as_unused(seed):
    generator, frame, other = np.random.default_rng(seed), made_up(2, periods=30), made_up(3, periods=30)
    names, on_left = generator.permutation(COLUMNS).tolist(), generator.integers(1, 4)
    formula = random_side(generator, names[:on_left], [*"+-*/"])
    if seed % 6:
        formula += " ~ " + random_side(generator, names[on_left:], [*"++-*:/"]) + " + t"
    method = ("cd", "ols", "fe", "mg", "serial-correlation", "cd")[seed % 6]
    before, notes = result(formula, panel(frame), method)
    unused = " ".join(note.split(":")[0] for note in notes if "does not use" in note)
    for name in names if seed % 6 else names[:on_left]:
        after, _ = result(formula, panel(frame.assign(**{name: other[name]})), method)
        assert np.allclose(before, after) == bool(re.search(rf"\b{name}\b", unused)), (formula, name)
