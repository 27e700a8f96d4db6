"""What estimators of y = sum of gamma_p lag(y, p) + x beta + effect + error share.

A sample is its `levels` (units, depth + periods): the outcome on the calendar, from `depth` periods before the first
row, and zero where it is missing. Other series are (units, periods), and zero where there is no row. With L the lag
matrix and A the removal of unit means, Gamma is inv(I - sum of gamma_p L^p), and Pi_p is A L^p Gamma.
"""

from typing import NamedTuple

from panelboot.kernels.simd.jit import WIDTH, inline, kernel, routine
from panelboot.kernels.simd.lanes import LaneArray, Row, as_lanes, empty_groups, row, splat
from panelboot.kernels.simd.linalg import dot, fill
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
    (units, width), periods = model.levels.shape, len(model.columns)
    for group in range(len(errors)):
        for i in range(units):
            y, e = row(as_lanes(out), group) + i * width, row(as_lanes(errors), group) + i * periods
            for at in range(width):
                y[at] = splat(model.levels[i, at])
            for t in range(periods):
                if model.present[i, t]:
                    value, at = e[t] + model.drift[i, t], model.columns[t]
                    for p in range(len(model.lags)):
                        value += model.gammas[p] * y[at - model.lags[p]]
                    y[at] = value


@routine
def demean(present: Row, count: float, source: Row, target: Row, periods: int) -> None:
    """target = A source, for one unit; the two may be the same memory."""
    mean = dot(present, source, periods) * (1.0 / count)
    for t in range(periods):
        target[t] = present[t] * (source[t] - mean)


@routine
def propagate(lags: Indices, gammas: Row, x: Row, periods: int, step: int) -> None:
    """x = Gamma x with a step of 1, and Gamma' x with a step of -1."""
    first = x if step > 0 else x + (periods - 1)
    for t in range(periods):
        value = first[t * step]
        for p in range(len(lags)):
            if lags[p] <= t:
                value += gammas[p] * first[(t - lags[p]) * step]
        first[t * step] = value


@inline
def trace_rows(lags: int) -> int:
    """How many rows of scratch `lag_traces` needs."""
    return lags + 2


@inline
def trace_count(lags: int) -> int:
    return lags + lags**2 + lags**3 + 1


@routine
def lag_traces(panel: DynamicPanel, gammas: Row, highest: int, scratch: LaneArray, out: Row) -> None:
    """Sum over units tr(Pi_p), tr(Pi_p' Pi_r), tr(Pi_p' Pi_r Pi_s) and tr((Pi' Pi)^2) of a sole lag, in that order.

    Products of three and four are left at zero unless `highest` is 3 or more. Each trace is a sum over columns, and a
    column of Pi_p is the shifted impulse response less its mean, so that no matrix is formed.
    """
    lags, size, periods = panel.lags, len(panel.lags), panel.present.shape[1]
    response, back = row(scratch, size), row(scratch, size + 1)
    seconds, thirds = out + size, out + size + size * size
    fill(out, trace_count(size), 0.0)
    fill(response, periods, 0.0)
    response[0] = splat(1.0)
    propagate(lags, gammas, response, periods, 1)
    for pattern in range(len(panel.patterns)):
        present, units, count = row(panel.patterns, pattern), panel.pattern_units[pattern], 0.0
        for t in range(periods):
            count += present[t]
        for c in range(periods - 1):
            for p in range(size):
                column, delay = row(scratch, p), min(c + lags[p], periods)
                fill(column, delay, 0.0)
                for t in range(delay, periods):
                    column[t] = response[t - delay]
                demean(present, count, column, column, periods)
                out[p] += units * column[c]
            for p in range(size):
                for r in range(size):
                    seconds[p * size + r] += units * dot(row(scratch, p), row(scratch, r), periods)
                if highest < 3:
                    continue
                for t in range(periods):
                    back[t] = row(scratch, p)[t]
                propagate(lags, gammas, back, periods, -1)
                for r in range(size):
                    for s in range(size):
                        third = dot(back + lags[r], row(scratch, s), periods - lags[r])
                        thirds[(p * size + r) * size + s] += units * third
                thirds[size**3] += units * dot(back + lags[p], back + lags[p], periods - lags[p])
