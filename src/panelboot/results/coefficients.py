"""The bootstrap of all coefficients, as its user gets it."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from panelboot.data.names import choose_term
from panelboot.display.progress import Progress
from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.errors import OptionError, listing
from panelboot.inference.bootstrap.draws import Draws
from panelboot.inference.bootstrap.sampling import Sampler
from panelboot.inference.bootstrap.schemes import Scheme, Wild, drawing, supported_schemes
from panelboot.inference.capabilities import ClusterScores, DrawsByUnit, RestrictedFit
from panelboot.inference.coefficients import Interval, Inversion, Quantity, TermDraws, choose_interval, infer_term
from panelboot.inference.decision import choose_tails
from panelboot.inference.delta_method import Unattainable
from panelboot.inference.hypotheses import HypothesisTester, unrestricted_sampler
from panelboot.inference.model import Model
from panelboot.inference.p_values import Tails
from panelboot.inference.step_down import Adjustment, step_down_p_values
from panelboot.options import OneOrMore
from panelboot.public import public
from panelboot.results.wald import TAILS_IN_WORDS, TestOptions, method_in_words
from panelboot.typing import Floats


class IntervalOptions(TestOptions):
    interval: Interval | None
    adjust: Adjustment | None = None


class CoefficientOptions(IntervalOptions):
    terms: OneOrMore[str] | None
    by_unit: bool = False


@dataclass(frozen=True, repr=False)
class CoefficientBootstrap(ShownAsTable):
    """A bootstrap p-value and interval for each coefficient, as `Fit.bootstrap` returns them.

    Attributes:
        p_value: The p-value of each term's test against zero. The draws impose that null if the estimator can.
        adjusted_p_value: The p-values that allow for testing all the terms at once. It is None without `adjust`.
        se: The standard deviation of each coefficient over draws that impose no hypothesis.
        interval: The confidence intervals, in the columns `lower` and `upper`. Their confidence is 1 - `level`.
        critical_range: The values `lower` and `upper` outside which each term's t ratio is significant at `level`.
        level: The significance level.
        bootstrap: The name of the bootstrap scheme.
        draws: How many draws each p-value and interval rests on.
        failed: How many draws could not be fitted, among those of all the p-values and standard errors together.
        seed: The seed that reproduces the draws. It is None if every pattern of signs was used.
        multipliers: The distribution of a wild bootstrap's random multipliers.
        signs: What shared one random sign in a wild bootstrap, if you chose that, and otherwise None.
        notes: Sentences on anything else that a reader of the result should know.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> fit = pb.fit("invest ~ value + capital", panel, "fe", cov="cluster-unit")
        >>> fit.bootstrap(seed=1).p_value.to_dict()
        {'value': 0.005, 'capital': 0.025}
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
    _adjusted: tuple[float, ...] = ()

    @public
    def tidy(self) -> pd.DataFrame:
        """Give the results as a DataFrame with one row for each term.

        Returns:
            The columns `estimate`, `std_error`, `p_value`, `lower` and `upper`, and with `adjust` also
            `adjusted_p_value`.

        Example:
            >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
            >>> fit = pb.fit("invest ~ value + capital", panel, "fe", cov="cluster-unit")
            >>> fit.bootstrap(seed=1).tidy().to_csv("coefficients.csv")
        """
        columns = ["term", "estimate", "std_error", "p_value", "lower", "upper"]
        frame = pd.DataFrame(self._rows, columns=columns).set_index("term")
        return frame.assign(adjusted_p_value=self._adjusted) if self._adjusted else frame

    @property
    def p_value(self) -> pd.Series:
        return self.tidy()["p_value"]

    @property
    def adjusted_p_value(self) -> pd.Series | None:
        return self.tidy()["adjusted_p_value"] if self._adjusted else None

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
        if self._adjusted:
            columns += ["adjusted p-value"]
            rows = [(*row, Probability(p)) for row, p in zip(rows, self._adjusted, strict=True)]
            intervals += f" {adjustment_in_words(len(rows))} The intervals are not."
        if self._tails != "symmetric":
            columns += ["t", "critical low", "critical high"]
            rows = [(*row, *t_row) for row, t_row in zip(rows, self._t_rows, strict=True)]
            intervals += f" {TAILS_IN_WORDS[self._tails]}"
        return Table(columns, rows, title, (intervals, *self.notes))


def adjustment_in_words(tests: int) -> str:
    return f"P-values are adjusted for testing {tests} hypotheses at once, by Romano and Wolf's step-down."


def disagreement(rows: Iterable[Sequence[Any]], level: float) -> tuple[str, ...]:
    """A note on the rows of a term, its p-value and its interval's ends whose two verdicts on zero differ."""
    terms = [term for term, p, low, high in rows if p >= 0 and low <= high and (p > level) != (low <= 0 <= high)]
    note = (
        f"For {listing(dict.fromkeys(terms))}, the interval and the p-value disagree on zero, since they rest on "
        "different approximations. The default interval agrees with the p-value."
    )
    return (note,) if terms else ()


def bootstrap_coefficients(model: Model, options: CoefficientOptions) -> CoefficientBootstrap:
    if options.by_unit:
        return _bootstrap_by_unit(model, options)
    places = _places(model.terms, options)
    quantities = [Quantity.term(model, at) for at in places]
    return bootstrap_quantities(model, options, quantities, partial(unrestricted_sampler, model), places)


def _bootstrap_by_unit(model: Model, options: CoefficientOptions) -> CoefficientBootstrap:
    """A name in `terms` stands for that term of every unit."""
    if not isinstance(model, DrawsByUnit) or not model.estimate.by_unit:
        raise OptionError(f"{model.name} has no draws of each unit's estimates. Use an estimator such as mg or cce.")
    if options.bootstrap not in (None, "wild"):
        raise OptionError(f"Only wild draws keep each unit, so by_unit cannot use {options.bootstrap}. Leave it out.")
    table, chosen = model.estimate.by_unit(), {model.terms[at] for at in _places(model.terms, options)}
    rows = [(at, *key, *own) for at, (key, *own, _) in enumerate(table.itertuples()) if key[1] in chosen]
    quantities = [Quantity(f"{term}[{unit}]", estimate, se) for _, unit, term, estimate, se in rows]

    def sampler(scheme: Scheme) -> Sampler:
        return scheme.sampler(model, model.unit_error_fit(scheme.fixed_regressors))

    wild = options.model_copy(update={"bootstrap": "wild"})
    return bootstrap_quantities(model, wild, quantities, sampler, [at for at, *_ in rows])


def bootstrap_quantities(
    model: Model,
    options: IntervalOptions,
    quantities: Sequence[Quantity],
    unrestricted_draws: Callable[[Scheme], Sampler],
    columns: Sequence[int],
) -> CoefficientBootstrap:
    """Each quantity has one of the `columns` of the unrestricted draws."""
    (scheme, cautions), level = _drawing_scheme(model, options), options.level
    interval, tails = choose_interval(model, options.interval), choose_tails(model, scheme, options.tails)
    drawn, rows, t_rows, null_notes, set_notes, lacking = options.for_draws(model, scheme), [], [], [], [], 0
    # The tests of other values than zero get the same draws, but do not add to the count of those that fail.
    run, search, family = Draws(scheme, drawn, model.cost()), Draws(scheme, drawn, model.cost()), []
    unrestricted = functools.cache(lambda: run.draw(unrestricted_draws(scheme)))
    with Progress("Bootstrap", len(quantities)) as progress:
        for quantity, column in zip(quantities, columns, strict=True):
            (name, value, se, _), inversion = quantity, Inversion(model, quantity, search, tails, level)
            line = inversion.line if interval == "inverted" else None
            # Imposing the estimate itself restricts nothing, but for the jackknife's fits to the other clusters.
            spread = line.unrestricted() if line and type(scheme) is Wild else unrestricted().of_contrast(column)
            null_t = t_ratios = (run.counted(line.at(value / se)) if line else spread).null_t(tails)
            if not line and isinstance(model, RestrictedFit) and se > 0:
                null_t, notes = _null_draws(quantity.tester(model), run, tails, t_ratios)
                null_notes += [(name, note) for note in notes]
            draws = TermDraws(spread.usable_estimates()[:, 0], t_ratios, null_t, scheme.complete)
            found = infer_term(value, se, draws, interval, tails, level)
            bootstrap_se, p_value, lower, upper, lowest, highest = (figure.value for figure in found)
            if interval == "inverted":
                lower, upper = map(inversion.end, (-1, 1))
                set_notes += _beyond_the_interval(inversion, lower, upper)
            elif interval == "percentile-t" and se > 0:
                lacking = max(lacking, int((np.isnan(t_ratios) & ~spread.failed).sum()))
            rows.append((name, value, bootstrap_se, p_value, lower, upper))
            t_rows.append((value / se if se > 0 else np.nan, lowest, highest))
            family += [null_t] if options.adjust else []
            progress.advance(1)
    notes = (*model.design.notes, *model.estimate.notes, *_condensed(null_notes), *cautions, *run.notes(level))
    notes += (*set_notes, *model.spread_caution())
    if lacking:
        notes += (f"Up to {lacking:,} draws give a term no variance, which widens its interval.",)
    notes += disagreement([(name, *figures) for name, _, _, *figures in rows], level)
    shown = *run.record(), level, notes, options.interval or interval, tuple(rows), tails, tuple(t_rows)
    result = CoefficientBootstrap(*shown, scheme.multipliers or "rademacher", scheme.signs)
    if not options.adjust:
        return result
    adjusted = step_down_p_values(np.array(t_rows)[:, 0], np.column_stack(family), tails, scheme.complete)
    return replace(result, _adjusted=tuple(adjusted.tolist()))


def _null_draws(tester: HypothesisTester, run: Draws, tails: Tails, centred: Floats) -> tuple[Floats, tuple[str, ...]]:
    """The t ratios with zero imposed, and notes on that fit. A function such as exp(x) can never be zero."""
    try:
        sampler = tester.sampler(run.scheme, tester.null)
    except Unattainable:
        return centred, ("No coefficients were found that make it zero, so the draws for its p-value are centred.",)
    return run.draw(sampler).null_t(tails), tester.null_notes()


class PValueCurves(NamedTuple):
    curves: dict[str, pd.Series]  # for each term, the p-values by null value
    method: str
    notes: tuple[str, ...]


def p_value_curves(model: Model, options: CoefficientOptions) -> PValueCurves:
    """Each reaches well beyond its interval, and takes in any other accepted values that are not far off."""
    (scheme, cautions), estimate, curves = _drawing_scheme(model, options), model.estimate, {}
    run = Draws(scheme, options.for_draws(model, scheme), model.cost())
    places = [at for at in _places(model.terms, options) if estimate.std_errors[at] > 0 or options.terms]
    with Progress("Bootstrap", len(places)) as progress:
        for at in places:
            value, se = estimate.coefficients[at], estimate.std_errors[at]
            if not se > 0:
                raise OptionError(f"{model.terms[at]} has no variance, and so no p-values. Leave it out of terms.")
            inversion = Inversion(
                model, Quantity.term(model, at), run, choose_tails(model, scheme, options.tails), options.level
            )
            ends = np.append([inversion.end(-1), inversion.end(1)], inversion.pieces())
            reach = np.clip(np.abs(ends[np.isfinite(ends)] - value).max(initial=0) or np.inf, 2 * se, 25 * se)
            values = value + 1.6 * reach * np.linspace(-1, 1, 201 if inversion.line else 61)
            curves[model.terms[at]] = pd.Series([inversion.p_value(own) for own in values], values)
            progress.advance(1)
    name, count, _, seed = run.record()
    return PValueCurves(curves, method_in_words(name, count, seed, scheme.multipliers, scheme.signs), cautions)


def _drawing_scheme(model: Model, options: TestOptions) -> tuple[Scheme, tuple[str, ...]]:
    """With the notes on it."""
    if not (scheme := options.scheme(model)).fits:
        raise OptionError(f"Choose a bootstrap: {listing(drawing(supported_schemes(type(model))))}.")
    tails = choose_tails(model, scheme, options.tails)
    return scheme, (*scheme.check(model), *scheme.cautions(model, options.level, tails))


def _places(terms: Sequence[str], options: CoefficientOptions) -> list[int]:
    chosen = [choose_term(term, terms, "Unknown term") for term in options.terms or ()] or terms
    return [terms.index(term) for term in dict.fromkeys(chosen)]


def _beyond_the_interval(inversion: Inversion, lower: float, upper: float) -> list[str]:
    """A note if the accepted values are not one interval. Without a line, only weak instruments are worth a search."""
    model, term = inversion.model, inversion.quantity.name
    if np.isnan(lower) and inversion.quantity.se > 0:
        return [f"The test rejects every value of {term} that was tried, so it has no interval. Check the dynamics."]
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
