"""Wald statistics from estimates and their covariance."""

import numpy as np

from panelboot.typing import Floats


def wald_statistics(estimates: Floats, covariances: Floats) -> Floats:
    """Of finite estimates (count, q) being zero. NaN where a covariance (count, q, q) is not positive definite."""
    variances, wald = np.diagonal(covariances, axis1=1, axis2=2), np.full(len(estimates), np.nan)
    usable = (variances > 0).all(axis=1)
    if estimates.shape[1] == 1:
        return np.asarray(np.divide(estimates[:, 0] ** 2, variances[:, 0], out=wald, where=usable))
    scales = np.sqrt(variances[usable])
    spectrum, vectors = np.linalg.eigh(covariances[usable] / (scales[:, :, None] * scales[:, None]))
    rotated = (vectors.mT @ (estimates[usable] / scales)[..., None])[..., 0]
    wald[usable] = (rotated**2 / np.where(spectrum > 1e-13, spectrum, np.nan)).sum(axis=1)
    return wald
