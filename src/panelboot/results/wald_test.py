"""What a test and a bootstrap of all coefficients return."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.errors import listing
from panelboot.public import public


@dataclass(frozen=True, repr=False)
class WaldTest(ShownAsTable):
    """The test of a linear hypothesis, from `Fit.test`.

    Attributes:
        statistic: The Wald statistic, which has `df` degrees of freedom.
        p_value: From the bootstrap, or the asymptotic one when `bootstrap` is "none".
        asymptotic_p_value: From the chi-square distribution, or the F where the estimator has one.
        critical_value: What the statistic must exceed to reject at `level`.
        draws, failed: How many draws were made, and how many of them could not be fitted.
        seed: Reproduces the draws. None without a bootstrap.
        notes: What else the reader should know.
    """

    hypothesis: str
    statistic: float
    df: int
    p_value: float
    asymptotic_p_value: float
    critical_value: float
    level: float
    bootstrap: str
    draws: int
    failed: int
    seed: int | None
    notes: tuple[str, ...]

    def _table(self) -> Table:
        return tests_table([self])


def tests_table(tests: Sequence[WaldTest]) -> Table:
    """Tests that share their settings."""
    first = tests[0]
    columns = "hypothesis", "Wald", "df", f"{first.level * 100:g}% critical value", "p-value", "asymptotic p-value"
    rows = [
        (t.hypothesis, t.statistic, t.df, t.critical_value, Probability(t.p_value), Probability(t.asymptotic_p_value))
        for t in tests
    ]
    method = "no bootstrap" if first.seed is None else method_in_words(first.bootstrap, first.draws, first.seed)
    return Table(columns, rows, f"Wald test, {method}", list(dict.fromkeys(note for t in tests for note in t.notes)))


@dataclass(frozen=True, repr=False)
class CoefficientBootstrap(ShownAsTable):
    """Bootstrap inference on every coefficient, from `Fit.bootstrap`.

    Attributes:
        p_value: For each term, that of testing it against zero with that null imposed.
        se: The standard deviation of each coefficient over unrestricted draws.
        interval: Columns `lower` and `upper`, with confidence 1 - `level`.
        critical_range: Columns `lower` and `upper`: a term's t ratio is significant at `level` outside them.
        draws: How many draws each p-value and interval rests on.
        failed: How many draws could not be fitted, over the p-values and the unrestricted draws together.
        seed: Reproduces the draws.
        notes: What else the reader should know.
    """

    bootstrap: str
    draws: int
    failed: int
    seed: int
    level: float
    notes: tuple[str, ...]
    _interval_kind: str
    _rows: tuple[tuple[str, float, float, float, float, float], ...]
    _tails: str
    _t_rows: tuple[tuple[float, float, float], ...]  # each term's t ratio and its critical range

    @public
    def tidy(self) -> pd.DataFrame:
        """One row for each term: estimate, std_error, p_value, lower and upper."""
        columns = ["term", "estimate", "std_error", "p_value", "lower", "upper"]
        return pd.DataFrame(self._rows, columns=columns).set_index("term")

    @property
    def p_value(self) -> pd.Series:
        return self.tidy()["p_value"]

    @property
    def se(self) -> pd.Series:
        return self.tidy()["std_error"]

    @property
    def interval(self) -> pd.DataFrame:
        return self.tidy()[["lower", "upper"]]

    @property
    def critical_range(self) -> pd.DataFrame:
        return pd.DataFrame([ends for _, *ends in self._t_rows], self.tidy().index, ["lower", "upper"])

    def _table(self) -> Table:
        columns = ["term", "estimate", "std. error", "p-value", "lower", "upper"]
        rows: list[tuple[object, ...]] = [
            (term, estimate, se, Probability(p), low, high) for term, estimate, se, p, low, high in self._rows
        ]
        intervals = f"{(1 - self.level) * 100:g}% {self._interval_kind} intervals."
        title = f"Coefficients, {method_in_words(self.bootstrap, self.draws, self.seed)}"
        if self._tails == "equal":
            columns += ["t", "critical low", "critical high"]
            rows = [(*row, *t_row) for row, t_row in zip(rows, self._t_rows, strict=True)]
            intervals += " Equal tails: t, on the asymptotic standard error, is significant outside its critical range."
        return Table(columns, rows, title, (intervals, *self.notes))


def disagreement(rows: Iterable[Sequence[Any]], level: float) -> tuple[str, ...]:
    """A note on the rows of a term, its p-value and its interval's ends whose two verdicts on zero differ."""
    terms = [term for term, p, low, high in rows if p >= 0 and low <= high and (p > level) != (low <= 0 <= high)]
    note = (
        f"For {listing(dict.fromkeys(terms))}, the interval and the p-value disagree on zero, since they rest on "
        "different approximations. The default interval agrees with the p-value."
    )
    return (note,) if terms else ()


def method_in_words(scheme: str, draws: int, seed: int) -> str:
    return f"{scheme} bootstrap ({draws:,} draws, seed {seed})"
