"""panelboot run"""

import argparse
import contextlib
import signal

import panelboot
from panelboot import bundle
from panelboot.cli import add_code_flag, stop_once_on
from panelboot.pipeline.execute.standby import head_start


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument(
        "--profile", metavar="NAME|DIR", default="local", help="where to run: local (default), slurm or allocation"
    )
    parser.add_argument("--dated", action="store_true", help="also keep a dated copy, and say what has moved")
    parser.add_argument("--dry-run", action="store_true", help="show the shards and their cost, and write nothing")


def add_study_arguments(parser: argparse.ArgumentParser, nargs: str | None = None) -> None:
    studies = ", ".join(bundle.shipped("workflow/studies", ".yaml"))
    parser.add_argument("study", metavar="STUDY", nargs=nargs, help=f"a study file, or a shipped study: {studies}")
    add_code_flag(parser)
    parser.add_argument("--out", metavar="DIR", help="where results go (default: results/STUDY)")
    parser.add_argument("--cores", metavar="N", type=int, help="the most cores in use at once")
    parser.add_argument("--ranks", metavar="N", type=int, help="MPI ranks in each shard")
    parser.add_argument("--shards", metavar="N", type=int, help="how many jobs to cut the work into")
    parser.add_argument("--site", metavar="FILE", help="the cluster's settings (default: those of `panelboot site`)")
    parser.add_argument("--force", action="store_true", help="compute everything again")


def main(arguments: argparse.Namespace) -> None:
    stop_once_on(signal.SIGTERM, signal.SIGHUP)
    options = {name: value for name, value in vars(arguments).items() if name not in ("command", "version")}
    with head_start() if arguments.profile == "local" and not arguments.dry_run else contextlib.nullcontext():
        print(panelboot.run(**options))
