"""Dumitrescu and Hurlin's test of Granger causality, with coefficients that differ by unit."""

from dataclasses import replace
from functools import partial
from typing import Literal, Self, get_args

import numpy as np
import pydantic
from scipy import special

from panelboot.diagnostics.time_series import Judges, outcome_and_regressors, upper_normal, with_bootstrap
from panelboot.diagnostics.time_series_options import ABOUT_STATISTIC, LAG_TEST_LEVEL, LagOptions
from panelboot.errors import listing
from panelboot.formula.design import Design
from panelboot.inference.bootstrap import sieve
from panelboot.inference.finding import Finding
from panelboot.stats.series.criteria import penalty
from panelboot.stats.series.unit_series import UnitColumn, UnitSeries, deterministic
from panelboot.typing import Floats

GrangerStatistic = Literal["z-tilde", "z-bar"]
_PERSISTENT = 0.8


class GrangerOptions(LagOptions):
    statistic: GrangerStatistic = pydantic.Field(
        "z-tilde", description=f"{ABOUT_STATISTIC}: z-tilde allows for the panel's length, and z-bar assumes a long one"
    )
    extra_lag: bool = pydantic.Field(
        False, description="fit one more lag than is tested, as Toda and Yamamoto do, for series with a root near 1"
    )

    @pydantic.model_validator(mode="after")
    def _has_a_lag(self) -> Self:
        if 0 in (self.lags, self.max_lags):
            raise ValueError("causality is about earlier periods, so it needs a lag. Use 1 or more.")
        return self


def granger(design: Design, options: GrangerOptions) -> Finding:
    """Dumitrescu and Hurlin's test of whether the regressors' lags help to predict the outcome in any unit.

    Each unit has its own intercept and coefficients, and the test averages the units' Wald statistics. A rule for
    `lags` chooses once for all units. Large values reject.
    """
    series, variables = outcome_and_regressors(design, "granger"), len(design.terms)
    # The variance of a unit's Wald statistic exists from five residual degrees of freedom.
    extra, each = int(options.extra_lag), variables + 1
    most = options.most_lags(series, needs=6 + each * extra, each=each, fewest=1).min(keepdims=True)
    lags = options.lags if isinstance(options.lags, int) else _common_lags(series, variables, int(most[0]), options)
    tested, degrees = lags * (variables - 1), series.lengths - (lags + extra) * each - 1
    means = tested * degrees / (degrees - 2)
    variances = 2 * means**2 * (tested + degrees - 2) / (tested * (degrees - 4))

    def statistics(samples: UnitSeries) -> Floats:
        held, free = (_residual_squares(samples, variables, lags + extra, without=own) for own in (lags, 0))
        wald = degrees * (held / free - 1)
        exact = (wald - means).sum(axis=1) / np.sqrt(variances.sum())
        return np.column_stack([exact, (wald - tested).sum(axis=1) / np.sqrt(2 * tested * len(degrees))])

    settings = ["unit intercepts", options.lags_in_words(np.array([lags]), most), *["one more untested"] * extra]
    judges: Judges = dict.fromkeys(get_args(GrangerStatistic), upper_normal)
    found = with_bootstrap(
        series, statistics, judges, partial(sieve.not_caused, series, lags + extra), settings, options.statistic
    )
    causes = " and ".join(design.without_intercept().terms)
    outcome = design.parsed.outcome.text
    null = f"{causes} {'do' if variables > 2 else 'does'} not Granger-cause {outcome} in any unit"
    return replace(found, null=null, notes=() if extra else _persistence_notes(design, series))


def _persistence_notes(design: Design, series: UnitSeries) -> tuple[str, ...]:
    """From the mean of the units' first autocorrelations, less their bias."""
    values = series.values[0, ..., 0]
    own = np.vecdot(values[..., 1:], values[..., :-1]) / np.vecdot(values, values)
    names = np.array([design.parsed.outcome.text, *design.without_intercept().terms])
    persistent = listing(names[(own + (1 + 4 * own) / series.lengths).mean(axis=1) > _PERSISTENT])
    note = (
        f"{persistent} may have a root near 1, and granger then rejects too often, even with a bootstrap. Set "
        "extra_lag, or test the changes."
    )
    return (note,) if persistent else ()


def _residual_squares(samples: UnitSeries, variables: int, lags: int, skip: int = 0, without: int = 0) -> Floats:
    """Of the outcome on lags of all variables, `without` so many of the regressors' first."""
    past = [UnitColumn(at, lag) for at in range(variables) for lag in range(1 + without * (at > 0), lags + 1)]
    return samples.residuals([*deterministic(False), *past], UnitColumn(0), skip)[1]


def _common_lags(series: UnitSeries, variables: int, most: int, options: GrangerOptions) -> int:
    """By the criterion summed over units. A unit that chose for itself would pick the lags that happen to reject."""
    rows, lags = series.lengths - most, np.arange(1, most + 1)
    sizes = np.log([_residual_squares(series, variables, own, most)[0] for own in lags.tolist()])
    if options.lags == "t-test":  # of the last lag, in all units together
        gains = np.vecdot(sizes[:-1] - sizes[1:], rows - variables * (lags[1:, None] - 0.5) - 2)
        return int(lags[1:][gains > special.chdtri(variables * len(rows), LAG_TEST_LEVEL)].max(initial=1))
    return int(lags[np.argmin(sizes @ rows + variables * lags * penalty(str(options.lags), rows).sum())])
