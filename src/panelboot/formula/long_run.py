"""Long-run effects: what a lasting change in a regressor does once the outcome has settled."""

import re

import numpy as np

from panelboot.errors import FormulaError, listing
from panelboot.formula.design import Design
from panelboot.formula.expressions import parse_expression
from panelboot.formula.lags import lagging_terms, plain_lag, plain_lags
from panelboot.typing import Floats, Mask

_SHIFTED = re.compile(r"(?:lag|lead)\((.+?)(?:, \d+)?\)")
_CHANGE = re.compile(r"diff\((.+?)(?:, \d+)?\)")


def long_run_effects(design: Design, terms: tuple[str, ...]) -> dict[str, tuple[Floats, Floats]]:
    """By name, the weights of `terms` and of a constant above and below each effect's ratio.

    A model with slopes for each unit has effects for each. One whose terms are not the formula's has none.
    """
    in_outcome, settled = _settled_outcome(design)
    lagging = lagging_terms(design)
    variables = [
        None if is_lag or term == "Intercept" else name or term
        for term, name, is_lag in zip(design.terms, lagged_variables(design, lagging), lagging, strict=True)
    ]
    places, effects = {term: at for at, term in enumerate(terms)}, dict[str, tuple[Floats, Floats]]()
    for unit in ["", *(f"[{unit}]" for unit in design.units)]:
        own = [(places[term + unit], at) for at, term in enumerate(design.terms) if term + unit in places]
        if np.count_nonzero(lagging[[at for _, at in own]]) < lagging.sum():
            continue
        below = np.append(np.zeros(len(terms)), in_outcome)
        for place, at in own:
            below[place] = -settled[at]
            if variables[at]:
                name = f"long_run({variables[at]}){unit}"
                effects.setdefault(name, (np.zeros(len(terms) + 1), below))[0][place] = 1
    return effects


def lagged_variables(design: Design, is_lag: Mask) -> list[str | None]:
    """For each numeric regressor, the name of the variable that it is a lag of, or is. None for other terms."""
    factors = design.parsed.factors
    numeric = {
        term: x for term, x, lag in zip(design.terms, design.x.T, is_lag, strict=True) if term in factors and not lag
    }
    names = {}
    for term, values in numeric.items():
        lags = {other: plain_lag(design, factors[term], factors[other], values, design.rows) for other in numeric}
        latest = max(lags, key=lambda other: (lags[other], other == term))
        names[term] = match[1] if (match := _SHIFTED.fullmatch(latest)) else latest
    return [names.get(term) for term in design.terms]


def _settled_outcome(design: Design) -> tuple[float, Floats]:
    """How much of the settled outcome the left side holds, and each term. A change holds none of it."""
    parsed, lagging, plain = design.parsed, lagging_terms(design), plain_lags(design) > 0
    # In diff(y) ~ lag(y) + x, it is y that settles and not its change.
    levels, is_change = np.zeros(len(design.terms), bool), np.zeros(len(design.terms), bool)
    changed = _CHANGE.fullmatch(parsed.outcome.text)
    for at in np.flatnonzero(lagging & ~plain):
        if (term := design.terms[at]) not in parsed.factors:
            continue
        shifted = _SHIFTED.fullmatch(term)
        is_change[at] = bool(_CHANGE.fullmatch(shifted[1] if shifted else term))
        if changed and not is_change[at]:
            level = parse_expression(changed[1])
            levels[at] = plain_lag(design, parsed.factors[term], level, design.x[:, at], design.rows) > 0
    if others := listing(np.array(design.terms)[lagging & ~(plain | levels | is_change)]):
        raise FormulaError(
            f"long_run() is not defined here, since {others} depends on the outcome's past but is not a plain lag of "
            "it. Write the effect out, as in 'x / (1 - lag(y) - 2 * lag(y):z)'."
        )
    return (0.0, levels.astype(float)) if levels.any() else (1.0, plain.astype(float))
