"""panelboot fit"""

import argparse
import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import panelboot
from panelboot.cli import add_code_flag, paper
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
from panelboot.inference.capabilities import StatisticKind
from panelboot.inference.p_values import Tails
from panelboot.inference.step_down import Adjustment
from panelboot.options import Options, choices, parse
from panelboot.results.column import Column, from_records
from panelboot.results.fit import Fit, Level
from panelboot.results.wald import tests_table
from panelboot.simulation.streams import fresh_seed

_DRAW_OPTIONS = "bootstrap", "draws", "seed", "level", "tails", "signs", "multipliers", "fixed_regressors"
# The flags that only some results take. Those of the coefficients' bootstrap include all of the estimates'.
_TEST_OPTIONS, _ESTIMATE_OPTIONS = ("statistic",), ("interval", "adjust")
_COEFFICIENT_OPTIONS = *_ESTIMATE_OPTIONS, "terms", "by_unit"


def _schemas() -> dict[str, type[Options]]:
    return {name: ESTIMATORS[name].options_type for name in estimator_names()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument(
        "formulas",
        metavar="FORMULA",
        nargs="+",
        help="the model, such as 'invest ~ value + capital'; several are set side by side",
    )
    parser.add_argument("--format", choices=(*FORMATS, "html"), default="text", help="the format of the output")
    add_code_flag(parser)
    parser.add_argument("--plot-units", metavar="FILE", help="draw the units' own estimates into a .pdf, .png or .svg")

    model = parser.add_argument_group("estimator", "Each option goes to the estimators that have it.")
    names = "|".join(_schemas())
    model.add_argument(
        "--estimator", required=True, action="append", metavar=names, help="the estimator; repeat it to compare several"
    )
    add_option_flags(model, _schemas())

    about = "Each --test and --estimate is bootstrapped. Without those, any other flag here bootstraps every term."
    draws = parser.add_argument_group("inference", about)
    draws.add_argument(
        "--test",
        metavar="HYPOTHESIS",
        action="append",
        default=[],
        help="a hypothesis to test, such as 'a = b'; repeatable",
    )
    draws.add_argument(
        "--statistic", metavar="|".join(choices(StatisticKind)), help="the statistic of each --test; default: wald"
    )
    about = "an expression to estimate, such as 'long_run(x)' or 'a + 2 * b'; repeatable"
    draws.add_argument("--estimate", metavar="EXPRESSION", action="append", default=[], help=about)
    draws.add_argument(
        "--plot-estimates", metavar="FILE", help="draw the values of --estimate into a .pdf, .png or .svg"
    )
    schemes = {name: supported_schemes(ESTIMATORS[name]) for name in _schemas()}
    add_draw_flags(draws, schemes, "; all takes every pattern of signs")
    draws.add_argument("--level", type=float, help="the significance level; default: 0.05")
    draws.add_argument(
        "--signs", help="what shares a random sign in the wild bootstrap: unit, period, observation or a column"
    )
    draws.add_argument(
        "--multipliers",
        metavar="|".join(choices(Multipliers)),
        help="what the wild bootstrap multiplies by in place of signs",
    )
    draws.add_argument("--terms", metavar="TERM", action="append", help="bootstrap only this coefficient; repeatable")
    draws.add_argument("--by-unit", action="store_true", default=None, help="bootstrap each unit's own coefficients")
    draws.add_argument("--adjust", metavar="|".join(choices(Adjustment)), help="add p-values for testing all at once")
    draws.add_argument(
        "--interval",
        metavar="KIND",
        help="inverted, percentile-t, percentile or normal; by default, the one that agrees with the p-value",
    )
    draws.add_argument("--tails", metavar="|".join(choices(Tails)), help="the tails of the p-values and the intervals")
    draws.add_argument(
        "--plot-p-values", metavar="FILE", help="draw the p-values by null value into a .pdf, .png or .svg"
    )
    draws.add_argument("--fixed-regressors", action="store_true", default=None, help="hold a lagged outcome fixed")
    paper.add_arguments(parser)


def main(arguments: argparse.Namespace) -> None:
    layout = paper.Layout(arguments)
    _refuse_idle_flags(arguments, layout.is_asked_for)
    estimators, panel = options_for("estimator", arguments.estimator, _schemas(), arguments), read_data(arguments)
    plots = given(arguments, ("plot_units", "plot_p_values", "plot_estimates"))
    if (single := plots | given(arguments, ["by_unit"])) and len(arguments.formulas) * len(estimators) > 1:
        raise OptionError(f"{_flag(single)} is for one model. Give one formula and one estimator.")
    draws = {"seed": fresh_seed()} | given(arguments, _DRAW_OPTIONS)  # one seed reproduces the whole command
    models = list(itertools.product(arguments.formulas, estimators))
    columns = [
        _column(name, panelboot.fit(formula, panel, estimator, **options), arguments, draws, layout.is_asked_for)
        for name, (formula, (estimator, options)) in zip(layout.headings(len(models)), models, strict=True)
    ]
    if len(columns) == 1 and not layout.has_table:
        shown = _one(columns[0], arguments.format)
    else:
        shown = _several(columns, layout.table(columns), arguments)
    layout.draw(columns)
    print(shown.rstrip("\n"))


def _refuse_idle_flags(arguments: argparse.Namespace, for_paper: bool) -> None:
    has_others = (not for_paper and (arguments.test or arguments.estimate)) or arguments.bootstrap == "none"
    idle = [name for name in _COEFFICIENT_OPTIONS if not (arguments.estimate and name in _ESTIMATE_OPTIONS)]
    if has_others and (typed := given(arguments, idle)):
        raise OptionError(f"{_flag(typed)} is for the bootstrap of coefficients. Leave out --test and --estimate.")
    for name, needed in ("statistic", "test"), ("plot_estimates", "estimate"):
        if getattr(arguments, name) and not getattr(arguments, needed):
            raise OptionError(f"{_flag([name])} needs --{needed}. Add one, or leave it out.")


def _flag(names: Iterable[str]) -> str:
    return "--" + next(iter(names)).replace("_", "-")


def _column(name: str, fit: Fit, arguments: argparse.Namespace, draws: dict[str, Any], for_paper: bool) -> Column:
    if arguments.plot_units:
        fit.plot_units(arguments.plot_units)
    if arguments.plot_p_values:
        fit.plot_p_values(arguments.plot_p_values, arguments.terms, **draws)
    if for_paper and arguments.level is not None:
        parse(Level, {"level": arguments.level}, "fit")
    tests = [fit.test(hypothesis, **draws, **given(arguments, _TEST_OPTIONS)) for hypothesis in arguments.test]
    estimates = given(arguments, _ESTIMATE_OPTIONS)
    values = [fit.estimate(arguments.estimate, **draws, **estimates)] if arguments.estimate else []
    if arguments.plot_estimates:
        values[0].plot(arguments.plot_estimates)
    asked = given(arguments, (*_DRAW_OPTIONS, *_COEFFICIENT_OPTIONS, "plot_p_values"))
    if for_paper:  # Its coefficients have the same kind of inference as its tests.
        drawn = (
            bool(asked or tests or values or arguments.plot)
            and (arguments.bootstrap or fit._model.default_scheme) != "none"
        )
    else:
        drawn = bool(asked) and not (tests or values) and arguments.bootstrap != "none"
    bootstrap = fit.bootstrap(**draws, **given(arguments, _COEFFICIENT_OPTIONS)) if drawn else None
    return Column(name, fit, bootstrap, tests, values, **given(arguments, ["level"]))


def _one(column: Column, form: str) -> str:
    if form == "json":
        return json_text(column.content())
    if form == "csv":
        return from_records(column.records()).csv()
    tables = [_coefficients(column), *column.fit._further_tables()]
    tables += [values._table() for values in column.values]
    tables += [tests_table(column.tests)] if column.tests else []
    return "\n\n".join(getattr(table, form)() for table in tables)


def _coefficients(column: Column) -> Table:
    """A bootstrap's table takes the place of the fit's, and so must say what was fitted and what the fit found."""
    fitted = column.fit._table()
    if column.bootstrap is None:
        return fitted
    drawn = column.bootstrap._table()
    return replace(drawn, title=fitted.title, notes=[f"{drawn.title}.", *drawn.notes, *column.fit._findings()])


def _several(columns: list[Column], table: Table, arguments: argparse.Namespace) -> str:
    if arguments.format != "json":
        return str(getattr(table, arguments.format)())
    models = zip(itertools.product(arguments.formulas, arguments.estimator), columns, strict=True)
    return json_text({"models": [{"formula": f, "estimator": e, **column.content()} for (f, e), column in models]})
