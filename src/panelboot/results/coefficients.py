"""The bootstrap of all coefficients, as its user gets it."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from panelboot.data.names import choose_term
from panelboot.display.progress import Progress
from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.errors import OptionError, listing
from panelboot.inference.bootstrap.draws import Draws
from panelboot.inference.bootstrap.schemes import Scheme, Wild, drawing, supported_schemes
from panelboot.inference.capabilities import ClusterScores, RestrictedFit
from panelboot.inference.coefficients import Interval, Inversion, TermDraws, choose_interval, infer_term, term_tester
from panelboot.inference.decision import choose_tails
from panelboot.inference.hypotheses import unrestricted_sampler
from panelboot.inference.model import Model
from panelboot.options import OneOrMore
from panelboot.public import public
from panelboot.results.wald import TAILS_IN_WORDS, TestOptions, method_in_words


class CoefficientOptions(TestOptions):
    interval: Interval | None
    terms: OneOrMore[str] | None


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
        seed: Reproduces the draws. None with every sign pattern.
        notes: What else the reader should know.
        signs: What shared a random sign, if it was chosen.
    """

    bootstrap: str
    draws: int
    failed: int
    seed: int | None
    level: float
    notes: tuple[str, ...]
    _interval_kind: str
    _rows: tuple[tuple[str, float, float, float, float, float], ...]
    _tails: str
    _t_rows: tuple[tuple[float, float, float], ...]  # each term's t ratio and its critical range
    multipliers: str = "rademacher"
    signs: str | None = field(default=None, compare=False)  # Naming the default changes no result.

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
        title = f"Coefficients, {method_in_words(self.bootstrap, self.draws, self.seed, self.multipliers, self.signs)}"
        if self._tails != "symmetric":
            columns += ["t", "critical low", "critical high"]
            rows = [(*row, *t_row) for row, t_row in zip(rows, self._t_rows, strict=True)]
            intervals += f" {TAILS_IN_WORDS[self._tails]}"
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
    (scheme, cautions), estimate, places = _drawing_scheme(model, options), model.estimate, _places(model, options)
    interval, tails = choose_interval(model, options.interval), choose_tails(model, scheme, options.tails)
    level = options.level
    drawn, rows, t_rows, null_notes, set_notes, lacking = options.for_draws(model, scheme), [], [], [], [], 0
    # The tests of other values than zero get the same draws, but do not add to the count of those that fail.
    run, search = Draws(scheme, drawn, model.cost()), Draws(scheme, drawn, model.cost())
    unrestricted = functools.cache(lambda: run.draw(unrestricted_sampler(model, scheme)))
    with Progress("Bootstrap", len(places)) as progress:
        for at in places:
            term, value, se = model.terms[at], float(estimate.coefficients[at]), float(estimate.std_errors[at])
            inversion = Inversion(model, at, search, tails, level)
            line = inversion.line if interval == "inverted" else None
            # Imposing the estimate itself restricts nothing, but for the jackknife's fits to the other clusters.
            spread = line.unrestricted() if line and type(scheme) is Wild else unrestricted().of_contrast(at)
            null_t = t_ratios = (run.counted(line.at(value / se)) if line else spread).null_t(tails)
            if not line and isinstance(model, RestrictedFit) and se > 0:
                tester = term_tester(model, at)
                null_t = run.draw(tester.sampler(scheme, tester.null)).null_t(tails)
                null_notes += [(term, note) for note in tester.null_notes()]
            draws = TermDraws(spread.usable_estimates()[:, 0], t_ratios, null_t, scheme.complete)
            found = infer_term(value, se, draws, interval, tails, level)
            bootstrap_se, p_value, lower, upper, lowest, highest = (figure.value for figure in found)
            if interval == "inverted":
                lower, upper = map(inversion.end, (-1, 1))
                set_notes += _beyond_the_interval(inversion, lower, upper)
            elif interval == "percentile-t" and se > 0:
                lacking = max(lacking, int((np.isnan(t_ratios) & ~spread.failed).sum()))
            rows.append((term, value, bootstrap_se, p_value, lower, upper))
            t_rows.append((value / se if se > 0 else np.nan, lowest, highest))
            progress.advance(1)
    notes = (*model.design.notes, *estimate.notes, *_condensed(null_notes), *cautions, *run.notes(level), *set_notes)
    notes += model.spread_caution()
    if lacking:
        notes += (f"Up to {lacking:,} draws give a term no variance, which widens its interval.",)
    notes += disagreement([(term, *figures) for term, _, _, *figures in rows], level)
    shown = *run.record(), level, notes, options.interval or interval, tuple(rows), tails, tuple(t_rows)
    return CoefficientBootstrap(*shown, scheme.multipliers or "rademacher", scheme.signs)


class PValueCurves(NamedTuple):
    curves: dict[str, pd.Series]  # for each term, the p-values by null value
    method: str
    notes: tuple[str, ...]


def p_value_curves(model: Model, options: CoefficientOptions) -> PValueCurves:
    """Each reaches well beyond its interval, and takes in any other accepted values that are not far off."""
    (scheme, cautions), estimate, curves = _drawing_scheme(model, options), model.estimate, {}
    run = Draws(scheme, options.for_draws(model, scheme), model.cost())
    places = [at for at in _places(model, options) if estimate.std_errors[at] > 0 or options.terms]
    with Progress("Bootstrap", len(places)) as progress:
        for at in places:
            value, se = estimate.coefficients[at], estimate.std_errors[at]
            if not se > 0:
                raise OptionError(f"{model.terms[at]} has no variance, and so no p-values. Leave it out of terms.")
            inversion = Inversion(model, at, run, choose_tails(model, scheme, options.tails), options.level)
            ends = np.append([inversion.end(-1), inversion.end(1)], inversion.pieces())
            reach = np.clip(np.abs(ends[np.isfinite(ends)] - value).max(initial=0) or np.inf, 2 * se, 25 * se)
            values = value + 1.6 * reach * np.linspace(-1, 1, 201 if inversion.line else 61)
            curves[model.terms[at]] = pd.Series([inversion.p_value(own) for own in values], values)
            progress.advance(1)
    name, count, _, seed = run.record()
    return PValueCurves(curves, method_in_words(name, count, seed, scheme.multipliers, scheme.signs), cautions)


def _drawing_scheme(model: Model, options: CoefficientOptions) -> tuple[Scheme, tuple[str, ...]]:
    """With the notes on it."""
    if not (scheme := options.scheme(model)).fits:
        raise OptionError(f"Choose a bootstrap: {listing(drawing(supported_schemes(type(model))))}.")
    return scheme, (*scheme.check(model), *scheme.cautions(model, options.level))


def _places(model: Model, options: CoefficientOptions) -> list[int]:
    terms = [choose_term(term, model.terms, "Unknown term") for term in options.terms or ()] or model.terms
    return [model.terms.index(term) for term in dict.fromkeys(terms)]


def _beyond_the_interval(inversion: Inversion, lower: float, upper: float) -> list[str]:
    """A note if the accepted values are not one interval. Without a line, only weak instruments are worth a search."""
    model, term = inversion.model, inversion.model.terms[inversion.term]
    if len(pieces := inversion.pieces()) > 1:
        shown = listing((f"{low:.4g} to {high:.4g}" for low, high in pieces), most=5)
        return [f"The values of {term} that the test accepts are in pieces: {shown}. Plot the p-values to see them."]
    instrumented = isinstance(model, ClusterScores) and model.regression.instruments is not None
    if instrumented and (values := inversion.accepted_beyond(lower, upper)):
        return [
            f"The test also accepts values of {term} outside its interval, such as {values[0]:.4g}, as is common with "
            "weak instruments. Plot the p-values to see them."
        ]
    return []


def _condensed(notes: list[tuple[str, str]]) -> list[str]:
    """One note for all the terms' tests, where each would say much the same."""
    others = f" The tests of {listing((term for term, _ in notes[1:]), most=4)} are similar." if notes[1:] else ""
    return [f"Test of {term}: {note}{others}" for term, note in notes[:1]]
