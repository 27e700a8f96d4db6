"""A panel whose outcome is seen only in selected rows."""

from typing import ClassVar, Self

import numpy as np
import pydantic

from panelboot.estimators.selection.copulas import COPULAS
from panelboot.estimators.selection.model import CopulaName
from panelboot.studies.dgps.dgp import Dgp, Drawn


class SelectedSample(Dgp):
    """A panel whose outcome is observed only in selected rows, for studying the estimator `selection`.

    The outcome is `y = 1 + x + effect + error`. It is observed where the column `d` is 1, which is where
    `0.3 + 0.5 x + z + another effect + another error` is positive. A copula joins the two normal errors, and each
    effect takes two values.
    """

    formula: ClassVar[str] = "y ~ x"

    copula: CopulaName = pydantic.Field(
        "gaussian",
        description="the copula that joins the error of the outcome with the error of the selection equation",
    )
    theta: float = pydantic.Field(
        0.5, description="the copula's parameter of dependence, whose range depends on the copula"
    )
    effect: float = pydantic.Field(1.0, ge=0, description="a unit's effect on the outcome is plus or minus this number")
    selection_effect: float = pydantic.Field(
        0.6, ge=0, description="a unit's effect in the selection equation is plus or minus this number"
    )
    agreement: float = pydantic.Field(
        0.7, ge=0, le=1, description="the chance that a unit's two effects have the same sign"
    )
    mean_effect: float = pydantic.Field(0.0, description="the coefficient of a unit's mean of x in the equation of y")

    @pydantic.model_validator(mode="after")
    def _theta_is_in_range(self) -> Self:
        low, high = (round(limit, 4) for limit in COPULAS[self.copula].limits)
        if not low <= self.theta <= high:
            raise ValueError(f"theta of the {self.copula} copula lies from {low:g} to {high:g}. Choose one there.")
        return self

    def sample(self, generator: np.random.Generator, units: int, periods: int) -> Drawn:
        x, z, errors = generator.standard_normal((3, units, periods))
        x += 0.5 * generator.standard_normal((units, 1))
        signs = generator.choice([-1.0, 1.0], (units, 1))
        others = np.where(generator.random((units, 1)) < self.agreement, signs, -signs)
        copula, index = COPULAS[self.copula], 0.3 + 0.5 * x + z + self.selection_effect * others
        log_chance = copula.selected(-index, errors, float(np.clip(self.theta, *copula.limits))).value
        selected = generator.random((units, periods)) < np.exp(log_chance)
        y = 1 + x + self.mean_effect * x.mean(axis=1, keepdims=True) + self.effect * signs + errors
        truth = {"Intercept": 1.0, "x": 1.0, "mean(x)": self.mean_effect}
        truth |= {"selection:Intercept": 0.3, "selection:x": 0.5, "selection:z": 1.0}
        return Drawn({"y": np.where(selected, y, np.nan), "d": selected.astype(float), "x": x, "z": z}, truth)
