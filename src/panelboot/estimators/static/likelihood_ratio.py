"""The likelihood ratio of a restricted and an unrestricted fit with normal errors, for many samples at once.

Each fit keeps its own coefficients and rho, and takes the Sigma that is most likely given those. Unless FGLS is
iterated neither is quite a maximum, so the ratio can fall short of 1. The statistic is then 0.
"""

from typing import NamedTuple

import numpy as np

from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.kernels.static.regression import Regressors
from panelboot.kernels.static.transforms import Cells
from panelboot.kernels.status import OK, SINGULAR_SIGMA
from panelboot.typing import Floats, Statuses


class LikelyFits(NamedTuple):
    log_likelihood: Floats  # (count,), but for a constant
    residuals: Floats  # (count, units, width)
    status: Statuses


def likelihood_ratios(regressors: Regressors, contrasts: Floats, free: LikelyFits, held: LikelyFits) -> Statistics:
    """The t ratio of one equation is the statistic's root, with the sign of the unrestricted estimate."""
    ratios = np.maximum(2 * (free.log_likelihood - held.log_likelihood), 0)
    status = np.where(free.status != OK, free.status, held.status)
    status = np.where((status == OK) & ~np.isfinite(ratios), SINGULAR_SIGMA, status).astype(np.int8)
    sums = np.vecdot(regressors.basis, (held.residuals - free.residuals)[:, :, None])
    changes = sums.reshape(len(sums), -1) if regressors.stride else sums.sum(axis=1)
    roots = np.copysign(np.sqrt(ratios)[:, None], np.vecdot(contrasts, changes[:, None]))
    return Statistics(ratios, roots, np.ones_like(roots), status)


@np.errstate(all="ignore")  # Failed fits hold NaN.
def parks_log_likelihood(rho: Floats, residuals: Floats) -> Floats:
    """Sigma comes from the later periods, and the first has the stationary covariance that it implies."""
    innovations, first = residuals[..., 1:] - rho[..., None] * residuals[..., :-1], residuals[..., :1]
    sigma = innovations @ innovations.mT / innovations.shape[2]
    stationary = sigma / (1 - rho[:, :, None] * rho[:, None])
    size = _log_determinant(stationary)
    # One more determinant gives the first period's quadratic form, and cannot raise on a singular matrix.
    squares = np.expm1(_log_determinant(stationary + first * first.mT) - size)
    return np.asarray(-(innovations.shape[2] * _log_determinant(sigma) + size + squares) / 2)


@np.errstate(all="ignore")
def prais_log_likelihood(rho: Floats, residuals: Floats, cells: Cells, errors: str) -> Floats:
    """Each run of consecutive periods starts from the stationary variance."""
    starts = cells.present - cells.links
    innovations = residuals * np.where(starts, np.sqrt(1 - rho**2)[..., None], 1)
    innovations[..., 1:] -= rho[..., None] * residuals[..., :-1] * cells.links[:, 1:]
    if errors == "correlated":
        spread = residuals.shape[2] * _log_determinant(innovations @ innovations.mT)
    elif errors == "heteroskedastic":
        spread = np.vecdot(np.log(np.vecdot(innovations, innovations)), cells.counts)
    else:
        spread = np.log(np.vecdot(innovations, innovations).sum(axis=1)) * cells.counts.sum()
    return np.asarray((np.vecdot(np.log(1 - rho**2), starts.sum(axis=1)) - spread) / 2)


def _log_determinant(matrices: Floats) -> Floats:
    sign, size = np.linalg.slogdet(matrices)
    return np.where(sign > 0, size, np.nan)
