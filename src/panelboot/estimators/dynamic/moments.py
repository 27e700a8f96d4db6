"""Linear GMM with independent units, from each unit's moments Z_i' [X_i, y_i]."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from panelboot.stats.rank import independent_columns
from panelboot.typing import Floats


class Step(NamedTuple):
    """The estimate under one weight matrix A, with C = Z'X."""

    coefficients: Floats  # (k,)
    covariance: Floats  # (k, k)
    projection: Floats  # (k, instruments): (C'AC)^-1 C'A
    scores: Floats  # (units, instruments): Z_i' u_i

    def residuals(self, data: Floats) -> Floats:
        """Of (..., k + 1), whose last column is the outcome."""
        return np.asarray(data @ np.append(-self.coefficients, 1))


def first_step(moments: Floats) -> Step:
    """`moments` (units, instruments, k + 1) are of orthonormal instruments. The covariance is robust."""
    totals = moments.sum(axis=0)
    projection = _left_inverse(totals[:, :-1])
    coefficients = projection @ totals[:, -1]
    scores = moments @ np.append(-coefficients, 1)
    influence = scores @ projection.T
    return Step(coefficients, influence.T @ influence, projection, scores)


def efficient_root(first: Step) -> Floats:
    """R (rank, instruments) such that R'R is the inverse of the scores' cross-product, or else its pseudo-inverse."""
    _, values, vectors = np.linalg.svd(first.scores, full_matrices=False)
    kept = values > 1e-10 * values[0]
    return np.asarray(vectors[kept] / values[kept, None])


def quick_root(first: Step) -> Floats:
    """The same by Cholesky's method where that serves. It keeps fewer digits, which is enough for a draw."""
    kept, whitening = independent_columns(first.scores.T @ first.scores)
    return whitening[:, np.argsort(kept)] if len(kept) == first.scores.shape[1] else efficient_root(first)


def criterion(step: Step, root: Floats) -> float:
    """Hansen's J at these coefficients."""
    return float(((root @ step.scores.sum(axis=0)) ** 2).sum())


def second_step(moments: Floats, first: Step, root: Floats) -> Step:
    """The covariance is Windmeijer's, which allows for the weights having been estimated."""
    totals, slopes = moments.sum(axis=0), moments[..., :-1]
    weighted = _left_inverse(root @ totals[:, :-1])
    projection, plain = weighted @ root, weighted @ weighted.T
    coefficients = projection @ totals[:, -1]
    scores = moments @ np.append(-coefficients, 1)
    pull = root.T @ (root @ scores.sum(axis=0))
    drift = projection @ (np.einsum("i,ilk->lk", first.scores @ pull, slopes) + first.scores.T @ (pull @ slopes))
    covariance = plain + drift @ plain + plain @ drift.T + drift @ first.covariance @ drift.T
    return Step(coefficients, covariance, projection, scores)


def serial_correlation(step: Step, residuals: Floats, regressors: Floats, lag: int) -> float:
    """Arellano and Bond's z, from differences (units, periods) and (units, periods, k). NaN if it has no variance."""
    earlier = residuals[:, :-lag]
    products = (earlier * residuals[:, lag:]).sum(axis=1)
    slope = np.einsum("it,itk->k", earlier, regressors[:, lag:])
    shared = slope @ step.projection @ (products @ step.scores)
    variance = products @ products - 2 * shared + slope @ step.covariance @ slope
    return float(products.sum() / np.sqrt(variance)) if variance > 0 else np.nan


def _left_inverse(matrix: Floats) -> Floats:
    basis, triangle = np.linalg.qr(matrix)
    return np.asarray(lapack.dtrtri(triangle)[0] @ basis.T)
