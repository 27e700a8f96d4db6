"""Made-up panels of any shape, since the time of a fit does not depend on the data."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from panelboot.api import fit
from panelboot.readers.read import read_panel
from panelboot.results.fit import Fit
from panelboot.typing import Floats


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

    def fit(self, estimator: str = "parks", **options: object) -> Fit:
        y, x = self.arrays()
        regressors = {f"x{column}": x[..., column] for column in range(1, self.k)}
        options |= {"slopes": self.slopes} if estimator == "parks" else {}
        panel = read_panel(long_frame(y=y, **regressors), "unit", "time")
        return fit(f"y ~ {' + '.join(regressors)}", panel, estimator, **options)


def long_frame(**columns: Floats) -> pd.DataFrame:
    """From arrays (units, periods), with the keys `unit` and `time`."""
    unit, time = np.indices(columns["y"].shape).reshape(2, -1)
    return pd.DataFrame({"unit": unit, "time": time, **{name: values.ravel() for name, values in columns.items()}})
