"""Many small regressions at once, as of each unit in each draw. Columns are (columns, ..., rows), zero where absent."""

import numpy as np

from panelboot.stats.rank import COLLINEARITY_TOLERANCE
from panelboot.typing import Floats


@np.errstate(all="ignore")  # A draw that has overflowed stays NaN.
def partial_out(columns: Floats, count: int) -> Floats:
    """Make the first `count` columns orthonormal, and the others their residuals, by modified Gram-Schmidt in place.

    Returns the triangle (..., count, columns). A column that adds nothing becomes zero, and so does its row there.
    """
    triangle = np.zeros((*columns.shape[1:-1], count, len(columns)))
    floors = COLLINEARITY_TOLERANCE**2 * np.vecdot(columns[:count], columns[:count])
    for at, column in enumerate(columns[:count]):
        squares = np.vecdot(column, column)
        triangle[..., at, at] = norms = np.where(squares <= floors[at], 0, np.sqrt(squares))
        column *= np.where(norms == 0, 0, 1 / norms)[..., None]
        for later in range(at + 1, len(columns)):
            triangle[..., at, later] = loadings = np.vecdot(columns[later], column)
            columns[later] -= loadings[..., None] * column
    return triangle


def inverse(matrices: Floats) -> Floats:
    """NaN for one that is singular, where numpy would give up on them all."""
    with np.errstate(all="ignore"):
        sound = np.isfinite(np.linalg.slogdet(matrices).logabsdet)[..., None, None]
    return np.where(sound, np.linalg.inv(np.where(sound, matrices, np.eye(matrices.shape[-1]))), np.nan)


def spread_covariance(values: Floats) -> Floats:
    """That of the mean of independent values (..., units, terms)."""
    deviations, units = values - values.mean(axis=-2, keepdims=True), values.shape[-2]
    return np.asarray(deviations.mT @ deviations / (units * (units - 1)))


@np.errstate(all="ignore")
def slopes_of(triangle: Floats) -> Floats:
    """Those of the one column that `partial_out` left as a residual. A column that added nothing has none."""
    slopes = np.zeros_like(triangle[..., -1])
    for at in reversed(range(triangle.shape[-2])):
        left, pivot = triangle[..., at, -1] - np.vecdot(triangle[..., at, :-1], slopes), triangle[..., at, at]
        slopes[..., at] = np.where(pivot == 0, 0, left / pivot)
    return slopes
