"""The options of the mean-group and common-correlated-effects estimators."""

from typing import Annotated, Any, Literal, Self

import pydantic

from panelboot.options import Options


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


Lags = Annotated[int, pydantic.Field(ge=0, le=100)]
Names = Annotated[list[str], pydantic.BeforeValidator(_as_list)]


class MeanGroupOptions(Options):
    pooled: pydantic.StrictBool | Names = pydantic.Field(
        False, description="give all units the same slopes, or the same value of this term; repeatable"
    )
    trend: bool = pydantic.Field(False, description="add a linear trend")
    correction: Literal["jackknife", "recursive"] | None = pydantic.Field(
        None, description="against the bias of short dynamic panels: half-panel jackknife or recursive mean adjustment"
    )
    endogenous: Names | None = pydantic.Field(None, description="a regressor to instrument; repeatable")
    instruments: Names | None = pydantic.Field(None, description="an instrument; repeatable")

    @pydantic.field_validator("pooled", mode="wrap")
    @classmethod
    def _in_plain_words(cls, given: Any, validate: Any) -> Any:
        try:
            return validate(given)
        except pydantic.ValidationError:
            raise ValueError(f"should be true, false or names of terms, not {given!r:.60}.") from None

    @pydantic.model_validator(mode="after")
    def _instruments_have_a_use(self) -> Self:
        if bool(self.endogenous) != bool(self.instruments):
            raise ValueError("endogenous and instruments go together. Give both, or neither.")
        return self


class CceOptions(MeanGroupOptions):
    averages: Names | None = pydantic.Field(
        None, description="a variable to average across units, or none; default: the outcome and unlagged regressors"
    )
    cs_lags: Annotated[list[Lags], pydantic.BeforeValidator(_as_list), pydantic.Field(min_length=1)] | None = (
        pydantic.Field(None, description="lags of the averages, once or for each; default: cube root of T if dynamic")
    )
    full_sample: bool = pydantic.Field(False, description="average each variable wherever it is present")
    flip_factors: bool = pydantic.Field(False, description="let the wild bootstrap flip the common-factor part too")


class DistributedLagOptions(CceOptions):
    x_lags: Lags | None = pydantic.Field(None, description="lags of the regressors; default: 1, or cube root of T")


class ArdlOptions(CceOptions):
    y_lags: int = pydantic.Field(1, ge=1, le=100, description="lags of the outcome; default: 1")
    x_lags: Lags = 1
