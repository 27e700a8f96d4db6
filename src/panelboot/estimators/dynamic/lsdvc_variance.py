"""Bun's (2001) variance of corrected LSDV for many units and few periods, his equation (2.72).

It is for a balanced panel and the Anderson-Hsiao start. Every term beyond LSDV's own is a multiple of q q', where q is
the lag's column of inv(W'AW), so one number for each sample is enough.
"""

import numpy as np

from panelboot.kernels.dynamic.starts import Differences
from panelboot.typing import Floats


def added_variance(lag: Floats, equation: Differences, gamma: Floats, variance: Floats) -> Floats:
    """That multiple, from the lagged outcome (samples, units, periods) and each sample's gamma and error variance."""
    count, units, periods = lag.shape
    # The start's error in gamma is the errors times these weights.
    regressors, instrument = equation.regressors.basis[..., 1:], lag[..., :-1]
    loadings = np.vecdot(regressors, instrument[:, :, None]).sum(axis=1)
    instrument = instrument - (loadings[:, None, None] @ regressors)[:, :, 0]
    strength = (instrument * np.diff(lag)).sum(axis=(1, 2))
    start_variance = variance * (np.diff(instrument, prepend=0, append=0) ** 2).sum(axis=(1, 2)) / strength**2

    distances = np.subtract.outer(np.arange(periods), np.arange(periods))
    powers = gamma[:, None] ** np.arange(periods)
    response = np.where(distances > 0, powers[:, distances - 1], 0)  # of the lag to the errors: L Gamma
    slope = np.where(distances > 1, (distances - 1) * powers[:, np.maximum(distances - 2, 0)], 0)  # and its derivative
    within = response - response.mean(axis=1, keepdims=True)  # Pi
    in_instrument = np.diff(np.eye(periods), axis=0).T @ response[:, :-1]
    trace, pull = (-units * own.reshape(count, -1).sum(axis=1) / periods for own in (response, slope))
    own_part, shared = (units * (within * other.mT).sum(axis=(1, 2)) for other in (within, in_instrument))

    degrees = units * (periods - 1)
    effect = -variance * pull  # on the correction, of an error in the start
    with_start = variance + variance**2 * shared / strength
    return np.asarray(
        variance**2 * (own_part - 2 * trace**2 / degrees) + 2 * effect * with_start + effect**2 * start_variance
    )
