"""panelboot diagnose"""

import argparse
import dataclasses
from typing import Any

import panelboot
from panelboot.bootstrap.streams import fresh_seed
from panelboot.cli.flags import (
    FORMATS,
    add_data_arguments,
    add_draw_flags,
    add_option_flags,
    given,
    options_for,
    read_data,
)
from panelboot.diagnostics import DIAGNOSTICS
from panelboot.diagnostics.diagnosis import diagnoses_table
from panelboot.display.table import json_text

_SCHEMAS = {name: diagnostic.options_type for name, diagnostic in DIAGNOSTICS.items()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", metavar="DIAGNOSTIC", help=f"one of {', '.join(DIAGNOSTICS)}, or several with commas")
    add_data_arguments(parser)
    parser.add_argument("formula", metavar="FORMULA", help="such as 'invest ~ value + capital', or one variable")
    parser.add_argument("--format", choices=FORMATS, default="text")
    add_option_flags(parser.add_argument_group("options", "Each goes to the diagnostics that have it."), _SCHEMAS)
    add_draw_flags(parser)


def main(arguments: argparse.Namespace) -> None:
    asked = options_for("diagnostic", [name.strip() for name in arguments.names.split(",")], _SCHEMAS, arguments)
    panel = read_data(arguments)
    draws: dict[str, Any] = {"seed": fresh_seed()} | given(arguments, ("bootstrap", "draws", "seed"))
    results = [panelboot.diagnose(name, arguments.formula, panel, **options, **draws) for name, options in asked]
    if arguments.format == "json":
        print(json_text({"nobs": results[0].nobs, "tests": list(map(dataclasses.asdict, results))}))
    else:
        print(getattr(diagnoses_table(results), arguments.format)().rstrip("\n"))
