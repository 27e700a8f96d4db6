# Rules work inside the output folder and name only files of their round, so no path or label of the user's
# reaches a shell. Their outputs are completion markers, because Snakemake deletes the outputs of a failed job.
import shlex
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

from panelboot.pipeline.execute.local_steps import run_step
from panelboot.pipeline.execute.workflow import WorkflowRun

RUN = WorkflowRun(config)
STEP = shlex.join([sys.executable, "-P", "-m", "panelboot.cli.step"])
# A killed step says nothing, so its log gets the exit status. A retry replaces the log, so the job's output gets a copy.
LOGGED = ' > {log} 2>&1 || {{ echo "Exit status $?" >> {log}; cat {log} >&2; exit 1; }}'

if workflow.is_main_process:
    RUN.prepare()


def local_step(log, *arguments):
    """What `{STEP} ARGUMENTS` and LOGGED do in a shell, without loading the libraries again."""
    succeeded = run_step(path := Path(log[0]), *arguments)
    print(path.read_text(errors="replace"), end="", file=sys.stderr, flush=True)
    if not succeeded:
        raise WorkflowError(f"The step failed. Its log is {path.absolute()}")


workdir: RUN.folder.path


wildcard_constraints:
    round=r"\d+",
    shard=r"\d+",
    group=r"\d+",
    review=r"\d+",


onstart:
    RUN.begin(workflow)


onsuccess:
    RUN.finish()
