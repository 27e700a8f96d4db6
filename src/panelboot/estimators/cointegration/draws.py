"""Wild draws of cointegrated variables: all are rebuilt together, and each period has one sign for all units."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from panelboot.errors import EstimationError
from panelboot.estimators.cointegration.regression import RelationRows, as_series
from panelboot.estimators.shared_options import no_effect
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.multipliers import SignDraws, as_multipliers, sign_bits
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sieve import Sieve
from panelboot.inference.capabilities import ErrorFit, FlipsSigns
from panelboot.inference.model import Model
from panelboot.kernels.simd.lanes import from_groups
from panelboot.stats.grid import Grid, in_longest_run
from panelboot.stats.series.autoregression import stationary_slopes
from panelboot.typing import Floats

_LONGEST_GAP = 50  # periods without any unit. By then a stable system has settled.


class RebuiltRelation(Model, FlipsSigns):
    """An estimator of a long-run relation, which fits many samples of its variables at once.

    Attributes:
        levels: All complete rows, those that only supply leads and lags included.
    """

    also_resamples_units = True
    signed_test_notes = (
        "The error of a long-run slope shifts these draws, so a one-sided or equal-tailed test of it rejects too "
        "often: in simulations, up to 12% at a level of 5%. The symmetric test does better. Leave out tails.",
    )
    levels: Design
    trend = False

    @abstractmethod
    def refit(self, series: Floats) -> tuple[Floats, Floats]:
        """The coefficients (samples, terms) of drawn series (variables, samples, rows), and their covariances."""

    @abstractmethod
    def autoregression(self) -> Floats:
        """The slopes (units, equations, lags, variables) of the variables in levels, at the estimated relation."""

    def conditions(self, fixed_regressors: bool) -> tuple[str, ...]:
        _ = self._flipped
        return (no_effect("fixed_regressors", "the draws rebuild every variable"),) * fixed_regressors

    def error_fit(self, fixed_regressors: bool) -> ErrorFit:
        def refit(series: Floats, count: int) -> Refits:
            with np.errstate(all="ignore"):  # A draw that overflows is counted as failed.
                coefficients, covariances = self.refit(series)
            return Refits(coefficients - self.estimate.coefficients, covariances, np.zeros(count, np.int8))

        return ErrorFit(self._flipped, refit)

    def flipped(self, errors: SignDraws, signs: str) -> SignDraws:
        return errors

    @cached_property
    def _flipped(self) -> SignDraws:
        return _FlippedSystem(self.levels, self.autoregression(), self.trend)


class _FlippedSystem:
    """The system is linear, so it is enough to follow how far the flipped innovations move it from the observed path.

    A period in which a unit lacks the lags for an innovation passes the move on, and adds nothing to it.
    """

    def __init__(self, levels: Design, slopes: Floats, trend: bool) -> None:
        self._observed, (units, variables, order, _) = as_series(levels), slopes.shape
        values = self._observed[:, 0].T
        earlier = np.stack([levels.shifted(values, lag) for lag in range(1, order + 1)], axis=1)
        left = values - np.einsum("relv,rlv->re", slopes[levels.unit_codes], earlier)
        rows = RelationRows(levels, known := ~np.isnan(left).any(axis=1), trend)
        innovations = rows.grid.gather(rows.net(rows.at(np.nan_to_num(left.T[:, None])))[:, 0])
        self._columns = np.append(0, np.cumsum(np.minimum(np.diff(levels.calendar.positions), _LONGEST_GAP)))
        width = int(self._columns[-1]) + 1
        self._slots = levels.unit_codes * width + self._columns[levels.period_codes]
        still, moves = np.zeros((2, variables, units, width))
        moves.reshape(variables, -1)[:, self._slots[known]] = -2 * innovations
        self._pool, spans = np.concatenate([still, moves], axis=2), np.tile(np.array([0, width], np.int64), (units, 1))
        self._sieve = Sieve(still, spans, slopes, np.zeros((units, variables)), moves, integrated=False)
        self._columns = self._columns[np.unique(levels.period_codes[known])]
        self.signs, self.observations = len(self._columns), still.size

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        return sign_bits(generator, count, self.signs)

    def errors(self, noise: NDArray[Any]) -> Floats:
        count, width = len(noise), self._pool.shape[2] // 2
        picks = np.tile(np.arange(width, dtype=np.int64), (count, 1))
        picks[:, self._columns] += width * (as_multipliers(noise, self.signs) < 0)
        moved = from_groups(self._sieve.samples(self._pool, picks).values, count)
        return np.ascontiguousarray(
            self._observed + moved.reshape(count, len(self._pool), -1).swapaxes(0, 1)[..., self._slots]
        )


def sieve_in_levels(levels: Design, slopes: Floats, trend: bool) -> Floats:
    """An `autoregression` from each unit's sieve for the relation's error and the regressors' changes.

    The error is that of the common slopes even where units have their own, whose fit would hide its persistence.
    """
    variables, series = len(slopes) + 1, as_series(levels)
    now, before = np.eye(variables), np.diag(np.arange(variables) > 0).astype(float)  # state = now z - before lag(z)
    now[0, 1:] = -slopes
    usable = ~np.isnan(levels.shifted(levels.y, 1))
    usable[usable] = in_longest_run(levels.select(usable))
    usable &= np.bincount(levels.unit_codes, usable)[levels.unit_codes] >= (needed := 3 * variables + 4)
    if not usable.any():
        raise EstimationError(
            f"The wild bootstrap fits the dynamics of each unit, which takes {needed + 1} consecutive periods, and no "
            "unit has them. Use the unit bootstrap, or fewer regressors."
        )
    rows = RelationRows(levels, usable, trend)
    cells = np.tensordot(now, rows.at(series), 1) - np.tensordot(before, rows.at(series, 1), 1)
    state = Grid(rows.design, aligned=False).spread(rows.grid.gather(rows.net(cells)[:, 0]))
    spans = np.column_stack([np.zeros_like(rows.counts), rows.counts])
    # It takes two lags to hold the outcome's lagged change. Without it, the draws can get the slope's bias backwards.
    own = stationary_slopes(state, spans, bounds=1 - 1 / rows.counts, least_order=2)
    sieve = np.tile(own.mean(axis=0), (len(levels.units), 1, 1, 1))  # for the units that are too short
    sieve[rows.units] = own
    in_levels = np.zeros((*sieve.shape[:2], sieve.shape[2] + 1, variables))
    in_levels[:, :, 0] = before
    in_levels[:, :, :-1] += sieve @ now
    in_levels[:, :, 1:] -= sieve @ before
    return np.asarray(np.einsum("ef,iflv->ielv", np.linalg.inv(now), in_levels))
