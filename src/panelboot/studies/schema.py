"""The study keys that all kinds of experiment share."""

import contextlib
import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import pydantic

from panelboot.data.panel import Panel
from panelboot.errors import OptionError, listing, suggestion
from panelboot.formula.dependents import from_outcome, roles_from_outcome
from panelboot.formula.design import Design
from panelboot.inference.capabilities import RestrictedFit, StatisticKind
from panelboot.inference.hypotheses import read_hypothesis
from panelboot.inference.p_values import Tails, fewest_draws
from panelboot.inference.truth import fitted_truth, truth_with_errors
from panelboot.options import Listed, OneOrMore, Options, choose, or_else
from panelboot.simulation.error_laws import LAWS, LAWS_REVISION
from panelboot.simulation.errors import INNOVATIONS
from panelboot.simulation.process import OneSample, Process
from panelboot.simulation.streams import derive_seed
from panelboot.studies.cell import Cell, Experiment, Procedure
from panelboot.studies.methods import (
    DiagnosticMethod,
    DiagnosticSpec,
    Label,
    Method,
    MethodSpec,
    ModelSpec,
    NamedSpec,
    resolve_diagnostic_methods,
    resolve_methods,
)
from panelboot.studies.procedures.tests import DrawPlan
from panelboot.studies.published import read_published
from panelboot.studies.sources import Count, DataSpec, GridEntry, Point, data_points, dgp_points, in_words, located
from panelboot.studies.stored import ExperimentDetails, Measure, StoredCell, StoredExperiment
from panelboot.studies.stored.layout import Layout

Way = TypeVar("Way", Method, DiagnosticMethod)
Level = Annotated[float, pydantic.Field(gt=0, le=0.5)]

_USUAL_LEVEL = 0.05
_FIRST_ROUND = 200  # replications, from which a cell with a `precision` first estimates its Monte Carlo errors


class ExperimentSpec(Options):
    """A subclass is a kind: it adds its own keys, builds the cells, and measures what they stored."""

    # Keys that have a meaning with only one source of samples.
    data_keys: ClassVar[tuple[str, ...]] = ()
    dgp_keys: ClassVar[tuple[str, ...]] = ()
    measure_names: ClassVar[tuple[str, ...]] = ()
    at_level: ClassVar[tuple[str, ...]] = ()  # how the names of those measures begin that depend on the level

    name: Label = pydantic.Field(
        description="the experiment's name, which also names its table; it may have up to 80 letters, digits, "
        "spaces, dots and hyphens"
    )
    kind: str = pydantic.Field(
        description="what the experiment measures: rejection, bootstrap, estimation or comparison"
    )
    description: str = pydantic.Field("", description="a text about the experiment, for the report")
    data: DataSpec | None = pydantic.Field(
        None,
        description="the real panel that samples are based on, given by file, unit, time and any other option of "
        "reading",
    )
    dgp: NamedSpec | None = pydantic.Field(
        None,
        description="in place of data, the process that draws whole panels: its name, or a mapping of its name and "
        "parameters",
    )
    formula: str | None = pydantic.Field(
        None,
        description="the formula to fit; it is required with data, and with a dgp it is by default the process's own",
    )
    grid: OneOrMore[GridEntry] = pydantic.Field(
        [GridEntry()],
        description="the sizes of panel and the values of a dgp's parameters to try, as one entry or a list of "
        "entries; by default the whole real panel is used",
    )
    model: ModelSpec | None = pydantic.Field(
        None,
        description="the estimator and its options, for the methods that have no model of their own; where samples "
        "are simulated from real data, its fit is also the truth",
    )
    methods: OneOrMore[MethodSpec] | None = pydantic.Field(
        None,
        description="the methods to try on the same samples, each a name or a mapping; by default the model's "
        "asymptotic test and its default bootstrap",
    )
    draws: Annotated[Count | Literal["all"], or_else("a whole number from 1 to 1,000,000,000, or all")] = (
        pydantic.Field(
            999,
            description="the number of draws in each bootstrap, or all for every pattern of signs in a wild bootstrap",
        )
    )
    level: OneOrMore[Level] = pydantic.Field(
        [_USUAL_LEVEL],
        description="the significance level of tests and intervals, or a list of levels; the report speaks of 0.05 "
        "if it is listed, and otherwise of the first",
    )
    fixed_regressors: bool = pydantic.Field(
        False,
        description="hold lags of the outcome at their observed values in bootstrap draws, and in samples that are "
        "simulated from a static fit",
    )
    tables: Listed[Layout] = pydantic.Field(
        [], description="tables of your own design, which appear in the report and are saved as LaTeX and Markdown"
    )

    @property
    def main_level(self) -> float:
        return _USUAL_LEVEL if _USUAL_LEVEL in self.level else self.level[0]

    @property
    def random_draws(self) -> int:
        """None are made where every method takes all patterns of signs."""
        return 0 if self.draws == "all" else self.draws

    @abstractmethod
    def cells(self, point: Point, seed: int) -> Iterator[Cell]:
        """Those of one point of the grid. Refuses now whatever would fail in every replication."""

    @staticmethod
    @abstractmethod
    def measures(cell: StoredCell, experiment: ExperimentDetails) -> Iterator[Measure]: ...

    @staticmethod
    def measures_across_cells(experiment: StoredExperiment) -> Iterator[tuple[StoredCell, Measure]]:
        return iter(())

    def build(self, seed: int, folder: Path) -> Experiment:
        """Read the data, relative to `folder`."""
        cells: list[Cell] = []
        for point in self.points(seed, folder):
            with located(in_words(point.values)):
                cells += self.cells(point, seed)
        details = {key.name: getattr(self, key.name) for key in fields(ExperimentDetails) if hasattr(self, key.name)}
        details |= self.details()
        subject = "term" if cells[0].details.terms else "test" if cells[0].details.columns else None
        keys = [key for key in dict.fromkeys([*cells[0].values, subject]) if key and key != details.get("average_over")]
        if path := details.pop("published", None):
            details |= read_published(folder / path, keys)
        for number, layout in enumerate(self.tables, 1):
            with located(f"tables[{number}]"):
                layout.check([*keys, "method", *["level"] * (len(self.level) > 1), "measure"], self.measure_names)
        return Experiment(self.name, self.kind, tuple(cells), ExperimentDetails(**details))

    def details(self) -> dict[str, Any]:
        """Those that are not simply its keys."""
        return {
            "tails": getattr(self, "tails", None) or "symmetric",
            "level": self.main_level,
            "levels": self.level,
            "tables": [own.model_dump() for own in self.tables],
        }

    def entries(self) -> set[tuple[str, str]]:
        """The estimators, diagnostics and process that it names, each after its role."""
        found = {("estimator", model.estimator) for model in self._models()}
        return found | ({("process", self.dgp.name)} if self.dgp else set())

    def points(self, seed: int, folder: Path) -> Iterable[Point]:
        if self.dgp:
            common = getattr(self, "common_random_numbers", False)
            return dgp_points(self.dgp, self.formula, self.grid, common, seed, self.name)
        formula, panel = self.real_data(folder)
        return data_points(panel, formula, self.grid, [own.resolve() for own in self._models()])

    def real_data(self, folder: Path) -> tuple[str, Panel]:
        assert self.data and self.formula
        return self.formula, self.data.read(folder)

    def _models(self) -> list[ModelSpec]:
        return [model for model in [self.model, *(method.model for method in self.methods or ())] if model]

    def resolved_methods(self) -> list[Method]:
        return self.resolve(self.model, self.methods)

    def resolve(self, model: ModelSpec | None, methods: Sequence[MethodSpec] | None) -> list[Method]:
        of_tests = getattr(self, "tails", None), getattr(self, "statistic", None)
        return resolve_methods(model, methods, self.fixed_regressors, self.draws == "all", *of_tests)

    def on_data(self, process: Process, design: Design, identity: object, *key: object) -> Process:
        """A process that is made from real data, with its seed from `key`. `identity` is all else that decides it."""
        regressors = (own for name, own in design.parsed.factors.items() if name not in design.lags_of_outcome)
        if not isinstance(process, OneSample) and (held := listing(from_outcome(design, regressors))):
            note = f"{held} is made from the outcome, but keeps its observed values in simulated samples."
            process = replace(process, notes=(*process.notes, note))
        process = replace(process, seed=derive_seed(*key), innovations=getattr(self, "innovations", "normal"))
        return replace(process, identity=(design.digest(), identity), panel_hash=design.panel.digest)

    def fitted_process(
        self, point: Point, *key: object, hypothesis: str = "", distance: float = 0.0, scaled: bool = False
    ) -> Process:
        """The fit of `model` as the truth, at a `distance` from any hypothesis: in standard errors if `scaled`.

        `key` begins with the study's seed.
        """
        if self.model is None:
            raise OptionError("model is missing; add it. Its fit to the real panel is the truth.")
        estimator, design, law = self.model.resolve(), point.design, point.values.get("errors")
        model, parsed = estimator.fit(design), design.parsed
        absorbed = (own for term in parsed.effects for own in (*term.groups, *term.slopes))
        if moving := listing([*roles_from_outcome(design, estimator.roles), *from_outcome(design, absorbed)]):
            raise OptionError(
                f"The fit of {estimator.name} cannot be the truth, since {moving} is made from the outcome, and "
                "simulated samples could not rebuild it. Leave it out of the model, or give the experiment a dgp."
            )
        restriction = read_hypothesis(hypothesis, model) if hypothesis else None
        truth = model, self.fixed_regressors, restriction, distance, scaled
        # Experiments on panels of one size share their units' variances and loadings, and so can be compared.
        process = truth_with_errors(*truth, law, derive_seed(key[0], design.shape)) if law else fitted_truth(*truth)
        further = "" if isinstance(model, RestrictedFit) and not any(estimator.roles) else design.panel.digest
        identity = estimator.identity, further, self.fixed_regressors, hypothesis, distance, scaled
        return self.on_data(process, design, (*identity, law, LAWS_REVISION) if law else identity, *key)

    @pydantic.field_validator("name")
    @classmethod
    def _names_a_file(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w .-]{0,79}", name):
            raise ValueError(f"{name!r} cannot name a file. Use up to 80 letters, digits, spaces, dots and hyphens.")
        return name

    @pydantic.field_serializer("level")
    def _one_level_as_a_number(self, levels: list[float]) -> float | list[float]:
        return levels if len(levels) > 1 else levels[0]

    @pydantic.model_validator(mode="after")
    def _is_consistent(self) -> Self:
        least = min(self.level)
        if 0 < self.random_draws < (fewest := fewest_draws(least)):
            raise ValueError(f"a test at level {least:g} cannot reject with {self.draws} draws. Use {fewest} or more.")
        if len(set(self.level)) < len(self.level):
            raise ValueError("A level is listed twice. Remove one.")
        names = [method.name for method in self.methods or ()]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"More than one method is called {repeated[0]!r}. Give each its own name.")
        if self.data and self.dgp:
            raise ValueError("samples come either from data or from a dgp. Leave one of them out.")
        if not self.dgp and not (self.data and self.formula):
            raise ValueError("formula is missing; add it." if self.data else "data is missing; add it, or a dgp.")
        misplaced, other = (self.data_keys, "on real data") if self.dgp else (self.dgp_keys, "with a dgp")
        for key in self.changed(misplaced):
            raise ValueError(f"{key} is for an experiment {other}. Leave it out.")
        for at, entry in enumerate(self.grid, 1):
            if self.dgp and not (entry.periods and entry.units):
                raise ValueError(f"grid[{at}]: a dgp needs units and periods, and one is missing; add it.")
            for key in () if self.dgp else entry.model_extra or ():
                raise ValueError(f"grid[{at}]: unknown key {key!r}. {suggestion(key, list(GridEntry.model_fields))}")
        return self

    def changed(self, keys: Iterable[str]) -> list[str]:
        """Those that do not have their defaults."""
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]


class SimulationSpec(ExperimentSpec):
    """An experiment whose replications are samples."""

    data_keys: ClassVar[tuple[str, ...]] = "innovations", "errors"
    dgp_keys: ClassVar[tuple[str, ...]] = ("common_random_numbers",)

    replications: Count = pydantic.Field(
        description="the number of samples in each cell; with precision it is only the upper limit"
    )
    precision: dict[str, Annotated[float, pydantic.Field(gt=0)]] | None = pydantic.Field(
        None,
        description="add replications until the Monte Carlo errors are at most this: a number for the kind's first "
        "measure (rejection_rate, bias or coverage), or a mapping such as {rmse: 0.002}",
    )
    common_random_numbers: bool = pydantic.Field(
        False,
        description="with a dgp, give all cells of one size the same random numbers, which makes curves over a "
        "parameter smooth but correlates their Monte Carlo errors",
    )
    innovations: str = pydantic.Field(
        "normal",
        description="with data, the distribution of the simulated shocks: normal, heavy-tailed (t with 5 degrees of "
        "freedom), skewed (exponential) or time-varying (normal, with a standard deviation that falls to "
        "a third halfway)",
    )
    errors: OneOrMore[str] | None = pydantic.Field(
        None,
        description="with data, one or more laws of errors to simulate in place of those that the model assumes: "
        "white, mild, moderate, persistent, unequal, independent, falling-scale, slow-noise, slow-fast, "
        "cycle or long-memory",
    )
    published: str | None = pydantic.Field(
        None,
        description="a CSV file of published figures for the report to show beside yours; it has the table's columns "
        "up to method, then replications and a column for each measure",
    )
    curves: Listed[str] | None = pydantic.Field(
        None,
        description="the axes of the grid over which the report draws curves; by default each axis that needs at "
        "most four panels",
    )

    def build(self, seed: int, folder: Path) -> Experiment:
        choose("innovations", self.innovations, list(INNOVATIONS))
        for measure in self.precision or ():
            choose("measure for precision:", measure, [name for name in self.measure_names if "adjusted" not in name])
        experiment = super().build(seed, folder)
        values = [cell.values for cell in experiment.cells]
        axes = [key for key in values[0] if key != "test" and len({own[key] for own in values}) > 1]
        for axis in (axis for axis in self.curves or () if axis not in axes):
            hint = suggestion(axis, axes) if axes else "Leave out curves."
            raise OptionError(f"curves names {axis!r}, which the grid does not vary. {hint}")
        return experiment

    def points(self, seed: int, folder: Path) -> Iterable[Point]:
        if not self.errors:
            return super().points(seed, folder)
        laws = [choose("errors", law, list(LAWS)) for law in self.errors]
        if len(set(laws)) < len(laws):
            raise OptionError("A law of errors is listed twice. Remove one.")
        if not self.model or getattr(self, "diagnostic", None):
            raise OptionError(
                "errors replaces those of a model, so it needs one, and takes no diagnostic. Add a model."
            )
        return [point.having(errors=law) for point in super().points(seed, folder) for law in laws]

    def details(self) -> dict[str, Any]:
        return super().details() | {"precision": self.precision or {}}

    def cell(self, point: Point, process: Process, procedures: Sequence[Procedure], **details: Any) -> Cell:
        count = min(self.replications, _FIRST_ROUND) if self.precision else self.replications
        details["notes"] = [*point.notes, *details.get("notes", ())]
        return Cell(point.values, process, procedures, count, draws=self.random_draws, **point.details | details)

    @pydantic.field_validator("precision", mode="before")
    @classmethod
    def _a_number_is_for_the_first_measure(cls, given: Any) -> Any:
        return given if given is None or isinstance(given, dict) else {next(iter(cls.measure_names), ""): given}


class StoppingSpec(SimulationSpec):
    """An experiment that needs only to know whether each test rejects."""

    early_stopping: bool = pydantic.Field(
        False,
        description="end a replication's draws once its test can no longer reject at the largest level, which saves "
        "time and changes no rejection rate or coverage",
    )

    @property
    def draw_plan(self) -> DrawPlan:
        return DrawPlan(self.random_draws, max(self.level) if self.early_stopping else None)


class TestingSpec(ExperimentSpec):
    """An experiment with hypotheses on a model, diagnostics, or both."""

    tests: Annotated[dict[Label, str], pydantic.Field(min_length=1)] | None = pydantic.Field(
        None,
        description="the hypotheses to test, as a mapping from a name to a hypothesis; with a dgp, a hypothesis may "
        "name a parameter of the process",
    )
    diagnostic: OneOrMore[DiagnosticSpec] | None = pydantic.Field(
        None, description="one or more diagnostics to run, each a name or a mapping of its name, label and options"
    )
    tails: Tails | None = pydantic.Field(
        None,
        description="the tails of the p-values, for the methods that have none of their own; by default the "
        "estimator chooses",
    )
    statistic: StatisticKind | None = pydantic.Field(
        None,
        description="the Wald, Lagrange multiplier or likelihood ratio statistic for the tests, where a method has "
        "none of its own; by default wald",
    )

    def entries(self) -> set[tuple[str, str]]:
        return super().entries() | {("diagnostic", spec.name) for spec in self.diagnostic or ()}

    def subjects(self) -> tuple[list[Method], list[list[DiagnosticMethod]]]:
        """The methods of the model, and those of each diagnostic. If there are both, each takes those it has."""
        specs, fixed = self.diagnostic or [], self.fixed_regressors
        labels = [*(spec.label or spec.name for spec in specs), *(self.tests or ())]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise OptionError(f"More than one diagnostic is called {repeated[0]!r}. Give each a label of its own.")
        if not specs or not self.tests:
            ways = [resolve_diagnostic_methods(spec, self.methods, fixed) for spec in specs]
            return [] if specs else self.resolved_methods(), ways
        ways = [
            _those_it_has(partial(resolve_diagnostic_methods, spec, fixed_regressors=fixed), self.methods)
            for spec in specs
        ]
        for_model = partial(self.resolve, self.model)
        methods = _those_it_has(for_model, self.methods)
        used = {way.name for own in ways for way in own} | {method.name for method in methods}
        if unused := [method for method in self.methods or () if method.name not in used]:
            for_model(unused)  # which says why
        return methods, ways

    @pydantic.model_validator(mode="after")
    def _suits_the_diagnostics(self) -> Self:
        if self.diagnostic and (self.draws == "all" or self.tails not in (None, "symmetric")):
            raise ValueError("a diagnostic takes neither tails nor all draws. Give those to the methods of the model.")
        if self.statistic and not self.tests:
            raise ValueError(
                "statistic is for tests of hypotheses. Add tests, or give it to a diagnostic as an option."
            )
        return self


def _those_it_has(
    resolve: Callable[[Sequence[MethodSpec] | None], list[Way]], given: list[MethodSpec] | None
) -> list[Way]:
    """The methods that a subject can be tried by, or its defaults if there are none."""
    found = []
    for method in given or ():
        with contextlib.suppress(OptionError):
            found += resolve([method])
    return found or resolve(None)
