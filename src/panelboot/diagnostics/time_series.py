"""What the unit-root, cointegration and causality tests share: their series, and their way to a finding."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from panelboot.errors import FormulaError, listing
from panelboot.estimators.refusals import refuse_collinear, refuse_rounding_within_units
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.sieve import Sieve, SieveNull
from panelboot.inference.finding import Finding
from panelboot.kernels.simd.lanes import to_groups
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid, follows
from panelboot.stats.series.unit_series import UnitSeries
from panelboot.typing import Floats


def longest_runs(design: Design) -> Design:
    """The rows of each unit's longest run of consecutive periods. Of equal runs, the later is kept."""
    begins_a_run = ~follows(design)
    runs = np.cumsum(begins_a_run) - 1
    lengths, firsts = np.bincount(runs), np.flatnonzero(begins_a_run)
    if len(lengths) == len(design.units):
        return design
    owners, periods = design.unit_codes[firsts], design.calendar.labels
    order = np.lexsort((lengths, owners))
    kept = np.isin(runs, order[np.append(np.diff(owners[order]) > 0, True)])
    gaps = (
        f"unit {design.units[design.unit_codes[row]]} has none between the periods "
        f"{periods[design.period_codes[row - 1]]} and {periods[design.period_codes[row]]}"
        for row in firsts[1:][np.diff(owners) == 0]
    )
    return design.select(
        kept,
        f"The test needs values in consecutive periods, and {listing(gaps, most=3)}. So it takes each unit's longest "
        f"run without a gap, which leaves out {np.count_nonzero(~kept):,} more of the rows.",
    )


def one_variable(design: Design, test: str) -> UnitSeries:
    if design.terms != ("Intercept",):
        raise FormulaError(
            f"{test} tests one variable, so give it without a ~, as in 'log(value)'. Each unit has an intercept, and "
            "the option trend adds a trend."
        )
    return _series(design, design.y[None])


def outcome_and_regressors(design: Design, test: str, pooled: bool = False) -> UnitSeries:
    slopes = design.without_intercept()
    if len(slopes.terms) in (0, len(design.terms)):
        raise FormulaError(f"{test} needs an outcome, an intercept and regressors, as in 'y ~ x'. Write it that way.")
    if pooled:
        refuse_collinear(slopes.terms, Effects(design).remove(slopes.x.T).T, "Within units, the regressors", slopes)
    else:
        refuse_rounding_within_units(design)
    return _series(design, np.vstack([design.y, slopes.x.T]))


def with_bootstrap(
    series: UnitSeries,
    statistics: Callable[[UnitSeries], Floats],
    judges: Mapping[str, Callable[[float], Finding]],
    null: Callable[[], Sieve],
    settings: list[str],
    reported: str = "",
) -> Finding:
    """The finding on the observed series, whose draws go through the same `statistics`.

    These have a column for each of `judges`, which give a statistic its asymptotic distribution.
    """

    def columns(samples: UnitSeries) -> Floats:
        return statistics(samples).reshape(-1, len(judges))

    observed = columns(series)[0].tolist()
    found = {name: judge(value) for (name, judge), value in zip(judges.items(), observed, strict=True)}
    return replace(
        found[reported],
        others=found if len(found) > 1 else {},
        null_fit=functools.cache(lambda: SieveNull(null(), columns, list(found).index(reported))),
        cost=50.0 * series.values[0, ..., 0].size,
        settings=", ".join(settings),
    )


def lower_normal(statistic: float) -> Finding:
    return Finding.normal(statistic, "lower")


def upper_normal(statistic: float) -> Finding:
    return Finding.normal(statistic, "upper")


def _series(design: Design, variables: Floats) -> UnitSeries:
    """Each unit has one run of consecutive periods."""
    codes, counts = design.unit_codes, np.bincount(design.unit_codes)
    starts = np.cumsum(counts) - counts
    # Every test has unit intercepts, and cross-products keep more digits without the means.
    centred = variables - (np.add.reduceat(variables, starts, axis=1) / counts)[:, codes]
    firsts = design.period_codes[starts]
    spans = np.column_stack([firsts, firsts + counts]).astype(np.int64)
    return UnitSeries(to_groups(Grid(design).spread(centred)[None]), spans, design.units)
