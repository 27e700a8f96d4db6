import numpy as np
import pytest
from numpy.testing import assert_allclose

import panelboot as pb
from panelboot.panel.hypothesis import parse_hypothesis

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
        ("x * x2 = 1", "not linear"),
        ("1 / x = 1", "not linear"),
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
