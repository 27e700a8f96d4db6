"""panelboot export"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="DIR", type=Path, help="a study's output folder, or a results.h5")
    parser.add_argument("--out", metavar="FILE", type=Path, help="the archive (default: the folder's name and .zip)")
    parser.add_argument("--study", metavar="FILE", type=Path, help="the study file, if it has moved with its data")


def main(arguments: argparse.Namespace) -> None:
    from panelboot.report.stored.export import export

    print(f"Wrote {export(arguments.results.resolve(), arguments.out, arguments.study)}")
