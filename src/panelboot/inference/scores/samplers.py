"""Samplers that draw from scores. Where there is none, the model refits its own rows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from panelboot.inference.bootstrap.multipliers import BareSigns, as_multipliers
from panelboot.inference.bootstrap.sampling import BATCH_NUMBERS, Sampler, Statistics
from panelboot.inference.capabilities import ClusterScores
from panelboot.inference.scores.fits import Contrasts, Fitted
from panelboot.inference.scores.flips import Flips
from panelboot.inference.scores.instruments import TwoStages
from panelboot.inference.scores.maps import ScoreMaps, refit_cost
from panelboot.inference.scores.rows import ScoreRows
from panelboot.kernels.scores.draws import ScoreMap, draw_moments, joint_statistics
from panelboot.kernels.scores.sign_tables import SignTables
from panelboot.kernels.status import NO_VARIANCE, NOT_FINITE, OK
from panelboot.simulation.streams import BLOCK
from panelboot.typing import Floats

_Moments = Callable[[NDArray[Any]], tuple[Floats, Floats]]  # from noise to estimates and their packed covariance

_SETTING_UP = 1e4  # what a map adds to the cost of each of a few hundred draws


def score_sampler(model: ClusterScores, fitted: Fitted, flips: Flips) -> Sampler | None:
    contrasts, budget = fitted.contrasts, model.refit_cost() - _SETTING_UP * fitted.is_one_of_many
    if contrasts.fit.instruments is not None:
        return _instrumented(model, fitted, flips)
    maps = _maps(model, contrasts, flips) if budget > 0 else None
    if maps is None or (scores := maps.of(fitted.residuals[None], contrasts.imposed, budget, flips.carried)) is None:
        return None
    scales = maps.rows.scales(1, contrasts.imposed)
    if contrasts.imposed:
        return _sampler(scores, partial(_tested, _joint_moments(scores), scales))
    return _sampler(scores, partial(_each_alone, scores, scales))


def line_sampler(model: ClusterScores, contrasts: Contrasts, series: Floats, flips: Flips) -> Sampler | None:
    """Draws of one contrast from two series at once. Their `variances` hold the packed covariance of the two.

    Even passing over the rows in every draw costs less than drawing again for each value that a search tries.
    """
    if (maps := _maps(model, contrasts, flips)) is None:
        return None
    rows, by_rows = maps.rows, refit_cost(*series.T.shape)
    scores = maps.of(series, True, by_rows)
    moments = _joint_moments(scores) if scores else partial(_row_moments, rows, series, flips)

    def refit(noise: NDArray[Any], count: int) -> Statistics:
        estimates, covariance = moments(noise)  # The classical scales of this contrast are 1.
        return Statistics(estimates[0], estimates.T, covariance.T, np.zeros(count, np.int8))

    return _sampler(scores, refit) if scores else Sampler(BareSigns(rows.signs.size, series.size), refit, cost=by_rows)


def _joint_moments(scores: ScoreMap) -> _Moments:
    tables = SignTables.of(scores)
    return tables.moments if tables else partial(draw_moments, scores, joint=True)


def _row_moments(rows: ScoreRows, series: Floats, flips: Flips, noise: NDArray[Any]) -> tuple[Floats, Floats]:
    """What `draw_moments` gives for one estimate."""
    estimates, covariances, packed = [], [], np.tri(len(series), dtype=bool)
    for multipliers in as_multipliers(noise, rows.signs.size):
        [estimate], scores = rows.refit(flips.apply(multipliers, series))
        estimates.append(estimate)
        covariances.append(((rows.factors * scores[:, 0].T) @ scores[:, 0])[packed])
    return np.transpose(estimates), np.transpose(covariances)


def tested_alone(estimates: Floats, variances: Floats) -> Statistics:
    """Of one contrast, from its draws (count,)."""
    with np.errstate(all="ignore"):
        wald = np.square(estimates)
        wald /= variances
    return Statistics(wald, estimates[:, None], variances[:, None], _status(wald, variances > 0))


def each_alone(estimates: Floats, variances: Floats) -> Statistics:
    """Takes over draws (contrasts, count). A variance that is not positive costs only its own t ratio."""
    no_test, status = np.broadcast_to(np.nan, estimates.shape[1]), _status(estimates.sum(axis=0), True)
    variances[variances <= 0] = np.nan
    return Statistics(no_test, estimates.T, variances.T, status)


def _maps(
    model: ClusterScores, contrasts: Contrasts, flips: Flips, stages: TwoStages | None = None
) -> ScoreMaps | None:
    def make() -> ScoreMaps | None:
        fit, meat = contrasts.fit, model.meat(contrasts.matrix)
        if meat is None:
            return None
        of_terms = fit.compact_basis, len(fit.to_terms), contrasts.loadings
        basis, fitted, loadings = (stages.first.basis, stages.exogenous, stages.loadings) if stages else of_terms
        return ScoreMaps(ScoreRows(fit.absorber, basis, fitted, loadings, meat, flips.groups))

    return contrasts.once(("maps", id(flips.groups.codes)), make)


def _instrumented(model: ClusterScores, fitted: Fitted, flips: Flips) -> Sampler | None:
    stages = fitted.contrasts.once("stages", partial(TwoStages, fitted.contrasts))
    if (maps := _maps(model, fitted.contrasts, flips, stages)) is None:
        return None
    series, fixed = stages.series(fitted.residuals)
    scores = maps.of(series, True, model.refit_cost(), flips.carried, fixed)
    return scores and _sampler(
        scores, stages.refit(scores, maps.rows.scales(len(series), True)), len(scores.offsets) ** 2
    )


def _sampler(scores: ScoreMap, refit: Any, numbers: int = 0) -> Sampler:
    """A draw's bits limit a batch to one block, but no further, since a block's are made at once in any case."""
    results, words = len(scores.sums) + 4 * len(scores.offsets) + numbers // 4, scores.signs // 64
    draws = BareSigns(scores.signs, max(results, min(words, BATCH_NUMBERS // BLOCK)))
    return Sampler(draws, refit, cost=scores.sums.size + scores.pulls.size + scores.own.size + 1000 * numbers)


def _tested(moments: _Moments, scales: Floats | float, noise: NDArray[Any], count: int) -> Statistics:
    estimates, covariance = moments(noise)
    covariance *= scales
    if len(estimates) == 1:
        return tested_alone(estimates[0], covariance[0])
    wald, variances = joint_statistics(estimates, covariance), covariance[np.arange(1, len(estimates) + 1).cumsum() - 1]
    return Statistics(wald, estimates.T, variances.T, _status(wald, (variances > 0).all(axis=0)))


def _each_alone(scores: ScoreMap, scales: Floats | float, noise: NDArray[Any], count: int) -> Statistics:
    estimates, variances = draw_moments(scores, noise, joint=False)
    return each_alone(estimates, variances * scales)


def _status(results: Floats, has_variance: Any) -> NDArray[np.int8]:
    status, finite = np.full(len(results), OK, np.int8), np.isfinite(results)
    if not (finite & has_variance).all():
        status[~finite] = NOT_FINITE
        status[np.logical_not(has_variance)] = NO_VARIANCE
    return status
