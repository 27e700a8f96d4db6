"""The options of the mean-group and common-correlated-effects estimators."""

from typing import Annotated, Literal, Self

import pydantic

from panelboot.estimators.shared_options import Lags, PeriodCount, SampleOptions, Trend
from panelboot.options import Listed, OneOrMore, or_else


class MeanGroupOptions(SampleOptions):
    pooled: Annotated[pydantic.StrictBool | Listed[str], or_else("true, false or names of terms")] = pydantic.Field(
        False, description="give all units the same slopes, or the same value of this term; repeatable"
    )
    trend: Trend = False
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


class DistributedLagOptions(CceOptions):
    x_lags: Lags | None = pydantic.Field(None, description="lags of the regressors; default: cube root of T")


class ArdlOptions(CceOptions):
    y_lags: Annotated[PeriodCount, pydantic.Field(ge=1, le=100)] = pydantic.Field(
        1, description="lags of the outcome; default: 1"
    )
    x_lags: Lags = pydantic.Field(1, description="lags of the regressors; default: 1")
