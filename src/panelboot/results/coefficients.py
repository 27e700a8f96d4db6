"""The bootstrap of all coefficients, as its user gets it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from panelboot.display.progress import Progress
from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.errors import OptionError, listing
from panelboot.inference.bootstrap.draws import Draws
from panelboot.inference.bootstrap.schemes import drawing, supported_schemes
from panelboot.inference.capabilities import RestrictedFit
from panelboot.inference.coefficients import Interval, Inversion, TermDraws, choose_interval, infer_term, term_tester
from panelboot.inference.hypotheses import unrestricted_sampler
from panelboot.inference.model import Model
from panelboot.inference.p_values import Tails
from panelboot.public import public
from panelboot.results.wald import TestOptions, method_in_words


class CoefficientOptions(TestOptions):
    interval: Interval | None
    tails: Tails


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


def bootstrap_coefficients(model: Model, options: CoefficientOptions) -> CoefficientBootstrap:
    scheme, interval = options.scheme(model), choose_interval(model, options.interval)
    tails, level = options.tails, options.level
    if not scheme.fits:
        raise OptionError(f"Choose a bootstrap: {listing(drawing(supported_schemes(type(model))))}.")
    estimate, cautions = model.estimate, (*scheme.check(model), *scheme.cautions(model, level))
    rows, t_rows, null_notes = [], [], []
    with Progress("Bootstrap", len(model.terms)) as progress:
        run = Draws(scheme, options, model.cost())
        # The tests of other values than zero get the same draws, but do not add to the count of those that fail.
        search = Draws(scheme, options.model_copy(update={"seed": run.seed}), model.cost())
        spread = run.draw(unrestricted_sampler(model, scheme))
        deviations, t_ratios = spread.usable_estimates(), spread.t_ratios()
        for at, term in enumerate(model.terms):
            value, se, null_t = float(estimate.coefficients[at]), float(estimate.std_errors[at]), t_ratios[:, at]
            if isinstance(model, RestrictedFit) and se > 0:
                tester = term_tester(model, at)
                null_t = run.draw(tester.sampler(scheme, tester.null)).null_t(tails)
                null_notes += [(term, note) for note in tester.null_notes()]
            found = infer_term(value, se, TermDraws(deviations[:, at], t_ratios[:, at], null_t), interval, tails, level)
            bootstrap_se, p_value, lower, upper, lowest, highest = (figure.value for figure in found)
            if interval == "inverted":
                lower, upper = map(Inversion(model, at, search, tails, level).end, (-1, 1))
            rows.append((term, value, bootstrap_se, p_value, lower, upper))
            t_rows.append((value / se if se > 0 else np.nan, lowest, highest))
            progress.advance(1)
    notes = (*model.design.notes, *estimate.notes, *_condensed(null_notes), *cautions, *run.notes(level))
    if interval == "percentile-t" and (lacking := np.isnan(t_ratios[~spread.failed][:, estimate.std_errors > 0])).any():
        notes += (f"Up to {lacking.sum(axis=0).max():,} draws give a term no variance, which widens its interval.",)
    notes += disagreement([(term, *figures) for term, _, _, *figures in rows], level)
    named = options.interval or interval
    return CoefficientBootstrap(*run.record(), level, notes, named, tuple(rows), tails, tuple(t_rows))


def _condensed(notes: list[tuple[str, str]]) -> list[str]:
    """One note for all the terms' tests, where each would say much the same."""
    others = f" The tests of {listing((term for term, _ in notes[1:]), most=4)} are similar." if notes[1:] else ""
    return [f"Test of {term}: {note}{others}" for term, note in notes[:1]]
