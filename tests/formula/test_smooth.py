"""Nonlinear expressions in the terms: their values and derivatives, and long-run effects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.panels import fit, made_up

import panelboot as pb
from panelboot.formula.hypothesis import Restriction, parse_function, parse_hypothesis

TERMS = "a", "b", "lag(y, 1)", "log(z)"
NAMES = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt}


def random_expression(generator, depth):
    """Its values stay positive. `c` and `d` stand for the last two terms."""
    if not depth:
        return generator.choice(["a", "b", "c", "d", "1.5"])
    forms = "({} + {})", "({} * {})", "({} / {})", "({} ** 0.5)", "({} ** (1 / (1 + {})))", "log(1 + {})", "exp(-{})"
    return generator.choice([*forms, "sqrt({})"]).format(*(random_expression(generator, depth - 1) for _ in "ab"))


@pytest.mark.parametrize("seed", range(60))
def test_derivatives_equal_those_by_a_complex_step(seed):
    generator = np.random.default_rng(seed)
    text, points = f"a - {random_expression(generator, 1 + seed % 4)} * b", generator.uniform(0.3, 2, (3, 4))
    [function] = parse_function(text.replace("c", "lag(y)").replace("d", "log(z)"), TERMS).values()
    values, gradients = function.at(points)
    moved = points[:, None] + 1e-30j * np.eye(4)
    expected = eval(text, NAMES | dict(zip("abcd", moved.T, strict=True))).T
    assert_allclose(values[:, 0], expected[:, 0].real, rtol=1e-12, atol=1e-14)
    assert_allclose(gradients[:, 0], expected.imag * 1e30, rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("-a^2", -4), ("2^a^b", 256), ("a**-1", 0.5), ("a / b / a", 1 / 3), ("a * exp(0)", 2), ("log(z) + log(a / 2)", 7)],
)
def test_precedence_is_the_usual_one_and_a_term_goes_before_a_function(text, expected):
    [function] = parse_function(text, TERMS).values()
    assert function.at(np.array([[2.0, 3, 5, 7]]))[0].item() == pytest.approx(expected)


def test_ratios_multiply_out_and_arithmetic_on_numbers_stays_linear():
    flat = parse_hypothesis("(a + b) / (1 - lag(y)) = 2, 1 / a = 4", TERMS).multiplied_out()
    assert_allclose(np.c_[flat.matrix, flat.values], [[1, 1, 2, 0, 2], [-4, 0, 0, 0, -1]])
    assert parse_hypothesis("a * b = 1", TERMS).multiplied_out() is None
    assert isinstance(parse_hypothesis("a * 2^3 = sqrt(4)", TERMS), Restriction)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("a = 1", "expected an operator.*without an equals sign"),
        ("2 + 3", "depends on no term"),
        ("abs(a)", "must be smooth"),
        ("log(q)", r"names 'log\(q\)'.*Did you mean 'log\(z\)'"),
        ("a / (1 - 1)", "divides by zero"),
        ("a * log(-1)", "divides by zero or overflows"),
        ("__import__('os').system('true')", "not a term"),
        ("a" + " * a" * 400, "nests too deeply"),
    ],
)
def test_refusals(text, pattern):
    with pytest.raises(pb.PanelbootError, match=pattern):
        parse_function(text, TERMS)


def value(found, text):
    return found.estimate(text, "none").estimate


@pytest.mark.parametrize("estimator", ["ols", "fe", "re", "parks", "pcse", "gmm", "anderson-hsiao", "mg", "cce"])
def test_long_run_sums_the_lags_after_any_dynamic_model(estimator):
    options = {"gmm": {"collapse": True, "steps": 1}, "cce": {"cs_lags": 0}}.get(estimator, {})
    found = fit(made_up(1, 12, 24), "y ~ lag(y) + lag(y, 2) + a + lag(a) + b + a:b", estimator=estimator, **options)
    b = found.coef
    speed = 1 - b["lag(y)"] - b["lag(y, 2)"]
    assert value(found, "long_run(a)") == pytest.approx((b["a"] + b["lag(a)"]) / speed)
    assert value(found, "long_run(b) + 2 * long_run(a:b)") == pytest.approx((b["b"] + 2 * b["a:b"]) / speed)


def test_every_way_of_writing_the_dynamics_gives_the_same_long_run():
    formulas = (
        "y ~ lag(y) + lag(y, 2) + a + lag(a)",
        "y ~ lag(y) + lag(diff(y)) + a + diff(a)",
        "diff(y) ~ lag(y) + lag(diff(y)) + lag(a) + diff(a)",
    )
    found = [fit(made_up(2), formula, estimator="fe").estimate("long_run(a)", "none") for formula in formulas]
    assert_allclose([(own.estimate, own.se) for own in found[1:]], [(found[0].estimate, found[0].se)] * 2)


def test_a_growth_equation_settles_in_its_growth():
    found = fit(made_up(2), "diff(y) ~ lag(diff(y)) + a", estimator="fe")
    assert value(found, "long_run(a)") == pytest.approx(found.coef["a"] / (1 - found.coef.iloc[0]))


def test_unit_slopes_have_a_long_run_each():
    found = fit(made_up(3, units=3), "y ~ lag(y) + a", estimator="parks", slopes="unit")
    each = value(found, "long_run(a)[*]")
    assert each.to_dict() == pytest.approx(
        {f"long_run(a)[{i}]": found.coef[f"a[{i}]"] / (1 - found.coef[f"lag(y)[{i}]"]) for i in range(3)}
    )
    chain = "long_run(a)[1] - long_run(a)[0] = 0, long_run(a)[2] - long_run(a)[0] = 0"
    assert found.test("equal(long_run(a))", "none").statistic == pytest.approx(found.test(chain, "none").statistic)


def test_a_lag_inside_an_interaction_has_no_one_long_run():
    with pytest.raises(pb.PanelbootError, match=r"lag\(y\):b depends on the outcome's past.*Write the effect out"):
        value(fit(made_up(2), "y ~ lag(y) + lag(y):b + a", estimator="fe"), "long_run(a)")
