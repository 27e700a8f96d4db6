"""Give a checked expression a value in each row of a panel. It is missing wherever an input is."""

import ast
import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelboot.data.names import as_numbers, label, sorted_labels
from panelboot.data.panel import Panel
from panelboot.data.precision import is_single, moved_by_rounding
from panelboot.data.time.years import are_full_years
from panelboot.errors import DataError, FormulaError, suggestion
from panelboot.formula.expressions import (
    ARITHMETIC,
    COMPARISONS,
    ELEMENTWISE,
    SHIFTS,
    Expression,
    base_level,
    function_name,
    parse_expression,
    steps_back,
)
from panelboot.typing import Floats, Indices, Mask

Values = Floats | pd.Categorical


def evaluate(expression: Expression, panel: Panel) -> Values:
    tree = expression.tree
    if isinstance(tree, ast.Call) and function_name(tree) == "C":
        return _based(_categories(tree.args[0], panel), base_level(tree), expression.text)
    return _numbers(tree, panel)


def numeric(expression: Expression, panel: Panel) -> Floats:
    values = evaluate(expression, panel)
    if isinstance(values, pd.Categorical):
        raise FormulaError(f"{expression.text} is categorical. Use a number.")
    return values


def group_codes(expression: Expression, panel: Panel) -> Indices:
    """The order of each row's level in C() of it, or -1. Some codes may not occur. It spares numbers their labels."""
    tree = expression.tree
    if isinstance(tree, ast.Call) and function_name(tree) == "C":
        tree = tree.args[0]
    if isinstance(tree, ast.Name):
        column = panel.column(tree.id)
        if column.name in (panel.unit, panel.time):
            return panel.unit_codes if column.name == panel.unit else panel.period_codes
        if column.dtype in (np.float64, np.int64):
            values = column.to_numpy()
            if column.dtype == np.int64 and int(values.max()) - (least := int(values.min())) < 4 * len(values):
                return np.asarray(values - least)
            return pd.factorize(values, sort=True)[0]
    return _categories(tree, panel).codes.astype(np.intp)


def rows_where(condition: str, panel: Panel) -> Mask:
    """The rows that meet a condition. One that is missing what the condition needs does not meet it."""
    tree = parse_expression(condition).tree
    if not isinstance(tree, ast.Compare | ast.BoolOp) and not isinstance(getattr(tree, "op", None), ast.Not):
        raise FormulaError(f"The row filter {condition!r} is not a condition. Write one such as 'year >= 1960'.")
    if any(function_name(node) in SHIFTS for node in ast.walk(tree)):
        panel.refuse_repeats()
    return np.asarray(_numbers(tree, panel) == 1)


def with_simulated(panel: Panel, values: Mapping[Expression, Floats]) -> Panel:
    """A panel in which these expressions have these values, also inside others such as their lags."""
    columns = {
        str(panel.column(tree.id).name) if isinstance(tree := expression.tree, ast.Name) else ast.unparse(tree): own
        for expression, own in values.items()
    }
    return dataclasses.replace(panel, frame=panel.frame.assign(**columns), simulated=(*panel.simulated, *columns))


def perturbed(variables: Mapping[str, Expression], panel: Panel) -> dict[str, Floats]:
    """The values of those that are made from rounded columns, with each of these moved as far as rounding may have."""
    values = {}
    # A condition or a category would jump, which rounding does not explain.
    smooth = {name: variable for name, variable in variables.items() if not any(map(_jumps, ast.walk(variable.tree)))}
    reads = {name: set(variable.columns(panel.frame.columns)) for name, variable in smooth.items()}
    stored = {c: _numeric_column(c, panel) for c in sorted(set().union(*reads.values()) - {panel.unit, panel.time})}
    columns = moved_by_rounding(stored)
    moved = dataclasses.replace(panel, frame=panel.frame.assign(**columns)) if columns else panel
    for name in (name for name in smooth if reads[name] & columns.keys()):
        with contextlib.suppress(DataError):  # A value was moved out of a function's domain.
            values[name] = _numbers(smooth[name].tree, moved)
    return values


def _jumps(node: ast.AST) -> bool:
    return isinstance(node, ast.Compare | ast.BoolOp | ast.Not | ast.Mod) or function_name(node) == "C"


def _based(values: "pd.Categorical[Any]", base: str | None, text: str) -> "pd.Categorical[Any]":
    """With the base as its first level."""
    if base is None:
        return values
    if base not in (levels := values.categories.tolist()):
        raise FormulaError(f"{text} has no level {base!r} to be its base. {suggestion(base, levels)}")
    return values.reorder_categories([base, *(level for level in levels if level != base)])


def _categories(node: ast.expr, panel: Panel) -> "pd.Categorical[Any]":
    """Levels are labels in sorted order, unless a DataFrame's own categories give another."""
    if isinstance(node, ast.Call) and function_name(node) in SHIFTS:
        return _categories(node.args[0], panel).take(panel.rows_shifted(steps_back(node)), allow_fill=True)
    values = panel.column(node.id) if isinstance(node, ast.Name) else pd.Series(_numbers(node, panel))
    has_order = isinstance(values.dtype, pd.CategoricalDtype)
    codes, distinct = (values.cat.codes.to_numpy(), values.cat.categories) if has_order else pd.factorize(values)
    labels = [label(value) for value in distinct.tolist()]
    levels = pd.Index(list(dict.fromkeys(labels) if has_order else sorted_labels(labels)))
    return pd.Categorical.from_codes(np.append(levels.get_indexer(pd.Index(labels)), -1)[codes], levels)


def _numbers(node: ast.expr, panel: Panel) -> Floats:
    if panel.simulated and (text := ast.unparse(node)) in panel.simulated:
        return _numeric_column(text, panel)
    match node:
        case ast.Name(id=name):
            return _numeric_column(name, panel)
        case ast.Constant(value=int() | float() as number):
            return np.full(len(panel.frame), float(number))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return 1 - np.abs(np.sign(_numbers(operand, panel)))
        case ast.UnaryOp(op=op, operand=operand):
            return _apply(ARITHMETIC[type(op)], [operand], node, panel)
        case ast.BinOp(left=left, op=op, right=right):
            return _apply(ARITHMETIC[type(op)], [left, right], node, panel)
        case ast.BoolOp(op=op, values=operands):
            truths = (np.abs(np.sign(_numbers(operand, panel))) for operand in operands)
            return functools.reduce(functools.partial(_join, float(isinstance(op, ast.Or))), truths)
        case ast.Compare(left=left, ops=ops, comparators=rest):
            pairs = zip(ops, itertools.pairwise([left, *rest]), strict=True)
            return functools.reduce(functools.partial(_join, 0.0), (_compare(op, *sides, panel) for op, sides in pairs))
        case ast.Call() if function_name(node) in SHIFTS:
            values, rows = _numbers(node.args[0], panel), panel.rows_shifted(steps_back(node))
            return np.where(rows >= 0, values[rows], np.nan)
        case ast.Call() if function_name(node) in ELEMENTWISE:
            return _apply(ELEMENTWISE[function_name(node)], node.args, node, panel)
        case ast.Call() if function_name(node) == "trend":
            return np.asarray(panel.positions + 1, dtype=float)
    raise FormulaError(f"{ast.unparse(node)} is not a number. Name a column without quotes, or in `backticks`.")


def _join(deciding: float, left: Floats, right: Floats) -> Floats:
    """`or` if a true operand decides, `and` if a false one does: even when the other is missing."""
    return np.where((left == deciding) | (right == deciding), deciding, np.maximum(left, right))


def _apply(function: Callable[..., Any], operands: list[ast.expr], node: ast.expr, panel: Panel) -> Floats:
    inputs = [_numbers(operand, panel) for operand in operands]
    with np.errstate(all="ignore"):
        result: Floats = function(*inputs)
    missing = functools.reduce(np.logical_or, map(np.isnan, inputs))
    undefined = np.flatnonzero(~np.isfinite(result) & ~missing)
    if len(undefined):
        given = " and ".join(f"{values[undefined[0]]:g}" for values in inputs)
        raise DataError(
            f"{ast.unparse(node)} is undefined for {panel.describe_row(undefined[0])}, where it is given {given} "
            f"({len(undefined):,} such rows). Correct the data, filter those rows out, or change the formula."
        )
    return np.where(missing, np.nan, result)


def _compare(op: ast.cmpop, left: ast.expr, right: ast.expr, panel: Panel) -> Floats:
    holds = COMPARISONS[type(op)]
    for subject, constant, direction in (left, right, 1), (right, left, -1):
        if not isinstance(constant, ast.Constant):
            continue
        if isinstance(subject, ast.Name) and _is_dated_time(subject.id, panel):
            order = _against_period(label(constant.value), panel)
        elif isinstance(constant.value, str):
            order = _against_text(label(constant.value), subject, panel, isinstance(op, ast.Eq | ast.NotEq))
        else:
            if isinstance(subject, ast.Name):
                _refuse_short_year(subject.id, constant.value, isinstance(op, ast.Eq | ast.NotEq), panel)
            continue
        return np.where(np.isnan(order), np.nan, holds(direction * order, 0))
    second, first = _numbers(right, panel), _numbers(left, panel)  # In firm == IBM, the fault is on the right.
    if is_single(first) or is_single(second):  # Stored in single precision, 0.1 is a little more than 0.1.
        with np.errstate(over="ignore"):
            first, second = (side.astype(np.float32).astype(float) for side in (first, second))
    return np.where(np.isnan(first) | np.isnan(second), np.nan, holds(first, second))


def _refuse_short_year(name: str, number: Any, must_occur: bool, panel: Panel) -> None:
    """Reading may have turned 99, or a labelled code, into 1999, which 99 would then miss in every row."""
    column = panel.column(name)
    is_short = 0 < number < 100 or (number == 0 and must_occur)
    if is_short and column.name == panel.time and are_full_years(column.min(), column.max()):
        raise FormulaError(
            f"{name} runs from {panel.periods[0]} to {panel.periods[-1]}, and is compared with {number}. "
            "Write the year in full."
        )


def _is_dated_time(name: str, panel: Panel) -> bool:
    column = panel.column(name)
    return column.name == panel.time and isinstance(column.dtype, pd.CategoricalDtype)


def _against_period(text: str, panel: Panel) -> Floats:
    """-1, 0 or 1 as each row's period starts before, within or after the one named: 2001Q3 is equal to 2001."""
    if (order := panel.calendar.against(text)) is None:
        raise FormulaError(f"{text!r} is not a period. Write one such as {panel.periods[0]!r}, or a year.")
    return np.array(order, dtype=float).take(panel.period_codes)


def _against_text(text: str, subject: ast.expr, panel: Panel, must_occur: bool) -> Floats:
    """-1, 0 or 1 as each row's label sorts before, with or after the text."""
    values = _categories(subject, panel)
    levels = values.categories.tolist()
    if must_occur and text not in levels:
        raise FormulaError(f"{ast.unparse(subject)} is never {text!r}. {suggestion(text, levels)}")
    if not must_occur and np.isfinite(as_numbers(levels)).all():
        raise FormulaError(f"{ast.unparse(subject)} holds numbers, and {text!r} is text. Write a number, unquoted.")
    order = np.array([*((level > text) - (level < text) for level in levels), np.nan])
    return np.asarray(order[values.codes])


def _numeric_column(name: str, panel: Panel) -> Floats:
    column, quoted = panel.column(name), name if name.isidentifier() else f"`{name}`"
    if column.dtype in (np.float64, np.int64) and not np.isinf(values := column.to_numpy(dtype=float)).any():
        return values
    if _is_dated_time(name, panel):
        raise DataError(f"{name!r} holds periods, not numbers. Write trend() for a trend, or C({quoted}) for dummies.")
    if column.dtype.kind in "Mmc":
        raise DataError(
            f"Column {name!r} holds {column.dtype} values. Convert it to plain numbers, or use C({quoted})."
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        numbers: Floats = np.append(as_numbers(column.cat.categories), np.nan)[column.cat.codes]
    elif pd.api.types.is_numeric_dtype(column):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
    else:  # Reading has converted all text that is a number in this file's notation.
        numbers = as_numbers(None if isinstance(cell, str) else cell for cell in column.tolist())
    unfit = np.flatnonzero(~np.isfinite(numbers) & column.notna().to_numpy())
    if len(unfit):
        first = unfit[column.index[unfit].argmin()] if column.index.dtype.kind == "i" else unfit[0]
        more = f" (nor are {len(unfit) - 1:,} more)" if len(unfit) > 1 else ""
        raise DataError(
            f"Column {name!r} holds {str(column.iloc[first])!r} in row {column.index[first]} "
            f"({panel.describe_row(first)}), which is not a number{more}. Correct it, list it in na_values if it "
            f"means missing, or write C({quoted}) for categories."
        )
    return numbers
