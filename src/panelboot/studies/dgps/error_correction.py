"""Two cointegrated variables that obey a panel error-correction model."""

from typing import ClassVar, Self

import numpy as np
import pydantic

from panelboot.studies.dgps.dgp import Dgp, Drawn
from panelboot.typing import Floats

_BURN_IN = 100


class ErrorCorrection(Dgp):
    """Each change depends on last period's y - slope x and on both last changes. Units differ in level and scale."""

    formula: ClassVar[str] = "y ~ x"

    slope: float = 1.0
    adjustment: float = -0.3  # of y
    x_adjustment: float = 0.0
    persistence: float = 0.3  # of each change on its own lag
    x_to_y: float = 0.2
    y_to_x: float = 0.0
    correlation: float = pydantic.Field(0.5, gt=-1, lt=1)  # of the two equations' errors
    common: float = pydantic.Field(0.0, ge=0, lt=1)  # the share of their variance that all units share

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
