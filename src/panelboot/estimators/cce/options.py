"""The options of the mean-group and common-correlated-effects estimators."""

from typing import Annotated, Literal, Self

import pydantic

from panelboot.estimators.shared_options import Lags, MaxLags, Orders, PeriodCount, SampleOptions, Trend, one_criterion
from panelboot.options import Listed, OneOrMore, Options, or_else
from panelboot.stats.series.criteria import Criterion


class UnitTermOptions(SampleOptions):
    trend: Trend = False
    report_constant: bool = pydantic.Field(
        False, description="report the means of the units' constants and trends, as Intercept and trend"
    )


class MeanGroupOptions(UnitTermOptions):
    pooled: Annotated[pydantic.StrictBool | Listed[str], or_else("true, false or names of terms")] = pydantic.Field(
        False,
        description="give all units the same slopes, or only the same coefficient of the term that is named "
        "(repeatable)",
    )
    correction: Literal["jackknife", "recursive"] | None = pydantic.Field(
        None,
        description="reduce the bias of a short dynamic panel by the half-panel jackknife or by recursive mean "
        "adjustment",
    )
    endogenous: Listed[str] | None = pydantic.Field(
        None, description="a regressor to instrument in each unit's regression (repeatable)"
    )
    instruments: Listed[str] | None = pydantic.Field(
        None, description="an excluded instrument for the endogenous regressors (repeatable)"
    )

    @pydantic.model_validator(mode="after")
    def _instruments_have_a_use(self) -> Self:
        if bool(self.endogenous) != bool(self.instruments):
            raise ValueError("endogenous and instruments go together. Give both, or neither.")
        return self


class CceOptions(MeanGroupOptions):
    averages: Listed[str] | None = pydantic.Field(
        None,
        description="a variable to average across units (repeatable), or none; by default the outcome and the "
        "regressors that are neither lagged nor the same for all units",
    )
    cs_lags: OneOrMore[Lags] | None = pydantic.Field(
        None,
        description="the number of lags of the averages, or a number for each in turn, of which the last repeats; by "
        "default T^(1/3), rounded down, but 0 in a static cce",
    )
    full_sample: bool = pydantic.Field(
        False,
        description="average each variable over all its values, not only over the model's complete rows; this keeps "
        "more rows, and can move the estimates a lot",
    )
    flip_factors: bool = pydantic.Field(
        False, description="let the wild bootstrap also flip the part of the outcome that the averages explain"
    )


_ABOUT_X_LAGS = (
    "the regressors' lags: a number, an information criterion that chooses it, or TERM=N for each; by default {}"
)


class _ChosenOrders(Options):
    max_lags: MaxLags = pydantic.Field(
        None,
        description="the most lags that a criterion may choose, once for all units; by default T^(1/3), rounded down",
    )

    @property
    def criterion(self) -> str:
        return one_criterion(self.max_lags, **{name: own for name, own in self if name in ("y_lags", "x_lags")})

    @pydantic.model_validator(mode="after")
    def _can_choose(self) -> Self:
        if self.criterion and getattr(self, "instruments", None):
            raise ValueError("a criterion compares least-squares fits, and so takes no instruments. Give the lags.")
        return self


class DistributedLagOptions(_ChosenOrders, CceOptions):
    x_lags: Orders | None = pydantic.Field(None, description=_ABOUT_X_LAGS.format("T^(1/3), rounded down"))


class ArdlOrders(_ChosenOrders):
    y_lags: Annotated[
        Annotated[PeriodCount, pydantic.Field(ge=1, le=100)] | Criterion,
        or_else("a number of periods from 1 to 100, 'aic', 'bic' or 'hqic'"),
    ] = pydantic.Field(
        1, description="the outcome's lags: a number, or an information criterion that chooses it; by default 1"
    )
    x_lags: Orders = pydantic.Field(1, description=_ABOUT_X_LAGS.format(1))


class ArdlOptions(ArdlOrders, CceOptions):
    pass
