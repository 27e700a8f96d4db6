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
    """Register a function of your own as an estimator, which `fit` and studies then know by the function's name.

    Use it as a decorator. The details are in docs/how-to/own-code.md.

    Args:
        function: It takes `data`, which has the arrays `y` (rows,) and `x` (rows, terms), the names `terms`, and each
            row's `unit` and `time` as integers from 0. It returns the coefficients (terms,) and their covariance
            (terms, terms). To estimate other terms than the formula's, it returns the coefficients as a dict by name.
            Its keyword arguments become the estimator's options, and an argument `rng` gets a seeded generator.

    Returns:
        The function itself, unchanged.

    Example:
        >>> import numpy as np
        >>> @pb.estimator
        ... def ridge(data, penalty=0.0):
        ...     bread = np.linalg.inv(data.x.T @ data.x + penalty * np.eye(len(data.terms)))
        ...     coef = bread @ data.x.T @ data.y
        ...     return coef, bread * np.var(data.y - data.x @ coef)
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> pb.fit("invest ~ value + capital", panel, "ridge", penalty=10).coef.round(2).to_dict()
        {'Intercept': -38.78, 'value': 0.11, 'capital': 0.23}
    """
    register(UserFunction.of(function, "estimator"))
    return function


@overload
def process(function: Function) -> Function: ...
@overload
def process(*, formula: str) -> Callable[[Function], Function]: ...
@public
def process(function: Any = None, *, formula: str = "") -> Any:
    """Register a function of your own as a data-generating process, which a study's `dgp` can then name.

    Use it as a decorator, with or without a formula. The details are in docs/how-to/own-code.md.

    Args:
        function: It takes a random generator `rng` and the numbers of `units` and `periods`. It returns a dict of
            columns, each (units, periods) with NaN where a value is missing, and a dict of the true coefficients by
            term. The columns may have further periods at the start, for the formula's lags to use up. Its keyword
            arguments become parameters that a study's grid can vary.
        formula: The model to fit in an experiment that gives none, such as "y ~ x".

    Returns:
        The function itself, unchanged.

    Example:
        >>> @pb.process(formula="y ~ x")
        ... def shocks(rng, units, periods, slope=1.0):
        ...     x, errors = rng.normal(size=(2, units, periods))
        ...     return {"y": slope * x + errors, "x": x}, {"x": slope}
    """
    if isinstance(function, str) or not isinstance(formula, str):
        raise OptionError('Give the formula as text and by name, as in @pb.process(formula="y ~ x").')

    def decorate(function: Function) -> Function:
        register(UserFunction.of(function, "process", formula))
        return function

    return decorate if function is None else decorate(function)


@public
def diagnostic(function: Function) -> Function:
    """Register a function of your own as a diagnostic, which `diagnose` and studies then know by the function's name.

    Use it as a decorator. The details are in docs/how-to/own-code.md.

    Args:
        function: It takes the same `data` as an estimator does, and returns a statistic and its p-value. The first line
            of its docstring is shown as the null hypothesis, and its keyword arguments become the test's options.

    Returns:
        The function itself, unchanged.

    Example:
        >>> import scipy.stats
        >>> @pb.diagnostic
        ... def skewed(data):
        ...     "the outcome is symmetric"
        ...     return scipy.stats.skewtest(data.y)
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> pb.diagnose("skewed", "invest", panel).null
        'the outcome is symmetric'
    """
    register(UserFunction.of(function, "diagnostic"))
    return function
