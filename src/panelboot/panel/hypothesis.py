"""Turn linear equations on a model's terms into R and r.

Terms contain spaces, commas and operators (`value[US Steel]`, `lag(y, 1)`), which formulaic's constraint parser would
split. So the text is matched against the terms that the model has.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from panelboot.errors import FormulaError, suggestion

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_OPERATORS = "+-*/=,()"


@dataclass(frozen=True, eq=False)
class Restriction:
    """The hypothesis that matrix @ coefficients = values."""

    text: str
    matrix: NDArray[np.float64]  # (equations, terms), of full row rank
    values: NDArray[np.float64]


def parse_hypothesis(text: str, terms: Sequence[str]) -> Restriction:
    """Read equations joined by commas, such as "a = b = c, 2 * d + e = 1"."""
    if not isinstance(text, str) or not text.strip():
        raise FormulaError(f"A hypothesis is text such as '{terms[-1]} = 0', not {text!r:.60}.")
    try:
        with np.errstate(all="ignore"):
            rows = np.array(_Parser(text, terms).equations())
    except RecursionError:
        raise FormulaError("The hypothesis nests too deeply. Remove some parentheses.") from None
    _check_independent(text, rows)
    return Restriction(text, rows[:, :-1], -rows[:, -1])


def term_equals(terms: Sequence[str], index: int, value: float) -> Restriction:
    return Restriction(f"{terms[index]} = {value:g}", np.eye(1, len(terms), index), np.array([value]))


class _Parser:
    """Recursive descent. A value is a vector: a weight for each term, and then a constant."""

    def __init__(self, text: str, terms: Sequence[str]) -> None:
        self.text, self.terms, self.at = text, terms, 0
        self.constant: NDArray[np.float64] = np.eye(1, len(terms) + 1, len(terms))[0]

    def equations(self) -> list[NDArray[np.float64]]:
        rows = []
        while True:
            left = self.sum()
            if self.peek() != "=":
                raise self.error("expected =")
            while self.take("="):
                self.take("=")
                right = self.sum()
                rows.append(left - right)
                left = right
            if not self.take(","):
                break
        if self.peek():
            raise self.error("expected an operator or a comma")
        return rows

    def sum(self) -> NDArray[np.float64]:
        total = self.product()
        while sign := self.take("+-"):
            total = total + self.product() if sign == "+" else total - self.product()
        return total

    def product(self) -> NDArray[np.float64]:
        left = self.atom()
        while operator := self.take("*/"):
            right = self.atom()
            if right[:-1].any() and (operator == "/" or left[:-1].any()):
                raise self.error("it is not linear, since terms can only be multiplied or divided by numbers")
            if operator == "/":
                left = left / right[-1]
            elif right[:-1].any():
                left = right * left[-1]
            else:
                left = left * right[-1]
        return left

    def atom(self) -> NDArray[np.float64]:
        self.peek()
        name = self.name_ahead()
        if (index := self.find_term(name)) is not None:
            self.at += len(name)
            return np.eye(1, len(self.terms) + 1, index).ravel()
        if sign := self.take("+-"):
            return self.atom() if sign == "+" else -self.atom()
        if self.take("("):
            inner = self.sum()
            if not self.take(")"):
                raise self.error("expected )")
            return inner
        if number := _NUMBER.match(self.text, self.at):
            self.at = number.end()
            return self.constant * float(number[0])
        if not name:
            raise self.error("expected a term or a number")
        raise FormulaError(
            f"The hypothesis {self.text!r} names {name.strip()!r}, which is not a term of the model. "
            + suggestion(name.strip(), self.terms)
        )

    def name_ahead(self) -> str:
        """The longest term typed exactly as it is shown, or else the text up to the next operator outside brackets."""
        rest = self.text[self.at :]
        exact = [t for t in self.terms if rest.startswith(t) and rest[len(t) :].lstrip()[:1] in "+-*/=,)"]
        if exact:
            return max(exact, key=len)
        depth = 0
        for end, character in enumerate(rest):
            opens_call = character == "(" and end > 0
            if depth == 0 and character in _OPERATORS and not opens_call:
                return rest[:end]
            depth += (character in "([") - (character in ")]")
        return rest

    def find_term(self, name: str) -> int | None:
        if name in self.terms:
            return self.terms.index(name)
        matches = [index for index, term in enumerate(self.terms) if _squeezed(term) == _squeezed(name)]
        return matches[0] if len(matches) == 1 else None

    def peek(self) -> str:
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1
        return self.text[self.at : self.at + 1]

    def take(self, characters: str) -> str:
        """Consume and return the next character if it is one of these."""
        found = self.peek()
        if not found or found not in characters:
            return ""
        self.at += 1
        return found

    def error(self, problem: str) -> FormulaError:
        return FormulaError(
            f"Cannot read the hypothesis {self.text!r} at character {self.at + 1}: {problem}. "
            "Write linear equations joined by commas, as in 'a = 0, b = 2 * c'."
        )


def _squeezed(name: str) -> str:
    return re.sub(r"[\s`]", "", name)


def _check_independent(text: str, rows: NDArray[np.float64]) -> None:
    if not np.isfinite(rows).all():
        raise FormulaError(f"The hypothesis {text!r} divides by zero or overflows. Correct its numbers.")
    weights = rows[:, :-1]
    for axis in 0, 1:  # so that neither an equation's scale nor a term's decides the rank
        largest = np.abs(weights).max(axis=axis, keepdims=True)
        weights = weights / np.where(largest > 0, largest, 1)
    pivots = np.zeros(len(rows))
    pivots[: weights.shape[1]] = np.abs(np.diag(np.linalg.qr(weights.T, mode="r")))
    if (pivots < 1e-10).any():
        first = int(np.argmax(pivots < 1e-10))
        problem = "repeats or contradicts the ones before it" if weights[first].any() else "restricts no term"
        raise FormulaError(f"Equation {first + 1} of the hypothesis {text!r} {problem}. Remove or correct it.")
