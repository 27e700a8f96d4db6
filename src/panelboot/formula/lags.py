"""Which variables lag others, and above all the outcome, however they are spelt."""

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.formula.design import Design
from panelboot.formula.expressions import Expression
from panelboot.formula.lag_search import COPIED, LagSearch
from panelboot.typing import Floats, Indices, Mask

_COMPUTED = 1e-12  # as a share of the largest value: what arithmetic leaves


def lagging_terms(design: Design) -> Mask:
    """Which terms depend on earlier values of the outcome, in any way."""
    if not design.lags_of_outcome:
        return np.zeros(len(design.terms), bool)
    return np.array([not set(design.parsed.factors_of(t)).isdisjoint(design.lags_of_outcome) for t in design.terms])


def plain_lags(design: Design) -> Indices:
    """For each term that is the outcome some periods earlier, how many; else 0. A bootstrap can rebuild only these."""
    lags = np.zeros(len(design.terms), np.intp)
    for at, term in enumerate(design.terms):
        if term in design.lags_of_outcome:
            parsed = design.parsed
            lags[at] = plain_lag(design, parsed.factors[term], parsed.outcome, design.x[:, at], design.rows)
    return lags


def require_plain_lags(design: Design, samples: str) -> Indices:
    """`plain_lags`, for `samples` that must rebuild every term that depends on the outcome's past."""
    lags = plain_lags(design)
    if transformed := listing(np.array(design.terms)[lagging_terms(design) & (lags == 0)]):
        raise EstimationError(
            f"{transformed} depends on the outcome's past but is not a plain lag of it, so {samples} cannot "
            "rebuild it. Write the model in plain lags, or set fixed_regressors to hold it fixed."
        )
    return lags


def steps_behind(design: Design, variable: Expression, base: Expression) -> int:
    """By how many periods `variable` lags what `base` is made from, by its spelling or else by its values; or 0."""
    return variable.behind(base, design.panel.frame.columns) or ready_lag(design, variable, base)


def ready_lag(design: Design, variable: Expression, base: Expression) -> int:
    """The same where the two share no column, so that only the values can show it."""
    columns = design.panel.frame.columns
    if variable.columns(columns).keys() & base.columns(columns):
        return 0
    found = LagSearch(base, design.panel).find(variable)
    return found.steps if found else 0


def plain_lag(
    design: Design,
    variable: Expression,
    base: Expression,
    values: Floats,
    rows: Indices | slice = slice(None),
) -> int:
    """The k for which `variable`, which has these values in these rows of the panel, is lag(base, k); else 0.

    The values decide: log(lag(y)) is a plain lag of log(y), and lag(y) is not.
    """
    if not (steps := steps_behind(design, variable, base)):
        return 0
    earlier = design.panel.rows_shifted(steps)[rows]
    errors = np.abs(values - np.where(earlier >= 0, design.evaluate(base)[earlier], np.nan))
    known, tolerance = ~np.isnan(errors), _COMPUTED if variable.behind(base, design.panel.frame.columns) else COPIED
    return steps if known.any() and errors[known].max() <= tolerance * np.abs(values[known]).max() else 0
