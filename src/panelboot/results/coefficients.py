"""Test hypotheses on a fitted model, whatever its estimator."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pydantic

from panelboot.display.progress import Progress
from panelboot.errors import EstimationError, OptionError, listing
from panelboot.estimators.shared_options import no_effect
from panelboot.formula.hypothesis import Restriction, term_equals
from panelboot.inference import intervals, p_values
from panelboot.inference.draws import DrawOptions, Draws
from panelboot.inference.model import Estimate, Model, NullFit, Tester
from panelboot.inference.sampling import Statistics
from panelboot.kernels.status import CAUSES, NO_VARIANCE, OK
from panelboot.results.wald_test import CoefficientBootstrap, WaldTest, disagreement
from panelboot.typing import Floats

_REMEDIES = {
    NO_VARIANCE: "Leave out what the model's restrictions already fix and what follows from the other equations, or "
    "choose another covariance."
}


class TestOptions(DrawOptions):
    level: float = pydantic.Field(gt=0, le=0.5)
    signs: str | None
    fixed_regressors: bool


class CoefficientOptions(TestOptions):
    interval: intervals.Kind | None
    tails: p_values.Tails


def wald_test(model: Model, restriction: Restriction, options: TestOptions) -> WaldTest:
    model = model.with_fixed_regressors() if options.fixed_regressors else model
    tester, degrees = model.tester(restriction), len(restriction.values)
    statistic = float(observe(model, tester, restriction).wald[0])
    p_value = asymptotic = float(p_values.wald_p_value(statistic, degrees, model.residual_degrees))
    critical = p_values.wald_critical_value(options.level, degrees, model.residual_degrees)
    scheme, count, failed, seed, notes = model.choose_scheme(options.bootstrap), 0, 0, None, model.caution()
    if scheme == "none" and options.signs:
        notes += (no_effect("signs", "there is no bootstrap"),)
    if scheme != "none":
        with Progress("Bootstrap", options.draws) as progress:
            run = _Draws(model, options, progress.advance)
            null = fit_null(model, tester, restriction)
            draws = run.draw(null.sampler(scheme, options.signs)).null_wald()
        p_value, critical = p_values.upper_p_value(statistic, draws), p_values.critical_value(draws, options.level)
        count, failed, seed, notes = (
            options.draws,
            run.failures.total(),
            run.seed,
            (*null.notes, *run.notes(options.level)),
        )
    return WaldTest(
        hypothesis=restriction.text,
        statistic=statistic,
        df=degrees,
        p_value=p_value,
        asymptotic_p_value=asymptotic,
        critical_value=critical,
        level=options.level,
        bootstrap=scheme,
        draws=count,
        failed=failed,
        seed=seed,
        notes=notes,
    )


def bootstrap_coefficients(model: Model, estimate: Estimate, options: CoefficientOptions) -> CoefficientBootstrap:
    if model.choose_scheme(options.bootstrap) == "none":
        if schemes := listing(scheme for scheme in model.schemes if scheme != "none"):
            raise OptionError(f"Choose a bootstrap: {schemes}.")
        raise OptionError(f"{model.name} has no bootstrap. Use its asymptotic standard errors and tests.")
    model = model.with_fixed_regressors() if options.fixed_regressors else model
    kind, level, tails = choose_interval(model, options.interval), options.level, options.tails
    rows, t_rows, null_notes = [], [], []
    with Progress("Bootstrap", len(model.terms)) as progress:
        run = _Draws(model, options)
        # The tests of other values than zero get the same draws, but do not add to the count of those that fail.
        search = _Draws(model, options.model_copy(update={"seed": run.seed}))
        spread = run.draw(model.unrestricted_sampler(run.scheme, options.signs))
        deviations, t_ratios = spread.usable_estimates(), spread.t_ratios()
        for index, term in enumerate(model.terms):
            value, se = float(estimate.coefficients[index]), float(estimate.std_errors[index])
            bootstrap_se = spread.standard_error(index)
            if model.imposes_null and se > 0:
                t_ratio, null_t, null = TermTest(model, index, run, options.signs, tails, level).draws(0.0)
                null_notes += [(term, note) for note in null.notes]
            else:
                t_ratio, null_t = value / se if se > 0 else np.nan, t_ratios[:, index]
            p_value = p_values.two_sided_p_value(t_ratio, null_t, tails) if se > 0 else np.nan
            t_rows.append((t_ratio, *p_values.critical_range(null_t, level, tails)))
            match kind:
                case "percentile":
                    ends = intervals.percentile(value, deviations[:, index], level)
                case "normal":
                    ends = intervals.normal(value, bootstrap_se, level)
                case "inverted" if model.imposes_null:
                    test = TermTest(model, index, search, options.signs, tails, level)
                    ends = (test.interval_end(-1), test.interval_end(1)) if se > 0 else (np.nan, np.nan)
                case _:  # Inverting a test on centred draws gives this interval too.
                    ends = intervals.percentile_t(value, se, t_ratios[:, index], level, tails)
            rows.append((term, value, bootstrap_se, p_value, *ends))
            progress.advance(1)
    notes = (*model.design.notes, *estimate.notes, *_condensed(null_notes), *run.notes(level))
    if kind == "percentile-t" and (lacking := np.isnan(t_ratios[~spread.failed][:, estimate.std_errors > 0])).any():
        notes += (f"Up to {lacking.sum(axis=0).max():,} draws give a term no variance, which widens its interval.",)
    notes += disagreement([(term, *figures) for term, _, _, *figures in rows], level)
    return CoefficientBootstrap(
        run.scheme, options.draws, run.failures.total(), run.seed, level, notes, kind, tuple(rows), tails, tuple(t_rows)
    )


def choose_interval(model: Model, asked: intervals.Kind | None) -> intervals.Kind:
    """By default, the one that agrees with the model's p-values."""
    return asked or ("inverted" if model.imposes_null else "percentile-t")


class TermTest(NamedTuple):
    """Tests of one term having some value, each with that value imposed on the same random numbers."""

    model: Model
    term: int
    run: Draws
    signs: str | None
    tails: p_values.Tails
    level: float

    def draws(self, value: float) -> tuple[float, Floats, NullFit]:
        """The observed t ratio, its draws, and the fit behind them."""
        model, restriction = self.model, term_equals(self.model.terms, self.term, value)
        tester = model.tester(restriction)
        observed, null = observe(model, tester, restriction).t_ratios()[0, 0], fit_null(model, tester, restriction)
        return float(observed), self.run.draw(null.sampler(self.run.scheme, self.signs)).null_t(self.tails), null

    def accepts(self, value: float) -> bool:
        try:
            observed, draws, _ = self.draws(value)
        except EstimationError:  # A value that cannot be tested has not been rejected.
            return True
        return p_values.two_sided_p_value(observed, draws, self.tails) > self.level

    def interval_end(self, side: int) -> float:
        """Of the inverted interval: the lower for -1, and the upper for 1."""
        estimate = self.model.observed
        value, se = float(estimate.coefficients[self.term]), float(estimate.std_errors[self.term])
        return intervals.inverted_end(value, side * se, self.accepts)


def observe(model: Model, tester: Tester, restriction: Restriction) -> Statistics:
    """The statistic of the observed data."""
    observed = tester.statistics(model.design.y[None])
    _require(int(observed.status[0]), f"{restriction.text!r} cannot be tested")
    return observed


def fit_null(model: Model, tester: Tester, restriction: Restriction) -> NullFit:
    """The observed data, fitted with the hypothesis imposed."""
    [null] = tester.null_fits(model.design.y[None])
    _require(null.status, f"The model cannot be fitted with {restriction.text!r} imposed")
    return null


def _require(code: int, problem: str) -> None:
    if code != OK:
        remedy = _REMEDIES.get(code, "Check the hypothesis's numbers, or use fewer units.")
        raise EstimationError(f"{problem}: {CAUSES[code]}. {remedy}")


class _Draws(Draws):
    """With the checks and cautions that a model's scheme needs."""

    def __init__(
        self, model: Model, options: TestOptions, on_progress: Callable[[int], None] = lambda count: None
    ) -> None:
        super().__init__(model.choose_scheme(options.bootstrap), options, model.cost(), on_progress)
        self.signs = options.signs
        model.check_signs(self.scheme, self.signs)
        self._cautions = model.check_regressors_fixed(options.fixed_regressors, self.scheme)
        # Two of the sign patterns repeat the sample's statistic, so no p-value can be much below their share.
        if self.scheme in ("wild", "double") and 0.5 ** ((count := model.count_signs(self.signs)) - 1) > options.level:
            self._cautions += (
                f"With only {count} random signs a draw, the wild bootstrap can hardly reject at level "
                f"{options.level:g}. Use other signs or another scheme, or more data.",
            )

    def notes(self, level: float) -> tuple[str, ...]:
        return (*self._cautions, *super().notes(level))


def _condensed(notes: list[tuple[str, str]]) -> list[str]:
    """One note for all the terms' tests, where each would say much the same."""
    others = f" The tests of {listing((term for term, _ in notes[1:]), most=4)} are similar." if notes[1:] else ""
    return [f"Test of {term}: {note}{others}" for term, note in notes[:1]]
