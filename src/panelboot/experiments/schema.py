"""The study keys that several kinds of experiment share."""

import itertools
import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import pydantic

from panelboot.bootstrap.p_values import fewest_draws
from panelboot.errors import OptionError, PanelbootError
from panelboot.estimators import ESTIMATORS, estimator_names, resolve_estimator
from panelboot.estimators.model import Model
from panelboot.experiments.cell import Experiment
from panelboot.options import OneOrMore, Options, choose
from panelboot.panel.design import Design, as_formula, build_design
from panelboot.panel.panel import Panel
from panelboot.panel.read import locate_data, read_panel
from panelboot.panel.read_options import ReadOptions

Count = Annotated[int, pydantic.Field(ge=1, le=10**9, strict=True)]
Label = Annotated[str, pydantic.Field(min_length=1, coerce_numbers_to_str=True)]


class DataSpec(ReadOptions):
    """A study is meant to last, so it names its keys and does not leave them to a guess."""

    file: str
    unit: Label
    time: Label

    def read(self, folder: Path) -> Panel:
        return read_panel(locate_data(self.file, folder), **self.model_dump(exclude={"file"}))


class GridEntry(Options):
    periods: OneOrMore[Count] | None = None
    units: OneOrMore[Count] | None = None


class ModelSpec(Options):
    """An estimator, with its options as further keys."""

    model_config = pydantic.ConfigDict(extra="allow")
    estimator: str

    def build(self, design: Design) -> Model:
        model_type, options = resolve_estimator(self.estimator, self.model_extra or {}, in_study=True)
        return model_type(design, options)

    def resolved(self) -> "ModelSpec":
        """With the defaults written out, so that spelling one out changes no fingerprint."""
        _, options = resolve_estimator(self.estimator, self.model_extra or {}, in_study=True)
        return ModelSpec(estimator=self.estimator, **options.model_dump())


class _FixedModelSpec(ModelSpec):
    """In an experiment with fixed_regressors."""

    def build(self, design: Design) -> Model:
        return super().build(design).with_fixed_regressors()


class _Named(Options):
    """A name alone stands for the mapping that has only that name."""

    name: Label

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _from_name(cls, given: Any, validate: Any) -> Any:
        return validate({"name": given} if isinstance(given, str) else given)


class NamedSpec(_Named):
    """An entry of a registry, with its options as further keys."""

    model_config = pydantic.ConfigDict(extra="allow")

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}


class MethodSpec(_Named):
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


class ExperimentSpec(Options):
    """Base of every kind's keys."""

    selected_by: ClassVar[str] = "kind"  # where a kind has several forms, the key that only this one has

    name: Label
    kind: str
    description: str = ""

    @pydantic.field_validator("name")
    @classmethod
    def _names_a_file(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w .-]{0,79}", name):
            raise ValueError(f"{name!r} cannot name a file. Use up to 80 letters, digits, spaces, dots and hyphens.")
        return name

    @abstractmethod
    def build(self, seed: int, folder: Path) -> Experiment:
        """Read the data, relative to `folder`, and refuse now whatever would fail in every replication."""


class DrawsSpec(ExperimentSpec):
    """An experiment that may bootstrap."""

    draws: Count = 999
    level: float = pydantic.Field(0.05, gt=0, le=0.5)
    fixed_regressors: bool = False

    @pydantic.model_validator(mode="after")
    def _can_reject(self) -> Self:
        if self.draws < (fewest := fewest_draws(self.level)):
            raise ValueError(
                f"a test at level {self.level:g} cannot reject with {self.draws} draws. Use {fewest} or more."
            )
        return self


class DataExperimentSpec(DrawsSpec):
    """An experiment on parts of a real panel."""

    data: DataSpec
    formula: str
    grid: OneOrMore[GridEntry] = [GridEntry()]  # noqa: RUF012 (pydantic copies defaults)

    def designs(self, folder: Path) -> list[Design]:
        """One for each point of the grid."""
        panel = self.data.read(folder)
        designs: dict[tuple[int, int], Design] = {}
        for entry in self.grid:
            for periods, units in itertools.product(entry.periods or [0], entry.units or [0]):
                with located(f"periods {periods or 'all'}, units {units or 'all'}"):
                    design = build_design(as_formula(self.formula), panel, periods or None, units or None)
                    if design.shape in designs:
                        raise OptionError("The grid has this cell twice. Remove one.")
                designs[design.shape] = design
        return list(designs.values())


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
        schemes = [name for name in ESTIMATORS[model.resolved().estimator].schemes if name != "none"]
        comparators = [name for name in estimator_names(in_study=True) if ESTIMATORS[name].study_only]
        choose("method", method.name, ["asymptotic", *schemes, *comparators])
        scheme = method.name if method.name in schemes else "none"
        if method.name in comparators:
            model = model.model_copy(update={"estimator": method.name})
    model = _FixedModelSpec(**model.resolved().model_dump()) if fixed_regressors else model.resolved()
    scheme = ESTIMATORS[model.estimator].choose_scheme(scheme)
    return Method(name=method.name, model=model, bootstrap=scheme, signs=method.signs)


def refuse_repeated_names(methods: Sequence[Method | MethodSpec]) -> None:
    names = [method.name for method in methods]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise OptionError(f"More than one method is called {repeated[0]!r}. Give each its own name.")


def grid_values(design: Design) -> dict[str, Any]:
    units, periods = design.shape
    return {"periods": periods, "units": units}


def build_models(methods: list[Method], design: Design) -> list[Model]:
    """Each method's model. Methods with equal models get the same object, so that they can share its fits."""
    distinct = {method.model.model_dump_json(): method.model for method in methods}
    models = {key: spec.build(design) for key, spec in distinct.items()}
    chosen = [models[method.model.model_dump_json()] for method in methods]
    for method, model in zip(methods, chosen, strict=True):
        model.check_signs(method.bootstrap, method.signs)
    return chosen


@contextmanager
def located(where: str) -> Iterator[None]:
    """Say in which part of a study an error arose."""
    try:
        yield
    except PanelbootError as error:
        raise type(error)(f"{where}: {error}") from None
