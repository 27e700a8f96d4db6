"""The parts of a formula after `|`, in fixest's syntax: absorbed effects, and then instrumented regressors."""

import functools
import itertools
import re
from collections.abc import Collection
from typing import NamedTuple

from panelboot.errors import FormulaError
from panelboot.formula.expressions import Expression, column_expression, function_name, parse_expression

_SHAPE = "'y ~ x | firm + year | w ~ z', in which the effects and the instruments may each be left out"


class Parts(NamedTuple):
    """As they were typed. Those that the formula lacks are empty."""

    regression: str
    effects: str = ""
    endogenous: str = ""
    instruments: str = ""


class EffectTerm(NamedTuple):
    """`a^b[x]`: for each combination of a and b, an intercept and a slope on x. `a[[x]]` has only the slope."""

    groups: tuple[Expression, ...]
    slopes: tuple[Expression, ...] = ()
    intercept: bool = True

    @property
    def text(self) -> str:
        depth = bool(self.slopes) + (not self.intercept)
        groups, slopes = "^".join(own.text for own in self.groups), ", ".join(own.text for own in self.slopes)
        return groups + "[" * depth + slopes + "]" * depth


@functools.lru_cache(maxsize=64)  # A study asks this of every sample.
def formula_parts(text: str) -> Parts:
    regression, *later = split_outside_brackets(text, "|")
    instrumented = (
        split_outside_brackets(later.pop(), "~") if later and len(split_outside_brackets(later[-1], "~")) > 1 else []
    )
    misplaced = (
        len(later) > 1 or len(instrumented) > 2 or any(len(split_outside_brackets(part, "~")) > 1 for part in later)
    )
    if misplaced or not all([*later, *instrumented]):
        raise FormulaError(f"Cannot read the parts of the formula {text!r:.200}. Write it as {_SHAPE}.")
    effects = "".join(later)
    return Parts(regression, "" if effects == "0" else effects, *instrumented)


def refuse_formula_parts(parts: Parts, owner: str, taken: Collection[str] = ()) -> None:
    """`taken` holds those of "effects" and "instruments" that the owner can use."""
    if parts.effects and "effects" not in taken:
        raise FormulaError(
            f"{owner} does not take the effects after | ({parts.effects}). Remove that part of the formula, or write "
            "them as dummies with C(). ols, fe, fgls, pcse, parks and parks-shrunk take it."
        )
    if parts.instruments and "instruments" not in taken:
        raise FormulaError(
            f"{owner} does not take the instruments after | ({parts.endogenous} ~ {parts.instruments}). Remove that "
            "part of the formula, or use ols or fe, which fit it by two-stage least squares."
        )


def effect_terms(text: str) -> tuple[EffectTerm, ...]:
    """Those with the same groups become one, so that `a + a[x]` has one set of intercepts."""
    terms: dict[frozenset[str], EffectTerm] = {}
    for term in map(_effect_term, split_outside_brackets(text, "+") if text else ()):
        earlier = terms.setdefault(key := frozenset(group.text for group in term.groups), term)
        slopes = {slope.text: slope for slope in (*earlier.slopes, *term.slopes)}
        terms[key] = EffectTerm(earlier.groups, tuple(slopes.values()), earlier.intercept or term.intercept)
    return tuple(terms.values())


def cluster_variables(text: str, columns: Collection[str]) -> tuple[Expression, ...]:
    """What a cluster is: a column, or as among the effects the combinations `a^b`."""
    if text in columns:
        return (column_expression(text),)
    problem = FormulaError(
        f"Cannot read the cluster {text!r:.200}. Name a column, or write a^b for the combinations of two. For two-way "
        "clusters, give a list of two columns, or repeat --cluster."
    )
    return tuple(_variable(name, problem) for name in split_outside_brackets(text, "^"))


def _effect_term(text: str) -> EffectTerm:
    problem = FormulaError(
        f"Cannot read the effect {text!r:.200}. After |, join columns with +, write a^b for their combinations and "
        "a[x] for slopes on x, and put a column name that has spaces or symbols in `backticks`."
    )
    head, *bracketed = split_outside_brackets(text, "[")
    inside = text[len(head) :].strip()
    depth = 2 if inside.startswith("[[") else len(bracketed)
    if len(bracketed) > 1 or not inside.endswith("]" * depth):
        raise problem
    groups = tuple(_variable(name, problem) for name in split_outside_brackets(head, "^"))
    slopes = (
        tuple(_variable(name, problem) for name in split_outside_brackets(inside[depth:-depth], ",")) if depth else ()
    )
    return EffectTerm(groups, slopes, intercept=depth < 2)


def _variable(name: str, problem: FormulaError) -> Expression:
    """A column or a call. Bare arithmetic would give `firm * year` a meaning that nobody intends."""
    if re.fullmatch(r"[\w.]*[^\W\d][\w.]*", name):
        return column_expression(name)
    if re.fullmatch(r"`[^`]+`", name):
        return parse_expression(name)
    if not re.fullmatch(r"\w+\(.*\)", name, re.DOTALL) or not function_name((found := parse_expression(name)).tree):
        raise problem
    return found


def split_outside_brackets(text: str, sign: str) -> list[str]:
    """At each sign that is outside quotes and brackets."""
    depth, places = 0, []
    for match in re.finditer(r"""'[^']*'|"[^"]*"|`[^`]*`|[^\w\s]""", text):
        if match[0] == sign and not depth:
            places.append(match.start())
        depth += (match[0] in ("(", "[", "{")) - (match[0] in (")", "]", "}"))
    return [text[start + 1 : end].strip() for start, end in itertools.pairwise([-1, *places, len(text)])]
