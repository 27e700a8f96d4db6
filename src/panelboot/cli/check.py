"""panelboot check"""

import argparse
import signal
from pathlib import Path

from panelboot.cli import stop_once_on
from panelboot.pipeline.slurm.site import as_yaml, load_site, store_keys, users_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--site", metavar="FILE", help="the cluster's settings (default: those of `panelboot site`)")
    parser.add_argument(
        "--out", metavar="DIR", default=".", help="the folder to try from the nodes (default: this one)"
    )
    parser.add_argument("--write", action="store_true", help="put the settings that work into the site file")


def main(arguments: argparse.Namespace) -> None:
    from panelboot.pipeline.slurm.check import check

    stop_once_on(signal.SIGTERM, signal.SIGHUP)
    path = Path(arguments.site) if arguments.site else users_site()
    site = load_site(arguments.site)
    found = check(site, Path(arguments.out).expanduser().absolute())
    print(*(table.text() for table in found.tables), "\n".join(found.sentences), sep="\n\n", end="\n\n")
    if not found.changes:
        print("The site's settings work as they are.")
    elif arguments.write:
        store_keys(path, found.changes)
        print(f"These settings work, and are now in {path}:\n{as_yaml(found.changes)}", end="")
    else:
        print(f"These settings work. --write puts them in {path}:\n{as_yaml(found.changes)}", end="")
