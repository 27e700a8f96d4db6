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
    from panelboot.pipeline.slurm.batch import Submission
    from panelboot.pipeline.slurm.fitting import fit_to_cluster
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
        had_schedule, cancelled = submit.stop(folder)
        if not had_schedule and not cancelled:
            submit.refuse_if_misplaced(folder, None if arguments.out else Path(arguments.study))
        print(f"Cancelled {len(cancelled)} job(s) of {folder.path}{', and ended its schedule' * had_schedule}.")
        return

    study, site = bundle.locate_study(arguments.study), load_site(arguments.site)
    request = parse(launch.Request, {name: getattr(arguments, name) for name in launch.Request.model_fields}, "submit")
    fitted = fit_to_cluster(request, "allocation" if arguments.allocation else "slurm", site, folder)
    fitted.check_successors(scheduled := arguments.every is not None)
    submission = Submission(
        study=study,
        code=tuple(code_paths(arguments.code)),
        out=folder.path,
        settings=fitted.settings,
        force=arguments.force,
        dated=scheduled,
        every=arguments.every,
    )
    job = submit.submit(submission, fitted.lack_of_room(scheduled))
    print(f"Submitted job {job}. Follow it with: panelboot status {shlex.quote(str(folder.path))}")
