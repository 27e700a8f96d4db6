"""The keys `model`, `diagnostic` and `methods` of a study: what is tried on its samples, and how."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pydantic

from panelboot.diagnostics import resolve_diagnostic
from panelboot.diagnostics.diagnostic import Check
from panelboot.errors import OptionError
from panelboot.estimators import ESTIMATORS, resolve_estimator
from panelboot.formula.build import with_roles
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.multipliers import Multipliers
from panelboot.inference.bootstrap.schemes import SCHEMES, Scheme, choose_scheme, drawing, supported_schemes
from panelboot.inference.capabilities import RestrictedFit, StatisticKind
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimator, Model
from panelboot.inference.p_values import ONE_SIDED, Tails
from panelboot.options import Options, choose, or_else

Label = Annotated[str, pydantic.Field(min_length=1, coerce_numbers_to_str=True)]


class ModelSpec(Options):
    """An estimator, with its options as further keys."""

    model_config = pydantic.ConfigDict(extra="allow")

    estimator: str = pydantic.Field(description="the name of the estimator; any further keys are its options")

    def resolve(self) -> Estimator:
        return resolve_estimator(self.estimator, self.model_extra or {}, in_study=True)


class Named(Options):
    """A name alone stands for the mapping that has only that name."""

    name: Label

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _from_name(cls, given: Any, validate: Any) -> Any:
        return validate({"name": given} if isinstance(given, str) else given)


class NamedSpec(Named):
    """A name, with the options or parameters that it takes as further keys."""

    model_config = pydantic.ConfigDict(extra="allow")

    name: Label = pydantic.Field(description="the name of the process; any further keys are its parameters")

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}


class DiagnosticSpec(NamedSpec):
    """A diagnostic, with its options as further keys. Its name alone will do if it needs none."""

    name: Label = pydantic.Field(description="the name of the diagnostic; any further keys are its options")
    label: Label | None = pydantic.Field(None, description="what tables call the diagnostic; by default its name")


class MethodSpec(Named):
    """One way to estimate and test, which is tried on all of an experiment's samples.

    A name alone can be `asymptotic`, a bootstrap scheme, or one of the comparators `parks-known` and `parks-pcse`. In a
    `comparison` it is one of the eleven estimators of Moundigbaye (2017). A diagnostic's method takes only `name` and
    `bootstrap`.
    """

    name: Label = pydantic.Field(description="what tables call the method")
    model: ModelSpec | None = pydantic.Field(
        None, description="the method's own estimator and options; by default those of the experiment"
    )
    bootstrap: str | None = pydantic.Field(
        None,
        description="the bootstrap scheme, or none for the asymptotic test; by default the scheme that the name "
        "stands for, or else the estimator's own",
    )
    signs: str | None = pydantic.Field(
        None,
        description="what shares a random sign in the wild bootstrap: unit, period, observation or a column; by "
        "default the estimator chooses",
    )
    multipliers: Multipliers | None = pydantic.Field(
        None,
        description="the distribution of the wild bootstrap's multipliers; by default rademacher, which gives random "
        "signs",
    )
    draws: Annotated[Literal["all"] | None, or_else("'all' (their number is a key of the experiment)")] = (
        pydantic.Field(
            None,
            description="all takes every pattern of signs; otherwise the method makes the experiment's number of draws",
        )
    )
    tails: Tails | None = pydantic.Field(
        None, description="the tails of the method's p-values; by default those of the experiment"
    )
    statistic: StatisticKind | None = pydantic.Field(
        None,
        description="the Wald, Lagrange multiplier or likelihood ratio statistic; by default that of the experiment",
    )
    unit_dummies: bool = pydantic.Field(False, description="add a dummy for each unit to the formula before fitting")

    @property
    def has_test_options(self) -> bool:
        return any((self.signs is not None, self.multipliers, self.draws, self.tails, self.statistic))


class Method(NamedTuple):
    """An estimator and a scheme, with nothing left to defaults but the `tails`, which depend on the hypothesis."""

    name: str
    estimator: Estimator
    scheme: Scheme
    unit_dummies: bool = False
    tails: Tails | None = None
    statistic: StatisticKind = "wald"

    @property
    def imposes_null(self) -> bool:
        return issubclass(self.estimator.model_type, RestrictedFit)

    @property
    def reads_panel(self) -> bool:
        """Whether it may read more of the data than the formula's design."""
        return not self.imposes_null or any(self.estimator.roles)

    @property
    def model_key(self) -> tuple[str, bool]:
        return self.estimator.identity, self.unit_dummies

    @property
    def labels(self) -> dict[str, list[Any]]:
        one_sided = [(self.name, self.tails)] * (self.tails in ONE_SIDED)
        return {"methods": [self.name], "drawing": [self.name] * bool(self.scheme.fits), "one_sided": one_sided}

    def identity(self, draws: int) -> object:
        count = draws if self.scheme.fits and not self.scheme.complete else 0
        return self.model_key, self.scheme.identity, count, *[self.statistic] * (self.statistic != "wald")

    def require_wald(self, subject: str) -> None:
        if self.statistic != "wald":
            raise OptionError(f"statistic is for tests of hypotheses, and not for {subject}. Leave it out.")

    def patterns(self, model: Model) -> list[tuple[str, int]]:
        """Its name and its number of draws, if it takes every pattern of signs."""
        return [(self.name, self.scheme.count(model, "all"))] if self.scheme.complete else []

    def fit(self, design: Design) -> Model:
        if self.unit_dummies:
            design = with_roles(design, self.estimator.roles)
            units = np.arange("Intercept" in design.terms, len(design.units))
            terms = (*design.terms, *(f"the dummy for {design.units[unit]}" for unit in units))
            design = replace(design, terms=terms, x=np.hstack([design.x, design.unit_codes[:, None] == units]))
        return self.estimator.fit(design)


class DiagnosticMethod(NamedTuple):
    """A diagnostic and a scheme. `name` is the method's, and `label` what tables call the diagnostic."""

    name: str
    label: str
    check: Check
    scheme: Scheme

    def tests(self, found: Finding) -> list[str]:
        """What tables call each of its statistics."""
        return [f"{self.label} {name}" for name in found.others] or [self.label]


def resolve_methods(
    model: ModelSpec | None,
    given: Sequence[MethodSpec] | None,
    fixed_regressors: bool,
    complete: bool = False,
    tails: Tails | None = None,
    statistic: StatisticKind | None = None,
) -> list[Method]:
    """By default, the model's asymptotic test and its default scheme. The other arguments are the experiment's."""
    if model is not None and not given:
        scheme = model.resolve().model_type.default_scheme.replace("none", "asymptotic")
        given = [MethodSpec(name=name) for name in dict.fromkeys(["asymptotic", scheme])]
    if not given:
        raise OptionError("model is missing; add it, or methods that each have a model.")
    found = (_resolve(method, method.model or model, fixed_regressors, complete, tails) for method in given)
    return [
        own._replace(statistic=spec.statistic or statistic or "wald") for own, spec in zip(found, given, strict=True)
    ]


def resolve_diagnostic_methods(
    spec: DiagnosticSpec, given: Sequence[MethodSpec] | None, fixed_regressors: bool
) -> list[DiagnosticMethod]:
    """By default, it is tried asymptotically and by its first bootstrap, if it has one."""
    check, ways = resolve_diagnostic(spec.name, spec.options), []
    if fixed_regressors and "fixed_regressors" in check.diagnostic.options_type.model_fields:
        check = check._replace(options=check.options.model_copy(update={"fixed_regressors": True}))
    drawn = drawing(check.diagnostic.schemes)
    for method in given or [MethodSpec(name=name) for name in ["asymptotic", *drawn[:1]]]:
        if method.model or method.has_test_options or method.unit_dummies:
            raise OptionError(f"Method {method.name!r} of a diagnostic takes only name and bootstrap.")
        name = method.bootstrap or choose(f"method for {spec.name}:", method.name, ["asymptotic", *drawn])
        scheme = choose_scheme(spec.name, name.replace("asymptotic", "none"), check.diagnostic.schemes)
        ways.append(DiagnosticMethod(method.name, spec.label or spec.name, check, scheme))
    return ways


def _resolve(
    method: MethodSpec, model: ModelSpec | None, fixed_regressors: bool, complete: bool, tails: Tails | None
) -> Method:
    if model is None:
        raise OptionError(f"Method {method.name!r} has no model. Give one to it, or to the experiment.")
    name = method.bootstrap
    # Beside options a name is only a label, unless it can mean nothing but a scheme.
    says_scheme = method.name in ("wild-jackknife", "wild-arma") or (
        method.signs is None and method.name in ("asymptotic", *SCHEMES)
    )
    if method.model is None and name is None and (says_scheme or not method.has_test_options):
        schemes = drawing(supported_schemes(model.resolve().model_type))
        comparators = [name for name, model_type in ESTIMATORS.items() if model_type.study_only]
        choose("method", method.name, ["asymptotic", *schemes, *comparators])
        name = method.name if method.name in schemes else "none"
        if method.name in comparators:
            model = model.model_copy(update={"estimator": method.name})
    estimator = model.resolve()
    options = method.signs, fixed_regressors, method.multipliers
    scheme = choose_scheme(estimator.name, name, supported_schemes(estimator.model_type), *options)
    scheme = replace(scheme, complete=bool(method.draws or (complete and scheme.fits)))
    return Method(method.name, estimator, scheme, method.unit_dummies, method.tails or tails)
