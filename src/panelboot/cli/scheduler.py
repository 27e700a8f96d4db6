"""Snakemake as a controller starts it for a study: it loads while the server of the steps does. Not for users."""

import threading

from panelboot.cli import spare_the_collector
from panelboot.pipeline.execute.local_steps import start_server

if __name__ == "__main__":
    start_server()
    spare_the_collector()
    from snakemake.cli import main

    try:
        main()
    finally:  # Its timer to look for more jobs would keep Python waiting for a second.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
