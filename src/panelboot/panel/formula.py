"""Parse a formula and encode its terms. formulaic does the algebra of terms, but is never allowed to evaluate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import formulaic
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Factor, Term, Token

from panelboot.errors import FormulaError
from panelboot.panel.expressions import Expression, column_expression, parse_expression


@dataclass(frozen=True)
class Formula:
    """An outcome, and regressors that are products of factors."""

    outcome: Expression
    factors: Mapping[str, Expression]  # by the name under which they are shown
    terms: tuple[Term, ...]  # in which every factor is a look-up by that name

    def encode(self, factors: pd.DataFrame) -> pd.DataFrame:
        """The regressors, from complete rows of evaluated factors."""
        terms = formulaic.SimpleFormula(self.terms, _ordering="none")
        return pd.DataFrame(terms.get_model_matrix(factors, context={}, na_action="raise"))

    def lags_of_outcome(self) -> tuple[str, ...]:
        """The factors that read an earlier value of what the outcome is made from."""
        latest: dict[str, int] = {}
        for column, back in self.outcome.reads():
            latest[column] = min(back, latest.get(column, back))
        return tuple(
            name
            for name, factor in self.factors.items()
            if any(back > latest.get(column, back) for column, back in factor.reads())
        )


def parse_formula(text: str) -> Formula:
    if not isinstance(text, str):
        raise FormulaError(f"A formula is text such as 'invest ~ value + capital', not {text!r:.60}.")
    try:
        # formulaic may evaluate a token while it is only parsing, so each is checked first.
        for token in tokenize(text):
            if token.kind is Token.Kind.PYTHON:
                parse_expression(token.token)
        parsed: Any = formulaic.Formula(text)
    except (FormulaicError, SyntaxError, RecursionError) as error:
        reason = str(error).splitlines()[0].rstrip(".")
        raise FormulaError(f"Cannot read the formula {text!r}: {reason}. Write it as 'y ~ x1 + x2'.") from None
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if not isinstance(left, formulaic.SimpleFormula) or not isinstance(right, formulaic.SimpleFormula):
        raise FormulaError(f"The formula {text!r} needs an outcome, one ~ and regressors, as in 'y ~ x1 + x2'.")
    if len(left) != 1 or len(left[0].factors) != 1 or left[0].degree != 1:
        raise FormulaError(f"The formula {text!r} needs one outcome left of the ~. For arithmetic write I(a - b).")
    if not len(right):
        raise FormulaError(f"The formula {text!r} has no regressors. Add one, or keep the intercept.")
    factors = {f.expr: _expression(f) for term in right for f in term.factors if not _is_literal(f)}
    terms = tuple(Term(f if _is_literal(f) else Factor(f.expr, eval_method="lookup") for f in t.factors) for t in right)
    return Formula(_expression(left[0].factors[0]), factors, terms)


def _is_literal(factor: Factor) -> bool:
    return factor.eval_method is Factor.EvalMethod.LITERAL


def _expression(factor: Factor) -> Expression:
    is_column = factor.eval_method is Factor.EvalMethod.LOOKUP
    return column_expression(factor.expr) if is_column else parse_expression(factor.expr)
