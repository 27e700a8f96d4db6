"""Made-up panels of any shape, since the time of a fit does not depend on the data."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from panelboot.api import fit
from panelboot.benchmark.measurement import Action
from panelboot.readers.read import read_panel
from panelboot.results.fit import Fit
from panelboot.typing import Floats

SLOPES = ["x1", "x2", "x3"]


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
        return fit_slopes(long_frame(y=y, **regressors), estimator, **options)


def fit_slopes(frame: pd.DataFrame, estimator: str, **options: object) -> Fit:
    """Read a made-up panel, and regress y on all its other variables."""
    formula = f"y ~ {' + '.join(frame.columns.drop(['unit', 'time', 'y']))}"
    return fit(formula, read_panel(frame, "unit", "time"), estimator, **options)


def wild_test(fitted: Fit) -> Action:
    """Of the first slope."""
    return partial(fitted.test, f"{fitted.coef.index[1]} = 0", "wild")


def long_frame(**columns: Floats) -> pd.DataFrame:
    """From arrays (units, periods), with the keys `unit` and `time`."""
    unit, time = np.indices(columns["y"].shape).reshape(2, -1)
    return pd.DataFrame({"unit": unit, "time": time, **{name: values.ravel() for name, values in columns.items()}})


def normal_frame(generator: np.random.Generator, units: int, periods: int) -> pd.DataFrame:
    """Independent standard normal values of y and the SLOPES."""
    unit, time = np.indices((units, periods)).reshape(2, -1)
    values = generator.standard_normal((len(unit), 1 + len(SLOPES)))
    return pd.DataFrame(values, columns=["y", *SLOPES]).assign(unit=unit, time=time)


def factor_frame(units: int, periods: int, missing: float = 0.0) -> pd.DataFrame:
    """The same with a common factor, and without a share of the rows."""
    generator = np.random.default_rng(0)
    frame = normal_frame(generator, units, periods)
    frame[["y", *SLOPES]] += generator.standard_normal((periods, 1))[frame["time"]]
    return frame[generator.random(len(frame)) >= missing]
