"""Read hypotheses and expressions on a model's terms.

Terms contain spaces, commas and operators (`value[US Steel]`, `lag(y, 1)`), which formulaic's constraint parser would
split. So the text is matched against the terms that the model has.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from panelboot import limits
from panelboot.data.names import canonical, find_term, spellings, squeezed, without_bases
from panelboot.errors import FormulaError, suggestion
from panelboot.formula import smooth
from panelboot.formula.design import Design
from panelboot.formula.long_run import long_run_effects
from panelboot.formula.smooth import Ratio, Smooth
from panelboot.typing import Floats

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_OPERATORS = "+-*/^=,()"
_EQUAL = re.compile(r"equal\s*\(")
_FUNCTION = re.compile(rf"({'|'.join(smooth.FUNCTIONS)})\s*(?=\()")
_POWER = re.compile(r"\*\*|\^")
_ANY_LEVEL = r"(\[(?:(?!\]:|\]\[).)*\])"  # a label may itself hold brackets
_EXAMPLES = {
    "hypothesis": "equations joined by commas, as in 'a = 0, b / c = 2'",
    "expression": "arithmetic on the terms without an equals sign, as in 'a + 2 * b' or 'b / (1 - c)'",
}


@dataclass(frozen=True, eq=False)
class Restriction:
    """The hypothesis that matrix @ coefficients = values."""

    text: str
    matrix: Floats  # (equations, terms), of full row rank
    values: Floats

    @property
    def function(self) -> Smooth:
        return Ratio.linear(np.column_stack([self.matrix, -self.values]))

    @property
    def equations(self) -> int:
        return len(self.values)


@dataclass(frozen=True, eq=False)
class NonlinearRestriction:
    """The hypothesis that a function of the coefficients is zero."""

    text: str
    function: Smooth

    @property
    def equations(self) -> int:
        return len(self.function)

    def multiplied_out(self, distances: Floats | float = 0.0) -> Restriction | None:
        """As linear equations, if it is made of ratios. Their sides may be asked to differ by these distances."""
        if not isinstance(self.function, Ratio):
            return None
        rows = self.function.above - np.reshape(distances, (-1, 1)) * self.function.below
        return Restriction(self.text, rows[:, :-1], -rows[:, -1])


Hypothesis = Restriction | NonlinearRestriction


def parse_hypothesis(text: str, terms: Sequence[str], design: Design | None = None) -> Hypothesis:
    """Read equations joined by commas, such as "a = b = c, 2 * d + e / f = 1".

    `x[*]` stands for each of `x[A]`, `x[B]` and so on in turn, and `equal(x)` says that all of those are equal. With
    the `design` of the terms, `long_run(x)` need not be one of them.
    """
    function = _read("hypothesis", text, terms, design, _Parser.equations)
    if isinstance(function, Ratio):
        _check_independent(text, function.above)
    return _is_zero(text, function)


def parse_function(text: str, terms: Sequence[str], design: Design | None = None) -> dict[str, Smooth]:
    """An expression by its text. With `x[*]`, there is one for each level."""
    function = _read("expression", text, terms, design, _Parser.expression)
    if not len(function.places):
        raise FormulaError(f"The expression {text!r:.200} depends on no term, so there is nothing to estimate.")
    if len(function) == 1:
        return {text: function}
    rows = [function.row(at) for at in range(len(function))]
    shared = set.intersection(*(set(row.places.tolist()) for row in rows))
    levels = (re.findall(_ANY_LEVEL, terms[min(set(row.places.tolist()) - shared, default=0)]) for row in rows)
    names = [text.replace("[*]", own[-1]) if own else text for own in levels]
    names = names if len(set(names)) == len(rows) else [f"{text} ({at})" for at in range(1, len(rows) + 1)]
    return dict(zip(names, rows, strict=True))


def function_equals(name: str, function: Smooth, value: float) -> Hypothesis:
    return _is_zero(f"{name} = {value:g}", smooth.added(function, smooth.number_like(function, -value)))


def term_equals(terms: Sequence[str], index: int, value: float) -> Restriction:
    return Restriction(f"{terms[index]} = {value:g}", np.eye(1, len(terms), index), np.array([value]))


def _is_zero(text: str, function: Smooth) -> Hypothesis:
    if isinstance(function, Ratio) and function.is_linear:
        return Restriction(text, function.above[:, :-1], -function.above[:, -1])
    return NonlinearRestriction(text, function)


def _read(
    kind: str, text: str, terms: Sequence[str], design: Design | None, rule: "Callable[[_Parser], Smooth]"
) -> Smooth:
    if not isinstance(text, str) or not text.strip():
        example = f"{terms[-1]} = 0" if kind == "hypothesis" else f"2 * {terms[-1]}"
        raise FormulaError(f"The {kind} is text such as '{example}', not {text!r:.60}.")
    limits.HYPOTHESIS_LENGTH.check(len(text), f"The {kind}")
    try:
        with np.errstate(all="ignore"):
            function = rule(_Parser(kind, text, terms, design))
    except RecursionError:
        raise FormulaError(f"The {kind} nests too deeply. Remove some parentheses.") from None
    except FormulaError as error:
        if not _is_inequality(text):
            raise
        remedy = "For a one-sided test, write an equation and set tails to 'upper' or 'lower'."
        raise FormulaError(f"{error} {remedy}") from None
    if not all(np.isfinite(ratio.above).all() and np.isfinite(ratio.below).all() for ratio in function.ratios()):
        raise FormulaError(f"The {kind} {text!r:.200} divides by zero or overflows. Correct its numbers.")
    return function


def _is_inequality(text: str) -> bool:
    """A sign inside brackets belongs to a term, as in I(x > 1)."""
    depths = np.cumsum([(character in "([") - (character in ")]") for character in text])
    return any(character in "<>≤≥" and depth == 0 for character, depth in zip(text, depths, strict=True))


class _Parser:
    """Recursive descent. `terms` are the model's own, and then any long-run effects that follow from them."""

    def __init__(self, kind: str, text: str, terms: Sequence[str], design: Design | None) -> None:
        self.kind, self.text, self.size, self.at = kind, text, len(terms), 0
        derives = "long_run" in text.casefold() and not any(term.startswith("long_run(") for term in terms)
        derived = long_run_effects(design, tuple(terms)) if design and derives else {}
        self.terms, self.derived = (*terms, *derived), [Ratio(a[None], b[None]) for a, b in derived.values()]

    def equations(self) -> Smooth:
        found, count = [], 0
        for rows in self.statements():
            found.append(rows)
            if (count := count + len(rows)) > self.size:  # One must repeat the others, and the check will say which.
                break
        return smooth.stacked(found)

    def expression(self) -> Smooth:
        found = self.sum()
        if self.peek():
            raise self.error("expected an operator")
        return found

    def statements(self) -> Iterator[Smooth]:
        while True:
            yield from self.equal() or self.chain()
            if not self.take(","):
                break
        if self.peek():
            raise self.error("expected an operator or a comma")

    def chain(self) -> Iterator[Smooth]:
        left = self.sum()
        if self.peek() != "=":
            raise self.error("expected =")
        while self.take("="):
            self.take("=")
            right = self.sum()
            yield smooth.added(*self.matched(left, smooth.negated(right)))
            left = right

    def equal(self) -> list[Smooth]:
        self.peek()
        if not (opening := _EQUAL.match(self.text, self.at)) or find_term(self.name_ahead(), self.terms) is not None:
            return []
        self.at = opening.end()
        found: list[Smooth] = []
        while not found or self.take(","):
            self.peek()
            name = self.name_ahead()
            members, are_differences = self.family(name)
            self.at += len(name)
            # Dummies beside a constant are differences from the level that is left out, which must be equal too.
            if are_differences:
                found.append(self.selecting(members))
            elif len(members) == 1:
                raise self.error(f"{name.strip()} stands for only one term")
            else:
                found.append(smooth.added(self.selecting(members[1:]), smooth.negated(self.selecting(members[:1]))))
        if not self.take(")"):
            raise self.error("expected )")
        return found

    def sum(self) -> Smooth:
        total = self.product()
        while sign := self.take("+-"):
            right = self.product()
            total = smooth.added(*self.matched(total, right if sign == "+" else smooth.negated(right)))
        return total

    def product(self) -> Smooth:
        left = self.power()
        while operator := self.take("*/"):
            left = (smooth.divided if operator == "/" else smooth.multiplied)(*self.matched(left, self.power()))
        return left

    def power(self) -> Smooth:
        base = self.atom()
        self.peek()
        if not (operator := _POWER.match(self.text, self.at)):
            return base
        self.at = operator.end()
        return smooth.applied("**", *self.matched(base, self.power()))

    def matched(self, left: Smooth, right: Smooth) -> tuple[Smooth, Smooth]:
        if len(left) != len(right) and min(len(left), len(right)) > 1:
            raise self.error(f"one [*] stands for {len(left)} terms and another for {len(right)}")
        return left, right

    def atom(self) -> Smooth:
        self.peek()
        name = self.name_ahead()
        if (index := find_term(name, self.terms)) is not None:
            self.at += len(name)
            return self.selecting([index])
        # A term goes first, so log(x) is the logarithm of a coefficient only in a model without that regressor.
        if (function := _FUNCTION.match(self.text, self.at)) and self.is_one_call(name):
            self.at = function.end()
            return smooth.applied(function[1], self.atom())
        if "[*]" in canonical(name):
            self.at += len(name)
            return self.selecting(self.family(name)[0])
        if sign := self.take("+-"):
            return self.power() if sign == "+" else smooth.negated(self.power())
        if self.take("("):
            inner = self.sum()
            if not self.take(")"):
                raise self.error("expected )")
            return inner
        if number := _NUMBER.match(self.text, self.at):
            self.at = number.end()
            return Ratio.linear(np.eye(1, self.size + 1, self.size) * float(number[0]))
        if not name:
            raise self.error("expected a term or a number")
        raise self.unknown(name.strip())

    def is_one_call(self, name: str) -> bool:
        """Unlike log(x)[A] or log(x):z, and unlike a slip in the name of a regressor such as log(x)."""
        depths = np.cumsum([(character == "(") - (character == ")") for character in name.rstrip()])
        inside = name[name.find("(") + 1 : name.rfind(")")]
        if not depths[name.find("(") : -1].all():
            return False
        is_word = re.fullmatch(r"\s*[^\W\d]\w*\s*", inside)
        return not is_word or find_term(inside, self.terms) is not None

    def unknown(self, name: str) -> FormulaError:
        hint = suggestion(name, self.terms)
        if any(term.startswith(f"{name}[") for term in self.terms):
            hint = f"Name one, such as {next(t for t in self.terms if t.startswith(name + '['))}; or write {name}[*] "
            hint += f"for each in turn, or equal({name}) to say that all are equal."
        elif name.startswith("abs("):
            hint = f"It must be smooth, so its only functions are {', '.join(smooth.FUNCTIONS)} and powers."
        return FormulaError(
            f"The {self.kind} {self.text!r:.200} names {name!r}, which is not a term of the model. {hint}"
        )

    def selecting(self, indices: list[int]) -> Smooth:
        if indices[0] >= self.size:
            return smooth.stacked([self.derived[at - self.size] for at in indices])
        rows = np.zeros((len(indices), self.size + 1))
        rows[range(len(indices)), indices] = 1
        return Ratio.linear(rows)

    def name_ahead(self) -> str:
        """The longest term typed exactly as it is shown, or else the text up to the next operator outside brackets."""
        rest = self.text[self.at :]
        exact = [t for t in self.terms if rest.startswith(t) and rest[len(t) :].lstrip()[:1] in "+-*/^=,)"]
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
            f"The {self.kind} {self.text!r:.200} names {name.strip()!r}, but the model has no such term for each unit "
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
            f"Cannot read the {self.kind} {self.text!r:.200} at character {self.at + 1}: {problem}. "
            f"Write {_EXAMPLES[self.kind]}."
        )


def _check_independent(text: str, rows: Floats) -> None:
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
