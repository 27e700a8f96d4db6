"""panelboot init"""

import argparse
import os
import shlex
from pathlib import Path

from panelboot.cli.flags import add_data_arguments, given, read_data
from panelboot.errors import OptionError
from panelboot.experiments.starter import starter_study
from panelboot.panel.read_options import ReadOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument(
        "formula", metavar="FORMULA", nargs="?", help="default: the first numeric column on the next two"
    )
    parser.add_argument("--out", metavar="FILE", type=Path, default="study.yaml", help="default: study.yaml")


def main(arguments: argparse.Namespace) -> None:
    out: Path = arguments.out
    if out.exists():
        raise OptionError(f"{out} exists. Remove it, or choose another name with --out.")
    panel, source = read_data(arguments), Path(arguments.data).expanduser()
    file = os.path.relpath(source.resolve(), out.resolve().parent) if source.is_file() else arguments.data
    data = {"file": file, **given(arguments, ReadOptions.model_fields), "unit": panel.unit, "time": panel.time}
    text = starter_study(panel, data, arguments.formula)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, encoding="utf-8")
    print(f"Wrote {out}. Edit its formula and tests, or try it as it is:\n  panelboot run {shlex.quote(str(out))}")
