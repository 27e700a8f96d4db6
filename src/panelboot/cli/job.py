"""The batch job of `panelboot submit` calls `python -m panelboot.cli.job SUBMISSION [book]`. Not for users."""

import os
import signal
import sys
from pathlib import Path

from panelboot.cli import exit_status, spare_the_collector, stop_once_on
from panelboot.display.progress import say


def main(path: str, action: str = "run") -> None:
    spare_the_collector()
    received = stop_once_on(signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)
    from panelboot.pipeline.execute.caches import cache_variables
    from panelboot.pipeline.slurm import batch
    from panelboot.pipeline.slurm.reasons import SlurmError
    from panelboot.pipeline.store.folder import Folder

    submission = batch.Submission.load(Path(path))
    try:
        if action == "run":
            os.environ.update(cache_variables(Folder(submission.out)))
            from panelboot.pipeline.slurm.detached import DetachedRun

            DetachedRun(submission, received).run()
    finally:
        try:
            if submission.every and not received:  # After the run too, in case it failed before.
                batch.book_next(submission)
        except SlurmError as error:
            say(f"The schedule's next run could not be booked: {error.said}")


if __name__ == "__main__":
    sys.exit(exit_status(lambda: main(*sys.argv[1:])))
