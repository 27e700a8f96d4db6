"""Bootstrap inference on single coefficients and functions of them, for `Fit.bootstrap` and for studies alike."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from panelboot.errors import EstimationError
from panelboot.formula.hypothesis import function_equals
from panelboot.formula.smooth import Ratio, Smooth
from panelboot.inference import delta_method
from panelboot.inference.bootstrap.draws import Draws
from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.inference.capabilities import RestrictedFit
from panelboot.inference.finding import Tail, outward
from panelboot.inference.hypotheses import HypothesisTester
from panelboot.inference.model import Model
from panelboot.inference.monte_carlo import UNKNOWN, Measured, rate_se, standard_deviation, upper_quantile
from panelboot.inference.p_values import SIDES, Tails, critical_value, signed_p_value, wald_critical_value
from panelboot.inference.scores.line import NullLine
from panelboot.typing import Floats

Interval = Literal["inverted", "percentile-t", "percentile", "normal"]

# In standard errors: how precisely an inverted interval's ends are found, and where the search gives up.
_PRECISION = 1e-4
_FARTHEST = 1e4
# In standard errors too: a piece of the accepted values, or a gap, that is narrower is only the draws' roughness.
_NARROWEST = 0.1
_PROBES = 2, 8, 32, 1000  # beyond an interval's end
_RUNAWAY = 200  # standard errors, which no bias spans
_CENTRING_STEPS, _CENTRAL = 20, 0.5  # in the search for a value whose p-value is above that
_UNBOUNDED = Measured(math.inf)


class Quantity(NamedTuple):
    """A number to draw inference on, with its asymptotic standard error."""

    name: str
    estimate: float
    se: float
    function: Smooth | None = None  # of the model's coefficients, if it is one

    @staticmethod
    def term(model: Model, at: int) -> "Quantity":
        estimate, function = model.estimate, Ratio.linear(np.eye(1, len(model.terms) + 1, at))
        return Quantity(model.terms[at], float(estimate.coefficients[at]), float(estimate.std_errors[at]), function)

    @staticmethod
    def of(model: Model, name: str, function: Smooth) -> "Quantity":
        delta_method.require_defined(name, function, model.estimate)
        [value], [[variance]] = delta_method.of_estimate(function, model.estimate)
        return Quantity(name, float(value), math.sqrt(variance) if variance >= 0 else math.nan, function)

    @property
    def contrast(self) -> Floats | None:
        """Its weights (1, terms), if it is linear."""
        return self.function.above[:, :-1] if isinstance(self.function, Ratio) and self.function.is_linear else None

    def tester(self, model: Model, value: float = 0.0) -> HypothesisTester:
        assert self.function
        return HypothesisTester(model, function_equals(self.name, self.function, value))


class TermDraws(NamedTuple):
    """The draws (count,) of one coefficient, NaN where they failed."""

    deviations: Floats  # unrestricted, from the estimate
    t: Floats  # their t ratios
    null_t: Floats  # what the t ratio against zero is compared with
    complete: bool = False  # whether they are every pattern of signs, and so have no Monte Carlo error

    def spread(self) -> Measured:
        found = standard_deviation(self.deviations[~np.isnan(self.deviations)])
        return Measured(found.value) if self.complete else found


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
    p_value = signed_p_value(estimate / se, draws.null_t, tails, draws.complete) if se > 0 else np.nan
    return TermInference(
        draws.spread(),
        measured_p_value(p_value, len(draws.t), tails, draws.complete),
        *interval_ends(estimate, se, draws, interval, tails, level),
        *critical_range(draws.null_t, level, tails, draws.complete),
    )


def measured_p_value(p_value: float, draws: int, tails: Tails, complete: bool) -> Measured:
    sides = 2 if tails == "equal" else 1
    return Measured(p_value, 0.0 if complete else sides * rate_se(p_value / sides, draws))


def interval_ends(
    estimate: float, se: float, draws: TermDraws, interval: Interval, tails: Tails, level: float
) -> tuple[Measured, Measured]:
    """Failed draws widen an interval at both ends. One that goes with a one-sided test has only one."""
    below = above = UNKNOWN
    in_a_tail = level / len(SIDES[tails])
    if interval == "normal":
        below = above = draws.spread().times(math.sqrt(wald_critical_value(2 * in_a_tail, 1)))
    elif interval == "percentile":
        below, above = (upper_quantile(side * draws.deviations, in_a_tail, draws.complete) for side in (-1, 1))
    elif interval == "percentile-t":
        lowest, highest = critical_range(draws.t, level, tails, draws.complete)
        below, above = highest.times(se), lowest.times(-se)
    below, above = (own if side in SIDES[tails] else _UNBOUNDED for own, side in ((below, 1), (above, -1)))
    return Measured(estimate - below.value, below.mc_se), Measured(estimate + above.value, above.mc_se)


def critical_range(draws: Floats, level: float, tails: Tails, complete: bool = False) -> tuple[Measured, Measured]:
    """A signed statistic has a p-value of at most `level` exactly when it lies outside this range."""
    if tails == "symmetric":
        return (reach := upper_quantile(np.abs(draws), level, complete)).times(-1), reach
    lowest, highest = (
        (upper_quantile(side * draws, level / len(SIDES[tails]), complete) if side in SIDES[tails] else _UNBOUNDED)
        for side in (-1, 1)
    )
    return Measured(-lowest.value, lowest.mc_se), highest


@dataclass(frozen=True, eq=False)
class Inversion:
    """The values of one quantity that its test accepts, each imposed in turn on the same random numbers."""

    model: Model
    quantity: Quantity
    run: Draws
    tails: Tails
    level: float

    @cached_property
    def line(self) -> NullLine | None:
        """The draws for every value at once, where the scheme has them."""
        if (contrast := self.quantity.contrast) is None or not self._se > 0:
            return None
        if (sampler := self.run.scheme.line_sampler(self.model, contrast, self._se)) is None:
            return None
        return NullLine(self.run.draw(sampler), self._tester.scale, self.run.scheme.complete)

    def end(self, side: int) -> float:
        """The lower for -1, and the upper for 1."""
        if not self._se > 0 or np.isnan(self._centre):
            return np.nan
        return (
            inverted_end(self._centre, side * self._se, self._accepts) if -side in SIDES[self.tails] else side * np.inf
        )

    @cached_property
    def _centre(self) -> float:
        """A value that the test accepts. An estimate that a lag has biased need not be one, but its t ratio is the
        median of the draws' at some value nearby."""
        value = self._estimate
        for _ in range(_CENTRING_STEPS if self.run.scheme.rebuilds_lags(self.model) else 0):
            try:
                observed, draws = self._t_draws(value)
            except EstimationError:
                break
            if not signed_p_value(observed, draws, "equal", self.run.scheme.complete) <= max(self.level, _CENTRAL):
                break
            value += self._se * (observed - float(np.median(draws[~np.isnan(draws)])))
            if abs(value - self._estimate) > _RUNAWAY * self._se:
                return self._likeliest()
        return value

    def _likeliest(self) -> float:
        """The bias can take a ratio's denominator through zero, and so its accepted values to the other side."""
        values = self._estimate + self._se * np.outer([-1, 1], 2.0 ** np.arange(-1, 8)).ravel()
        p_values = np.nan_to_num([self.p_value(own) for own in values])
        return float(values[p_values.argmax()]) if p_values.max() > self.level else np.nan

    def pieces(self) -> list[tuple[float, float]]:
        """All the accepted values, in order. Only a `line` gives them."""
        merged: list[list[float]] = []
        for low, high in self._accepted.tolist() if self.line else ():
            if merged and low - merged[-1][1] < _NARROWEST:
                merged[-1][1] = high
            else:
                merged.append([low, high])
        wide = ((low, high) for low, high in reversed(merged) if high - low >= _NARROWEST)
        return [(self._estimate - high * self._se, self._estimate - low * self._se) for low, high in wide]

    def accepted_beyond(self, lower: float, upper: float) -> list[float]:
        """Those that the test accepts, of a few values outside an interval."""
        values = (end + side * far * self._se for end, side in ((lower, -1), (upper, 1)) for far in _PROBES)
        return sorted(value for value in values if np.isfinite(value) and self._accepts(value))

    def p_value(self, value: float) -> float:
        """NaN if the value cannot be tested."""
        try:
            return signed_p_value(*self._t_draws(value), self.tails, self.run.scheme.complete)
        except EstimationError as error:
            return 0.0 if isinstance(error, delta_method.Unattainable) else np.nan

    def precision(self, end: float, side: int) -> tuple[float, int]:
        """An end's Monte Carlo error, by the delta method from the critical value's; and its test's failed draws."""
        step, complete = (end - self._centre) / 4, self.run.scheme.complete
        try:
            (_, at_end), (observed, inside) = self._t_draws(end), self._t_draws(end - step)
        except EstimationError:
            return np.nan, self.run.count
        tail: Tail = "both" if self.tails == "symmetric" else "lower" if side > 0 else "upper"
        level = self.level / 2 if self.tails == "equal" else self.level
        margin = critical_value(outward(inside, tail), level, complete) - float(outward(observed, tail))
        error = upper_quantile(outward(at_end, tail), level, complete).mc_se
        return error * abs(step) / margin if margin > 0 else np.nan, int(np.isnan(at_end).sum())

    @cached_property
    def _tester(self) -> HypothesisTester:
        """Of zero. While it lasts, a model can keep what the tests of all values share."""
        return self.quantity.tester(self.model)

    @property
    def _estimate(self) -> float:
        return self.quantity.estimate

    @property
    def _se(self) -> float:
        return self.quantity.se

    @cached_property
    def _accepted(self) -> Floats:
        assert self.line
        return self.line.accepted(self.tails, self.level)

    @cached_property
    def _centred(self) -> Statistics:
        """The draws of an estimator that cannot impose a value, which are the same for all."""
        return self.run.draw(self._tester.sampler(self.run.scheme, None))

    def _t_draws(self, value: float) -> tuple[float, Floats]:
        """The observed t ratio, and its draws."""
        if self.line or not isinstance(self.model, RestrictedFit):
            observed = (self._estimate - value) / self._se
            return observed, (self.line.at(observed) if self.line else self._centred).null_t(self.tails)
        at_zero = self._tester
        tester = self.quantity.tester(self.model, value) if value else at_zero
        observed = float(tester.observed.t_ratios()[0, 0])
        return observed, self.run.draw(tester.sampler(self.run.scheme, tester.null)).null_t(self.tails)

    def _accepts(self, value: float) -> bool:
        if self.line:
            t = (self._estimate - value) / self._se
            return any(low <= t <= high for low, high in self._accepted.tolist())
        return not self.p_value(value) <= self.level  # A value that cannot be tested has not been rejected.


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
