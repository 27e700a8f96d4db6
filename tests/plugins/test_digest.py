"""Every edit that could change a function's results must change its hash."""

import pytest

from panelboot.plugins.digest import Walk
from panelboot.plugins.function import UserFunction

SETTER = """
class Box:
    value = property(lambda self: self.kept, lambda self, value: setattr(self, "kept", value + 1))
used = Box
"""


def digest(source):
    names = {"__name__": "methods"}
    exec(source, names)
    return Walk(UserFunction.of(names["f"], "estimator")).digest(names["f"])


@pytest.mark.parametrize(
    "source, old, new",
    [
        ("def f(y): return y.var(ddof=1)", "ddof", "axis"),
        ("def f(y): return y.clip(min=0, max=1)", "min=0, max=1", "max=0, min=1"),
        ("def f(y): return y // 2", "2", "2.0"),
        ("def f(y): return y < 2", "<", "<="),
        ("def f(y): return y[..., 0]", "...", "None"),
        ("def f(y): return [own for own in y if own]", "if", "if not"),
        ("def f(y, *, power=2): return y**power", "=2", "=3"),
        ("def f(y): return y in {1, 2}", "2", "3"),
    ],
)
def test_an_edit_within_the_function_changes_it(source, old, new):
    assert digest(source) == digest("\n# a comment\n" + source) != digest(source.replace(old, new))


@pytest.mark.parametrize(
    "definition, old, new",
    [
        ("from scipy.stats import skew as used", "stats", "stats.mstats"),
        ("from math import log as used", "math", "cmath"),
        ("from numpy.random import Generator as used", "numpy.random", "email.generator"),
        ("used = {'a': 1}.values()", "1", "2"),
        ("import numpy\nused = numpy.ma.array([1, 2], mask=[0, 1])", "[0, 1]", "[1, 0]"),
        ("import numpy\nused = numpy.vectorize(lambda y: y + 1)", "+", "-"),
        ("import numba\nused = numba.vectorize(lambda y: y + 1)", "+", "-"),
        ("import functools\nused = functools.partial(round, ndigits=1)", "1", "2"),
        ("class Own:\n  @staticmethod\n  def g(y): return y + 1\nused = Own.g", "+", "-"),
        ("class Own:\n  @classmethod\n  def g(cls, y): return y + 1\nused = Own.g", "+", "-"),
        ("class Own:\n  def g(self, y): return y + 1\nused = Own().g", "+", "-"),
        (SETTER, "+", "-"),
        ("class Meta(type):\n  def __call__(cls, y): return y + 1\nclass used(metaclass=Meta): ...", "+", "-"),
        ("import numba\nused = numba.njit('i8(f8)')(lambda y: y)", "i8", "f8"),
        ("import numba\nused = numba.njit(locals={'y': numba.int64})(lambda y: y)", "int64", "float64"),
    ],
)
def test_an_edit_to_what_it_uses_changes_it(definition, old, new):
    source = definition + "\ndef f(y): return used(y)"
    assert digest(source) == digest(source) != digest(source.replace(old, new))


def test_what_numba_has_compiled_so_far_leaves_it_as_it_is():
    source = "import numba\nused = numba.njit(lambda y: y + 1)\ndef f(y): return used(y)"
    assert digest(source) == digest(source + "\nf(1.0)")
