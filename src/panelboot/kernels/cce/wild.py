"""What a wild draw does to the outcome of each unit's regression, and to its moments. Cells are (units, T)."""

import numpy as np

from panelboot.kernels.simd.jit import kernel
from panelboot.kernels.simd.linalg import packed
from panelboot.kernels.simd.memory import as_lanes, row
from panelboot.kernels.simd.rows import add_lags, copy, dot
from panelboot.typing import Floats, Indices


def change_outcome(residuals: Floats, present: Floats, slopes: Floats, earlier: Indices, errors: Floats) -> None:
    """Turn groups of new errors into the change in the outcome, which its lags pass on by `slopes` (units, lags).

    `earlier` (T, lags) is the period so far back, or -1. After a gap the outcome starts again from observed values.
    """
    _change_outcome(residuals, present, slopes, np.arange(len(earlier))[:, None] - earlier, errors)


@kernel
def _change_outcome(residuals: Floats, present: Floats, slopes: Floats, lags: Indices, errors: Floats) -> None:
    (units, periods), order = residuals.shape, slopes.shape[1]
    for group in range(len(errors)):
        for i in range(units):
            x = row(as_lanes(errors), group, i)
            for t in range(periods):
                x[t] = add_lags(x[t] - residuals[i, t], row(slopes, i), row(lags, t), order, x, t) * present[i, t]


@kernel
def shift_moments(moments: Floats, scores: Floats, changes: Floats, out: Floats) -> None:
    """The observed moments (parts, units, packed) after groups of changes to the outcome alone.

    `scores` (parts, units, regressors, T) are the partialled and instrumented regressors over their number of rows.
    """
    parts, units, regressors, periods = scores.shape
    for group in range(len(out)):
        for part in range(parts):
            for i in range(units):
                target, changed = row(as_lanes(out), group, part, i), row(as_lanes(changes), group, i)
                copy(row(moments, part, i), target, moments.shape[2])
                for j in range(regressors):
                    target[packed(regressors) + j] += dot(row(scores, part, i, j), changed, periods)
