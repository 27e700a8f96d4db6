"""The regression that each unit runs, and how the reported terms follow from its coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from panelboot.data.names import canonical, choose_term
from panelboot.errors import FormulaError, OptionError, listing
from panelboot.estimators.cce.options import CceOptions
from panelboot.estimators.cce.variables import Variable, Variables
from panelboot.kernels.cce.mean_group import Ratios

# Weights by regressor. None stands for the constant 1.
Affine = Mapping[Variable | None, float]


class ReportedTerm(NamedTuple):
    name: str
    numerator: Affine
    denominator: Affine = MappingProxyType({None: 1.0})

    @staticmethod
    def of(regressor: Variable) -> "ReportedTerm":
        return ReportedTerm(regressor.name, {regressor: 1.0})

    def regressors(self) -> list[Variable]:
        return [regressor for regressor in (*self.numerator, *self.denominator) if regressor is not None]


@dataclass(frozen=True)
class Dynamics:
    """What tells the estimators apart."""

    outcome: Variable
    terms: Sequence[ReportedTerm]
    # For a regressor that enters in differences too: its first difference, and the lag that can instrument that.
    differenced: Mapping[Variable, tuple[Variable, Variable]] = field(default_factory=dict)

    def regressors(self) -> list[Variable]:
        return list(dict.fromkeys(regressor for term in self.terms for regressor in term.regressors()))


def as_written(variables: Variables) -> Dynamics:
    return Dynamics(variables.outcome, [ReportedTerm.of(x) for x in variables.regressors])


def distributed_lag(variables: Variables, x_lags: Sequence[int]) -> Dynamics:
    long_run = [ReportedTerm(f"long_run({x.name})", {x: 1.0}) for x in variables.regressors]
    changes, differenced = _changes(variables, x_lags)
    return Dynamics(variables.outcome, [*long_run, *changes], differenced)


def ardl(variables: Variables, y_lags: int, x_lags: Sequence[int]) -> Dynamics:
    own = [variables.lag(variables.outcome, lag) for lag in range(1, y_lags + 1)]
    others = {
        x: [variables.lag(x, lag) for lag in range(most + 1)]
        for x, most in zip(variables.regressors, x_lags, strict=True)
    }
    speed: Affine = {None: 1.0, **dict.fromkeys(own, -1.0)}
    short_run = [ReportedTerm.of(regressor) for lags in (own, *others.values()) for regressor in lags]
    long_run = [ReportedTerm(f"long_run({x.name})", dict.fromkeys(lags, 1.0), speed) for x, lags in others.items()]
    adjustment = ReportedTerm("adjustment", {regressor: -weight for regressor, weight in speed.items()})
    return Dynamics(variables.outcome, [*short_run, *long_run, adjustment])


def error_correction(variables: Variables, y_lags: int, x_lags: Sequence[int]) -> Dynamics:
    level, change = variables.lag(variables.outcome, 1), variables.diff(variables.outcome)
    long_run = [ReportedTerm(f"long_run({x.name})", {x: 1.0}, {level: -1.0}) for x in variables.regressors]
    own = [ReportedTerm.of(variables.lag(change, lag)) for lag in range(1, y_lags)]
    changes, differenced = _changes(variables, x_lags)
    return Dynamics(change, [ReportedTerm("adjustment", {level: 1.0}), *long_run, *own, *changes], differenced)


def refuse_own_lags(variables: Variables) -> None:
    if lags := listing(x.name for x in variables.regressors if x.outcome_weights):
        raise FormulaError(
            f"{lags} lags the outcome, but this estimator takes the long-run relation alone. Remove it, and set "
            "y_lags of cs-ardl or cs-ecm; or use cce for the equation as written."
        )


def _changes(
    variables: Variables, x_lags: Sequence[int]
) -> tuple[list[ReportedTerm], dict[Variable, tuple[Variable, Variable]]]:
    lags = dict(zip(variables.regressors, x_lags, strict=True))
    differenced = {x: (variables.diff(x), variables.lag(x, 1)) for x in lags if lags[x]}
    changes = (variables.lag(change, lag) for x, (change, _) in differenced.items() for lag in range(lags[x]))
    return list(map(ReportedTerm.of, changes)), differenced


class Equation(NamedTuple):
    outcome: Variable
    regressors: list[Variable]  # the pooled ones last
    instruments: list[Variable]  # with the exogenous regressors; none for least squares
    deterministic: list[Variable]  # those that are partialled out
    averaged: list[tuple[Variable, int]]  # each with its number of lags
    terms: tuple[str, ...]
    ratios: Ratios

    @property
    def columns(self) -> list[Variable]:
        return [*self.instruments, *self.regressors, self.outcome]

    @property
    def parameters(self) -> int:
        """Of one unit's regression, or of its first stage."""
        controls = len(self.deterministic) + sum(lags + 1 for _, lags in self.averaged)
        return controls + max(len(self.regressors), len(self.instruments))


def build_equation(
    variables: Variables, dynamics: Dynamics, options: CceOptions, intercept: bool, usual_lags: int
) -> Equation:
    deterministic = [variables.deterministic(name) for name in ["Intercept"] * intercept + ["trend"] * options.trend]
    pooled = _pooled(options.pooled, dynamics, deterministic)
    reported = [variable for variable in deterministic if variable in pooled or options.report_constant]
    terms = [*dynamics.terms, *map(ReportedTerm.of, reported)]
    if not terms:
        raise FormulaError("The formula has no slope to estimate. Add a regressor.")
    regressors = sorted(Dynamics(dynamics.outcome, terms).regressors(), key=lambda regressor: regressor in pooled)

    def matrix(rows: Sequence[Affine]) -> np.ndarray:
        return np.array([[weights.get(regressor, 0.0) for regressor in (*regressors, None)] for weights in rows])

    above, below = matrix([term.numerator for term in terms]), matrix([term.denominator for term in terms])
    return Equation(
        dynamics.outcome,
        regressors,
        _instruments(variables, dynamics, regressors, options),
        [variable for variable in deterministic if variable not in reported],
        _averaged(variables, options, usual_lags),
        tuple(term.name for term in terms),
        Ratios(above, below, len(regressors) - len(pooled)),
    )


def _pooled(asked: bool | list[str], dynamics: Dynamics, deterministic: list[Variable]) -> set[Variable]:
    """Pooling a term pools every coefficient that it is computed from."""
    if isinstance(asked, bool):
        return set(dynamics.regressors() if asked else ())
    terms = {
        term.name: term for term in (*map(ReportedTerm.of, (*deterministic, *dynamics.regressors())), *dynamics.terms)
    }
    chosen = (choose_term(name, list(terms), "pooled: the model has no term") for name in asked)
    return {regressor for name in chosen for regressor in terms[name].regressors()}


def _instruments(
    variables: Variables, dynamics: Dynamics, regressors: list[Variable], options: CceOptions
) -> list[Variable]:
    if not options.endogenous or not options.instruments:
        return []
    names = {regressor.name: regressor for regressor in regressors}
    endogenous = {
        names[choose_term(name, list(names), "endogenous: the model has no regressor")] for name in options.endogenous
    }
    excluded = [variables.read(text) for text in options.instruments]
    if len(excluded) < len(endogenous):
        raise OptionError(
            f"{len(endogenous)} endogenous regressors need as many instruments, not {len(excluded)}. Add instruments."
        )
    if repeated := [z.name for z in excluded if canonical(z.name) in map(canonical, names)]:
        raise OptionError(f"{listing(repeated)} is a regressor. List only instruments from outside the equation.")
    lags = dict(pair for x, pair in dynamics.differenced.items() if x in endogenous)
    return [*(lags.get(x, x) for x in regressors if x not in endogenous), *excluded]


def _averaged(variables: Variables, options: CceOptions, usual_lags: int) -> list[tuple[Variable, int]]:
    if options.averages is None:  # A regressor that all units share would be its own average.
        chosen = [variables.outcome, *(x for x in variables.regressors if not x.lagged and not x.is_common)]
    else:
        chosen = [] if options.averages == ["none"] else [variables.read(text) for text in options.averages]
    lags = options.cs_lags or [usual_lags]
    if len(lags) > max(len(chosen), 1):
        raise OptionError(
            f"cs_lags has {len(lags)} numbers, but the averages are {listing(v.name for v in chosen) or 'none'}. "
            "Give one number, or one for each average."
        )
    return [(variable, lags[min(at, len(lags) - 1)]) for at, variable in enumerate(chosen)]
