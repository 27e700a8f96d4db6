"""Units in clusters of unequal size, some of which pass a law: the setting of the wild cluster bootstrap."""

from typing import ClassVar, Self

import numpy as np
import pydantic

from panelboot.errors import OptionError
from panelboot.studies.dgps.dgp import Dgp, Drawn
from panelboot.studies.dgps.filters import autoregressive
from panelboot.typing import Floats, Indices

_RHO = 0.7  # of what a cluster's units have in common
_SHARED = 0.5  # the share of a regressor's variance that they have in common


class Clustered(Dgp):
    """Units in clusters of unequal size, some of which pass a law, for studying clustered tests.

    The outcome is `y = effect law + error`. The regressors `x` and `w` have no effect, `w` is correlated with the
    error, and `z` is an instrument for it. The column `cluster` names each unit's cluster. The sizes of the clusters
    grow geometrically, as in MacKinnon, Nielsen and Webb (2023).
    """

    formula: ClassVar[str] = "y ~ law + x | unit + time"

    clusters: int = pydantic.Field(
        12, ge=2, description="the number of clusters, which cannot exceed the number of units"
    )
    inequality: float = pydantic.Field(
        2.0,
        ge=0,
        le=20,
        description="roughly the logarithm of the largest cluster's size over the smallest's, so 0 makes them equal",
    )
    treated: int | None = pydantic.Field(
        None,
        ge=1,
        description="how many clusters pass the law, halfway through the periods; by default half of them do",
    )
    effect: float = pydantic.Field(0.0, description="the true effect of the law on y")
    correlation: float = pydantic.Field(
        0.2, ge=0, le=1, description="the correlation between the errors of two units in the same cluster"
    )
    period_share: float = pydantic.Field(
        0.0,
        ge=0,
        le=1,
        description="the share of each variable's variance that comes from shocks which hit all units in a period",
    )
    heteroskedasticity: float = pydantic.Field(
        0.0, ge=0, description="each error is multiplied by one plus this number times the absolute value of x"
    )
    strength: float = pydantic.Field(0.5, description="the strength of the instrument, which is the slope of w on z")

    @pydantic.model_validator(mode="after")
    def _leaves_a_control(self) -> Self:
        if self.treated and self.treated >= self.clusters:
            raise ValueError(f"treated must be fewer than the {self.clusters} clusters.")
        return self

    def sample(self, generator: np.random.Generator, units: int, periods: int) -> Drawn:
        cluster = self._members(units)

        def variable(shared: float) -> Floats:
            shocks = generator.standard_normal((self.clusters, periods))
            shocks[:, 1:] *= np.sqrt(1 - _RHO**2)
            own, common = generator.standard_normal((units, periods)), autoregressive(_RHO, shocks, axis=1)[cluster]
            by_period = loadings * generator.standard_normal(periods)
            return _mixed(_mixed(own, common, shared), by_period, self.period_share)

        loadings = 1 + generator.standard_normal((units, 1))  # so that period effects do not take those shocks out
        passed = generator.permutation(self.clusters) < (self.treated or self.clusters // 2)
        law = np.outer(passed[cluster], np.arange(periods) >= periods // 2).astype(float)
        x, z, errors = (variable(_SHARED) ** 2 - 1) / np.sqrt(2), variable(_SHARED), variable(self.correlation)
        errors *= 1 + self.heteroskedasticity * np.abs(x)
        w = self.strength * z + _mixed(variable(self.correlation), errors, 0.5)
        columns = {"y": self.effect * law + errors, "law": law, "x": x, "w": w, "z": z}
        labels = np.repeat(cluster[:, None], periods, axis=1).astype(float)
        return Drawn(columns | {"cluster": labels}, {"law": self.effect, "x": 0.0, "w": 0.0})

    def _members(self, units: int) -> Indices:
        """Each unit's cluster. Every cluster has at least one."""
        if units < self.clusters:
            raise OptionError(f"{units} units cannot fill {self.clusters} clusters. Use more units or fewer clusters.")
        shares = np.exp(self.inequality * np.arange(self.clusters) / self.clusters).cumsum()
        ends = np.round((units - self.clusters) * shares / shares[-1]).astype(np.intp)
        return np.repeat(np.arange(self.clusters), 1 + np.diff(ends, prepend=0))


def _mixed(first: Floats, second: Floats, share: float) -> Floats:
    return np.asarray(np.sqrt(1 - share) * first + np.sqrt(share) * second)
