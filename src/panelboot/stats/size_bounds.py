"""Kiviet's bounds on the size of an F test whose normal errors do not have a scalar covariance."""

import numpy as np
import scipy  # which loads `integrate` on first use
from scipy import special

from panelboot.typing import Floats


def f_size_bounds(eigenvalues: Floats, restrictions: int, degrees: int, level: float) -> tuple[float, float]:
    """The least and the most that the test rejects a true null, whatever the remaining regressors are.

    `eigenvalues` are those of the errors' covariance, net of the regressors that are known. The statistic is largest
    when its numerator gets the largest of them and its denominator the smallest.
    """
    critical = special.fdtri(restrictions, degrees, 1 - level) * restrictions / degrees
    ascending = np.sort(eigenvalues)
    lower, upper = (
        _chance_positive(np.append(ordered[:restrictions], -critical * ordered[-degrees:]))
        for ordered in (ascending, ascending[::-1])
    )
    return lower, upper


def _chance_positive(weights: Floats) -> float:
    """Of a weighted sum of independent chi-square(1) variables, by Imhof's integral."""
    distinct, counts = np.unique(weights / np.linalg.norm(weights), return_counts=True)

    def integrand(log_u: float) -> float:
        scaled = distinct * np.exp(log_u)
        return float(np.sin(counts @ np.arctan(scaled) / 2) * np.exp(-(counts @ np.log1p(scaled**2)) / 4))

    # In logs, since weights may differ by many orders. The ends lose less than 1e-9 each.
    area = scipy.integrate.quad(integrand, -30, 45, points=(-6, -3, 0, 1, 2, 3, 6), limit=2000, epsabs=1e-9)[0]
    return round(float(np.clip(0.5 + area / np.pi, 0, 1)), 8)
