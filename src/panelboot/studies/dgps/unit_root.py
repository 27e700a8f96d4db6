"""Series with unit roots or without, whose shocks are serially correlated and may share a common factor."""

from typing import ClassVar

import numpy as np
import pydantic

from panelboot.studies.dgps.dgp import Dgp, Drawn
from panelboot.studies.dgps.filters import autoregressive

_BURN_IN = 50


class UnitRoot(Dgp):
    """Series with or without unit roots, for studying the tests of unit roots, cointegration and causality.

    The outcome is `y = u + slope x + lagged_slope lag(x)`, where u and x are independent AR(1) series. The shocks of
    each are serially correlated, and may have a common factor of their own.
    """

    formula: ClassVar[str] = "y"

    root: float = pydantic.Field(
        1.0,
        gt=-1,
        le=1,
        description="the autoregressive root of u, the part of y that x does not explain; 1 is a unit root",
    )
    x_root: float = pydantic.Field(1.0, gt=-1, le=1, description="the autoregressive root of x; 1 is a unit root")
    serial: float = pydantic.Field(
        0.4,
        ge=0,
        lt=1,
        description="each unit's shocks are AR(1), with a coefficient that is drawn uniformly between 0 and this",
    )
    factor: float = pydantic.Field(
        0.0,
        ge=0,
        description="the mean loading on the common factor; each unit's is drawn uniformly between 0 and twice this",
    )
    drift: float = pydantic.Field(
        0.0, description="the mean of the shocks, which gives a series with a unit root its drift"
    )
    drift_spread: float = pydantic.Field(
        0.0,
        ge=0,
        description="each unit's drift, which its u and x share, is drawn uniformly within this distance of drift",
    )
    late: float = pydantic.Field(
        0.0,
        ge=0,
        lt=1,
        description="the share of the periods by which the last unit starts late; the first unit lacks none, and the "
        "others lack proportionally many",
    )
    slope: float = pydantic.Field(0.0, description="the coefficient of x in y")
    lagged_slope: float = pydantic.Field(0.0, description="the coefficient of the last period's x in y")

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
