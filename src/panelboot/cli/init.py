"""panelboot init"""

import argparse
import os
import shlex
from pathlib import Path

from panelboot.cli.flags import add_data_arguments, add_option_flags, given, option_names, read_data
from panelboot.data.read_options import ReadOptions
from panelboot.errors import OptionError
from panelboot.estimators import ESTIMATORS, estimator_names
from panelboot.studies.starter import starter_study

_SCHEMAS = {name: ESTIMATORS[name].options_type for name in estimator_names()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument(
        "formula", metavar="FORMULA", nargs="?", help="default: the first numeric column on the next two"
    )
    parser.add_argument(
        "--out", metavar="FILE", type=Path, default="study.yaml", help="the study file to write; default: study.yaml"
    )
    model = parser.add_argument_group("estimator")
    about = "the estimator; default: parks if the panel is long enough, and otherwise fe"
    model.add_argument("--estimator", metavar="|".join(_SCHEMAS), help=about)
    add_option_flags(model, _SCHEMAS)


def main(arguments: argparse.Namespace) -> None:
    out: Path = arguments.out
    if out.exists():
        raise OptionError(f"{out} exists. Remove it, or choose another name with --out.")
    model = given(arguments, ["estimator", *option_names(_SCHEMAS.values())])
    if model and "estimator" not in model:
        raise OptionError(f"{next(iter(model))} is an estimator's option. Name the estimator with --estimator.")
    panel, source = read_data(arguments), Path(arguments.data).expanduser()
    file = os.path.relpath(source.resolve(), out.resolve().parent) if source.is_file() else arguments.data
    unit = arguments.unit if len(arguments.unit or ()) > 1 else panel.unit
    data = {"file": file, **given(arguments, ReadOptions.model_fields), "unit": unit, "time": panel.time}
    text = starter_study(panel, data, arguments.formula, model)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, encoding="utf-8")
    print(f"Wrote {out}. Edit it, or try it as it is:\n  panelboot run {shlex.quote(str(out))}")
