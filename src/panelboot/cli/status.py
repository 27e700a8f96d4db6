"""panelboot status"""

import argparse
from pathlib import Path

from panelboot.pipeline.execute.status import status
from panelboot.pipeline.store.folder import Folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="a study's output folder, such as results/quick")
    parser.add_argument("--format", choices=["text", "json"], default="text", help="the format of the output")


def main(arguments: argparse.Namespace) -> None:
    found = status(Folder(arguments.folder.absolute()))
    print(found.json() if arguments.format == "json" else found.text())
