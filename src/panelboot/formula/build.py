"""Evaluate a formula on a panel, which gives its design."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelboot import limits
from panelboot.data.panel import Panel
from panelboot.errors import FormulaError
from panelboot.formula.design import (
    Design,
    VariableRole,
    in_rows,
    parsed_formula,
    renumbered,
    role_values,
    some_periods,
)
from panelboot.formula.evaluation import Values, evaluate
from panelboot.formula.expressions import formula_sides
from panelboot.formula.lag_search import LagSearch
from panelboot.formula.rows import choose_rows

if TYPE_CHECKING:
    from panelboot.formula.terms import Formula


def build_design(
    formula: str,
    panel: Panel,
    first_periods: int | None = None,
    first_units: int | None = None,
    roles: Mapping[VariableRole, Sequence[str]] | None = None,
) -> Design:
    """Evaluate a formula. The first so many periods and units are counted among the complete, balanced rows."""
    parsed = parsed_formula(formula)
    limits.REGRESSOR_CELLS.check(len(parsed.factors) * len(panel.frame), "The formula")
    y = evaluate(parsed.outcome, panel)
    if isinstance(y, pd.Categorical):
        raise FormulaError(f"The outcome {parsed.outcome.text} is categorical. Use a number.")
    for factor in parsed.unused:  # A misspelt name is an error wherever it stands.
        factor.columns(panel.frame.columns)
    values = {name: evaluate(factor, panel) for name, factor in parsed.factors.items()}
    needed = values | {parsed.outcome.text: y} | role_values(roles or {}, panel)
    missing = {name: np.asarray(pd.isna(column)) for name, column in needed.items()}
    keep, notes = choose_rows(panel, missing, first_periods, first_units)

    factors = in_rows(values, keep)
    terms, x = parsed.encode(factors, int(keep.sum()))
    units, unit_codes = renumbered(panel.unit_codes[keep])
    periods, period_codes = renumbered(panel.period_codes[keep])
    labels = tuple(panel.sorted_units[unit] for unit in units.tolist())
    shown = pd.Index(labels).get_indexer(pd.Index(panel.units))
    lags, lag_notes = _lags_of_outcome(parsed, panel, y, values)
    formula_notes = (*_formula_notes(parsed, factors, panel), *lag_notes)
    return Design(
        formula=formula,
        terms=terms,
        y=y[keep],
        x=x,
        units=labels,
        shown_units=shown[shown >= 0],
        unit_codes=unit_codes,
        calendar=some_periods(panel.calendar, periods),
        period_codes=period_codes,
        lags_of_outcome=tuple(lags),
        notes=tuple(dict.fromkeys([*panel.sample_notes, *notes, *formula_notes])),
        _whole=panel,
        _in_grid=(np.isin(panel.unit_codes, units) | (first_units is None))
        & ((panel.period_codes <= periods[-1]) | (first_periods is None)),
        _kept=keep,
        formula_notes=formula_notes,
        roles=roles or {},
    )


def with_all_periods(design: Design) -> Design:
    """Of the same number of units, where a grid has cut the periods."""
    return build_design(design.formula, design._whole, None, len(design.units), design.roles)


def _formula_notes(parsed: "Formula", factors: Mapping[str, Values], panel: Panel) -> Iterator[str]:
    yield from parsed.notes
    for name, column in factors.items():
        if isinstance(column, pd.Categorical) and len(column.categories) == 1:
            yield f"{name} has the one level {column.categories[0]!r} in these rows, and so adds no dummies."
    if any(variable.takes_lags for variable in (parsed.outcome, *parsed.factors.values())):
        yield from panel.step_notes


def _lags_of_outcome(
    parsed: "Formula", panel: Panel, y: Values, values: Mapping[str, Values]
) -> tuple[list[str], list[str]]:
    """The factors that depend on earlier values of the outcome, and notes on any whose spelling does not show it."""
    lags, notes, search = [], [], LagSearch(parsed.outcome, panel, y)
    for name, factor in parsed.factors.items():
        if factor.behind(parsed.outcome, panel.frame.columns):
            lags.append(name)
        elif (found := search.find(factor, values[name], near=True)) and found.is_copy:
            lags.append(name)
            notes.append(f"{found}, so {name} is treated as a lag of the outcome.")
        elif found:
            notes.append(
                f"{found}, but {name} is treated as exogenous. If it is made from the outcome's past, write it with "
                "lag(), or else instruments, bootstraps and diagnostics will mislead."
            )
    return lags, notes


def as_formula(text: str) -> str:
    """A diagnostic may be given one variable, which stands for that variable on a constant."""
    return f"{text} ~ 1" if isinstance(text, str) and len(formula_sides(text)) == 1 else text
