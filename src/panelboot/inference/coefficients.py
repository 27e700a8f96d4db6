"""Bootstrap inference on single coefficients, for `Fit.bootstrap` and for studies alike."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from panelboot.errors import EstimationError
from panelboot.formula.hypothesis import term_equals
from panelboot.inference.bootstrap.draws import Draws
from panelboot.inference.capabilities import RestrictedFit
from panelboot.inference.finding import Tail, outward
from panelboot.inference.hypotheses import WaldTester
from panelboot.inference.model import Model
from panelboot.inference.monte_carlo import UNKNOWN, Measured, rate_se, standard_deviation, upper_quantile
from panelboot.inference.p_values import Tails, critical_value, signed_p_value, wald_critical_value
from panelboot.typing import Floats

Interval = Literal["inverted", "percentile-t", "percentile", "normal"]

# In standard errors: how precisely an inverted interval's ends are found, and where the search gives up.
_PRECISION = 1e-4
_FARTHEST = 1e4


class TermDraws(NamedTuple):
    """The draws (count,) of one coefficient, NaN where they failed."""

    deviations: Floats  # unrestricted, from the estimate
    t: Floats  # their t ratios
    null_t: Floats  # what the t ratio against zero is compared with

    def spread(self) -> Measured:
        return standard_deviation(self.deviations[~np.isnan(self.deviations)])


class TermInference(NamedTuple):
    std_error: Measured
    p_value: Measured
    lower: Measured  # NaN for an inverted interval, which needs draws of its own
    upper: Measured
    critical_lower: Measured
    critical_upper: Measured


def choose_interval(model: Model, asked: Interval | None) -> Interval:
    """By default, the one that agrees with the p-value. Inverting a test on centred draws gives percentile-t."""
    if isinstance(model, RestrictedFit):
        return asked or "inverted"
    return asked if asked and asked != "inverted" else "percentile-t"


def infer_term(
    estimate: float, se: float, draws: TermDraws, interval: Interval, tails: Tails, level: float
) -> TermInference:
    """From the estimate and its asymptotic standard error."""
    p_value = signed_p_value(estimate / se, draws.null_t, tails) if se > 0 else np.nan
    sides = 1 if tails == "symmetric" else 2
    return TermInference(
        draws.spread(),
        Measured(p_value, sides * rate_se(p_value / sides, len(draws.t))),
        *interval_ends(estimate, se, draws, interval, tails, level),
        *critical_range(draws.null_t, level, tails),
    )


def interval_ends(
    estimate: float, se: float, draws: TermDraws, interval: Interval, tails: Tails, level: float
) -> tuple[Measured, Measured]:
    """Failed draws widen an interval at both ends."""
    below = above = UNKNOWN
    if interval == "normal":
        below = above = draws.spread().times(math.sqrt(wald_critical_value(level, 1)))
    elif interval == "percentile":
        below, above = (upper_quantile(side * draws.deviations, level / 2) for side in (-1, 1))
    elif interval == "percentile-t":
        lowest, highest = critical_range(draws.t, level, tails)
        below, above = highest.times(se), lowest.times(-se)
    return Measured(estimate - below.value, below.mc_se), Measured(estimate + above.value, above.mc_se)


def critical_range(draws: Floats, level: float, tails: Tails) -> tuple[Measured, Measured]:
    """A signed statistic has a p-value of at most `level` exactly when it lies outside this range."""
    if tails == "symmetric":
        return (reach := upper_quantile(np.abs(draws), level)).times(-1), reach
    return upper_quantile(-draws, level / 2).times(-1), upper_quantile(draws, level / 2)


def term_tester(model: Model, term: int, value: float = 0.0) -> WaldTester:
    return WaldTester(model, term_equals(model.terms, term, value))


class Inversion(NamedTuple):
    """The values of one term that its test accepts, each imposed in turn on the same random numbers."""

    model: Model
    term: int
    run: Draws
    tails: Tails
    level: float

    def end(self, side: int) -> float:
        """The lower for -1, and the upper for 1."""
        estimate = self.model.estimate
        value, se = float(estimate.coefficients[self.term]), float(estimate.std_errors[self.term])
        return inverted_end(value, side * se, self._accepts) if se > 0 else np.nan

    def precision(self, end: float, side: int) -> tuple[float, int]:
        """An end's Monte Carlo error, by the delta method from the critical value's; and its test's failed draws."""
        step = (end - self.model.estimate.coefficients[self.term]) / 4
        try:
            (_, at_end), (observed, inside) = self._draws(end), self._draws(end - step)
        except EstimationError:
            return np.nan, self.run.count
        tail: Tail = "both" if self.tails == "symmetric" else "lower" if side > 0 else "upper"
        level = self.level if tail == "both" else self.level / 2
        margin = critical_value(outward(inside, tail), level) - float(outward(observed, tail))
        error = upper_quantile(outward(at_end, tail), level).mc_se * abs(step) / margin if margin > 0 else np.nan
        return error, int(np.isnan(at_end).sum())

    def _draws(self, value: float) -> tuple[float, Floats]:
        """The observed t ratio, and its draws."""
        tester = term_tester(self.model, self.term, value)
        observed = float(tester.observed.t_ratios()[0, 0])
        return observed, self.run.draw(tester.sampler(self.run.scheme, tester.null)).null_t(self.tails)

    def _accepts(self, value: float) -> bool:
        try:
            return signed_p_value(*self._draws(value), self.tails) > self.level
        except EstimationError:  # A value that cannot be tested has not been rejected.
            return True


def inverted_end(estimate: float, se: float, accepts: Callable[[float], bool]) -> float:
    """The last value that a test accepts, in the direction of the signed `se`.

    The step doubles until a value is rejected, and bisection follows. The two ends enclose zero exactly when the test
    accepts zero.
    """
    inside, outside = estimate, None
    # A bootstrap p-value need not fall steadily with distance, so zero is tried first and the search built on it.
    if estimate * se < 0:
        if accepts(0.0):
            inside = 0.0
        else:
            outside = 0.0
    step = 2 * se
    while outside is None or abs(outside - inside) > abs(step):
        if abs(step) > _FARTHEST * abs(se) and outside is None:
            return math.copysign(math.inf, se)
        if accepts(inside + step):
            inside, step = inside + step, 2 * step
        else:
            outside = inside + step
            break
    while abs(outside - inside) > _PRECISION * abs(se) and (middle := (inside + outside) / 2) not in (inside, outside):
        inside, outside = (middle, outside) if accepts(middle) else (inside, middle)
    return inside
