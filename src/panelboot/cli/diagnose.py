"""panelboot diagnose"""

import argparse
import dataclasses

import panelboot
from panelboot.cli import add_code_flag
from panelboot.cli.flags import (
    FORMATS,
    add_data_arguments,
    add_draw_flags,
    add_option_flags,
    draw_options,
    options_for,
    read_data,
)
from panelboot.diagnostics import DIAGNOSTICS
from panelboot.display.table import Table, json_text
from panelboot.options import Options
from panelboot.results.column import from_records
from panelboot.results.diagnosis import Diagnosis, diagnoses_table


def _schemas() -> dict[str, type[Options]]:
    return {name: diagnostic.options_type for name, diagnostic in DIAGNOSTICS.items()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", metavar="DIAGNOSTIC", help=f"one of {', '.join(DIAGNOSTICS)}, or several with commas")
    add_data_arguments(parser)
    parser.add_argument(
        "formula", metavar="FORMULA", help="a model such as 'invest ~ value + capital', or one variable"
    )
    parser.add_argument("--format", choices=FORMATS, default="text", help="the format of the output")
    add_code_flag(parser)
    add_option_flags(parser.add_argument_group("options", "Each goes to the diagnostics that have it."), _schemas())
    add_draw_flags(parser.add_argument_group("bootstrap"), {name: d.schemes for name, d in DIAGNOSTICS.items()})


def main(arguments: argparse.Namespace) -> None:
    asked = options_for("diagnostic", [name.strip() for name in arguments.names.split(",")], _schemas(), arguments)
    panel, draws = read_data(arguments), draw_options(arguments)
    results = [panelboot.diagnose(name, arguments.formula, panel, **options, **draws) for name, options in asked]
    if arguments.format == "json":
        print(json_text({"nobs": results[0].nobs, "tests": list(map(dataclasses.asdict, results))}))
    elif arguments.format == "csv":
        print(_with_notes_as_columns(results).csv(), end="")
    else:
        print(getattr(diagnoses_table(results), arguments.format)().rstrip("\n"))


def _with_notes_as_columns(results: list[Diagnosis]) -> Table:
    """A CSV file has no notes, which is where the other formats give the draws and the further figures."""
    table = diagnoses_table(results)
    further = [
        {name: getattr(result, name) for name in ("bootstrap", "draws", "failed", "seed") if result.draws}
        | result.summary
        for result in results
        for _ in result.statistics or [result]
    ]
    rows = zip(table.rows, further, strict=True)
    return from_records([dict(zip(table.columns, row, strict=True)) | more for row, more in rows])
