"""Dumitrescu and Hurlin's test of Granger causality, with coefficients that differ by unit."""

from dataclasses import replace
from functools import partial
from typing import Literal, Self, get_args

import numpy as np
import pydantic

from panelboot.diagnostics.time_series import outcome_and_regressors, upper_normal, with_bootstrap
from panelboot.diagnostics.time_series_options import ABOUT_STATISTIC, LagOptions
from panelboot.formula.design import Design
from panelboot.inference.bootstrap import sieve
from panelboot.inference.finding import Finding
from panelboot.stats.series.unit_series import UnitColumn, UnitSeries, deterministic
from panelboot.typing import Floats

GrangerStatistic = Literal["z-tilde", "z-bar"]


class GrangerOptions(LagOptions):
    statistic: GrangerStatistic = pydantic.Field("z-tilde", description=ABOUT_STATISTIC)

    @pydantic.model_validator(mode="after")
    def _has_a_lag(self) -> Self:
        if 0 in (self.lags, self.max_lags):
            raise ValueError("causality is about earlier periods, so it needs a lag. Use 1 or more.")
        return self


def granger(design: Design, options: GrangerOptions) -> Finding:
    """Whether the regressors' lags help to predict the outcome in any unit."""
    series, variables = outcome_and_regressors(design, "granger"), len(design.terms)
    # The variance of a unit's Wald statistic exists from five residual degrees of freedom.
    most = options.most_lags(series, needs=6, each=variables + 1, fewest=1).min(keepdims=True)
    lags = options.lags if isinstance(options.lags, int) else _common_lags(series, variables, int(most[0]), options)
    tested, degrees = lags * (variables - 1), series.lengths - lags * (variables + 1) - 1
    means = tested * degrees / (degrees - 2)
    variances = 2 * means**2 * (tested + degrees - 2) / (tested * (degrees - 4))

    def statistics(samples: UnitSeries) -> Floats:
        wald = degrees * (_residual_squares(samples, 1, lags) / _residual_squares(samples, variables, lags) - 1)
        exact = (wald - means).sum(axis=1) / np.sqrt(variances.sum())
        return np.column_stack([exact, (wald - tested).sum(axis=1) / np.sqrt(2 * tested * len(degrees))])

    settings = ["unit intercepts", options.lags_in_words(np.array([lags]), most)]
    judges = dict.fromkeys(get_args(GrangerStatistic), upper_normal)
    found = with_bootstrap(
        series, statistics, judges, partial(sieve.not_caused, series, lags), settings, options.statistic
    )
    causes = " and ".join(design.without_intercept().terms)
    outcome = design.parsed.outcome.text
    return replace(found, null=f"{causes} {'do' if variables > 2 else 'does'} not Granger-cause {outcome} in any unit")


def _residual_squares(samples: UnitSeries, variables: int, lags: int, skip: int = 0) -> Floats:
    """Of the outcome on lags of the first so many variables."""
    past = [UnitColumn(variable, lag) for variable in range(variables) for lag in range(1, lags + 1)]
    return samples.residuals([*deterministic(False), *past], UnitColumn(0), skip)[1]


def _common_lags(series: UnitSeries, variables: int, most: int, options: GrangerOptions) -> int:
    """By the criterion summed over units. A unit that chose for itself would pick the lags that happen to reject."""
    rows = series.lengths - most

    def criterion(lags: int) -> float:
        fit = rows @ np.log(_residual_squares(series, variables, lags, most)[0])
        return float(fit + variables * lags * options.penalty(rows).sum())

    return min(range(1, most + 1), key=criterion)
