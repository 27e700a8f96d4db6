"""panelboot unit-roots"""

import argparse

import panelboot
from panelboot.cli.flags import (
    FORMATS,
    add_data_arguments,
    add_draw_flags,
    add_option_flags,
    draw_options,
    given,
    option_names,
    read_data,
)
from panelboot.diagnostics import UNIT_ROOT_TESTS

_SCHEMAS = {name: diagnostic.options_type for name, diagnostic in UNIT_ROOT_TESTS.items()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument("variables", metavar="VARIABLE", nargs="+", help="a variable to test, such as 'log(gsp)'")
    parser.add_argument("--tests", help=f"some of {', '.join(UNIT_ROOT_TESTS)}, with commas; default: all")
    parser.add_argument("--format", choices=FORMATS, default="text", help="the format of the output")
    add_option_flags(parser.add_argument_group("options", "Each goes to the tests that have it."), _SCHEMAS)
    add_draw_flags(parser.add_argument_group("bootstrap"), {name: d.schemes for name, d in UNIT_ROOT_TESTS.items()})


def main(arguments: argparse.Namespace) -> None:
    options = given(arguments, option_names(_SCHEMAS.values())) | draw_options(arguments)
    tests = None if arguments.tests is None else arguments.tests.split(",")
    table = panelboot.unit_root_table(arguments.variables, read_data(arguments), tests=tests, **options)
    print(getattr(table, arguments.format)().rstrip("\n"))
