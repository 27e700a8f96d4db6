"""panelboot site"""

import argparse

from panelboot.pipeline.slurm.site import TEMPLATE, load_site, users_site
from panelboot.pipeline.store.files import write_bytes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def main(arguments: argparse.Namespace) -> None:
    path = users_site()
    if not path.exists():
        write_bytes(path, TEMPLATE.read_bytes())
    print(path)
    load_site(path)
