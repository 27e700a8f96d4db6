"""The job of `panelboot check` calls `python -m panelboot.cli.trial job|rank ARGUMENT`. Not for users."""

import sys

from panelboot.cli import exit_status
from panelboot.pipeline.slurm import trial

if __name__ == "__main__":
    sys.exit(exit_status(lambda: {"job": trial.run_job, "rank": trial.run_rank}[sys.argv[1]](sys.argv[2])))
