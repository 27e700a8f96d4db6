"""The trends, lags and bandwidths of the unit-root, cointegration and causality tests."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
import pydantic
from scipy import special

from panelboot.errors import DataError, listing
from panelboot.estimators.period_means import without_period_means
from panelboot.estimators.shared_options import Bandwidth, Demean, Lags, MaxLags, Trend
from panelboot.formula.design import Design
from panelboot.options import Options, or_else
from panelboot.stats.series.criteria import Criterion, penalty
from panelboot.stats.series.long_run import newey_west_bandwidth
from panelboot.stats.series.unit_series import LagRange, UnitColumn, UnitSeries, deterministic, usual_most_lags
from panelboot.typing import Floats, Integers

LagRule = Lags | Criterion | Literal["t-test"]
LAG_TEST_LEVEL = 0.1
ABOUT_STATISTIC = "the statistic to report as the main result"

# Below this a t-ratio has no variance.
_FEWEST_DEGREES = 3


class SeriesOptions(Options):
    def rows(self, design: Design) -> Design:
        """As the test takes them."""
        return design


class DemeanOptions(SeriesOptions):
    demean: Demean = False

    def rows(self, design: Design) -> Design:
        return without_period_means(design) if self.demean else design


class TrendOptions(DemeanOptions):
    trend: Trend = False
    constant: bool = pydantic.Field(True, description="give each unit an intercept, which a trend requires")

    @pydantic.model_validator(mode="after")
    def _a_trend_has_an_intercept(self) -> Self:
        if self.trend and not self.constant:
            raise ValueError("a trend needs the constant. Leave out one of the two options.")
        return self

    @property
    def deterministic(self) -> str:
        """As the tables of constants call it."""
        return "trend" if self.trend else "intercept" if self.constant else "none"

    def fixed_terms(self) -> list[UnitColumn]:
        return deterministic(self.trend) if self.constant else []

    def terms_in_words(self) -> str:
        return terms_in_words(self.deterministic, self.demean)


class BandwidthOptions(Options):
    bandwidth: Bandwidth = None

    def bandwidths(self, series: UnitSeries, rule: Callable[[int], int] = newey_west_bandwidth) -> Integers:
        if self.bandwidth:
            require_periods(series, self.bandwidth + 1, " or a smaller bandwidth")
        return np.array([rule(n) if self.bandwidth is None else self.bandwidth for n in series.lengths.tolist()])


class LagOptions(SeriesOptions):
    lags: Annotated[LagRule, or_else("a number from 0 to 100, 'aic', 'bic', 'hqic' or 't-test'")] = pydantic.Field(
        "bic",
        description="the number of lags, or the rule that chooses it: an information criterion, or t-test, which "
        "drops the last lag until it is significant at 10%",
    )
    max_lags: MaxLags = None

    @pydantic.model_validator(mode="after")
    def _bound_needs_criterion(self) -> Self:
        if isinstance(self.lags, int) and self.max_lags is not None:
            raise ValueError("max_lags bounds a criterion's choice, but lags is a number. Leave out one of them.")
        return self

    def most_lags(self, series: UnitSeries, needs: int, each: int, fewest: int = 0) -> Integers:
        """For each unit, in a test that `needs` so many periods without lags and `each` more for every lag."""
        asked = self.lags if isinstance(self.lags, int) else self.max_lags
        require_periods(series, needs + each * (asked or fewest), " or fewer lags" if (asked or 0) > fewest else "")
        if asked is not None:
            return np.full(len(series.spans), asked)
        return np.maximum(np.minimum(usual_most_lags(series.lengths), (series.lengths - needs) // each), fewest)

    def lag_range(self, series: UnitSeries, fixed: int, lagged: int = 1, pooled: bool = False) -> LagRange:
        """For Dickey-Fuller regressions with so many `fixed` terms, and lagged changes of so many variables."""
        most = self.most_lags(series, needs=fixed + 2 + _FEWEST_DEGREES, each=lagged + 1)
        most = np.full_like(most, most.min()) if pooled else most
        rows = (series.lengths - 1 - most)[:, None]
        rows, lags = np.full_like(rows, rows.sum()) if pooled else rows, np.arange(most.max() + 1)
        if isinstance(self.lags, int):
            return LagRange.of(self.lags, len(most))
        if self.lags == "t-test":
            degrees = np.maximum(rows - fixed - 1 - lagged * lags, 1)
            return LagRange(0, most, 1 + special.chdtri(lagged, LAG_TEST_LEVEL) / degrees, stepwise=True)
        return LagRange(0, most, np.exp(lagged * lags * penalty(self.lags, rows) / rows))

    def lags_in_words(self, chosen: Floats | Integers, most: Integers, word: str = "lag", asked: object = None) -> str:
        if isinstance(asked := self.lags if asked is None else asked, int):
            return f"{asked} {word}{'s' * (asked != 1)}"
        mean = f" (mean {chosen.mean():.2f})" if np.ptp(chosen) else ""
        return f"{word}s {_range(chosen)}{mean} by {rule_in_words(str(asked))} from at most {most.max()}"


def rule_in_words(rule: str) -> str:
    return f"t tests at {LAG_TEST_LEVEL:.0%}" if rule == "t-test" else rule.upper()


def terms_in_words(terms: str, demeaned: bool) -> str:
    own = {"none": "no intercepts", "intercept": "unit intercepts", "trend": "unit intercepts and trends"}[terms]
    return own + ", period means taken out" * demeaned


def require_periods(series: UnitSeries, fewest: int, remedy: str = "") -> None:
    if len(short := np.flatnonzero(series.lengths < fewest)):
        raise DataError(
            f"With these options the test needs {fewest} periods in each unit, but "
            f"{listing((f'{series.names[unit]} has {series.lengths[unit]}' for unit in short), most=4)}. "
            f"Use more periods{remedy}, or leave out short units with a row filter (where)."
        )


def bandwidth_in_words(bandwidths: Integers) -> str:
    return f"bandwidth {_range(bandwidths)}"


def _range(numbers: Floats | Integers) -> str:
    return f"{numbers.min():.0f}" + (f" to {numbers.max():.0f}" if np.ptp(numbers) else "")
