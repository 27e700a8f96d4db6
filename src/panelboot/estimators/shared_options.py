"""Options that several estimators and diagnostics have, so that each is checked and described alike."""

from typing import Annotated, Literal

import pydantic

from panelboot.options import Options


def no_effect(option: str, reason: str) -> str:
    """The note on an option that was set, but that the other options leave nothing to do."""
    return f"{option} has no effect, since {reason}."


def _not_a_switch(given: object) -> object:
    if isinstance(given, bool):
        raise ValueError(f"should be a number of periods, not {given}.")
    return given


PeriodCount = Annotated[int, pydantic.Field(ge=0), pydantic.BeforeValidator(_not_a_switch)]
Lags = Annotated[PeriodCount, pydantic.Field(le=100)]
Bandwidth = Annotated[
    Annotated[PeriodCount, pydantic.Field(le=1000)] | None, pydantic.Field(description="lags in the long-run variance")
]
Trend = Annotated[bool, pydantic.Field(description="give each unit a linear trend")]
FixedEffectKinds = Annotated[
    Literal["unit", "twoway"], pydantic.Field(description="effects for units, or for units and periods")
]
SmallSample = Annotated[bool, pydantic.Field(description="scale robust and clustered covariances as Stata does")]
# Each estimator has its own choice of covariances.
ABOUT_COV = "how the coefficients' covariance is estimated"


class SampleOptions(Options):
    sample: Annotated[str, pydantic.Field(min_length=1)] | None = pydantic.Field(
        None, description="fit only the rows that meet this condition, after lags are taken"
    )
