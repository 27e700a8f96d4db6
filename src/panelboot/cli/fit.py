"""panelboot fit"""

import argparse
import dataclasses
import json
import math
from typing import Any

import panelboot
from panelboot.bootstrap.results import CoefficientBootstrap, WaldTest, tests_table
from panelboot.bootstrap.streams import fresh_seed
from panelboot.display.table import Table
from panelboot.errors import OptionError
from panelboot.estimators import ESTIMATORS, estimator_names
from panelboot.estimators.fit import Fit
from panelboot.options import choices

_ESTIMATOR_OPTIONS = {
    option: field for name in estimator_names() for option, field in ESTIMATORS[name].options_type.model_fields.items()
}
_DRAW_OPTIONS = "bootstrap", "draws", "seed", "level", "signs", "fixed_regressors"
_INTERVAL_OPTIONS = "interval", "tails"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="a CSV file, or a bundled panel such as grunfeld")
    parser.add_argument("formula", metavar="FORMULA", help="such as 'invest ~ value + capital'")
    parser.add_argument("--unit", required=True, help="the column that names each row's unit")
    parser.add_argument("--time", required=True, help="the column that gives each row's period")
    parser.add_argument("--where", metavar="CONDITION", help="keep only these rows, such as 'year >= 1960'")
    parser.add_argument("--format", choices=["text", "json", "csv", "markdown", "latex"], default="text")

    model = parser.add_argument_group("estimator")
    model.add_argument("--estimator", required=True, metavar="|".join(estimator_names()))
    for name, field in _ESTIMATOR_OPTIONS.items():
        values = "|".join(map(str, choices(field.annotation))) or None
        model.add_argument(f"--{name.replace('_', '-')}", metavar=values, help=field.description)

    about = "Each --test is bootstrapped. Without one, any other of these flags bootstraps every coefficient."
    draws = parser.add_argument_group("inference", about)
    draws.add_argument("--test", metavar="HYPOTHESIS", action="append", default=[], help="such as 'a = b'; repeatable")
    draws.add_argument("--bootstrap", metavar="SCHEME", help="wild, parametric, residual or none")
    draws.add_argument("--draws", metavar="B", type=int, help="default: 999")
    draws.add_argument("--seed", type=int, help="default: a fresh one, which is shown")
    draws.add_argument("--level", type=float, help="default: 0.05")
    draws.add_argument("--signs", help="what shares a random sign in the wild bootstrap")
    draws.add_argument("--interval", metavar="KIND", help="percentile-t (the default), percentile, normal or inverted")
    draws.add_argument("--tails", metavar="symmetric|equal", help="for coefficients' p-values and intervals")
    draws.add_argument("--fixed-regressors", action="store_true", default=None, help="hold a lagged outcome fixed")


def main(arguments: argparse.Namespace) -> None:
    def given(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(arguments, name)) is not None}

    if given(*_INTERVAL_OPTIONS) and (arguments.test or arguments.bootstrap == "none"):
        raise OptionError("--interval and --tails are for the bootstrap of every coefficient. Leave out --test.")
    panel = panelboot.read_panel(arguments.data, arguments.unit, arguments.time, where=arguments.where)
    fit = panelboot.fit(arguments.formula, panel, arguments.estimator, **given(*_ESTIMATOR_OPTIONS))
    asked = given(*_DRAW_OPTIONS, *_INTERVAL_OPTIONS)
    options: dict[str, Any] = {"seed": fresh_seed()} | asked  # one seed reproduces the whole command
    tests = [fit.test(hypothesis, **options) for hypothesis in arguments.test]
    bootstrap = fit.bootstrap(**options) if asked and not tests and arguments.bootstrap != "none" else None

    if arguments.format == "json":
        print(json.dumps(_as_json(fit, bootstrap, tests), indent=2))
    elif arguments.format == "csv":
        print(_as_one_table(_as_json(fit, bootstrap, tests)).csv(), end="")
    else:
        tables = [(bootstrap or fit)._table(), *([tests_table(tests)] if tests else [])]
        print("\n\n".join(getattr(table, arguments.format)() for table in tables))


def _as_json(fit: Fit, bootstrap: CoefficientBootstrap | None, tests: list[WaldTest]) -> dict[str, Any]:
    coefficients, notes = fit.tidy(), fit.notes
    content: dict[str, Any] = {"nobs": fit.nobs}
    if bootstrap:
        coefficients, notes = (
            coefficients.join(bootstrap.tidy().drop(columns="estimate").add_prefix("bootstrap_")),
            bootstrap.notes,
        )
        content |= {name: getattr(bootstrap, name) for name in ("bootstrap", "draws", "failed", "seed", "level")}
    content["coefficients"] = [_finite(row) for row in coefficients.reset_index().to_dict("records")]
    return content | {"tests": [_finite(dataclasses.asdict(test)) for test in tests], "notes": notes}


def _finite(record: dict[Any, Any]) -> dict[str, Any]:
    """JSON has no infinity, so an unbounded value is null."""
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in record.items()}


def _as_one_table(content: dict[str, Any]) -> Table:
    """A CSV file is one table, so tests follow the coefficients as further rows."""
    draws = {name: content[name] for name in ("bootstrap", "draws", "failed", "seed") if name in content}
    rows = [row | draws for row in content["coefficients"]] + content["tests"]
    columns = [column for column in dict.fromkeys(column for row in rows for column in row) if column != "notes"]
    return Table(columns, [[row.get(column) for column in columns] for row in rows])
