"""Difference, level and system GMM for dynamic panels, in one or two steps."""

import re
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from panelboot.errors import EstimationError, OptionError
from panelboot.estimators.dynamic.instrumented import InstrumentedModel
from panelboot.estimators.dynamic.instruments import Instruments, LagBlock
from panelboot.estimators.dynamic.moments import Step, efficient_root, second_step
from panelboot.estimators.dynamic.timeline import earlier
from panelboot.estimators.shared_options import FixedEffectKinds, PeriodCount, SampleOptions
from panelboot.formula.design import Design
from panelboot.formula.expressions import Expression
from panelboot.formula.lag_search import Lag, LagSearch
from panelboot.formula.lags import ready_lag
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimate
from panelboot.stats.deviations import Deviations, FirstDifferences, OrthogonalDeviations
from panelboot.typing import Floats, Mask

_Lag = Annotated[PeriodCount, pydantic.Field(le=10**6)]
_Range = tuple[_Lag, _Lag | None]

_VALID = "the instruments are valid"
_FEWER = "Limit their lags, or set collapse."


class GmmOptions(SampleOptions):
    instruments: dict[str, _Range] | None = pydantic.Field(
        None, description="a variable and its lags that are instruments, as in n=2:4, or n=2: for all; may be repeated"
    )
    steps: Literal[1, 2] = pydantic.Field(2, description="one step, or two with Windmeijer's standard errors")
    system: bool = pydantic.Field(False, description="add the equation in levels, instrumented by differences")
    levels_only: bool = pydantic.Field(False, description="use the equation in levels alone")
    transform: Literal["difference", "orthogonal"] = pydantic.Field(
        "difference", description="remove unit effects by first differences or forward orthogonal deviations"
    )
    collapse: bool = pydantic.Field(False, description="one instrument for each lag, not for each lag and period")
    effects: FixedEffectKinds = "unit"

    @pydantic.field_validator("instruments", mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        if not isinstance(given, str | list | tuple):
            return given
        ranges: dict[str, _Range] = {}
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
        return self


class Gmm(InstrumentedModel):
    """y_it = the sum of gamma_p y_i,t-p + x_it'b + a_i + e_it, by Arellano and Bond's or Blundell and Bond's GMM.

    Lagged levels instrument the equation net of a_i, and lagged differences that in levels. The source is Bun (2001),
    chapters 2 and 3, with the conventions of R's plm and of gretl.
    """

    name = "gmm"
    title = "GMM"
    options_type = GmmOptions
    options: GmmOptions

    def __init__(self, design: Design, options: GmmOptions) -> None:
        super().__init__(design, options)
        present, in_levels = self._present, options.system or options.levels_only
        self._transform: Deviations = (
            OrthogonalDeviations(present) if options.transform == "orthogonal" else FirstDifferences(present)
        )
        self._arrange(self._transform, in_levels, options.effects == "twoway")
        exogenous, transformed_lags, level_lags = ~self._lagging, [], []
        self._instrument_notes = []
        for variable, (first, last) in self._ranges():
            exogenous &= ~self._made_from(variable)
            series, width = self._timeline.series(variable), 0
            if not options.levels_only:
                transformed_lags.append(LagBlock.of(series, self._transform.rows, first, last, options.collapse))
                width += transformed_lags[-1].width
            if in_levels:  # In a system, the further differences follow from the transformed equation's moments.
                furthest = first - 1 if options.system else None if last is None else last - 1
                level_lags.append(LagBlock.of(series - earlier(series), present, first - 1, furthest, options.collapse))
                width += level_lags[-1].width
            if not width:
                self._instrument_notes.append(
                    f"No equation has {variable.text} at the lags asked for, so it is no instrument."
                )
        plain = self._own_instruments(exogenous[self._kept])
        self._instrument(Instruments(self._transform, present, plain, transformed_lags, level_lags))

    def fit(self) -> Estimate:
        first = self._first_step()
        root, (count, k) = efficient_root(first), first.projection.T.shape
        second = second_step(self._moments, first, root) if len(root) >= k else None
        step = first if self.options.steps == 1 else second
        if step is None or not (np.diag(step.covariance) > 0).all():
            raise EstimationError(
                f"{self._units} units are too few to weight {count} instruments for {k} coefficients. "
                "Set steps to 1, or use more units or fewer regressors."
            )
        tests = {"hansen": self._hansen(second, root), "sargan": self._sargan(first)} | self._serial_tests(step)
        summary = {"equations": float(self.nobs), "instruments": float(count), "clusters": float(self._units)}
        if self.options.steps == 1 and np.isfinite(tests["hansen"].statistic):
            summary["j_at_one_step"] = _criterion(first, root)
        notes = [*self._sample_notes(), *self._instrument_notes]
        if count > self._units:
            notes.append(
                f"{count:,} instruments outnumber the {self._units:,} units, which biases GMM towards least squares "
                f"and makes the second step's weight matrix singular. {_FEWER}"
            )
        return Estimate(*self._of_terms(step), tuple(notes), tests, summary)

    def _ranges(self) -> list[tuple[Expression, _Range]]:
        """The outcome's lags from 2 are instruments unless it has a range of its own, or is not lagged at all."""
        ranges = [(self.design.variable(name), lags) for name, lags in (self.options.instruments or {}).items()]
        outcome = self.design.parsed.outcome
        own = [(variable, first, back) for variable, (first, _) in ranges if (back := self._back(variable)) is not None]
        for variable, first, back in own:
            if first < (earliest := 2 - back):
                raise OptionError(
                    f"Lag {first} of {variable.text} is correlated with the transformed error of the outcome, so it is "
                    f"no instrument. Start its lags at {earliest}."
                )
        needed = not ranges or (self._lagging.any() and not own)
        return [(outcome, (2, None)), *ranges] if needed else ranges

    def _back(self, variable: Expression) -> int | None:
        """How many periods behind the outcome a form of it lies. None for any other variable."""
        outcome = self.design.parsed.outcome
        if self._columns(variable) == self._columns(outcome):
            return variable.nearest - outcome.nearest
        return ready_lag(self.design, variable, outcome) or None

    def _made_from(self, variable: Expression) -> Mask:
        """Which terms read every column that this variable does, or hold a lag of it."""
        needed, formula = self._columns(variable), self.design.parsed
        copies = {} if variable.text == formula.outcome.text else self._copies(variable)  # The design has found those.
        self._instrument_notes += [f"{found}, so {name} does not instrument itself." for name, found in copies.items()]

        def is_made(names: list[str]) -> bool:
            columns = self._columns(*(formula.factors[name] for name in names))
            return (bool(needed) and needed <= columns) or not copies.keys().isdisjoint(names)

        return np.array([is_made(formula.factors_of(term)) for term in self.design.terms])

    def _copies(self, variable: Expression) -> dict[str, Lag]:
        """The factors that hold a lag of this variable under another name."""
        needed, search = self._columns(variable), LagSearch(variable, self.design.panel)
        return {
            name: found
            for name, factor in self.design.parsed.factors.items()
            if not needed & self._columns(factor) and name not in self.design.lags_of_outcome
            if (found := search.find(factor))
        }

    def _columns(self, *variables: Expression) -> set[str]:
        return {column for variable in variables for column in variable.columns(self.design.panel.frame.columns)}

    def _own_instruments(self, exogenous: Mask) -> Floats:
        """One column for each dummy and exogenous term. In a system, dummies instrument the levels alone."""
        columns = self._data[..., :-1][..., np.append(np.ones(self._dummies, bool), exogenous)]
        if self.options.levels_only:
            return columns
        transformed = self._transform.transposed(self._transform.apply(columns))
        if not self.options.system:
            return transformed
        transformed[..., : self._dummies] = 0
        return transformed + columns

    def _hansen(self, second: Step | None, root: Floats) -> Finding:
        if len(root) >= self._units or second is None:
            reason = f"Not computed: with no more units than instruments it says nothing about them. {_FEWER}"
            return Finding.unavailable(reason, _VALID)
        return _overidentification(_criterion(second, root), len(root) - len(second.coefficients))

    def _sargan(self, first: Step) -> Finding:
        if self.options.levels_only:
            squares, count = first.residuals(self._data) ** 2, float(self.nobs)
        else:
            squares = first.residuals(self._transform.apply(self._data)) ** 2
            count = self._transform.variance * self._transform.rows.sum()
        if not count:
            return Finding.unavailable("Not computed: no unit has a transformed residual.", _VALID)
        totals = first.scores.sum(axis=0)
        degrees, in_levels = len(totals) - len(first.coefficients), self.options.system or self.options.levels_only
        null = f"{_VALID} and the errors homoskedastic{', without unit effects' * in_levels}"
        return _overidentification(totals @ totals * count / squares.sum(), degrees, null)


def _criterion(step: Step, root: Floats) -> float:
    return float(((root @ step.scores.sum(axis=0)) ** 2).sum())


def _overidentification(statistic: float, degrees: int, null: str = _VALID) -> Finding:
    if degrees < 1:
        return Finding.unavailable("Not computed: there are no more instruments than coefficients.", null)
    return Finding.chi_square(statistic, degrees, null=null)
