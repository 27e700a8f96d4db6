"""The trends, lags and bandwidths of the unit-root, cointegration and causality tests."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
import pydantic

from panelboot.errors import DataError, listing
from panelboot.estimators.shared_options import Bandwidth, Lags, Trend
from panelboot.options import Options, or_else
from panelboot.stats.series.long_run import newey_west_bandwidth
from panelboot.stats.series.unit_series import LagRange, UnitSeries, usual_most_lags
from panelboot.typing import Floats, Integers

Criterion = Literal["aic", "bic", "hqic"]
ABOUT_STATISTIC = "which of the test's statistics to report as its own"

# Below this a t-ratio has no variance.
_FEWEST_DEGREES = 3


class TrendOptions(Options):
    trend: Trend = False

    def terms_in_words(self) -> str:
        return "unit intercepts and trends" if self.trend else "unit intercepts"


class BandwidthOptions(Options):
    bandwidth: Bandwidth = None

    def bandwidths(self, series: UnitSeries, rule: Callable[[int], int] = newey_west_bandwidth) -> Integers:
        if self.bandwidth:
            require_periods(series, self.bandwidth + 1, " or a smaller bandwidth")
        return np.array([rule(n) if self.bandwidth is None else self.bandwidth for n in series.lengths.tolist()])


class LagOptions(Options):
    lags: Annotated[Lags | Criterion, or_else("a number from 0 to 100, 'aic', 'bic' or 'hqic'")] = pydantic.Field(
        "bic", description="a number of lags, or the criterion that chooses it"
    )
    max_lags: Lags | None = pydantic.Field(None, description="the most lags that a criterion may choose")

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
        rows = (series.lengths - 1 - most) * (len(most) if pooled else 1)
        fewest = self.lags if isinstance(self.lags, int) else 0
        return LagRange(fewest, most, np.exp(lagged * self.penalty(rows) / rows))

    def penalty(self, rows: Integers) -> Floats:
        """What the criterion charges for one coefficient."""
        by_name = {"bic": np.log(rows), "hqic": 2 * np.log(np.log(rows))}
        return by_name.get(str(self.lags), np.full(len(rows), 2.0))

    def lags_in_words(self, chosen: Floats, most: Integers) -> str:
        if isinstance(self.lags, int):
            return f"{self.lags} lag{'s' * (self.lags != 1)}"
        mean = f" (mean {chosen.mean():.2f})" if np.ptp(chosen) else ""
        return f"lags {_range(chosen)}{mean} by {self.lags.upper()} from at most {most.max()}"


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
