"""Smooth functions of a model's coefficients, with exact derivatives.

A function has a row for each equation that it stands in. Arithmetic keeps it a ratio of linear functions for as long as
it can, since such a hypothesis can be imposed exactly.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from panelboot.typing import Floats, Indices

FUNCTIONS = "log", "exp", "sqrt"
_DEEPEST = 150

# From its arguments, an operation's value and then its derivative by each.
_RULES: dict[str, Callable[..., tuple[Floats | float, ...]]] = {
    "+": lambda a, b: (a + b, 1.0, 1.0),
    "*": lambda a, b: (a * b, b, a),
    "/": lambda a, b: (a / b, 1 / b, -a / b**2),
    "**": lambda a, b: (a**b, b * a ** (b - 1), np.where(a > 0, a**b * np.log(a), 0.0)),
    "log": lambda a: (np.log(a), 1 / a),
    "exp": lambda a: (np.exp(a), np.exp(a)),
    "sqrt": lambda a: (np.sqrt(a), 0.5 / np.sqrt(a)),
}


class Smooth(ABC):
    depth = 0

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def at(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """From (count, terms), its values (count, rows) and gradients (count, rows, terms). NaN where undefined."""

    @abstractmethod
    def cut(self, rows: slice, terms: Indices | slice) -> "Smooth":
        """Some of its rows, as a function of just these terms."""

    @abstractmethod
    def ratios(self) -> Iterator["Ratio"]:
        """Those that it is made of."""

    @abstractmethod
    def divisors(self) -> Iterator["Smooth"]:
        """The parts of it near whose zeros it is too curved for the delta method."""

    @cached_property
    def places(self) -> Indices:
        """Of the terms that it depends on."""
        used = [part[:, :-1].any(axis=0) for ratio in self.ratios() for part in (ratio.above, ratio.below)]
        return np.flatnonzero(np.any(used, axis=0))

    @cached_property
    def compact(self) -> "Smooth":
        """As a function of the terms at its `places`."""
        return self.cut(slice(None), self.places)

    def row(self, at: int) -> "Smooth":
        return self.cut(slice(at, at + 1), slice(None))


@dataclass(frozen=True, eq=False)
class Ratio(Smooth):
    """Each row holds the terms' weights and then a constant. One row `below` may serve for all."""

    above: Floats
    below: Floats

    @staticmethod
    def linear(rows: Floats) -> "Ratio":
        return Ratio(rows, np.eye(1, rows.shape[1], rows.shape[1] - 1))

    @property
    def is_linear(self) -> bool:
        """It then has 1 below."""
        return not self.below[:, :-1].any()

    def __len__(self) -> int:
        return len(self.above)

    @np.errstate(all="ignore")
    def at(self, coefficients: Floats) -> tuple[Floats, Floats]:
        above, below = (np.vecdot(own[:, :-1], coefficients[:, None]) + own[:, -1] for own in (self.above, self.below))
        values = above / below
        return values, (self.above[:, :-1] - values[..., None] * self.below[:, :-1]) / below[..., None]

    def cut(self, rows: slice, terms: Indices | slice) -> "Ratio":
        parts = (own[rows] if len(own) > 1 else own for own in (self.above, self.below))
        return Ratio(*(np.column_stack([own[:, :-1][:, terms], own[:, -1]]) for own in parts))

    def ratios(self) -> Iterator["Ratio"]:
        yield self

    def divisors(self) -> Iterator[Smooth]:
        if not self.is_linear:
            yield Ratio.linear(self.below)


class _Composite(Smooth):
    def __init__(self, operation: str, parts: Sequence[Smooth]) -> None:
        self.operation, self.parts, self.depth = operation, parts, 1 + max(part.depth for part in parts)
        if self.depth > _DEEPEST:
            raise RecursionError

    def ratios(self) -> Iterator[Ratio]:
        return (ratio for part in self.parts for ratio in part.ratios())

    def divisors(self) -> Iterator[Smooth]:
        yield from (divisor for part in self.parts for divisor in part.divisors())
        if self.operation in ("/", "log", "sqrt"):
            yield self.parts[-1]
        elif self.operation == "**" and not (is_constant(self.parts[1]) and _constant(self.parts[1]).min() >= 1):
            yield self.parts[0]


class _Applied(_Composite):
    def __len__(self) -> int:
        return max(map(len, self.parts))

    @np.errstate(all="ignore")
    def at(self, coefficients: Floats) -> tuple[Floats, Floats]:
        arguments, gradients = zip(*(part.at(coefficients) for part in self.parts), strict=True)
        values, *slopes = _RULES[self.operation](*arguments)
        chained = (np.asarray(slope)[..., None] * own for slope, own in zip(slopes, gradients, strict=True))
        return np.asarray(values), np.asarray(sum(chained))

    def cut(self, rows: slice, terms: Indices | slice) -> Smooth:
        return _Applied(
            self.operation, [part.cut(rows if len(part) > 1 else slice(None), terms) for part in self.parts]
        )


class _Stacked(_Composite):
    """Each part is one row."""

    def __len__(self) -> int:
        return len(self.parts)

    def at(self, coefficients: Floats) -> tuple[Floats, Floats]:
        values, gradients = zip(*(part.at(coefficients) for part in self.parts), strict=True)
        return np.concatenate(values, axis=1), np.concatenate(gradients, axis=1)

    def cut(self, rows: slice, terms: Indices | slice) -> Smooth:
        return stacked([part.cut(slice(None), terms) for part in self.parts[rows]])


def is_constant(function: Smooth) -> bool:
    return isinstance(function, Ratio) and function.is_linear and not function.above[:, :-1].any()


def stacked(functions: Sequence[Smooth]) -> Smooth:
    ratios = [own for own in functions if isinstance(own, Ratio)]
    if len(functions) == 1:
        return functions[0]
    if len(ratios) < len(functions):
        return _Stacked("stack", [own.row(at) for own in functions for at in range(len(own))])
    above = np.vstack([own.above for own in ratios])
    if all(own.is_linear for own in ratios):
        return Ratio.linear(above)
    return Ratio(above, np.vstack([np.broadcast_to(own.below, own.above.shape) for own in ratios]))


def added(left: Smooth, right: Smooth) -> Smooth:
    if isinstance(left, Ratio) and isinstance(right, Ratio):
        if (left.below == right.below).all():
            return Ratio(left.above + right.above, left.below)
        for ratio, number in (left, right), (right, left):
            if is_constant(number):
                return Ratio(ratio.above + _constant(number) * ratio.below, ratio.below)
    return _Applied("+", [left, right])


def multiplied(left: Smooth, right: Smooth) -> Smooth:
    for ratio, number in (left, right), (right, left):
        if isinstance(ratio, Ratio) and is_constant(number):
            return Ratio(ratio.above * _constant(number), ratio.below)
    return _Applied("*", [left, right])


def divided(left: Smooth, right: Smooth) -> Smooth:
    if isinstance(left, Ratio) and isinstance(right, Ratio):
        if is_constant(right):
            return Ratio(left.above / _constant(right), left.below)
        if (left.below == right.below).all():
            return Ratio(np.broadcast_arrays(left.above, right.above)[0], right.above)
    return _Applied("/", [left, right])


def applied(operation: str, *arguments: Smooth) -> Smooth:
    """One of FUNCTIONS, or the power **."""
    function = _Applied(operation, arguments)
    if not all(map(is_constant, arguments)):
        return function
    one = next(function.ratios()).below
    return Ratio.linear(function.at(one[:, :-1])[0].T * one)


def number_like(function: Smooth, value: float) -> Ratio:
    """A constant, as a function of the same terms."""
    size = next(function.ratios()).above.shape[1]
    return Ratio.linear(np.eye(1, size, size - 1) * value)


def negated(function: Smooth) -> Smooth:
    return multiplied(function, number_like(function, -1.0))


def _constant(function: Smooth) -> Floats:
    return next(function.ratios()).above[:, -1:]
