"""Information criteria, which choose lags."""

from typing import Literal

import numpy as np

from panelboot.typing import Floats, Integers

Criterion = Literal["aic", "bic", "hqic"]


def penalty(criterion: str, rows: Integers | Floats) -> Floats:
    """What it charges for one coefficient, beside the rows times the logarithm of the residual sum of squares."""
    if criterion == "aic":
        return np.full(np.shape(rows), 2.0)
    return np.asarray(np.log(rows) if criterion == "bic" else 2 * np.log(np.log(rows)), float)
