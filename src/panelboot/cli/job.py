"""The batch job of `panelboot submit` calls `python -m panelboot.cli.job SUBMISSION`. Not for users."""

import signal
import sys
from pathlib import Path

from panelboot.cli import exit_status, spare_the_collector, stop_once_on
from panelboot.errors import RunError


def main(path: str) -> None:
    spare_the_collector()
    received = stop_once_on(signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)
    from panelboot.pipeline.execute import controller, launch
    from panelboot.pipeline.slurm import submit
    from panelboot.pipeline.store.folder import Folder

    job = submit.Submission.model_validate_json(Path(path).read_bytes())
    folder, (profile, _) = Folder(job.out), launch.locate_profile(job.settings.mode)
    try:
        job, study = submit.start(job)
        controller.run_workflow(study, folder, job.settings, profile, job.force, job.dated)
    except KeyboardInterrupt:
        if received != [signal.SIGUSR1]:
            raise
        successor = submit.resubmit(job)
        remedy = f"Job {successor} goes on from here." if successor else "No retry is left: submit it again to go on."
        raise RunError(f"The time limit is near, and finished work is saved. {remedy}") from None
    print(f"Report: {folder.report}")


if __name__ == "__main__":
    sys.exit(exit_status(lambda: main(*sys.argv[1:])))
