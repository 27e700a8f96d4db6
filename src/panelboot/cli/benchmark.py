"""panelboot benchmark"""

import argparse

from panelboot.benchmark.kernel_speed import kernel_speed
from panelboot.display.table import Table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def main(arguments: argparse.Namespace) -> None:
    rows = list(kernel_speed(repeats=7))
    print(Table(list(rows[0]), [list(row.values()) for row in rows], "One wild draw against one dense fit").text())
