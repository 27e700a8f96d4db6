"""The study keys that several kinds of experiment share."""

import itertools
import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import pydantic

from panelboot.data.panel import Panel
from panelboot.data.read_options import Columns, ReadOptions
from panelboot.errors import OptionError, PanelbootError
from panelboot.estimators import resolve_estimator
from panelboot.formula.design import Design, as_formula, build_design
from panelboot.inference.model import Model
from panelboot.inference.p_values import fewest_draws
from panelboot.options import OneOrMore, Options
from panelboot.readers.read import locate_data, read_panel
from panelboot.studies.cell import Experiment

Count = Annotated[int, pydantic.Field(ge=1, le=10**9, strict=True)]
Label = Annotated[str, pydantic.Field(min_length=1, coerce_numbers_to_str=True)]


class DataSpec(ReadOptions):
    """A study is meant to last, so it names its keys and does not leave them to a guess."""

    file: str
    unit: Columns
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


class Named(Options):
    """A name alone stands for the mapping that has only that name."""

    name: Label

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _from_name(cls, given: Any, validate: Any) -> Any:
        return validate({"name": given} if isinstance(given, str) else given)


class NamedSpec(Named):
    """An entry of a registry, with its options as further keys."""

    model_config = pydantic.ConfigDict(extra="allow")

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}


class ExperimentSpec(Options):
    """Base of every kind's keys."""

    selected_by: ClassVar[str] = "kind"  # where a kind has several forms, the key that only this one has
    misplaced: ClassVar[Mapping[str, str]] = {}  # keys that other forms have, each with why this one does not

    name: Label
    kind: str
    description: str = ""

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _explain_misplaced_keys(cls, given: Any, validate: Any) -> Any:
        for key, reason in cls.misplaced.items():
            if isinstance(given, dict) and key in given:
                raise ValueError(reason)
        return validate(given)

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


def grid_values(design: Design) -> dict[str, Any]:
    units, periods = design.shape
    return {"periods": periods, "units": units}


@contextmanager
def located(where: str) -> Iterator[None]:
    """Say in which part of a study an error arose."""
    try:
        yield
    except PanelbootError as error:
        raise type(error)(f"{where}: {error}") from None


def located_at(design: Design) -> AbstractContextManager[None]:
    return located("periods {periods}, units {units}".format(**grid_values(design)))
