"""panelboot compile"""

import argparse
import stat
from pathlib import Path

from panelboot.compiling.build import compile_kernels
from panelboot.display.progress import say
from panelboot.errors import OptionError
from panelboot.pipeline.execute.launch import usable_cores


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "the folder for the kernels (default: NUMBA_CACHE_DIR, or else your own cache)"
    parser.add_argument("--cache", metavar="DIR", help=about)
    parser.add_argument("--cores", metavar="N", type=int, help="the most cores in use at once (default: all)")


def main(arguments: argparse.Namespace) -> None:
    if arguments.cores is not None and arguments.cores < 1:
        raise OptionError(f"Nothing can be compiled on {arguments.cores} cores. Give 1 or more.")
    cache = Path(arguments.cache).expanduser().absolute() if arguments.cache else None
    files = compile_kernels(cache, arguments.cores or usable_cores())
    print(f"{len(files)} kernels are in {files[0].parent}")
    if cache:
        say(f"To use them, set NUMBA_CACHE_DIR={cache}")
        for folder in cache, *cache.parents:
            if not folder.stat().st_mode & (stat.S_IXGRP | stat.S_IXOTH):
                say(f"Others cannot reach them while {folder} is closed. To open it to its group: chmod g+x {folder}")
