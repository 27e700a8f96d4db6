"""The first-order dynamic panel of Bun (2001), appendices 2.B and 5.A."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
import pydantic

from panelboot.estimators.dynamic.lsdvc import known_biases
from panelboot.studies.dgps.dgp import Dgp, Drawn
from panelboot.studies.dgps.filters import autoregressive
from panelboot.typing import Floats


class Dynamic(Dgp):
    """A panel with a lagged outcome and one strictly exogenous regressor.

    The outcome is `y = gamma lag(y) + (1 - gamma) x + effect + error`, so the long-run effect of x is one. The
    regressor is `x = rho lag(x) + shock`, and samples begin from a stationary start. The design is that of Bun (2001),
    appendices 2.B and 5.A.
    """

    formula: ClassVar[str] = "y ~ lag(y, 1) + x"

    gamma: float = pydantic.Field(0.5, gt=-1, lt=1, description="the coefficient of the lagged outcome")
    rho: float = pydantic.Field(
        0.8, gt=-1, le=1, description="the autocorrelation of the regressor, which is a random walk at 1"
    )
    signal: float = pydantic.Field(
        2.0, gt=0, description="the variance of y that the regressors explain, divided by the variance of the error"
    )
    effect: float = pydantic.Field(
        1.0, ge=0, description="the size of the units' effects on y, relative to the standard deviation of the error"
    )
    heteroskedastic: bool = pydantic.Field(
        False, description="multiply each unit's variances by a number that is drawn uniformly between 0.5 and 1.5"
    )

    @pydantic.model_validator(mode="after")
    def _leaves_room_for_x(self) -> Self:
        if self.signal <= (own := self.gamma**2 / (1 - self.gamma**2)):
            raise ValueError(f"with gamma {self.gamma:g} the lag alone gives a signal of {own:.3g}. Raise signal.")
        return self

    def sample(self, generator: np.random.Generator, units: int, periods: int) -> Drawn:
        gamma, beta = self.gamma, 1 - self.gamma
        scales = np.sqrt(generator.uniform(0.5, 1.5, (units, 1))) if self.heteroskedastic else 1.0
        x, path = self._regressor(generator.standard_normal((units, periods + 2)))
        noise = _stationary_ar1(gamma, generator.standard_normal((units, periods + 1)))
        y = scales * (beta * path + noise) + self.effect * generator.standard_normal((units, 1))
        expected = y - scales * (noise - gamma ** np.arange(periods + 1) * noise[:, :1])  # given x, effect and start
        return Drawn({"y": y, "x": scales * x, "expected_y": expected}, {"lag(y, 1)": gamma, "x": beta})

    def approximations(self, columns: Mapping[str, Floats]) -> Mapping[str, Mapping[str, float]]:
        """Kiviet's, of the bias of fixed effects. They hold only for equal variances."""
        if self.heteroskedastic:
            return {}
        biases = known_biases(columns["expected_y"], columns["x"][:, None, 1:], self.gamma, 1.0)
        return {f"B{order}": dict(zip(("lag(y, 1)", "x"), bias, strict=True)) for order, bias in enumerate(biases)}

    def _regressor(self, shocks: Floats) -> tuple[Floats, Floats]:
        """x in periods 0 to T, and x / (1 - gamma L), whose variance makes up the signal."""
        gamma, rho = self.gamma, self.rho
        wanted = (self.signal - gamma**2 / (1 - gamma**2)) / (1 - gamma) ** 2
        if rho == 1:  # The variance grows, so it is the mean over the periods that is set.
            t = np.arange(1, shocks.shape[1] - 1)
            spread = (t * (1 + gamma) / (1 - gamma) - 2 * gamma * (1 - gamma**t) / (1 - gamma) ** 2) / (1 - gamma**2)
            shocks = shocks[:, 1:] * np.sqrt(wanted / spread.mean())
            x, path = shocks.cumsum(axis=1), _stationary_ar1(gamma, shocks).cumsum(axis=1)
            return x - x[:, :1], path - path[:, :1]
        correlation = (gamma + rho) / (1 + gamma * rho)
        share = 1 + (gamma + rho) * correlation * (gamma * rho - 1) - (gamma * rho) ** 2
        path = np.sqrt(wanted) * shocks
        path[:, 1] = correlation * path[:, 0] + np.sqrt(1 - correlation**2) * path[:, 1]
        for at in range(2, path.shape[1]):
            path[:, at] = (gamma + rho) * path[:, at - 1] - gamma * rho * path[:, at - 2] + np.sqrt(share) * path[:, at]
        return path[:, 1:] - gamma * path[:, :-1], path[:, 1:]


def _stationary_ar1(slope: float, shocks: Floats) -> Floats:
    series = shocks.copy()
    series[:, 0] /= np.sqrt(1 - slope**2)
    return autoregressive(slope, series)
