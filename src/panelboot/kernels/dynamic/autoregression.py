"""What estimators of y = sum of gamma_p lag(y, p) + x beta + effect + error share.

A sample is its `levels` (units, depth + periods): the outcome on the calendar, from `depth` periods before the first
row, and zero where it is missing. Other series are (units, periods), and zero where there is no row. With L the lag
matrix and A the removal of unit means, Gamma is inv(I - sum of gamma_p L^p), and Pi_p is A L^p Gamma.
"""

from typing import NamedTuple

from panelboot.kernels.simd.jit import WIDTH, inline, kernel, routine
from panelboot.kernels.simd.lanes import empty_groups
from panelboot.kernels.simd.memory import LaneArray, Row, as_lanes, flat, row
from panelboot.kernels.simd.rows import add_lags, copy, dot, fill, propagate
from panelboot.kernels.static.regression import Regressors
from panelboot.typing import Floats, Indices


class DynamicPanel(NamedTuple):
    """What stays the same from one sample to the next."""

    lags: Indices  # of the outcome
    regressors: Regressors  # the others: orthonormal, and net of unit means
    present: Floats  # (units, periods): 1 where there is a row
    counts: Floats  # (units,)
    patterns: Floats  # the distinct rows of `present`
    pattern_units: Floats  # how many units have each


class Recursion(NamedTuple):
    """A fitted model, from which errors make new samples."""

    levels: Floats  # as observed; a cell that is no row keeps this value
    lags: Indices
    gammas: Floats
    drift: Floats  # (units, the errors' periods): x beta + effect
    present: Floats  # likewise
    columns: Indices  # where each of those periods lies in `levels`

    def samples(self, errors: Floats) -> Floats:
        """Groups of errors to groups of levels."""
        out = empty_groups(len(errors) * WIDTH, *self.levels.shape)
        _rebuild(self, errors, out)
        return out


@kernel
def _rebuild(model: Recursion, errors: Floats, out: Floats) -> None:
    (units, width), gammas, lags = model.levels.shape, flat(model.gammas), flat(model.lags)
    for group in range(len(errors)):
        for i in range(units):
            y, e = row(as_lanes(out), group, i), row(as_lanes(errors), group, i)
            copy(row(model.levels, i), y, width)
            for t in range(len(model.columns)):
                if model.present[i, t]:
                    at = model.columns[t]
                    y[at] = add_lags(e[t] + model.drift[i, t], gammas, lags, len(model.lags), y, at)


@inline
def lagged(levels: LaneArray, unit: int, periods: int, lag: int) -> Row:
    """A unit's outcome from `lag` periods before the first row."""
    return row(levels, unit) + (levels.shape[1] - periods - lag)


@routine
def demean(present: Row, count: float, source: Row, target: Row, periods: int) -> None:
    """target = A source, for one unit; the two may be the same memory."""
    mean = dot(present, source, periods) * (1.0 / count)
    for t in range(periods):
        target[t] = present[t] * (source[t] - mean)


class Traces(NamedTuple):
    """Sums over units, and the room to compute them."""

    first: Row  # tr(Pi_p)
    second: LaneArray  # tr(Pi_p' Pi_r)
    third: LaneArray  # tr(Pi_p' Pi_r Pi_s)
    fourth: Row  # tr((Pi' Pi)^2), of a sole lag
    response: Row  # to an impulse
    columns: LaneArray  # one column of each Pi_p
    back: Row  # Gamma' times such a column


@inline
def trace_sizes(panel: DynamicPanel) -> Traces:
    lags, periods = len(panel.lags), panel.present.shape[1]
    return Traces(lags, (lags, lags), (lags, lags, lags), 1, periods, (lags, periods), periods)


@routine
def lag_traces(panel: DynamicPanel, gammas: Row, highest: int, traces: Traces) -> None:
    """The third and fourth are left at zero unless `highest` is 3 or more.

    Each trace is a sum over columns, and a column of Pi_p is the shifted impulse response less its mean, so that no
    matrix is formed.
    """
    lags, (size, periods) = panel.lags, traces.columns.shape
    fill(traces.first, size, 0.0)
    fill(flat(traces.second), traces.second.size, 0.0)
    fill(flat(traces.third), traces.third.size, 0.0)
    fill(traces.response, periods, 0.0)
    traces.fourth[0], traces.response[0] = 0.0, 1.0
    propagate(lags, gammas, traces.response, periods, 1)
    for pattern in range(len(panel.patterns)):
        present, units, count = row(panel.patterns, pattern), panel.pattern_units[pattern], 0.0
        for t in range(periods):
            count += present[t]
        for c in range(periods - 1):
            for p in range(size):
                column, delay = row(traces.columns, p), min(c + lags[p], periods)
                fill(column, delay, 0.0)
                copy(traces.response, column + delay, periods - delay)
                demean(present, count, column, column, periods)
                traces.first[p] += units * column[c]
            for p in range(size):
                for r in range(size):
                    row(traces.second, p)[r] += units * dot(row(traces.columns, p), row(traces.columns, r), periods)
                if highest >= 3:
                    _add_higher_traces(lags, gammas, p, units, traces)


@inline
def _add_higher_traces(lags: Indices, gammas: Row, p: int, units: float, traces: Traces) -> None:
    (size, periods), back = traces.columns.shape, traces.back
    copy(row(traces.columns, p), back, periods)
    propagate(lags, gammas, back, periods, -1)
    for r in range(size):
        for s in range(size):
            row(traces.third, p, r)[s] += units * dot(back + lags[r], row(traces.columns, s), periods - lags[r])
    traces.fourth[0] += units * dot(back + lags[p], back + lags[p], periods - lags[p])
