"""Snakemake as a controller starts it: it loads, and then reads its order from standard input. Not for users."""

import importlib
import sys
import threading

from panelboot.cli import spare_the_collector
from panelboot.pipeline.execute.local_steps import start_server
from panelboot.pipeline.execute.orders import Order


def main() -> None:
    start_server()
    spare_the_collector()
    snakemake = importlib.import_module("snakemake.cli")
    importlib.import_module("panelboot.pipeline.execute.workflow")  # for the Snakefile
    if not (line := sys.stdin.buffer.readline()):
        return
    order = Order.read(line)
    order.take_surroundings()
    order.print_to_log()
    sys.argv[1:] = order.arguments
    try:
        snakemake.main()
    finally:  # Its timer to look for more jobs would keep Python waiting for a second.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()


if __name__ == "__main__":
    main()
