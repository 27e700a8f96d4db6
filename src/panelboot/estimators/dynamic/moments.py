"""Linear GMM with independent units, from each unit's moments Z_i' [X_i, y_i]. Draws may come as a first axis."""

from typing import NamedTuple

import numpy as np

from panelboot.stats.rank import COLLINEARITY_TOLERANCE, independent_columns
from panelboot.stats.regression.stacked import inverse
from panelboot.typing import Floats


class Step(NamedTuple):
    """The estimate under one weight matrix A, with C = Z'X. It is NaN if the instruments do not identify it."""

    coefficients: Floats  # (k,)
    covariance: Floats  # (k, k)
    projection: Floats  # (k, instruments): (C'AC)^-1 C'A
    scores: Floats  # (units, instruments): Z_i' u_i

    def residuals(self, data: Floats) -> Floats:
        """Of (units, any, k + 1), whose last column is the outcome."""
        return _residuals(data, self.coefficients)


def first_step(moments: Floats) -> Step:
    """`moments` (units, instruments, k + 1) are of orthonormal instruments. The covariance is robust."""
    totals = _totals(moments)
    projection = _left_inverse(totals[..., :-1])
    coefficients = (projection @ totals[..., -1:])[..., 0]
    scores = _residuals(moments, coefficients)
    influence = scores @ projection.mT
    return Step(coefficients, influence.mT @ influence, projection, scores)


def efficient_root(scores: Floats) -> Floats:
    """R (rank, instruments) such that R'R is the inverse of the scores' cross-product, or else its pseudo-inverse."""
    _, values, vectors = np.linalg.svd(scores, full_matrices=False)
    kept = values > 1e-10 * values[0]
    return np.asarray(vectors[kept] / values[kept, None])


def quick_roots(scores: Floats) -> Floats:
    """The same for each draw, filled up with zeros. Cholesky's method keeps fewer digits, but enough for a draw."""
    products = scores.mT @ scores
    roots = np.zeros_like(products)
    for draw in np.flatnonzero(np.isfinite(products).all(axis=(1, 2))):
        kept, whitening = independent_columns(products[draw])
        if len(kept) == np.count_nonzero(products[draw].diagonal()):
            roots[draw, : len(kept), kept] = whitening.T
        else:
            root = efficient_root(scores[draw])
            roots[draw, : len(root)] = root
    return roots


def criterion(step: Step, root: Floats) -> float:
    """Hansen's J at these coefficients."""
    return float(((root @ step.scores.sum(axis=0)) ** 2).sum())


def second_step(moments: Floats, first: Step, root: Floats) -> Step:
    """The covariance is Windmeijer's, which allows for the weights having been estimated."""
    totals, slopes = _totals(moments), np.moveaxis(moments[..., :-1], -1, -3)
    weighted = _left_inverse(root @ totals[..., :-1])
    projection, plain = weighted @ root, weighted @ weighted.mT
    coefficients = (projection @ totals[..., -1:])[..., 0]
    scores = _residuals(moments, coefficients)
    pull = root.mT @ (root @ scores.sum(axis=-2)[..., None])
    by_scores = ((first.scores @ pull).mT[..., None, :, :] @ slopes)[..., 0, :]
    drift = projection @ (by_scores + (slopes @ pull[..., None, :, :])[..., 0] @ first.scores).mT
    covariance = plain + drift @ plain + plain @ drift.mT + drift @ first.covariance @ drift.mT
    return Step(coefficients, covariance, projection, scores)


def serial_correlation(step: Step, residuals: Floats, regressors: Floats, lag: int) -> float:
    """Arellano and Bond's z, from differences (units, periods) and (units, periods, k). NaN if it has no variance."""
    earlier = residuals[:, :-lag]
    products = (earlier * residuals[:, lag:]).sum(axis=1)
    slope = np.einsum("it,itk->k", earlier, regressors[:, lag:])
    shared = slope @ step.projection @ (products @ step.scores)
    variance = products @ products - 2 * shared + slope @ step.covariance @ slope
    return float(products.sum() / np.sqrt(variance)) if variance > 0 else np.nan


def _totals(moments: Floats) -> Floats:
    """Over the units. A product is several times quicker than a sum along that axis."""
    return np.asarray(np.ones(moments.shape[-3]) @ np.moveaxis(moments, -1, -3)).mT


def _residuals(data: Floats, coefficients: Floats) -> Floats:
    weights = np.concatenate([-coefficients, np.ones_like(coefficients[..., :1])], axis=-1)
    return np.asarray(data.reshape(*data.shape[:-3], -1, data.shape[-1]) @ weights[..., None]).reshape(data.shape[:-1])


def _left_inverse(matrix: Floats) -> Floats:
    basis, triangle = np.linalg.qr(matrix)
    lost = np.abs(np.diagonal(triangle, axis1=-2, axis2=-1)) <= COLLINEARITY_TOLERANCE / 100 * np.linalg.norm(
        matrix, axis=-2
    )
    return np.asarray(inverse(np.where(lost[..., None], np.nan, triangle)) @ basis.mT)
