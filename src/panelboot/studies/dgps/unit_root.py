"""Series with unit roots or without, whose shocks are serially correlated and may share a common factor."""

from typing import ClassVar

import numpy as np
import pydantic

from panelboot.studies.dgps.dgp import Dgp, Drawn
from panelboot.studies.dgps.filters import autoregressive

_BURN_IN = 50


class UnitRoot(Dgp):
    """y = u + slope x + lagged_slope lag(x), where u and x are independent and each has a factor of its own."""

    formula: ClassVar[str] = "y"

    root: float = pydantic.Field(1.0, gt=-1, le=1)  # of u
    x_root: float = pydantic.Field(1.0, gt=-1, le=1)
    serial: float = pydantic.Field(0.4, ge=0, lt=1)  # each unit's shocks are AR(1), with a slope from U(0, serial)
    factor: float = pydantic.Field(0.0, ge=0)  # each unit's loading is from U(0, 2 factor)
    drift: float = 0.0  # the mean of the shocks
    drift_spread: float = pydantic.Field(0.0, ge=0)  # a unit's u and x drift alike, within this distance of that
    late: float = pydantic.Field(0.0, ge=0, lt=1)  # the last unit lacks this share of the periods, and the first none
    slope: float = 0.0
    lagged_slope: float = 0.0

    def sample(self, generator: np.random.Generator, units: int, periods: int) -> Drawn:
        length = _BURN_IN + periods
        common = generator.uniform(0, 2 * self.factor, (2, units, 1)) * generator.standard_normal((2, 1, length))
        shocks = common + generator.standard_normal((2, units, length))
        shocks = self.drift + autoregressive(generator.uniform(0, self.serial, (2, units)), shocks)
        shocks += generator.uniform(-self.drift_spread, self.drift_spread, (units, 1))
        u, x = autoregressive(np.array([[self.root], [self.x_root]]), shocks)
        y = u + self.slope * x + self.lagged_slope * np.roll(x, 1, axis=1)
        y[np.arange(length) < _BURN_IN + np.linspace(0, self.late * periods, units).round()[:, None]] = np.nan
        return Drawn({"y": y[:, _BURN_IN:], "x": x[:, _BURN_IN:]}, {"x": self.slope})
