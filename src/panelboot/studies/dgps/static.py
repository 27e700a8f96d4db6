"""A static regression with every kind of dependence in its errors, after Beck and Katz (1995)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
import pydantic

from panelboot.formula.design import Design
from panelboot.options import choose
from panelboot.simulation.errors import INNOVATIONS
from panelboot.simulation.streams import Stream, quick_generator
from panelboot.studies.dgps.dgp import Dgp, Drawn, Generated
from panelboot.studies.dgps.filters import autoregressive
from panelboot.typing import Floats

Share = Annotated[float, pydantic.Field(ge=0, lt=1)]


class _Layout(NamedTuple):
    """All that stays the same from sample to sample when the regressor is held fixed."""

    x: Floats  # (periods, units)
    mean: Floats  # of the outcome, and NaN where it is missing
    scales: Floats  # (units,) the errors' standard deviations
    loadings: Floats  # (units, factors), each row of length one


class Static(Dgp):
    """A static regression whose errors can have any mix of serial correlation, correlation and unequal variances.

    The outcome is `y = intercept + slope x + effects + error`. The regressor has a variance of one, and so has the
    average error. The design extends that of Beck and Katz (1995).
    """

    formula: ClassVar[str] = "y ~ x"
    revision: ClassVar[int] = 2

    slope: float = pydantic.Field(1.0, description="the true coefficient of x")
    intercept: float = pydantic.Field(1.0, description="the true intercept")
    rho: float | tuple[float, float] = pydantic.Field(
        0.0,
        description="the errors' autocorrelation; a pair such as [0.2, 0.8] spreads the units evenly over that "
        "range, and in a grid such a pair is a list inside the list of values",
    )
    correlation: Share = pydantic.Field(
        0.0,
        description="the correlation between any two units' innovations, which are the shocks that drive the errors",
    )
    factors: int = pydantic.Field(
        0,
        ge=0,
        le=100,
        description="the number of common factors, with random loadings of either sign, that correlate the units in "
        "place of correlation",
    )
    factor_share: Share = pydantic.Field(
        0.5, description="the share of each innovation's variance that the common factors make up"
    )
    heteroskedasticity: float = pydantic.Field(
        0.0,
        ge=0,
        le=5,
        description="the standard deviation across units of the logarithm of their errors' standard deviations; at "
        "0.3, the largest of ten units' is 2.6 times the smallest",
    )
    white_noise: float = pydantic.Field(
        0.0,
        ge=0,
        le=1,
        description="the share of the errors' variance that is independent over time and across units; with any such "
        "share the errors are no longer AR(1)",
    )
    innovations: str = pydantic.Field(
        "normal",
        description="the distribution of the innovations: normal, heavy-tailed (t with 5 degrees of freedom), skewed "
        "(exponential) or time-varying (normal, with a standard deviation that falls to a third halfway)",
    )
    regressor_rho: float = pydantic.Field(0.0, gt=-1, lt=1, description="the autocorrelation of the regressor")
    regressor_correlation: Share = pydantic.Field(
        0.0, description="the correlation of the regressor between any two units"
    )
    effects: float = pydantic.Field(
        0.0,
        ge=0,
        description="the standard deviation of the units' effects, which are normal, independent of the regressor "
        "and new in each sample",
    )
    period_effects: float = pydantic.Field(
        0.0, ge=0, description="the standard deviation of the periods' effects, which are drawn like those of the units"
    )
    missing: Share = pydantic.Field(0.0, description="the chance that a unit's outcome is missing in a period")
    fixed_regressors: bool = pydantic.Field(
        True,
        description="give all samples the same regressor, missing rows, loadings and order of the units' variances; "
        "all cells of one size make these from the same random numbers",
    )

    @pydantic.field_validator("rho", mode="wrap")
    @classmethod
    def _is_stationary(cls, given: Any, validate: Any) -> Any:
        try:
            if np.all(np.abs(rho := validate(given)) < 1):
                return rho
        except pydantic.ValidationError:
            pass
        raise ValueError(f"should be a number between -1 and 1, or a range such as [0.2, 0.8], not {given!r:.80}.")

    @pydantic.model_validator(mode="after")
    def _is_consistent(self) -> Self:
        choose("innovations", self.innovations, list(INNOVATIONS))
        if self.correlation and self.factors:
            raise ValueError("correlation and factors each say how the units are correlated. Set one of them to 0.")
        return self

    @staticmethod
    def generator(seed: int, replication: int) -> np.random.Generator:
        return quick_generator(seed, replication)

    def process(self, formula: str, units: int, periods: int) -> Generated:
        return (_FixedRegressor if self.fixed_regressors else Generated)(self, formula, units, periods)

    def sample(self, generator: np.random.Generator, units: int, periods: int) -> Drawn:
        layout = self.layout(generator, units, periods)
        return self.drawn(layout, self.outcomes(layout, [generator])[0])

    def drawn(self, layout: _Layout, y: Floats) -> Drawn:
        return Drawn({"y": y, "x": layout.x.T}, {"Intercept": self.intercept, "x": self.slope})

    def layout(self, generator: np.random.Generator, units: int, periods: int) -> _Layout:
        own, common = generator.standard_normal((periods, units)), generator.standard_normal((periods, 1))
        x = _stationary(self.regressor_rho, _mixed(own, common, self.regressor_correlation))
        mean = np.where(generator.random((periods, units)) < self.missing, np.nan, self.intercept + self.slope * x)
        ranks = generator.permutation(units) - (units - 1) / 2
        variances = np.exp(2 * self.heteroskedasticity * ranks / (ranks.std() or 1))
        # Drawn apart, so that the number of factors changes no other random number.
        loadings = quick_generator(int(generator.integers(2**62)), 0).standard_normal((self.factors, units)).T
        loadings = loadings / np.linalg.norm(loadings, axis=1, keepdims=True) if self.factors else np.ones((units, 1))
        return _Layout(x, mean, np.sqrt(variances / variances.mean()), loadings)

    def outcomes(self, layout: _Layout, generators: Sequence[np.random.Generator]) -> Floats:
        """(count, units, periods). What a parameter can switch off is drawn last, to keep the rest in step."""
        (periods, units), shocks = layout.x.shape, INNOVATIONS[self.innovations]

        def drawn(width: int) -> Floats:
            return np.concatenate([shocks(generator, (1, periods, width)) for generator in generators])

        own = drawn(units)
        effects = np.array([generator.standard_normal(units + periods) for generator in generators])
        common = drawn(layout.loadings.shape[1]) @ layout.loadings.T
        rho = np.linspace(*self.rho, units) if isinstance(self.rho, tuple) else self.rho
        errors = _stationary(rho, _mixed(own, common, self.factor_share if self.factors else self.correlation))
        if self.white_noise:
            errors = _mixed(errors, drawn(units), self.white_noise)
        y = layout.mean + layout.scales * errors
        if self.effects or self.period_effects:
            y += self.effects * effects[:, None, :units] + self.period_effects * effects[:, units:, None]
        return y.mT


@dataclass(frozen=True, eq=False)
class _FixedRegressor(Generated):
    """Its samples differ only in their outcomes, so kernels can take them many at a time."""

    dgp: Static

    @cached_property
    def fixed_design(self) -> Design | None:
        design = self.example.design
        parsed = design.parsed
        uses_y = any("y" in factor.columns(design.panel.frame.columns) for factor in parsed.factors.values())
        return replace(design) if parsed.outcome.text == "y" and not uses_y and not any(design.parts[1:]) else None

    def outcomes(self, start: int, stop: int) -> Floats:
        return self._outcomes(range(start, stop)).reshape(stop - start, -1).take(self.example.design.rows, axis=1)

    def draw(self, replications: range) -> list[Drawn]:
        return [self.dgp.drawn(self._layout, y) for y in self._outcomes(replications)]

    def _outcomes(self, replications: range) -> Floats:
        return self.dgp.outcomes(self._layout, [self.generator(replication) for replication in replications])

    @cached_property
    def _layout(self) -> _Layout:
        """Another regressor in each cell would pass for an effect of the parameters, and spoil size-adjusted power."""
        return self.dgp.layout(Stream(self.size_seed, "regressors").generator(), self.units, self.periods)


def _mixed(first: Floats, second: Floats, share: float) -> Floats:
    """Of two independent series of variance one, with this share of the variance from the second."""
    return np.asarray(np.sqrt(1 - share) * first + np.sqrt(share) * second) if share else first


def _stationary(rho: Floats | float, shocks: Floats) -> Floats:
    """AR(1) series (..., periods, units) with the variance of their shocks."""
    scaled = shocks.copy()
    scaled[..., 1:, :] *= np.sqrt(1 - np.square(rho))
    return autoregressive(rho, scaled, axis=-2)
