"""panelboot benchmark"""

import argparse
import signal
from pathlib import Path

from panelboot.benchmark.suite import MEASUREMENTS, run_benchmarks
from panelboot.cli import stop_once_on
from panelboot.errors import OptionError
from panelboot.options import parse
from panelboot.pipeline.execute import launch
from panelboot.pipeline.slurm.fitting import settings_for
from panelboot.pipeline.slurm.site import load_site
from panelboot.pipeline.store.folder import Folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    extra = ", ".join(name for name, measurement in MEASUREMENTS.items() if not measurement.by_default)
    parser.add_argument(
        "names", metavar="NAME", nargs="*", help=f"{', '.join(MEASUREMENTS)} (default: all but {extra})"
    )
    parser.add_argument(
        "--out", metavar="DIR", help="where tables, plots and the history go (default: results/benchmark)"
    )
    parser.add_argument("--ranks", metavar="N", type=int, help="the most ranks to scale to")
    parser.add_argument(
        "--profile", metavar="NAME|DIR", default="local", help="where to run: local (default), slurm or allocation"
    )
    parser.add_argument("--site", metavar="FILE", help="the cluster's settings (default: those of `panelboot site`)")
    parser.add_argument("--effort", metavar="X", type=float, default=1.0, help="scale repeats and sizes, as by 0.1")


def main(arguments: argparse.Namespace) -> None:
    stop_once_on(signal.SIGTERM, signal.SIGHUP)
    if not 0 < arguments.effort <= 10:
        raise OptionError(f"An effort of {arguments.effort:g} is impossible. Give a number above 0 and at most 10.")
    folder = Folder.for_study(Path("benchmark"), arguments.out)
    profile, mode = launch.locate_profile(arguments.profile)
    request = parse(launch.Request, {"ranks": arguments.ranks}, "benchmark")
    settings = settings_for(request, mode, load_site(arguments.site), folder)
    round_ = run_benchmarks(arguments.names, folder, settings, profile, arguments.effort)
    print(f"{round_.benchmark_summary.read_text()}\n\nTables, plots and history: {folder.path}")
