"""One model with its bootstrap and tests, as the data that JSON and CSV hold."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from panelboot.display.table import Table
from panelboot.errors import OptionError
from panelboot.results.coefficients import CoefficientBootstrap
from panelboot.results.fit import Fit
from panelboot.results.fit_record import same_coefficients
from panelboot.results.values import EstimatedValues
from panelboot.results.wald import WaldTest

ModelResults = Fit | Sequence[Fit | CoefficientBootstrap | WaldTest | EstimatedValues]


@dataclass(frozen=True)
class Column:
    """One model, with whatever inference was done on it."""

    name: str
    fit: Fit
    bootstrap: CoefficientBootstrap | None
    tests: Sequence[WaldTest]
    values: Sequence[EstimatedValues] = ()
    level: float = 0.05  # of the fit's own asymptotic intervals

    def content(self, with_units: bool = True) -> dict[str, Any]:
        """Every number in full."""
        coefficients = self.fit.tidy()
        content: dict[str, Any] = {"nobs": self.fit.nobs}
        if self.bootstrap:
            drawn = self.bootstrap.tidy()
            own = drawn[["estimate"]].drop(coefficients.index, errors="ignore")  # those of single units
            coefficients = pd.concat([coefficients, own]) if len(own) else coefficients
            coefficients = coefficients.join(drawn.drop(columns="estimate").add_prefix("bootstrap_"))
            content |= _settings(self.bootstrap) | {"level": self.bootstrap.level}
        if len(self.fit.tests):
            content["model_tests"] = self.fit.tests.reset_index().to_dict("records")
        if len(self.fit.summary):
            content["summary"] = self.fit.summary.to_dict()
        if with_units and (by_unit := self.fit.by_unit) is not None:
            content["by_unit"] = by_unit.reset_index().to_dict("records")
        if tables := self.fit.tables:
            content["tables"] = {name: frame.reset_index().to_dict("records") for name, frame in tables.items()}
        if self.values:
            content["estimates"] = [record for own in self.values for record in own._records()]
        return content | {
            "coefficients": coefficients.reset_index().to_dict("records"),
            "tests": [test._content() for test in self.tests],
            "notes": (self.bootstrap or self.fit).notes,
        }

    def records(self) -> list[dict[str, Any]]:
        """A CSV file is one table, so tests and further figures follow the coefficients as further rows."""
        content = self.content(with_units=False)
        draws = _settings(self.bootstrap) if self.bootstrap else {}
        rows = [row | draws for row in content["coefficients"]] + content["tests"]
        rows += content.get("estimates", []) + content.get("model_tests", [])
        rows += [{"figure": name, "value": value} for name, value in content.get("summary", {}).items()]
        return [{key: value for key, value in row.items() if key != "notes"} for row in rows]


def _settings(bootstrap: CoefficientBootstrap) -> dict[str, Any]:
    """The rarer ones only where they were chosen."""
    usual = {key: getattr(bootstrap, key) for key in ("bootstrap", "draws", "failed", "seed")}
    rare = {"multipliers": bootstrap.multipliers, "signs": bootstrap.signs, "tails": bootstrap._tails}
    return usual | {key: value for key, value in rare.items() if value not in (None, "rademacher", "symmetric")}


def from_records(records: Sequence[Mapping[str, object]]) -> Table:
    columns = list(dict.fromkeys(key for record in records for key in record))
    return Table(columns, [[record.get(key) for key in columns] for record in records])


def columns_of(models: Sequence[ModelResults | Mapping[str, ModelResults]]) -> list[Column]:
    """Those without names are numbered."""
    named: list[tuple[object, ModelResults]] = []
    for model in models:
        named += model.items() if isinstance(model, Mapping) else [(f"({len(named) + 1})", model)]
    if not named:
        raise OptionError("A table or a figure needs at least one fit, as in table(fit) or table({'Pooled': fit}).")
    return [_column(str(name), results) for name, results in named]


def _column(name: str, results: ModelResults) -> Column:
    if isinstance(results, str | os.PathLike):
        raise OptionError(
            f"{str(results)!r:.60} is no model. Give a figure's file as path=, and save a table afterwards."
        )
    parts = list(results) if isinstance(results, list | tuple) else [results]
    fits = [part for part in parts if isinstance(part, Fit)]
    bootstraps = [part for part in parts if isinstance(part, CoefficientBootstrap)]
    tests = [part for part in parts if isinstance(part, WaldTest)]
    values = [part for part in parts if isinstance(part, EstimatedValues)]
    if len(fits) != 1 or len(bootstraps) > 1 or len(parts) > 1 + len(bootstraps) + len(tests) + len(values):
        raise OptionError(
            f"Model {name} must be one fit, or a list of one fit with at most one bootstrap, such as "
            "[fit, fit.bootstrap(), fit.test(...)]. "
            "Pass several models as separate arguments, or as a dict."
        )
    if bootstraps and not _is_of(bootstraps[0], fits[0]):
        raise OptionError(f"The bootstrap of model {name} is of another fit. Pair each fit with its own.")
    if len({test.hypothesis for test in tests}) < len(tests):
        raise OptionError(f"Model {name} has two tests of one hypothesis. Give each a column of its own.")
    labels = [str(label) for own in values for label in own.tidy().index]
    if len(set(labels)) < len(labels):
        raise OptionError(f"Model {name} has two estimated values with one label. Give each a label of its own.")
    for own in values:
        for label, value in own.tidy()["estimate"].items():
            if label in fits[0].coef.index and not math.isclose(value, fits[0].coef[str(label)], rel_tol=1e-9):
                raise OptionError(f"An estimated value of model {name} is labelled like its term {label}. Relabel it.")
    return Column(name, fits[0], next(iter(bootstraps), None), tests, values)


def _is_of(bootstrap: CoefficientBootstrap, fit: Fit) -> bool:
    """It may cover only some of the terms, or those of single units."""
    some = bootstrap.tidy()["estimate"]
    if not set(some.index) <= set(fit.coef.index) and (by_unit := fit.by_unit) is not None:
        own = by_unit["estimate"].set_axis([f"{term}[{unit}]" for unit, term in by_unit.index])
        return bool(np.allclose(some, own.reindex(some.index)))
    return set(some.index) <= set(fit.coef.index) and same_coefficients(
        some.reindex(fit.coef.index).fillna(fit.coef), fit._stored
    )
