"""Parse and check the arithmetic inside formulas and row filters.

Study files get shared, so their text is never handed to Python to run. It is parsed, and `evaluation` walks the tree:
what is not listed here does not exist.
"""

import ast
import functools
import itertools
import keyword
import operator
import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from panelboot import limits
from panelboot.data.names import find_column, label
from panelboot.errors import FormulaError, listing, suggestion

ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
ELEMENTWISE: dict[str, Callable[[Any], Any]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "I": np.positive,
}
SHIFTS = "lag", "lead", "diff"
_FUNCTIONS = (*ELEMENTWISE, *SHIFTS, "trend", "C")
_NODES = (
    *(ast.Name, ast.Load, ast.Constant, ast.Call, ast.keyword, ast.BinOp, ast.UnaryOp, ast.Compare, ast.BoolOp),
    *(ast.And, ast.Or, ast.Not, *ARITHMETIC, *COMPARISONS),
)
_RESERVED = "|".join(sorted(set(keyword.kwlist) - {"and", "or", "not", "in", "True", "False"}))
# What Python would not read as it is meant. Text in quotes is matched only to be passed over.
_FOREIGN = re.compile(
    rf"""'[^']*' | "[^"]*"
    | `(?P<quoted>[^`]*)`
    | (?<![\w.]) (?P<bare> [^\W\d]\w*(?:\.\w+)+ | (?:{_RESERVED})\b )  # such as NY.GDP.PCAP or yield
    | (?P<operator> \^ | %% | \# )""",
    re.VERBOSE,
)
# R's operators in Python's spelling. A # must not begin a comment, which would hide the rest.
_OPERATORS = {"^": "**", "%%": "%", "#": "?"}
_DEEPEST = 100
_MOST_DIFFERENCES = 5  # within one another, since each doubles the work


@dataclass(frozen=True)
class Expression:
    """A checked syntax tree. Names are column names, whatever characters those contain."""

    text: str  # as it is shown, with even spacing
    tree: ast.expr

    @functools.cached_property
    def reads(self) -> frozenset[tuple[str, int]]:
        """The names that it uses, each with how many periods back."""
        return frozenset(_reads(self.tree))

    @property
    def takes_lags(self) -> bool:
        return any(back for _, back in self.reads)

    @property
    def nearest(self) -> int:
        """How many periods back the latest value that it uses lies."""
        return min((back for _, back in self.reads), default=0)

    def columns(self, among: Collection[str]) -> dict[str, set[int]]:
        """The same by the data's own spelling of each column."""
        found: dict[str, set[int]] = {}
        for name, back in self.reads:
            found.setdefault(name if name in among else find_column(name, among), set()).add(back)
        return found

    def behind(self, other: "Expression", among: Collection[str]) -> int:
        """By how many periods at least it reads a column earlier than `other` last does; 0 if it reads none so."""
        own, others = self.columns(among), other.columns(among)
        steps = (back - min(others[column]) for column in own.keys() & others for back in own[column])
        return min((step for step in steps if step > 0), default=0)


def column_expression(name: str, back: int = 0) -> Expression:
    """A column, or its value so many periods back."""
    tree = _shifting_innermost(ast.Name(name), back)
    return Expression(ast.unparse(tree), tree)


@functools.lru_cache(maxsize=256)
def parse_expression(text: str) -> Expression:
    """Parse and check an expression. Backticks quote a column whose name is not a plain word."""
    limits.FORMULA_LENGTH.check(len(text), "The expression")
    stand_ins: dict[str, re.Match[str]] = {}

    def stand_in(match: re.Match[str]) -> str:
        if match.lastgroup is None:
            return match[0]
        if match["operator"]:
            return _OPERATORS[match[0]]
        stand_ins[name := f"_quoted_{len(stand_ins)}_"] = match
        return name

    try:
        with warnings.catch_warnings(action="ignore"):  # about escapes in strings
            tree = ast.parse(_FOREIGN.sub(stand_in, text).replace("\n", " ").strip(), mode="eval").body
        _check_depth(tree)
    except (RecursionError, MemoryError):
        raise FormulaError(f"{text!r:.80} nests too deeply. Compute part of it as a column of the data.") from None
    except (SyntaxError, ValueError):
        hint = "Compare with ==, and put" if re.search(r"(?<![=!<>])=(?!=)", text) else "Put"
        raise FormulaError(
            f"Cannot read {text!r:.200}. {hint} text in 'quotes', and a column name with spaces in `backticks`."
        ) from None
    shown = re.sub(r"_quoted_\d+_", lambda name: (stand_ins.get(name[0]) or name)[0], ast.unparse(tree))
    tree = _SpellOutMembership().visit(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and (match := stand_ins.get(node.id)):
            node.id = match["bare"] or match["quoted"]
    for node in ast.walk(tree):
        _check(node, text, outermost=node is tree)
    return Expression(shown, _shifting_innermost(tree))


def formula_sides(text: str) -> list[str]:
    """The text between the ~ signs that are not part of a quoted name or label."""
    signs = [match.start() for match in re.finditer(r"""'[^']*'|"[^"]*"|`[^`]*`|~""", text) if match[0] == "~"]
    return [text[start + 1 : end].strip() for start, end in itertools.pairwise([-1, *signs, len(text)])]


def function_name(node: ast.AST) -> str:
    """Empty unless the node is a call."""
    if not isinstance(node, ast.Call):
        return ""
    return node.func.id if isinstance(node.func, ast.Name) else ast.unparse(node.func)


def steps_back(call: ast.Call) -> int:
    steps: int = ast.literal_eval(call.args[1]) if len(call.args) == 2 else 1
    return -steps if function_name(call) == "lead" else steps


def base_level(call: ast.expr) -> str | None:
    """The label of the level that C(x, base=...) compares the others with."""
    if not isinstance(call, ast.Call) or not call.keywords:
        return None
    try:
        return label(ast.literal_eval(given := call.keywords[0].value))
    except ValueError:
        raise FormulaError(
            f"The base {ast.unparse(given)} is not a level. Write a number, or text in quotes, as in C(x, base='a')."
        ) from None


class _SpellOutMembership(ast.NodeTransformer):
    """`a in (b, c)` is `a == b or a == c`."""

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if len(node.ops) > 1 or not isinstance(node.ops[0], ast.In | ast.NotIn):
            return self.generic_visit(node)
        right = node.comparators[0]
        members = right.elts if isinstance(right, ast.Tuple | ast.List) else [right]
        if not members or not isinstance(node.left, ast.Name):  # repeating a whole expression could grow without bound
            return node
        either = ast.BoolOp(ast.Or(), [ast.Compare(node.left, [ast.Eq()], [member]) for member in members])
        return either if isinstance(node.ops[0], ast.In) else ast.UnaryOp(ast.Not(), either)


def _check_depth(node: ast.AST, depth: int = 0) -> None:
    if depth > _DEEPEST:
        raise RecursionError
    for child in ast.iter_child_nodes(node):
        _check_depth(child, depth + 1)


def _check(node: ast.AST, text: str, outermost: bool) -> None:
    if not isinstance(node, _NODES) or (isinstance(node, ast.Constant) and not _is_plain(node.value)):
        raise FormulaError(
            f"{text!r:.200} is not allowed. Use columns, numbers, + - * / % **, comparisons, COLUMN in (A, B), "
            f"and, or, not, and the functions {listing(_FUNCTIONS, most=len(_FUNCTIONS))}."
        )
    if isinstance(node, ast.Call):
        _check_call(node, text, outermost)
    if isinstance(node, ast.BoolOp):
        _check_conditions(node.values, text)


def _check_conditions(operands: list[ast.expr], text: str) -> None:
    """In `year == 2001 or 2002`, the second year would be true in every row."""
    for operand in operands:
        if not any(isinstance(part, ast.Name) for part in ast.walk(operand)):
            raise FormulaError(
                f"In {text!r:.200}, {ast.unparse(operand)} is not a condition on the data. Name the column on each "
                "side of `and` and `or`, or write COLUMN in (A, B)."
            )


def _is_plain(constant: object) -> bool:
    return isinstance(constant, str) or (isinstance(constant, int | float) and abs(constant) < 1e300)


def _check_call(call: ast.Call, text: str, outermost: bool) -> None:
    name = function_name(call)
    if name == "i":
        raise FormulaError(f"In {text!r:.200}, i() is fixest's. For i(year, d, ref=2003), write d:C(year, base=2003).")
    if name not in _FUNCTIONS:
        raise FormulaError(f"Unknown function {name!r:.60} in {text!r:.200}. {suggestion(name, _FUNCTIONS)}")
    if call.keywords and (name != "C" or [given.arg for given in call.keywords] != ["base"]):
        raise FormulaError(f"{text!r:.200} is not allowed. The only argument that has a name is that in C(x, base=1).")
    if name in SHIFTS:
        steps = call.args[1] if len(call.args) == 2 else ast.Constant(len(call.args) == 1 and 1)
        if not (isinstance(steps, ast.Constant) and type(steps.value) is int and 0 <= steps.value < 2**31):
            raise FormulaError(f"In {text!r}, write {name}(x), or {name}(x, 2) with a whole number of periods.")
    elif name == "trend":
        if call.args:
            raise FormulaError(f"In {text!r}, write trend(). For a trend in each unit, write C(UNIT):trend().")
    elif len(call.args) != 1:
        raise FormulaError(f"In {text!r}, {name} takes one argument: write {name}(x).")
    elif name == "C" and not outermost:
        raise FormulaError(f"In {text!r}, C() must be a term of its own. For an interaction write C(g):x.")
    elif call.keywords:
        base_level(call)


def _shifting_innermost(node: ast.expr, back: int = 0, differences: int = 0) -> ast.expr:
    """The same value, with no shift inside another: lag(lag(x)) is lag(x, 2), even if the row between is absent."""
    name = function_name(node)
    if isinstance(node, ast.Call) and name in SHIFTS:
        inner, differences = node.args[0], differences + (name == "diff")
        if differences > _MOST_DIFFERENCES:
            raise FormulaError(f"diff() nests more than {_MOST_DIFFERENCES} deep. Compute part of it as a column.")
        shifted = _shifting_innermost(inner, back + steps_back(node), differences)
        return (
            ast.BinOp(_shifting_innermost(inner, back, differences), ast.Sub(), shifted) if name == "diff" else shifted
        )
    if not any(function_name(part) in SHIFTS for part in ast.walk(node)):
        if back == 0 or isinstance(node, ast.Constant):
            return node
        return ast.Call(ast.Name("lag" if back > 0 else "lead"), [node, ast.Constant(abs(back))], [])

    def moved(field: str, part: Any) -> Any:
        if isinstance(part, list):
            return [moved(field, item) for item in part]
        return _shifting_innermost(part, back, differences) if isinstance(part, ast.expr) and field != "func" else part

    return type(node)(**{field: moved(field, part) for field, part in ast.iter_fields(node)})


def _reads(node: ast.AST) -> set[tuple[str, int]]:
    if isinstance(node, ast.Name):
        return {(node.id, 0)}
    if not isinstance(node, ast.Call):
        return set().union(*map(_reads, ast.iter_child_nodes(node)))
    steps = steps_back(node) if function_name(node) in SHIFTS else 0
    return {(column, back + steps) for argument in node.args for column, back in _reads(argument)}
