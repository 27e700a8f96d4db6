"""The sieve bootstrap: an autoregression for each unit under the null, and innovations drawn by whole periods."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from panelboot.errors import DataError
from panelboot.inference.bootstrap.multipliers import SignDraws
from panelboot.inference.bootstrap.sampling import ErrorDraws, Statistics
from panelboot.inference.capabilities import ErrorFit, FlipsSigns, ResamplesPeriods
from panelboot.kernels.series.sieve import sieve_samples
from panelboot.kernels.simd.lanes import empty_groups
from panelboot.kernels.status import NOT_FINITE, OK
from panelboot.stats.series import autoregression
from panelboot.stats.series.unit_series import UnitColumn, UnitSeries, within_spans
from panelboot.typing import Floats, Integers

SIEVE_SCHEMES = "none", "residual", "wild"


class Sieve(NamedTuple):
    """Each unit's process under the null."""

    observed: Floats  # (variables, units, periods): what the autoregression describes
    spans: Integers
    slopes: Floats  # (units, equations, lags, variables)
    constants: Floats  # (units, equations)
    innovations: Floats  # (variables, units, periods)
    integrated: bool  # whether a sample is the sum of the series

    def samples(self, pool: Floats, picks: Integers) -> UnitSeries:
        """Each takes the periods of innovations (variables, units, any) that its row of `picks` names."""
        out = empty_groups(len(picks), *self.observed.shape)
        # A kernel takes one layout of each argument.
        arrays: list[Any] = [np.require(part, requirements=["C", "W"]) for part in (*self[:4], pool)]
        observed, spans, slopes, constants, pool = arrays
        sieve_samples(observed, spans, slopes, constants, pool, picks, self.integrated, out)
        return UnitSeries(out, self.spans - np.array([self.integrated, 0]))


def random_walks(series: UnitSeries, keep_drift: bool = False, keep_start: bool = False) -> Sieve:
    """Every variable has a unit root, and none are cointegrated. Only a test without intercepts sees their start."""
    steps = series.differences()
    values, spans, lengths = steps.values[0, ..., 0], steps.spans, steps.lengths
    means = values.sum(axis=2) / lengths
    centred = values - means[..., None] * steps.present
    slopes = autoregression.stationary_slopes(centred, spans, bounds=1 - 1 / lengths)
    innovations = autoregression.innovations(centred, spans, slopes)[0]
    # From a mean of the steps to the constant that sustains it.
    levers = np.eye(len(values)) - slopes.sum(axis=2)
    drifts = _drifts(means.T, levers, innovations, lengths) if keep_drift else np.zeros_like(means.T)
    start, constants = centred + drifts.T[..., None] * steps.present, np.einsum("iev,iv->ie", levers, drifts)
    if keep_start:
        units, firsts = np.arange(len(spans)), series.spans[:, 0]
        start[:, units, firsts] = series.values[0, ..., 0][:, units, firsts]
    return Sieve(start, spans, slopes, constants, innovations, integrated=True)


def stationary(series: UnitSeries, fixed: Sequence[UnitColumn]) -> Sieve:
    """One variable is stationary about its `fixed` terms.

    The bound on the roots is that of Sul, Phillips and Choi. Without it the sieve would copy a unit root.
    """
    values = series.residuals(fixed, UnitColumn(0))[0].values[0, ..., 0]
    slopes = autoregression.stationary_slopes(values, series.spans, bounds=1 - series.lengths**-0.5)
    innovations, constants = autoregression.innovations(values, series.spans, slopes)
    return Sieve(values, series.spans, slopes, np.zeros_like(constants), innovations, integrated=False)


def not_caused(series: UnitSeries, lags: int) -> Sieve:
    """The first variable depends on its own past alone. The others may depend on the past of all."""
    values = series.values[0, ..., 0]
    slopes = autoregression.least_squares_slopes(values, series.spans, lags)
    slopes[:, 0] = 0
    slopes[:, :1, :, :1] = autoregression.least_squares_slopes(values[:1], series.spans, lags)
    innovations, constants = autoregression.innovations(values, series.spans, slopes)
    return Sieve(values, series.spans, slopes, constants, innovations, integrated=False)


def _drifts(means: Floats, levers: Floats, innovations: Floats, lengths: Integers) -> Floats:
    """From the steps' means (units, variables). An invented drift distorts a test as much as one that is ignored.

    A variable keeps its drifts if Schwarz's criterion, summed over the units, prefers them.
    """
    noise = (np.linalg.solve(levers, innovations.swapaxes(0, 1)) ** 2).sum(axis=2) / lengths[:, None] ** 2
    return np.asarray(autoregression.shrunk(means, noise) * ((means**2 / noise).sum(axis=0) > np.log(lengths).sum()))


@dataclass
class SieveNull(FlipsSigns, ResamplesPeriods):
    """In each period all units take one drawn period's innovations (residual), or their own times one sign (wild)."""

    sieve: Sieve
    statistics: Callable[[UnitSeries], Floats]  # (samples, statistics)
    reported: int  # which of them is the test's own

    def error_fit(self, fixed_regressors: bool) -> ErrorFit:
        return ErrorFit(self.sieve.innovations, self._refit)

    def flipped(self, errors: Floats, signs: str) -> SignDraws:
        return _PickedPeriods(self.sieve, np.concatenate([errors, -errors], axis=2), flips=True)

    def periods(self, errors: Floats) -> ErrorDraws:
        shared = errors[..., self._present().all(axis=0)]
        return _PickedPeriods(self.sieve, shared - shared.mean(axis=2, keepdims=True), flips=False)

    def require_whole_periods(self) -> None:
        shared, usual = self._present().all(axis=0).sum(), self._present().sum(axis=1).mean()
        if 2 * shared < usual:
            raise DataError(
                f"The residual bootstrap draws from the periods in which every unit has an innovation. There are only "
                f"{shared}, where the average unit has {usual:.0f}. Use the wild bootstrap, which needs none."
            )

    def _present(self) -> Floats:
        _, spans, slopes, _, innovations, _ = self.sieve
        return within_spans(spans + np.array([slopes.shape[2], 0]), innovations.shape[2])

    def _refit(self, samples: UnitSeries, count: int) -> Statistics:
        with np.errstate(all="ignore"):
            found = self.statistics(samples)[:count]
        status = np.where(np.isfinite(found).all(axis=1), OK, NOT_FINITE).astype(np.int8)
        return Statistics(found[:, self.reported], found, np.ones_like(found), status)


class _PickedPeriods(NamedTuple):
    sieve: Sieve
    pool: Floats  # if it `flips`, the innovations and then their negatives
    flips: bool

    @property
    def signs(self) -> int:
        return int(self.sieve.observed.shape[2])

    @property
    def observations(self) -> int:
        return self.sieve.observed.size

    def noise(self, generator: np.random.Generator, count: int) -> Integers:
        periods = self.sieve.observed.shape[2]
        picks = generator.integers(2 if self.flips else self.pool.shape[2], size=(count, periods))
        return np.asarray(np.arange(periods) + periods * picks) if self.flips else picks

    def errors(self, noise: Integers) -> UnitSeries:
        return self.sieve.samples(self.pool, noise)
