"""What a wild draw does to the outcome of each unit's regression, and to its moments. Cells are (units, T)."""

from panelboot.kernels.simd.jit import kernel
from panelboot.kernels.simd.lanes import as_lanes, row, splat
from panelboot.kernels.simd.linalg import dot, packed
from panelboot.typing import Floats, Indices


@kernel
def change_outcome(residuals: Floats, present: Floats, slopes: Floats, earlier: Indices, errors: Floats) -> None:
    """Turn groups of new errors into the change in the outcome, which its lags pass on by `slopes` (units, lags).

    `earlier` (T, lags) is the period so far back, or -1. After a gap the outcome starts again from observed values.
    """
    units, periods = residuals.shape
    for group in range(len(errors)):
        for i in range(units):
            x = row(as_lanes(errors), group) + i * periods
            for t in range(periods):
                change = x[t] - residuals[i, t]
                for lag in range(slopes.shape[1]):
                    if earlier[t, lag] >= 0:
                        change += slopes[i, lag] * x[earlier[t, lag]]
                x[t] = change * present[i, t]


@kernel
def shift_moments(moments: Floats, scores: Floats, changes: Floats, out: Floats) -> None:
    """The observed moments (parts, units, packed) after groups of changes to the outcome alone.

    `scores` (parts, units, regressors, T) are the partialled and instrumented regressors over their number of rows.
    """
    parts, units, regressors, periods = scores.shape
    size = moments.shape[2]
    for group in range(len(out)):
        for stretch in range(parts * units):
            target, source = row(as_lanes(out), group) + stretch * size, row(moments, 0) + stretch * size
            for entry in range(size):
                target[entry] = splat(source[entry])
            changed = row(as_lanes(changes), group) + stretch % units * periods
            for j in range(regressors):
                score = row(scores, 0) + (stretch * regressors + j) * periods
                target[packed(regressors) + j] += dot(score, changed, periods)
