"""The `methods` key of a study."""

from collections.abc import Sequence
from typing import Any

from panelboot.errors import OptionError
from panelboot.estimators import ESTIMATORS, estimator_names
from panelboot.formula.design import Design
from panelboot.inference.model import Model
from panelboot.options import OneOrMore, Options, choose
from panelboot.studies.schema import DataExperimentSpec, ModelSpec, Named


class _FixedModelSpec(ModelSpec):
    """In an experiment with fixed_regressors."""

    def build(self, design: Design) -> Model:
        return super().build(design).with_fixed_regressors()


class MethodSpec(Named):
    model: ModelSpec | None = None
    bootstrap: str | None = None
    signs: str | None = None


class Method(Options):
    """A way to test, with nothing left to defaults."""

    name: str
    model: ModelSpec
    bootstrap: str
    signs: str | None

    def fits(self, draws: int) -> int:
        """How many one sample takes."""
        return 1 if self.bootstrap == "none" else (3 if self.bootstrap == "double" else 1) * draws + 2

    def identity(self) -> dict[str, Any]:
        """What decides its results, which its name does not."""
        return self.model_dump(exclude={"name"})


class PanelExperimentSpec(DataExperimentSpec):
    """One that tests a model."""

    model: ModelSpec
    methods: OneOrMore[MethodSpec] | None = None

    def resolved_methods(self) -> list[Method]:
        return resolve_methods(self.model, self.methods, self.fixed_regressors)


def resolve_methods(
    model: ModelSpec | None, given: list[MethodSpec] | None, fixed_regressors: bool = False
) -> list[Method]:
    """By default, the model's asymptotic test and its default scheme."""
    if model is not None and not given:
        scheme = ESTIMATORS[model.resolved().estimator].schemes[0].replace("none", "asymptotic")
        given = [MethodSpec(name=name) for name in dict.fromkeys(["asymptotic", scheme])]
    if not given:
        raise OptionError("model is missing; add it, or methods that each have a model.")
    methods = [_resolve(method, method.model or model, fixed_regressors) for method in given]
    refuse_repeated_names(methods)
    return methods


def _resolve(method: MethodSpec, model: ModelSpec | None, fixed_regressors: bool) -> Method:
    if model is None:
        raise OptionError(f"Method {method.name!r} has no model. Give one to it, or to the experiment.")
    scheme = method.bootstrap
    if method.model is None and scheme is None and method.signs is None:  # a bare name
        schemes = drawing(ESTIMATORS[model.resolved().estimator].schemes)
        comparators = [name for name in estimator_names(in_study=True) if ESTIMATORS[name].study_only]
        choose("method", method.name, ["asymptotic", *schemes, *comparators])
        scheme = method.name if method.name in schemes else "none"
        if method.name in comparators:
            model = model.model_copy(update={"estimator": method.name})
    model = _FixedModelSpec(**model.resolved().model_dump()) if fixed_regressors else model.resolved()
    scheme = ESTIMATORS[model.estimator].choose_scheme(scheme)
    return Method(name=method.name, model=model, bootstrap=scheme, signs=method.signs)


def drawing(schemes: Sequence[str]) -> list[str]:
    """Those of an estimator's or a diagnostic's schemes that make draws."""
    return [scheme for scheme in schemes if scheme != "none"]


def refuse_repeated_names(methods: Sequence[Method | MethodSpec]) -> None:
    names = [method.name for method in methods]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise OptionError(f"More than one method is called {repeated[0]!r}. Give each its own name.")


def build_models(methods: list[Method], design: Design) -> list[Model]:
    """Each method's model. Methods with equal models get the same object, so that they can share its fits."""
    distinct = {method.model.model_dump_json(): method.model for method in methods}
    models = {key: spec.build(design) for key, spec in distinct.items()}
    chosen = [models[method.model.model_dump_json()] for method in methods]
    for method, model in zip(methods, chosen, strict=True):
        model.check_signs(method.bootstrap, method.signs)
    return chosen
