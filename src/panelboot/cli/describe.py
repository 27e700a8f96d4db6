"""panelboot describe"""

import argparse
import json

from panelboot.cli.flags import add_data_arguments, read_data
from panelboot.formula.build import build_design
from panelboot.readers.description import describe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument("formula", metavar="FORMULA", nargs="?", help="describe the rows that this formula can use")
    parser.add_argument(
        "--format", choices=["text", "json", "markdown", "latex"], default="text", help="the format of the output"
    )


def main(arguments: argparse.Namespace) -> None:
    panel = read_data(arguments)
    # With no formula to say which cells matter, balancing looks only at which rows exist.
    formula = arguments.formula or ("trend() ~ 1" if panel.balance else None)
    design = build_design(formula, panel) if formula else None
    tables = describe(panel, design, f"Rows for {arguments.formula}" if arguments.formula else "Panel")
    if arguments.format == "json":
        print(json.dumps({name: json.loads(table.json()) for name, table in tables.items()}, indent=2))
    else:
        print("\n\n".join(getattr(table, arguments.format)() for table in tables.values()))
