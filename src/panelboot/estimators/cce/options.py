"""The options of the mean-group and common-correlated-effects estimators."""

from typing import Annotated, Literal, Self

import pydantic

from panelboot.estimators.shared_options import Lags, MaxLags, Orders, PeriodCount, SampleOptions, Trend, one_criterion
from panelboot.options import Listed, OneOrMore, Options, or_else
from panelboot.stats.series.criteria import Criterion


class UnitTermOptions(SampleOptions):
    trend: Trend = False
    report_constant: bool = pydantic.Field(False, description="report the mean of the units' constants and trends")


class MeanGroupOptions(UnitTermOptions):
    pooled: Annotated[pydantic.StrictBool | Listed[str], or_else("true, false or names of terms")] = pydantic.Field(
        False, description="give all units the same slopes, or the same value of this term; repeatable"
    )
    correction: Literal["jackknife", "recursive"] | None = pydantic.Field(
        None, description="against the bias of short dynamic panels: half-panel jackknife or recursive mean adjustment"
    )
    endogenous: Listed[str] | None = pydantic.Field(None, description="a regressor to instrument; repeatable")
    instruments: Listed[str] | None = pydantic.Field(None, description="an instrument; repeatable")

    @pydantic.model_validator(mode="after")
    def _instruments_have_a_use(self) -> Self:
        if bool(self.endogenous) != bool(self.instruments):
            raise ValueError("endogenous and instruments go together. Give both, or neither.")
        return self


class CceOptions(MeanGroupOptions):
    averages: Listed[str] | None = pydantic.Field(
        None, description="a variable to average across units, or none; default: the outcome and unlagged regressors"
    )
    cs_lags: OneOrMore[Lags] | None = pydantic.Field(
        None, description="lags of the averages, once or for each; default: cube root of T if dynamic"
    )
    full_sample: bool = pydantic.Field(False, description="average each variable wherever it is present")
    flip_factors: bool = pydantic.Field(False, description="let the wild bootstrap flip the common-factor part too")


_ABOUT_X_LAGS = "lags of the regressors: a number, a criterion, or TERM=N for each; default: {}"


class _ChosenOrders(Options):
    max_lags: MaxLags = None

    @property
    def criterion(self) -> str:
        return one_criterion(self.max_lags, **{name: own for name, own in self if name in ("y_lags", "x_lags")})

    @pydantic.model_validator(mode="after")
    def _can_choose(self) -> Self:
        if self.criterion and getattr(self, "instruments", None):
            raise ValueError("a criterion compares least-squares fits, and so takes no instruments. Give the lags.")
        return self


class DistributedLagOptions(_ChosenOrders, CceOptions):
    x_lags: Orders | None = pydantic.Field(None, description=_ABOUT_X_LAGS.format("cube root of T"))


class ArdlOrders(_ChosenOrders):
    y_lags: Annotated[
        Annotated[PeriodCount, pydantic.Field(ge=1, le=100)] | Criterion,
        or_else("a number of periods from 1 to 100, 'aic', 'bic' or 'hqic'"),
    ] = pydantic.Field(1, description="lags of the outcome, or the criterion that chooses them; default: 1")
    x_lags: Orders = pydantic.Field(1, description=_ABOUT_X_LAGS.format(1))


class ArdlOptions(ArdlOrders, CceOptions):
    pass
