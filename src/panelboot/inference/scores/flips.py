"""How multipliers turn fitted errors into new ones, on plain rows."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from panelboot.formula.design import Groups
from panelboot.typing import Floats


class Flips(NamedTuple):
    """Each of the `groups` shares a multiplier.

    If a share of each row's error is `carried` over from the row before, only the rest is multiplied.
    """

    groups: Groups
    carried: Floats | None = None  # (rows,)

    def apply(self, multipliers: Floats, series: Floats) -> Floats:
        """One draw's multipliers, to each of the series (count, rows)."""
        if self.carried is None:
            return np.asarray(series * multipliers[self.groups.codes])
        innovations = (series - self.carried * np.roll(series, 1, axis=1)) * multipliers[self.groups.codes]
        recursion = np.array([np.ones_like(self.carried), -np.roll(self.carried, -1)])
        return np.asarray(lapack.dtbtrs(recursion, innovations.T, uplo="L")[0].T)
