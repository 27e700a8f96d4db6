"""Two cointegrated variables that obey a panel error-correction model."""

from typing import ClassVar, Self

import numpy as np
import pydantic

from panelboot.studies.dgps.dgp import Dgp, Drawn
from panelboot.typing import Floats

_BURN_IN = 100


class ErrorCorrection(Dgp):
    """Two cointegrated variables, y and x, that obey a panel error-correction model.

    The change in each variable depends on the last period's disequilibrium, `y - slope x`, and on the last changes in
    both variables. Units differ in their levels and in the scale of their shocks.
    """

    formula: ClassVar[str] = "y ~ x"

    slope: float = pydantic.Field(1.0, description="the long-run slope of y on x")
    adjustment: float = pydantic.Field(
        -0.3, description="the coefficient of the last period's disequilibrium in the equation for the change in y"
    )
    x_adjustment: float = pydantic.Field(
        0.0, description="the coefficient of the last period's disequilibrium in the equation for the change in x"
    )
    persistence: float = pydantic.Field(
        0.3, description="the coefficient of each variable's change on its own last change"
    )
    x_to_y: float = pydantic.Field(
        0.2, description="the coefficient of the last change in x in the equation for the change in y"
    )
    y_to_x: float = pydantic.Field(
        0.0, description="the coefficient of the last change in y in the equation for the change in x"
    )
    correlation: float = pydantic.Field(
        0.5, gt=-1, lt=1, description="the correlation between the errors of the two equations"
    )
    common: float = pydantic.Field(
        0.0, ge=0, lt=1, description="the share of the errors' variance that comes from shocks which all units share"
    )

    @pydantic.model_validator(mode="after")
    def _is_cointegrated(self) -> Self:
        if np.abs(np.linalg.eigvals(self._transition())).max() >= 1 - 1e-9:
            raise ValueError("y - slope x is not stationary with these values. Use an adjustment between -1 and 0.")
        return self

    def sample(self, generator: np.random.Generator, units: int, periods: int) -> Drawn:
        shocks = generator.standard_normal((_BURN_IN + periods, 2, units + 1))
        shocks = np.sqrt(1 - self.common) * shocks[..., 1:] + np.sqrt(self.common) * shocks[..., :1]
        shocks[:, 0] = self.correlation * shocks[:, 1] + np.sqrt(1 - self.correlation**2) * shocks[:, 0]
        states, transition = self._loadings() @ shocks * generator.uniform(0.5, 1.5, units), self._transition()
        for at in range(1, len(states)):
            states[at] += transition @ states[at - 1]
        y, x = states[:, 1:].cumsum(axis=0)[_BURN_IN:].transpose(1, 2, 0) + generator.standard_normal((2, units, 1))
        terms = "adjustment", "lag(diff(y), 1)", "lag(diff(x), 1)"
        names = [prefix + term for prefix in ("", "x:") for term in terms]
        truth = dict(zip(names, self._equations().ravel().tolist(), strict=True))
        return Drawn({"y": y, "x": x}, {"x": self.slope, "long_run(x)": self.slope} | truth)

    def _equations(self) -> Floats:
        return np.array(
            [[self.adjustment, self.persistence, self.x_to_y], [self.x_adjustment, self.y_to_x, self.persistence]]
        )

    def _loadings(self) -> Floats:
        """From the two changes to the state: the disequilibrium, and those changes."""
        return np.array([[1, -self.slope], [1, 0], [0, 1]])

    def _transition(self) -> Floats:
        return np.asarray(self._loadings() @ self._equations() + np.diag([1, 0, 0]))
