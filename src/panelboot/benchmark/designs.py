"""Made-up panels of any shape, since the time of a fit does not depend on the data."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from panelboot.api import fit
from panelboot.estimators.fit import Fit
from panelboot.kernels.lanes import Floats
from panelboot.panel.read import read_panel


class Shape(NamedTuple):
    units: int
    periods: int
    k: int  # with the intercept
    slopes: str = "unit"

    def arrays(self) -> tuple[Floats, Floats]:
        """The outcome (units, periods) and the regressors (units, periods, k)."""
        generator = np.random.default_rng(0)
        x = generator.standard_normal((self.units, self.periods, self.k))
        x[..., 0] = 1
        return generator.standard_normal((self.units, self.periods)), x

    def dense_arrays(self) -> tuple[Floats, Floats]:
        y, x = self.arrays()
        return y, block_diag(*x) if self.slopes == "unit" else x.reshape(-1, self.k)

    def fit(self) -> Fit:
        y, x = self.arrays()
        unit, time = np.indices(y.shape).reshape(2, -1)
        regressors = {f"x{column}": x[..., column].ravel() for column in range(1, self.k)}
        panel = read_panel(pd.DataFrame({"unit": unit, "time": time, "y": y.ravel(), **regressors}), "unit", "time")
        return fit(f"y ~ {' + '.join(regressors)}", panel, estimator="parks", slopes=self.slopes)
