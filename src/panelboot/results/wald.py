"""The test of a hypothesis, as its user gets it."""

from collections.abc import Sequence
from dataclasses import dataclass

import pydantic

from panelboot.display.progress import Progress
from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.estimators.shared_options import no_effect
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.bootstrap.draws import DrawOptions, Draws
from panelboot.inference.bootstrap.schemes import Scheme, choose_scheme, supported_schemes
from panelboot.inference.hypotheses import WaldTester
from panelboot.inference.model import Model
from panelboot.inference.p_values import critical_value, upper_p_value, wald_critical_value, wald_p_value


class TestOptions(DrawOptions):
    level: float = pydantic.Field(gt=0, le=0.5)
    signs: str | None
    fixed_regressors: bool

    def scheme(self, model: Model) -> Scheme:
        return choose_scheme(
            model.name, self.bootstrap, supported_schemes(type(model)), self.signs, self.fixed_regressors
        )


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


def wald_test(model: Model, restriction: Restriction, options: TestOptions) -> WaldTest:
    tester, scheme, level = WaldTester(model, restriction), options.scheme(model), options.level
    statistic = float(tester.observed.wald[0])
    asymptotic = float(wald_p_value(statistic, *tester.degrees))
    tested = restriction.text, statistic, len(restriction.values)
    if not scheme.fits:
        critical = wald_critical_value(level, *tester.degrees)
        notes = (*model.caution(), *([no_effect("signs", "there is no bootstrap")] if options.signs else []))
        return WaldTest(*tested, asymptotic, asymptotic, critical, level, scheme.name, 0, 0, None, notes)
    notes = (*scheme.check(model), *scheme.cautions(model, level))
    with Progress("Bootstrap", options.draws) as progress:
        run = Draws(scheme, options, model.cost(), progress.advance)
        draws = run.draw(tester.sampler(scheme, tester.null)).null_wald()
    p_value, critical = upper_p_value(statistic, draws), critical_value(draws, level)
    notes = (*tester.null_notes(), *notes, *run.notes(level))
    figures = *tested, p_value, asymptotic, critical, level, *run.record()
    return WaldTest(*figures, notes)


def method_in_words(scheme: str, draws: int, seed: int) -> str:
    return f"{scheme} bootstrap ({draws:,} draws, seed {seed})"
