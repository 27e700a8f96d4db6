"""panelboot report"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="DIR", type=Path, help="a study's output folder, or a results.h5")
    parser.add_argument("--out", metavar="DIR", type=Path, help="draw into a new folder, and leave this one as it is")


def main(arguments: argparse.Namespace) -> None:
    from panelboot.report.outcome import load_results
    from panelboot.report.stored.redraw import redraw

    print(load_results(redraw(arguments.results.absolute(), arguments.out)))
