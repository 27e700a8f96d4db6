"""panelboot advise"""

import argparse
import dataclasses
import json

import panelboot
from panelboot.advice.results import Advice
from panelboot.cli.flags import add_data_arguments, data_words, given, read_data

_OPTIONS = "term", "replications", "draws", "seed", "fixed_regressors", "study"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument("formula", metavar="FORMULA", help="the model, such as 'invest ~ value + capital'")
    parser.add_argument("--term", help="the slope that matters most; default: the first")
    parser.add_argument("--replications", metavar="R", type=int, help="how many panels to simulate; default: 1000")
    parser.add_argument(
        "--draws", metavar="B", type=int, help="how many bootstrap draws each of their tests makes; default: 99"
    )
    parser.add_argument("--seed", type=int, help="fixes the random numbers; default: a fresh seed, which is shown")
    parser.add_argument("--fixed-regressors", action="store_true", default=None, help="hold a lagged outcome fixed")
    parser.add_argument("--study", metavar="FILE", help="simulate nothing, but write a study for `run` or `submit`")
    parser.add_argument("--format", choices=["text", "json"], default="text", help="the format of the output")


def main(arguments: argparse.Namespace) -> None:
    result = panelboot.advise(arguments.formula, read_data(arguments), **given(arguments, _OPTIONS))
    if isinstance(result, Advice):
        result = dataclasses.replace(result, _data_arguments=data_words(arguments))
        names = "estimator", "options", "formula", "bootstrap", "command", "term", "seed", "notes"
        content = {name: getattr(result, name) for name in names} | {
            "dependence": json.loads(result.dependence.to_json()),
            "evidence": json.loads(result.evidence.reset_index().to_json(orient="records")),
        }
    else:
        content = dataclasses.asdict(result)
    print(json.dumps(content, indent=2, default=str) if arguments.format == "json" else result)
