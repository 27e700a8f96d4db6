"""Evaluate a formula on a panel, which gives its design."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelboot import limits
from panelboot.data.panel import Panel
from panelboot.errors import FormulaError
from panelboot.formula.design import NO_ROLES, Design, Roles, in_rows, parsed_formula, renumbered, some_periods
from panelboot.formula.evaluation import Values, evaluate, group_codes
from panelboot.formula.expressions import Expression, formula_sides
from panelboot.formula.lag_search import LagSearch
from panelboot.formula.parts import formula_parts
from panelboot.formula.rows import choose_rows, role_rows

if TYPE_CHECKING:
    from panelboot.formula.terms import Formula


def build_design(
    formula: str,
    panel: Panel,
    first_periods: int | None = None,
    first_units: int | None = None,
    roles: Roles = NO_ROLES,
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
    variables = parsed.variables
    values_of_all = values | {name: evaluate(own, panel) for name, own in variables.items() if name not in values}
    missing = {name: np.asarray(pd.isna(own)) for name, own in (values_of_all | {parsed.outcome.text: y}).items()}
    missing |= {group.text: group_codes(group, panel) < 0 for term in parsed.effects for group in term.groups}
    lacking, filters = role_rows(roles, panel)
    keep, notes = choose_rows(panel, missing | lacking, filters, first_periods, first_units)

    rows = slice(None) if keep.all() else keep
    factors = in_rows(values, rows)
    terms, x = parsed.encode(factors, int(keep.sum()))
    units, unit_codes = renumbered(panel.unit_codes[rows])
    periods, period_codes = renumbered(panel.period_codes[rows])
    places = np.full(len(panel.units), -1)  # of the panel's units among the design's
    places[units] = np.arange(len(units))
    shown = places[panel.shown_units]
    lags, lag_notes = _lags_of_outcome(parsed.outcome, variables, panel, y, values_of_all)
    formula_notes = (*_formula_notes(parsed, factors, panel), *lag_notes)
    return Design(
        formula=formula,
        terms=terms,
        y=y[keep],
        x=x,
        units=tuple(itertools.compress(panel.sorted_units, (places >= 0).tolist())),
        shown_units=shown[shown >= 0],
        unit_codes=unit_codes,
        calendar=some_periods(panel.calendar, periods),
        period_codes=period_codes,
        lags_of_outcome=tuple(lags),
        notes=tuple(dict.fromkeys([*panel.sample_notes, *notes, *formula_notes])),
        _whole=panel,
        _in_grid=((places >= 0) | (first_units is None))[panel.unit_codes]
        & ((panel.period_codes <= periods[-1]) | (first_periods is None)),
        _kept=keep,
        formula_notes=formula_notes,
        roles=roles,
    )


def with_roles(design: Design, roles: Roles) -> Design:
    """For an estimator whose roles are not those that a design was made with, as where a study's methods share one."""
    if roles == design.roles:
        return design
    panel, in_design = design.panel, np.zeros(len(design.panel.frame), bool)
    in_design[design.rows] = True
    lacking, filters = role_rows(roles, panel)
    keep, notes = choose_rows(panel, lacking, filters, None, None, among=in_design)
    if not np.array_equal(keep, in_design):
        design = design.select(keep[design.rows], *notes)
        design = design.encoded_anew() if any("[" in term for term in design.terms) else design
    return replace(design, roles=roles)


def with_all_periods(design: Design) -> Design:
    """Of the same number of units, where a grid has cut the periods."""
    return build_design(design.formula, design._whole, None, len(design.units), design.roles)


def _formula_notes(parsed: "Formula", factors: Mapping[str, Values], panel: Panel) -> Iterator[str]:
    yield from parsed.notes
    for name, column in factors.items():
        if isinstance(column, pd.Categorical) and len(column.categories) == 1:
            yield f"{name} has the one level {column.categories[0]!r} in these rows, and so adds no dummies."
    if any(variable.takes_lags for variable in (parsed.outcome, *parsed.variables.values())):
        yield from panel.step_notes


def _lags_of_outcome(
    outcome: Expression, factors: Mapping[str, Expression], panel: Panel, y: Values, values: Mapping[str, Values]
) -> tuple[list[str], list[str]]:
    """The factors that depend on earlier values of the outcome, and notes on any whose spelling does not show it."""
    lags, notes, search = [], [], LagSearch(outcome, panel, y)
    for name, factor in factors.items():
        if factor.behind(outcome, panel.frame.columns):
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
    if not isinstance(text, str) or len(formula_sides(text)) > 1:
        return text
    variable = formula_parts(text).regression
    return f"{variable} ~ 1{text.strip().removeprefix(variable)}"
