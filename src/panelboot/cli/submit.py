"""panelboot submit"""

import argparse
import shlex
from pathlib import Path

from panelboot import bundle
from panelboot.cli.run import add_study_arguments
from panelboot.errors import OptionError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser, nargs="?")
    parser.add_argument(
        "--allocation", action="store_true", help="run all in one job of --cores tasks, not a job a shard"
    )
    action = parser.add_mutually_exclusive_group()
    action.add_argument(
        "--every", metavar="INTERVAL", help="run again and again, such as 12h or 7d, with dated results"
    )
    action.add_argument("--list", action="store_true", help="show your submitted runs and schedules")
    action.add_argument("--stop", action="store_true", help="end the schedule and the jobs of STUDY, or of --out DIR")


def main(arguments: argparse.Namespace) -> None:
    from panelboot.options import parse
    from panelboot.pipeline.execute import launch
    from panelboot.pipeline.slurm import commands as slurm
    from panelboot.pipeline.slurm import submit
    from panelboot.pipeline.slurm.site import load_site
    from panelboot.pipeline.store.folder import Folder
    from panelboot.plugins.loading import code_paths

    slurm.require()
    if arguments.list:
        print(submit.submitted().text())
        return
    if not arguments.study and not (arguments.stop and arguments.out):
        raise OptionError("Name a study file or a shipped study, as in: panelboot submit quick")
    folder = Folder.for_study(Path(arguments.study or ""), arguments.out)
    if arguments.stop:
        print(f"Cancelled {len(submit.stop(folder))} job(s) of {folder.path}.")
        return

    site = load_site(arguments.site)
    cores = arguments.cores
    if arguments.allocation and cores is None:
        cores = (arguments.ranks or site.ranks) * (arguments.shards or 1)
    request = parse(launch.Request, {"cores": cores, "ranks": arguments.ranks, "shards": arguments.shards}, "submit")
    job = submit.submit(
        submit.Submission(
            study=bundle.locate_study(arguments.study),
            code=tuple(code_paths(arguments.code)),
            out=folder.path,
            settings=launch.choose_settings(request, "allocation" if arguments.allocation else "slurm", site),
            force=arguments.force,
            dated=arguments.every is not None,
            every=arguments.every,
        )
    )
    print(f"Submitted job {job}. Follow it with: panelboot status {shlex.quote(str(folder.path))}")
