"""Read a study file into experiments and their cells."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pydantic

from panelboot import bundle
from panelboot.bundle import file_digest
from panelboot.errors import OptionError
from panelboot.options import Options, Scalar, choose, parse, read_yaml
from panelboot.readers.read import locate_data
from panelboot.studies.cell import Cell, Experiment
from panelboot.studies.kinds import KINDS
from panelboot.studies.schema import ExperimentSpec
from panelboot.studies.sources import located
from panelboot.studies.stored import StoredCode
from panelboot.studies.workload import check_size

# The keys whose values are the user's own words. Where a key may be left out, null stands for its default.
_REQUIRED_NAMES = {"name", "title", "description", "file", "unit", "time"}
_OPTIONAL_NAMES = {"label", "term", "terms", "formula", "published", "sheet", "series", "na_values"}
_OPTIONAL_NAMES |= {"endogenous", "instruments", "averages"}
_LAYOUT_NAMES = "rows", "columns", "measures"
_SWITCHES_OR_LISTS_OF_NAMES = {"pooled", "mundlak"}


class StudySpec(Options):
    """The top-level keys of a study file. An unknown or repeated key is an error."""

    seed: int = pydantic.Field(
        ge=0, strict=True, description="the whole number from which all the study's random numbers are derived"
    )
    title: str = pydantic.Field(
        "", description="the title of the study's report; by default the name of the study file"
    )
    description: str = pydantic.Field("", description="a text about the study, for its report")
    experiments: list[dict[str, Any]] = pydantic.Field(
        min_length=1, description="the list of experiments, each with the keys of its kind"
    )


@dataclass(frozen=True)
class Study:
    resolved: dict[str, Any]  # the file with its defaults written out
    experiments: tuple[Experiment, ...]
    path: Path
    inputs: Mapping[str, str]  # the hash of each file that it reads, by the name that it gives
    code: StoredCode = field(default_factory=StoredCode)

    @property
    def cells(self) -> list[Cell]:
        return [cell for experiment in self.experiments for cell in experiment.cells]

    @property
    def names(self) -> list[str]:
        """Those of its experiments."""
        return [experiment.name for experiment in self.experiments]

    def notes(self) -> Iterator[str]:
        """For each experiment whose cells have notes, the first of them."""
        for experiment in self.experiments:
            notes = dict.fromkeys(note for cell in experiment.cells for note in cell.details.notes)
            if notes:
                more = f" The report has {len(notes) - 1} more such note(s)." if len(notes) > 1 else ""
                yield f"{experiment.name}: {next(iter(notes))}{more}"


@dataclass(frozen=True)
class Outline:
    """A study's keys, checked, before its data are read or its names are looked up."""

    path: Path
    keys: StudySpec
    specs: tuple[ExperimentSpec, ...]

    @staticmethod
    def read(name: str | os.PathLike[str]) -> "Outline":
        path = bundle.locate_study(name)
        return Outline.of(read_yaml(path, _is_name), path)

    @staticmethod
    def of(content: object, path: Path) -> "Outline":
        study = parse(StudySpec, content, path.name)
        specs: dict[str, ExperimentSpec] = {}
        for number, entry in enumerate(study.experiments, 1):
            where = f"{path.name}, experiment {entry.get('name', number)}"
            with located(where):
                kind = KINDS[choose("kind", entry.get("kind", ""), list(KINDS))]
            spec = parse(kind, entry, where)
            if specs.setdefault(spec.name.casefold(), spec) is not spec:
                raise OptionError(f"{where}: another experiment has this name. Give each its own.")
        check_size(specs.values(), path.name)
        return Outline(path, study, tuple(specs.values()))

    def build(self) -> Study:
        experiments = []
        for spec in self.specs:
            with located(f"{self.path.name}, experiment {spec.name}"):
                experiments.append(spec.build(self.keys.seed, self.path.parent))
        written_out = [spec.model_dump(mode="json") for spec in self.specs]
        resolved = self.keys.model_dump() | {"title": self.keys.title or self.path.stem, "experiments": written_out}
        inputs = {name: file_digest(locate_data(name, self.path.parent)) for name in input_names(resolved)}
        return Study(resolved, tuple(experiments), self.path, inputs)


def load_study(name: str | os.PathLike[str]) -> Study:
    """Read a study and its data, and refuse whatever can be known to fail before any work starts."""
    return Outline.read(name).build()


def input_names(resolved: Mapping[str, Any]) -> list[str]:
    """The files of data and of published figures, as a study names them."""
    named = (((own.get("data") or {}).get("file"), own.get("published")) for own in resolved["experiments"])
    return list(dict.fromkeys(name for pair in named for name in pair if name))


def _is_name(scalar: Scalar) -> bool:
    *outer, key = scalar.keys
    if "instruments" in outer:  # Its keys are variables, whatever they are called, and its values are lags.
        return False
    if "tables" in outer:  # The names of methods and tests are among the values of `where`.
        return key in (*_LAYOUT_NAMES, "title") if "where" not in outer else key in ("method", "test", "term")
    if key in _SWITCHES_OR_LISTS_OF_NAMES:
        return scalar.listed
    return key in _REQUIRED_NAMES or (key in _OPTIONAL_NAMES and (scalar.listed or not scalar.null))
