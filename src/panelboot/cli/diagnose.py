"""panelboot diagnose"""

import argparse
import dataclasses
import json

import panelboot
from panelboot.cli.flags import FORMATS, add_data_arguments, read_data
from panelboot.diagnostics import DIAGNOSTICS
from panelboot.diagnostics.diagnosis import diagnoses_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", metavar="DIAGNOSTIC", help=f"one of {', '.join(DIAGNOSTICS)}, or several with commas")
    add_data_arguments(parser)
    parser.add_argument("formula", metavar="FORMULA", help="such as 'invest ~ value + capital'")
    parser.add_argument("--format", choices=FORMATS, default="text")


def main(arguments: argparse.Namespace) -> None:
    panel = read_data(arguments)
    results = [panelboot.diagnose(name.strip(), arguments.formula, panel) for name in arguments.names.split(",")]
    if arguments.format == "json":
        print(json.dumps({"nobs": results[0].nobs, "tests": list(map(dataclasses.asdict, results))}, indent=2))
    else:
        print(getattr(diagnoses_table(results), arguments.format)().rstrip("\n"))
