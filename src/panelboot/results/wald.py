"""The test of a hypothesis, as its user gets it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import pydantic

from panelboot.display.progress import Progress
from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.estimators.shared_options import no_effect
from panelboot.formula.hypothesis import Hypothesis
from panelboot.inference.bootstrap.draws import DrawCount, DrawOptions, Draws
from panelboot.inference.bootstrap.multipliers import Multipliers
from panelboot.inference.bootstrap.schemes import Scheme, choose_scheme, supported_schemes
from panelboot.inference.capabilities import StatisticKind
from panelboot.inference.coefficients import critical_range
from panelboot.inference.decision import Decision, choose_tails
from panelboot.inference.hypotheses import STATISTIC_NAMES, HypothesisTester
from panelboot.inference.model import Model
from panelboot.inference.p_values import (
    SIDES,
    Tails,
)
from panelboot.options import Options
from panelboot.simulation.streams import fresh_seed

TAILS_IN_WORDS = {
    "equal": "Equal tails: t, on the asymptotic standard error, is significant outside its critical range.",
    "upper": "One-sided: only a t above its critical range, from a larger value than the null's, is significant.",
    "lower": "One-sided: only a t below its critical range, from a smaller value than the null's, is significant.",
}


class TestOptions(Options):
    bootstrap: str | None
    draws: DrawCount
    seed: int | None = pydantic.Field(ge=0)
    threads: int | None = pydantic.Field(ge=1)
    level: float = pydantic.Field(gt=0, le=0.5)
    tails: Tails | None
    signs: str | None
    multipliers: Multipliers | None
    fixed_regressors: bool

    def scheme(self, model: Model) -> Scheme:
        options = self.signs, self.fixed_regressors, self.multipliers, self.draws == "all"
        return choose_scheme(model.name, self.bootstrap, supported_schemes(type(model)), *options)

    def for_draws(self, model: Model, scheme: Scheme) -> DrawOptions:
        """With a number of draws and a seed, so that every run of them takes the same random numbers."""
        count, seed = scheme.count(model, self.draws), fresh_seed() if self.seed is None else self.seed
        return DrawOptions.model_construct(bootstrap=scheme.name, draws=count, seed=seed, threads=self.threads)


class HypothesisOptions(TestOptions):
    statistic: StatisticKind = "wald"


@dataclass(frozen=True, repr=False)
class WaldTest(ShownAsTable):
    """The test of a hypothesis, as `Fit.test` returns it.

    Attributes:
        hypothesis: The hypothesis that was tested, as text.
        statistic: The test statistic. Wald's statistic is F times the number of equations.
        statistic_kind: Which statistic it is: "wald", "lm" or "lr".
        df: Its degrees of freedom, which are the number of equations in the hypothesis.
        p_value: The bootstrap p-value, or the asymptotic one if `bootstrap` is "none".
        asymptotic_p_value: The p-value from the chi-square distribution, or from the F where the estimator has one.
        level: The significance level of the critical values.
        critical_value: What the statistic must exceed to reject at `level`, on the side where the estimate lies.
        tails: Which tails were tested: "symmetric", "equal", "upper" or "lower".
        t: The signed square root of the statistic. It is None if the tails are symmetric.
        critical_lower, critical_upper: The values outside which `t` is significant at `level`, if there is a `t`.
        bootstrap: The name of the bootstrap scheme.
        draws, failed: How many draws were made, and how many of them could not be fitted.
        seed: The seed that reproduces the draws. It is None without a bootstrap, or if every pattern of signs was used.
        multipliers: The distribution of a wild bootstrap's random multipliers.
        signs: What shared one random sign in a wild bootstrap, if you chose that, and otherwise None.
        notes: Sentences on anything else that a reader of the result should know.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> fit = pb.fit("invest ~ value + capital", panel, "fe", cov="cluster-unit")
        >>> test = fit.test("value = capital", seed=1)
        >>> round(test.statistic, 2), test.df, test.p_value
        (19.25, 1, 0.17)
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
    multipliers: str = "rademacher"
    tails: str = "symmetric"
    t: float | None = None
    critical_lower: float | None = None
    critical_upper: float | None = None
    signs: str | None = field(default=None, compare=False)  # Naming the default changes no result.
    statistic_kind: str = "wald"

    def _content(self) -> dict[str, Any]:
        """Without the fields that say nothing of this test."""
        return {own.name: value for own in fields(self) if (value := getattr(self, own.name)) != own.default}

    def _table(self) -> Table:
        return tests_table([self])


def tests_table(tests: Sequence[WaldTest]) -> Table:
    """Tests that share their settings."""
    first, signed = tests[0], any(test.t is not None for test in tests)
    name = STATISTIC_NAMES[first.statistic_kind]
    columns = ["hypothesis", name, "df", f"{first.level * 100:g}% critical value", "p-value", "asymptotic p-value"]
    columns += ["t", "critical low", "critical high"] * signed
    rows = [
        (t.hypothesis, t.statistic, t.df, t.critical_value, Probability(t.p_value), Probability(t.asymptotic_p_value))
        + (t.t, t.critical_lower, t.critical_upper) * signed
        for t in tests
    ]
    drawn = first.bootstrap, first.draws, first.seed, first.multipliers, first.signs
    method = method_in_words(*drawn) if first.draws else "no bootstrap"
    notes = [*(TAILS_IN_WORDS[t.tails] for t in tests if t.t is not None), *(note for t in tests for note in t.notes)]
    return Table(columns, rows, f"{name} test, {method}", list(dict.fromkeys(notes)))


def hypothesis_test(model: Model, hypothesis: Hypothesis, options: HypothesisOptions) -> WaldTest:
    tester = HypothesisTester(model, hypothesis, kind=options.statistic)
    test = _decided(tester, options)
    return replace(test, statistic_kind=options.statistic, notes=(*tester.notes(), *test.notes))


def _decided(tester: HypothesisTester, options: TestOptions) -> WaldTest:
    model, hypothesis, level = tester.model, tester.hypothesis, options.level
    scheme = options.scheme(model)
    decision = Decision(choose_tails(model, scheme, options.tails, hypothesis), scheme.complete)
    [statistic], [asymptotic] = (
        decision.statistics(tester.observed),
        decision.asymptotic_p_values(tester.observed, tester.degrees),
    )
    tested = hypothesis.text, float(tester.observed.wald[0]), hypothesis.equations
    if not scheme.fits:
        critical = decision.asymptotic_critical_value(level, tester.degrees)
        notes = (*model.caution(), *(no_effect(name, "there is no bootstrap") for name in scheme.wild_options))
        test = WaldTest(*tested, float(asymptotic), float(asymptotic), critical, level, scheme.name, 0, 0, None, notes)
        return _signed(test, decision, statistic, -math.sqrt(critical), math.sqrt(critical))
    notes = *scheme.check(model), *scheme.cautions(model, level, decision.tails)
    drawn = options.for_draws(model, scheme)
    with Progress("Bootstrap", drawn.draws) as progress:
        run = Draws(scheme, drawn, model.cost(), progress.advance)
        draws = decision.reference(run.draw(tester.sampler(scheme, tester.null)))
    p_value, [critical] = decision.p_value(statistic, draws), decision.critical_values(statistic, draws, [level])
    figures = *tested, p_value, float(asymptotic), critical, level, *run.record()
    notes = *tester.null_notes(), *notes, *run.notes(level)
    test = WaldTest(*figures, notes, scheme.multipliers or "rademacher", signs=scheme.signs)
    if not decision.is_signed:
        return test
    return _signed(test, decision, statistic, *(end.value for end in critical_range(draws, level, *decision)))


def method_in_words(
    scheme: str, draws: int, seed: int | None, multipliers: str | None = None, signs: str | None = None
) -> str:
    """All that it takes to make the same draws again."""
    shared = f", signs by {signs}" if signs else ""
    if seed is None:
        return f"{scheme} bootstrap (all {draws:,} sign patterns{shared})"
    kind = "" if multipliers in (None, "rademacher") else f" with {multipliers} multipliers"
    return f"{scheme} bootstrap ({draws:,} draws{kind}{shared}, seed {seed})"


def _signed(test: WaldTest, decision: Decision, t: float, lowest: float, highest: float) -> WaldTest:
    """A side that is not tested has no critical value."""
    if not decision.is_signed:
        return test
    sides = SIDES[decision.tails]
    lowest, highest = lowest if -1 in sides else -math.inf, highest if 1 in sides else math.inf
    critical = test.critical_value if (1 if t >= 0 else -1) in sides else math.inf
    return replace(
        test, critical_value=critical, tails=decision.tails, t=float(t), critical_lower=lowest, critical_upper=highest
    )
