"""panelboot fit"""

import argparse
import itertools
from dataclasses import replace
from typing import Any

import panelboot
from panelboot.cli import add_code_flag
from panelboot.cli.flags import (
    FORMATS,
    add_data_arguments,
    add_draw_flags,
    add_option_flags,
    given,
    options_for,
    read_data,
)
from panelboot.display.table import Table, json_text
from panelboot.errors import OptionError
from panelboot.estimators import ESTIMATORS, estimator_names
from panelboot.inference.bootstrap.multipliers import Multipliers
from panelboot.inference.bootstrap.schemes import supported_schemes
from panelboot.inference.p_values import Tails
from panelboot.options import Options, choices
from panelboot.results.column import Column, from_records
from panelboot.results.side_by_side import side_by_side
from panelboot.results.wald import tests_table
from panelboot.simulation.streams import fresh_seed

_DRAW_OPTIONS = "bootstrap", "draws", "seed", "level", "tails", "signs", "multipliers", "fixed_regressors"
_INTERVAL_OPTIONS = "interval", "terms"


def _schemas() -> dict[str, type[Options]]:
    return {name: ESTIMATORS[name].options_type for name in estimator_names()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument(
        "formulas",
        metavar="FORMULA",
        nargs="+",
        help="such as 'invest ~ value + capital'; several are set side by side",
    )
    parser.add_argument("--format", choices=FORMATS, default="text")
    add_code_flag(parser)
    parser.add_argument("--plot-units", metavar="FILE", help="draw the units' own estimates into a .pdf, .png or .svg")

    model = parser.add_argument_group("estimator", "Each option goes to the estimators that have it.")
    names = "|".join(_schemas())
    model.add_argument(
        "--estimator", required=True, action="append", metavar=names, help="repeat it to compare several"
    )
    add_option_flags(model, _schemas())

    about = "Each --test is bootstrapped. Without one, any other of these flags bootstraps every coefficient."
    draws = parser.add_argument_group("inference", about)
    draws.add_argument("--test", metavar="HYPOTHESIS", action="append", default=[], help="such as 'a = b'; repeatable")
    schemes = {name: supported_schemes(ESTIMATORS[name]) for name in _schemas()}
    add_draw_flags(draws, schemes, "; all takes every pattern of signs")
    draws.add_argument("--level", type=float, help="default: 0.05")
    draws.add_argument(
        "--signs", help="what shares a random sign in the wild bootstrap: unit, period, observation or a column"
    )
    draws.add_argument("--multipliers", metavar="|".join(choices(Multipliers)), help="in place of those signs")
    draws.add_argument("--terms", metavar="TERM", action="append", help="bootstrap only this coefficient; repeatable")
    draws.add_argument(
        "--interval",
        metavar="KIND",
        help="inverted, percentile-t, percentile or normal; by default, the one that agrees with the p-value",
    )
    draws.add_argument("--tails", metavar="|".join(choices(Tails)), help="for p-values and intervals")
    draws.add_argument("--plot-p-values", metavar="FILE", help="draw them by null value into a .pdf, .png or .svg")
    draws.add_argument("--fixed-regressors", action="store_true", default=None, help="hold a lagged outcome fixed")


def main(arguments: argparse.Namespace) -> None:
    if given(arguments, _INTERVAL_OPTIONS) and (arguments.test or arguments.bootstrap == "none"):
        raise OptionError("--interval and --terms are for the bootstrap of coefficients. Leave out --test.")
    estimators, panel = options_for("estimator", arguments.estimator, _schemas(), arguments), read_data(arguments)
    if (plots := given(arguments, ("plot_units", "plot_p_values"))) and len(arguments.formulas) * len(estimators) > 1:
        flag = next(iter(plots)).replace("_", "-")
        raise OptionError(f"--{flag} draws one model. Give one formula and one estimator.")
    asked = given(arguments, (*_DRAW_OPTIONS, *_INTERVAL_OPTIONS))
    draws: dict[str, Any] = {"seed": fresh_seed()} | asked  # one seed reproduces the whole command
    columns = []
    for number, (formula, (estimator, options)) in enumerate(itertools.product(arguments.formulas, estimators), 1):
        fit = panelboot.fit(formula, panel, estimator, **options)
        if arguments.plot_units:
            fit.plot_units(arguments.plot_units)
        if arguments.plot_p_values:
            fit.plot_p_values(arguments.plot_p_values, **{key: draws[key] for key in draws if key != "interval"})
        tests = [fit.test(hypothesis, **draws) for hypothesis in arguments.test]
        drawn = (asked or arguments.plot_p_values) and not tests and arguments.bootstrap != "none"
        bootstrap = fit.bootstrap(**draws) if drawn else None
        columns.append(Column(f"({number})", fit, bootstrap, tests))
    shown = _one(columns[0], arguments.format) if len(columns) == 1 else _several(columns, arguments)
    print(shown.rstrip("\n"))


def _one(column: Column, form: str) -> str:
    if form == "json":
        return json_text(column.content())
    if form == "csv":
        return from_records(column.records()).csv()
    tables = [_coefficients(column), *column.fit._further_tables()]
    tables += [tests_table(column.tests)] if column.tests else []
    return "\n\n".join(getattr(table, form)() for table in tables)


def _coefficients(column: Column) -> Table:
    """A bootstrap's table takes the place of the fit's, and so must say what was fitted and what the fit found."""
    fitted = column.fit._table()
    if column.bootstrap is None:
        return fitted
    drawn = column.bootstrap._table()
    return replace(drawn, title=fitted.title, notes=[f"{drawn.title}.", *drawn.notes, *column.fit._findings()])


def _several(columns: list[Column], arguments: argparse.Namespace) -> str:
    if arguments.format != "json":
        return str(getattr(side_by_side(columns), arguments.format)())
    models = zip(itertools.product(arguments.formulas, arguments.estimator), columns, strict=True)
    return json_text({"models": [{"formula": f, "estimator": e, **column.content()} for (f, e), column in models]})
