"""Read a study file into experiments and their cells."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pydantic

from panelboot import bundle
from panelboot.errors import OptionError
from panelboot.options import Options, Scalar, choose, parse, read_yaml
from panelboot.studies.cell import Cell, Experiment
from panelboot.studies.kinds import KINDS
from panelboot.studies.schema import ExperimentSpec
from panelboot.studies.sources import located
from panelboot.studies.workload import check_size

# The keys whose values are the user's own words. Where a key may be left out, null stands for its default.
_REQUIRED_NAMES = {"name", "title", "description", "file", "unit", "time"}
_OPTIONAL_NAMES = {"label", "term", "terms", "formula", "published", "sheet", "series", "na_values"}
_OPTIONAL_NAMES |= {"endogenous", "instruments", "averages"}
_SWITCHES_OR_LISTS_OF_NAMES = {"pooled", "mundlak"}


class StudySpec(Options):
    seed: int = pydantic.Field(ge=0, strict=True)
    title: str = ""
    description: str = ""
    experiments: list[dict[str, Any]] = pydantic.Field(min_length=1)


@dataclass(frozen=True)
class Study:
    resolved: dict[str, Any]  # the file with its defaults written out
    experiments: tuple[Experiment, ...]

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


def load_study(name: str | os.PathLike[str]) -> Study:
    """Read a study and its data, and refuse whatever can be known to fail before any work starts."""
    path = bundle.locate_study(name)
    study = parse(StudySpec, read_yaml(path, _is_name), path.name)
    specs: dict[str, ExperimentSpec] = {}
    for number, entry in enumerate(study.experiments, 1):
        where = f"{path.name}, experiment {entry.get('name', number)}"
        with located(where):
            kind = KINDS[choose("kind", entry.get("kind", ""), list(KINDS))]
        spec = parse(kind, entry, where)
        if specs.setdefault(spec.name.casefold(), spec) is not spec:
            raise OptionError(f"{where}: another experiment has this name. Give each its own.")
    check_size(specs.values(), path.name)
    experiments = []
    for spec in specs.values():
        with located(f"{path.name}, experiment {spec.name}"):
            experiments.append(spec.build(study.seed, path.parent))
    resolved = {"title": study.title or path.stem, "experiments": [s.model_dump(mode="json") for s in specs.values()]}
    return Study(study.model_dump() | resolved, tuple(experiments))


def _is_name(scalar: Scalar) -> bool:
    *outer, key = scalar.keys
    if "instruments" in outer:  # Its keys are variables, whatever they are called, and its values are lags.
        return False
    if key in _SWITCHES_OR_LISTS_OF_NAMES:
        return scalar.listed
    return key in _REQUIRED_NAMES or (key in _OPTIONAL_NAMES and (scalar.listed or not scalar.null))
