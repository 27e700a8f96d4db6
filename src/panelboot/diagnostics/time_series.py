"""What the unit-root, cointegration and causality tests share: their series, and their way to a finding."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from panelboot.diagnostics.time_series_options import SeriesOptions
from panelboot.errors import FormulaError, listing
from panelboot.estimators.refusals import refuse_collinear, refuse_rounding_within_units
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.sieve import Sieve, SieveNull
from panelboot.inference.finding import Finding, Tail
from panelboot.kernels.simd.lanes import to_groups
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid, follows, in_longest_run
from panelboot.stats.series.unit_series import UnitSeries
from panelboot.typing import Floats

Judges = dict[str, Callable[[float], Finding]]  # by statistic: what gives it its asymptotic distribution
NEEDS_DRAWS = "Set bootstrap to get a p-value."


def tested_rows(design: Design, options: SeriesOptions) -> Design:
    return _longest_runs(options.rows(design))


def _longest_runs(design: Design) -> Design:
    """The rows of each unit's longest run of consecutive periods."""
    firsts = np.flatnonzero(~follows(design))
    if len(firsts) == len(design.units):
        return design
    owners, periods, kept = design.unit_codes[firsts], design.calendar.labels, in_longest_run(design)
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


def one_variable(design: Design, test: str, constant: bool) -> UnitSeries:
    if design.terms != ("Intercept",):
        raise FormulaError(
            f"{test} tests one variable, so give it without a ~, as in 'log(value)'. The options constant and "
            "trend give its deterministic terms."
        )
    return _series(design, design.y[None], constant)


def outcome_and_regressors(design: Design, test: str, constant: bool = True, pooled: bool = False) -> UnitSeries:
    slopes = design.without_intercept()
    if len(slopes.terms) in (0, len(design.terms)):
        raise FormulaError(f"{test} needs an outcome, an intercept and regressors, as in 'y ~ x'. Write it that way.")
    if pooled:
        refuse_collinear(slopes.terms, Effects(design).remove(slopes.x.T).T, "Within units, the regressors", slopes)
    else:
        refuse_rounding_within_units(design)
    return _series(design, np.vstack([design.y, slopes.x.T]), constant)


def with_bootstrap(
    series: UnitSeries,
    statistics: Callable[[UnitSeries], Floats],
    judges: Judges,
    null: Callable[[], Sieve],
    settings: list[str],
    reported: str = "",
) -> Finding:
    """The finding on the observed series, whose draws go through the same `statistics`.

    These have a column for each of `judges`.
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


def not_tabulated(tail: Tail, case: str) -> Callable[[float], Finding]:
    note = f"The test has no asymptotic distribution for {case}. {NEEDS_DRAWS}"
    return lambda statistic: Finding(statistic, "not tabulated", math.nan, (note,), tail)


def _series(design: Design, variables: Floats, constant: bool) -> UnitSeries:
    """Each unit has one run of consecutive periods."""
    codes, counts = design.unit_codes, np.bincount(design.unit_codes)
    starts = np.cumsum(counts) - counts
    # Beside unit intercepts, cross-products keep more digits without the means.
    centred = variables - constant * (np.add.reduceat(variables, starts, axis=1) / counts)[:, codes]
    firsts = design.period_codes[starts]
    spans = np.column_stack([firsts, firsts + counts]).astype(np.int64)
    return UnitSeries(to_groups(Grid(design).spread(centred)[None]), spans, design.units)
