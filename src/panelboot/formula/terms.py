"""Parse a formula and encode its terms. formulaic does the algebra of terms, on names that stand in for the user's."""

import ast
import functools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Factor, Term, Token

from panelboot import limits
from panelboot.errors import FormulaError, listing
from panelboot.formula.expressions import Expression, base_level, column_expression, formula_sides, parse_expression
from panelboot.formula.parts import EffectTerm, Parts, effect_terms, formula_parts
from panelboot.typing import Floats

_MOST_DENSE = 100  # columns; formulaic would hold more dummies than that three times over


@dataclass(frozen=True)
class Formula:
    """An outcome, and regressors that are products of factors."""

    outcome: Expression
    factors: Mapping[str, Expression]  # by the name under which they are shown
    terms: tuple[Term, ...]  # in which every factor is a look-up by that name
    unused: tuple[Expression, ...] = ()  # typed, but in no term
    notes: tuple[str, ...] = ()  # on what was typed to no effect
    implied: frozenset[str] = frozenset()  # factors that are terms of their own only because a product was expanded
    effects: tuple[EffectTerm, ...] = ()
    endogenous: tuple[Term, ...] = ()  # among the terms
    instruments: "Formula | None" = None  # those that are not regressors

    @property
    def variables(self) -> dict[str, Expression]:
        """The factors, with those of the instruments and the variables on which effects have slopes."""
        slopes = {slope.text: slope for term in self.effects for slope in term.slopes}
        return {**self.factors, **(self.instruments.factors if self.instruments else {}), **slopes}

    def encode(self, factors: Mapping[str, Any], rows: int) -> tuple[tuple[str, ...], Floats]:
        """The regressors' names and values, from complete rows of evaluated factors."""
        levels = {name: len(values.categories) for name, values in factors.items() if hasattr(values, "categories")}
        for name in levels:
            if (base := base_level(self.factors[name].tree)) not in (None, factors[name].categories[0]):
                raise FormulaError(f"No row that is used has {base!r}, the base of {name}. Choose another base.")
        most = sum(math.prod(levels.get(factor.expr, 1) for factor in term.factors) for term in self.terms)
        limits.COEFFICIENTS.check(most, "With a dummy for every category, the formula")
        limits.REGRESSOR_CELLS.check(most * rows, "The formula")
        plain = [term.factors[0].expr if term.degree else "Intercept" for term in self.terms if len(term.factors) == 1]
        if not levels and len(plain) == len(self.terms):  # formulaic would take longer than most fits to stack them
            columns = [np.ones(rows) if name == "Intercept" else factors[name] for name in plain]
            return tuple(plain), np.column_stack(columns)
        terms = formulaic.SimpleFormula(self.terms, _ordering="none")
        frame = pd.DataFrame(factors, index=pd.RangeIndex(rows), copy=False)
        with np.errstate(over="ignore", invalid="ignore"):
            output = "sparse" if most > _MOST_DENSE else "numpy"
            matrix = terms.get_model_matrix(frame, context={}, na_action="ignore", output=output)
        names = tuple(matrix.model_spec.column_names)
        values = np.ascontiguousarray(matrix.tocsr().toarray() if output == "sparse" else matrix, dtype=float)
        if not names:
            raise FormulaError("The formula has no regressors, since its categories have one level. Add one.")
        if not np.isfinite(values).all():
            raise FormulaError(f"{names[np.isfinite(values).all(axis=0).argmin()]} overflows. Rescale its columns.")
        return names, values

    def factors_of(self, term: str) -> list[str]:
        """The names of those whose product an encoded term is, such as x and C(g) for x:C(g)[T.a]."""
        if term in self.factors:
            return [term]
        return [name for name in self.factors if re.search(rf"(^|:){re.escape(name)}(\[.*\])?(:|$)", term)]

    def is_endogenous(self, term: str) -> bool:
        """Of an encoded term. formulaic may encode part of an interaction with fewer factors than it has."""
        if not self.endogenous:
            return False
        own = set(self.factors_of(term))
        exogenous = [_names(other) for other in self.terms if other not in self.endogenous]
        return own in map(_names, self.endogenous) or not any(own <= names for names in [set(), *exogenous])


def parse_formula(text: str) -> Formula:
    if not isinstance(text, str):
        raise FormulaError(f"A formula is text such as 'invest ~ value + capital', not {text!r:.60}.")
    limits.FORMULA_LENGTH.check(len(text), "The formula")
    return _parse(text)


@functools.lru_cache(maxsize=64)  # A study fits one formula to thousands of panels, each faster than parsing it.
def _parse(text: str) -> Formula:
    parts = formula_parts(text)
    formula = replace(
        _parse_regression(parts.regression, may_be_empty=bool(parts.endogenous)), effects=effect_terms(parts.effects)
    )
    return _instrumented(formula, parts) if parts.endogenous else formula


def _instrumented(formula: Formula, parts: Parts) -> Formula:
    """The endogenous regressors follow the intercept."""
    outcome = formula_sides(parts.regression)[0]
    endogenous, instruments = (_parse_regression(f"{outcome} ~ {own}") for own in parts[2:])
    added, excluded = (tuple(term for term in own.terms if term.degree) for own in (endogenous, instruments))
    if not added or not excluded:
        raise FormulaError("The last part of the formula needs regressors and their instruments, as in '| w ~ z'.")
    if len(added) == len(endogenous.terms) or len(excluded) == len(instruments.terms):
        raise FormulaError(
            "The last part of the formula cannot remove the intercept. To remove it from both stages, begin the "
            "regressors with 0 +, as in 'y ~ 0 + x | w ~ z'."
        )
    for terms, others, problem in (
        (added, formula.terms, "is both exogenous and endogenous. Name it only in the last part of the formula"),
        (added, excluded, "is endogenous, and cannot be its own instrument. Remove it from the instruments"),
        (excluded, formula.terms, "is exogenous, and so instruments itself already. Remove it from the instruments"),
    ):
        if both := listing(term for term in terms if term in others):
            implied = any(str(term) in endogenous.implied | instruments.implied for term in terms if term in others)
            product = " Since a * b adds b alone too, write a + a:b instead." * implied
            raise FormulaError(f"{both} {problem}.{product}")
    if formula.outcome.text in instruments.factors:
        raise FormulaError(f"{outcome} is the outcome, and cannot be an instrument. Remove it from the instruments.")
    constant = sum(not term.degree for term in formula.terms)
    return replace(
        formula,
        factors={**endogenous.factors, **formula.factors},
        terms=(*formula.terms[:constant], *added, *formula.terms[constant:]),
        unused=(*formula.unused, *endogenous.unused, *instruments.unused),
        notes=(*formula.notes, *endogenous.notes, *instruments.notes),
        endogenous=added,
        instruments=instruments,
    )


def _names(term: Term) -> set[str]:
    return {factor.expr for factor in term.factors} - {"1"}


def _parse_regression(text: str, may_be_empty: bool = False) -> Formula:
    subject = f"formula {text if len(text) < 200 else text[:197] + '...'!r}"
    sides = formula_sides(text)
    if len(sides) != 2 or not sides[0]:
        raise FormulaError(f"The {subject} needs an outcome, one ~ and regressors, as in 'y ~ x1 + x2'.")
    stand_ins: dict[str, Expression] = {}

    def as_typed(skeleton: str) -> str:
        return re.sub(r"factor_\d+", lambda name: stand_ins[name[0]].text, skeleton)

    try:
        outcome, skeleton = _outcome(sides[0]), f"outcome ~ {_with_stand_ins(sides[1], stand_ins)}"
        tree: Any = DefaultFormulaParser().get_ast(skeleton)
        _count_terms(tree)
        right: Any = formulaic.Formula(skeleton).rhs
    except RecursionError:
        raise FormulaError(f"The {subject} has too many terms or parentheses. Use fewer.") from None
    except (FormulaicError, SyntaxError, ValueError, AttributeError, TypeError, StopIteration) as error:
        reason = as_typed(str(error).partition("\n")[0])
        raise FormulaError(
            f"Cannot read the {subject}: {reason.rstrip('.') or 'it is incomplete'}. "
            "Write it as 'y ~ x1 + x2', with a column name that has spaces or symbols in `backticks`."
        ) from None
    if not isinstance(right, formulaic.SimpleFormula):
        raise FormulaError(f"The {subject} needs an outcome, one ~ and regressors, as in 'y ~ x1 + x2'.")
    if not len(right) and not may_be_empty:
        raise FormulaError(f"The {subject} has no regressors. Add one, or keep the intercept.")

    def named(factor: Factor) -> Factor:
        return Factor(stand_ins[factor.expr].text, eval_method="lookup") if factor.expr in stand_ins else factor

    used = dict.fromkeys(factor.expr for term in right for factor in term.factors if factor.expr in stand_ins)
    unused = [name for name in stand_ins if name not in used]
    return Formula(
        outcome,
        {stand_ins[name].text: stand_ins[name] for name in used},
        tuple(Term(map(named, term.factors)) for term in right),
        tuple(stand_ins[name] for name in unused),
        tuple(map(as_typed, _without_effect(tree, list(right), unused))),
        frozenset(stand_ins[name].text for name in set(used) - _summands(tree.args[-1])),
    )


def _summands(tree: Any) -> set[str]:
    """The factors that were typed as terms of their own."""
    found, nodes = set(), [tree]
    while nodes:
        node = nodes.pop()
        if not hasattr(node, "args"):
            found.add(node.token)
        elif node.operator.symbol in "+-":
            nodes += node.args
    return found


def _outcome(text: str) -> Expression:
    """Left of the ~, operators are arithmetic. A lone name may be one that arithmetic would need quoted, as 2sls is."""
    if re.fullmatch(r"[\w.]*[^\W\d][\w.]*|`[^`]+`", text):
        return column_expression(text.strip("`"))
    outcome = parse_expression(text[1:-1] if text[0] + text[-1] == "{}" else text)
    if not any(isinstance(node, ast.Name) for node in ast.walk(outcome.tree)):
        raise FormulaError(f"The outcome {text} is a constant. Name a column, in `backticks` if its name is a number.")
    return outcome


def _without_effect(tree: Any, terms: list[Term], unused: list[str]) -> Iterator[str]:
    """The algebra of terms passes over much that is arithmetic elsewhere, such as x - z and x * x."""
    absent, squared, nodes = [], [], [tree]
    while nodes:
        node = nodes.pop()
        operands = list(getattr(node, "args", ()))
        nodes += operands
        if operands and node.operator.symbol == "-":
            *before, removed = (set(operand.to_terms()) for operand in operands)
            absent += sorted(removed.difference(*before))
        elif operands and node.operator.symbol in ("*", ":", "/", "in"):
            one, other = sorted((list(operand.to_terms()) for operand in operands), key=len)
            if len(one) == 1:
                squared += [f.expr for f in one[0].factors if any(f in term.factors for term in other)]
    if unused:
        yield (
            f"The formula does not use {listing(unused)}: right of the ~, a minus sign removes a term. "
            "For a difference, write I(a - b)."
        )
    for term in dict.fromkeys(absent):
        if term.degree and not any(factor.expr in unused for factor in term.factors):
            yield f"Removing {term} has no effect, since it is not among the terms that it is taken from."
        elif not term.degree and term in terms:
            yield "The intercept stays, since it is removed only inside parentheses. To remove it, begin with 0 +."
    for name in dict.fromkeys(name for name in squared if name != "1"):
        yield f"In a formula, {name} times itself is just {name}. For its square, write I({name}**2)."


def _with_stand_ins(text: str, stand_ins: dict[str, Expression]) -> str:
    """The formula with a plain name for each factor. formulaic runs whatever else it is given as Python."""
    names: dict[str, str] = {}
    parts: list[str] = []
    for token in tokenize(text):
        if token.kind in (Token.Kind.NAME, Token.Kind.PYTHON):
            factor = (column_expression if token.kind is Token.Kind.NAME else parse_expression)(token.token)
            if factor.text in ("Intercept", "1"):
                raise FormulaError(f"{factor.text!r} is the constant's name. Leave it out, or rename that column.")
            parts.append(names.setdefault(factor.text, f"factor_{len(names)}"))
            if type(stand_ins.setdefault(parts[-1], factor).tree) is not type(factor.tree):
                raise FormulaError(f"{factor.text} is both a column and an expression here. Rename that column.")
        elif token.token == ".":
            raise FormulaError("A formula cannot use '.' for all other columns. Name each of them.")
        elif token.kind is Token.Kind.VALUE and token.token not in ("0", "1") and parts[-1:] not in (["**"], ["^"]):
            raise SyntaxError(f"{token.token} is not a term; arithmetic goes inside I(), as in I(2 * x)")
        elif re.fullmatch(r"[-+*/:^|()\d.]+|in", token.token):
            parts.append("%in%" if token.token == "in" else token.token)
        else:
            raise SyntaxError(f"{token.token} is not allowed there; a comparison goes inside I()")
    return " ".join(parts)


def _count_terms(node: Any) -> int:
    """At most how many terms multiplying out makes, which can be exponential in the formula's length."""
    count = 0
    while getattr(node, "args", None) and node.operator.symbol in "+-" and len(node.args) == 2:  # sums are long
        node, last = node.args
        count += _count_terms(last)
    sizes = [_count_terms(argument) for argument in getattr(node, "args", ())]
    match sizes and node.operator.symbol:
        case ":":
            count += math.prod(sizes)
        case "*":
            count += math.prod(sizes) + sum(sizes)
        case "**" | "^":
            power = getattr(node.args[1], "token", "")
            if not power.isdecimal() or not 0 < int(power) < 10:
                raise SyntaxError("the power of a sum of terms is a number from 1 to 9")
            if sizes[0] == 1:  # The algebra of terms would read x**2 as x.
                raise SyntaxError("a power goes inside I(), as in I(x**2)")
            count += sizes[0] ** int(power)
        case _:
            count += max(sum(sizes), 1)
    limits.FORMULA_TERMS.check(count, "The formula")
    return count
