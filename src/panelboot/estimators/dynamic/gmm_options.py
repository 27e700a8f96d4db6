"""The options of GMM."""

import re
from typing import Annotated, Any, Literal, Self

import pydantic

from panelboot.estimators.shared_options import ABOUT_COV, FixedEffectKinds, PeriodCount, SampleOptions
from panelboot.options import Listed

_Lag = Annotated[PeriodCount, pydantic.Field(le=10**6)]
LagSpan = tuple[_Lag, _Lag | None]


class GmmOptions(SampleOptions):
    instruments: dict[str, LagSpan] | None = pydantic.Field(
        None,
        description="a variable whose lags are instruments, with its first and last lag, as in n=2:4, or n=2: for "
        "all from the second (repeatable); by default the outcome from lag 2",
    )
    steps: Literal[1, 2] = pydantic.Field(
        2, description="use one step with robust standard errors, or two steps with Windmeijer's corrected ones"
    )
    system: bool = pydantic.Field(
        False,
        description="add the equation in levels, which is instrumented by lagged differences and has an intercept "
        "unless the formula removes it",
    )
    levels_only: bool = pydantic.Field(False, description="use the equation in levels alone")
    transform: Literal["difference", "orthogonal"] = pydantic.Field(
        "difference",
        description="remove the unit effects by first differences, or by forward orthogonal deviations, which lose "
        "fewer rows to gaps",
    )
    collapse: bool = pydantic.Field(
        False, description="use one instrument for each lag, in place of one for each lag and period"
    )
    effects: FixedEffectKinds = "unit"
    endogenous: Listed[str] | None = pydantic.Field(
        None, description="a regressor that does not instrument itself, and adds no instruments of its own (repeatable)"
    )
    cov: Literal["cluster-unit", "classical"] = pydantic.Field("cluster-unit", description=ABOUT_COV)

    @pydantic.field_validator("instruments", mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        if not isinstance(given, str | list | tuple):
            return given
        ranges: dict[str, LagSpan] = {}
        for entry in [given] if isinstance(given, str) else given:
            if not (match := re.fullmatch(r"\s*([^:]+?)\s*=\s*(\d+)\s*:\s*(\d*)\s*", str(entry))):
                raise ValueError(
                    f"cannot read {entry!r:.60}. Give each variable its first and last lag, as in "
                    "{'n': [2, 4], 'w': [1, None]}, or --instruments n=2:4 --instruments w=1: on the command line."
                )
            if match[1] in ranges:
                raise ValueError(f"{match[1]} is given twice. Give it one range of lags.")
            ranges[match[1]] = int(match[2]), int(match[3]) if match[3] else None
        return ranges

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, (first, last) in (self.instruments or {}).items():
            if last is not None and last < first:
                raise ValueError(f"the lags of {name} run from {first} to {last}. Give the nearer lag first.")
        if self.levels_only and (self.system or self.transform != "difference"):
            raise ValueError("levels_only has no transformed equation. Leave out system and transform.")
        if self.cov == "classical" and (self.steps == 2 or self.system or self.levels_only):
            raise ValueError(
                "cov 'classical' is for one step on the transformed equation, whose errors hold no unit effects. Set "
                "steps to 1 and leave out system and levels_only, or leave out cov."
            )
        return self
