"""panelboot run"""

import argparse

import panelboot
from panelboot import bundle


def add_arguments(parser: argparse.ArgumentParser) -> None:
    studies = ", ".join(bundle.shipped("workflow/studies", ".yaml"))
    parser.add_argument("study", metavar="STUDY", help=f"a study file, or a shipped study: {studies}")
    parser.add_argument("--out", metavar="DIR", help="where results go (default: results/STUDY)")
    parser.add_argument("--cores", metavar="N", type=int, help="the most cores in use at once (default: all)")
    parser.add_argument("--ranks", metavar="N", type=int, help="MPI ranks in each shard")
    parser.add_argument("--shards", metavar="N", type=int, help="how many jobs to cut the work into")
    parser.add_argument("--profile", metavar="NAME|DIR", default="local", help="a Snakemake profile (default: local)")
    parser.add_argument("--dry-run", action="store_true", help="show the shards and their cost, and write nothing")


def main(arguments: argparse.Namespace) -> None:
    print(
        panelboot.run(**{name: value for name, value in vars(arguments).items() if name not in ("command", "version")})
    )
