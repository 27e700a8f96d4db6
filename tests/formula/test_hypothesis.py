import numpy as np
import pytest
from numpy.testing import assert_allclose

import panelboot as pb
from panelboot.formula.hypothesis import parse_hypothesis

TERMS = "Intercept", "x", "x2", "lag(y, 1)", "x[A-B, Inc. = (1]", "I(a + b):x", "log(x)[US Steel]", "2nd gear", "e1"


@pytest.mark.parametrize("seed", range(100))
def test_random_equations_read_back(seed):
    generator = np.random.default_rng(seed)
    count = generator.integers(1, 4)
    matrix, values = generator.normal(size=(count, len(TERMS))), generator.normal(size=count)
    space = " " * generator.integers(3)
    forms = "{w}{s}*{s}{t}", "{t}*{s}{w}", "({s}{t}{s})/(1/{w})", "-{s}(-{w}*{t})"

    def equation(weights, value):
        parts = [
            generator.choice(forms).format(w=f"{w:.17e}", t=t, s=space) for w, t in zip(weights, TERMS, strict=True)
        ]
        cut = generator.integers(1, len(parts))
        return f"{'+'.join(parts[:cut])}{space}={space}{value}-({' + '.join(parts[cut:])})"

    found = parse_hypothesis(f",{space}".join(map(equation, matrix, values)), TERMS)
    assert_allclose(found.matrix, matrix)
    assert_allclose(found.values, values)


def test_spaces_in_terms_do_not_matter_and_equations_chain():
    found = parse_hypothesis("lag(y,1) = log( x )[USSteel] == 2", TERMS)
    assert_allclose(found.matrix[:, [3, 6]], [[1, -1], [0, 1]])
    assert_allclose(found.values, [0, 2])


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("x", "expected ="),
        ("x = ", "expected a term"),
        ("x = 1,", "expected a term"),
        ("x = (1", r"expected \)"),
        ("x = 1 2", "expected an operator"),
        ("1 / x = 0", "restricts no term"),
        ("x / 0 = 1", "divides by zero"),
        ("x - x = 0", "restricts no term"),
        ("x = 0, 2 * x = 1", "Equation 2.*repeats or contradicts"),
        ("x = x2, x2 = e1, x = e1", "Equation 3"),
        ("x3 = 0", "names 'x3'"),
        ("x > 0", "not a term"),
        ("(" * 2000, "nests too deeply"),
        (None, "is text such as"),
    ],
)
def test_refusals(text, pattern):
    with pytest.raises(pb.PanelbootError, match=pattern):
        parse_hypothesis(text, TERMS)


UNITS = "IBM", "a, b = c", "x[1]", "T.Rowe*"
SLOPES = tuple(f"{term}[{unit}]" for unit in UNITS for term in ("Intercept", "x", "X", "lag(x, 1)", "x:z", "C(g)[T.b]"))
DUMMIES = ("Intercept", "C(g)[T.b]", "C(g)[T.c]", "C(g)[a]:trend()", "C(g)[b]:trend()", "x:C(g)[T.b]", "x:C(g)[T.c]")


def all_equal(term):
    return " = ".join(f"{term}[{unit}]" for unit in UNITS)


@pytest.mark.parametrize(
    ("terms", "short", "in_full"),
    [
        (SLOPES, "equal(x)", all_equal("x")),
        (SLOPES, "equal( x[*] , lag(x) ), X[IBM] = 1", f"{all_equal('x')}, {all_equal('lag(x, 1)')}, X[IBM] = 1"),
        (SLOPES, "equal(x:z)", all_equal("x:z")),
        (SLOPES, "equal(C(g)[b])", all_equal("C(g)[T.b]")),
        (SLOPES, "x[*] = 2", f"{all_equal('x')} = 2"),
        (SLOPES, "x[*] + 2 * X[*] = 1", ", ".join(f"x[{unit}] + 2 * X[{unit}] = 1" for unit in UNITS)),
        (SLOPES, "LAG(x)[ibm] = 0", "lag(x, 1)[IBM] = 0"),
        (DUMMIES, "C(g)[b] = C(g)[T.c]", "C(g)[T.b] = C(g)[T.c]"),
        (DUMMIES, "equal(C(g))", "C(g)[T.b] = C(g)[T.c] = 0"),
        (DUMMIES, "equal(x:C(g))", "x:C(g)[T.b] = x:C(g)[T.c] = 0"),
        (DUMMIES, "equal(C(g):trend())", "C(g)[a]:trend() = C(g)[b]:trend()"),
        (("a-b", "log(`a b`)"), "`a-b` = log(a b)", "a-b = log(`a b`)"),
    ],
)
def test_short_forms_say_the_same_as_the_long(terms, short, in_full):
    found, expected = (np.c_[r.matrix, r.values] for r in (parse_hypothesis(text, terms) for text in (short, in_full)))
    assert len(found) == len(expected) == np.linalg.matrix_rank(np.r_[found, expected])


@pytest.mark.parametrize(
    ("terms", "text", "pattern"),
    [
        (SLOPES, "x = 0", r"such as x\[IBM\].*equal\(x\)"),
        (SLOPES, "equal(Intercep)", "Did you mean 'Intercept'"),
        (SLOPES, "equal(x", r"expected \)"),
        (SLOPES[:6], "equal(x)", "only one term"),
        (("Intercept", "x"), "equal(x)", "unit slopes"),
        (("a[1]", "a[2]", "b[1]", "b[2]", "b[3]"), "a[*] = b[*]", "2 terms and another for 3"),
    ],
)
def test_refusals_of_short_forms(terms, text, pattern):
    with pytest.raises(pb.PanelbootError, match=pattern):
        parse_hypothesis(text, terms)


def test_random_text_is_read_or_refused_but_never_crashes():
    generator, outcomes = np.random.default_rng(0), set()
    pieces = [*"+-*/=,()[]`0 ", "1.5", "x[IBM]", "x[*]", "X[*]", "equal(", "x", "=", "="]
    for _ in range(2000):
        try:
            found = parse_hypothesis("".join(generator.choice(pieces, generator.integers(1, 7))), SLOPES)
            outcomes.add(np.linalg.matrix_rank(found.function.at(np.ones((1, len(SLOPES))))[1][0]) == found.equations)
        except pb.PanelbootError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    "text",
    ["x > 1", "1 < x", "x / (1 - lag(y)) < -1", "2 * x2 / 3 >= 1", "x = 0, (x2) <= 1", "x < lag(y)", "x[*] ≥ 0"],
)
def test_an_inequality_is_sent_to_the_tails(text):
    with pytest.raises(pb.PanelbootError, match="For a one-sided test, write an equation and set tails"):
        parse_hypothesis(text, TERMS)


def test_a_sign_within_a_term_is_no_inequality():
    with pytest.raises(pb.PanelbootError, match=r"Did you mean 'I\(x > 1\)'\?$"):
        parse_hypothesis("I(x > 2) = 0", ("x", "I(x > 1)"))
