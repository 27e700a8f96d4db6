"""Evaluate the arithmetic inside formulas and row filters.

Study files get shared, so their text is never handed to Python to run. It is parsed, and this module walks the
tree: what is not listed here does not exist.
"""

import ast
import functools
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panelboot.errors import DataError, FormulaError, listing, suggestion
from panelboot.panel.panel import Panel

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_ELEMENTWISE: dict[str, Callable[[Any], Any]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "I": np.positive,
}
_SHIFTS = ("lag", "lead", "diff")
FUNCTIONS = (*_ELEMENTWISE, *_SHIFTS, "C")
_NODES = (
    *(ast.Name, ast.Load, ast.Constant, ast.Call, ast.BinOp, ast.UnaryOp, ast.Compare, ast.BoolOp),
    *(ast.And, ast.Or, ast.Not, *_ARITHMETIC, *_COMPARISONS),
)


@dataclass(frozen=True)
class Expression:
    """A checked syntax tree. Names are column names, whatever characters those contain."""

    text: str
    tree: ast.expr

    def evaluate(self, panel: Panel) -> NDArray[np.float64] | pd.Categorical:
        """A value for each row of the panel, missing where an input is."""
        if isinstance(self.tree, ast.Call) and _function_name(self.tree) == "C":
            return pd.Categorical(_value(self.tree.args[0], panel)).remove_unused_categories()
        return _numbers(self.tree, panel)

    def reads(self) -> set[tuple[str, int]]:
        """The columns that it uses, each with how many periods back."""
        return _reads(self.tree)


def column_expression(name: str) -> Expression:
    return Expression(name, ast.Name(name))


def parse_expression(text: str) -> Expression:
    """Parse and check an expression. Backticks quote a column whose name is not a plain word."""
    quoted: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        placeholder = f"_quoted_{len(quoted)}_"
        quoted[placeholder] = match[1]
        return placeholder

    try:
        tree = ast.parse(re.sub(r"`([^`]*)`", stand_in, text).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise FormulaError(f"Cannot read {text!r}. Put a column name with spaces or symbols in `backticks`.") from None
    for node in ast.walk(tree):
        if not isinstance(node, _NODES) or (isinstance(node, ast.Constant) and not _is_plain(node.value)):
            raise FormulaError(
                f"{text!r} is not allowed. Use columns, numbers, + - * / **, comparisons, and, or, not, "
                f"and the functions {listing(FUNCTIONS, most=len(FUNCTIONS))}."
            )
        if isinstance(node, ast.Call):
            _check_call(node, text, outermost=node is tree)
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    return Expression(text, tree)


def rows_where(condition: str, panel: Panel) -> NDArray[np.bool_]:
    """The rows that meet a condition. One that is missing what the condition needs does not meet it."""
    tree = parse_expression(condition).tree
    if not isinstance(tree, ast.Compare | ast.BoolOp | ast.UnaryOp):
        raise FormulaError(f"The row filter {condition!r} is not a condition. Write one such as 'year >= 1960'.")
    return np.asarray(_numbers(tree, panel) == 1)


def _is_plain(constant: object) -> bool:
    return isinstance(constant, str) or (isinstance(constant, int | float) and abs(constant) < 1e300)


def _function_name(call: ast.Call) -> str:
    return call.func.id if isinstance(call.func, ast.Name) else ast.unparse(call.func)


def _check_call(call: ast.Call, text: str, outermost: bool) -> None:
    name = _function_name(call)
    if name not in FUNCTIONS:
        raise FormulaError(f"Unknown function {name!r} in {text!r}. {suggestion(name, FUNCTIONS)}")
    if name in _SHIFTS:
        steps = call.args[1] if len(call.args) == 2 else ast.Constant(len(call.args) == 1 and 1)
        if not (isinstance(steps, ast.Constant) and type(steps.value) is int and 0 <= steps.value < 2**31):
            raise FormulaError(f"In {text!r}, write {name}(x), or {name}(x, 2) with a whole number of periods.")
    elif len(call.args) != 1:
        raise FormulaError(f"In {text!r}, {name} takes one argument: write {name}(x).")
    elif name == "C" and not outermost:
        raise FormulaError(f"In {text!r}, C() must be a term of its own. For an interaction write C(g):x.")


def _steps_back(call: ast.Call) -> int:
    steps: int = ast.literal_eval(call.args[1]) if len(call.args) == 2 else 1
    return -steps if _function_name(call) == "lead" else steps


def _reads(node: ast.AST) -> set[tuple[str, int]]:
    if isinstance(node, ast.Name):
        return {(node.id, 0)}
    if not isinstance(node, ast.Call):
        return set().union(*map(_reads, ast.iter_child_nodes(node)))
    inner, name = _reads(node.args[0]), _function_name(node)
    shifted = {(column, back + _steps_back(node)) for column, back in inner} if name in _SHIFTS else inner
    return inner | shifted if name == "diff" else shifted


def _value(node: ast.expr, panel: Panel) -> Any:
    """Like `_numbers`, but a column or a constant may be text."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return np.full(len(panel.frame), node.value, dtype=object)
    return panel.column(node.id).to_numpy() if isinstance(node, ast.Name) else _numbers(node, panel)


def _numbers(node: ast.expr, panel: Panel) -> NDArray[np.float64]:
    match node:
        case ast.Name(id=name):
            return _numeric_column(name, panel)
        case ast.Constant(value=int() | float() as number):
            return np.full(len(panel.frame), float(number))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return 1 - np.abs(np.sign(_numbers(operand, panel)))
        case ast.UnaryOp(op=op, operand=operand):
            return _apply(_ARITHMETIC[type(op)], [operand], node, panel)
        case ast.BinOp(left=left, op=op, right=right):
            return _apply(_ARITHMETIC[type(op)], [left, right], node, panel)
        case ast.BoolOp(op=op, values=operands):
            truths = np.array([np.abs(np.sign(_numbers(operand, panel))) for operand in operands])
            deciding = float(isinstance(op, ast.Or))  # one such operand settles it, whatever else is missing
            return np.where((truths == deciding).any(axis=0), deciding, truths.max(axis=0))
        case ast.Compare():
            return _compare(node, panel)
        case ast.Call() if _function_name(node) in _SHIFTS:
            values, rows = _numbers(node.args[0], panel), panel.rows_shifted(_steps_back(node))
            shifted = np.where(rows >= 0, values[rows], np.nan)
            return values - shifted if _function_name(node) == "diff" else shifted
        case ast.Call() if _function_name(node) in _ELEMENTWISE:
            return _apply(_ELEMENTWISE[_function_name(node)], node.args, node, panel)
    raise FormulaError(f"{ast.unparse(node)} is not a number. Name a column without quotes, or in `backticks`.")


def _apply(function: Callable[..., Any], operands: list[ast.expr], node: ast.expr, panel: Panel) -> NDArray[np.float64]:
    inputs = [_numbers(operand, panel) for operand in operands]
    with np.errstate(all="ignore"):
        result: NDArray[np.float64] = function(*inputs)
    missing = np.isnan(inputs).any(axis=0)
    undefined = np.flatnonzero(~np.isfinite(result) & ~missing)
    if len(undefined):
        given = " and ".join(f"{values[undefined[0]]:g}" for values in inputs)
        raise DataError(
            f"{ast.unparse(node)} is undefined for {panel.describe_row(undefined[0])}, where it is given {given} "
            f"({len(undefined):,} such rows). Correct the data, filter those rows out, or change the formula."
        )
    return np.where(missing, np.nan, result)


def _compare(node: ast.Compare, panel: Panel) -> NDArray[np.float64]:
    sides = [node.left, *node.comparators]
    as_text = any(isinstance(side, ast.Constant) and isinstance(side.value, str) for side in sides)
    values = [pd.Series(_value(s, panel), dtype="str") if as_text else pd.Series(_numbers(s, panel)) for s in sides]
    holds = (_COMPARISONS[type(op)](left, right) for op, left, right in zip(node.ops, values, values[1:], strict=False))
    return np.where(np.any([side.isna() for side in values], axis=0), np.nan, functools.reduce(operator.and_, holds))


def _numeric_column(name: str, panel: Panel) -> NDArray[np.float64]:
    column = panel.column(name)
    if column.dtype.kind in "Mmc":
        raise DataError(f"Column {name!r} holds {column.dtype} values. Convert it to plain numbers, or use C({name}).")
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    unfit = np.flatnonzero(~np.isfinite(numbers) & column.notna().to_numpy())
    if len(unfit):
        raise DataError(
            f"Column {name!r} holds {str(column.iloc[unfit[0]])!r} in row {column.index[unfit[0]]} "
            f"({panel.describe_row(unfit[0])}), which is not a number. Correct it, or write C({name}) for categories."
        )
    return numbers
