"""Users' own estimators, processes and diagnostics, which enter the same registries as the shipped ones."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

from panelboot.errors import OptionError
from panelboot.plugins.function import UserFunction
from panelboot.plugins.registry import register
from panelboot.public import public

Function = TypeVar("Function", bound=Callable[..., Any])


@public
def estimator(function: Function) -> Function:
    """Make a function an estimator of that name, in `fit` and in studies. Its keyword arguments are its options.

    It takes `data`, with the arrays `y` (rows,), `x` (rows, terms), `unit` and `time` (rows, as integers from 0), and
    the names `terms`. It returns the coefficients (terms,) and their covariance (terms, terms). To estimate other
    terms than the formula's, it returns the coefficients as a dict by name. An `rng` argument gets a seeded generator.
    """
    register(UserFunction.of(function, "estimator"))
    return function


@overload
def process(function: Function) -> Function: ...
@overload
def process(*, formula: str) -> Callable[[Function], Function]: ...
@public
def process(function: Any = None, *, formula: str = "") -> Any:
    """Make a function a `dgp` of that name in studies. Its keyword arguments are parameters that a grid can vary.

    It takes `rng`, `units` and `periods`. It returns a dict of columns, each (units, periods) with NaN where a value is
    missing, and a dict of the true coefficients by term. Further periods at the start may feed the formula's lags.

    Args:
        formula: For an experiment that gives none, such as "y ~ x".
    """
    if isinstance(function, str) or not isinstance(formula, str):
        raise OptionError('Give the formula as text and by name, as in @pb.process(formula="y ~ x").')

    def decorate(function: Function) -> Function:
        register(UserFunction.of(function, "process", formula))
        return function

    return decorate if function is None else decorate(function)


@public
def diagnostic(function: Function) -> Function:
    """Make a function a diagnostic of that name, in `diagnose` and in studies.

    It takes what an estimator does, and returns a statistic and its p-value. The first line of its docstring is shown
    as the null hypothesis.
    """
    register(UserFunction.of(function, "diagnostic"))
    return function
