"""The arguments that name a panel, for `diagnose` and `advise`."""

import argparse

import panelboot
from panelboot.panel.panel import Panel


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="a data file, or a bundled panel such as grunfeld")
    parser.add_argument("formula", metavar="FORMULA", help="such as 'invest ~ value + capital'")
    parser.add_argument("--unit", required=True, help="the column that names each row's unit")
    parser.add_argument("--time", required=True, help="the column that gives each row's period")
    parser.add_argument("--where", metavar="CONDITION", help="keep only these rows, such as 'year >= 1960'")


def read_data(arguments: argparse.Namespace) -> Panel:
    return panelboot.read_panel(arguments.data, arguments.unit, arguments.time, where=arguments.where)


def data_words(arguments: argparse.Namespace) -> tuple[str, ...]:
    """The data and its flags, as another command would be given them."""
    flags = {name: getattr(arguments, name) for name in ("unit", "time", "where")}
    return arguments.data, *(word for name, value in flags.items() if value for word in (f"--{name}", value))
