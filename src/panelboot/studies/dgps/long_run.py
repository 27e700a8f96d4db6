"""The ARDL(2, 1) panel with one common factor of Ditzen (2019), who follows Chudik, Mohaddes, Pesaran and Raissi."""

from typing import ClassVar

import numpy as np
import pydantic
from scipy.linalg import solve_banded

from panelboot.studies.dgps.dgp import Dgp, Drawn
from panelboot.studies.dgps.filters import autoregressive
from panelboot.typing import Floats

_BURN_IN, _LAGS = 50, 2
_LOADING_SD, _MOST_PERSISTENT_X = 0.2, 0.95


class LongRun(Dgp):
    """A dynamic panel with a common factor and slopes that differ by unit, for studying long-run effects.

    Each unit's outcome depends on two of its own lags, on x and one lag of x, and on a factor that also moves x. Each
    sample draws new units. The truth is the mean over their population, whose long-run effect is 1. The design is that
    of Ditzen (2019), who follows Chudik, Mohaddes, Pesaran and Raissi.
    """

    formula: ClassVar[str] = "y ~ x"

    theta_sd: float = pydantic.Field(
        0.2, ge=0, description="the standard deviation of the units' long-run effects around their mean of 1"
    )
    lambda_max: float = pydantic.Field(
        0.6,
        ge=0,
        lt=1,
        description="the sum of a unit's two coefficients on the lagged outcome is drawn uniformly between 0 and this",
    )
    factor_rho: float = pydantic.Field(0.0, gt=-1, lt=1, description="the autocorrelation of the common factor")
    error_rho_max: float = pydantic.Field(
        0.0, ge=0, lt=1, description="the autocorrelation of a unit's errors is drawn uniformly between 0 and this"
    )
    feedback_max: float = pydantic.Field(
        0.0,
        ge=0,
        lt=1,
        description="the effect of a unit's last outcome on its x is drawn uniformly between 0 and this",
    )
    spatial: float = pydantic.Field(
        0.4, gt=-1, lt=1, description="how strongly a unit's error depends on the mean of its two neighbours' errors"
    )
    x_scale: float | None = pydantic.Field(
        0.5,
        gt=0,
        description="the scale of the shocks to x; with null it is each unit's own coefficient on the current x, as "
        "printed in Ditzen (2019)",
    )

    def sample(self, generator: np.random.Generator, units: int, periods: int) -> Drawn:
        def uniform(low: float, high: float) -> Floats:
            return generator.uniform(low, high, units)

        length, theta = _BURN_IN + _LAGS + periods, generator.normal(1, self.theta_sd, units)
        persistence, overshoot, at_once = uniform(0, self.lambda_max), uniform(0.2, 0.3), uniform(0, 1)
        lambda_1, lambda_2 = (1 + overshoot) * persistence, -overshoot * persistence
        beta_0, beta_1 = at_once * theta * (1 - persistence), (1 - at_once) * theta * (1 - persistence)
        feedback, y_level = uniform(0, self.feedback_max), generator.normal(1, 1, units)
        x_level = generator.normal(y_level, 1)

        factor = autoregressive(
            self.factor_rho, generator.normal(0, np.sqrt(1 - self.factor_rho**2), (length, 1)), axis=0
        )
        y_loadings, x_loadings = generator.normal(np.sqrt(1 - _LOADING_SD**2), _LOADING_SD, (2, units))
        x_sd = (beta_0 if self.x_scale is None else self.x_scale) * np.sqrt(1 - (_MOST_PERSISTENT_X / 2) ** 2)
        own = autoregressive(uniform(0, _MOST_PERSISTENT_X), x_sd * generator.standard_normal((length, units)), axis=0)
        x = x_level + factor * x_loadings + own
        y = y_level + factor * y_loadings + self._errors(generator, length, units)
        for t in range(_LAGS, length):
            x[t] += feedback * y[t - 1]
            y[t] += lambda_1 * y[t - 1] + lambda_2 * y[t - 2] + beta_0 * x[t] + beta_1 * x[t - 1]
        return Drawn({"y": y[_BURN_IN:].T, "x": x[_BURN_IN:].T}, self._truth())

    def _errors(self, generator: np.random.Generator, length: int, units: int) -> Floats:
        rho, variances = generator.uniform(0, self.error_rho_max, units), generator.chisquare(2, units) / 2
        shocks = np.sqrt(variances * (1 - rho**2)) * generator.standard_normal((length, units))
        if units > 1:  # Units stand in a row, and the two at its ends have one neighbour.
            bands = np.repeat([[-self.spatial / 2], [1], [-self.spatial / 2]], units, axis=1)
            bands[0, 1] = bands[2, -2] = -self.spatial
            shocks = solve_banded((1, 1), bands, shocks.T).T
        return autoregressive(rho, shocks, axis=0)

    def _truth(self) -> dict[str, float]:
        persistence = self.lambda_max / 2
        short_run = {"lag(y, 1)": 1.25 * persistence, "lag(y, 2)": -0.25 * persistence}
        short_run |= dict.fromkeys(("x", "lag(x, 1)"), (1 - persistence) / 2)
        return {"long_run(x)": 1.0, "adjustment": persistence - 1, **short_run}
