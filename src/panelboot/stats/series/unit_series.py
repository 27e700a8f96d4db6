"""Many samples of a panel's time series, and what the kernels compute from each unit's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.kernels.series import unit_regressions, unit_sums
from panelboot.kernels.series.unit_regressions import CONSTANT, TREND
from panelboot.kernels.simd.jit import WIDTH
from panelboot.kernels.simd.lanes import empty_groups, from_groups
from panelboot.typing import Floats, Integers


class UnitColumn(NamedTuple):
    """A column of a unit's regression."""

    variable: int
    lag: int = 0
    differenced: bool = False


def change(variable: int, lag: int = 0) -> UnitColumn:
    return UnitColumn(variable, lag, True)


def deterministic(trend: bool) -> list[UnitColumn]:
    return [UnitColumn(CONSTANT), UnitColumn(TREND)] if trend else [UnitColumn(CONSTANT)]


class LagRange(NamedTuple):
    """The lags from which an information criterion or t tests choose."""

    fewest: int
    most: Integers  # (units,)
    penalties: Floats  # (units, lags): what multiplies the residual sum of squares with so many lags
    stepwise: bool = False  # Whether that is compared with the plain sum of one lag fewer, as in a t test.

    @staticmethod
    def of(lags: int, units: int) -> "LagRange":
        """Without a choice."""
        return LagRange(lags, np.full(units, lags), np.ones((units, lags + 1)))


class DickeyFuller(NamedTuple):
    """Regressions of a change on the lagged level, each (samples, units) and net of the other regressors."""

    level_squares: Floats
    products: Floats
    residual_squares: Floats
    lags: Floats
    rows: Floats
    degrees: Floats

    @property
    def t_ratios(self) -> Floats:
        return np.asarray(self.products / np.sqrt(self.level_squares * self.residual_squares / self.degrees))


@dataclass(frozen=True)
class UnitSeries:
    """Samples in which each unit has one run of consecutive periods. Results have a row for every lane.

    Attributes:
        values: (groups, variables, units, periods, WIDTH), zero outside the spans.
        spans: (units, 2): a unit's first period, and the one after its last.
        names: The units of an observed sample, where a regression that fails is an error and not a failed draw.
    """

    values: Floats
    spans: Integers
    names: tuple[str, ...] = ()

    @property
    def lengths(self) -> Integers:
        return self.spans[:, 1] - self.spans[:, 0]

    @property
    def present(self) -> Floats:
        """(units, periods): one within the spans."""
        return within_spans(self.spans, self.values.shape[3])

    def differences(self) -> Self:
        later = replace(self, spans=self.spans + np.array([1, 0]))
        steps = np.diff(self.values, axis=3, prepend=0.0) * later.present[..., None]
        return replace(later, values=np.ascontiguousarray(steps))

    def residuals(self, regressors: Sequence[UnitColumn], outcome: UnitColumn, skip: int = 0) -> tuple[Self, Floats]:
        """With their sums of squares. The rows are those that the terms leave, or all but the first `skip`."""
        groups, _, units, periods, _ = self.values.shape
        terms = np.array([*regressors, outcome], np.int64)
        skip = max(skip, int(terms[:, 1:].sum(axis=1).max()))
        out, squares = empty_groups(groups * WIDTH, 1, units, periods), empty_groups(groups * WIDTH, units)
        unit_regressions.unit_residuals(self.values, self.spans, terms, skip, out, squares)
        return replace(self, values=out, spans=self.spans + np.array([skip, 0])), self._checked(_by_sample(squares))

    def dickey_fuller(
        self,
        fixed: Sequence[UnitColumn],
        lags: LagRange | None = None,
        lagged: Sequence[int] = (0,),
        pooled: bool = False,
    ) -> DickeyFuller:
        """Of the first variable, with the `fixed` terms and lagged changes of the `lagged` variables."""
        groups, _, units, _, _ = self.values.shape
        lags = lags or LagRange.of(0, units)
        longest = int(lags.most.max())
        changes = [change(variable, lag) for lag in range(1, longest + 1) for variable in lagged]
        terms = np.array([*fixed, *changes, UnitColumn(0, 1), change(0)], np.int64)
        sizes = len(fixed) + len(lagged) * np.arange(longest + 1)
        out = empty_groups(groups * WIDTH, 4, 1 if pooled else units)
        unit_regressions.dickey_fuller(self.values, self.spans, terms, sizes, *lags, pooled, out)
        squares, products, residual_squares, chosen = (_by_sample(out[:, at]) for at in range(4))
        rows = self.lengths.sum() - units * (chosen + 1) if pooled else self.lengths - chosen - 1
        degrees = rows - len(fixed) - len(lagged) * chosen - 1
        return DickeyFuller(squares, products, self._checked(residual_squares), chosen, rows, degrees)

    def long_run_products(self, bandwidths: Integers) -> Floats:
        """(samples, units, variables, variables), with Bartlett's weights and not averaged."""
        groups, variables, units, _, _ = self.values.shape
        out = empty_groups(groups * WIDTH, units, variables, variables)
        unit_sums.bartlett_sums(self.values, self.spans, bandwidths, out)
        return _by_sample(out)

    def long_run_variances(self, bandwidths: Integers) -> Floats:
        """Of the first variable, about zero."""
        return self.long_run_products(bandwidths)[..., 0, 0] / self.lengths

    def squared_partial_sums(self) -> Floats:
        out = empty_groups(len(self.values) * WIDTH, len(self.spans))
        unit_sums.squared_partial_sums(self.values, self.spans, out)
        return _by_sample(out)

    def breitung_sums(self) -> Floats:
        """(samples, 2, units), taking the first variable as the steps of a random walk with a drift."""
        out = empty_groups(len(self.values) * WIDTH, 2, len(self.spans))
        unit_sums.breitung_sums(self.values, self.spans, out)
        return _by_sample(out)

    def _checked(self, squares: Floats) -> Floats:
        if self.names and not (usable := np.isfinite(squares[0])).all():
            where = listing(np.array(self.names)[~usable]) if len(usable) == len(self.names) else "the pooled units"
            raise collinear_in(where)
        return squares


def collinear_in(units: str) -> EstimationError:
    return EstimationError(
        f"The test's regression is collinear or fits exactly in {units}. A variable may be constant there, a straight "
        "line, or a combination of the others. Leave out that variable, or those units with a row filter (where), or "
        "use fewer lags."
    )


def within_spans(spans: Integers, periods: int) -> Floats:
    columns = np.arange(periods)
    return np.asarray((spans[:, :1] <= columns) & (columns < spans[:, 1:]), float)


def usual_most_lags(lengths: Integers) -> Integers:
    """Schwert's 4 (T / 100)^(1/4), rounded down, up to the 8 at which the table of ips ends."""
    return np.asarray(np.minimum(4 * (lengths / 100) ** 0.25, 8), np.int64)


def _by_sample(groups: Floats) -> Floats:
    # Always in one layout, so that numpy sums a sample's units in the same order whatever else is in its batch.
    return np.ascontiguousarray(from_groups(groups, len(groups) * WIDTH))
