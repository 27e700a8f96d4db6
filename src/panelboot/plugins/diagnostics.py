"""A user's function as a diagnostic."""

import inspect
from functools import partial
from typing import Any

from panelboot.diagnostics.diagnostic import CarriesDiagnostic, Diagnostic
from panelboot.formula.design import Design
from panelboot.inference.finding import Finding
from panelboot.plugins.data import call_on
from panelboot.plugins.function import UserFunction, UserOptions, described

_PAIR = "Return two numbers, as in `return statistic, p_value`."
_COST = 1e6


class _DiagnosticOptions(UserOptions, CarriesDiagnostic):
    pass


def diagnostic_entry(user: UserFunction) -> Diagnostic:
    null = (inspect.getdoc(user.function) or f"that of {user.name}").splitlines()[0].rstrip(".")
    options_type = user.options_type(_DiagnosticOptions)
    entry = options_type.diagnostic = Diagnostic(_find, null, options_type, revision=user.digest)
    return entry


def _find(design: Design, options: UserOptions) -> Finding:
    statistic, p_value = options.user.call(options, partial(call_on, design, options), partial(_read, options.user))
    return Finding(statistic, "its own", p_value, cost=_COST)


def _read(user: UserFunction, returned: Any) -> tuple[float, float]:
    pair = (returned.statistic, returned.pvalue) if hasattr(returned, "pvalue") else returned  # as scipy's tests give
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise user.wrong(f"returned {described(returned)}", _PAIR)
    statistic, p_value = user.array(pair[0], "its statistic"), user.array(pair[1], "its p-value")
    if statistic.size != 1 or p_value.size != 1:
        raise user.wrong(f"returned a statistic of shape {statistic.shape} and a p-value of {p_value.shape}", _PAIR)
    if p_value < 0 or p_value > 1:
        raise user.wrong(f"returned {p_value.item():g} as a p-value, which must lie between 0 and 1", _PAIR)
    return statistic.item(), p_value.item()
