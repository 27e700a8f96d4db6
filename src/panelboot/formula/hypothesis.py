"""Turn linear equations on a model's terms into R and r.

Terms contain spaces, commas and operators (`value[US Steel]`, `lag(y, 1)`), which formulaic's constraint parser would
split. So the text is matched against the terms that the model has.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from panelboot import limits
from panelboot.data.names import canonical, find_term, spellings, squeezed, without_bases
from panelboot.errors import FormulaError, suggestion
from panelboot.typing import Floats

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_OPERATORS = "+-*/=,()"
_EQUAL = re.compile(r"equal\s*\(")
_ANY_LEVEL = r"(\[(?:(?!\]:|\]\[).)*\])"  # a label may itself hold brackets


@dataclass(frozen=True, eq=False)
class Restriction:
    """The hypothesis that matrix @ coefficients = values."""

    text: str
    matrix: Floats  # (equations, terms), of full row rank
    values: Floats


def parse_hypothesis(text: str, terms: Sequence[str]) -> Restriction:
    """Read equations joined by commas, such as "a = b = c, 2 * d + e = 1".

    `x[*]` stands for each of `x[A]`, `x[B]` and so on in turn, and `equal(x)` says that all of those are equal.
    """
    if not isinstance(text, str) or not text.strip():
        raise FormulaError(f"A hypothesis is text such as '{terms[-1]} = 0', not {text!r:.60}.")
    limits.HYPOTHESIS_LENGTH.check(len(text), "The hypothesis")
    try:
        with np.errstate(all="ignore"):
            rows = _Parser(text, terms).equations()
    except RecursionError:
        raise FormulaError("The hypothesis nests too deeply. Remove some parentheses.") from None
    _check_independent(text, rows)
    return Restriction(text, rows[:, :-1], -rows[:, -1])


def term_equals(terms: Sequence[str], index: int, value: float) -> Restriction:
    return Restriction(f"{terms[index]} = {value:g}", np.eye(1, len(terms), index), np.array([value]))


class _Parser:
    """Recursive descent. A value has a row for each equation it is in: the terms' weights, then a constant."""

    def __init__(self, text: str, terms: Sequence[str]) -> None:
        self.text, self.terms, self.at = text, terms, 0
        self.constant = self.selecting([len(terms)])

    def equations(self) -> Floats:
        found: list[Floats] = []
        for rows in self.statements():
            found += list(rows)
            if len(found) > len(self.terms):  # One of them must repeat the others, and the check will say which.
                break
        return np.array(found)

    def statements(self) -> Iterator[Floats]:
        while True:
            yield from self.equal() or self.chain()
            if not self.take(","):
                break
        if self.peek():
            raise self.error("expected an operator or a comma")

    def chain(self) -> Iterator[Floats]:
        left = self.sum()
        if self.peek() != "=":
            raise self.error("expected =")
        while self.take("="):
            self.take("=")
            right = self.sum()
            yield self.added(left, -right)
            left = right

    def equal(self) -> list[Floats]:
        self.peek()
        if not (opening := _EQUAL.match(self.text, self.at)) or find_term(self.name_ahead(), self.terms) is not None:
            return []
        self.at = opening.end()
        found: list[Floats] = []
        while not found or self.take(","):
            self.peek()
            name = self.name_ahead()
            members, are_differences = self.family(name)
            self.at += len(name)
            rows = self.selecting(members)
            # Dummies beside a constant are differences from the level that is left out, which must be equal too.
            if len(rows) == 1 and not are_differences:
                raise self.error(f"{name.strip()} stands for only one term")
            found.append(rows if are_differences else rows[1:] - rows[0])
        if not self.take(")"):
            raise self.error("expected )")
        return found

    def sum(self) -> Floats:
        total = self.product()
        while sign := self.take("+-"):
            total = self.added(total, self.product() if sign == "+" else -self.product())
        return total

    def added(self, left: Floats, right: Floats) -> Floats:
        if len(left) != len(right) and min(len(left), len(right)) > 1:
            raise self.error(f"one [*] stands for {len(left)} terms and another for {len(right)}")
        return left + right

    def product(self) -> Floats:
        left = self.atom()
        while operator := self.take("*/"):
            right = self.atom()
            if right[:, :-1].any() and (operator == "/" or left[:, :-1].any()):
                raise self.error("it is not linear, since terms can only be multiplied or divided by numbers")
            if operator == "/":
                left = left / right[0, -1]
            elif right[:, :-1].any():
                left = right * left[0, -1]
            else:
                left = left * right[0, -1]
        return left

    def atom(self) -> Floats:
        self.peek()
        name = self.name_ahead()
        if (index := find_term(name, self.terms)) is not None:
            self.at += len(name)
            return self.selecting([index])
        if "[*]" in canonical(name):
            self.at += len(name)
            return self.selecting(self.family(name)[0])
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
        name = name.strip()
        hint = suggestion(name, self.terms)
        if any(term.startswith(f"{name}[") for term in self.terms):
            hint = f"Name one, such as {next(t for t in self.terms if t.startswith(name + '['))}; or write {name}[*] "
            hint += f"for each in turn, or equal({name}) to say that all are equal."
        elif re.search(r"[<>][^)\]]*$", name):
            hint = "For a one-sided test, write an equation and set tails to 'upper' or 'lower'."
        raise FormulaError(
            f"The hypothesis {self.text!r:.200} names {name!r}, which is not a term of the model. {hint}"
        )

    def selecting(self, indices: list[int]) -> Floats:
        rows = np.zeros((len(indices), len(self.terms) + 1))
        rows[range(len(indices)), indices] = 1
        return rows

    def name_ahead(self) -> str:
        """The longest term typed exactly as it is shown, or else the text up to the next operator outside brackets."""
        rest = self.text[self.at :]
        exact = [t for t in self.terms if rest.startswith(t) and rest[len(t) :].lstrip()[:1] in "+-*/=,)"]
        if exact:
            return max(exact, key=len)
        depth, quoted = 0, False
        for end, character in enumerate(rest):
            if quoted := quoted != (character == "`"):
                continue
            opens_call = character == "(" and end > 0
            if depth == 0 and character in _OPERATORS and not opens_call:
                return rest[:end]
            depth += (character in "([") - (character in ")]")
        return rest

    def family(self, name: str) -> tuple[list[int], bool]:
        """The terms that a name with [*], or with no level, stands for; and whether they are marked [T.level]."""
        for wanted, terms in spellings(name, self.terms):
            ends = [match.start() for match in re.finditer(":|$", wanted)]
            for form in [wanted] if "[*]" in wanted else [f"{wanted[:end]}[*]{wanted[end:]}" for end in ends[::-1]]:
                pattern = re.compile(_ANY_LEVEL.join(map(re.escape, form.split("[*]"))))
                if found := [at for at, term in enumerate(terms) if pattern.fullmatch(term)]:
                    marked = squeezed(form.partition("[*]")[0].split(":")[-1] + "[T.").casefold()
                    shown = (without_bases(squeezed(self.terms[at])).casefold() for at in found)
                    return found, all(without_bases(marked) in term for term in shown)
        stems = list(dict.fromkeys(re.sub(_ANY_LEVEL, "", term) for term in self.terms if "[" in term))
        hint = suggestion(name.strip(), stems) if stems else "Use an estimator with unit slopes, or C(UNIT):x."
        raise FormulaError(
            f"The hypothesis {self.text!r:.200} names {name.strip()!r}, but the model has no such term for each unit "
            f"or category. {hint}"
        )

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
            f"Cannot read the hypothesis {self.text!r:.200} at character {self.at + 1}: {problem}. "
            "Write linear equations joined by commas, as in 'a = 0, b = 2 * c'."
        )


def _check_independent(text: str, rows: Floats) -> None:
    if not np.isfinite(rows).all():
        raise FormulaError(f"The hypothesis {text!r:.200} divides by zero or overflows. Correct its numbers.")
    weights = rows[:, :-1]
    if len(rows) == 1 and weights.any():
        return
    for axis in 0, 1:  # so that neither an equation's scale nor a term's decides the rank
        largest = np.abs(weights).max(axis=axis, keepdims=True)
        weights = weights / np.where(largest > 0, largest, 1)
    pivots = np.zeros(len(rows))
    pivots[: weights.shape[1]] = np.abs(np.diag(np.linalg.qr(weights.T, mode="r")))
    if (pivots < 1e-10).any():
        first = int(np.argmax(pivots < 1e-10))
        problem = "repeats or contradicts the ones before it" if weights[first].any() else "restricts no term"
        raise FormulaError(f"Equation {first + 1} of the hypothesis {text!r:.200} {problem}. Remove or correct it.")
